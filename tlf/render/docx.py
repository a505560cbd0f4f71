"""Writes a paged document as DOCX, directly in WordprocessingML (ECMA-376).

python-docx builds a tree of every cell, which is slow for a long listing, and stamps the time into the file. Elements
stand in the order that the schema fixes: Word refuses a file in which they do not.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from xml.sax.saxutils import escape, quoteattr

from tlf.model.document import (
    Box,
    CompactRow,
    GridRow,
    HeaderFooter,
    Image,
    PagedDocument,
    Paper,
    Paragraph,
    PrintedPage,
    ShellPageSetup,
    SideRules,
    TextRun,
)
from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING
from tlf.render.cells import CellWriter
from tlf.render.docx_parts import OOXML_SCHEMAS, DocxBuilder

TAB = "<w:r><w:tab/></w:r>"
_TEXT = '<w:t xml:space="preserve">'
_EMU = 635  # DrawingML's units to a twip


def docx_bytes(document: PagedDocument) -> bytes:
    """Writes one output as a DOCX file."""
    package, frame = DocxBuilder(document.style), document.frame
    tables, pieces = DocxTableWriter(package), []
    cached_paragraph = lru_cache(100)(partial(paragraph, package))  # titles and footnotes recur on every page
    for number, page in enumerate(document.pages):
        xml = [
            cached_paragraph(title, "Output Title", new_page=number > 0 and index == 0)
            for index, title in enumerate(page.titles)
        ]
        xml.append(picture(package, page.image) if page.image else tables.write(page))
        xml += [cached_paragraph(note, "Output Footnote") for note in page.footnotes]
        pieces.append("".join(xml).encode())
    if document.shell_setup:
        properties = shell_section(package, document.shell_setup)
    else:
        page_number = run("Page ") + field("PAGE", 1) + run(" of ") + field("NUMPAGES", len(document.pages))
        properties = house_section(package, frame, page_number, run(frame.date))
    pieces.append(properties.encode())
    return package.to_bytes(pieces, sum(map(len, pieces)), document.title)


def house_section(package: DocxBuilder, frame: HeaderFooter, top_right: str, bottom_right: str) -> str:
    """Writes the properties that end a section in the house style, and adds its page header and footer.

    `top_right` and `bottom_right` are runs for the right end of the header's first line and of the footer's last.
    """
    style = package.style

    def paragraphs(kind: str, lines: Sequence[str], right: str, line_with_right: int) -> str:
        style_id = package.paragraph_style(kind, frame.font)
        tabs = f'<w:tabs><w:tab w:val="right" w:pos="{style.text_width}"/></w:tabs>'
        xml = ""
        for index, line in enumerate(lines):
            runs = run(line) + TAB + right if index == line_with_right else run(line)
            xml += f'<w:p><w:pPr><w:pStyle w:val="{style_id}"/>{tabs}</w:pPr>{runs}</w:p>'
        return xml

    foot = paragraphs("footer", frame.foot, bottom_right, len(frame.foot) - 1)
    head = paragraphs("header", frame.head, top_right, 0)
    return _section(package, frame.paper(style), head, foot)


def shell_section(package: DocxBuilder, setup: ShellPageSetup) -> str:
    """Writes the properties that end a filled shell's section, and adds its page header and footer."""
    empty_paragraph = '<w:p><w:pPr><w:spacing w:line="20" w:lineRule="exact"/></w:pPr></w:p>'
    head = "".join(paragraph(package, p, "header") for p in setup.head)
    foot = "".join(paragraph(package, p, "footer") for p in setup.foot)
    return _section(package, setup.paper, head or empty_paragraph, foot or empty_paragraph)


def _section(package: DocxBuilder, paper: Paper, head: str, foot: str) -> str:
    return (
        f'<w:sectPr><w:headerReference w:type="default" r:id="{package.add_header_or_footer("header", head)}"/>'
        f'<w:footerReference w:type="default" r:id="{package.add_header_or_footer("footer", foot)}"/>'
        f'<w:pgSz w:w="{paper.width}" w:h="{paper.height}" '
        f'w:orient="{"portrait" if paper.width < paper.height else "landscape"}"/>'
        f'<w:pgMar w:top="{paper.top}" w:right="{paper.right}" w:bottom="{paper.bottom}" w:left="{paper.left}" '
        f'w:header="{paper.header}" w:footer="{paper.footer}" w:gutter="0"/></w:sectPr>'
    )


def _escaped_text(text: str) -> str:
    return escape(text).replace("\n", f"</w:t><w:br/>{_TEXT}").replace("\t", f"</w:t><w:tab/>{_TEXT}")


