"""Puts a build's files into output/, all or none, and records them in the manifest."""

import datetime as dt
import hashlib
import json
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sdtm2adam.runtime.interrupt import stop_if_pressed
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.atomic_replace import NEW, recover, swap
from sdtm2adam.store.lock import locked
from sdtm2adam.store.manifest import MANIFEST, Basis, Conditions, Entry, lies_in, manifest_bytes, refuse_newer
from sdtm2adam.store.symlinks import refuse_written_links

_STAGING = ".staging-"

Content = bytes | Iterable[bytes | memoryview]  # a large file comes in pieces
Progress = Callable[[str], None]


@dataclass(frozen=True)
class Staging:
    """A private folder in the study, made when it is first needed. New files wait there for their place in output/."""

    study: Path
    _name: str

    @property
    def folder(self) -> Path:
        with explained(self.study):
            (self.study / self._name).mkdir(0o700, exist_ok=True)
        return self.study / self._name

    def write(self, name: str, content: Content) -> str:
        """Gives its SHA-256."""
        with explained(self.study):
            return _write(self.folder / NEW / name, content)

    def holds(self, name: str) -> bool:
        return (self.study / self._name / NEW / name).is_file()


@contextmanager
def staged(study: Path) -> Iterator[Staging]:
    name = _STAGING + secrets.token_hex(6)
    try:
        yield Staging(study, name)
    finally:
        with explained(study):
            if (study / name).is_dir():
                recover(study / name, study / "output")


def publish(
    staging: Staging,
    files: Mapping[str, str],
    replaces: tuple[str, ...],
    conditions: Conditions,
    bases: Mapping[str, Basis],
    run_date: dt.datetime,
) -> None:
    """`files` are the build's, with their hashes; those that are not staged are in place already.

    Only files that an earlier manifest lists are ever removed; the user's own stay.
    """
    study, everything = staging.study, Basis(inputs=sorted(conditions.inputs))
    output, built_from = study / "output", conditions.digest
    made = {
        name: Entry(sha256=digest, built_from=built_from, **dict(bases.get(name, everything)))
        for name, digest in files.items()
    }
    with explained(study):
        stale = [name for name in _earlier_outputs(output) if name.startswith(replaces) and name not in made]
        staging.write(MANIFEST, manifest_bytes(study, conditions, run_date, made, stale))
        stop_if_pressed()
        swap(staging.folder, output, [*filter(staging.holds, made), MANIFEST], stale)


def publish_unlisted(study: Path, files: Mapping[str, bytes]) -> tuple[Path, ...]:
    """For files that are not built from data, and so stay out of the manifest."""
    with staged(study) as staging, explained(study):
        for name, data in files.items():
            staging.write(name, data)
        swap(staging.folder, study / "output", list(files), [])
    return tuple(study / "output" / name for name in files)


@contextmanager
def writing(study: Path, progress: Progress | None = None) -> Iterator[None]:
    """Round all of a command that writes to a study, from before it reads. It first mends what a killed one left."""
    refuse_written_links(study)
    with locked(study, progress) as alone:
        refuse_newer(study)
        for staging in study.glob(f"{_STAGING}*") if alone else ():
            with explained(study):
                if staging.is_dir() and not staging.is_symlink():
                    recover(staging, study / "output")
        yield


@contextmanager
def explained(study: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        inside = error.filename and _STAGING not in str(error.filename)
        raise StudyError.at(
            error.filename if inside else study / "output",
            f"cannot be written: {error.strerror}. Close the file if it is open in another program, and check "
            "the free space and your rights. The earlier outputs are as they were.",
        ) from None


def _earlier_outputs(output: Path) -> list[str]:
    """Also from a manifest of another format, or its files would stay for ever."""
    try:
        names = dict(json.loads((output / MANIFEST).read_bytes())["outputs"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        return []
    return [name for name in names if isinstance(name, str) and lies_in(output, name)]


def _write(path: Path, data: Content) -> str:
    """Gives its SHA-256."""
    path.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for piece in [data] if isinstance(data, bytes) else data:
            file.write(piece)
            digest.update(piece)
    return digest.hexdigest()


def write_whole(path: Path, data: Content) -> None:
    """Writes one file, so that it is either as it was or complete."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        _write(partial, data)
        partial.replace(path)
    except OSError as error:
        raise StudyError.at(path, f"cannot be written: {error.strerror}.") from None
    finally:
        if partial.is_file():
            partial.unlink()
