"""Kaplan-Meier estimates and their comparison, as PROC LIFETEST gives them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tlf.model.options import Listed
from tlf.statistics.comparisons import (
    ComparisonOptions,
    StratifiedTestOptions,
    compared_pairs,
    records_of_pair,
    with_pairwise_tests,
)
from tlf.statistics.cox import CoxModel
from tlf.statistics.design_matrix import covariate_columns, model_description
from tlf.statistics.estimates import OVERALL, Effect, EstimateKey, MethodResult, NotEstimable, estimates
from tlf.statistics.likelihood import quadratic_test
from tlf.statistics.method import Scale, method
from tlf.statistics.risk_sets import (
    TimeOptions,
    Transform,
    at_risk,
    counts_at,
    event_counts,
    follow_up_counts,
    probability_limits,
    times_and_events,
)
from tlf.statistics.sample import Categories, CodedVariable, Covariates, Floats, Mask, Sample
from tlf.statistics.usual_rows import UsualRow, interval_row


class CurveOptions(TimeOptions):
    """The options of a Kaplan-Meier curve, which may be weighted for informative censoring."""

    censoring_covariates: Covariates = ()


@dataclass(frozen=True)
class CensoringWeights:
    """Each subject's inverse chance of still being followed, by a Cox model of being lost."""

    risk: Floats
    moments: Floats
    hazard: Floats  # cumulative: before the first moment, then after each

    @classmethod
    def of(cls, sample: Sample, options: CurveOptions, horizon: float) -> "CensoringWeights | None":
        """Fits the model of being lost. Gives None without censoring_covariates, or if nobody is lost.

        Only a subject censored before the horizon is lost; one who reaches it has completed.
        """
        time, event = times_and_events(sample, options)
        lost = ~event & (time < horizon)
        if not options.censoring_covariates or not lost.any():
            return None
        x = np.hstack(
            [covariate_columns(sample, name, options.categorical)[0] for name in options.censoring_covariates]
        )
        model = CoxModel.of(x, time, lost, np.zeros(len(time), np.int64))
        (part,) = model.parts
        eta = part.z @ model.fit.beta
        risk = np.exp(eta - eta.max())
        steps = part.sets.of_events(np.ones(len(time))) / part.sets.at_risk(risk)
        return cls(risk, part.sets.moments, np.append(0, np.cumsum(steps)))

    def before(self, moment: float) -> Floats:
        """Gives each subject's weight just before a moment."""
        return np.asarray(np.exp(self.risk * self.hazard[np.searchsorted(self.moments, moment)]))


@dataclass(frozen=True)
class SurvivalCurve:
    """A Kaplan-Meier curve with its standard errors. The first entry of each array is for before the first event."""

    steps: Floats
    survival: Floats
    se: Floats

    @classmethod
    def of(cls, time: Floats, event: Mask, weights: CensoringWeights | None = None) -> "SurvivalCurve":
        """Estimates the curve, with Greenwood's errors or, if it is weighted, robust ones."""
        steps = survival = se = time[:0]
        if weights:
            steps, survival, se = _weighted_curve(time, event, weights)
        elif event.any():
            from statsmodels.duration.survfunc import SurvfuncRight

            curve = SurvfuncRight(time, event.astype(int))
            steps, survival, se = curve.surv_times, curve.surv_prob, curve.surv_prob_se
        return cls(np.append(-np.inf, steps), np.append(1, survival), np.append(0, np.where(survival > 0, se, 0)))

    def index(self, moment: float) -> int:
        """Gives the index of the step that holds at a moment."""
        return int(np.searchsorted(self.steps, moment, side="right")) - 1


def _weighted_curve(time: Floats, event: Mask, weights: CensoringWeights) -> tuple[Floats, Floats, Floats]:
    """Gives the event times, survival and errors with weights that change over time, which statsmodels lacks.

    The errors are robust, and take the weights as known.
    """
    steps, influence, hazards, spreads = np.unique(time[event]), np.zeros(len(time)), [], []
    for step in steps:
        risk = np.where(time >= step, weights.before(step), 0)
        events = risk * (event & (time == step))
        hazards.append(events.sum() / risk.sum())
        influence += (events - risk * hazards[-1]) / (risk.sum() - events.sum())
        spreads.append(np.linalg.norm(influence))
    survival = np.cumprod(1 - np.array(hazards))
    return steps, survival, survival * spreads


