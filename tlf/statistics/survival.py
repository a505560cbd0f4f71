"""Kaplan-Meier estimates and their comparison, as PROC LIFETEST gives them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tlf.model.options import Listed
from tlf.statistics.comparisons import ComparisonOptions, StratifiedTestOptions, both, pairs, with_pairs
from tlf.statistics.cox import CoxModel
from tlf.statistics.design_matrix import covariate_columns, described
from tlf.statistics.estimates import ALL, Effect, Finding, For, NotEstimable, estimates
from tlf.statistics.likelihood import quadratic_test
from tlf.statistics.method import Scale, method
from tlf.statistics.risk_sets import (
    TimeOptions,
    Transform,
    at_risk,
    event_counts,
    follow_up,
    followed,
    happening,
    limits,
)
from tlf.statistics.sample import Categories, Column, Covariates, Floats, Mask, Sample
from tlf.statistics.usual_rows import UsualRow, interval_row


class CurveOptions(TimeOptions):
    censoring_covariates: Covariates = ()


@dataclass(frozen=True)
class Weights:
    """Each subject's inverse chance of still being followed, by a Cox model of being lost."""

    risk: Floats
    moments: Floats
    hazard: Floats  # cumulative: before the first moment, then after each

    @classmethod
    def of(cls, sample: Sample, options: CurveOptions, horizon: float) -> "Weights | None":
        """Only a subject censored before the horizon is lost; one who reaches it has completed."""
        time, event = followed(sample, options)
        lost = ~event & (time < horizon)
        if not options.censoring_covariates or not lost.any():
            return None
        x = np.hstack([covariate_columns(sample, n, options.categorical)[0] for n in options.censoring_covariates])
        model = CoxModel.of(x, time, lost, np.zeros(len(time), np.int64))
        (part,) = model.parts
        eta = part.z @ model.fit.beta
        risk = np.exp(eta - eta.max())
        steps = part.sets.of_events(np.ones(len(time))) / part.sets.at_risk(risk)
        return cls(risk, part.sets.moments, np.append(0, np.cumsum(steps)))

    def before(self, moment: float) -> Floats:
        return np.asarray(np.exp(self.risk * self.hazard[np.searchsorted(self.moments, moment)]))


@dataclass(frozen=True)
class Curve:
    """From time 0: the first entry of each array is for before the first event."""

    steps: Floats
    survival: Floats
    se: Floats

    @classmethod
    def of(cls, time: Floats, event: Mask, weights: Weights | None = None) -> "Curve":
        steps = survival = se = time[:0]
        if weights:
            steps, survival, se = _weighted(time, event, weights)
        elif event.any():
            from statsmodels.duration.survfunc import SurvfuncRight

            curve = SurvfuncRight(time, event.astype(int))
            steps, survival, se = curve.surv_times, curve.surv_prob, curve.surv_prob_se
        return cls(np.append(-np.inf, steps), np.append(1, survival), np.append(0, np.where(survival > 0, se, 0)))

    def index(self, moment: float) -> int:
        return int(np.searchsorted(self.steps, moment, side="right")) - 1


def _weighted(time: Floats, event: Mask, weights: Weights) -> tuple[Floats, Floats, Floats]:
    """With weights that change over time, which statsmodels lacks. The errors are robust, for known weights."""
    steps, influence, hazards, spreads = np.unique(time[event]), np.zeros(len(time)), [], []
    for step in steps:
        risk = np.where(time >= step, weights.before(step), 0)
        events = risk * (event & (time == step))
        hazards.append(events.sum() / risk.sum())
        influence += (events - risk * hazards[-1]) / (risk.sum() - events.sum())
        spreads.append(np.linalg.norm(influence))
    survival = np.cumprod(1 - np.array(hazards))
    return steps, survival, survival * spreads


def _weighting(options: CurveOptions) -> str:
    names = ", ".join(options.censoring_covariates)
    return f", weighted by the inverse probability of not being lost given {names}" if names else ""


class KaplanMeierOptions(CurveOptions):
    at: Listed[float] = ()
    risk_at: Listed[float] = ()  # apart from `at`, whose last time is the horizon of the weights
    interval: Transform = "log-log"
    curve: bool = False

    def reported_times(self) -> tuple[float, ...]:
        """Gives the times of the estimates and of the numbers at risk."""
        return (*self.at, *self.risk_at)


