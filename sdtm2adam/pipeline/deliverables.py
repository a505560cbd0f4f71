"""Gathers the files of a build, new and kept, and publishes them with what each was made from."""

import io
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow.parquet as pq

from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.csv_cells import csv_bytes
from sdtm2adam.pipeline.result import CONFORMANCE, DATASETS, FINDINGS, LINEAGE
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.cache.blobs import Blob
from sdtm2adam.store.cache.index import Kept, Outcome
from sdtm2adam.store.manifest import Basis, Conditions, Seed, sha256
from sdtm2adam.store.publish import Content, publish
from sdtm2adam.store.transaction import Run
from sdtm2adam.study import Study
from sdtm2adam.submission.dataset_json import JSON_FOLDER, json_file
from sdtm2adam.workbook.loading import sheets_as_run

if TYPE_CHECKING:  # the rules are imported late, since a rebuild of outputs alone runs none
    from sdtm2adam.submission.conformance.finding import Finding

DATASET_FOLDERS = ("sdtm/", "adam/", "lineage/", "spec/", JSON_FOLDER)


def write(run: Run, files: Iterable[tuple[str, Content]]) -> None:
    """For work that may be kept: it is done again if one of its files is then gone, or has been edited."""
    for name, content in files:
        dependencies.note(dependencies.FILE_WRITTEN, name, run.staging.write(name, content))


def _verdict(findings: "Sequence[Finding]") -> str:
    from sdtm2adam.submission.conformance.assessment import verdict

    return verdict(findings)


class Delivery:
    def __init__(self, study: Study, run: Run) -> None:
        study.problems.raise_errors()
        self.study, self._run = study, run
        self.values: dict[str, dict[str, Blob[Any]]] = {}  # for the caller of the build
        self.written: set[str] = set()
        self._files: dict[str, str] = {}
        self._bases: dict[str, Basis] = {}
        self._verdict = ""

    def add(self, files: Iterable[tuple[str, Content]]) -> None:
        """Files that every build puts together anew, and that depend on all its inputs."""
        self._files |= {name: self._run.staging.write(name, content) for name, content in files}

    def add_work(self, kept: Kept[Any], seeds: Sequence[Seed] = (), facts: Collection[dependencies.Fact] = ()) -> None:
        """The files that it wrote. They depend on its own facts, unless others are given."""
        basis = Basis(inputs=self._inputs(facts or kept.facts), seeds=list(seeds))
        self._files |= kept.files
        self._bases |= dict.fromkeys(kept.files, basis)

    def add_datasets(self) -> None:
        """With their lineage, their conformance, and the workbook as it ran."""
        study = self.study
        for name in study.datasets:
            self.add_work(study.made(("transport", name), partial(self._write_dataset, name)))
        for name in study.lineage:
            self.add_work(study.made(("lineage file", name), partial(self._write_lineage, name)))
        self.add((f"spec/{sheet}.csv", csv_bytes(rows)) for sheet, rows in sheets_as_run(study.spec))
        terminology = [name for name in study.hashes if name.lower().startswith("terminology/")]
        given = repr((list(study.datasets), study.datasets_read, terminology))
        findings = study.made(("conformance", FINDINGS), self._conform, given)
        self._verdict = study.made(("conformance", "verdict"), lambda: _verdict(findings.value), given).value
        self.add_work(findings)
        self.values |= {DATASETS: study.datasets.blobs, LINEAGE: study.lineage.blobs, FINDINGS: {"": findings.blob}}

    def _write_dataset(self, name: str) -> None:
        study, dataset = self.study, self.study.datasets[name]
        if level := study.level_of(name):
            study.progress(f"Writing {name}")
            write(self._run, [(f"{level}/{name.lower()}.xpt", xpt_writing.pieces(dataset, study.run_date))])
            write(self._run, json_file(study.spec, dataset, level, study.run_date))

    def _write_lineage(self, name: str) -> None:
        file = io.BytesIO()
        pq.write_table(self.study.lineage[name], file)
        write(self._run, [(f"lineage/{name.lower()}.parquet", file.getvalue())])

    def _conform(self) -> "tuple[Finding, ...]":
        from sdtm2adam.submission.conformance.of_study import conform
        from sdtm2adam.submission.conformance.report import report_bytes

        assessment = conform(self.study)
        write(self._run, [(CONFORMANCE, report_bytes(assessment))])
        return assessment.findings

    def _inputs(self, facts: Collection[dependencies.Fact]) -> list[str]:
        """The workbook, and the files that were read."""
        study, inputs = self.study, self.study.engine.inputs
        paths = (*study.spec.files, *inputs.used(inputs.among(facts)))
        names = {path.absolute().relative_to(study.folder.absolute()).as_posix() for path in paths}
        return sorted(names | dependencies.named(dependencies.FILE, facts))

    def publish(self, replaces: tuple[str, ...], whole: bool) -> Outcome:
        """Writes nothing if there is any error. Earlier files that start with one of `replaces` go."""
        study, run = self.study, self._run
        study.problems.raise_errors()
        study.progress("Writing files")
        read = {name: run.survey.hashes.get(name) or sha256(run.folder / name) for name in self._inputs(study.facts)}
        conditions = Conditions.now(read, sorted(study.present - read.keys()), study.spec.cutoff)
        self.written = {name for name in self._files if run.staging.holds(name)}
        try:
            publish(run.staging, self._files, replaces, conditions, self._bases, study.run_date)
        except StudyError as error:
            raise StudyError([*study.problems, *error.problems]) from None
        outcome = Outcome(self._files, study.warnings, self._verdict, self.values)
        run.keep(outcome, whole)
        return outcome
