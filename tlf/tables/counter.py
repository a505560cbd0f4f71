"""Counts the subjects behind one row, in each column and part. Both count and nested-count are built on this."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Literal, NamedTuple

import numpy as np

from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, counted, errors_at, suggest
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.conditions import NOTHING, Condition, Grading, IsUngraded, IsWorst, combined, stated
from tlf.model.results import LabelPath
from tlf.statistics.estimates import OVERALL, estimates
from tlf.statistics.sample import CodedVariable, Floats, distinct_codes, grouped_by_code
from tlf.tables.analysis_set import MISSING, Factor, FactorLevel, Records
from tlf.tables.block import BlockContext, ByGroup, ByOptions, CellPlan, ColumnSubset, RowPlan
from tlf.tables.columns import ArmColumn
from tlf.tables.groups import describes_subjects
from tlf.tables.p_values import EVENT, RESPONSE, BlockTest, tests_of
from tlf.tables.sub_columns import WHOLE

_STATISTICS = ("n", "denominator", "pct", "events")
_RATES = ("years", "rate", "event_rate")
_DAYS_A_YEAR = 365.25


class CountedRecords(NamedTuple):
    """The records that a row counts in one subset of the columns."""

    rows: Rows  # places among the counter's records
    condition: Condition  # beyond those of the block and the By group


RowRecords = dict[ColumnSubset, CountedRecords]


class CountingOptions(ByOptions):
    """The options that count and nested-count share."""

    among: str = ""
    zero: Literal["alone", "blank", "full"] = "alone"
    extremes: Literal["mark", "round"] = "mark"
    exposure: str = ""
    onset: str = ""


@dataclass(frozen=True)
class Exposure:
    """The subjects' time under observation, for rates that are adjusted for exposure."""

    days: Floats  # for each subject
    onsets: Floats | None  # for each record, the day of its event

    def rates(self, denominator: Rows, rows: Rows, subjects: Rows) -> dict[str, float | None]:
        """Gives the years at risk, and per 100 years the subjects with an event and the events.

        `denominator` are the subjects at risk, `rows` the records of the events, and `subjects` those records'.
        With onsets, a subject's time at risk ends at the first event, and is at least a day. The rate of events is
        always over the whole exposure.
        """
        at_risk = self.days
        if self.onsets is not None:
            first_onset = np.full(len(at_risk), np.nan)
            np.fmin.at(first_onset, subjects, self.onsets[rows])
            at_risk = np.where(np.isnan(first_onset), at_risk, np.maximum(first_onset, 1))
        years_at_risk = at_risk[denominator].sum() / _DAYS_A_YEAR
        years_exposed = self.days[denominator].sum() / _DAYS_A_YEAR
        return {
            "years": years_at_risk,
            "rate": 100 * len(distinct_codes(subjects)) / years_at_risk if years_at_risk else None,
            "event_rate": 100 * len(rows) / years_exposed if years_exposed else None,
        }


