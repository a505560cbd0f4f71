"""Blocks that count subjects: those who meet a condition, and those in each category."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from sdtm2adam.engine.frame import Rows
from sdtm2adam.expressions.tree import quoted
from sdtm2adam.problems import Invalid, StudyError, placed, suggest
from sdtm2adam.workbook.row import Cell
from tlf.blocks.block import Group, Line, Path, Work
from tlf.blocks.records import Factor, Level, Records, all_of
from tlf.blocks.sample import column_of
from tlf.blocks.tests import EVENT, RESPONSE, Test, tests_of
from tlf.options import Levels, Options
from tlf.pictures import Picture
from tlf.statistics.findings import ALL, estimates
from tlf.statistics.sample import Column

STATISTICS = ("n", "denominator", "pct", "events")
_MISSING = Level("", "Missing")


class CountingOptions(Options):
    among: str = ""
    zero: Literal["alone", "full"] = "alone"
    extremes: Literal["mark", "round"] = "mark"


class CountOptions(CountingOptions):
    denominator: Literal["population", "observed"] = "population"
    codelist: str = ""
    order: Literal["codelist", "frequency", "alphabetical"] = "codelist"
    worst: bool = False
    n: bool = False
    missing: Literal["auto", "show", "hide"] = "auto"
    empty: Literal["show", "hide"] = "show"
    test_levels: Levels = ()


@dataclass(frozen=True)
class Counter:
    """Counts within one By group. `chosen` always means positions in `records`."""

    work: Work
    records: Records
    group: Group
    base: Rows  # the subjects of the denominator
    style: Line
    tests: Callable[..., list[Test]]

    def subjects(self, chosen: Rows) -> Rows:
        return np.unique(self.records.subjects[chosen])

    def condition(self, *conditions: str) -> str:
        return all_of([self.records.condition, self.group.condition, *conditions])

    def line(self, label: str, depth: int, path: Path, chosen: Rows, condition: str, test: bool = False) -> None:
        work, path, records = self.work, (*self.group.path, *path), self.condition(condition)
        # A value in the data may read the same as a row of ours, such as Missing; each keeps its own results.
        while any((path, arm, ALL, "n") in work.results for arm in work.arms):
            path = (*path[:-1], f"{path[-1]}'")
        subjects = self.subjects(chosen)
        for arm in work.arms:
            n, total = int(arm.members[subjects].sum()), int(arm.members[self.base].sum())
            events = int(arm.members[self.records.subjects[chosen]].sum())
            values = {"n": n, "denominator": total, "pct": 100 * n / total if total else None, "events": events}
            shown = {k: v for k, v in values.items() if k in ("n", "denominator", *self.style.statistics)}
            work.add(estimates(ALL, "no subjects", **shown), path, arm, records)
        response = np.full(len(work.population), -1)
        response[self.base], response[subjects] = 1, 0
        for one in self.tests(binary=True) if test else ():
            # With no subject on either side, there is nothing to compare.
            if any(arm.members[subjects].any() for arm in one.column.arms):
                one.of_subjects(Column(response, (EVENT, "N"), ordered=True), path, records)
        indent = self.group.indent + depth
        work.lines.append(replace(self.style, label=label, indent=indent, path=path, test=path if test else None))

    def bare(self) -> "Counter":
        """For a line that shows a count without a percentage."""
        return replace(self, style=replace(self.style, statistics=("n",), picture=Picture.parse("xx", ["n"])))


def counters_of(work: Work, options: CountingOptions, heading: bool) -> tuple[Records, list[tuple[Counter, Rows]]]:
    """The block's records, and for each By group a counter with the group's records."""
    block = work.block

    @cache
    def tests(binary: bool) -> list[Test]:
        return tests_of(work, {"response": RESPONSE} | ({"event": EVENT} if binary else {}))

    if block.rows:
        raise StudyError.at(block.at("rows"), "a count's rows come from the data. Use Picture and Statistics.")
    statistics = tuple(name.lower() for name in block.statistics) or ("n", "pct")
    for name in statistics:
        if name not in STATISTICS:
            raise StudyError.at(block.at("statistics"), f"a count has no {name}.{suggest(name, STATISTICS)}")
    with placed(block.at("picture")):
        picture = Picture.parse(block.picture or "xx (xx.x%)", statistics)
    style = Line("", statistics=statistics, picture=picture, zero=options.zero, extremes=options.extremes)
    records = work.records.where(Cell(options.among, block.at("options")))
    if not options.among:
        records = records.where(block.cell("filter"))
    counted = records.meets(block.cell("filter"))
    described = replace(records, condition=all_of([records.condition, block.filter if options.among else ""]))
    counters = []
    for group in work.groups(records, heading):
        base = np.unique(records.subjects[group.keep]) if options.among else work.population.subjects
        counters.append((Counter(work, described, group, base, style, tests), np.flatnonzero(group.keep & counted)))
    return records, counters


def count(work: Work) -> None:
    options, block = work.options(CountOptions), work.block
    if not block.variable and (unused := options.model_fields_set - set(CountingOptions.model_fields)):
        raise StudyError.at(block.at("options"), f"{min(unused)} needs a Variable. For a denominator, see among.")
    records, counters = counters_of(work, options, heading=bool(block.variable))
    factor = records.factor(block.cell("variable"), options.codelist) if block.variable else None
    for counter, chosen in counters:
        work.lines += counter.group.headings
        if factor:
            _categories(counter, chosen, factor, options)
        else:
            counter.line(block.label, 0, (block.label,), chosen, "", test=True)
        work.has_data |= not factor or bool(factor.listed or len(chosen))


def _categories(counter: Counter, chosen: Rows, factor: Factor, options: CountOptions) -> None:
    work, first_line = counter.work, len(counter.work.lines)
    with placed(work.block.at("options")):
        known = [level.value for level in factor.levels]
        for value in options.test_levels:
            if value not in known:
                raise Invalid(f"test_levels: {factor.expression} is never {value}.{suggest(value, known)}")
        shares = dict(shares_of(counter, chosen, factor, options.worst, "", options.codelist))
    unknown, unknown_condition = shares.pop(_MISSING)
    observed = chosen[factor.values[chosen] != ""]
    if options.denominator == "observed":
        counter = replace(counter, base=counter.subjects(observed))
    if options.n:
        counter.bare().line("n", 0, ("n",), observed, f"({factor.expression}) is not null")
    levels = [level for level, (rows, _) in shares.items() if len(rows) or options.empty == "show"]
    if options.order != "codelist":
        levels.sort(key=lambda level: level.label.casefold())
    if options.order == "frequency":
        levels.sort(key=lambda level: -len(counter.subjects(shares[level][0])))
    for level in levels:
        counter.line(level.label, 0, (level.value,), *shares[level], test=level.value in options.test_levels)
    if options.missing == "show" or (options.missing == "auto" and len(unknown)):
        shown = counter.bare() if options.denominator == "observed" else counter
        shown.line(_MISSING.label, 0, (_MISSING.label,), unknown, unknown_condition)
    if not options.test_levels and counter.tests(binary=False) and len(work.lines) > first_line:
        _test_of_association(counter, factor, [counter.subjects(rows) for rows, _ in shares.values()])
        work.lines[first_line] = replace(work.lines[first_line], test=counter.group.path)


def _test_of_association(counter: Counter, factor: Factor, categories: list[Rows]) -> None:
    work = counter.work
    if categories and len(everyone := np.concatenate(categories)) > len(np.unique(everyone)):
        raise StudyError.at(
            work.block.at("test"),
            "a subject is in several categories, so one test of them all is not valid. "
            "Set worst=yes, or test single rows with test_levels.",
        )
    codes = np.full(len(work.population), -1)
    for code, subjects in enumerate(categories):
        codes[subjects] = code
    for test in counter.tests(binary=False):
        test.of_subjects(replace(column_of(factor), codes=codes), counter.group.path, counter.condition())


def shares_of(
    counter: Counter, chosen: Rows, factor: Factor, worst: bool, condition: str, codelist: str = ""
) -> Iterator[tuple[Level, tuple[Rows, str]]]:
    """The records of each level, with their condition. Missing is for subjects who have no value at all."""
    if worst and not factor.listed and not factor.numeric:
        raise Invalid(f"worst needs to know the order of {factor.expression}. Give it a codelist, mildest first.")
    places = {level.value: place for place, level in enumerate(factor.levels)}
    if worst and (strange := [level.value for level in factor.levels[factor.listed or len(places) :]]):
        raise Invalid(f'worst cannot rank "{strange[0]}", which is not in the codelist of {factor.expression}.')
    rank = np.array([places.get(value, -1) for value in factor.values[chosen]], np.int64)
    subjects, highest = counter.records.subjects[chosen], np.full(len(counter.work.population), -1)
    np.maximum.at(highest, subjects, rank)
    name = factor.expression + (f", {quoted(codelist)}" if codelist else "")
    order = f"term_order({name})" if factor.listed and worst else f"({factor.expression})"
    where = counter.condition(condition) or "true"
    top = f"max({order}) filter (where {where}) over (partition by USUBJID)"
    for place, level in enumerate(factor.levels):
        keep = (rank == place) & ((highest[subjects] == place) | (not worst))
        yield (level, (chosen[keep], all_of([condition, factor.condition(level.value), f"{order} = {top}" * worst])))
    repeats = len(np.unique(subjects)) < len(subjects)
    yield (
        _MISSING,
        (chosen[highest[subjects] < 0], all_of([condition, f"{top} is null" if repeats else factor.condition("")])),
    )
