"""Makes an output anew in memory, and follows its cells back."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdtm2adam.runtime.problems import Problem, StudyError, as_argument, first_few, suggest
from sdtm2adam.store.manifest import earlier_manifest
from sdtm2adam.store.publish import Progress
from sdtm2adam.study import Study, open_study
from sdtm2adam.workbook.sheets.outputs import Block, Output, Population
from tlf.model import cell_addresses
from tlf.model.conditions import condition_sql
from tlf.model.results import LabelPath, Result, as_frame
from tlf.model.table import Cell, Table
from tlf.outputs.output import OutputPage, pages_of
from tlf.pipeline.documents import as_printed
from tlf.qc.trace.cells import NamedCell, find_cell
from tlf.qc.trace.listings import listed_record
from tlf.qc.trace.model import Trace
from tlf.qc.trace.selection import CellRecords, cell_records
from tlf.qc.trace.sources import identifiers, records_frame, source_frames, source_name, subjects_frame
from tlf.qc.verify import verify
from tlf.tables.analysis_set import population_of

_COUNT_CONVENTION = "A subject counts once in n, and each record in events."


def trace(
    folder: str | os.PathLike[str],
    output: str,
    *,
    row: str = "",
    column: str = "",
    page: str = "",
    subject: str = "",
    progress: Progress | None = None,
) -> Trace:
    """Follows one cell of an output to its subjects, records, derivations and raw rows. Writes nothing.

    The cell is computed from the workbook and the data as they are now; `warnings` says if those are not the build's.
    Raises StudyError, with the choices, unless page, row and column name one cell.
    """
    with open_study(folder, progress, _cutoff_of(Path(folder), output)) as study:
        return Tracer.of(study, output).trace(row, column, page, subject)


def _cutoff_of(folder: Path, id: str) -> str | None:
    """Finds the cut-off of the build that made an output, if there was such a build and it had one."""
    manifest = earlier_manifest(folder)
    if not manifest:
        return None
    entries = {name.lower(): entry for name, entry in manifest.outputs.items()}
    entry = entries.get(f"tlf/{id.lower()}.docx")
    if not entry:
        return None
    return manifest.builds[entry.built_from].cutoff or None


class _Location(NamedTuple):
    """A cell that a user has named, with its page and its records."""

    page: cell_addresses.Choice
    named: NamedCell
    records: CellRecords


@dataclass(frozen=True)
class Tracer:
    """One output, made anew in memory, any of whose cells can then be traced."""

    study: Study
    output: Output
    pages: Sequence[OutputPage]
    tables: Sequence[Table]  # a shell may make several of one page
    results: Sequence[Result]
    build_warnings: tuple[Problem, ...]  # why these numbers may not be the printed ones

    @classmethod
    def of(cls, study: Study, id: str) -> "Tracer":
        """Derives the datasets of the output with that ID, in any letter case, and makes the output."""
        spec = study.spec
        output = next((row for row in spec.rows(Output) if row.id.lower() == id.lower()), None)
        if not output:
            study.problems.raise_errors()
            raise StudyError.at(id, f"Outputs has no such ID.{suggest(id, (row.id for row in spec.rows(Output)))}")
        datasets = [row.dataset for row in spec.rows(Population) if row.id in output.populations]
        datasets += [output.dataset, *(row.dataset for row in spec.rows(Block) if row.output.lower() == id.lower())]
        if derived := [name for name in datasets if study.engine.catalog.is_derived(name)]:
            study.derive(derived)
        study.progress(f"Making {output.id}")
        with study.problems.collecting(output.at("id")):
            tables, results = as_printed(study, output)
        if errors := [problem for problem in study.problems if problem.severity == "error"]:
            raise StudyError(errors)
        pages = list(pages_of(study.engine.catalog, output, partial(population_of, study.engine)))
        return cls(study, output, pages, tables, results, tuple(_build_warnings(study.folder, output.id)))

    def trace(self, row: str, column: str, page: str = "", subject: str = "") -> Trace:
        """Traces one cell, for all its subjects or for one."""
        study = self.study
        chosen_page, named, chosen = self._locate(row, column, page)
        shown = named.cell.results  # a listing's cell has none
        page_results = self._results_of(shown[0].page_path) if shown else []
        warnings = (*self.build_warnings, *_recount_warnings(shown, page_results, chosen))
        if subject:
            chosen = _of_one_subject(chosen, subject)
        counted, left_out, denominator = chosen.counted, chosen.left_out, chosen.denominator
        return Trace(
            output=self.output.id,
            page=chosen_page.name,
            row=named.row,
            column=named.column,
            text=named.cell.text,
            subject=subject,
            method=shown[0].method if shown else "listing",
            convention=_convention(shown[0], page_results) if shown else "",
            place=chosen.place,
            population=source_name(chosen.subjects.frame),
            subjects_where=condition_sql(chosen.subjects.condition),
            dataset=source_name(counted.frame),
            records_where=condition_sql(counted.condition),
            denominator_rule=chosen.denominator_rule,
            warnings=warnings,
            statistics=as_frame(shown),
            subjects=subjects_frame(study, chosen, counted),
            denominator=None if denominator is None else subjects_frame(study, chosen, denominator),
            records=records_frame(study, counted.frame, counted.rows),
            left_out=records_frame(study, counted.frame, left_out.rows if left_out else counted.rows[:0]),
            **vars(source_frames(study, chosen)),
        )

    def _results_of(self, page: LabelPath) -> list[Result]:
        return [result for result in self.results if result.page_path == page]

    def _locate(self, row: str, column: str, page: str) -> _Location:
        """Finds the one cell that the three names fit, or raises an error that lists the choices."""
        choices, id = cell_addresses.page_choices(self.tables), self.output.id
        if page and len(choices) == 1 and not choices[0].path:
            raise StudyError.at("--page", f"{id} does not repeat. Leave this out: its printed pages are one table.")
        fitting = cell_addresses.matching(page, choices) if page else choices
        if len({choice.path for choice in fitting}) != 1:
            raise cell_addresses.choice_error("--page", page, fitting, choices, id)
        # A shell's tables for one page, each with some of its rows or columns, need no telling apart.
        locations = {}
        errors: list[Problem] = []
        for choice in fitting:
            try:
                named, records = self._cell(choice.number - 1, row, column)
                # A number that several of the tables print is one cell.
                locations[named.cell.results or named.row] = _Location(choice, named, records)
            except StudyError as error:
                errors += error.problems
        if not locations:
            raise StudyError(dict.fromkeys(errors))
        if len(locations) > 1 or any(isinstance(error, cell_addresses.Ambiguity) for error in errors):
            raise cell_addresses.choice_error("--page", page, fitting, choices, id)
        (location,) = locations.values()
        return location

    def _cell(self, index: int, row: str, column: str) -> tuple[NamedCell, CellRecords]:
        """Finds a cell and its records in the table at that index."""
        table, page = self.tables[index], self._page_of(index)
        if table.kind != "listing":
            page_results = self._results_of(page.path)
            named = find_cell(table, page_results, row, column)
            return named, cell_records(page, named.cell.results, page_results)
        listed = cell_addresses.single_choice("--row", row, cell_addresses.row_choices(table), table.id)
        heading = None
        named = NamedCell(f"#{listed.number}", "", Cell(listed.name))
        if column:
            heading = cell_addresses.single_choice("--column", column, cell_addresses.column_choices(table), table.id)
            named = NamedCell(
                named.row, heading.name, Cell(table.rows[listed.number - 1].cells[heading.number - 1].text)
            )
        return named, listed_record(page, table, listed.number - 1, heading)

    def _page_of(self, index: int) -> OutputPage:
        """Finds the page of a table. Two values may be decoded alike; their pages are then known by their order."""
        repeat = self.tables[index].repeat
        alike = [page for page in self.pages if page.repeat == repeat]
        earlier = [table for table in self.tables[:index] if table.repeat == repeat]
        return alike[min(len(earlier), len(alike) - 1)]


def _of_one_subject(chosen: CellRecords, subject: str) -> CellRecords:
    subjects = identifiers(chosen.subjects.frame, chosen.subjects.rows)
    is_subject = subjects == subject
    if not is_subject.any():
        raise StudyError.at("--subject", f"{subject} is not among this cell's subjects.{suggest(subject, subjects)}")
    return chosen.narrowed(chosen.subjects.subjects[is_subject])


def _convention(result: Result, page_results: Sequence[Result]) -> str:
    """Words the convention of a result's method. A block states each once, at its first use, so all are given."""
    wanted = (result.block, result.method, "convention")
    sentences = [other.note for other in page_results if (other.block, other.method, other.statistic) == wanted]
    if not sentences and result.method.endswith("count"):
        return _COUNT_CONVENTION
    return " ".join(dict.fromkeys(sentences))


