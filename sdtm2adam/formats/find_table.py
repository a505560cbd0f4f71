"""Finds the table in a grid of cells, among the titles, labels and footers that exports put round it."""

import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.formats.csv_cells import CellGrid, column_letter, tidy_name
from sdtm2adam.formats.dataset import Dataset, VariableAttributes
from sdtm2adam.formats.decimals import with_decimal_points
from sdtm2adam.formats.dictionary_arrays import join_parts, uncoded, with_distinct_values
from sdtm2adam.formats.read_options import WHERE_TO_SET_LAYOUT, CellLayout
from sdtm2adam.runtime.problems import Invalid, Problem, counted, first_few

_Row = tuple[int, list[str]]  # the line on which it starts, and its cells
_MOST_TITLES, _SAMPLE = 30, 200  # rows
# What a record may have in place of a number.
_NO_VALUE = r"(?i)n/?[ad]|n[kr]|nan|nat|null|none|unk?|unknown|missing|not \w+( \w+)?|bl[oq]q?|negative|positive|trace"
_STARTS_AS_NUMBER = re.compile(r"\s*[-+<>]?\.?\d")
_STARTS_AS_TOTAL = re.compile(r"(?i)\s*((grand )?totals?|sum|summe|gesamt|mean|average)\b")


@dataclass(frozen=True)
class RecordBlock:
    """Records as columns of coded text, with the line on which each record starts."""

    lines: NDArray[np.int32]
    columns: list[pa.DictionaryArray]

    @classmethod
    def from_rows(cls, lines: Sequence[int], rows: Sequence[Sequence[str]], width: int) -> "RecordBlock":
        columns = (pa.array([row[index] or None for row in rows], pa.string()) for index in range(width))
        return cls(np.array(lines, np.int32), [column.dictionary_encode() for column in columns])

    def take(self, rows: np.ndarray) -> "RecordBlock":
        return RecordBlock(
            self.lines[rows], [uncoded(column.take(rows)).dictionary_encode() for column in self.columns]
        )


def find_table(
    name: str, grid: CellGrid, place: str, layout: CellLayout, middle: Sequence[RecordBlock] = ()
) -> Dataset:
    """Makes a dataset of coded text from a grid. It warns of whatever it passes over or changes unasked.

    `middle` has the run of records that the grid of a large file lacks, and is emptied of its columns.
    """
    rows = _filled_rows(grid)
    if not rows:
        raise Invalid("the file is empty. It needs at least a row of column names.")
    notes: list[str] = []
    (header_line, header), labels, records = _split_header(rows, layout, notes)
    records = _without_extras(header, records, notes)
    _check_widths(header_line, header, records)
    blocks = _blocks(records, middle, len(header))
    names, columns, attributes = [], [], {}
    for index, heading in enumerate(map(tidy_name, header)):
        values = join_parts([block.columns.pop(0) for block in blocks])
        if heading:
            names.append(heading)
            columns.append(values)
            attributes[heading] = VariableAttributes(tidy_name(labels[index]) if index < len(labels) else "")
        elif index == 0 and len(values) and _counts_rows(values):
            notes.append("column A has no name and counts the rows, as R and pandas write it; it is not read.")
        elif any(value.as_py().strip() for value in values.dictionary):
            raise Invalid(
                f"column {column_letter(index + 1)} has values but no name on line {header_line}. "
                f"Name it; or if the names are on another line, say header=LINE {WHERE_TO_SET_LAYOUT}."
            )
    distinct = [column.dictionary for column in columns]
    for index, values in enumerate(with_decimal_points(names, distinct, layout.decimal, grid.delimiter, notes)):
        if values is not distinct[index]:
            columns[index] = with_distinct_values(columns[index], values)
    return Dataset(
        name,
        pa.table(columns, names=names),
        attributes=attributes if labels else {},
        lines=array("i", b"".join(block.lines.data for block in blocks)),
        warnings=[Problem(place, note, "warning") for note in notes],
    )


def settled_names(start: CellGrid, layout: CellLayout) -> list[str] | None:
    """Returns the row of names, or None until the start of a file is so long that nothing below could change it."""
    rows = _filled_rows(start)
    if not rows:
        return None
    for tried in (layout, replace(layout, labels=False)):  # `find_table` asks where labels are in doubt
        with suppress(Invalid):
            (_, names), _, records = _split_header(rows, tried, [])
            return names if sum(row != names for _, row in records) > _MOST_TITLES + _SAMPLE else None
    return None


