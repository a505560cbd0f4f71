"""Interprets the control words that format a paragraph, a row, a cell and a section of RTF."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Literal

from tlf.model.document import Box, Paper, RuleLine, SideRules, Tab
from tlf.readers.flow import FlowItem
from tlf.readers.grids import FILLER, GridBuilder
from tlf.readers.paragraphs import Align, ParagraphFormat

# Control words with their numbers. A border's words stand under its side, as "brdrb brdrw"; a tab stop is "tx 720".
Words = dict[str, int]
Colours = Mapping[int, str]

ALIGNS: tuple[Align, ...] = ("left", "center", "right")
_STOPS: tuple[Literal["left", "center", "right", "decimal"], ...] = (*ALIGNS, "decimal")
# Words that choose among several: the key that they set, and its value.
PARAGRAPH_CHOICES = {"ql": ("q", 0), "qj": ("q", 0), "qd": ("q", 0), "qc": ("q", 1), "qr": ("q", 2)} | {
    "tqc": ("tq", 1),
    "tqr": ("tq", 2),
    "tqdec": ("tq", 3),
}
# The sets below list the control words that are read, by what they format.
PARAGRAPH = {"li", "fi", "ri", "sb", "sa", "sl", "slmult", "intbl", "itap", "pagebb", "outlinelevel"}
PARAGRAPH_SIDES = {"brdrt", "brdrl", "brdrb", "brdrr", "box", "brdrbtw", "brdrbar"}
CELL_SIDES = {"clbrdrt", "clbrdrl", "clbrdrb", "clbrdrr", "cldglu", "cldgll"}
ROW_SIDES = {"trbrdrt", "trbrdrl", "trbrdrb", "trbrdrr", "trbrdrh", "trbrdrv"}
_BORDER_STYLES = (
    "s",
    "th",
    "sh",
    "db",
    "dot",
    "dash",
    "hair",
    "dashsm",
    "dashd",
    "dashdd",
    "triple",
    "wavy",
    "inset",
    "outset",
)
BORDER = {"brdrw", "brdrcf", "brdrnone", "brdrnil", "brdrtbl", *(f"brdr{line}" for line in _BORDER_STYLES)}
CELL = {"clmgf", "clmrg", "clvmgf", "clvmrg", "clvertalt", "clvertalc", "clvertalb", "clcbpat"}
CELL |= {f"clpad{unit}{side}" for unit in ("", "f") for side in "tlbr"}
ROW = {"trleft", "trgaph", "trhdr", "trrh", "trqc", "trqr", *(f"trpadd{u}{s}" for u in ("", "f") for s in "tlbr")}
_OF_DOCUMENT = ("paperw", "paperh", "margt", "margr", "margb", "margl", "headery", "footery")
_OF_SECTION = ("pgwsxn", "pghsxn", "margtsxn", "margrsxn", "margbsxn", "marglsxn", "headery", "footery")
DOCUMENT = {*_OF_DOCUMENT[:6], "ftnnalc", "ftnnauc", "ftnnrlc", "ftnnruc", "ftnnchi"}
SECTION = {*_OF_SECTION, "titlepg", "sbknone"}
_IN_TWIPS = 3  # the code for the unit of a padding; with any other, the padding is ignored
_NOTE_STYLES = {
    "ftnnalc": "lowerLetter",
    "ftnnauc": "upperLetter",
    "ftnnrlc": "lowerRoman",
    "ftnnruc": "upperRoman",
    "ftnnchi": "chicago",
}


def note_style(document: Words) -> str:
    """Gives the numbering style of a document's footnotes, as DOCX names it."""
    return next((style for word, style in _NOTE_STYLES.items() if word in document), "")


def paper_of(document: Words, section: Words) -> Paper:
    """Gives a section's paper. What the section does not state comes from the document, or is RTF's default."""
    names = zip(_OF_SECTION, _OF_DOCUMENT, Paper(right=1800, left=1800), strict=True)
    return Paper(
        *(
            abs(section.get(section_word, document.get(document_word, default)))
            for section_word, document_word, default in names
        )
    )


