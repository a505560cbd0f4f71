"""Finds a table in plain text of a fixed-width font, with spaces between its columns and dashes for its rules."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from tlf.model.document import Box, GridRow, Paragraph, RuleLine, SideRules, TextRun
from tlf.model.font_metrics import measured_as
from tlf.readers.grids import PlacedRow
from tlf.readers.paragraphs import lines_of, with_runs
from tlf.readers.title_rows import ContentBlock, Piece
from tlf.readers.wording import is_value, number_in, text_of

_DASHES = "-_=─—ƒ"  # SAS's own font shows the last as a line
_RULE = re.compile(rf"\s*(?:[{_DASHES}]{{2,}}+ *+)+")
_CELL_TEXT = re.compile(r"\S+(?: \S+|(?<=[(,;]) +\S+)*")  # up to two spaces, unless they pad a number
_MOST_HEADER_LINES = 8  # lines of column headings
_THIN_RULE = RuleLine(10)
Span = tuple[int, int]  # of characters or of columns: the first, and the one after the last


def plain_text_table(paragraphs: Sequence[Paragraph]) -> list[Piece] | None:
    """Gives the lines above a plain-text table, the table, and the lines below it; or None if there is no table."""
    lines = [line for paragraph in paragraphs for line in lines_of(paragraph)]
    texts = [text_of(line).rstrip().expandtabs() for line in lines]
    # Only the longest lines of dashes are rules across the table. Shorter ones underline a heading.
    dash_lengths = {index: len(text.strip()) for index, text in enumerate(texts) if _RULE.fullmatch(text)}
    shortest_rule = max(max(dash_lengths.values(), default=0) * 0.9, 20)
    rules = [index for index, length in dash_lengths.items() if length >= shortest_rule]
    if not rules or measured_as(lines[rules[0]].font.family)[0] != "Courier New":
        return None
    between_rules = texts[rules[0] + 1 : rules[1]] if len(rules) > 1 else []
    if 0 < len(between_rules) <= _MOST_HEADER_LINES and (len(rules) > 2 or not any(map(_has_values, between_rules))):
        # The headings stand between the first two rules.
        start, header_top, header_rule = rules[0], rules[0] + 1, rules[1]
    else:
        # They stand above the first rule, up to a blank line or the output's number.
        header_top = header_rule = rules[0]
        highest = max(header_rule - _MOST_HEADER_LINES, 0)
        while header_top > highest and texts[header_top - 1] and not number_in(lines[header_top - 1]):
            header_top -= 1
        start = header_top
    has_closing_rule = rules[-1] > header_rule
    if has_closing_rule:
        end = rules[-1]
    else:
        end = max((i + 1 for i in range(header_rule, len(texts)) if _has_values(texts[i])), default=len(texts))
    headings = [text for text in texts[header_top:header_rule] if text]
    body = [(lines[i], "" if i in rules else texts[i]) for i in range(header_rule + 1, end)]
    columns = _columns(headings, [text for _, text in body]) if headings else []
    if len(columns) < 2:
        return None
    character_width = lines[header_rule].font.width(" ")
    stops = [0, *(left for left, _ in columns[1:]), max(columns[-1][1], len(texts[header_rule]))]
    edges = [round(stop * character_width) for stop in stops]
    rows = [_placed_row(lines[header_top], cells, edges, heading=True) for cells in _header_rows(headings, columns)]
    rows[-1] = _with_rule_below(rows[-1])
    rows += [_placed_row(line, _cells(text, columns, indented=True), edges, heading=False) for line, text in body]
    if has_closing_rule:
        rows[-1] = _with_rule_below(rows[-1])
        end += 1
    return [*lines[:start], ContentBlock(tuple(rows)), *lines[end:]]


def _has_values(text: str) -> bool:
    return any(map(is_value, _CELL_TEXT.findall(text)[1:]))


def _columns(headings: Sequence[str], body: Sequence[str]) -> list[Span]:
    """Finds where texts stand one under another. A lone text at the left may run on under other columns."""
    rows = [[word.span() for word in _CELL_TEXT.finditer(text)] for text in body]
    heading_spans = [word.span() for word in _CELL_TEXT.finditer(headings[-1])]
    columns: list[Span] = []
    for left, right in sorted({*heading_spans, *(span for spans in rows if len(spans) > 1 for span in spans)}):
        if columns and left <= columns[-1][1]:
            columns[-1] = columns[-1][0], max(right, columns[-1][1])
        else:
            columns.append((left, right))
    return columns


def _cells(text: str, columns: Sequence[Span], indented: bool = False, under: str = "") -> dict[Span, str]:
    """Divides a line into cells, by the columns that each spans. Dashes `under` a heading show how far it reaches.

    With `indented`, as for a body row, a cell takes one column, and the first keeps its leading spaces.
    """
    cells: dict[Span, str] = {}
    for word in _CELL_TEXT.finditer(text):
        left, right = word.span()
        left, right = next(
            (dashes.span() for dashes in re.finditer(r"\S+", under) if dashes.start() <= left < dashes.end()),
            (left, right),
        )
        covered = [index for index, (start, end) in enumerate(columns) if start < right and left < end]
        covered = covered or [min(range(len(columns)), key=lambda index: abs(columns[index][0] - left))]
        previous = next(reversed(cells), None)
        if previous and covered[0] < previous[1]:
            cells[previous] += f" {word[0]}"
        elif indented:
            cells[covered[0], covered[0] + 1] = text[: word.end()] if not covered[0] else word[0]
        else:
            cells[covered[0], covered[-1] + 1] = word[0].strip(_DASHES + " ") or word[0]
    return cells


def _header_rows(headings: Sequence[str], columns: Sequence[Span]) -> list[dict[Span, str]]:
    """Makes header rows of the lines of headings, from the bottom up. Lines over the same columns are one heading."""
    rows: list[dict[Span, str]] = [{}]
    for text, next_line in reversed(list(pairwise([*headings, ""]))):
        if _RULE.fullmatch(text):
            continue
        underline = next_line if _RULE.fullmatch(next_line) else ""
        for span, words in _cells(text, columns, under=underline).items():
            row = next((row for row in rows if span in row or not _overlaps(span, row)), None)
            if row is None:
                row = {}
                rows.append(row)
            row[span] = f"{words}\n{row[span]}" if span in row else words
    return rows[::-1]


def _overlaps(span: Span, others: Iterable[Span]) -> bool:
    return any(start < span[1] and span[0] < end for start, end in others)


def _placed_row(template: Paragraph, cells: dict[Span, str], edges: Sequence[int], heading: bool) -> PlacedRow:
    """Makes a grid row of cells, in the font of a `template` paragraph."""
    spanned_edges = {column for start, end in cells for column in range(start + 1, end)}
    stops = [column for column in range(len(edges)) if column not in spanned_edges]
    template = replace(template, align="left", left=0, hanging=0, comments=())
    boxes = (
        Box(
            with_runs(template, [TextRun(cells.get((start, end), ""), template.font)]),
            edges[end] - edges[start],
            padding=(0, 0, 0, 0),
        )
        for start, end in pairwise(stops)
    )
    return PlacedRow(tuple(edges[stop] for stop in stops), GridRow(tuple(boxes), heading))


def _with_rule_below(row: PlacedRow) -> PlacedRow:
    boxes = tuple(replace(box, rules=SideRules(bottom=_THIN_RULE)) for box in row.grid_row.boxes)
    return row._replace(grid_row=replace(row.grid_row, boxes=boxes))
