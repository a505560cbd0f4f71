"""A variable's values. Where they repeat they are held as codes into a short list, so that work is done once each."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.formats.dictionary_arrays import as_one_array
from sdtm2adam.formats.index_arrays import Codes, Rows, code_type, gather, is_consecutive, row_numbers
from sdtm2adam.runtime import fast_paths

ArrayStore = Callable[[Any], Any]  # takes an array that is to last, and gives an equal one, which may lie on disk


def true_mask(condition: pa.Array) -> NDArray[np.bool_]:
    """Gives a condition as a NumPy mask, in which missing is false."""
    return np.asarray(condition.fill_null(False).to_numpy(zero_copy_only=False))


class CodedColumn:
    """One variable's values: record i has `values[codes[i]]`, or without codes `values[i]`.

    The value of a record never changes, but `coded` rewrites `values` and `codes` in place. Until then `values` may
    hold a value twice, and, unless `all_used`, values that no record has.
    """

    def __init__(self, values: pa.Array, codes: Codes | None = None, *, all_used: bool = False) -> None:
        self.values, self._codes = values, codes
        self._all_used = all_used or codes is None
        self._distinct = False
        self._store: ArrayStore | None = None

    @classmethod
    def of(cls, data: "CodedColumn | pa.Array | pa.ChunkedArray") -> "CodedColumn":
        """Wraps an Arrow array, and takes over its codes if it is a dictionary. A column is given back as it is."""
        if isinstance(data, CodedColumn):
            return data
        array = as_one_array(data)
        if not pa.types.is_dictionary(array.type):
            return cls(array)
        values = pa.concat_arrays([array.dictionary, pa.nulls(1, array.dictionary.type)])
        codes = array.indices.cast(pa.from_numpy_dtype(code_type(len(values))))
        missing_code = len(values) - 1
        return cls(values, np.asarray(codes.fill_null(missing_code) if codes.null_count else codes))

    @classmethod
    def repeating(cls, value: pa.Array, size: int) -> "CodedColumn":
        """Makes a column in which every record has the array's one value."""
        return cls(value, np.zeros(size, np.int8), all_used=size > 0)

    @classmethod
    def assembled(cls, parts: Sequence[tuple[Rows, "CodedColumn"]], size: int) -> "CodedColumn":
        """Makes a column that has each part's values at that part's rows, and is missing elsewhere."""
        filled = [(rows, part) for rows, part in parts if len(rows)]
        if len(filled) == 1:
            rows, part = filled[0]
            if len(rows) == size and is_consecutive(rows):
                return part
        filled = [(rows, part.coded() if fast_paths.apply_to(len(rows)) else part) for rows, part in filled]
        # Code 0 is missing, and each part's values follow in turn.
        values = pa.concat_arrays([pa.nulls(1, parts[0][1].type), *(part.values for _, part in filled)])
        codes, first_code = np.zeros(size, code_type(len(values))), 1
        for rows, part in filled:
            index = slice(rows[0], rows[-1] + 1) if is_consecutive(rows) else rows
            codes[index] = part.codes.astype(codes.dtype, copy=False) + first_code
            first_code += len(part.values)
        return cls(values, codes)

    def __len__(self) -> int:
        return len(self.values if self._codes is None else self._codes)

    @property
    def type(self) -> pa.DataType:
        """The Arrow type of its values."""
        return self.values.type

    @property
    def codes(self) -> Codes:
        """For each record, the place of its value in `values`."""
        return row_numbers(len(self)) if self._codes is None else self._codes

    def array(self) -> pa.Array:
        """Gives a plain array with one value for each record."""
        return self.values if self._codes is None else self.values.take(pa.array(self._codes))

    def compact(self) -> pa.Array:
        """Gives an array with one value for each record. On the fast paths, text is an Arrow dictionary."""
        if self.type != pa.string() or not fast_paths.apply_to(len(self)):
            return self.array()
        # Arrow's dictionary has no missing value: there it is the code that is missing.
        missing = np.asarray(self.coded().values.is_null())
        new_codes = pa.array((np.cumsum(~missing) - 1).astype(code_type(len(missing))), mask=missing)
        return pa.DictionaryArray.from_arrays(new_codes.take(pa.array(self.codes)), self.values.drop_null(), safe=False)

    def at(self, row: int) -> Any:
        """Gives one record's value as a Python object."""
        return self.values[row if self._codes is None else self._codes[row]].as_py()

    def take(self, rows: Codes) -> "CodedColumn":
        """Gives the column for those records. It keeps its codes, unless there would be fewer records than values."""
        if is_consecutive(rows):
            if len(rows) == len(self):
                return self
            if self._codes is not None and len(rows) >= len(self.values):
                return CodedColumn(self.values, self._codes[int(rows[0]) : int(rows[-1]) + 1])
        if self._codes is None:
            return CodedColumn(self.values.take(pa.array(rows)))
        taken = CodedColumn(self.values, gather(self._codes, rows))
        return taken if len(rows) >= len(self.values) else CodedColumn(taken.array())

    def reordered(self, order: Rows) -> "CodedColumn":
        """Gives the column in another order, which must have each record once."""
        taken = self.take(order)
        if taken._codes is not None:
            taken._all_used, taken._distinct = self._all_used, self._distinct
        return taken

    def mapped(self, function: Callable[[pa.Array], pa.Array]) -> "CodedColumn":
        """Applies a function that works value by value. The function may see values that no record has."""
        values = function(self.values)
        return self if values.equals(self.values) else CodedColumn(values, self._codes, all_used=self._all_used)

    def mask(self, test: Callable[[pa.Array], pa.Array] = lambda condition: condition) -> NDArray[np.bool_]:
        """Tells for each record whether its value passes the test, or without a test whether it is true.

        The test may see values that no record has.
        """
        passing = true_mask(test(self.values))
        if self._codes is None:
            return passing
        return gather(passing, self._codes) if passing.any() else np.zeros(len(self), bool)

    def where(self, test: Callable[[pa.Array], pa.Array] = lambda condition: condition) -> Rows:
        """Gives the records for which `mask` is true."""
        return np.flatnonzero(self.mask(test))

    def coded(self) -> "CodedColumn":
        """Recodes itself so that `values` has just the values of its records, each once, and gives itself.

        Missing counts as a value.
        """
        if self._distinct:
            return self
        values, codes, used = self.values, self._codes, None
        if not self._all_used:
            used = np.zeros(len(values), bool)
            used[codes] = True
            values = values.filter(pa.array(used))
        encoded = values.dictionary_encode(null_encoding="encode")
        new_codes = np.asarray(encoded.indices).astype(code_type(len(encoded.dictionary)), copy=False)
        if codes is None:
            codes = new_codes
        elif len(encoded.dictionary) < len(self.values):
            if used is not None and len(new_codes):
                new_codes = new_codes[np.cumsum(used) - 1]  # an entry for each old code, the unused ones too
            codes = gather(new_codes, codes)
        self.values, self._codes = encoded.dictionary, codes
        self._all_used = self._distinct = True
        return self.store_with(self._store) if self._store else self

    def store_with(self, store: ArrayStore) -> "CodedColumn":
        """Hands its arrays to the store, as it will again if it is recoded, and gives itself."""
        self._store = store
        self.values = store(self.values)
        if self._codes is not None:
            self._codes = store(self._codes)
        return self


class FrameColumns(MutableMapping[str, pa.Array]):
    """A frame's variables by name. Reading one by `[name]` makes a plain array anew each time."""

    def __init__(self, columns: Mapping[str, pa.Array]) -> None:
        self.stored: dict[str, CodedColumn] = {}
        self._store: ArrayStore | None = None
        if isinstance(columns, FrameColumns):
            self._store = columns._store
            self.update(columns.stored)
        else:
            self.update(columns)

    def store_with(self, store: ArrayStore) -> None:
        """Hands every column to the store, those that are added later too."""
        self._store = store
        for column in self.stored.values():
            column.store_with(store)

    def __getitem__(self, name: str) -> pa.Array:
        return self.stored[name].array()

    def __setitem__(self, name: str, values: CodedColumn | pa.Array) -> None:
        column = CodedColumn.of(values)
        if column.type == pa.string() and fast_paths.apply_to(len(column.values)):
            column = column.coded()
        self.stored[name] = column.store_with(self._store) if self._store else column

    def __delitem__(self, name: str) -> None:
        del self.stored[name]

    def __contains__(self, name: object) -> bool:
        return name in self.stored

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)
