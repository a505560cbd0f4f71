from math import comb, erfc, exp, sqrt

import pandas as pd
import pytest

import tlf


def p_of(method, *groups):
    frame = pd.DataFrame([(arm, value) for arm, group in zip("ABC", groups, strict=False) for value in group])
    results = tlf.analyse(frame.set_axis(["ARM", "X"], axis=1), method, arm="ARM", response="X")
    (row,) = results.query("statistic == 'p'").itertuples()
    return row.value, row.note


@pytest.mark.parametrize(
    ("groups", "p", "note"),
    [
        # t² = 13.5 on 4 degrees of freedom, where p = 1 - t (t² + 6) / (t² + 4)^1.5.
        (([1, 2, 3], [4, 5, 6]), 1 - sqrt(13.5) * 19.5 / 17.5**1.5, "t test"),
        # F = 27 on 2 and 6, where p = (1 + F / 3)^-3.
        (([1, 2, 3], [4, 5, 6], [7, 8, 9]), 0.001, "analysis of variance"),
        # U = 0, with mean 4.5 and variance 5.25.
        (([1, 2, 3], [4, 5, 600]), erfc(4 / sqrt(2 * 5.25)), "Wilcoxon test"),
        # H = 7.2 on 2.
        (([1, 2, 3], [4, 5, 6], [7, 8, 900]), exp(-3.6), "Kruskal-Wallis test"),
    ],
)
def test_one_arm_that_is_not_normal_makes_it_a_rank_test(groups, p, note):
    assert p_of("by-normality", *groups) == (pytest.approx(p), note)


def test_a_cell_that_expects_fewer_than_five_makes_it_fishers():
    assert p_of("chi-square-or-fisher", "Y" * 8 + "N" * 2, "Y" * 2 + "N" * 8) == (pytest.approx(erfc(sqrt(3.6))), "")
    exact = 2 * (comb(9, 8) * comb(9, 1) + 1) / comb(18, 9)
    assert p_of("chi-square-or-fisher", "Y" * 8 + "N", "Y" + "N" * 8) == (pytest.approx(exact), "Fisher's exact test")
