"""Puts a build's files into output/, all or none, and records them in the manifest."""

import datetime as dt
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sdtm2adam.links import refuse_written_links
from sdtm2adam.lock import locked
from sdtm2adam.manifest import MANIFEST, Basis, Conditions, Entry, lies_in, manifest_bytes, refuse_newer
from sdtm2adam.problems import StudyError
from sdtm2adam.swap import NEW, recover, swap

_STAGING = ".staging-"

Content = bytes | Iterable[bytes | memoryview]  # a large file comes in pieces


def publish(
    study: Path,
    files: Iterable[tuple[str, Content]],
    replaces: tuple[str, ...],
    conditions: Conditions,
    bases: Mapping[str, Basis],
    run_date: dt.datetime,
) -> tuple[Path, ...]:
    """Only files that an earlier manifest lists are ever removed; the user's own stay."""
    output = study / "output"
    with _staging(study) as staging:
        made = {}
        for name, data in files:
            digest = _write(staging / NEW / name, data)
            basis = bases.get(name) or Basis(inputs=sorted(conditions.inputs))
            made[name] = Entry(sha256=digest, built_from=conditions.digest, **dict(basis))
        stale = [name for name in _earlier_outputs(output) if name.startswith(replaces) and name not in made]
        _write(staging / NEW / MANIFEST, manifest_bytes(study, conditions, run_date, made, stale))
        swap(staging, output, [*made, MANIFEST], stale)
    return tuple(output / name for name in made)


def publish_unlisted(study: Path, files: Mapping[str, bytes]) -> tuple[Path, ...]:
    """For files that are not built from data, and so stay out of the manifest."""
    with _staging(study) as staging:
        for name, data in files.items():
            _write(staging / NEW / name, data)
        swap(staging, study / "output", list(files), [])
    return tuple(study / "output" / name for name in files)


@contextmanager
def writing(study: Path, progress: Callable[[str], None] | None = None) -> Iterator[None]:
    """Round all of a command that writes to a study, from before it reads. It first mends what a killed one left."""
    refuse_written_links(study)
    with locked(study, progress) as alone:
        refuse_newer(study)
        for staging in study.glob(f"{_STAGING}*") if alone else ():
            with _explained(study):
                if staging.is_dir() and not staging.is_symlink():
                    recover(staging, study / "output")
        yield


@contextmanager
def _staging(study: Path) -> Iterator[Path]:
    with _explained(study):
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=study))
        try:
            yield staging
        finally:
            recover(staging, study / "output")


@contextmanager
def _explained(study: Path) -> Iterator[None]:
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
