"""Reads a large CSV file a block at a time, to the very cells and lines that `csv_cells.read_csv` gives.

Arrow parses each block whose form leaves no room for the two to differ, and Python the others. The start of the
file, its last records and every row that may be no record stay rows of a grid, for `find_table` to judge.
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
from sdtm2adam.formats.csv_cells import CellGrid, Dialect
from sdtm2adam.formats.dictionary_arrays import (
    as_one_array,
    blank_as_missing,
    longest,
    with_distinct_values,
    with_narrow_codes,
)
from sdtm2adam.formats.find_table import RecordBlock, settled_names
from sdtm2adam.formats.read_options import CellLayout
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.runtime.threads import map_in_threads

_SMALLEST, _BLOCK = 100_000, 1 << 22  # bytes, and characters
_FIRST_LINES = 300
_LINES_SEARCHED = 100  # back from the end of a block, for one that is not within quotation marks
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))  # all that str.strip removes


@dataclass(frozen=True)
class _ParsedBlock:
    """A block's records, and its other rows that are not blank. Lines count from 0."""

    records: RecordBlock
    others: CellGrid
    line_count: int


def read_large(
    path: Path, encoding: str, indents: bool, layout: CellLayout
) -> tuple[CellGrid, list[RecordBlock]] | None:
    """Returns a grid with the file's start and end, and the blocks of records between them.

    Returns None for a file that is small, or is better read whole: no text, or without a table near its start.
    """
    if path.stat().st_size < _SMALLEST:
        return None
    encoding = _find_encoding(path, encoding)
    if not encoding:
        return None
    texts = _text_blocks(path, encoding)
    dialect, body, line = Dialect.detect(next(texts), indents, layout.delimiter)
    if dialect.delimiter not in csv_cells.DELIMITERS:
        return None
    # Python reads ever more of the start, until the row of names is beyond doubt.
    grid, line_count, names = CellGrid([], [], dialect.delimiter), _FIRST_LINES, None
    while names is None:
        rest = body.split("\n", line_count)[-1]
        start = body.removesuffix(rest)
        rest = rest or next(texts, "")
        if not rest:
            return None
        unfinished = dialect.parse(start, line, grid, more=True)
        body = unfinished + rest
        line += start.count("\n") - unfinished.count("\n")
        line_count *= 2
        names = settled_names(grid, layout)

    blocks, unfinished, width = [], "", max(len(names), len(grid.rows[-1]))
    for text, block in map_in_threads(partial(_parse_by_arrow, dialect, names, width), chain([body], texts)):
        if unfinished or not block:
            block, unfinished = _parse_by_python(dialect, names, unfinished + text, line)
        blocks.append(
            RecordBlock(block.records.lines + np.int32(line), list(map(with_narrow_codes, block.records.columns)))
        )
        grid.rows.extend(block.others.rows)
        grid.lines.extend(line + offset for offset in block.others.lines)
        line += block.line_count
    dialect.parse(unfinished, line, grid)
    blocks = [block for block in blocks if len(block.lines)]
    return _with_last_records(grid, blocks), blocks


def _find_encoding(path: Path, stated: str) -> str:
    """Returns the encoding that `csv_cells.decode` would take, or a blank text where it would refuse the file."""
    with path.open("rb") as file:
        start = file.read(csv_cells.ENCODING_SNIFFED)
    with suppress(Invalid):
        announced = csv_cells.announced_encoding(start)
        for encoding in [announced] if announced else ["utf-8", stated or "utf-8"]:
            with suppress(UnicodeError), path.open(encoding=csv_cells.codec_for(encoding), newline="") as text:
                all_ascii = True
                while piece := text.read(_BLOCK):
                    if "\0" in piece:
                        return ""
                    all_ascii &= piece.isascii()
                if announced or not all_ascii or encoding == (stated or "utf-8"):
                    return csv_cells.codec_for(encoding)
    return ""


def _text_blocks(path: Path, encoding: str) -> Iterator[str]:
    """Yields one text or more, each of whole lines, and as far as quotation marks show it, of whole rows."""
    with path.open(encoding=encoding, newline="") as file:
        text = file.read(max(_BLOCK, csv_cells.SNIFFED * 4))
        while more := file.read(_BLOCK):
            ended = text.rstrip("\r")  # the rest of that line end may follow
            lines = csv_cells.with_line_feeds(ended)
            end = _last_row_end(lines)
            if end:
                yield lines[:end]
            text = lines[end:] + text[len(ended) :] + more
        yield csv_cells.with_line_feeds(text).removesuffix(csv_cells.END_OF_FILE).removesuffix("\n") + "\n"


def _last_row_end(text: str) -> int:
    """Returns where the last line ends that leaves no quotation mark open, or failing that, the last line."""
    end = last_line_end = text.rfind("\n") + 1
    quotes_before = text.count('"', 0, end) if '"' in text else 0
    for _ in range(_LINES_SEARCHED):
        if not end:
            break
        if quotes_before % 2 == 0:
            return end
        start = text.rfind("\n", 0, end - 1) + 1
        quotes_before -= text.count('"', start, end)
        end = start
    return last_line_end


