"""Cumulative incidence under competing risks, and Gray's test. No maintained Python library has them with ties."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from tlf.model.options import Listed
from tlf.statistics.comparisons import StratifiedTestOptions, with_pairwise_tests
from tlf.statistics.design_matrix import model_description
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, NotEstimable, estimates
from tlf.statistics.likelihood import quadratic_test
from tlf.statistics.method import AnalysisOptions, method
from tlf.statistics.risk_sets import (
    Transform,
    at_risk,
    checked_times,
    counts_at,
    event_counts,
    follow_up_counts,
    probability_limits,
    values_before,
)
from tlf.statistics.sample import Floats, Mask, Sample, StatusVariable, TimeVariable
from tlf.statistics.survival import counts_by_arm
from tlf.statistics.usual_rows import UsualRow, interval_row, standard_rows


class CompetingOptions(AnalysisOptions):
    """The options that name a time to event with competing risks."""

    time: TimeVariable
    status: StatusVariable
    event: str
    censored: Listed[str]

    def named_outcomes(self) -> tuple[str, ...]:
        """Gives the event, and one of the statuses that mean censored."""
        return (self.event, *self.censored[:1])


def competing_outcomes(sample: Sample, options: CompetingOptions) -> tuple[Floats, Mask, Mask]:
    """Gives the times, the events, and the competing events: any other status that is not censored."""
    event = sample.has_level(options.status, options.event)
    event_or_censored = np.any(
        [event, *(sample.has_level(options.status, level) for level in options.censored)], axis=0
    )
    return checked_times(sample, options.time), event, np.asarray(~event_or_censored)


class IncidenceOptions(CompetingOptions):
    """The options of cumulative-incidence."""

    at: Listed[float] = ()
    risk_at: Listed[float] = ()
    interval: Transform = "log-log"
    variance: Literal["aalen", "delta"] = "aalen"
    curve: bool = False

    def reported_times(self) -> tuple[float, ...]:
        """Gives the times of the estimates and of the numbers at risk."""
        return (*self.at, *self.risk_at)


@method(
    "describes",
    "Aalen-Johansen estimate",
    rows=standard_rows(
        before=[
            UsualRow("Competing events", "competing", "xx"),
            interval_row("Cumulative incidence at {at}, %", "incidence", "xx.x", percent=True),
        ]
    ),
    listed_at=300,
)
def cumulative_incidence(sample: Sample, options: IncidenceOptions) -> Iterator[MethodResult]:
    """Gives the Aalen-Johansen estimate, with either variance of PROC LIFETEST's ERROR= option.

    At each time with an event, y subjects are at risk, d1 have the event of interest and d have any event.
    """
    time, event, competing = competing_outcomes(sample, options)
    yield from estimates(
        OVERALL, n=len(time), events=event.sum(), competing=competing.sum(), censored=(~event & ~competing).sum()
    )
    steps = np.unique(time[event | competing])
    y, d1, d = at_risk(time, steps), counts_at(time[event], steps), counts_at(time[event | competing], steps)
    event_free = values_before(np.cumprod(1 - d / y), 1)
    incidence = np.cumsum(event_free * d1 / y)
    # The variance has three sums: over all events, over those of interest, and their cross term.
    if options.variance == "aalen":
        parts = d / ((y - 1) * (y - d)), d1 * (y - d1) / (y**2 * (y - 1)), d1 * (y - d1) / (y * (y - d) * (y - 1))
    else:
        parts = d / (y * (y - d)), d1 * (y - d1) / y**3, d1 / y**2
    any_event_term, event_term, cross_term = (np.nan_to_num(part, posinf=0) for part in parts)
    moments = set(options.at)
    if options.curve:
        moments.update(np.unique(time))
    moments = moments or {time.max(initial=0)}
    yield from follow_up_counts(time, event, ~event & ~competing, sorted({*moments, *options.risk_at}), options.curve)
    for moment in sorted(moments):
        of, count = EstimateKey(at=f"{moment:.10g}"), int(np.searchsorted(steps, moment, side="right"))
        value = incidence[count - 1] if count else 0.0
        later_incidence = value - incidence
        variance_terms = (
            later_incidence**2 * any_event_term
            + event_free**2 * event_term
            - 2 * later_incidence * event_free * cross_term
        )
        se = math.sqrt(max(variance_terms[:count].sum(), 0))
        reason = "too few events" if value < 1 else "no subject is left at risk"
        if not len(time) or (moment > time.max() and not (event | competing)[time == time.max()].all()):
            value, se, reason = math.nan, math.nan, "no subject was followed that long"
        (lower,), (upper,) = probability_limits(np.array([value]), np.array([se]), options.interval, options.level)
        yield from estimates(of, reason, incidence=value, incidence_se=se)
        yield from estimates(of, reason, incidence_lower=lower, incidence_upper=upper)
    yield f"Aalen-Johansen estimates, with {options.interval} intervals from the {options.variance.title()} variance."


class GrayOptions(StratifiedTestOptions, CompetingOptions):
    """The options of gray."""


@method("compares", "Gray's test", listed_at=310)
def gray(sample: Sample, options: GrayOptions) -> Iterator[MethodResult]:
    """Runs Gray's (1988) test with rho = 0, as PROC LIFETEST's EVENTCODE= and R's cmprsk give it."""

    def test(part: Sample) -> Iterator[MethodResult]:
        if not competing_outcomes(part, options)[1].any():
            raise NotEstimable("there are no events")
        scores, covariances = zip(
            *(_gray_score(stratum, options) for _, stratum in part.strata(options.strata)), strict=True
        )
        yield quadratic_test(np.sum(scores, axis=0), np.sum(covariances, axis=0))

    yield from event_counts(sample, options, competing_outcomes(sample, options)[1])
    yield from with_pairwise_tests(sample, options, test)
    yield model_description("Gray's test", sample, options) + "."


