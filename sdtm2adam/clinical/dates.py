"""Study days, durations and epochs. A date may be a SAS date or ISO 8601 text; a partial one is missing."""

import datetime as dt
from itertools import pairwise
from typing import Literal

from sdtm2adam.clinical.registry import CallContext, aggregating_helper, helper
from sdtm2adam.expressions.iso import DAYS_IN_MONTH, Moment
from sdtm2adam.expressions.parser import parse, template
from sdtm2adam.expressions.tree import BadValue, Call, Node, PythonCall, call, constant

TimeUnit = Literal["days", "weeks", "months", "years", "hours", "minutes"]
Partial = Literal["warn", "missing"]
_DAYS = {"days": 1, "weeks": 7, "months": DAYS_IN_MONTH, "years": 365.25}
_SECONDS = {"hours": 3600, "minutes": 60}


@helper
def to_date(_: CallContext, value: Node, *, partial: Partial = "warn") -> Node:
    """Converts to a date. A partial one is missing, with a warning unless `partial` is 'missing'."""
    return _reporting_partial(call("_date", value), value, partial)


@helper
def to_datetime(_: CallContext, value: Node, *, partial: Partial = "warn") -> Node:
    """Converts to a datetime. One that is not known to the minute is missing, as in to_date()."""
    return _reporting_partial(call("_datetime", value), value, partial)


def _reporting_partial(conversion: Call, value: Node, partial: Partial) -> Node:
    """Adds a warning to a conversion: a partial date of death or of a first dose that goes missing changes results."""
    if partial == "missing":
        return conversion

    def report(text: str) -> str:
        if not text:
            return ""
        what = f"an incomplete {conversion.name.removeprefix('_')}"
        raise BadValue(what, "is left missing. Impute it, or add partial := 'missing' if that is meant.", "warning")

    return call("coalesce", conversion, call(conversion.name, PythonCall(report, (value,))))


@helper
def year(_: CallContext, date: Node) -> Node:
    """Gives the year, of a partial date too."""
    return call("_number", PythonCall(lambda text: str(Moment.parse(text).year or ""), (date,)))


@helper
def month(_: CallContext, date: Node) -> Node:
    """Gives the month from 1 to 12, of a partial date too."""
    return call("_number", PythonCall(lambda text: str(Moment.parse(text).month or ""), (date,)))


@helper
def to_time(_: CallContext, value: Node) -> Node:
    """Gives the time of day, or a missing value unless its hour and minute are known."""
    return call("_time", value)


@helper
def study_day(_: CallContext, date: Node, reference: Node, *, day0: bool = False) -> Node:
    """Counts days from the reference date, which is day 1: CDISC's days skip 0. With `day0`, it is day 0."""
    days = template("_date(a) - _date(b)", a=date, b=reference)
    return days if day0 else template("n + case when n >= 0 then 1 else 0 end", n=days)


@helper
def duration(_: CallContext, start: Node, stop: Node, unit: TimeUnit = "days", *, inclusive: bool = True) -> Node:
    """Gives the time from start to stop, with a warning if it is negative.

    Days and longer units count both dates unless `inclusive` is false. Hours and minutes are those that elapsed.
    """
    if unit in _SECONDS:
        elapsed = template("_seconds(b) - _seconds(a)", a=start, b=stop)
        length = call("/", elapsed, constant(_SECONDS[unit]))
    else:
        elapsed = template("_date(b) - _date(a)", a=start, b=stop)
        length = call("/", call("+", elapsed, constant(1 if inclusive else 0)), constant(_DAYS[unit]))
    return template(
        "case when elapsed < 0 then _number(reported) else length end",
        elapsed=elapsed,
        reported=PythonCall(_report_backwards, (start, stop, length)),
        length=length,
    )


def _report_backwards(start: str, stop: str, length: str) -> str:
    raise BadValue(f"{start} to {stop}", "ends before it starts. Check the dates.", "warning", length)


@aggregating_helper
def days_covered(_: CallContext, start: Node, stop: Node) -> Node:
    """Counts the days that lie in any of the records' intervals, so that an overlap counts once."""

    def count_days(intervals_text: str) -> str:
        intervals = [interval.split("/") for interval in intervals_text.split()]
        if not all(first and last for first, last in intervals):
            complaint = "lacks a complete start or end, so the days are left missing. Impute it, or filter it out."
            raise BadValue("an interval", complaint, "warning")
        covered: set[int] = set()
        for first, last in intervals:
            if last < first:
                raise BadValue(f"{first} to {last}", "ends before it starts. Check the dates.", "warning")
            first_day, last_day = dt.date.fromisoformat(first).toordinal(), dt.date.fromisoformat(last).toordinal()
            covered.update(range(first_day, last_day + 1))
        return str(len(covered)) if intervals else ""

    # Python is handed one text for all the records: 2024-01-01/2024-01-07 2024-01-05/2024-01-20.
    intervals = template("string_agg(concat(_date(a), '/', _date(b)), ' ')", a=start, b=stop)
    return call("_number", PythonCall(count_days, (intervals,)))


@helper
def age_years(_: CallContext, birth: Node, date: Node) -> Node:
    """Gives the completed years. Someone born on 29 February is a year older on 1 March."""
    return template(
        "year(b) - year(a) - case when month(b) * 100 + day(b) < month(a) * 100 + day(a) then 1 else 0 end",
        a=call("_date", birth),
        b=call("_date", date),
    )


@helper
def epoch(context: CallContext, date: Node, id: str = "") -> Node:
    """Gives the last epoch that had started, unless it had ended.

    A partial date has one only if all its days share it.
    """
    epochs = context.spec.epochs(id)
    starts = [call("_earliest", parse(row.start)) if row.start else None for row in epochs]

    def epoch_at(moment: Node) -> Node:
        branches: list[Node] = []
        for row, start in zip(reversed(epochs), reversed(starts), strict=True):
            name: Node = constant(row.name)
            if row.end:
                name = template(
                    "case when coalesce(x <= _latest(e), true) then n end", x=moment, e=parse(row.end), n=name
                )
            # An epoch without a Start has always started.
            branches += [call(">=", moment, start or moment), name]
        return call("case", *branches, constant(None))

    # A date without a time counts as on or after a start on that day, whatever the start's time.
    first = template("case when _date(x) is null then _earliest(x) else _latest(x) end", x=date)
    shared_epoch = template("case when a = b then a end", a=epoch_at(first), b=epoch_at(call("_latest", date)))
    starts_too_early = [call("<", call("_date", b), call("_date", a)) for a, b in pairwise(filter(None, starts))]
    disorder = call("or", constant(False), *starts_too_early)
    return template(
        "case when wrong then warned else x end",
        wrong=disorder,
        warned=PythonCall(_report_disorder, (shared_epoch,)),
        x=shared_epoch,
    )


def _report_disorder(epoch_name: str) -> str:
    complaint = "starts before the one above it on the Epochs sheet. Check their order, and the subject's dates."
    raise BadValue("an epoch", complaint, "warning", epoch_name)
