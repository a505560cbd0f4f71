"""Fills in partial dates and times, within what was collected, and says how much was filled in."""

import datetime as dt
from collections.abc import Callable
from typing import Literal

from sdtm2adam.clinical.registry import Nodes, Scope, helper
from sdtm2adam.expressions.iso import Moment
from sdtm2adam.expressions.tree import Mapped, Node, Objection, call

Rule = Literal["first", "mid", "last"]
Highest = Literal["Y", "M", "D", "none"]
_KNOWN_NEEDED = {"Y": 0, "M": 1, "D": 2, "none": 3}
_TIMES = {"first": (0, 0, 0), "mid": (12, 30, 30), "last": (23, 59, 59)}


@helper
def impute_date(
    _: Scope, date: Node, rule: Rule, *, highest: Highest = "Y", not_before: Nodes = (), not_after: Nodes = ()
) -> Node:
    impute = _imputer(rule, None, highest, len(not_before))
    return call("_date", Mapped(impute, (date, *not_before, *not_after)))


@helper
def impute_datetime(
    _: Scope,
    date: Node,
    rule: Rule,
    *,
    time: Literal["same", "first", "mid", "last"] = "same",
    highest: Highest = "Y",
    not_before: Nodes = (),
    not_after: Nodes = (),
) -> Node:
    impute = _imputer(rule, rule if time == "same" else time, highest, len(not_before))
    return call("_datetime", Mapped(impute, (date, *not_before, *not_after)))


def _imputer(rule: Rule, time: Rule | None, highest: Highest, lower_limits: int) -> Callable[..., str]:
    def shown(value: dt.datetime | None) -> str:
        return "" if value is None else value.isoformat() if time else value.date().isoformat()

    def parse(text: str) -> Moment:
        return Moment.parse(text) if time else Moment(*Moment.parse(text)[:3])

    def impute(text: str, *limits: str) -> str:
        moment = parse(text)
        if moment.known < _KNOWN_NEEDED[highest]:
            return ""
        befores, afters = map(parse, limits[:lower_limits]), map(parse, limits[lower_limits:])

        # A limit counts only if the collected parts allow it: what was collected is never changed.
        def allowed(limit: dt.datetime) -> bool:
            return moment.earliest <= limit <= moment.latest

        lower = max(filter(allowed, (limit.earliest for limit in befores if limit.known)), default=None)
        upper = min(filter(allowed, (limit.latest for limit in afters if limit.known)), default=None)
        value = _by_rule(moment, rule, time) if moment.known else {"first": lower, "last": upper}.get(rule)
        if value is None:
            return ""
        if lower and upper and lower > upper:
            # A start must not pass its end, nor an end fall before its start.
            kept = shown(max(value, lower) if rule == "last" else upper)
            raise Objection(
                f'"{text}"' if text else "a missing date",
                f"cannot be both on or after {shown(lower)} and on or before {shown(upper)}, "
                f"and becomes {kept}. Check the dates.",
                "warning",
                kept,
            )
        return shown(min(max(value, lower or value), upper or dt.datetime.max))

    return impute


def _by_rule(moment: Moment, rule: Rule, time: Rule | None) -> dt.datetime:
    day = {"first": (1, 1), "mid": (6, 15 if moment.known >= 2 else 30), "last": (12, 31)}[rule]
    clock = (12, 0, 0) if time == "mid" and moment.known < 4 else _TIMES[time or "first"]
    return moment.filled((0, *day, *clock))


def _flag(letters: tuple[str, ...]) -> Callable[[str, str], str]:
    return lambda collected, imputed: letters[Moment.parse(collected).known] if imputed else ""


@helper
def date_flag(_: Scope, collected: Node, imputed: Node) -> Node:
    """--DTF: Y, M or D for the highest part of the date that was filled in."""
    return Mapped(_flag(("Y", "M", "D", "", "", "", "")), (collected, imputed))


@helper
def time_flag(_: Scope, collected: Node, imputed: Node, *, seconds: bool = True) -> Node:
    """--TMF: H, M or S. Where seconds are never collected, ADaM lets them go unflagged."""
    return Mapped(_flag(("H", "H", "H", "H", "M", "S" * seconds, "")), (collected, imputed))
