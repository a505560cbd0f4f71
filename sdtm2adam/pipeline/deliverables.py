"""Gathers the files of a build, new and from the cache, and publishes them with what each was made from."""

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
from sdtm2adam.store.cache.index import BuildOutcome, CacheEntry
from sdtm2adam.store.manifest import BuildConditions, FileSources, Seed, file_sha256
from sdtm2adam.store.publish import FileContent, publish
from sdtm2adam.store.transaction import BuildRun
from sdtm2adam.study import Study
from sdtm2adam.submission.dataset_json import JSON_FOLDER, json_file
from sdtm2adam.workbook.loading import sheets_as_run

if TYPE_CHECKING:  # the rules are imported late, since a rebuild of outputs alone runs none
    from sdtm2adam.submission.conformance.finding import Finding

DATASET_FOLDERS = ("sdtm/", "adam/", "lineage/", "spec/", JSON_FOLDER)


def write_step_files(run: BuildRun, files: Iterable[tuple[str, FileContent]]) -> None:
    """Writes a step's files into the staging folder, and notes each as a fact of the step.

    So the step is done again if one of its files is later gone, or has been edited.
    """
    for name, content in files:
        dependencies.note_fact(dependencies.FILE_WRITTEN, name, run.staging.write(name, content))


def _verdict(findings: "Sequence[Finding]") -> str:
    from sdtm2adam.submission.conformance.assessment import findings_summary

    return findings_summary(findings)


class Delivery:
    """The files of a build, gathered until `publish` puts them into output/. Making one raises the study's errors."""

    def __init__(self, study: Study, run: BuildRun) -> None:
        study.problems.raise_errors()
        self.study, self._run = study, run
        self.values: dict[str, dict[str, Blob[Any]]] = {}  # for the caller of the build
        self.written: set[str] = set()  # after `publish`, the files that this build wrote anew
        self._files: dict[str, str] = {}  # by their paths within output/, with their hashes
        self._sources: dict[str, FileSources] = {}
        self._verdict = ""

    def add(self, files: Iterable[tuple[str, FileContent]]) -> None:
        """Adds files that every build puts together anew, and that depend on all its inputs."""
        self._files |= {name: self._run.staging.write(name, content) for name, content in files}

    def add_step_files(
        self, step: CacheEntry[Any], seeds: Sequence[Seed] = (), facts: Collection[dependencies.Fact] = ()
    ) -> None:
        """Adds the files that a step wrote. They depend on the inputs among its own facts, or else among `facts`."""
        sources = FileSources(inputs=self._input_paths(facts or step.facts), seeds=list(seeds))
        self._files |= step.files
        self._sources |= dict.fromkeys(step.files, sources)

    def add_datasets(self) -> None:
        """Adds the datasets' files, their lineage, the conformance report, and the sheets as templates filled them."""
        study = self.study
        for name in study.datasets:
            self.add_step_files(study.cached_step(("transport", name), partial(self._write_dataset, name)))
        for name in study.lineage:
            self.add_step_files(study.cached_step(("lineage file", name), partial(self._write_lineage, name)))
        self.add((f"spec/{sheet}.csv", csv_bytes(rows)) for sheet, rows in sheets_as_run(study.spec))
        terminology = [name for name in study.input_hashes if name.lower().startswith("terminology/")]
        arguments = repr((list(study.datasets), study.datasets_read, terminology))
        findings = study.cached_step(("conformance", FINDINGS), self._conform, arguments)
        self._verdict = study.cached_step(("conformance", "verdict"), lambda: _verdict(findings.value), arguments).value
        self.add_step_files(findings)
        self.values |= {DATASETS: study.datasets.blobs, LINEAGE: study.lineage.blobs, FINDINGS: {"": findings.blob}}

    def _write_dataset(self, name: str) -> None:
        study, dataset = self.study, self.study.datasets[name]
        if level := study.level_of(name):
            study.progress(f"Writing {name}")
            write_step_files(
                self._run, [(f"{level}/{name.lower()}.xpt", xpt_writing.xpt_pieces(dataset, study.run_date))]
            )
            write_step_files(self._run, json_file(study.spec, dataset, level, study.run_date))

    def _write_lineage(self, name: str) -> None:
        file = io.BytesIO()
        pq.write_table(self.study.lineage[name], file)
        write_step_files(self._run, [(f"lineage/{name.lower()}.parquet", file.getvalue())])

    def _conform(self) -> "tuple[Finding, ...]":
        """Runs the conformance rules, writes their report, and gives the findings."""
        from sdtm2adam.submission.conformance.of_study import check_conformance
        from sdtm2adam.submission.conformance.report import report_bytes

        assessment = check_conformance(self.study)
        write_step_files(self._run, [(CONFORMANCE, report_bytes(assessment))])
        return assessment.findings

    def _input_paths(self, facts: Collection[dependencies.Fact]) -> list[str]:
        """Gives the paths within the study of the workbook's files, and of the files that the facts show to be read."""
        study, inputs = self.study, self.study.engine.inputs
        paths = (*study.spec.files, *inputs.files_of(inputs.names_behind(facts)))
        names = {path.absolute().relative_to(study.folder.absolute()).as_posix() for path in paths}
        return sorted(names | dependencies.named_by_facts(dependencies.FILE_READ, facts))

    def publish(self, replaces: tuple[str, ...], whole: bool) -> BuildOutcome:
        """Puts the files into output/, saves the cache, and returns the outcome. With any error, it writes nothing.

        Earlier files whose paths start with one of `replaces` are removed. A `whole` build named no ID or dataset.
        """
        study, run = self.study, self._run
        study.problems.raise_errors()
        study.progress("Writing files")
        paths = self._input_paths(study.facts)
        inputs = {path: run.snapshot.hashes.get(path) or file_sha256(run.folder / path) for path in paths}
        unread = sorted(study.input_files - inputs.keys())
        conditions = BuildConditions.current(inputs, unread, study.spec.cutoff)
        self.written = {name for name in self._files if run.staging.holds(name)}
        try:
            publish(run.staging, self._files, replaces, conditions, self._sources, study.run_date)
        except StudyError as error:
            raise StudyError([*study.problems, *error.problems]) from None
        outcome = BuildOutcome(self._files, study.warnings, self._verdict, self.values)
        run.save_cache(outcome, whole)
        return outcome
