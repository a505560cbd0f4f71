"""Interprets a table's body: which columns hold numbers or labels, each label's level, and rows of several lines."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from tlf.model.document import Box, GridRow, Paragraph
from tlf.model.shell_style import RowFormatting
from tlf.readers.columns import box_index_at, is_blank
from tlf.readers.paragraphs import lines_of, with_runs
from tlf.readers.wording import box_text, is_neutral, is_value, text_of

_TAB = 720  # between default tab stops
_ROWS_SAMPLED = 2000


def numeric_columns(rows: Sequence[Sequence[str]], count: int) -> list[bool]:
    """Tells for each of `count` columns whether most of its lines are values. The first column never counts."""
    numeric = []
    for column in range(count):
        lines = (line.strip() for row in rows[:_ROWS_SAMPLED] for line in row[column].split("\n"))
        are_values = [is_value(line) for line in lines if not is_neutral(line)]
        numeric.append(column > 0 and are_values.count(True) > len(are_values) / 2)
    return numeric


def stub_of(rows: Sequence[Sequence[str]], numeric: Sequence[bool], header: Sequence[GridRow]) -> int:
    """Finds the stub, which is the last of the leading columns of labels."""
    aligns = [box.paragraph.align for grid_row in header[-1:] for box in grid_row.boxes for _ in range(box.span)]
    stub = 0
    for column in range(1, len(numeric) - 1):
        # Labels may be numbers, such as grades. Their heading then stands at the left, unlike those of the values.
        headed_like_labels = bool(aligns) and aligns[column] == "left" and aligns[-1] == "center"
        texts = [row[column] for row in rows if not is_neutral(row[column])]
        if numeric[column] and (not headed_like_labels or any(re.search(r"[xX(%]", text) for text in texts)):
            break
        if texts and any(numeric[column + 1 :]):
            stub = column
    return stub


def label_of(grid_row: GridRow, stub: int) -> Paragraph | None:
    """Finds a row's label: the first paragraph with text in the stub, or else in the nearest column before it."""
    boxes = grid_row.boxes[box_index_at(grid_row, stub) :: -1]
    return next((p for box in boxes for p in box.paragraphs if p.text.strip()), None)


def levels_of(grid_rows: Sequence[GridRow], stub: int) -> list[int]:
    """Gives each row's level, from 0, by ranking the indents of the labels. A slip of one space is ignored."""
    indentations = [_indentation(grid_row, stub) for grid_row in grid_rows]
    measured = [indentation for indentation in indentations if indentation]
    counts = Counter(indent for indent, _ in measured)
    slip = max((space for _, space in measured), default=0) * 1.25
    indents = sorted(counts)
    # Where no step is wider than a space, one space is a level, unless a single label has it.
    steps_are_spaces = all(deeper - indent <= slip for indent, deeper in pairwise(indents))
    levels: dict[int, int] = {}
    level, level_indent = 0, min(indents, default=0)
    for indent in indents:
        step = indent - level_indent
        if step > slip or (steps_are_spaces and step > slip / 3 and counts[indent] > 1):
            level, level_indent = level + 1, indent
        levels[indent] = level
    return [levels[indentation[0]] if indentation else 0 for indentation in indentations]


