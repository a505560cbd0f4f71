"""The main job: datasets, then results, tables and documents."""

import datetime as dt
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Literal

import pandas as pd

from sdtm2adam import reads
from sdtm2adam.define.files import define_files
from sdtm2adam.manifest import Basis, Seed, earlier_manifest, sha256
from sdtm2adam.problems import StudyError, suggest
from sdtm2adam.publish import writing
from sdtm2adam.study import DATASET_FOLDERS, Build, Progress, Study, opened
from sdtm2adam.workbook.output_sheets import FINAL, REPORTS, Output
from tlf.analysis_results import displays_made
from tlf.ars.event import ARS, ars_bytes
from tlf.documents import DOCX, INDEX, PDF, as_printed, bound_files, index_page, laid_out, output_files
from tlf.layout.document import Document
from tlf.monitoring.interim import ClosedReport, OpenReport
from tlf.monitoring.key import PASSWORD
from tlf.pdf import find_libreoffice
from tlf.results import RESULTS, Result, as_frame, formula_warnings, results_csv
from tlf.table import Table


@dataclass(frozen=True)
class Report(Build):
    """What `build` made: the datasets, and each output's results and cells."""

    _results: tuple[Result, ...] = field(repr=False)
    _tables: Mapping[str, Sequence[Table]] = field(repr=False)

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv for the outputs that were built."""
        return as_frame(self._results)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each output's cells as they are printed, under the last row of its headings. A figure has none."""
        return {id: _stacked(tables) for id, tables in self._tables.items() if tables[0].kind != "figure"}


def _stacked(tables: Sequence[Table]) -> pd.DataFrame:
    """The tables of an output that repeats, one under another. A column that one of them lacks is blank there."""
    places: dict[tuple[object, ...], int] = {}
    headings: list[str] = []
    rows = []
    for table in tables:
        levels = (
            [re.sub(r"N ?= ?\d+", "", cell.text) for cell in row for _ in range(cell.span)] for row in table.header
        )
        paths = list(zip(*levels, strict=True))
        keys = [(*path, paths[:index].count(path)) for index, path in enumerate(paths)]
        for key, cell in zip(keys, table.header[-1], strict=True):
            if key not in places:
                places[key] = len(headings)
                headings.append(" ".join(cell.text.split()))
        rows += [{places[key]: cell.text for key, cell in zip(keys, row.cells, strict=True)} for row in table.rows]
    return pd.DataFrame([[row.get(place, "") for place in places.values()] for row in rows], columns=headings)


def _seeds(results: Iterable[Result]) -> list[Seed]:
    """A method that draws random numbers names its seed in its convention, also if that is the default."""
    found = dict.fromkeys(
        (result.output, result.block or 0, result.method, int(seed))
        for result in results
        if result.statistic == "convention"
        for seed in re.findall(r"\(seed (\d+)\)", result.note)
    )
    return [Seed(output=output, block=block, method=method, seed=seed) for output, block, method, seed in found]


def _carried(study: Study, home: str) -> Path | None:
    """The earlier results, for a partial build to add to. An edited file would pass for the build's own."""
    path, manifest = study.folder / "output" / home / RESULTS, earlier_manifest(study.folder)
    entry = manifest.outputs.get(home + RESULTS) if manifest else None
    if manifest and entry and (then := manifest.builds[entry.built_from].cutoff) != str(study.spec.cutoff or ""):
        built = f"with --cutoff {then}" if then else "without a cut-off"
        raise StudyError.at(f"output/{home}", f"was built {built}. Do the same, or name no ID and build it all anew.")
    if not path.is_file() or (entry and entry.sha256 == sha256(path)):
        return path
    message = "is not as the last build left it, so it now holds only the outputs named. A full build makes it whole."
    study.problems.warn(f"output/{home}{RESULTS}", message)
    return None


def _outputs_of(study: Study, report: str, wanted: list[str]) -> list[Output]:
    """All of the report's, once it is sure that those wanted are among them."""
    every = {output.id.lower(): output for output in study.spec.rows(Output)}
    for name in wanted:
        if not (output := every.get(name.lower())):
            raise StudyError.at(name, f"Outputs has no such ID.{suggest(name, (one.id for one in every.values()))}")
        if report not in output.reports:
            fix = f"Add {report} here, or build it with --report {output.reports[0]}."
            raise StudyError.at(output.at("reports"), f"it is not in the {report} report. {fix}")
    outputs = [output for output in study.spec.rows(Output) if report in output.reports]
    if not outputs and report != FINAL:
        study.problems.error(
            f"--report {report}", f"no output is marked for it. Write {report} under Report in Outputs."
        )
        study.problems.raise_errors()
    return outputs


