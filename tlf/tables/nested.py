"""Counts by nested terms, such as system organ class, preferred term and worst severity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.expressions.sql import COMPARED_DECIMALS
from sdtm2adam.runtime.problems import StudyError, placed
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.conditions import Condition, combined
from tlf.model.options import Listed
from tlf.statistics.sample import Mask, by_code
from tlf.tables.analysis_set import MISSING, Factor, Level, split_list
from tlf.tables.block import Path, Work
from tlf.tables.columns import Arm, arm_named
from tlf.tables.counter import Counter, CountingOptions, counted_records, counters_of, is_empty


class NestedOptions(CountingOptions):
    order: Listed[Literal["frequency", "alphabetical"]] = ("alphabetical", "frequency")
    order_by: str = ""
    worst: str = ""
    each: str = ""
    uncoded: str = "Not coded"
    at_least: float = Field(0, ge=0, le=100)


def nested_count(work: Work) -> None:
    options, block = work.options(NestedOptions), work.block
    if not block.variable:
        raise StudyError.at(block.at("variable"), "name the terms, outermost first: AEBODSYS, AEDECOD.")
    if options.worst and options.each:
        raise StudyError.at(block.at("options"), "a table counts the worst grade or each grade. Drop one.")
    records = counted_records(work, options)
    terms = [records.factor(cell) for cell in split_list(block.cell("variable"))]
    graded = options.worst or options.each
    grade = records.factor(Cell(graded, block.at("options"))) if graded else None
    within = {
        arm: arm.members[records.subjects] & (records.meets(own) if own else True)
        for own, arms in work.columns.by_records.items()
        for arm in arms
    }
    shown = np.any([np.zeros(len(records), bool), *within.values()], axis=0)
    with placed(block.at("options")):
        ordering = within[arm_named(options.order_by, work.columns.arms)] if options.order_by else shown
        for counter, rows in counters_of(work, options, records, graded, heading=False):
            chosen = rows[shown[rows]]
            nest = _Nest(counter, options, terms, grade, within, ordering)
            if block.label:
                nest.add(block.label, (block.label,), chosen, ())
            nest.descend((), chosen, ())
            work.has_data |= bool(len(chosen)) and (bool(block.label) or nest.frequent(0, chosen))


@dataclass(frozen=True)
class _Nest:
    counter: Counter
    options: NestedOptions
    terms: list[Factor]
    grade: Factor | None
    within: dict[Arm, Mask]  # each column's records
    ordering: Mask  # the records whose subjects order the terms

    def add(self, label: str | Level, path: Path, chosen: Rows, condition: Condition) -> None:
        counter, lines = self.counter, self.counter.work.lines
        cells = counter.cells(chosen, condition)
        shares = counter.shares(cells, self.grade, bool(self.options.worst)) if self.grade else {}
        if counter.across:
            cells, shares = counter.side_by_side(cells, shares), {}
        counter.line(label, len(path) - 1, path, cells, test=True)
        if len(path) == 1 and len(self.terms) + bool(shares) > 1:
            follows_heading = len(lines) > 1 and not lines[-2].shows
            lines[-1] = replace(lines[-1], bold=True, starts_group=not follows_heading)
        for level, own in shares.items():
            if level.value or not is_empty(own):
                counter.line(level, len(self.terms), (*path, level.label), own)

    def frequent(self, depth: int, chosen: Rows) -> bool:
        """Whether any of the innermost terms among these records reaches `at_least` percent in some column."""
        if not self.options.at_least:
            return True
        if depth < len(self.terms):
            return any(self.frequent(depth + 1, rows) for rows in self._by_term(depth, chosen).values())
        counts = ((self._subjects(chosen, own), self._totals[arm]) for arm, own in self.within.items())
        return any(n and round(100 * n / total, COMPARED_DECIMALS) >= self.options.at_least for n, total in counts)

    @cached_property
    def _totals(self) -> dict[Arm, int]:
        base = self.counter.base(self.counter.lenses[0])
        return {arm: arm.members[base].sum() for arm in self.within}

    def _subjects(self, chosen: Rows, within: Mask) -> int:
        return len(self.counter.subjects(chosen[within[chosen]]))

    def _by_term(self, depth: int, chosen: Rows) -> dict[Level, Rows]:
        term, uncoded = self.terms[depth], replace(MISSING, label=self.options.uncoded)
        parts = by_code(chosen, term.codes[chosen])
        return {term.levels[code] if code >= 0 else uncoded: rows for code, rows in parts.items()}

    def descend(self, path: Path, chosen: Rows, condition: Condition) -> None:
        depth, orders = len(path), self.options.order or ("alphabetical",)
        by_frequency, parts = orders[min(depth, len(orders) - 1)] == "frequency", self._by_term(depth, chosen)

        def place(level: Level) -> tuple[bool, list[int], str, str]:
            rows = parts[level]
            counts = [-self._subjects(rows, self.ordering), -len(self.counter.subjects(rows))] * by_frequency
            return not level.value, counts, level.label.casefold(), level.value

        for level in sorted((level for level in parts if self.frequent(depth + 1, parts[level])), key=place):
            own, deeper = (
                combined(condition, self.terms[depth].condition(level.value)),
                (*path, level.value or level.label),
            )
            self.add(level, deeper, parts[level], own)
            if len(deeper) < len(self.terms):
                self.descend(deeper, parts[level], own)
