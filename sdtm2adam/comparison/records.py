"""Compares the records of two datasets: those on one side only, duplicates, their order and their values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.columns import ColumnPair, ComparedColumn
from sdtm2adam.comparison.differences import ComparedItem, DifferenceView, ViewCell
from sdtm2adam.comparison.matching import RecordMatch
from sdtm2adam.comparison.options import QcOptions, Tolerance
from sdtm2adam.comparison.patterns import find_patterns
from sdtm2adam.formats.qc_report.escapes import MISSING, visible
from sdtm2adam.runtime.problems import counted
from sdtm2adam.runtime.threads import map_in_threads

_SHOWN = 100  # records in a view


class _KeyedSide:
    """The keys of one side's records, by which the records are named."""

    def __init__(self, letter: str, names: list[str], keys: list[ComparedColumn], codes: np.ndarray) -> None:
        """`names` are A's names of the keys, which serve for both sides."""
        self.letter, self.names, self.keys, self.codes = letter, names, keys, codes
        self.duplicated = np.zeros(len(codes), bool)  # whether another record of this side has the same keys
        if keys:
            repeats = np.bincount(codes) > 1
            if repeats.any():
                self.duplicated = repeats[codes]

    def record_names(self, rows: np.ndarray) -> pa.Array:
        """Names each record by KEY=value for each key, and by its number where that is not enough."""
        join = pc.binary_join_element_wise
        pieces = [
            join(f"{name}=", key.take(rows).shown().fill_null(MISSING), "")
            for name, key in zip(self.names, self.keys, strict=True)
        ]
        if not self.keys or self.duplicated[rows].any():
            numbers = join("record=", pa.array(rows + 1).cast(pa.string()), "")
            pieces.append(pc.if_else(pa.array(self.duplicated[rows]), numbers, None) if self.keys else numbers)
        return join(*pieces, ", ", null_handling="skip")

    def record_name(self, row: int) -> str:
        return str(self.record_names(np.array([row]))[0].as_py())

    def view_columns(self, rows: np.ndarray) -> list[list[ViewCell]]:
        """Returns the columns with which a view starts: the side, the record's number and its keys."""
        texts = [[self.letter] * len(rows), [str(row + 1) for row in rows], *(_texts(key, rows) for key in self.keys)]
        return [[ViewCell(text) for text in column] for column in texts]


@dataclass(frozen=True)
class _ChangedVariable:
    """A variable whose values differ."""

    pair: ColumnPair
    rows: np.ndarray  # where, among the matched records
    first_number: int  # of its differences

    def difference_number(self, row: int) -> int | None:
        """Returns the number of the difference in a matched record, or None if the values are equal there."""
        place = int(np.searchsorted(self.rows, row))
        return self.first_number + place if place < len(self.rows) and self.rows[place] == row else None


def compare_records(
    item: ComparedItem, keys: Sequence[ColumnPair], pairs: Sequence[ColumnPair], match: RecordMatch, options: QcOptions
) -> None:
    """Adds the differences between the records to `item`, with the notes and views that go with them."""
    names = [key.name for key in keys]
    a = _KeyedSide("A", names, [key.a for key in keys], match.key_codes[0])
    b = _KeyedSide("B", names, [key.b for key in keys], match.key_codes[1])
    _note_duplicates(item, a, b)
    _add_unmatched(item, a, match.only_a, other=b)
    _add_unmatched(item, b, match.only_b, other=a)
    _compare_record_order(item, a, match, options.ordered)
    if changed := _compare_values(item, a, pairs, match, options.tolerance):
        item.views.append(_changed_view(a, b, changed, match))
    elif len(match.rows_a):
        item.extent += "; their values are equal"


def _note_duplicates(item: ComparedItem, a: _KeyedSide, b: _KeyedSide) -> None:
    view_rows: list[tuple[ViewCell, ...]] = []
    note = ""
    for side in (a, b):
        rows = np.flatnonzero(side.duplicated)
        if not len(rows):
            continue
        first = side.record_name(rows[0])
        item.notes.append(f"Duplicate keys in {side.letter}: {counted(len(rows), 'record')}, first {first}.")
        view_rows += zip(*side.view_columns(rows[:_SHOWN]), strict=True)
        if len(rows) > _SHOWN:
            note = f"Only the first {_SHOWN} of a side are shown."
    if view_rows:
        header = ("Side", "Record", *a.names)
        item.views.append(DifferenceView("records with duplicate keys", header, tuple(view_rows), 2, note))


def _add_unmatched(item: ComparedItem, side: _KeyedSide, rows: np.ndarray, other: _KeyedSide) -> None:
    def add(some_rows: np.ndarray, pattern: str) -> None:
        item.differences.add_many("record", len(some_rows), row=side.record_names(some_rows), pattern=pattern)

    keys_in_other = np.isin(side.codes[rows], other.codes) if side.keys else np.zeros(len(rows), bool)
    add(rows[~keys_in_other], f"only in {side.letter}")
    add(rows[keys_in_other], f"a further duplicate in {side.letter}")


