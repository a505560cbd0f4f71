import pytest
from pytest import approx

from sdtm2adam import StudyError

PEOPLE = {
    "Y": [1, 2, 3, 1, 1, 2, 3, 3, 2, 1, 3, 2],
    "AGE": [40, 55, 70, 62, 35, 48, 66, 51, 73, 45, 80, 59],
    "SEX": list("FMMFMFFMFMFM"),
}
# The centred linear predictors of R's ordinal::clm(factor(Y) ~ AGE + SEX) and glm(Y > 1 ~ AGE + SEX, binomial).
ORDINAL = [-3.06723, 0.30483, 2.48567, 0.13133, -2.60295, -1.90412]
BINARY = [-3.46450, 0.31766, 2.80201, 0.17921, -2.99480, -2.13951]


def test_a_value_on_a_percentile_goes_below_it_and_ties_stay_together(derive):
    assert derive("quantile_group(X, 4)", X=[8, 7, 6, 5, 4, 3, 2, 1, None]) == [4, 4, 3, 3, 2, 2, 1, 1, None]
    assert derive("quantile_group(X, 4)", X=[1, 2, 3, 4, 5]) == [1, 1, 2, 3, 4]  # the quartiles are 2, 3 and 4
    assert derive("quantile_group(X, 4)", X=[0, 0, 0, 0, 0, 1, 1, 2]) == [1, 1, 1, 1, 1, 3, 3, 4]


def test_quantiles_are_of_numbers_within_each_group_and_among_the_chosen(derive):
    columns = {"X": ["9", "10", "1", "30", "40", "50"], "G": list("aaabbb"), "FL": ["Y", "Y", None, "Y", "Y", "N"]}
    assert derive("quantile_group(X, 2, among := FL = 'Y', by := G)", **columns) == [1, 2, None, 1, 2, None]


def test_a_quantiles_label_has_its_range(derive):
    labels = derive("quantile_label(X, 3, decimals := 1)", X=[-0.04, 2, 2.25, 2.3, 10, None])
    assert labels == [*["Tertile 1 (0.0 to 2.0)"] * 2, *["Tertile 2 (2.3)"] * 2, "Tertile 3 (10.0)", None]
    assert derive("quantile_label(X, 10)", X=list(range(10)))[::9] == ["Decile 01 (0)", "Decile 10 (9)"]


def test_a_risk_score_is_rs_linear_predictor(derive):
    assert derive("risk_score(Y, [AGE, SEX])", **PEOPLE)[:6] == approx(ORDINAL, abs=1e-5)
    assert derive("risk_score(if(Y > 1, 1, 0), [AGE, SEX = 'M'])", **PEOPLE)[:6] == approx(BINARY, abs=1e-5)


def test_the_order_of_records_does_not_show_in_a_score(derive):
    backwards = {name: values[::-1] for name, values in PEOPLE.items()}
    assert derive("risk_score(Y, [AGE, SEX])", **backwards)[::-1] == derive("risk_score(Y, [AGE, SEX])", **PEOPLE)


def test_a_score_needs_the_predictors_but_no_outcome(derive):
    more = {"Y": [None, 3, 1], "AGE": [40, None, 99], "SEX": list("FFF")}
    found = derive(
        "risk_score(Y, [AGE, SEX], among := coalesce(AGE, 0) < 99)", **{k: PEOPLE[k] + more[k] for k in more}
    )
    assert (found[:6], found[12:]) == (approx(ORDINAL, abs=1e-5), [found[0], None, None])
    assert derive("risk_score(Y, AGE)", Y=[1, 1, None], AGE=[40, 50, 60]) == [None] * 3


def test_a_predictor_that_separates_still_ranks_the_records_and_can_be_shrunk(derive):
    assert derive("quantile_group(risk_score(if(AGE > 58, 1, 0), AGE), 2)", **PEOPLE)[:4] == [1, 1, 2, 2]
    # By R's optim() on the penalised likelihood.
    shrunk = derive("risk_score(if(AGE > 58, 1, 0), [AGE, SEX], shrink := true)", **PEOPLE)
    assert shrunk[:3] == approx([-2.13468, -0.60666, 1.55755], abs=1e-5)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("quantile_group(X, 1)", "2 groups or more"),
        ("risk_score(X, ADT)", "has 101 values"),
        ("risk_score(X % 2, [X, ADT])", "predictor 2 is a date"),
        ("risk_score(X % 2, to_text(X))", "predictor 1 is text of 101 values"),
    ],
)
def test_what_cannot_be_scored_is_refused(derive, expression, message):
    with pytest.raises(StudyError, match=message):
        derive(expression, X=list(range(101)), ADT="2024-01-01")
