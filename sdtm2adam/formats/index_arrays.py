"""Arrays of whole numbers that point into other arrays: the numbers of records, and the codes of values."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.runtime import fast_paths

Rows = NDArray[np.int64]  # numbers of records, from 0
Codes = NDArray[np.signedinteger[Any]]

# A weak reference, so that the array is freed when its last user is.
_shared_numbers: Callable[[], Rows | None] = lambda: None  # noqa: E731


def row_numbers(count: int) -> Rows:
    """Gives 0, 1, 2 and so on. The array is read-only, since all who need such numbers share one."""
    global _shared_numbers
    numbers = _shared_numbers()
    if numbers is None or len(numbers) < count:
        numbers = np.arange(count)
        numbers.flags.writeable = False
        _shared_numbers = weakref.ref(numbers)
    return numbers[:count]


def is_shared(rows: NDArray[Any]) -> bool:
    """Tells whether the array is a slice of the one that `row_numbers` shares."""
    return rows.base is not None and rows.base is _shared_numbers()


def is_consecutive(rows: Codes) -> bool:
    """Tells whether there are any rows, and each is one more than the one before."""
    if not len(rows) or int(rows[-1]) - int(rows[0]) != len(rows) - 1:
        return False
    return is_shared(rows) or bool((rows[1:] > rows[:-1]).all())


def code_type(highest: int) -> type[np.signedinteger[Any]]:
    """Gives the smallest integer type that holds the codes from 0 to `highest`."""
    if highest < 2**7:
        return np.int8
    if highest < 2**15:
        return np.int16
    return np.int32 if highest < 2**31 else np.int64


def gather(table: NDArray[Any], index: Codes) -> NDArray[Any]:
    """Gives table[index]. No index may be negative, and the result must not be written to.

    For many records Arrow does it, since NumPy would first widen the index to 8 bytes.
    """
    if table.dtype == bool:
        return gather(table.view(np.int8), index).view(bool)
    if fast_paths.apply_to(len(index)):
        return np.asarray(pa.array(table).take(pa.array(index)))
    return table[index]
