"""Study days, durations and epochs. A date may be a SAS date or ISO 8601 text; a partial one is missing."""

from typing import Literal

from sdtm2adam.expressions.parser import parse, template
from sdtm2adam.expressions.tree import Mapped, Node, Objection, call, constant
from sdtm2adam.helpers.registry import Scope, helper
from sdtm2adam.problems import Invalid, placed
from sdtm2adam.workbook.rule_sheets import Epoch

TimeUnit = Literal["days", "weeks", "months", "years", "hours", "minutes"]
_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
_SECONDS = {"hours": 3600, "minutes": 60}


@helper
def to_date(_: Scope, value: Node) -> Node:
    return call("_date", value)


@helper
def to_datetime(_: Scope, value: Node) -> Node:
    return call("_datetime", value)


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
def age_years(_: Scope, birth: Node, date: Node) -> Node:
    """Completed years. Someone born on 29 February is a year older on 1 March."""
    return template(
        "year(b) - year(a) - case when month(b) * 100 + day(b) < month(a) * 100 + day(a) then 1 else 0 end",
        a=birth,
        b=date,
    )


@helper
def epoch(scope: Scope, date: Node) -> Node:
    """The last epoch that had started. A partial date has one only if all its days share it."""
    epochs = scope.spec.rows(Epoch)
    if not epochs:
        raise Invalid("epoch() needs the Epochs sheet. List the epochs there, each with its Start.")

    def on(moment: Node) -> Node:
        branches: list[Node] = []
        for row in reversed(epochs):
            with placed(row.at("start")):
                start = call("_earliest", parse(row.start)) if row.start else moment
            branches += [call(">=", moment, start), constant(row.name)]
        return call("case", *branches, constant(None))

    # A date without a time counts as on or after a start on that day, whatever the start's time.
    first = template("case when _date(x) is null then _earliest(x) else _latest(x) end", x=date)
    return template("case when a = b then a end", a=on(first), b=on(call("_latest", date)))