def _run_of(content: str, properties: str) -> str:
    return f"<w:r><w:rPr>{properties}</w:rPr>{content}</w:r>" if properties else f"<w:r>{content}</w:r>"


def run(text: str, properties: str = "") -> str:
    """Writes a run of text. `properties` is the XML of its font."""
    return _run_of(f"{_TEXT}{_escaped_text(text)}</w:t>", properties)


def field_mark(kind: str, properties: str = "") -> str:
    """Writes one of the three marks of a field: begin, separate or end."""
    return _run_of(f'<w:fldChar w:fldCharType="{kind}"/>', properties)


def field_opening(code: str, properties: str = "") -> str:
    """Writes a field up to where its stored result begins."""
    instruction = _run_of(f'<w:instrText xml:space="preserve"> {code} </w:instrText>', properties)
    return field_mark("begin", properties) + instruction + field_mark("separate", properties)


def field(code: str, value: object, properties: str = "") -> str:
    """Writes a whole field, with the value to show until Word updates it."""
    return field_opening(code, properties) + run(str(value), properties) + field_mark("end", properties)


def paragraph(
    package: DocxBuilder,
    p: Paragraph,
    role: str,
    new_page: bool = False,
    section_end: str = "",
    around: tuple[str, str] = ("", ""),
) -> str:
    """Writes a paragraph in the named style of its `role`.

    `section_end` is the properties of a section that ends with it. `around` is XML for before and after its text.
    """
    properties = f'<w:pStyle w:val="{package.paragraph_style(role, p.font)}"/>'
    if new_page:
        properties += "<w:pageBreakBefore/>"
    rules = '<w:bottom w:val="single" w:sz="4" w:space="1" w:color="000000"/>' if p.underlined else _rules(p.rules, 1)
    if rules:
        properties += f"<w:pBdr>{rules}</w:pBdr>"
    if p.tabs:
        tabs = "".join(f'<w:tab w:val="{tab.align}" w:pos="{tab.position}"/>' for tab in p.tabs)
        properties += f"<w:tabs>{tabs}</w:tabs>"
    line_height = f' w:line="{p.leading}" w:lineRule="exact"' if p.leading else ""
    properties += f'<w:spacing w:before="{p.before}" w:after="{p.after}"{line_height}/>'
    left, right = p.left + p.hanging, p.right  # Word's left indent is that of the later lines
    if left or right or p.hanging:
        first_line = f'w:hanging="{p.hanging}"' if p.hanging >= 0 else f'w:firstLine="{-p.hanging}"'
        properties += f'<w:ind w:left="{left}" w:right="{right}" {first_line}/>'
    if p.align != "left":
        properties += f'<w:jc w:val="{p.align}"/>'
    runs = "".join(_run(piece, extra, bool(p.styled_runs)) for piece, extra in p.runs())
    return f"<w:p><w:pPr>{properties}{section_end}</w:pPr>{around[0]}{runs}{around[1]}</w:p>"


def _run(piece: TextRun, extra: int, states_font: bool) -> str:
    properties = _run_properties(piece.font, extra, states_font)
    return field(piece.field, piece.text, properties) if piece.field else run(piece.text, properties)


@lru_cache(maxsize=1000)
def _run_properties(font: Font, extra_width: int, states_font: bool) -> str:
    """Writes a run's font. Its family and size come from the paragraph's style, unless `states_font` is set."""
    family, half_points = quoteattr(font.family), round(2 * font.size)
    xml = ""
    if states_font:
        xml += f"<w:rFonts w:ascii={family} w:hAnsi={family} w:cs={family}/>"
    if font.bold:
        xml += "<w:b/><w:bCs/>"
    if font.italic:
        xml += "<w:i/><w:iCs/>"
    if font.colour:
        xml += f"<w:color w:val={quoteattr(font.colour)}/>"
    if extra_width:
        xml += f'<w:spacing w:val="{extra_width}"/>'
    if states_font:
        xml += f'<w:sz w:val="{half_points}"/><w:szCs w:val="{half_points}"/>'
    if font.underline:
        xml += '<w:u w:val="single"/>'
    if font.position:
        xml += f'<w:vertAlign w:val="{font.position}"/>'
    return xml


@lru_cache(maxsize=1000)
def _rules(rules: SideRules, space: int) -> str:
    """Writes borders. Word takes their width in eighths of a point, and their `space` from the text in points."""
    return "".join(
        f'<w:{side} w:val="{"double" if rule.double else "single"}" w:sz="{max(rule.width * 8 // 20, 2)}" '
        f'w:space="{space}" w:color={quoteattr(rule.colour or "000000")}/>'
        for side, rule in zip(rules._fields, rules, strict=True)
        if rule
    )


