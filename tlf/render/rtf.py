"""Writes Rich Text Format 1.9, in ASCII alone, so that no code page can garble it."""

import re
import struct
from itertools import accumulate

from tlf.layout.document import Band, Document, Image, Paragraph
from tlf.layout.fonts import FAMILIES, Font
from tlf.layout.style import CELL_PADDING

_SPECIAL = re.compile(r"[^ -~]|[\\{}]")


def escape(text: str) -> str:
    return _SPECIAL.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    character = match[0]
    if character in "\\{}\n":
        return "\\line " if character == "\n" else f"\\{character}"
    # \u takes signed 16-bit units, each followed by a stand-in for readers that know no Unicode.
    return "".join(f"\\u{unit}?" for (unit,) in struct.iter_unpack("<h", character.encode("utf-16-le")))


def rtf_bytes(document: Document) -> bytes:
    style, frame = document.style, document.frame
    (width, height), margins, created = style.page, style.margins, style.run_date

    def running(lines: tuple[str, ...], right: str, at: int) -> str:
        opening = rf"\pard\plain\tqr\tx{style.text_width}{_font(frame.font)} "
        return "".join(opening + escape(line) + rf"\tab {right}" * (i == at) + r"\par" for i, line in enumerate(lines))

    count = rf"Page {_field('PAGE', 1)} of {_field('NUMPAGES', len(document.pages))}"
    pieces = [
        rf"{{\rtf1\ansi\ansicpg1252\uc1\deff0{{\fonttbl{{\f0\f{FAMILIES[style.font]}\fcharset0 {style.font};}}}}",
        rf"{{\info{{\title {escape(document.title)}}}{{\creatim\yr{created.year}\mo{created.month}\dy{created.day}}}}}",
        rf"\paperw{width}\paperh{height}" + r"\landscape" * (not style.portrait),
        rf"\margl{margins.left}\margr{margins.right}\margt{frame.top}\margb{frame.bottom}",
        r"\sectd" + r"\lndscpsxn" * (not style.portrait),
        rf"\pgwsxn{width}\pghsxn{height}\headery{margins.top}\footery{margins.bottom}",
        rf"{{\header{running(frame.head, count, 0)}}}",
        rf"{{\footer{running(frame.foot, frame.date, len(frame.foot) - 1)}}}",
    ]
    for number, page in enumerate(document.pages):
        for index, title in enumerate(page.titles):
            pieces.append(_paragraph(title, r"\pagebb" if number and not index else "") + r"\par")
        pieces += [_image(page.image)] if page.image else map(_row, page.bands)
        pieces += [_paragraph(note) + r"\par" for note in page.footnotes]
    return "\n".join([*pieces, "}\n"]).encode("ascii")


def _image(image: Image) -> str:
    across, down = struct.unpack(">II", image.png[16:24])
    return (
        rf"\pard\plain\qc\fs2{{\pict{{\*\picprop{{\sp{{\sn wzDescription}}{{\sv {escape(image.description)}}}}}}}"
        rf"\pngblip\picw{across}\pich{down}\picwgoal{image.width}\pichgoal{image.height}"
        + "\n"
        + image.png.hex("\n", -64)
        + r"}\par"
    )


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
        + (rf"\ri{p.right}" if p.right else "")
        + r"\brdrb\brdrs\brdrw10\brsp20" * p.underlined
        + f"{_font(p.font)} {''.join(runs)}"
    )


def _row(band: Band) -> str:
    sides = {"t": band.rule_above, "l": band.rule_beside, "b": band.rule_below, "r": band.rule_beside}
    cell = r"\clvertalb" * band.heading + "".join(rf"\clbrdr{s}\brdrs\brdrw{rule}" for s, rule in sides.items() if rule)
    return (
        rf"\trowd\trqc\trgaph{CELL_PADDING}\trleft0\trpaddl{CELL_PADDING}\trpaddfl3\trpaddr{CELL_PADDING}\trpaddfr3\trkeep"
        + r"\trhdr" * band.heading
        + "".join(rf"{cell}\cellx{edge}" for edge in accumulate(box.width for box in band.boxes))
        + "\n"
        + "".join(_paragraph(box.paragraph, r"\intbl") + "\\cell\n" for box in band.boxes)
        + r"\row"
    )
