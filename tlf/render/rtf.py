"""Writes Rich Text Format 1.9, in ASCII alone, so that no code page can garble it."""

import re
import struct
from collections.abc import Iterator
from functools import lru_cache

from tlf.model.document import Band, Box, Document, Image, Page, Paragraph, Rule, Rules, Setting
from tlf.model.font_metrics import FAMILIES, Font, measured_as
from tlf.model.style import CELL_PADDING
from tlf.render.cells import Cells

_SPECIAL = re.compile(r"[^ -~]|[\\{}]")
_STOPS = {"left": "", "center": r"\tqc", "right": r"\tqr", "decimal": r"\tqdec"}


def escape(text: str) -> str:
    return _SPECIAL.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    character = match[0]
    if character in "\\{}\n\t":
        return {"\n": "\\line ", "\t": "\\tab "}.get(character, f"\\{character}")
    # \u takes signed 16-bit units, each followed by a stand-in for readers that know no Unicode.
    return "".join(f"\\u{unit}?" for (unit,) in struct.iter_unpack("<h", character.encode("utf-16-le")))


class _Palette:
    """Numbers the fonts and colours as they are used."""

    def __init__(self, family: str) -> None:
        self._families, self._colours = {family: 0}, {"": 0}

    def family(self, name: str) -> int:
        return self._families.setdefault(name, len(self._families))

    def colour(self, name: str) -> int:
        return self._colours.setdefault(name, len(self._colours))

    def tables(self) -> str:
        fonts = "".join(
            rf"{{\f{number}\f{FAMILIES[measured_as(name)[0]]}\fcharset0 {escape(name.replace(';', ''))};}}"
            for name, number in self._families.items()
        )
        colours = "".join(r"\red{}\green{}\blue{};".format(*bytes.fromhex(name)) for name in self._colours if name)
        return rf"{{\fonttbl{fonts}}}" + (colours and rf"{{\colortbl;{colours}}}")


def rtf_bytes(document: Document) -> bytes:
    style, frame, own, palette = document.style, document.frame, document.stationery, _Palette(document.style.font)

    def running(lines: tuple[str, ...], right: str, at: int) -> str:
        opening = rf"\pard\plain\tqr\tx{style.text_width}\sl-{frame.font.leading}\slmult0{_font(frame.font, palette)} "
        return "".join(opening + escape(line) + rf"\tab {right}" * (i == at) + r"\par" for i, line in enumerate(lines))

    if own:
        paper = own.paper
        head, foot = ("".join(_paragraph(p, palette) + r"\par" for p in part) for part in (own.head, own.foot))
    else:
        paper, count = frame.paper(style), rf"Page {_field('PAGE', 1)} of {_field('NUMPAGES', len(document.pages))}"
        head, foot = running(frame.head, count, 0), running(frame.foot, frame.date, len(frame.foot) - 1)
    created, landscape = style.run_date, paper.width > paper.height
    pieces = [
        rf"{{\info{{\title {escape(document.title)}}}{{\creatim\yr{created.year}\mo{created.month}\dy{created.day}}}}}",
        rf"\paperw{paper.width}\paperh{paper.height}" + r"\landscape" * landscape,
        rf"\margl{paper.left}\margr{paper.right}\margt{paper.top}\margb{paper.bottom}",
        r"\sectd" + r"\lndscpsxn" * landscape,
        rf"\pgwsxn{paper.width}\pghsxn{paper.height}\headery{paper.header}\footery{paper.footer}",
        head and rf"{{\header{head}}}",
        foot and rf"{{\footer{foot}}}",
    ]
    rows, pages = _Rows(palette), []
    spelled = lru_cache(100)(lambda paragraph, more="": _paragraph(paragraph, palette, more) + r"\par")
    for number, page in enumerate(document.pages):
        for index, title in enumerate(page.titles):
            pieces.append(spelled(title, r"\pagebb" if number and not index else ""))
        pieces += [_image(page.image)] if page.image else rows.of(page)
        pieces += map(spelled, page.footnotes)
        pages.append("\n".join(pieces).encode("ascii"))
        pieces = []
    return b"\n".join([rf"{{\rtf1\ansi\ansicpg1252\uc1\deff0{palette.tables()}".encode("ascii"), *pages, b"}\n"])


def _image(image: Image) -> str:
    across, down = struct.unpack(">II", image.png[16:24])
    return (
        rf"\pard\plain\qc\fs2{{\pict{{\*\picprop{{\sp{{\sn wzDescription}}{{\sv {escape(image.description)}}}}}}}"
        rf"\pngblip\picw{across}\pich{down}\picwgoal{image.width}\pichgoal{image.height}"
        + "\n"
        + image.png.hex("\n", -64)
        + r"}\par"
    )


