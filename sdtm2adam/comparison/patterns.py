"""What the differences in a variable have in common. A pattern explains; it never makes values equal."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.columns import INVISIBLE, Pair, combined
from sdtm2adam.comparison.parsing import SECONDS, as_moments, as_numbers, matching
from sdtm2adam.formats.dataset import SAS_EPOCH_DAYS, Format, Kind
from sdtm2adam.runtime.problems import counted

Found = Iterator[tuple[str, np.ndarray]]
_EXCEL_EPOCH_DAYS = 21_916  # from its day 0 to SAS's


def patterns(whole: Pair, at: np.ndarray) -> pa.Array:
    """For the differences `at` of an aligned pair; blank where there is none."""
    pair, names, chosen = whole.take(at, at), [""], np.zeros(len(at), np.int32)
    for finder in (_missing, _in_numbers, _in_text, _in_dates_as_text):
        if len(rest := np.flatnonzero(chosen == 0)):
            for name, mask in finder(pair if len(rest) == len(at) else pair.take(rest, rest)):
                names.append(name)
                chosen[rest[mask & (chosen[rest] == 0)]] = len(names) - 1
                if chosen[rest].all():
                    break
    if len(rest := np.flatnonzero(chosen == 0)) and _recoded(whole, at[rest]):
        names.append("recoded one to one")
        chosen[rest] = len(names) - 1
    return pa.array(names).take(chosen)


def _missing(pair: Pair) -> Found:
    for side, other, column, partner in (("A", "B", pair.a, pair.b), ("B", "A", pair.b, pair.a)):
        if (mask := column.missing()).any():
            values = pc.unique(partner.take(np.flatnonzero(mask)).shown()) if mask.sum() > 1 else []
            yield f"missing in {side}" + (f' where {other} has "{values[0]}"' if len(values) == 1 else ""), mask


def _in_numbers(pair: Pair) -> Found:
    x, y = pair.a.numbers, pair.b.numbers
    if x is None or y is None:
        return
    finite = np.isfinite(x) & np.isfinite(y) & (abs(x) < 1e150) & (abs(y) < 1e150)
    x, y = np.where(finite, x, np.nan), np.where(finite, y, np.nan)
    if pair.kind != "number":
        if pair.kind == "datetime":
            midnight = (x % 86_400 == 0) | (y % 86_400 == 0)
            yield "same day, with no time on one side", midnight & (x // 86_400 == y // 86_400)
        yield from _later(y - x, pair.kind)
        return
    yield "last digits only (under 1e-9 of the value, or of 1)", abs(y - x) < 1e-9 * np.clip(abs(x), 1, 1e6)
    gap, shifted = _usual(y - x)
    ratio, scaled = _usual(np.divide(y, x, out=np.full(len(x), np.nan), where=abs(x) > 1e-150), 1e-6)
    common = [(f"B is {abs(gap):.10g} {'more' if gap > 0 else 'less'}" + _origin(gap), shifted)]
    if ratio and abs(ratio - 1) > 1e-5 and len(np.unique(x[scaled][:1000])) > 1:
        common.append(("opposite sign" if ratio == -1 else f"B is {ratio:.6g} times A", scaled))
    yield from (
        (name, mask) for name, mask in common if mask.all() and len(np.unique(x[:1000] % 1)) + (abs(gap) >= 1) > 1
    )
    yield "rounding only", rounds_to(x, y) | rounds_to(y, x)
    yield from sorted(common, key=lambda found: -found[1].sum())


def rounds_to(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Whether the second is the first with fewer decimals, whichever way a half went."""
    found, waiting = np.zeros(len(fine), bool), np.flatnonzero(abs(fine - coarse) <= 0.5 + 1e-9)
    for decimals in range(13):
        scaled = coarse[waiting] * 10.0**decimals
        ends = abs(scaled - np.rint(scaled)) <= abs(scaled) * 1e-15
        here, waiting = waiting[ends], waiting[~ends]
        found[here] = abs(fine[here] - coarse[here]) * 10.0**decimals <= 0.5 + 1e-7
    return found


