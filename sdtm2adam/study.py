"""One run on a study folder: its workbook, its engine, and the datasets that it has made or kept."""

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
from sdtm2adam.derive.columns.frame import Frame, Rows, ranks
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.cutoff import cut_engine, later_dates
from sdtm2adam.derive.draft_rows import leave_out_unfinished
from sdtm2adam.derive.finalise import finish, lineage, passed_through, record_order
from sdtm2adam.derive.inputs.inputs import LEVELS, input_files
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Problem, Problems, Skipped, StudyError, in_order, suggest
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.store.cache.cache import Cache, Name, Values
from sdtm2adam.store.cache.index import Kept
from sdtm2adam.store.publish import Progress
from sdtm2adam.store.symlinks import links_that_are_read
from sdtm2adam.store.transaction import Run
from sdtm2adam.workbook import consistency
from sdtm2adam.workbook.digests import described
from sdtm2adam.workbook.loading import load
from sdtm2adam.workbook.sheets.monitoring import Blinding, CutoffRule
from sdtm2adam.workbook.sheets.study import Extract
from sdtm2adam.workbook.spec import ASKED, Spec

T = TypeVar("T")
Day = dt.date | str | None


class Study:
    """Without a `run` it keeps nothing, and does all that it is asked for."""

    def __init__(
        self,
        folder: Path,
        progress: Progress | None = None,
        cutoff: Day = None,
        blinded: bool = False,
        run: Run | None = None,
    ) -> None:
        self.folder, self.problems = folder, Problems(noted=True)
        self.progress: Progress = progress or (lambda _: None)
        self.cache, self.hashes = (run.cache, run.survey.hashes) if run else (Cache(folder), {})
        self.problems.extend(links_that_are_read(folder))
        self.present = input_files(folder)
        spec = replace(load(folder, self.problems), cutoff=_day(cutoff), blinded=blinded)
        if spec.cutoff:
            notice = (*spec.settings.notice, *as_of(spec.cutoff))
            spec = replace(spec, settings=spec.settings.model_copy(update={"notice": notice}))
        self.moment = run_date(spec.settings.run_date)
        self._answer_from([spec], {})
        with dependencies.watching() as self._opening:
            memory = Memory(run.staging.folder, run.memory) if run else None
            self.engine = cut_engine(folder, spec, self.problems, self._variables_of, memory)
            # The workbook has all rows; the spec lacks those that an import has left to be completed.
            self.workbook, faults = self.engine.spec, Problems()
            consistency.check(self.workbook, faults)
            self.problems.extend(list(leave_out_unfinished(self.engine, faults)))
        self.spec, self._first_problems = self.engine.spec, list(self.problems)
        self._answer_from(
            [self.spec] + [self.workbook] * (self.workbook is not self.spec), self.engine.inputs.consulted
        )
        self.datasets = Values[Dataset](lambda name, own: own[name])
        self.lineage = Values[pa.Table]()
        self._makers: dict[str, str] = {}  # of each dataset; SUPPAE's is AE
        self._orders: dict[Frame, Callable[[], Rows]] = {}
        self._tried: set[str] = set()

    @property
    def run_date(self) -> dt.datetime:
        dependencies.note(dependencies.RUN_DATE)
        return self.moment

    def _answer_from(self, specs: list[Spec], consulted: Mapping[str, set[str]]) -> None:
        spec, folder = specs[0], self.folder
        workbooks = [path.relative_to(folder).parts[0] for path in spec.files[:1]]
        data = sorted(name for name in (*self.present, *self.hashes) if name.lower().partition("/")[0] in LEVELS)
        # Which file a name means, and how it is read, is settled before any work. An undated run is like any other.
        settled = {
            dependencies.BUILD_SETUP: (workbooks, data, spec.cutoff, spec.blinded),
            dependencies.RUN_DATE: (spec.settings.run_date, os.environ.get("SOURCE_DATE_EPOCH")),
        }
        with dependencies.watching() as common:
            dependencies.note(dependencies.BUILD_SETUP)
            for model in (Extract, CutoffRule, Blinding):
                spec.rows(model)

        def answer(fact: dependencies.Fact, placed: bool) -> str:
            if fact[0] in ASKED:
                return described([one.answer(fact) for one in specs], placed)
            if fact[0] == dependencies.FILE:
                return self.hashes.get(fact[1]) or os.urandom(8).hex()
            return repr(
                sorted(consulted.get(fact[1], ())) if fact[0] == dependencies.CONSULTED else settled.get(fact[0])
            )

        self.cache.answer_with(answer, common)

    def made(self, name: Name, make: Callable[[], T], given: str = "") -> Kept[T]:
        """A piece of work, done now or by an earlier build. Either way its warnings are this run's."""
        kept = self.cache.made(name, make, given)
        with dependencies.untracked():
            self.problems.extend(kept.warnings)
        return kept

    @property
    def facts(self) -> set[dependencies.Fact]:
        """All that has been read so far, now or for the work that was kept."""
        return self._opening | self.cache.facts

    @property
    def datasets_read(self) -> list[str]:
        """The SDTM and ADaM inputs among those."""
        return sorted(
            name for name in dependencies.named(dependencies.INPUT, self.facts) if name.startswith(("SDTM.", "ADAM."))
        )

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """The workbook's first. Those of work that may be kept go by place, whichever of it was done again."""
        of_work = dependencies.named(dependencies.WARNING, self.cache.facts)
        first, last = ([p for p in own if p not in of_work] for own in (self._first_problems, self.problems))
        return tuple(dict.fromkeys([*first, *in_order(of_work), *last]))

    def _variables_of(self, name: str, find: Callable[[], list[str]]) -> list[str]:
        return self.made(("variables", name), find).value

    def derive(self, names: Iterable[str] = ()) -> None:
        """The datasets named, or all; and whole, every dataset that those take anything from."""
        wanted = [name.upper() for name in names]
        for name in wanted:
            if name in self.workbook.datasets.keys() - self.spec.datasets.keys():
                raise StudyError([*self.problems, Problem(name, "cannot be built yet: see its warning.")])
            if name not in self.spec.datasets:
                raise StudyError.at(name, f"Datasets has no such dataset.{suggest(name, self.spec.datasets)}")
        needed = set(wanted or self.spec.datasets)
        while name := next((n for n in self.spec.datasets if n in needed and n not in self._tried), ""):
            self._tried.add(name)
            with self.problems.collecting():
                kept = self.made(("dataset", name), partial(self._finished, name))
                needed |= dependencies.named(dependencies.DERIVED, kept.facts)
                self._take(name, kept)
        for name in self.spec.datasets if not self.problems.failed else ():
            if name in self._tried and self.engine.catalog.is_derived(name):
                self.lineage.kept[name] = self.made(("lineage", name), partial(self._lineage, name))

    def _finished(self, name: str) -> dict[str, Dataset]:
        self.progress(f"Deriving {name}")
        row, variables = self.spec.datasets[name], self.spec.variables[name]
        if not variables and name not in self.spec.records:
            datasets = [passed_through(self.engine, row)]
        else:
            frame = self._whole(name)
            datasets = finish(self.engine, row, self._order(frame))
            self.problems.extend(later_dates(self.engine, [frame]))
        # What no cell of the workbook answers for: SUPP-- values, and inputs that pass through.
        for dataset in datasets if row.level and not self.problems.failed else ():
            for variable, fault in xpt_writing.faults(dataset):
                self.problems.error(row.at("name"), f"{dataset.name}.{variable}: {fault}" if variable else fault)
        return {dataset.name: dataset for dataset in datasets}

    def _take(self, maker: str, kept: Kept[dict[str, Dataset]]) -> None:
        for name in kept.value:
            if name in self.datasets:
                raise StudyError.at(
                    self.spec.datasets[maker].at("name"),
                    f"{name} is made twice: from Supplemental variables, and by its own row. Drop one.",
                )
            self.datasets.kept[name], self._makers[name] = kept, maker

    def _whole(self, name: str) -> Frame:
        variables = self.spec.variables[name]
        self.engine.derive(*((name, variable) for variable in variables))
        if not variables or any(key not in variables for key in self.spec.datasets[name].keys):
            raise Skipped
        return self.engine.frame(name)

    def _order(self, frame: Frame) -> Rows:
        def order() -> Rows:
            name = frame.name
            return record_order(self._whole(name), self.spec.datasets[name], list(self.spec.variables[name]))

        return self._orders.setdefault(frame, dependencies.once(order))()

    def _lineage(self, name: str) -> pa.Table:
        return lineage(self._whole(name), self._order)

    def level_of(self, dataset: str) -> str:
        return self.spec.datasets[self._makers[dataset]].level

    def record_numbers(self, frame: Frame) -> Rows:
        """Each record's number, from 1, in its input file or in its dataset as that is written."""
        if frame.given:
            return frame.file_rows + 1
        if frame.name not in self._tried:
            self.derive([frame.name])
            self.problems.raise_errors()
        return ranks(self._order(frame)) + 1

    def check_inputs(self) -> None:
        """After a whole build, when all that will be read has been."""
        if self.problems.failed:
            return
        read, identified = (
            dependencies.named(kind, self.facts) for kind in (dependencies.INPUT, dependencies.IDENTIFIED)
        )
        self.problems.extend(data_checks.unread_extracts(self.engine.inputs, read))
        enrolled = "DM" if "DM" in self.lineage else "SDTM.DM" * ("SDTM.DM" in read)
        given = repr((enrolled, sorted(identified)))
        for name in (*sorted(read), *self.lineage):
            self.made(("doubts", name), partial(self._doubt, name, enrolled, identified), given)

    def _doubt(self, name: str, enrolled: str, identified: set[str]) -> None:
        self.problems.extend(data_checks.doubtful_records(self.engine, name, enrolled, identified))


@contextmanager
def opened(
    folder: str | os.PathLike[str],
    progress: Progress | None = None,
    cutoff: Day = None,
    blinded: bool = False,
    run: Run | None = None,
) -> Iterator[Study]:
    study = Study(Path(folder), progress, cutoff, blinded, run)
    try:
        yield study
    finally:
        study.engine.close()


def as_of(cutoff: dt.date | None) -> list[str]:
    """The line that a cut-off adds to the notice on every page."""
    return [f"Data as of {cutoff}."] if cutoff else []


def _day(given: Day) -> dt.date | None:
    if not isinstance(given, str):
        return given.date() if isinstance(given, dt.datetime) else given
    try:
        return dt.date.fromisoformat(given)
    except ValueError:
        raise StudyError.at("--cutoff", f'"{given}" is not a date. Write it as 2024-03-31.') from None
