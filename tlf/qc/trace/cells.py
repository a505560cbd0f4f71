"""Finds the results that a row and a column name."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.spec import grouped
from tlf.model.cell_addresses import (
    HEADING_N_PATH,
    Choice,
    choice_error,
    column_choices,
    matching,
    row_choices,
    single_choice,
    sized_headings,
)
from tlf.model.results import LabelPath, Result
from tlf.model.table import Cell, Table

Cells = dict[Choice, Cell]


@dataclass(frozen=True)
class Found:
    row: str
    column: str
    cell: Cell


def find(table: Table, results: Sequence[Result], row: str, column: str) -> Found:
    """`results` are the table's own."""
    columns = column_choices(table)
    rows = {
        choice: {column: table.rows[choice.number - 1].cells[column.number - 1] for column in columns}
        for choice in row_choices(table)
    }
    # A figure prints no rows; nor does a table for the N in a row's label.
    rows |= _unprinted([r for r in results if r.block and (table.drawing or r.statistic == "N")], len(table.rows))
    if sizes := _sizes(table, [result for result in results if not result.block]):
        rows[Choice(0, HEADING_N_PATH)] = sizes
    chosen = single_choice("--row", row, list(rows), table.id)
    cells = rows[chosen]
    found = matching(column, list(cells)) if column else list(cells)
    shown = [cells[choice] for choice in found]
    if len(found) == 1 and not shown[0].results:
        filled = [choice for choice, cell in cells.items() if cell.results]
        fault = f'"{found[0].name}" has no number in the row "{chosen.name}". These have:'
        raise StudyError.at("--column", "\n".join([fault, *(choice.name for choice in filled)]))
    # Such as an arm's subjects and its events: parts of one heading that look at the same records.
    alike = {(choice.path[:-1], cells[choice].results and _selector(cells[choice].results[0])) for choice in found}
    if len(alike) != 1 or not shown[0].results:
        raise choice_error("--column", column, found, list(cells), table.id)
    name = found[0].name + "".join(f" | {' / '.join(choice.path[-1:])}" for choice in found[1:])
    merged = tuple(dict.fromkeys(result for cell in shown for result in cell.results))
    return Found(chosen.name, name, Cell(" | ".join(" ".join(c.text.split()) for c in shown), results=merged))


def _selector(result: Result) -> tuple[object, ...]:
    return result.subjects, result.records, result.variable, result.method, result.arm


def _unprinted(results: Sequence[Result], before: int) -> dict[Choice, Cells]:
    def labels(r: Result) -> tuple[int | None, LabelPath]:
        own_arm = r.arm * (r.arm != r.column)
        return r.block, (*r.row_path, r.subgroup, own_arm, r.at, r.term, r.versus and f"vs {r.versus}", r.statistic)

    rows = grouped((result for result in results if result.statistic != "convention"), labels)
    return {
        Choice.of(number, *key[1]): {
            Choice.of(place, *result.column_path, *result.part_path): Cell(as_text(result.value), results=(result,))
            for place, result in enumerate(own, 1)
        }
        for number, (key, own) in enumerate(rows.items(), before + 1)
    }


def _sizes(table: Table, sizes: Sequence[Result]) -> Cells:
    """A shell may have reworded a heading, so the cells below it say whose N it is."""
    named = {Choice.of(0, *size.column_path).path: size for size in sizes}

    def above(result: Result) -> Result | None:
        fitting = (size for size in sizes if result.column_path[: len(size.column_path)] == size.column_path)
        return max(fitting, key=lambda size: len(size.column_path), default=None)

    cells: Cells = {}
    for heading in sized_headings(table):
        below = (
            cell.results[0] for row in table.rows for place in heading.columns if (cell := row.cells[place]).results
        )
        arms = {above(result) for result in {result.column: result for result in below}.values()} - {None}
        if size := arms.pop() if len(arms) == 1 else named.get(heading.choice.path):
            cells[heading.choice] = Cell(heading.text, results=(size,))
    printed = {cell.results[0] for cell in cells.values()}
    start = max((choice.number for choice in cells), default=0) + 1
    for number, (path, size) in enumerate(((p, size) for p, size in named.items() if size not in printed), start):
        cells[Choice(number, path)] = Cell(f"N={as_text(size.value)}", results=(size,))
    return cells
