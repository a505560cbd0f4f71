"""The paged document: an output with all its widths, fonts and page breaks decided. All lengths are in twips.

`tlf.layout` makes it, and the DOCX and RTF writers only turn it into markup. The readers use the same paragraphs, boxes
and grid rows for what they find in a file.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING, Style

# Neither XML nor RTF can carry these. They print as the replacement character, so that the loss shows.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_DEFAULT_TAB = 720  # between the tab stops that a paragraph has without stating any
_UNDERLINE_HEIGHT = 40
_RULE_GAP = 20  # between a paragraph's text and a rule above or below it


def printable(text: str) -> str:
    """Makes a text safe for XML and RTF: a tab becomes a space, and a control character the replacement character."""
    if text.replace("\n", "").isprintable():
        return text
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text).replace("\t", " "))


class Paper(NamedTuple):
    """The size of a page and its margins."""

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


class RuleLine(NamedTuple):
    """A line at the edge of a box or a paragraph."""

    width: int
    double: bool = False
    colour: str = ""

    @property
    def height(self) -> int:
        return self.width * (3 if self.double else 1)


class SideRules(NamedTuple):
    """The rules on the four sides of a box or a paragraph."""

    top: RuleLine | None = None
    left: RuleLine | None = None
    bottom: RuleLine | None = None
    right: RuleLine | None = None


class Tab(NamedTuple):
    """A tab stop."""

    position: int
    align: Literal["left", "center", "right", "decimal"] = "left"


class TextRun(NamedTuple):
    """A piece of a paragraph's text in one font."""

    text: str
    font: Font
    field: str = ""  # the name of the field whose result it is, such as PAGE


