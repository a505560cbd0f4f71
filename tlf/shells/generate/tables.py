"""An output's shell, made by the code that makes the output, from records that stand in for the data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile

from sdtm2adam.expressions.conversions import ValueType
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from tlf.figures.block_results import BlockResults
from tlf.figures.figure import FIGURE_KINDS, figure_kind, make_figure
from tlf.figures.request import block_with_options, method_of, options_of
from tlf.model.results import Result
from tlf.model.table import Cell, Row, Table
from tlf.outputs.output import OutputPage
from tlf.shells.generate.dry_run import SOMETIMES, ShellNumbers
from tlf.shells.generate.dummy_records import DummyRecords
from tlf.shells.generate.examples import with_examples
from tlf.shells.generate.notation import IF_ANY, METHODS, MORE, NUMBERED, UNNUMBERED, if_any
from tlf.tables.analysis_set import MISSING, records_of
from tlf.tables.listing import listing

_LISTING_PICTURES: dict[ValueType | None, str] = {
    "number": "xx.d",
    "date": "YYYY-MM-DD",
    "datetime": "YYYY-MM-DDTHH:MM:SS",
    "time": "HH:MM:SS",
}


def mock_shell(page: OutputPage) -> Table:
    """Makes the shell of one page of an output: a table, a listing, or a figure's titles and description."""
    if page.output.kind == "figure":
        table, drawn = _figure(page)
        return replace(page.with_titles(table), no_data=drawn)
    return page.with_titles(_table(page) if page.blocks else _listing(page))


def _records(page: OutputPage, block: Block | None = None) -> DummyRecords:
    """Gives the dummy records of a block's dataset, or else of the output's."""
    records = records_of(page.population, (block if block and block.dataset else page.output).cell("dataset"))
    assert isinstance(records, DummyRecords)
    return records


def _tabulated(page: OutputPage, columns: list[ColumnRow], blocks: list[Block]) -> tuple[Table, list[Result]]:
    """Tabulates the blocks with pictures for numbers. Footnotes on methods go if their words depend on the data."""
    table, results = page.compute_blocks(
        columns, [_with_testable_levels(page, block) for block in blocks], ShellNumbers()
    )
    if any(result.statistic == "convention" and result.note == METHODS for result in results):
        table = replace(table, footnotes=(), methods=METHODS)
    return table, results


def _with_testable_levels(page: OutputPage, block: Block) -> Block:
    """Makes a count's test_levels name the placeholder, where the data decide the categories.

    Any of those categories may be one that is tested by itself.
    """
    options = options_of(block)
    if method_of(block) != "count" or "test_levels" not in options or not block.variable:
        return block
    levels = _records(page, block).factor(block.cell("variable"), options.get("codelist", "")).levels
    is_open = levels and UNNUMBERED.search(levels[0].value)
    return block_with_options(block, options | {"test_levels": levels[0].value}) if is_open else block


def _table(page: OutputPage) -> Table:
    """Makes a table's shell, with its optional rows marked and its placeholders written as examples."""
    table, _ = _tabulated(page, page.columns, page.blocks)
    header = tuple(
        tuple(replace(cell, text=if_any(cell.text)) if IF_ANY in cell.text else cell for cell in cells)
        for cells in table.header
    )
    rows = list(_optional_rows_marked(table, page.blocks))
    if _records(page).engine.roles.arm_names:
        rows = list(_in_any_order(rows, table))
    nested = {number for number, block in enumerate(page.blocks, 1) if method_of(block) == "nested-count"}
    return replace(table, header=header, rows=tuple(with_examples(rows, table.stub, nested)))


def _optional_rows_marked(table: Table, blocks: list[Block]) -> Iterator[Row]:
    """Yields the rows, with "if any" on each that only some data give, and on a heading of only such rows."""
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
            cells = [cell for shown_row in shown for cell in shown_row.cells if cell.results]
            cells = [cell for cell in cells if cell.results[0].method == method_of(block)]
            optional = bool(cells) and all(_is_optional(cell) for cell in cells)
        yield replace(row, cells=(*row.cells[:stub], Cell(if_any(label)), *row.cells[stub + 1 :])) if optional else row


def _is_optional(cell: Cell) -> bool:
    return any(result.value == SOMETIMES for result in cell.results)


def _is_under(heading: Row, row: Row) -> bool:
    return row.block == heading.block and row.indent > heading.indent


def _in_any_order(rows: list[Row], table: Table) -> Iterator[Row]:
    """Gives each column of a numbered arm the cells that any such column has.

    Options name those arms, but the data put them in order, so any of the columns may be the one that has a result.
    """
    levels = ([cell.text for cell in cells for _ in range(cell.span)] for cells in table.header)
    headings = ["\t".join(texts) for texts in zip(*levels, strict=True)]
    kinds = [NUMBERED.sub("", text) if NUMBERED.search(text) else place for place, text in enumerate(headings)]
    for row in rows:
        shown = {kind: cell for kind, cell in zip(kinds, row.cells, strict=True) if cell.results}
        yield replace(row, cells=tuple(shown.get(kind, cell) for kind, cell in zip(kinds, row.cells, strict=True)))


def _listing(page: OutputPage) -> Table:
    """Makes a listing's shell: three rows of pictures, and a row of dots."""
    table, records = listing(page.output, page.columns, page.population), _records(page)

    def example(column: ColumnRow) -> str:
        if column.picture:
            return column.picture
        variable, value_type = records.variable(column.variable), records.type_of(column.cell("variable"))
        if variable and variable.data_type == "integer" and value_type == "number":
            return "xx"
        return _LISTING_PICTURES.get(value_type, "xxxxxx")

    row = Row(tuple(Cell(example(column)) for column in page.columns))
    return replace(table, rows=(row, row, row, Row((Cell(MORE), *[Cell()] * (len(row.cells) - 1)))))


def _figure(page: OutputPage) -> tuple[Table, str]:
    """Makes a figure's shell. Returns its table, and the line that says what is drawn.

    The figure is made without rows, so it draws nothing, but still has its blocks and options checked.
    """
    readings = []

    def rowless(columns: list[ColumnRow], blocks: list[Block]) -> tuple[Table, list[Result]]:
        table, results = _tabulated(page, columns, blocks)
        readings.append(BlockResults.of(replace(table, rows=()), results, columns))
        return readings[-1].table, [result for result in results if not result.at]

    table, _ = make_figure(page.output, page.columns, page.blocks, rowless, page.population.engine.problems)
    name, arms = FIGURE_KINDS[figure_kind(page.output, page.blocks)][1], "; ".join(arm.name for arm in readings[0].arms)
    return table, f"<{': '.join(filter(None, (name, arms.replace('<', '').replace('>', ''))))}>"
