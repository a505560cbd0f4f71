"""Findings datasets: visit windows, the record of a visit, baselines, changes, ranges and computed parameters."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from sdtm2adam.clinical.flags import flag, is_first_in_group
from sdtm2adam.clinical.registry import HELPERS, CallContext, Nodes, aggregating_helper, helper
from sdtm2adam.clinical.values import REPEATED, SUBJECT
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import (
    BLANK,
    BadValue,
    Call,
    Constant,
    Name,
    Node,
    OrderKey,
    OwnVariable,
    PythonCall,
    Window,
    call,
    constant,
)
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.sheets.rules import VisitWindow

_TRUE = constant(True)
_AVISIT, _ABLFL, _AVAL = (Name((name,)) for name in ("AVISIT", "ABLFL", "AVAL"))


def _of_windows(context: CallContext, id: Node, value: Node, find: Callable[[list[VisitWindow], str], object]) -> Node:
    """Applies `find` to a set of the Windows sheet and a value.

    The set's ID may be an expression, so that each parameter can have its own windows.
    """
    if isinstance(id, Constant):
        context.spec.windows(str(id.value or ""))  # raises Invalid at once if there is no such set

    def lookup(text: str, name: str) -> str:
        try:
            return as_text(find(context.spec.windows(name), text)) if text else ""
        except Invalid as fault:
            raise BadValue(f'set "{name}"', f"cannot be used: {fault}") from None

    return PythonCall(lookup, (value, id))


@helper
def analysis_visit(context: CallContext, day: Node, id: Node = BLANK) -> Node:
    """Gives AVISIT: the window that holds the study day, or a missing value if none does."""

    def window_holding(windows: list[VisitWindow], text: str) -> str | None:
        for window in windows:
            if window.has_days and window.days[0] <= float(text) <= window.days[1]:
                return window.name
        return None

    return _of_windows(context, id, call("_number", day), window_holding)


def _register_window_helper(name: str, field: str) -> None:
    """Registers window_target() or its like, which gives one field of an analysis visit's window.

    A window without a number has its place in the set, from 1.
    """

    def of_visit(windows: list[VisitWindow], visit: str) -> object:
        names = [window.name for window in windows]
        if visit not in names:
            raise BadValue(f'"{visit}"', f"is not on the Windows sheet. Add it there.{suggest(visit, names)}")
        value = getattr(windows[names.index(visit)], field)
        return names.index(visit) + 1 if value is None and field == "number" else value

    def window(context: CallContext, visit: Node, id: Node = BLANK) -> Node:
        return call("_number", _of_windows(context, id, visit, of_visit))

    HELPERS[f"window_{name}"] = window


for _name, _field in {"number": "number", "target": "target", "from": "first", "to": "last"}.items():
    _register_window_helper(_name, _field)


@helper
def visit_flag(
    context: CallContext,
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
    """Gives Y on the one result that stands for a visit.

    Where the rule leaves two, the day decides, and then `order_by`.
    """
    later = rule == "last" or (ties == "later" and rule != "first")
    order = tuple(OrderKey(key, descending=later) for key in (day, *order_by))
    if rule == "nearest":
        distance = template("abs(d - t)", d=day, t=target or HELPERS["window_target"](context, visit))
        order = (OrderKey(distance), *order)
    elif rule in ("highest", "lowest"):
        order = (OrderKey(result, descending=rule == "highest"), *order)
    eligible = template("x is not null and v is not null and _condition(c)", x=result, v=visit, c=among)
    return flag(context, is_first_in_group(eligible, (*by, visit), order))


@helper
def baseline_flag(
    context: CallContext,
    result: Node,
    date: Node,
    reference: Node,
    *,
    by: Nodes,
    order_by: Nodes = (),
    same_day: bool = True,
    among: Node = _TRUE,
) -> Node:
    """Gives Y on the last result on or before the reference. Times count where both sides have one.

    Without `same_day`, a result counts only if it is sure to be earlier.
    """
    before = "_earliest(d) <= _latest(r)" if same_day else "_latest(d) < _earliest(r)"
    eligible = template(
        f"x is not null and _date(d) is not null and {before} and _condition(c) and not again",
        x=result,
        d=date,
        r=reference,
        c=among,
        again=OwnVariable(REPEATED),
    )
    latest_first = tuple(OrderKey(key, descending=True) for key in (call("_earliest", date), *order_by))
    return flag(context, is_first_in_group(eligible, by, latest_first))


@helper
def baseline(_: CallContext, value: Node, *, by: Nodes, flag: Node = _ABLFL) -> Node:
    """Gives the value on the group's flagged record. Two flagged records are an error."""

    def report_several(_: str) -> str:
        raise BadValue("a group with several baseline records", "has no one baseline. Narrow the flag, or add to by.")

    flagged, group = call("=", flag, constant("Y")), Window((SUBJECT, *by))
    count = Call("count", filter=flagged, over=group)
    # Not max(), which refuses text that holds numbers, such as a grade.
    value_if_flagged = template("case when f then x end", f=flagged, x=value)
    baseline_value = Call(
        "first_value", (value_if_flagged,), over=replace(group, order=(OrderKey(call("is null", value_if_flagged)),))
    )
    return template(
        "case when n <= 1 then x when refused is not null then null end",
        n=count,
        refused=PythonCall(report_several, (count,)),
        x=baseline_value,
    )


