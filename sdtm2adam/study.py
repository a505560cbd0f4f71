"""A study that is open for one command: its workbook, its engine, and its datasets, derived now or from the cache."""

import datetime as dt
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from sdtm2adam.derive import data_checks
from sdtm2adam.derive.columns.frame import Frame, ranks
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.cutoff import cut_engine, dates_after_cutoff
from sdtm2adam.derive.draft_rows import leave_out_unfinished
from sdtm2adam.derive.finalise import finished_datasets, lineage_table, passed_through, record_order
from sdtm2adam.derive.inputs.inputs import LEVELS, input_files
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Problem, Problems, Skipped, StudyError, sorted_by_place, suggest
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.store.cache.cache import Cache, CachedValues
from sdtm2adam.store.cache.index import CacheEntry, StepName
from sdtm2adam.store.publish import Progress
from sdtm2adam.store.symlinks import warnings_of_links_read
from sdtm2adam.store.transaction import BuildRun
from sdtm2adam.workbook import consistency
from sdtm2adam.workbook.digests import fingerprint
from sdtm2adam.workbook.loading import load_spec
from sdtm2adam.workbook.sheets.monitoring import BlindingRow, CutoffRule
from sdtm2adam.workbook.sheets.study import Extract
from sdtm2adam.workbook.spec import SPEC_FACT_KINDS, Spec

T = TypeVar("T")
CutoffDay = dt.date | str | None


