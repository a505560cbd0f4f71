"""Imputation and interim adjustment, by hand and by seeded simulation.

A band round 95% is three standard errors of the simulation wide on each side.
"""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

from tlf.statistics.estimates import Effect
from tlf.statistics.imputation import imputed_samples, pooled_results, rubin
from tlf.statistics.method import AnalysisOptions, find_method
from tlf.statistics.run import run_method
from tlf.statistics.sample import CodedVariable, Sample
from tlf.statistics.sequential import SequentialPlan


def sample(**columns):
    made = {name: CodedVariable.of_numbers(np.asarray(values, float)) for name, values in columns.items()}
    return Sample(made, np.arange(len(columns["Y"])))


def interval(name, data, **options):
    method = find_method(name)
    found = run_method(method, method.options(arm="ARM", reference="0", response="Y", **options), data).estimates
    return [next(e.value for e in found if e.statistic == end) for end in ("lower", "upper")]


def assert_nominal(covered):
    assert np.mean(covered) == approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / len(covered)))


def test_rubins_rules_by_hand():
    # Within 4, between 1: the total is 4 + 4/3, and the df is 2 (1 + 3)^2.
    pooled = rubin([Effect(value, 2, df=10) for value in (1, 2, 3)])
    assert (pooled.value, pooled.se**2, pooled.df) == approx((2, 16 / 3, 32))
    assert rubin([Effect(value, 2, df=10) for value in (1, 2, 3)], "barnard-rubin").df == approx(
        1 / (1 / 32 + 13 / 82.5)
    )


def test_imputation_of_a_measurement_covers_where_complete_cases_do_not():
    rng, imputed, complete = np.random.default_rng(1), [], []
    for seed in range(200):
        arm, x = np.arange(200) % 2, rng.normal(size=200)
        y = np.where(rng.random(200) < arm * expit(2 * x), np.nan, arm + 2 * x + rng.normal(size=200))
        data = sample(ARM=arm, X=x, Y=y)
        lower, upper = interval("t-test", data, impute="multiple", impute_from="X", imputations=10, seed=seed)
        imputed.append(lower < 1 < upper)
        lower, upper = interval("t-test", data)
        complete.append(lower < 1 < upper)
    assert_nominal(imputed)
    assert np.mean(complete) < 0.5


@pytest.mark.slow
def test_restricted_imputation_of_an_ordinal_response_covers():
    rng, covered = np.random.default_rng(2), []
    for seed in range(300):
        arm, x = np.arange(300) % 2, rng.normal(size=300)
        y = 1 + np.digitize(rng.logistic(size=300) - math.log(1.61) * arm + x, [-1, 0.5, 2])
        data = sample(ARM=arm, X=x, Y=np.where((y <= 2) & (rng.random(300) < 0.3 * expit(x + 1)), np.nan, y))
        data = Sample({**data.columns, "OK": CodedVariable(np.zeros(300, int), ("1|2",))}, data.subjects)
        options = {"impute": "multiple", "impute_from": "X", "allowed": "OK", "imputations": 10, "seed": seed}
        lower, upper = interval("proportional-odds", data, better="lower", covariates="X", **options)
        covered.append(lower < 1.61 < upper)
    assert_nominal(covered)


def test_imputed_categories_stay_within_those_allowed_and_repeat_with_the_seed():
    data = sample(Y=[1, 2, 3, 4] * 10 + [np.nan] * 2)
    data = data.with_column("OK", CodedVariable(np.array([-1] * 40 + [0, 1]), ("1|2", "4")))

    def draws(seed):
        options = find_method("proportional-odds").options(
            response="Y", better="lower", impute="multiple", allowed="OK", seed=seed
        )
        return [tuple(one["Y"].numbers[-2:]) for one in imputed_samples(data, options)[0]]

    assert set(draws(1)) == {(1, 4), (2, 4)}
    assert draws(1) == draws(1) != draws(2)


def test_imputation_keeps_the_effects_of_subgroups_and_covariates(analyse):
    rng = np.random.default_rng(6)
    arm, group, x = np.arange(4000) % 2, np.arange(4000) // 2000, rng.normal(size=4000)
    y = np.where(rng.random(4000) < 0.4, np.nan, arm * (2 * group - 1) + 3 * x + rng.normal(size=4000))
    options = {"response": "Y", "covariates": "X", "subgroup": "G", "impute": "multiple", "imputations": 5}
    found = analyse("ancova", {"ARM": arm, "G": group, "X": x, "Y": y}, arm="ARM", reference=0, **options)
    assert [found("estimate", subgroup=level) for level in "01"] == approx([-1, 1], abs=0.2)
    assert found("term", term="X") == approx(3, abs=0.1)


