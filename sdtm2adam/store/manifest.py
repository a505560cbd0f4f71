"""output/manifest.json: what each file of a build was made from, and with what."""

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

from sdtm2adam.runtime.library_path import STANDARD
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.symlinks import READ

version = cache(metadata.version)
MANIFEST, FORMAT = "manifest.json", 1
_PACKAGES = "sdtm2adam duckdb matplotlib numpy openpyxl pandas pillow pyarrow pydantic pyreadstat scipy statsmodels"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)


class Seed(_Part):
    output: str
    block: int
    method: str
    seed: int


class Basis(_Part):
    """What one file depends on."""

    inputs: list[str]
    seeds: list[Seed] = []


class Entry(Basis):
    sha256: str
    built_from: str  # the digest of its build's Conditions


class Conditions(_Part):
    """All that one build had to work with."""

    inputs: dict[str, str]
    unread: list[str]  # files that lay among the inputs, and that it did not need
    library_sha256: str
    versions: dict[str, str]
    cutoff: str = ""

    @classmethod
    def now(cls, inputs: dict[str, str], unread: list[str], cutoff: dt.date | None = None) -> Self:
        library, day = library_sha256(), str(cutoff or "")
        return cls(inputs=inputs, unread=unread, library_sha256=library, versions=versions(), cutoff=day)

    @property
    def digest(self) -> str:
        own = self.model_dump(include=set(Conditions.model_fields))
        return hashlib.sha256(json.dumps(own, sort_keys=True).encode()).hexdigest()


class Manifest(Conditions):
    """Its own conditions are the last build's. Files that a partial build left have those of an earlier one."""

    format: int
    run_date: str
    inputs_sha256: str
    seeds: list[Seed]
    outputs: dict[str, Entry]
    earlier_builds: dict[str, Conditions]

    @property
    def builds(self) -> dict[str, Conditions]:
        own = Conditions(**{field: getattr(self, field) for field in Conditions.model_fields})
        return self.earlier_builds | {self.inputs_sha256: own}


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES.split()}


def library_sha256() -> str:
    # Git may check the sheets out with either line end.
    sheets = (path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n") for path in sorted(STANDARD.glob("*.csv")))
    return hashlib.sha256(b"\0".join(sheets)).hexdigest()


def _is_relative(name: str) -> bool:
    path = PureWindowsPath(name)  # which takes either slash
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name


def lies_in(folder: Path, name: str) -> bool:
    try:
        return _is_relative(name) and (folder / name).resolve().is_relative_to(folder.resolve())
    except (OSError, RuntimeError, ValueError):
        return False


def _is_input(study: Path, name: str) -> bool:
    """The study's own workbook and folders may be links to elsewhere, as raw/ often is."""
    folder, _, file = name.lower().rpartition("/")
    usual = (folder or file) in (*READ, "shells")
    return (usual and _is_relative(name)) or lies_in(study, name)


def refuse_newer(study: Path) -> None:
    """A build must not replace what a newer version wrote: it could not tell which files go with it."""
    path = study / "output" / MANIFEST
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        if (found := json.loads(path.read_bytes())["format"]) > FORMAT:
            fix = "Upgrade sdtm2adam, or move output/ away."
            raise StudyError.at(path, f"has format {found}, and this sdtm2adam reads up to {FORMAT}. {fix}")


def read_manifest(study: Path) -> Manifest:
    """Raises StudyError unless it is whole, and names only files of the study."""
    path, again = study / "output" / MANIFEST, "Build the study again."
    if not study.is_dir():
        raise StudyError.at(study, "is not a folder. Name a study's folder.")
    if not path.is_file():
        raise StudyError.at(path, f"is not there. Name the study's own folder, and build it first: tlf build {study}")
    try:
        content = json.loads(path.read_bytes())
        refuse_newer(study)
        if isinstance(content, dict) and content.get("format") != FORMAT:
            found = content.get("format", "none")
            raise StudyError.at(path, f"has format {found}, and this version reads format {FORMAT}. {again}")
        manifest = Manifest.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = " / ".join(map(str, first["loc"])) or "the whole"
        raise StudyError.at(path, f"is damaged ({where}: {first['msg']}). {again}") from None
    except (ValueError, RecursionError) as error:
        raise StudyError.at(path, f"is damaged ({error}). {again}") from None
    except OSError as error:
        raise StudyError.at(path, f"cannot be read: {error.strerror}.") from None
    builds = manifest.builds
    outside = [name for name in manifest.outputs if not lies_in(path.parent, name)]
    outside += [name for build in builds.values() for name in build.inputs if not _is_input(study, name)]
    if outside:
        raise StudyError.at(path, f"names {outside[0]!r}, which leads out of the study's folders. {again}")
    if any(build.digest != digest for digest, build in builds.items()):
        raise StudyError.at(path, f"is damaged (the record of a build does not have its own hash). {again}")
    for name, entry in manifest.outputs.items():
        if entry.built_from not in builds or not builds[entry.built_from].inputs.keys() >= set(entry.inputs):
            raise StudyError.at(path, f"is damaged (it does not say what {name} was built from). {again}")
    return manifest


def earlier_manifest(study: Path) -> Manifest | None:
    try:
        return read_manifest(study)
    except StudyError:
        return None


def manifest_bytes(
    study: Path, conditions: Conditions, run_date: dt.datetime, made: Mapping[str, Entry], removed: Collection[str]
) -> bytes:
    """With the files of earlier builds that stay."""
    earlier = earlier_manifest(study)
    outputs = {name: entry for name, entry in (earlier.outputs if earlier else {}).items() if name not in removed}
    outputs |= made
    others = {entry.built_from for entry in outputs.values()} - {conditions.digest}
    manifest = Manifest(
        **dict(conditions),
        format=FORMAT,
        run_date=run_date.isoformat(),
        inputs_sha256=conditions.digest,
        seeds=list(dict.fromkeys(seed for name in sorted(outputs) for seed in outputs[name].seeds)),
        outputs=outputs,
        earlier_builds={digest: earlier.builds[digest] for digest in others} if earlier else {},
    )
    return json.dumps(manifest.model_dump(exclude_defaults=True), indent=1, sort_keys=True).encode() + b"\n"
