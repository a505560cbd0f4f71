"""One run on a study folder: its workbook, its engine, and the files that it will publish."""

import datetime as dt
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sdtm2adam import reads
from sdtm2adam.conformance.assessment import Assessment, assess
from sdtm2adam.conformance.finding import Finding
from sdtm2adam.conformance.gathering import Gathering
from sdtm2adam.conformance.report import REPORT, report_bytes
from sdtm2adam.conformance.value_levels import coverage
from sdtm2adam.define.files import define_files, superseded
from sdtm2adam.engine.cutoff import cut_engine, later_dates
from sdtm2adam.engine.doubts import doubtful_inputs
from sdtm2adam.engine.finish import finish, lineage, passed_through, record_order
from sdtm2adam.engine.frame import Frame, Rows, ranks
from sdtm2adam.engine.unfinished import leave_out_unfinished
from sdtm2adam.exchange import JSON_FOLDER, json_file
from sdtm2adam.files import xpt
from sdtm2adam.files.cells import csv_bytes
from sdtm2adam.files.dataset import Dataset
from sdtm2adam.links import links_that_are_read
from sdtm2adam.manifest import Basis, Conditions, input_hashes, sha256
from sdtm2adam.problems import Problem, Problems, Skipped, StudyError, suggest
from sdtm2adam.publish import Content, publish, writing
from sdtm2adam.workbook import consistency
from sdtm2adam.workbook.dataset_sheets import DatasetRow
from sdtm2adam.workbook.loading import load, sheets_as_run

Progress = Callable[[str], None]
Day = dt.date | str | None


@dataclass(frozen=True)
class Build:
    """What a run made. After `check`, `files` has at most the report that was asked for."""

    files: tuple[Path, ...]
    warnings: tuple[Problem, ...]
    _datasets: Mapping[str, Dataset] = field(repr=False)
    _lineage: Mapping[str, pa.Table] = field(repr=False)
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)  # of the conformance rules

    @cached_property
    def datasets(self) -> dict[str, pd.DataFrame]:
        return {name: dataset.to_pandas() for name, dataset in self._datasets.items()}

    @cached_property
    def lineage(self) -> dict[str, pd.DataFrame]:
        """For each derived dataset, the source records of each of its records."""
        return {name: table.to_pandas() for name, table in self._lineage.items()}