def paragraph_format(words: Words, colours: Colours) -> ParagraphFormat:
    """Makes a paragraph's format of its control words."""
    line, first_indent = words.get("sl", 0), words.get("fi", 0)
    line_rule = "auto" if words.get("slmult") else "atLeast"
    if line < 0:
        line_rule = "exact"
    stops = (Tab(int(key.removeprefix("tx ")), _STOPS[kind]) for key, kind in words.items() if key.startswith("tx "))
    return ParagraphFormat(
        align=ALIGNS[words.get("q", 0)],
        left=words.get("li", 0) + first_indent,
        hanging=-first_indent,
        inset=words.get("ri", 0),
        before=words.get("sb", 0),
        after=words.get("sa", 0),
        tabs=tuple(sorted(stops)),
        line=abs(line),
        line_rule=line_rule,
        rules=SideRules(*(_rule(words, f"brdr{side}", colours) or _rule(words, "box", colours) for side in "tlbr")),
        outline=(words.get("outlinelevel", 9) + 1) % 10,  # the file counts from 0, and 9 is body text
        new_page=bool(words.get("pagebb")),
    )


def _rule(words: Words, side: str, colours: Colours) -> RuleLine | None:
    if not any(f"{side} brdr{line}" in words for line in _BORDER_STYLES):
        return None
    width = max(words.get(f"{side} brdrw", 10), 5)
    if f"{side} brdrth" in words:  # a thick line
        width *= 2
    return RuleLine(width, f"{side} brdrdb" in words, colours.get(words.get(f"{side} brdrcf", -1), ""))


def _sides(cell: Words, row: Words) -> list[tuple[Words, str]]:
    """Gives the words and the side that state each of a cell's borders. The row's count only if the cell has none."""
    if any(key.startswith("clbrdr") for key in cell):
        return [(cell, f"clbrdr{side}") for side in "tlbr"]
    return [(row, f"trbrdr{side}") for side in "tvbv"]  # v is the vertical border between cells


class RowDefinition:
    """The edges and formats of a row's cells.

    The definition stands before its row's text or after it, and holds for later rows until another is given.
    """

    def __init__(self) -> None:
        self.row: Words = {}
        self.cell: Words = {}
        self._cells: list[Words] = []

    def end_cell(self, edge: int) -> None:
        """Ends a cell's definition with the position of its right edge."""
        self.cell["cellx"] = edge
        self._cells.append(self.cell)
        self.cell = {}

    def add_to(
        self,
        grid: GridBuilder,
        contents: list[list[FlowItem]],
        room: int,
        colours: Colours,
        box_cache: dict[object, Box],
    ) -> None:
        """Adds a row with these formats to a grid.

        `contents` are its cells' items, and `box_cache` is shared by all rows.
        """
        row = self.row
        cells: list[tuple[Box, list[FlowItem]]] = []
        left = edge = row.get("trleft", 0)
        row_key = tuple(row.items())
        for words, items in zip_longest(self._cells, contents):
            words = words or {"cellx": edge + 1000}  # for a cell beyond the defined ones
            key = (row_key, edge, *words.items())
            if key not in box_cache:
                box_cache[key] = self._box(words, max(words["cellx"] - edge, 1), colours)
            box = box_cache[key]
            edge += box.width
            if "clmrg" in words and cells:
                previous, content = cells[-1]
                cells[-1] = replace(previous, width=previous.width + box.width), content
            else:
                cells.append((box, items or []))
        spare = room - (edge - left)
        if "trqc" in row:
            left = spare // 2
        elif "trqr" in row:
            left = spare
        grid.add(left, cells, bool(row.get("trhdr")), abs(row.get("trrh", 0)))

    def _box(self, words: Words, width: int, colours: Colours) -> Box:
        row = self.row

        def padding(side: str, as_cell: str) -> int:
            if words.get(f"clpadf{as_cell}") == _IN_TWIPS:
                return words.get(f"clpad{as_cell}", 0)
            if row.get(f"trpaddf{side}") == _IN_TWIPS:
                return row.get(f"trpadd{side}", 0)
            return row.get("trgaph", 0) if side in "lr" else 0

        valign: Literal["", "center", "bottom"] = ""
        if "clvertalb" in words:
            valign = "bottom"
        elif "clvertalc" in words:
            valign = "center"
        merge: Literal["", "start", "continued"] = ""
        if "clvmrg" in words:
            merge = "continued"
        elif "clvmgf" in words:
            merge = "start"
        return Box(
            FILLER,
            width,
            rules=SideRules(*(_rule(*lines, colours) for lines in _sides(words, row))),
            fill=colours.get(words.get("clcbpat", -1), ""),
            valign=valign,
            # Word has always taken a cell's left padding for its top one, and the reverse.
            padding=(padding("t", "l"), padding("l", "t"), padding("b", "b"), padding("r", "r")),
            merge=merge,
        )
