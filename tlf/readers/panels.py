"""Joins the pages of a table, and the parts of one that is too wide for its page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from tlf.model.document import Band, Box, Paragraph
from tlf.model.shell_style import Look, PageText, RowLook
from tlf.readers.columns import is_blank, texts_of
from tlf.readers.grids import gap
from tlf.readers.headings import header_of
from tlf.readers.pages import Sheet
from tlf.readers.wording import PART, box_text, pieces_of


@dataclass(frozen=True)
class Part:
    """Rows under one set of headings."""

    look: Look
    rows: tuple[RowLook, ...]
    message: str


def stacked(sheets: Sequence[Sheet]) -> Part:
    first, rows, blanks = sheets[0].look, [], list[Band]()
    for sheet in sheets:
        header = [texts_of(band) for band in sheet.look.header]
        bands, index = sheet.bands, 0
        while index < len(bands):
            band = bands[index]
            if is_blank(band):
                blanks.append(band)
            elif header and _repeats(bands, index, header):
                index += len(header) - 1
            else:
                rows.append(RowLook(band, sheet.look.page, tuple(blanks)))
                blanks = []
            index += 1
    look = replace(first, below=_all_notes(first, [sheet.look for sheet in sheets[1:]]), closing=tuple(blanks))
    look = replace(look, pages=tuple(map(_page_text, sheets)))
    return Part(look, tuple(rows), next((sheet.message for sheet in sheets if sheet.message), ""))


def _page_text(sheet: Sheet) -> PageText:
    footnotes = tuple(piece for paragraph in (*sheet.look.below, *sheet.look.foot) for piece in pieces_of(paragraph))
    return PageText(sheet.look.page, not sheet.untitled, not sheet.unheaded, footnotes)


def _repeats(bands: Sequence[Band], index: int, header: list[list[str]]) -> bool:
    """Headings that were typed again where a page was expected to end."""
    if box_text(bands[index].boxes[0]) != header[0][0]:
        return False
    return [texts_of(band) for band in bands[index : index + len(header)]] == header


def _all_notes(first: Look, others: Sequence[Look]) -> tuple[Paragraph, ...]:
    below = list(first.below)
    seen = {pieces_of(paragraph) for paragraph in (*below, *first.foot)} | {()}
    for paragraph in (p for look in others for p in (*look.below, *look.foot)):
        if pieces_of(paragraph) not in seen:
            seen.add(pieces_of(paragraph))
            below.insert(max((i + 1 for i, p in enumerate(below) if p.text.strip()), default=0), paragraph)
    return tuple(below)


def shared_columns(first: Part, second: Part) -> int:
    """How many leading columns they have alike, if they are parts of one table; else 0."""
    if len(first.rows) != len(second.rows) or not (first.look.header and second.look.header):
        return 0
    if not (first.rows or _is_marked(first)):
        return 0
    pairs = [(texts_of(a.band), texts_of(b.band)) for a, b in zip(first.rows, second.rows, strict=True)]
    headings = zip(_paths(first.look)[:-1], _paths(second.look)[:-1], strict=False)
    alike = (one == other and all(a[at] == b[at] for a, b in pairs) for at, (one, other) in enumerate(headings))
    return sum(takewhile(bool, alike))


def _is_marked(part: Part) -> bool:
    return any(PART.fullmatch(paragraph.text) for paragraph in part.look.above)


def _paths(look: Look) -> list[list[str]]:
    rows = [[cell.text for cell in cells for _ in range(cell.span)] for cells in header_of(look.header)]
    return [list(filter(None, path)) for path in zip(*rows, strict=True)]


def side_by_side(parts: Sequence[Part], keys: int) -> Part:
    look, rows = parts[0].look, parts[0].rows
    for part in parts[1:]:
        widths = part.look.widths
        depth = max(len(look.header), len(part.look.header))
        header, merging = list[Band](), True
        for own, other in zip(_deepened(look, depth), _deepened(part.look, depth), strict=True):
            boxes = _after(other, keys, widths)
            last, first = own.boxes[-1], boxes[0]
            merging = merging and len(header) < depth - 1 and box_text(last) == box_text(first)
            if merging and box_text(last):  # one heading over columns of both parts
                both = replace(last, width=last.width + first.width, span=last.span + first.span)
                header.append(replace(own, boxes=(*own.boxes[:-1], both, *boxes[1:])))
            else:
                header.append(replace(own, boxes=own.boxes + boxes))
        rows = tuple(
            RowLook(
                replace(own.band, boxes=own.band.boxes + _after(other.band, keys, widths)),
                own.page,
                _widened(own.blanks, widths[keys:]),
            )
            for own, other in zip(rows, part.rows, strict=True)
        )
        look = replace(
            look,
            widths=look.widths + widths[keys:],
            header=tuple(header),
            below=_all_notes(look, [part.look]),
            pages=tuple(sorted((*look.pages, *part.look.pages), key=lambda page: page.number)),
            closing=_widened(look.closing, widths[keys:]),
        )
    above = [p for p in look.above if not PART.fullmatch(p.text)]
    if above and len(above) < len(look.above):
        above[-1] = replace(above[-1], after=look.above[-1].after)
    return Part(replace(look, above=tuple(above)), rows, parts[0].message)


def _deepened(look: Look, depth: int) -> tuple[Band, ...]:
    return (Band(tuple(map(gap, look.widths)), heading=True),) * (depth - len(look.header)) + look.header


def _widened(bands: Sequence[Band], widths: Sequence[int]) -> tuple[Band, ...]:
    return tuple(replace(band, boxes=(*band.boxes, *map(gap, widths))) for band in bands)


def _after(band: Band, keys: int, widths: Sequence[int]) -> tuple[Box, ...]:
    column = 0
    for index, box in enumerate(band.boxes):
        if column >= keys:
            return (*map(gap, widths[keys:column]), *band.boxes[index:])
        column += box.span
    return tuple(map(gap, widths[keys:]))
