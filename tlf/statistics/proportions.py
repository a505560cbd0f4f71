"""One proportion, and the difference of two."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import optimize, stats

from sdtm2adam.runtime.problems import Invalid, counted
from tlf.statistics.comparisons import ComparisonOptions, compared_pairs, records_of_pair
from tlf.statistics.estimates import OVERALL, Effect, EstimateKey, MethodResult, estimates
from tlf.statistics.method import AnalysisOptions, Probability, Scale, method
from tlf.statistics.sample import BinaryResponse, Categories, Floats, Sample
from tlf.statistics.usual_rows import UsualRow, interval_row, p_value_row

Interval = Literal["clopper-pearson", "wald", "wilson"]
TwoSided = Literal["doubled", "likelihood"]


def proportion_limits(events: int, subjects: int, interval: Interval, level: float) -> tuple[float, float]:
    """Gives limits within 0 and 1, as PROC FREQ's BINOMIAL(CL=EXACT), (CL=WALD) and (CL=WILSON) do."""
    if interval == "wald":
        p = events / subjects
        half = stats.norm.ppf((1 + level) / 2) * math.sqrt(p * (1 - p) / subjects)
        return max(p - half, 0), min(p + half, 1)
    limits = stats.binomtest(events, subjects).proportion_ci(level, "wilson" if interval == "wilson" else "exact")
    return limits.low, limits.high


def binomial_p(events: int, subjects: int, null: float, two_sided: TwoSided) -> float:
    """Gives the exact two-sided p-value. SAS doubles the smaller tail; R adds up the outcomes no more likely."""
    if two_sided == "likelihood":
        return float(stats.binomtest(events, subjects, null).pvalue)
    return float(min(1, 2 * stats.binom.cdf(events, subjects, null), 2 * stats.binom.sf(events - 1, subjects, null)))


def risks_by_arm(sample: Sample, options: AnalysisOptions, response: str, event: str) -> Iterator[MethodResult]:
    """Yields each arm's events, its subjects and their ratio."""
    if not options.arm:
        return
    had_event = sample.has_level(response, event)
    for arm in sample[options.arm].levels:
        in_arm = had_event[sample.has_level(options.arm, arm)]
        yield from estimates(
            EstimateKey(arm=arm), "no subjects", events=in_arm.sum(), n=len(in_arm), risk=in_arm.sum() / len(in_arm)
        )


class ProportionOptions(AnalysisOptions):
    """The options of proportion."""

    response: BinaryResponse
    event: str
    interval: Interval = "clopper-pearson"
    null: Probability | None = None
    two_sided: TwoSided = "doubled"


@method(
    "describes",
    "one proportion, its interval and exact test",
    rows=[
        UsualRow("Events / subjects", "events n", "xx/xx"),
        interval_row("Percent", "estimate", "xx.x", percent=True),
        p_value_row(),
    ],
    listed_at=140,
)
def proportion(sample: Sample, options: ProportionOptions) -> Iterator[MethodResult]:
    """Gives the share of subjects with the event, its interval, and the exact binomial test of `null`."""
    if options.impute == "multiple" and (options.interval != "wald" or options.null):
        raise Invalid("Rubin's rules give a Wald interval, and no exact test. Use interval=wald, without null.")
    events, n = int(sample.has_level(options.response, options.event).sum()), len(sample)
    yield from estimates(events=events, n=n)
    if n:
        limits = proportion_limits(events, n, options.interval, options.level)
        yield Effect(events / n, math.sqrt(events * (n - events) / n**3), tested=False, limits=limits)
    else:
        yield Effect.failed("no subjects", OVERALL, tested=False)
    yield f"{options.interval.title()} interval."
    if options.null:
        p = binomial_p(events, n, options.null, options.two_sided) if n else None
        yield from estimates(OVERALL, "no subjects", p=p)
        rule = "doubling the smaller tail" if options.two_sided == "doubled" else "adding the outcomes no more likely"
        yield f"Exact binomial test of {options.null:g}, made two-sided by {rule}."


