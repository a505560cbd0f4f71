"""What the kinds of block share: their context, their By groups, and the rows that they plan."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import StudyError, errors_at
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.conditions import Condition, combined, stated
from tlf.model.number_formats import Picture
from tlf.model.options import Options, OptionsType, validated
from tlf.model.results import BLANK_GROUP, LabelPath, Result, path_text
from tlf.statistics.estimates import OVERALL, Estimate, EstimateKey, estimates
from tlf.statistics.method import Method
from tlf.statistics.run import AnalysisResults
from tlf.statistics.sample import Mask, distinct_codes
from tlf.tables.analysis_set import VARIABLE_NAME, FactorLevel, Records, split_list
from tlf.tables.columns import ArmColumn, PValueColumn, TableColumns
from tlf.tables.groups import Combination, combinations_of
from tlf.tables.numbers import COMPUTED, NumberSource
from tlf.tables.sub_columns import WHOLE, PartScope, PartValue

_VARIABLE_LIST = re.compile(f"{VARIABLE_NAME}(?:, {VARIABLE_NAME})+")


class ByOptions(Options):
    """The options that say which of a block's By groups are left out."""

    by_missing: Literal["show", "hide"] = "show"
    by_empty: Literal["show", "hide"] = "show"
    by_min_size: int = Field(0, ge=0)


@dataclass(frozen=True)
class CellPlan:
    """The plan of a cell: which statistics it shows, and in which picture."""

    statistics: tuple[str, ...]  # one that ends in % is shown times 100
    picture: Picture
    picture_text: str  # as it was written

    @classmethod
    def of(cls, statistics: Iterable[str], picture: str) -> "CellPlan":
        """Reads a picture for the statistics, which may be in any letter case."""
        names = tuple(map(str.lower, statistics))
        return cls(names, Picture.parse(picture, names), picture)

    @property
    def names(self) -> set[str]:
        """The statistics as the results name them, without any %."""
        return {name.rstrip("%") for name in self.statistics}


@dataclass(frozen=True)
class RowPlan:
    """The plan of a row of the table, still without numbers: which results it shows, and how."""

    label: str
    indent: int = 0
    path: LabelPath = ()  # the row path of its results
    of: EstimateKey = OVERALL  # their subgroup, time and so on
    shows: tuple[CellPlan | None, ...] = ()  # for each part of a column; none for a heading
    test: LabelPath | None = None  # the row path of the p-value that stands on this line
    bold: bool = False
    starts_group: bool = False
    zero: Literal["alone", "blank", "full"] = "full"  # see Printing
    extremes: Literal["mark", "round"] = "round"  # see Printing
    by_labels: tuple[tuple[str, str], ...] = ()  # each By variable that has a column of its own, with its label there
    value: str | None = None  # if the data gave its label, the value that this stands for


@dataclass(frozen=True)
class ByGroup:
    """One By group of a block: one value of each By variable. A block without By has one, with all its records."""

    path: LabelPath
    rows: Rows  # places among the block's records
    condition: Condition  # on the records
    members: Mask  # fewer than the population, if a By variable describes subjects
    subjects: Condition  # on those subjects
    indent: int  # of its rows


@dataclass(frozen=True, eq=False)
class ColumnSubset:
    """The records that some cells of a row share: those of one part, in the arms that have the same Records."""

    arms: tuple[ArmColumn, ...]
    view: PartScope
    keep: Mask  # for each of the block's records, whichever arm its subject is in
    condition: Condition
    level: FactorLevel | None = None  # the category of the counted variable that the part shows


