"""What the kinds of block share: their context, their groups, and the lines that they plan."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal

import numpy as np

from sdtm2adam.problems import placed
from sdtm2adam.workbook.output_sheets import Block
from tlf.blocks.columns import Arm, Comparison
from tlf.blocks.records import Level, Records, all_of, split_list
from tlf.options import M, split_options, validated
from tlf.pictures import Picture
from tlf.results import Result
from tlf.statistics.findings import ALL, Estimate, For
from tlf.statistics.sample import Mask

Path = tuple[str, ...]


@dataclass(frozen=True)
class Line:
    """A row of the table, still without numbers: which results it shows, and how."""

    label: str
    indent: int = 0
    path: Path = ()
    of: For = ALL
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
    results: dict[tuple[Path, Arm | Comparison, For, str], Result] = field(default_factory=dict)
    # What each p-value column shows, by path and subgroup.
    tests: dict[tuple[Path, Comparison, str], tuple[Result, ...]] = field(default_factory=dict)
    conventions: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    has_data: bool = False

    def options(self, model: type[M]) -> M:
        with placed(self.block.at("options")):
            return validated(model, split_options(self.block.options), self.block.method)

    def add(
        self,
        found: Iterable[Estimate],
        path: Path,
        column: Arm | Comparison,
        records: str,
        method: str = "",
        subjects: str = "",
    ) -> list[Result]:
        """An estimate's `arm` is no part of its key if the column stands for it."""
        added = []
        for estimate in found:
            of = estimate.of
            result = Result(
                output=self.output,
                block=self.number,
                method=method or self.block.method.lower(),
                dataset=self.records.frame.title,
                variable=self.block.variable,
                row=" / ".join(path),
                column=column.name,
                statistic=estimate.statistic,
                value=estimate.value,
                note=estimate.note,
                subjects=subjects or column.condition,
                records=records,
                **vars(of),
            )
            of = replace(of, arm="") if of.arm == column.name else of
            self.results[path, column, of, estimate.statistic] = result
            added.append(result)
        return added

    def state(self, convention: str, path: Path, column: Arm | Comparison, method: str) -> None:
        """Keeps the words for the convention used: once among the results, and for {methods} in a footnote."""
        convention = re.sub(r"\b(?:(\w+)\.)?([A-Z][A-Z0-9_]+)\b", self._label_of, convention)
        if convention and convention not in self.conventions:
            self.conventions.append(convention)
            self.add([Estimate("convention", None, note=convention)], path, column, "", method)

    def _label_of(self, name: re.Match[str]) -> str:
        """A reader of the page knows a variable by its label."""
        variable = self.records.engine.spec.variable((name[1] or self.records.frame.name).upper(), name[2])
        return (variable and variable.label) or name[0]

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
            path = tuple(level.value or "(blank)" for level in levels)
            yield Group(path, keep, all_of(conditions), pending, indent + len(factors))
            pending, previous = [], levels
