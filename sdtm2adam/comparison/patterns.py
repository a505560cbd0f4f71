"""Finds what the differences in a variable have in common. A pattern explains; it never makes values equal."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.columns import INVISIBLE, ColumnPair, ComparedColumn, combined
from sdtm2adam.comparison.parsing import SECONDS_PER_UNIT, as_moments, as_numbers, matches
from sdtm2adam.formats.dataset import SAS_EPOCH_DAYS, SECONDS_PER_DAY, Kind, SasFormat
from sdtm2adam.runtime.problems import counted

# Patterns from the most telling down, each as its words and a mask of the differences that show it.
Candidates = Iterator[tuple[str, np.ndarray]]
_EXCEL_EPOCH_DAYS = 21_916  # from its day 0 to SAS's
_TIME_UNITS = {"day": SECONDS_PER_DAY, "hour": 3_600, "minute": 60, "second": 1}
_HUGE, _TINY = 1e150, 1e-150  # within these, no quotient of two numbers overflows
_SAMPLE = 1_000  # values
_MOST_DECIMALS = 12  # to which a number is taken to have been rounded
_LONGEST_NUMBER = 15  # characters: a double may not tell longer ones apart


def find_patterns(aligned: ColumnPair, rows: np.ndarray) -> pa.Array:
    """Returns the first pattern that fits each of the `rows` in which a variable differs, or a blank text."""
    differing = aligned.take(rows, rows)
    names = [""]
    chosen = np.zeros(len(rows), np.int32)  # for each difference, its place in `names`
    for candidates_in in (_missing_values, _number_patterns, _text_patterns, _shifted_iso_dates):
        rest = np.flatnonzero(chosen == 0)
        if not len(rest):
            break
        for name, fits in candidates_in(differing if len(rest) == len(rows) else differing.take(rest, rest)):
            names.append(name)
            chosen[rest[fits & (chosen[rest] == 0)]] = len(names) - 1
            if chosen[rest].all():
                break
    rest = np.flatnonzero(chosen == 0)
    if len(rest) and _is_recoding(aligned, rows[rest]):
        names.append("recoded one to one")
        chosen[rest] = len(names) - 1
    return pa.array(names).take(chosen)


def _missing_values(pair: ColumnPair) -> Candidates:
    for letter, other_letter, column, other in (("A", "B", pair.a, pair.b), ("B", "A", pair.b, pair.a)):
        missing = column.missing()
        if not missing.any():
            continue
        name = f"missing in {letter}"
        if missing.sum() > 1:
            values = pc.unique(other.take(np.flatnonzero(missing)).shown())
            if len(values) == 1:
                name += f' where {other_letter} has "{values[0]}"'
        yield name, missing


def _number_patterns(pair: ColumnPair) -> Candidates:
    a, b = pair.a.numbers, pair.b.numbers
    if a is None or b is None:
        return
    usable = (abs(a) < _HUGE) & (abs(b) < _HUGE)
    a, b = np.where(usable, a, np.nan), np.where(usable, b, np.nan)
    if pair.kind == "datetime":
        midnight = (a % SECONDS_PER_DAY == 0) | (b % SECONDS_PER_DAY == 0)
        yield "same day, with no time on one side", midnight & (a // SECONDS_PER_DAY == b // SECONDS_PER_DAY)
    if pair.kind != "number":
        yield from _shift_in_time(b - a, pair.kind)
        return
    yield "last digits only (under 1e-9 of the value, or of 1)", abs(b - a) < 1e-9 * np.clip(abs(a), 1, 1e6)
    gap, shifted = _majority(b - a)
    ratio, scaled = _majority(np.divide(b, a, out=np.full(len(a), np.nan), where=abs(a) > _TINY), precision=1e-6)
    systematic = [(f"B is {abs(gap):.10g} {'more' if gap > 0 else 'less'}{_epoch_hint(gap)}", shifted)]
    if ratio and abs(ratio - 1) > 1e-5 and len(np.unique(a[scaled][:_SAMPLE])) > 1:
        systematic.append(("opposite sign" if ratio == -1 else f"B is {ratio:.6g} times A", scaled))
    # A shift or a factor that fits every difference comes before rounding, unless rounding would give just that:
    # it moves numbers that all have the same fraction by the same amount, which is under 1.
    if abs(gap) >= 1 or len(np.unique(a[:_SAMPLE] % 1)) > 1:
        yield from ((name, fits) for name, fits in systematic if fits.all())
    yield "rounding only", rounds_to(a, b) | rounds_to(b, a)
    yield from sorted(systematic, key=lambda candidate: -candidate[1].sum())


def rounds_to(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Tells where `coarse` is `fine` rounded to fewer decimals, whichever way a half went."""
    rounded = np.zeros(len(fine), bool)
    undecided = np.flatnonzero(abs(fine - coarse) <= 0.5 + 1e-9)
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = coarse[undecided] * 10.0**decimals
        ends_here = abs(scaled - np.rint(scaled)) <= abs(scaled) * 1e-15  # `coarse` has just so many decimals
        rows, undecided = undecided[ends_here], undecided[~ends_here]
        rounded[rows] = abs(fine[rows] - coarse[rows]) * 10.0**decimals <= 0.5 + 1e-7
    return rounded