@helper
def from_nearest(
    _: CallContext,
    value: Node,
    position: Node,
    *,
    by: Nodes,
    among: Node = _TRUE,
    ties: Literal["earlier", "later"] = "earlier",
) -> Node:
    """Gives the record's own value, or else that of the nearest record that has one.

    That record may be another subject's, unless `by` has USUBJID.
    """
    is_donor = template(
        "x is not null and p is not null and coalesce(_condition(c), false)", x=value, p=position, c=among
    )

    def neighbour(field: Node, *, later: bool) -> Node:
        # Those that have a value come first, so that one at the very same position is seen.
        order = (OrderKey(position, descending=later), OrderKey(is_donor, descending=True))
        window = Window(by, order, "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW", ignore_missing=True)
        return Call("last_value", (template("case when is_donor then x end", is_donor=is_donor, x=field),), over=window)

    return template(
        "case when is_donor then x when here is null then null "
        f"when ahead - here {'<' if ties == 'earlier' else '<='} here - behind then later "
        "else coalesce(earlier, later) end",
        is_donor=is_donor,
        x=value,
        here=position,
        behind=neighbour(position, later=False),
        ahead=neighbour(position, later=True),
        earlier=neighbour(value, later=False),
        later=neighbour(value, later=True),
    )


@helper
def percent_change(_: CallContext, value: Node, base: Node) -> Node:
    """Gives the change as a percentage of the baseline's size, or a missing value from a baseline of 0.

    So a rise is positive from a negative baseline too.
    """
    return template("100 * (x - b) / nullif(abs(b), 0)", x=value, b=base)


@helper
def ratio(_: CallContext, value: Node, divisor: Node) -> Node:
    """Divides, and gives a missing value without a warning where the divisor is 0."""
    return template("x / nullif(_number(d), 0)", x=value, d=divisor)


@helper
def range_indicator(_: CallContext, value: Node, lower: Node, upper: Node) -> Node:
    """Gives LOW, NORMAL or HIGH. A value on a limit is normal.

    A range may have one limit alone. Without any, the result is missing.
    """
    return template(
        "case when x < a then 'LOW' when x > b then 'HIGH' when x >= a or x <= b then 'NORMAL' end",
        x=call("_number", value),
        a=call("_number", lower),
        b=call("_number", upper),
    )


@helper
def shift(_: CallContext, before: Node, after: Node, *, missing: str | None = None) -> Node:
    """Gives a text such as `NORMAL to HIGH`. It is missing if a side is, unless `missing` names that side."""
    return template("coalesce(_text(a), m) || ' to ' || coalesce(_text(b), m)", a=before, b=after, m=constant(missing))


@aggregating_helper
def param(_: CallContext, code: str, value: Node = _AVAL) -> Node:
    """Gives, in a summary record, the value of the group's one record of that parameter."""
    return template("single(x) filter (where PARAMCD = code)", x=value, code=constant(code))


@aggregating_helper
def prorated(
    _: CallContext, score: Node, *, items: Node, at_least: Node, maximum: Node | None = None, total: Node | None = None
) -> Node:
    """Gives a total score, scaled up for missing items, if `at_least` so many have a score.

    It is scaled by the number of `items`, or by each item's `maximum` out of the scale's `total`.
    """
    if (maximum is None) != (total is None):
        raise Invalid("prorated(): give both each item's maximum and the scale's total, or neither.")

    def report_surplus(count: str) -> str:
        raise BadValue(f"a group of {count} items", "has more than the scale. Narrow Filter, or add to By.")

    count = call("count", score)
    return template(
        "case when n > k then _number(refused) "
        "when n >= least_n then sum(x) * top / sum(case when x is not null then each_top end) end",
        n=count,
        k=items,
        refused=PythonCall(report_surplus, (count,)),
        least_n=at_least,
        x=score,
        top=total or items,
        each_top=maximum or constant(1),
    )


@aggregating_helper
def auc(_: CallContext, time: Node, value: Node) -> Node:
    """Gives the area under the curve by the linear trapezoidal rule. Missing results are passed over."""

    def area(points_text: str) -> str:
        points = sorted(tuple(map(float, point.split(":"))) for point in points_text.split())
        trapezoids = []
        for (start, start_value), (end, end_value) in pairwise(points):
            if start == end:
                raise BadValue(f"time {start:g}", "has two results in one curve. Narrow Filter, or add to By.")
            trapezoids.append((end - start) * (start_value + end_value) / 2)
        return repr(sum(trapezoids)) if trapezoids else ""

    # Python is handed one text for all the records: 0:1.5 2:4.25 4:3.
    points = template("string_agg(_number(t) || ':' || _number(x), ' ')", t=time, x=value)
    return call("_number", PythonCall(area, (points,)))
