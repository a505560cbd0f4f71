"""Finds the table in a grid of cells, among the titles, labels and footers that exports put round it."""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.formats.csv_cells import Grid, column_letter, tidy
from sdtm2adam.formats.dataset import Attributes, Dataset
from sdtm2adam.formats.decimals import with_points
from sdtm2adam.formats.dictionary_arrays import joined, plain, recoded
from sdtm2adam.formats.read_options import WHERE, Layout
from sdtm2adam.runtime.problems import Invalid, Problem, counted, some

Line = tuple[int, list[str]]
_MOST_TITLES, _SAMPLE = 30, 200
# What a record may have in place of a number.
_NO_VALUE = r"(?i)n/?[ad]|n[kr]|nan|nat|null|none|unk?|unknown|missing|not \w+( \w+)?|bl[oq]q?|negative|positive|trace"


@dataclass(frozen=True)
class Block:
    """Records as columns of coded text."""

    lines: NDArray[np.int32]
    columns: list[pa.DictionaryArray]

    @classmethod
    def of(cls, lines: Sequence[int], rows: Sequence[Sequence[str]], width: int) -> "Block":
        columns = (pa.array([row[index] or None for row in rows], pa.string()) for index in range(width))
        return cls(np.array(lines, np.int32), [column.dictionary_encode() for column in columns])

    def take(self, rows: np.ndarray) -> "Block":
        return Block(self.lines[rows], [plain(column.take(rows)).dictionary_encode() for column in self.columns])


def table_of(name: str, grid: Grid, place: str, layout: Layout, middle: Sequence[Block] = ()) -> Dataset:
    """Whatever it passes over or changes without having been told, it warns of. The text is coded.

    `middle` has the run of records that the grid of a large file lacks, and is emptied of its columns.
    """
    rows = _rows(grid)
    if not rows:
        raise Invalid("the file is empty. It needs at least a row of column names.")
    notes: list[str] = []
    (header_line, header), labels, records = _parts(rows, layout, notes)
    records = _without_extras(header, records, notes)
    for line, row in records:
        if len(row) < len(header) or "".join(row[len(header) :]).strip():
            raise Invalid(
                f"line {line} has {counted(len(row), 'cell')}, but line {header_line} names "
                f"{counted(len(header), 'column')}. Look for a delimiter in a value that is not quoted, "
                f"or a file that was cut off. If the names are on another line, say header=LINE {WHERE}."
            )
    before = sum(line < middle[0].lines[0] for line, _ in records) if middle else len(records)
    first, last = (
        Block.of([line for line, _ in part], [row for _, row in part], len(header))
        for part in (records[:before], records[before:])
    )
    blocks = [block for block in (*middle, last) if len(block.lines)]
    names, columns, attributes = [], [], {}
    for index, heading in enumerate(map(tidy, header)):
        values = joined([block.columns.pop(0) for block in (first, *blocks)])
        if heading:
            names.append(heading)
            columns.append(values)
            attributes[heading] = Attributes(tidy(labels[index]) if index < len(labels) else "")
        elif index == 0 and len(values) and _row_numbers(values):
            notes.append("column A has no name and counts the rows, as R and pandas write it; it is not read.")
        elif any(value.as_py().strip() for value in values.dictionary):
            raise Invalid(
                f"column {column_letter(index + 1)} has values but no name on line {header_line}. "
                f"Name it; or if the names are on another line, say header=LINE {WHERE}."
            )
    distinct = [column.dictionary for column in columns]
    for index, values in enumerate(with_points(names, distinct, layout.decimal, grid.delimiter, notes)):
        columns[index] = columns[index] if values is distinct[index] else recoded(columns[index], values)
    warnings = [Problem(place, note, "warning") for note in notes]
    table, lines = pa.table(columns, names=names), array("i", b"".join(block.lines.data for block in (first, *blocks)))
    return Dataset(name, table, attributes=attributes if labels else {}, lines=lines, warnings=warnings)


def names_in(start: Grid, layout: Layout) -> list[str] | None:
    """The row of names, if the start of a file is so long that nothing further down could change what it shows."""
    rows = _rows(start)
    for settled in (layout, replace(layout, labels=False)):  # `table_of` asks where labels are in doubt
        with suppress(Invalid):
            if rows:
                (_, names), _, records = _parts(rows, settled, [])
                return names if sum(row != names for _, row in records) > _MOST_TITLES + _SAMPLE else None
    return None


def _rows(grid: Grid) -> list[Line]:
    return [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if "".join(row).strip()]


def _parts(rows: list[Line], layout: Layout, notes: list[str]) -> tuple[Line, list[str], list[Line]]:
    """The names, their labels if there are any, and the records."""
    if layout.header is None:
        start = _header(rows)
    elif (start := next((i for i, (line, _) in enumerate(rows) if line == layout.header), -1)) < 0:
        raise Invalid(f"line {layout.header} is empty, so it holds no column names. Correct header=.")
    names, records, labels = rows[start], rows[start + 1 :], list[str]()
    if records and (layout.labels or (layout.labels is None and _holds_labels(names[1], records))):
        other, records = records[0], records[1:]
        if layout.header is None and _are_names(other[1]) and not _are_names(names[1]):
            names, other = other, names
        labels = other[1]
        if layout.labels is None:
            fix = f"To settle it, say labels=yes or labels=no {WHERE}."
            notes.append(f"line {other[0]} is taken for the columns' labels or units, and is no record. {fix}")
    if start and layout.header is None:
        fix = f"To settle it, say header={names[0]} {WHERE}."
        notes.append(f"the column names are taken from line {names[0]}; the text above them is not read. {fix}")
    return names, labels, records


