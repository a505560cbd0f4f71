"""Lays out filled shells: on the shell's paper, with its header and footer, its widths and its page breaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.breaks import page_bodies
from tlf.layout.pages import SMALLEST_FIGURE, header_footer_of
from tlf.layout.shell_rows import ShellRowFormatter, print_ready
from tlf.model.document import GridRow, Image, PagedDocument, Paragraph, PrintedPage, ShellPageSetup, printable
from tlf.model.font_metrics import Font
from tlf.model.shell_style import TableFormatting
from tlf.model.style import Style
from tlf.model.table import Row, Table

NOTICE = "Notice: "  # starts the lines that the Study sheet adds under a shell's footer
# A table can neither open a page by itself nor end a document, so this paragraph of one point stands there.
_TINY_PARAGRAPH = Paragraph("", Font("Times New Roman", 1), leading=20)
_SAFETY_HEIGHT = 120  # height that is left free for what word processors do differently
_NO_ROOM = "the shell's titles, headings and footnotes leave no room on its page. Shorten them, or lower its margins."


def lay_out_filled(tables: Sequence[Table], style: Style) -> PagedDocument:
    """Lays out the tables of a filled shell. A page header or footer that differs between them stands in the body."""
    formattings = [table.formatting for table in tables if table.formatting]
    first, width = formattings[0], formattings[0].paper.text_width
    head_varies = any(_texts(formatting.head) != _texts(first.head) for formatting in formattings)
    foot_varies = any(_texts(formatting.foot) != _texts(first.foot) for formatting in formattings)
    notices = tuple(print_ready(Paragraph(NOTICE + line, Font(style.font, 7))) for line in style.notice)
    head = () if head_varies else tuple(map(print_ready, first.head))
    foot = notices if foot_varies else (*map(print_ready, first.foot), *notices)
    paper = first.paper
    if head_varies:
        paper = paper._replace(top=paper.header, header=0)
    if foot_varies:
        paper = paper._replace(bottom=paper.footer)
    # The notices hang into the margin, up to a quarter inch from the paper's edge, and leave the shell its room.
    paper = paper._replace(footer=max(paper.footer - _height(notices, width), min(paper.footer, 360)))
    paper = paper._replace(
        top=max(paper.top, paper.header + _height(head, width)),
        bottom=max(paper.bottom, paper.footer + _height(foot, width)),
    )
    pages: list[PrintedPage] = []
    for number, (table, formatting) in enumerate(zip(tables, formattings, strict=True)):
        above = (*formatting.head, *formatting.above) if head_varies else formatting.above
        below = (*formatting.below, *formatting.foot) if foot_varies else formatting.below
        titles = tuple(map(print_ready, above)) or (_TINY_PARAGRAPH,)
        notes = tuple(map(print_ready, below)) or (_TINY_PARAGRAPH,)
        room = paper.height - paper.top - paper.bottom - _height((*titles, *notes), width) - _SAFETY_HEIGHT
        pages += _pages(table, formatting, PrintedPage(titles, notes, table=number), room, style)
    shared_titles = tuple(title for title in tables[0].titles if all(title in table.titles for table in tables))
    count = len(pages)
    setup = ShellPageSetup(paper, _with_page_numbers(head, 1, count), _with_page_numbers(foot, 1, count))
    pages = [
        replace(
            page,
            titles=_with_page_numbers(page.titles, number, count),
            footnotes=_with_page_numbers(page.footnotes, number, count),
        )
        for number, page in enumerate(pages, 1)
    ]
    return PagedDocument(
        shared_titles or (tables[0].id,), style, header_footer_of(style), tuple(pages), shell_setup=setup
    )


def _texts(paragraphs: Sequence[Paragraph]) -> list[str]:
    return [paragraph.text for paragraph in paragraphs]


def _height(paragraphs: Sequence[Paragraph], width: int) -> int:
    return sum(paragraph.height(width) for paragraph in paragraphs)


def _pages(
    table: Table, formatting: TableFormatting, blank_page: PrintedPage, room: int, style: Style
) -> Iterator[PrintedPage]:
    """Yields the pages of one table or figure.

    `blank_page` has the titles and footnotes, and `room` lies between them.
    """
    if table.drawing:
        width, height = formatting.paper.text_width, min(room - 60, formatting.paper.text_width)
        if height < SMALLEST_FIGURE:
            raise Invalid(_NO_ROOM)
        for png in table.drawing.pages(width, height, style.font, style.size):
            yield replace(blank_page, image=Image(png, width, height, printable(table.drawing.description)))
        return
    formatter = ShellRowFormatter(table, formatting)
    room -= formatter.header_height + sum(grid_row.height for grid_row in formatting.closing)
    for rows in _split_at_shell_breaks(table.rows):
        try:
            bodies_of_pages = list(page_bodies([ShellRowFormatter(replace(table, rows=rows), formatting)], room))
        except Invalid:
            raise Invalid(f"{_NO_ROOM} Or one of its rows is set taller than a page.") from None
        for body in bodies_of_pages:
            body_rows = formatter.page_rows(row for (row,) in body if isinstance(row, GridRow))
            yield replace(
                blank_page, widths=formatting.widths, grid_rows=(*formatter.header, *body_rows), left=formatting.left
            )


def _split_at_shell_breaks(rows: tuple[Row, ...]) -> Iterator[tuple[Row, ...]]:
    """Divides the rows where the shell has a page break."""
    start = 0
    for index, row in enumerate(rows):
        previous = rows[index - 1].formatting
        if index and row.formatting and previous and row.formatting.page > previous.page:
            yield rows[start:index]
            start = index
    yield rows[start:]


def _with_page_numbers(
    paragraphs: Sequence[Paragraph], page: int, page_count: int, as_text: bool = False
) -> tuple[Paragraph, ...]:
    """Fills in the PAGE and NUMPAGES fields. With `as_text`, all fields become plain text."""
    values = {"PAGE": str(page), "NUMPAGES": str(page_count)}
    numbered = []
    for paragraph in paragraphs:
        runs = tuple(
            run._replace(text=values.get(run.field, run.text), field="" if as_text else run.field)
            for run in paragraph.styled_runs
        )
        numbered.append(
            replace(paragraph, styled_runs=runs, text="".join(run.text for run in runs)) if runs else paragraph
        )
    return tuple(numbered)


def _head_for_binding(setup: ShellPageSetup) -> tuple[Paragraph, ...]:
    """Gives a shell's page header as paragraphs for the body, with the gap that lay under it."""
    if not setup.head:
        return ()
    gap = setup.paper.top - setup.paper.header - _height(setup.head, setup.paper.text_width)
    return (*setup.head, replace(_TINY_PARAGRAPH, leading=gap)) if gap >= _TINY_PARAGRAPH.leading else setup.head


def setup_for_binding(setup: ShellPageSetup) -> ShellPageSetup:
    """Gives a shell's page setup for the bound report, where the body takes over the room of the page header."""
    return ShellPageSetup(
        setup.paper._replace(top=setup.paper.header if setup.head else setup.paper.top, header=0), (), setup.foot
    )


def pages_for_binding(document: PagedDocument) -> Iterator[PrintedPage]:
    """Yields a filled shell's pages for the bound report.

    A field would count through the whole report. So the page header moves into each page, with its count as text.
    """
    assert document.shell_setup
    head, count = _head_for_binding(document.shell_setup), document.page_count
    for number, page in enumerate(document.pages, 1):
        yield replace(
            page,
            titles=_with_page_numbers((*head, *page.titles), number, count, as_text=True),
            footnotes=_with_page_numbers(page.footnotes, number, count, as_text=True),
        )