def test_a_pooled_test_keeps_its_level():
    rng, method, kept = np.random.default_rng(3), find_method("chi-square"), []
    for seed in range(200):
        data = sample(ARM=np.arange(150) % 3, Y=np.where(rng.random(150) < 0.15, np.nan, rng.random(150) < 0.4))
        options = method.options(arm="ARM", response="Y", impute="multiple", imputations=10, seed=seed)
        kept.append(next(e.value for e in run_method(method, options, data).estimates if e.statistic == "p") > 0.05)
    assert_nominal(kept)


@pytest.mark.parametrize(
    ("options", "events"),
    [
        ({"impute": "non-responder"}, [1, 1]),
        ({"impute": "worst", "worst": "Y"}, [3, 2]),
        ({"impute": "worst-case", "worst": "Y", "best": "N"}, [3, 1]),
    ],
)
def test_imputation_by_rule(analyse, options, events):
    data = {"ARM": list("AAAABBB"), "Y": ["Y", "N", None, None, "Y", "N", None]}
    found = analyse("risk-difference", data, arm="ARM", reference="B", response="Y", event="Y", **options)
    assert [found("events", arm=arm) for arm in "AB"] == events
    assert [found("n", arm=arm) for arm in "AB"] == [4, 3]
    assert [found("imputed", arm=arm) for arm in ("A", "B", "")] == [2, 1, 3]


def test_intervals_adjusted_for_interim_looks_cover_and_have_no_median_bias():
    rng, looks, drift = np.random.default_rng(4), np.array([0.3, 0.6, 1]), 2.5
    plan, covered, above = SequentialPlan.of(looks, 0.05, 2, "pocock"), [], []
    for _ in range(400):
        gains = np.diff(looks, prepend=0)
        z = np.cumsum(rng.normal(drift * gains, np.sqrt(gains))) / np.sqrt(looks)
        k = next((k for k in range(2) if abs(z[k]) >= plan.bounds[k]), 2)
        so_far, se = SequentialPlan(plan.looks[: k + 1], plan.bounds[: k + 1], 2), looks[k] ** -0.5
        found = {e.statistic: e.value for e in so_far.adjusted(Effect(z[k] * se, se), 0.95)}
        covered.append(found["adjusted_lower"] < drift < found["adjusted_upper"])
        above.append(found["adjusted"] > drift)
    assert_nominal(covered)
    assert np.mean(above) == approx(0.5, abs=3 * 0.025)


def test_at_the_first_look_only_the_repeated_interval_differs(analyse):
    data = {"ARM": list("AABB"), "Y": list("YNYN"), "COUNT": [10, 30, 25, 15]}
    found = analyse("logistic", data, arm="ARM", reference="B", response="Y", event="Y", looks=0.25, floor=0.001)
    assert found("adjusted adjusted_lower adjusted_upper adjusted_p") == approx(found("estimate lower upper p"))
    assert found("boundary") == approx(stats.norm.isf(0.0005))
    assert found("repeated_upper") == approx(0.2 * math.exp(found("boundary") * found("se")))


def test_delongs_test_keeps_its_level_with_strata_and_missed_visits():
    rng, method, kept = np.random.default_rng(5), find_method("delong"), []
    options = method.options(arm="ARM", reference="0", response="Y", subject="ID", visit="V", strata="G")
    subject = np.arange(320) // 2
    for _ in range(300):
        stratum = (subject % 8 < 3).astype(int)  # not balanced between the arms, and with higher values
        y = 3 * stratum + rng.normal(size=160)[subject] + rng.normal(size=320)
        y[rng.random(320) < 0.2] = np.nan
        data = sample(ID=subject, V=np.arange(320) % 2, ARM=subject % 2, G=stratum, Y=y)
        kept.append(next(e.value for e in run_method(method, options, data).estimates if e.statistic == "p") > 0.05)
    assert_nominal(kept)


@pytest.mark.parametrize(
    ("given", "is_said"),
    [({}, False), ({"limits": (1 - 1.959964, 1 + 1.959964)}, False), ({"limits": (0, 4)}, True), ({"p": 0.9}, True)],
)
def test_pooling_says_when_it_replaces_a_methods_own_interval(given, is_said):
    results = list(pooled_results([[Effect(1, 1, **given)], [Effect(2, 1, **given)]], AnalysisOptions()))
    assert ("After pooling, intervals and tests are Wald's instead." in results) == is_said
