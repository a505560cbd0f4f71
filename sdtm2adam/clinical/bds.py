"""Findings datasets: visit windows, the record of a visit, baselines, changes, ranges and computed parameters."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from sdtm2adam.clinical.flags import first_of, flag
from sdtm2adam.clinical.registry import HELPERS, Nodes, Scope, helper
from sdtm2adam.clinical.values import REPEATED, SUBJECT
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import (
    BLANK,
    Call,
    Constant,
    Mapped,
    Name,
    Node,
    Objection,
    Order,
    Own,
    Window,
    call,
    constant,
)
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.sheets.rules import VisitWindow

_TRUE = constant(True)
_AVISIT, _ABLFL, _AVAL = (Name((name,)) for name in ("AVISIT", "ABLFL", "AVAL"))


def _of_windows(scope: Scope, id: Node, value: Node, find: Callable[[list[VisitWindow], str], object]) -> Node:
    """The set's ID may be an expression, so that each parameter can have its own windows."""
    if isinstance(id, Constant):
        scope.spec.windows(str(id.value or ""))

    def lookup(text: str, name: str) -> str:
        try:
            return as_text(find(scope.spec.windows(name), text)) if text else ""
        except Invalid as fault:
            raise Objection(f'set "{name}"', f"cannot be used: {fault}") from None

    return Mapped(lookup, (value, id))


@helper
def analysis_visit(scope: Scope, day: Node, id: Node = BLANK) -> Node:
    def holding(windows: list[VisitWindow], text: str) -> str | None:
        return next((w.name for w in windows if w.has_days and w.days[0] <= float(text) <= w.days[1]), None)

    return _of_windows(scope, id, call("_number", day), holding)


def _register(name: str, field: str) -> None:
    def of_visit(windows: list[VisitWindow], visit: str) -> object:
        names = [window.name for window in windows]
        if visit not in names:
            raise Objection(f'"{visit}"', f"is not on the Windows sheet. Add it there.{suggest(visit, names)}")
        value = getattr(windows[names.index(visit)], field)
        return names.index(visit) + 1 if value is None and field == "number" else value

    def window(scope: Scope, visit: Node, id: Node = BLANK) -> Node:
        return call("_number", _of_windows(scope, id, visit, of_visit))

    HELPERS[f"window_{name}"] = window


for _name, _field in {"number": "number", "target": "target", "from": "first", "to": "last"}.items():
    _register(_name, _field)


@helper
def visit_flag(
    scope: Scope,
    result: Node,
    day: Node,
    rule: Literal["nearest", "first", "last", "highest", "lowest"],
    *,
    by: Nodes,
    target: Node | None = None,
    ties: Literal["later", "earlier"] = "later",
    among: Node = _TRUE,
    order_by: Nodes = (),
    visit: Node = _AVISIT,
) -> Node:
    """The one result that stands for a visit. Where the rule leaves two, the day decides, and then `order_by`."""
    later = rule == "last" or (ties == "later" and rule != "first")
    distance = (
        template("abs(d - t)", d=day, t=target or HELPERS["window_target"](scope, visit)) if rule == "nearest" else day
    )
    leading = {"nearest": [Order(distance)], "highest": [Order(result, True)], "lowest": [Order(result)]}
    order = (*leading.get(rule, []), *(Order(key, later) for key in (day, *order_by)))
    counts = template("x is not null and v is not null and _condition(c)", x=result, v=visit, c=among)
    return flag(scope, first_of(counts, (*by, visit), order))


@helper
def baseline_flag(
    scope: Scope,
    result: Node,
    date: Node,
    reference: Node,
    *,
    by: Nodes,
    order_by: Nodes = (),
    same_day: bool = True,
    among: Node = _TRUE,
) -> Node:
    """The last result on or before the reference. Times count where both sides have one.

    Without `same_day`, a result counts only if it is sure to be earlier.
    """
    before = "_earliest(d) <= _latest(r)" if same_day else "_latest(d) < _earliest(r)"
    counts = template(
        f"x is not null and _date(d) is not null and {before} and _condition(c) and not again",
        x=result,
        d=date,
        r=reference,
        c=among,
        again=Own(REPEATED),
    )
    return flag(scope, first_of(counts, by, tuple(Order(key, True) for key in (call("_earliest", date), *order_by))))


