"""Dates and times as sites typed them, to ISO 8601. Day and month are never told apart by a guess."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sdtm2adam.clinical.registry import Scope, helper
from sdtm2adam.expressions.iso import Moment, read
from sdtm2adam.expressions.tree import Mapped, Node, Objection, constant
from sdtm2adam.runtime.problems import Invalid

_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 9)} | {"SEPT": 9}
_UNKNOWN = r"UNKNOWN|UNKN|UNK|UN|UK|NK|U{2,4}|X{2,4}|\?{2,4}|-{2,4}"
_EXCEL = "excel"
_NOTHING = constant(None)


@helper
def iso8601(
    _: Scope,
    date: Node,
    formats: str = "",
    *,
    time: Node = _NOTHING,
    first_year: int | None = None,
    unknown: str = "",
    invalid: Literal["error", "partial", "missing"] = "error",
) -> Node:
    if first_year is not None and not 1000 <= first_year <= 9900:
        raise Invalid("iso8601(): first_year is the earliest that two digits can mean, such as 1940.")
    layouts = tuple(_layout(text) for text in formats.split("|") if text.strip())
    words = tuple(word.strip().upper() for word in unknown.split("|") if word.strip())
    return Mapped(CollectedDates(layouts, first_year, words, invalid).iso8601, (date, time))


def _layout(text: str) -> str:
    layout = re.sub(r"([dmy])\1+", r"\1", text.strip().lower().replace("mon", "m"))
    if layout != _EXCEL and sorted(filter(str.isalnum, layout)) != ["d", "m", "y"]:
        raise Invalid(f"iso8601(): '{text}' is not a format. Write d, m and y once each, as in 'd/m/y'.")
    return layout


def _serial(text: str) -> tuple[str, str] | None:
    """Excel's days and fraction of a day, as the days and a time."""
    if not (match := re.fullmatch(r"(\d{5}|0)(\.\d+)", text, re.ASCII)):
        return None
    minutes, seconds = divmod(min(round(float(match[2]) * 86400), 86399), 60)
    time = f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * bool(seconds)
    return match[1], time * bool(minutes or seconds or match[1] == "0")


