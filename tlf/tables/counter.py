"""Counts the subjects behind one row, in each column and part."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, counted, placed, suggest
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.conditions import NOTHING, Condition, Grading, IsUngraded, IsWorst, combined, stated
from tlf.statistics.estimates import ALL, estimates
from tlf.statistics.sample import Column, Floats, by_code, once_each
from tlf.tables.analysis_set import MISSING, Factor, Level, Records
from tlf.tables.block import ByOptions, Group, Lens, Line, Path, Shown, Work
from tlf.tables.columns import Arm
from tlf.tables.groups import describes_subjects
from tlf.tables.p_values import EVENT, RESPONSE, Test, tests_of
from tlf.tables.sub_columns import WHOLE

STATISTICS = ("n", "denominator", "pct", "events")
RATES = ("years", "rate", "event_rate")
# For each lens: the records that a row counts, as places in Counter.records, and their condition.
Cells = dict[Lens, tuple[Rows, Condition]]


class CountingOptions(ByOptions):
    among: str = ""
    zero: Literal["alone", "blank", "full"] = "alone"
    extremes: Literal["mark", "round"] = "mark"
    exposure: str = ""
    onset: str = ""


@dataclass(frozen=True)
class Exposure:
    days: Floats  # for each subject
    onsets: Floats | None  # for each record

    def rates(self, base: Rows, chosen: Rows, subjects: Rows) -> dict[str, float | None]:
        """Per 100 years. With onsets, a subject's time at risk ends at the first event."""
        at_risk = self.days.copy()
        if self.onsets is not None:
            first = np.full(len(at_risk), np.nan)
            np.fmin.at(first, subjects, self.onsets[chosen])
            at_risk = np.where(np.isnan(first), at_risk, np.maximum(first, 1))
        years, all_years = at_risk[base].sum() / 365.25, self.days[base].sum() / 365.25
        return {
            "years": years,
            "rate": 100 * len(once_each(subjects)) / years if years else None,
            "event_rate": 100 * len(chosen) / all_years if all_years else None,
        }


