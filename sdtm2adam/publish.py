"""Puts a build's files into output/, all or none, and records them in the manifest."""

import datetime as dt
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from sdtm2adam.problems import StudyError

MANIFEST = "manifest.json"
_PACKAGES = ("sdtm2adam", "duckdb", "matplotlib", "numpy", "pandas", "pyarrow", "pyreadstat", "scipy", "statsmodels")


def publish(
    study: Path,
    files: Iterable[tuple[str, bytes]],
    replaces: tuple[str, ...],
    sources: list[Path],
    run_date: dt.datetime,
) -> tuple[Path, ...]:
    """Only files that an earlier manifest lists are ever removed; the user's own stay."""
    output = study / "output"
    try:
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=study) as temporary:
            staging = Path(temporary)
            inputs = {path.relative_to(study).as_posix(): _hash(path) for path in sources}
            # After a partial build, files with another `built_from` are of an earlier spec or data.
            built_from = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
            made = {}
            for name, data in files:
                _write(staging / "new" / name, data)
                made[name] = {"sha256": hashlib.sha256(data).hexdigest(), "built_from": built_from}
            earlier = _earlier_outputs(output)
            stale = [name for name in earlier if name.startswith(replaces) and name not in made]
            manifest = {
                "run_date": run_date.isoformat(),
                "versions": {package: version(package) for package in _PACKAGES},
                "inputs": inputs,
                "inputs_sha256": built_from,
                "outputs": {name: entry for name, entry in earlier.items() if name not in stale} | made,
            }
            _write(staging / "new" / MANIFEST, json.dumps(manifest, indent=1, sort_keys=True).encode() + b"\n")
            _swap(staging, output, [*made, MANIFEST], stale)
    except OSError as error:
        raise StudyError.at(
            error.filename or output,
            f"cannot be written: {error.strerror}. Close the file if it is open in another program, and check "
            "the free space and your rights. The earlier outputs are as they were.",
        ) from None
    return tuple(output / name for name in made)


def _swap(staging: Path, output: Path, names: list[str], stale: list[str]) -> None:
    """The old manifest goes first and the new one comes last, so a killed swap never looks complete."""
    moved: list[tuple[Path, Path]] = []

    def move(source: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        # output/ may be a link to another disk, to which a file cannot be renamed.
        if source.stat().st_dev == target.parent.stat().st_dev:
            source.replace(target)
        else:
            shutil.move(source, target)
        moved.append((source, target))

    try:
        for name in [*reversed(names), *stale]:
            if (output / name).is_file():
                move(output / name, staging / "old" / name)
        for name in names:
            move(staging / "new" / name, output / name)
    except BaseException:
        for source, target in list(reversed(moved)):
            move(target, source)
        raise


def _earlier_outputs(output: Path) -> dict[str, object]:
    try:
        entries = dict(json.loads((output / MANIFEST).read_bytes())["outputs"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}
    inside = output.resolve()
    return {name: entry for name, entry in entries.items() if (output / name).resolve().is_relative_to(inside)}


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def write_whole(path: Path, data: bytes) -> None:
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
