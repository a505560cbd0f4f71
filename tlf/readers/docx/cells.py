"""A DOCX table's rows, with the borders, shading and margins of its style resolved."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element

from tlf.model.document import Box, Rule, SideRules
from tlf.readers.docx.package import NOTHING, VAL, W, child, is_on, local, number, signature, value
from tlf.readers.docx.styles import ALIGNS, SIDES, Context, Styles, borders, colour
from tlf.readers.flow import Item
from tlf.readers.grids import GAP, MOST_COLUMNS, Stack, refuse_wider

REMOVED = (f"{W}del", f"{W}moveFrom")
_LOOK = {"firstRow": 0x20, "lastRow": 0x40, "firstColumn": 0x80, "lastColumn": 0x100, "noHBand": 0x200}
Edges = tuple[bool, bool, bool, bool]  # whether a cell is at the table's top, left, bottom and right


def within(parent: Element, tag: str) -> Iterator[Element]:
    """Rows or cells, also those in content controls."""
    for element in parent:
        if element.tag == tag:
            yield element
        elif local(element) in ("sdt", "sdtContent", "customXml", "ins", "moveTo"):
            yield from within(element, tag)


class Cells:
    def __init__(self, table: Element, styles: Styles) -> None:
        self._table = table
        self._chain = styles.chain(value(table, "tblPr", "tblStyle"), "table")
        self._layers = [child(each, "tblPr") for each in (*self._chain, table)]
        look = self._property("tblLook")
        bits = int(colour(look.get(VAL, "04A0").rjust(6, "0")) or "0", 16)
        self._look = {
            name for name, bit in _LOOK.items() if look.get(W + name, str(int(bool(bits & bit)))) in ("1", "true", "on")
        }
        self._boxes: dict[object, tuple[Box, Context, bool]] = {}

    def _property(self, name: str) -> Element:
        return next((found for layer in self._layers[::-1] if (found := child(layer, name)) is not NOTHING), NOTHING)

    def items(self, read: Callable[[Element, Context], list[Item]], room: int, hangs: bool) -> list[Item]:
        """With `hangs`, as before Word 2013, the first cell's text stands at the indent, and not its edge."""
        rows = [
            (row, [cell for cell in within(row, f"{W}tc") if child(cell, "tcPr", "cellDel") is NOTHING])
            for row in within(self._table, f"{W}tr")
            if child(row, "trPr", "del") is NOTHING
        ]
        edges, stack = list(accumulate(self._widths(rows, room), initial=0)), Stack()
        for index, (row, elements) in enumerate(rows):
            own, exceptions = child(row, "trPr"), child(row, "tblPrEx")
            heading, start = is_on(child(own, "tblHeader")), _count(value(own, "gridBefore"), 0)
            cells: list[tuple[Box, list[Item]]] = []
            at, row_key = start, (signature(exceptions), index % 2)
            for place, cell in enumerate(elements):
                outer, direct = (
                    (not index, not place, index == len(rows) - 1, cell is elements[-1]),
                    child(cell, "tcPr"),
                )
                if (key := (row_key, outer, at, signature(direct))) not in self._boxes:
                    span = _count(value(direct, "gridSpan"), 1)
                    refuse_wider(at + span)
                    while len(edges) <= at + span:
                        edges.append(edges[-1] + 1000)
                    context = self._context(outer, index)
                    box = self._box(direct, exceptions, context, outer, edges[at + span] - edges[at])
                    merged = child(direct, "hMerge")
                    joins = merged is not NOTHING and merged.get(VAL) != "restart"
                    self._boxes[key] = replace(box, span=span), context, joins
                box, context, joins = self._boxes[key]
                if joins and cells:
                    cells[-1] = replace(cells[-1][0], width=cells[-1][0].width + box.width), cells[-1][1]
                else:
                    cells.append((box, read(cell, context)))
                at += box.span
            if cells:
                align = ALIGNS.get(value(own, "jc") or self._property("jc").get(VAL, ""), "left")
                indent = _length(self._property("tblInd")) - cells[0][0].padding[1] * hangs
                left = {"left": indent, "center": (room - edges[-1]) // 2, "right": room - edges[-1]}[align]
                stack.add(left + edges[start], cells, heading, number(value(own, "trHeight")))
        return stack.items()

    def _widths(self, rows: list[tuple[Element, list[Element]]], room: int) -> list[int]:
        widths = [number(column.get(f"{W}w")) for column in child(self._table, "tblGrid").iterfind(f"{W}gridCol")]
        fullest = max((cells for _, cells in rows), key=len, default=[])
        stated = [_length(child(cell, "tcPr", "tcW")) for cell in fullest]
        # Libraries write an even grid, or none, and leave it to Word to follow the cells' own widths.
        if len(set(widths)) <= 1 and len(stated) >= len(widths) and all(width > 0 for width in stated):
            widths = stated or widths
        if not widths or min(widths) < 0 or not any(widths):
            count = max(len(widths), len(fullest), 1)
            widths = [room // count] * count
        whole = self._property("tblW")
        if whole.get(f"{W}type") == "pct" and (share := number(whole.get(f"{W}w"))) > 0:
            wanted, total = room * share / 5000, sum(widths)
            if abs(wanted - total) > wanted / 20:
                widths = [round(width * wanted / total) for width in widths]
        return [max(width, 1) for width in widths]

    def _context(self, outer: Edges, index: int) -> Context:
        top, left, bottom, right = outer
        look, kinds = self._look, ["wholeTable"]
        if "noHBand" not in look and not (top and "firstRow" in look):
            kinds.append(f"band{(index - ('firstRow' in look)) % 2 + 1}Horz")
        kinds += ["firstCol"] * (left and "firstColumn" in look) + ["lastCol"] * (right and "lastColumn" in look)
        kinds += ["firstRow"] * (top and "firstRow" in look) + ["lastRow"] * (bottom and "lastRow" in look)
        parts = [part for style in self._chain for part in style.iterfind(f"{W}tblStylePr")]
        return (*self._chain, *(part for kind in kinds for part in parts if part.get(f"{W}type") == kind))

    def _box(self, direct: Element, exceptions: Element, context: Context, outer: Edges, width: int) -> Box:
        lines: dict[str, Rule | None] = {}
        padding, fill = {"top": 0, "left": 108, "bottom": 0, "right": 108}, ""
        for layer in (*self._layers, exceptions):
            lines |= borders(child(layer, "tblBorders"))
            padding |= _margins(child(layer, "tblCellMar"))
            fill = _fill(layer, fill)
        inner = ("insideH", "insideV") * 2
        rules = {
            side: lines.get(side if at else i) for side, at, i in zip(SideRules._fields, outer, inner, strict=True)
        }
        valign: Any = ""
        for layer in (*(child(each, "tcPr") for each in context), direct):
            rules |= borders(child(layer, "tcBorders"))
            padding |= _margins(child(layer, "tcMar"))
            fill, valign = _fill(layer, fill), value(layer, "vAlign") or valign
        merged = child(direct, "vMerge")
        return Box(
            GAP,
            width,
            rules=SideRules(*map(rules.get, SideRules._fields)),
            fill=fill,
            valign=valign if valign in ("top", "center", "bottom") else "",
            padding=(padding["top"], padding["left"], padding["bottom"], padding["right"]),
            merge="" if merged is NOTHING else "start" if merged.get(VAL) == "restart" else "continued",
        )


def _count(text: str, least: int) -> int:
    return min(max(number(text), least), MOST_COLUMNS)


def _length(element: Element) -> int:
    return number(element.get(f"{W}w")) if element.get(f"{W}type", "dxa") == "dxa" else 0


def _margins(element: Element) -> dict[str, int]:
    return {SIDES.get(local(side), local(side)): _length(side) for side in element}


def _fill(layer: Element, inherited: str) -> str:
    if (shading := child(layer, "shd")) is NOTHING:
        return inherited
    return colour(shading.get(f"{W}color" if shading.get(VAL) == "solid" else f"{W}fill", ""))