@method(
    "describes",
    "survival, quartiles and numbers at risk",
    rows=[
        UsualRow("Subjects with an event, n (%)", "events events_pct", "xx (xx.x%)"),
        UsualRow("Subjects censored, n (%)", "censored censored_pct", "xx (xx.x%)"),
        interval_row("25th percentile", "q1", "{d1}"),
        interval_row("Median", "median", "{d1}"),
        interval_row("75th percentile", "q3", "{d1}"),
        UsualRow("At risk at {at}", "at_risk", "xx"),
        interval_row("Event-free at {at}, %", "survival", "xx.x", percent=True),
    ],
    listed_at=250,
)
def kaplan_meier(sample: Sample, options: KaplanMeierOptions) -> Iterator[Finding]:
    """Greenwood's variance, and Brookmeyer and Crowley's intervals for the quartiles."""
    time, event = followed(sample, options)
    n, events = len(time), event.sum()
    yield from estimates(ALL, "no subjects", n=n, events=events, events_pct=100 * events / n)
    yield from estimates(ALL, "no subjects", censored=n - events, censored_pct=100 * (n - events) / n)
    end = time.max(initial=-np.inf)
    curve = Curve.of(time, event, Weights.of(sample, options, max(options.at, default=end)))
    lower, upper = limits(curve.survival, curve.se, options.interval, options.level)
    for name, share in (("q1", 0.75), ("median", 0.5), ("q3", 0.25)):
        inside = np.flatnonzero((lower <= share) & (share <= upper))
        # The interval ends where the curve's own interval leaves the share, if the data show that.
        after = inside[-1] + 1 if len(inside) else len(lower)
        ends = {
            f"{name}_lower": curve.steps[inside[0]] if len(inside) else None,
            f"{name}_upper": curve.steps[after] if after < len(lower) and curve.survival[after] > 0 else None,
        }
        quantile = _quantile(curve, share)
        reason = (
            "too few events" if quantile is None or len(inside) else "the curve drops past the quantile in one step"
        )
        yield from estimates(ALL, reason, **{name: quantile}, **ends)
    moments = {*options.at, *(np.unique(time) if options.curve else ())}
    yield from follow_up(time, event, ~event, sorted({*moments, *options.risk_at}), options.curve)
    for moment in sorted(moments):
        of, step = For(at=f"{moment:.10g}"), curve.index(moment)
        s, se, low, high = (values[step] for values in (curve.survival, curve.se, lower, upper))
        reason = "too few events" if s else "no subject is left at risk"
        if moment > end and s:
            s, se, low, high, reason = *[math.nan] * 4, "no subject was followed that long"
        yield from estimates(of, reason, survival=s, survival_se=se, survival_lower=low, survival_upper=high)
        yield from estimates(of, reason, failure=1 - s, failure_lower=1 - high, failure_upper=1 - low)
    yield f"Kaplan-Meier estimates{_weighting(options)}, with {options.interval} intervals."


def _quantile(curve: Curve, share: float) -> float | None:
    """Where the curve stays exactly at the share, the middle of that stretch. statsmodels takes its end."""
    below = np.flatnonzero(curve.survival < share - 1e-12)
    if not len(below):
        return None
    level = abs(curve.survival[below[0] - 1] - share) <= 1e-12
    return float(curve.steps[below[0] - level] + curve.steps[below[0]]) / 2


class RatioOptions(ComparisonOptions, CurveOptions):
    at: float
    strata: Categories = ()

    def reported_times(self) -> tuple[float, ...]:
        """Gives the time at which the arms are compared."""
        return (self.at,)


@method(
    "compares",
    "stratified ratio of Kaplan-Meier proportions",
    effect="Ratio of proportions",
    scale=Scale.RATIO,
    other_effects=["stratum"],
    term_words={"stratum": "Stratum"},
    listed_at=260,
)
def km_ratio(sample: Sample, options: RatioOptions) -> Iterator[Finding]:
    """The ratio of the proportions with an event by `at`: its logarithm is averaged over strata by inverse variance."""
    yield from event_counts(
        sample, options, followed(sample, options)[1] & (sample[options.time].numbers <= options.at)
    )
    for pair in pairs(sample, options):
        arms, strata = both(sample, options, pair), sample.crossed(options.strata)
        codes = [strata.codes[sample.having(options.arm, arm)] for arm in (pair.arm, pair.versus)]
        weights = [Weights.of(arm, options, options.at) for arm in arms]
        counted: list[Effect] = []
        silent: list[str] = []
        for code, stratum in enumerate(strata.levels):
            a, b = (_Share.of(arm, c == code, w, options) for arm, c, w in zip(arms, codes, weights, strict=True))
            effect = a.over(b, replace(pair, term=stratum))
            # A stratum without events says nothing. One with events in a single arm says much, and cannot be dropped.
            if a.subjects and b.subjects and (a.value or b.value):
                counted.append(effect)
            else:
                silent.append(stratum)
            if options.strata:
                yield effect
        yield from _combined(counted, silent, pair)
    strata_text = f", combined over {', '.join(options.strata)} by inverse variance" if options.strata else ""
    yield f"Ratio of Kaplan-Meier proportions at {options.at:g}{_weighting(options)}{strata_text}."


