"""Sample size and power. Each method finds whichever of the two is not given."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import optimize, stats
from scipy.special import expit, logit, ndtr, ndtri

from sdtm2adam.runtime.problems import Invalid
from tlf.model.options import Listed
from tlf.statistics.estimates import OVERALL, Estimate, EstimateKey, MethodResult, estimates
from tlf.statistics.interim_design import DesignOptions
from tlf.statistics.method import AnalysisOptions, Positive, Probability, method
from tlf.statistics.proportions import TwoSided
from tlf.statistics.sample import Floats, OrdinalResponse, Sample

_MOST_SUBJECTS = 10**9


class SizeOptions(DesignOptions):
    """The options of a design that finds the size from the power, or the power from the size."""

    power: Probability | None = None
    subjects: int | None = Field(None, ge=2, le=_MOST_SUBJECTS)

    def check(self) -> None:
        """Requires either the power or the size."""
        if (self.power is None) == (self.subjects is None):
            raise Invalid("give power= to find the size, or subjects= to find the power.")


class TwoArmOptions(SizeOptions):
    """The options of such a design for two arms."""

    allocation: Positive = 1  # treated subjects for each control

    @property
    def treated_share(self) -> float:
        """The share of all subjects who are in the treated arm."""
        return self.allocation / (1 + self.allocation)


def _size_or_power(options: TwoArmOptions, power: Callable[[float], float]) -> Iterator[Estimate]:
    """Yields the power of the size given, or the size that has the power given. `power` takes a total size.

    Each arm is rounded up, the smaller one first so that the allocation holds.
    """
    options.check()
    if options.subjects:
        yield from estimates(subjects=options.subjects, power=power(options.subjects))
        return
    assert options.power
    if not power(1e-3) < options.power < power(_MOST_SUBJECTS):
        raise Invalid("no size gives that power. Check that the effect is not nil, and the power is above alpha.")
    unrounded = optimize.brentq(lambda n: power(n) - options.power, 1e-3, _MOST_SUBJECTS, xtol=1e-9)
    imbalance = max(options.allocation, 1 / options.allocation)
    smaller_arm = math.ceil(unrounded / (1 + imbalance) - 1e-7)
    larger_arm = math.ceil(smaller_arm * imbalance - 1e-7)
    treated, control = (larger_arm, smaller_arm) if options.allocation >= 1 else (smaller_arm, larger_arm)
    yield from estimates(
        subjects=smaller_arm + larger_arm,
        treated=treated,
        control=control,
        unrounded=unrounded,
        power=power(smaller_arm + larger_arm),
    )


class OrdinalSizeOptions(TwoArmOptions):
    """The options of size-ordinal. `control` or `pooled` gives each category's share."""

    control: Listed[Annotated[float, Field(ge=0)]] = ()
    pooled: Listed[Annotated[float, Field(ge=0)]] = ()
    odds_ratio: Positive | None = None
    better: Literal["first", "last"] = "first"


