"""Says how much memory a build may take, and releases the pages of mapped files when it comes near that."""

import math
import mmap
import os
import re
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdtm2adam.runtime.problems import StudyError

MemoryAmount = str | int | None  # such as "4GB", or bytes; None for half of the machine's

DEFAULT_LIMIT = 4 * 10**9  # the limit in bytes where the machine's memory is not known
_SMALLEST_LIMIT = 10**6
_UNITS = {"K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "KI": 2**10, "MI": 2**20, "GI": 2**30, "TI": 2**40}
_NUMBER_AND_UNIT = re.compile(r"(\d{1,9}(?:\.\d+)?) ?([KMGT]I?)B?", re.ASCII)  # 4GB, 1.5 G, 2GIB
_CONTAINER_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SECONDS_BETWEEN_LOOKS = 0.05

_mappings: dict[int, weakref.ref[mmap.mmap]] = {}
_releasers: list["_PageReleaser"] = []


def bytes_allowed(amount: MemoryAmount) -> int:
    """Gives the value of --memory in bytes. Without one, it is half of the machine's memory."""
    if amount is None:
        return _machine_memory() // 2
    size = 0
    if type(amount) is int:
        size = amount
    elif match := _NUMBER_AND_UNIT.fullmatch(str(amount).strip().upper()):
        size = round(float(match[1]) * _UNITS[match[2]])
    if size < _SMALLEST_LIMIT:
        raise StudyError.at("--memory", f'"{amount}" is not an amount of memory. Write it as 4GB or 500MB.')
    return size


def _machine_memory() -> int:
    """Gives the bytes of physical memory, or the container's limit if that is lower."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMIT_FILES:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text(encoding="ascii")))
    return min(sizes, default=2 * DEFAULT_LIMIT)


def register_mapping(mapping: mmap.mmap) -> mmap.mmap:
    """Registers a read-only mapping, so that its pages are released whenever a build needs the room. Returns it."""
    key = id(mapping)
    _mappings[key] = weakref.ref(mapping, lambda _: _mappings.pop(key, None))
    return mapping


@contextmanager
def releasing_mapped_pages(limit: int) -> Iterator[None]:
    """Runs a thread beside the enclosed work that releases all mapped pages whenever half of the limit is in use.

    A page of a mapping counts as the process's memory from when it is read until it is released, and any code may
    read any array. The system keeps released pages in its cache while it has room, which makes reading them again
    cheap. The thread is stopped while the process forks.
    """
    releaser = _PageReleaser(limit)
    _releasers.append(releaser)
    try:
        releaser.start()
        yield
    finally:
        _releasers.remove(releaser)
        releaser.stop()


class _PageReleaser:
    """The thread of `releasing_mapped_pages`. It can be stopped and started again."""

    def __init__(self, limit: int) -> None:
        self._limit, self._stopping = limit, threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if hasattr(mmap, "MADV_DONTNEED"):  # which Windows lacks
            self._stopping = threading.Event()
            self._thread = threading.Thread(target=self._watch_memory, daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread and self._thread.is_alive():
            self._thread.join()

    def _watch_memory(self) -> None:
        # The least in use since the last release. While little has been added to that, another would only cost time.
        low_point = 0.0
        while not self._stopping.wait(_SECONDS_BETWEEN_LOOKS):
            in_use = _resident_bytes()
            low_point = min(low_point, in_use)
            if in_use >= max(self._limit / 2, low_point + self._limit / 16):
                _release_pages()
                low_point = _resident_bytes()


def _release_pages() -> None:
    for reference in _mappings.copy().values():
        if (mapping := reference()) is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
    # Arrow keeps what it has freed. A build with nothing to do never imports it.
    if pool := getattr(sys.modules.get("pyarrow"), "default_memory_pool", None):
        pool().release_unused()


def _resident_bytes() -> float:
    """Gives the memory that this process has in use. Where the system does not tell, it is taken to be too much."""
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return math.inf


def _pause() -> None:
    for releaser in _releasers:
        releaser.stop()


def _resume() -> None:
    for releaser in _releasers:
        releaser.start()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_pause, after_in_parent=_resume, after_in_child=_resume)
