"""A variable's values, kept as codes into a short list where they repeat, so that work is done once a value."""

import weakref
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.derive import fast_paths
from sdtm2adam.formats.dictionary_arrays import single

Rows = NDArray[np.int64]
Codes = NDArray[np.signedinteger[Any]]
Keep = Callable[[Any], Any]  # gives an equal array, which may lie on disk

_numbers: Callable[[], Rows | None] = lambda: None  # noqa: E731


def counting(stop: int) -> Rows:
    """0, 1, 2 and so on. It is read-only, since all who need such numbers share one array."""
    global _numbers
    if (numbers := _numbers()) is None or len(numbers) < stop:
        numbers = np.arange(stop)
        numbers.flags.writeable = False
        _numbers = weakref.ref(numbers)
    return numbers[:stop]


def is_shared(rows: NDArray[Any]) -> bool:
    return rows.base is not None and rows.base is _numbers()


def is_run(rows: Codes) -> bool:
    """Whether each is one more than the one before."""
    if not len(rows) or int(rows[-1]) - int(rows[0]) != len(rows) - 1:
        return False
    return is_shared(rows) or bool((rows[1:] > rows[:-1]).all())


def narrowest(count: int) -> type[np.signedinteger[Any]]:
    """The type for codes from 0 to `count`."""
    return np.int8 if count < 2**7 else np.int16 if count < 2**15 else np.int32 if count < 2**31 else np.int64


def gather(table: NDArray[Any], index: Codes) -> NDArray[Any]:
    """table[index]. NumPy would first widen the index to 8 bytes."""
    if table.dtype == bool:
        return gather(table.view(np.int8), index).view(bool)
    return np.asarray(pa.array(table).take(pa.array(index))) if fast_paths.apply_to(len(index)) else table[index]


