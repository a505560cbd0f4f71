"""Lays out an output's tables as pages, each with its titles, headings and footnotes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import filterfalse

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.breaks import NO_ROOM, page_bodies
from tlf.layout.panels import fit_columns
from tlf.layout.table_rows import HouseRowFormatter
from tlf.model.document import HeaderFooter, Image, PagedDocument, Paragraph, PrintedPage, printable
from tlf.model.font_metrics import Font
from tlf.model.style import SMALLEST_FONT, Style
from tlf.model.table import Cell, Column, Drawing, Table

SMALLEST_FIGURE = 2880  # the least height of a figure: two inches
_MOST_NOTES = 1 / 3  # of a page; footnotes that take more get a smaller font


def lay_out(tables: Sequence[Table], style: Style) -> PagedDocument:
    """Lays out an output in the house style. Each table starts a page; those with the same columns share widths."""
    tables = [_printable_table(table) for table in tables]
    sources = ", ".join(dict.fromkeys(name for table in tables for name in table.source.split(", ") if name))
    frame = header_footer_of(style, sources)
    numbers_by_columns = defaultdict(list)
    for number, table in enumerate(tables):
        spans = tuple(tuple(cell.span for cell in cells) for cells in table.header)
        numbers_by_columns[table.kind, table.columns, spans, table.stub, table.keys].append(number)
    pages: dict[int, list[PrintedPage]] = {}
    cramped: list[str] = []
    for numbers in numbers_by_columns.values():
        if not tables[numbers[0]].columns:
            for number in numbers:
                if drawing := tables[number].drawing:
                    pages[number] = list(_figure_pages(tables[number], drawing, style, frame))
            continue
        fitted = fit_columns([tables[number] for number in numbers], style)
        cramped += fitted.cramped
        for number, alignments in zip(numbers, fitted.alignments, strict=True):
            formatters = [
                HouseRowFormatter(tables[number], panel, fitted.font, alignments, style.rules)
                for panel in fitted.panels
            ]
            pages[number] = list(_table_pages(formatters, style, frame))
    number_line, *other_titles = tables[0].titles
    shared_titles = [title for title in other_titles if all(title in table.titles for table in tables)]
    ordered = tuple(replace(page, table=number) for number in sorted(pages) for page in pages[number])
    return PagedDocument((number_line, *shared_titles), style, frame, ordered, tuple(dict.fromkeys(cramped)))


def header_footer_of(style: Style, sources: str = "") -> HeaderFooter:
    """Lays out the page header and footer.

    They have room for what the bound report adds, so that an output has the same pages there.
    """
    font, width = Font(style.font, max(style.size - 1, SMALLEST_FONT)), style.text_width
    date = f"{style.run_date:%Y-%m-%d %H:%M}".removesuffix(" 00:00")

    def lines(text: str, width: float) -> list[str]:
        return [line.rstrip() for line in font.wrap(printable(text), width)]

    head = lines(style.head, width * 2 / 3)
    foot = [line for notice in style.notice for line in lines(notice, width)]
    source_line = f"Source: {sources}" if sources else ""
    foot += lines(source_line, width - font.room("2000-01-01 00:00 | Report page 99999") - 200)
    top = style.margins.top + (len(head) + 1) * font.leading + 80
    return HeaderFooter(
        font, tuple(head), tuple(foot), date, top, style.margins.bottom + len(foot) * font.leading + 120
    )


def body_height(style: Style, frame: HeaderFooter) -> int:
    """Gives the height between the page header and footer, less a line for what word processors do differently."""
    return style.page[1] - frame.top - frame.bottom - frame.font.leading


def _blank_page(table: Table, style: Style, frame: HeaderFooter, size: float, panel_title: str = "") -> PrintedPage:
    """Makes a page with only the titles and footnotes. `size` is that of the table's font."""
    small = Font(style.font, max(min(size, style.size - 1), SMALLEST_FONT))
    last = len(table.titles) - 1
    titles = [
        Paragraph(text, Font(style.font, style.size + 1, bold=index < last), "center")
        for index, text in enumerate(table.titles)
    ]
    if panel_title:
        titles.append(Paragraph(panel_title, small, "center"))
    # A paragraph has to follow a table, even if there is no footnote.
    first_note, *later_notes = table.footnotes or [""]
    for points in range(int(small.size), SMALLEST_FONT - 1, -1):
        font = Font(style.font, points)
        notes = (Paragraph(first_note, font, before=80), *(Paragraph(text, font) for text in later_notes))
        if sum(note.height(style.text_width) for note in notes) <= body_height(style, frame) * _MOST_NOTES:
            break
    return PrintedPage((*titles[:-1], replace(titles[-1], after=160)), notes)


def _room_for_rows(page: PrintedPage, style: Style, frame: HeaderFooter) -> int:
    """Gives the height that a page has left between its titles and its footnotes."""
    return body_height(style, frame) - sum(p.height(style.text_width) for p in (*page.titles, *page.footnotes))


def _table_pages(formatters: list[HouseRowFormatter], style: Style, frame: HeaderFooter) -> Iterator[PrintedPage]:
    """Yields a table's pages. All panels of the same rows follow one another, before the next rows."""
    table, count = formatters[0].table, len(formatters)
    blank_pages = []
    for number, formatter in enumerate(formatters, 1):
        panel_title = f"Columns: part {number} of {count}" if count > 1 else ""
        blank_pages.append(_blank_page(table, style, frame, formatter.font.size, panel_title))
    header_height = max(sum(row.height for row in formatter.header) for formatter in formatters)
    for body in page_bodies(formatters, _room_for_rows(blank_pages[0], style, frame) - header_height):
        rows_by_panel = zip(*body, strict=True)
        for formatter, blank_page, rows in zip(formatters, blank_pages, rows_by_panel, strict=True):
            grid_rows = (*formatter.header, *rows[:-1], formatter.as_last_row(rows[-1]))
            yield replace(blank_page, widths=formatter.panel.widths, grid_rows=grid_rows)


def _figure_pages(table: Table, drawing: Drawing, style: Style, frame: HeaderFooter) -> Iterator[PrintedPage]:
    """Draws a figure in the room between its titles and footnotes, and yields its pages."""
    blank, width = _blank_page(table, style, frame, style.size), style.text_width
    # A portrait page would stretch a plot out of shape.
    height = min(_room_for_rows(blank, style, frame) - 60, width)
    if height < SMALLEST_FIGURE:
        raise Invalid(NO_ROOM)
    for png in drawing.pages(width, height, style.font, style.size):
        yield replace(blank, image=Image(png, width, height, printable(drawing.description)))


def _printable_table(table: Table) -> Table:
    """Replaces the characters that a document cannot carry, in all texts of a table."""

    def cells(row: tuple[Cell, ...]) -> tuple[Cell, ...]:
        return tuple(cell if cell.text.isprintable() else replace(cell, text=printable(cell.text)) for cell in row)

    texts = {cell.text for row in table.rows for cell in row.cells}
    rows_are_clean = all(printable(text) == text for text in filterfalse(str.isprintable, texts))
    columns = table.columns
    if not columns and not table.drawing:
        columns = (Column(),)  # a figure with nothing to draw is a table of no rows
    return replace(
        table,
        titles=tuple(map(printable, table.titles)),
        columns=columns,
        header=tuple(map(cells, table.header)),
        rows=table.rows if rows_are_clean else tuple(replace(row, cells=cells(row.cells)) for row in table.rows),
        footnotes=tuple(map(printable, table.footnotes)),
        no_data=printable(table.no_data),
    )