@dataclass
class _Made:
    """The outputs of one build. `home` is their folder within output/."""

    study: Study
    home: str
    tables: dict[str, Sequence[Table]] = field(default_factory=dict)
    documents: dict[str, Document] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    bases: dict[str, Basis] = field(default_factory=dict)

    def add(self, output: Output, make: Callable[[Output], tuple[list[Table], list[Result]]]) -> None:
        study, before = self.study, len(self.study.further_inputs)
        study.progress(f"Making {output.id}")
        with reads.watching() as facts, study.problems.collecting(output.at("id")):
            self.tables[output.id], found = make(output)
            self.documents[output.id] = laid_out(study, output, self.tables[output.id])
            self.results += found
            # An output that follows another's result depends on all that the other read.
            inputs = study.basis(None if self.home else study.engine.inputs.among(facts), study.further_inputs[before:])
            names = (f"{self.home}tlf/{output.id}.{ending}" for ending in ("docx", "rtf"))
            self.bases |= dict.fromkeys(names, Basis(inputs=inputs, seeds=_seeds(found)))


def build(
    folder: str | os.PathLike[str],
    outputs: Iterable[str] = (),
    *,
    report: Literal["final", "open", "closed"] = "final",
    cutoff: dt.date | str | None = None,
    password: str | None = None,
    pdf: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Builds a study's datasets, then all its outputs or those named, into its output folder.

    All outputs are also bound as report.docx, and with `pdf` as report.pdf, which takes LibreOffice. An open or a
    closed `report` goes to a folder of that name there, without datasets; a closed one takes the `password` of its
    key, or else SDTM2ADAM_KEY_PASSWORD. With a `cutoff`, the data are as they stood on that day.
    Raises StudyError with every problem found, and then leaves the earlier outputs as they were.
    """
    wanted = [outputs] if isinstance(outputs, str) else list(outputs)
    if report not in REPORTS:
        raise StudyError.at("--report", f"there is no {report} report.{suggest(report, REPORTS)}")
    if pdf and wanted:
        raise StudyError.at(PDF, "it holds all outputs, so it needs a full build. Name no ID, or leave out --pdf.")
    libreoffice = find_libreoffice() if pdf else None
    with writing(Path(folder), progress), opened(folder, progress, cutoff, blinded=report == "open") as study:
        rows, made = _outputs_of(study, report, wanted), _Made(study, f"{report}/" * (report != FINAL))
        if pdf and not rows:
            raise StudyError.at(PDF, "the workbook has no outputs. Add a row to Outputs, or leave out --pdf.")
        carried = _carried(study, made.home) if wanted else None
        closed = ClosedReport(study, rows, password or os.environ.get(PASSWORD, "")) if report == "closed" else None
        interim = closed or (OpenReport(study) if report == "open" else None)
        if not interim:
            study.derive()
        for output in rows:
            if not wanted or output.id.lower() in map(str.lower, wanted):
                made.add(output, interim.make if interim else partial(as_printed, study))
        if not wanted and report != "open":
            study.check_inputs()
        study.problems.raise_errors()
        texts = (text for result in made.results for text in vars(result).values() if isinstance(text, str))
        study.problems.extend(formula_warnings(f"output/{made.home}{RESULTS}", texts))
        bound = {}
        if made.documents and not wanted:
            with study.problems.collecting():
                bound = bound_files(study, made.tables, made.documents, libreoffice, report)
        files = bound | {RESULTS: results_csv(made.results, [output.id for output in rows], carried)}
        study.problems.raise_errors()
        # A bound report of an earlier build goes, even if none replaces it: it would pass for this one's.
        replaces = tuple(made.home + name for name in (DOCX, PDF, *["tlf/"] * (not wanted)))
        if interim:
            named = ((made.home + name, data) for name, data in chain(output_files(made.documents), files.items()))
            with closed.keeping(files if not wanted else {}) if closed else nullcontext():
                written = study.publish(named, replaces, made.bases, with_datasets=False)
            return Report(written, tuple(study.problems), {}, {}, tuple(made.results), made.tables)
        files |= define_files(study, partial(displays_made, study.engine.catalog, made.tables, made.results))
        files[INDEX] = index_page(study, made.tables, made.documents, list(bound))
        if made.tables and not wanted:
            files[ARS] = ars_bytes(study.spec, study.datasets, made.tables, made.results)
        everything = chain(study.dataset_files(), output_files(made.documents), files.items())
        written = study.publish(everything, (*DATASET_FOLDERS, ARS, *replaces), made.bases)
        parts = (study.datasets, study.lineage, tuple(made.results), made.tables)
        return Report(written, tuple(study.problems), *parts, findings=study.findings)
