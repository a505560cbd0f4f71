"""How much memory a build may take, and giving back the pages of mapped files when it comes near that."""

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

Amount = str | int | None  # such as "4GB", or bytes; None for half of the machine's

USUAL = 4 * 10**9
_LEAST = 10**6
_UNITS = {"K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "KI": 2**10, "MI": 2**20, "GI": 2**30, "TI": 2**40}
_LIMITS_OF_CONTAINERS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SECONDS = 0.05

_mappings: dict[int, weakref.ref[mmap.mmap]] = {}
_sweepers: list["_Sweeper"] = []


def bytes_allowed(amount: Amount) -> int:
    if amount is None:
        return _of_machine() // 2
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([KMGT]I?)B?", str(amount).strip().upper(), re.ASCII)
    size = amount if type(amount) is int else round(float(match[1]) * _UNITS[match[2]]) if match else 0
    if size < _LEAST:
        raise StudyError.at("--memory", f'"{amount}" is not an amount of memory. Write it as 4GB or 500MB.')
    return size


def _of_machine() -> int:
    sizes = []
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _LIMITS_OF_CONTAINERS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text(encoding="ascii")))
    return min(sizes, default=2 * USUAL)


def swept(mapping: mmap.mmap) -> mmap.mmap:
    """Has the pages of a read-only mapping given back whenever a build needs the room."""
    key = id(mapping)
    _mappings[key] = weakref.ref(mapping, lambda _: _mappings.pop(key, None))
    return mapping


@contextmanager
def sweeping(limit: int) -> Iterator[None]:
    """A page of a mapping counts as the process's memory from when it is read until it is given back.

    Any code may read any array, so a thread gives all back whenever half of the limit is in use. The system keeps
    them in its cache while it has room, which makes reading them again cheap. No thread runs while the process forks.
    """
    _sweepers.append(sweeper := _Sweeper(limit))
    try:
        sweeper.start()
        yield
    finally:
        _sweepers.remove(sweeper)
        sweeper.stop()


class _Sweeper:
    def __init__(self, limit: int) -> None:
        self._limit, self._stopping = limit, threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if hasattr(mmap, "MADV_DONTNEED"):  # which Windows lacks
            self._stopping = threading.Event()
            self._thread = threading.Thread(target=self._sweep, daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread and self._thread.is_alive():
            self._thread.join()

    def _sweep(self) -> None:
        left = 0.0  # after the last sweep. While little has been added to that, another would only cost time.
        while not self._stopping.wait(_SECONDS):
            left = min(left, now := _resident())
            if now >= max(self._limit / 2, left + self._limit / 16):
                _give_back()
                left = _resident()


def _give_back() -> None:
    for reference in _mappings.copy().values():
        if (mapping := reference()) is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
    # Arrow keeps what it has freed. A build with nothing to do never imports it.
    if pool := getattr(sys.modules.get("pyarrow"), "default_memory_pool", None):
        pool().release_unused()


def _resident() -> float:
    """Where the system does not tell, it is taken to be too much."""
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return math.inf


def _pause() -> None:
    for sweeper in _sweepers:
        sweeper.stop()


def _resume() -> None:
    for sweeper in _sweepers:
        sweeper.start()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_pause, after_in_parent=_resume, after_in_child=_resume)
