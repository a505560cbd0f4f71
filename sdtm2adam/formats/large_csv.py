"""Reads a large CSV file a block at a time, to the very cells and lines that `cells.read_csv` gives.

Arrow parses each block whose form leaves no room for the two to differ, and Python the others. The start of the
file, its last records and every row that may be no record stay rows of a grid, for `table_of` to judge.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.csv_cells import Dialect, Grid
from sdtm2adam.formats.dictionary_arrays import blank_as_missing, longest, narrowed, recoded, single
from sdtm2adam.formats.find_table import Block, names_in
from sdtm2adam.formats.read_options import Layout
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.runtime.threads import mapped

_SMALLEST, _BLOCK = 100_000, 1 << 22  # bytes, and characters
_FIRST_LINES = 300
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


@dataclass(frozen=True)
class _Sorted:
    """A block's records, and its other rows that are not blank. Lines count from 0."""

    records: Block
    others: Grid
    size: int  # in lines


def read_large(path: Path, encoding: str, indents: bool, layout: Layout) -> tuple[Grid, list[Block]] | None:
    """None for a file that is small, or is better read whole: no text, or without a table near its start."""
    if path.stat().st_size < _SMALLEST or not (encoding := _encoding(path, encoding)):
        return None
    texts = _texts(path, encoding)
    dialect, body, line = Dialect.of(next(texts), indents, layout.delimiter)
    if dialect.delimiter not in csv_cells.DELIMITERS:
        return None
    grid, most, names = Grid([], [], dialect.delimiter), _FIRST_LINES, None
    while names is None:
        rest = body.split("\n", most)[-1]
        start = body[: len(body) - len(rest)]
        if not (rest := rest or next(texts, "")):
            return None
        unfinished = dialect.parse(start, line, grid, more=True)
        body, line, most = unfinished + rest, line + start.count("\n") - unfinished.count("\n"), 2 * most
        names = names_in(grid, layout)

    blocks, unfinished, width = [], "", max(len(names), len(grid.rows[-1]))
    for text, block in mapped(partial(_by_arrow, dialect, names, width), chain([body], texts)):
        if unfinished or not block:
            block, unfinished = _by_python(dialect, names, unfinished + text, line)
        blocks.append(Block(block.records.lines + np.int32(line), list(map(narrowed, block.records.columns))))
        grid.rows.extend(block.others.rows)
        grid.lines.extend(line + own for own in block.others.lines)
        line += block.size
    dialect.parse(unfinished, line, grid)
    blocks = [block for block in blocks if len(block.lines)]
    return _with_last_records(grid, blocks), blocks


def _encoding(path: Path, stated: str) -> str:
    """The one that `cells.decode` would take, or blank where it would refuse the file."""
    with path.open("rb") as file:
        start = file.read(4000)
    with suppress(Invalid):
        known = csv_cells.announced(start)
        for encoding in [known] if known else ["utf-8", stated or "utf-8"]:
            with suppress(UnicodeError), path.open(encoding=csv_cells.windows_form(encoding), newline="") as text:
                plain = True
                while piece := text.read(_BLOCK):
                    if "\0" in piece:
                        return ""
                    plain &= piece.isascii()
                if known or not plain or encoding == (stated or "utf-8"):
                    return csv_cells.windows_form(encoding)
    return ""


def _texts(path: Path, encoding: str) -> Iterator[str]:
    """Whole lines, and as far as quotation marks show it, whole rows. At least one text."""
    with path.open(encoding=encoding, newline="") as file:
        text = file.read(max(_BLOCK, csv_cells.SNIFFED * 4))
        while more := file.read(_BLOCK):
            ended = text.rstrip("\r")  # the rest of that line end may follow
            lines = csv_cells.with_line_feeds(ended)
            end = _row_end(lines)
            if end:
                yield lines[:end]
            text = lines[end:] + text[len(ended) :] + more
        yield csv_cells.with_line_feeds(text).removesuffix("\x1a").removesuffix("\n") + "\n"


def _row_end(text: str) -> int:
    end = last = text.rfind("\n") + 1
    quoted = '"' in text and text.count('"', 0, end) % 2
    for _ in range(100):
        if not quoted or not end:
            return end or last
        end, later = text.rfind("\n", 0, end - 1) + 1, end
        quoted ^= text.count('"', end, later) % 2
    return last


