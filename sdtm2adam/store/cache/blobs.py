"""Stores a value in a file that is named by the hash of its bytes.

The file has several parts: a pickle of the value without its arrays, and then each array. A header gives the number
of parts and the size of each, as 8-byte integers. So a large file can be mapped, and its arrays need not be copied.
"""

import hashlib
import mmap
import os
import pickle
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Generic, TypeVar

from sdtm2adam.runtime.memory_limit import register_mapping
from sdtm2adam.runtime.problems import StudyError

T = TypeVar("T")
_ALIGNMENT = 64  # the header and each part are padded to a multiple of this, as Arrow wants its arrays
_INTEGER_BYTES = 8
_LARGE = 16 * 2**20  # a larger file is mapped and not read, and is hashed in pieces of this size


class Blob(Generic[T]):
    """A stored value, which is loaded when it is asked for.

    Pickled, a Blob is only its hash. Loading a value runs its pickle, so the hash has to come from a trusted place.
    """

    def __init__(self, sha256: str = "") -> None:
        self.sha256 = sha256
        self._loaded: list[T] = []  # the value or nothing: a list, since None is a value too
        self._data: bytes | mmap.mmap | None = None
        self._intact = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Blob, (self.sha256,)

    @classmethod
    def of(cls, value: T, folder: Path | None = None) -> "Blob[T]":
        """Stores a value in the folder. Without a folder, it stays in memory."""
        blob = cls(_write(value, folder) if folder else "")
        if folder and not blob.open(folder):
            raise StudyError.at(folder, "was emptied during the build. Build again.")
        blob._intact = True
        # A large value is let go, and comes back from the mapping, whose pages can be released.
        if not isinstance(blob._data, mmap.mmap):
            blob._loaded = [value]
        return blob

    def open(self, folder: Path) -> bool:
        """Reads or maps its file, and says whether it could. After that, a later build may remove the file."""
        if self._data is None:
            try:
                with (folder / self.sha256).open("rb") as file:
                    # A mapping holds a descriptor, and on Windows locks the file.
                    if os.fstat(file.fileno()).st_size > _LARGE and sys.platform != "win32":
                        self._data = register_mapping(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
                    else:
                        self._data = file.read()
            except OSError:
                return False
        return True

    @property
    def intact(self) -> bool:
        """Whether the bytes that `open` found have the hash that they should."""
        if not self._intact and self._data is not None:
            digest = hashlib.sha256()
            for start in range(0, len(self._data), _LARGE):
                digest.update(memoryview(self._data)[start : start + _LARGE])
                self.release()
            self._intact = digest.hexdigest() == self.sha256
        return self._intact

    @property
    def value(self) -> T:
        """The value, loaded from its bytes if it is not in memory."""
        if not self._loaded:
            if self._data is None or not self.intact:
                raise StudyError.at("", "What an earlier build kept is damaged. Build again with --force.")
            pickled, *arrays = _split_parts(memoryview(self._data))
            self._loaded = [pickle.loads(pickled, buffers=arrays)]
        return self._loaded[0]

    def release(self) -> None:
        """Gives back the memory that can be filled again from its bytes."""
        if self._data is not None:
            self._loaded = []
        if isinstance(self._data, mmap.mmap):
            self._data.madvise(mmap.MADV_DONTNEED)


def _padding(size: int) -> int:
    """Gives the number of bytes that fill a part of that size up to the alignment."""
    return -size % _ALIGNMENT


def _split_parts(data: memoryview) -> list[memoryview]:
    """Gives the parts of a file's bytes, without copying them."""
    (count,) = struct.unpack_from("<Q", data)
    sizes = struct.unpack_from(f"<{count}Q", data, _INTEGER_BYTES)
    parts = []
    end = _INTEGER_BYTES * (count + 1)
    for size in sizes:
        start = end + _padding(end)
        end = start + size
        parts.append(data[start:end])
    return parts


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    """Gives the bytes of a value's file: the header and the parts, each followed by its padding."""
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    parts = [memoryview(pickled), *(array.raw() for array in arrays)]
    header = struct.pack(f"<{len(parts) + 1}Q", len(parts), *map(len, parts))
    for part in (memoryview(header), *parts):
        yield part
        yield bytes(_padding(len(part)))


def _write(value: object, folder: Path) -> str:
    """Writes a value's file, and gives its hash, which is also its name."""
    folder.mkdir(exist_ok=True)
    partial, digest = folder / f"{os.getpid()}.partial", hashlib.sha256()
    partial.unlink(missing_ok=True)
    with partial.open("xb") as file:
        for piece in _pieces(value):
            file.write(piece)
            digest.update(piece)
    partial.replace(folder / digest.hexdigest())
    return digest.hexdigest()
