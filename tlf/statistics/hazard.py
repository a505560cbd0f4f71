"""The hazard over time, smoothed from the Nelson-Aalen estimate."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from tlf.model.options import Listed
from tlf.statistics import distributions
from tlf.statistics.estimates import ALL, Finding, For, estimates
from tlf.statistics.method import Positive, method
from tlf.statistics.risk_sets import RiskSets, TimeOptions, at_risk, followed, starts
from tlf.statistics.sample import Floats, Sample, StartVariable
from tlf.statistics.usual_rows import interval_row, standard_rows


class HazardOptions(TimeOptions):
    bandwidth: Positive
    at: Listed[float] = ()
    points: int = Field(21, ge=2, le=1000)
    start: StartVariable = ""
    min_at_risk: int = Field(10, ge=1)

    def reported_times(self) -> tuple[float, ...]:
        """Gives the times of the estimates, if the options list them."""
        return self.at

    def follow_up_needed(self) -> float:
        """Gives a time that leaves the kernel room, which needs more than two bandwidths."""
        return max([*self.at, 3 * self.bandwidth])


@method(
    "describes",
    "kernel-smoothed hazard",
    rows=standard_rows(before=[interval_row("Hazard at {at}", "hazard", "x.xxxx")]),
    listed_at=280,
)
def hazard(sample: Sample, options: HazardOptions) -> Iterator[Finding]:
    """Epanechnikov's kernel with Gasser and Müller's boundary kernels, as PROC LIFETEST's PLOTS=HAZARD.

    Written here because lifelines' smoother has no boundary kernels, and so halves the hazard at time 0.
    """
    time, event = followed(sample, options)
    start = starts(sample, options.start, time)
    sets, ones = RiskSets.of(time, event, start), np.ones(len(time))
    events, risk, width = sets.of_events(ones), sets.at_risk(ones), options.bandwidth
    least = options.min_at_risk
    end = _last_with(least, time, start)
    first, last = _edges(time, end)
    yield from estimates(ALL, "no subjects", events=event.sum(), last_time=time.max(initial=-np.inf))
    for moment in options.at or np.linspace(0, max(end, 0), options.points if end > 0 else 1):
        of, value, se = For(at=f"{moment:.10g}"), math.nan, math.nan
        reason = f"the time is not between 0 and the last with {least} at risk"
        if 2 * width > last - first:
            reason = f"the time with {least} or more at risk is less than twice the bandwidth"
        elif 0 <= moment <= end:
            middle = max(moment, first)
            u, left, right = (middle - sets.moments) / width, (middle - first) / width, (last - middle) / width
            weights = _kernel(u, left) if right > 1 else _kernel(-u, right)
            value = max(float(weights @ (events / risk)) / width, 0)
            se, reason = math.sqrt(weights**2 @ (events / risk**2)) / width, "there is no event near that time"
        spread = np.exp(distributions.t_quantile((1 + options.level) / 2) * se / value) if value else math.nan
        yield from estimates(
            of, reason, hazard=value, hazard_se=se, hazard_lower=value / spread, hazard_upper=value * spread
        )
    yield f"Hazard smoothed with an Epanechnikov kernel of bandwidth {width:g}, while {least} or more are at risk."


def _last_with(least: int, time: Floats, start: Floats | None) -> float:
    """The end of the curve, as in muhaz. Ending at the last event would always put one on the edge, and so a surge."""
    moments = np.unique(time)
    risk = at_risk(time, moments) - (0 if start is None else at_risk(start, moments))
    return float(moments[risk >= least].max(initial=-1))


def _edges(time: Floats, end: float) -> tuple[float, float]:
    """A time in whole units stands for a half to either side. An edge on it would count its events too heavily."""
    if len(time) and (time % 1 == 0).all():
        return (-0.5 if time.min() == 0 else 0.5), end + 0.5
    return 0, end


def _kernel(u: Floats, room: float) -> Floats:
    """On [-1, q], where q is the room to the nearer end in bandwidths; it has area 1 and mean 0."""
    q = min(room, 1)
    divisor = (1 + q) ** 4 * (19 - 18 * q + 3 * q**2)
    line = 64 * (2 - 4 * q + 6 * q**2 - 3 * q**3) / divisor + 240 * (1 - q) ** 2 / divisor * u
    return np.where((u >= -1) & (u <= q + 1e-12), 0.75 * (1 - u**2) * line, 0)
