"""Reads a DOCX table's rows, with the borders, shading and margins of its style resolved."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any, Literal
from xml.etree.ElementTree import Element

from tlf.model.document import Box, RuleLine, SideRules
from tlf.readers.docx.package import (
    NO_ELEMENT,
    VAL,
    W,
    child,
    is_on,
    local_name,
    parse_number,
    properties_key,
    value_at,
)
from tlf.readers.docx.styles import ALIGNS, SIDES, DocxStyles, TableStyleLayers, borders, colour
from tlf.readers.flow import FlowItem
from tlf.readers.grids import FILLER, MOST_COLUMNS, GridBuilder, check_column_count

REMOVED = (f"{W}del", f"{W}moveFrom")
# The switches of tblLook, which say which parts of a table's style apply, with their bits in its older form.
_STYLE_SWITCHES = {"firstRow": 0x20, "lastRow": 0x40, "firstColumn": 0x80, "lastColumn": 0x100, "noHBand": 0x200}
AtTableEdge = tuple[bool, bool, bool, bool]  # whether a cell is at the table's top, left, bottom and right


def children_named(parent: Element, tag: str) -> Iterator[Element]:
    """Yields the rows of a table or the cells of a row, also those in content controls."""
    for element in parent:
        if element.tag == tag:
            yield element
        elif local_name(element) in ("sdt", "sdtContent", "customXml", "ins", "moveTo"):
            yield from children_named(element, tag)


class DocxTableReader:
    """Reads one table."""

    def __init__(self, table: Element, styles: DocxStyles) -> None:
        self._table = table
        self._styles = styles.chain(value_at(table, "tblPr", "tblStyle"), "table")
        self._layers = [child(each, "tblPr") for each in (*self._styles, table)]
        look = self._property("tblLook")
        # tblLook is a bit field in hexadecimal, of which colour() only checks the digits. 04A0 is Word's default.
        bits = int(colour(look.get(VAL, "04A0").rjust(6, "0")) or "0", 16)
        self._switches: set[str] = set()
        for name, bit in _STYLE_SWITCHES.items():
            older_form = "1" if bits & bit else "0"
            if look.get(W + name, older_form) in ("1", "true", "on"):
                self._switches.add(name)
        # Cells with the same properties and place are resolved once: their box, their layers of the style, and
        # whether they are merged with the cell before.
        self._boxes: dict[object, tuple[Box, TableStyleLayers, bool]] = {}

    def _property(self, name: str) -> Element:
        """Finds a property of the table: its own, else that of the nearest style that has it."""
        for layer in reversed(self._layers):
            element = child(layer, name)
            if element is not NO_ELEMENT:
                return element
        return NO_ELEMENT

    def items(
        self, read: Callable[[Element, TableStyleLayers], list[FlowItem]], room: int, before_word_2013: bool
    ) -> list[FlowItem]:
        """Gives the table as flow items. `read` reads a cell's content, and `room` is the width between the margins.

        Before Word 2013, the indent is measured to the first cell's text; since then, to its border.
        """
        rows = [
            (row, [cell for cell in children_named(row, f"{W}tc") if child(cell, "tcPr", "cellDel") is NO_ELEMENT])
            for row in children_named(self._table, f"{W}tr")
            if child(row, "trPr", "del") is NO_ELEMENT
        ]
        edges, grid = list(accumulate(self._widths(rows, room), initial=0)), GridBuilder()
        for index, (row, elements) in enumerate(rows):
            row_properties, exceptions = child(row, "trPr"), child(row, "tblPrEx")
            heading, start = (
                is_on(child(row_properties, "tblHeader")),
                _count(value_at(row_properties, "gridBefore"), 0),
            )
            cells: list[tuple[Box, list[FlowItem]]] = []
            column, row_key = start, (properties_key(exceptions), index % 2)
            for place, cell in enumerate(elements):
                outer = (index == 0, place == 0, index == len(rows) - 1, cell is elements[-1])
                direct = child(cell, "tcPr")
                key = (row_key, outer, column, properties_key(direct))
                if key not in self._boxes:
                    span = _count(value_at(direct, "gridSpan"), 1)
                    check_column_count(column + span)
                    while len(edges) <= column + span:
                        edges.append(edges[-1] + 1000)  # for a cell beyond the stated columns
                    context = self._context(outer, index)
                    box = self._box(direct, exceptions, context, outer, edges[column + span] - edges[column])
                    merged = child(direct, "hMerge")
                    joins_previous = merged is not NO_ELEMENT and merged.get(VAL) != "restart"
                    self._boxes[key] = replace(box, span=span), context, joins_previous
                box, context, joins_previous = self._boxes[key]
                if joins_previous and cells:
                    previous, content = cells[-1]
                    cells[-1] = replace(previous, width=previous.width + box.width), content
                else:
                    cells.append((box, read(cell, context)))
                column += box.span
            if cells:
                align = ALIGNS.get(value_at(row_properties, "jc") or self._property("jc").get(VAL, ""), "left")
                indent = _length(self._property("tblInd"))
                if before_word_2013:
                    indent -= cells[0][0].padding[1]
                left = {"left": indent, "center": (room - edges[-1]) // 2, "right": room - edges[-1]}[align]
                grid.add(left + edges[start], cells, heading, parse_number(value_at(row_properties, "trHeight")))
        return grid.items()

    def _widths(self, rows: list[tuple[Element, list[Element]]], room: int) -> list[int]:
        """Gives the columns' widths: from the table's grid, else from its fullest row, else even ones."""
        widths = [parse_number(column.get(f"{W}w")) for column in child(self._table, "tblGrid").iterfind(f"{W}gridCol")]
        fullest = max((cells for _, cells in rows), key=len, default=[])
        stated = [_length(child(cell, "tcPr", "tcW")) for cell in fullest]
        # Programs write an even grid, or none, and leave it to Word to follow the cells' own widths.
        if len(set(widths)) <= 1 and len(stated) >= len(widths) and all(width > 0 for width in stated):
            widths = stated or widths
        if not widths or min(widths) < 0 or not any(widths):
            count = max(len(widths), len(fullest), 1)
            widths = [room // count] * count
        whole = self._property("tblW")
        if whole.get(f"{W}type") == "pct" and (share := parse_number(whole.get(f"{W}w"))) > 0:
            wanted, total = room * share / 5000, sum(widths)  # the share is in fiftieths of a percent
            if abs(wanted - total) > wanted / 20:
                widths = [round(width * wanted / total) for width in widths]
        return [max(width, 1) for width in widths]

    def _context(self, outer: AtTableEdge, row_index: int) -> TableStyleLayers:
        """Gives the layers of the table's style that apply to a cell, from the weakest to the strongest."""
        top, left, bottom, right = outer
        switches, kinds = self._switches, ["wholeTable"]
        if "noHBand" not in switches and not (top and "firstRow" in switches):
            body_index = row_index - 1 if "firstRow" in switches else row_index
            kinds.append("band1Horz" if body_index % 2 == 0 else "band2Horz")
        if left and "firstColumn" in switches:
            kinds.append("firstCol")
        if right and "lastColumn" in switches:
            kinds.append("lastCol")
        if top and "firstRow" in switches:
            kinds.append("firstRow")
        if bottom and "lastRow" in switches:
            kinds.append("lastRow")
        parts = [part for style in self._styles for part in style.iterfind(f"{W}tblStylePr")]
        return (*self._styles, *(part for kind in kinds for part in parts if part.get(f"{W}type") == kind))

    def _box(
        self, direct: Element, exceptions: Element, context: TableStyleLayers, outer: AtTableEdge, width: int
    ) -> Box:
        """Makes a cell's empty box from the properties of the table, the row's `exceptions`, the style and the cell."""
        table_borders: dict[str, RuleLine | None] = {}
        padding, fill = {"top": 0, "left": 108, "bottom": 0, "right": 108}, ""  # Word's defaults
        for layer in (*self._layers, exceptions):
            table_borders |= borders(child(layer, "tblBorders"))
            padding |= _margins(child(layer, "tblCellMar"))
            fill = _fill(layer, fill)
        inner = ("insideH", "insideV") * 2
        rules = {
            side: table_borders.get(side if at_edge else inside)
            for side, at_edge, inside in zip(SideRules._fields, outer, inner, strict=True)
        }
        valign: Any = ""
        for layer in (*(child(each, "tcPr") for each in context), direct):
            rules |= borders(child(layer, "tcBorders"))
            padding |= _margins(child(layer, "tcMar"))
            fill, valign = _fill(layer, fill), value_at(layer, "vAlign") or valign
        merged = child(direct, "vMerge")
        merge: Literal["", "start", "continued"] = ""
        if merged is not NO_ELEMENT:
            merge = "start" if merged.get(VAL) == "restart" else "continued"
        return Box(
            FILLER,
            width,
            rules=SideRules(*map(rules.get, SideRules._fields)),
            fill=fill,
            valign=valign if valign in ("top", "center", "bottom") else "",
            padding=(padding["top"], padding["left"], padding["bottom"], padding["right"]),
            merge=merge,
        )


def _count(text: str, least: int) -> int:
    return min(max(parse_number(text), least), MOST_COLUMNS)


def _length(element: Element) -> int:
    """Reads a width in twips. One in any other measure, such as a percentage, gives 0."""
    return parse_number(element.get(f"{W}w")) if element.get(f"{W}type", "dxa") == "dxa" else 0


def _margins(element: Element) -> dict[str, int]:
    return {SIDES.get(local_name(side), local_name(side)): _length(side) for side in element}


def _fill(layer: Element, inherited: str) -> str:
    if (shading := child(layer, "shd")) is NO_ELEMENT:
        return inherited
    return colour(shading.get(f"{W}color" if shading.get(VAL) == "solid" else f"{W}fill", ""))
