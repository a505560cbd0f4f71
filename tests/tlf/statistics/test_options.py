import math

import pytest
from pytest import approx

import tlf

POOLED = {"Y": [1, 2, 3, 4, None], "COUNT": [10, 20, 40, 30, 5]}
TITRES = {"ARM": list("AAABBB"), "LOG": [1, 2, 3, 0, 1, 2]}


def test_the_size_is_re_estimated_from_the_pooled_shares(analyse):
    found = analyse("size-re-estimation", POOLED, response="Y", odds_ratio=1.5, power=0.9, planned=600)
    assert (found("n left_out"), found("pct", term=...)) == ([100, 5], approx([10, 20, 40, 30]))
    # 1 - 0.001 - 0.008 - 0.064 - 0.027 = 0.9, and 12 x (1.959964 + 1.281552)^2 / ln(1.5)^2 / 0.9 = 852.17.
    assert found("efficiency unrounded subjects") == approx([0.9, 852.17, 854], abs=0.01)
    # ln(1.5) x sqrt(600 x 0.9 / 12) - 1.959964 = 0.75998, below which the normal distribution has 0.7764.
    assert found("power") == approx(0.7764, abs=1e-4)


def test_one_category_gives_no_size(analyse):
    found = analyse("size-re-estimation", {"Y": [2, 2]}, response="Y", odds_ratio=1.5)
    assert math.isnan(found("subjects"))
    assert "two categories" in found.note("subjects")


def test_the_re_estimation_refuses_the_arms(analyse):
    with pytest.raises(tlf.StudyError, match="blinded"):
        analyse("size-re-estimation", TITRES, response="LOG", odds_ratio=1.5, arm="ARM")


def test_a_subject_with_one_allowed_category_needs_no_predictor(analyse):
    data = {"ARM": list("AAABBBA"), "Y": [1, 2, 3, 1, 2, 3, None], "X": [1, 2, 3, 2, 2, 1, None], "OK": "3"}
    model = {"arm": "ARM", "reference": "B", "response": "Y", "better": "lower"}
    imputed = analyse("proportional-odds", data, **model, impute="multiple", impute_from="X", allowed="OK")
    filled = analyse("proportional-odds", data | {"Y": [1, 2, 3, 1, 2, 3, 3]}, **model, dichotomies=False)
    assert imputed("estimate se") == approx(filled("estimate se"))
    assert (len(imputed.rows("p_proportional")), len(filled.rows("p_proportional"))) == (1, 0)


def test_logarithms_give_geometric_means_and_their_ratio(analyse):
    # The standard deviation is 1 in each arm; t is 4.302653 with 2 degrees of freedom, and 2.776445 with 4.
    found, half = analyse("summary", TITRES, response="LOG", arm="ARM", logarithm=10), 4.302653 / math.sqrt(3)
    assert found("geometric geometric_upper", arm="A") == approx([100, 10 ** (2 + half)], rel=1e-5)
    for method in "t-test", "ancova":
        found = analyse(method, TITRES, response="LOG", arm="ARM", reference="B", logarithm=2)
        assert [found("geometric", arm=arm) for arm in "AB"] == approx([4, 2])
        assert found("ratio ratio_lower", arm="A", versus="B") == approx(
            [2, 2 ** (1 - 2.776445 * math.sqrt(2 / 3))], rel=1e-5
        )


def test_only_means_are_transformed_back(analyse):
    with pytest.raises(tlf.StudyError, match="logarithm is for the means of"):
        analyse("wilcoxon", TITRES, response="LOG", arm="ARM", logarithm=10)