def _weighting_in_words(options: CurveOptions) -> str:
    names = ", ".join(options.censoring_covariates)
    return f", weighted by the inverse probability of not being lost given {names}" if names else ""


class KaplanMeierOptions(CurveOptions):
    """The options of kaplan-meier."""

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
def kaplan_meier(sample: Sample, options: KaplanMeierOptions) -> Iterator[MethodResult]:
    """Estimates survival with Greenwood's variance, and the quartiles with Brookmeyer and Crowley's intervals."""
    time, event = times_and_events(sample, options)
    n, events = len(time), event.sum()
    yield from estimates(OVERALL, "no subjects", n=n, events=events, events_pct=100 * events / n)
    yield from estimates(OVERALL, "no subjects", censored=n - events, censored_pct=100 * (n - events) / n)
    end = time.max(initial=-np.inf)
    curve = SurvivalCurve.of(time, event, CensoringWeights.of(sample, options, max(options.at, default=end)))
    lower, upper = probability_limits(curve.survival, curve.se, options.interval, options.level)
    for name, share in (("q1", 0.75), ("median", 0.5), ("q3", 0.25)):  # the share still without an event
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
        yield from estimates(OVERALL, reason, **{name: quantile}, **ends)
    moments = set(options.at)
    if options.curve:
        moments.update(np.unique(time))
    yield from follow_up_counts(time, event, ~event, sorted({*moments, *options.risk_at}), options.curve)
    for moment in sorted(moments):
        of, step = EstimateKey(at=f"{moment:.10g}"), curve.index(moment)
        survival, se, low, high = curve.survival[step], curve.se[step], lower[step], upper[step]
        reason = "too few events" if survival else "no subject is left at risk"
        if moment > end and survival:
            survival = se = low = high = math.nan
            reason = "no subject was followed that long"
        yield from estimates(of, reason, survival=survival, survival_se=se, survival_lower=low, survival_upper=high)
        yield from estimates(of, reason, failure=1 - survival, failure_lower=1 - high, failure_upper=1 - low)
    yield f"Kaplan-Meier estimates{_weighting_in_words(options)}, with {options.interval} intervals."


def _quantile(curve: SurvivalCurve, share: float) -> float | None:
    """Gives the time at which the curve falls below a share, or None if it never does.

    Where the curve stays exactly at the share, it is the middle of that stretch, as in SAS. statsmodels takes its end.
    """
    below = np.flatnonzero(curve.survival < share - 1e-12)
    if not len(below):
        return None
    step = below[0]
    if abs(curve.survival[step - 1] - share) <= 1e-12:
        return float(curve.steps[step - 1] + curve.steps[step]) / 2
    return float(curve.steps[step])


class KmRatioOptions(ComparisonOptions, CurveOptions):
    """The options of km-ratio."""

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
def km_ratio(sample: Sample, options: KmRatioOptions) -> Iterator[MethodResult]:
    """Estimates the ratio of the proportions with an event by `at`.

    Its logarithm is averaged over the strata by inverse variance.
    """
    time, event = times_and_events(sample, options)
    yield from event_counts(sample, options, event & (time <= options.at))
    for pair in compared_pairs(sample, options):
        arms, strata = records_of_pair(sample, options, pair), sample.crossed(options.strata)
        codes = [strata.codes[sample.has_level(options.arm, arm)] for arm in (pair.arm, pair.versus)]
        weights = [CensoringWeights.of(arm, options, options.at) for arm in arms]
        stratum_effects: list[Effect] = []
        uninformative: list[str] = []
        for code, stratum in enumerate(strata.levels):
            arm_share = _EventShare.of(arms[0], codes[0] == code, weights[0], options)
            versus_share = _EventShare.of(arms[1], codes[1] == code, weights[1], options)
            effect = arm_share.over(versus_share, replace(pair, term=stratum))
            # A stratum without events says nothing. One with events in a single arm says much, and cannot be dropped.
            if arm_share.subjects and versus_share.subjects and (arm_share.value or versus_share.value):
                stratum_effects.append(effect)
            else:
                uninformative.append(stratum)
            if options.strata:
                yield effect
        yield from _combined(stratum_effects, uninformative, pair)
    strata_text = f", combined over {', '.join(options.strata)} by inverse variance" if options.strata else ""
    yield f"Ratio of Kaplan-Meier proportions at {options.at:g}{_weighting_in_words(options)}{strata_text}."


