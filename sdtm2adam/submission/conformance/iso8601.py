"""ISO 8601 text, a column at a time: whether SDTM allows it, and the span of time that it can mean.

The grammar is that of `expressions.iso`. This module is `iso.read` on whole arrays, and a test holds the two together.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.expressions import iso
from sdtm2adam.expressions.tree import BadValue
from sdtm2adam.formats.dataset import SAS_EPOCH_DAYS
from sdtm2adam.submission.conformance.arrays import Batch, Mask, Numbers, batches, in_batches, values_at
from sdtm2adam.submission.conformance.dataset import CheckedDataset

DAY = 86400  # seconds
_SAS_EPOCH = datetime(1960, 1, 1)


@dataclass(frozen=True)
class TimeSpans:
    """The first and last second that each value can mean, as SAS counts them; missing without a year."""

    first: Numbers
    last: Numbers

    @property
    def day(self) -> Numbers:
        """The SAS date, where the date is complete."""
        day = np.floor(self.first / DAY)
        return np.where(day == np.floor(self.last / DAY), day, np.nan)


class _Readings(NamedTuple):
    """What each of some texts says. The seconds are those of the local clock, as in TimeSpans."""

    valid: Mask
    first: Numbers
    last: Numbers
    utc_offset: Numbers  # in seconds ahead of UTC, where it is stated

    @classmethod
    def invalid(cls, size: int) -> "_Readings":
        return cls(np.zeros(size, bool), *np.full((3, size), np.nan))

    def put(self, places: Mask | slice, readings: "_Readings") -> None:
        for array, values in zip(self, readings, strict=True):
            array[places] = values


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(texts, pattern), bool)


def is_duration(texts: pa.Array) -> Mask:
    """Tells which texts are durations, as a --DUR or an --ELTM must be."""
    return _matches(texts, f"^{iso.DURATION}$") & ~_matches(texts, iso.DURATION_FAULT)


def is_moment(texts: pa.Array) -> Mask:
    """Tells which texts a --DTC may hold: a date and time, whole or partial, or an interval of uncertainty."""
    return _read(texts).valid


def _read(texts: pa.Array) -> _Readings:
    readings = _read_moments(texts)
    if not readings.valid.all():
        two_ends = _matches(texts, "^[^/P]+/[^/P]+$")
        if two_ends.any():
            readings.put(two_ends, _read_intervals(texts.filter(two_ends)))
        with_duration = _matches(texts, "^P.*/|/P")
        if with_duration.any():
            readings.put(with_duration, _read_each(texts.filter(with_duration)))
    return readings


def _numbers(texts: pa.Array) -> Numbers:
    """Converts texts of digits. Any other text gives a missing value."""
    digits = pc.if_else(pc.utf8_is_digit(texts), texts, None)
    return np.asarray(digits.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _month_start(year: Numbers, month: Numbers | int) -> Numbers:
    """Gives the first second of each month. Month 13 is January of the next year."""
    months_since_1970 = ((year - 1970) * 12 + month - 1).astype(np.int64)
    days_since_1970 = months_since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return np.asarray((days_since_1970 + SAS_EPOCH_DAYS) * DAY)


def _read_moments(texts: pa.Array) -> _Readings:
    groups = pc.extract_regex(texts, f"^{iso.MOMENT}$")
    stated = np.array([_numbers(pc.struct_field(groups, name)) for name in iso.Moment._fields])
    year, month, day, hour, minute, second = np.where(np.isnan(stated).T, iso.LENIENT_PARTS, stated.T).T
    month_start, next_month = _month_start(year, month), _month_start(year, month + 1)

    valid = np.asarray(groups.is_valid(), bool) & ~_matches(texts, iso.ENDS_UNKNOWN)
    valid &= (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day * DAY <= next_month - month_start)
    valid &= (hour < 24) & (minute < 60) & (second < 60)

    # A part counts only if all the larger ones are known too.
    precision = (np.logical_and.accumulate(~np.isnan(stated)) & valid).sum(axis=0)
    day_start = month_start + (day - 1) * DAY
    hour_start = day_start + hour * 3600
    minute_start = hour_start + minute * 60
    second_start = minute_start + second
    year_start, next_year = _month_start(year, 1), _month_start(year, 13)
    starts = np.broadcast_arrays(np.nan, year_start, month_start, day_start, hour_start, minute_start, second_start)
    lengths = np.broadcast_arrays(np.nan, next_year - year_start, next_month - month_start, DAY, 3600, 60, 1)
    first, length = np.choose(precision, starts), np.choose(precision, lengths)
    return _Readings(valid, first, first + length - 1, _offset_seconds(pc.struct_field(groups, "offset").fill_null("")))


def _offset_seconds(offsets: pa.Array) -> Numbers:
    """Converts offsets such as Z and -05:00. An empty text gives a missing value."""
    stated = np.asarray(pc.binary_length(offsets)) > 0
    if not stated.any():
        return np.full(len(offsets), np.nan)
    hours = np.nan_to_num(_numbers(pc.utf8_slice_codeunits(offsets, 1, 3)))
    minutes = np.nan_to_num(_numbers(pc.utf8_slice_codeunits(offsets, 4, 6)))
    sign = np.where(_matches(offsets, "^-"), -1, 1)
    return np.where(stated, sign * (hours * 3600 + minutes * 60), np.nan)


def _read_intervals(texts: pa.Array) -> _Readings:
    """Reads texts of the form start/end."""
    halves = pc.split_pattern(texts, "/")
    start, end = _read_moments(pc.list_element(halves, 0)), _read_moments(pc.list_element(halves, 1))
    backwards = end.last - start.first - np.nan_to_num(end.utc_offset - start.utc_offset) < 0
    return _Readings(
        start.valid & end.valid & ~backwards,
        np.where(backwards, np.nan, np.minimum(start.first, end.last)),
        np.where(backwards, np.nan, np.maximum(start.first, end.last)),
        np.where(start.utc_offset == end.utc_offset, start.utc_offset, np.nan),
    )


def _read_each(texts: pa.Array) -> _Readings:
    """Reads texts one at a time. It is for the rare interval with a duration, such as 2003-12-15/P1M."""
    readings = _Readings.invalid(len(texts))
    for index, text in enumerate(texts.to_pylist()):
        with suppress(BadValue):
            value = iso.read(text)
            readings.valid[index] = True
            if value.is_bounded:
                readings.first[index] = (value.earliest - _SAS_EPOCH).total_seconds()
                readings.last[index] = (value.latest - _SAS_EPOCH).total_seconds()
            if value.utc_offset is not None:
                readings.utc_offset[index] = value.utc_offset
    return readings


def _read_variable(data: CheckedDataset, name: str) -> _Readings:
    """Reads a variable's distinct values, once for all rules."""

    def read_in_batches() -> _Readings:
        texts = data.texts(name)
        readings = _Readings.invalid(len(texts))
        for batch in batches(len(texts)):
            readings.put(batch, _read(texts[batch]))
        return readings

    return data.cached((_read_variable, name), read_in_batches)


