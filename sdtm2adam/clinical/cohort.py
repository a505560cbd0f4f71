"""Values that place a record among all the others: quantile groups, and scores from a fitted model."""

from sdtm2adam.clinical.registry import CallContext, Nodes, helper
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.rounding import round_half_away
from sdtm2adam.expressions.tree import Call, Node, OrderKey, PythonCall, Window, call, constant
from sdtm2adam.runtime.problems import Invalid

RISK_SCORE = "_risk_score"
_TRUE = constant(True)
_QUANTILE_NAMES = {2: "Half", 3: "Tertile", 4: "Quartile", 5: "Quintile", 10: "Decile"}


def _met(condition: Node) -> Node:
    """Makes a condition false where it is missing."""
    return call("coalesce", call("as condition", condition), constant(False))


@helper
def quantile_group(_: CallContext, value: Node, groups: int, *, among: Node = _TRUE, by: Nodes = ()) -> Node:
    """Gives the record's group from 1, cut at SAS's default percentiles (PCTLDEF=5).

    A value on a cut belongs to the group below it. Unlike ntile(), this keeps equal values together.
    """
    if groups < 2:
        raise Invalid("quantile_group() needs 2 groups or more.")
    number = call("_number", value)
    counted = call("and", _met(among), call("is not null", number))
    return template(
        "case when counted then 1 + floor(groups * (place - 1) / size) end",
        counted=counted,
        groups=constant(groups),
        place=Call("rank", over=Window((*by, counted), (OrderKey(number),))),
        size=Call("count", (counted,), over=Window((*by, counted))),
    )


@helper
def quantile_label(
    context: CallContext, value: Node, groups: int, *, decimals: int = 0, among: Node = _TRUE, by: Nodes = ()
) -> Node:
    """Names the record's quantile group with its lowest and highest value: `Quartile 2 (50 to 59)`."""
    if not 0 <= decimals <= 10:
        raise Invalid("quantile_label(): decimals must be from 0 to 10.")
    group = quantile_group(context, value, groups, among=among, by=by)
    ends = (Call(end, (call("_number", value),), over=Window((*by, group))) for end in ("min", "max"))

    def label(number: str, *limits: str) -> str:
        if not number:
            return ""
        distinct_limits = dict.fromkeys(f"{round_half_away(float(limit), decimals):.{decimals}f}" for limit in limits)
        # With a leading zero, the alphabet orders ten groups too.
        return (
            f"{_QUANTILE_NAMES.get(groups, 'Group')} {number.zfill(len(str(groups)))} ({' to '.join(distinct_limits)})"
        )

    return PythonCall(label, (group, *ends))


@helper
def risk_score(_: CallContext, outcome: Node, predictors: Nodes, *, among: Node = _TRUE, shrink: bool = False) -> Node:
    """Gives the record's log odds of a higher outcome, less their mean, from a model of all records.

    The node is a window that the engine computes itself: see derive/evaluate/risk_score.py.
    """
    if not predictors:
        raise Invalid("risk_score() needs a predictor: risk_score(OUTCOME, [AGE, SEX]).")
    return Call(RISK_SCORE, (call("_number", outcome), _met(among), constant(shrink), *predictors), over=Window())
