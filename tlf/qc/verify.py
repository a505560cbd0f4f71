"""Holds a study's outputs and inputs against its manifest, without building anything."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from sdtm2adam.derive.inputs.inputs import input_files
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.manifest import MANIFEST, Conditions, Entry, read_manifest, sha256
from tlf.model.results import RESULTS

State = Literal["stale", "edited", "missing", "unlisted"]
# What Office, LibreOffice and file managers leave beside a file that was only looked at.
_LITTER = ("~$", ".~lock.", ".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Finding:
    file: str  # within output/
    state: State
    reasons: tuple[str, ...] = ()  # why it is stale, such as "raw/ae.csv changed"


@dataclass(frozen=True)
class Verification:
    """All is well if there are no findings. `notes` name the packages whose versions are no longer the build's."""

    files: tuple[str, ...]  # those of the manifest
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    run_date: str


def verify(folder: str | os.PathLike[str]) -> Verification:
    """Says which files of a study's output folder are stale, edited, missing, or not in its manifest.

    Raises StudyError if there is no manifest, or a damaged one.
    """
    study = Path(folder)
    manifest, output = read_manifest(study), study / "output"
    builds, present, now = manifest.builds, sorted(input_files(study)), Conditions.now({}, [])

    @cache
    def hash_of(name: str) -> str | None:
        try:
            return sha256(study / name) if (study / name).is_file() else None
        except OSError as error:
            raise StudyError.at(
                study / name, f"cannot be read: {error.strerror}. Close it, or check your rights."
            ) from None

    def reasons_of(entry: Entry) -> list[str]:
        build = builds[entry.built_from]
        # Any new file may count: it can be a SUPP-- dataset, meet a row's Needs, or take another's name.
        added = [f"{name} was added" for name in present if name not in build.inputs and name not in build.unread]
        library = ["the standard library changed"] * (build.library_sha256 != now.library_sha256)
        return [*_changes(entry, build, hash_of), *added, *library]

    reasons = {name: reasons_of(entry) for name, entry in manifest.outputs.items()}
    if RESULTS in reasons:  # a partial build carries the other outputs' rows over
        reasons[RESULTS] += [reason for name, own in reasons.items() if name.startswith("tlf/") for reason in own]
    findings = []
    for name, entry in manifest.outputs.items():
        found = hash_of(f"output/{name}")
        if found != entry.sha256:
            findings.append(Finding(name, "edited" if found else "missing"))
        if found and reasons[name]:
            findings.append(Finding(name, "stale", tuple(sorted(set(reasons[name])))))
    findings += [Finding(name, "unlisted") for name in _files(output) if name not in manifest.outputs]
    notes = {
        f"built with {package} {then}; this is {now.versions[package]}"
        for build in builds.values()
        for package, then in build.versions.items()
        if now.versions.get(package, then) != then
    }
    return Verification(tuple(manifest.outputs), tuple(findings), tuple(sorted(notes)), manifest.run_date)


def _changes(entry: Entry, build: Conditions, hash_of: Callable[[str], str | None]) -> Iterator[str]:
    for name in entry.inputs:
        if (found := hash_of(name)) != build.inputs[name]:
            yield f"{name} {'changed' if found else 'is gone'}"


def _files(output: Path) -> list[str]:
    """Mock shells are made from the workbook alone, by a command of their own, and are in no manifest."""
    paths = (Path(folder, name) for folder, _, names in os.walk(output) for name in names)
    names = (path.relative_to(output).as_posix() for path in paths if not path.name.startswith(_LITTER))
    return sorted(name for name in names if name != MANIFEST and not name.startswith("shells/"))