class DocxTableWriter:
    """Writes the tables of one document's pages. The markup of header rows and of compact cells is cached."""

    def __init__(self, package: DocxBuilder) -> None:
        self._cell = partial(_cell, package)
        self._cells = CellWriter(self._cell, _escaped_text)
        self._header_row = lru_cache(100)(self._full_row)

    def write(self, page: PrintedPage) -> str:
        """Writes the table of one page."""
        padding = f'w:w="{CELL_PADDING}" w:type="dxa"'
        place = '<w:jc w:val="center"/>' if page.left is None else f'<w:tblInd w:w="{page.left}" w:type="dxa"/>'
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in page.widths)
        return (
            f'<w:tbl><w:tblPr><w:tblW w:w="{sum(page.widths)}" w:type="dxa"/>{place}'
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar>'
            f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(map(self._row, page.grid_rows))}</w:tbl>"
        )

    def _row(self, grid_row: GridRow | CompactRow) -> str:
        if isinstance(grid_row, CompactRow):
            return _row("", self._cells.write(grid_row))
        return self._header_row(grid_row) if grid_row.heading else self._full_row(grid_row)

    def _full_row(self, grid_row: GridRow) -> str:
        properties = f'<w:trHeight w:val="{grid_row.min_height}" w:hRule="atLeast"/>' if grid_row.min_height else ""
        if grid_row.heading:
            properties += "<w:tblHeader/>"
        return _row(properties, "".join(self._cell(box, grid_row) for box in grid_row.boxes))


def _row(properties: str, cells: str) -> str:
    return f"<w:tr><w:trPr><w:cantSplit/>{properties}</w:trPr>{cells}</w:tr>"


def _cell(package: DocxBuilder, box: Box, grid_row: GridRow) -> str:
    properties = f'<w:tcW w:w="{box.width}" w:type="dxa"/>'
    if box.span > 1:
        properties += f'<w:gridSpan w:val="{box.span}"/>'
    if box.merge:
        properties += f'<w:vMerge w:val="{"restart" if box.merge == "start" else "continue"}"/>'
    if borders := _rules(grid_row.rules_of(box), 0):
        properties += f"<w:tcBorders>{borders}</w:tcBorders>"
    if box.fill:
        properties += f'<w:shd w:val="clear" w:color="auto" w:fill={quoteattr(box.fill)}/>'
    if box.padding != Box.padding:  # the default, which the table states
        sides = zip(SideRules._fields, box.padding, strict=True)
        padding = "".join(f'<w:{side} w:w="{width}" w:type="dxa"/>' for side, width in sides)
        properties += f"<w:tcMar>{padding}</w:tcMar>"
    if box.valign or grid_row.heading:
        properties += f'<w:vAlign w:val="{box.valign or "bottom"}"/>'
    paragraphs = "".join(paragraph(package, p, "Output Cell") for p in box.paragraphs)
    return f"<w:tc><w:tcPr>{properties}</w:tcPr>{paragraphs}</w:tc>"


def picture(package: DocxBuilder, image: Image) -> str:
    """Adds an image to the package, and writes the centred paragraph that shows it."""
    number, link = package.add_image(image.png)
    size, drawing = f'cx="{image.width * _EMU}" cy="{image.height * _EMU}"', f"{OOXML_SCHEMAS}/drawingml/2006"
    identity = f'id="{number}" name="Figure {number}" descr={quoteattr(image.description)}'
    # A line of exact height would cut the picture off, and a large font would add its descent below it.
    return (
        '<w:p><w:pPr><w:spacing w:before="0" w:after="0" w:line="240" w:lineRule="auto"/><w:jc w:val="center"/>'
        '<w:rPr><w:sz w:val="2"/></w:rPr></w:pPr><w:r><w:rPr><w:sz w:val="2"/></w:rPr><w:drawing>'
        f'<wp:inline distT="0" distB="0" distL="0" distR="0"><wp:extent {size}/><wp:docPr {identity}/>'
        f'<a:graphic xmlns:a="{drawing}/main"><a:graphicData uri="{drawing}/picture">'
        f'<pic:pic xmlns:pic="{drawing}/picture"><pic:nvPicPr><pic:cNvPr {identity}/><pic:cNvPicPr/></pic:nvPicPr>'
        f'<pic:blipFill><a:blip r:embed="{link}"/><a:stretch><a:fillRect/></a:stretch></pic:blipFill>'
        f'<pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {size}/></a:xfrm><a:prstGeom prst="rect"><a:avLst/>'
        "</a:prstGeom></pic:spPr></pic:pic></a:graphicData></a:graphic></wp:inline></w:drawing></w:r></w:p>"
    )
