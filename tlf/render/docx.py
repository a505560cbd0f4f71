"""Writes pages as WordprocessingML (ECMA-376) directly.

python-docx builds a tree of every cell, which is slow for a long listing, and stamps the time into the file.
Elements stand in the order that the schema fixes: Word refuses a file in which they do not.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from xml.sax.saxutils import escape, quoteattr

from tlf.model.document import Band, Box, Document, Frame, Image, Line, Page, Paper, Paragraph, Rules, Run, Stationery
from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING
from tlf.render.cells import Cells
from tlf.render.docx_parts import OPEN, Package

TAB = "<w:r><w:tab/></w:r>"
_TEXT = '<w:t xml:space="preserve">'
_EMU = 635  # to a twip


def docx_bytes(document: Document) -> bytes:
    package, frame = Package(document.style), document.frame
    count = run("Page ") + field("PAGE", 1) + run(" of ") + field("NUMPAGES", len(document.pages))
    tables, pieces, spelled = Tables(package), [], lru_cache(100)(partial(paragraph, package))
    for number, page in enumerate(document.pages):
        xml = [spelled(p, "Output Title", number > 0 and not i) for i, p in enumerate(page.titles)]
        xml.append(picture(package, page.image) if page.image else tables.of(page))
        xml += [spelled(p, "Output Footnote") for p in page.footnotes]
        pieces.append("".join(xml).encode())
    own = document.stationery
    pieces.append((own_section(package, own) if own else section(package, frame, count, run(frame.date))).encode())
    return package.zipped(pieces, sum(map(len, pieces)), document.title)


def section(package: Package, frame: Frame, top_right: str, bottom_right: str) -> str:
    """The properties that end a section, with a header and a footer of its own."""
    style = package.style

    def running(kind: str, lines: Sequence[str], right: str, at: int) -> str:
        name = package.paragraph_style(kind, frame.font)
        tabs = f'<w:tabs><w:tab w:val="right" w:pos="{style.text_width}"/></w:tabs>'
        return "".join(
            f'<w:p><w:pPr><w:pStyle w:val="{name}"/>{tabs}</w:pPr>{run(line)}{(TAB + right) * (index == at)}</w:p>'
            for index, line in enumerate(lines)
        )

    foot = running("footer", frame.foot, bottom_right, len(frame.foot) - 1)
    return _section(package, frame.paper(style), running("header", frame.head, top_right, 0), foot)


def own_section(package: Package, own: Stationery) -> str:
    nothing = '<w:p><w:pPr><w:spacing w:line="20" w:lineRule="exact"/></w:pPr></w:p>'
    head = "".join(paragraph(package, p, "header") for p in own.head)
    foot = "".join(paragraph(package, p, "footer") for p in own.foot)
    return _section(package, own.paper, head or nothing, foot or nothing)


def _section(package: Package, paper: Paper, head: str, foot: str) -> str:
    return (
        f'<w:sectPr><w:headerReference w:type="default" r:id="{package.add_running("header", head)}"/>'
        f'<w:footerReference w:type="default" r:id="{package.add_running("footer", foot)}"/>'
        f'<w:pgSz w:w="{paper.width}" w:h="{paper.height}" '
        f'w:orient="{"portrait" if paper.width < paper.height else "landscape"}"/>'
        f'<w:pgMar w:top="{paper.top}" w:right="{paper.right}" w:bottom="{paper.bottom}" w:left="{paper.left}" '
        f'w:header="{paper.header}" w:footer="{paper.footer}" w:gutter="0"/></w:sectPr>'
    )


def _text(text: str) -> str:
    return escape(text).replace("\n", f"</w:t><w:br/>{_TEXT}").replace("\t", f"</w:t><w:tab/>{_TEXT}")


def run(text: str, properties: str = "") -> str:
    return f"<w:r>{properties and f'<w:rPr>{properties}</w:rPr>'}{_TEXT}{_text(text)}</w:t></w:r>"


def field_mark(kind: str, properties: str = "") -> str:
    return f'<w:r>{properties and f"<w:rPr>{properties}</w:rPr>"}<w:fldChar w:fldCharType="{kind}"/></w:r>'


def field_opening(code: str, properties: str = "") -> str:
    instruction = f'<w:instrText xml:space="preserve"> {code} </w:instrText>'
    coded = f"<w:r>{properties and f'<w:rPr>{properties}</w:rPr>'}{instruction}</w:r>"
    return field_mark("begin", properties) + coded + field_mark("separate", properties)


def field(code: str, value: object, properties: str = "") -> str:
    return field_opening(code, properties) + run(str(value), properties) + field_mark("end", properties)


def paragraph(
    package: Package,
    p: Paragraph,
    role: str,
    new_page: bool = False,
    last: str = "",
    around: tuple[str, str] = ("", ""),
) -> str:
    """`last` closes its properties, and `around` stands before and after its text."""
    left, right = p.left + p.hanging, p.right
    first = f'w:hanging="{p.hanging}"' if p.hanging >= 0 else f'w:firstLine="{-p.hanging}"'
    tabs = "".join(f'<w:tab w:val="{tab.align}" w:pos="{tab.position}"/>' for tab in p.tabs)
    rules = '<w:bottom w:val="single" w:sz="4" w:space="1" w:color="000000"/>' if p.underlined else _rules(p.rules, 1)
    properties = (
        f'<w:pStyle w:val="{package.paragraph_style(role, p.font)}"/>'
        + "<w:pageBreakBefore/>" * new_page
        + (rules and f"<w:pBdr>{rules}</w:pBdr>")
        + (tabs and f"<w:tabs>{tabs}</w:tabs>")
        + f'<w:spacing w:before="{p.before}" w:after="{p.after}"'
        + (f' w:line="{p.leading}" w:lineRule="exact"/>' if p.leading else "/>")
        + (f'<w:ind w:left="{left}" w:right="{right}" {first}/>' if left or right or p.hanging else "")
        + (f'<w:jc w:val="{p.align}"/>' if p.align != "left" else "")
    )
    runs = "".join(_run(piece, extra, bool(p.styled)) for piece, extra in p.runs())
    return f"<w:p><w:pPr>{properties}{last}</w:pPr>{around[0]}{runs}{around[1]}</w:p>"


def _run(piece: Run, extra: int, own_font: bool) -> str:
    properties = _properties(piece.font, extra, own_font)
    return field(piece.field, piece.text, properties) if piece.field else run(piece.text, properties)


@lru_cache(maxsize=1000)
def _properties(font: Font, extra: int, own_font: bool) -> str:
    family, halves = quoteattr(font.family), round(2 * font.size)
    return (
        f"<w:rFonts w:ascii={family} w:hAnsi={family} w:cs={family}/>" * own_font
        + "<w:b/><w:bCs/>" * font.bold
        + "<w:i/><w:iCs/>" * font.italic
        + f"<w:color w:val={quoteattr(font.colour)}/>" * bool(font.colour)
        + f'<w:spacing w:val="{extra}"/>' * bool(extra)
        + f'<w:sz w:val="{halves}"/><w:szCs w:val="{halves}"/>' * own_font
        + '<w:u w:val="single"/>' * font.underline
        + f'<w:vertAlign w:val="{font.position}"/>' * bool(font.position)
    )


@lru_cache(maxsize=1000)
def _rules(rules: Rules, space: int) -> str:
    return "".join(
        f'<w:{side} w:val="{"double" if rule.double else "single"}" w:sz="{max(rule.width * 8 // 20, 2)}" '
        f'w:space="{space}" w:color={quoteattr(rule.colour or "000000")}/>'
        for side, rule in zip(rules._fields, rules, strict=True)
        if rule
    )


class Tables:
    """Spells the tables of one document's pages."""

    def __init__(self, package: Package) -> None:
        self._cell = partial(_cell, package)
        self._cells = Cells(self._cell, _text)
        self._heading = lru_cache(100)(self._band)

    def of(self, page: Page) -> str:
        padding = f'w:w="{CELL_PADDING}" w:type="dxa"'
        place = '<w:jc w:val="center"/>' if page.left is None else f'<w:tblInd w:w="{page.left}" w:type="dxa"/>'
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in page.widths)
        return (
            f'<w:tbl><w:tblPr><w:tblW w:w="{sum(page.widths)}" w:type="dxa"/>{place}'
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar>'
            f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(map(self._row, page.bands))}</w:tbl>"
        )

    def _row(self, band: Band | Line) -> str:
        if isinstance(band, Line):
            return _row("", self._cells.of(band))
        return self._heading(band) if band.heading else self._band(band)

    def _band(self, band: Band) -> str:
        least = f'<w:trHeight w:val="{band.least}" w:hRule="atLeast"/>' * bool(band.least)
        return _row(least + "<w:tblHeader/>" * band.heading, "".join(self._cell(box, band) for box in band.boxes))