def _field(name: str, value: object) -> str:
    return rf"{{\field{{\*\fldinst {name}}}{{\fldrslt {value}}}}}"


def _font(font: Font, palette: _Palette) -> str:
    return (
        rf"\f{palette.family(font.family)}\fs{round(2 * font.size)}"
        + r"\b" * font.bold
        + r"\i" * font.italic
        + r"\ul" * font.underline
        + {"superscript": r"\super", "subscript": r"\sub", "": ""}[font.position]
        + (font.colour and rf"\cf{palette.colour(font.colour)}")
    )


def _rules(rules: Rules, word: str, palette: _Palette, more: str = "") -> str:
    return "".join(
        rf"\{word}{side}\brdr{'db' if rule.double else 's'}\brdrw{rule.width}{more}"
        + (rule.colour and rf"\brdrcf{palette.colour(rule.colour)}")
        for side, rule in zip("tlbr", rules, strict=True)
        if rule
    )


def _paragraph(paragraph: Paragraph, palette: _Palette, more: str = "") -> str:
    p, runs = paragraph, []
    for run, extra in p.runs():
        text = _field(run.field, escape(run.text)) if run.field else escape(run.text)
        look = (_font(run.font, palette) if p.styled else "") + rf"\expndtw{extra}" * bool(extra)
        runs.append(f"{{{look} {text}}}" if look else text)
    return (
        rf"\pard\plain{more}\q{p.align[0]}\sb{p.before}\sa{p.after}"
        + (rf"\li{p.left + p.hanging}\fi{-p.hanging}" if p.left or p.hanging else "")
        + (rf"\ri{p.right}" if p.right else "")
        + "".join(rf"{_STOPS[tab.align]}\tx{tab.position}" for tab in p.tabs)
        + _rules(Rules(bottom=Rule(10)) if p.underlined else p.rules, "brdr", palette, r"\brsp20")
        + rf"\sl-{p.leading or p.font.leading}\slmult0"
        + f"{_font(Font(p.font.family, p.font.size) if p.styled else p.font, palette)} {''.join(runs)}"
    )


class _Rows:
    """Spells the rows of one document's pages."""

    def __init__(self, palette: _Palette) -> None:
        self._palette = palette
        self._cells = Cells(lambda box, _: _cell(box, palette), escape)
        self._heading = lru_cache(100)(self._band)
        self._definitions: dict[tuple[Setting, int, tuple[int, ...], int | None], str] = {}

    def of(self, page: Page) -> Iterator[str]:
        for band in page.bands:
            if isinstance(band, Band):
                yield self._heading(band, page.left) if band.heading else self._band(band, page.left)
                continue
            # Only a line's last cell can span columns, so the number of its cells gives their edges.
            key = (band.setting, len(band.entries), page.widths, page.left)
            if not (definition := self._definitions.get(key)):
                definition = self._definitions[key] = _definition(band.band, page.left, self._palette)
            yield rf"{definition}{self._cells.of(band)}\row"

    def _band(self, band: Band, left: int | None) -> str:
        definition = _definition(band, left, self._palette)
        return rf"{definition}{''.join(_cell(box, self._palette) for box in band.boxes)}\row"


def _cell(box: Box, palette: _Palette) -> str:
    return "\\par\n".join(_paragraph(p, palette, r"\intbl") for p in box.paragraphs) + "\\cell\n"


def _definition(band: Band, left: int | None, palette: _Palette) -> str:
    """What comes before the texts of a row."""
    cells, edge = [], left or 0
    for box in band.boxes:
        edge += box.width
        # Word swaps the words for the top and the left padding of a cell, and other readers have followed it.
        sides = zip("ltbr", box.padding, strict=True) if box.padding != Box.padding else ()
        valign = box.valign or "bottom" * band.heading
        cells.append(
            {"start": r"\clvmgf", "continued": r"\clvmrg", "": ""}[box.merge]
            + (valign and rf"\clvertal{valign[0]}")
            + _rules(band.rules_of(box), "clbrdr", palette)
            + (box.fill and rf"\clcbpat{palette.colour(box.fill)}")
            + "".join(rf"\clpad{side}{width}\clpadf{side}3" for side, width in sides)
            + rf"\cellx{edge}"
        )
    # A row's padding moves its edges in some readers, so boxes that have their own leave it at none.
    gap = CELL_PADDING * any(box.padding == Box.padding for box in band.boxes)
    return (
        r"\trowd"
        + r"\trqc" * (left is None)
        + rf"\trgaph{gap}\trleft{left or 0}\trpaddl{gap}\trpaddfl3\trpaddr{gap}\trpaddfr3\trkeep"
        + rf"\trrh{band.least}" * bool(band.least)
        + r"\trhdr" * band.heading
        + f"{''.join(cells)}\n"
    )
