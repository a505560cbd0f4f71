"""ISO 8601 text as SDTM allows it (SDTMIG 3.3 and 3.4, section 4.4): the one grammar of a build and of a check.

`read` takes one text apart, for the clinical helpers. The conformance rules run the same patterns on whole columns,
so the patterns keep to what both Python's `re` and Arrow's RE2 understand.
"""

import calendar
import datetime as dt
import re
from typing import NamedTuple, cast

from sdtm2adam.expressions.tree import BadValue

# Such as 2003-12-15T13:14:17.123+01:00. Unknown parts are left off the end, or are a hyphen before a known part.
MOMENT = (
    r"(?P<year>\d{4}|-)(?:-(?P<month>\d\d|-)(?:-(?P<day>\d\d|-)"
    r"(?:T(?P<hour>\d\d|-)(?::(?P<minute>\d\d|-)(?::(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?)?"
    r"(?P<offset>Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)?)?)?)?"
)
# A moment must not match this too, as 2003-12-- does: its last part is a hyphen. RE2 cannot say both in one pattern.
ENDS_UNKNOWN = r"-(?:Z|[+-]\d\d:\d\d)?$"

_AMOUNT = r"(\d+(?:\.\d+)?)"
# Weeks alone, or years to seconds: P4.5W, P3M14D, P5DT12.25H. A leading minus, as in an --ELTM, means "before".
DURATION = "-?P(?:#W|(?:#Y)?(?:#M)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?)".replace("#", _AMOUNT)
# A duration must not match this too: a P or a T that no amount follows, or decimals in any amount but the last.
DURATION_FAULT = r"[PT]$|\.\d+[A-Z]."

# What an unknown part is taken as, to see whether the known ones are possible: a leap year, and a long month.
LENIENT_PARTS = (2000, 1, 1, 0, 0, 0)
# Values of `Moment.precision`.
TO_MONTH, TO_DAY, TO_HOUR, TO_MINUTE, TO_SECOND = 2, 3, 4, 5, 6
DAYS_IN_MONTH = 365.25 / 12

_MOMENT, _ENDS_UNKNOWN = re.compile(MOMENT, re.ASCII), re.compile(ENDS_UNKNOWN, re.ASCII)
_DURATION, _DURATION_FAULT = re.compile(DURATION, re.ASCII), re.compile(DURATION_FAULT, re.ASCII)
_UNKNOWN_PARTS_AT_THE_END = re.compile(r"(?<=[\d-])(?:--){0,2}(?:[T:]-){0,3}\Z", re.ASCII)
_YEAR_THEN_TIME = re.compile(r"^(\d{4}|-)T", re.ASCII)
_MONTH_THEN_TIME = re.compile(r"^((?:\d{4}|-)-(?:\d\d|-))T", re.ASCII)
_SEPARATORS = ("", "-", "-", "T", ":", ":")
_MALFORMED = "is not an ISO 8601 date. Pass a collected date through iso8601()."
_IMPOSSIBLE = "is not a possible date or time. Correct the data."


class Moment(NamedTuple):
    """The parts of a local date and clock time, each None if it is unknown."""

    year: int | None = None
    month: int | None = None
    day: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Moment":
        """Gives the known parts of an ISO 8601 text. See `read`."""
        return read(text).parts

    @property
    def possible(self) -> bool:
        """Whether the calendar and the clock have these parts. They have no year 0, no 24:00 and no leap second."""
        year, month, day, hour, minute, second = [
            lenient if part is None else part for part, lenient in zip(self, LENIENT_PARTS, strict=True)
        ]
        try:
            dt.datetime(year, month, day, hour, minute, second)
        except ValueError:
            return False
        return True

    @property
    def precision(self) -> int:
        """How many parts are known before the first that is not: 3 for a complete date."""
        return self.index(None) if None in self else len(self)

    def filled(self, defaults: tuple[int, ...]) -> dt.datetime:
        """Takes the parts from the first unknown one on from `defaults`. A day past the month's end is its last."""
        precision = self.precision
        year, month, day, hour, minute, second = (*cast(tuple[int, ...], self[:precision]), *defaults[precision:])
        if precision < TO_DAY:
            day = min(day, calendar.monthrange(year, month)[1])
        return dt.datetime(year, month, day, hour, minute, second)

    def __str__(self) -> str:
        """Unknown parts at the end are left off; one in the middle is a hyphen, as in 2003---15."""
        parts = list(self)
        while parts and parts[-1] is None:
            parts.pop()
        text = ""
        for index, part in enumerate(parts):
            width = 4 if index == 0 else 2
            text += _SEPARATORS[index] + ("-" if part is None else f"{part:0{width}d}")
        return text


