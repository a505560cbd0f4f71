"""Makes an output anew in memory, and follows its cells back."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sdtm2adam.runtime.problems import Problem, StudyError, some, suggest
from sdtm2adam.store.manifest import earlier_manifest
from sdtm2adam.store.publish import Progress
from sdtm2adam.study import Study, opened
from sdtm2adam.workbook.sheets.outputs import Block, Output, Population
from tlf.model import cell_addresses
from tlf.model.conditions import condition_sql
from tlf.model.results import Result, as_frame
from tlf.model.table import Cell, Table
from tlf.outputs.output import Page, pages_of
from tlf.pipeline.documents import as_printed
from tlf.qc.trace import cells
from tlf.qc.trace.listings import listed
from tlf.qc.trace.model import Trace
from tlf.qc.trace.selection import Selection, select
from tlf.qc.trace.sources import identifiers, name_of, rows_of, sources_of, subjects_of
from tlf.qc.verify import verify
from tlf.tables.analysis_set import population_of

_COUNTS = "A subject counts once in n, and each record in events."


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
    with opened(folder, progress, _cutoff_of(Path(folder), output)) as study:
        return Tracer.of(study, output).trace(row, column, page, subject)


def _cutoff_of(folder: Path, id: str) -> str | None:
    """That of the build which made the output."""
    manifest = earlier_manifest(folder)
    entries = {name.lower(): entry for name, entry in manifest.outputs.items()} if manifest else {}
    entry = entries.get(f"tlf/{id.lower()}.docx")
    return (manifest.builds[entry.built_from].cutoff or None) if manifest and entry else None


@dataclass(frozen=True)
class Tracer:
    study: Study
    output: Output
    pages: Sequence[Page]
    tables: Sequence[Table]  # a shell may make several of one page
    results: Sequence[Result]
    doubts: tuple[Problem, ...]

    @classmethod
    def of(cls, study: Study, id: str) -> "Tracer":
        spec = study.spec
        output = next((row for row in spec.rows(Output) if row.id.lower() == id.lower()), None)
        if not output:
            study.problems.raise_errors()
            raise StudyError.at(id, f"Outputs has no such ID.{suggest(id, (row.id for row in spec.rows(Output)))}")
        named = [row.dataset for row in spec.rows(Population) if row.id in output.populations]
        named += [output.dataset, *(row.dataset for row in spec.rows(Block) if row.output.lower() == id.lower())]
        if derived := [name for name in named if study.engine.catalog.is_derived(name)]:
            study.derive(derived)
        study.progress(f"Making {output.id}")
        with study.problems.collecting(output.at("id")):
            tables, results = as_printed(study, output)
        if errors := [problem for problem in study.problems if problem.severity == "error"]:
            raise StudyError(errors)
        pages = list(pages_of(study.engine.catalog, output, partial(population_of, study.engine)))
        return cls(study, output, pages, tables, results, tuple(_doubts(study.folder, output.id)))

    def trace(self, row: str, column: str, page: str = "", subject: str = "") -> Trace:
        study, id = self.study, self.output.id
        chosen, found, selection = self._located(row, column, page)
        own = found.cell.results[0].page_path if found.cell.results else None
        others = [result for result in self.results if result.page_path == own]
        shown = found.cell.results
        warnings = (*self.doubts, *_disagreements(shown, others, selection))
        selection = _narrowed(selection, subject) if subject else selection
        counted, left_out, base = selection.counted, selection.left_out, selection.denominator
        return Trace(
            id,
            chosen.name,
            found.row,
            found.column,
            found.cell.text,
            subject and str(identifiers(selection.subjects.frame, selection.subjects.rows)[0]),
            shown[0].method if shown else "listing",
            _convention(shown[0], others) if shown else "",
            selection.place,
            name_of(selection.subjects.frame),
            condition_sql(selection.subjects.condition),
            name_of(counted.frame),
            condition_sql(counted.condition),
            selection.denominator_rule,
            warnings,
            statistics=as_frame(shown),
            subjects=subjects_of(study, selection, counted),
            denominator=None if base is None else subjects_of(study, selection, base),
            records=rows_of(study, counted.frame, counted.rows),
            left_out=rows_of(study, counted.frame, left_out.rows if left_out else counted.rows[:0]),
            **vars(sources_of(study, selection)),
        )

    def _located(self, row: str, column: str, page: str) -> tuple[cell_addresses.Choice, cells.Found, Selection]:
        choices, id = cell_addresses.page_choices(self.tables), self.output.id
        if page and len(choices) == 1 and not choices[0].path:
            raise StudyError.at("--page", f"{id} does not repeat. Leave this out: its printed pages are one table.")
        named = cell_addresses.matching(page, choices) if page else choices
        if len({choice.path for choice in named}) != 1:
            raise cell_addresses.choice_error("--page", page, named, choices, id)
        # A shell's tables for one page, each with some of its rows or columns, need no telling apart.
        located, refusals = {}, list[Problem]()
        for choice in named:
            try:
                found, selection = self._cell(choice.number - 1, row, column)
                located[found.cell.results or found.row] = choice, found, selection
            except StudyError as error:
                refusals += error.problems
        if len(located) > 1 or (located and any(isinstance(r, cell_addresses.Ambiguity) for r in refusals)):
            raise cell_addresses.choice_error("--page", page, named, choices, id)
        if not located:
            raise StudyError(dict.fromkeys(refusals))
        return next(iter(located.values()))

    def _cell(self, index: int, row: str, column: str) -> tuple[cells.Found, Selection]:
        table = self.tables[index]
        # Two values may be decoded alike; their pages are then known by their order.
        alike = [page for page in self.pages if page.repeat == table.repeat]
        page = alike[min(sum(other.repeat == table.repeat for other in self.tables[:index]), len(alike) - 1)]
        if table.kind != "listing":
            others = [result for result in self.results if result.page_path == page.path]
            found = cells.find(table, others, row, column)
            return found, select(page, found.cell.results, others)
        chosen = cell_addresses.single_choice("--row", row, cell_addresses.row_choices(table), table.id)
        heading = (
            cell_addresses.single_choice("--column", column, cell_addresses.column_choices(table), table.id)
            if column
            else None
        )
        text = table.rows[chosen.number - 1].cells[heading.number - 1].text if heading else chosen.name
        found = cells.Found(f"#{chosen.number}", heading.name if heading else "", Cell(text))
        return found, listed(page, table, chosen.number - 1, heading)


def _narrowed(selection: Selection, subject: str) -> Selection:
    people = selection.subjects
    known = identifiers(people.frame, people.rows)
    own = known == subject
    if not own.any():
        raise StudyError.at("--subject", f"{subject} is not among this cell's subjects.{suggest(subject, known)}")
    return selection.narrowed(people.subjects[own])


def _convention(result: Result, others: Sequence[Result]) -> str:
    """A block states each convention once, at its first use; so where it has several, all are given."""
    stated = (r for r in others if (r.block, r.method, r.statistic) == (result.block, result.method, "convention"))
    return " ".join(dict.fromkeys(r.note for r in stated)) or _COUNTS * result.method.endswith("count")


def _disagreements(shown: Sequence[Result], others: Sequence[Result], selection: Selection) -> Iterator[Problem]:
    """The records are chosen anew, and have to give the counts that the results hold."""
    subjects, base = len(np.unique(selection.counted.subjects)), selection.denominator
    if base is not None:
        traced = {"n": [subjects], "events": [len(selection.counted)], "denominator": [len(np.unique(base.subjects))]}
    else:
        traced = {"N": [subjects]} | ({} if selection.arms else {"used": [subjects, len(selection.counted)]})

    def key(result: Result) -> tuple[object, ...]:
        place = result.block, result.row_path, result.column_path, result.part_path
        return place, result.variable, result.subgroup, result.arm, result.records

    for result in (result for result in others if shown and key(result) == key(shown[0])):
        found = traced.get(result.statistic)
        if found and result.value not in found and (result.statistic == "N") == (shown[0].statistic == "N"):
            message = (
                f"the records traced give {result.statistic} = {found[0]}, but the result is {result.value or 0:g}."
            )
            yield Problem(selection.place, f"{message} Do not rely on this trace, and please report it.", "warning")


def _doubts(folder: Path, id: str) -> Iterator[Problem]:
    """Why the number that is traced may not be the one that is printed."""
    files, doubt = [f"tlf/{id}.docx", f"tlf/{id}.rtf"], "so the number traced here may not be the one that is printed."
    try:
        verified = verify(folder)
    except StudyError as error:
        yield Problem(id, f"there is no build to hold it against, {doubt}\n{error}", "warning")
        return
    findings = [finding for finding in verified.findings if finding.file in files]
    reasons = [reason for finding in findings for reason in finding.reasons]
    reasons += [f"output/{finding.file} was edited" for finding in findings if finding.state == "edited"]
    if files[0] not in verified.files:
        yield Problem(id, f"no build has made it, {doubt} Build it: tlf build {folder}", "warning")
    elif reasons:
        message = f"since it was built, {some(dict.fromkeys(reasons), 4)}, {doubt} Build it again: tlf build {folder}"
        yield Problem(id, message, "warning")
    if verified.notes:
        yield Problem(id, f"it was {verified.notes[0]}, {doubt}", "warning")
