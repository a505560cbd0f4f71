"""A record as an Excel workbook. Every cell is stored as text, so none can be taken for a formula."""

import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from xml.sax.saxutils import escape, quoteattr

from sdtm2adam.formats.csv_cells import column_letter
from sdtm2adam.formats.ooxml import RELATIONS, SCHEMAS, archive
from sdtm2adam.formats.qc_report.model import FILLS, HEADER_FILL, Cell, Record, Section

_ROOT = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main"'
_LONGEST = 32_000  # Excel refuses a file with over 32,767 characters in a cell
_FONTS = {"": "", "bold": "<b/>", "italic": "<i/>"}
# Font, fill and whether the text wraps. Excel needs a plain one first.
_STYLES = {
    "line": ("", "", False),
    "title": ("bold", "", False),
    "": ("", "", True),
    "header": ("bold", HEADER_FILL, True),
    "differs": ("bold", FILLS["differs"], True),
    "accepted": ("italic", FILLS["accepted"], True),
    "equal": ("", FILLS["equal"], True),
}
_NUMBERS = {name: number for number, name in enumerate(_STYLES)}
Line = Sequence[tuple[str, str]]  # texts with their styles


def encode(record: Record) -> bytes:
    sheets: dict[str, list[Section]] = {"Summary": [], "Differences": []}
    for section in record.sections:
        sheets.setdefault(section.sheet, []).append(section)
    opening: list[Line] = [
        [(record.title, "title")],
        [(record.verdict.text, "title")],
        [(record.made, "line")],
        [(record.legend, "line")],
        [],
    ]
    names: list[str] = []
    parts = {}
    for name, sections in sheets.items():
        if sections:
            names.append(_sheet_name(name, names))
            parts[f"worksheets/sheet{len(names)}.xml"] = "worksheet", _sheet(opening * (name == "Summary"), sections)
    listed = "".join(f'<sheet name={quoteattr(name)} sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(names, 1))
    book = f'<workbook {_ROOT} xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>'
    parts["styles.xml"] = "styles", _styles()
    return archive(record, "spreadsheetml", ("xl/workbook.xml", "sheet.main", book), parts)


def _sheet_name(name: str, taken: list[str]) -> str:
    """Excel allows 31 characters, and not these."""
    name = re.sub(r"[\\/?*:\[\]']", " ", name)[:26].strip() or "Sheet"
    return f"{name} {len(taken) + 1}" if name.lower() in (*map(str.lower, taken), "history") else name


def _sheet(opening: list[Line], sections: list[Section]) -> str:
    lines, top = list(opening), 0
    for section in sections:
        lines += [[(section.title, "title")], *[[(section.note, "line")]] * bool(section.note)]
        lines.append([(text, "header") for text in section.header])
        top = len(lines)
        lines += [*([_styled(cell) for cell in row] for row in section.rows), []]
    widths = list(map(max, zip_longest(*(section.widths(40) for section in sections), fillvalue=0)))
    columns = "".join(
        f'<col min="{n}" max="{n}" width="{w * 1.1 + 3:.0f}" customWidth="1"/>' for n, w in enumerate(widths, 1)
    )
    rows = "".join(f'<row r="{n}"{_height(line, widths)}>{_cells(line, n)}</row>' for n, line in enumerate(lines, 1))
    frozen = filtered = ""
    if len(sections) == 1:
        pane = f'<pane ySplit="{top}" topLeftCell="A{top + 1}" activePane="bottomLeft" state="frozen"/>'
        frozen = f'<sheetViews><sheetView workbookViewId="0">{pane}</sheetView></sheetViews>'
        filtered = f'<autoFilter ref="A{top}:{column_letter(len(sections[0].header))}{len(lines) - 1}"/>'
    return (
        f'<worksheet {_ROOT}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>{frozen}<cols>{columns}</cols>'
        f'<sheetData>{rows}</sheetData>{filtered}<pageSetup orientation="landscape" fitToHeight="0"/></worksheet>'
    )


def _height(line: Line, widths: list[int]) -> str:
    """LibreOffice does not fit a row to its wrapped text on any sheet but the first."""
    long = ((text, width) for (text, style), width in zip(line, widths, strict=False) if _STYLES[style][2])
    count = max((len(textwrap.wrap(text[:1500], width + 2)) for text, width in long if len(text) > width), default=1)
    return f' ht="{min(13 * count + 2, 409)}" customHeight="1"' if count > 1 else ""


def _styled(cell: Cell) -> tuple[str, str]:
    return cell.text if len(cell.text) <= _LONGEST else cell.text[:_LONGEST] + " (cut here)", cell.mark


def _cells(line: Line, row: int) -> str:
    xml = ""
    for column, (text, style) in enumerate(line, 1):
        # Excel reads _x0041_ as the letter A.
        literal = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", escape(text)) if "_x" in text else escape(text)
        xml += (
            f'<c r="{column_letter(column)}{row}" s="{_NUMBERS[style]}" t="inlineStr">'
            f'<is><t xml:space="preserve">{literal}</t></is></c>'
        )
    return xml


def _styles() -> str:
    colours = [fill for _, fill, _ in _STYLES.values() if fill]
    fonts = "".join(f'<font>{face}<sz val="10"/><name val="Arial"/></font>' for face in _FONTS.values())
    fills = "".join(f'<fill><patternFill patternType="{kind}"/></fill>' for kind in ("none", "gray125"))
    fills += "".join(
        f'<fill><patternFill patternType="solid"><fgColor rgb="FF{c}"/></patternFill></fill>' for c in colours
    )
    # Number format 49 is Text: a cell stays text when someone edits it.
    formats = "".join(
        f'<xf numFmtId="49" fontId="{list(_FONTS).index(font)}" fillId="{colours.index(fill) + 2 if fill else 0}" '
        f'borderId="0" xfId="0" applyAlignment="1"><alignment vertical="top" wrapText="{int(wraps)}"/></xf>'
        for font, fill, wraps in _STYLES.values()
    )
    return (
        f"<styleSheet {_ROOT}><fonts>{fonts}</fonts><fills>{fills}</fills><borders><border/></borders>"
        '<cellStyleXfs><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
        f"<cellXfs>{formats}</cellXfs>"
        '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    )
