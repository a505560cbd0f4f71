"""Checks a study, or a folder of datasets without a workbook."""

import os
from collections.abc import Iterable
from pathlib import Path

from sdtm2adam.formats.ooxml import is_qc_report
from sdtm2adam.pipeline.result import DATASETS, FINDINGS, LINEAGE, Build
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.cache.blobs import Blob
from sdtm2adam.store.cache.index import BuildOutcome
from sdtm2adam.store.manifest import MANIFEST
from sdtm2adam.store.publish import Progress, write_atomically
from sdtm2adam.study import open_study
from sdtm2adam.submission.conformance.assessment import Assessment, assess, findings_summary
from sdtm2adam.submission.conformance.gathering import LEVELS, SubmissionBuilder
from sdtm2adam.submission.conformance.of_study import check_conformance
from sdtm2adam.submission.conformance.report import report_bytes
from sdtm2adam.submission.define.files import definitions
from sdtm2adam.workbook.spec import Spec

Location = str | os.PathLike[str]


def check(
    folder: Location,
    *,
    report: Location | None = None,
    terminology: Location | Iterable[Location] = (),
    encoding: str = "",
    progress: Progress | None = None,
) -> Build:
    """Derives a study's datasets as `build` does, and runs the conformance rules. Only `report` is written.

    A folder without a workbook has its files checked: those in sdtm/ and adam/, or else its own.
    """
    folder = Path(folder)
    target = None if report is None else Path(report)
    if isinstance(terminology, str | os.PathLike):
        terminology = [terminology]
    terminology_paths = [Path(path) for path in terminology]
    _check_options(target, encoding)
    if _has_workbook(folder):
        with open_study(folder, progress) as study:
            study.derive()
            study.check_inputs()
            study.problems.raise_errors()
            definitions(study)  # for its warnings
            assessment = check_conformance(study, terminology_paths, encoding)
            warnings, datasets, lineage = study.warnings, study.datasets.blobs, study.lineage.blobs
    else:
        assessment = _assess_files(folder, terminology_paths, encoding)
        warnings, lineage = (), {}
        datasets = {name: Blob.of({name: data.dataset}) for name, data in assessment.submission.datasets.items()}
    if target:
        write_atomically(target, report_bytes(assessment))
    values = {DATASETS: datasets, LINEAGE: lineage, FINDINGS: {"": Blob.of(assessment.findings)}}
    outcome = BuildOutcome({}, warnings, findings_summary(assessment.findings), values)
    return Build(files=(target,) if target else (), warnings=warnings, unchanged=(), _outcome=outcome)


def _check_options(report: Path | None, encoding: str) -> None:
    """Refuses a report that would replace another file or be taken for an input, and an unknown encoding."""
    if report and report.suffix.lower() != ".xlsx":
        raise StudyError.at(report, "the report is an Excel workbook. End its name in .xlsx.")
    if report and report.exists() and not is_qc_report(report):
        raise StudyError.at(report, "exists, and is no earlier report. Give the report another name.")
    if report and report.resolve().parent.name.lower() in (*LEVELS, "raw", "terminology"):
        raise StudyError.at(report, "would be taken for an input in that folder. Put the report elsewhere.")
    try:
        b"text".decode(encoding or "utf-8", "ignore")  # only to see whether it is the name of an encoding
    except LookupError:
        raise StudyError.at("--encoding", f"{encoding} is not an encoding. Use one such as windows-1252.") from None


def _has_workbook(folder: Path) -> bool:
    """Says whether to open the folder as a study. The spec/ within a build's output folder is no workbook."""
    if not folder.is_dir():
        return True  # opening it as a study says what is wrong
    names = {path.name.lower() for path in folder.iterdir()}
    return "study.xlsx" in names or ("spec" in names and MANIFEST not in names)


def _assess_files(folder: Path, terminology: list[Path], encoding: str) -> Assessment:
    """Runs the conformance rules on the datasets of a folder that has no workbook."""
    gathering = SubmissionBuilder(folder, Spec.empty())
    gathering.add_terminology(terminology)
    gathering.add_files(encoding=encoding, loose=True)
    if not gathering.datasets:
        reasons = "".join(f"\n{reason}" for reason in gathering.unreadable.values())
        raise StudyError.at(
            folder, f"has no workbook, and no dataset to check. Name a study, or a folder with sdtm/ or adam/.{reasons}"
        )
    return assess(gathering.submission)
