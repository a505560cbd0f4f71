"""Blocks that count subjects: those who meet a condition, and those in each category."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, errors_at, suggest
from tlf.model.conditions import NotMissing, combined
from tlf.model.options import Levels
from tlf.tables.analysis_set import MISSING, Factor, FactorLevel
from tlf.tables.block import BlockContext
from tlf.tables.counter import CountingOptions, RowCounter, RowRecords, counters_of, is_empty, records_to_count
from tlf.tables.sample import column_of

_OPTIONS_OF_ROWS = {"order", "n", "missing", "empty", "test_levels"}


class CountOptions(CountingOptions):
    """The options of a count. Those added here are about the categories of its Variable."""

    denominator: Literal["population", "observed"] = "population"
    codelist: str = ""
    order: Literal["codelist", "frequency", "alphabetical"] = "codelist"
    worst: bool = False
    single: bool = False
    n: bool = False
    missing: Literal["auto", "show", "hide"] = "auto"
    empty: Literal["show", "hide"] = "show"
    test_levels: Levels = ()


def count_block(context: BlockContext) -> None:
    """Computes a block whose Method is count: a row for each category of its Variable, or without one a single row."""
    options, block = context.options(CountOptions), context.block
    if not block.variable and (unused := options.model_fields_set - set(CountingOptions.model_fields)):
        raise StudyError.at(block.at("options"), f"{min(unused)} needs a Variable. For a denominator, see among.")
    records = records_to_count(context, options)
    factor = records.factor(block.cell("variable"), options.codelist) if block.variable else None
    for counter, rows in counters_of(context, options, records, block.variable, heading=True):
        if factor:
            _count_categories(counter, rows, factor, options)
        else:
            counter.add_row("", 0, (block.label,), counter.by_subset(rows), test=True)
        # A count of 0 is still a row, unless the rows have to come from the data.
        if not factor or factor.listed or len(rows):
            context.has_data = True


def _count_categories(counter: RowCounter, rows: Rows, factor: Factor, options: CountOptions) -> None:
    """Adds one By group's rows, and the test of all its categories."""
    context = counter.context
    first_line = len(context.lines)
    if options.single:
        fix = "Add what tells them apart, such as ATPT, to By or Repeat."
        for subset in counter.subsets[1:]:
            counter.records.only(rows[subset.keep[rows]]).require_one_each(context.block.at("by"), fix)
    with errors_at(context.block.at("options")):
        values = [level.value for level in factor.levels]
        for value in options.test_levels:
            if value not in values:
                raise Invalid(f"test_levels: {factor.expression} is never {value}.{suggest(value, values)}")
        if counter.has_categories_across and (unused := options.model_fields_set & _OPTIONS_OF_ROWS):
            raise Invalid(f"{min(unused)} is about rows, and the categories are parts of the columns. Remove it.")
        categories = counter.by_category(counter.by_subset(rows), factor, options.worst, options.codelist)
    observed, has_value = rows[factor.codes[rows] >= 0], (NotMissing(factor.variable),)
    with_value = counter.by_subset(observed, has_value)
    if options.denominator == "observed":
        counter = replace(counter, among=observed, among_condition=combined(counter.records.condition, has_value))
    if counter.has_categories_across:
        counter.add_row("", 0, (), counter.side_by_side(with_value, categories))
    else:
        if options.n:
            counter.without_percentages().add_row("n", 0, ("n",), with_value)
        _add_category_rows(counter, categories, options)
    if not options.test_levels and counter.tests(binary=False) and len(context.lines) > first_line:
        _test_association(counter, factor, [_subjects(counter, categories[level]) for level in factor.levels])
        context.lines[first_line] = replace(context.lines[first_line], test=counter.group.path)


def _subjects(counter: RowCounter, records: RowRecords) -> Rows:
    """Gives the subjects whom a row counts, in all columns together."""
    return counter.subjects(records[counter.all_columns].rows)


def _add_category_rows(counter: RowCounter, categories: dict[FactorLevel, RowRecords], options: CountOptions) -> None:
    levels = [level for level in categories if level.value]
    if options.empty == "hide":
        levels = [level for level in levels if not is_empty(categories[level])]
    if options.order != "codelist":  # the alphabet also settles ties of frequency
        levels.sort(key=lambda level: level.label.casefold())
    if options.order == "frequency":
        levels.sort(key=lambda level: -len(_subjects(counter, categories[level])))
    for level in levels:
        counter.add_row(level, 0, (level.value,), categories[level], test=level.value in options.test_levels)
    if options.missing == "show" or (options.missing == "auto" and not is_empty(categories[MISSING])):
        if options.denominator == "observed":  # the missing are no part of that denominator
            counter = counter.without_percentages()
        counter.add_row(MISSING, 0, (MISSING.label,), categories[MISSING])


def _test_association(counter: RowCounter, factor: Factor, subjects_by_level: list[Rows]) -> None:
    """Tests whether the category is associated with the arm. Subjects without a category are left out."""
    context, group = counter.context, counter.group
    codes = np.full(len(context.population), -1)
    for code, subjects in enumerate(subjects_by_level):
        if (codes[subjects] >= 0).any():
            raise StudyError.at(
                context.block.at("test"),
                "a subject is in several categories, so one test of them all is not valid. "
                "Set worst=yes, or test single rows with test_levels.",
            )
        codes[subjects] = code
    response = replace(column_of(factor), codes=codes)
    for test in counter.tests(binary=False):
        test.run_on_subjects(response, group, (), counter.records.rows[group.rows], counter.full_condition())