@dataclass(frozen=True)
class RowCounter:
    """Counts the rows of one By group, and adds their results and their lines to the block."""

    context: BlockContext
    records: Records
    group: ByGroup
    subsets: list[ColumnSubset]  # the first has all records and no arms, and is for the tests and the rows' order
    among: Rows | None  # the records whose subjects are the denominator, if that is not all of the group's
    among_condition: Condition  # what chose those records, apart from the By group
    style: RowPlan  # what its lines have in common
    tests: Callable[..., list[BlockTest]]  # with binary=True those of one row, else those of all categories
    exposure: Exposure | None

    @property
    def all_columns(self) -> ColumnSubset:
        """The subset that has all records."""
        return self.subsets[0]

    @property
    def has_categories_across(self) -> bool:
        """Whether the categories of the counted variable are parts of the columns, instead of rows."""
        return any(subset.level for subset in self.subsets)

    def subjects(self, rows: Rows) -> Rows:
        """Gives the distinct subjects of some records."""
        return distinct_codes(self.records.subjects[rows])

    def full_condition(self, condition: Condition = ()) -> Condition:
        """Puts the conditions of the block and the By group before a row's."""
        return combined(self.records.condition, self.group.condition, condition)

    def denominator(self, subset: ColumnSubset) -> Rows:
        """Gives the subjects of a subset's denominator, in all arms together."""
        if self.among is None:
            return np.flatnonzero(self.group.members)
        return self.subjects(self.among[subset.keep[self.among]])

    @cached_property
    def denominators(self) -> dict[tuple[ColumnSubset, ArmColumn], Rows]:
        """The subjects of each denominator, which all rows share."""
        denominators: dict[tuple[ColumnSubset, ArmColumn], Rows] = {}
        for subset in self.subsets:
            subjects = self.denominator(subset)
            denominators |= {(subset, arm): subjects[arm.members[subjects]] for arm in subset.arms}
        return denominators

    def denominator_condition(self, subset: ColumnSubset) -> Condition | None:
        """Gives the condition on the records that put a subject in the denominator, or None if all are in it."""
        if self.among is None:
            return None
        return combined(self.among_condition, self.group.condition, subset.condition)

    def by_subset(self, rows: Rows, condition: Condition = ()) -> RowRecords:
        """Divides a row's records, which `condition` chose, among the subsets of the columns."""
        return {
            subset: CountedRecords(rows[subset.keep[rows]], combined(subset.condition, condition))
            for subset in self.subsets
        }

    def add_row(
        self, label: str | FactorLevel, depth: int, path: LabelPath, records: RowRecords, test: bool = False
    ) -> None:
        """Counts a row in each column, and adds its line, `depth` steps in from the group's. `test` tests it too."""
        context, group = self.context, self.group
        # A value in the data may read the same as a row of ours, such as Missing; each keeps its own results.
        while any(statistic == "n" for *_, statistic in context.results.get((*group.path, *path), ())):
            path = (*path[:-1], f"{path[-1]}'")
        statistics = {"n", "denominator"}.union(*(shown.names for shown in self.style.shows if shown))
        for subset, counted_here in records.items():
            self._add_counts(path, subset, counted_here, statistics)
        if test and self.tests(binary=True):
            self._test(path, records[self.all_columns])
        full_path = (*group.path, *path)
        line = replace(
            self.style,
            label=label.label if isinstance(label, FactorLevel) else label,
            value=label.value if isinstance(label, FactorLevel) else None,
            indent=group.indent + depth,
            path=full_path,
            test=full_path if test else None,
        )
        context.lines.append(line)

    def _add_counts(self, path: LabelPath, subset: ColumnSubset, records: CountedRecords, statistics: set[str]) -> None:
        """Adds a row's results for each arm of one subset. A subject counts once in n, and each record in events."""
        condition, of_denominator = self.full_condition(records.condition), self.denominator_condition(subset)
        subjects = self.records.subjects[records.rows]
        distinct_subjects = distinct_codes(subjects)
        add = partial(self.context.add_results, below=path, view=subset.view, denominator=of_denominator)
        for arm in subset.arms:
            in_arm, denominator = arm.members[subjects], self.denominators[subset, arm]
            n, total = int(np.count_nonzero(arm.members[distinct_subjects])), len(denominator)
            values: dict[str, float | None] = {
                "n": n,
                "denominator": total,
                "pct": 100 * n / total if total else None,
                "events": int(np.count_nonzero(in_arm)),
            }
            if self.exposure:
                values |= self.exposure.rates(denominator, records.rows[in_arm], subjects[in_arm])
            wanted = {name: value for name, value in values.items() if name in statistics}
            count, size, *others = estimates(OVERALL, "no subjects", **wanted)
            add([count], self.group, arm, condition)
            add([size], self.group, arm, of_denominator or ())
            add(others, self.group, arm, condition)

    def _test(self, path: LabelPath, records: CountedRecords) -> None:
        """Compares the arms in whether a subject of the denominator is counted in a row."""
        subjects, levels = self.subjects(records.rows), (EVENT, "N")
        codes = np.full(len(self.context.population), -1)
        codes[self.denominator(self.all_columns)] = levels.index("N")
        codes[subjects] = levels.index(EVENT)
        for test in self.tests(binary=True):
            # With no subject on either side, there is nothing to compare.
            if any(arm.members[subjects].any() for arm in test.column.arms):
                test.run_on_subjects(
                    CodedVariable(codes, levels, ordered=True),
                    self.group,
                    path,
                    self.records.rows[self.group.rows],
                    self.full_condition(records.condition),
                    self.denominator_condition(self.all_columns),
                )

    def without_percentages(self) -> "RowCounter":
        """Gives a counter whose lines show n alone."""
        shows = (CellPlan.of(["n"], "xx") if shown and "n" in shown.names else None for shown in self.style.shows)
        return replace(self, style=replace(self.style, shows=tuple(shows)))

    def by_category(
        self, records: RowRecords, factor: Factor, worst: bool, codelist: str = ""
    ) -> dict[FactorLevel, RowRecords]:
        """Divides a row's records among a factor's levels. Missing is for the subjects who have no value at all.

        With `worst`, a subject counts only at the highest level that the subject has.
        """
        if worst and not factor.listed and not factor.numeric:
            raise Invalid(f"worst needs to know the order of {factor.expression}. Give it a codelist, mildest first.")
        if worst and factor.listed and (unlisted := factor.levels[factor.listed :]):
            value = unlisted[0].value
            raise Invalid(f'worst cannot rank "{value}", which is not in the codelist of {factor.expression}.')
        categories: dict[FactorLevel, RowRecords] = {level: {} for level in (*factor.levels, MISSING)}
        for subset, (rows, condition) in records.items():
            codes, subjects = factor.codes[rows], self.records.subjects[rows]
            highest = np.full(len(self.context.population), -1)
            np.maximum.at(highest, subjects, codes)
            grading = Grading(factor.variable, self.full_condition(condition), bool(factor.listed and worst), codelist)
            if worst:
                is_worst = codes == highest[subjects]
                rows_by_code = grouped_by_code(rows[is_worst], codes[is_worst])
            else:
                rows_by_code = grouped_by_code(rows, codes)
            at_worst: Condition = (IsWorst(grading),) if worst else ()
            for code, level in enumerate(factor.levels):
                of_level = combined(condition, factor.condition(level.value), at_worst)
                categories[level][subset] = CountedRecords(rows_by_code.get(code, rows[:0]), of_level)
            # With one record a subject, the plainer condition says the same.
            has_repeats = len(distinct_codes(subjects)) < len(subjects)
            has_no_value = (IsUngraded(grading),) if has_repeats else factor.condition("")
            categories[MISSING][subset] = CountedRecords(rows[highest[subjects] < 0], combined(condition, has_no_value))
        return categories

    def side_by_side(self, records: RowRecords, categories: dict[FactorLevel, RowRecords]) -> RowRecords:
        """Makes one row of the categories: each part that stands for one gets its records, and any other `records`."""
        by_value = {level.value: of_level for level, of_level in categories.items()}
        row = dict(records)
        for subset in records:
            if subset.level and subset.level.value in by_value:
                row[subset] = by_value[subset.level.value][subset]
            elif subset.level:
                row[subset] = CountedRecords(self.group.rows[:0], combined(subset.condition, NOTHING))
        return row


