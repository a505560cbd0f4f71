"""Lays out an output's tables as pages, each with its titles, headings and footnotes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import filterfalse

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.breaks import NO_ROOM, bodies
from tlf.layout.panels import fit
from tlf.layout.table_rows import Sheet
from tlf.model.document import Document, Frame, Image, Page, Paragraph, printable
from tlf.model.font_metrics import Font
from tlf.model.style import SMALLEST_FONT, Style
from tlf.model.table import Cell, Column, Drawing, Table

SMALLEST_FIGURE = 2880
_MOST_NOTES = 1 / 3  # of a page; footnotes that take more get a smaller font


def lay_out(tables: Sequence[Table], style: Style) -> Document:
    """Each table starts a page. Those with the same columns get the same widths."""
    tables = [_printable(table) for table in tables]
    sources = ", ".join(dict.fromkeys(name for table in tables for name in table.source.split(", ") if name))
    frame = frame_of(style, sources)
    alike = defaultdict(list)
    for number, table in enumerate(tables):
        spans = tuple(tuple(cell.span for cell in cells) for cells in table.header)
        alike[table.kind, table.columns, spans, table.stub, table.keys].append(number)
    pages: dict[int, list[Page]] = {}
    cramped: list[str] = []
    for numbers in alike.values():
        if not tables[numbers[0]].columns:
            pages |= {
                n: list(_figure(tables[n], drawing, style, frame)) for n in numbers if (drawing := tables[n].drawing)
            }
            continue
        fitted = fit([tables[number] for number in numbers], style)
        cramped += fitted.cramped
        for number, alignments in zip(numbers, fitted.alignments, strict=True):
            sheets = [Sheet(tables[number], part, fitted.font, alignments, style.rules) for part in fitted.parts]
            pages[number] = list(_table(sheets, style, frame))
    number_line, *others = tables[0].titles
    shared = (number_line, *(title for title in others if all(title in table.titles for table in tables)))
    ordered = tuple(replace(page, table=number) for number in sorted(pages) for page in pages[number])
    return Document(shared, style, frame, ordered, tuple(dict.fromkeys(cramped)))


def frame_of(style: Style, sources: str = "") -> Frame:
    """It has room for what the bound report adds, so that an output has the same pages there."""
    font, width = Font(style.font, max(style.size - 1, SMALLEST_FONT)), style.text_width
    date = f"{style.run_date:%Y-%m-%d %H:%M}".removesuffix(" 00:00")

    def lines(text: str, width: float) -> list[str]:
        return [line.rstrip() for line in font.wrap(printable(text), width)]

    head = lines(style.head, width * 2 / 3)
    foot = [line for notice in style.notice for line in lines(notice, width)]
    foot += lines(sources and f"Source: {sources}", width - font.room("2000-01-01 00:00 | Report page 99999") - 200)
    top = style.margins.top + (len(head) + 1) * font.leading + 80
    return Frame(font, tuple(head), tuple(foot), date, top, style.margins.bottom + len(foot) * font.leading + 120)


def body_height(style: Style, frame: Frame) -> int:
    """A line is kept in hand for what word processors do differently."""
    return style.page[1] - frame.top - frame.bottom - frame.font.leading


def _blank_page(table: Table, style: Style, frame: Frame, size: float, part: str = "") -> Page:
    small, last = Font(style.font, max(min(size, style.size - 1), SMALLEST_FONT)), len(table.titles) - 1
    titles = [
        Paragraph(text, Font(style.font, style.size + 1, index < last), "center")
        for index, text in enumerate(table.titles)
    ]
    titles += [Paragraph(part, small, "center")] * bool(part)
    for points in range(int(small.size), SMALLEST_FONT - 1, -1):
        # A paragraph has to follow a table, even if there is no footnote.
        texts = enumerate(table.footnotes or [""])
        notes = tuple(Paragraph(text, Font(style.font, points), before=80 * (not index)) for index, text in texts)
        if sum(note.height(style.text_width) for note in notes) <= body_height(style, frame) * _MOST_NOTES:
            break
    return Page((*titles[:-1], replace(titles[-1], after=160)), notes)


def _room(page: Page, style: Style, frame: Frame) -> int:
    return body_height(style, frame) - sum(p.height(style.text_width) for p in (*page.titles, *page.footnotes))


def _table(sheets: list[Sheet], style: Style, frame: Frame) -> Iterator[Page]:
    """The parts of a wide table follow one another, page of rows by page of rows."""
    table, count = sheets[0].table, len(sheets)
    blanks = [
        _blank_page(table, style, frame, sheet.font.size, f"Columns: part {number} of {count}" * (count > 1))
        for number, sheet in enumerate(sheets, 1)
    ]
    room = _room(blanks[0], style, frame) - max(sum(band.height for band in sheet.header) for sheet in sheets)
    for rows in bodies(sheets, room):
        for sheet, blank, (*bands, last) in zip(sheets, blanks, zip(*rows, strict=True), strict=True):
            yield replace(blank, widths=sheet.part.widths, bands=(*sheet.header, *bands, sheet.closed(last)))


def _figure(table: Table, drawing: Drawing, style: Style, frame: Frame) -> Iterator[Page]:
    blank, width = _blank_page(table, style, frame, style.size), style.text_width
    # A portrait page would stretch a plot out of shape.
    height = min(_room(blank, style, frame) - 60, width)
    if height < SMALLEST_FIGURE:
        raise Invalid(NO_ROOM)
    for png in drawing.pages(width, height, style.font, style.size):
        yield replace(blank, image=Image(png, width, height, printable(drawing.description)))


def _printable(table: Table) -> Table:
    def cells(row: tuple[Cell, ...]) -> tuple[Cell, ...]:
        return tuple(c if c.text.isprintable() else replace(c, text=printable(c.text)) for c in row)

    texts = {cell.text for row in table.rows for cell in row.cells}
    clean = all(printable(text) == text for text in filterfalse(str.isprintable, texts))
    return replace(
        table,
        titles=tuple(map(printable, table.titles)),
        # A figure with nothing to draw is a table of no rows.
        columns=table.columns or (() if table.drawing else (Column(),)),
        header=tuple(map(cells, table.header)),
        rows=table.rows if clean else tuple(replace(row, cells=cells(row.cells)) for row in table.rows),
        footnotes=tuple(map(printable, table.footnotes)),
        no_data=printable(table.no_data),
    )
