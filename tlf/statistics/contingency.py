"""Tests of association in a table of counts."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from tlf.statistics.exact import fisher_p
from tlf.statistics.method import Estimate, NotEstimable, estimates

Counts = NDArray[np.int64]


def _observed(table: Counts) -> Counts:
    """Without empty rows and columns, which PROC FREQ leaves out too."""
    table = np.asarray(table[np.ix_(table.any(axis=1), table.any(axis=0))])
    if min(table.shape) < 2:
        raise NotEstimable("the subjects are all in one arm or one category")
    return table


def pearson(table: Counts) -> list[Estimate]:
    """Pearson's chi-square without a continuity correction, as PROC FREQ's CHISQ gives it."""
    test = stats.chi2_contingency(_observed(table), correction=False)
    return estimates(chi_square=test.statistic, df=test.dof, p=test.pvalue)


def fisher(table: Counts) -> list[Estimate]:
    """Fisher's exact test: the chance of a table no more likely than this one, as PROC FREQ's FISHER."""
    table = _observed(table)
    return estimates(p=stats.fisher_exact(table).pvalue if table.shape == (2, 2) else fisher_p(table))


TESTS = {"chi-square": pearson, "fisher": fisher}