def _majority(values: np.ndarray, precision: float = 1e-9) -> tuple[float, np.ndarray]:
    """Returns the middle value, and which have it. None count as having it unless several do, and over half."""
    present = values[~np.isnan(values)]
    half = len(present) // 2
    middle = float(np.partition(present, half)[half]) if len(present) else 0.0
    has_it = abs(values - middle) <= abs(middle) * precision
    if has_it.sum() <= max(1, len(present) / 2):
        has_it[:] = False
    return middle, has_it


def _epoch_hint(gap: float) -> str:
    """Returns words to add to a shift that is the distance between two programs' day 0, or a blank text."""
    if abs(gap) in (SAS_EPOCH_DAYS, SAS_EPOCH_DAYS * SECONDS_PER_DAY):
        return ": one side counts from 1960, the other from 1970"
    return ": one side counts days as Excel does" if abs(gap) == _EXCEL_EPOCH_DAYS else ""


def _shift_in_time(gaps: np.ndarray, kind: Kind) -> Candidates:
    if len(gaps) > 1:
        gap, fits = _majority(gaps)
    else:
        gap, fits = float(gaps[0]), ~np.isnan(gaps)
    if fits.any() and gap:
        seconds = abs(gap) * SECONDS_PER_UNIT[kind]
        direction = "later" if gap > 0 else "earlier"
        yield f"B is {_duration(seconds)} {direction}{_epoch_hint(seconds / SECONDS_PER_DAY)}", fits


def _duration(seconds: float) -> str:
    """Words a duration in the largest unit that divides it."""
    for unit, length in _TIME_UNITS.items():
        if seconds % length == 0:
            return counted(int(seconds / length), unit)
    return f"{seconds:.6g} seconds"


def _text_patterns(pair: ColumnPair) -> Candidates:
    if not pair.has_text:
        return
    a, b = pair.a.shown().fill_null(""), pair.b.shown().fill_null("")
    yield "letter case only", _same(pc.utf8_lower(a), pc.utf8_lower(b))
    visible_a, visible_b = pc.replace_substring_regex(a, INVISIBLE, ""), pc.replace_substring_regex(b, INVISIBLE, "")
    yield "white space only", _same(visible_a, visible_b)
    yield "letter case and white space only", _same(pc.utf8_lower(visible_a), pc.utf8_lower(visible_b))
    yield "leading zeros only", _same(pc.utf8_ltrim(a, "0"), pc.utf8_ltrim(b, "0"))
    normal_a, normal_b = pc.utf8_normalize(a, "NFKC"), pc.utf8_normalize(b, "NFKC")
    yield "the same characters in another Unicode form", _same(normal_a, normal_b)
    if pair.kind != "text":
        assert pair.a.numbers is not None and pair.b.numbers is not None
        yield f"not a {pair.kind} on one side", np.isnan(pair.a.numbers + pair.b.numbers)
        return
    short = np.asarray(pc.max_element_wise(pc.utf8_length(a), pc.utf8_length(b))) <= _LONGEST_NUMBER
    same_number = as_numbers(a, any_digits=True) == as_numbers(b, any_digits=True)
    yield "the same number, written differently", short & same_number
    yield from _cut_short("B", b, a)
    yield from _cut_short("A", a, b)


def _same(a: pa.Array, b: pa.Array) -> np.ndarray:
    return np.asarray(pc.equal(a, b), bool)


def _cut_short(letter: str, short: pa.Array, long: pa.Array) -> Candidates:
    """Finds the texts that are the start of the other side's. A small number, as 1 of 12, is not taken for that."""
    lengths = np.asarray(pc.utf8_length(short))
    is_cut = (lengths < np.asarray(pc.utf8_length(long))) & ~matches(long, r"^[-\d.]{1,6}$")
    for length in np.unique(lengths[is_cut]):
        rows = np.flatnonzero(is_cut & (lengths == length))
        is_cut[rows] = _same(pc.utf8_slice_codeunits(long.take(rows), 0, int(length)), short.take(rows))
    if is_cut.any():
        name, longest = f"{letter} is cut short", int(lengths[is_cut].max())
        # A cut that falls just after a blank leaves a shorter text.
        if lengths[is_cut].min() >= longest - 1:
            name += f" at {counted(longest, 'character')}"
        yield name, is_cut


def _shifted_iso_dates(pair: ColumnPair) -> Candidates:
    def seconds(column: ComparedColumn) -> np.ndarray:
        has_date = pc.match_substring_regex(column.original, r"^\d{4}-\d\d-\d\d")
        return as_moments(pc.if_else(has_date, column.original, None), "datetime", SasFormat())

    if pair.kind == "text":
        yield from _shift_in_time(seconds(pair.b) - seconds(pair.a), "datetime")


def _is_recoding(aligned: ColumnPair, rows: np.ndarray) -> bool:
    """Tells whether each of A's values in `rows` always becomes the same value in B, which no other of them becomes."""
    codes = aligned.take(rows, rows).codes
    codes_a, codes_b = codes[: len(rows)], codes[len(rows) :]
    distinct = len(np.unique(codes_a))
    one_to_one = distinct == len(np.unique(codes_b)) == len(np.unique(combined(codes_a, codes_b)))
    if not one_to_one or len(rows) < 2 * distinct:  # values that do not repeat prove nothing
        return False
    all_of_a = aligned.codes[: aligned.a.size]
    return bool(np.isin(all_of_a, all_of_a[rows]).sum() == len(rows))
