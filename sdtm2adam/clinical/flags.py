"""Flags: populations, first occurrences, criteria, treatment emergence and medication.

Dates are compared by _earliest() and _latest(): the first and the last second that a date, perhaps partial, can mean.
"""

from sdtm2adam.clinical.registry import CallContext, Nodes, helper
from sdtm2adam.clinical.values import SUBJECT
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import Call, Node, OrderKey, Window, call, constant
from sdtm2adam.runtime.problems import Invalid

_TRUE, _ZERO, _NOTHING = constant(True), constant(0), constant(None)


@helper
def flag(_: CallContext, condition: Node) -> Node:
    """Gives Y where the condition is true, and else a missing value."""
    return template("case when x then 'Y' end", x=condition)


@helper
def yes_no(_: CallContext, condition: Node) -> Node:
    """Gives Y or N, as for a population flag, which is never blank: a condition that is missing gives N."""
    return template("case when x then 'Y' else 'N' end", x=condition)


@helper
def flag_first(context: CallContext, condition: Node = _TRUE, *, order_by: Nodes, by: Nodes = ()) -> Node:
    """Gives Y on the subject's first record that meets the condition, in each `by` group."""
    return flag(context, is_first_in_group(condition, by, tuple(OrderKey(key) for key in order_by)))


@helper
def flag_last(context: CallContext, condition: Node = _TRUE, *, order_by: Nodes, by: Nodes = ()) -> Node:
    """Gives Y on the subject's last record that meets the condition, in each `by` group."""
    return flag(context, is_first_in_group(condition, by, tuple(OrderKey(key, descending=True) for key in order_by)))


def is_first_in_group(condition: Node, by: Nodes, order: tuple[OrderKey, ...]) -> Node:
    """Makes a condition that is true for the subject's first record that meets `condition`, in each group."""
    met = call("coalesce", call("as condition", condition), constant(False))
    return template("met and n = 1", met=met, n=Call("row_number", over=Window((SUBJECT, *by, met), order)))


@helper
def criterion(_: CallContext, condition: Node) -> Node:
    """Gives CRITyFL: Y or N, and a missing value where the criterion cannot be judged."""
    return template("case when x then 'Y' when not x then 'N' end", x=condition)


@helper
def on_treatment(
    _: CallContext, date: Node, first_dose: Node, last_dose: Node = _NOTHING, *, days_after: Node = _ZERO
) -> Node:
    """Tells whether the date can lie between the first dose and `days_after` days after the last.

    Without a last dose, dosing is taken as going on.
    """
    return template(
        "coalesce(_latest(x) >= _earliest(first_dose), false) and in_time",
        x=date,
        first_dose=first_dose,
        in_time=_not_after_dosing(date, last_dose, days_after),
    )


def _not_after_dosing(date: Node, last_dose: Node, days_after: Node) -> Node:
    """True unless the dates show that it was more than `days_after` days after the last dose."""
    return template(
        "coalesce(_earliest(x) <= _date(_latest(last_dose)) + days_after, true)",
        x=date,
        last_dose=last_dose,
        days_after=days_after,
    )


def _not_over_at_dosing(end: Node, first_dose: Node) -> Node:
    """True for a subject who was dosed, unless the dates show that it ended before the first dose."""
    return template(
        "_earliest(first_dose) is not null and coalesce(_latest(ended) >= _earliest(first_dose), true)",
        first_dose=first_dose,
        ended=end,
    )


@helper
def prior_medication(_: CallContext, start: Node, first_dose: Node, *, missing: bool = True) -> Node:
    """Tells whether it can have started before the first dose. For a subject who was never dosed, all is prior."""
    return template(
        "_earliest(first_dose) is null or case when _earliest(x) is null then unknown "
        "when has_time then _earliest(x) < _earliest(first_dose) "
        "else _date(_earliest(x)) < _date(_earliest(first_dose)) end",
        x=start,
        first_dose=first_dose,
        has_time=template("regexp_matches(_text(x), '[0-9-]T')", x=start),
        unknown=constant(missing),
    )


@helper
def concomitant_medication(
    _: CallContext, start: Node, end: Node, first_dose: Node, last_dose: Node = _NOTHING, *, days_after: Node = _ZERO
) -> Node:
    """Is true unless the dates show that it ended before the first dose or started after the last."""
    return call("and", _not_over_at_dosing(end, first_dose), _not_after_dosing(start, last_dose, days_after))


@helper
def treatment_emergent(
    context: CallContext,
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
    """Tells whether an event can have started on treatment, or got worse on it.

    An event that ended before the first dose never is, and `missing` decides for one without a start. For worsening,
    give `severity` with `initial` where an event is one row, or with `episode` where each change of grade is a row.
    """
    has_earlier_severity = initial is not None or bool(episode)
    if (severity is not None) != has_earlier_severity or (initial and episode):
        raise Invalid("treatment_emergent(): for worsening, give severity with either initial or episode.")
    open_at_dose = _not_over_at_dosing(ended, first_dose)
    began_before = template("coalesce(_latest(x) < _earliest(a), false)", x=start, a=first_dose)
    emergent = template(
        "case when _latest(x) is null then unknown else within end",
        x=start,
        unknown=constant(missing),
        within=on_treatment(context, start, first_dose, last_dose, days_after=days_after),
    )
    # An unknown severity cannot rule out a worsening.
    worse = "coalesce(_number(now) > _number(before), true)"
    if severity and initial:
        worsened = call("and", began_before, template(worse, now=severity, before=initial))
        emergent = call("or", emergent, worsened)
    elif severity:
        present_at_dose = call("and", began_before, open_at_dose)
        latest_first = (OrderKey(present_at_dose, descending=True), OrderKey(call("_earliest", start), descending=True))
        severity_at_dose = Call(
            "first_value",
            (template("case when p then _number(s) end", p=present_at_dose, s=severity),),
            over=Window((SUBJECT, *episode), (*latest_first, OrderKey(call("_number", severity), descending=True))),
        )
        emergent = call("and", emergent, template(worse, now=severity, before=severity_at_dose))
    return call("and", open_at_dose, emergent)