@dataclass(frozen=True)
class Counter:
    """Counts within one By group."""

    work: Work
    records: Records
    group: Group
    lenses: list[Lens]  # the first sees all records, and is for the tests
    among: Rows | None  # the records whose subjects are the denominator, if that is not all of the group's
    style: Line
    tests: Callable[..., list[Test]]
    exposure: Exposure | None
    among_condition: Condition = ()

    def subjects(self, chosen: Rows) -> Rows:
        return once_each(self.records.subjects[chosen])

    def condition(self, *conditions: Condition) -> Condition:
        return combined(self.records.condition, self.group.condition, *conditions)

    def base(self, lens: Lens) -> Rows:
        if self.among is None:
            return np.flatnonzero(self.group.members)
        return self.subjects(self.among[lens.keep[self.among]])

    @cached_property
    def bases(self) -> dict[tuple[Lens, Arm], Rows]:
        """The subjects of each denominator, which all rows share."""
        bases = {lens: self.base(lens) for lens in self.lenses}
        return {(lens, arm): base[arm.members[base]] for lens, base in bases.items() for arm in lens.arms}

    def base_condition(self, lens: Lens) -> Condition | None:
        """None if the denominator is all of the column's subjects, with a record or without."""
        return None if self.among is None else combined(self.among_condition, self.group.condition, lens.condition)

    def cells(self, chosen: Rows, condition: Condition) -> Cells:
        return {lens: (chosen[lens.keep[chosen]], combined(lens.condition, condition)) for lens in self.lenses}

    def line(self, label: str | Level, depth: int, path: Path, cells: Cells, test: bool = False) -> None:
        work, group = self.work, self.group
        label, value = (label.label, label.value) if isinstance(label, Level) else (label, None)
        # A value in the data may read the same as a row of ours, such as Missing; each keeps its own results.
        while any(statistic == "n" for *_, statistic in work.results.get((*group.path, *path), ())):
            path = (*path[:-1], f"{path[-1]}'")
        wanted = {"n", "denominator"}.union(*(shown.names for shown in self.style.shows if shown))
        for lens, (chosen, condition) in cells.items():
            records, of_base = self.condition(condition), self.base_condition(lens)
            subjects = self.records.subjects[chosen]
            each = once_each(subjects)
            for arm in lens.arms:
                own, everyone = arm.members[subjects], self.bases[lens, arm]
                n, total, events = int(np.count_nonzero(arm.members[each])), len(everyone), np.count_nonzero(own)
                values: dict[str, float | None]
                values = {
                    "n": n,
                    "denominator": total,
                    "pct": 100 * n / total if total else None,
                    "events": int(events),
                }
                if self.exposure:
                    values |= self.exposure.rates(everyone, chosen[own], subjects[own])
                found = estimates(ALL, "no subjects", **{name: v for name, v in values.items() if name in wanted})
                for some, which in ((found[:1], records), (found[1:2], of_base or ()), (found[2:], records)):
                    work.add(some, group, arm, which, below=path, view=lens.view, denominator=of_base)
        if test and self.tests(binary=True):
            self._test(path, *cells[self.lenses[0]])
        full = (*group.path, *path)
        indent, tested = group.indent + depth, full if test else None
        work.lines.append(replace(self.style, label=label, value=value, indent=indent, path=full, test=tested))

    def _test(self, path: Path, chosen: Rows, condition: Condition) -> None:
        subjects, response = self.subjects(chosen), np.full(len(self.work.population), -1)
        response[self.base(self.lenses[0])], response[subjects] = 1, 0
        for one in self.tests(binary=True):
            # With no subject on either side, there is nothing to compare.
            if any(arm.members[subjects].any() for arm in one.column.arms):
                column = Column(response, (EVENT, "N"), ordered=True)
                rows, of_base = self.records.rows[self.group.rows], self.base_condition(self.lenses[0])
                one.of_subjects(column, self.group, path, rows, self.condition(condition), of_base)

    def bare(self) -> "Counter":
        """For a line that shows a count without a percentage."""
        shows = (Shown.of(["n"], "xx") if shown and "n" in shown.names else None for shown in self.style.shows)
        return replace(self, style=replace(self.style, shows=tuple(shows)))

    def shares(self, cells: Cells, factor: Factor, worst: bool, codelist: str = "") -> dict[Level, Cells]:
        """The cells of each level. Missing is for subjects who have no value at all."""
        if worst and not factor.listed and not factor.numeric:
            raise Invalid(f"worst needs to know the order of {factor.expression}. Give it a codelist, mildest first.")
        if worst and factor.listed and (strange := factor.levels[factor.listed :]):
            raise Invalid(
                f'worst cannot rank "{strange[0].value}", which is not in the codelist of {factor.expression}.'
            )
        found: dict[Level, Cells] = {level: {} for level in (*factor.levels, MISSING)}
        for lens, (chosen, condition) in cells.items():
            rank, subjects = factor.codes[chosen], self.records.subjects[chosen]
            highest = np.full(len(self.work.population), -1)
            np.maximum.at(highest, subjects, rank)
            grading = Grading(factor.variable, self.condition(condition), bool(factor.listed and worst), codelist)
            counts = rank == highest[subjects] if worst else slice(None)
            by_level = by_code(chosen[counts], rank[counts])
            for place, level in enumerate(factor.levels):
                found[level][lens] = (
                    by_level.get(place, chosen[:0]),
                    combined(condition, factor.condition(level.value), (IsWorst(grading),) if worst else ()),
                )
            unknown = (IsUngraded(grading),) if len(once_each(subjects)) < len(subjects) else factor.condition("")
            found[MISSING][lens] = chosen[highest[subjects] < 0], combined(condition, unknown)
        return found

    @property
    def across(self) -> bool:
        """Whether the categories of the counted variable are parts of the columns, instead of rows."""
        return any(lens.level for lens in self.lenses)

    def side_by_side(self, cells: Cells, shares: dict[Level, Cells]) -> Cells:
        levels = {level.value: own for level, own in shares.items()}

        def of(lens: Lens, level: Level) -> tuple[Rows, Condition]:
            return (
                levels[level.value][lens]
                if level.value in levels
                else (self.group.rows[:0], combined(lens.condition, NOTHING))
            )

        return {lens: of(lens, lens.level) if lens.level else whole for lens, whole in cells.items()}


def is_empty(cells: Cells) -> bool:
    return not any(len(chosen) for chosen, _ in cells.values())


