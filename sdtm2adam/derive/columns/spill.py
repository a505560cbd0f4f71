"""Keeps a build within its memory: beyond a share of it, large arrays lie in files and are read through mappings.

The files have no names, so the system frees them when the last array in them goes, even if the process is killed.
"""

import mmap
import os
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import is_shared
from sdtm2adam.runtime.memory_limit import USUAL, bytes_allowed, swept
from sdtm2adam.runtime.problems import StudyError

Array = TypeVar("Array")

_LEAST_FOR_QUERIES = 256 * 2**20
_FEWEST_SPILLED = 20_000  # values; a shorter array is not worth keeping track of
_FILE_SIZE = 2**28  # each mapping keeps a file open, so arrays share one
_ALIGNMENT = 64


class Memory:
    """`folder` is a private one in the study. Without it subjects' data have nowhere to go, and stay in memory."""

    def __init__(self, folder: Path | None = None, limit: int | None = None) -> None:
        self.folder, self.limit = folder, bytes_allowed(limit)
        self.spilled = 0  # bytes
        self._held: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        self._mappings: weakref.WeakValueDictionary[int, mmap.mmap] = weakref.WeakValueDictionary()  # by address
        self._file: _File | None = None

    @property
    def for_queries(self) -> int:
        return max(self.limit // 4 if self.folder else self.limit, _LEAST_FOR_QUERIES)

    @property
    def _for_arrays(self) -> int:
        """Most of a small limit is needed for the step under way."""
        return self.limit // 10 + max(self.limit - USUAL, 0) // 2

    def keep(self, array: Array) -> Array:
        """An Arrow or NumPy array that is to last and never change: itself, or an equal one on disk."""
        given: Any = array
        if isinstance(given, pa.ChunkedArray):
            return cast(Array, pa.chunked_array(map(self.keep, given.chunks), given.type))
        if not self.folder or len(given) < _FEWEST_SPILLED or id(given) in self._held or self._takes_none(given):
            return array
        if sum(held.nbytes for held in self._held.values()) + given.nbytes <= self._for_arrays:
            self._held[id(given)] = given
            return array
        if isinstance(given, np.ndarray):
            return cast(Array, np.frombuffer(self._spill(np.ascontiguousarray(given).data), given.dtype))
        if pa.types.is_dictionary(given.type):
            parts = map(self.keep, (given.indices, given.dictionary))
            return cast(Array, pa.DictionaryArray.from_arrays(*parts, safe=False))
        buffers = [b if b is None or not b.size else pa.py_buffer(self._spill(memoryview(b))) for b in given.buffers()]
        return cast(Array, pa.Array.from_buffers(given.type, len(given), buffers, given.null_count, given.offset))

    def keep_table(self, table: pa.Table) -> pa.Table:
        return pa.Table.from_arrays([self.keep(column) for column in table.columns], schema=table.schema)

    def _takes_none(self, array: Any) -> bool:
        """Whether it is on disk already, or is a part of the numbers that all share."""
        if isinstance(array, np.ndarray) and is_shared(array):
            return True
        address = array.ctypes.data if isinstance(array, np.ndarray) else array.buffers()[-1].address
        return any(start <= address < start + len(mapping) for start, mapping in self._mappings.items())

    def _spill(self, data: memoryview) -> memoryview:
        assert self.folder
        try:
            # A forked worker must not write into its parent's file.
            if not self._file or self._file.process != os.getpid() or self._file.free < data.nbytes:
                self.close()
                self._file = _File(self.folder, max(data.nbytes, min(_FILE_SIZE, self.limit)))
                self._mappings[np.frombuffer(self._file.mapping, np.uint8).ctypes.data] = self._file.mapping
            self.spilled += data.nbytes
            return self._file.append(data)
        except OSError as error:
            raise StudyError.at(
                self.folder.parent,
                f"cannot take the data that do not fit in memory: {error.strerror}. Check the free space and your "
                "rights there, or allow more with --memory.",
            ) from None

    def close(self) -> None:
        """The arrays that were kept stay usable."""
        if self._file:
            self._file.close()
        self._file = None


class _File:
    def __init__(self, folder: Path, size: int) -> None:
        self.process, self._used = os.getpid(), 0
        self._file = cast(BinaryIO, tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._file.truncate(size)
        self.mapping = swept(mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ))

    @property
    def free(self) -> int:
        return len(self.mapping) - self._used

    def append(self, data: memoryview) -> memoryview:
        """Not through the mapping, where a full disk would kill the process."""
        start, self._used = self._used, self._used + data.nbytes + -data.nbytes % _ALIGNMENT
        self._file.seek(start)
        self._file.write(data)
        self._file.flush()
        return memoryview(self.mapping)[start : start + data.nbytes]

    def close(self) -> None:
        with suppress(OSError):  # what could not be written has been reported
            self._file.close()
