"""A document with every decision made, which a renderer has only to spell out."""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING, Style

# Neither XML nor RTF can carry these. They print as the replacement character, so that the loss shows.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    if text.replace("\n", "").isprintable():
        return text
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text).replace("\t", " "))


class Paper(NamedTuple):
    """Like all lengths, in twips."""

    width: int = 12240
    height: int = 15840
    top: int = 1440  # from the paper's edge to the body, unless the header takes more
    right: int = 1440
    bottom: int = 1440
    left: int = 1440
    header: int = 720  # from the paper's edge to the header
    footer: int = 720

    @property
    def text_width(self) -> int:
        return self.width - self.left - self.right


class Rule(NamedTuple):
    width: int
    double: bool = False
    colour: str = ""

    @property
    def height(self) -> int:
        return self.width * (3 if self.double else 1)


class Rules(NamedTuple):
    top: Rule | None = None
    left: Rule | None = None
    bottom: Rule | None = None
    right: Rule | None = None


class Tab(NamedTuple):
    position: int
    align: Literal["left", "center", "right", "decimal"] = "left"


class Run(NamedTuple):
    text: str
    font: Font
    field: str = ""  # the name of the field whose result it is, such as PAGE


@dataclass(frozen=True)
class Paragraph:
    text: str
    font: Font
    align: Literal["left", "center", "right"] = "left"
    left: int = 0  # of its first line
    hanging: int = 0  # what its later lines have more, or less
    before: int = 0
    after: int = 0
    underlined: bool = False  # a rule under the paragraph, for a spanning heading
    # Extra width for some of its spaces, as position and twips: this lines up numbers without changing text.
    stretch: tuple[tuple[int, int], ...] = ()
    outline: int = 0  # its level as a heading of the bound report
    # The rest are for what was read from a document.
    styled: tuple[Run, ...] = ()  # its text in pieces, each with a font of its own
    inset: int = 0  # from the right
    tabs: tuple[Tab, ...] = ()
    leading: int = 0  # from line to line, if that is not the font's
    rules: Rules = Rules()  # noqa: RUF009
    comments: tuple[str, ...] = ()

    @property
    def right(self) -> int:
        return self.inset + self.font.overhang(self.text)

    def height(self, width: int) -> int:
        room, spaces = width - self.left - self.inset, self.before + self.after + 40 * self.underlined
        if not self.styled:
            return spaces + self.font.lines(self.text, room - self.hanging) * (self.leading or self.font.leading)
        widest = max((run.font for run in self.styled), key=lambda font: font.width(self.text))
        text = "\n".join(map(self._untabbed, self.text.split("\n")))
        # The first line has the room that the later ones give up, so it counts as that much shorter.
        lead = min(len(text) - len(text.lstrip(" ")), int(max(self.hanging, 0) / widest.width(" ")))
        lines = widest.lines(text[lead:], room - max(self.hanging, 0))
        rules = sum(rule.height + 20 for rule in (self.rules.top, self.rules.bottom) if rule)
        return spaces + rules + lines * (self.leading or widest.leading)

    def _untabbed(self, line: str) -> str:
        """With as many spaces as its tabs take. What ends at a stop takes no more room than its text."""
        done, *pieces = line.split("\t")
        for piece in pieces:
            at = self.left + self.font.width(done)
            stop = next((tab for tab in self.tabs if tab.position > at), Tab((int(at) // 720 + 1) * 720))
            done += " " * (1 + int((stop.position - at) / self.font.width(" ")) * (stop.align == "left")) + piece
        return done

    def runs(self) -> list[tuple[Run, int]]:
        """The text in pieces, each with its extra width."""
        runs, offset = [], 0
        for run in self.styled or [Run(self.text, self.font)]:
            start = 0
            for position, extra in self.stretch:
                if 0 <= (at := position - offset) < len(run.text):
                    runs += [(run._replace(text=run.text[start:at]), 0), (run._replace(text=" "), extra)]
                    start = at + 1
            runs.append((run._replace(text=run.text[start:]) if start else run, 0))
            offset += len(run.text)
        return [piece for piece in runs if piece[0].text]


@dataclass(frozen=True)
class Box:
    paragraph: Paragraph
    width: int
    span: int = 1
    # The rest are for what was read from a document.
    more: tuple[Paragraph, ...] = ()
    rules: Rules = Rules()  # noqa: RUF009
    fill: str = ""  # RRGGBB
    valign: Literal["", "top", "center", "bottom"] = ""
    padding: tuple[int, int, int, int] = (0, CELL_PADDING, 0, CELL_PADDING)  # top, left, bottom, right
    merge: Literal["", "start", "continued"] = ""  # with the box below, and with the one above

    @property
    def paragraphs(self) -> tuple[Paragraph, ...]:
        return (self.paragraph, *self.more)

    @property
    def inside(self) -> int:
        return self.width - self.padding[1] - self.padding[3]

    @property
    def height(self) -> int:
        return self.padding[0] + sum(p.height(self.inside) for p in self.paragraphs) + self.padding[2]


@dataclass(frozen=True)
class Band:
    """A row of the table."""

    boxes: tuple[Box, ...]
    heading: bool = False
    rule_above: int = 0  # its thickness
    rule_below: int = 0
    rule_beside: int = 0
    least: int = 0  # its height, unless its text needs more

    @property
    def height(self) -> int:
        """Without what boxes need that are merged over several rows."""
        tallest = max((box.height for box in self.boxes if not box.merge), default=0)
        rules = max(sum(rule.height for rule in (box.rules.top, box.rules.bottom) if rule) for box in self.boxes)
        return max(tallest, self.least) + self.rule_above + self.rule_below + rules

    def rules_of(self, box: Box) -> Rules:
        if not (self.rule_above or self.rule_below or self.rule_beside):
            return box.rules
        widths = (self.rule_above, self.rule_beside, self.rule_below, self.rule_beside)
        return Rules(*(Rule(width) if width else None for width in widths))


class Slot(NamedTuple):
    """What a cell's box and paragraph have of their own."""

    width: int
    span: int = 1
    left: int = 0
    hanging: int = 0
    bold: bool = False
    stretch: tuple[tuple[int, int], ...] = ()


class Entry(NamedTuple):
    text: str
    slot: Slot
    lines: int  # that the text takes


class Setting(NamedTuple):
    """What all cells of a row have in common."""

    font: Font
    before: int
    after: int
    rule_above: int
    rule_below: int
    rule_beside: int

    def box(self, slot: Slot, text: str) -> Box:
        font = replace(self.font, bold=True) if slot.bold else self.font
        paragraph = Paragraph(text, font, "left", slot.left, slot.hanging, self.before, self.after, False, slot.stretch)
        return Box(paragraph, slot.width, slot.span)

    def band(self, boxes: tuple[Box, ...] = ()) -> Band:
        return Band(boxes, False, self.rule_above, self.rule_below, self.rule_beside)


class Line(NamedTuple):
    setting: Setting
    entries: tuple[Entry, ...]
    height: int

    @property
    def heading(self) -> bool:
        return False

    @property
    def boxes(self) -> tuple[Box, ...]:
        return tuple(self.setting.box(entry.slot, entry.text) for entry in self.entries)

    @property
    def band(self) -> Band:
        """The same row in full."""
        return self.setting.band(self.boxes)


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
    bands: tuple[Band | Line, ...] = ()
    image: Image | None = None
    table: int = 0  # which of its output's tables it shows
    left: int | None = None  # from the left margin to the table, if that is not centred


@dataclass(frozen=True)
class Frame:
    """What all pages of a document have round their body."""

    font: Font
    head: tuple[str, ...]  # lines at the left; "Page x of y" stands at the right of the first
    foot: tuple[str, ...]  # likewise; the date stands at the right of the last
    date: str
    top: int  # from the paper's edge to the body
    bottom: int

    def paper(self, style: Style) -> Paper:
        margins = style.margins
        return Paper(*style.page, self.top, margins.right, self.bottom, margins.left, margins.top, margins.bottom)


@dataclass(frozen=True)
class Stationery:
    """A shell's paper, header and footer, which take the place of the house style's."""

    paper: Paper
    head: tuple[Paragraph, ...]
    foot: tuple[Paragraph, ...]


@dataclass(frozen=True)
class Document:
    titles: tuple[str, ...]  # those that all its pages have
    style: Style
    frame: Frame
    pages: tuple[Page, ...]
    cramped: tuple[str, ...] = ()  # the headings of columns in which words break
    stationery: Stationery | None = None

    @property
    def title(self) -> str:
        return " ".join(" ".join(self.titles).split())

    @property
    def page_count(self) -> int:
        return len(self.pages)