def _compare_record_order(item: ComparedItem, a: _KeyedSide, match: RecordMatch, order_counts: bool) -> None:
    """Reports the first record whose partner stands before the partner of the record above it."""
    steps_back = np.flatnonzero(match.rows_b[1:] < match.rows_b[:-1])
    if not len(steps_back):
        return
    first = steps_back[0] + 1
    row_a, row_b = match.rows_a[first], match.rows_b[first]
    name = a.record_name(row_a)
    if order_counts:
        item.differences.add("order", "of the records, first at", row=name, a=str(row_a + 1), b=str(row_b + 1))
    else:
        item.notes.append(f"The records stand in another order, first at {name}; --ordered makes that count.")


def _compare_values(
    item: ComparedItem, a: _KeyedSide, pairs: Sequence[ColumnPair], match: RecordMatch, tolerance: Tolerance
) -> list[_ChangedVariable]:
    """Adds the differences in the matched records' values. Returns the variables that have any."""

    def compare_variable(pair: ColumnPair) -> tuple[ColumnPair, ColumnPair, np.ndarray, int]:
        aligned = match.aligned(pair)
        return pair, aligned, *aligned.unequal(tolerance)

    changed = []
    tolerated_numbers = tolerated_texts = 0
    for pair, aligned, rows, within_tolerance in map_in_threads(compare_variable, pairs):
        tolerated_numbers += within_tolerance
        tolerated_texts += _count_tolerated_texts(aligned, rows)
        if not len(rows):
            continue
        differing = aligned.take(rows, rows)
        first_number = item.differences.add_many(
            "value",
            len(rows),
            row=a.record_names(match.rows_a[rows]),
            column=pair.name,
            a=differing.a.shown(),
            b=differing.b.shown(),
            difference=_b_less_a(differing),
            pattern=find_patterns(aligned, rows),
        )
        if first_number is not None:
            changed.append(_ChangedVariable(pair, rows, first_number))
    if tolerated_numbers:
        item.notes.append(f"Equal only within the tolerance ({tolerance}): {counted(tolerated_numbers, 'number')}.")
    if tolerated_texts:
        count = counted(tolerated_texts, "text")
        item.notes.append(f"Equal only without trailing blanks, or what is ignored: {count}.")
    return changed


def _count_tolerated_texts(aligned: ColumnPair, unequal_rows: np.ndarray) -> int:
    """Counts the texts that were found equal, though the files do not have quite the same."""
    if aligned.kind != "text" or not (aligned.a.altered or aligned.b.altered):
        return 0
    unlike = np.array(pc.not_equal(aligned.a.original, aligned.b.original).fill_null(False), bool)
    tolerated = unlike & ~aligned.a.missing()
    tolerated[unequal_rows] = False
    return int(tolerated.sum())


def _b_less_a(pair: ColumnPair) -> pa.Array:
    if pair.a.numbers is None or pair.b.numbers is None:
        return pa.nulls(pair.a.size, pa.float64())
    with np.errstate(over="ignore"):
        return pa.array(pair.b.numbers - pair.a.numbers, from_pandas=True)


def _texts(column: ComparedColumn, rows: np.ndarray) -> list[str]:
    return [visible(text) for text in column.take(rows).shown().to_pylist()]


def _changed_view(
    a: _KeyedSide, b: _KeyedSide, changed: Sequence[_ChangedVariable], match: RecordMatch
) -> DifferenceView:
    """Shows the first records that differ, each with A's values above B's."""
    differs = np.zeros(len(match.rows_a), bool)
    for variable in changed:
        differs[variable.rows] = True
    # Each variable shows its first difference at least.
    shown = np.union1d(np.flatnonzero(differs)[:_SHOWN], [variable.rows[0] for variable in changed])
    rows_a, rows_b = match.rows_a[shown], match.rows_b[shown]
    columns_a, columns_b = a.view_columns(rows_a), b.view_columns(rows_b)
    for variable in changed:
        numbers = [variable.difference_number(row) for row in shown]
        columns_a.append(list(map(ViewCell, _texts(variable.pair.a, rows_a), numbers)))
        columns_b.append(list(map(ViewCell, _texts(variable.pair.b, rows_b), numbers)))
    rows = []
    for index in range(len(shown)):
        rows.append(tuple(column[index] for column in columns_a))
        rows.append(tuple(column[index] for column in columns_b))
    total = int(differs.sum())
    note = f"Only {len(shown):,} of the {total:,} records that differ are shown here." if len(shown) < total else ""
    leading = ("Side", "Record", *a.names)
    header = (*leading, *(variable.pair.name for variable in changed))
    return DifferenceView("records whose values differ", header, tuple(rows), len(leading), note)