def _parse_by_python(dialect: Dialect, names: list[str], text: str, line: int) -> tuple[_ParsedBlock, str]:
    """Parses a block that starts on `line`. Returns it, and the start of a row that the text does not finish."""
    grid, others, records, lines = CellGrid([], []), CellGrid([], []), [], []
    unfinished = dialect.parse(text, line, grid, more=True)
    for row_line, row in zip(grid.lines, grid.rows, strict=True):
        if not "".join(row).strip():
            continue
        if len(row) < len(names) or "".join(row[len(names) :]).strip() or (row == names and len(row) > 1):
            others.rows.append(row)
            others.lines.append(row_line - line)
        else:
            records.append(row)
            lines.append(row_line - line)
    line_count = text.count("\n") - unfinished.count("\n")
    return _ParsedBlock(RecordBlock.from_rows(lines, records, len(names)), others, line_count), unfinished


def _parse_by_arrow(dialect: Dialect, names: list[str], width: int, text: str) -> tuple[str, _ParsedBlock | None]:
    """Parses a block. Returns its text, and its rows or None if they are left to Python."""
    data = text.encode(errors="surrogatepass")
    if (columns := _arrow_columns(dialect, width, data)) is None:
        return text, None
    if any(column.null_count < len(column) for column in columns[len(names) :]):
        return text, None
    columns, spans = columns[: len(names)], np.ones(len(columns[0]), np.int32)
    for column in columns:
        if b'"' in data:  # only a quoted value can hold a line break
            breaks = pc.count_substring(column.dictionary, "\n")
            if pc.max(breaks).as_py():
                spans += breaks.take(column.indices).fill_null(0).to_numpy()
    lines = np.cumsum(spans, dtype=np.int32) - spans
    blank = _rows_with(columns, [""] * len(names), _SPACES)
    repeated_names = _rows_with(columns, names, "") if width == len(names) > 1 else blank[:0]
    others = CellGrid([names] * len(repeated_names), lines[repeated_names].tolist())
    records = RecordBlock(lines, columns)
    if len(blank) or len(repeated_names):
        records = records.take(np.delete(np.arange(len(lines)), np.concatenate([blank, repeated_names])))
    return text, _ParsedBlock(records, others, int(spans.sum()))


def _arrow_columns(dialect: Dialect, width: int, data: bytes) -> list[pa.DictionaryArray] | None:
    """Returns a block's columns, or None unless every row has `width` cells, which Arrow reads as Python does."""

    def has(pattern: str) -> bool:
        return bool(pc.match_substring_regex(pa.array([data], pa.large_binary()), pattern)[0].as_py())

    separators = f"{re.escape(dialect.delimiter)}\n"
    # A cell is wholly within quotation marks, or does not start with one.
    cell = f'"([^"]|"")*"| *([^" {separators}][^{separators}]*)?'
    if data.startswith("\ufeff".encode()) or (b'"' in data and not has(f"^(({cell})[{separators}])*$")):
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
    for column in map(as_one_array, table.columns):
        values = parsed = column.dictionary
        if longest(values) > csv.field_size_limit():
            return None
        if dialect.skips_blanks and pc.any(pc.starts_with(values, " ")).as_py():
            if has(f'(^|[{separators}])" '):  # blanks that lead a quoted value stay
                return None
            values = pc.ascii_ltrim(values, " ")
        if pc.any(pc.starts_with(values, '="')).as_py():  # as Dialect.parse reads ="007"
            values = pc.replace_substring_regex(values, '^="([^"]*)"(\n?)$', r"\1\2")
        columns.append(column if values is parsed else with_distinct_values(column, blank_as_missing(values)))
    return columns


def _rows_with(columns: list[pa.DictionaryArray], wanted: list[str], trimmed: str) -> np.ndarray:
    """Finds the rows whose cells are the `wanted` ones, once the characters in `trimmed` are taken off their ends."""
    rows = np.arange(len(columns[0]))
    for column, value in zip(columns, wanted, strict=True):
        fits = pc.equal(pc.utf8_trim(column.dictionary, trimmed), value)
        rows = rows[np.asarray(fits.take(column.indices.take(rows)).fill_null(not value))]
        if not len(rows):
            break
    return rows


def _with_last_records(grid: CellGrid, blocks: list[RecordBlock]) -> CellGrid:
    """Moves records from the blocks to the grid, back to one that cannot be part of a footer."""
    rows = list(zip(grid.lines, grid.rows, strict=True))
    count = 1
    while blocks:
        last = blocks.pop()
        staying = max(len(last.lines) - count, 0)
        if staying:
            blocks.append(last.take(np.arange(staying)))
        columns = [column[staying:].to_pylist() for column in last.columns]
        # With an empty cell more, a record that was longer than the names cannot pass for them.
        moved = [[*(cell or "" for cell in row), ""] for row in zip(*columns, strict=True)]
        rows += zip(last.lines[staying:].tolist(), moved, strict=True)
        if any(len(columns) <= 2 or "".join(row[1:]).strip() for row in moved):
            break
        count *= 2
    rows.sort()
    return CellGrid([row for _, row in rows], [line for line, _ in rows], grid.delimiter)
