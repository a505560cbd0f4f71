"""A table's rows from its bands: labels, their levels, and rows that hold several lines."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from tlf.model.document import Band, Box, Paragraph
from tlf.model.shell_style import RowLook
from tlf.readers.columns import index_at, is_blank
from tlf.readers.paragraphs import lines_of, with_runs
from tlf.readers.wording import box_text, is_neutral, is_value, text_of

_TAB = 720


def numeric_columns(rows: Sequence[Sequence[str]], count: int) -> list[bool]:
    numeric = []
    for column in range(count):
        lines = (line.strip() for row in rows[:2000] for line in row[column].split("\n"))
        values = [is_value(line) for line in lines if not is_neutral(line)]
        numeric.append(bool(column and values) and 2 * sum(values) > len(values))
    return numeric


def stub_of(rows: Sequence[Sequence[str]], numeric: Sequence[bool], header: Sequence[Band]) -> int:
    """The last of the leading columns of labels."""
    aligns = [box.paragraph.align for band in header[-1:] for box in band.boxes for _ in range(box.span)]
    stub = 0
    for column in range(1, len(numeric) - 1):
        # Labels may be numbers, such as grades. Their heading then stands at the left, unlike those of the values.
        apart = bool(aligns) and aligns[column] == "left" and aligns[-1] == "center"
        texts = [row[column] for row in rows if not is_neutral(row[column])]
        if numeric[column] and not (apart and not any(re.search(r"[xX(%]", text) for text in texts)):
            break
        if texts and any(numeric[column + 1 :]):
            stub = column
    return stub


def label_of(band: Band, stub: int) -> Paragraph | None:
    """The first paragraph with text in the stub, or else in the nearest column before it."""
    boxes = band.boxes[index_at(band, stub) :: -1]
    return next((p for box in boxes for p in box.paragraphs if p.text.strip()), None)


def levels_of(bands: Sequence[Band], stub: int) -> list[int]:
    """The rank of each label's indentation."""
    measures = [_indentation(band, stub) for band in bands]
    counts = Counter(measure[0] for measure in measures if measure)
    space = max((measure[1] for measure in measures if measure), default=0) * 1.25
    ordered = sorted(counts)
    # Where no step is wider than a space, one space is a level, unless a single label has it.
    fine = all(b - a <= space for a, b in pairwise(ordered))
    levels: dict[int, int] = {}
    start, level = ordered[0] if ordered else 0, 0
    for measure in ordered:
        step = measure - start
        if step > space or (fine and step > space / 3 and counts[measure] > 1):
            start, level = measure, level + 1
        levels[measure] = level
    return [levels[measure[0]] if measure else 0 for measure in measures]


def _indentation(band: Band, stub: int) -> tuple[int, float] | None:
    """In twips, with the width of a space."""
    index = index_at(band, stub)
    box = band.boxes[index]
    p = next((p for p in box.paragraphs if p.text.strip()), None)
    if p is None or p.align != "left" or sum(other.span for other in band.boxes[:index]) != stub:
        return None
    text, space, at = text_of(p), p.font.width(" "), float(p.left)
    for character in text[: len(text) - len(text.lstrip())].rpartition("\n")[2]:
        stops = (tab.position for tab in p.tabs if tab.position > at)
        at = next(stops, (at // _TAB + 1) * _TAB) if character == "\t" else at + space
    return round(at) + box.padding[1], space


def divided(row: RowLook, stub: int) -> Iterator[RowLook]:
    """A row for each line, where the lines of the label and of the values plainly belong together."""
    boxes = row.band.boxes
    label = boxes[at := index_at(row.band, stub)]
    if not (label.more or "\n" in label.paragraph.text):
        yield row
        return
    columns = [_lines(box) for box in boxes]
    count, values = len(columns[at]), [[text_of(p).strip() for p in lines] for lines in columns[at + 1 :]]
    # A finished output may break a label and its value over two lines, and mean one row.
    meant = bool(label.more) or any("x" in text.lower() for texts in values for text in texts)
    tall = [texts for texts in values if sum(map(bool, texts)) > 1]
    if not (
        meant
        and tall
        and all(len(texts) == count and all(is_value(t) or is_neutral(t) for t in texts) for texts in tall)
        and all(len(lines) <= count for lines in columns)
        and all(p.text.strip() or not texts[i] for i, p in enumerate(columns[at]) for texts in tall)
    ):
        yield row
        return
    blanks = row.blanks
    for depth in range(count):
        own = tuple(_line(box, lines, depth, count) for box, lines in zip(boxes, columns, strict=True))
        if is_blank(band := Band(own)):
            blanks += (band,)
        else:
            yield RowLook(band, row.page, blanks)
            blanks = ()


def _lines(box: Box) -> list[Paragraph]:
    lines = [line for paragraph in box.paragraphs for line in lines_of(paragraph)]
    while lines and not lines[-1].text.strip():
        lines.pop()
    return lines


def _line(box: Box, lines: list[Paragraph], depth: int, count: int) -> Box:
    first, last, (top, left, bottom, right) = depth == 0, depth == count - 1, box.padding
    return replace(
        box,
        paragraph=lines[depth] if depth < len(lines) else with_runs(replace(box.paragraph, comments=()), ()),
        more=(),
        rules=box.rules._replace(top=box.rules.top if first else None, bottom=box.rules.bottom if last else None),
        padding=(top * first, left, bottom * last, right),
        merge="",
    )


def lowered_values(bands: Sequence[Band]) -> tuple[Band, ...]:
    """A value at the bottom of a merged cell belongs to the lowest row: PROC TABULATE sets each first one so."""
    rows = list(bands)
    for index in range(1, len(rows)):
        column = 0
        for place, box in enumerate(rows[index].boxes):
            if box.merge == "continued" and column:
                upper = rows[index - 1].boxes[at := index_at(rows[index - 1], column)]
                if upper.valign == "bottom" and is_value(box_text(upper)):
                    moved = replace(box, paragraph=upper.paragraph, more=upper.more, valign="bottom", merge="")
                    rows[index - 1] = _with(
                        rows[index - 1], at, replace(upper, paragraph=box.paragraph, more=(), merge="")
                    )
                    rows[index] = _with(rows[index], place, moved)
            column += box.span
    return tuple(rows)


def _with(band: Band, place: int, box: Box) -> Band:
    return replace(band, boxes=(*band.boxes[:place], box, *band.boxes[place + 1 :]))
