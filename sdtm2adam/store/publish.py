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

from sdtm2adam.runtime.interrupt import raise_if_interrupted
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.atomic_replace import NEW, recover, swap
from sdtm2adam.store.lock import locked
from sdtm2adam.store.manifest import (
    MANIFEST,
    BuildConditions,
    FileSources,
    ManifestEntry,
    is_inside,
    refuse_newer,
    updated_manifest,
)
from sdtm2adam.store.symlinks import refuse_links_written_through

_STAGING_PREFIX = ".staging-"

FileContent = bytes | Iterable[bytes | memoryview]  # a large file comes in pieces
Progress = Callable[[str], None]  # is called with a line of text for each step


@dataclass(frozen=True)
class Staging:
    """A private folder in the study, made when it is first needed. New files wait there for their place in output/."""

    study: Path
    _name: str

    @property
    def folder(self) -> Path:
        """Its path. Asking for it makes the folder."""
        with explaining_write_errors(self.study):
            (self.study / self._name).mkdir(0o700, exist_ok=True)
        return self.study / self._name

    def write(self, name: str, content: FileContent) -> str:
        """Writes a new file under its path within output/, and gives its SHA-256."""
        with explaining_write_errors(self.study):
            return _write(self.folder / NEW / name, content)

    def holds(self, name: str) -> bool:
        """Says whether a new file of that name has been written."""
        return (self.study / self._name / NEW / name).is_file()


@contextmanager
def staging_area(study: Path) -> Iterator[Staging]:
    """Gives a staging folder, and removes it after the enclosed work. A swap that was cut short is undone first."""
    name = _STAGING_PREFIX + secrets.token_hex(6)
    try:
        yield Staging(study, name)
    finally:
        with explaining_write_errors(study):
            if (study / name).is_dir():
                recover(study / name, study / "output")


def publish(
    staging: Staging,
    files: Mapping[str, str],
    replaces: tuple[str, ...],
    conditions: BuildConditions,
    sources: Mapping[str, FileSources],
    run_date: dt.datetime,
) -> None:
    """Moves the staged files into output/ with a new manifest, all or none.

    `files` are all of the build's, with their hashes; those that are not staged are in place already. A file that is
    not in `sources` depends on every input. Earlier files whose paths start with one of `replaces` are removed, but
    only if the earlier manifest lists them: the user's own stay.
    """
    study = staging.study
    output = study / "output"
    all_inputs = FileSources(inputs=sorted(conditions.inputs))
    built_from = conditions.digest
    entries = {
        name: ManifestEntry(sha256=digest, built_from=built_from, **dict(sources.get(name, all_inputs)))
        for name, digest in files.items()
    }
    with explaining_write_errors(study):
        stale = [name for name in _earlier_outputs(output) if name.startswith(replaces) and name not in entries]
        staging.write(MANIFEST, updated_manifest(study, conditions, run_date, entries, stale))
        raise_if_interrupted()
        swap(staging.folder, output, [*filter(staging.holds, entries), MANIFEST], stale)


def publish_unlisted(study: Path, files: Mapping[str, bytes]) -> tuple[Path, ...]:
    """Writes files into output/, all or none, and gives their paths.

    They stay out of the manifest, so this is for files that are not built from data, such as mock shells.
    """
    with staging_area(study) as staging, explaining_write_errors(study):
        for name, data in files.items():
            staging.write(name, data)
        swap(staging.folder, study / "output", list(files), [])
    return tuple(study / "output" / name for name in files)


@contextmanager
def exclusive_writing(study: Path, progress: Progress | None = None) -> Iterator[None]:
    """Holds the study's lock during the enclosed work, after mending what a killed command has left.

    A command that writes to a study enters this before it reads anything.
    """
    refuse_links_written_through(study)
    with locked(study, progress) as has_lock:
        refuse_newer(study)
        # Without the lock, a staging folder may be that of a command that is still running.
        if has_lock:
            for staging in study.glob(f"{_STAGING_PREFIX}*"):
                with explaining_write_errors(study):
                    if staging.is_dir() and not staging.is_symlink():
                        recover(staging, study / "output")
        yield


@contextmanager
def explaining_write_errors(study: Path) -> Iterator[None]:
    """Turns an OSError of the enclosed work into a StudyError that names the file, or output/ for a staged one."""
    try:
        yield
    except OSError as error:
        is_users_path = error.filename and _STAGING_PREFIX not in str(error.filename)
        raise StudyError.at(
            error.filename if is_users_path else study / "output",
            f"cannot be written: {error.strerror}. Close the file if it is open in another program, and check "
            "the free space and your rights. The earlier outputs are as they were.",
        ) from None


def _earlier_outputs(output: Path) -> list[str]:
    """Gives the files that the earlier manifest lists, even one of another format: else they would stay for ever."""
    try:
        names = dict(json.loads((output / MANIFEST).read_bytes())["outputs"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        return []
    return [name for name in names if isinstance(name, str) and is_inside(output, name)]


def _write(path: Path, data: FileContent) -> str:
    """Writes a file, with any folders that it needs, and gives its SHA-256."""
    path.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    pieces = [data] if isinstance(data, bytes) else data
    with path.open("wb") as file:
        for piece in pieces:
            file.write(piece)
            digest.update(piece)
    return digest.hexdigest()


def write_atomically(path: Path, data: FileContent) -> None:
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
