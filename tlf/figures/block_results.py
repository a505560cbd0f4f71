"""The table and the results of a figure's blocks, arranged by arm and by row for the kinds of figure to read."""

import re
from dataclasses import dataclass
from functools import cached_property

from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from tlf.model.results import LabelPath, Result
from tlf.model.table import Cell, Table
from tlf.tables.columns import column_path

# Where a user's label for a column asks for its size, as in "Placebo (N=xx)".
_SIZE_PLACEHOLDER = re.compile(r"\s*\(?N ?= ?x+\)?", re.IGNORECASE)

ByStatistic = dict[str, Result]
ByTimepoint = dict[str, ByStatistic]  # by `Result.at`, which is blank for results of no one time or visit


@dataclass(frozen=True)
class FigureArm:
    """A column of subjects that a figure draws: an arm, or the total."""

    column: str  # as the results name it
    name: str  # as the figure prints it
    size: Result
    is_total: bool

    @property
    def label(self) -> str:
        """The name with the column's N."""
        return self.label_with(self.size.value)

    def label_with(self, subjects: float | None) -> str:
        """Writes the name with another N, such as that of the subjects analysed."""
        return f"{self.name} (N={count_text(subjects)})"


@dataclass(frozen=True)
class ResultRow:
    """A row of the blocks' table that has numbers."""

    labels: tuple[str, ...]  # the headings above it, then its own label
    arm_cells: tuple[Cell, ...]
    test_cells: tuple[Cell, ...]

    @property
    def first_result(self) -> Result:
        """The row's first result, which tells its block, By group and subgroup."""
        return (*self.arm_cells, *self.test_cells)[0].results[0]

    def cell(self, arm: FigureArm) -> Cell | None:
        """Finds an arm's cell. Returns None if the row has no number for that arm."""
        return next((cell for cell in self.arm_cells if cell.results[0].column == arm.column), None)

    def group_labels(self, block: Block) -> tuple[str, ...]:
        """Gives the labels of the row's By values and subgroup. The block must have run without a Label."""
        depth = len(split_commas(block.by))
        if self.first_result.subgroup:
            depth += 1
        return self.labels[:depth]


@dataclass(frozen=True)
class BlockResults:
    """What a figure's blocks gave: their table and results, and the table's arms and rows with numbers."""

    table: Table
    results: list[Result]
    arms: list[FigureArm]
    rows: list[ResultRow]

    @classmethod
    def of(cls, table: Table, results: list[Result], columns: list[ColumnRow]) -> "BlockResults":
        """Finds the arms and the rows with numbers in the table that was made on these columns."""
        arms = _arms(results, columns)
        return cls(table, results, arms, _result_rows(table, {arm.column for arm in arms}))

    def rows_of_block(self, number: int) -> list[ResultRow]:
        """Gives the rows of one block. Blocks are numbered from 1."""
        return [row for row in self.rows if row.first_result.block == number]

    def arm(self, column: str) -> FigureArm | None:
        """Finds the arm that results name by this column."""
        return next((arm for arm in self.arms if arm.column == column), None)

    def arm_results(self, row: ResultRow, arm: FigureArm) -> ByTimepoint:
        """Gives an arm's results in a row's block, By group and subgroup, but no comparisons or terms of a model."""
        first = row.first_result
        return self._results_by_group.get((first.block, first.row_path, first.subgroup, arm.column), {})

    @cached_property
    def _results_by_group(self) -> dict[object, ByTimepoint]:
        index: dict[object, ByTimepoint] = {}
        for result in self.results:
            if not (result.versus or result.term) and result.arm in ("", result.column):
                timepoints = index.setdefault((result.block, result.row_path, result.subgroup, result.column), {})
                timepoints.setdefault(result.at, {})[result.statistic] = result
        return index


def _arms(results: list[Result], columns: list[ColumnRow]) -> list[FigureArm]:
    """Makes an arm of each column that has an N in its heading (block 0) and a result in some block."""
    columns_with_results = {result.column for result in results if result.block}
    totals = [column_path(row.span, row.label or "Total") for row in columns if row.kind == "total"]
    sizes = (result for result in results if not result.block and result.column in columns_with_results)
    return [FigureArm(size.column, _arm_name(size.column_path), size, size.column_path in totals) for size in sizes]


def _arm_name(column: LabelPath) -> str:
    return _SIZE_PLACEHOLDER.sub("", ", ".join(column))


def _result_rows(table: Table, arm_columns: set[str]) -> list[ResultRow]:
    """Lists the rows with numbers. A row's headings are the nearest rows above it with each smaller indent."""
    rows = []
    outline: list[tuple[int, str]] = []
    for row in table.rows:
        outline = [(indent, label) for indent, label in outline if indent < row.indent]
        outline.append((row.indent, row.cells[table.stub].text))
        cells = [cell for cell in row.cells if cell.results]
        if cells:
            labels = tuple(label for _, label in outline if label)
            arm_cells = tuple(cell for cell in cells if cell.results[0].column in arm_columns)
            test_cells = tuple(cell for cell in cells if cell.results[0].column not in arm_columns)
            rows.append(ResultRow(labels, arm_cells, test_cells))
    return rows


def count_text(value: float | None) -> str:
    """Prints a count. One without a value is 0."""
    return f"{value or 0:.0f}"


def coordinate(result: Result | None, factor: float = 1) -> float:
    """Gives a result's value times `factor`. What is absent or not estimable is NaN, which leaves a gap in a line."""
    return float("nan") if result is None or result.value is None else factor * result.value