class IsoValue(NamedTuple):
    """What a --DTC says. Its parts and seconds are those of the local clock, as they were written."""

    parts: Moment = Moment()  # of an interval, those on which its first and its last second agree
    microsecond: int = 0
    utc_offset: int | None = None  # in seconds ahead of UTC, if it is stated
    interval: tuple[dt.datetime, dt.datetime] | None = None  # the first and last second of an interval of uncertainty

    @property
    def is_bounded(self) -> bool:
        """Whether it says anything about its place in time, for which it needs a year."""
        return self.parts.year is not None or self.interval is not None

    @property
    def earliest(self) -> dt.datetime:
        """The first whole second that it can mean."""
        return self.interval[0] if self.interval else self.parts.filled((1, 1, 1, 0, 0, 0))

    @property
    def latest(self) -> dt.datetime:
        """The last whole second that it can mean."""
        return self.interval[1] if self.interval else self.parts.filled((9999, 12, 31, 23, 59, 59))

    def without_time(self) -> "IsoValue":
        """Gives the same days, whole."""
        if self.interval is None:
            return IsoValue(Moment(*self.parts[:TO_DAY]))
        first, last = self.interval
        return _between(first.replace(hour=0, minute=0, second=0), last.replace(hour=23, minute=59, second=59))


def read(text: str) -> IsoValue:
    """Takes a --DTC apart, or raises BadValue if SDTM does not allow it. Of an empty text nothing is known."""
    if "/" in text:
        return _read_interval(text)
    moment = tidied(text)
    return _read_moment(moment, text) if moment else IsoValue()


def tidied(text: str) -> str:
    """Corrects two slips whose meaning is certain: 2003-12-- becomes 2003-12, and 2003-12T10 becomes 2003-12--T10.

    A check reports both. A build reads them, since studies that have them must keep their results.
    """
    if text.endswith("-"):
        text = _UNKNOWN_PARTS_AT_THE_END.sub("", text)
    if "T" in text[:8]:  # or there is a day before it
        text = _YEAR_THEN_TIME.sub(r"\1----T", text)
        text = _MONTH_THEN_TIME.sub(r"\1--T", text)
    return "" if text == "-" else text


def _read_moment(text: str, whole_text: str) -> IsoValue:
    match = _MOMENT.fullmatch(text)
    if not match or _ENDS_UNKNOWN.search(text):
        raise BadValue(f'"{whole_text}"', _MALFORMED)
    *part_texts, fraction, offset = match.groups()
    parts = Moment(*[int(part) if part and part != "-" else None for part in part_texts])
    if not parts.possible:
        raise BadValue(f'"{whole_text}"', _IMPOSSIBLE)
    microsecond = int(fraction[:6].ljust(6, "0")) if fraction else 0
    return IsoValue(parts, microsecond, _offset_seconds(offset) if offset else None)


def _offset_seconds(offset: str) -> int:
    if offset == "Z":
        return 0
    seconds = int(offset[1:3]) * 3600 + int(offset[4:6]) * 60
    return -seconds if offset.startswith("-") else seconds


