"""What the kinds of block share: their context, their groups, and the lines that they plan."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np

from sdtm2adam.problems import StudyError, placed
from sdtm2adam.workbook.output_sheets import Block
from tlf.blocks.columns import Arm, Comparison
from tlf.blocks.records import Level, Mask, Records, all_of, split_list
from tlf.options import M, split_options, validated
from tlf.pictures import Picture
from tlf.results import Result
from tlf.statistics.method import Estimate, NotEstimable, estimates

Path = tuple[str, ...]


@dataclass(frozen=True)
class Line:
    """A row of the table, still without numbers: which results it shows, and how."""

    label: str
    indent: int = 0
    path: Path = ()
    at: str = ""
    statistics: tuple[str, ...] = ()
    picture: Picture | None = None  # none for a heading
    test: Path | None = None  # whose p-value stands on this line
    bold: bool = False
    starts_group: bool = False
    zero: Literal["alone", "full"] = "full"
    extremes: Literal["mark", "round"] = "round"


@dataclass(frozen=True)
class Group:
    """One repeat of a block, for one value of each By variable."""

    path: Path
    keep: Mask
    condition: str
    headings: list[Line]
    indent: int


@dataclass
class Work:
    """One block being computed."""

    block: Block
    number: int
    output: str
    population: Records
    records: Records  # before the block's own filter
    arms: list[Arm]
    comparisons: list[Comparison]
    results: list[Result] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    has_data: bool = False

    def options(self, model: type[M]) -> M:
        with placed(self.block.at("options")):
            return validated(model, split_options(self.block.options), self.block.method)

    def require_test(self, *allowed: str) -> None:
        if self.block.test and self.block.test not in allowed:
            fix = f"Use {' or '.join(allowed)}." if allowed else "Clear the cell."
            raise StudyError.at(self.block.at("test"), f"{self.block.method} has no {self.block.test} test. {fix}")
        if self.block.test and not self.comparisons:
            self.population.engine.problems.warn(
                self.block.at("test"), "the test is not shown. Add a p-value row to the output's Columns."
            )

    def add(
        self, found: Iterable[Estimate], path: Path, column: Arm | Comparison, records: str, method: str = ""
    ) -> None:
        block, dataset = self.block, self.records.frame.title
        self.results += [
            Result(
                output=self.output,
                block=self.number,
                method=method or block.method,
                dataset=dataset,
                variable=block.variable,
                row=" / ".join(path),
                column=column.name,
                subjects=column.condition,
                records=records,
                **vars(e),
            )
            for e in found
        ]

    def add_test(self, test: Callable[[], list[Estimate]], path: Path, column: Comparison, records: str) -> None:
        try:
            found = test()
        except NotEstimable as reason:
            found = estimates(str(reason), p=None)
        self.add(found, path, column, records, self.block.test)

    def groups(self, records: Records, heading: bool = True) -> Iterator[Group]:
        """The combinations of By values that have records. The block's Label heads them, if `heading`."""
        factors = [records.factor(cell) for cell in split_list(self.block.cell("by"))]
        indent, label = self.block.indent, self.block.label if heading else ""
        pending = [Line(label, indent, bold=not indent, starts_group=not indent)] if label else []
        indent += bool(label)
        previous: tuple[Level, ...] = ()
        for levels in product(*([*factor.levels, Level("", "Missing")] for factor in factors)):
            keep = np.ones(len(records), bool)
            for factor, level in zip(factors, levels, strict=True):
                keep &= factor.values == level.value
            if factors and not keep.any():
                continue
            for depth, level in enumerate(levels):
                if levels[: depth + 1] != previous[: depth + 1]:
                    pending.append(Line(level.label, indent + depth, bold=not indent + depth, starts_group=not pending))
            conditions = (factor.condition(level.value) for factor, level in zip(factors, levels, strict=True))
            path = tuple(level.value or "Missing" for level in levels)
            yield Group(path, keep, all_of(conditions), pending, indent + len(factors))
            pending, previous = [], levels