def is_empty(records: RowRecords) -> bool:
    """Tells whether a row counts no record in any column."""
    return not any(len(rows) for rows, _ in records.values())


def records_to_count(context: BlockContext, options: CountingOptions) -> Records:
    """Chooses the records of the block's Filter; or with `among`, those of the denominator, which it then narrows."""
    block = context.block
    return context.records.where(
        SheetCell(options.among, block.at("options")) if options.among else block.cell("filter")
    )


def counters_of(
    context: BlockContext, options: CountingOptions, records: Records, variable: str, heading: bool
) -> Iterator[tuple[RowCounter, Rows]]:
    """Yields for each By group a counter, and the places of the records that it counts.

    `records` are those of `records_to_count`, and `variable` the one whose categories are counted, if any.
    """
    block = context.block

    @cache
    def tests(binary: bool) -> list[BlockTest]:
        return tests_of(context, {"response": RESPONSE, "event": EVENT} if binary else {"response": RESPONSE})

    @cache
    def style(narrows_subjects: bool) -> RowPlan:
        shows = _cell_plans(context, options, narrows_subjects)
        return RowPlan("", shows=shows, zero=options.zero, extremes=options.extremes)

    if block.rows:
        raise StudyError.at(block.at("rows"), "a count's rows come from the data. Use Picture and Statistics.")
    for view in context.columns.views:
        if view.variable:
            message = "a count has one Variable. For a part with some records, use Records."
            raise StudyError.at(view.variable.place, message)
    meets_filter, numerator = np.ones(len(records), bool), records
    if options.among:
        meets_filter = records.meets(block.cell("filter"))
        numerator = replace(records, condition=combined(records.condition, stated(block.filter)))
        if not meets_filter.any() and context.records.meets(block.cell("filter")).any():
            message = "the Filter chooses among the records of among=, and none meets both. Widen among."
            records.engine.problems.warn(block.at("options"), message)
    subsets = [ColumnSubset((), WHOLE, np.ones(len(records), bool), ()), *context.column_subsets(records, variable)]
    exposure = _exposure(context, options, records)
    if not options.among and getattr(options, "denominator", "") != "observed":
        _refuse_parts_of_subjects(subsets, context.population, records)
    for group in context.by_groups(records, options, heading):
        among = group.rows if options.among else None
        line = style(bool(group.subjects))
        counter = RowCounter(context, numerator, group, subsets, among, records.condition, line, tests, exposure)
        yield counter, group.rows[meets_filter[group.rows]]


