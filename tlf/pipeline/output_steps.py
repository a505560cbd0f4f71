"""The work for one output, in pieces that are kept apart: a new footnote, say, leaves its numbers as they were."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from sdtm2adam.pipeline.deliverables import write
from sdtm2adam.store.cache.index import Kept
from sdtm2adam.store.manifest import Seed
from sdtm2adam.store.transaction import Run
from sdtm2adam.study import Study
from sdtm2adam.submission.define.files import means_of
from sdtm2adam.submission.define.model import Display
from sdtm2adam.workbook.sheets.outputs import FINAL
from tlf.model.results import as_written, csv_lines, formulas_in, seeds_of
from tlf.model.titles import Tabulated
from tlf.pipeline.documents import Pages, as_printed, laid_out, numbers_of, output_files, pages_for
from tlf.pipeline.step_names import NUMBERS, PAGES
from tlf.submission.ars.event import OutputAnalyses, analyses_of

if TYPE_CHECKING:
    from tlf.pipeline.dmc_report import Interim

_ENTRIES, _DISPLAY = "entries", "display"


@dataclass(frozen=True)
class Entries:
    """What the files that hold all outputs say of one's numbers."""

    lines: bytes  # of results.csv
    formulas: list[str]
    seeds: list[Seed]
    analyses: OutputAnalyses


@dataclass(frozen=True)
class Made:
    numbers: Kept[Tabulated]
    pages: Kept[Pages]
    entries: Kept[Entries]
    display: Kept[Display | None] | None  # for define.xml, which a committee's report is without


def home_of(report: str) -> str:
    """A report's folder within output/."""
    return f"{report}/" * (report != FINAL)


def interim_of(study: Study, report: str, password: str | None = None) -> "Interim | None":
    if report == FINAL:
        return None
    from tlf.dmc.treatment_key import PASSWORD
    from tlf.pipeline.dmc_report import ClosedReport, OpenReport

    return OpenReport(study) if report == "open" else ClosedReport(study, password or os.environ.get(PASSWORD, ""))


@dataclass(frozen=True)
class Maker:
    study: Study
    run: Run
    report: str
    interim: "Interim | None"

    @property
    def _work(self) -> dict[str, Callable[[str], Any]]:
        """The pages come first, since a shell that cannot be used is known without any number."""
        work: dict[str, Callable[[str], Any]] = {PAGES: self._pages, NUMBERS: self._numbers, _ENTRIES: self._entries}
        return work if self.interim else work | {_DISPLAY: self._display}

    def is_kept(self, id: str) -> bool:
        return all(self.run.cache.kept((kind, id)) for kind in self._work)

    def made(self, id: str) -> Made | None:
        """None if it has errors, which are then among the study's."""
        with self.study.problems.collecting(self.study.spec.output(id).at("id")):
            done = {kind: self._made(kind, id) for kind in self._work}
            done[NUMBERS].blob.release()
            return Made(done[NUMBERS], done[PAGES], done[_ENTRIES], done.get(_DISPLAY))
        return None

    def _made(self, kind: str, id: str) -> Kept[Any]:
        return self.study.made((kind, id), partial(self._work[kind], id))

    def _tabulated(self, id: str) -> Tabulated:
        kept: Kept[Tabulated] = self._made(NUMBERS, id)
        return kept.value

    def _numbers(self, id: str) -> Tabulated:
        return self.interim.make(self.study.spec.output(id)) if self.interim else numbers_of(self.study, id)

    def _pages(self, id: str) -> Pages:
        study, output, numbers = self.study, self.study.spec.output(id), partial(self._tabulated, id)
        tables, _ = numbers() if self.interim else as_printed(study, output, numbers)
        document, home = laid_out(study, output, tables), home_of(self.report)
        write(self.run, ((home + name, data) for name, data in output_files({id: document})))
        return pages_for(output, tables, document, browsed=not self.interim)

    def _entries(self, id: str) -> Entries:
        results, output = self._tabulated(id)[1], self.study.spec.output(id, "titles", "footnotes")
        analyses = analyses_of(self.study.engine.catalog, output, [] if self.interim else results)
        lines = as_written(results)
        return Entries(csv_lines(lines), formulas_in(lines), seeds_of(results), analyses)

    def _display(self, id: str) -> Display | None:
        study = self.study
        if not any(row.level == "adam" for row in study.workbook.datasets.values()):
            return None
        from tlf.submission.arm import display_of  # late, as it brings in the statistics

        output, (conditions, _) = study.spec.output(id, "footnotes"), means_of(study, "adam")
        return display_of(study.engine.catalog, output, self._tabulated(id)[1], conditions)
