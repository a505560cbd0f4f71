"""Holds an output as plain texts, whatever it was read from, and tells where each of its rows stands."""

from collections.abc import Sequence
from dataclasses import dataclass

from tlf.model.table import Row, Table

Texts = tuple[str, ...]


@dataclass(frozen=True)
class OutputGrid:
    """The texts of a table or listing, with one text for each column in every row."""

    headings: tuple[Texts, ...]  # of each column, outermost first
    rows: tuple[Texts, ...]
    indents: tuple[int, ...]  # the level of each row
    label_columns: int  # the leading columns that name a row; a listing has none

    def is_heading(self, row: int) -> bool:
        """Tells whether a row of a table has a label and no values."""
        return self.label_columns > 0 and not any(self.rows[row][self.label_columns :])

    def heading_row_labels(self) -> list[str]:
        return [row[self.label_columns - 1] for index, row in enumerate(self.rows) if self.is_heading(index)]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]


def grid_of(table: Table) -> OutputGrid:
    """Returns a table's texts. A spanning heading stands over each of its columns, and a spanning cell in its first."""
    width = len(table.columns)
    header = [[cell.text.strip() for cell in cells for _ in range(cell.span)] for cells in table.header]
    headings = [tuple(row[column] for row in header if column < len(row) and row[column]) for column in range(width)]
    return OutputGrid(
        headings=tuple(headings),
        rows=tuple(_row_texts(row, width) for row in table.rows),
        indents=tuple(row.indent for row in table.rows),
        label_columns=0 if table.kind == "listing" or width < 2 else table.stub + 1,
    )


def _row_texts(row: Row, width: int) -> Texts:
    texts = []
    for cell in row.cells:
        texts.append(cell.text.strip())
        texts += [""] * (cell.span - 1)
    texts += [""] * (width - len(texts))
    return tuple(texts)


def with_heading_rows(grid: OutputGrid) -> OutputGrid:
    """Replaces a grid's first column of labels by a heading row for each of its values."""
    label_column = grid.label_columns - 2  # the last of the labels, once the first column has gone
    rows: list[Texts] = []
    indents, current_group = [], ""
    for (group, *cells), indent in zip(grid.rows, grid.indents, strict=True):
        if group and not cells[label_column]:  # the group's name is this row's only label
            cells[label_column] = group
            indents.append(0)
        else:
            if group and group != current_group:
                rows.append(heading_row(group, label_column, len(cells)))
                indents.append(0)
            indents.append(indent + 1)
        rows.append(tuple(cells))
        current_group = group or current_group
    return OutputGrid(grid.headings[1:], tuple(rows), tuple(indents), grid.label_columns - 1)


def heading_row(label: str, label_column: int, width: int) -> Texts:
    """Returns a row that is blank but for its label."""
    return tuple(label if column == label_column else "" for column in range(width))


def count_group_columns(grid: OutputGrid) -> int | None:
    """Counts the leading columns that print a value only once for its run of rows, as PROC REPORT's ORDER does.

    Returns None if no row starts with a blank, since the grid then does not show it.
    """
    if all(row[0] for row in grid.rows if row):
        return None
    if grid.label_columns:
        return grid.label_columns - 1
    last_column = len(grid.headings) - 1
    return next((column for column in range(last_column) if not _prints_once(grid.rows, column)), last_column)


def _prints_once(rows: Sequence[Texts], column: int) -> bool:
    """Tells whether a listing's column has blanks, and has them just where a group goes on."""
    last_value, has_blanks = "", False
    for row in rows:
        value, starts_outer_group = row[column], any(row[:column])
        if not value and starts_outer_group:
            return False
        if value and value == last_value and column > 0 and not starts_outer_group:
            return False
        if value:
            last_value = value
        else:
            has_blanks = True
    return has_blanks


def fill_groups(grid: OutputGrid, group_columns: int) -> list[Texts]:
    """Returns the rows with their groups' values filled in, since these move down when a first row is dropped."""
    rows = list(grid.rows[:1])
    for row in grid.rows[1:]:
        blanks = next((column for column in range(group_columns) if row[column]), group_columns)
        rows.append(rows[-1][:blanks] + row[blanks:] if blanks else row)
    return rows


def ancestors(grid: OutputGrid) -> list[Texts]:
    """Returns for each row the labels that it is indented under, or with no indents, the heading that it follows."""
    labels_above: list[Texts] = []
    open_labels: list[tuple[int, str]] = []  # with their levels
    levels: Sequence[int] = grid.indents
    if not any(levels):
        levels = [0 if grid.is_heading(index) else 1 for index in range(len(grid.rows))]
    for row, level in zip(grid.rows, levels, strict=True):
        open_labels = [(outer, label) for outer, label in open_labels if outer < level]
        labels_above.append(tuple(label for _, label in open_labels))
        if grid.label_columns and row[grid.label_columns - 1]:
            open_labels.append((level, row[grid.label_columns - 1]))
    return labels_above
