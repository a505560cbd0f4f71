"""Writes a study's mock shells from its workbook."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.runtime.problems import Problem, StudyError, errors_at, first_few, suggest
from sdtm2adam.store.publish import Progress, exclusive_writing, publish_unlisted
from sdtm2adam.workbook.sheets.outputs import FINAL, Block, ColumnRow, Output
from tlf.layout.bound_report import bind
from tlf.layout.pages import body_height
from tlf.model.document import GridRow, PagedDocument
from tlf.model.document import PrintedPage as Sheet
from tlf.model.style import THIN_RULE
from tlf.model.table import Table
from tlf.outputs.output import OutputPage, pages_of
from tlf.pipeline.documents import house_style, laid_out, protocol_line
from tlf.render.bound_report import bound_report_bytes
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes
from tlf.shells.fill.named import require_completed
from tlf.shells.generate.dummy_records import DummyEngine, DummyRecords
from tlf.shells.generate.notation import DATA_DECIMALS, DECIMALS_NOTE
from tlf.shells.generate.notes import programming_notes
from tlf.shells.generate.roles import roles_of
from tlf.shells.generate.spec_only import StudyWithoutData, WorkbookCatalog
from tlf.shells.generate.tables import mock_shell

_BOUND_SHELLS, _DATE_PLACEHOLDER = "shells.docx", "YYYY-MM-DD HH:MM"


@dataclass(frozen=True)
class Shells:
    """What `shell` wrote."""

    files: tuple[Path, ...]
    warnings: tuple[Problem, ...]


def shell(
    folder: str | os.PathLike[str],
    outputs: Iterable[str] = (),
    *,
    notes: bool = False,
    progress: Progress | None = None,
) -> Shells:
    """Writes the mock shells of a study's outputs, or of those named, into output/shells. It needs no data.

    All shells are also bound as output/shells.docx. With `notes`, each ends in programming notes.
    Raises StudyError with every problem found, and then leaves the earlier shells as they were.
    """
    study = StudyWithoutData(Path(folder))
    show_step = progress or (lambda _: None)
    wanted = [outputs] if isinstance(outputs, str) else list(outputs)
    documents = {}
    for output, tables in shell_tables(study, wanted, notes, show_step):
        with study.problems.collecting(output.at("id")):
            documents[output.id] = _laid_out(study, output, tables)
    study.problems.raise_errors()
    files = {}
    for id, document in documents.items():
        files[f"shells/{id}.docx"] = docx_bytes(document)
        files[f"shells/{id}.rtf"] = rtf_bytes(document)
    if not wanted:
        files[_BOUND_SHELLS] = _bound_shells(study, documents)
    _warn_of_earlier_shells(study, files)
    show_step("Writing files")
    with exclusive_writing(study.folder, progress):
        return Shells(publish_unlisted(study.folder, files), tuple(study.problems))


def shell_tables(
    study: StudyWithoutData, wanted: list[str], notes: bool, progress: Progress
) -> Iterator[tuple[Output, list[Table]]]:
    """Gives each wanted output, or else each of the final report, with a mock table for each of its populations.

    Failures go to the study's problems.
    """
    catalog = WorkbookCatalog(study.spec)
    ids = [output.id for output in study.spec.rows(Output)]
    if not ids:
        study.problems.error(str(study.folder), "the workbook has no outputs. Add a row to Outputs.")
    for name in wanted:
        if name.lower() not in map(str.lower, ids):
            raise StudyError.at(name, f"Outputs has no such ID.{suggest(name, ids)}")
    all_pages: list[OutputPage] = []
    with closing(Database()) as database:
        for output in study.spec.rows(Output):
            is_wanted = output.id.lower() in map(str.lower, wanted) if wanted else FINAL in output.reports
            if is_wanted:
                progress(f"Making the shell of {output.id}")
                with study.problems.collecting(output.at("id")):
                    require_completed(study.spec, output)
                    engine = DummyEngine(catalog, database, roles_of(study.spec, output), study.problems)
                    pages = list(pages_of(study.catalog_assuming_inputs, output, partial(DummyRecords.of, engine)))
                    all_pages += pages
                    yield output, [_with_notes(mock_shell(page), output, page, notes) for page in pages]
    _warn_of_assumptions(study, all_pages)


def _with_notes(table: Table, output: Output, page: OutputPage, notes: bool) -> Table:
    """Adds footnotes to a mock table: any programming notes, and one on the decimals that only the data can tell."""
    footnotes = list(table.footnotes)
    if notes:
        footnotes += programming_notes(output, page)
    cells = (cell for row in table.rows for cell in row.cells if cell.printing or not page.blocks)
    if any(DATA_DECIMALS.search(cell.text) for cell in cells):
        footnotes.append(DECIMALS_NOTE)
    return replace(table, footnotes=tuple(footnotes))


def _warn_of_assumptions(study: StudyWithoutData, pages: list[OutputPage]) -> None:
    """Warns of the Needs that the shells take to be met, and of the datasets that the workbook does not describe."""
    needs: dict[str, None] = {}
    for page in pages:
        dataset = page.output.dataset or page.population_row.dataset
        rows: list[Block | ColumnRow] = [*page.blocks, *page.columns]
        assumed = (need for row in rows for need in row.needs if study.is_assumed(dataset, need))
        needs |= dict.fromkeys(need if "." in need else f"{dataset}.{need}" for need in assumed)
    if needs:
        study.problems.warn(
            "",
            f"Without the input files, the shells take it that the study will have {first_few(needs, 8)}. "
            "The build leaves out the rows and columns that need one that it lacks.",
        )
    datasets = []
    for page in pages:
        datasets += [page.population_row.dataset, page.output.dataset, *(block.dataset for block in page.blocks)]
    if unknown := [name for name in dict.fromkeys(datasets) if name and not study.spec.variables.get(name)]:
        study.problems.warn(
            "",
            f"Variables has no rows for {first_few(unknown, 8)}, so the shells know no labels, codelists or decimals "
            "there, and cannot check the names. Add the rows for shells with fewer placeholders.",
        )


def _laid_out(study: StudyWithoutData, output: Output, tables: list[Table]) -> PagedDocument:
    """Lays a shell out as its output would be, with a placeholder for the date and a frame for any figure."""
    document = laid_out(study, output, tables)
    pages = tuple(_with_figure_frame(page, document) if output.kind == "figure" else page for page in document.pages)
    return replace(document, frame=replace(document.frame, date=_DATE_PLACEHOLDER), pages=pages)


def _with_figure_frame(page: Sheet, document: PagedDocument) -> Sheet:
    """Puts a frame round the line that says what a figure shows, and gives it most of the figure's room."""
    style = document.style
    (band,) = page.grid_rows
    assert isinstance(band, GridRow)
    (box,) = band.boxes
    text_height = sum(paragraph.height(style.text_width) for paragraph in (*page.titles, *page.footnotes))
    room = min(body_height(style, document.frame) - text_height - band.height, style.text_width)
    space = max(room * 2 // 5, 0)  # above the line and below it, which leaves a fifth of the room to spare
    paragraph = replace(box.paragraph, before=box.paragraph.before + space, after=box.paragraph.after + space)
    boxes = (replace(box, paragraph=paragraph),)
    band = replace(band, boxes=boxes, rule_above=THIN_RULE, rule_below=THIN_RULE, rule_beside=THIN_RULE)
    return replace(page, grid_rows=(band,))


def _bound_shells(study: StudyWithoutData, documents: Mapping[str, PagedDocument]) -> bytes:
    settings = study.spec.settings
    about = [settings.description, protocol_line(study), settings.sponsor, *settings.notice]
    with errors_at(settings.at("description")):
        volume = bind(documents, house_style(study), "Mock Shells", about)
    return bound_report_bytes(replace(volume, frame=replace(volume.frame, date=_DATE_PLACEHOLDER)))


def _warn_of_earlier_shells(study: StudyWithoutData, files: Mapping[str, bytes]) -> None:
    """Warns of files of earlier shells that are out of date. None is removed, since it may be the user's own."""
    output = study.folder / "output"
    if _BOUND_SHELLS not in files:
        if (output / _BOUND_SHELLS).is_file():
            study.problems.warn(
                f"output/{_BOUND_SHELLS}", "this still has the earlier shells. To bind them anew, name no ID."
            )
    elif others := [rtf.name for rtf in sorted(output.glob("shells/*.rtf")) if f"shells/{rtf.name}" not in files]:
        study.problems.warn(
            "output/shells", f"no output has {first_few(others)} for its shell. Remove what is out of date."
        )
