"""Writes cells into an .xlsx file, and leaves all else in it as it is.

openpyxl would write the whole file anew, without the values of its formulas, its shapes and its pivot tables.
"""

import posixpath
import re
from collections.abc import Mapping
from html import unescape
from xml.sax.saxutils import escape, quoteattr

from openpyxl.utils import column_index_from_string, get_column_letter

from sdtm2adam.formats.ooxml import RELATIONSHIPS, SCHEMAS, XML_DECLARATION, pack, unpack
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.row import TO_COMPLETE

Cells = Mapping[tuple[int, int], str]  # by row and column, from 1

_BOOK, _LINKS, _STYLES, _TYPES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml", "[Content_Types].xml"
_UNUSUAL = "is written in a way that cannot be added to. Open it in Excel or LibreOffice, save it, and try again."


def patch_workbook(data: bytes, sheets: Mapping[str, Cells]) -> bytes:
    """Returns the workbook with the cells written into its sheets, which are given by name.

    A sheet that is not there is added. Cells that start with the mark for unsure are yellow.
    """
    parts = unpack(data)
    try:
        texts = {name: parts[name].decode() for name in (_BOOK, _LINKS, _STYLES, _TYPES)}
        texts[_STYLES], plain_style = _add_text_styles(texts[_STYLES])
        for name, cells in sheets.items():
            part = _sheet_part(name, texts) or _add_sheet(name, texts, parts)
            texts[part] = _with_cells(texts.get(part) or parts[part].decode(), cells, plain_style)
    except (KeyError, UnicodeDecodeError):
        raise Invalid(_UNUSUAL) from None
    return pack(parts | {name: text.encode() for name, text in texts.items()})


def _attributes(tag: str) -> dict[str, str]:
    """Returns a tag's attributes by name, without any prefix."""
    return {name: unescape(value) for name, _, value in re.findall(r"(\w+)=([\"'])(.*?)\2", tag)}


def _sheet_part(name: str, texts: Mapping[str, str]) -> str:
    """Returns the name of the part that holds a sheet, or a blank text if the workbook has no such sheet."""
    links = {link["Id"]: link["Target"] for link in map(_attributes, re.findall("<Relationship [^>]*>", texts[_LINKS]))}
    for sheet in map(_attributes, re.findall("<sheet [^>]*>", texts[_BOOK])):
        if sheet["name"] == name:
            return posixpath.normpath(posixpath.join("/xl", links[sheet["id"]])).removeprefix("/")
    return ""


def _insert_before(text: str, closing: str, added: str) -> str:
    if closing not in text:
        raise Invalid(_UNUSUAL)
    head, _, tail = text.rpartition(closing)
    return head + added + closing + tail


def _add_sheet(name: str, texts: dict[str, str], parts: Mapping[str, bytes]) -> str:
    """Adds an empty sheet to `texts`, and returns the name of its part."""
    number = 1 + max(map(int, re.findall(r'sheetId="(\d+)"', texts[_BOOK])), default=0)
    while (part := f"xl/worksheets/sheet{number}.xml") in parts:
        number += 1
    kind = "application/vnd.openxmlformats-officedocument"
    entry = f'<sheet xmlns:r="{RELATIONSHIPS}" name={quoteattr(name)} sheetId="{number}" r:id="added{number}"/>'
    link = f'<Relationship Id="added{number}" Type="{RELATIONSHIPS}/worksheet" Target="/{part}"/>'
    override = f'<Override PartName="/{part}" ContentType="{kind}.spreadsheetml.worksheet+xml"/>'
    texts[_BOOK] = _insert_before(texts[_BOOK], "</sheets>", entry)
    texts[_LINKS] = _insert_before(texts[_LINKS], "</Relationships>", link)
    texts[_TYPES] = _insert_before(texts[_TYPES], "</Types>", override)
    texts[part] = (
        f'{XML_DECLARATION}<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main">'
        '<sheetFormatPr defaultColWidth="30" defaultRowHeight="15"/><sheetData/></worksheet>'
    )
    return part


