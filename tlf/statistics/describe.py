"""Descriptive statistics, and the comparison of means."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field
from scipy import stats

from tlf.options import Listed, Options
from tlf.statistics.method import Estimate, NotEstimable, estimates, method


def percentile(ordered: NDArray[np.float64], percent: float) -> float:
    """PROC UNIVARIATE's default, PCTLDEF=5, which is R's type 2.

    Written here because numpy finds n * p in binary, and so misses that 100 * 0.07 is a whole number.
    """
    position = Fraction(str(percent)) * len(ordered) / 100
    above = min(math.floor(position), len(ordered) - 1)
    below = max(math.ceil(position) - 1, 0)
    return float(ordered[below] + ordered[above]) / 2


class SummaryOptions(Options):
    response: str
    percentiles: Listed[Annotated[float, Field(ge=0, le=100)]] = (10, 90)
    level: float = Field(0.95, gt=0, lt=1)


@method
def summary(data: pd.DataFrame, options: SummaryOptions) -> Iterator[Estimate]:
    """Moments, percentiles and the t interval of the mean, as PROC MEANS gives them."""
    values = np.sort(data[options.response].dropna().to_numpy(float))
    n = len(values)
    percents = {"min": 0.0, "q1": 25, "median": 50, "q3": 75, "max": 100}
    percents |= {f"p{percent:g}": percent for percent in options.percentiles}
    yield from estimates(n=n, missing=len(data) - n)
    mean = math.fsum(values) / n if n else math.nan
    yield from estimates("no values", mean=mean, sum=math.fsum(values) if n else None)
    yield from estimates("no values", "", **{k: percentile(values, p) if n else None for k, p in percents.items()})
    sd = math.sqrt(math.fsum((values - mean) ** 2) / (n - 1)) if n > 1 else math.nan
    se = sd / math.sqrt(max(n, 1))
    half = se * stats.t.ppf((1 + options.level) / 2, max(n - 1, 1))
    yield from estimates("fewer than two values", sd=sd, se=se, lower=mean - half, upper=mean + half)


class AnovaOptions(Options):
    arm: str
    response: str


@method
def anova(data: pd.DataFrame, options: AnovaOptions) -> list[Estimate]:
    """The F test of one-way analysis of variance, as PROC GLM gives it."""
    known = data.dropna(subset=[options.arm, options.response])
    groups = [np.sort(group.to_numpy(float)) for _, group in known.groupby(options.arm)[options.response]]
    if len(groups) < 2:
        raise NotEstimable("fewer than two arms have values")
    if all(group[0] == group[-1] for group in groups):
        raise NotEstimable("the values do not vary within any arm")
    test = stats.f_oneway(*groups)
    return estimates(f=test.statistic, df=len(groups) - 1, df_error=len(known) - len(groups), p=test.pvalue)
