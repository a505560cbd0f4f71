"""Blocks that count subjects: those who meet a condition, and those in each category."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, placed, suggest
from tlf.model.conditions import NotMissing, combined
from tlf.model.options import Levels
from tlf.tables.analysis_set import MISSING, Factor, Level
from tlf.tables.block import Work
from tlf.tables.counter import Cells, Counter, CountingOptions, counted_records, counters_of, is_empty
from tlf.tables.sample import column_of


class CountOptions(CountingOptions):
    denominator: Literal["population", "observed"] = "population"
    codelist: str = ""
    order: Literal["codelist", "frequency", "alphabetical"] = "codelist"
    worst: bool = False
    single: bool = False
    n: bool = False
    missing: Literal["auto", "show", "hide"] = "auto"
    empty: Literal["show", "hide"] = "show"
    test_levels: Levels = ()


def count(work: Work) -> None:
    options, block = work.options(CountOptions), work.block
    if not block.variable and (unused := options.model_fields_set - set(CountingOptions.model_fields)):
        raise StudyError.at(block.at("options"), f"{min(unused)} needs a Variable. For a denominator, see among.")
    records = counted_records(work, options)
    factor = records.factor(block.cell("variable"), options.codelist) if block.variable else None
    for counter, chosen in counters_of(work, options, records, block.variable, heading=True):
        if factor:
            _categories(counter, chosen, factor, options)
        else:
            counter.line("", 0, (block.label,), counter.cells(chosen, ()), test=True)
        work.has_data |= not factor or bool(factor.listed or len(chosen))


def _categories(counter: Counter, chosen: Rows, factor: Factor, options: CountOptions) -> None:
    work, first_line, whole = counter.work, len(counter.work.lines), counter.lenses[0]
    for lens in counter.lenses[1:] if options.single else ():
        fix = "Add what tells them apart, such as ATPT, to By or Repeat."
        counter.records.only(chosen[lens.keep[chosen]]).require_one_each(work.block.at("by"), fix)
    with placed(work.block.at("options")):
        known = [level.value for level in factor.levels]
        for value in options.test_levels:
            if value not in known:
                raise Invalid(f"test_levels: {factor.expression} is never {value}.{suggest(value, known)}")
        if counter.across and (unused := options.model_fields_set & {"order", "n", "missing", "empty", "test_levels"}):
            raise Invalid(f"{min(unused)} is about rows, and the categories are parts of the columns. Remove it.")
        shares = counter.shares(counter.cells(chosen, ()), factor, options.worst, options.codelist)
    observed = chosen[factor.codes[chosen] >= 0]
    with_value = counter.cells(observed, (NotMissing(factor.variable),))
    if options.denominator == "observed":
        has_value = combined(counter.records.condition, (NotMissing(factor.variable),))
        counter = replace(counter, among=observed, among_condition=has_value)
    if counter.across:
        counter.line("", 0, (), counter.side_by_side(with_value, shares))
    else:
        if options.n:
            counter.bare().line("n", 0, ("n",), with_value)
        _rows(counter, shares, options)
    if not options.test_levels and counter.tests(binary=False) and len(work.lines) > first_line:
        _test_of_association(counter, factor, [counter.subjects(shares[level][whole][0]) for level in factor.levels])
        work.lines[first_line] = replace(work.lines[first_line], test=counter.group.path)


def _rows(counter: Counter, shares: dict[Level, Cells], options: CountOptions) -> None:
    levels = [
        level for level, cells in shares.items() if level.value and (options.empty == "show" or not is_empty(cells))
    ]
    if options.order != "codelist":
        levels.sort(key=lambda level: level.label.casefold())
    if options.order == "frequency":
        levels.sort(key=lambda level: -len(counter.subjects(shares[level][counter.lenses[0]][0])))
    for level in levels:
        counter.line(level, 0, (level.value,), shares[level], test=level.value in options.test_levels)
    if options.missing == "show" or (options.missing == "auto" and not is_empty(shares[MISSING])):
        shown = counter.bare() if options.denominator == "observed" else counter
        shown.line(MISSING, 0, (MISSING.label,), shares[MISSING])


def _test_of_association(counter: Counter, factor: Factor, categories: list[Rows]) -> None:
    work, group = counter.work, counter.group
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
        response = replace(column_of(factor), codes=codes)
        test.of_subjects(response, group, (), counter.records.rows[group.rows], counter.condition())
