"""What the kinds of block share: their context, their groups, and the lines that they plan."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.runtime.problems import StudyError, placed
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.conditions import Condition, combined, stated
from tlf.model.number_formats import Picture
from tlf.model.options import M, Options, validated
from tlf.model.results import BLANK_GROUP, Result
from tlf.statistics.estimates import ALL, Estimate, For, estimates
from tlf.statistics.method import Method
from tlf.statistics.run import Analysis
from tlf.statistics.sample import Mask, once_each
from tlf.tables.analysis_set import NAME, Level, Records, split_list
from tlf.tables.columns import Arm, Columns, Comparison
from tlf.tables.groups import Split, splits
from tlf.tables.numbers import COMPUTED, Numbers
from tlf.tables.sub_columns import WHOLE, PartValue, View

Path = tuple[str, ...]


class ByOptions(Options):
    """Which of a block's By groups are left out."""

    by_missing: Literal["show", "hide"] = "show"
    by_empty: Literal["show", "hide"] = "show"
    by_min_size: int = Field(0, ge=0)


@dataclass(frozen=True)
class Shown:
    statistics: tuple[str, ...]
    picture: Picture
    written: str  # the picture

    @classmethod
    def of(cls, statistics: Iterable[str], picture: str) -> "Shown":
        names = tuple(map(str.lower, statistics))
        return cls(names, Picture.parse(picture, names), picture)

    @property
    def names(self) -> set[str]:
        return {name.rstrip("%") for name in self.statistics}


@dataclass(frozen=True)
class Line:
    """A row of the table, still without numbers: which results it shows, and how."""

    label: str
    indent: int = 0
    path: Path = ()
    of: For = ALL
    shows: tuple[Shown | None, ...] = ()  # for each part of a column; none for a heading
    test: Path | None = None  # whose p-value stands on this line
    bold: bool = False
    starts_group: bool = False
    zero: Literal["alone", "blank", "full"] = "full"
    extremes: Literal["mark", "round"] = "round"
    keys: tuple[tuple[str, str], ...] = ()  # By variables that have a column of their own, with their values
    value: str | None = None  # if the data gave its label, the value that this stands for


@dataclass(frozen=True)
class Group:
    """One repeat of a block, for one value of each By variable."""

    path: Path
    rows: Rows  # places among the block's records
    condition: Condition
    members: Mask  # fewer than the population, if a By variable describes subjects
    subjects: Condition
    indent: int


@dataclass(frozen=True, eq=False)
class Lens:
    """The cells that look at the same records: one view of the columns that have the same condition on records."""

    arms: tuple[Arm, ...]
    view: View
    keep: Mask
    condition: Condition
    level: Level | None = None  # the category of the counted variable that it shows