def invalid_moments(data: CheckedDataset, name: str) -> Mask:
    """Finds the records with a text that a --DTC may not hold."""
    return data.where(name, lambda _: ~_read_variable(data, name).valid)


def spans(data: CheckedDataset, name: str) -> Callable[[Batch], TimeSpans]:
    """Returns a function that gives any records' spans. The variable is ISO 8601 text, or a SAS date or datetime."""
    kind = data.kind(name)
    if kind == "text":
        codes, readings = data.codes(name), _read_variable(data, name)
        return lambda batch: TimeSpans(values_at(readings.first, codes[batch]), values_at(readings.last, codes[batch]))
    unit = DAY if kind == "date" or (kind == "number" and name.endswith("DT")) else 1

    def of_numbers(batch: Batch) -> TimeSpans:
        first = data.numbers(name, batch) * unit
        return TimeSpans(first, first + (unit - 1))

    return of_numbers


def starts_after_end(data: CheckedDataset, start: str, end: str) -> Mask:
    """Finds the records whose start is later than their end, whatever the unknown parts are.

    Where both state an offset, they are compared in UTC.
    """
    starts, ends = spans(data, start), spans(data, end)
    offsets = []
    if data.kind(start) == data.kind(end) == "text" and not np.isnan(_read_variable(data, start).utc_offset).all():
        offsets = [(_read_variable(data, name).utc_offset, data.codes(name)) for name in (start, end)]

    def is_later(batch: slice) -> Mask:
        gap = starts(batch).first - ends(batch).last
        if offsets:
            start_offset, end_offset = [values_at(seconds, codes[batch]) for seconds, codes in offsets]
            gap -= np.nan_to_num(start_offset - end_offset)
        return gap > 0

    return in_batches(data.size, is_later)
