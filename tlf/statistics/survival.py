"""Kaplan-Meier estimates and the log-rank test, as PROC LIFETEST gives them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field
from scipy import stats

from sdtm2adam.problems import Invalid
from tlf.options import Listed, Options
from tlf.statistics.method import Estimate, NotEstimable, estimates, method

Floats = NDArray[np.float64]


class TimeOptions(Options):
    time: str
    censor: str


def _times(data: pd.DataFrame, options: TimeOptions) -> tuple[pd.DataFrame, Floats, NDArray[np.bool_]]:
    known = data.dropna(subset=[options.time, options.censor])
    time = known[options.time].to_numpy(float)
    if (time < 0).any():
        raise Invalid(f"a time to event is negative ({time.min():g}). Correct its dates, or filter it out.")
    return known, time, known[options.censor].to_numpy(float) == 0


class KaplanMeierOptions(TimeOptions):
    at: Listed[float] = ()
    level: float = Field(0.95, gt=0, lt=1)


@method
def kaplan_meier(data: pd.DataFrame, options: KaplanMeierOptions) -> Iterator[Estimate]:
    """Greenwood's variance, log-log intervals, and Brookmeyer and Crowley's intervals for the quartiles."""
    from statsmodels.duration.survfunc import SurvfuncRight

    known, time, event = _times(data, options)
    n, events = len(known), int(event.sum())
    yield from estimates(n=n, missing=len(data) - n, events=events, censored=n - events)
    yield from estimates("no subjects", events_pct=100 * events / n if n else None)
    yield from estimates("no subjects", censored_pct=100 * (n - events) / n if n else None)
    steps = survival = se = np.empty(0)
    with np.errstate(all="ignore"):
        if events:
            curve = SurvfuncRight(time, event.astype(int))
            steps, survival, se = curve.surv_times, curve.surv_prob, curve.surv_prob_se
        spread = np.exp(stats.norm.ppf((1 + options.level) / 2) * se / (survival * np.log(survival)))
        lower, upper = survival ** (1 / spread), survival**spread
    for name, share in (("q1", 0.75), ("median", 0.5), ("q3", 0.25)):
        inside = np.flatnonzero((lower <= share) & (share <= upper))
        after = inside[-1] + 1 if len(inside) else len(steps)
        values = {
            name: _quantile(steps, survival, share),
            f"{name}_lower": steps[inside[0]] if len(inside) else None,
            # The interval ends where the curve's own interval leaves the share, if the data show that.
            f"{name}_upper": steps[after] if after < len(steps) and survival[after] > 0 else None,
        }
        yield from estimates("too few events", "", **values)
    for moment in options.at:
        at, step = f"{moment:g}", int(np.searchsorted(steps, moment, side="right")) - 1
        yield from estimates(at=at, at_risk=int((time >= moment).sum()))
        point = [survival[step], se[step], lower[step], upper[step]] if step >= 0 else [1, 0, None, None]
        reason = "too few events" if step < 0 else "no subject is left at risk"
        if not n or (moment > time.max() and point[0] != 0):
            point, reason = [None] * 4, "no subject was followed that long"
        names = ("survival", "survival_se", "survival_lower", "survival_upper")
        yield from estimates(reason, at, **dict(zip(names, point, strict=True)))


def _quantile(steps: Floats, survival: Floats, share: float) -> float | None:
    """Where the curve stays exactly at the share, the middle of that stretch. statsmodels takes its end."""
    below = np.flatnonzero(survival < share - 1e-12)
    if not len(below):
        return None
    step = below[0]
    level = step > 0 and abs(survival[step - 1] - share) <= 1e-12
    return float(steps[step - 1] + steps[step]) / 2 if level else float(steps[step])


class LogRankOptions(TimeOptions):
    arm: str


@method
def log_rank(data: pd.DataFrame, options: LogRankOptions) -> list[Estimate]:
    """The log-rank test that all arms have one survival curve."""
    from statsmodels.duration.survfunc import survdiff

    known, time, event = _times(data.dropna(subset=[options.arm]), options)
    arms = known[options.arm].to_numpy()
    if len(set(arms)) < 2 or not event.any():
        raise NotEstimable("there are no events, or fewer than two arms")
    try:
        chi_square, p = survdiff(time, event.astype(int), arms)
    except np.linalg.LinAlgError:
        raise NotEstimable("an arm has no subject at risk at any event") from None
    return estimates("too few events", chi_square=chi_square, df=len(set(arms)) - 1, p=p)