@dataclass
class Work:
    """One block being computed."""

    block: Block
    blank: Result  # with what all its results have in common
    population: Records
    records: Records  # before the block's own filter
    columns: Columns
    numbers: Numbers
    results: dict[Path, dict[tuple[Arm | Comparison, View, For, str], Result]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    # What each p-value column shows, by path and subgroup.
    tests: dict[tuple[Path, Comparison, str], tuple[Result, ...]] = field(default_factory=dict)
    conventions: list[str] = field(default_factory=list)
    stated: set[str] = field(default_factory=set)  # the conventions as the methods gave them
    variable_lists: list[str] = field(default_factory=list)  # those of the conventions
    remarks: list[tuple[str, str]] = field(default_factory=list)  # a place, and a note on what no cell shows
    lines: list[Line] = field(default_factory=list)
    has_data: bool = False
    analysis: tuple[Method, Options] | None = None  # the statistical method that it runs, unless it counts
    one_time: str = ""  # the `at` whose results share the row of those for no time

    @property
    def all_results(self) -> Iterator[Result]:
        return (result for found in self.results.values() for result in found.values())

    def shows(self, *statistics: str) -> bool:
        return any(shown.names & {*statistics} for line in self.lines for shown in line.shows if shown)

    def options(self, model: type[M]) -> M:
        with placed(self.block.at("options")):
            return validated(model, split_options(self.block.options), self.block.method)

    def add(
        self,
        found: Iterable[Estimate],
        group: Group,
        column: Arm | Comparison,
        records: Condition,
        *,
        below: Path = (),
        view: View = WHOLE,
        method: str = "",
        subjects: Condition = (),
        denominator: Condition | None = None,
    ) -> list[Result]:
        """An estimate's `arm` is no part of its key if the column stands for it."""
        path, added = (*group.path, *below), []
        name = column.name
        head = (
            self.blank.output,
            self.blank.page_path,
            self.blank.block,
            method or self.block.method.lower(),
            self.records.frame.title,
            view.variable.text if view.variable else self.block.variable,
            path,
            column.path,
            view.path,
        )
        subjects = combined(subjects or column.condition, group.subjects)
        for estimate in found:
            of, statistic = estimate.of, estimate.statistic
            own = (of.subgroup, of.arm, of.versus, of.at, of.term, statistic, estimate.value, estimate.note)
            added.append(Result(*head, *own, subjects, records, denominator, estimate.seed))
            of = replace(of, arm="") if of.arm and of.arm == name else of
            of = replace(of, at="") if of.at and of.at == self.one_time else of
            self.results[path][column, view, of, statistic] = added[-1]
        return added

    def state(self, analysis: Analysis, group: Group, column: Arm | Comparison, method: str) -> None:
        """Keeps the words for the convention used: once among the results, and for {methods} in a footnote."""
        convention = analysis.convention
        if convention in self.stated:
            return
        self.stated.add(convention)
        lists, convention = re.findall(f"{NAME}(?:, {NAME})+", convention), self.records.worded(convention)
        if convention and convention not in self.conventions:
            self.variable_lists += map(self.records.worded, lists)
            self.conventions.append(convention)
            self.add([replace(analysis.convention_row, note=convention)], group, column, (), method=method)

    def lenses(self, records: Records, counted: str = "") -> list[Lens]:
        """Parts that stand for the values of the variable that is `counted` share their records."""
        masks: dict[Cell | PartValue, Mask] = {}
        lenses = []
        for own, arms in self.columns.by_records.items():
            for view in self.columns.views:
                cells = [cell for cell in (own, view.records) if cell]
                masks |= {cell: records.meets(cell) for cell in cells if cell not in masks}
                keep = np.all([np.ones(len(records), bool), *(masks[cell] for cell in cells)], axis=0)
                conditions, level = [stated(cell.text) for cell in cells], None
                if view.value and view.value.variable.text == counted.upper():
                    level = view.value.level
                elif view.value:
                    if view.value not in masks:
                        masks[view.value] = records.satisfies(view.value.condition, view.value.variable.place)
                    keep &= masks[view.value]
                    conditions.append(view.value.condition)
                lenses.append(Lens(tuple(arms), view, keep, combined(*conditions), level))
        return lenses

    def groups(self, records: Records, options: ByOptions, heading: bool = True) -> Iterator[Group]:
        """Adds each group's headings to the lines, and yields it for its rows. The Label heads all, if `heading`."""
        cells, top = split_list(self.block.cell("by")), self.block.indent
        own_column = [cell.text.upper() in self.columns.keys for cell in cells]
        if heading and self.block.label:
            pending, top = [Line(self.block.label, top, bold=not top, starts_group=not top)], top + 1
        else:
            pending = []
        previous: tuple[Level, ...] = ()
        if not cells and (unused := options.model_fields_set & ByOptions.model_fields.keys()):
            raise StudyError.at(
                self.block.at("options"), f"{min(unused)} is about By groups. Fill in By, or remove it."
            )
        for split in splits(cells, self.population, records):
            if self._hides(split, records, options):
                continue
            path = tuple(level.value or BLANK_GROUP for level in split.levels)
            indent, keys = top, []
            for depth, (cell, level, size) in enumerate(zip(cells, split.levels, split.sizes, strict=True)):
                # Where arms go down the page, no column's heading says how many they are.
                sized = "" if size is None or self.columns.shows_sizes else f" (N={self.numbers.size(size)})"
                label = level.label + sized
                if own_column[depth]:
                    keys.append((cell.text.upper(), label))
                    continue
                if split.levels[: depth + 1] != previous[: depth + 1]:
                    heads = Line(label, indent, bold=not indent, starts_group=not pending, keys=tuple(keys))
                    pending.append(replace(heads, value=level.value))
                indent += 1
            group = Group(path, split.rows, split.records, split.members, split.subjects, indent)
            if split.subjects and not self.columns.shows_sizes:
                self.add(estimates(N=split.members.sum()), group, self.columns.arms[0], (), method="count")
            self.lines += pending
            start = len(self.lines)
            yield group
            self.lines[start:] = (
                [replace(line, keys=tuple(keys)) for line in self.lines[start:]] if keys else self.lines[start:]
            )
            pending, previous = [], split.levels

    def _hides(self, split: Split, records: Records, options: ByOptions) -> bool:
        if options.by_missing == "hide" and not all(level.value for level in split.levels):
            return True
        if options.by_empty == "hide" and not len(split.rows):
            return True
        # A mock shell's records only stand in for the data, and their numbers mean nothing.
        if not options.by_min_size or self.numbers is not COMPUTED:
            return False
        subjects = once_each(records.subjects[split.rows]) if None in split.sizes else np.flatnonzero(split.members)
        sizes = [arm.members[subjects].sum() for arm in self.columns.arms if arm.members.any()]
        if small := any(size < options.by_min_size for size in sizes):
            place = " / ".join(filter(None, (self.block.label, *(level.label for level in split.levels))))
            self.remarks.append((place, f"left out, with fewer than {options.by_min_size} subjects in a column"))
        return small
