"""Arithmetic on whole variables that keeps its intermediate arrays small."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]
Codes = NDArray[np.signedinteger[Any]]  # -1 stands for none
Part = slice | Codes  # of a dataset's records
ALL = slice(None)
_PART = 1 << 16


def parts(size: int) -> Iterator[slice]:
    return (slice(start, min(start + _PART, size)) for start in range(0, size, _PART))


def in_parts(size: int, work: Callable[[slice], NDArray[Any]], dtype: Any = bool) -> NDArray[Any]:
    whole = np.empty(size, dtype)
    for part in parts(size):
        whole[part] = work(part)
    return whole


def looked_up(table: NDArray[Any], codes: Codes, otherwise: object) -> NDArray[Any]:
    """table[codes], with `otherwise` for -1."""
    table = np.append(table, np.array(otherwise, table.dtype))
    return in_parts(len(codes), lambda part: table.take(codes[part]), table.dtype)


def picked(values: Numbers, records: Codes) -> Numbers:
    """-1 gives a missing value."""
    return np.where(records < 0, np.nan, values.take(records)) if len(values) else np.full(len(records), np.nan)


def numbered(columns: Iterable[Codes], size: int, dense: bool = True) -> Codes:
    """Numbers from 0 that are equal where all the codes are. Dense ones are small enough to index an array."""
    numbers: Codes = np.zeros(size, np.int32)
    count = 1
    for codes in columns:
        width = int(codes.max(initial=0)) + 2
        if count * width >= 2**63:
            numbers, count = _renumbered(numbers)
        if (count := count * width) >= 2**31:
            numbers = numbers.astype(np.int64, copy=False)
        numbers *= width
        numbers += codes
        numbers += 1
    return _renumbered(numbers)[0] if dense and count > 4 * size + 1000 else numbers


def _renumbered(numbers: Codes) -> tuple[Codes, int]:
    import pandas as pd

    codes, distinct = pd.factorize(numbers)
    return codes.astype(np.int32), len(distinct)


def repeating(numbers: Codes) -> Mask:
    """Those that stand more than once."""
    if (numbers[1:] > numbers[:-1]).all():
        return np.zeros(len(numbers), bool)
    ordered = np.sort(numbers)
    if not len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        return np.zeros(len(numbers), bool)
    return in_parts(len(numbers), lambda p: twice.take(np.searchsorted(twice, numbers[p]), mode="clip") == numbers[p])


def mixed(groups: Codes, codes: Codes) -> Mask:
    """The members of groups that have more than one code."""
    one, found = (np.zeros(int(groups.max(initial=0)) + 1, dtype) for dtype in (codes.dtype, bool))
    for part in parts(len(groups)):
        one[groups[part].astype(np.intp)] = codes[part]
    for part in parts(len(groups)):
        found[groups[part][one.take(groups[part]) != codes[part]]] = True
    return looked_up(found, groups, False) if found.any() else np.zeros(len(groups), bool)


def firsts(groups: Codes, candidates: Codes, wanted: slice = ALL) -> Codes:
    """For each of the wanted records, the first of the candidates that is in its group, or -1."""
    first, own = np.full(int(groups.max(initial=0)) + 1, -1, np.int32), groups[wanted]
    for part in parts(len(candidates)):
        records = candidates[::-1][part]
        first[groups.take(records).astype(np.intp)] = records  # of several, the last to be written stays
    return in_parts(len(own), lambda part: first.take(own[part]), np.int32)


def apart(a: Numbers, b: Numbers) -> Mask:
    """Both are there, and differ by more than binary arithmetic or a transport file explains."""
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(a - b)
        return np.asarray(gap > 1e-12 * np.maximum(np.abs(a), np.abs(b)) if (some := gap > 0).any() else some)
