"""Tells a table's heading rows from its body."""

import re
from collections.abc import Sequence
from itertools import takewhile

from tlf.model.document import Band
from tlf.model.table import Cell
from tlf.readers.columns import is_blank, texts_of
from tlf.readers.grids import GAP, has_text
from tlf.readers.wording import box_text, is_value

_DEEPEST = 6
_HEADING = re.compile(r"\bN *= *[\dxXnN<]|^\(?n\)? *\(%\)|^\(%\)$|^%$")
_SIZE = re.compile(r"\(?N *= *\w+\)?(?:\s+n \(%\))?")
_NOTE = re.compile(r"\[\d\]")
_PLACEHOLDER = re.compile(r"\b[xX]{2,}\b|\b[xX]\.[xX]|^<.*>$|DD-?M[MO][MN]|YYYY")


def heading_count(bands: Sequence[Band]) -> tuple[int, bool]:
    """Also whether anything but their place marks them as headings. The first band is not blank."""
    count = sum(1 for _ in takewhile(lambda band: band.heading, bands))
    # Some mark every row, or the first rows of data, to be repeated.
    if count > _DEEPEST or (count == len(bands) > 1 and has_values(bands[-1]) and not _is_bold(bands[-1])):
        count = 0
    sure = bool(count)
    if not count:
        count, sure = _unflagged(bands)
    while 0 < count < min(len(bands), _DEEPEST) and _goes_on(bands, count):
        count += 1
    # A row across the table, under the headings, opens the first group.
    while count and (
        is_blank(bands[count - 1]) or (count > 1 and len(bands[count - 1].boxes) == 1 < len(bands[0].boxes))
    ):
        count -= 1
    return count, sure


def _unflagged(bands: Sequence[Band]) -> tuple[int, bool]:
    first, opening = bands[0], range(1, min(len(bands), _DEEPEST) + 1)
    ruled = [count for count in opening if _ruled_under(bands, count)]
    boxed = len(bands) > 2 and ruled[:2] == [1, 2] and (len(bands) < 4 or 3 in ruled)
    marked = _is_bold(first) or _says_heading(first) or _fills(first) != _fills(bands[-1])
    if ruled and not boxed:
        upper = bands[: ruled[0]]
        closes = ruled[0] == len(bands) and len(bands) > 1
        data = any(has_values(band) and has_text(band.boxes[0]) for band in upper[marked or len(upper) == 1 :])
        if not (closes or data):
            return ruled[0], True
    if has_values(first):
        return int(_is_bold(first) and not _has_placeholders(first)), False
    return int(any(texts_of(first)[1:]) or len(first.boxes) == 1 or marked), marked and any(texts_of(first)[1:])


def _goes_on(bands: Sequence[Band], count: int) -> bool:
    """Whether the row after `count` heading rows is one more."""
    above, band = bands[count - 1], bands[count]
    if not any(texts := texts_of(band)[1:]):
        return False
    if any(box.merge == "continued" for box in band.boxes):
        return True
    if all(_SIZE.fullmatch(text) for text in texts if text) and not has_text(band.boxes[0]):
        return True
    if _ruled_under(bands, count) and not _ruled_under(bands, count + 1):
        return False
    divides = any(box.span > 1 and has_text(box) for box in above.boxes) and len(band.boxes) > len(above.boxes)
    if has_values(band):
        return divides and not _has_placeholders(band) and (_is_bold(band) or not has_text(band.boxes[0]))
    if _has_placeholders(band) and not _says_heading(band):
        return False
    if above.heading:
        return divides and (_is_bold(band) or _says_heading(band) or not has_text(band.boxes[0]))
    # Some shells have "n (%)" in every row, as a placeholder.
    alone = not any(texts_of(later)[1:] == texts for later in bands[count + 1 : count + 4])
    says = alone and all(map(_HEADING.search, filter(None, texts)))
    return divides or says or (_is_bold(band) and not _is_bold(bands[-1]))


def _ruled_under(bands: Sequence[Band], count: int) -> bool:
    """Across the whole table, which the rule under a spanning heading is not."""
    if count > len(bands):
        return False
    under = [
        box.rules.bottom or box.paragraphs[-1].rules.bottom
        for box in bands[count - 1].boxes
        if box.paragraph is not GAP
    ]
    over = [box.rules.top for band in bands[count : count + 1] for box in band.boxes if box.paragraph is not GAP]
    return all(under) or (bool(over) and all(over))


def has_values(band: Band) -> bool:
    return any(is_value(text) and not _NOTE.fullmatch(text) for text in texts_of(band)[1:])


def _has_placeholders(band: Band) -> bool:
    return any(map(_PLACEHOLDER.search, texts_of(band)[1:]))


def _says_heading(band: Band) -> bool:
    return any(map(_HEADING.search, texts_of(band)[1:]))


def _is_bold(band: Band) -> bool:
    return all(p.font.bold for box in band.boxes for p in box.paragraphs if p.text.strip())


def _fills(band: Band) -> set[str]:
    return {box.fill for box in band.boxes} - {"", "FFFFFF"}


def header_of(bands: Sequence[Band]) -> tuple[tuple[Cell, ...], ...]:
    """The text of a cell that is merged downwards stands in its lowest row."""
    rows: list[dict[int, Cell]] = []
    for band in bands:
        cells, column = {}, 0
        for box in band.boxes:
            text = box_text(box)
            if box.merge == "continued" and rows and column in rows[-1]:
                text, rows[-1][column] = rows[-1][column].text, Cell("", rows[-1][column].span)
            cells[column] = Cell(text, box.span)
            column += box.span
        rows.append(cells)
    return tuple(
        tuple(
            piece
            for cell in cells.values()
            for piece in (
                [cell] if cell.text and cells is not rows[-1] else [Cell(cell.text), *[Cell()] * (cell.span - 1)]
            )
        )
        for cells in rows
    )
