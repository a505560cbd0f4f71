"""Dates and times as sites typed them, to ISO 8601. Day and month are never told apart by a guess."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sdtm2adam.clinical.registry import CallContext, helper
from sdtm2adam.expressions.iso import Moment, read
from sdtm2adam.expressions.tree import BadValue, Node, PythonCall, constant
from sdtm2adam.runtime.problems import Invalid

_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
# Each month's number, by its short and its full name.
_MONTHS = {spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name[:3], name)}
_MONTHS["SEPT"] = 9
# What sites write for a part that they do not know.
_UNKNOWN = r"UNKNOWN|UNKN|UNK|UN|UK|NK|U{2,4}|X{2,4}|\?{2,4}|-{2,4}"
_EXCEL = "excel"
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
_SECONDS_IN_DAY = 86400
_IMPOSSIBLE_HOUR = 99  # stands for 13 PM and its like, to be reported with the other impossible times
_NOTHING = constant(None)
# A year, month and day, or an hour, minute and second; each None if it is unknown.
_Parts = tuple[int | None, int | None, int | None]


@helper
def iso8601(
    _: CallContext,
    date: Node,
    formats: str = "",
    *,
    time: Node = _NOTHING,
    first_year: int | None = None,
    unknown: str = "",
    invalid: Literal["error", "partial", "missing"] = "error",
) -> Node:
    """Converts a collected date, and perhaps a time, to ISO 8601 text. See `CollectedDates` for the settings."""
    if first_year is not None and not 1000 <= first_year <= 9900:
        raise Invalid("iso8601(): first_year is the earliest that two digits can mean, such as 1940.")
    layouts = tuple(_layout(text) for text in formats.split("|") if text.strip())
    unknown_marks = tuple(word.strip().upper() for word in unknown.split("|") if word.strip())
    return PythonCall(CollectedDates(layouts, first_year, unknown_marks, invalid).iso8601, (date, time))


def _layout(text: str) -> str:
    """Reduces a format to one letter a part: DD-MON-YYYY becomes d-m-y."""
    layout = re.sub(r"([dmy])\1+", r"\1", text.strip().lower().replace("mon", "m"))
    if layout != _EXCEL and sorted(filter(str.isalnum, layout)) != ["d", "m", "y"]:
        raise Invalid(f"iso8601(): '{text}' is not a format. Write d, m and y once each, as in 'd/m/y'.")
    return layout


def _serial(text: str) -> tuple[str, str] | None:
    """Splits a serial number of Excel into its days and a time, or gives None if it has no fraction of a day."""
    match = re.fullmatch(r"(\d{5}|0)(\.\d+)", text, re.ASCII)
    if not match:
        return None
    days = match[1]
    seconds_of_day = min(round(float(match[2]) * _SECONDS_IN_DAY), _SECONDS_IN_DAY - 1)
    if seconds_of_day == 0 and days != "0":  # a date at midnight is a date without a time
        return days, ""
    minutes, seconds = divmod(seconds_of_day, 60)
    time = f"{minutes // 60:02}:{minutes % 60:02}"
    return days, f"{time}:{seconds:02}" if seconds else time


@dataclass(frozen=True)
class CollectedDates:
    """Reads collected dates by the settings of one call of iso8601()."""

    layouts: tuple[str, ...] = ()  # the formats of all-digit dates, such as d/m/y
    first_year: int | None = None  # the earliest that two digits can mean
    unknown: tuple[str, ...] = ()  # the study's own marks for an unknown part
    invalid: str = "error"  # what an impossible date gives: an error, its possible part, or a missing value

    def iso8601(self, date: str, time: str = "") -> str:
        """Gives a collected date and time as ISO 8601 text, or raises BadValue."""
        try:
            return self._from_parts(date, time)
        except BadValue:
            # No format describes an offset, a fraction of a second or an interval. In ISO 8601 they stay as they are.
            text = f"{date.strip()}T{time.strip()}" if time.strip() else date.strip()
            if not self._is_iso_already(text):
                raise
            return text

    def _is_iso_already(self, text: str) -> bool:
        # Without a hyphen, 1203/2004 is more likely a slip for 12/03/2004 than an interval of years.
        has_interval_fraction_or_offset = re.search(r"/|T.*[Z.+-]", text)
        if "-" not in text or not has_interval_fraction_or_offset:
            return False
        try:
            read(text)
        except BadValue:
            return False
        return True

    def _from_parts(self, date: str, time: str) -> str:
        quoted_value = '"' + f"{date} {time}".strip() + '"'
        day_text, time_in_date = self._split(" ".join(date.upper().split()))
        if _EXCEL in self.layouts:
            if serial := _serial(day_text):
                day_text, time_in_date = serial
            if serial := _serial(time.strip()):
                _, time = serial
        clocks = {self._clock(text, quoted_value) for text in (time_in_date, time.strip().upper()) if text}
        # A date that a system exported with midnight on it gives way to a time that was collected.
        if len(clocks) > 1 and any(self._clock(time_in_date, quoted_value)):
            raise BadValue(quoted_value, "holds two different times. Correct the extract, or drop time := .")
        clock = self._clock(time.strip().upper() or time_in_date, quoted_value)
        moments = {Moment(*day, *clock) for day in self._days(day_text, quoted_value)}
        possible = sorted((moment for moment in moments if moment.possible), key=str)
        if len(possible) > 1:
            readings = " or ".join(map(str, possible))
            raise BadValue(quoted_value, f"could be {readings}. Give each site or form its own format.")
        return str(possible[0]) if possible else self._impossible(moments, quoted_value)

    def _impossible(self, moments: set[Moment], quoted_value: str) -> str:
        """Reports a date or time that the calendar or the clock lacks, as `invalid` asks."""
        fault = "is not a possible date or time"
        if self.invalid == "error":
            raise BadValue(
                quoted_value,
                f"{fault}. Check the format, and correct the extract; until then, invalid := 'partial' "
                "keeps the part that is possible.",
            )
        possible_part = ""
        if self.invalid == "partial" and len(moments) == 1:
            (moment,) = moments
            shortened = [Moment(*moment[:size]) for size in (3, 2, 1, 0)]  # to the day, month, year, or nothing
            possible_part = str(next(candidate for candidate in shortened if candidate.possible))
        outcome = f"kept as {possible_part}" if possible_part else "left missing"
        raise BadValue(quoted_value, f"{fault}, and is {outcome}. Query it with the site.", "warning", possible_part)

    @cached_property
    def _gap(self) -> str:
        """The pattern of any mark for an unknown part."""
        return "|".join([*map(re.escape, self.unknown), _UNKNOWN])

    def _split(self, text: str) -> tuple[str, str]:
        """Splits a text into its date and the time that follows, which may be empty."""
        part = rf"(?:\d\d?|-|{self._gap})"
        clock = rf"{part}(?::{part}){{1,2}}(?:\.\d+)?(?: ?[AP]M)?"
        match = re.fullmatch(rf"(.*?)[ T:]({clock})", text) or re.fullmatch(r"(.*\d)T(\d\d)", text)
        return (match[1], match[2]) if match else (text, "")

    def _days(self, text: str, quoted_value: str) -> list[_Parts]:
        """Gives each reading of a date: one for each format that fits. The stated formats go first."""
        if not text or re.fullmatch(self._gap, text):
            return [(None, None, None)]
        if _EXCEL in self.layouts and re.fullmatch(r"\d{5}", text):
            day = _EXCEL_DAY_ZERO + dt.timedelta(int(text))
            return [(day.year, day.month, day.day)]
        for patterns in (self._stated, self._unambiguous):
            matches = list(filter(None, (pattern.fullmatch(text) for pattern in patterns)))
            if matches:
                return [self._day(match.groupdict(), quoted_value) for match in matches]
        if not any(map(str.isdecimal, text)):
            raise BadValue(quoted_value, "is no date. If it means none, list it under Missing on the Extracts sheet.")
        if re.fullmatch(r"\d{5}(\.\d+)?", text):
            raise BadValue(
                quoted_value, "may be a serial number of Excel. If so, add excel to the formats: 'd/m/y|excel'."
            )
        tried = f"does not fit {' or '.join(self.layouts)}" if self.layouts else "needs a format"
        raise BadValue(quoted_value, f"{tried}. Give iso8601() its format, with | between several: 'd/m/y|d.m.y'.")

    @cached_property
    def _stated(self) -> list[re.Pattern[str]]:
        """The patterns of the stated formats. One with separators also fits a month and year alone."""
        patterns = []
        for layout in self.layouts:
            if layout == _EXCEL:
                continue
            digits = r"\d\d" if layout.isalpha() else r"\d\d?"
            parts = {"d": digits, "m": f"{digits}|{'|'.join(_MONTHS)}", "y": r"\d{4}|\d\d"}
            patterns.append(self._pattern(layout, parts))
            if not layout.isalpha():
                without_day = re.sub(r"\W+d$|d\W*", "", layout)
                patterns.append(self._pattern(without_day, parts | {"y": r"\d{4}"}))
        return patterns

    @cached_property
    def _unambiguous(self) -> list[re.Pattern[str]]:
        """The patterns that need no format: ISO 8601, and dates with the month's name.

        In their layouts, _ stands for the separators.
        """
        iso = {"y": r"\d{4}|-", "m": r"\d\d|-", "d": r"\d\d|-"}
        named = {"y": r"\d{4}", "m": "|".join(_MONTHS), "d": r"\d\d?", "_": "[-/., ]*"}
        return [
            *(self._pattern(layout, iso) for layout in ("y-m-d", "y-m", "y")),
            *(self._pattern(layout, named) for layout in ("d_m_y", "m_y", "y_m_d")),
            self._pattern("d_m_y", named | {"y": r"\d\d", "_": ""}),  # SAS's DATE7.
            self._pattern("m_d_y", named | {"_": "[-/., ]+"}),
        ]

    def _pattern(self, layout: str, parts: dict[str, str]) -> re.Pattern[str]:
        """Makes the pattern of a layout, from those of its letters. It has a group for each of d, m and y."""
        pattern = ""
        for letter in layout:
            if letter in "dmy":
                pattern += f"(?P<{letter}>{self._gap}|{parts[letter]})"
            else:
                pattern += parts.get(letter, re.escape(letter))
        return re.compile(pattern, re.ASCII)

    def _day(self, parts: dict[str, str], quoted_value: str) -> _Parts:
        year, month, day = [self._number(parts.get(letter, "")) for letter in "ymd"]
        if year is not None and len(parts["y"]) == 2:
            if self.first_year is None:
                raise BadValue(quoted_value, "has a two-digit year. Say the first year it can be: first_year := 1940.")
            year = self.first_year + (year - self.first_year) % 100
        return year, month, day

    def _number(self, text: str) -> int | None:
        """Gives the number of a part, or of a month's name. An unknown part gives None."""
        return int(text) if text.isdecimal() and text not in self.unknown else _MONTHS.get(text)

    def _clock(self, text: str, quoted_value: str) -> _Parts:
        if not text or re.fullmatch(_UNKNOWN, text):
            return None, None, None
        part = rf"(\d\d?|-|{self._gap})"
        # Both have four groups: the hour, the minute, the second, and AM or PM.
        digits_only = r"(\d\d)(\d\d)(\d\d)?()"
        separated = rf"{part}(?:[:H]{part}(?::{part}(?:\.0+)?)?)? ?([AP]M)?"
        match = re.fullmatch(digits_only, text, re.ASCII) or re.fullmatch(separated, text, re.ASCII)
        if not match:
            raise BadValue(quoted_value, "has a time that cannot be read. Write it as 14:05, 1405 or 2:05 PM.")
        *part_texts, half_of_day = match.groups("")
        # 00 may mean an unknown day, but it is a real hour or minute.
        hour, minute, second = [0 if digits == "00" else self._number(digits) for digits in part_texts]
        if half_of_day and hour is not None:
            first_hour = 12 if half_of_day == "PM" else 0
            hour = first_hour + hour % 12 if 1 <= hour <= 12 else _IMPOSSIBLE_HOUR
        return hour, minute, second
