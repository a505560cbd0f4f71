"""Runs the conformance rules on what a study has derived, and on the files in its sdtm/ and adam/."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from sdtm2adam.runtime import dependencies
from sdtm2adam.study import Study
from sdtm2adam.submission.conformance.assessment import Assessment, assess
from sdtm2adam.submission.conformance.gathering import SubmissionBuilder
from sdtm2adam.submission.conformance.value_levels import coverage


def check_conformance(study: Study, terminology: Iterable[Path] = (), encoding: str = "") -> Assessment:
    """Checks the study's datasets and files against the rules, and notes the files that the findings depend on."""
    study.progress("Checking conformance")
    dependencies.note_fact(dependencies.CELL_POSITIONS)
    gathering = SubmissionBuilder(study.folder, study.spec, whole=study.datasets.keys() >= study.spec.datasets.keys())
    gathering.add_terminology(terminology)
    gathering.add_derived(study.datasets, {name: study.level_of(name) for name in study.datasets})
    gathering.add_files(map(study.engine.inputs.frame, study.datasets_read), encoding)
    for name in study.lineage:
        make = partial(coverage, study.engine, name, study.record_numbers, study.lineage.keys())
        gathering.coverage |= study.cached_step(("coverage", name), make, repr(list(study.lineage))).value
    for path in gathering.paths:
        dependencies.note_fact(dependencies.FILE_READ, path.relative_to(study.folder).as_posix())
    return assess(gathering.submission)
