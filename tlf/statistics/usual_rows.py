"""The rows in which a table shows a method's results if its block names none: the parts that methods build them of."""

from collections.abc import Sequence
from typing import NamedTuple

P_VALUE_PICTURE = "x.xxxx"


class UsualRow(NamedTuple):
    """One row of a table. It is left out if the analysis does not give its statistics.

    The label may hold {level}, {effect}, {at}, {versus} and {term}. In the picture, {d}, {d1} and {d2} have as many
    decimals as the data, one more and two more. {e} is x.xx if the method's effect is a ratio, and else {d1}. So a
    number that is not in the response's unit, such as a rate, needs a picture of its own, such as x.xxx.
    """

    label: str
    statistics: str  # separated by blanks; one that ends in % is multiplied by 100
    picture: str


def interval_row(label: str, statistic: str, field: str, percent: bool = False) -> UsualRow:
    """Makes the row of a statistic with its confidence limits, all three printed by the picture `field`."""
    names = [statistic, "lower", "upper"]
    if statistic != "estimate":
        names = [statistic, f"{statistic}_lower", f"{statistic}_upper"]
    if percent:
        names = [f"{name}%" for name in names]
    return UsualRow(f"{label} ({{level}}% CI)", " ".join(names), f"{field} ({field}, {field})")


def p_value_row(label: str = "p-value", statistic: str = "p") -> UsualRow:
    """Makes the row of a p-value."""
    return UsualRow(label, statistic, P_VALUE_PICTURE)


def standard_rows(
    before: Sequence[UsualRow] = (), after: Sequence[UsualRow] = (), picture: str = "{e}"
) -> tuple[UsualRow, ...]:
    """Gives the rows that suit most methods: the counts, then the comparison of arms with its p-values.

    A method's further rows stand `before` or `after` the comparison. `picture` prints the effect and its limits.
    """
    return (
        UsualRow("Subjects analysed", "used", "xx"),
        UsualRow("Events", "events", "xx"),
        *before,
        interval_row("{effect} vs {versus}", "estimate", picture),
        p_value_row(),
        p_value_row("p-value vs {versus}", "p_pairwise"),
        p_value_row("p-value, all visits", "p_joint"),
        interval_row("Adjusted for interim looks", "adjusted", picture),
        p_value_row("Adjusted p-value", "adjusted_p"),
        interval_row("Borrowed estimate", "borrowed", picture),
        p_value_row("p-value, all arms", "p_overall"),
        *after,
    )


LSMEAN_ROW = UsualRow("Least-squares mean (SE)", "lsmean lsmean_se", "{d1} ({d2})")
# These follow the rows of any method; the covariates' only where there are no arms to compare.
INTERACTION_ROWS = (
    p_value_row("p-value, interaction", "p_interaction"),
    p_value_row("p-value, trend over subgroups", "p_interaction_trend"),
)
COVARIATE_ROW = interval_row("{term}: {effect}", "term", "{e}")
