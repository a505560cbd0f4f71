"""ISO 8601 dates and times as SDTM writes them: any part may be unknown."""

import calendar
import datetime as dt
import re
from typing import NamedTuple, cast

from sdtm2adam.expressions.tree import Objection

_ISO = re.compile(
    r"(\d{4}|-)(?:-(\d\d|-)(?:-(\d\d|-))?)?(?:T(\d\d|-)(?::(\d\d|-)(?::(\d\d|-)(?:\.\d+)?)?)?)?", re.ASCII
)


class Moment(NamedTuple):
    year: int | None = None
    month: int | None = None
    day: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Moment":
        if not text:
            return cls()
        if not (match := _ISO.fullmatch(text)):
            raise Objection(f'"{text}"', "is not an ISO 8601 date. Pass a collected date through iso8601().")
        moment = cls(*(int(part) if part and part != "-" else None for part in match.groups()))
        if not moment.possible:
            raise Objection(f'"{text}"', "is not a possible date or time. Correct the data.")
        return moment

    @property
    def possible(self) -> bool:
        # Unknown parts get the values that forbid least: a leap year, a long month.
        lenient = (2000, 1, 1, 0, 0, 0)
        year, month, day, hour, minute, second = (
            default if part is None else part for part, default in zip(self, lenient, strict=True)
        )
        try:
            dt.datetime(year, month, day, hour, minute, second)
        except ValueError:
            return False
        return True

    @property
    def known(self) -> int:
        """How many parts are known before the first that is not: 3 for a complete date."""
        return self.index(None) if None in self else len(self)

    def filled(self, rest: tuple[int, ...]) -> dt.datetime:
        """The known parts, then those of `rest`; a day past the month's end becomes its last."""
        known = self.known
        year, month, day, hour, minute, second = (*cast(tuple[int, ...], self[:known]), *rest[known:])
        day = day if known > 2 else min(day, calendar.monthrange(year, month)[1])
        return dt.datetime(year, month, day, hour, minute, second)

    @property
    def earliest(self) -> dt.datetime:
        return self.filled((1, 1, 1, 0, 0, 0))

    @property
    def latest(self) -> dt.datetime:
        return self.filled((9999, 12, 31, 23, 59, 59))

    def __str__(self) -> str:
        """Unknown parts at the end are left off; one in the middle is a hyphen, as in 2003---15."""
        last = max((index for index, part in enumerate(self) if part is not None), default=-1)
        texts = ["-" if p is None else f"{p:0{2 if index else 4}d}" for index, p in enumerate(self)]
        return "".join(before + text for before, text in zip(["", *"--T::"], texts[: last + 1], strict=False))


def date_part(text: str) -> str:
    moment = Moment.parse(text)
    return moment.earliest.date().isoformat() if moment.known >= 3 else ""


def datetime_part(text: str) -> str:
    moment = Moment.parse(text)
    return moment.earliest.isoformat() if moment.known >= 5 else ""


def time_part(text: str) -> str:
    moment = Moment.parse(f"-----T{text}" if re.match(r"\d\d:", text) else text)
    if moment.hour is None or moment.minute is None:
        return ""
    return dt.time(moment.hour, moment.minute, moment.second or 0).isoformat()


def earliest(text: str) -> str:
    moment = Moment.parse(text)
    return moment.earliest.isoformat() if moment.known else ""


def latest(text: str) -> str:
    moment = Moment.parse(text)
    return moment.latest.isoformat() if moment.known else ""