@helper
def baseline(_: Scope, value: Node, *, by: Nodes, flag: Node = _ABLFL) -> Node:
    """The value on the group's flagged record, of which there must not be two."""

    def twice(_: str) -> str:
        raise Objection("a group with several baseline records", "has no one baseline. Narrow the flag, or add to by.")

    flagged, group = call("=", flag, constant("Y")), Window((SUBJECT, *by))
    count = Call("count", filter=flagged, over=group)
    # Not max(), which refuses text that holds numbers, such as a grade.
    own = template("case when f then x end", f=flagged, x=value)
    found = Call("first_value", (own,), over=replace(group, order=(Order(call("is null", own)),)))
    return template(
        "case when n <= 1 then x when refused is not null then null end",
        n=count,
        refused=Mapped(twice, (count,)),
        x=found,
    )


@helper
def from_nearest(
    _: Scope,
    value: Node,
    position: Node,
    *,
    by: Nodes,
    among: Node = _TRUE,
    ties: Literal["earlier", "later"] = "earlier",
) -> Node:
    """The record's own value, or else that of the nearest record that has one: of any subject, unless `by` says so."""
    gives = template("x is not null and p is not null and coalesce(_condition(c), false)", x=value, p=position, c=among)

    def neighbour(wanted: Node, later: bool) -> Node:
        # Those that give come first, so that one at the very same position is seen.
        order = (Order(position, descending=later), Order(gives, descending=True))
        window = Window(by, order, "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW", ignore_missing=True)
        return Call("last_value", (template("case when gives then x end", gives=gives, x=wanted),), over=window)

    return template(
        "case when gives then x when p is null then null "
        f"when b - p {'<' if ties == 'earlier' else '<='} p - a then later else coalesce(earlier, later) end",
        gives=gives,
        x=value,
        p=position,
        a=neighbour(position, False),
        b=neighbour(position, True),
        earlier=neighbour(value, False),
        later=neighbour(value, True),
    )


@helper
def percent_change(_: Scope, value: Node, base: Node) -> Node:
    """Of the baseline's size, so that a rise is positive from a negative baseline too. Missing from 0."""
    return template("100 * (x - b) / nullif(abs(b), 0)", x=value, b=base)


@helper
def ratio(_: Scope, value: Node, divisor: Node) -> Node:
    return template("x / nullif(_number(d), 0)", x=value, d=divisor)


@helper
def range_indicator(_: Scope, value: Node, lower: Node, upper: Node) -> Node:
    """The limits are normal. A range may have one limit alone; without any, nothing is normal."""
    return template(
        "case when x < a then 'LOW' when x > b then 'HIGH' when x >= a or x <= b then 'NORMAL' end",
        x=call("_number", value),
        a=call("_number", lower),
        b=call("_number", upper),
    )


@helper
def shift(_: Scope, before: Node, after: Node, *, missing: str | None = None) -> Node:
    return template("coalesce(_text(a), m) || ' to ' || coalesce(_text(b), m)", a=before, b=after, m=constant(missing))


@helper
def param(_: Scope, code: str, value: Node = _AVAL) -> Node:
    """In a summary: the value of the group's one record of that parameter."""
    return template("single(x) filter (where PARAMCD = code)", x=value, code=constant(code))


@helper
def prorated(
    _: Scope, score: Node, *, items: Node, at_least: Node, maximum: Node | None = None, total: Node | None = None
) -> Node:
    """A total score, scaled up for missing items: by their number, or by each item's `maximum` out of `total`."""
    if (maximum is None) != (total is None):
        raise Invalid("prorated(): give both each item's maximum and the scale's total, or neither.")

    def surplus(count: str) -> str:
        raise Objection(f"a group of {count} items", "has more than the scale. Narrow Filter, or add to By.")

    count = call("count", score)
    return template(
        "case when n > k then _number(refused) "
        "when n >= least_n then sum(x) * top / sum(case when x is not null then each_top end) end",
        n=count,
        k=items,
        refused=Mapped(surplus, (count,)),
        least_n=at_least,
        x=score,
        top=total or items,
        each_top=maximum or constant(1),
    )


@helper
def auc(_: Scope, time: Node, value: Node) -> Node:
    """The area under the straight lines between the results. Missing results are passed over."""

    def area(packed: str) -> str:
        points = sorted(tuple(map(float, point.split(":"))) for point in packed.split())
        if twice := [t for (t, _), (u, _) in pairwise(points) if t == u]:
            raise Objection(f"time {twice[0]:g}", "has two results in one curve. Narrow Filter, or add to By.")
        return repr(sum((u - t) * (a + b) / 2 for (t, a), (u, b) in pairwise(points))) if len(points) > 1 else ""

    points = template("string_agg(_number(t) || ':' || _number(x), ' ')", t=time, x=value)
    return call("_number", Mapped(area, (points,)))
