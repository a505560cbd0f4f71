"""Groups and sorts records by keys: whole numbers that stand for their values.

The engine, the conformance checks and the comparison all group their records here.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.formats.index_arrays import Codes, Rows, code_type, gather, row_numbers

_BITS = 63  # those of a 64-bit integer, less its sign


class IntegerKey(NamedTuple):
    """A code for each record, from 0 and below `width`. Some codes may be unused."""

    codes: Codes
    width: int  # the number of possible codes


def group_numbers(columns: Iterable[Codes], size: int, dense: bool = True) -> Codes:
    """Gives each of `size` records a number from 0 that is equal where the codes of all the columns are.

    A code may be -1, which counts as a value like any other. `dense` is as for `combined_key`.
    """
    return combined_key(map(_key_of_codes, columns), size, dense).codes


def _key_of_codes(codes: Codes) -> IntegerKey:
    width = int(codes.max(initial=0)) + 2
    return IntegerKey(np.add(codes, 1, dtype=code_type(width), casting="unsafe"), width)


def combined_key(keys: Iterable[IntegerKey], size: int, dense: bool = True) -> IntegerKey:
    """Makes a key for `size` records that is equal where all the keys are.

    With `dense` it is narrow enough to index a table. Without, it may be wide, which saves renumbering it.
    """
    widest = _widest_table(size)
    combined = IntegerKey(np.zeros(size, np.int8), 1)
    for key in keys:
        if key.width <= 1:
            continue
        if combined.width == 1:
            combined = key
            continue
        # Renumbering is cheap while a table still serves, and cannot be put off when the codes would overflow.
        outgrows_table = combined.width <= widest < combined.width * key.width
        if outgrows_table or combined.width * key.width >= 2**_BITS:
            combined = _renumbered(combined)
        width = combined.width * key.width
        codes = np.multiply(combined.codes, key.width, dtype=code_type(width))
        codes += key.codes
        combined = IntegerKey(codes, width)
    return _renumbered(combined) if dense and combined.width > widest else combined


def _widest_table(size: int) -> int:
    """Gives the greatest width at which a table with an entry for each code costs little beside the records."""
    return 2 * size + 1000


def _renumbered(key: IntegerKey) -> IntegerKey:
    """Makes a key for the same groups that has no unused codes."""
    if key.width > _widest_table(len(key.codes)):
        encoded = pa.array(key.codes).dictionary_encode()
        width = len(encoded.dictionary)
        return IntegerKey(np.asarray(encoded.indices).astype(code_type(width), copy=False), width)
    used = np.zeros(key.width, bool)
    used[key.codes] = True
    width = int(np.count_nonzero(used))
    if width == key.width:
        return key
    return IntegerKey(gather(np.cumsum(used, dtype=code_type(width)) - 1, key.codes), width)


def first_records(key: IntegerKey) -> tuple[Rows, Codes]:
    """Gives the first record of each group, in ascending order, and for each record its group's place among those."""
    size = len(key.codes)
    first_of_code = np.full(key.width, size, code_type(size))
    np.minimum.at(first_of_code, key.codes, np.arange(size, dtype=first_of_code.dtype))
    first_rows = np.sort(first_of_code[first_of_code < size]).astype(np.int64)
    group_of_code = np.zeros(key.width, code_type(len(first_rows)))
    group_of_code[key.codes[first_rows]] = row_numbers(len(first_rows))
    return first_rows, gather(group_of_code, key.codes)


def order_by_keys(keys: Iterable[IntegerKey], size: int) -> tuple[Rows, NDArray[np.bool_]]:
    """Sorts `size` records by the keys, stably. Gives their order, and which in that order tie with the one before.

    Keys are packed into one number, as many as fit, and further ones are asked for only while ties are left.
    """
    order, tied = row_numbers(size), row_numbers(size) > 0
    if size <= 1:
        return order, tied
    unsettled: Rows | None = None  # the places in the order that still tie; None before the first sort
    packed, width = np.zeros(size, np.int64), 1  # the keys so far, of the unsettled records

    def sort_unsettled() -> None:
        """Sorts by the packed keys. What still ties stays unsettled, with the number of its tie as its first key."""
        nonlocal order, unsettled, packed, width
        packed_order, packed = _sorted(packed, width)
        same_as_before = np.concatenate([[False], packed[1:] == packed[:-1]])
        same_as_next = np.append(same_as_before[1:], False)
        still_tied = np.flatnonzero(same_as_before | same_as_next)
        if unsettled is None:
            order, tied[:] = packed_order, same_as_before
            unsettled = still_tied
        else:
            order[unsettled], tied[unsettled] = order[unsettled][packed_order], same_as_before
            unsettled = unsettled[still_tied]
        packed = np.cumsum(~same_as_before[still_tied])
        width = int(packed[-1]) + 1 if len(packed) else 1

    for key in keys:
        if width > 1 and not _fits_with_row_number(width * key.width, len(packed)):
            sort_unsettled()
            if not len(packed):
                return order, tied
        if key.width > 1:
            packed *= key.width
            packed += key.codes if unsettled is None else gather(key.codes, order[unsettled])
            width *= key.width
    sort_unsettled()
    return order, tied


def _fits_with_row_number(width: int, size: int) -> bool:
    return width.bit_length() + size.bit_length() <= _BITS


def _sorted(numbers: Rows, width: int) -> tuple[Rows, Rows]:
    """Gives the stable order of numbers below `width`, and the sorted numbers. It may overwrite its argument.

    To sort numbers is much faster than to find their order, so each carries its row number in its lowest bits.
    """
    if not _fits_with_row_number(width, len(numbers)):
        order = np.argsort(numbers, kind="stable")
        return order, numbers[order]
    row_bits = len(numbers).bit_length()
    numbers <<= row_bits
    numbers |= row_numbers(len(numbers))
    if not (numbers[1:] > numbers[:-1]).all():
        numbers.sort()
    order = numbers & (2**row_bits - 1)
    numbers >>= row_bits
    return order, numbers


def lowest_in_groups(groups: IntegerKey, key: IntegerKey) -> Codes:
    """Gives for each group the lowest code that its records have in `key`, or the key's width if it has no records."""
    lowest = np.full(groups.width, key.width, code_type(key.width))
    np.minimum.at(lowest, groups.codes, key.codes.astype(lowest.dtype, copy=False))
    return lowest
