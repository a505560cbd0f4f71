"""Reads and writes output/manifest.json, which says what each file of a build was made from, and by what software."""

import datetime as dt
import hashlib
import json
import platform
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from sdtm2adam.runtime.library_path import STANDARD_LIBRARY
from sdtm2adam.runtime.problems import StudyError, as_argument
from sdtm2adam.store.symlinks import INPUT_PATHS

MANIFEST = "manifest.json"
FORMAT = 1  # the version of the manifest's format
_package_version = cache(metadata.version)
_BUILD_AGAIN = "Build the study again."
_PACKAGES = "sdtm2adam duckdb matplotlib numpy openpyxl pandas pillow pyarrow pydantic pyreadstat scipy statsmodels"


class _StrictModel(BaseModel):
    """A part of the manifest. A value of the wrong type is refused, and not converted."""

    model_config = ConfigDict(frozen=True, strict=True)


class Seed(_StrictModel):
    """The seed of the random numbers that one block of an output used."""

    output: str
    block: int
    method: str
    seed: int


class FileSources(_StrictModel):
    """What one file depends on: inputs, by their paths within the study, and seeds."""

    inputs: list[str]
    seeds: list[Seed] = []


class ManifestEntry(FileSources):
    """The manifest's record of one file in output/."""

    sha256: str
    built_from: str  # the digest of its build's Conditions


class BuildConditions(_StrictModel):
    """All that one build had to work with: its inputs with their hashes, the library, the software and the cut-off."""

    inputs: dict[str, str]
    unread: list[str]  # files that lay among the inputs, and that it did not need
    library_sha256: str
    versions: dict[str, str]
    cutoff: str = ""

    @classmethod
    def current(cls, inputs: dict[str, str], unread: list[str], cutoff: dt.date | None = None) -> Self:
        """Gives the conditions of a build with these inputs, and with the software that is installed."""
        return cls(
            inputs=inputs, unread=unread, library_sha256=library_sha256(), versions=versions(), cutoff=str(cutoff or "")
        )

    @property
    def digest(self) -> str:
        """The SHA-256 of the conditions, by which the record of a file refers to its build."""
        fields = self.model_dump(include=set(BuildConditions.model_fields))
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


class Manifest(BuildConditions):
    """The whole file. Its own conditions are the last build's; files that a partial build left have earlier ones."""

    format: int
    run_date: str
    inputs_sha256: str
    seeds: list[Seed]
    outputs: dict[str, ManifestEntry]
    earlier_builds: dict[str, BuildConditions]

    @property
    def builds(self) -> dict[str, BuildConditions]:
        """The conditions of the last build and of the earlier ones, by their digests."""
        last_build = BuildConditions(**{field: getattr(self, field) for field in BuildConditions.model_fields})
        return self.earlier_builds | {self.inputs_sha256: last_build}


