"""Writes WordprocessingML (ECMA-376) directly.

python-docx builds a tree of every cell, which is slow for a long listing, and stamps the time into the file.
Elements stand in the order that the schema fixes: Word refuses a file in which they do not.
"""

import io
import zipfile
from xml.sax.saxutils import escape

from tlf.layout.document import Band, Box, Document, Paragraph
from tlf.layout.fonts import Font
from tlf.layout.style import CELL_PADDING, EDGE, MARGIN, RULE

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_OPEN = "http://schemas.openxmlformats.org"
_RELATION = f"{_OPEN}/officeDocument/2006/relationships"
_NAMESPACES = f'xmlns:w="{_OPEN}/wordprocessingml/2006/main" xmlns:r="{_RELATION}"'
_PARTS = ("styles", "settings", "header", "footer")
_BORDER = f'w:val="single" w:sz="{RULE * 8 // 20}" w:space="0" w:color="000000"'


def docx_bytes(document: Document) -> bytes:
    word = "application/vnd.openxmlformats-officedocument.wordprocessingml"
    package = "application/vnd.openxmlformats-package"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_OPEN}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{package}.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f'<Override PartName="/docProps/core.xml" ContentType="{package}.core-properties+xml"/>'
        f'<Override PartName="/word/document.xml" ContentType="{word}.document.main+xml"/>'
        + "".join(f'<Override PartName="/word/{p}.xml" ContentType="{word}.{p}+xml"/>' for p in _PARTS)
        + "</Types>",
        "_rels/.rels": _relationships(
            ("document", f"{_RELATION}/officeDocument", "word/document.xml"),
            ("core", f"{_OPEN}/package/2006/relationships/metadata/core-properties", "docProps/core.xml"),
        ),
        "docProps/core.xml": _properties(document),
        "word/_rels/document.xml.rels": _relationships(*((p, f"{_RELATION}/{p}", f"{p}.xml") for p in _PARTS)),
        "word/document.xml": f"<w:document {_NAMESPACES}><w:body>{_body(document)}</w:body></w:document>",
        "word/styles.xml": f"<w:styles {_NAMESPACES}>{_styles(document)}</w:styles>",
        "word/settings.xml": f'<w:settings {_NAMESPACES}><w:compat><w:compatSetting w:name="compatibilityMode" '
        'w:uri="http://schemas.microsoft.com/office/word" w:val="15"/></w:compat></w:settings>',
        "word/header.xml": f"<w:hdr {_NAMESPACES}>{_header(document)}</w:hdr>",
        "word/footer.xml": f"<w:ftr {_NAMESPACES}>{_footer(document)}</w:ftr>",
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, xml in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0  # the same bytes on every system
            archive.writestr(entry, _XML + xml, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _relationships(*links: tuple[str, str, str]) -> str:
    items = "".join(f'<Relationship Id="{id}" Type="{kind}" Target="{target}"/>' for id, kind, target in links)
    return f'<Relationships xmlns="{_OPEN}/package/2006/relationships">{items}</Relationships>'


def _properties(document: Document) -> str:
    return (
        f'<cp:coreProperties xmlns:cp="{_OPEN}/package/2006/metadata/core-properties" '
        'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/" '
        f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><dc:title>{escape(document.title[:255])}</dc:title>'
        f'<dcterms:created xsi:type="dcterms:W3CDTF">{document.created:%Y-%m-%dT%H:%M:%S}Z</dcterms:created>'
        "</cp:coreProperties>"
    )


def _styles(document: Document) -> str:
    def style(name: str, font: Font, more: str = "") -> str:
        return (
            f'<w:style w:type="paragraph" w:styleId="{name.title().replace(" ", "")}"><w:name w:val="{name}"/>'
            f'<w:basedOn w:val="Normal"/><w:qFormat/><w:pPr>{more}<w:spacing w:line="{font.leading}" '
            f'w:lineRule="exact"/></w:pPr><w:rPr><w:sz w:val="{2 * font.size}"/><w:szCs w:val="{2 * font.size}"/>'
            "</w:rPr></w:style>"
        )

    family = document.font.family
    tab = f'<w:tabs><w:tab w:val="right" w:pos="{sum(document.widths)}"/></w:tabs>'
    return (
        f'<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:ascii="{family}" w:hAnsi="{family}" w:cs="{family}"/>'
        '<w:noProof/></w:rPr></w:rPrDefault><w:pPrDefault><w:pPr><w:widowControl w:val="0"/></w:pPr></w:pPrDefault>'
        '</w:docDefaults><w:style w:type="paragraph" w:default="1" w:styleId="Normal"><w:name w:val="Normal"/>'
        "<w:qFormat/></w:style>"
        + style("Output Title", document.titles[0].font)
        + style("Output Cell", document.pages[0][0].boxes[0].paragraph.font)
        + style("Output Footnote", document.footnotes[0].font)
        + style("header", document.font, tab)
        + style("footer", document.font, tab)
    )


def _run(text: str, properties: str = "") -> str:
    lines = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in text.split("\n"))
    return f"<w:r><w:rPr>{properties}</w:rPr>{lines}</w:r>" if properties else f"<w:r>{lines}</w:r>"


