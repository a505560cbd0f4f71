"""Turns a study's tables into files in its house style: each output's own, the bound report, and index.html."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import errors_at
from sdtm2adam.study import Study
from sdtm2adam.workbook.sheets.outputs import FINAL, Output
from sdtm2adam.workbook.sheets.study import inches
from tlf.layout.bound_report import bind
from tlf.layout.pages import header_footer_of, lay_out
from tlf.layout.shell_pages import lay_out_filled
from tlf.model.document import PagedDocument
from tlf.model.style import Margins, Style
from tlf.model.table import Table, stacked_texts
from tlf.model.titles import TablesAndResults, with_titles_and_footnotes
from tlf.render.bound_output import RenderedOutput, render_for_binding
from tlf.render.bound_report import bound_report_bytes
from tlf.render.docx import docx_bytes
from tlf.render.html import IndexSection, index_page_bytes, section_of
from tlf.render.pdf import page_count, pdf_bytes
from tlf.render.rtf import rtf_bytes
from tlf.submission.ars.conditions import Json
from tlf.submission.ars.event import output_json

DOCX, PDF, INDEX = "report.docx", "report.pdf", "index.html"
_TWIPS_AN_INCH = 1440


@dataclass(frozen=True)
class OutputPages:
    """What the files that hold all outputs need of one output's document."""

    kind: str
    part: RenderedOutput  # of the bound report
    section: IndexSection | None  # of the page for browsing
    ars_output: Json  # for ars.json
    cells: bytes  # as JSON: the headings, and then the rows


def house_style(study: Study) -> Style:
    """Gives the paper, font, margins, page header and notice that the Study sheet sets."""
    settings = study.spec.settings
    margins = (settings.margin_top, settings.margin_right, settings.margin_bottom, settings.margin_left)
    return Style(
        settings.paper,
        settings.font,
        settings.font_size,
        head=" | ".join(filter(None, [settings.sponsor, protocol_line(study)])),
        notice=settings.notice,
        run_date=study.run_date,
        portrait=settings.orientation == "portrait",
        margins=Margins(*(round(inches(margin) * _TWIPS_AN_INCH) for margin in margins)),
        rules=settings.rules,
    )


def protocol_line(study: Study) -> str:
    """Gives the words that name the protocol at the head of every page."""
    return f"Protocol {study.spec.settings.protocol or study.spec.settings.name}"


def numbers_of(study: Study, id: str) -> TablesAndResults:
    """Computes an output. Gives its tables, still without titles and footnotes, and its results."""
    from tlf.outputs.output import make_output  # late, like the shells' code: many a rebuild needs neither

    return make_output(study.engine, study.spec.output(id, "titles", "footnotes"))


def as_printed(study: Study, output: Output, numbers: Callable[[], TablesAndResults] | None = None) -> TablesAndResults:
    """Gives an output's tables as its documents show them, with titles and footnotes or in its shell, and its results.

    `numbers` stands in for `numbers_of`, so that they can come from the cache.
    """

    def tabulated() -> TablesAndResults:
        tables, results = numbers() if numbers else numbers_of(study, output.id)
        return [with_titles_and_footnotes(table, output) for table in tables], results

    if not output.shell:
        return tabulated()
    from tlf.shells.fill.output import tables_in_shell

    return tables_in_shell(study, output, tabulated)


def laid_out(study: Study, output: Output, tables: Sequence[Table]) -> PagedDocument:
    """Lays an output's tables out on pages.

    Tables that fill a shell take its look, and the document is checked against the shell. The others take the house
    style, with a warning for each column that is too narrow.
    """
    if tables[0].formatting:
        with errors_at(output.at("shell")):
            document = lay_out_filled(tables, house_style(study))
        from tlf.shells.fill.output import check_against_shell

        check_against_shell(study, output, output_files({output.id: document}))
        return document
    document = lay_out(tables, house_style(study))
    for heading in document.cramped_columns:
        message = (
            f'column "{heading}" is narrower than its words, which break. Raise or clear its Width, or shorten them.'
        )
        study.problems.warn(output.at("columns"), message)
    return document


def output_files(documents: Mapping[str, PagedDocument]) -> Iterator[tuple[str, bytes]]:
    """Gives the DOCX and the RTF file of each document, with their paths within a report's folder."""
    for id, document in documents.items():
        yield f"tlf/{id}.docx", docx_bytes(document)
        yield f"tlf/{id}.rtf", rtf_bytes(document)


def pages_for(output: Output, tables: Sequence[Table], document: PagedDocument, browsed: bool) -> OutputPages:
    """Takes from an output's document what the files of all outputs need. `browsed` says that index.html has it."""
    kind = tables[0].kind
    section = section_of(output.id, tables, document) if browsed else None
    cells = json.dumps([] if kind == "figure" else stacked_texts(tables)).encode()
    return OutputPages(kind, render_for_binding(document), section, output_json(output, tables), cells)


def _report_title(report: str, kinds: set[str]) -> str:
    """Gives the title of a bound report with those kinds of output, such as `Open Report: Tables and Listings`."""
    *others, last = [f"{kind.title()}s" for kind in ("table", "figure", "listing") if kind in kinds]
    title = f"{', '.join(others)} and {last}" if others else last
    return title if report == FINAL else f"{report.title()} Report: {title}"


def bound_files(
    study: Study, pages: Mapping[str, OutputPages], libreoffice: str | None, report: str
) -> dict[str, bytes]:
    """Binds all outputs as report.docx, and with the path of LibreOffice also as report.pdf. Gives them by name."""
    study.progress("Binding the report")
    settings, style = study.spec.settings, house_style(study)
    title = _report_title(report, {output_pages.kind for output_pages in pages.values()})
    about = [
        settings.description,
        protocol_line(study),
        settings.sponsor,
        *settings.notice,
        header_footer_of(style).date,
    ]
    with errors_at(settings.at("description")):
        volume = bind({id: output_pages.part for id, output_pages in pages.items()}, style, title, about)
    files = {DOCX: bound_report_bytes(volume)}
    if libreoffice:
        study.progress(f"Converting {volume.page_count:,} pages to PDF")
        files[PDF] = pdf_bytes(libreoffice, files[DOCX], volume.page_count, study.run_date)
        pdf_pages = page_count(files[PDF])
        if pdf_pages != volume.page_count:
            study.problems.warn(
                PDF,
                f"LibreOffice made {pdf_pages:,} pages where {volume.page_count:,} were planned, so page numbers may "
                f"be wrong. Install {style.font} or the Liberation fonts, and build again.",
            )
    return files


def index_page(study: Study, pages: Mapping[str, OutputPages], downloads: Sequence[str]) -> bytes:
    """Gives index.html, the page for browsing the outputs. It lists the warnings, so it is made last."""
    settings, style = study.spec.settings, house_style(study)
    about = [f"Built {header_footer_of(style).date}", *settings.notice, settings.description]
    left_out = [output.id for output in study.spec.rows(Output) if FINAL in output.reports and output.id not in pages]
    sections = {id: output_pages.section for id, output_pages in pages.items() if output_pages.section}
    return index_page_bytes(style.head, about, sections, study.warnings, downloads, left_out)
