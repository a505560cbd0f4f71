"""Divides records by the values of some variables: for a block's By, and for an output's Repeat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, walk
from sdtm2adam.runtime.problems import StudyError, counted, placed
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.conditions import Condition, combined
from tlf.statistics.sample import Mask, by_code, once_each
from tlf.tables.analysis_set import MISSING, Factor, Level, Records


@dataclass(frozen=True)
class Split:
    """One combination of values."""

    levels: tuple[Level, ...]
    rows: Rows  # places among the records
    records: Condition  # the condition on them
    members: Mask  # the population's subjects, narrowed by the variables that describe a subject
    subjects: Condition  # the condition on them
    sizes: tuple[int | None, ...]  # for each such variable, how many subjects it and those before it leave


def describes_subjects(cell: Cell, population: Records, records: Records) -> bool:
    """Whether the population's dataset holds all that it names. A copy in the records has to agree."""
    with placed(cell.place):
        node = Name((cell.text.upper(),)) if cell.text.isidentifier() else parse(cell.text)
    names = [name for name in walk(node) if isinstance(name, Name)]
    if not names or not all(population.holds(name, records) for name in names):
        return False
    for copy in (Cell(n.parts[0], cell.place) for n in names if len(n.parts) == 1 and records.holds(n, records)):
        differ = records.texts(copy) != population.texts(copy)[records.subjects]
        if differ.any():
            where = f"{counted(differ.sum(), 'record')} (first {records.frame.describe(records.rows[differ][0])})"
            subjects, name = f"{population.frame.title}.{copy.text}", f"{records.frame.title}.{copy.text}"
            raise StudyError.at(
                cell.place,
                f"{name} is not the subject's in {where}. "
                f"Write {subjects} to divide the subjects, or {name} for records.",
            )
    return True


def splits(cells: list[Cell], population: Records, records: Records) -> Iterator[Split]:
    """The combinations that have records, in order; or subjects, if all the variables describe subjects."""
    of_subjects = [describes_subjects(cell, population, records) for cell in cells]
    factors = [(population if own else records).factor(cell) for cell, own in zip(cells, of_subjects, strict=True)]

    def divided(split: Split, factor: Factor, own: bool) -> Iterator[Split]:
        parts = by_code(split.rows, factor.codes[records.subjects[split.rows] if own else split.rows])
        found = once_each(factor.codes[split.members]).tolist() if all(of_subjects) else ()
        for code in sorted({*parts, *found}, key=lambda code: (code < 0, code)):
            level = factor.levels[code] if code >= 0 else MISSING
            members = split.members & (factor.codes == code) if own else split.members
            condition = factor.condition(level.value)
            yield Split(
                (*split.levels, level),
                parts.get(code, split.rows[:0]),
                split.records if own else combined(split.records, condition),
                members,
                combined(split.subjects, condition) if own else split.subjects,
                (*split.sizes, int(members.sum()) if own else None),
            )

    found = [Split((), np.arange(len(records)), (), np.ones(len(population), bool), (), ())]
    for factor, own in zip(factors, of_subjects, strict=True):
        found = [part for split in found for part in divided(split, factor, own)]
    yield from found
