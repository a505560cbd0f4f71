"""A value on disk, under the hash of its bytes. Its arrays lie apart from the rest, and are mapped, not read."""

import hashlib
import mmap
import os
import pickle
import struct
import sys
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, Generic, TypeVar

from sdtm2adam.runtime.memory_limit import swept
from sdtm2adam.runtime.problems import StudyError

T = TypeVar("T")
_ALIGNED, _PIECE = 64, 1 << 24


class Blob(Generic[T]):
    """Pickled, it is only its hash. Loading a pickle runs code, so the hash has to come from a trusted place."""

    def __init__(self, sha256: str = "") -> None:
        self.sha256 = sha256
        self._value: list[T] = []
        self._data: bytes | mmap.mmap | None = None
        self._intact = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Blob, (self.sha256,)

    @classmethod
    def of(cls, value: T, folder: Path | None = None) -> "Blob[T]":
        """Without a folder, it stays in memory."""
        blob = cls(_write(value, folder) if folder else "")
        if folder and not blob.open(folder):
            raise StudyError.at(folder, "was emptied during the build. Build again.")
        blob._value, blob._intact = [value] * (not isinstance(blob._data, mmap.mmap)), True
        return blob

    def open(self, folder: Path) -> bool:
        """From then on it needs its file no more, which a later build may remove."""
        if self._data is None:
            try:
                with (folder / self.sha256).open("rb") as file:
                    # A mapping holds a descriptor, and on Windows locks the file.
                    mapped = os.fstat(file.fileno()).st_size > _PIECE and sys.platform != "win32"
                    self._data = swept(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)) if mapped else file.read()
            except OSError:
                return False
        return True

    @property
    def intact(self) -> bool:
        if not self._intact and self._data is not None:
            digest = hashlib.sha256()
            for start in range(0, len(self._data), _PIECE):
                digest.update(memoryview(self._data)[start : start + _PIECE])
                self.release()
            self._intact = digest.hexdigest() == self.sha256
        return self._intact

    @property
    def value(self) -> T:
        if not self._value:
            if self._data is None or not self.intact:
                raise StudyError.at("", "What an earlier build kept is damaged. Build again with --force.")
            (count,) = struct.unpack_from("<Q", self._data)
            sizes, view = struct.unpack_from(f"<{count}Q", self._data, 8), memoryview(self._data)
            starts = accumulate(map(_padded, sizes), initial=_padded(8 + 8 * count))
            rest, *arrays = (view[start : start + size] for start, size in zip(starts, sizes, strict=False))
            self._value = [pickle.loads(rest, buffers=arrays)]
        return self._value[0]

    def release(self) -> None:
        """Gives back the memory that can be filled again from its bytes."""
        if self._data is not None:
            self._value = []
        if isinstance(self._data, mmap.mmap):
            self._data.madvise(mmap.MADV_DONTNEED)


def _padded(size: int) -> int:
    return -(-size // _ALIGNED) * _ALIGNED


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    arrays: list[pickle.PickleBuffer] = []
    parts = [memoryview(pickle.dumps(value, 5, buffer_callback=arrays.append)), *(array.raw() for array in arrays)]
    for part in (memoryview(struct.pack(f"<{len(parts) + 1}Q", len(parts), *map(len, parts))), *parts):
        yield part
        yield bytes(_padded(len(part)) - len(part))


def _write(value: object, folder: Path) -> str:
    folder.mkdir(exist_ok=True)
    partial, digest = folder / f"{os.getpid()}.partial", hashlib.sha256()
    partial.unlink(missing_ok=True)
    with partial.open("xb") as file:
        for piece in _pieces(value):
            file.write(piece)
            digest.update(piece)
    partial.replace(folder / digest.hexdigest())
    return digest.hexdigest()