def _usual(values: np.ndarray, precision: float = 1e-9) -> tuple[float, np.ndarray]:
    """The value that more than half have, and where; nowhere unless several do."""
    known = values[~np.isnan(values)]
    middle = float(np.partition(known, len(known) // 2)[len(known) // 2]) if len(known) else 0.0
    mask = abs(values - middle) <= abs(middle) * precision
    return middle, mask & (mask.sum() > max(1, len(known) / 2))


def _origin(days: float) -> str:
    if abs(days) in (SAS_EPOCH_DAYS, SAS_EPOCH_DAYS * 86_400):
        return ": one side counts from 1960, the other from 1970"
    return ": one side counts days as Excel does" if abs(days) == _EXCEL_EPOCH_DAYS else ""


def _later(gaps: np.ndarray, kind: Kind) -> Found:
    gap, mask = _usual(gaps) if len(gaps) > 1 else (float(gaps[0]), ~np.isnan(gaps))
    if mask.any() and gap:
        seconds = abs(gap) * SECONDS[kind]
        units = (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))
        amount = next(
            (counted(int(seconds / n), unit) for unit, n in units if seconds % n == 0), f"{seconds:.6g} seconds"
        )
        yield f"B is {amount} {'later' if gap > 0 else 'earlier'}" + _origin(seconds / 86_400), mask


def _in_text(pair: Pair) -> Found:
    if pair.a.text is None and pair.b.text is None:
        return
    a, b = pair.a.shown().fill_null(""), pair.b.shown().fill_null("")

    def same(x: pa.Array, y: pa.Array) -> np.ndarray:
        return np.asarray(pc.equal(x, y), bool)

    yield "letter case only", same(pc.utf8_lower(a), pc.utf8_lower(b))
    x, y = (pc.replace_substring_regex(text, INVISIBLE, "") for text in (a, b))
    yield "white space only", same(x, y)
    yield "letter case and white space only", same(pc.utf8_lower(x), pc.utf8_lower(y))
    yield "leading zeros only", same(*(pc.utf8_ltrim(text, "0") for text in (a, b)))
    yield "the same characters in another Unicode form", same(*(pc.utf8_normalize(text, "NFKC") for text in (a, b)))
    if pair.kind != "text":
        yield f"not a {pair.kind} on one side", np.isnan(pair.a.numbers + pair.b.numbers)  # type: ignore[operator]
        return
    short = np.asarray(pc.less(pc.max_element_wise(pc.utf8_length(a), pc.utf8_length(b)), 16), bool)
    yield "the same number, written differently", short & (as_numbers(a, zeros=True) == as_numbers(b, zeros=True))
    yield from _cut("B", b, a)
    yield from _cut("A", a, b)


def _cut(side: str, short: pa.Array, long: pa.Array) -> Found:
    lengths = np.asarray(pc.utf8_length(short))
    mask = (lengths < np.asarray(pc.utf8_length(long))) & ~matching(long, r"^[-\d.]{1,6}$")
    for length in np.unique(lengths[mask]):
        at = np.flatnonzero(mask & (lengths == length))
        mask[at] = np.asarray(pc.equal(pc.utf8_slice_codeunits(long.take(at), 0, int(length)), short.take(at)), bool)
    if mask.any():
        longest = int(lengths[mask].max())
        # A cut that falls just after a blank leaves a shorter text.
        fixed = lengths[mask].min() >= longest - 1
        yield f"{side} is cut short" + f" at {counted(longest, 'character')}" * bool(fixed), mask


def _in_dates_as_text(pair: Pair) -> Found:
    if pair.kind == "text":
        dated = [
            pc.if_else(pc.match_substring_regex(c.given, r"^\d{4}-\d\d-\d\d"), c.given, None) for c in (pair.a, pair.b)
        ]
        x, y = (as_moments(text, "datetime", Format()) for text in dated)
        yield from _later(y - x, "datetime")


def _recoded(whole: Pair, at: np.ndarray) -> bool:
    """Each of some values always becomes the same other, which nothing else becomes."""
    size = whole.a.size
    codes = whole.take(at, at).codes
    x, y = codes[: len(at)], codes[len(at) :]
    distinct = [len(np.unique(values)) for values in (x, y, combined(x, y))]
    if len(set(distinct)) > 1 or len(at) < 2 * distinct[0]:
        return False
    return bool(np.isin(whole.codes[:size], whole.codes[:size][at]).sum() == len(at))