@dataclass(frozen=True)
class _EventShare:
    """The proportion of one arm of one stratum that has had the event."""

    value: float
    se: float
    subjects: int
    ended_early: bool

    @classmethod
    def of(
        cls, arm: Sample, in_stratum: Mask, weights: CensoringWeights | None, options: KmRatioOptions
    ) -> "_EventShare":
        """Estimates the proportion from an arm's records in a stratum."""
        time, event = times_and_events(arm, options)
        stratum_weights = replace(weights, risk=weights.risk[in_stratum]) if weights else None
        curve = SurvivalCurve.of(time[in_stratum], event[in_stratum], stratum_weights)
        step = curve.index(options.at)
        early = curve.survival[step] > 0 and time[in_stratum].max(initial=0) < options.at
        return cls(1 - curve.survival[step], curve.se[step], int(in_stratum.sum()), bool(early))

    def over(self, other: "_EventShare", of: EstimateKey) -> Effect:
        """Gives the ratio to another arm's proportion, with the delta method's error of its logarithm."""
        if not (self.value and other.value):
            return Effect.failed("an arm has no events", of, "stratum")
        note = ""
        if self.ended_early or other.ended_early:
            note = "follow-up ended early in an arm, whose last estimate is used"
        se = math.hypot(self.se / self.value, other.se / other.value)
        return Effect(math.log(self.value / other.value), se, of, "stratum", ratio=True, note=note)


def _combined(effects: list[Effect], uninformative: list[str], pair: EstimateKey) -> Iterator[MethodResult]:
    """Averages the strata's log ratios by inverse variance, and notes the strata that do not count."""
    if not effects or not all(effect.usable for effect in effects):
        yield Effect.failed("an arm has no events, in all or in a stratum, or everyone has one", pair)
        return
    values, weights = np.array([(effect.value, effect.se**-2) for effect in effects]).T
    notes = [effect.note for effect in effects if effect.note][:1]
    if uninformative:
        notes.append(f"strata without events or without both arms do not count ({'; '.join(uninformative)})")
    yield Effect(np.average(values, weights=weights), weights.sum() ** -0.5, pair, ratio=True, note="; ".join(notes))
    yield from estimates(pair, information=weights.sum())


class LogRankOptions(StratifiedTestOptions, TimeOptions):
    """The options of log-rank."""

    weights: Literal["log-rank", "gehan"] = "log-rank"


@method("compares", "log-rank or Gehan-Wilcoxon test", listed_at=270)
def log_rank(sample: Sample, options: LogRankOptions) -> Iterator[MethodResult]:
    """Runs the log-rank test, or Gehan's, whose weights are the stratum's numbers at risk as in PROC LIFETEST.

    Written here because statsmodels' survdiff stops where an arm is never at risk at an event.
    """

    def test(part: Sample) -> Iterator[MethodResult]:
        size = len(part[options.arm].levels)
        score, covariance = np.zeros(size), np.zeros((size, size))
        if not times_and_events(part, options)[1].any():
            raise NotEstimable("there are no events")
        for _, stratum in part.strata(options.strata):
            time, event = times_and_events(stratum, options)
            risk, events = counts_by_arm(stratum[options.arm], time, np.unique(time[event]), event)
            n, d = risk.sum(axis=1), events.sum(axis=1)  # at risk, and with an event, at each event time
            weight = n if options.weights == "gehan" else np.ones(len(n))
            shares = risk / n[:, None]
            spread = weight**2 * d * (n - d) / np.maximum(n - 1, 1)  # from the hypergeometric variance
            score += weight @ (events - d[:, None] * shares)
            covariance += np.diag(spread @ shares) - shares.T * spread @ shares
        yield quadratic_test(score, covariance)

    yield from event_counts(sample, options, times_and_events(sample, options)[1])
    yield from with_pairwise_tests(sample, options, test)
    name = "Gehan-Wilcoxon test" if options.weights == "gehan" else "Log-rank test"
    yield f"{model_description(name, sample, options)}."


def counts_by_arm(arms: CodedVariable, time: Floats, moments: Floats, *kinds: Mask) -> list[Floats]:
    """Counts those at risk, and those with each kind of event: a row for each moment and a column for each arm."""
    arm_masks = [arms.codes == code for code in range(len(arms.levels))]
    counts = (np.column_stack([counts_at(time[arm & kind], moments) for arm in arm_masks]) for kind in kinds)
    return [np.column_stack([at_risk(time[arm], moments) for arm in arm_masks]), *counts]
