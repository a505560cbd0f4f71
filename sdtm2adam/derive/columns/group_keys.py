"""Grouping and sorting records by whole numbers that stand for their values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import Codes, Column, Rows, counting, gather, narrowest


class Key(NamedTuple):
    """A number for each record, from 0 and below `width`."""

    codes: Codes
    width: int


def identical(column: Column) -> Key:
    """Equal where the values are the same to the bit."""
    return Key(column.coded().codes, len(column.values))


def ranked(column: Column, descending: bool = False, missing_first: bool = False) -> Key:
    """In the order of the values, and equal where they are: also for 0 and -0."""
    values = column.coded().values
    width = len(values) + 2
    places = np.asarray(pc.rank(values, tiebreaker="dense"), np.int64)
    places = width - 1 - places if descending else places
    places[np.asarray(values.is_null())] = 0 if missing_first else width - 1
    return Key(gather(places.astype(narrowest(width)), column.codes), width)


def equal(column: Column) -> Key:
    return ranked(column) if pa.types.is_floating(column.type) and len(column.coded().values) > 1 else identical(column)


def combined(keys: Iterable[Key], size: int) -> Key:
    """Equal where all the keys are, and narrow enough to index a table with."""
    whole = Key(np.zeros(size, np.int8), 1)
    for codes, width in (key for key in keys if key.width > 1):
        if whole.width == 1:
            whole = Key(codes, width)
            continue
        if whole.width * width > _widest(size) >= whole.width or whole.width * width >= 2**63:
            whole = _closed_up(whole)
        numbers = np.multiply(whole.codes, width, dtype=narrowest(whole.width * width))
        numbers += codes
        whole = Key(numbers, whole.width * width)
    return _closed_up(whole) if whole.width > _widest(size) else whole


def _widest(size: int) -> int:
    return 2 * size + 1000


def _closed_up(key: Key) -> Key:
    """Without the numbers that no record has."""
    if key.width > _widest(len(key.codes)):
        return identical(Column(pa.array(key.codes)))
    used = np.zeros(key.width, bool)
    used[key.codes] = True
    width = int(np.count_nonzero(used))
    return key if width == key.width else Key(gather(np.cumsum(used, dtype=narrowest(width)) - 1, key.codes), width)


def firsts(key: Key) -> tuple[Rows, Codes]:
    """The first record with each number, ascending; and for each record, which of those has its number."""
    size = len(key.codes)
    first = np.full(key.width, size, narrowest(size))
    np.minimum.at(first, key.codes, np.arange(size, dtype=first.dtype))
    rows = np.sort(first[first < size]).astype(np.int64)
    places = np.zeros(key.width, narrowest(len(rows)))
    places[key.codes[rows]] = counting(len(rows))
    return rows, gather(places, key.codes)


def ordered(keys: Iterable[Key], size: int) -> tuple[Rows, NDArray[np.bool_]]:
    """The records by the keys, stably; and which in that order tie with the one before.

    Keys are packed into one number, as many as fit, and further ones are asked for only while ties are left.
    """
    order, tied = counting(size), counting(size) > 0
    places: Rows | None = None  # those in the order that are not settled; at first, all
    packed, width = np.zeros(size, np.int64), 1

    def settle() -> None:
        nonlocal order, places, packed, width
        within, packed = _sorted(packed, width)
        same = np.concatenate([[False], packed[1:] == packed[:-1]])
        if places is None:
            order, tied[:] = within, same
        else:
            order[places], tied[places] = order[places][within], same
        left = np.flatnonzero(same | np.append(same[1:], False))
        places, packed = left if places is None else places[left], np.cumsum(~same[left])
        width = int(packed[-1]) + 1 if len(packed) else 1

    for key in keys if size > 1 else ():
        if width > 1 and not _fits(width * key.width, len(packed)):
            settle()
            if not len(packed):
                return order, tied
        if key.width > 1:
            packed *= key.width
            packed += key.codes if places is None else gather(key.codes, order[places])
            width *= key.width
    if size > 1:
        settle()
    return order, tied


def _fits(width: int, size: int) -> bool:
    return width.bit_length() + size.bit_length() <= 63


def _sorted(numbers: Rows, width: int) -> tuple[Rows, Rows]:
    """Their stable order, and the numbers in it. It is much faster to sort numbers than to find their order."""
    if not _fits(width, len(numbers)):
        order = np.argsort(numbers, kind="stable")
        return order, numbers[order]
    bits = len(numbers).bit_length()
    numbers <<= bits
    numbers |= counting(len(numbers))
    if not (numbers[1:] > numbers[:-1]).all():
        numbers.sort()
    order = numbers & (2**bits - 1)
    numbers >>= bits
    return order, numbers


def lowest(groups: Key, key: Key) -> Codes:
    """For each group the least of its records' numbers; the key's width for a group without any."""
    least = np.full(groups.width, key.width, narrowest(key.width))
    np.minimum.at(least, groups.codes, key.codes.astype(least.dtype, copy=False))
    return least
