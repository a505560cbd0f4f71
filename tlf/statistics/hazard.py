"""The hazard over time, smoothed from the Nelson-Aalen estimate."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from tlf.model.options import Listed
from tlf.statistics import distributions
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, estimates
from tlf.statistics.method import Positive, method
from tlf.statistics.risk_sets import RiskSets, TimeOptions, at_risk, interval_starts, times_and_events
from tlf.statistics.sample import Floats, Sample, StartVariable
from tlf.statistics.usual_rows import interval_row, standard_rows


class SmoothedHazardOptions(TimeOptions):
    """The options of hazard."""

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
def hazard(sample: Sample, options: SmoothedHazardOptions) -> Iterator[MethodResult]:
    """Smooths the hazard as PROC LIFETEST's PLOTS=HAZARD does: Epanechnikov's kernel, Gasser and Müller's at the edges.

    Written here because lifelines' smoother has no boundary kernels, and so halves the hazard at time 0.
    """
    time, event = times_and_events(sample, options)
    start = interval_starts(sample, options.start, time)
    sets, each_once = RiskSets.of(time, event, start), np.ones(len(time))
    events, risk, bandwidth = sets.of_events(each_once), sets.at_risk(each_once), options.bandwidth
    min_at_risk = options.min_at_risk
    end = _last_time_with(min_at_risk, time, start)
    first, last = _edges(time, end)
    yield from estimates(OVERALL, "no subjects", events=event.sum(), last_time=time.max(initial=-np.inf))
    for moment in options.at or np.linspace(0, max(end, 0), options.points if end > 0 else 1):
        of, value, se = EstimateKey(at=f"{moment:.10g}"), math.nan, math.nan
        reason = f"the time is not between 0 and the last with {min_at_risk} at risk"
        if 2 * bandwidth > last - first:
            reason = f"the time with {min_at_risk} or more at risk is less than twice the bandwidth"
        elif 0 <= moment <= end:
            middle = max(moment, first)
            u, left, right = (
                (middle - sets.moments) / bandwidth,
                (middle - first) / bandwidth,
                (last - middle) / bandwidth,
            )
            weights = _kernel(u, left) if right > 1 else _kernel(-u, right)
            value = max(float(weights @ (events / risk)) / bandwidth, 0)
            se, reason = math.sqrt(weights**2 @ (events / risk**2)) / bandwidth, "there is no event near that time"
        spread = np.exp(distributions.t_quantile((1 + options.level) / 2) * se / value) if value else math.nan
        yield from estimates(
            of, reason, hazard=value, hazard_se=se, hazard_lower=value / spread, hazard_upper=value * spread
        )
    kernel = f"an Epanechnikov kernel of bandwidth {bandwidth:g}"
    yield f"Hazard smoothed with {kernel}, while {min_at_risk} or more are at risk."


def _last_time_with(min_at_risk: int, time: Floats, start: Floats | None) -> float:
    """Gives the last time with that many at risk, which ends the curve as in R's muhaz; -1 if there is none.

    Ending at the last event would always put an event on the edge, and so give a surge.
    """
    moments = np.unique(time)
    risk = at_risk(time, moments) - (0 if start is None else at_risk(start, moments))
    return float(moments[risk >= min_at_risk].max(initial=-1))


def _edges(time: Floats, end: float) -> tuple[float, float]:
    """Gives the two edges of the time axis, for the boundary kernels.

    A time in whole units stands for a half to either side. An edge on it would count its events too heavily.
    """
    if len(time) and (time % 1 == 0).all():
        return (-0.5 if time.min() == 0 else 0.5), end + 0.5
    return 0, end


def _kernel(u: Floats, room: float) -> Floats:
    """Gives the kernel on [-1, q], where q is the room to the nearer edge in bandwidths. It has area 1 and mean 0."""
    q = min(room, 1)
    divisor = (1 + q) ** 4 * (19 - 18 * q + 3 * q**2)
    line = 64 * (2 - 4 * q + 6 * q**2 - 3 * q**3) / divisor + 240 * (1 - q) ** 2 / divisor * u
    return np.where((u >= -1) & (u <= q + 1e-12), 0.75 * (1 - u**2) * line, 0)