class Study:
    """An open study. Making one reads and checks the workbook; datasets are derived when they are asked for.

    With a `run`, its steps go through that build's cache. Without one, it computes all that it is asked for.
    A `blinded` study does without the files that the Blinding sheet lists.
    """

    def __init__(
        self,
        folder: Path,
        progress: Progress | None = None,
        cutoff: CutoffDay = None,
        blinded: bool = False,
        run: BuildRun | None = None,
    ) -> None:
        self.folder = folder
        self.problems = Problems(notes_warnings=True)
        self.progress: Progress = progress or (lambda _: None)
        self.cache = run.cache if run else Cache(folder)
        self.input_hashes = run.snapshot.hashes if run else {}
        self.problems.extend(warnings_of_links_read(folder))
        self.input_files = input_files(folder)

        spec = replace(load_spec(folder, self.problems), cutoff=_cutoff_date(cutoff), blinded=blinded)
        if spec.cutoff:
            notice = (*spec.settings.notice, *cutoff_notice(spec.cutoff))
            spec = replace(spec, settings=spec.settings.model_copy(update={"notice": notice}))
        self.run_timestamp = run_date(spec.settings.run_date)

        # Starting the engine takes the inputs' variables from the cache, so facts have to be looked up already.
        self._look_up_facts_in([spec], {})
        with dependencies.collecting_facts() as self._opening_facts:
            memory = Memory(run.staging.folder, run.memory) if run else None
            self.engine = cut_engine(folder, spec, self.problems, self._cached_variables, memory)
            # The workbook has all rows; the spec lacks those that an import has left to be completed.
            self.workbook = self.engine.spec
            inconsistencies = Problems()
            consistency.check(self.workbook, inconsistencies)
            self.problems.extend(list(leave_out_unfinished(self.engine, inconsistencies)))
        self.spec = self.engine.spec
        self._opening_problems = list(self.problems)
        specs = [self.spec] if self.workbook is self.spec else [self.spec, self.workbook]
        self._look_up_facts_in(specs, self.engine.inputs.consulted)

        # One step gives a dataset together with its SUPP-- dataset, by their names.
        self.datasets = CachedValues[Dataset](pick=lambda name, datasets: datasets[name])
        self.lineage = CachedValues[pa.Table]()
        self._derived_with: dict[str, str] = {}  # for each dataset, its row of Datasets: SUPPAE's is AE
        self._record_orders: dict[Frame, Callable[[], Rows]] = {}
        self._attempted: set[str] = set()

    @property
    def run_date(self) -> dt.datetime:
        """The date that files and pages bear. A step that takes it is done again when the stated date changes."""
        dependencies.note_fact(dependencies.RUN_DATE)
        return self.run_timestamp

    def _look_up_facts_in(self, specs: list[Spec], consulted: Mapping[str, set[str]]) -> None:
        """Tells the cache what each fact stands for in this study. A fact of the workbook is looked up in each spec."""
        spec = specs[0]
        workbook_name = [path.relative_to(self.folder).parts[0] for path in spec.files[:1]]
        paths = (*self.input_files, *self.input_hashes)
        data_files = sorted(path for path in paths if path.lower().partition("/")[0] in LEVELS)
        # Only a stated date counts, so that a run without one is like any other.
        stated_date = spec.settings.run_date, os.environ.get("SOURCE_DATE_EPOCH")

        def look_up(fact: dependencies.Fact, with_positions: bool) -> str:
            kind = fact[0]
            if kind in SPEC_FACT_KINDS:
                return fingerprint([version.look_up(fact) for version in specs], with_positions)
            if kind == dependencies.FILE_READ:
                # A file without a hash gets a random one, and so never looks the same.
                return self.input_hashes.get(fact[1]) or os.urandom(8).hex()
            if kind == dependencies.INPUTS_FOR_NEEDS:
                return repr(sorted(consulted.get(fact[1], ())))
            if kind == dependencies.BUILD_SETUP:
                return repr((workbook_name, data_files, spec.cutoff, spec.blinded))
            if kind == dependencies.RUN_DATE:
                return repr(stated_date)
            return ""  # the other kinds stand for nothing that could change by itself

        # Which file a name means, and how it is read, is settled before any step. So every step depends on these.
        with dependencies.collecting_facts() as common_facts:
            dependencies.note_fact(dependencies.BUILD_SETUP)
            for model in (Extract, CutoffRule, BlindingRow):
                spec.rows(model)
        self.cache.use_fact_lookup(look_up, common_facts)

    def cached_step(self, name: StepName, compute: Callable[[], T], arguments: str = "") -> CacheEntry[T]:
        """Gives a step, computed now or taken from the cache. Either way its warnings are added to this run's.

        `arguments` is a text that stands for whatever `compute` takes that is noted as no fact.
        """
        entry = self.cache.get_or_compute(name, compute, arguments)
        with dependencies.untracked():
            self.problems.extend(entry.warnings)
        return entry

    @property
    def facts(self) -> set[dependencies.Fact]:
        """All that has been read so far: in opening the study, and by its steps, including those from the cache."""
        return self._opening_facts | self.cache.facts

    @property
    def datasets_read(self) -> list[str]:
        """The names of the SDTM and ADaM inputs that have been read so far."""
        inputs = dependencies.named_by_facts(dependencies.INPUT_READ, self.facts)
        return sorted(name for name in inputs if name.startswith(("SDTM.", "ADAM.")))

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """The run's warnings: the workbook's, then those of the steps, then the rest.

        Those of the steps are sorted by place, so that their order does not depend on which steps were done again.
        """
        of_steps = dependencies.named_by_facts(dependencies.WARNING, self.cache.facts)
        of_workbook = [problem for problem in self._opening_problems if problem not in of_steps]
        others = [problem for problem in self.problems if problem not in of_steps]
        return tuple(dict.fromkeys([*of_workbook, *sorted_by_place(of_steps), *others]))

    def _cached_variables(self, name: str, read_variables: Callable[[], list[str]]) -> list[str]:
        """Gives the names of an input's variables, so that a large file need not be read for these alone."""
        return self.cached_step(("variables", name), read_variables).value

    def derive(self, names: Iterable[str] = ()) -> None:
        """Derives the datasets that are named, or all, into `datasets` and `lineage_table`. Failures go to `problems`.

        A dataset that those take any variable from is derived too, with all its variables.
        """
        wanted = [name.upper() for name in names]
        for name in wanted:
            if name in self.workbook.datasets.keys() - self.spec.datasets.keys():
                raise StudyError([*self.problems, Problem(name, "cannot be built yet: see its warning.")])
            if name not in self.spec.datasets:
                raise StudyError.at(name, f"Datasets has no such dataset.{suggest(name, self.spec.datasets)}")
        needed = set(wanted or self.spec.datasets)
        while pending := [name for name in self.spec.datasets if name in needed and name not in self._attempted]:
            name = pending[0]
            self._attempted.add(name)
            with self.problems.collecting():
                entry = self.cached_step(("dataset", name), partial(self._finished_datasets, name))
                needed |= dependencies.named_by_facts(dependencies.DATASET_DERIVED, entry.facts)
                self._add_datasets(name, entry)
        if self.problems.failed:
            return
        for name in self.spec.datasets:
            if name in self._attempted and self.engine.catalog.is_derived(name):
                self.lineage.entries[name] = self.cached_step(("lineage", name), partial(self._lineage, name))

    def _finished_datasets(self, name: str) -> dict[str, Dataset]:
        """Derives a row of Datasets. Gives its dataset and any SUPP-- dataset by name, as they will be written."""
        self.progress(f"Deriving {name}")
        row, variables = self.spec.datasets[name], self.spec.variables[name]
        if not variables and name not in self.spec.records:
            datasets = [passed_through(self.engine, row)]
        else:
            frame = self._complete_frame(name)
            datasets = finished_datasets(self.engine, row, self._record_order(frame))
            self.problems.extend(dates_after_cutoff(self.engine, [frame]))
        # What no cell of the workbook answers for: SUPP-- values, and inputs that pass through.
        if row.level and not self.problems.failed:
            for dataset in datasets:
                for variable, fault in xpt_writing.faults(dataset):
                    self.problems.error(row.at("name"), f"{dataset.name}.{variable}: {fault}" if variable else fault)
        return {dataset.name: dataset for dataset in datasets}

    def _add_datasets(self, row_name: str, entry: CacheEntry[dict[str, Dataset]]) -> None:
        """Adds to `datasets` those that the row of Datasets with that name has given."""
        for name in entry.value:
            if name in self.datasets:
                raise StudyError.at(
                    self.spec.datasets[row_name].at("name"),
                    f"{name} is made twice: from Supplemental variables, and by its own row. Drop one.",
                )
            self.datasets.entries[name] = entry
            self._derived_with[name] = row_name

    def _complete_frame(self, name: str) -> Frame:
        """Derives all variables of a dataset, and gives its frame. A lack of variables or keys has been reported."""
        variables = self.spec.variables[name]
        self.engine.derive(*((name, variable) for variable in variables))
        if not variables or any(key not in variables for key in self.spec.datasets[name].keys):
            raise Skipped
        return self.engine.frame(name)

    def _record_order(self, frame: Frame) -> Rows:
        """Gives a frame's rows in the order in which its dataset is written. That is worked out once for each frame."""

        def order() -> Rows:
            name = frame.name
            return record_order(self._complete_frame(name), self.spec.datasets[name], list(self.spec.variables[name]))

        return self._record_orders.setdefault(frame, dependencies.cached_with_facts(order))()

    def _lineage(self, name: str) -> pa.Table:
        return lineage_table(self._complete_frame(name), self._record_order)

    def level_of(self, dataset: str) -> str:
        """Gives a derived dataset's folder under output/: sdtm, adam, or blank if it is not written."""
        return self.spec.datasets[self._derived_with[dataset]].level

    def record_numbers(self, frame: Frame) -> Rows:
        """Gives each record's number, from 1, in its input file or in its dataset as that is written."""
        if frame.input_dataset:
            return frame.file_rows + 1
        if frame.name not in self._attempted:
            self.derive([frame.name])
            self.problems.raise_errors()
        return ranks(self._record_order(frame)) + 1

    def check_inputs(self) -> None:
        """Warns of extracts that nothing has read, and of doubtful records.

        It is for the end of a whole build, when all that will be read has been.
        """
        if self.problems.failed:
            return
        facts = self.facts
        inputs_read = dependencies.named_by_facts(dependencies.INPUT_READ, facts)
        identified = dependencies.named_by_facts(dependencies.USUBJID_DERIVED, facts)
        self.problems.extend(data_checks.unread_extracts(self.engine.inputs, inputs_read))
        # The dataset that says which subjects the study has, if there is one.
        if "DM" in self.lineage:
            enrolled = "DM"
        elif "SDTM.DM" in inputs_read:
            enrolled = "SDTM.DM"
        else:
            enrolled = ""
        arguments = repr((enrolled, sorted(identified)))
        for name in (*sorted(inputs_read), *self.lineage):
            self.cached_step(("data checks", name), partial(self._check_records, name, enrolled, identified), arguments)

    def _check_records(self, name: str, enrolled: str, identified: set[str]) -> None:
        self.problems.extend(data_checks.duplicate_and_unenrolled_records(self.engine, name, enrolled, identified))


@contextmanager
def open_study(
    folder: str | os.PathLike[str],
    progress: Progress | None = None,
    cutoff: CutoffDay = None,
    blinded: bool = False,
    run: BuildRun | None = None,
) -> Iterator[Study]:
    """Opens a Study for the enclosed work, and closes its engine afterwards."""
    study = Study(Path(folder), progress, cutoff, blinded, run)
    try:
        yield study
    finally:
        study.engine.close()


def cutoff_notice(cutoff: dt.date | None) -> list[str]:
    """Gives the lines that a cut-off adds to the notice on every page: one, or none without a cut-off."""
    return [f"Data as of {cutoff}."] if cutoff else []


def _cutoff_date(cutoff: CutoffDay) -> dt.date | None:
    """Gives the value of --cutoff as a date. It may be ISO 8601 text, a date, or a datetime, whose time is dropped."""
    if isinstance(cutoff, dt.datetime):
        return cutoff.date()
    if not isinstance(cutoff, str):
        return cutoff
    try:
        return dt.date.fromisoformat(cutoff)
    except ValueError:
        raise StudyError.at("--cutoff", f'"{cutoff}" is not a date. Write it as 2024-03-31.') from None
