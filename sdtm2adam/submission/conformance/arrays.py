"""Arithmetic on whole variables that keeps its intermediate arrays small.

A code is a value's place among a variable's distinct values. Group numbers come from formats/group_keys.py.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]
Codes = NDArray[np.signedinteger[Any]]  # -1 stands for none
RecordNumbers = Codes  # from 0, and -1 stands for no record
Batch = slice | RecordNumbers  # some of a dataset's records
ALL = slice(None)
NO_MATCH = -2  # the code of a value that another variable lacks, which equals none of its codes, not even -1
_RELATIVE_TOLERANCE = 1e-12
_BATCH_SIZE = 65_536  # records


def batches(size: int) -> Iterator[slice]:
    """Divides so many records into batches."""
    return (slice(start, min(start + _BATCH_SIZE, size)) for start in range(0, size, _BATCH_SIZE))


def in_batches(size: int, calculate: Callable[[slice], NDArray[Any]], dtype: Any = bool) -> NDArray[Any]:
    """Calculates a value for each record, a batch at a time."""
    values = np.empty(size, dtype)
    for batch in batches(size):
        values[batch] = calculate(batch)
    return values


def looked_up(table: NDArray[Any], codes: Codes, otherwise: object) -> NDArray[Any]:
    """Gives table[codes], with `otherwise` for the code -1."""
    table = np.append(table, np.array(otherwise, table.dtype))
    return in_batches(len(codes), lambda batch: table.take(codes[batch]), table.dtype)


def values_at(values: Numbers, records: Codes) -> Numbers:
    """Gives values[records], with a missing value for the record -1."""
    if not len(values):
        return np.full(len(records), np.nan)
    return np.where(records < 0, np.nan, values.take(records))


def repeating(numbers: Codes) -> Mask:
    """Finds the records whose number stands more than once."""
    if (numbers[1:] > numbers[:-1]).all():  # as in a sorted dataset without duplicates
        return np.zeros(len(numbers), bool)
    ordered = np.sort(numbers)
    duplicates = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(duplicates):
        return np.zeros(len(numbers), bool)

    def is_duplicate(batch: slice) -> Mask:
        return np.asarray(duplicates.take(np.searchsorted(duplicates, numbers[batch]), mode="clip") == numbers[batch])

    return in_batches(len(numbers), is_duplicate)


def in_mixed_groups(groups: Codes, codes: Codes) -> Mask:
    """Finds the records of groups that have more than one code."""
    group_count = int(groups.max(initial=0)) + 1
    sample_code, is_mixed = np.zeros(group_count, codes.dtype), np.zeros(group_count, bool)
    for batch in batches(len(groups)):
        sample_code[groups[batch].astype(np.intp)] = codes[batch]
    for batch in batches(len(groups)):
        differs = sample_code.take(groups[batch]) != codes[batch]
        is_mixed[groups[batch][differs]] = True
    return looked_up(is_mixed, groups, False) if is_mixed.any() else np.zeros(len(groups), bool)


def first_in_group(groups: Codes, candidates: Codes, wanted: slice = ALL) -> Codes:
    """Gives, for each of the wanted records, the first of the candidate records that is in its group, or -1."""
    first_of_group, wanted_groups = np.full(int(groups.max(initial=0)) + 1, -1, np.int32), groups[wanted]
    for batch in batches(len(candidates)):
        records = candidates[::-1][batch]
        first_of_group[groups.take(records).astype(np.intp)] = records  # of several, the last to be written stays
    return in_batches(len(wanted_groups), lambda batch: first_of_group.take(wanted_groups[batch]), np.int32)


def numbers_differ(a: Numbers, b: Numbers) -> Mask:
    """Finds where both have a value, and differ by more than binary arithmetic or a transport file explains."""
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(a - b)
        unequal = gap > 0
        if not unequal.any():
            return np.asarray(unequal)
        return np.asarray(gap > _RELATIVE_TOLERANCE * np.maximum(np.abs(a), np.abs(b)))
