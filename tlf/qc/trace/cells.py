"""Finds the results that a row and a column name."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.spec import grouped
from tlf.model.cell_addresses import (
    HEADING_N_PATH,
    Choice,
    SizedHeading,
    choice_error,
    column_choices,
    matching,
    row_choices,
    single_choice,
    sized_headings,
)
from tlf.model.results import LabelPath, Result, path_text
from tlf.model.table import Cell, Table

_CellsByColumn = dict[Choice, Cell]


@dataclass(frozen=True)
class NamedCell:
    """A cell, with the full names of its row and its column."""

    row: str
    column: str
    cell: Cell


def find_cell(table: Table, results: Sequence[Result], row: str, column: str) -> NamedCell:
    """Finds the cell of a table or a figure that a user names, or raises an error that lists the choices.

    `results` are those of the table's page. A column may name several parts that look at the same records, such as an
    arm's subjects and its events; they are then given as one cell.
    """
    rows = _traceable_rows(table, results)
    chosen_row = single_choice("--row", row, list(rows), table.id)
    cells = rows[chosen_row]
    columns = matching(column, list(cells)) if column else list(cells)
    shown = [cells[choice] for choice in columns]
    if len(columns) == 1 and not shown[0].results:
        filled = [choice.name for choice, cell in cells.items() if cell.results]
        fault = f'"{columns[0].name}" has no number in the row "{chosen_row.name}". These have:'
        raise StudyError.at("--column", "\n".join([fault, *filled]))
    headings = {choice.path[:-1] for choice in columns}
    if len(headings) != 1 or not _look_at_same_records(shown):
        raise choice_error("--column", column, columns, list(cells), table.id)
    first, *further = columns
    name = " | ".join([first.name, *(path_text(choice.path[-1:]) for choice in further)])
    text = " | ".join(" ".join(cell.text.split()) for cell in shown)
    merged = tuple(dict.fromkeys(result for cell in shown for result in cell.results))
    return NamedCell(chosen_row.name, name, Cell(text, results=merged))


def _look_at_same_records(cells: list[Cell]) -> bool:
    if not all(cell.results for cell in cells):
        return False
    firsts = (cell.results[0] for cell in cells)
    return len({(first.subjects, first.records, first.variable, first.method, first.arm) for first in firsts}) == 1


def _traceable_rows(table: Table, results: Sequence[Result]) -> dict[Choice, _CellsByColumn]:
    """Lists the printed rows, then one for each result that no row prints, and last the N of the headings."""
    columns = column_choices(table)
    rows = {}
    for row in row_choices(table):
        cells = table.rows[row.number - 1].cells
        rows[row] = {column: cells[column.number - 1] for column in columns}
    # A figure prints no rows; nor does a table for the N in a row's label.
    unprinted = [result for result in results if result.block and (table.drawing or result.statistic == "N")]
    rows |= _rows_of_results(unprinted, len(table.rows) + 1)
    if sizes := _heading_sizes(table, [result for result in results if not result.block]):
        rows[Choice(0, HEADING_N_PATH)] = sizes
    return rows


def _rows_of_results(results: Sequence[Result], first_number: int) -> dict[Choice, _CellsByColumn]:
    """Makes a row for each statistic of each group, subgroup, time and term, with its unrounded values."""

    def block_and_labels(result: Result) -> tuple[int | None, LabelPath]:
        arm = "" if result.arm == result.column else result.arm
        versus = f"vs {result.versus}" if result.versus else ""
        return result.block, (*result.row_path, result.subgroup, arm, result.at, result.term, versus, result.statistic)

    numbers = (result for result in results if result.statistic != "convention")
    rows = {}
    for number, ((_, labels), of_row) in enumerate(grouped(numbers, block_and_labels).items(), first_number):
        rows[Choice.of(number, *labels)] = {
            Choice.of(place, *result.column_path, *result.part_path): Cell(as_text(result.value), results=(result,))
            for place, result in enumerate(of_row, 1)
        }
    return rows


def _heading_sizes(table: Table, sizes: Sequence[Result]) -> _CellsByColumn:
    """Matches each heading that has an N with its result, and then adds the results that no heading prints."""
    by_path = {Choice.of(0, *size.column_path).path: size for size in sizes}
    cells: _CellsByColumn = {}
    for heading in sized_headings(table):
        if size := _size_by_cells_below(table, heading, sizes) or by_path.get(heading.choice.path):
            cells[heading.choice] = Cell(heading.text, results=(size,))
    printed = {cell.results[0] for cell in cells.values()}
    number = max((choice.number for choice in cells), default=0)
    for path, size in by_path.items():
        if size not in printed:
            number += 1
            cells[Choice(number, path)] = Cell(f"N={as_text(size.value)}", results=(size,))
    return cells


def _size_by_cells_below(table: Table, heading: SizedHeading, sizes: Sequence[Result]) -> Result | None:
    """Finds a heading's N by the results under it, if they are of one column. A shell may have reworded the heading."""
    cells = (row.cells[place] for row in table.rows for place in heading.columns)
    paths = {cell.results[0].column_path for cell in cells if cell.results}
    candidates = set()
    for path in paths:
        # The N of the column itself, or else that of its span.
        if above := [size for size in sizes if path[: len(size.column_path)] == size.column_path]:
            candidates.add(max(above, key=lambda size: len(size.column_path)))
    return candidates.pop() if len(candidates) == 1 else None
