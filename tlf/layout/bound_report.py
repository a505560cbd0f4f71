"""Plans the bound report: a title page, a table of contents, and every output with the pages that it has alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Protocol

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.pages import body_height, header_footer_of
from tlf.layout.shell_pages import pages_for_binding, setup_for_binding
from tlf.model.document import HeaderFooter, PagedDocument, Paragraph, PrintedPage, ShellPageSetup, TextRun, printable
from tlf.model.font_metrics import Font
from tlf.model.style import Style

_PAGE_NUMBER_ROOM = 900  # at the right of the contents
_FIRST_OUTPUT_PAGE = 3  # after the title page and one page of contents


class Bindable(Protocol):
    """What the bound report needs to know of an output. A paged document has it, and so has its rendered XML."""

    @property
    def titles(self) -> tuple[str, ...]: ...
    @property
    def style(self) -> Style: ...
    @property
    def frame(self) -> HeaderFooter: ...
    @property
    def shell_setup(self) -> ShellPageSetup | None: ...
    @property
    def page_count(self) -> int: ...


@dataclass(frozen=True)
class BoundOutput:
    """An output with its place in the bound report."""

    output: Bindable
    bookmark: str
    label: str  # at the right of its header
    entry: Paragraph  # in the contents; a tab follows the output's number
    entry_opens_page: bool
    first_page: int
    frame: HeaderFooter
    shell_setup: ShellPageSetup | None


@dataclass(frozen=True)
class BoundReport:
    """The plan of the whole bound report."""

    title: str
    style: Style
    frame: HeaderFooter  # of the title page and the contents
    title_page: tuple[Paragraph, ...]
    contents: Paragraph
    outputs: tuple[BoundOutput, ...]

    @property
    def page_count(self) -> int:
        return self.outputs[-1].first_page + self.outputs[-1].output.page_count - 1


def bind(documents: Mapping[str, Bindable], style: Style, title: str, about: Sequence[str]) -> BoundReport:
    """Lays out the title page and the contents, and numbers the outputs' pages through the report.

    `documents` are by output ID, and `about` holds the title page's lines under the title.
    """
    frame, width = header_footer_of(style), style.text_width
    room = body_height(style, frame)
    contents = Paragraph("Contents", Font(style.font, style.size + 4, bold=True), after=200)
    entries = _contents_entries(list(documents.values()), style)
    page_openers = _page_openers(entries, contents.height(width), room)
    first_page = _FIRST_OUTPUT_PAGE + page_openers.count(True)
    outputs = []
    for document, bookmark, entry, opens_page in zip(
        documents.values(), _bookmarks(list(documents)), entries, page_openers, strict=True
    ):
        output_frame, label, setup = document.frame, "", None
        if document.shell_setup:
            setup = _with_report_page(setup_for_binding(document.shell_setup), document.style, first_page)
        else:
            # The output's "Page x of y" stands on a line that the body takes over from the space under the header.
            output_frame = replace(output_frame, top=output_frame.top - frame.font.leading)
            if output_frame.font.room(_number_line(document)) < width / 3 - 200:
                label = _number_line(document)
        outputs.append(BoundOutput(document, bookmark, label, entry, opens_page, first_page, output_frame, setup))
        first_page += document.page_count
    return BoundReport(
        f"{style.head}: {title}", style, frame, _title_page(style, room, title, about), contents, tuple(outputs)
    )


def _page_openers(entries: Sequence[Paragraph], used: int, room: int) -> list[bool]:
    """Tells for each entry of the contents whether it starts a new page. `used` is the height above the first."""
    openers = []
    for entry in entries:
        height = (entry.text.count("\n") + 1) * entry.font.leading + entry.after
        opens_page = used + height > room
        openers.append(opens_page)
        used = height if opens_page else used + height
    return openers


def bound_pages(document: PagedDocument) -> Iterator[tuple[Paragraph | None, PrintedPage]]:
    """Yields an output's pages for the bound report, each with its "Page x of y", or with None if a shell has one.

    A field counts either through the report or through a section, and only Word knows a section's length. So the
    output's own page count is plain text.
    """
    if not document.shell_setup:
        for number, page in enumerate(_with_outline_levels(document), 1):
            yield Paragraph(f"Page {number} of {document.page_count}", document.frame.font, "right"), page
        return
    # A shell's number line is the heading.
    first, *others = pages_for_binding(document)
    titles = list(first.titles)
    number_line = next((i for i, p in enumerate(titles) if _number_line(document) in " ".join(p.text.split())), 0)
    titles[number_line] = replace(titles[number_line], outline=1)
    yield from ((None, page) for page in (replace(first, titles=tuple(titles)), *others))


def _with_report_page(setup: ShellPageSetup, style: Style, first_page: int) -> ShellPageSetup:
    """Adds "Report page n" to a shell's footer. It hangs into the margin, and takes no room from the body."""
    font = Font(style.font, 7)
    runs = (TextRun("Report page ", font), TextRun(str(first_page), font, "PAGE"))
    page_number = Paragraph(f"Report page {first_page}", font, "right", styled_runs=runs, leading=font.leading)
    return ShellPageSetup(
        setup.paper._replace(footer=max(setup.paper.footer - font.leading, 0)), (), (*setup.foot, page_number)
    )