def truth(condition: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(condition.fill_null(False).to_numpy(zero_copy_only=False))


class Column:
    """Record i has `values[codes[i]]`, or without codes `values[i]`. What a Column stands for never changes."""

    def __init__(self, values: pa.Array, codes: Codes | None = None, *, all_used: bool = False) -> None:
        self.values, self._codes = values, codes
        self._all_used, self._distinct = all_used or codes is None, False
        self._keep: Keep | None = None

    @classmethod
    def of(cls, given: "Column | pa.Array | pa.ChunkedArray") -> "Column":
        if isinstance(given, Column):
            return given
        if not pa.types.is_dictionary((array := single(given)).type):
            return cls(array)
        values = pa.concat_arrays([array.dictionary, pa.nulls(1, array.dictionary.type)])
        codes = array.indices.cast(pa.from_numpy_dtype(narrowest(len(values))))
        return cls(values, np.asarray(codes.fill_null(len(values) - 1) if codes.null_count else codes))

    @classmethod
    def repeating(cls, value: pa.Array, size: int) -> "Column":
        return cls(value, np.zeros(size, np.int8), all_used=size > 0)

    @classmethod
    def assembled(cls, parts: Sequence[tuple[Rows, "Column"]], size: int) -> "Column":
        """Each part's values at its rows, and missing elsewhere."""
        filled = [(rows, part) for rows, part in parts if len(rows)]
        if len(filled) == 1 and len(filled[0][0]) == size and is_run(filled[0][0]):
            return filled[0][1]
        filled = [(rows, part.coded() if fast_paths.apply_to(len(rows)) else part) for rows, part in filled]
        values = pa.concat_arrays([pa.nulls(1, parts[0][1].type), *(part.values for _, part in filled)])
        codes, start = np.zeros(size, narrowest(len(values))), 1
        for rows, part in filled:
            where = slice(rows[0], rows[-1] + 1) if is_run(rows) else rows
            codes[where] = part.codes.astype(codes.dtype, copy=False) + start
            start += len(part.values)
        return cls(values, codes)

    def __len__(self) -> int:
        return len(self.values if self._codes is None else self._codes)

    @property
    def type(self) -> pa.DataType:
        return self.values.type

    @property
    def codes(self) -> Codes:
        return counting(len(self)) if self._codes is None else self._codes

    def array(self) -> pa.Array:
        return self.values if self._codes is None else self.values.take(pa.array(self._codes))

    def compact(self) -> pa.Array:
        """Likewise, but text of many records as Arrow's dictionary."""
        if self.type != pa.string() or not fast_paths.apply_to(len(self)):
            return self.array()
        missing = np.asarray(self.coded().values.is_null())
        places = pa.array((np.cumsum(~missing) - 1).astype(narrowest(len(missing))), mask=missing)
        return pa.DictionaryArray.from_arrays(places.take(pa.array(self.codes)), self.values.drop_null(), safe=False)

    def at(self, row: int) -> Any:
        return self.values[row if self._codes is None else self._codes[row]].as_py()

    def take(self, rows: Codes) -> "Column":
        if is_run(rows):
            if len(rows) == len(self):
                return self
            if self._codes is not None and len(rows) >= len(self.values):
                return Column(self.values, self._codes[int(rows[0]) : int(rows[-1]) + 1])
        if self._codes is None:
            return Column(self.values.take(pa.array(rows)))
        taken = Column(self.values, gather(self._codes, rows))
        return taken if len(rows) >= len(self.values) else Column(taken.array())

    def reordered(self, order: Rows) -> "Column":
        """`take` for an order that has each record once."""
        taken = self.take(order)
        if taken._codes is not None:
            taken._all_used, taken._distinct = self._all_used, self._distinct
        return taken

    def mapped(self, function: Callable[[pa.Array], pa.Array]) -> "Column":
        """The function works value by value, and may see values that no record has."""
        values = function(self.values)
        return self if values.equals(self.values) else Column(values, self._codes, all_used=self._all_used)

    def mask(self, test: Callable[[pa.Array], pa.Array] = lambda condition: condition) -> NDArray[np.bool_]:
        """For each record, whether its value passes; likewise the test may see any."""
        passing = truth(test(self.values))
        if self._codes is None:
            return passing
        return gather(passing, self._codes) if passing.any() else np.zeros(len(self), bool)

    def where(self, test: Callable[[pa.Array], pa.Array] = lambda condition: condition) -> Rows:
        return np.flatnonzero(self.mask(test))

    def coded(self) -> "Column":
        """Itself, from now on with each value that a record has once in `values`. Missing is one of them."""
        if self._distinct:
            return self
        values, codes, used = self.values, self._codes, None
        if not self._all_used:
            used = np.zeros(len(values), bool)
            used[codes] = True
            values = values.filter(pa.array(used))
        found = values.dictionary_encode(null_encoding="encode")
        places = np.asarray(found.indices).astype(narrowest(len(found.dictionary)), copy=False)
        if codes is None:
            codes = places
        elif len(found.dictionary) < len(self.values):
            codes = gather(places if used is None else places[np.cumsum(used) - 1] if len(places) else places, codes)
        self.values, self._codes, self._all_used, self._distinct = found.dictionary, codes, True, True
        return self.kept(self._keep) if self._keep else self

    def kept(self, keep: Keep) -> "Column":
        self._keep, self.values = keep, keep(self.values)
        self._codes = None if self._codes is None else keep(self._codes)
        return self


class Columns(MutableMapping[str, pa.Array]):
    """A frame's variables. Each is written out anew whenever it is asked for as an array."""

    def __init__(self, given: Mapping[str, pa.Array]) -> None:
        self.stored: dict[str, Column] = {}
        self._keep: Keep | None = given._keep if isinstance(given, Columns) else None
        self.update(given.stored if isinstance(given, Columns) else given)

    def keep_with(self, keep: Keep) -> None:
        """All that it has, and will have."""
        self._keep = keep
        for column in self.stored.values():
            column.kept(keep)

    def __getitem__(self, name: str) -> pa.Array:
        return self.stored[name].array()

    def __setitem__(self, name: str, values: Column | pa.Array) -> None:
        column = Column.of(values)
        column = column.coded() if column.type == pa.string() and fast_paths.apply_to(len(column.values)) else column
        self.stored[name] = column.kept(self._keep) if self._keep else column

    def __delitem__(self, name: str) -> None:
        del self.stored[name]

    def __contains__(self, name: object) -> bool:
        return name in self.stored

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)
