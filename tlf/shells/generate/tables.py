"""An output's shell, made by the code that makes the output, from records that stand in for the data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile

from sdtm2adam.expressions.conversions import Type
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from tlf.figures.block_results import Reading
from tlf.figures.figure import KINDS, figure, kind_of
from tlf.figures.request import completed, method_of, options_of
from tlf.model.results import Result
from tlf.model.table import Cell, Row, Table
from tlf.outputs.output import Page
from tlf.shells.generate.dry_run import SOMETIMES, Pictures
from tlf.shells.generate.dummy_records import StandIn
from tlf.shells.generate.examples import with_examples
from tlf.shells.generate.notation import IF_ANY, METHODS, MORE, NUMBERED, UNNUMBERED, if_any
from tlf.tables.analysis_set import MISSING, records_of
from tlf.tables.listing import listing

_LISTED: dict[Type | None, str] = {
    "number": "xx.d",
    "date": "YYYY-MM-DD",
    "datetime": "YYYY-MM-DDTHH:MM:SS",
    "time": "HH:MM:SS",
}


def shell_of(page: Page) -> Table:
    if page.output.kind == "figure":
        table, drawn = _figure(page)
        return replace(page.titled(table), no_data=drawn)
    return page.titled(_table(page) if page.blocks else _listing(page))


def _records(page: Page, block: Block | None = None) -> StandIn:
    records = records_of(page.population, (block if block and block.dataset else page.output).cell("dataset"))
    assert isinstance(records, StandIn)
    return records


def _tabulated(page: Page, columns: list[ColumnRow], blocks: list[Block]) -> tuple[Table, list[Result]]:
    table, results = page.tabulated(columns, [_testable(page, block) for block in blocks], Pictures())
    if any(result.statistic == "convention" and result.note == METHODS for result in results):
        table = replace(table, footnotes=(), methods=METHODS)
    return table, results


def _testable(page: Page, block: Block) -> Block:
    """Where the categories are placeholders, any of them may be one that is tested by itself."""
    options = options_of(block)
    if method_of(block) != "count" or "test_levels" not in options or not block.variable:
        return block
    levels = _records(page, block).factor(block.cell("variable"), options.get("codelist", "")).levels
    is_open = levels and UNNUMBERED.search(levels[0].value)
    return completed(block, options | {"test_levels": levels[0].value}) if is_open else block


def _table(page: Page) -> Table:
    table, _ = _tabulated(page, page.columns, page.blocks)
    header = tuple(
        tuple(replace(cell, text=if_any(cell.text)) if IF_ANY in cell.text else cell for cell in cells)
        for cells in table.header
    )
    rows = list(_marked(table, page.blocks))
    if _records(page).engine.roles.arm_names:
        rows = list(_in_any_order(rows, table))
    nested = {number for number, block in enumerate(page.blocks, 1) if method_of(block) == "nested-count"}
    return replace(table, header=header, rows=tuple(with_examples(rows, table.stub, nested)))


def _marked(table: Table, blocks: list[Block]) -> Iterator[Row]:
    """Says of a row that only some data give it, and of a heading that has only such rows."""
    stub = table.stub
    for index, row in enumerate(table.rows):
        block, label, shown = blocks[row.block - 1], row.cells[stub].text, [row]
        if method_of(block) in ("count", "nested-count"):
            missing = row.from_data and (row.value, label) == (MISSING.value, MISSING.label)
            optional = missing and options_of(block).get("missing", "").lower() != "show"
        else:
            if row.from_data and row.is_heading(stub):
                shown = list(takewhile(partial(_is_under, row), table.rows[index + 1 :]))
            # A p-value column's cell stands on whichever row is the first.
            own = [c.results for r in shown for c in r.cells if c.results and c.results[0].method == method_of(block)]
            optional = bool(own) and all(any(result.value == SOMETIMES for result in results) for results in own)
        yield replace(row, cells=(*row.cells[:stub], Cell(if_any(label)), *row.cells[stub + 1 :])) if optional else row


def _is_under(heading: Row, row: Row) -> bool:
    return row.block == heading.block and row.indent > heading.indent


def _in_any_order(rows: list[Row], table: Table) -> Iterator[Row]:
    """If options name arms that the data put in order, any of their columns may have what one of them has."""
    levels = ([cell.text for cell in cells for _ in range(cell.span)] for cells in table.header)
    headings = ["\t".join(texts) for texts in zip(*levels, strict=True)]
    kinds = [NUMBERED.sub("", text) if NUMBERED.search(text) else place for place, text in enumerate(headings)]
    for row in rows:
        shown = {kind: cell for kind, cell in zip(kinds, row.cells, strict=True) if cell.results}
        yield replace(row, cells=tuple(shown.get(kind, cell) for kind, cell in zip(kinds, row.cells, strict=True)))


def _listing(page: Page) -> Table:
    table, records = listing(page.output, page.columns, page.population), _records(page)

    def example(column: ColumnRow) -> str:
        known = records.variable(column.variable)
        whole = known and known.data_type == "integer" and records.type_of(column.cell("variable")) == "number"
        return column.picture or ("xx" if whole else _LISTED.get(records.type_of(column.cell("variable")), "xxxxxx"))

    row = Row(tuple(Cell(example(column)) for column in page.columns))
    return replace(table, rows=(row, row, row, Row((Cell(MORE), *[Cell()] * (len(row.cells) - 1)))))


def _figure(page: Page) -> tuple[Table, str]:
    """A figure without rows draws nothing, but still has its blocks and options checked."""
    readings = []

    def rowless(columns: list[ColumnRow], blocks: list[Block]) -> tuple[Table, list[Result]]:
        table, results = _tabulated(page, columns, blocks)
        readings.append(Reading.of(replace(table, rows=()), results, columns))
        return readings[-1].table, [result for result in results if not result.at]

    table, _ = figure(page.output, page.columns, page.blocks, rowless, page.population.engine.problems)
    name, arms = KINDS[kind_of(page.output, page.blocks)][1], "; ".join(arm.name for arm in readings[0].arms)
    return table, f"<{': '.join(filter(None, (name, arms.replace('<', '').replace('>', ''))))}>"