def counted_records(work: Work, options: CountingOptions) -> Records:
    """With `among`, the records of the denominator; the block's filter then chooses among them."""
    return work.records.where(
        Cell(options.among, work.block.at("options")) if options.among else work.block.cell("filter")
    )


def counters_of(
    work: Work, options: CountingOptions, records: Records, variable: str, heading: bool
) -> Iterator[tuple[Counter, Rows]]:
    """For each By group, a counter and the records that it counts."""
    block = work.block

    @cache
    def tests(binary: bool) -> list[Test]:
        return tests_of(work, {"response": RESPONSE} | ({"event": EVENT} if binary else {}))

    @cache
    def style(narrowed: bool) -> Line:
        return Line("", shows=_shows(work, options, narrowed), zero=options.zero, extremes=options.extremes)

    if block.rows:
        raise StudyError.at(block.at("rows"), "a count's rows come from the data. Use Picture and Statistics.")
    if view := next((view.variable for view in work.columns.views if view.variable), None):
        raise StudyError.at(view.place, "a count has one Variable. For a part with some records, use Records.")
    meets = records.meets(block.cell("filter")) if options.among else np.ones(len(records), bool)
    if options.among and not meets.any() and work.records.meets(block.cell("filter")).any():
        message = "the Filter chooses among the records of among=, and none meets both. Widen among."
        records.engine.problems.warn(block.at("options"), message)
    described = replace(records, condition=combined(records.condition, stated(block.filter) if options.among else ()))
    lenses = [Lens((), WHOLE, np.ones(len(records), bool), ()), *work.lenses(records, variable)]
    exposure = _exposure(work, options, records)
    of_n = not options.among and getattr(options, "denominator", "") != "observed"
    dividing = (lens.view.value.variable for lens in lenses if lens.view.value and not lens.level and of_n)
    for cell in dict.fromkeys(dividing):
        if describes_subjects(cell, work.population, records):
            message = f"{cell.text} describes subjects, but parts share their arm's N. Put it in By or Repeat instead."
            raise StudyError.at(cell.place, message)
    for group in work.groups(records, options, heading):
        among = group.rows if options.among else None
        counter = Counter(
            work, described, group, lenses, among, style(bool(group.subjects)), tests, exposure, records.condition
        )
        yield counter, group.rows[meets[group.rows]]


def _shows(work: Work, options: CountingOptions, narrowed: bool) -> tuple[Shown, ...]:
    known, shows = (*STATISTICS, *RATES * bool(options.exposure)), []
    for row in [part.row if part.statistics else work.block for part in work.columns.parts] or [work.block]:
        # A denominator that no heading gives is shown in the cell.
        own = narrowed and not (row.statistics or row.picture)
        statistics = ("n", "denominator", "pct") if own else tuple(map(str.lower, row.statistics)) or ("n", "pct")
        if name := next((name for name in statistics if name not in known), None):
            hint = " Give the block exposure=DAYS." if name in RATES else suggest(name, known)
            raise StudyError.at(row.at("statistics"), f"a count has no {name}.{hint}")
        with placed(row.at("picture")):
            shows.append(Shown.of(statistics, row.picture or ("xx/xx (xx.x%)" if own else "xx (xx.x%)")))
    return tuple(shows)


def _exposure(work: Work, options: CountingOptions, records: Records) -> Exposure | None:
    place, population = work.block.at("options"), work.population
    if not options.exposure:
        if options.onset:
            raise StudyError.at(place, "onset ends a subject's time at risk. Give exposure=DAYS too.")
        return None
    if any(work.columns.by_records):
        raise StudyError.at(place, "a subject has one exposure, but the columns divide the records. Make a table each.")
    days = population.numbers(Cell(options.exposure, place))
    if len(unknown := population.rows[~(days >= 0)]):
        who = population.frame.describe(unknown[0])
        raise StudyError.at(place, f"{options.exposure} is missing or negative ({who}). Every subject needs a time.")
    onsets = records.numbers(Cell(options.onset, place)) if options.onset else None
    if onsets is not None and len(undated := records.rows[np.isnan(onsets)]):
        records.engine.problems.warn(
            place,
            f"{options.onset} is missing in {counted(len(undated), 'record')} (first "
            f"{records.frame.describe(undated[0])}), which end no time at risk. Impute it.",
        )
    return Exposure(days, onsets)