def _read_interval(text: str) -> IsoValue:
    """Reads start/end, start/duration or duration/end. Nothing is known of one with an end that has no year."""
    before, _, after = text.partition("/")
    start = _read_moment(after if before.startswith("P") else before, text)
    duration = next((half for half in (before, after) if half.startswith("P")), None)
    end = start if duration else _read_moment(after, text)
    if duration and (not _DURATION.fullmatch(duration) or _DURATION_FAULT.search(duration)):
        raise BadValue(f'"{text}"', _MALFORMED)
    if not (start.is_bounded and end.is_bounded):
        return IsoValue()
    first, last = start.earliest, end.latest
    try:
        if duration == before:
            first = _moved(first, before, -1)
        elif duration == after:
            last = _moved(last, after, 1)
    except (OverflowError, ValueError):  # beyond the years 1 to 9999
        raise BadValue(f'"{text}"', _IMPOSSIBLE) from None
    length = (last - first).total_seconds()
    if start.utc_offset is not None and end.utc_offset is not None:
        length -= end.utc_offset - start.utc_offset
    if length < 0:
        raise BadValue(f'"{text}"', "is an interval that ends before it starts. Correct the data.")
    # Where the clocks were put back, the end can show an earlier time than the start.
    value = _between(min(first, last), max(first, last))
    return value._replace(utc_offset=start.utc_offset) if start.utc_offset == end.utc_offset else value


def _between(first: dt.datetime, last: dt.datetime) -> IsoValue:
    shared_parts = []
    for first_part, last_part in zip(first.timetuple()[:TO_SECOND], last.timetuple(), strict=False):
        if first_part != last_part:
            break
        shared_parts.append(first_part)
    return IsoValue(Moment(*shared_parts), interval=(first, last))


def _moved(moment: dt.datetime, duration: str, sign: int) -> dt.datetime:
    """Moves a moment by a duration, to the second. Whole months go by the calendar, and the rest by their mean."""
    match = _DURATION.fullmatch(duration)
    assert match
    weeks, years, months, days, hours, minutes, seconds = [float(amount or 0) for amount in match.groups()]
    whole_months, part_of_month = divmod(12 * years + months, 1)
    year, months_after_january = divmod(12 * moment.year + moment.month - 1 + sign * int(whole_months), 12)
    in_month = Moment(year, months_after_january + 1).filled(moment.timetuple()[:TO_SECOND])
    days += 7 * weeks + part_of_month * DAYS_IN_MONTH
    return in_month + sign * dt.timedelta(seconds=round(86400 * days + 3600 * hours + 60 * minutes + seconds))


def date_part(text: str) -> str:
    """Gives the date of a --DTC, or an empty text if the date is incomplete."""
    value = read(text)
    return value.earliest.date().isoformat() if value.parts.precision >= TO_DAY else ""


def datetime_part(text: str) -> str:
    """Gives the date and time of a --DTC that is known to the minute, or else an empty text."""
    value = read(text)
    if value.parts.precision < TO_MINUTE:
        return ""
    moment = value.earliest
    return (moment.replace(microsecond=value.microsecond) if value.microsecond else moment).isoformat()


def time_part(text: str) -> str:
    """Gives the time of a --DTC, or of a time alone, if its hour and minute are known; or else an empty text."""
    value = read(f"-----T{text}" if re.match(r"\d\d:", text) else text)
    parts = value.parts
    if parts.hour is None or parts.minute is None:
        return ""
    second = value.earliest.second if value.interval else parts.second or 0
    return dt.time(parts.hour, parts.minute, second, value.microsecond).isoformat()


def earliest(text: str) -> str:
    """Gives the first second that a --DTC can mean, or an empty text if it has no year."""
    value = read(text)
    return value.earliest.isoformat() if value.is_bounded else ""


def latest(text: str) -> str:
    """Gives the last second that a --DTC can mean, or an empty text if it has no year."""
    value = read(text)
    return value.latest.isoformat() if value.is_bounded else ""