def _filled(row: Sequence[str]) -> set[int]:
    return {index for index, cell in enumerate(row) if cell.strip()}


def _header(rows: list[Line]) -> int:
    """A title fills one cell. One that fills more is told from names only if it is far shorter, or set apart."""
    first = next((i for i, (_, row) in enumerate(rows[:_MOST_TITLES]) if len(_filled(row)) > 1), 0)
    for index in range(first, min(len(rows), _MOST_TITLES)):
        line, row = rows[index]
        own, below = _filled(row), set().union(*(_filled(row) for _, row in rows[index + 1 : index + _SAMPLE]))
        if not own >= below - {0} or _is_caption(row):
            continue
        cells = [tidy(row[column]) for column in own]
        widest = max((len(_filled(row)) for _, row in rows[:index] if not _is_caption(row)), default=0)
        apart = 2 * widest <= len(own) or (widest < len(own) and rows[index - 1][0] < line - 1)
        named = len(set(cells)) == len(cells) and not any(re.match(r"[-+<>]?\.?\d", cell) for cell in cells)
        if index and not named:
            return 0
        return index if index == first or apart else first
    return first


def _is_caption(row: Sequence[str]) -> bool:
    """Such as `Exported:` beside a date."""
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(cells) <= 4 and cells[0].endswith(":") and not cells[-1].endswith(":")


def _are_names(row: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[A-Za-z_][\w.]*", tidy(cell)) for cell in row if cell.strip())


def _is_wordy(cell: str) -> bool:
    letters = sum(map(str.isalpha, cell))
    return cell.strip() == "%" or (letters > sum(map(str.isdigit, cell)) and not re.match(r"\s*[-+<>]?\.?\d", cell))


def _coded_columns(records: Sequence[Line], width: int) -> Iterator[int]:
    """Those of numbers, dates or identifiers."""
    for index in range(width):
        values = [row[index] for _, row in records[:_SAMPLE] if index < len(row) and row[index].strip()]
        values = [value for value in values if not re.fullmatch(_NO_VALUE, value.strip())]
        if values and sum(bool(re.search(r"\d", v)) and not _is_wordy(v) for v in values) >= 0.9 * len(values):
            yield index


def _holds_labels(names: list[str], records: list[Line]) -> bool:
    """Whether the first record has words wherever the others have numbers, and shares no value with them."""
    (line, row), rest = records[0], records[1:]
    # A dash stands for no unit, or rules off the names.
    cells = {index: tidy(row[index]) for index in _filled(row[: len(names)]) if row[index].strip(" -–—=_")}
    if not cells:
        return len(names) > 1 and bool(rest)
    if list(map(tidy, row)) == list(map(tidy, names)):
        return False
    if any(
        index < len(other) and tidy(other[index]) == cell
        for _, other in rest[:_SAMPLE]
        for index, cell in cells.items()
    ):
        return False
    coded = [cells[index] for index in _coded_columns(rest, len(names)) if index in cells]
    if not all(map(_is_wordy, coded)):
        return False
    words = [cell for cell in coded if not re.fullmatch(_NO_VALUE, cell)]
    alike = sum(_alike(names[index], cell) for index, cell in cells.items())
    if len(words) > 1 or (words and alike) or 2 * alike > len(names):
        return True
    if words and len(rest) > 4:
        raise Invalid(
            f'line {line} may hold the columns\' labels or units: it has "{words[0]}" where the rows below have '
            f"numbers. Say labels=yes or labels=no {WHERE}."
        )
    return False


def _alike(name: str, label: str) -> bool:
    a, b = (re.sub(r"[\W_]", "", text.casefold()) for text in (name, label))
    return min(len(a), len(b)) > 2 and (a in b or b in a) and not re.search(r"\d", label)


def _without_extras(header: list[str], records: list[Line], notes: list[str]) -> list[Line]:
    """Without the names again, as in files that were joined, and without a footer that is set apart."""
    if len(header) > 1 and (again := [line for line, row in records if row == header]):
        notes.append(f"the column names stand again on line {some(again)}, which is not read.")
        records = [(line, row) for line, row in records if row != header]
    end = len(records)
    while end and len(header) > 2 and _filled(records[end - 1][1]) == {0} and _is_wordy(records[end - 1][1][0]):
        end -= 1
    if 0 < end < len(records) and records[end - 1][0] < records[end][0] - 1 - "".join(records[end - 1][1]).count("\n"):
        notes.append(f'"{tidy(records[end][1][0])}" on line {records[end][0]} is taken for a footer, and is not read.')
        records = records[:end]
    if len(records) > 1 and 0 in _coded_columns(records[:-1], 1):
        line, (first, *_) = records[-1]
        if re.match(r"(?i)\s*((grand )?totals?|sum|summe|gesamt|mean|average)\b", first):
            raise Invalid(f'line {line} starts with "{tidy(first)}", so it is no record. Remove it.')
    return records


def _row_numbers(values: pa.DictionaryArray) -> bool:
    if (first := values[0].as_py()) not in ("0", "1"):
        return False
    return bool(plain(values).equals(pa.array(np.arange(len(values)) + int(first)).cast(pa.string())))