def _indentation(grid_row: GridRow, stub: int) -> tuple[int, float] | None:
    """Gives where a label's text starts and the width of its space, or None if the stub has no label at its left."""
    index = box_index_at(grid_row, stub)
    box = grid_row.boxes[index]
    label = next((label for label in box.paragraphs if label.text.strip()), None)
    if label is None or label.align != "left" or sum(other.span for other in grid_row.boxes[:index]) != stub:
        return None
    text, space, position = text_of(label), label.font.width(" "), float(label.left)
    white_space = text[: len(text) - len(text.lstrip())].rpartition("\n")[2]
    for character in white_space:
        if character == "\t":
            default_stop = (position // _TAB + 1) * _TAB
            position = next((tab.position for tab in label.tabs if tab.position > position), default_stop)
        else:
            position += space
    return round(position) + box.padding[1], space


def split_tall_row(row: RowFormatting, stub: int) -> Iterator[RowFormatting]:
    """Yields a row for each line, where the lines of the label and of the values plainly belong together.

    Any other row is yielded as it is.
    """
    boxes, label_index = row.grid_row.boxes, box_index_at(row.grid_row, stub)
    label = boxes[label_index]
    if not (label.later_paragraphs or "\n" in label.paragraph.text):
        yield row
        return
    columns = [_lines(box) for box in boxes]
    if not _lines_are_rows(columns, label_index, label_has_paragraphs=bool(label.later_paragraphs)):
        yield row
        return
    count, blanks = len(columns[label_index]), row.blanks
    for depth in range(count):
        grid_row = GridRow(
            tuple(_box_of_line(box, lines, depth, count) for box, lines in zip(boxes, columns, strict=True))
        )
        if is_blank(grid_row):
            blanks += (grid_row,)
        else:
            yield RowFormatting(grid_row, row.page, blanks)
            blanks = ()


def _lines_are_rows(columns: list[list[Paragraph]], label_index: int, label_has_paragraphs: bool) -> bool:
    """Tells whether each line of the label has its own line of values. `columns` holds the lines of each box."""
    labels = columns[label_index]
    values = [[text_of(line).strip() for line in lines] for lines in columns[label_index + 1 :]]
    has_placeholders = any("x" in text.lower() for texts in values for text in texts)
    if not (label_has_paragraphs or has_placeholders):
        return False  # a finished output may break a label and its value over two lines, and mean one row
    tall_cells = [texts for texts in values if len(list(filter(None, texts))) > 1]
    if not tall_cells or any(len(lines) > len(labels) for lines in columns):
        return False
    for texts in tall_cells:
        if len(texts) != len(labels) or not all(is_value(text) or is_neutral(text) for text in texts):
            return False
        if any(text and not label.text.strip() for label, text in zip(labels, texts, strict=True)):
            return False
    return True


def _lines(box: Box) -> list[Paragraph]:
    """Gives the lines of a box, without blank ones at its end."""
    lines = [line for paragraph in box.paragraphs for line in lines_of(paragraph)]
    while lines and not lines[-1].text.strip():
        lines.pop()
    return lines


def _box_of_line(box: Box, lines: list[Paragraph], depth: int, count: int) -> Box:
    """Makes a box for one of `count` lines. The first keeps the rule and padding above, and the last those below."""
    first, last = depth == 0, depth == count - 1
    top, left, bottom, right = box.padding
    return replace(
        box,
        paragraph=lines[depth] if depth < len(lines) else with_runs(replace(box.paragraph, comments=()), ()),
        later_paragraphs=(),
        rules=box.rules._replace(top=box.rules.top if first else None, bottom=box.rules.bottom if last else None),
        padding=(top if first else 0, left, bottom if last else 0, right),
        merge="",
    )


def move_merged_values_down(grid_rows: Sequence[GridRow]) -> tuple[GridRow, ...]:
    """Moves a value at the bottom of a merged cell to the lowest row, where it belongs.

    PROC TABULATE sets the first value of each group so.
    """
    rows = list(grid_rows)
    for index in range(1, len(rows)):
        column = 0
        for place, box in enumerate(rows[index].boxes):
            if box.merge == "continued" and column:
                upper_place = box_index_at(rows[index - 1], column)
                upper = rows[index - 1].boxes[upper_place]
                if upper.valign == "bottom" and is_value(box_text(upper)):
                    moved = replace(
                        box,
                        paragraph=upper.paragraph,
                        later_paragraphs=upper.later_paragraphs,
                        valign="bottom",
                        merge="",
                    )
                    rows[index - 1] = _with_box(
                        rows[index - 1],
                        upper_place,
                        replace(upper, paragraph=box.paragraph, later_paragraphs=(), merge=""),
                    )
                    rows[index] = _with_box(rows[index], place, moved)
            column += box.span
    return tuple(rows)


def _with_box(grid_row: GridRow, place: int, box: Box) -> GridRow:
    return replace(grid_row, boxes=(*grid_row.boxes[:place], box, *grid_row.boxes[place + 1 :]))
