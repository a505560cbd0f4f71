"""ISO 8601 text, a column at a time: whether it is well formed, and the span of time that it can mean."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.dataset import SAS_EPOCH_DAYS
from sdtm2adam.submission.conformance.arrays import Mask, Numbers, Part, in_parts, parts, picked
from sdtm2adam.submission.conformance.dataset import Checked

# A hyphen stands for an unknown part, but only before a known one.
_MOMENT = (
    r"^(?P<year>\d{4}|-)(?:-(?P<month>\d\d|-)(?:-(?P<day>\d\d|-)"
    r"(?:T(?P<hour>\d\d|-)(?::(?P<minute>\d\d|-)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r"(?P<zone>Z|[+-](?:[01]\d|2[0-3])(?::[0-5]\d)?)?)?)?)?$"
)
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_AMOUNT = r"(?:\d+(?:[.,]\d+)?|[.,]\d+)"
_DURATION = "^-?P(?:#W|(?:#Y)?(?:#M)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?)$".replace("#", _AMOUNT)
DAY = 86400


@dataclass(frozen=True)
class Span:
    """The first and last second that each value can mean, as SAS counts them; missing without a year."""

    first: Numbers
    last: Numbers

    @property
    def day(self) -> Numbers:
        """The SAS date, where the date is complete."""
        day = np.floor(self.first / DAY)
        return np.where(day == np.floor(self.last / DAY), day, np.nan)


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(texts, pattern), bool)


def is_duration(texts: pa.Array) -> Mask:
    return _matches(texts, _DURATION) & ~_matches(texts, "[PT]$")


def is_moment(texts: pa.Array, fit: Mask | None = None) -> Mask:
    """Also an interval, such as 2003-12-01/2003-12-10, with which SDTM writes an uncertain date."""
    fit = _parsed(texts)[0] if fit is None else fit.copy()
    if (intervals := _matches(texts, "^[^/]+/[^/]+$")).any():
        halves = pc.split_pattern(texts.filter(intervals), "/")
        start, end = (pc.list_element(halves, index) for index in (0, 1))
        starts, ends = _parsed(start)[0], _parsed(end)[0]
        fit[intervals] = (starts & (ends | is_duration(end))) | (ends & is_duration(start))
    return fit


def _parsed(texts: pa.Array) -> tuple[Mask, Span, Numbers]:
    """Which are possible moments; their spans by the local clock; and its seconds ahead of UTC, where stated."""
    found = pc.extract_regex(texts, _MOMENT)

    def number(part: pa.Array) -> Numbers:
        digits = pc.if_else(pc.utf8_is_digit(part), part, None)
        return np.asarray(digits.cast(pa.float64()).to_numpy(zero_copy_only=False))

    fields = np.array([number(pc.struct_field(found, name)) for name in _PARTS])
    # Unknown parts get the values that forbid least: a leap year, a long month.
    year, month, day, hour, minute, second = np.where(np.isnan(fields).T, [2000, 1, 1, 0, 0, 0], fields.T).T
    months = ((year - 1970) * 12 + month - 1).astype(np.int64)

    def start(later: int | Numbers = 0) -> Numbers:
        days = (months + np.asarray(later, np.int64)).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        return np.asarray((days + SAS_EPOCH_DAYS) * DAY)

    fit = np.asarray(found.is_valid(), bool) & ~_matches(texts, "-$")
    fit &= (month >= 1) & (month <= 12) & (day >= 1) & (day * DAY <= start(1) - start())
    fit &= (hour < 24) & (minute < 60) & (second < 60)
    known = np.cumprod(~np.isnan(fields), axis=0).astype(bool) & fit
    first = start(np.where(known[1], 0, 1 - month))
    for is_known, seconds in zip(known[2:], ((day - 1) * DAY, hour * 3600, minute * 60, second), strict=True):
        first += is_known * seconds
    lengths = np.broadcast_arrays(np.nan, start(13 - month) - first, start(1) - first, DAY, 3600, 60, 1)
    length = np.choose(known.sum(axis=0), lengths)
    zone = pc.struct_field(found, "zone").fill_null("")
    hours, minutes = (np.nan_to_num(number(pc.utf8_slice_codeunits(zone, at, at + 2))) for at in (1, 4))
    ahead = (hours * 3600 + minutes * 60) * np.where(_matches(zone, "^-"), -1, 1)
    return (
        fit,
        Span(np.where(known[0], first, np.nan), first + length - 1),
        np.where(_matches(zone, "."), ahead, np.nan),
    )


def _read(data: Checked, name: str) -> tuple[Mask, Numbers, Numbers, Numbers]:
    """What `_parsed` says of a variable's distinct values."""

    def read() -> tuple[Mask, Numbers, Numbers, Numbers]:
        texts = data.texts(name)
        fit, (first, last, ahead) = np.empty(len(texts), bool), np.empty((3, len(texts)))
        for part in parts(len(texts)):
            fit[part], found, ahead[part] = _parsed(texts[part])
            first[part], last[part] = found.first, found.last
        return fit, first, last, ahead

    return data.kept((_read, name), read)


def impossible(data: Checked, name: str) -> Mask:
    """The records whose text is no moment."""
    return data.where(name, lambda texts: ~is_moment(texts, _read(data, name)[0]))


def spans(data: Checked, name: str) -> Callable[[Part], Span]:
    """For any records, those of ISO 8601 text, or of a SAS date or datetime."""
    kind = data.kind(name)
    if kind == "text":
        codes, (_, first, last, _) = data.codes(name), _read(data, name)
        return lambda part: Span(picked(first, codes[part]), picked(last, codes[part]))
    unit = DAY if kind == "date" or (kind == "number" and name.endswith("DT")) else 1
    return lambda part: Span(start := data.numbers(name, part) * unit, start + (unit - 1))


def after(data: Checked, start: str, end: str) -> Mask:
    """Where the start is later than the end, whatever their unknown parts are."""
    starts, ends = spans(data, start), spans(data, end)
    zoned = data.kind(start) == data.kind(end) == "text" and data.like(start, r".*T.*(Z|\d[+-]\d\d(:\d\d)?)").any()
    zones = [(_read(data, name)[3], data.codes(name)) for name in (start, end) if zoned]

    def later(part: slice) -> Mask:
        gap = starts(part).first - ends(part).last
        if zones:
            gap -= np.nan_to_num(np.subtract(*(picked(ahead, codes[part]) for ahead, codes in zones)))
        return gap > 0

    return in_parts(data.size, later)
