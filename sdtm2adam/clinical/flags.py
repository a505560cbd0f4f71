"""Flags: populations, first occurrences, criteria, treatment emergence and medication."""

from sdtm2adam.clinical.registry import Nodes, Scope, helper
from sdtm2adam.clinical.values import SUBJECT
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import Call, Node, Order, Window, call, constant
from sdtm2adam.runtime.problems import Invalid

_TRUE, _ZERO, _NOTHING = constant(True), constant(0), constant(None)


@helper
def flag(_: Scope, condition: Node) -> Node:
    return template("case when x then 'Y' end", x=condition)


@helper
def yes_no(_: Scope, condition: Node) -> Node:
    """A population flag, which is never blank: a condition that is missing gives N."""
    return template("case when x then 'Y' else 'N' end", x=condition)


@helper
def flag_first(scope: Scope, condition: Node = _TRUE, *, order_by: Nodes, by: Nodes = ()) -> Node:
    return flag(scope, first_of(condition, by, tuple(Order(key) for key in order_by)))


@helper
def flag_last(scope: Scope, condition: Node = _TRUE, *, order_by: Nodes, by: Nodes = ()) -> Node:
    return flag(scope, first_of(condition, by, tuple(Order(key, descending=True) for key in order_by)))


def first_of(condition: Node, by: Nodes, order: tuple[Order, ...]) -> Node:
    """True for the first of the subject's records in each group that meet the condition."""
    met = call("coalesce", call("as condition", condition), constant(False))
    return template("met and n = 1", met=met, n=Call("row_number", over=Window((SUBJECT, *by, met), order)))


@helper
def criterion(_: Scope, condition: Node) -> Node:
    """CRITyFL, which stays blank where the criterion cannot be judged."""
    return template("case when x then 'Y' when not x then 'N' end", x=condition)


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
def prior_medication(_: Scope, start: Node, first_dose: Node, *, missing: bool = True) -> Node:
    """True if it can have started before the first dose. All that a subject took who was never dosed is prior."""
    return template(
        "_earliest(a) is null or case when _earliest(x) is null then unknown "
        "when has_time then _earliest(x) < _earliest(a) "
        "else _date(_earliest(x)) < _date(_earliest(a)) end",
        x=start,
        a=first_dose,
        has_time=template("regexp_matches(_text(x), '[0-9-]T')", x=start),
        unknown=constant(missing),
    )


@helper
def concomitant_medication(
    _: Scope, start: Node, end: Node, first_dose: Node, last_dose: Node = _NOTHING, *, days_after: Node = _ZERO
) -> Node:
    """True unless the dates show that it ended before the first dose or started after the last."""
    return template(
        "_earliest(a) is not null and coalesce(_latest(e) >= _earliest(a), true) "
        "and coalesce(_earliest(x) <= _date(_latest(b)) + n, true)",
        x=start,
        e=end,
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