@dataclass
class BlockContext:
    """The context of one block while it is computed: what it reads, and the results and rows that it has so far."""

    block: Block
    template: Result  # has what all its results have in common: the output, the page and the block's number
    population: Records
    records: Records  # before the block's own filter
    columns: TableColumns
    numbers: NumberSource
    # By row path, and then by column, part, what they are for, and statistic.
    results: dict[LabelPath, dict[tuple[ArmColumn | PValueColumn, PartScope, EstimateKey, str], Result]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    # What each p-value column shows, by row path, column and subgroup.
    tests: dict[tuple[LabelPath, PValueColumn, str], tuple[Result, ...]] = field(default_factory=dict)
    conventions: list[str] = field(default_factory=list)  # with labels in place of the variables' names
    unlabelled_conventions: set[str] = field(default_factory=set)  # as the methods gave them
    variable_lists: list[str] = field(default_factory=list)  # those in `conventions`
    remarks: list[tuple[str, str]] = field(default_factory=list)  # a place, and a note on what no cell shows
    lines: list[RowPlan] = field(default_factory=list)
    has_data: bool = False
    method_and_options: tuple[Method, Options] | None = None  # unless it counts
    only_time: str = ""  # the `at` whose results share the row of those for no time

    @property
    def all_results(self) -> Iterator[Result]:
        """The results so far, row by row."""
        return (result for of_row in self.results.values() for result in of_row.values())

    def shows(self, *statistics: str) -> bool:
        """Tells whether a row shows any of the statistics."""
        return any(shown.names.intersection(statistics) for line in self.lines for shown in line.shows if shown)

    def options(self, model: type[OptionsType]) -> OptionsType:
        """Reads the block's Options."""
        with errors_at(self.block.at("options")):
            return validated(model, split_options(self.block.options), self.block.method)

    def add_results(
        self,
        numbers: Iterable[Estimate],
        group: ByGroup,
        column: ArmColumn | PValueColumn,
        records: Condition,
        *,
        below: LabelPath = (),
        view: PartScope = WHOLE,
        method: str = "",
        subjects: Condition = (),
        denominator: Condition | None = None,
    ) -> list[Result]:
        """Keeps estimates as results in a column, in the row at the path `below` within a By group, and gives them.

        Their method is the block's and their subjects are the column's, unless others are given.
        """
        path = (*group.path, *below)
        subjects = combined(subjects or column.condition, group.subjects)
        # Result's fields are given by position, which is quicker for the many results of a table.
        shared = (
            self.template.output,
            self.template.page_path,
            self.template.block,
            method or self.block.method.lower(),
            self.records.frame.title,
            view.variable.text if view.variable else self.block.variable,
            path,
            column.path,
            view.path,
        )
        results = []
        for estimate in numbers:
            of, statistic = estimate.of, estimate.statistic
            specific = (of.subgroup, of.arm, of.versus, of.at, of.term, statistic, estimate.value, estimate.note)
            result = Result(*shared, *specific, subjects, records, denominator, estimate.seed)
            # What the column or the block already says is no part of the key, so it makes no row of its own.
            if of.arm and of.arm == column.name:
                of = replace(of, arm="")
            if of.at and of.at == self.only_time:
                of = replace(of, at="")
            self.results[path][column, view, of, statistic] = result
            results.append(result)
        return results

    def add_convention(
        self, analysis: AnalysisResults, group: ByGroup, column: ArmColumn | PValueColumn, method: str
    ) -> None:
        """Keeps the words for the convention used: once among the results, and for {methods} in a footnote."""
        if analysis.convention in self.unlabelled_conventions:
            return
        self.unlabelled_conventions.add(analysis.convention)
        convention = self.records.with_labels(analysis.convention)
        if convention and convention not in self.conventions:
            self.variable_lists += map(self.records.with_labels, _VARIABLE_LIST.findall(analysis.convention))
            self.conventions.append(convention)
            self.add_results([replace(analysis.convention_row, note=convention)], group, column, (), method=method)

    def column_subsets(self, records: Records, counted: str = "") -> list[ColumnSubset]:
        """Divides records among the columns and their parts, by their conditions on records.

        A part for a value of the variable that is `counted` keeps the records of all values, as its denominator does.
        """
        masks: dict[SheetCell | PartValue, Mask] = {}
        subsets = []
        for arms_records, arms in self.columns.arms_by_records.items():
            for view in self.columns.views:
                keep = np.ones(len(records), bool)
                conditions, level = [], None
                for cell in filter(None, (arms_records, view.records)):
                    if cell not in masks:
                        masks[cell] = records.meets(cell)
                    keep &= masks[cell]
                    conditions.append(stated(cell.text))
                if view.value and view.value.variable.text == counted.upper():
                    level = view.value.level
                elif view.value:
                    if view.value not in masks:
                        masks[view.value] = records.satisfies(view.value.condition, view.value.variable.place)
                    keep &= masks[view.value]
                    conditions.append(view.value.condition)
                subsets.append(ColumnSubset(tuple(arms), view, keep, combined(*conditions), level))
        return subsets

    def by_groups(self, records: Records, options: ByOptions, heading: bool = True) -> Iterator[ByGroup]:
        """Yields each By group after adding its headings to `lines`, so that the caller can add its rows there.

        With `heading`, the block's Label stands above the first group.
        """
        cells = split_list(self.block.cell("by"))
        if not cells and (unused := options.model_fields_set & ByOptions.model_fields.keys()):
            message = f"{min(unused)} is about By groups. Fill in By, or remove it."
            raise StudyError.at(self.block.at("options"), message)
        top = self.block.indent
        headings: list[RowPlan] = []
        if heading and self.block.label:
            headings.append(RowPlan(self.block.label, top, bold=not top, starts_group=not top))
            top += 1
        previous: tuple[FactorLevel, ...] = ()
        for combination in combinations_of(cells, self.population, records):
            if self._leaves_out(combination, records, options):
                continue
            levels, indent = combination.levels, top
            by_labels: tuple[tuple[str, str], ...] = ()
            for depth, (cell, level, size) in enumerate(zip(cells, levels, combination.sizes, strict=True), 1):
                label = level.label
                # Where arms go down the page, no column's heading says how many they are.
                if size is not None and not self.columns.shows_sizes:
                    label += f" (N={self.numbers.size(size)})"
                if cell.text.upper() in self.columns.by_columns:
                    by_labels += ((cell.text.upper(), label),)
                    continue
                if levels[:depth] != previous[:depth]:
                    line = RowPlan(label, indent, bold=not indent, starts_group=not headings)
                    headings.append(replace(line, by_labels=by_labels, value=level.value))
                indent += 1
            path = tuple(level.value or BLANK_GROUP for level in levels)
            members = combination.members
            group = ByGroup(path, combination.rows, combination.records, members, combination.subjects, indent)
            if group.subjects and not self.columns.shows_sizes:
                self.add_results(estimates(N=members.sum()), group, self.columns.arms[0], (), method="count")
            self.lines += headings
            first_row = len(self.lines)
            yield group
            if by_labels:
                self.lines[first_row:] = [replace(line, by_labels=by_labels) for line in self.lines[first_row:]]
            headings, previous = [], levels

    def _leaves_out(self, combination: Combination, records: Records, options: ByOptions) -> bool:
        """Tells whether the options hide a By group. One that is too small gets a remark."""
        if options.by_missing == "hide" and not all(level.value for level in combination.levels):
            return True
        if options.by_empty == "hide" and not len(combination.rows):
            return True
        # A mock shell's records only stand in for the data, and their numbers mean nothing.
        if not options.by_min_size or self.numbers is not COMPUTED:
            return False
        if None in combination.sizes:  # a variable describes records, so the subjects are those who have one
            subjects = distinct_codes(records.subjects[combination.rows])
        else:
            subjects = np.flatnonzero(combination.members)
        sizes = [arm.members[subjects].sum() for arm in self.columns.arms if arm.members.any()]
        if all(size >= options.by_min_size for size in sizes):
            return False
        place = path_text(filter(None, (self.block.label, *(level.label for level in combination.levels))))
        self.remarks.append((place, f"left out, with fewer than {options.by_min_size} subjects in a column"))
        return True
