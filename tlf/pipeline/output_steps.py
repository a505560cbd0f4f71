"""The steps that make one output. Each is cached apart, so a new footnote, say, leaves its numbers as they were."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from sdtm2adam.pipeline.deliverables import write_step_files
from sdtm2adam.store.cache.index import CacheEntry
from sdtm2adam.store.manifest import Seed
from sdtm2adam.store.transaction import BuildRun
from sdtm2adam.study import Study
from sdtm2adam.submission.define.files import where_clauses_and_citations
from sdtm2adam.submission.define.model import Display
from sdtm2adam.workbook.sheets.outputs import FINAL
from tlf.model.results import as_written, csv_lines, formulas_in, seeds_of
from tlf.model.titles import TablesAndResults
from tlf.pipeline.documents import OutputPages, as_printed, laid_out, numbers_of, output_files, pages_for
from tlf.pipeline.step_names import NUMBERS, PAGES
from tlf.submission.ars.event import OutputAnalyses, analyses_of

if TYPE_CHECKING:
    from tlf.pipeline.dmc_report import InterimReport

_ENTRIES, _DISPLAY = "entries", "display"


@dataclass(frozen=True)
class OutputEntries:
    """What one output's numbers add to the files that hold all outputs: results.csv, the manifest and ars.json."""

    lines: bytes  # of results.csv
    formulas: list[str]  # the texts in those lines that a spreadsheet would run
    seeds: list[Seed]
    analyses: OutputAnalyses


@dataclass(frozen=True)
class OutputSteps:
    """The cached result of each of an output's steps."""

    numbers: CacheEntry[TablesAndResults]
    pages: CacheEntry[OutputPages]
    entries: CacheEntry[OutputEntries]
    display: CacheEntry[Display | None] | None  # for define.xml, which a committee's report is without


def report_prefix(report: str) -> str:
    """Gives a report's folder within output/, with its closing slash. The final report stands in output/ itself."""
    return "" if report == FINAL else f"{report}/"


def interim_of(study: Study, report: str, password: str | None = None) -> "InterimReport | None":
    """Prepares the study for an open or a closed report. The final report needs none of that, and gets None."""
    if report == FINAL:
        return None
    # These are imported late, since they bring in the statistics.
    from tlf.dmc.treatment_key import PASSWORD_VARIABLE
    from tlf.pipeline.dmc_report import ClosedReport, OpenReport

    return (
        OpenReport(study)
        if report == "open"
        else ClosedReport(study, password or os.environ.get(PASSWORD_VARIABLE, ""))
    )


@dataclass(frozen=True)
class OutputMaker:
    """Makes the outputs of one report, and takes from the cache each step that is still current."""

    study: Study
    run: BuildRun
    report: str
    interim: "InterimReport | None"

    @property
    def _steps(self) -> dict[str, Callable[[str], Any]]:
        """Each step's function. The pages come first: a shell that cannot be used is known without any number."""
        steps: dict[str, Callable[[str], Any]] = {PAGES: self._pages, NUMBERS: self._numbers, _ENTRIES: self._entries}
        return steps if self.interim else steps | {_DISPLAY: self._display}

    def is_cached(self, id: str) -> bool:
        """Tells whether the cache has every step of an output."""
        return all(self.run.cache.current_entry((step, id)) for step in self._steps)

    def make(self, id: str) -> OutputSteps | None:
        """Runs an output's steps. Gives None if it has errors, which are then among the study's problems."""
        with self.study.problems.collecting(self.study.spec.output(id).at("id")):
            done = {step: self._cached(step, id) for step in self._steps}
            done[NUMBERS].blob.release()  # frees the tables and results, which the later steps have used
            return OutputSteps(done[NUMBERS], done[PAGES], done[_ENTRIES], done.get(_DISPLAY))
        return None

    def _cached(self, step: str, id: str) -> CacheEntry[Any]:
        return self.study.cached_step((step, id), partial(self._steps[step], id))

    def _tabulated(self, id: str) -> TablesAndResults:
        entry: CacheEntry[TablesAndResults] = self._cached(NUMBERS, id)
        return entry.value

    def _numbers(self, id: str) -> TablesAndResults:
        return self.interim.make(self.study.spec.output(id)) if self.interim else numbers_of(self.study, id)

    def _pages(self, id: str) -> OutputPages:
        """Lays the output out, and writes its DOCX and RTF files."""
        study, output, numbers = self.study, self.study.spec.output(id), partial(self._tabulated, id)
        tables, _ = numbers() if self.interim else as_printed(study, output, numbers)
        document, home = laid_out(study, output, tables), report_prefix(self.report)
        write_step_files(self.run, ((home + name, data) for name, data in output_files({id: document})))
        return pages_for(output, tables, document, browsed=not self.interim)

    def _entries(self, id: str) -> OutputEntries:
        _, results = self._tabulated(id)
        output = self.study.spec.output(id, "titles", "footnotes")  # without those, so that they can change
        analyses = analyses_of(self.study.engine.catalog, output, [] if self.interim else results)
        lines = as_written(results)
        return OutputEntries(csv_lines(lines), formulas_in(lines), seeds_of(results), analyses)

    def _display(self, id: str) -> Display | None:
        """Describes the output for ADaM's define.xml, if the study has ADaM datasets."""
        study = self.study
        if not any(row.level == "adam" for row in study.workbook.datasets.values()):
            return None
        from tlf.submission.arm import display_of  # late, as it brings in the statistics

        output = study.spec.output(id, "footnotes")
        where_clauses, _ = where_clauses_and_citations(study, "adam")
        _, results = self._tabulated(id)
        return display_of(study.engine.catalog, output, results, where_clauses)