def file_sha256(path: Path) -> str:
    """Gives the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def versions() -> dict[str, str]:
    """Gives the versions of Python and of the packages that can change a number or a file."""
    return {"python": platform.python_version()} | {name: _package_version(name) for name in _PACKAGES.split()}


def library_sha256() -> str:
    """Gives one hash of all sheets of the standard library."""
    # Git may check the sheets out with either line end.
    sheets = (
        path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n")
        for path in sorted(STANDARD_LIBRARY.glob("*.csv"))
    )
    return hashlib.sha256(b"\0".join(sheets)).hexdigest()


def _is_relative(name: str) -> bool:
    """Says whether a path from a manifest is relative and has no `..` in it, on any system."""
    path = PureWindowsPath(name)  # which takes either slash
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name


def is_inside(folder: Path, name: str) -> bool:
    """Says whether a path from a manifest stays inside the folder, also where links are followed."""
    try:
        return _is_relative(name) and (folder / name).resolve().is_relative_to(folder.resolve())
    except (OSError, RuntimeError, ValueError):
        return False


def _is_input(study: Path, name: str) -> bool:
    """Says whether a manifest may name this input. The usual ones may be links to elsewhere, as raw/ often is."""
    folder, _, file = name.lower().rpartition("/")
    is_usual = (folder or file) in (*INPUT_PATHS, "shells")
    return (is_usual and _is_relative(name)) or is_inside(study, name)


def refuse_newer(study: Path) -> None:
    """Raises a StudyError if a newer version wrote the manifest. A build could not tell which files go with it."""
    path = study / "output" / MANIFEST
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        stored_format = json.loads(path.read_bytes())["format"]
        if stored_format > FORMAT:
            fix = "Upgrade sdtm2adam, or move output/ away."
            raise StudyError.at(path, f"has format {stored_format}, and this sdtm2adam reads up to {FORMAT}. {fix}")


def read_manifest(study: Path) -> Manifest:
    """Reads a study's manifest. Raises a StudyError unless it is complete, and names only files of the study."""
    path = study / "output" / MANIFEST
    if not study.is_dir():
        raise StudyError.at(study, "is not a folder. Name a study's folder.")
    if not path.is_file():
        command = f"tlf build {as_argument(study)}"
        raise StudyError.at(path, f"is not there. Name the study's own folder, and build it first: {command}")
    try:
        content = json.loads(path.read_bytes())
        refuse_newer(study)
        if isinstance(content, dict) and content.get("format") != FORMAT:
            stored_format = content.get("format", "none")
            raise StudyError.at(
                path, f"has format {stored_format}, and this version reads format {FORMAT}. {_BUILD_AGAIN}"
            )
        manifest = Manifest.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = " / ".join(map(str, first["loc"])) or "the whole"
        raise StudyError.at(path, f"is damaged ({where}: {first['msg']}). {_BUILD_AGAIN}") from None
    except (ValueError, RecursionError) as error:
        raise StudyError.at(path, f"is damaged ({error}). {_BUILD_AGAIN}") from None
    except OSError as error:
        raise StudyError.at(path, f"cannot be read: {error.strerror}.") from None
    _check_manifest(study, manifest)
    return manifest


def _check_manifest(study: Path, manifest: Manifest) -> None:
    """Raises a StudyError if it names a file outside the study, or if its records do not agree with each other."""
    path = study / "output" / MANIFEST
    builds = manifest.builds
    outside = [name for name in manifest.outputs if not is_inside(path.parent, name)]
    outside += [name for build in builds.values() for name in build.inputs if not _is_input(study, name)]
    if outside:
        raise StudyError.at(path, f"names {outside[0]!r}, which leads out of the study's folders. {_BUILD_AGAIN}")
    if any(build.digest != digest for digest, build in builds.items()):
        raise StudyError.at(path, f"is damaged (the record of a build does not have its own hash). {_BUILD_AGAIN}")
    for name, entry in manifest.outputs.items():
        if entry.built_from not in builds or not builds[entry.built_from].inputs.keys() >= set(entry.inputs):
            raise StudyError.at(path, f"is damaged (it does not say what {name} was built from). {_BUILD_AGAIN}")


def earlier_manifest(study: Path) -> Manifest | None:
    """Gives the manifest that is in output/, or None if there is none that can be used."""
    try:
        return read_manifest(study)
    except StudyError:
        return None


def updated_manifest(
    study: Path,
    conditions: BuildConditions,
    run_date: dt.datetime,
    entries: Mapping[str, ManifestEntry],
    removed: Collection[str],
) -> bytes:
    """Gives the bytes of a build's manifest. It lists the build's own `entries`, and the earlier files that stay."""
    earlier = earlier_manifest(study)
    outputs = {}
    if earlier:
        outputs = {name: entry for name, entry in earlier.outputs.items() if name not in removed}
    outputs |= entries
    earlier_digests = {entry.built_from for entry in outputs.values()} - {conditions.digest}
    manifest = Manifest(
        **dict(conditions),
        format=FORMAT,
        run_date=run_date.isoformat(),
        inputs_sha256=conditions.digest,
        seeds=list(dict.fromkeys(seed for name in sorted(outputs) for seed in outputs[name].seeds)),
        outputs=outputs,
        earlier_builds={digest: earlier.builds[digest] for digest in earlier_digests} if earlier else {},
    )
    return json.dumps(manifest.model_dump(exclude_defaults=True), indent=1, sort_keys=True).encode() + b"\n"
