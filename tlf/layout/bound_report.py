"""Binds the outputs into one volume, behind a title page and contents. Each keeps the pages that it has alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, takewhile
from typing import Protocol

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.pages import body_height, frame_of
from tlf.layout.shell_pages import pages_for_binding, stationery_for_binding
from tlf.model.document import Document, Frame, Page, Paragraph, Run, Stationery, printable
from tlf.model.font_metrics import Font
from tlf.model.style import Style

_PAGE_NUMBER_ROOM = 900  # at the right of the contents


class Bindable(Protocol):
    """All that binding asks of an output: a Document has it, and so has what a renderer has made of one."""

    @property
    def titles(self) -> tuple[str, ...]: ...
    @property
    def style(self) -> Style: ...
    @property
    def frame(self) -> Frame: ...
    @property
    def stationery(self) -> Stationery | None: ...
    @property
    def page_count(self) -> int: ...


@dataclass(frozen=True)
class Chapter:
    """An output in the volume."""

    output: Bindable
    bookmark: str
    label: str  # at the right of its header
    entry: Paragraph  # in the contents; a tab follows the output's number
    entry_opens_page: bool
    first_page: int
    frame: Frame
    stationery: Stationery | None


@dataclass(frozen=True)
class Volume:
    title: str
    style: Style
    frame: Frame  # of the title page and the contents
    cover: tuple[Paragraph, ...]
    contents: Paragraph
    chapters: tuple[Chapter, ...]

    @property
    def page_count(self) -> int:
        return self.chapters[-1].first_page + self.chapters[-1].output.page_count - 1


def bind(documents: Mapping[str, Bindable], style: Style, title: str, about: Sequence[str]) -> Volume:
    """`documents` are by output ID, and `about` holds the title page's lines under the title."""
    frame, width = frame_of(style), style.text_width
    room = body_height(style, frame)
    contents = Paragraph("Contents", Font(style.font, style.size + 4, True), after=200)
    entries = _entries(list(documents.values()), style)
    opens, used = [], contents.height(width)
    for entry in entries:
        height = (entry.text.count("\n") + 1) * entry.font.leading + entry.after
        opens.append(used + height > room)
        used = height + (0 if opens[-1] else used)
    firsts = accumulate((document.page_count for document in documents.values()), initial=3 + sum(opens))
    chapters = []
    for document, name, entry, new, first in zip(
        documents.values(), _bookmarks(list(documents)), entries, opens, firsts, strict=False
    ):
        own, label, stationery = document.frame, "", None
        if document.stationery:
            stationery = _numbered(stationery_for_binding(document.stationery), document.style, first)
        else:
            # The output's own count stands on a line that the body takes over from the space under the header.
            own = replace(own, top=own.top - frame.font.leading)
            label = _number(document) * (own.font.room(_number(document)) < width / 3 - 200)
        chapters.append(Chapter(document, name, label, entry, new, first, own, stationery))
    return Volume(f"{style.head}: {title}", style, frame, _cover(style, room, title, about), contents, tuple(chapters))


def bound_pages(document: Document) -> Iterator[tuple[Paragraph | None, Page]]:
    """An output's pages as any volume has them, each after its "Page x of y" unless a shell has its own.

    A field counts either through the volume or through a section, and only Word knows a section's length. So the
    output's own count is text.
    """
    if not document.stationery:
        for number, page in enumerate(_outlined(document), 1):
            yield Paragraph(f"Page {number} of {document.page_count}", document.frame.font, "right"), page
        return
    # A shell's number line is the heading.
    first, *others = pages_for_binding(document)
    titles = list(first.titles)
    at = next((i for i, p in enumerate(titles) if _number(document) in " ".join(p.text.split())), 0)
    titles[at] = replace(titles[at], outline=1)
    yield from ((None, page) for page in (replace(first, titles=tuple(titles)), *others))


def _numbered(own: Stationery, style: Style, first: int) -> Stationery:
    """The report's page number hangs into the margin under the shell's footer."""
    font = Font(style.font, 7)
    runs = (Run("Report page ", font), Run(str(first), font, "PAGE"))
    count = Paragraph(f"Report page {first}", font, "right", styled=runs, leading=font.leading)
    return Stationery(own.paper._replace(footer=max(own.paper.footer - font.leading, 0)), (), (*own.foot, count))


def _cover(style: Style, room: int, title: str, about: Sequence[str]) -> tuple[Paragraph, ...]:
    heading = Paragraph(title, Font(style.font, 22, True), "center", after=480)
    for size in (14, style.size):
        lines = [Paragraph(printable(line), Font(style.font, size), "center", after=160) for line in about if line]
        if (left := room - sum(p.height(style.text_width) for p in (heading, *lines))) >= 0:
            return (replace(heading, before=left * 2 // 5), *lines)
    raise Invalid("this does not fit on the title page of the bound report. Shorten it.")


def _number(document: Bindable) -> str:
    return " ".join(document.titles[0].split())


def _entries(documents: list[Bindable], style: Style) -> list[Paragraph]:
    """The titles stand in one column, beside the outputs' numbers unless one is too long for that."""
    font, entries = Font(style.font, style.size), []
    rooms = [font.room(_number(document)) + 240 for document in documents]
    hanging = max((room for room in rooms if room < style.text_width / 3), default=0)
    for document, room in zip(documents, rooms, strict=True):
        titles = " – ".join(" ".join(title.split()) for title in document.titles[1:] if title)
        whole = " ".join(" ".join(document.titles).split())
        number, text = (f"{_number(document)}\t", titles) if room <= hanging else ("", whole)
        # A right indent would keep the page numbers clear too, but LibreOffice drops a number that stands beyond one.
        lines = font.wrap(text, style.text_width - hanging - _PAGE_NUMBER_ROOM)
        entries.append(Paragraph(number + "\n".join(lines), font, hanging=hanging, after=80))
    return entries


def _bookmarks(ids: list[str]) -> list[str]:
    """Word takes letters, digits and underscores, up to 40 of them, and ignores their case."""
    names: dict[str, str] = {}
    for number, id in enumerate(ids, 1):
        name = "Output_" + re.sub("[^A-Za-z0-9]+", "_", id)[:26].strip("_")
        name += f"__{number}" * (name.lower() in names)
        names[name.lower()] = name
    return list(names.values())


def _outlined(document: Document) -> Iterator[Page]:
    """The first page's number and title become one heading; the title that tells repeats apart, one below it."""
    first = document.pages[0].titles[0]
    for number, page in enumerate(document.pages):
        titles = list(page.titles)
        if not number:
            lines = list(takewhile(lambda p: p.font == first.font and p.text in document.titles, titles))
            titles[: len(lines)] = [replace(lines[-1], text="\n".join(p.text for p in lines), outline=1)]
        if not number or page.table != document.pages[number - 1].table:
            own = [i for i, p in enumerate(titles) if i and p.font.size == first.font.size]
            for index in [i for i in own if titles[i].text not in document.titles][-1:]:
                titles[index] = replace(titles[index], outline=2)
        yield replace(page, titles=tuple(titles))
