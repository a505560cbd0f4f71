"""Identifies all that a build starts from: the study's files by their content, and the software."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sdtm2adam.store.manifest import file_sha256, library_sha256, versions
from sdtm2adam.store.symlinks import INPUT_PATHS

_FOLDERS_WITH_SUBFOLDERS = ("shells", "terminology")
_PACKAGES = ("sdtm2adam", "tlf")
_FAST_PATHS = "SDTM2ADAM_FAST_PATHS"


def _input_paths(study: Path) -> Iterator[Path]:
    """Gives every path that a build may read, except the lock files that Office and LibreOffice leave."""
    if not study.is_dir():
        return
    for top in sorted(study.iterdir()):
        name = top.name.lower()
        if name not in (*INPUT_PATHS, *_FOLDERS_WITH_SUBFOLDERS):
            continue
        if not top.is_dir():
            paths = [top]
        elif name in _FOLDERS_WITH_SUBFOLDERS:
            paths = sorted(top.rglob("*"))
        else:
            paths = sorted(top.glob("*"))
        yield from (path for path in paths if not path.name.startswith((".", "~$")))


def file_stamps(study: Path) -> dict[str, tuple[int, int]]:
    """Gives each input's size and time. These can show that a file was saved, but never that it is the same."""
    stamps = {}
    for path in _input_paths(study):
        with suppress(OSError):
            if path.is_file():
                status = path.stat()
                stamps[path.relative_to(study).as_posix()] = status.st_size, status.st_mtime_ns
    return stamps


def file_hashes(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Gives the SHA-256 of each of the named files in a folder. That of a file that cannot be read is blank."""

    def name_and_hash(name: str) -> tuple[str, str]:
        with suppress(OSError):
            if (folder / name).is_file():
                return name, file_sha256(folder / name)
        return name, ""

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        return dict(threads.map(name_and_hash, names))


@dataclass(frozen=True)
class InputSnapshot:
    """The stamps and hashes of a study's inputs, by their paths within it.

    It is taken before anything is read, so that a file that is saved during the build looks changed afterwards.
    """

    stamps: dict[str, tuple[int, int]]
    hashes: dict[str, str]

    @classmethod
    def of(cls, study: Path) -> "InputSnapshot":
        """Takes the snapshot of a study's folder."""
        stamps = file_stamps(study)
        return cls(stamps, file_hashes(study, stamps))


def software_identity() -> str:
    """Gives a text that identifies the software, and the switch of its fast paths. If it changes, all is made again.

    The switch is read at each call: a program may set it between two builds, to hold one against the other.
    """
    return repr((_installation_digest(), os.environ.get(_FAST_PATHS)))


@cache
def _installation_digest() -> str:
    """Hashes the versions, the standard library and our source. Two commits may have one version number."""
    digest = hashlib.sha256(repr((sys.version, versions(), library_sha256())).encode())
    for package in _PACKAGES:
        for folder, subfolders, names in os.walk(Path(__file__).parents[3] / package):
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("_"))
            for name in sorted(names):
                digest.update(name.encode() + Path(folder, name).read_bytes())
    return digest.hexdigest()