@method("designs", "size, power or odds ratio by Whitehead's formula", listed_at=380)
def size_ordinal(options: OrdinalSizeOptions) -> Iterator[MethodResult]:
    """Applies Whitehead's (1993) formula. Given both power and subjects, it finds the odds ratio that they detect."""
    stated_shares = np.array(options.control or options.pooled)
    if (
        (options.control and options.pooled)
        or (stated_shares > 0).sum() < 2
        or not any(abs(stated_shares.sum() / total - 1) < 0.01 for total in (1, 100))
    ):
        raise Invalid("give control= or pooled=: each category's share, adding up to 1 or to 100.")
    shares, treated_share = stated_shares / stated_shares.sum(), options.treated_share
    direction = 1 if options.better == "first" else -1

    def treated(log_ratio: float) -> Floats:
        cumulative = expit(logit(np.clip(np.cumsum(shares), 0, 1)) + direction * log_ratio)
        return np.diff(np.concatenate([[0], cumulative[:-1], [1]]))

    def power(subjects: float, log_ratio: float) -> float:
        mean = shares if options.pooled else treated_share * treated(log_ratio) + (1 - treated_share) * shares
        information = subjects * treated_share * (1 - treated_share) * (1 - (mean**3).sum()) / 3
        return float(ndtr(abs(log_ratio) * math.sqrt(information) - options.critical_z))

    subjects = options.subjects
    if options.odds_ratio:
        log_odds_ratio = math.log(options.odds_ratio)
        yield from _size_or_power(options, lambda subjects: power(subjects, log_odds_ratio))
    elif subjects and options.power and power(subjects, 0) < options.power < power(subjects, 20):
        log_odds_ratio = optimize.brentq(lambda log_ratio: power(subjects, log_ratio) - options.power, 0, 20)
    else:
        raise Invalid("give two of odds_ratio=, power= and subjects=, with a power above alpha.")
    yield from estimates(odds_ratio=math.exp(log_odds_ratio))
    if options.control:
        for number, (control, share) in enumerate(zip(shares, treated(log_odds_ratio), strict=True), 1):
            yield from estimates(EstimateKey(term=str(number)), control_pct=100 * control, treated_pct=100 * share)
    yield f"Whitehead's formula for proportional odds, with {options.alpha_in_words}."


class ReEstimationOptions(AnalysisOptions, DesignOptions):
    """The options of size-re-estimation."""

    response: OrdinalResponse
    odds_ratio: Positive
    power: Probability = 0.8
    planned: int | None = Field(None, ge=2, le=_MOST_SUBJECTS)
    allocation: Positive = 1


@method("describes", "an ordinal trial's size anew, from the pooled categories", listed_at=240)
def size_re_estimation(sample: Sample, options: ReEstimationOptions) -> Iterator[MethodResult]:
    """Applies Whitehead's formula to the shares seen so far. It needs no arms, and so nobody is unblinded."""
    if options.arm:
        raise Invalid("size-re-estimation is blinded, and pools the arms. Remove arm.")
    if options.odds_ratio == 1 or options.power <= options.alpha:
        raise Invalid("no size gives that power. Give an odds_ratio other than 1, and a power above alpha.")
    response = sample[options.response]
    counts = np.bincount(response.codes, minlength=len(response.levels))
    shares = counts / len(sample)
    for level, count, share in zip(response.levels, counts, shares, strict=True):
        yield from estimates(EstimateKey(term=level), "no values", count=count, pct=100 * share)
    results: dict[str, float | None] = dict.fromkeys(["efficiency", "subjects", "treated", "control", "unrounded"])
    if options.planned:
        results |= dict.fromkeys(["planned", "power"])
    if (counts > 0).sum() > 1:
        design = options.model_dump(include={"alpha", "sides", "allocation", "odds_ratio"}) | {"pooled": tuple(shares)}

        def solved(**size_or_power: float) -> dict[str, float | None]:
            rows = size_ordinal(OrdinalSizeOptions(**design, **size_or_power))
            return {row.statistic: row.value for row in rows if isinstance(row, Estimate)}

        sizes = solved(power=options.power) | {"efficiency": 1 - (shares**3).sum(), "planned": options.planned}
        if options.planned:
            sizes["power"] = solved(subjects=options.planned)["power"]
        results = {name: sizes[name] for name in results}
    yield from estimates(OVERALL, "the subjects are not in two categories or more", n=len(sample), **results)
    yield (
        f"Whitehead's formula with the pooled shares of the categories, for an odds ratio of {options.odds_ratio:g}, "
        f"{100 * options.power:g}% power and {options.alpha_in_words}."
    )


class ProportionsOptions(TwoArmOptions):
    """The options of size-proportions."""

    control: Probability
    treated: Probability
    correction: bool = False