class DifferenceOptions(ComparisonOptions):
    """The options of risk-difference."""

    response: BinaryResponse
    event: str
    interval: Literal["wald", "newcombe", "miettinen-nurminen"] = "wald"
    strata: Categories = ()
    weights: Literal["mantel-haenszel", "minimum-risk"] = "mantel-haenszel"
    correction: bool = True


@method(
    "compares",
    "difference of proportions, also stratified",
    effect="Risk difference",
    scale=Scale.DIFFERENCE,
    rows=[
        UsualRow("Events / subjects (%)", "events n risk%", "xx/xx (xx.x%)"),
        interval_row("Difference from {versus}, points", "estimate", "xx.x", percent=True),
        p_value_row(),
        interval_row("Borrowed estimate, points", "borrowed", "xx.x", percent=True),
    ],
    listed_at=150,
)
def risk_difference(sample: Sample, options: DifferenceOptions) -> Iterator[MethodResult]:
    """Gives PROC FREQ's RISKDIFF and COMMONRISKDIFF. Written here because statsmodels has nothing stratified."""
    minimum_risk = options.weights == "minimum-risk"
    if (options.strata and options.interval == "newcombe") or (minimum_risk and options.interval != "wald"):
        raise Invalid(f"interval={options.interval} is not available with these strata or weights. Use wald.")
    if "correction" in options.model_fields_set and not minimum_risk:
        raise Invalid("correction needs weights=minimum-risk.")
    if options.impute == "multiple" and (options.interval != "wald" or (minimum_risk and options.correction)):
        raise Invalid("Rubin's rules give a plain Wald interval. Use interval=wald, with no continuity correction.")
    yield from risks_by_arm(sample, options, options.response, options.event)
    for pair in compared_pairs(sample, options):
        counts = np.array([_pair_counts(stratum, options, pair) for _, stratum in sample.strata(options.strata)], float)
        has_both_arms = (counts[..., 1] > 0).all(axis=1)
        if not has_both_arms.any():
            yield Effect.failed("no stratum has both arms" if options.strata else "an arm has no subjects", pair)
            continue
        lost = int(counts[~has_both_arms, :, 1].sum())
        notes = []
        if lost:
            notes.append(f"strata with one arm, which hold {counted(lost, 'subject')}, do not count")
        events, sizes = counts[has_both_arms, :, 0], counts[has_both_arms, :, 1]
        all_or_none = events % sizes == 0
        if options.strata and minimum_risk and all_or_none.all(axis=1).any():
            notes.append("a stratum has no variance, so the minimum-risk interval may be far too narrow")
        yield replace(_difference(events, sizes, options), of=pair, note="; ".join(notes))
    weights = f", with {options.weights.title()} weights over {', '.join(options.strata)}" if options.strata else ""
    corrected = " and a continuity correction" if minimum_risk and options.correction else ""
    yield f"Risk difference with {options.interval.title()} interval{weights}{corrected}."


def _pair_counts(stratum: Sample, options: DifferenceOptions, pair: EstimateKey) -> list[tuple[int, int]]:
    """Counts the events and the subjects in each arm of a pair."""
    return [
        (int(arm.has_level(options.response, options.event).sum()), len(arm))
        for arm in records_of_pair(stratum, options, pair)
    ]