def _refuse_parts_of_subjects(subsets: list[ColumnSubset], population: Records, records: Records) -> None:
    """Raises an error for parts that divide the subjects, whose percentages would be of their whole arm's N."""
    variables = (subset.view.value.variable for subset in subsets if subset.view.value and not subset.level)
    for cell in dict.fromkeys(variables):
        if describes_subjects(cell, population, records):
            message = f"{cell.text} describes subjects, but parts share their arm's N. Put it in By or Repeat instead."
            raise StudyError.at(cell.place, message)


def _cell_plans(context: BlockContext, options: CountingOptions, narrows_subjects: bool) -> tuple[CellPlan, ...]:
    """Plans what each part of a column shows: its own Statistics and Picture, else the block's, else n (%)."""
    available = (*_STATISTICS, *_RATES) if options.exposure else _STATISTICS
    rows = [part.row if part.statistics else context.block for part in context.columns.parts] or [context.block]
    plans = []
    for row in rows:
        statistics = tuple(map(str.lower, row.statistics)) or ("n", "pct")
        picture = row.picture or "xx (xx.x%)"
        # Where a By variable narrows the subjects, no heading gives the denominator, so the cell does.
        if narrows_subjects and not row.statistics and not row.picture:
            statistics, picture = ("n", "denominator", "pct"), "xx/xx (xx.x%)"
        for name in statistics:
            if name not in available:
                hint = " Give the block exposure=DAYS." if name in _RATES else suggest(name, available)
                raise StudyError.at(row.at("statistics"), f"a count has no {name}.{hint}")
        with errors_at(row.at("picture")):
            plans.append(CellPlan.of(statistics, picture))
    return tuple(plans)


def _exposure(context: BlockContext, options: CountingOptions, records: Records) -> Exposure | None:
    """Evaluates the options exposure and onset, if the block has them."""
    place, population = context.block.at("options"), context.population
    if not options.exposure:
        if options.onset:
            raise StudyError.at(place, "onset ends a subject's time at risk. Give exposure=DAYS too.")
        return None
    if any(context.columns.arms_by_records):
        raise StudyError.at(place, "a subject has one exposure, but the columns divide the records. Make a table each.")
    days = population.numbers(SheetCell(options.exposure, place))
    without_time = population.rows[np.isnan(days) | (days < 0)]
    if len(without_time):
        who = population.frame.describe(without_time[0])
        raise StudyError.at(place, f"{options.exposure} is missing or negative ({who}). Every subject needs a time.")
    if not options.onset:
        return Exposure(days, None)
    onsets = records.numbers(SheetCell(options.onset, place))
    undated = records.rows[np.isnan(onsets)]
    if len(undated):
        records.engine.problems.warn(
            place,
            f"{options.onset} is missing in {counted(len(undated), 'record')} (first "
            f"{records.frame.describe(undated[0])}), which end no time at risk. Impute it.",
        )
    return Exposure(days, onsets)
