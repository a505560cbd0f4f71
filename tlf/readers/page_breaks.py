"""Undoes what page breaks do to a table's rows, so that two paginations of it read alike."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from tlf.model.document import Box
from tlf.model.shell_style import RowFormatting
from tlf.model.table import Row
from tlf.readers.columns import box_index_at
from tlf.readers.wording import CONTINUED

_REST = "(continued) "  # starts the rest of a cell that a page break has divided


@dataclass
class BodyRow:
    """A body row that is being read: its text in each column, and how it stands in the file."""

    texts: list[str]
    formatting: RowFormatting
    opens_page: bool = False  # it is the first row of a page after the first


def undo_page_breaks(rows: Sequence[BodyRow], stub: int | None) -> list[BodyRow]:
    """Joins divided rows, and drops the headings and group values that a new page repeats.

    `stub` is None for a listing.
    """
    label_columns = 1 if stub is None else stub + 1
    joined: list[BodyRow] = []
    page = rows[0].formatting.page if rows else 0
    at_top = False
    for row in rows:
        if row.formatting.page != page:
            page, at_top = row.formatting.page, True
        texts = row.texts
        if at_top and any(text.startswith(_REST) for text in texts):
            _append_rest(joined[-1], row)
        elif joined and _is_repeated(row, joined, label_columns, at_top):
            continue  # the next row is still at the top
        else:
            if at_top:
                texts[:label_columns] = [CONTINUED.sub("", text) for text in texts[:label_columns]]
            joined.append(BodyRow(texts, row.formatting, at_top))
        at_top = False
    if any(row.opens_page for row in joined):
        _blank_repeats(joined, stub)
    return joined


def _is_repeated(row: BodyRow, earlier: Sequence[BodyRow], label_columns: int, at_top: bool) -> bool:
    """Tells whether a row only says again under which heading the rows go on."""
    texts = row.texts
    is_heading = not any(texts[label_columns:])
    if not (at_top or is_heading):
        return False
    unmarked = [*(CONTINUED.sub("", text) for text in texts[:label_columns]), *texts[label_columns:]]
    if unmarked != texts:
        return (at_top and is_heading) or any(other.texts == unmarked for other in earlier)
    if not (at_top and is_heading and any(earlier[-1].texts[label_columns:])):
        return False
    # Without "(continued)", it must be the last heading at its level or above.
    headings = (
        other
        for other in reversed(earlier)
        if not any(other.texts[label_columns:]) and _indentation(other) <= _indentation(row)
    )
    return next((heading.texts == texts for heading in headings), False)


def _indentation(row: BodyRow) -> tuple[int, int]:
    """Gives a label's indent and its number of leading spaces."""
    p = row.formatting.grid_row.boxes[0].paragraph
    return p.left, len(p.text) - len(p.text.lstrip())


def _append_rest(first: BodyRow, rest: BodyRow) -> None:
    """Adds the rest of a divided row to its first part."""
    for column, text in enumerate(rest.texts):
        if text.startswith(_REST):
            head, tail = first.texts[column], text.removeprefix(_REST)
            box = rest.formatting.grid_row.boxes[box_index_at(rest.formatting.grid_row, column)]
            separator = "" if _breaks_word(head, tail, box) else " "
            first.texts[column] = head + separator + tail


def _breaks_word(head: str, tail: str, box: Box) -> bool:
    """Tells whether the line would have ended there without a space, as in a word that is wider than its column."""
    p, word = box.paragraph, head.rpartition(" ")[2]
    width = box.text_width - p.left - p.hanging
    lines = p.font.wrap(word + tail, width)
    return len(word) in accumulate(map(len, lines))


def _blank_repeats(rows: list[BodyRow], stub: int | None) -> None:
    """Blanks the group values that are printed again only because a page starts."""
    groups = _group_count(rows, stub)
    current = [""] * groups
    for row in rows:
        repeating = row.opens_page
        for column, text in enumerate(row.texts[:groups]):
            if repeating and text == current[column]:
                row.texts[column] = ""
            elif text:
                repeating = False
                current[column:] = [text] + [""] * (groups - column - 1)


def _group_count(rows: Sequence[BodyRow], stub: int | None) -> int:
    """Counts the leading columns in which a value is printed once for its run of rows."""
    pairs_on_one_page = [(above.texts, below.texts) for above, below in pairwise(rows) if not below.opens_page]
    most = len(rows[0].texts) - 1 if stub is None else stub
    for column in range(most):
        if any(
            below[column] and above[column] == below[column] and not any(below[:column])
            for above, below in pairs_on_one_page
        ):
            return column
        # In a listing, a column with missing values must not pass for a group.
        has_blanks = any(not below[column] for _, below in pairs_on_one_page)
        nested = not column or all(row.texts[column] for row in rows if row.texts[column - 1])
        if stub is None and not (has_blanks and nested):
            return column
    return most


def correct_group_starts(rows: Sequence[Row], body_rows: Sequence[BodyRow], stub: int) -> tuple[Row, ...]:
    """Corrects whether a page's first row starts a group.

    A blank row at the edge of a page may be dropped or added, so rows of the same kind within a page decide.
    """

    def kind(index: int) -> tuple[object, ...]:
        row = rows[index]
        return row.indent, row.is_heading(stub), bool(row.cells[0].text)

    if not any(row.starts_group for row in rows):
        return tuple(rows)
    starts_by_kind = defaultdict(set)
    for index in range(1, len(rows)):
        if not body_rows[index].opens_page:
            starts_by_kind[kind(index)].add(rows[index].starts_group)
    corrected = list(rows)
    for index, body_row in enumerate(body_rows):
        if body_row.opens_page and len(starts_by_kind[kind(index)]) == 1:
            (starts_group,) = starts_by_kind[kind(index)]
            corrected[index] = replace(rows[index], starts_group=starts_group)
    return tuple(corrected)
