"""An output as the open report has it: all arms in one column, and nothing that compares them."""

import re
from dataclasses import replace

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from tlf.dmc.blinding_guard import Disclosure
from tlf.figures.request import method_of, options_of
from tlf.outputs.output import Page
from tlf.statistics.catalogue import CATALOGUE
from tlf.statistics.method import find

FIX = (
    "Leave it out of the open report, or derive it from blinded forms. If it is harmless, say so on the Blinding sheet."
)


def pooled(page: Page, disclosure: Disclosure) -> Page:
    def without_arms(cell: str) -> str:
        items = split_commas(cell)
        return ", ".join(item for item in items if not disclosure.names_an_arm(item.split()[0]))

    columns: list[ColumnRow] = []
    for row in page.columns:
        if not disclosure.names_an_arm(row.variable):
            columns.append(row)
        elif row.kind in ("arms", "arm") and not any(_pools(other, row) for other in (*page.columns, *columns)):
            span = row.span * bool(row.filter or row.records)
            columns.append(row.model_copy(update={"kind": "total", "label": "", "span": span, "values": ()}))
    output = page.output.model_copy(update={"sort": without_arms(page.output.sort)})
    for block in filter(_compares_columns, page.blocks):
        message = f"{block.method} compares the arms, which an open report must not. Take open out of its Report."
        raise StudyError.at(block.at("method"), message)
    blocks = [block.model_copy(update={"by": without_arms(block.by)}) for block in page.blocks]
    tests = [row for row in columns if row.kind == "p-value"]
    return without_tests(replace(page, output=output, columns=columns, blocks=blocks), tests)


def without_tests(page: Page, tests: list[ColumnRow]) -> Page:
    """The footnote that a heading marks goes with its column."""
    columns = [row for row in page.columns if row not in tests]
    marks = tuple(mark for row in tests for mark in re.findall(r"\[\w]", row.label))
    footnotes = tuple(text for text in page.output.footnotes if not text.startswith(marks))
    tested = any(row.kind == "p-value" for row in columns)
    blocks = page.blocks if tested else [block.model_copy(update={"test": ""}) for block in page.blocks]
    return replace(page, output=page.output.model_copy(update={"footnotes": footnotes}), columns=columns, blocks=blocks)


def _pools(total: ColumnRow, arm: ColumnRow) -> bool:
    return total.kind == "total" and (total.filter, total.records) == (arm.filter, arm.records)


def _compares_columns(block: Block) -> bool:
    """A regression may do without arms, unless its block names one."""
    if block.faulty or method_of(block) not in CATALOGUE or "arm" in (given := options_of(block)):
        return False
    method = find(block.method)
    return method.kind == "compares" and (method.options.model_fields["arm"].is_required() or "reference" in given)