class Study:
    def __init__(
        self, folder: Path, progress: Progress | None = None, cutoff: Day = None, blinded: bool = False
    ) -> None:
        self.folder, self.problems = folder, Problems()
        self.progress: Progress = progress or (lambda _: None)
        self.problems.extend(links_that_are_read(folder))
        # Before anything is read: a file that is saved during the build must then look changed.
        self._present = input_hashes(folder)
        spec = replace(load(folder, self.problems), cutoff=_day(cutoff), blinded=blinded)
        if spec.cutoff:
            notice = (*spec.settings.notice, f"Data as of {spec.cutoff}.")
            spec = replace(spec, settings=spec.settings.model_copy(update={"notice": notice}))
        self.run_date = run_date(spec.settings.run_date)
        self.engine = cut_engine(folder, spec, self.problems)
        # The workbook has all rows; the spec lacks those that an import has left to be completed.
        self.workbook, faults = self.engine.spec, Problems()
        consistency.check(self.workbook, faults)
        self.problems.extend(list(leave_out_unfinished(self.engine, faults)))
        self.spec = self.engine.spec
        self.datasets: dict[str, Dataset] = {}
        self.lineage: dict[str, pa.Table] = {}
        self.findings: tuple[Finding, ...] = ()
        self.further_inputs: list[Path] = []  # files in its folder that its outputs are made from, such as shells
        self._rows: dict[str, DatasetRow] = {}
        self._orders: dict[Frame, Rows] = {}
        self._inputs_of: dict[str, set[str]] = {}  # of each dataset that has been tried

    def derive(self, names: Iterable[str] = ()) -> None:
        """The datasets named, or all; and whole, every dataset that those take anything from."""
        wanted = [name.upper() for name in names]
        for name in wanted:
            if name in self.workbook.datasets.keys() - self.spec.datasets.keys():
                raise StudyError([*self.problems, Problem(name, "cannot be built yet: see its warning.")])
            if name not in self.spec.datasets:
                raise StudyError.at(name, f"Datasets has no such dataset.{suggest(name, self.spec.datasets)}")
        done = self._inputs_of
        while todo := [n for n in [*(wanted or self.spec.datasets), *self.engine.derived] if n not in done]:
            self.progress(f"Deriving {todo[0]}")
            with reads.watching() as facts, self.problems.collecting():
                self._finish(self.spec.datasets[todo[0]])
            done[todo[0]] = self.engine.inputs.among(facts)
        if self.problems.failed:
            return
        self.problems.extend(later_dates(self.engine))
        for name, frame in self.engine.derived.items():
            self.lineage[name] = lineage(frame, self._orders.__getitem__)
        # What no cell of the workbook answers for: SUPP-- values, and inputs that pass through.
        for name, row in self._rows.items():
            for variable, fault in xpt.faults(self.datasets[name]) if row.level else ():
                self.problems.error(row.at("name"), f"{name}.{variable}: {fault}" if variable else fault)

    def _finish(self, row: DatasetRow) -> None:
        variables = self.spec.variables[row.name]
        if not variables and row.name not in self.spec.records:
            datasets = [passed_through(self.engine, row)]
        else:
            self.engine.derive(*((row.name, name) for name in variables))
            if not variables or any(key not in variables for key in row.keys):
                raise Skipped
            frame = self.engine.frame(row.name)
            self._orders[frame] = record_order(frame, row, list(variables))
            datasets = finish(self.engine, row, self._orders[frame])
        for dataset in datasets:
            if dataset.name in self.datasets:
                raise StudyError.at(
                    row.at("name"),
                    f"{dataset.name} is made twice: from Supplemental variables, and by its own row. Drop one.",
                )
            self.datasets[dataset.name], self._rows[dataset.name] = dataset, row

    def record_numbers(self, frame: Frame) -> Rows:
        """Each record's number, from 1, in its input file or in its dataset as that is written."""
        if frame.given:
            return frame.file_rows + 1
        if frame not in self._orders:
            self.derive([frame.name])
            self.problems.raise_errors()
        return ranks(self._orders[frame]) + 1

    def check_inputs(self) -> None:
        """After a whole build, when all that will be read has been."""
        if not self.problems.failed:
            self.problems.extend(doubtful_inputs(self.engine))

    def conform(self, terminology: Iterable[Path] = (), encoding: str = "") -> Assessment:
        """Runs the conformance rules on what has been derived, and on the files in sdtm/ and adam/."""
        self.progress("Checking conformance")
        gathering = Gathering(self.folder, self.spec, whole=self._rows.keys() >= self.spec.datasets.keys())
        gathering.add_terminology(terminology)
        gathering.add_made(self.datasets, {name: row.level for name, row in self._rows.items()})
        gathering.add_files(self.engine.inputs.loaded(), encoding)
        gathering.coverage = coverage(self.engine, self.record_numbers)
        assessment = assess(gathering.submission)
        self.further_inputs += gathering.paths
        self.findings = assessment.findings
        return assessment

    def dataset_files(self) -> Iterator[tuple[str, Content]]:
        for name, dataset in self.datasets.items():
            if level := self._rows[name].level:
                yield f"{level}/{name.lower()}.xpt", xpt.encode(dataset, self.run_date)
                yield from json_file(self.spec, dataset, level, self.run_date)
        for name, table in self.lineage.items():
            file = io.BytesIO()
            pq.write_table(table, file)
            yield f"lineage/{name.lower()}.parquet", file.getvalue()
        for sheet, rows in sheets_as_run(self.spec):
            yield f"spec/{sheet}.csv", csv_bytes(rows)

    def basis(self, inputs: Iterable[str] | None = None, further: Iterable[Path] = ()) -> list[str]:
        """The workbook, the files of the engine's `inputs` or of all that it read, and further files."""
        paths = (*self.spec.files, *self.engine.inputs.used(inputs), *further)
        return sorted({path.absolute().relative_to(self.folder.absolute()).as_posix() for path in paths})

    def publish(
        self,
        files: Iterable[tuple[str, Content]],
        replaces: tuple[str, ...],
        bases: Mapping[str, Basis] | None = None,
        with_datasets: bool = True,
    ) -> tuple[Path, ...]:
        """Writes nothing if there is any error. Earlier files that start with one of `replaces` go.

        A file that is no dataset, and is not in `bases`, is taken to depend on all inputs.
        """
        self.problems.raise_errors()
        if with_datasets:
            files = chain(files, [(REPORT, report_bytes(self.conform()))])
        self.progress("Writing files")
        own = dict(bases or {})
        for name, row in self._rows.items():
            basis = Basis(inputs=self.basis(self._inputs_of[row.name]))
            own |= dict.fromkeys([f"{row.level}/{name.lower()}.xpt", f"lineage/{name.lower()}.parquet"], basis)
        read = {n: self._present.get(n) or sha256(self.folder / n) for n in self.basis(further=self.further_inputs)}
        conditions = Conditions.now(read, sorted(self._present.keys() - read), self.spec.cutoff)
        try:
            return publish(self.folder, files, replaces, conditions, own, self.run_date)
        except StudyError as error:
            raise StudyError([*self.problems, *error.problems]) from None


