"""Writes pages as WordprocessingML (ECMA-376) directly.

python-docx builds a tree of every cell, which is slow for a long listing, and stamps the time into the file.
Elements stand in the order that the schema fixes: Word refuses a file in which they do not.
"""

from collections.abc import Sequence
from xml.sax.saxutils import escape, quoteattr

from tlf.layout.document import Band, Box, Document, Frame, Image, Page, Paragraph
from tlf.layout.style import CELL_PADDING
from tlf.render.package import OPEN, Package

TAB = "<w:r><w:tab/></w:r>"
_EMU = 635  # to a twip


def docx_bytes(document: Document) -> bytes:
    package, frame = Package(document.style), document.frame
    count = run("Page ") + field("PAGE", 1) + run(" of ") + field("NUMPAGES", len(document.pages))
    pieces = []
    for number, page in enumerate(document.pages):
        pieces += [paragraph(package, p, "Output Title", number > 0 and not i) for i, p in enumerate(page.titles)]
        pieces += [content(package, page), *(paragraph(package, p, "Output Footnote") for p in page.footnotes)]
    pieces.append(section(package, frame, count, run(frame.date)))
    return package.zipped("".join(pieces), document.title)


def section(package: Package, frame: Frame, top_right: str, bottom_right: str) -> str:
    """The properties that end a section, with a header and a footer of its own."""
    style = package.style
    (width, height), margins = style.page, style.margins

    def running(kind: str, lines: Sequence[str], right: str, at: int) -> str:
        name = package.paragraph_style(kind, frame.font)
        tabs = f'<w:tabs><w:tab w:val="right" w:pos="{style.text_width}"/></w:tabs>'
        xml = "".join(
            f'<w:p><w:pPr><w:pStyle w:val="{name}"/>{tabs}</w:pPr>{run(line)}{(TAB + right) * (index == at)}</w:p>'
            for index, line in enumerate(lines)
        )
        return f'<w:{kind}Reference w:type="default" r:id="{package.add_running(kind, xml)}"/>'

    return (
        f"<w:sectPr>{running('header', frame.head, top_right, 0)}"
        + running("footer", frame.foot, bottom_right, len(frame.foot) - 1)
        + f'<w:pgSz w:w="{width}" w:h="{height}" w:orient="{"portrait" if style.portrait else "landscape"}"/>'
        f'<w:pgMar w:top="{frame.top}" w:right="{margins.right}" w:bottom="{frame.bottom}" w:left="{margins.left}" '
        f'w:header="{margins.top}" w:footer="{margins.bottom}" w:gutter="0"/></w:sectPr>'
    )


def run(text: str, properties: str = "") -> str:
    lines = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in text.split("\n"))
    return f"<w:r><w:rPr>{properties}</w:rPr>{lines}</w:r>" if properties else f"<w:r>{lines}</w:r>"


def field_mark(kind: str) -> str:
    return f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>'


def field_opening(code: str) -> str:
    instruction = f'<w:r><w:instrText xml:space="preserve"> {code} </w:instrText></w:r>'
    return field_mark("begin") + instruction + field_mark("separate")


def field(code: str, value: int) -> str:
    return field_opening(code) + run(str(value)) + field_mark("end")


def paragraph(
    package: Package,
    p: Paragraph,
    role: str,
    new_page: bool = False,
    last: str = "",
    around: tuple[str, str] = ("", ""),
) -> str:
    """`last` closes its properties, and `around` stands before and after its text."""
    bold, left, right = "<w:b/><w:bCs/>" * p.font.bold, p.left + p.hanging, p.right
    properties = (
        f'<w:pStyle w:val="{package.paragraph_style(role, p.font)}"/>'
        + "<w:pageBreakBefore/>" * new_page
        + '<w:pBdr><w:bottom w:val="single" w:sz="4" w:space="1" w:color="000000"/></w:pBdr>' * p.underlined
        + f'<w:spacing w:before="{p.before}" w:after="{p.after}"/>'
        + (f'<w:ind w:left="{left}" w:right="{right}" w:hanging="{p.hanging}"/>' if left or right else "")
        + (f'<w:jc w:val="{p.align}"/>' if p.align != "left" else "")
    )
    runs = (run(text, bold + (f'<w:spacing w:val="{extra}"/>' if extra else "")) for text, extra in p.runs())
    return f"<w:p><w:pPr>{properties}{last}</w:pPr>{around[0]}{''.join(runs)}{around[1]}</w:p>"


def content(package: Package, page: Page) -> str:
    """What stands between the titles and the footnotes."""
    if page.image:
        return _image(package, page.image)
    padding = f'w:w="{CELL_PADDING}" w:type="dxa"'
    rows = (
        f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * band.heading}</w:trPr>"
        f"{''.join(_cell(package, box, band) for box in band.boxes)}</w:tr>"
        for band in page.bands
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in page.widths)
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(page.widths)}" w:type="dxa"/><w:jc w:val="center"/>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar>'
        f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _cell(package: Package, box: Box, band: Band) -> str:
    sides = {"top": band.rule_above, "left": band.rule_beside, "bottom": band.rule_below, "right": band.rule_beside}
    borders = "".join(
        f'<w:{side} w:val="single" w:sz="{rule * 8 // 20}" w:space="0" w:color="000000"/>'
        for side, rule in sides.items()
        if rule
    )
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{box.width}" w:type="dxa"/>'
        + (f'<w:gridSpan w:val="{box.span}"/>' if box.span > 1 else "")
        + (borders and f"<w:tcBorders>{borders}</w:tcBorders>")
        + '<w:vAlign w:val="bottom"/>' * band.heading
        + f"</w:tcPr>{paragraph(package, box.paragraph, 'Output Cell')}</w:tc>"
    )


def _image(package: Package, image: Image) -> str:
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
