"""What the blocks gave, read from their table and their results alone."""

import re
from dataclasses import dataclass
from functools import cached_property

from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from sdtm2adam.workbook.spec import grouped
from tlf.model.results import LabelPath, Result
from tlf.model.table import Cell, Table
from tlf.tables.columns import column_path

_SIZE = re.compile(r"\s*\(?N ?= ?x+\)?", re.IGNORECASE)


@dataclass(frozen=True)
class Arm:
    column: str  # as the results name it
    name: str
    size: Result
    total: bool

    @property
    def label(self) -> str:
        return self.sized(self.size.value)

    def sized(self, subjects: float | None) -> str:
        return f"{self.name} (N={whole(subjects)})"


@dataclass(frozen=True)
class Line:
    """A row of the table that has numbers."""

    trail: tuple[str, ...]  # the headings above it, then its own label
    cells: tuple[Cell, ...]  # of arms
    tests: tuple[Cell, ...]

    @property
    def first(self) -> Result:
        return (*self.cells, *self.tests)[0].results[0]

    def cell(self, arm: Arm) -> Cell | None:
        return next((cell for cell in self.cells if cell.results[0].column == arm.column), None)

    def groups(self, block: Block) -> tuple[str, ...]:
        """The labels of its By values and its subgroup, if the block had no Label."""
        return self.trail[: len(split_commas(block.by)) + bool(self.first.subgroup)]


@dataclass(frozen=True)
class Reading:
    table: Table
    results: list[Result]
    arms: list[Arm]
    lines: list[Line]

    @classmethod
    def of(cls, table: Table, results: list[Result], columns: list[ColumnRow]) -> "Reading":
        used = {result.column for result in results if result.block}
        totals = [column_path(row.span, row.label or "Total") for row in columns if row.kind == "total"]
        sizes = (result for result in results if not result.block and result.column in used)
        arms = [Arm(r.column, _name(r.column_path), r, r.column_path in totals) for r in sizes]
        names, lines = {arm.column for arm in arms}, []
        above: list[tuple[int, str]] = []
        for row in table.rows:
            above = [*(pair for pair in above if pair[0] < row.indent), (row.indent, row.cells[table.stub].text)]
            if cells := grouped((cell for cell in row.cells if cell.results), lambda c: c.results[0].column in names):
                trail = tuple(label for _, label in above if label)
                lines.append(Line(trail, tuple(cells.get(True, ())), tuple(cells.get(False, ()))))
        return cls(table, results, arms, lines)

    def of_block(self, number: int) -> list[Line]:
        return [line for line in self.lines if line.first.block == number]

    def arm(self, column: str) -> Arm | None:
        return next((arm for arm in self.arms if arm.column == column), None)

    def values(self, of: Result, arm: Arm) -> dict[str, dict[str, Result]]:
        """An arm's results in the block, By group and subgroup that `of` is in: by `at`, then by statistic."""
        return self._indexed.get((of.block, of.row_path, of.subgroup, arm.column), {})

    @cached_property
    def _indexed(self) -> dict[object, dict[str, dict[str, Result]]]:
        index: dict[object, dict[str, dict[str, Result]]] = {}
        for r in self.results:
            if not (r.versus or r.term) and r.arm in ("", r.column):
                index.setdefault((r.block, r.row_path, r.subgroup, r.column), {}).setdefault(r.at, {})[r.statistic] = r
        return index


def _name(column: LabelPath) -> str:
    return _SIZE.sub("", ", ".join(column))


def whole(value: float | None) -> str:
    return f"{value or 0:.0f}"


def drawn(result: Result | None, scale: float = 1) -> float:
    """What cannot be estimated leaves a gap."""
    return float("nan") if result is None or result.value is None else scale * result.value