def _filled_rows(grid: CellGrid) -> list[_Row]:
    return [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if "".join(row).strip()]


def _check_widths(header_line: int, header: list[str], records: list[_Row]) -> None:
    for line, row in records:
        if len(row) < len(header) or "".join(row[len(header) :]).strip():
            raise Invalid(
                f"line {line} has {counted(len(row), 'cell')}, but line {header_line} names "
                f"{counted(len(header), 'column')}. Look for a delimiter in a value that is not quoted, "
                f"or a file that was cut off. If the names are on another line, say header=LINE {WHERE_TO_SET_LAYOUT}."
            )


def _blocks(records: list[_Row], middle: Sequence[RecordBlock], width: int) -> list[RecordBlock]:
    """Returns all the records in the file's order, as one block or more. Only the first may be empty."""

    def block_of(rows: list[_Row]) -> RecordBlock:
        return RecordBlock.from_rows([line for line, _ in rows], [row for _, row in rows], width)

    before = sum(line < middle[0].lines[0] for line, _ in records) if middle else len(records)
    later = [block for block in (*middle, block_of(records[before:])) if len(block.lines)]
    return [block_of(records[:before]), *later]


def _split_header(rows: list[_Row], layout: CellLayout, notes: list[str]) -> tuple[_Row, list[str], list[_Row]]:
    """Returns the row of names, their labels if there are any, and the records."""
    lines = (line for line, _ in rows)
    if layout.header is None:
        start = _find_header(rows)
    else:
        start = next((index for index, line in enumerate(lines) if line == layout.header), len(rows))
        if start == len(rows):
            raise Invalid(f"line {layout.header} is empty, so it holds no column names. Correct header=.")
    (names_line, names), records = rows[start], rows[start + 1 :]
    labels: list[str] = []
    if records and (layout.labels or (layout.labels is None and _starts_with_labels(names, records))):
        labels_line, labels = records.pop(0)
        if layout.header is None and _are_names(labels) and not _are_names(names):  # the labels stand on top
            names, labels = labels, names
            names_line, labels_line = labels_line, names_line
        if layout.labels is None:
            advice = f"To settle it, say labels=yes or labels=no {WHERE_TO_SET_LAYOUT}."
            notes.append(f"line {labels_line} is taken for the columns' labels or units, and is no record. {advice}")
    if start and layout.header is None:
        advice = f"To settle it, say header={names_line} {WHERE_TO_SET_LAYOUT}."
        notes.append(f"the column names are taken from line {names_line}; the text above them is not read. {advice}")
    return (names_line, names), labels, records


def _filled_columns(row: Sequence[str]) -> set[int]:
    return {index for index, cell in enumerate(row) if cell.strip()}


def _find_header(rows: list[_Row]) -> int:
    """Returns the index of the row of names, which is filled wherever the rows below it are.

    A title fills one cell. One that fills more is told from names only if it is far shorter, or set apart.
    """
    first = next((index for index, (_, row) in enumerate(rows[:_MOST_TITLES]) if len(_filled_columns(row)) > 1), 0)
    for index in range(first, min(len(rows), _MOST_TITLES)):
        line, row = rows[index]
        filled = _filled_columns(row)
        filled_below = {column for _, below in rows[index + 1 : index + _SAMPLE] for column in _filled_columns(below)}
        # The first column may count the rows, and have no name.
        if not filled >= filled_below - {0} or _is_caption(row):
            continue
        cells = [tidy_name(row[column]) for column in filled]
        could_be_names = len(set(cells)) == len(cells) and not any(map(_STARTS_AS_NUMBER.match, cells))
        if not could_be_names:
            return 0
        if index == first:
            return index
        widest_title = max(
            (len(_filled_columns(above)) for _, above in rows[:index] if not _is_caption(above)), default=0
        )
        after_blank_line = rows[index - 1][0] < line - 1
        stands_apart = 2 * widest_title <= len(filled) or (widest_title < len(filled) and after_blank_line)
        return index if stands_apart else first
    return first


def _is_caption(row: Sequence[str]) -> bool:
    """Tells whether a row is a short note, such as `Exported:` beside a date."""
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(cells) <= 4 and cells[0].endswith(":") and not cells[-1].endswith(":")