def _append_styles(styles: str, group: str, item: str, added: str) -> tuple[str, int]:
    """Appends to a group of the styles, such as the fills. Returns the styles, and the first new item's number."""
    match = re.search(rf"<{group}\b[^>]*>(.*?)</{group}>", styles, re.DOTALL)
    if not match:
        raise Invalid(_UNUSUAL)
    item_start = re.compile(rf"<{item}\b")
    items = match[1] + added
    changed = f'<{group} count="{len(item_start.findall(items))}">{items}</{group}>'
    return styles[: match.start()] + changed + styles[match.end() :], len(item_start.findall(match[1]))


def _add_text_styles(styles: str) -> tuple[str, int]:
    """Adds two formats of text, a plain one and after it a yellow one. Returns the styles, and the first's number."""
    yellow = '<fill><patternFill patternType="solid"><fgColor rgb="FFFFEB84"/></patternFill></fill>'
    styles, fill = _append_styles(styles, "fills", "fill", yellow)
    formats = "".join(
        f'<xf numFmtId="49" fontId="0" fillId="{number}" borderId="0" xfId="0" applyNumberFormat="1" applyFill="1" '
        'applyAlignment="1"><alignment horizontal="left" vertical="top" wrapText="1"/></xf>'
        for number in (0, fill)
    )
    return _append_styles(styles, "cellXfs", "xf", formats)


def _elements(xml: str, name: str) -> dict[str, tuple[str, str]]:
    """Returns the attributes and the content of each row or cell in some XML, by its reference."""
    elements = re.findall(rf"<{name}\b([^>]*?)(?:/>|>(.*?)</{name}>)", xml, re.DOTALL)
    return {_attributes(tag)["r"]: (tag, content) for tag, content in elements}


def _with_cells(sheet: str, cells: Cells, plain_style: int) -> str:
    match = re.search(r"<sheetData\s*/>|<sheetData>(.*)</sheetData>", sheet, re.DOTALL)
    if not match:
        raise Invalid(_UNUSUAL)
    rows = {int(number): row for number, row in _elements(match[1] or "", "row").items()}
    texts_by_row: dict[int, dict[int, str]] = {}
    for (number, column), text in cells.items():
        texts_by_row.setdefault(number, {})[column] = text
    for number, texts in texts_by_row.items():
        attributes, content = rows.get(number, (f' r="{number}"', ""))
        # A row's stated span of columns and a sheet's stated range are hints, which could become too small.
        rows[number] = re.sub(r' spans="[^"]*"', "", attributes), _row_with_cells(content, number, texts, plain_style)
    before = re.sub(r"<dimension [^>]*/>", "", sheet[: match.start()])
    return f"{before}<sheetData>{_write_elements(rows, 'row')}</sheetData>{sheet[match.end() :]}"


def _row_with_cells(content: str, row: int, texts: Mapping[int, str], plain_style: int) -> str:
    """Writes texts, by column, into the XML of a row's cells."""
    cells = {}
    for reference, cell in _elements(content, "c").items():
        cells[column_index_from_string(reference.rstrip("0123456789"))] = cell
    for column, text in texts.items():
        style = plain_style + 1 if text.startswith(TO_COMPLETE) else plain_style
        attributes = f' r="{get_column_letter(column)}{row}" s="{style}" t="inlineStr"'
        cells[column] = attributes, f'<is><t xml:space="preserve">{escape(text)}</t></is>'
    return _write_elements(cells, "c")


def _write_elements(elements: Mapping[int, tuple[str, str]], name: str) -> str:
    """Writes rows or cells, each given as its attributes and content, in the order of their numbers."""
    return "".join(f"<{name}{attributes}>{content}</{name}>" for _, (attributes, content) in sorted(elements.items()))
