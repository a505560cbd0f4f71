"""Flags: populations, first occurrences, baselines and treatment emergence."""

from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import Call, Node, Order, Window, call, constant
from sdtm2adam.helpers.registry import Nodes, Scope, helper
from sdtm2adam.helpers.values import SUBJECT
from sdtm2adam.problems import Invalid

_TRUE, _ZERO, _NOTHING = constant(True), constant(0), constant(None)


@helper
def flag(_: Scope, condition: Node) -> Node:
    return template("case when x then 'Y' end", x=condition)


@helper
def yes_no(_: Scope, condition: Node) -> Node:
    """A population flag, which is never blank: a condition that is missing gives N."""
    return template("case when x then 'Y' else 'N' end", x=condition)


@helper
def flag_first(_: Scope, condition: Node = _TRUE, *, order_by: Nodes, by: Nodes = ()) -> Node:
    return _flag_one(condition, by, tuple(Order(key) for key in order_by))


@helper
def flag_last(_: Scope, condition: Node = _TRUE, *, order_by: Nodes, by: Nodes = ()) -> Node:
    return _flag_one(condition, by, tuple(Order(key, descending=True) for key in order_by))


def _flag_one(condition: Node, by: Nodes, order: tuple[Order, ...]) -> Node:
    met = template("coalesce(_condition(x), false)", x=condition)
    number = Call("row_number", over=Window((SUBJECT, *by, met), order))
    return template("case when met and n = 1 then 'Y' end", met=met, n=number)


@helper
def baseline_flag(scope: Scope, result: Node, date: Node, reference: Node, *, by: Nodes, order_by: Nodes = ()) -> Node:
    """The last result on or before the reference. Times count where both sides have one."""
    before = template(
        "x is not null and _date(d) is not null and _earliest(d) <= _latest(r)", x=result, d=date, r=reference
    )
    return flag_last(scope, before, by=by, order_by=(call("_earliest", date), *order_by))


@helper
def on_treatment(
    _: Scope, date: Node, first_dose: Node, last_dose: Node = _NOTHING, *, days_after: Node = _ZERO
) -> Node:
    """True if the date can lie in the window. Without a last dose, dosing is taken as going on."""
    return template(
        "coalesce(_latest(x) >= _earliest(a), false) and coalesce(_earliest(x) <= _date(_latest(b)) + n, true)",
        x=date,
        a=first_dose,
        b=last_dose,
        n=days_after,
    )


@helper
def treatment_emergent(
    scope: Scope,
    start: Node,
    first_dose: Node,
    last_dose: Node = _NOTHING,
    *,
    days_after: Node = _ZERO,
    ended: Node = _NOTHING,
    missing: bool = True,
    severity: Node | None = None,
    initial: Node | None = None,
    episode: Nodes = (),
) -> Node:
    """Worsening takes `severity` with `initial` (a row an event) or `episode` (a row a change of grade)."""
    if (severity is not None) != (initial is not None or bool(episode)) or (initial and episode):
        raise Invalid("treatment_emergent(): for worsening, give severity with either initial or episode.")
    open_at_dose = template(
        "_earliest(a) is not null and coalesce(_latest(e) >= _earliest(a), true)", a=first_dose, e=ended
    )
    began_before = template("coalesce(_latest(x) < _earliest(a), false)", x=start, a=first_dose)
    emergent = template(
        "case when _latest(x) is null then unknown else within end",
        x=start,
        unknown=constant(missing),
        within=on_treatment(scope, start, first_dose, last_dose, days_after=days_after),
    )
    # An unknown severity cannot rule out a worsening.
    worse = "coalesce(_number(now) > _number(before), true)"
    if severity and initial:
        worsened = call("and", began_before, template(worse, now=severity, before=initial))
        emergent = call("or", emergent, worsened)
    elif severity:
        present = call("and", began_before, open_at_dose)
        latest_first = (Order(present, True), Order(call("_earliest", start), True))
        at_dose = Call(
            "first_value",
            (template("case when p then _number(s) end", p=present, s=severity),),
            over=Window((SUBJECT, *episode), (*latest_first, Order(call("_number", severity), True))),
        )
        emergent = call("and", emergent, template(worse, now=severity, before=at_dose))
    return call("and", open_at_dose, emergent)
