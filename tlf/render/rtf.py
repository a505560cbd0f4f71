"""Writes a paged document as Rich Text Format 1.9, in ASCII alone, so that no code page can garble it."""

import re
import struct
from collections.abc import Iterator
from functools import lru_cache

from tlf.model.document import (
    Box,
    CompactRowFormat,
    GridRow,
    Image,
    PagedDocument,
    Paragraph,
    PrintedPage,
    RuleLine,
    SideRules,
)
from tlf.model.font_metrics import FAMILIES, Font, measured_as
from tlf.model.style import CELL_PADDING
from tlf.render.cells import CellWriter

_SPECIAL = re.compile(r"[^ -~]|[\\{}]")  # anything but printable ASCII, and RTF's own signs
_STOPS = {"left": "", "center": r"\tqc", "right": r"\tqr", "decimal": r"\tqdec"}
_POSITIONS = {"superscript": r"\super", "subscript": r"\sub", "": ""}
_MERGES = {"start": r"\clvmgf", "continued": r"\clvmrg", "": ""}


def escape(text: str) -> str:
    """Writes a text as RTF."""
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
        """Writes the font table, and the colour table if any colour was used."""
        fonts = "".join(
            rf"{{\f{number}\f{FAMILIES[measured_as(name)[0]]}\fcharset0 {escape(name.replace(';', ''))};}}"
            for name, number in self._families.items()
        )
        colours = "".join(r"\red{}\green{}\blue{};".format(*bytes.fromhex(name)) for name in self._colours if name)
        colour_table = rf"{{\colortbl;{colours}}}" if colours else ""
        return rf"{{\fonttbl{fonts}}}{colour_table}"


def rtf_bytes(document: PagedDocument) -> bytes:
    """Writes one output as an RTF file."""
    palette = _Palette(document.style.font)
    body = ["\n".join(_page_setup(document, palette)).encode("ascii")]
    rows = _RowWriter(palette)

    @lru_cache(100)  # titles and footnotes recur on every page
    def cached_paragraph(paragraph: Paragraph, new_page: bool = False) -> str:
        return _paragraph(paragraph, palette, r"\pagebb" if new_page else "") + r"\par"

    for number, page in enumerate(document.pages):
        pieces = [cached_paragraph(title, number > 0 and index == 0) for index, title in enumerate(page.titles)]
        pieces += [_image(page.image)] if page.image else rows.write(page)
        pieces += map(cached_paragraph, page.footnotes)
        body.append("\n".join(pieces).encode("ascii"))
    # The tables of fonts and colours stand first, but are known only when all else is written.
    opening = rf"{{\rtf1\ansi\ansicpg1252\uc1\deff0{palette.tables()}"
    return b"\n".join([opening.encode("ascii"), *body, b"}\n"])


def _page_setup(document: PagedDocument, palette: _Palette) -> list[str]:
    """Writes the lines before the first page: the file's properties, the paper, and the page header and footer."""
    style, frame, setup = document.style, document.frame, document.shell_setup

    def house_lines(lines: tuple[str, ...], right: str, line_with_right: int) -> str:
        opening = rf"\pard\plain\tqr\tx{style.text_width}\sl-{frame.font.leading}\slmult0{_font(frame.font, palette)} "
        rtf = ""
        for index, line in enumerate(lines):
            tabbed = rf"\tab {right}" if index == line_with_right else ""
            rtf += rf"{opening}{escape(line)}{tabbed}\par"
        return rtf

    if setup:
        paper = setup.paper
        head = "".join(_paragraph(p, palette) + r"\par" for p in setup.head)
        foot = "".join(_paragraph(p, palette) + r"\par" for p in setup.foot)
    else:
        paper = frame.paper(style)
        page_number = f"Page {_field('PAGE', 1)} of {_field('NUMPAGES', len(document.pages))}"
        head = house_lines(frame.head, page_number, 0)
        foot = house_lines(frame.foot, frame.date, len(frame.foot) - 1)
    created, landscape = style.run_date, paper.width > paper.height
    return [
        rf"{{\info{{\title {escape(document.title)}}}{{\creatim\yr{created.year}\mo{created.month}\dy{created.day}}}}}",
        rf"\paperw{paper.width}\paperh{paper.height}" + (r"\landscape" if landscape else ""),
        rf"\margl{paper.left}\margr{paper.right}\margt{paper.top}\margb{paper.bottom}",
        r"\sectd\lndscpsxn" if landscape else r"\sectd",
        rf"\pgwsxn{paper.width}\pghsxn{paper.height}\headery{paper.header}\footery{paper.footer}",
        rf"{{\header{head}}}" if head else "",
        rf"{{\footer{foot}}}" if foot else "",
    ]


