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

from sdtm2adam.formats.index_arrays import is_shared
from sdtm2adam.runtime.memory_limit import DEFAULT_LIMIT, bytes_allowed, register_mapping
from sdtm2adam.runtime.problems import StudyError

Array = TypeVar("Array")

_LEAST_FOR_QUERIES = 256 * 2**20
_FEWEST_SPILLED = 20_000  # values; a shorter array is not worth keeping track of
_FILE_SIZE = 2**28  # each mapping keeps a file open, so arrays share one
_ALIGNMENT = 64  # bytes, as Arrow aligns its buffers


class Memory:
    """Shares a build's memory limit between queries and arrays, and spills the arrays that exceed their share.

    `folder` is a private one in the study. Without it subjects' data have nowhere to go, and stay in memory.
    """

    def __init__(self, folder: Path | None = None, limit: int | None = None) -> None:
        self.folder, self.limit = folder, bytes_allowed(limit)
        self.spilled = 0  # bytes
        self._in_memory: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # arrays, by id
        self._mappings: weakref.WeakValueDictionary[int, mmap.mmap] = weakref.WeakValueDictionary()  # by address
        self._file: _SpillFile | None = None

    @property
    def for_queries(self) -> int:
        """The bytes that DuckDB may take: a quarter of the limit, or all of it if nothing can spill."""
        return max(self.limit // 4 if self.folder else self.limit, _LEAST_FOR_QUERIES)

    @property
    def _for_arrays(self) -> int:
        """The bytes that stored arrays may take. Most of a small limit is needed for the step under way."""
        return self.limit // 10 + max(self.limit - DEFAULT_LIMIT, 0) // 2

    def store(self, array: Array) -> Array:
        """Takes an Arrow or NumPy array that is to last and never change. Gives it back, or an equal one on disk."""
        return cast(Array, self._stored(array))

    def store_table(self, table: pa.Table) -> pa.Table:
        """Stores each of a table's columns."""
        return pa.Table.from_arrays([self.store(column) for column in table.columns], schema=table.schema)

    def _stored(self, array: Any) -> Any:
        if isinstance(array, pa.ChunkedArray):
            return pa.chunked_array(map(self.store, array.chunks), array.type)
        if not self.folder or len(array) < _FEWEST_SPILLED or id(array) in self._in_memory or self._is_free(array):
            return array
        if sum(other.nbytes for other in self._in_memory.values()) + array.nbytes <= self._for_arrays:
            self._in_memory[id(array)] = array
            return array
        if isinstance(array, np.ndarray):
            return np.frombuffer(self._spill(np.ascontiguousarray(array).data), array.dtype)
        if pa.types.is_dictionary(array.type):
            return pa.DictionaryArray.from_arrays(self.store(array.indices), self.store(array.dictionary), safe=False)
        buffers = [
            buffer if buffer is None or not buffer.size else pa.py_buffer(self._spill(memoryview(buffer)))
            for buffer in array.buffers()
        ]
        return pa.Array.from_buffers(array.type, len(array), buffers, array.null_count, array.offset)

    def _is_free(self, array: Any) -> bool:
        """Tells whether the array costs no memory: it is on disk already, or is a slice of the shared row numbers."""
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
                self._file = _SpillFile(self.folder, max(data.nbytes, min(_FILE_SIZE, self.limit)))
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
        """Closes the file that is being filled. The stored arrays stay usable."""
        if self._file:
            self._file.close()
        self._file = None


class _SpillFile:
    """A nameless file of a fixed size, filled from its start and read through a mapping."""

    def __init__(self, folder: Path, size: int) -> None:
        self.process, self._used = os.getpid(), 0
        self._file = cast(BinaryIO, tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._file.truncate(size)
        self.mapping = register_mapping(mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ))

    @property
    def free(self) -> int:
        return len(self.mapping) - self._used

    def append(self, data: memoryview) -> memoryview:
        """Writes the data and gives their mapped copy. To write through the mapping would be fatal on a full disk."""
        start, padding = self._used, -data.nbytes % _ALIGNMENT
        self._used += data.nbytes + padding
        self._file.seek(start)
        self._file.write(data)
        self._file.flush()
        return memoryview(self.mapping)[start : start + data.nbytes]

    def close(self) -> None:
        with suppress(OSError):  # what could not be written has been reported
            self._file.close()
