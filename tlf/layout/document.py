"""A document with every decision made, which a renderer has only to spell out."""

import re
from dataclasses import dataclass
from typing import Literal

from tlf.layout.fonts import Font
from tlf.layout.style import CELL_PADDING, Style

# Neither XML nor RTF can carry these. They print as the replacement character, so that the loss shows.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text).replace("\t", " "))


@dataclass(frozen=True)
class Paragraph:
    text: str
    font: Font
    align: Literal["left", "center", "right"] = "left"
    left: int = 0
    hanging: int = 0
    before: int = 0
    after: int = 0
    underlined: bool = False  # a rule under the paragraph, for a spanning heading
    # Extra width for some of its spaces, as position and twips: this lines up numbers without changing text.
    stretch: tuple[tuple[int, int], ...] = ()
    outline: int = 0  # its level as a heading of the bound report

    @property
    def right(self) -> int:
        return self.font.overhang(self.text)

    def height(self, width: int) -> int:
        lines = self.font.lines(self.text, width - self.left - self.hanging)
        return self.before + lines * self.font.leading + self.after + 40 * self.underlined

    def runs(self) -> list[tuple[str, int]]:
        """The text in pieces, each with its extra width."""
        runs, start = [], 0
        for position, extra in self.stretch:
            runs += [(self.text[start:position], 0), (" ", extra)]
            start = position + 1
        return [run for run in (*runs, (self.text[start:], 0)) if run[0]]


@dataclass(frozen=True)
class Box:
    paragraph: Paragraph
    width: int
    span: int = 1


@dataclass(frozen=True)
class Band:
    """A row of the table."""

    boxes: tuple[Box, ...]
    heading: bool = False
    rule_above: int = 0  # its thickness
    rule_below: int = 0
    rule_beside: int = 0

    @property
    def height(self) -> int:
        tallest = max(box.paragraph.height(box.width - 2 * CELL_PADDING) for box in self.boxes)
        return tallest + self.rule_above + self.rule_below


@dataclass(frozen=True)
class Image:
    png: bytes
    width: int
    height: int
    description: str


@dataclass(frozen=True)
class Page:
    """Between its titles and footnotes stands a table or an image."""

    titles: tuple[Paragraph, ...]
    footnotes: tuple[Paragraph, ...]
    widths: tuple[int, ...] = ()
    bands: tuple[Band, ...] = ()
    image: Image | None = None
    table: int = 0  # which of its output's tables it shows


@dataclass(frozen=True)
class Frame:
    """What all pages of a document have round their body."""

    font: Font
    head: tuple[str, ...]  # lines at the left; "Page x of y" stands at the right of the first
    foot: tuple[str, ...]  # likewise; the date stands at the right of the last
    date: str
    top: int  # from the paper's edge to the body
    bottom: int


@dataclass(frozen=True)
class Document:
    titles: tuple[str, ...]  # those that all its pages have
    style: Style
    frame: Frame
    pages: tuple[Page, ...]
    cramped: tuple[str, ...] = ()  # the headings of columns in which words break

    @property
    def title(self) -> str:
        return " ".join(" ".join(self.titles).split())
