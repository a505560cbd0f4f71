"""Finds the differences between the grids of two tables, and makes the view that shows them in place.

Throughout, i is a row of A, and j its partner in B.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.comparison.differences import DifferenceView, ViewCell
from tlf.qc.compare.alignment import Pairing
from tlf.qc.compare.columns import column_name, heading_differences
from tlf.qc.compare.difference_log import DifferenceLog
from tlf.qc.compare.grid import OutputGrid
from tlf.qc.compare.rows import align_rows, is_label, keyed_rows
from tlf.qc.compare.texts import Discrepancy, compare_row_labels, compare_values, is_rounded_from, one_line

# In rows: the longest table that a view shows whole, the most that it shows of a longer one, and what it shows of
# a longer one in which only the headings differ.
_SHOWN_WHOLE, _MOST_SHOWN, _FEWEST_SHOWN = 70, 300, 5


@dataclass(frozen=True)
class Allowances:
    """What is not held against a dataset of cells, since it cannot say all that a document can."""

    layout: bool = False  # headings, indents and the order of columns
    row_order: bool = False  # of rows that are known by their labels
    # Each side's columns of numbers that are not rounded yet.
    unrounded_a: frozenset[int] = frozenset()
    unrounded_b: frozenset[int] = frozenset()


def compare_cells(
    log: DifferenceLog, a: OutputGrid, b: OutputGrid, columns: Sequence[Pairing], allowances: Allowances
) -> None:
    """Logs the differences in the headings, rows and cells of two grids whose `columns` have been aligned."""
    _GridComparison(log, a, b, columns, allowances).run()


class _GridComparison:
    """Walks two grids. Each step logs its differences, and returns its cells for the view."""

    def __init__(
        self, log: DifferenceLog, a: OutputGrid, b: OutputGrid, columns: Sequence[Pairing], allowances: Allowances
    ) -> None:
        self._log, self._columns, self._allowances = log, columns, allowances
        self._shared_columns = [(pair.a, pair.b) for pair in columns if pair.a is not None and pair.b is not None]
        self._a, self._b = keyed_rows(a, b, self._shared_columns)
        self._column_names = [column_name(b if pair.a is None else a, pair.index) for pair in columns]
        self._compare_indents = not allowances.layout
        self._values_above: dict[int, tuple[str, str]] = {}  # by column, A's and B's in the last matched row

    def run(self) -> None:
        item = self._log.item
        count_before = item.differences.count
        header = self._compare_headings()
        self._check_indented_alike()
        body = []
        if self._shared_columns:
            body = [self._compare_row(row) for row in align_rows(self._a, self._b)]
        if item.differences.count > count_before:
            item.views.append(self._view(header, body))

    def _compare_headings(self) -> list[ViewCell]:
        a, b = self._a.grid, self._b.grid
        cells = []
        # The differences in the headings of the column to the left, by their two texts.
        to_the_left: dict[tuple[str, str], int | None] = {}
        for column, name in zip(self._columns, self._column_names, strict=True):
            grid = b if column.a is None else a
            text, number = one_line(" ".join(grid.headings[column.index])), None
            if column.a is None or column.b is None:
                holds_values = column.index >= grid.label_columns and any(grid.column(column.index))
                discrepancy = _only_on_one_side("column", column.side, holds_values)
                text += f" ({discrepancy.pattern})"
                number = self._log.add(discrepancy, column=name)
            elif not self._allowances.layout:
                if column.moved:
                    text += " (moved)"
                    places = f"column {column.a + 1}", f"column {column.b + 1}"
                    number = self._log.add(Discrepancy("layout", "column moved"), "", name, *places)
                headings_a, headings_b = a.headings[column.a], b.headings[column.b]
                in_this_column = {}
                for text_a, text_b, discrepancy in heading_differences(headings_a, headings_b):
                    is_lowest = headings_a[-1:] == (text_a,)
                    # A spanning heading stands over several columns, and differs once.
                    if not is_lowest and (text_a, text_b) in to_the_left:
                        number = to_the_left[text_a, text_b]
                    else:
                        number = self._log.add(discrepancy, "heading", name, text_a, text_b)
                    in_this_column[text_a, text_b] = number
                    text = _both(" ".join(headings_a), " ".join(headings_b))
                to_the_left = in_this_column
            cells.append(ViewCell(text, number))
        return cells

    def _check_indented_alike(self) -> None:
        """If only one side indents its rows, that is one difference, and not one in every row."""
        indented_a = sum(indent != 0 for indent in self._a.grid.indents)
        indented_b = sum(indent != 0 for indent in self._b.grid.indents)
        if self._compare_indents and min(indented_a, indented_b) == 0 and max(indented_a, indented_b) > 1:
            self._log.add(Discrepancy("layout", f"rows are indented only in {'A' if indented_a else 'B'}"))
            self._compare_indents = False

    def _compare_row(self, row: Pairing) -> list[ViewCell]:
        if row.a is None or row.b is None:
            return self._unmatched_row(row)
        place = self._compare_place(row.a, row.b, row.moved)
        return [place, *(self._compare_cell(index, row.a, row.b) for index in range(len(self._columns)))]

    def _unmatched_row(self, row: Pairing) -> list[ViewCell]:
        in_a = row.side == "A"
        side = self._a if in_a else self._b
        texts = side.grid.rows[row.index]
        discrepancy = _only_on_one_side("row", row.side, holds_values=not side.grid.is_heading(row.index))
        whole = " | ".join(texts).strip(" |")
        number = self._log.add(discrepancy, side.name(row.index), a=whole if in_a else "", b="" if in_a else whole)
        cells = [ViewCell(f"only in {row.side}", number)]
        for column in self._columns:
            index = column.a if in_a else column.b
            cells.append(ViewCell("" if index is None else one_line(texts[index]), number))
        return cells

    def _compare_place(self, i: int, j: int, moved: bool) -> ViewCell:
        """Compares where a row stands and how far it is indented. Returns the cell with its number."""
        a, b = self._a, self._b
        same_group = a.path_keys[i] == b.path_keys[j]
        if moved and not (self._allowances.row_order and same_group and a.is_known_by_labels(i)):
            if same_group:
                discrepancy = Discrepancy("layout", "row moved")
            else:  # under another heading, its numbers say something else
                discrepancy = Discrepancy("value", "row moved to another group")
            number = self._log.add(discrepancy, a.name(i), "", f"row {i + 1}", f"row {j + 1}")
            return ViewCell(f"{i + 1} → {j + 1}", number)
        # Levels are ranks within a document, so one odd row shifts them; depths change under a dropped heading.
        if self._compare_indents and a.grid.indents[i] != b.grid.indents[j] and a.depth(i) != b.depth(j):
            levels = f"level {a.depth(i)}", f"level {b.depth(j)}"
            return ViewCell(f"{i + 1}, indent", self._log.add(Discrepancy("layout", "indent"), a.name(i), "", *levels))
        return ViewCell(str(i + 1))

    def _compare_cell(self, index: int, i: int, j: int) -> ViewCell:
        a, b, column = self._a, self._b, self._columns[index]
        if column.a is None or column.b is None:
            texts = b.grid.rows[j] if column.a is None else a.grid.rows[i]
            return ViewCell(one_line(texts[column.index]))
        value_a, value_b = values = a.filled[i][column.a], b.filled[j][column.b]
        printed = a.grid.rows[i][column.a], b.grid.rows[j][column.b]
        # A group's value that was filled in has been reported where it is printed.
        reported_above = printed != values and self._values_above.get(index) == values
        self._values_above[index] = values
        number = None
        if value_a != value_b and not reported_above:
            discrepancy = self._discrepancy(column.a, column.b, value_a, value_b)
            if discrepancy:
                number = self._log.add(discrepancy, a.name(i), self._column_names[index], value_a, value_b)
        text = one_line(printed[0]) if number is None else _both(value_a, value_b)
        indent = "  " * a.grid.indents[i] if column.a == a.grid.label_columns - 1 else ""
        return ViewCell(indent + text, number)

    def _discrepancy(self, column_a: int, column_b: int, value_a: str, value_b: str) -> Discrepancy | None:
        if is_label(self._a.grid, self._b.grid, column_a, column_b):
            return compare_row_labels(value_a, value_b)
        if column_a in self._allowances.unrounded_a and is_rounded_from(value_b, value_a):
            return None
        if column_b in self._allowances.unrounded_b and is_rounded_from(value_a, value_b):
            return None
        return compare_values(value_a, value_b, self._log.tolerance)

    def _view(self, header: list[ViewCell], body: list[list[ViewCell]]) -> DifferenceView:
        shown, note = _rows_to_show(body)
        rows = [tuple(body[index]) for index in shown]
        headings = self._column_names
        if any(cell.text for cell in header):
            if _has_difference(header):  # a view's own headings cannot be marked, so these become its first row
                rows.insert(0, (ViewCell("heading"), *header))
            else:
                headings = [cell.text for cell in header]
        key_columns = 1 + max(self._a.grid.label_columns, 1)
        return DifferenceView(self._log.page or "cells", ("Row", *headings), tuple(rows), key_columns, note)


def _rows_to_show(body: list[list[ViewCell]]) -> tuple[Sequence[int], str]:
    """Chooses the rows of a view. Returns them, and the note that says so."""
    note = "Where the sides differ, a cell reads A → B."
    if len(body) <= _SHOWN_WHOLE:
        return range(len(body)), note
    wanted: set[int] = set()
    for index, row in enumerate(body):
        if _has_difference(row):
            wanted.update(range(max(index - 1, 0), min(index + 2, len(body))))
    shown = sorted(wanted)[:_MOST_SHOWN] or range(_FEWEST_SHOWN)
    which = "the first of those" if len(wanted) > _MOST_SHOWN else "those"
    note += f" Only {len(shown):,} of the {len(body):,} rows are shown: {which} that differ, and their neighbours."
    return shown, note


def _has_difference(cells: Sequence[ViewCell]) -> bool:
    return any(cell.difference is not None for cell in cells)


def _both(a: str, b: str) -> str:
    return f"{one_line(a) or '(blank)'} → {one_line(b) or '(blank)'}"


def _only_on_one_side(noun: str, side: str, holds_values: bool) -> Discrepancy:
    """Classes a row or column that has no partner. Missing numbers are never a mere matter of layout."""
    return Discrepancy("value" if holds_values else "layout", f"{noun} only in {side}")