def _gray_score(sample: Sample, options: GrayOptions) -> tuple[Floats, Floats]:
    """Gives one stratum's score of each arm, and the scores' covariance, in Gray's notation.

    Arrays have a row for each time and a column for each arm: y are at risk, d1 have the event and d2 a competing one.
    """

    def ratio(a: Floats, b: Floats) -> Floats:
        return np.where(b > 0, a / b, 0)

    time, event, competing = competing_outcomes(sample, options)
    y, d1, d2 = counts_by_arm(sample[options.arm], time, np.unique(time[event | competing]), event, competing)
    event_free = np.cumprod(1 - ratio(d1 + d2, y), axis=0)
    was_event_free = values_before(event_free, 1)
    h = ratio(y, was_event_free)  # the arm's size, had nobody been censored, times the share still followed
    risk = h * (1 - values_before(np.cumsum(ratio(d1, h), axis=0), 0))
    events, total = d1.sum(axis=1, keepdims=True), h.sum(axis=1, keepdims=True)
    score = (d1 - events * ratio(risk, risk.sum(axis=1, keepdims=True))).sum(axis=0)
    pooled = np.cumsum(events / total, axis=0)
    a = h[:, :, None] * (np.eye(h.shape[1]) - (h / total)[:, None, :])
    c = np.cumsum(a * ratio(events, total * (1 - values_before(pooled, 0)))[:, :, None], axis=0)
    to_come, left = c[-1:] - c, ratio(1 - pooled, event_free)
    # Each kind of event adds a martingale variance, with the hypergeometric correction for ties.
    first = a + (1 - left)[:, None, :] * to_come
    first_weight = (1 - ratio(events - 1, total * was_event_free - 1)) * ratio(events, total * h)
    second = left[:, None, :] * to_come
    second_weight = (1 - ratio(d2 - 1, y - 1)) * ratio(d2, h**2)
    weighted_parts = ((first, first_weight), (second, second_weight))
    return score, np.sum([np.einsum("tik,tjk,tk->ij", part, part, weight) for part, weight in weighted_parts], axis=0)