def _field(name: str, value: int) -> str:
    def mark(kind: str) -> str:
        return f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>'

    code = f'<w:r><w:instrText xml:space="preserve"> {name} </w:instrText></w:r>'
    return mark("begin") + code + mark("separate") + _run(str(value)) + mark("end")


def _running(style: str, left: str, right: str) -> str:
    tab = "<w:r><w:tab/></w:r>" if right else ""
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/></w:pPr>{_run(left)}{tab}{right}</w:p>'


def _header(document: Document) -> str:
    pages = _run("Page ") + _field("PAGE", 1) + _run(" of ") + _field("NUMPAGES", len(document.pages))
    return _running("Header", document.head, pages)


def _footer(document: Document) -> str:
    return "".join(_running("Footer", left, right and _run(right)) for left, right in document.foot)


def _paragraph(paragraph: Paragraph, style: str, new_page: bool = False) -> str:
    p, bold = paragraph, "<w:b/><w:bCs/>" * paragraph.font.bold
    properties = (
        f'<w:pStyle w:val="{style}"/>'
        + "<w:pageBreakBefore/>" * new_page
        + '<w:pBdr><w:bottom w:val="single" w:sz="4" w:space="1" w:color="000000"/></w:pBdr>' * p.underlined
        + f'<w:spacing w:before="{p.before}" w:after="{p.after}"/>'
        + (f'<w:ind w:left="{p.left + p.hanging}" w:hanging="{p.hanging}"/>' if p.left or p.hanging else "")
        + '<w:jc w:val="center"/>' * (p.align == "center")
    )
    runs = (_run(text, bold + (f'<w:spacing w:val="{extra}"/>' if extra else "")) for text, extra in p.runs())
    return f"<w:p><w:pPr>{properties}</w:pPr>{''.join(runs)}</w:p>"


def _cell(box: Box, band: Band) -> str:
    borders = f"<w:top {_BORDER}/>" * band.rule_above + f"<w:bottom {_BORDER}/>" * band.rule_below
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{box.width}" w:type="dxa"/>'
        + (f'<w:gridSpan w:val="{box.span}"/>' if box.span > 1 else "")
        + (borders and f"<w:tcBorders>{borders}</w:tcBorders>")
        + '<w:vAlign w:val="bottom"/>' * band.heading
        + f"</w:tcPr>{_paragraph(box.paragraph, 'OutputCell')}</w:tc>"
    )


def _body(document: Document) -> str:
    padding = f'w:w="{CELL_PADDING}" w:type="dxa"'
    opening = (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(document.widths)}" w:type="dxa"/><w:jc w:val="center"/>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar>'
        "</w:tblPr><w:tblGrid>" + "".join(f'<w:gridCol w:w="{w}"/>' for w in document.widths) + "</w:tblGrid>"
    )
    pieces = []
    for number, page in enumerate(document.pages):
        pieces += [_paragraph(p, "OutputTitle", number > 0 and not i) for i, p in enumerate(document.titles)]
        pieces.append(opening)
        for band in page:
            cells = "".join(_cell(box, band) for box in band.boxes)
            pieces.append(f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * band.heading}</w:trPr>{cells}</w:tr>")
        pieces += ["</w:tbl>", *(_paragraph(p, "OutputFootnote") for p in document.footnotes)]
    width, height = document.size
    pieces.append(
        '<w:sectPr><w:headerReference w:type="default" r:id="header"/>'
        '<w:footerReference w:type="default" r:id="footer"/>'
        f'<w:pgSz w:w="{width}" w:h="{height}" w:orient="landscape"/><w:pgMar w:top="{document.top}" '
        f'w:right="{MARGIN}" w:bottom="{document.bottom}" w:left="{MARGIN}" w:header="{EDGE}" w:footer="{EDGE}" '
        'w:gutter="0"/></w:sectPr>'
    )
    return "".join(pieces)
