"""The records of two datasets: those on one side only, duplicates, their order and their values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.columns import Column, Pair
from sdtm2adam.comparison.differences import Part, Spot, View
from sdtm2adam.comparison.matching import Match
from sdtm2adam.comparison.options import Rules
from sdtm2adam.comparison.patterns import patterns
from sdtm2adam.formats.qc_report.escapes import MISSING, visible
from sdtm2adam.runtime.problems import counted
from sdtm2adam.runtime.threads import mapped

_SHOWN = 100


@dataclass(frozen=True)
class _Changed:
    pair: Pair
    at: np.ndarray  # among the matched records
    first: int  # the number of its first difference


def compare_records(part: Part, keys: Sequence[Pair], pairs: Sequence[Pair], found: Match, rules: Rules) -> None:
    repeated = [found.repeated(side) & bool(keys) for side in (0, 1)]
    _duplicates(part, keys, repeated)
    for side, alone in enumerate((found.only_a, found.only_b)):
        letter = "AB"[side]
        extra = np.isin(found.codes[side][alone], found.codes[1 - side]) & bool(keys)
        for rows, pattern in ((alone[~extra], f"only in {letter}"), (alone[extra], f"a further duplicate in {letter}")):
            part.differences.add_many("record", len(rows), row=_names(keys, side, rows, repeated), pattern=pattern)
    if len(back := np.flatnonzero(found.b[1:] < found.b[:-1])):
        (name,) = _names(keys, 0, found.a[back[:1] + 1], repeated).to_pylist()
        if rules.ordered:
            places = str(found.a[back[0] + 1] + 1), str(found.b[back[0] + 1] + 1)
            part.differences.add("order", "of the records, first at", row=name, a=places[0], b=places[1])
        else:
            part.notes.append(f"The records stand in another order, first at {name}; --ordered makes that count.")
    changed, forgiven, padded = [], 0, 0

    def compared(pair: Pair) -> tuple[Pair, Pair, np.ndarray, int]:
        return pair, (aligned := found.aligned(pair)), *aligned.unequal(rules.tolerance)

    for pair, aligned, at, close in mapped(compared, pairs):
        forgiven += close
        padded += _same_but_written_otherwise(aligned, at)
        if len(at):
            both = aligned.take(at, at)
            first = part.differences.add_many(
                "value",
                len(at),
                row=_names(keys, 0, found.a[at], repeated),
                column=pair.name,
                a=both.a.shown(),
                b=both.b.shown(),
                difference=_gaps(both),
                pattern=patterns(aligned, at),
            )
            changed += [] if first is None else [_Changed(pair, at, first)]
    if forgiven:
        part.notes.append(f"Equal only within the tolerance ({rules.tolerance}): {counted(forgiven, 'number')}.")
    if padded:
        part.notes.append(f"Equal only without trailing blanks, or what is ignored: {counted(padded, 'text')}.")
    if changed:
        part.views.append(_changed_view(keys, changed, found))
    elif len(found.a):
        part.extent += "; their values are equal"


def _same_but_written_otherwise(pair: Pair, unequal: np.ndarray) -> int:
    if pair.kind != "text" or not (pair.a.altered or pair.b.altered):
        return 0
    other = np.array(pc.not_equal(pair.a.given, pair.b.given).fill_null(False), bool) & ~pair.a.missing()
    other[unequal] = False
    return int(other.sum())


def _gaps(pair: Pair) -> pa.Array:
    if pair.a.numbers is None or pair.b.numbers is None:
        return pa.nulls(pair.a.size, pa.float64())
    with np.errstate(over="ignore"):
        return pa.array(pair.b.numbers - pair.a.numbers, from_pandas=True)


def _of(pair: Pair, side: int) -> Column:
    return pair.b if side else pair.a


def _names(keys: Sequence[Pair], side: int, rows: np.ndarray, repeated: Sequence[np.ndarray]) -> pa.Array:
    """KEY=value for each key, and the record's number where that is not enough."""
    join = pc.binary_join_element_wise
    parts = [join(f"{key.name}=", _of(key, side).take(rows).shown().fill_null(MISSING), "") for key in keys]
    if not keys or repeated[side][rows].any():
        numbered = join("record=", pa.array(rows + 1).cast(pa.string()), "")
        parts.append(pc.if_else(pa.array(repeated[side][rows]), numbered, None) if keys else numbered)
    return join(*parts, ", ", null_handling="skip")


def _texts(column: Column, rows: np.ndarray) -> list[str]:
    return [visible(text) for text in column.take(rows).shown().to_pylist()]


def _duplicates(part: Part, keys: Sequence[Pair], repeated: Sequence[np.ndarray]) -> None:
    rows: list[tuple[Spot, ...]] = []
    for side, mask in enumerate(repeated):
        if len(at := np.flatnonzero(mask)):
            (name,) = _names(keys, side, at[:1], repeated).to_pylist()
            part.notes.append(f"Duplicate keys in {'AB'[side]}: {counted(len(at), 'record')}, first {name}.")
            texts = zip(at[:_SHOWN], *(_texts(_of(key, side), at[:_SHOWN]) for key in keys), strict=True)
            rows += [tuple(map(Spot, ("AB"[side], str(row + 1), *values))) for row, *values in texts]
    if rows:
        note = f"Only the first {_SHOWN} of a side are shown." * any(mask.sum() > _SHOWN for mask in repeated)
        header = ("Side", "Record", *(key.name for key in keys))
        part.views.append(View("records with duplicate keys", header, tuple(rows), 2, note))


def _changed_view(keys: Sequence[Pair], changed: Sequence[_Changed], found: Match) -> View:
    touched = np.zeros(len(found.a), bool)
    for one in changed:
        touched[one.at] = True
    # Each variable shows its first difference at least.
    shown = np.union1d(np.flatnonzero(touched)[:_SHOWN], [one.at[0] for one in changed])
    sides = []
    for side, records in enumerate((found.a[shown], found.b[shown])):
        columns = [[Spot("AB"[side])] * len(shown), [Spot(str(record + 1)) for record in records]]
        columns += [[Spot(text) for text in _texts(_of(key, side), records)] for key in keys]
        for one in changed:
            places = np.minimum(np.searchsorted(one.at, shown), len(one.at) - 1)
            numbers = [one.first + int(n) if one.at[n] == at else None for n, at in zip(places, shown, strict=True)]
            columns.append(list(map(Spot, _texts(_of(one.pair, side), records), numbers)))
        sides.append(zip(*columns, strict=True))
    total = int(touched.sum())
    note = f"Only {len(shown):,} of the {total:,} records that differ are shown here." * (len(shown) < total)
    header = ("Side", "Record", *(key.name for key in keys), *(one.pair.name for one in changed))
    rows = tuple(row for both in zip(*sides, strict=True) for row in both)
    return View("records whose values differ", header, rows, 2 + len(keys), note)
