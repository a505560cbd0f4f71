"""Lays out filled shells: on the shell's paper, with its header and footer, its widths and its page breaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.breaks import bodies
from tlf.layout.pages import SMALLEST_FIGURE, frame_of
from tlf.layout.shell_rows import ShellSheet, settled
from tlf.model.document import Band, Document, Image, Page, Paragraph, Stationery, printable
from tlf.model.font_metrics import Font
from tlf.model.shell_style import Look
from tlf.model.style import Style
from tlf.model.table import Row, Table

NOTICE = "Notice: "  # starts the lines that the Study sheet adds under a shell's footer
# A table can neither open a page by itself nor end a document.
SLIVER = Paragraph("", Font("Times New Roman", 1), leading=20)
_IN_HAND = 120
_NO_ROOM = "the shell's titles, headings and footnotes leave no room on its page. Shorten them, or lower its margins."


def lay_out_filled(tables: Sequence[Table], style: Style) -> Document:
    """A header or a footer that is not the same on all pages stands in their body."""
    looks = [table.look for table in tables if table.look]
    first = looks[0]
    own_head, own_foot = (any(_texts(look, part) != _texts(first, part) for look in looks) for part in ("head", "foot"))
    small = Font(style.font, 7)
    notices = tuple(settled(Paragraph(NOTICE + line, small)) for line in style.notice)
    head, foot = (
        () if own else tuple(map(settled, part)) for own, part in ((own_head, first.head), (own_foot, first.foot))
    )
    paper = first.paper
    if own_head:
        paper = paper._replace(top=paper.header, header=0)
    if own_foot:
        paper = paper._replace(bottom=paper.footer)
    # The notices hang into the margin, and leave the shell its room.
    paper = paper._replace(footer=max(paper.footer - _height(notices, first), min(paper.footer, 360)))
    paper = paper._replace(
        top=max(paper.top, paper.header + _height(head, first)),
        bottom=max(paper.bottom, paper.footer + _height((*foot, *notices), first)),
    )
    pages: list[Page] = []
    for number, (table, look) in enumerate(zip(tables, looks, strict=True)):
        titles = tuple(map(settled, (*look.head * own_head, *look.above))) or (SLIVER,)
        notes = tuple(map(settled, (*look.below, *look.foot * own_foot))) or (SLIVER,)
        room = paper.height - paper.top - paper.bottom - _height((*titles, *notes), first) - _IN_HAND
        pages += _pages(table, look, Page(titles, notes, table=number), room, style)
    shared = tuple(title for title in tables[0].titles if all(title in table.titles for table in tables))
    stationery = Stationery(paper, _counted(head, 1, len(pages)), _counted((*foot, *notices), 1, len(pages)))
    pages = [
        replace(page, titles=_counted(page.titles, n, len(pages)), footnotes=_counted(page.footnotes, n, len(pages)))
        for n, page in enumerate(pages, 1)
    ]
    return Document(shared or (tables[0].id,), style, frame_of(style), tuple(pages), stationery=stationery)


def _texts(look: Look, part: str) -> list[str]:
    return [paragraph.text for paragraph in getattr(look, part)]


def _height(paragraphs: Sequence[Paragraph], look: Look) -> int:
    return sum(paragraph.height(look.paper.text_width) for paragraph in paragraphs)


def _pages(table: Table, look: Look, blank: Page, room: int, style: Style) -> Iterator[Page]:
    if table.drawing:
        width, height = look.paper.text_width, min(room - 60, look.paper.text_width)
        if height < SMALLEST_FIGURE:
            raise Invalid(_NO_ROOM)
        for png in table.drawing.pages(width, height, style.font, style.size):
            yield replace(blank, image=Image(png, width, height, printable(table.drawing.description)))
        return
    whole = ShellSheet(table, look)
    room -= whole.header_height + sum(band.height for band in look.closing)
    for rows in _stated_pages(table.rows):
        try:
            found = list(bodies([ShellSheet(replace(table, rows=rows), look)], room))
        except Invalid:
            raise Invalid(f"{_NO_ROOM} Or one of its rows is set taller than a page.") from None
        for bands in found:
            closed = whole.closed(band for (band,) in bands if isinstance(band, Band))
            yield replace(blank, widths=look.widths, bands=(*whole.header, *closed), left=look.left)


def _stated_pages(rows: tuple[Row, ...]) -> Iterator[tuple[Row, ...]]:
    start = 0
    for index, row in enumerate(rows):
        before = rows[index - 1].look
        if index and row.look and before and row.look.page > before.page:
            yield rows[start:index]
            start = index
    yield rows[start:]


def _counted(paragraphs: Sequence[Paragraph], page: int, pages: int, keep: bool = True) -> tuple[Paragraph, ...]:
    values = {"PAGE": str(page), "NUMPAGES": str(pages)}
    done = []
    for paragraph in paragraphs:
        runs = tuple(
            run._replace(text=values.get(run.field, run.text), field=run.field * keep) for run in paragraph.styled
        )
        done.append(replace(paragraph, styled=runs, text="".join(run.text for run in runs)) if runs else paragraph)
    return tuple(done)


def _head_for_binding(own: Stationery) -> tuple[Paragraph, ...]:
    gap = own.paper.top - own.paper.header - sum(p.height(own.paper.text_width) for p in own.head)
    return (*own.head, *[replace(SLIVER, leading=gap)] * (gap >= 20)) if own.head else ()


def stationery_for_binding(own: Stationery) -> Stationery:
    return Stationery(own.paper._replace(top=own.paper.header if own.head else own.paper.top, header=0), (), own.foot)


def pages_for_binding(document: Document) -> Iterator[Page]:
    """A field would count through the whole report. So the header moves into each page, with its count as text."""
    assert document.stationery
    head, pages = _head_for_binding(document.stationery), document.page_count
    for number, page in enumerate(document.pages, 1):
        yield replace(
            page,
            titles=_counted((*head, *page.titles), number, pages, keep=False),
            footnotes=_counted(page.footnotes, number, pages, keep=False),
        )
