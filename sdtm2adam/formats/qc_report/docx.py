"""A record as a Word document, on landscape pages that fit both A4 and Letter."""

from collections.abc import Iterator, Sequence
from xml.sax.saxutils import escape

from sdtm2adam.formats.ooxml import RELATIONS, SCHEMAS, archive
from sdtm2adam.formats.qc_report.model import FILLS, HEADER_FILL, Cell, Record, Section

_ROOT = f'xmlns:w="{SCHEMAS}/wordprocessingml/2006/main" xmlns:r="{RELATIONS}"'
# In twips: between the margins, a character of a cell with room for capitals, and a cell's own margins.
_WIDTH, _CHARACTER, _PADDING = 14_400, 105, 160
_MOST_COLUMNS = 10
_EMPHASIS = {"differs": "<w:b/>", "accepted": "<w:i/>"}
# By ID: the name, the size in half points, and the space before and after.
_STYLES = {
    "Normal": ("Normal", 18, 0, 80),
    "Title": ("Title", 32, 0, 160),
    "Heading1": ("heading 1", 22, 240, 80),
    "Cell": ("Cell", 16, 20, 20),
}


def encode(record: Record) -> bytes:
    body = _paragraph(Cell(record.title), "Title") + _table([_WIDTH], [], [[record.verdict]], "Heading1")
    body += _paragraph(Cell("")) + _paragraph(Cell(f"{record.made} {record.legend}"))
    body += "".join(piece for section in record.sections for piece in _section(section))
    page = (
        '<w:sectPr><w:footerReference w:type="default" r:id="rId2"/><w:pgSz w:w="15840" w:h="11906" '
        'w:orient="landscape"/><w:pgMar w:top="900" w:right="720" w:bottom="900" w:left="720" w:header="450" '
        'w:footer="450" w:gutter="0"/></w:sectPr>'
    )
    number, pages = (f'<w:fldSimple w:instr="{name}">{_run("1")}</w:fldSimple>' for name in ("PAGE", "NUMPAGES"))
    footer = (
        f"<w:ftr {_ROOT}><w:p>{_run(f'{record.title}. {record.made} Page ')}{number}{_run(' of ')}{pages}</w:p></w:ftr>"
    )
    document = f"<w:document {_ROOT}><w:body>{body}{page}</w:body></w:document>"
    parts = {"styles.xml": ("styles", _styles()), "footer1.xml": ("footer", footer)}
    return archive(record, "wordprocessingml", ("word/document.xml", "document.main", document), parts)


def _styles() -> str:
    styles = ""
    for key, (name, size, before, after) in _STYLES.items():
        heading = key in ("Title", "Heading1")
        styles += (
            f'<w:style w:type="paragraph" w:default="{int(key == "Normal")}" w:styleId="{key}"><w:name w:val="{name}"/>'
            f'<w:pPr>{"<w:keepNext/>" * heading}<w:spacing w:before="{before}" w:after="{after}"/></w:pPr><w:rPr>'
            f'<w:rFonts w:ascii="Arial" w:hAnsi="Arial" w:cs="Arial"/>{"<w:b/>" * heading}<w:noProof/>'
            f'<w:sz w:val="{size}"/></w:rPr></w:style>'
        )
    return f"<w:styles {_ROOT}>{styles}</w:styles>"


def _run(text: str, emphasis: str = "") -> str:
    return f'<w:r><w:rPr>{emphasis}</w:rPr><w:t xml:space="preserve">{escape(text)}</w:t></w:r>'


def _paragraph(cell: Cell, style: str = "Normal", keep: bool = False) -> str:
    run = _run(cell.text, _EMPHASIS.get(cell.mark, "") if style == "Cell" else "")
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{"<w:keepNext/>" * keep}</w:pPr>{run}</w:p>'


def _section(section: Section) -> Iterator[str]:
    yield _paragraph(Cell(section.title), "Heading1")
    if section.note:
        yield _paragraph(Cell(section.note), keep=True)
    wanted, count = section.widths(70), len(section.header)
    keys = min(section.keys, _MOST_COLUMNS - 3)
    for start in range(keys, max(count, keys + 1), _MOST_COLUMNS - keys):
        columns = [*range(min(keys, count)), *range(start, min(start + _MOST_COLUMNS - keys, count))]
        rows = [[row[n] for n in columns] for row in section.rows]
        yield _table(
            _fitted([max(wanted[n], 4) * _CHARACTER + _PADDING for n in columns]),
            [section.header[n] for n in columns],
            rows,
        )
        yield _paragraph(Cell(""), "Cell")


def _fitted(widths: list[int]) -> list[int]:
    """The widest columns give way first."""
    limit = max(widths)
    while sum(min(width, limit) for width in widths) > _WIDTH:
        limit -= 20
    return [min(width, limit) for width in widths]


def _table(widths: Sequence[int], header: Sequence[str], rows: Sequence[Sequence[Cell]], style: str = "Cell") -> str:
    def row_xml(cells: Sequence[Cell], top: bool) -> str:
        xml = f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * top}</w:trPr>"
        for cell, width in zip(cells, widths, strict=True):
            fill = HEADER_FILL if top else FILLS.get(cell.mark)
            shade = f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>' if fill else ""
            xml += f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{shade}</w:tcPr>'
            xml += f"{_paragraph(cell, style, top)}</w:tc>"
        return xml + "</w:tr>"

    sides = ("top", "left", "bottom", "right", "insideH", "insideV")
    borders = "".join(f'<w:{side} w:val="single" w:sz="4" w:color="BBBBBB"/>' for side in sides)
    margins = "".join(f'<w:{side} w:w="{_PADDING // 2}" w:type="dxa"/>' for side in ("left", "right"))
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblBorders>{borders}</w:tblBorders>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        + (row_xml([Cell(text) for text in header], True) if header else "")
        + "".join(row_xml(row, False) for row in rows)
        + "</w:tbl>"
    )
