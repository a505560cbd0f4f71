"""Study days, durations and epochs. A date may be a SAS date or ISO 8601 text; a partial one is missing."""

import datetime as dt
from itertools import pairwise
from typing import Literal

from sdtm2adam.clinical.registry import Scope, helper
from sdtm2adam.expressions.iso import Moment
from sdtm2adam.expressions.parser import parse, template
from sdtm2adam.expressions.tree import Call, Mapped, Node, Objection, call, constant

TimeUnit = Literal["days", "weeks", "months", "years", "hours", "minutes"]
Partial = Literal["warn", "missing"]
_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
_SECONDS = {"hours": 3600, "minutes": 60}


@helper
def to_date(_: Scope, value: Node, *, partial: Partial = "warn") -> Node:
    return _whole(call("_date", value), value, partial)


@helper
def to_datetime(_: Scope, value: Node, *, partial: Partial = "warn") -> Node:
    return _whole(call("_datetime", value), value, partial)


def _whole(converted: Call, value: Node, partial: Partial) -> Node:
    """A partial date of death or of a first dose that goes missing changes results, so it is reported."""

    def lost(text: str) -> str:
        if not text:
            return ""
        what = f"an incomplete {converted.name[1:]}"
        raise Objection(what, "is left missing. Impute it, or add partial := 'missing' if that is meant.", "warning")

    return (
        converted if partial == "missing" else call("coalesce", converted, call(converted.name, Mapped(lost, (value,))))
    )


@helper
def year(_: Scope, date: Node) -> Node:
    return call("_number", Mapped(lambda text: str(Moment.parse(text).year or ""), (date,)))


@helper
def month(_: Scope, date: Node) -> Node:
    return call("_number", Mapped(lambda text: str(Moment.parse(text).month or ""), (date,)))


@helper
def to_time(_: Scope, value: Node) -> Node:
    return call("_time", value)


@helper
def study_day(_: Scope, date: Node, reference: Node, *, day0: bool = False) -> Node:
    """CDISC's days skip 0: the reference date is day 1. With day0, it is day 0."""
    days = template("_date(a) - _date(b)", a=date, b=reference)
    return days if day0 else template("n + case when n >= 0 then 1 else 0 end", n=days)


@helper
def duration(_: Scope, start: Node, stop: Node, unit: TimeUnit = "days", *, inclusive: bool = True) -> Node:
    """Days and longer units count both dates unless `inclusive` is false; hours and minutes elapse."""
    if unit in _SECONDS:
        elapsed = template("_seconds(b) - _seconds(a)", a=start, b=stop)
        length = call("/", elapsed, constant(_SECONDS[unit]))
    else:
        elapsed = template("_date(b) - _date(a)", a=start, b=stop)
        length = call("/", call("+", elapsed, constant(int(inclusive))), constant(_DAYS[unit]))
    return template(
        "case when elapsed < 0 then _number(reported) else length end",
        elapsed=elapsed,
        reported=Mapped(_backwards, (start, stop, length)),
        length=length,
    )


def _backwards(start: str, stop: str, length: str) -> str:
    raise Objection(f"{start} to {stop}", "ends before it starts. Check the dates.", "warning", length)


@helper
def days_covered(_: Scope, start: Node, stop: Node) -> Node:
    """An aggregate: the days that lie in any of the intervals, so that an overlap counts once."""

    def days(packed: str) -> str:
        pairs = [item.split("/") for item in packed.split()]
        if not all(map(all, pairs)):
            complaint = "lacks a complete start or end, so the days are left missing. Impute it, or filter it out."
            raise Objection("an interval", complaint, "warning")
        covered: set[int] = set()
        for first, last in pairs:
            if last < first:
                raise Objection(f"{first} to {last}", "ends before it starts. Check the dates.", "warning")
            covered.update(range(*(dt.date.fromisoformat(d).toordinal() + n for n, d in enumerate((first, last)))))
        return str(len(covered)) if pairs else ""

    intervals = template("string_agg(concat(_date(a), '/', _date(b)), ' ')", a=start, b=stop)
    return call("_number", Mapped(days, (intervals,)))


@helper
def age_years(_: Scope, birth: Node, date: Node) -> Node:
    """Completed years. Someone born on 29 February is a year older on 1 March."""
    return template(
        "year(b) - year(a) - case when month(b) * 100 + day(b) < month(a) * 100 + day(a) then 1 else 0 end",
        a=call("_date", birth),
        b=call("_date", date),
    )


@helper
def epoch(scope: Scope, date: Node, id: str = "") -> Node:
    """The last epoch that had started, unless it had ended. A partial date has one only if all its days share it."""
    epochs = scope.spec.epochs(id)
    starts = [call("_earliest", parse(row.start)) if row.start else None for row in epochs]

    def on(moment: Node) -> Node:
        branches: list[Node] = []
        for row, start in zip(reversed(epochs), reversed(starts), strict=True):
            name: Node = constant(row.name)
            if row.end:
                name = template(
                    "case when coalesce(x <= _latest(e), true) then n end", x=moment, e=parse(row.end), n=name
                )
            branches += [call(">=", moment, start or moment), name]
        return call("case", *branches, constant(None))

    # A date without a time counts as on or after a start on that day, whatever the start's time.
    first = template("case when _date(x) is null then _earliest(x) else _latest(x) end", x=date)
    found = template("case when a = b then a end", a=on(first), b=on(call("_latest", date)))
    steps = [call("<", call("_date", b), call("_date", a)) for a, b in pairwise(filter(None, starts))]
    disorder = call("or", constant(False), *steps)
    return template(
        "case when wrong then warned else x end", wrong=disorder, warned=Mapped(_disorder, (found,)), x=found
    )


def _disorder(found: str) -> str:
    complaint = "starts before the one above it on the Epochs sheet. Check their order, and the subject's dates."
    raise Objection("an epoch", complaint, "warning", found)