@method("designs", "size or power for two proportions", listed_at=390)
def size_proportions(options: ProportionsOptions) -> Iterator[MethodResult]:
    """Sizes the chi-square test as PROC POWER's TWOSAMPLEFREQ does; `correction` is Fleiss, Tytun and Ury's (1980)."""
    p = np.array([options.treated, options.control])
    shares = np.array([options.treated_share, 1 - options.treated_share])
    null_sd = math.sqrt(p @ shares * (1 - p @ shares) * (1 / shares).sum())
    sd = math.sqrt((p * (1 - p) / shares).sum())

    def power(subjects: float) -> float:
        difference = abs(p[0] - p[1])
        if options.correction:
            difference -= (1 / shares).sum() / (2 * subjects)
        return float(ndtr((difference * math.sqrt(subjects) - options.critical_z * null_sd) / sd))

    yield from _size_or_power(options, power)
    correction = "with continuity correction" if options.correction else "without continuity correction"
    yield f"Chi-square test {correction}, {options.alpha_in_words}."


class BinomialOptions(SizeOptions):
    """The options of size-binomial."""

    null: Probability
    proportion: Probability
    subjects: int | None = Field(None, ge=1, le=10**6)
    two_sided: TwoSided = "doubled"


@method("designs", "size or power of the exact binomial test", listed_at=400)
def size_binomial(options: BinomialOptions) -> Iterator[MethodResult]:
    """Sizes the exact test of one proportion by enumeration, as PROC POWER's ONESAMPLEFREQ TEST=EXACT does.

    Its power rises in a sawtooth; the size given is the first that reaches the power.
    """
    options.check()

    def power_and_alpha(n: int) -> tuple[float, float]:
        null = stats.binom.pmf(np.arange(n + 1), n, options.null)
        lower_tail, upper_tail = np.cumsum(null), np.cumsum(null[::-1])[::-1]
        if options.sides == 1:
            p = lower_tail if options.proportion < options.null else upper_tail
        elif options.two_sided == "doubled":
            p = 2 * np.minimum(lower_tail, upper_tail)
        else:
            rising = np.sort(null)
            p = np.cumsum(rising)[np.searchsorted(rising, null * (1 + 1e-7), side="right") - 1]
        rejected = np.flatnonzero(p <= options.alpha)
        return stats.binom.pmf(rejected, n, options.proportion).sum(), null[rejected].sum()

    n = options.subjects or next((n for n in range(1, 10_001) if power_and_alpha(n)[0] >= (options.power or 0)), None)
    if not n:
        raise Invalid("no size up to 10,000 gives that power. Check proportion and null.")
    power, actual_alpha = power_and_alpha(n)
    yield from estimates(OVERALL, subjects=n, power=power, actual_alpha=actual_alpha)
    yield f"Exact binomial test with {options.alpha_in_words}."


class LogRankSizeOptions(TwoArmOptions):
    """The options of size-log-rank."""

    hazard_ratio: Positive
    event_probability: float = Field(1, gt=0, le=1)


@method("designs", "events, size or power of the log-rank test", listed_at=410)
def size_log_rank(options: LogRankSizeOptions) -> Iterator[MethodResult]:
    """Applies Schoenfeld's (1983) formula. `event_probability` is over both arms; at 1, subjects are events."""
    drift_squared_per_event = options.treated_share * (1 - options.treated_share) * math.log(options.hazard_ratio) ** 2
    yield from _size_or_power(
        options, lambda n: ndtr(math.sqrt(n * options.event_probability * drift_squared_per_event) - options.critical_z)
    )
    if options.power:
        events = (options.critical_z + ndtri(options.power)) ** 2 / drift_squared_per_event
        yield from estimates(events=math.ceil(events))
    else:
        assert options.subjects
        yield from estimates(events=options.subjects * options.event_probability)
    yield f"Schoenfeld's formula for the log-rank test, with {options.alpha_in_words}."
