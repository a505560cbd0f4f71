"""Holds a listing's records against its shell, which can only say their decimals and the form of their dates."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sdtm2adam.runtime.problems import counted
from tlf.model.table import Table
from tlf.shells.check.mismatch import ColumnPairs, Mismatch, cell_mismatch, place_of
from tlf.shells.notation.dates import format_date
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.placeholders import DATE_PICTURE, is_ellipsis, label_of
from tlf.shells.notation.wording import in_quotes

# 2024-01-31, 31JAN2024 or 31/01/2024.
_WHOLE_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/ .]?[A-Za-z]{3}[-/ .]?\d{4}|\d\d?[-/.]\d\d?[-/.]\d{4}")
_UNFORMATTED_DATE = re.compile(r"\d{5}|\d+\.\d+")  # SAS's days since 1960, such as 23406
_ONLY_EXES = re.compile(r"[\W_]*(?:[xX]{2,}[xX\W]*|[xX]\.[xX]+)")  # xxx-xxx, (xx), x.x
_LONGEST_NUMBER = 3  # a longer run of x's without decimals stands for any text


def record_mismatches(shell: Table, table: Table, pairs: ColumnPairs) -> Iterator[Mismatch]:
    """Yields, for each column and kind of mismatch, the first record that has it, and counts the rest."""
    for heading, other in pairs:
        examples = [row.cells[heading.index].text for row in shell.rows if row.cells[heading.index].text]
        wanted = next((text for text in examples if not is_ellipsis(text)), "")
        faults: dict[str, list[tuple[int, str]]] = {}
        for number, row in enumerate(table.rows):
            text = row.cells[other.index].text
            if not text:
                continue
            kind = "placeholder" if _is_unfilled(text, examples) else _fault(wanted, text)
            if kind:
                faults.setdefault(kind, []).append((number, text))
        for kind, ((number, text), *later) in faults.items():
            place = place_of(table, table.rows[number], f"row {number + 1}, column {in_quotes(other.name)}")
            mismatch = cell_mismatch(kind, place, wanted, text)
            if later:
                mismatch = replace(mismatch, message=f"{mismatch.message} Likewise {counted(len(later), 'later row')}.")
            yield mismatch


def _is_unfilled(text: str, examples: list[str]) -> bool:
    if _ONLY_EXES.fullmatch(text) or DATE_PICTURE.fullmatch(text):
        return True
    return text in examples and (label_of(text).data_driven or is_ellipsis(text))


def _fault(wanted: str, text: str) -> str:
    """Says how a record's cell departs from the shell's: `form`, `precision`, or blank if it does not."""
    date = _WHOLE_DATE.match(text)
    if DATE_PICTURE.fullmatch(wanted) and "Y" in wanted.upper():
        # A partial date may be written in any way, but a number of days since 1960 is no date.
        other_form = date and _shape(date[0]) != _shape(format_date("2000-01-01", wanted))
        return "form" if other_form or _UNFORMATTED_DATE.fullmatch(text) else ""
    mask = mask_of(wanted)
    if not mask or any(slot.digits > _LONGEST_NUMBER and not slot.decimals for slot in mask.slots):
        return ""
    if date and mask.slots[0].decimals:
        return "form"
    return "precision" if mask.fault(text) == "precision" and not text.startswith(("<", ">")) else ""


def _shape(date: str) -> str:
    """Turns 31JAN2024 into 00AAA0000."""
    return re.sub("[A-Za-z]", "A", re.sub(r"\d", "0", date))
