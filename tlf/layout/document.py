"""A document with every decision made, which a renderer has only to spell out."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal

from tlf.layout.fonts import Font

# Neither XML nor RTF can carry these. They print as the replacement character, so that the loss shows.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text).replace("\t", " "))


@dataclass(frozen=True)
class Paragraph:
    text: str
    font: Font
    align: Literal["left", "center"] = "left"
    left: int = 0
    hanging: int = 0
    before: int = 0
    after: int = 0
    underlined: bool = False  # a rule under the paragraph, for a spanning heading
    # Extra width for some of its spaces, as position and twips: this lines up numbers without changing text.
    stretch: tuple[tuple[int, int], ...] = ()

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
    rule_above: bool = False
    rule_below: bool = False


@dataclass(frozen=True)
class Document:
    title: str
    size: tuple[int, int]
    top: int
    bottom: int
    font: Font  # of the page's header and footer
    head: str  # at the left; "Page x of y" stands at the right
    foot: tuple[tuple[str, str], ...]  # lines, each with a left and a right text
    created: dt.datetime
    titles: tuple[Paragraph, ...]
    widths: tuple[int, ...]
    pages: tuple[tuple[Band, ...], ...]
    footnotes: tuple[Paragraph, ...]
    cramped: bool