def _title_page(style: Style, room: int, title: str, about: Sequence[str]) -> tuple[Paragraph, ...]:
    """Lays out the title page, in a smaller font if its lines do not fit."""
    heading = Paragraph(title, Font(style.font, 22, True), "center", after=480)
    for size in (14, style.size):
        lines = [Paragraph(printable(line), Font(style.font, size), "center", after=160) for line in about if line]
        spare = room - sum(p.height(style.text_width) for p in (heading, *lines))
        if spare >= 0:
            return (replace(heading, before=spare * 2 // 5), *lines)
    raise Invalid("this does not fit on the title page of the bound report. Shorten it.")


def _number_line(document: Bindable) -> str:
    """Gives an output's first title, such as "Table 14.1.1"."""
    return " ".join(document.titles[0].split())


def _contents_entries(documents: list[Bindable], style: Style) -> list[Paragraph]:
    """Makes the lines of the contents.

    Titles stand in one column, beside the outputs' numbers unless one is too long.
    """
    font, entries = Font(style.font, style.size), []
    rooms = [font.room(_number_line(document)) + 240 for document in documents]
    hanging = max((room for room in rooms if room < style.text_width / 3), default=0)
    for document, room in zip(documents, rooms, strict=True):
        titles = " – ".join(" ".join(title.split()) for title in document.titles[1:] if title)
        whole = " ".join(" ".join(document.titles).split())
        if room <= hanging:
            number, text = f"{_number_line(document)}\t", titles
        else:
            number, text = "", whole
        # A right indent would keep the page numbers clear too, but LibreOffice drops a number that stands beyond one.
        lines = font.wrap(text, style.text_width - hanging - _PAGE_NUMBER_ROOM)
        entries.append(Paragraph(number + "\n".join(lines), font, hanging=hanging, after=80))
    return entries


def _bookmarks(ids: list[str]) -> list[str]:
    """Names a bookmark for each output. Word takes up to 40 letters, digits and underscores, and ignores their case."""
    names: dict[str, str] = {}
    for number, id in enumerate(ids, 1):
        name = "Output_" + re.sub("[^A-Za-z0-9]+", "_", id)[:26].strip("_")
        if name.lower() in names:
            name += f"__{number}"
        names[name.lower()] = name
    return list(names.values())


def _with_outline_levels(document: PagedDocument) -> Iterator[PrintedPage]:
    """Yields the pages with their titles marked as headings for Word's navigation pane.

    The first page's number and title become one heading. The title that tells repeats apart is a heading below it.
    """
    font = document.pages[0].titles[0].font
    for number, page in enumerate(document.pages):
        titles = list(page.titles)
        if number == 0:
            lines = list(takewhile(lambda p: p.font == font and p.text in document.titles, titles))
            titles[: len(lines)] = [replace(lines[-1], text="\n".join(p.text for p in lines), outline=1)]
        if number == 0 or page.table != document.pages[number - 1].table:
            for index in reversed(range(1, len(titles))):
                if titles[index].font.size == font.size and titles[index].text not in document.titles:
                    titles[index] = replace(titles[index], outline=2)
                    break
        yield replace(page, titles=tuple(titles))
