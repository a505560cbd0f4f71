"""Writes cells into an .xlsx file, and leaves every other byte of it as it is.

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
from sdtm2adam.workbook.sheets.row import UNSURE

Cells = Mapping[tuple[int, int], str]  # by row and column, from 1

_BOOK, _LINKS, _STYLES, _TYPES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml", "[Content_Types].xml"
_UNUSUAL = "is written in a way that cannot be added to. Open it in Excel or LibreOffice, save it, and try again."


def patched(data: bytes, sheets: Mapping[str, Cells]) -> bytes:
    """A sheet that is not there is added. Cells that start with the mark for unsure are yellow."""
    parts = unpack(data)
    try:
        texts = {name: parts[name].decode() for name in (_BOOK, _LINKS, _STYLES, _TYPES)}
        texts[_STYLES], style = _with_styles(texts[_STYLES])
        for name, cells in sheets.items():
            part = _part_of(name, texts) or _add_sheet(name, texts, parts)
            texts[part] = _with_cells(texts.get(part) or parts[part].decode(), cells, style)
    except (KeyError, UnicodeDecodeError):
        raise Invalid(_UNUSUAL) from None
    return pack(parts | {name: text.encode() for name, text in texts.items()})


def _attributes(tag: str) -> dict[str, str]:
    return {name: unescape(value) for name, _, value in re.findall(r"(\w+)=([\"'])(.*?)\2", tag)}


def _part_of(name: str, texts: Mapping[str, str]) -> str:
    links = {link["Id"]: link["Target"] for link in map(_attributes, re.findall("<Relationship [^>]*>", texts[_LINKS]))}
    sheets = map(_attributes, re.findall("<sheet [^>]*>", texts[_BOOK]))
    return next(
        (posixpath.normpath(posixpath.join("/xl", links[s["id"]]))[1:] for s in sheets if s["name"] == name), ""
    )


def _before(text: str, closing: str, added: str) -> str:
    head, found, tail = text.rpartition(closing)
    if not found:
        raise Invalid(_UNUSUAL)
    return head + added + found + tail


def _add_sheet(name: str, texts: dict[str, str], parts: Mapping[str, bytes]) -> str:
    number = 1 + max(map(int, re.findall(r'sheetId="(\d+)"', texts[_BOOK])), default=0)
    while (part := f"xl/worksheets/sheet{number}.xml") in parts:
        number += 1
    kind = "application/vnd.openxmlformats-officedocument"
    entry = f'<sheet xmlns:r="{RELATIONSHIPS}" name={quoteattr(name)} sheetId="{number}" r:id="added{number}"/>'
    link = f'<Relationship Id="added{number}" Type="{RELATIONSHIPS}/worksheet" Target="/{part}"/>'
    override = f'<Override PartName="/{part}" ContentType="{kind}.spreadsheetml.worksheet+xml"/>'
    for own, closing, added in (
        (_BOOK, "</sheets>", entry),
        (_LINKS, "</Relationships>", link),
        (_TYPES, "</Types>", override),
    ):
        texts[own] = _before(texts[own], closing, added)
    texts[part] = (
        f'{XML_DECLARATION}<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main">'
        '<sheetFormatPr defaultColWidth="30" defaultRowHeight="15"/><sheetData/></worksheet>'
    )
    return part


def _appended(styles: str, group: str, item: str, added: str) -> tuple[str, int]:
    """Also the number of the first that was added."""
    match = re.search(rf"<{group}\b[^>]*>(.*?)</{group}>", styles, re.DOTALL)
    if not match:
        raise Invalid(_UNUSUAL)
    before, after = (len(re.findall(rf"<{item}\b", text)) for text in (match[1], match[1] + added))
    return (
        f'{styles[: match.start()]}<{group} count="{after}">{match[1]}{added}</{group}>{styles[match.end() :]}',
        before,
    )


def _with_styles(styles: str) -> tuple[str, int]:
    """Adds two formats of text: a plain one, whose number it gives, and after that a yellow one."""
    yellow = '<fill><patternFill patternType="solid"><fgColor rgb="FFFFEB84"/></patternFill></fill>'
    styles, fill = _appended(styles, "fills", "fill", yellow)
    formats = "".join(
        f'<xf numFmtId="49" fontId="0" fillId="{number}" borderId="0" xfId="0" applyNumberFormat="1" applyFill="1" '
        'applyAlignment="1"><alignment horizontal="left" vertical="top" wrapText="1"/></xf>'
        for number in (0, fill)
    )
    return _appended(styles, "cellXfs", "xf", formats)


def _elements(xml: str, name: str) -> dict[str, tuple[str, str]]:
    """Each one's attributes and content, by its reference."""
    found = re.findall(rf"<{name}\b([^>]*?)(?:/>|>(.*?)</{name}>)", xml, re.DOTALL)
    return {_attributes(tag)["r"]: (tag, content) for tag, content in found}


def _with_cells(sheet: str, cells: Cells, style: int) -> str:
    match = re.search(r"<sheetData\s*/>|<sheetData>(.*)</sheetData>", sheet, re.DOTALL)
    if not match:
        raise Invalid(_UNUSUAL)
    rows = {int(number): row for number, row in _elements(match[1] or "", "row").items()}
    for number in {row for row, _ in cells}:
        tag, content = rows.get(number, (f' r="{number}"', ""))
        own = {column_index_from_string(at.rstrip("0123456789")): cell for at, cell in _elements(content, "c").items()}
        for (_, column), text in ((at, text) for at, text in cells.items() if at[0] == number):
            attributes = f' r="{get_column_letter(column)}{number}" s="{style + text.startswith(UNSURE)}" t="inlineStr"'
            own[column] = attributes, f'<is><t xml:space="preserve">{escape(text)}</t></is>'
        content = "".join(f"<c{attributes}>{inner}</c>" for _, (attributes, inner) in sorted(own.items()))
        rows[number] = re.sub(r' spans="[^"]*"', "", tag), content
    data = "".join(f"<row{tag}>{content}</row>" for _, (tag, content) in sorted(rows.items()))
    # The stated range is a hint, which would now be too small.
    return (
        re.sub(r"<dimension [^>]*/>", "", sheet[: match.start()])
        + f"<sheetData>{data}</sheetData>{sheet[match.end() :]}"
    )