@dataclass(frozen=True)
class _Share:
    """The proportion of one arm of one stratum that has had the event."""

    value: float
    se: float
    subjects: int
    ended_early: bool

    @classmethod
    def of(cls, arm: Sample, own: Mask, weights: Weights | None, options: RatioOptions) -> "_Share":
        time, event = followed(arm, options)
        curve = Curve.of(time[own], event[own], weights and replace(weights, risk=weights.risk[own]))
        step = curve.index(options.at)
        early = curve.survival[step] > 0 and time[own].max(initial=0) < options.at
        return cls(1 - curve.survival[step], curve.se[step], int(own.sum()), bool(early))

    def over(self, other: "_Share", of: For) -> Effect:
        if not (self.value and other.value):
            return Effect.failed("an arm has no events", of, "stratum")
        note = "follow-up ended early in an arm, whose last estimate is used" * (self.ended_early or other.ended_early)
        se = math.hypot(self.se / self.value, other.se / other.value)
        return Effect(math.log(self.value / other.value), se, of, "stratum", ratio=True, note=note)


def _combined(effects: list[Effect], silent: list[str], pair: For) -> Iterator[Finding]:
    if not effects or not all(effect.usable for effect in effects):
        yield Effect.failed("an arm has no events, in all or in a stratum, or everyone has one", pair)
        return
    values, weights = np.array([(effect.value, effect.se**-2) for effect in effects]).T
    notes = [effect.note for effect in effects if effect.note][:1]
    if silent:
        notes.append(f"strata without events or without both arms do not count ({'; '.join(silent)})")
    yield Effect(np.average(values, weights=weights), weights.sum() ** -0.5, pair, ratio=True, note="; ".join(notes))
    yield from estimates(pair, information=weights.sum())


class LogRankOptions(StratifiedTestOptions, TimeOptions):
    weights: Literal["log-rank", "gehan"] = "log-rank"


@method("compares", "log-rank or Gehan-Wilcoxon test", listed_at=270)
def log_rank(sample: Sample, options: LogRankOptions) -> Iterator[Finding]:
    """Gehan's weights are the numbers at risk in the stratum, as in PROC LIFETEST's Wilcoxon test.

    Written here because statsmodels' survdiff stops where an arm is never at risk at an event.
    """

    def test(part: Sample) -> Iterator[Finding]:
        size = len(part[options.arm].levels)
        score, covariance = np.zeros(size), np.zeros((size, size))
        if not followed(part, options)[1].any():
            raise NotEstimable("there are no events")
        for _, stratum in part.strata(options.strata):
            time, event = followed(stratum, options)
            risk, events = by_arm(stratum[options.arm], time, np.unique(time[event]), event)
            n, d = risk.sum(axis=1), events.sum(axis=1)
            weight, shares = n if options.weights == "gehan" else np.ones(len(n)), risk / n[:, None]
            spread = weight**2 * d * (n - d) / np.maximum(n - 1, 1)
            score += weight @ (events - d[:, None] * shares)
            covariance += np.diag(spread @ shares) - shares.T * spread @ shares
        yield quadratic_test(score, covariance)

    yield from event_counts(sample, options, followed(sample, options)[1])
    yield from with_pairs(sample, options, test)
    yield described("Gehan-Wilcoxon test" if options.weights == "gehan" else "Log-rank test", sample, options) + "."


def by_arm(arms: Column, time: Floats, moments: Floats, *kinds: Mask) -> list[Floats]:
    """The numbers at risk, and with each kind of event: a row for each moment and a column for each arm."""
    own = [arms.codes == code for code in range(len(arms.levels))]
    counts = (np.column_stack([happening(time[arm & kind], moments) for arm in own]) for kind in kinds)
    return [np.column_stack([at_risk(time[arm], moments) for arm in own]), *counts]
