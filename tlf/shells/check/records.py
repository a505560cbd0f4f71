"""Holds a listing's records against its shell, which can only say their decimals and the form of their dates."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sdtm2adam.runtime.problems import counted
from tlf.model.table import Table
from tlf.shells.check.mismatch import Mismatch, Pairs, cell_mismatch, place_of
from tlf.shells.notation.dates import formatted
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.placeholders import DATE, is_ellipsis, label_of
from tlf.shells.notation.wording import quoted

_WHOLE_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/ .]?[A-Za-z]{3}[-/ .]?\d{4}|\d\d?[-/.]\d\d?[-/.]\d{4}")
_LEFT = re.compile(r"[\W_]*(?:[xX]{2,}[xX\W]*|[xX]\.[xX]+)")


def record_faults(shell: Table, table: Table, pairs: Pairs) -> Iterator[Mismatch]:
    for heading, other in pairs:
        examples = [text for row in shell.rows if (text := row.cells[heading.index].text)]
        wanted = next((text for text in examples if not is_ellipsis(text)), "")
        faults: dict[str, list[tuple[int, str]]] = {}
        for number, row in enumerate(table.rows):
            text = row.cells[other.index].text
            left = (
                _LEFT.fullmatch(text)
                or DATE.fullmatch(text)
                or (text in examples and (label_of(text).open or is_ellipsis(text)))
            )
            if text and (kind := "placeholder" if left else _fault(wanted, text)):
                faults.setdefault(kind, []).append((number, text))
        for kind, ((number, text), *others) in faults.items():
            place = place_of(table, table.rows[number], f"row {number + 1}, column {quoted(other.name)}")
            found = cell_mismatch(kind, place, wanted, text)
            yield replace(
                found, message=found.message + f" Likewise {counted(len(others), 'later row')}." * bool(others)
            )


def _fault(wanted: str, text: str) -> str:
    date = _WHOLE_DATE.match(text)
    if DATE.fullmatch(wanted) and "Y" in wanted.upper():
        example = formatted("2000-01-01", wanted)
        # A partial date may be written in any way, but a number of days since 1960 is no date.
        return "form" * bool((date and _shape(date[0]) != _shape(example)) or re.fullmatch(r"\d{5}|\d+\.\d+", text))
    mask = mask_of(wanted)
    # A long run of x's stands for any text.
    if not mask or any(field.digits > 3 and not field.decimals for field in mask.fields):
        return ""
    if date and mask.fields[0].decimals:
        return "form"
    return "precision" * (mask.fault(text) == "precision" and not text.startswith(("<", ">")))


def _shape(date: str) -> str:
    return re.sub("[A-Za-z]", "A", re.sub(r"\d", "0", date))
