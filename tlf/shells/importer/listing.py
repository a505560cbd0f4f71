"""Binds a listing shell's columns to variables."""

import re

from sdtm2adam.expressions.tree import quoted as literal
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.spec import grouped
from tlf.shells.importer.columns import arm_variable
from tlf.shells.importer.conditions import annotation_of
from tlf.shells.importer.draft import ShellDraft
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.headings import Heading, comments_at, headings_of
from tlf.shells.notation.placeholders import DATE_PICTURE
from tlf.shells.notation.vocabulary import UNIT
from tlf.shells.notation.wording import in_quotes, without_marks

_DATE_ENDING = re.compile(r"\s*date$", re.IGNORECASE)  # of "End Date"
_DAY_PREFIX = re.compile(r"^(?:study|rel\w*\.?) ", re.IGNORECASE)  # of "Study Day", "Rel. Day"
_SLASH_OUTSIDE_BRACKETS = re.compile(r"/(?![^(]*\))")  # the first in "Sex/BMI (kg/m2)"
_SEPARATOR = re.compile(r"\s*[/\n]\s*")  # between the values of "xx / xxx"


def listing_columns(draft: ShellDraft) -> str:
    """Adds the rows of Columns for a listing's shell.

    Returns its Sort: the first columns up to the subject, and then any parameter and date.
    """
    metadata, order = draft.metadata, list[str]()
    columns = [(table, heading) for table in draft.shell.tables for heading in headings_of(table)]
    for (table, heading), *_ in grouped(columns, lambda pair: pair[1].key).values():
        *above, label = heading.names or ("",)
        row = draft.add(ColumnRow, id=draft.id, kind="value", label=label, span=" ".join(above))
        what = f"column {in_quotes(heading.name)}"
        bands = (
            [
                *table.formatting.header[-1:],
                *(record.formatting.grid_row for record in table.rows[:1] if record.formatting),
            ]
            if table.formatting
            else []
        )
        comments = [comment for band in bands for comment in comments_at(band, heading.index)]
        examples = [
            record.cells[heading.index].text
            for record in table.rows
            if sum(bool(cell.text) for cell in record.cells) > 1
        ]
        example = DATE_PICTURE.sub("x", next(filter(None, examples), ""))
        names = list(annotation_of(metadata, draft.dataset, comments).variables) or _variables_of(
            draft, heading, example
        )
        expression = _expression(names, example, label)
        if not all(names):
            row.ask("variable", what, f"what does it show of {draft.dataset}?", expression if any(names) else "")
            continue
        row.cells["variable"] = expression
        row.report(what, expression)
        if "USUBJID" not in order and len(order) == heading.index:
            order.append(names[0])
            row.cells["group"] = "" if all(examples) else "Yes"  # the shell does not repeat its value
    within_subject = (
        metadata.first_available(draft.dataset, ["PARAM"]),
        metadata.first_available(draft.dataset, ["ASTDT", "ADT"]),
    )
    return ", ".join(dict.fromkeys(filter(None, [*(order if "USUBJID" in order else ["USUBJID"]), *within_subject])))


def _variables_of(draft: ShellDraft, heading: Heading, example: str) -> list[str]:
    """Gives the variables that a heading names, with a blank for each that is not known.

    Brackets in a heading hold a unit, unless the cells have brackets too, as under "End date (day)".
    """
    text = without_marks("".join(heading.texts[-1:]))
    if "(" in example and (bracketed := UNIT.search(text)):
        first, second = UNIT.sub("", text).strip(), bracketed[1]
        if _DATE_ENDING.search(first):  # "End Date (Study Day)" has the End Day
            second = f"{_DATE_ENDING.sub('', first)} {_DAY_PREFIX.sub('', second)}".strip()
        return [_variable_named(draft, first), _variable_named(draft, second)]
    if name := _variable_named(draft, " ".join(heading.names)) or _variable_named(draft, text):
        return [name]
    pieces = _SLASH_OUTSIDE_BRACKETS.split(text) if "/" in UNIT.sub("", text) else text.split("\n")
    return [_variable_named(draft, piece) for piece in pieces if piece.strip()] or [""]


def _expression(names: list[str], example: str, label: str) -> str:
    """Joins a column's variables by what the shell's example has between them. Brackets go with the value in them."""
    if len(names) == 1:
        return names[0]
    if len(names) == 2 and "(" in example:
        gap = "chr(10) || '('" if "\n" in example else "' ('"
        return f"concat({names[0]}, {gap} || {names[1]} || ')')"
    separators = _SEPARATOR.findall(example)
    if len(separators) != len(names) - 1:
        separators = ["/" if "/" in label else "\n"] * (len(names) - 1)
    arguments = [names[0]]
    for separator, name in zip(separators, names[1:], strict=True):
        for index, text in enumerate(separator.split("\n")):
            if index > 0:
                arguments.append("chr(10)")
            if text:
                arguments.append(literal(text))
        arguments.append(name)
    return f"concat({', '.join(arguments)})"


def _variable_named(draft: ShellDraft, label: str) -> str:
    """Gives the dataset's variable for a label, or else ADSL's.

    Returns blank if neither has one in the label's unit.
    """
    metadata = draft.metadata
    if "TRT01P" in metadata.vocabulary.variables(label) and (arm := arm_variable(draft)):
        return f"{ADSL}.{arm}"
    for dataset in (draft.dataset, ADSL):
        names = metadata.named(dataset, label)
        if len(names) == 1 and not metadata.other_unit(dataset, names[0], label):
            return names[0] if dataset == draft.dataset else f"{dataset}.{names[0]}"
    return ""