def _image(image: Image) -> str:
    across, down = struct.unpack(">II", image.png[16:24])  # the size in pixels, from the PNG's header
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
    words = rf"\f{palette.family(font.family)}\fs{round(2 * font.size)}"
    if font.bold:
        words += r"\b"
    if font.italic:
        words += r"\i"
    if font.underline:
        words += r"\ul"
    words += _POSITIONS[font.position]
    if font.colour:
        words += rf"\cf{palette.colour(font.colour)}"
    return words


def _rules(rules: SideRules, prefix: str, palette: _Palette, spacing: str = "") -> str:
    """Writes borders. `prefix` is that of their control words: brdr for a paragraph, clbrdr for a cell."""
    words = ""
    for side, rule in zip("tlbr", rules, strict=True):
        if rule:
            words += rf"\{prefix}{side}\brdr{'db' if rule.double else 's'}\brdrw{rule.width}{spacing}"
            if rule.colour:
                words += rf"\brdrcf{palette.colour(rule.colour)}"
    return words


def _paragraph(p: Paragraph, palette: _Palette, first_words: str = "") -> str:
    """Writes a paragraph without its closing mark, which differs at the end of a cell."""
    runs = []
    for run, extra_width in p.runs():
        text = _field(run.field, escape(run.text)) if run.field else escape(run.text)
        run_words = _font(run.font, palette) if p.styled_runs else ""
        if extra_width:
            run_words += rf"\expndtw{extra_width}"
        runs.append(f"{{{run_words} {text}}}" if run_words else text)
    return (
        rf"\pard\plain{first_words}\q{p.align[0]}\sb{p.before}\sa{p.after}"
        + (rf"\li{p.left + p.hanging}\fi{-p.hanging}" if p.left or p.hanging else "")
        + (rf"\ri{p.right}" if p.right else "")
        + "".join(rf"{_STOPS[tab.align]}\tx{tab.position}" for tab in p.tabs)
        + _rules(SideRules(bottom=RuleLine(10)) if p.underlined else p.rules, "brdr", palette, r"\brsp20")
        + rf"\sl-{p.leading or p.font.leading}\slmult0"
        + f"{_font(Font(p.font.family, p.font.size) if p.styled_runs else p.font, palette)} {''.join(runs)}"
    )


class _RowWriter:
    """Writes the rows of one document's pages. The markup of header rows and of compact rows is cached."""

    def __init__(self, palette: _Palette) -> None:
        self._palette = palette
        self._cells = CellWriter(lambda box, _: _cell(box, palette), escape)
        self._header_row = lru_cache(100)(self._full_row)
        self._definitions: dict[tuple[CompactRowFormat, int, tuple[int, ...], int | None], str] = {}

    def write(self, page: PrintedPage) -> Iterator[str]:
        """Yields each row of a page's table."""
        for row in page.grid_rows:
            if isinstance(row, GridRow):
                yield self._header_row(row, page.left) if row.heading else self._full_row(row, page.left)
                continue
            # Only a compact row's last cell can span columns, so the number of its cells gives their edges.
            key = (row.row_format, len(row.cells), page.widths, page.left)
            definition = self._definitions.get(key)
            if not definition:
                definition = self._definitions[key] = _row_definition(row.expanded, page.left, self._palette)
            yield rf"{definition}{self._cells.write(row)}\row"

    def _full_row(self, row: GridRow, left: int | None) -> str:
        definition = _row_definition(row, left, self._palette)
        return rf"{definition}{''.join(_cell(box, self._palette) for box in row.boxes)}\row"


def _cell(box: Box, palette: _Palette) -> str:
    return "\\par\n".join(_paragraph(p, palette, r"\intbl") for p in box.paragraphs) + "\\cell\n"


def _row_definition(row: GridRow, left: int | None, palette: _Palette) -> str:
    """Writes what comes before the texts of a row: its place, and each cell's edge, borders and padding."""
    # A row's padding moves its edges in some readers, so a row has none if all its boxes state theirs.
    gap = CELL_PADDING if any(box.padding == Box.padding for box in row.boxes) else 0
    words = r"\trowd\trqc" if left is None else r"\trowd"
    words += rf"\trgaph{gap}\trleft{left or 0}\trpaddl{gap}\trpaddfl3\trpaddr{gap}\trpaddfr3\trkeep"
    if row.min_height:
        words += rf"\trrh{row.min_height}"
    if row.heading:
        words += r"\trhdr"
    edge = left or 0
    for box in row.boxes:
        edge += box.width
        words += _MERGES[box.merge]
        if box.valign or row.heading:
            words += rf"\clvertal{(box.valign or 'bottom')[0]}"
        words += _rules(row.rules_of(box), "clbrdr", palette)
        if box.fill:
            words += rf"\clcbpat{palette.colour(box.fill)}"
        if box.padding != Box.padding:
            # Word swaps the words for the top and the left padding of a cell, and other readers have followed it.
            for side, width in zip("ltbr", box.padding, strict=True):
                words += rf"\clpad{side}{width}\clpadf{side}3"
        words += rf"\cellx{edge}"
    return words + "\n"
