import math
from itertools import product

import numpy as np
from scipy import stats

from tlf.statistics import distributions

VALUES = [-1e-17, -2.5, 0, 1e-9, 0.3, 1.96, 40, 1e6, math.inf, math.nan]
SHARES = [1e-300, 0.025, 0.5, 0.975, 1 - 1e-12, math.nan]
DEGREES = [0, 0.5, 1, 2, 7.3, 5000]


def agree(ours, theirs, *grids):
    cases = list(product(*grids))
    np.testing.assert_array_equal([ours(*case) for case in cases], [theirs(*case) for case in cases])


def test_tail_areas_are_those_of_scipy_stats_to_the_bit():
    agree(distributions.t_above, stats.t.sf, VALUES, DEGREES)
    agree(distributions.t_above, stats.norm.sf, VALUES)
    agree(distributions.chi_square_above, stats.chi2.sf, VALUES, [*DEGREES, math.nan])
    agree(distributions.f_above, stats.f.sf, VALUES, DEGREES, DEGREES)


def test_so_are_quantiles():
    agree(distributions.t_quantile, stats.t.ppf, SHARES, DEGREES)
    agree(distributions.t_quantile, stats.norm.ppf, SHARES)
    agree(distributions.chi_square_with, stats.chi2.isf, [0, 1, *SHARES], DEGREES)