def _by_python(dialect: Dialect, names: list[str], text: str, line: int) -> tuple[_Sorted, str]:
    """Also gives the start of a row that the text does not finish."""
    grid, others, records, lines = Grid([], []), Grid([], []), [], []
    unfinished = dialect.parse(text, line, grid, more=True)
    for own, row in zip(grid.lines, grid.rows, strict=True):
        if not "".join(row).strip():
            continue
        if len(row) < len(names) or "".join(row[len(names) :]).strip() or (row == names and len(row) > 1):
            others.rows.append(row)
            others.lines.append(own - line)
        else:
            records.append(row)
            lines.append(own - line)
    size = text.count("\n") - unfinished.count("\n")
    return _Sorted(Block.of(lines, records, len(names)), others, size), unfinished


def _by_arrow(dialect: Dialect, names: list[str], width: int, text: str) -> tuple[str, _Sorted | None]:
    data = text.encode(errors="surrogatepass")
    if (columns := _columns(dialect, width, data)) is None:
        return text, None
    if any(column.null_count < len(column) for column in columns[len(names) :]):
        return text, None
    columns, spans = columns[: len(names)], np.ones(len(columns[0]), np.int32)
    for column in columns:
        if b'"' in data and pc.max(breaks := pc.count_substring(column.dictionary, "\n")).as_py():
            spans += breaks.take(column.indices).fill_null(0).to_numpy()
    lines = np.cumsum(spans, dtype=np.int32) - spans
    blank = _rows_with(columns, [""] * len(names), _SPACES)
    again = _rows_with(columns, names, "") if width == len(names) > 1 else blank[:0]
    others = Grid([names] * len(again), lines[again].tolist())
    records = Block(lines, columns)
    if len(blank) or len(again):
        records = records.take(np.delete(np.arange(len(lines)), np.concatenate([blank, again])))
    return text, _Sorted(records, others, int(spans.sum()))


def _columns(dialect: Dialect, width: int, data: bytes) -> list[pa.DictionaryArray] | None:
    """None unless every row has `width` cells, which Arrow reads as Python does."""

    def has(pattern: str) -> bool:
        return bool(pc.match_substring_regex(pa.array([data], pa.large_binary()), pattern)[0].as_py())

    parting = f"{re.escape(dialect.delimiter)}\n"
    cell = f'"([^"]|"")*"| *([^" {parting}][^{parting}]*)?'
    if data.startswith("\ufeff".encode()) or (b'"' in data and not has(f"^(({cell})[{parting}])*$")):
        return None
    headings = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=headings),
            pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(headings, pa.dictionary(pa.int32(), pa.string())),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowException:
        return None
    columns = []
    for column in map(single, table.columns):
        values = parsed = column.dictionary
        if longest(values) > csv.field_size_limit():
            return None
        if dialect.spaced and pc.any(pc.starts_with(values, " ")).as_py():
            if has(f'(^|[{parting}])" '):  # blanks that lead a quoted value stay
                return None
            values = pc.ascii_ltrim(values, " ")
        if pc.any(pc.starts_with(values, '="')).as_py():
            values = pc.replace_substring_regex(values, '^="([^"]*)"(\n?)$', r"\1\2")
        columns.append(column if values is parsed else recoded(column, blank_as_missing(values)))
    return columns


def _rows_with(columns: list[pa.DictionaryArray], wanted: list[str], trimmed: str) -> np.ndarray:
    rows = np.arange(len(columns[0]))
    for column, value in zip(columns, wanted, strict=True):
        fits = pc.equal(pc.utf8_trim(column.dictionary, trimmed), value)
        rows = rows[np.asarray(fits.take(column.indices.take(rows)).fill_null(not value))]
        if not len(rows):
            break
    return rows


def _with_last_records(grid: Grid, blocks: list[Block]) -> Grid:
    """Moves records from the blocks to the grid, back to one that cannot be part of a footer."""
    rows, size = list(zip(grid.lines, grid.rows, strict=True)), 1
    while blocks:
        last = blocks.pop()
        kept = max(len(last.lines) - size, 0)
        if kept:
            blocks.append(last.take(np.arange(kept)))
        # With an empty cell more, a record that was longer than the names cannot pass for them.
        moved = [
            [*(cell or "" for cell in row), ""]
            for row in zip(*(c[kept:].to_pylist() for c in last.columns), strict=True)
        ]
        rows += zip(last.lines[kept:].tolist(), moved, strict=True)
        if any(len(last.columns) <= 2 or "".join(row[1:]).strip() for row in moved):
            break
        size *= 2
    rows.sort()
    return Grid([row for _, row in rows], [line for line, _ in rows], grid.delimiter)
