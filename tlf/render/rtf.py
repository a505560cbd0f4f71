"""Writes Rich Text Format 1.9, in ASCII alone, so that no code page can garble it."""

import re
import struct
from itertools import accumulate

from tlf.layout.document import Band, Document, Paragraph
from tlf.layout.fonts import Font
from tlf.layout.style import CELL_PADDING, EDGE, MARGIN, RULE

_SPECIAL = re.compile(r"[^ -~]|[\\{}]")
_CLASSES = {"Times New Roman": "froman", "Arial": "fswiss", "Courier New": "fmodern"}


def escape(text: str) -> str:
    return _SPECIAL.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    character = match[0]
    if character in "\\{}\n":
        return "\\line " if character == "\n" else f"\\{character}"
    # \u takes signed 16-bit units, each followed by a stand-in for readers that know no Unicode.
    return "".join(f"\\u{unit}?" for (unit,) in struct.iter_unpack("<h", character.encode("utf-16-le")))


def rtf_bytes(document: Document) -> bytes:
    (width, height), family, created = document.size, document.font.family, document.created
    running = rf"\pard\plain\tqr\tx{sum(document.widths)}{_font(document.font)} "
    pages = rf"Page {_field('PAGE', 1)} of {_field('NUMPAGES', len(document.pages))}"
    foot = "".join(
        running + escape(left) + (right and rf"\tab {escape(right)}") + r"\par" for left, right in document.foot
    )
    pieces = [
        rf"{{\rtf1\ansi\ansicpg1252\uc1\deff0{{\fonttbl{{\f0\{_CLASSES[family]}\fcharset0 {family};}}}}",
        rf"{{\info{{\title {escape(document.title)}}}{{\creatim\yr{created.year}\mo{created.month}\dy{created.day}}}}}",
        rf"\paperw{width}\paperh{height}\landscape\margl{MARGIN}\margr{MARGIN}\margt{document.top}\margb{document.bottom}",
        rf"\sectd\lndscpsxn\pgwsxn{width}\pghsxn{height}\headery{EDGE}\footery{EDGE}",
        rf"{{\header{running}{escape(document.head)}\tab {pages}\par}}",
        rf"{{\footer{foot}}}",
    ]
    for number, page in enumerate(document.pages):
        for index, title in enumerate(document.titles):
            pieces.append(_paragraph(title, r"\pagebb" if number and not index else "") + r"\par")
        pieces += map(_row, page)
        pieces += [_paragraph(note) + r"\par" for note in document.footnotes]
    return "\n".join([*pieces, "}\n"]).encode("ascii")


def _field(name: str, value: int) -> str:
    return rf"{{\field{{\*\fldinst {name}}}{{\fldrslt {value}}}}}"


def _font(font: Font) -> str:
    return rf"\sl-{font.leading}\slmult0\f0\fs{2 * font.size}" + r"\b" * font.bold


def _paragraph(paragraph: Paragraph, more: str = "") -> str:
    p = paragraph
    runs = (rf"{{\expndtw{extra} {text}}}" if extra else escape(text) for text, extra in p.runs())
    return (
        rf"\pard\plain{more}\q{p.align[0]}\sb{p.before}\sa{p.after}"
        + (rf"\li{p.left + p.hanging}\fi{-p.hanging}" if p.left or p.hanging else "")
        + r"\brdrb\brdrs\brdrw10\brsp20" * p.underlined
        + f"{_font(p.font)} {''.join(runs)}"
    )


def _row(band: Band) -> str:
    rule = rf"\brdrs\brdrw{RULE}"
    cell = r"\clvertalb" * band.heading + rf"\clbrdrt{rule}" * band.rule_above + rf"\clbrdrb{rule}" * band.rule_below
    return (
        rf"\trowd\trqc\trgaph{CELL_PADDING}\trleft0\trpaddl{CELL_PADDING}\trpaddfl3\trpaddr{CELL_PADDING}\trpaddfr3\trkeep"
        + r"\trhdr" * band.heading
        + "".join(rf"{cell}\cellx{edge}" for edge in accumulate(box.width for box in band.boxes))
        + "\n"
        + "".join(_paragraph(box.paragraph, r"\intbl") + "\\cell\n" for box in band.boxes)
        + r"\row"
    )