@contextmanager
def opened(
    folder: str | os.PathLike[str], progress: Progress | None = None, cutoff: Day = None, blinded: bool = False
) -> Iterator[Study]:
    study = Study(Path(folder), progress, cutoff, blinded)
    try:
        yield study
    finally:
        study.engine.close()


DATASET_FOLDERS = ("sdtm/", "adam/", "lineage/", "spec/", JSON_FOLDER)


def _day(given: Day) -> dt.date | None:
    if not isinstance(given, str):
        return given.date() if isinstance(given, dt.datetime) else given
    try:
        return dt.date.fromisoformat(given)
    except ValueError:
        raise StudyError.at("--cutoff", f'"{given}" is not a date. Write it as 2024-03-31.') from None


def run_date(stated: dt.datetime | None = None) -> dt.datetime:
    """The workbook's date, else SOURCE_DATE_EPOCH, else now: with either, a build repeats to the byte."""
    if stated:
        return stated.replace(tzinfo=None)
    if epoch := os.environ.get("SOURCE_DATE_EPOCH"):
        if not epoch.isdecimal() or len(epoch) > 11:
            raise StudyError.at("SOURCE_DATE_EPOCH", f'"{epoch}" is not a count of seconds since 1970. Unset it.')
        return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=int(epoch))
    return dt.datetime.now().replace(microsecond=0)


def build(
    folder: str | os.PathLike[str],
    datasets: Iterable[str] = (),
    *,
    cutoff: Day = None,
    progress: Progress | None = None,
) -> Build:
    """Derives a study's datasets, or those named, and writes them to its output folder.

    Raises StudyError with every problem found, and then leaves the earlier outputs as they were.
    """
    names = [datasets] if isinstance(datasets, str) else list(datasets)
    with writing(Path(folder), progress), opened(folder, progress, cutoff) as study:
        study.derive(names)
        if not names:
            study.check_inputs()
        made = chain(study.dataset_files(), define_files(study))
        files = study.publish(made, superseded(study) if names else DATASET_FOLDERS)
        return Build(files, tuple(study.problems), study.datasets, study.lineage, findings=study.findings)
