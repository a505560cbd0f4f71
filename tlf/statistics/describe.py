"""Descriptive statistics, and comparisons of means."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tlf.model.options import Listed
from tlf.statistics import distributions
from tlf.statistics.comparisons import (
    ComparisonOptions,
    TestOptions,
    compared_pairs,
    records_of_pair,
    with_pairwise_tests,
)
from tlf.statistics.estimates import OVERALL, Effect, Estimate, EstimateKey, MethodResult, NotEstimable, estimates
from tlf.statistics.geometric import means_and_ratio
from tlf.statistics.method import AnalysisOptions, Scale, method
from tlf.statistics.sample import ContinuousResponse, Floats, Sample
from tlf.statistics.usual_rows import UsualRow, standard_rows


def percentile(ordered: Floats, percent: float) -> float:
    """Gives a percentile of sorted values by PROC UNIVARIATE's default, PCTLDEF=5, which is R's type 2.

    Written here because numpy finds n * p in binary, and so misses that 100 * 0.07 is a whole number.
    """
    numerator, denominator = Decimal(str(percent)).as_integer_ratio()
    position, remainder = divmod(numerator * len(ordered), denominator * 100)
    above = min(position, len(ordered) - 1)
    below = position if remainder else max(position - 1, 0)  # where n * p is whole, two values are averaged
    return float(ordered[below] + ordered[above]) / 2


class ResponseOptions(AnalysisOptions):
    """The options of a method that needs only a measured response."""

    response: ContinuousResponse


class SummaryOptions(ResponseOptions):
    """The options of summary."""

    percentiles: Listed[Annotated[float, Field(ge=0, le=100)]] = (10, 90)
    quantiles: Literal["sas", "r"] = "sas"


@method(
    "describes",
    "mean, SD, percentiles and the t interval",
    rows=[
        UsualRow("n", "n", "xx"),
        UsualRow("Mean (SD)", "mean sd", "{d1} ({d2})"),
        UsualRow("Median", "median", "{d1}"),
        UsualRow("Q1, Q3", "q1 q3", "{d1}, {d1}"),
        UsualRow("Min, Max", "min max", "{d}, {d}"),
    ],
    back_transformed={"mean": "geometric", "lower": "geometric_lower", "upper": "geometric_upper"},
    gives_means=True,
    listed_at=10,
)
def summary(sample: Sample, options: SummaryOptions) -> Iterator[MethodResult]:
    """Gives moments, percentiles and the t interval of the mean, as PROC MEANS does."""
    values = np.sort(sample[options.response].numbers)
    n = len(values)
    percents = {"min": 0.0, "q1": 25, "median": 50, "q3": 75, "max": 100}
    percents |= {f"p{percent:g}": percent for percent in options.percentiles}
    quantile = percentile if options.quantiles == "sas" else np.percentile
    total = math.fsum(values.data) if n else math.nan
    mean = total / max(n, 1)
    yield from estimates(OVERALL, "no values", n=n, mean=mean, sum=total)
    yield from estimates(
        OVERALL,
        "no values",
        **{name: float(quantile(values, percent)) if n else None for name, percent in percents.items()},
    )
    sd = math.sqrt(math.fsum(((values - mean) ** 2).data) / (n - 1)) if n > 1 else math.nan
    se = sd / math.sqrt(max(n, 1))
    half_width = se * distributions.t_quantile((1 + options.level) / 2, max(n - 1, 1))
    yield from estimates(
        OVERALL, "fewer than two values", sd=sd, se=se, lower=mean - half_width, upper=mean + half_width
    )
    yield f"Percentiles follow {'SAS PCTLDEF=5' if options.quantiles == 'sas' else 'R type 7'}."


@method("describes", "test of normality", listed_at=30)
def shapiro_wilk(sample: Sample, options: ResponseOptions) -> Iterator[MethodResult]:
    """Tests normality by Royston's algorithm, as PROC UNIVARIATE's NORMAL does. It holds for 3 to 5,000 values."""
    from scipy import stats

    values = sample[options.response].numbers
    w = p = None
    if 3 <= len(values) <= 5000 and np.ptp(values) > 0:
        w, p = stats.shapiro(values)
    yield from estimates(OVERALL, "the test needs 3 to 5,000 values that vary", w=w, p=p)
    yield "Shapiro-Wilk test of normality."


def _sum_of_squares(values: Floats) -> np.float64:
    """Gives the sum of squares about the mean.

    Taking off one value first leaves exactly 0 for a constant, where rounding would leave a trace.
    """
    return np.float64((values - values[:1]).var() * len(values))


class TTestOptions(ComparisonOptions):
    """The options of t-test."""

    response: ContinuousResponse
    variance: Literal["pooled", "unequal"] = "pooled"


@method(
    "compares",
    "difference of means",
    effect="Difference of means",
    scale=Scale.DIFFERENCE,
    rows=standard_rows(before=[UsualRow("Mean (SE)", "mean mean_se", "{d1} ({d2})")]),
    back_transformed=means_and_ratio("mean"),
    listed_at=40,
)
def t_test(sample: Sample, options: TTestOptions) -> Iterator[MethodResult]:
    """Runs the two-sample t test of PROC TTEST, with pooled variance or Satterthwaite's degrees of freedom."""
    for arm in sample[options.arm].levels:
        values = sample[options.response].numbers[sample.has_level(options.arm, arm)]
        se = np.sqrt(_sum_of_squares(values) / (len(values) - 1) / len(values))
        mean = Effect(values.mean(), se, EstimateKey(arm=arm), "mean", df=max(len(values) - 1, 1), tested=False)
        yield mean if len(values) else Effect.failed("no values", EstimateKey(arm=arm), "mean", tested=False)
    for pair in compared_pairs(sample, options):
        arm_records, versus_records = records_of_pair(sample, options, pair)
        arm_values, versus_values = arm_records[options.response].numbers, versus_records[options.response].numbers
        if not (len(arm_values) and len(versus_values)):
            yield Effect.failed("an arm has no values", pair)
            continue
        sizes, squares = (
            np.array([len(arm_values), len(versus_values)]),
            np.array([_sum_of_squares(arm_values), _sum_of_squares(versus_values)]),
        )
        if options.variance == "pooled":
            df = sizes.sum() - 2.0
            variance = squares.sum() / df * (1 / sizes).sum()
        else:
            mean_variances = squares / (sizes - 1) / sizes
            variance, df = mean_variances.sum(), mean_variances.sum() ** 2 / (mean_variances**2 / (sizes - 1)).sum()
        yield Effect(arm_values.mean() - versus_values.mean(), math.sqrt(variance), pair, df=df)
    yield f"Two-sample t test with {options.variance} variances."


class AnovaOptions(TestOptions):
    """The options of anova."""

    response: ContinuousResponse


@method("compares", "one-way analysis of variance", listed_at=50)
def anova(sample: Sample, options: AnovaOptions) -> Iterator[MethodResult]:
    """Runs the F test of one-way analysis of variance, as PROC GLM gives it."""
    from scipy import stats

    def test(part: Sample) -> list[Estimate]:
        groups = [arm[options.response].numbers for _, arm in part.strata([options.arm])]
        if len(groups) < 2:
            raise NotEstimable("fewer than two arms have values")
        if all(np.ptp(group) == 0 for group in groups):
            raise NotEstimable("the values do not vary within any arm")
        f_test = stats.f_oneway(*groups)
        return estimates(f=f_test.statistic, df=len(groups) - 1, df_error=len(part) - len(groups), p=f_test.pvalue)

    yield from with_pairwise_tests(sample, options, test)
    yield "One-way analysis of variance."
