"""An output as the open report has it: all arms in one column, and nothing that compares them."""

import re
from dataclasses import replace

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from tlf.dmc.blinding_guard import ArmDisclosure
from tlf.figures.request import method_of, options_of
from tlf.outputs.output import OutputPage
from tlf.statistics.catalogue import CATALOGUE
from tlf.statistics.method import find_method

ADVICE = (
    "Leave it out of the open report, or derive it from blinded forms. If it is harmless, say so on the Blinding sheet."
)
_FOOTNOTE_MARK = re.compile(r"\[\w]")  # such as [a]


def pooled_page(page: OutputPage, disclosure: ArmDisclosure) -> OutputPage:
    """Rewrites a page for the open report.

    Columns of arms become a total, arms go from a listing's columns, Sort and By, and p-values go. A block that
    compares arms is an error.
    """

    def without_arms(cell: str) -> str:
        items = split_commas(cell)
        return ", ".join(item for item in items if not disclosure.is_arm_variable_name(item.split()[0]))

    columns: list[ColumnRow] = []
    for row in page.columns:
        if not disclosure.is_arm_variable_name(row.variable):
            columns.append(row)
        elif row.kind in ("arms", "arm") and not any(_is_total_of(other, row) for other in (*page.columns, *columns)):
            span = row.span if row.filter or row.records else ""
            columns.append(row.model_copy(update={"kind": "total", "label": "", "span": span, "values": ()}))
    output = page.output.model_copy(update={"sort": without_arms(page.output.sort)})
    for block in page.blocks:
        if _compares_columns(block):
            message = f"{block.method} compares the arms, which an open report must not. Take open out of its Report."
            raise StudyError.at(block.at("method"), message)
    blocks = [block.model_copy(update={"by": without_arms(block.by)}) for block in page.blocks]
    tests = [row for row in columns if row.kind == "p-value"]
    return without_tests(replace(page, output=output, columns=columns, blocks=blocks), tests)


def without_tests(page: OutputPage, tests: list[ColumnRow]) -> OutputPage:
    """Removes these p-value columns, and the footnotes that their headings mark. With the last go the blocks' Tests."""
    columns = [row for row in page.columns if row not in tests]
    marks = tuple(mark for row in tests for mark in _FOOTNOTE_MARK.findall(row.label))
    footnotes = tuple(text for text in page.output.footnotes if not text.startswith(marks))
    has_p_value = any(row.kind == "p-value" for row in columns)
    blocks = page.blocks if has_p_value else [block.model_copy(update={"test": ""}) for block in page.blocks]
    return replace(page, output=page.output.model_copy(update={"footnotes": footnotes}), columns=columns, blocks=blocks)


def _is_total_of(column: ColumnRow, arms: ColumnRow) -> bool:
    """Tells whether a column is a total with the same Filter and Records as these arms."""
    return column.kind == "total" and (column.filter, column.records) == (arms.filter, arms.records)


def _compares_columns(block: Block) -> bool:
    """Tells whether a block compares the table's columns.

    One with `arm=` compares that variable's values instead. A regression may do without arms, unless its block names a
    reference.
    """
    if block.faulty or method_of(block) not in CATALOGUE:
        return False
    options = options_of(block)
    if "arm" in options:
        return False
    method = find_method(block.method)
    return method.kind == "compares" and (method.options.model_fields["arm"].is_required() or "reference" in options)