def _are_names(row: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[A-Za-z_][\w.]*", tidy_name(cell)) for cell in row if cell.strip())


def _is_wordy(cell: str) -> bool:
    """Tells a word or a unit from a number, a date or an identifier."""
    letters, digits = sum(map(str.isalpha, cell)), sum(map(str.isdigit, cell))
    return cell.strip() == "%" or (letters > digits and not _STARTS_AS_NUMBER.match(cell))


def _is_numeric_column(records: Sequence[_Row], column: int) -> bool:
    """Tells whether nine in ten of a column's values are numbers, dates or identifiers."""
    values = [row[column] for _, row in records[:_SAMPLE] if column < len(row) and row[column].strip()]
    values = [value for value in values if not re.fullmatch(_NO_VALUE, value.strip())]
    numeric = [value for value in values if re.search(r"\d", value) and not _is_wordy(value)]
    return bool(values) and len(numeric) >= 0.9 * len(values)


def _starts_with_labels(names: list[str], records: list[_Row]) -> bool:
    """Tells whether the first record has words wherever the others have numbers, and shares no value with them."""
    (line, row), rest = records[0], records[1:]
    # A dash stands for no unit, or rules off the names.
    cells = {
        column: tidy_name(row[column]) for column in _filled_columns(row[: len(names)]) if row[column].strip(" -–—=_")
    }
    if not cells:
        return len(names) > 1 and bool(rest)
    if list(map(tidy_name, row)) == list(map(tidy_name, names)):
        return False
    for _, other in rest[:_SAMPLE]:
        if any(column < len(other) and tidy_name(other[column]) == cell for column, cell in cells.items()):
            return False
    above_numbers = [cells[column] for column in sorted(cells) if _is_numeric_column(rest, column)]
    if not all(map(_is_wordy, above_numbers)):
        return False
    words = [cell for cell in above_numbers if not re.fullmatch(_NO_VALUE, cell)]
    like_names = sum(_resembles(names[column], cell) for column, cell in cells.items())
    if len(words) > 1 or (words and like_names) or like_names > len(names) / 2:
        return True
    if words and len(rest) > 4:
        raise Invalid(
            f'line {line} may hold the columns\' labels or units: it has "{words[0]}" where the rows below have '
            f"numbers. Say labels=yes or labels=no {WHERE_TO_SET_LAYOUT}."
        )
    return False


def _resembles(name: str, label: str) -> bool:
    """Tells whether a name and a label without digits hold one another, as AGE and Age at consent do."""
    bare_name, bare_label = re.sub(r"[\W_]", "", name.casefold()), re.sub(r"[\W_]", "", label.casefold())
    if min(len(bare_name), len(bare_label)) <= 2 or re.search(r"\d", label):
        return False
    return bare_name in bare_label or bare_label in bare_name


def _without_extras(header: list[str], records: list[_Row], notes: list[str]) -> list[_Row]:
    """Drops the names where they stand again, as in files that were joined, and a footer. Refuses a row of totals."""
    if len(header) > 1 and (repeats := [line for line, row in records if row == header]):
        notes.append(f"the column names stand again on line {first_few(repeats)}, which is not read.")
        records = [(line, row) for line, row in records if row != header]
    if len(header) > 2 and (footer := _footer_start(records)) < len(records):
        line, row = records[footer]
        notes.append(f'"{tidy_name(row[0])}" on line {line} is taken for a footer, and is not read.')
        records = records[:footer]
    if len(records) > 1 and _is_numeric_column(records[:-1], 0):
        line, row = records[-1]
        if _STARTS_AS_TOTAL.match(row[0]):
            raise Invalid(f'line {line} starts with "{tidy_name(row[0])}", so it is no record. Remove it.')
    return records


def _footer_start(records: list[_Row]) -> int:
    """Finds last rows that have only words in the first column, after a blank line. Returns their index, or the end."""

    def is_note(row: list[str]) -> bool:
        return _filled_columns(row) == {0} and _is_wordy(row[0])

    start = len(records)
    while start and is_note(records[start - 1][1]):
        start -= 1
    if 0 < start < len(records):
        (record_line, record), (footer_line, _) = records[start - 1], records[start]
        line_after_record = record_line + "".join(record).count("\n") + 1
        if footer_line > line_after_record:
            return start
    return len(records)


def _counts_rows(values: pa.DictionaryArray) -> bool:
    first = values[0].as_py()
    if first not in ("0", "1"):
        return False
    return bool(uncoded(values).equals(pa.array(np.arange(len(values)) + int(first)).cast(pa.string())))
