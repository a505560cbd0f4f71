"""Finds a table that is typed in a fixed-width font, with spaces between its columns and dashes for its rules."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from tlf.model.document import Band, Box, Paragraph, Rule, Run, SideRules
from tlf.model.font_metrics import measured_as
from tlf.readers.grids import Line
from tlf.readers.paragraphs import lines_of, with_runs
from tlf.readers.title_rows import Block, Piece
from tlf.readers.wording import is_value, number_in, text_of

_DASHES = "-_=─—ƒ"  # SAS's own font shows the last as a line
_RULE = re.compile(rf"\s*(?:[{_DASHES}]{{2,}}+ *+)+")
_WORDS = re.compile(r"\S+(?: \S+|(?<=[(,;]) +\S+)*")  # up to two spaces, unless they pad a number
_DEEPEST = 8
_LINE = Rule(10)
Span = tuple[int, int]


def typed_table(paragraphs: Sequence[Paragraph]) -> list[Piece] | None:
    """The paragraphs above it, the table, and those below."""
    lines = [line for paragraph in paragraphs for line in lines_of(paragraph)]
    texts = [text_of(line).rstrip().expandtabs() for line in lines]
    longest = max((len(text.strip()) for text in texts if _RULE.fullmatch(text)), default=0)
    rules = [i for i, text in enumerate(texts) if _RULE.fullmatch(text) and len(text.strip()) >= max(longest * 0.9, 20)]
    if not rules or measured_as(lines[rules[0]].font.family)[0] != "Courier New":
        return None
    between = texts[rules[0] + 1 : rules[1]] if rules[1:] else []
    if 0 < len(between) <= _DEEPEST and (rules[2:] or not any(map(_has_values, between))):
        start, top, rule = rules[0], rules[0] + 1, rules[1]
    else:
        top = rule = rules[0]
        while top and texts[top - 1] and rule - top < _DEEPEST and not number_in(lines[top - 1]):
            top -= 1
        start = top
    closing = rules[-1] if rules[-1] > rule else None
    end = closing or max((i + 1 for i in range(rule, len(texts)) if _has_values(texts[i])), default=len(texts))
    headings = [text for text in texts[top:rule] if text]
    body = [(lines[i], "" if i in rules else texts[i]) for i in range(rule + 1, end)]
    columns = _columns(headings, [text for _, text in body]) if headings else []
    if len(columns) < 2:
        return None
    pitch = lines[rule].font.width(" ")
    stops = [0, *(left for left, _ in columns[1:]), max(columns[-1][1], len(texts[rule]))]
    edges = [round(stop * pitch) for stop in stops]
    rows = [_line(lines[top], cells, edges, True) for cells in _stacked(headings, columns)]
    rows[-1] = _ruled(rows[-1])
    rows += [_line(model, _cells(text, columns, indented=True), edges, False) for model, text in body]
    if closing:
        rows[-1] = _ruled(rows[-1])
    return [*lines[:start], Block(tuple(rows)), *lines[end + bool(closing) :]]


def _has_values(text: str) -> bool:
    return any(map(is_value, _WORDS.findall(text)[1:]))


def _columns(headings: Sequence[str], body: Sequence[str]) -> list[Span]:
    """Where texts stand one under another. A lone text at the left may run on under other columns."""
    rows = [[word.span() for word in _WORDS.finditer(text)] for text in body]
    named = [word.span() for word in _WORDS.finditer(headings[-1])]
    columns: list[Span] = []
    for left, right in sorted({*named, *(span for spans in rows if len(spans) > 1 for span in spans)}):
        if columns and left <= columns[-1][1]:
            columns[-1] = columns[-1][0], max(right, columns[-1][1])
        else:
            columns.append((left, right))
    return columns


def _cells(text: str, columns: Sequence[Span], indented: bool = False, under: str = "") -> dict[Span, str]:
    """By first column and the one after the last. Dashes `under` a heading show how far it reaches."""
    cells: dict[Span, str] = {}
    for word in _WORDS.finditer(text):
        left, right = word.span()
        left, right = next((d.span() for d in re.finditer(r"\S+", under) if d.start() <= left < d.end()), (left, right))
        over = [index for index, (start, end) in enumerate(columns) if start < right and left < end]
        over = over or [min(range(len(columns)), key=lambda index: abs(columns[index][0] - left))]
        last = next(reversed(cells), None)
        if last and over[0] < last[1]:
            cells[last] += f" {word[0]}"
        elif indented:
            cells[over[0], over[0] + 1] = text[: word.end()] if not over[0] else word[0]
        else:
            cells[over[0], over[-1] + 1] = word[0].strip(_DASHES + " ") or word[0]
    return cells


def _stacked(headings: Sequence[str], columns: Sequence[Span]) -> list[dict[Span, str]]:
    """Lines over the same columns are one heading."""
    rows: list[dict[Span, str]] = [{}]
    for text, under in reversed(list(pairwise([*headings, ""]))):
        if not _RULE.fullmatch(text):
            for span, words in _cells(text, columns, under=under if _RULE.fullmatch(under) else "").items():
                taken = (row for row in rows if span in row or not any(a < span[1] and span[0] < b for a, b in row))
                if (row := next(taken, None)) is None:
                    rows.append(row := {})
                row[span] = f"{words}\n{row[span]}" if span in row else words
    return rows[::-1]


def _line(model: Paragraph, cells: dict[Span, str], edges: Sequence[int], heading: bool) -> Line:
    inner = {column for start, end in cells for column in range(start + 1, end)}
    stops = [column for column in range(len(edges)) if column not in inner]
    model = replace(model, align="left", left=0, hanging=0, comments=())
    boxes = (
        Box(with_runs(model, [Run(cells.get((a, b), ""), model.font)]), edges[b] - edges[a], padding=(0, 0, 0, 0))
        for a, b in pairwise(stops)
    )
    return Line(tuple(edges[stop] for stop in stops), Band(tuple(boxes), heading))


def _ruled(line: Line) -> Line:
    boxes = tuple(replace(box, rules=SideRules(bottom=_LINE)) for box in line.band.boxes)
    return line._replace(band=replace(line.band, boxes=boxes))
