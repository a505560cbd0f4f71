"""All that a build starts from: the study's files by their content, and the software."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sdtm2adam.store.manifest import library_sha256, sha256, versions
from sdtm2adam.store.symlinks import READ

_NESTED = ("shells", "terminology")
_PACKAGES = ("sdtm2adam", "tlf")
_FAST_PATHS = "SDTM2ADAM_FAST_PATHS"


def _files(study: Path) -> Iterator[Path]:
    """Without those that Office and LibreOffice put beside an open file."""
    for top in sorted(study.iterdir()) if study.is_dir() else ():
        if (name := top.name.lower()) in (*READ, *_NESTED):
            paths = sorted(top.rglob("*") if name in _NESTED else top.glob("*")) if top.is_dir() else [top]
            yield from (path for path in paths if not path.name.startswith((".", "~$")))


def stamps(study: Path) -> dict[str, tuple[int, int]]:
    """Each file's size and time. These can show that a file was saved, but never that it is the same."""
    found = {}
    for path in _files(study):
        with suppress(OSError):
            if path.is_file():
                status = path.stat()
                found[path.relative_to(study).as_posix()] = status.st_size, status.st_mtime_ns
    return found


def hashes(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """A file that cannot be read has a blank one."""

    def of(name: str) -> tuple[str, str]:
        with suppress(OSError):
            if (folder / name).is_file():
                return name, sha256(folder / name)
        return name, ""

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        return dict(threads.map(of, names))


@dataclass(frozen=True)
class Survey:
    """It is taken before anything is read: a file that is saved during the build must then look changed."""

    stamps: dict[str, tuple[int, int]]
    hashes: dict[str, str]

    @classmethod
    def of(cls, study: Path) -> "Survey":
        found = stamps(study)
        return cls(found, hashes(study, found))


def software() -> str:
    """Gives a text that identifies the software, and the switch of its fast paths. If it changes, all is made again.

    The switch is read at each call: a program may set it between two builds, to hold one against the other.
    """
    return repr((_installation_digest(), os.environ.get(_FAST_PATHS)))


@cache
def _installation_digest() -> str:
    """Hashes the versions, the standard library and our source. Two commits may have one version number."""
    digest = hashlib.sha256(repr((sys.version, versions(), library_sha256())).encode())
    for package in _PACKAGES:
        for home, folders, names in os.walk(Path(__file__).parents[3] / package):
            folders[:] = sorted(name for name in folders if not name.startswith("_"))
            for name in sorted(names):
                digest.update(name.encode() + Path(home, name).read_bytes())
    return digest.hexdigest()
