"""Holds a study's outputs and inputs against its manifest, without building anything."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from sdtm2adam.derive.inputs.inputs import input_files
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.manifest import MANIFEST, BuildConditions, ManifestEntry, file_sha256, read_manifest
from tlf.model.results import RESULTS

State = Literal["stale", "edited", "missing", "unlisted"]
# What Office, LibreOffice and file managers leave beside a file that was only looked at.
_STRAY_FILES = ("~$", ".~lock.", ".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class FileFinding:
    """A file that is not as the manifest says, or not up to date."""

    file: str  # within output/
    state: State
    reasons: tuple[str, ...] = ()  # why it is stale, such as "raw/ae.csv changed"


@dataclass(frozen=True)
class Verification:
    """What `verify` finds. All is well if there are no findings."""

    files: tuple[str, ...]  # those of the manifest
    findings: tuple[FileFinding, ...]
    notes: tuple[str, ...]  # on each package whose version differs from the build's
    run_date: str


def verify(folder: str | os.PathLike[str]) -> Verification:
    """Says which files of a study's output folder are stale, edited, missing, or not in its manifest.

    Raises StudyError if there is no manifest, or a damaged one.
    """
    study = Path(folder)
    manifest = read_manifest(study)
    inputs, current = sorted(input_files(study)), BuildConditions.current({}, [])

    @cache
    def hash_of(name: str) -> str | None:
        """Hashes a file of the study, or gives None if it is not there."""
        try:
            return file_sha256(study / name) if (study / name).is_file() else None
        except OSError as error:
            message = f"cannot be read: {error.strerror}. Close it, or check your rights."
            raise StudyError.at(study / name, message) from None

    def reasons_to_be_stale(entry: ManifestEntry) -> list[str]:
        build = manifest.builds[entry.built_from]
        reasons = list(_changed_inputs(entry, build, hash_of))
        # Any new file may count: it can be a SUPP-- dataset, meet a row's Needs, or take another's name.
        reasons += [f"{name} was added" for name in inputs if name not in build.inputs and name not in build.unread]
        if build.library_sha256 != current.library_sha256:
            reasons.append("the standard library changed")
        return reasons

    stale = {name: reasons_to_be_stale(entry) for name, entry in manifest.outputs.items()}
    if RESULTS in stale:  # a partial build carries the other outputs' rows over
        stale[RESULTS] += [reason for name, reasons in stale.items() if name.startswith("tlf/") for reason in reasons]
    findings = []
    for name, entry in manifest.outputs.items():
        present_hash = hash_of(f"output/{name}")
        if present_hash is None:
            findings.append(FileFinding(name, "missing"))
            continue
        if present_hash != entry.sha256:
            findings.append(FileFinding(name, "edited"))
        if stale[name]:
            findings.append(FileFinding(name, "stale", tuple(sorted(set(stale[name])))))
    findings += [FileFinding(name, "unlisted") for name in _output_files(study) if name not in manifest.outputs]
    notes = {
        f"built with {package} {version}; this is {current.versions[package]}"
        for build in manifest.builds.values()
        for package, version in build.versions.items()
        if current.versions.get(package, version) != version
    }
    return Verification(tuple(manifest.outputs), tuple(findings), tuple(sorted(notes)), manifest.run_date)


def _changed_inputs(
    entry: ManifestEntry, build: BuildConditions, hash_of: Callable[[str], str | None]
) -> Iterator[str]:
    for name in entry.inputs:
        if hash_of(name) is None:
            yield f"{name} is gone"
        elif hash_of(name) != build.inputs[name]:
            yield f"{name} changed"


def _output_files(study: Path) -> list[str]:
    """Lists the files within output/ that a manifest should have.

    Mock shells are made from the workbook alone, by a command of their own, and are in no manifest.
    """
    output = study / "output"
    paths = (Path(folder, name) for folder, _, names in os.walk(output) for name in names)
    names = (path.relative_to(output).as_posix() for path in paths if not path.name.startswith(_STRAY_FILES))
    return sorted(name for name in names if name != MANIFEST and not name.startswith("shells/"))
