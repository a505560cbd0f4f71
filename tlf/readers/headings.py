"""Tells a table's header rows from its body rows."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

from tlf.model.document import GridRow
from tlf.model.table import Cell
from tlf.readers.columns import column_texts, is_blank
from tlf.readers.grids import FILLER, has_text
from tlf.readers.wording import box_text, is_value

_MOST_HEADER_ROWS = 6
# What only a column heading says: N=, n (%), (%) or %.
_HEADING_WORDS = re.compile(r"\bN *= *[\dxXnN<]|^\(?n\)? *\(%\)|^\(%\)$|^%$")
_BIG_N = re.compile(r"\(?N *= *\w+\)?(?:\s+n \(%\))?")  # (N=86), perhaps followed by n (%)
_FOOTNOTE_MARK = re.compile(r"\[\d\]")  # a footnote's mark, such as [1]
_PLACEHOLDER = re.compile(r"\b[xX]{2,}\b|\b[xX]\.[xX]|^<.*>$|DD-?M[MO][MN]|YYYY")  # xx, x.x, <term> or a date's mask


def count_header_rows(rows: Sequence[GridRow]) -> tuple[int, bool]:
    """Counts the header rows at the top of a grid, whose first row must not be blank.

    Gives the count, and whether it is sure: whether anything but their place marks the rows as header rows.
    """
    count = len(list(takewhile(lambda row: row.heading, rows)))
    # Some producers mark every row, or the first rows of data, to be repeated on each page.
    marks_data = count == len(rows) and count > 1 and has_values(rows[-1]) and not _is_bold(rows[-1])
    if count == 0 or count > _MOST_HEADER_ROWS or marks_data:
        count, sure = _count_unmarked(rows)
    else:
        sure = True
    while 0 < count < min(len(rows), _MOST_HEADER_ROWS) and _is_further_header_row(rows, count):
        count += 1
    while count:
        last = rows[count - 1]
        # A row across the table, under the headings, opens the first group.
        opens_group = count > 1 and len(last.boxes) == 1 and len(rows[0].boxes) > 1
        if not (is_blank(last) or opens_group):
            break
        count -= 1
    return count, sure


def _count_unmarked(rows: Sequence[GridRow]) -> tuple[int, bool]:
    """Counts header rows that the file does not mark: by the first rule across, else by the first row's format."""
    first = rows[0]
    ruled = [count for count in range(1, min(len(rows), _MOST_HEADER_ROWS) + 1) if _ruled_under(rows, count)]
    every_row_ruled = len(rows) > 2 and ruled[:2] == [1, 2] and (len(rows) < 4 or 3 in ruled)
    first_stands_out = _is_bold(first) or _has_heading_words(first) or _fills(first) != _fills(rows[-1])
    if ruled and not every_row_ruled:
        count = ruled[0]
        rule_ends_table = count == len(rows) and len(rows) > 1
        may_be_data = rows[1:count] if first_stands_out or count == 1 else rows[:count]
        holds_data = any(has_values(row) and has_text(row.boxes[0]) for row in may_be_data)
        if not (rule_ends_table or holds_data):
            return count, True
    if has_values(first):
        is_header = _is_bold(first) and not _has_placeholders(first)
        return (1 if is_header else 0), False
    names_columns = any(column_texts(first)[1:])
    is_header = names_columns or len(first.boxes) == 1 or first_stands_out
    return (1 if is_header else 0), first_stands_out and names_columns


def _is_further_header_row(rows: Sequence[GridRow], count: int) -> bool:
    """Tells whether the row after `count` header rows is one more."""
    above, row = rows[count - 1], rows[count]
    texts = column_texts(row)[1:]
    if not any(texts):
        return False
    if any(box.merge == "continued" for box in row.boxes):
        return True
    if all(_BIG_N.fullmatch(text) for text in texts if text) and not has_text(row.boxes[0]):
        return True
    if _ruled_under(rows, count) and not _ruled_under(rows, count + 1):
        return False
    divides_a_span = any(box.span > 1 and has_text(box) for box in above.boxes) and len(row.boxes) > len(above.boxes)
    if has_values(row):
        return divides_a_span and not _has_placeholders(row) and (_is_bold(row) or not has_text(row.boxes[0]))
    if _has_placeholders(row) and not _has_heading_words(row):
        return False
    if above.heading:
        return divides_a_span and (_is_bold(row) or _has_heading_words(row) or not has_text(row.boxes[0]))
    # Some shells have "n (%)" in every row, as a placeholder.
    is_unique = not any(column_texts(later)[1:] == texts for later in rows[count + 1 : count + 4])
    has_heading_words = is_unique and all(map(_HEADING_WORDS.search, filter(None, texts)))
    return divides_a_span or has_heading_words or (_is_bold(row) and not _is_bold(rows[-1]))


def _ruled_under(grid_rows: Sequence[GridRow], count: int) -> bool:
    """Tells whether a rule runs under the first `count` rows, across the whole table and not just under one heading."""
    if count > len(grid_rows):
        return False
    under = [
        box.rules.bottom or box.paragraphs[-1].rules.bottom
        for box in grid_rows[count - 1].boxes
        if box.paragraph is not FILLER
    ]
    over = [
        box.rules.top
        for grid_row in grid_rows[count : count + 1]
        for box in grid_row.boxes
        if box.paragraph is not FILLER
    ]
    return all(under) or (bool(over) and all(over))


def has_values(grid_row: GridRow) -> bool:
    """Tells whether a row has a number or a placeholder after its first column."""
    return any(is_value(text) and not _FOOTNOTE_MARK.fullmatch(text) for text in column_texts(grid_row)[1:])


def _has_placeholders(grid_row: GridRow) -> bool:
    return any(map(_PLACEHOLDER.search, column_texts(grid_row)[1:]))


def _has_heading_words(grid_row: GridRow) -> bool:
    return any(map(_HEADING_WORDS.search, column_texts(grid_row)[1:]))


def _is_bold(grid_row: GridRow) -> bool:
    return all(p.font.bold for box in grid_row.boxes for p in box.paragraphs if p.text.strip())


def _fills(grid_row: GridRow) -> set[str]:
    """Gives the colours with which a row is shaded."""
    return {box.fill for box in grid_row.boxes} - {"", "FFFFFF"}


def header_of(grid_rows: Sequence[GridRow]) -> tuple[tuple[Cell, ...], ...]:
    """Turns header rows into cells of the table model. A heading that is merged downwards stands in its lowest row."""
    rows: list[dict[int, Cell]] = []
    for grid_row in grid_rows:
        cells, column = {}, 0
        for box in grid_row.boxes:
            text = box_text(box)
            if box.merge == "continued" and rows and column in rows[-1]:
                text, rows[-1][column] = rows[-1][column].text, Cell("", rows[-1][column].span)
            cells[column] = Cell(text, box.span)
            column += box.span
        rows.append(cells)
    return tuple(_divide_spans(cells.values(), is_lowest=cells is rows[-1]) for cells in rows)


def _divide_spans(cells: Iterable[Cell], is_lowest: bool) -> tuple[Cell, ...]:
    """Gives each column its own cell, except under a heading with text above the lowest row."""
    divided = []
    for cell in cells:
        if cell.text and not is_lowest:
            divided.append(cell)
        else:
            divided += [Cell(cell.text), *[Cell()] * (cell.span - 1)]
    return tuple(divided)