def _row(properties: str, cells: str) -> str:
    return f"<w:tr><w:trPr><w:cantSplit/>{properties}</w:trPr>{cells}</w:tr>"


def _cell(package: Package, box: Box, band: Band) -> str:
    borders, valign = _rules(band.rules_of(box), 0), box.valign or "bottom" * band.heading
    margins = zip(Rules._fields, box.padding, strict=True) if box.padding != Box.padding else ()
    padding = "".join(f'<w:{side} w:w="{width}" w:type="dxa"/>' for side, width in margins)
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{box.width}" w:type="dxa"/>'
        + (f'<w:gridSpan w:val="{box.span}"/>' if box.span > 1 else "")
        + (box.merge and f'<w:vMerge w:val="{"restart" if box.merge == "start" else "continue"}"/>')
        + (borders and f"<w:tcBorders>{borders}</w:tcBorders>")
        + (box.fill and f'<w:shd w:val="clear" w:color="auto" w:fill={quoteattr(box.fill)}/>')
        + (padding and f"<w:tcMar>{padding}</w:tcMar>")
        + (valign and f'<w:vAlign w:val="{valign}"/>')
        + f"</w:tcPr>{''.join(paragraph(package, p, 'Output Cell') for p in box.paragraphs)}</w:tc>"
    )