def _difference(events: Floats, sizes: Floats, options: DifferenceOptions) -> Effect:
    """Estimates the weighted difference of proportions, with the interval that the options choose.

    The arrays have a row for each stratum, and a column each for the arm and the reference.
    """
    p, z = events / sizes, stats.norm.ppf((1 + options.level) / 2)
    differences, variances = p[:, 0] - p[:, 1], (p * (1 - p) / sizes).sum(axis=1)
    harmonic = sizes.prod(axis=1) / sizes.sum(axis=1)
    weights = harmonic / harmonic.sum()
    if options.weights == "minimum-risk":
        weights = _minimum_risk_weights(differences, variances, sizes.sum(axis=1))
    value, se = float(weights @ differences), math.sqrt(weights**2 @ variances)
    if options.weights == "minimum-risk":
        shift = 3 / 16 / harmonic.sum() if options.correction else 0.0  # Mehrotra and Railkar's correction
        if not se:
            return Effect(value, se)
        p_value = 2 * stats.norm.sf(max(abs(value) - shift, 0) / se)
        return Effect(value, se, limits=(value - z * se - shift, value + z * se + shift), p=p_value)
    if options.interval == "wald":
        return Effect(value, _sato_se(events, sizes, value) if options.strata else se)

    def score(difference: float) -> float:
        variance = weights**2 @ _constrained_variances(p, sizes, difference)
        return float((value - difference) / math.sqrt(max(variance, 1e-30)))

    if options.interval == "newcombe":
        l1, u1 = proportion_limits(int(events[0, 0]), int(sizes[0, 0]), "wilson", options.level)
        l2, u2 = proportion_limits(int(events[0, 1]), int(sizes[0, 1]), "wilson", options.level)
        limits = value - math.hypot(p[0, 0] - l1, u2 - p[0, 1]), value + math.hypot(u1 - p[0, 0], p[0, 1] - l2)
        return Effect(value, se, limits=limits, tested=False)
    # Miettinen and Nurminen's limits are the differences at which the score statistic is z and -z.
    edge = 1 - 1e-12
    lower = -1.0 if value <= -edge else optimize.brentq(lambda d: score(d) - z, -edge, value)
    upper = 1.0 if value >= edge else optimize.brentq(lambda d: score(d) + z, value, edge)
    return Effect(value, se, limits=(lower, upper), p=2 * stats.norm.sf(abs(score(0))))


def _sato_se(events: Floats, sizes: Floats, value: float) -> float:
    """Gives Sato's (1989) standard error of the Mantel-Haenszel difference, which holds in sparse strata too."""
    (x1, x2), (n1, n2), n = events.T, sizes.T, sizes.sum(axis=1)
    p = (n1**2 * x2 - n2**2 * x1 + n1 * n2 * (n2 - n1) / 2) / n**2
    q = (x1 * (n2 - x2) + x2 * (n1 - x1)) / (2 * n)
    return math.sqrt(max(value * p.sum() + q.sum(), 0)) / float((n1 * n2 / n).sum())


def _minimum_risk_weights(differences: Floats, variances: Floats, sizes: Floats) -> Floats:
    """Gives Mehrotra and Railkar's (2000) weights, which sum to 1 and minimise the mean squared error."""
    size = len(sizes)
    system = np.ones((size + 1, size + 1))
    system[:size, :size], system[size, size] = np.diag(variances) + np.outer(differences, differences), 0
    if np.linalg.matrix_rank(system) <= size:
        # Several strata without variance leave their weights open; a trace of variance shares them by size.
        system[:size, :size] += np.diag(np.where(variances > 0, 0, 1e-8 / sizes))
    target = np.append(differences * (sizes @ differences) / sizes.sum(), 1)
    return np.asarray(np.linalg.solve(system, target)[:size], float)


def _constrained_variances(p: Floats, sizes: Floats, difference: float) -> Floats:
    """Gives each stratum's variance at the most likely proportions that have this difference.

    They are the root of Miettinen and Nurminen's (1985) cubic, whose coefficients are a, b, c and d.
    """
    (p1, p2), ratio, n = p.T, sizes[:, 1] / sizes[:, 0], sizes.sum(axis=1)
    a = 1 + ratio
    b = -(a + p1 + ratio * p2 + difference * (ratio + 2))
    c = difference**2 + difference * (2 * p1 + ratio + 1) + p1 + ratio * p2
    d = -p1 * difference * (1 + difference)
    v = (b / (3 * a)) ** 3 - b * c / (6 * a**2) + d / (2 * a)
    u = np.copysign(np.sqrt(np.maximum((b / (3 * a)) ** 2 - c / (3 * a), 1e-300)), v)
    first = 2 * u * np.cos((math.pi + np.arccos(np.clip(np.nan_to_num(v / u**3), -1, 1))) / 3) - b / (3 * a)
    fitted = np.clip(np.column_stack([first, first - difference]), 0, 1)
    return np.asarray((fitted * (1 - fitted) / sizes).sum(axis=1) * n / (n - 1))