@dataclass(frozen=True)
class CollectedDates:
    layouts: tuple[str, ...] = ()
    first_year: int | None = None
    unknown: tuple[str, ...] = ()
    invalid: str = "error"

    def iso8601(self, date: str, time: str = "") -> str:
        """Gives a collected date and time as ISO 8601 text, or raises Objection."""
        try:
            return self._from_parts(date, time)
        except Objection:
            # No format describes an offset, a fraction of a second or an interval. In ISO 8601 they stay as they are.
            text = f"{date.strip()}T{time.strip()}" if time.strip() else date.strip()
            if not self._is_iso_already(text):
                raise
            return text

    def _is_iso_already(self, text: str) -> bool:
        # Without a hyphen, 1203/2004 is more likely a slip for 12/03/2004 than an interval of years.
        if "-" not in text or not re.search(r"/|T.*[Z.+-]", text):
            return False
        try:
            read(text)
        except Objection:
            return False
        return True

    def _from_parts(self, date: str, time: str) -> str:
        shown = '"' + f"{date} {time}".strip() + '"'
        day_text, own_time = self._split(" ".join(date.upper().split()))
        if _EXCEL in self.layouts:
            day_text, own_time = _serial(day_text) or (day_text, own_time)
            time = (_serial(time.strip()) or ("", time))[1]
        clocks = {self._clock(text, shown) for text in (own_time, time.strip().upper()) if text}
        # A date that a system exported with midnight on it gives way to a time that was collected.
        if len(clocks) > 1 and any(self._clock(own_time, shown)):
            raise Objection(shown, "holds two different times. Correct the extract, or drop time := .")
        clock = self._clock(time.strip().upper() or own_time, shown)
        moments = {Moment(*day, *clock) for day in self._days(day_text, shown)}
        possible = sorted((moment for moment in moments if moment.possible), key=str)
        if len(possible) > 1:
            readings = " or ".join(map(str, possible))
            raise Objection(shown, f"could be {readings}. Give each site or form its own format.")
        return str(possible[0]) if possible else self._impossible(moments, shown)

    def _impossible(self, moments: set[Moment], shown: str) -> str:
        fault = "is not a possible date or time"
        if self.invalid == "error":
            raise Objection(
                shown,
                f"{fault}. Check the format, and correct the extract; until then, invalid := 'partial' "
                "keeps the part that is possible.",
            )
        kept = ""
        if self.invalid == "partial" and len(moments) == 1:
            (moment,) = moments
            kept = str(next(m for size in (3, 2, 1, 0) if (m := Moment(*moment[:size])).possible))
        outcome = f"kept as {kept}" if kept else "left missing"
        raise Objection(shown, f"{fault}, and is {outcome}. Query it with the site.", "warning", kept)

    @cached_property
    def _gap(self) -> str:
        return "|".join([*map(re.escape, self.unknown), _UNKNOWN])

    def _split(self, text: str) -> tuple[str, str]:
        part = rf"(?:\d\d?|-|{self._gap})"
        clock = rf"{part}(?::{part}){{1,2}}(?:\.\d+)?(?: ?[AP]M)?"
        match = re.fullmatch(rf"(.*?)[ T:]({clock})", text) or re.fullmatch(r"(.*\d)T(\d\d)", text)
        return (match[1], match[2]) if match else (text, "")

    def _days(self, text: str, shown: str) -> list[tuple[int | None, int | None, int | None]]:
        if not text or re.fullmatch(self._gap, text):
            return [(None, None, None)]
        if _EXCEL in self.layouts and re.fullmatch(r"\d{5}", text):
            day = dt.date(1899, 12, 30) + dt.timedelta(int(text))
            return [(day.year, day.month, day.day)]
        for patterns in (self._stated, self._unambiguous):
            if matches := [m for pattern in patterns if (m := pattern.fullmatch(text))]:
                return [self._day(match.groupdict(), shown) for match in matches]
        if not any(map(str.isdecimal, text)):
            raise Objection(shown, "is no date. If it means none, list it under Missing on the Extracts sheet.")
        if re.fullmatch(r"\d{5}(\.\d+)?", text):
            raise Objection(shown, "may be a serial number of Excel. If so, add excel to the formats: 'd/m/y|excel'.")
        tried = f"does not fit {' or '.join(self.layouts)}" if self.layouts else "needs a format"
        raise Objection(shown, f"{tried}. Give iso8601() its format, with | between several: 'd/m/y|d.m.y'.")

    @cached_property
    def _stated(self) -> list[re.Pattern[str]]:
        patterns = []
        for layout in (layout for layout in self.layouts if layout != _EXCEL):
            digits = r"\d\d" if layout.isalpha() else r"\d\d?"
            parts = {"d": digits, "m": f"{digits}|{'|'.join(_MONTHS)}", "y": r"\d{4}|\d\d"}
            patterns.append(self._pattern(layout, parts))
            if not layout.isalpha():
                without_day = re.sub(r"\W+d$|d\W*", "", layout)
                patterns.append(self._pattern(without_day, parts | {"y": r"\d{4}"}))
        return patterns

    @cached_property
    def _unambiguous(self) -> list[re.Pattern[str]]:
        """ISO 8601, and dates with the month's name and a four-digit year."""
        iso = {"y": r"\d{4}|-", "m": r"\d\d|-", "d": r"\d\d|-"}
        named = {"y": r"\d{4}", "m": "|".join(_MONTHS), "d": r"\d\d?", "_": "[-/., ]*"}
        return [
            *(self._pattern(layout, iso) for layout in ("y-m-d", "y-m", "y")),
            *(self._pattern(layout, named) for layout in ("d_m_y", "m_y", "y_m_d")),
            self._pattern("d_m_y", named | {"y": r"\d\d", "_": ""}),  # SAS's DATE7.
            self._pattern("m_d_y", named | {"_": "[-/., ]+"}),
        ]

    def _pattern(self, layout: str, parts: dict[str, str]) -> re.Pattern[str]:
        pieces = (f"(?P<{c}>{self._gap}|{parts[c]})" if c in "dmy" else parts.get(c, re.escape(c)) for c in layout)
        return re.compile("".join(pieces), re.ASCII)

    def _day(self, parts: dict[str, str], shown: str) -> tuple[int | None, int | None, int | None]:
        year, month, day = (self._number(parts.get(letter, "")) for letter in "ymd")
        if year is not None and len(parts["y"]) == 2:
            if self.first_year is None:
                raise Objection(shown, "has a two-digit year. Say the first year it can be: first_year := 1940.")
            year = self.first_year + (year - self.first_year) % 100
        return year, month, day

    def _number(self, text: str) -> int | None:
        return int(text) if text.isdecimal() and text not in self.unknown else _MONTHS.get(text)

    def _clock(self, text: str, shown: str) -> tuple[int | None, int | None, int | None]:
        if not text or re.fullmatch(_UNKNOWN, text):
            return None, None, None
        part = rf"(\d\d?|-|{self._gap})"
        match = re.fullmatch(r"(\d\d)(\d\d)(\d\d)?()", text, re.ASCII) or re.fullmatch(
            rf"{part}(?:[:H]{part}(?::{part}(?:\.0+)?)?)? ?([AP]M)?", text, re.ASCII
        )
        if not match:
            raise Objection(shown, "has a time that cannot be read. Write it as 14:05, 1405 or 2:05 PM.")
        # 00 may mean an unknown day, but it is a real hour or minute.
        hour, minute, second = (0 if t == "00" else self._number(t or "") for t in match.groups()[:3])
        if match[4] and hour is not None:
            hour = hour % 12 + 12 * (match[4] == "PM") if 1 <= hour <= 12 else 99
        return hour, minute, second
