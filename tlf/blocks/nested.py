"""Counts by nested terms, such as system organ class, preferred term and worst severity."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from sdtm2adam.engine.frame import Rows
from sdtm2adam.problems import StudyError, placed
from sdtm2adam.workbook.row import Cell
from tlf.blocks.block import Path, Work
from tlf.blocks.columns import arm_named
from tlf.blocks.counts import Counter, CountingOptions, counters_of, shares_of
from tlf.blocks.records import Factor, all_of, split_list
from tlf.options import Listed
from tlf.statistics.sample import Mask


class NestedOptions(CountingOptions):
    order: Listed[Literal["frequency", "alphabetical"]] = ("alphabetical", "frequency")
    order_by: str = ""
    worst: str = ""
    each: str = ""
    uncoded: str = "Not coded"


def nested_count(work: Work) -> None:
    options, block = work.options(NestedOptions), work.block
    if not block.variable:
        raise StudyError.at(block.at("variable"), "name the terms, outermost first: AEBODSYS, AEDECOD.")
    if options.worst and options.each:
        raise StudyError.at(block.at("options"), "a table counts the worst grade or each grade. Drop one.")
    records, counters = counters_of(work, options, heading=False)
    terms = [records.factor(cell) for cell in split_list(block.cell("variable"))]
    graded = options.worst or options.each
    grade = records.factor(Cell(graded, block.at("options"))) if graded else None
    shown = np.any([np.zeros(len(work.population), bool), *(arm.members for arm in work.arms)], axis=0)
    with placed(block.at("options")):
        ordering = arm_named(options.order_by, work.arms).members if options.order_by else shown
        for counter, rows in counters:
            chosen = rows[shown[records.subjects[rows]]]
            nest = _Nest(counter, options, terms, grade, ordering, shown)
            work.lines += counter.group.headings
            if block.label:
                nest.add(block.label, (block.label,), chosen, "")
            nest.descend((), chosen, "")
            work.has_data |= bool(len(chosen))


@dataclass(frozen=True)
class _Nest:
    counter: Counter
    options: NestedOptions
    terms: list[Factor]
    grade: Factor | None
    ordering: Mask  # the subjects whose count orders the terms
    shown: Mask  # the subjects of any column

    def add(self, label: str, path: Path, chosen: Rows, condition: str) -> None:
        counter, lines = self.counter, self.counter.work.lines
        counter.line(label, len(path) - 1, path, chosen, condition, test=True)
        if len(path) == 1 and len(self.terms) + bool(self.grade) > 1:
            follows_heading = len(lines) > 1 and lines[-2].picture is None
            lines[-1] = replace(lines[-1], bold=True, starts_group=not follows_heading)
        if self.grade:
            for level, (rows, own) in shares_of(counter, chosen, self.grade, bool(self.options.worst), condition):
                if level.value or len(rows):
                    counter.line(level.label, len(self.terms), (*path, level.label), rows, own)

    def descend(self, path: Path, chosen: Rows, condition: str) -> None:
        term, orders = self.terms[len(path)], self.options.order or ("alphabetical",)
        by_frequency = orders[min(len(path), len(orders) - 1)] == "frequency"
        labels = {level.value: level.label for level in term.levels} | {"": self.options.uncoded}
        groups = pd.Series(chosen).groupby(term.values[chosen]).indices
        parts = {str(value): chosen[positions] for value, positions in groups.items()}

        def place(value: str) -> tuple[bool, list[int], str, str]:
            subjects = self.counter.subjects(parts[value])
            counts = [-int(mask[subjects].sum()) for mask in (self.ordering, self.shown) if by_frequency]
            return not value, counts, labels[value].casefold(), value

        for value in sorted(parts, key=place):
            own, deeper = all_of([condition, term.condition(value)]), (*path, value or labels[value])
            self.add(labels[value], deeper, parts[value], own)
            if len(deeper) < len(self.terms):
                self.descend(deeper, parts[value], own)