def picture(package: Package, image: Image) -> str:
    number, link = package.add_image(image.png)
    size, drawing = f'cx="{image.width * _EMU}" cy="{image.height * _EMU}"', f"{OPEN}/drawingml/2006"
    named = f'id="{number}" name="Figure {number}" descr={quoteattr(image.description)}'
    # A line of exact height would cut the picture off, and a large font would add its descent below it.
    return (
        '<w:p><w:pPr><w:spacing w:before="0" w:after="0" w:line="240" w:lineRule="auto"/><w:jc w:val="center"/>'
        '<w:rPr><w:sz w:val="2"/></w:rPr></w:pPr><w:r><w:rPr><w:sz w:val="2"/></w:rPr><w:drawing>'
        f'<wp:inline distT="0" distB="0" distL="0" distR="0"><wp:extent {size}/><wp:docPr {named}/>'
        f'<a:graphic xmlns:a="{drawing}/main"><a:graphicData uri="{drawing}/picture">'
        f'<pic:pic xmlns:pic="{drawing}/picture"><pic:nvPicPr><pic:cNvPr {named}/><pic:cNvPicPr/></pic:nvPicPr>'
        f'<pic:blipFill><a:blip r:embed="{link}"/><a:stretch><a:fillRect/></a:stretch></pic:blipFill>'
        f'<pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {size}/></a:xfrm><a:prstGeom prst="rect"><a:avLst/>'
        "</a:prstGeom></pic:spPr></pic:pic></a:graphicData></a:graphic></wp:inline></w:drawing></w:r></w:p>"
    )
