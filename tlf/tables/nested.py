"""Counts by nested terms, such as system organ class, preferred term and worst severity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.expressions.sql import COMPARED_DECIMALS
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import StudyError, errors_at
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.conditions import Condition, combined
from tlf.model.options import Listed
from tlf.model.results import LabelPath
from tlf.statistics.sample import Mask, grouped_by_code
from tlf.tables.analysis_set import MISSING, Factor, FactorLevel, split_list
from tlf.tables.block import BlockContext
from tlf.tables.columns import ArmColumn, arm_named
from tlf.tables.counter import CountingOptions, RowCounter, counters_of, is_empty, records_to_count


class NestedOptions(CountingOptions):
    """The options of a nested count."""

    order: Listed[Literal["frequency", "alphabetical"]] = ("alphabetical", "frequency")
    order_by: str = ""
    worst: str = ""
    each: str = ""
    uncoded: str = "Not coded"
    at_least: float = Field(0, ge=0, le=100)


def nested_count_block(context: BlockContext) -> None:
    """Computes a block whose Method is nested-count. Its Label, if any, makes a first row for any of the terms."""
    options, block = context.options(NestedOptions), context.block
    if not block.variable:
        raise StudyError.at(block.at("variable"), "name the terms, outermost first: AEBODSYS, AEDECOD.")
    if options.worst and options.each:
        raise StudyError.at(block.at("options"), "a table counts the worst grade or each grade. Drop one.")
    records = records_to_count(context, options)
    terms = [records.factor(cell) for cell in split_list(block.cell("variable"))]
    grade_variable = options.worst or options.each
    grade = records.factor(SheetCell(grade_variable, block.at("options"))) if grade_variable else None
    in_column = {}
    in_any_column = np.zeros(len(records), bool)
    for condition, arms in context.columns.arms_by_records.items():
        for arm in arms:
            in_column[arm] = arm.members[records.subjects]
            if condition:
                in_column[arm] &= records.meets(condition)
            in_any_column |= in_column[arm]
    with errors_at(block.at("options")):
        ordering = in_column[arm_named(options.order_by, context.columns.arms)] if options.order_by else in_any_column
        for counter, group_rows in counters_of(context, options, records, grade_variable, heading=False):
            rows = group_rows[in_any_column[group_rows]]
            tree = _TermTree(counter, options, terms, grade, in_column, ordering)
            if block.label:
                tree.add_term(block.label, (block.label,), rows, ())
            tree.add_terms_under((), rows, ())
            if len(rows) and (block.label or tree.is_frequent(0, rows)):
                context.has_data = True


@dataclass(frozen=True)
class _TermTree:
    """Adds the rows of one By group, term by term. A `depth` is a place in `terms`; `rows` are among the records."""

    counter: RowCounter
    options: NestedOptions
    terms: list[Factor]  # outermost first
    grade: Factor | None
    in_column: dict[ArmColumn, Mask]  # each column's records
    ordering: Mask  # the records whose subjects order the terms

    def add_terms_under(self, path: LabelPath, rows: Rows, condition: Condition) -> None:
        """Adds the terms of the next depth that the records have, in order, each followed by those under it."""
        depth = len(path)
        orders = self.options.order or ("alphabetical",)
        by_frequency = orders[min(depth, len(orders) - 1)] == "frequency"  # the last order holds for all deeper terms
        rows_by_term = self._by_term(depth, rows)

        def sort_key(level: FactorLevel) -> tuple[bool, list[int], str, str]:
            """Puts what is not coded last. A tie in the ordering column goes by all columns, then by the alphabet."""
            counts = []
            if by_frequency:
                of_term = rows_by_term[level]
                counts = [-self._count(of_term, self.ordering), -len(self.counter.subjects(of_term))]
            return not level.value, counts, level.label.casefold(), level.value

        levels = [level for level, of_term in rows_by_term.items() if self.is_frequent(depth + 1, of_term)]
        for level in sorted(levels, key=sort_key):
            term_path = (*path, level.value or level.label)
            term_condition = combined(condition, self.terms[depth].condition(level.value))
            self.add_term(level, term_path, rows_by_term[level], term_condition)
            if len(term_path) < len(self.terms):
                self.add_terms_under(term_path, rows_by_term[level], term_condition)

    def add_term(self, label: str | FactorLevel, path: LabelPath, rows: Rows, condition: Condition) -> None:
        """Adds the row of one term, and under it a row for each grade, unless the grades stand side by side."""
        counter, lines = self.counter, self.counter.context.lines
        records = counter.by_subset(rows, condition)
        grades = counter.by_category(records, self.grade, bool(self.options.worst)) if self.grade else {}
        if counter.has_categories_across:
            records, grades = counter.side_by_side(records, grades), {}
        counter.add_row(label, len(path) - 1, path, records, test=True)
        if len(path) == 1 and (len(self.terms) > 1 or grades):
            follows_heading = len(lines) > 1 and not lines[-2].shows
            lines[-1] = replace(lines[-1], bold=True, starts_group=not follows_heading)
        for level, of_grade in grades.items():
            if level.value or not is_empty(of_grade):
                counter.add_row(level, len(self.terms), (*path, level.label), of_grade)

    def is_frequent(self, depth: int, rows: Rows) -> bool:
        """Tells whether any of the innermost terms among these records reaches `at_least` percent in some column."""
        if not self.options.at_least:
            return True
        if depth < len(self.terms):
            return any(self.is_frequent(depth + 1, of_term) for of_term in self._by_term(depth, rows).values())
        for arm, in_column in self.in_column.items():
            n = self._count(rows, in_column)
            if n and round(100 * n / self._denominators[arm], COMPARED_DECIMALS) >= self.options.at_least:
                return True
        return False

    @cached_property
    def _denominators(self) -> dict[ArmColumn, int]:
        subjects = self.counter.denominator(self.counter.all_columns)
        return {arm: arm.members[subjects].sum() for arm in self.in_column}

    def _count(self, rows: Rows, within: Mask) -> int:
        """Counts the subjects of those of the records that are `within`."""
        return len(self.counter.subjects(rows[within[rows]]))

    def _by_term(self, depth: int, rows: Rows) -> dict[FactorLevel, Rows]:
        term, uncoded = self.terms[depth], replace(MISSING, label=self.options.uncoded)
        rows_by_code = grouped_by_code(rows, term.codes[rows])
        return {term.levels[code] if code >= 0 else uncoded: of_term for code, of_term in rows_by_code.items()}
