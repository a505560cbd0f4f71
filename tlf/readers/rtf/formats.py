"""What RTF's control words say of a paragraph, a row, a cell and a section."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Literal

from tlf.model.document import Box, Paper, Rule, SideRules, Tab
from tlf.readers.flow import Item
from tlf.readers.grids import GAP, Stack
from tlf.readers.paragraphs import Align, Form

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
PARAGRAPH = {"li", "fi", "ri", "sb", "sa", "sl", "slmult", "intbl", "itap", "pagebb", "outlinelevel"}
PARAGRAPH_SIDES = {"brdrt", "brdrl", "brdrb", "brdrr", "box", "brdrbtw", "brdrbar"}
CELL_SIDES = {"clbrdrt", "clbrdrl", "clbrdrb", "clbrdrr", "cldglu", "cldgll"}
ROW_SIDES = {"trbrdrt", "trbrdrl", "trbrdrb", "trbrdrr", "trbrdrh", "trbrdrv"}
_LINES = (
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
BORDER = {"brdrw", "brdrcf", "brdrnone", "brdrnil", "brdrtbl", *(f"brdr{line}" for line in _LINES)}
CELL = {"clmgf", "clmrg", "clvmgf", "clvmrg", "clvertalt", "clvertalc", "clvertalb", "clcbpat"}
CELL |= {f"clpad{unit}{side}" for unit in ("", "f") for side in "tlbr"}
ROW = {"trleft", "trgaph", "trhdr", "trrh", "trqc", "trqr", *(f"trpadd{u}{s}" for u in ("", "f") for s in "tlbr")}
_OF_DOCUMENT = ("paperw", "paperh", "margt", "margr", "margb", "margl", "headery", "footery")
_OF_SECTION = ("pgwsxn", "pghsxn", "margtsxn", "margrsxn", "margbsxn", "marglsxn", "headery", "footery")
DOCUMENT = {*_OF_DOCUMENT[:6], "ftnnalc", "ftnnauc", "ftnnrlc", "ftnnruc", "ftnnchi"}
SECTION = {*_OF_SECTION, "titlepg", "sbknone"}
_NOTE_STYLES = {
    "ftnnalc": "lowerLetter",
    "ftnnauc": "upperLetter",
    "ftnnrlc": "lowerRoman",
    "ftnnruc": "upperRoman",
    "ftnnchi": "chicago",
}


def note_style(document: Words) -> str:
    return next((style for word, style in _NOTE_STYLES.items() if word in document), "")


def paper_of(document: Words, section: Words) -> Paper:
    names = zip(_OF_SECTION, _OF_DOCUMENT, Paper(right=1800, left=1800), strict=True)
    return Paper(*(abs(section.get(own, document.get(shared, usual))) for own, shared, usual in names))


def form_of(words: Words, colours: Colours) -> Form:
    line, first = words.get("sl", 0), words.get("fi", 0)
    stops = (Tab(int(key[3:]), _STOPS[kind]) for key, kind in words.items() if key.startswith("tx "))
    return Form(
        ALIGNS[words.get("q", 0)],
        words.get("li", 0) + first,
        -first,
        words.get("ri", 0),
        words.get("sb", 0),
        words.get("sa", 0),
        tuple(sorted(stops)),
        abs(line),
        "exact" if line < 0 else "auto" if words.get("slmult") else "atLeast",
        SideRules(*(_rule(words, f"brdr{side}", colours) or _rule(words, "box", colours) for side in "tlbr")),
        (words.get("outlinelevel", 9) + 1) % 10,
        bool(words.get("pagebb")),
    )


def _rule(words: Words, side: str, colours: Colours) -> Rule | None:
    if not any(f"{side} brdr{line}" in words for line in _LINES):
        return None
    width = max(words.get(f"{side} brdrw", 10), 5) * (1 + (f"{side} brdrth" in words))
    return Rule(width, f"{side} brdrdb" in words, colours.get(words.get(f"{side} brdrcf", -1), ""))


def _sides(cell: Words, row: Words) -> list[tuple[Words, str]]:
    """Where a cell's four borders are stated. Its row's count only if it says nothing of its own."""
    own = any(key.startswith("clbrdr") for key in cell)
    return [(cell, f"clbrdr{side}") if own else (row, f"trbrdr{side}") for side in ("tlbr" if own else "tvbv")]


class RowFormat:
    """It stands before its row's text or after it, and holds for later rows until another is given."""

    def __init__(self) -> None:
        self.row: Words = {}
        self.cell: Words = {}
        self._cells: list[Words] = []

    def end_cell(self, edge: int) -> None:
        self.cell["cellx"] = edge
        self._cells.append(self.cell)
        self.cell = {}

    def add_to(
        self, stack: Stack, contents: list[list[Item]], room: int, colours: Colours, known: dict[object, Box]
    ) -> None:
        row = self.row
        cells: list[tuple[Box, list[Item]]] = []
        left = edge = row.get("trleft", 0)
        row_key = tuple(row.items())
        for words, items in zip_longest(self._cells, contents):
            words = words or {"cellx": edge + 1000}
            if (key := (row_key, edge, *words.items())) not in known:
                known[key] = self._box(words, max(words["cellx"] - edge, 1), colours)
            box = known[key]
            edge += box.width
            if "clmrg" in words and cells:
                cells[-1] = replace(cells[-1][0], width=cells[-1][0].width + box.width), cells[-1][1]
            else:
                cells.append((box, items or []))
        if "trqc" in row or "trqr" in row:
            left = (room - edge + left) // (1 + ("trqc" in row))
        stack.add(left, cells, bool(row.get("trhdr")), abs(row.get("trrh", 0)))

    def _box(self, words: Words, width: int, colours: Colours) -> Box:
        row = self.row

        def padding(side: str, as_cell: str) -> int:
            if words.get(f"clpadf{as_cell}") == 3:
                return words.get(f"clpad{as_cell}", 0)
            return (
                row.get(f"trpadd{side}", 0) if row.get(f"trpaddf{side}") == 3 else row.get("trgaph", 0) * (side in "lr")
            )

        return Box(
            GAP,
            width,
            rules=SideRules(*(_rule(*lines, colours) for lines in _sides(words, row))),
            fill=colours.get(words.get("clcbpat", -1), ""),
            valign="bottom" if "clvertalb" in words else "center" if "clvertalc" in words else "",
            # Word has always taken a cell's left padding for its top one, and the reverse.
            padding=(padding("t", "l"), padding("l", "t"), padding("b", "b"), padding("r", "r")),
            merge="continued" if "clvmrg" in words else "start" if "clvmgf" in words else "",
        )