@dataclass(frozen=True)
class Paragraph:
    """A text with its font, alignment, indents and spacing."""

    text: str
    font: Font
    align: Literal["left", "center", "right"] = "left"
    left: int = 0  # the indent of its first line
    hanging: int = 0  # how much further its later lines are indented; negative if less
    before: int = 0
    after: int = 0
    underlined: bool = False  # a rule under the paragraph, for a spanning heading
    # Extra width for some of its spaces, as position and twips: this lines up numbers without changing text.
    stretch: tuple[tuple[int, int], ...] = ()
    outline: int = 0  # its level as a heading of the bound report
    # The other fields are used by readers and filled shells.
    styled_runs: tuple[TextRun, ...] = ()  # its text in pieces, each with a font of its own
    right_indent: int = 0  # the right indent
    tabs: tuple[Tab, ...] = ()
    leading: int = 0  # from line to line, if that is not the font's
    rules: SideRules = SideRules()  # noqa: RUF009
    comments: tuple[str, ...] = ()

    @property
    def right(self) -> int:
        """The right indent to write, which includes room for hanging punctuation."""
        return self.right_indent + self.font.overhang(self.text)

    def height(self, width: int) -> int:
        """Estimates the height that the paragraph takes in a given width, with the space above and below it."""
        room, spacing = width - self.left - self.right_indent, self.before + self.after
        if self.underlined:
            spacing += _UNDERLINE_HEIGHT
        if not self.styled_runs:
            return spacing + self.font.lines(self.text, room - self.hanging) * (self.leading or self.font.leading)
        widest_font = max((run.font for run in self.styled_runs), key=lambda font: font.width(self.text))
        text = "\n".join(map(self._tabs_as_spaces, self.text.split("\n")))
        hanging = max(self.hanging, 0)
        # The first line has the room that the later ones give up, so it counts as that much shorter.
        spaces_not_counted = min(len(text) - len(text.lstrip(" ")), int(hanging / widest_font.width(" ")))
        lines = widest_font.lines(text[spaces_not_counted:], room - hanging)
        rules = sum(rule.height + _RULE_GAP for rule in (self.rules.top, self.rules.bottom) if rule)
        return spacing + rules + lines * (self.leading or widest_font.leading)

    def _tabs_as_spaces(self, line: str) -> str:
        """Replaces each tab by spaces of the same width. A stop that is not a left one counts as a single space."""
        text, *pieces = line.split("\t")
        for piece in pieces:
            position = self.left + self.font.width(text)
            default_stop = Tab((int(position) // _DEFAULT_TAB + 1) * _DEFAULT_TAB)
            stop = next((tab for tab in self.tabs if tab.position > position), default_stop)
            spaces = 1
            if stop.align == "left":
                spaces += int((stop.position - position) / self.font.width(" "))
            text += " " * spaces + piece
        return text

    def runs(self) -> list[tuple[TextRun, int]]:
        """Divides the text into runs to write, each with its extra width. A stretched space is a run by itself."""
        runs, offset = [], 0
        for run in self.styled_runs or [TextRun(self.text, self.font)]:
            start = 0
            for position, extra in self.stretch:
                at = position - offset
                if 0 <= at < len(run.text):
                    runs += [(run._replace(text=run.text[start:at]), 0), (run._replace(text=" "), extra)]
                    start = at + 1
            runs.append((run._replace(text=run.text[start:]) if start else run, 0))
            offset += len(run.text)
        return [(run, extra) for run, extra in runs if run.text]


@dataclass(frozen=True)
class Box:
    """A cell of a grid row: its paragraphs, its width, and how many columns it spans."""

    paragraph: Paragraph
    width: int
    span: int = 1
    # The other fields are used by readers and filled shells.
    later_paragraphs: tuple[Paragraph, ...] = ()  # the paragraphs after the first
    rules: SideRules = SideRules()  # noqa: RUF009
    fill: str = ""  # RRGGBB
    valign: Literal["", "top", "center", "bottom"] = ""
    padding: tuple[int, int, int, int] = (0, CELL_PADDING, 0, CELL_PADDING)  # top, left, bottom, right
    merge: Literal["", "start", "continued"] = ""  # merged with the box below, or with the box above

    @property
    def paragraphs(self) -> tuple[Paragraph, ...]:
        return (self.paragraph, *self.later_paragraphs)

    @property
    def text_width(self) -> int:
        """The width that the padding leaves for text."""
        return self.width - self.padding[1] - self.padding[3]

    @property
    def height(self) -> int:
        return self.padding[0] + sum(p.height(self.text_width) for p in self.paragraphs) + self.padding[2]


@dataclass(frozen=True)
class GridRow:
    """A row of boxes, as it is printed."""

    boxes: tuple[Box, ...]
    heading: bool = False  # whether it is a header row
    # Thicknesses of the house style's rules, which hold for all its boxes.
    rule_above: int = 0
    rule_below: int = 0
    rule_beside: int = 0
    min_height: int = 0  # its height, unless its text needs more

    @property
    def height(self) -> int:
        """The height of the row with its rules. Boxes that are merged over several rows are not counted."""
        tallest = max((box.height for box in self.boxes if not box.merge), default=0)
        rules = max(sum(rule.height for rule in (box.rules.top, box.rules.bottom) if rule) for box in self.boxes)
        return max(tallest, self.min_height) + self.rule_above + self.rule_below + rules

    def rules_of(self, box: Box) -> SideRules:
        """Gives the rules round one of its boxes: those of the row if it has any, else those of the box."""
        if not (self.rule_above or self.rule_below or self.rule_beside):
            return box.rules
        widths = (self.rule_above, self.rule_beside, self.rule_below, self.rule_beside)
        return SideRules(*(RuleLine(width) if width else None for width in widths))


class CompactCellFormat(NamedTuple):
    """The width, indents and weight of a compact cell."""

    width: int
    span: int = 1
    left: int = 0
    hanging: int = 0
    bold: bool = False
    stretch: tuple[tuple[int, int], ...] = ()


class CompactCell(NamedTuple):
    """A cell of a compact row."""

    text: str
    cell_format: CompactCellFormat
    lines: int  # that the text takes


class CompactRowFormat(NamedTuple):
    """The font, spacing and rules that all cells of a compact row share."""

    font: Font
    before: int
    after: int
    rule_above: int
    rule_below: int
    rule_beside: int

    def box(self, cell_format: CompactCellFormat, text: str) -> Box:
        """Makes the full box for a cell of such a row."""
        font = replace(self.font, bold=True) if cell_format.bold else self.font
        paragraph = Paragraph(
            text,
            font,
            "left",
            cell_format.left,
            cell_format.hanging,
            self.before,
            self.after,
            stretch=cell_format.stretch,
        )
        return Box(paragraph, cell_format.width, cell_format.span)

    def grid_row(self, boxes: tuple[Box, ...] = ()) -> GridRow:
        """Makes a grid row with these rules."""
        return GridRow(boxes, False, self.rule_above, self.rule_below, self.rule_beside)


class CompactRow(NamedTuple):
    """A body row in the house style: its texts, and formats that it shares with other rows.

    A long listing has many cells and few formats. Its rows are therefore not held as boxes, and a writer makes the
    markup of each format once.
    """

    row_format: CompactRowFormat
    cells: tuple[CompactCell, ...]
    height: int

    @property
    def heading(self) -> bool:
        return False

    @property
    def boxes(self) -> tuple[Box, ...]:
        return tuple(self.row_format.box(cell.cell_format, cell.text) for cell in self.cells)

    @property
    def expanded(self) -> GridRow:
        """The same row with full boxes."""
        return self.row_format.grid_row(self.boxes)


@dataclass(frozen=True)
class Image:
    """A PNG picture with its printed size and its alternative text."""

    png: bytes
    width: int
    height: int
    description: str


@dataclass(frozen=True)
class PrintedPage:
    """One page: a table or an image, between titles and footnotes."""

    titles: tuple[Paragraph, ...]
    footnotes: tuple[Paragraph, ...]
    widths: tuple[int, ...] = ()
    grid_rows: tuple[GridRow | CompactRow, ...] = ()
    image: Image | None = None
    table: int = 0  # which of its output's tables it shows
    left: int | None = None  # from the left margin to the table, if that is not centred


@dataclass(frozen=True)
class HeaderFooter:
    """The page header and footer of the house style."""

    font: Font
    head: tuple[str, ...]  # lines at the left; "Page x of y" stands at the right of the first
    foot: tuple[str, ...]  # likewise; the date stands at the right of the last
    date: str
    top: int  # from the paper's edge to the body
    bottom: int

    def paper(self, style: Style) -> Paper:
        """Gives the style's paper, with room above and below the body for this header and footer."""
        margins = style.margins
        return Paper(*style.page, self.top, margins.right, self.bottom, margins.left, margins.top, margins.bottom)


@dataclass(frozen=True)
class ShellPageSetup:
    """A shell's paper, header and footer, which take the place of the house style's."""

    paper: Paper
    head: tuple[Paragraph, ...]
    foot: tuple[Paragraph, ...]


@dataclass(frozen=True)
class PagedDocument:
    """The pages of one output, with their header and footer."""

    titles: tuple[str, ...]  # those that all its pages have
    style: Style
    frame: HeaderFooter
    pages: tuple[PrintedPage, ...]
    cramped_columns: tuple[str, ...] = ()  # the headings of columns in which words break
    shell_setup: ShellPageSetup | None = None  # if it fills a shell; the frame is then not printed

    @property
    def title(self) -> str:
        """All titles on one line, for the file's properties."""
        return " ".join(" ".join(self.titles).split())

    @property
    def page_count(self) -> int:
        return len(self.pages)
