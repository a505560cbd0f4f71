"""Fills in partial dates and times, within what was collected, and says how much was filled in."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sdtm2adam.clinical.registry import CallContext, Nodes, helper
from sdtm2adam.expressions import iso
from sdtm2adam.expressions.tree import BadValue, Node, PythonCall, call

ImputationRule = Literal["first", "mid", "last"]
Highest = Literal["Y", "M", "D", "none"]
# How many parts must have been collected, by the highest part that may be filled in.
_PRECISION_NEEDED = {"Y": 0, "M": 1, "D": 2, "none": 3}
_CLOCK = {"first": (0, 0, 0), "mid": (12, 30, 30), "last": (23, 59, 59)}


@helper
def impute_date(
    _: CallContext,
    date: Node,
    rule: ImputationRule,
    *,
    highest: Highest = "Y",
    not_before: Nodes = (),
    not_after: Nodes = (),
) -> Node:
    """Gives the first, middle or last day that a partial date can mean, within the limits that it allows."""
    imputer = _Imputer(rule, None, highest, len(not_before))
    return call("_date", PythonCall(imputer.impute, (date, *not_before, *not_after)))


@helper
def impute_datetime(
    _: CallContext,
    date: Node,
    rule: ImputationRule,
    *,
    time: Literal["same", "first", "mid", "last"] = "same",
    highest: Highest = "Y",
    not_before: Nodes = (),
    not_after: Nodes = (),
) -> Node:
    """Imputes the date as impute_date() does, and the time by the same rule unless `time` gives another."""
    imputer = _Imputer(rule, rule if time == "same" else time, highest, len(not_before))
    texts = tuple(call("_exact_text", value) for value in (date, *not_before, *not_after))
    return call("_datetime", PythonCall(imputer.impute, texts))


@dataclass(frozen=True, eq=False)
class _Imputer:
    """The settings of one call of impute_date() or impute_datetime()."""

    rule: ImputationRule
    time_rule: ImputationRule | None  # None if only a date is wanted
    highest: Highest
    lower_limit_count: int  # the limits come as one list: those of not_before, then those of not_after

    def impute(self, text: str, *limits: str) -> str:
        """Gives the imputed value as ISO 8601 text, or an empty text if there is none."""
        collected = self._read(text)
        if collected.parts.precision < _PRECISION_NEEDED[self.highest]:
            return ""
        lower = max(self._limits(collected, limits[: self.lower_limit_count], upper=False), default=None)
        upper = min(self._limits(collected, limits[self.lower_limit_count :], upper=True), default=None)
        if collected.parts.precision == iso.TO_SECOND:
            return self._text(collected.earliest.replace(microsecond=collected.microsecond))
        if collected.interval:
            value: dt.datetime | None = self._within(*collected.interval)
        elif collected.is_bounded:
            value = self._filled(collected.parts)
        else:
            value = {"first": lower, "last": upper}.get(self.rule)
        if value is None:
            return ""
        if lower and upper and lower > upper:
            # A start must not pass its end, nor an end fall before its start.
            result = self._text(max(value, lower) if self.rule == "last" else upper)
            raise BadValue(
                f'"{text}"' if text else "a missing date",
                f"cannot be both on or after {self._text(lower)} and on or before {self._text(upper)}, "
                f"and becomes {result}. Check the dates.",
                "warning",
                result,
            )
        if lower:
            value = max(value, lower)
        if upper:
            value = min(value, upper)
        return self._text(value)

    def _read(self, text: str) -> iso.IsoValue:
        value = iso.read(text)
        return value if self.time_rule else value.without_time()

    def _text(self, value: dt.datetime) -> str:
        return value.isoformat() if self.time_rule else value.date().isoformat()

    def _limits(self, collected: iso.IsoValue, texts: Sequence[str], *, upper: bool) -> list[dt.datetime]:
        """Gives the limits that the collected parts allow: what was collected is never changed."""
        allowed = []
        for limit in map(self._read, texts):
            if limit.is_bounded:
                moment = limit.latest if upper else limit.earliest
                if collected.earliest <= moment <= collected.latest:
                    allowed.append(moment.replace(microsecond=limit.microsecond))
        return allowed

    def _filled(self, parts: iso.Moment) -> dt.datetime:
        """Fills in the unknown parts. The middle of a year is 30 June, of a month the 15th, and of a day noon."""
        middle = (6, 15) if parts.precision >= iso.TO_MONTH else (6, 30)
        month, day = {"first": (1, 1), "mid": middle, "last": (12, 31)}[self.rule]
        clock = _CLOCK[self.time_rule or "first"]
        if self.time_rule == "mid" and parts.precision < iso.TO_HOUR:
            clock = (12, 0, 0)
        return parts.filled((0, month, day, *clock))

    def _within(self, first: dt.datetime, last: dt.datetime) -> dt.datetime:
        """Chooses a day of an interval of uncertainty, and then a time in that day's share of the interval.

        Of two middle days it takes the earlier, as the 15th is of a month of 30 days.
        """
        middle_day = first.date() + dt.timedelta(days=(last.date() - first.date()).days // 2)
        day = {"first": first.date(), "mid": middle_day, "last": last.date()}[self.rule]
        first = max(first, dt.datetime.combine(day, dt.time(0, 0, 0)))
        last = min(last, dt.datetime.combine(day, dt.time(23, 59, 59)))
        middle = first + dt.timedelta(seconds=((last - first).seconds + 1) // 2)
        return {"first": first, "mid": middle, "last": last}[self.time_rule or "first"]


def _imputation_flag(collected: Node, imputed: Node, letters: tuple[str, ...]) -> Node:
    """`letters` has the flag for each precision of what was collected, from nothing to the second."""

    def letter(collected_text: str, imputed_text: str) -> str:
        return letters[iso.Moment.parse(collected_text).precision] if imputed_text else ""

    return PythonCall(letter, (collected, imputed))


@helper
def date_flag(_: CallContext, collected: Node, imputed: Node) -> Node:
    """Gives --DTF: Y, M or D for the highest part of the date that was filled in."""
    return _imputation_flag(collected, imputed, ("Y", "M", "D", "", "", "", ""))


@helper
def time_flag(_: CallContext, collected: Node, imputed: Node, *, seconds: bool = True) -> Node:
    """Gives --TMF: H, M or S. Where seconds are never collected, ADaM lets them go unflagged."""
    return _imputation_flag(collected, imputed, ("H", "H", "H", "H", "M", "S" if seconds else "", ""))
