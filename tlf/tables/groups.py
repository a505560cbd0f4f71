"""Divides records by the values of some variables: for a block's By, and for an output's Repeat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, walk
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import StudyError, counted, errors_at
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.conditions import Condition, combined
from tlf.statistics.sample import Mask, distinct_codes, grouped_by_code
from tlf.tables.analysis_set import MISSING, Factor, FactorLevel, Records


@dataclass(frozen=True)
class Combination:
    """One combination of the variables' values, with its records and its subjects."""

    levels: tuple[FactorLevel, ...]  # one for each variable
    rows: Rows  # places among the records
    records: Condition  # from the variables that describe a record
    members: Mask  # the population's subjects, narrowed by the variables that describe a subject
    subjects: Condition  # from those variables
    # For each variable: how many subjects it and those before it leave, or None if it describes a record.
    sizes: tuple[int | None, ...]


def describes_subjects(cell: SheetCell, population: Records, records: Records) -> bool:
    """Tells whether a cell describes subjects, which it does if the population's dataset has all that it names.

    If the records have a copy of such a variable, it is an error for the two to differ.
    """
    with errors_at(cell.place):
        node = Name((cell.text.upper(),)) if cell.text.isidentifier() else parse(cell.text)
    names = [name for name in walk(node) if isinstance(name, Name)]
    if not names or not all(population.holds(name, records) for name in names):
        return False
    for name in names:
        if len(name.parts) == 1 and records.holds(name, records):
            _require_true_copy(SheetCell(name.parts[0], cell.place), population, records)
    return True


def _require_true_copy(variable: SheetCell, population: Records, records: Records) -> None:
    differs = records.texts(variable) != population.texts(variable)[records.subjects]
    if differs.any():
        where = f"{counted(differs.sum(), 'record')} (first {records.frame.describe(records.rows[differs][0])})"
        original, copy = f"{population.frame.title}.{variable.text}", f"{records.frame.title}.{variable.text}"
        raise StudyError.at(
            variable.place,
            f"{copy} is not the subject's in {where}. Write {original} to divide the subjects, or {copy} for records.",
        )


def combinations_of(cells: list[SheetCell], population: Records, records: Records) -> list[Combination]:
    """Lists the combinations of the cells' values that have records, in order, with a missing value last.

    If all the cells describe subjects, a combination that has subjects but no records is listed too.
    """
    of_subjects = [describes_subjects(cell, population, records) for cell in cells]
    factors = [
        population.factor(cell) if is_of_subjects else records.factor(cell)
        for cell, is_of_subjects in zip(cells, of_subjects, strict=True)
    ]

    def divided(whole: Combination, factor: Factor, is_of_subjects: bool) -> Iterator[Combination]:
        places = records.subjects[whole.rows] if is_of_subjects else whole.rows
        rows_by_code = grouped_by_code(whole.rows, factor.codes[places])
        codes = set(rows_by_code)
        if all(of_subjects):
            codes.update(distinct_codes(factor.codes[whole.members]).tolist())
        for code in sorted(codes, key=lambda code: (code < 0, code)):
            level = factor.levels[code] if code >= 0 else MISSING
            levels, rows = (*whole.levels, level), rows_by_code.get(code, whole.rows[:0])
            condition = factor.condition(level.value)
            if is_of_subjects:
                members = whole.members & (factor.codes == code)
                sizes = (*whole.sizes, int(members.sum()))
                yield Combination(levels, rows, whole.records, members, combined(whole.subjects, condition), sizes)
            else:
                narrowed = combined(whole.records, condition)
                yield Combination(levels, rows, narrowed, whole.members, whole.subjects, (*whole.sizes, None))

    combinations = [Combination((), np.arange(len(records)), (), np.ones(len(population), bool), (), ())]
    for factor, is_of_subjects in zip(factors, of_subjects, strict=True):
        combinations = [part for whole in combinations for part in divided(whole, factor, is_of_subjects)]
    return combinations