def _recount_warnings(
    shown: Sequence[Result], page_results: Sequence[Result], chosen: CellRecords
) -> Iterator[Problem]:
    """Counts the traced records again, and warns wherever that does not give the counts that the results hold."""
    if not shown:
        return
    subjects, records = len(np.unique(chosen.counted.subjects)), len(chosen.counted)
    # For each statistic, the values that would agree.
    if chosen.denominator is not None:
        traced = {"n": [subjects], "events": [records], "denominator": [len(np.unique(chosen.denominator.subjects))]}
    elif chosen.arms:
        traced = {"N": [subjects]}
    else:
        traced = {"N": [subjects], "used": [subjects, records]}

    def about(result: Result) -> tuple[object, ...]:
        place = result.block, result.row_path, result.column_path, result.part_path
        return place, result.variable, result.subgroup, result.arm, result.records, result.statistic == "N"

    for result in page_results:
        agreeing = traced.get(result.statistic)
        if agreeing and about(result) == about(shown[0]) and result.value not in agreeing:
            fault = (
                f"the records traced give {result.statistic} = {agreeing[0]}, but the result is {result.value or 0:g}."
            )
            yield Problem(chosen.place, f"{fault} Do not rely on this trace, and please report it.", "warning")


def _build_warnings(folder: Path, id: str) -> Iterator[Problem]:
    """Yields each reason why the number that is traced may not be the one that is printed."""
    docx, rtf = f"tlf/{id}.docx", f"tlf/{id}.rtf"
    consequence = "so the number traced here may not be the one that is printed."
    command = f"tlf build {as_argument(folder)}"
    try:
        verified = verify(folder)
    except StudyError as error:
        yield Problem(id, f"there is no build to hold it against, {consequence}\n{error}", "warning")
        return
    findings = [finding for finding in verified.findings if finding.file in (docx, rtf)]
    reasons = [reason for finding in findings for reason in finding.reasons]
    reasons += [f"output/{finding.file} was edited" for finding in findings if finding.state == "edited"]
    if docx not in verified.files:
        yield Problem(id, f"no build has made it, {consequence} Build it: {command}", "warning")
    elif reasons:
        changes = first_few(dict.fromkeys(reasons), 4)
        yield Problem(id, f"since it was built, {changes}, {consequence} Build it again: {command}", "warning")
    if verified.notes:
        yield Problem(id, f"it was {verified.notes[0]}, {consequence}", "warning")
