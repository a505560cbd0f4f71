"""Writes a QC report as a Word document by python-docx, on Letter paper in landscape."""

import io
from collections.abc import Iterator, Sequence

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml.ns import qn
from docx.oxml.parser import OxmlElement
from docx.shared import Inches, Pt, RGBColor, Twips
from docx.table import Table, _Cell, _Row
from docx.text.paragraph import Paragraph

from sdtm2adam.formats.ooxml import REPORT_SUBJECT, repack
from sdtm2adam.formats.qc_report.model import FILLS, HEADER_FILL, QcReport, ReportCell, ReportSection

# In twips: the room between the margins, a character with room for capitals, and a cell's two margins.
_TEXT_WIDTH, _CHARACTER_WIDTH, _CELL_MARGINS = 14_400, 105, 216
_NARROWEST, _WIDEST = 4, 70  # characters
_MOST_COLUMNS, _MOST_KEY_COLUMNS = 10, 7  # of a panel
_LONGEST_PROPERTY = 255  # characters that python-docx allows
# In points: the size, and the space before and after. Normal is for the tables' cells, since python-docx is slow
# to give each of them a style.
_STYLES = {
    "Normal": (8, 1, 1),
    "Body Text": (9, 0, 4),
    "Footer": (8, 0, 0),
    "Title": (16, 0, 8),
    "Heading 1": (11, 12, 4),
    "Verdict": (11, 6, 6),
}
_HEADING_STYLES = ("Title", "Heading 1", "Verdict")


def encode(report: QcReport) -> bytes:
    """Returns the DOCX file. The same report gives the same bytes."""
    document = docx.Document()
    _set_properties(document, report)
    _set_styles(document)
    _set_page(document, report)
    document.add_paragraph(report.title, "Title")
    _add_verdict(document, report.verdict)
    document.add_paragraph(f"{report.stamp} {report.legend}", "Body Text")
    for section in report.sections:
        _add_section(document, section)
    file = io.BytesIO()
    document.save(file)
    return repack(file.getvalue())


def _set_properties(document: Document, report: QcReport) -> None:
    properties = document.core_properties
    properties.title = report.title[:_LONGEST_PROPERTY]
    properties.subject = REPORT_SUBJECT
    properties.author = "sdtm2adam"
    properties.comments = ""
    properties.created = properties.modified = report.date


def _set_styles(document: Document) -> None:
    document.styles.add_style("Verdict", WD_STYLE_TYPE.PARAGRAPH)
    for name, (size, space_before, space_after) in _STYLES.items():
        style = document.styles[name]
        style.element.remove_all("w:rPr")  # the template's theme fonts would prevail over a font's name
        style.font.name = "Arial"
        style.font.size = Pt(size)
        style.font.color.rgb = RGBColor(0, 0, 0)
        style.font.bold = name in _HEADING_STYLES
        style.font.no_proof = True
        style.paragraph_format.space_before = Pt(space_before)
        style.paragraph_format.space_after = Pt(space_after)
        style.paragraph_format.line_spacing = 1
        style.paragraph_format.keep_with_next = name in _HEADING_STYLES


def _set_page(document: Document, report: QcReport) -> None:
    """Sets the paper and the footer. The margins leave the text small enough to print on A4 as well."""
    page = document.sections[0]
    page.orientation = WD_ORIENT.LANDSCAPE
    page.page_width, page.page_height = Inches(11), Inches(8.5)
    page.left_margin = page.right_margin = Inches(0.5)
    page.top_margin = page.bottom_margin = Inches(0.75)
    page.header_distance = page.footer_distance = Inches(0.45)
    footer = page.footer.paragraphs[0]
    footer.add_run(f"{report.title}. {report.stamp} Page ")
    _add_field(footer, "PAGE")
    footer.add_run(" of ")
    _add_field(footer, "NUMPAGES")


def _add_verdict(document: Document, verdict: ReportCell) -> None:
    row = _add_row(_new_table(document, [_TEXT_WIDTH]), [verdict])
    row.cells[0].paragraphs[0].style = "Verdict"
    document.add_paragraph()


def _add_section(document: Document, section: ReportSection) -> None:
    document.add_paragraph(section.title, "Heading 1")
    if section.note:
        document.add_paragraph(section.note, "Body Text").paragraph_format.keep_with_next = True
    widths = [max(characters, _NARROWEST) * _CHARACTER_WIDTH + _CELL_MARGINS for characters in section.widths(_WIDEST)]
    for columns in _panels(section):
        table = _new_table(document, _fit_to_page([widths[column] for column in columns]))
        _add_header(table, [section.header[column] for column in columns])
        for row in section.rows:
            _add_row(table, [row[column] for column in columns])
        document.add_paragraph()  # or Word joins the table to the next


def _panels(section: ReportSection) -> Iterator[list[int]]:
    """Divides the columns among as many tables as they need. Each table starts with the key columns."""
    columns = list(range(len(section.header)))
    key_count = min(section.key_columns, _MOST_KEY_COLUMNS)
    keys, others = columns[:key_count], columns[key_count:]
    if not others:
        yield keys
    room = _MOST_COLUMNS - key_count
    for start in range(0, len(others), room):
        yield keys + others[start : start + room]


def _fit_to_page(widths: list[int]) -> list[int]:
    """Narrows the widest columns, a point at a time, until the table fits between the margins."""
    limit = max(widths)
    while sum(min(width, limit) for width in widths) > _TEXT_WIDTH:
        limit -= Pt(1).twips
    return [min(width, limit) for width in widths]


def _new_table(document: Document, widths: Sequence[int]) -> Table:
    table: Table = document.add_table(rows=0, cols=len(widths), style="Table Grid")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Twips(width)
    return table


def _add_header(table: Table, headings: Sequence[str]) -> None:
    row = _add_row(table, [ReportCell(heading) for heading in headings])
    _set_row_flag(row, "w:tblHeader")  # repeats on every page
    for cell in row.cells:
        _shade(cell, HEADER_FILL)
        cell.paragraphs[0].paragraph_format.keep_with_next = True


def _add_row(table: Table, contents: Sequence[ReportCell]) -> _Row:
    row: _Row = table.add_row()  # type: ignore[no-untyped-call]
    _set_row_flag(row, "w:cantSplit")  # stays on one page
    # Table.cell would list all the table's cells anew at every call.
    for cell, content in zip(row.cells, contents, strict=True):
        _write_cell(cell, content)
    return row


def _write_cell(cell: _Cell, content: ReportCell) -> None:
    if content.mark:
        _shade(cell, FILLS[content.mark])
    if not content.text:
        return
    run = cell.paragraphs[0].add_run()
    run.element.add_t(content.text)  # Run.text would look for tabs and line ends, a character at a time
    if content.mark == "differs":
        run.bold = True
    elif content.mark == "accepted":
        run.italic = True


# python-docx has no words for shading, row flags and fields, so these three add Word's elements themselves.


def _shade(cell: _Cell, colour: str) -> None:
    shading = OxmlElement("w:shd", {qn("w:val"): "clear", qn("w:color"): "auto", qn("w:fill"): colour})
    cell._tc.get_or_add_tcPr().append(shading)


def _set_row_flag(row: _Row, flag: str) -> None:
    row._tr.get_or_add_trPr().append(OxmlElement(flag))


def _add_field(paragraph: Paragraph, instruction: str) -> None:
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run("1").element)  # shown until Word works the field out
    paragraph._p.append(field)
