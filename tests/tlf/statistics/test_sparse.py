"""Sparse data give the estimate that exists, or a reason; bad options give the nearest names."""

import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import tlf
from tlf.cli import main
from tlf.statistics.catalogue import ANALYSES

TWO = {"arm": "ARM", "reference": "B"}
BINARY = {"response": "Y", "event": "Y"}
TIMED = {"time": "T", "censor": "C"}
RIVALS = {"time": "T", "status": "S", "event": 1, "censored": 0}
VISITS = {"subject": "ID", "visit": "V"}
ADJUSTED = {"covariates": "X,G"}
RUNS = [
    ("summary", {"arm": "ARM", "response": "X"}),
    ("enrolment", {"arm": "ARM", "time": "'2024-01-0' || (O + 5)", "per": "day"}),
    ("shapiro-wilk", {"response": "X"}),
    ("t-test", TWO | {"response": "X", "variance": "unequal", "subgroup": "G", "borrow": "mem", "interaction": "T"}),
    ("anova", {"arm": "ARM", "response": "O"}),
    ("wilcoxon", TWO | {"response": "O"}),
    ("by-normality", TWO | {"response": "X"}),
    ("chi-square-or-fisher", TWO | {"response": "O"}),
    ("kruskal-wallis", TWO | {"response": "O", "strata": "G"}),
    ("delong", TWO | VISITS | {"response": "X", "strata": "G"}),
    ("chi-square", TWO | {"response": "O", "exact": True}),
    ("fisher", TWO | {"response": "O"}),
    ("cmh", TWO | BINARY | {"strata": "G", "subgroup": "S"}),
    ("proportion", BINARY | {"arm": "ARM", "null": 0.3, "subgroup": "G", "min_size": 2}),
    ("risk-difference", TWO | BINARY | {"strata": "G", "weights": "minimum-risk", "looks": "0.5,1"}),
    ("risk-difference", TWO | BINARY | {"strata": "G", "interval": "miettinen-nurminen"}),
    ("ancova", TWO | {"response": "X", "covariates": "T,G", "robust": "HC3", "dose": "O", "subgroup": "S"}),
    ("logistic", TWO | BINARY | ADJUSTED | {"subgroup": "S", "interaction": "T"}),
    ("logistic", TWO | BINARY | {"strata": "G", "covariates": "X"}),
    ("risk-ratio", TWO | BINARY | ADJUSTED),
    ("propensity", TWO | ADJUSTED),
    ("gee", TWO | VISITS | BINARY | {"link": "log", "correlation": "unstructured"}),
    ("mixed", TWO | VISITS | {"response": "X", "df": "kenward-roger"}),
    ("mmrm", TWO | VISITS | {"response": "X", "df": "kenward-roger"}),
    ("proportional-odds", TWO | {"response": "O", "better": "lower", "covariates": "X", "strata": "G"}),
    ("proportional-odds", TWO | {"response": "O", "better": "lower", "strata": "G", "likelihood": "composite"}),
    ("size-re-estimation", {"response": "O", "odds_ratio": 1.5, "planned": 100, "subgroup": "G"}),
    (
        "kaplan-meier",
        TIMED | {"arm": "ARM", "at": "0,2,9", "risk_at": "1,9", "curve": True, "censoring_covariates": "X"},
    ),
    ("km-ratio", TWO | TIMED | {"at": 3, "strata": "G"}),
    ("log-rank", TWO | TIMED | {"strata": "G"}),
    ("hazard", TIMED | {"arm": "ARM", "bandwidth": 1}),
    ("cox", TWO | TIMED | {"covariates": "X", "strata": "G", "ties": "efron", "subgroup": "Y"}),
    ("cumulative-incidence", RIVALS | {"arm": "ARM", "at": "0,2,9"}),
    ("gray", TWO | RIVALS | {"strata": "G"}),
    ("fine-gray", TWO | RIVALS | {"covariates": "X", "strata": "G"}),
]


def test_every_method_is_tried():
    assert {name for name, _ in RUNS} == set(ANALYSES), "Give each method a line in RUNS."


def tiny_trial(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([3, 4, 6, 10, 16, 30]))
    subjects = np.arange(n) // 2
    frame = pd.DataFrame({"ID": subjects, "V": np.arange(n) % 2, "ARM": np.array(["A", "B"])[subjects % 2]})
    for name, values in {
        "Y": ["Y", "N"],
        "C": [0, 1],
        "S": [1, 0],
        "G": list("ghi"),
        "O": [1, 2, 3],
        "T": [0, 1, 2, 4],
    }.items():
        frame[name] = rng.choice(values, n, p=rng.dirichlet(np.full(len(values), 0.7)))
    frame.loc[(frame.S == 1).cumsum() == 2, "S"] = 2 if (frame.S == 1).any() else 0
    frame["X"] = np.where(
        rng.random(n) < rng.choice([0, 0.3, 0.9]), np.nan, rng.normal(size=n).round(rng.choice([-1, 1]))
    )
    return frame


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 60), marks=pytest.mark.full)], ids=["some", "many"])
@pytest.mark.parametrize(("name", "options"), RUNS, ids=[name for name, _ in RUNS])
def test_tiny_trials_give_a_sane_number_or_a_reason(name, options, seeds):
    for seed in seeds:
        results = tlf.analyse(tiny_trial(seed), name, **options)
        assert (results.value.notna() | (results.note != "")).all(), seed
        assert results[results.statistic.str.fullmatch(r"p(_.*)?|.*_p")].value.dropna().between(0, 1).all(), seed
        if name in ("logistic", "risk-ratio", "proportional-odds", "cox", "fine-gray", "gee"):
            assert (np.log(results[results.statistic == "estimate"].value.dropna()).abs() < 14).all(), seed


@pytest.mark.parametrize(
    ("name", "more"), [("logistic", {}), ("risk-ratio", {}), ("cmh", {}), ("logistic", {"strata": "G"})]
)
def test_an_arm_without_events_has_no_ratio(analyse, name, more):
    data = {"ARM": list("ABB"), "Y": list("NYN"), "G": "g", "COUNT": [20, 5, 15]}
    found = analyse(name, data, **TWO, **BINARY, **more)
    assert math.isnan(found("estimate"))
    assert "infinite" in found.note("estimate")


def test_an_arm_without_events_still_has_its_test_and_its_difference(analyse):
    data = {"ARM": list("AABB"), "T": [3, 4, 1, 2], "C": [1, 1, 0, 0], "Y": list("NNYY")}
    assert "infinite" in analyse("cox", data, **TWO, **TIMED).note("estimate")
    # Expected 1/2 + 1/3 against 2 observed, with variance 1/4 + 2/9.
    assert analyse("log-rank", data, **TWO, **TIMED)("chi_square") == approx((7 / 6) ** 2 / (17 / 36))
    assert analyse("risk-difference", data, **TWO, **BINARY, interval="newcombe")("estimate lower") == [-1, -1]


@pytest.mark.parametrize(
    ("name", "options"), [("cox", TIMED), ("fine-gray", RIVALS), ("risk-ratio", BINARY | {"model": "poisson"})]
)
def test_one_subject_without_an_event_among_thousands_is_still_separation(analyse, name, options):
    rng = np.random.default_rng(1)
    arms, status = np.resize(["A", "B"], 20_000), rng.integers(0, 3, 20_000)
    arms[0], status[0] = "Z", 0
    data = {"ARM": arms, "T": rng.integers(1, 30, 20_000), "S": status, "C": (status != 1) * 1}
    found = analyse(name, data | {"Y": np.where(status == 1, "Y", "N")}, **TWO, **options)
    assert found("estimate", arm="A") == approx(1, abs=0.1)
    assert "infinite" in found.note("estimate", arm="Z")
    assert "infinite" in found.note("p_overall")


def test_two_spellings_of_a_level_get_a_warning(analyse):
    (warning,) = analyse("proportion", {"Y": ["Y", "y", "N"]}, **BINARY).results.attrs["warnings"]
    assert str(warning).startswith('response: Y has "Y" and "y", which count apart.')


def test_rounding_is_not_taken_for_variation(analyse):
    data = {"ARM": ["A", "B"], "X": 36.6, "Y": "Y", "COUNT": [20, 30]}
    assert math.isnan(analyse("t-test", data, **TWO, response="X")("p"))
    assert math.isnan(analyse("risk-ratio", data, **TWO, **BINARY)("p"))


def test_levels_order_text_and_leave_numbers_their_values(analyse):
    data = {"ARM": list("AABB"), "X": [100, 50, 0, 10], "G": ["high", "mid", "low", "low"]}
    assert analyse("t-test", data, **TWO, response="X", levels="0|10|50|100")("estimate") == 70
    assert analyse("t-test", data, **TWO, response="G", levels="low|mid|high")("estimate") == 1.5


def test_a_covariate_level_without_events_leaves_the_arms_estimate(analyse):
    data = {"ARM": list("AABBAB"), "Y": list("YNYNNN"), "G": list("gggghh"), "COUNT": [10, 10, 5, 15, 7, 7]}
    found = analyse("logistic", data, **TWO, **BINARY, covariates="G")
    assert found("estimate se") == approx([3, math.sqrt(1 / 10 + 1 / 10 + 1 / 5 + 1 / 15)])
    assert "infinite" in found.note("term", term="G: h vs g")


def test_an_arm_that_is_a_covariate_in_disguise_has_no_effect(analyse):
    data = {"ARM": list("AAABBB"), "G": list("ggghhh"), "X": [1, 2, 4, 3, 7, 9]}
    assert "cannot be told apart" in analyse("ancova", data, **TWO, response="X", covariates="G").note("estimate")


def test_a_category_that_is_empty_in_one_stratum_is_merged_there(analyse):
    # Both strata have an odds ratio of exactly 4 at every cut-off; h has nobody in the middle category.
    data = {
        "G": list("gggggghhhh"),
        "ARM": list("AAABBBAABB"),
        "O": [1, 2, 3, 1, 2, 3, 1, 3, 1, 3],
        "COUNT": [5, 3, 2, 2, 3, 5, 8, 2, 5, 5],
    }
    found = analyse("proportional-odds", data, **TWO, response="O", better="lower", strata="G")
    assert found("estimate") == approx(4, rel=1e-5)


def test_a_stratum_with_events_in_one_arm_is_not_dropped_from_a_ratio(analyse):
    data = {"G": list("gggghhh"), "ARM": list("AABBABB"), "T": [1, 9, 1, 9, 9, 1, 9], "C": [0, 1, 0, 1, 1, 0, 1]}
    assert math.isnan(analyse("km-ratio", data, **TWO, **TIMED, at=5, strata="G")("estimate"))
    data["C"][5] = 1
    found = analyse("km-ratio", data, **TWO, **TIMED, at=5, strata="G")
    assert (found("estimate"), found.note("estimate")[-16:]) == (1, "do not count (h)")


def test_small_subgroups_are_left_out_and_everyone_is_counted(analyse):
    data = {"G": [*"gggghh", None], "ARM": list("AABBABA"), "Y": [*"YNYNY", None, "Y"], "COUNT": [3, 3, 2, 4, 9, 4, 1]}
    found = analyse("risk-difference", data, **TWO, **BINARY, subgroup="G", min_size=5)
    assert found("estimate", subgroup="g") == approx(1 / 6)
    assert found.note("estimate", subgroup="h") == "fewer than 5 subjects in an arm"
    assert found("used left_out no_subgroup", arm="") == [22, 4, 1]


def test_a_sampled_exact_test_is_near_the_enumerated_one(analyse):
    data = {"ARM": list("AAABBB"), "O": [1, 2, 3] * 2, "COUNT": [5, 3, 2, 1, 4, 6]}
    exact, sampled = (analyse("fisher", data, arm="ARM", response="O", samples=n)("p") for n in (0, 40_000))
    assert sampled == approx(exact, abs=0.006)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyse DATA logistc", "Did you mean logistic?"),
        ("analyse DATA summary response=AGE percentile=5", "Did you mean percentiles?"),
        ("analyse DATA summary response=AGEE", "response: there is no AGEE in SUBJECTS. Did you mean AGE?"),
        ("analyse DATA t-test arm=ARM reference=Plasebo response=AGE", "no level Plasebo. Did you mean Placebo?"),
        ("analyse DATA proportion response=RESP event=Yes", "event: there is no level Yes."),
        ("analyse DATA proportion response=RESP event=Y interval=wilsen", "Did you mean wilson?"),
        ("analyse DATA gray arm=ARM time=TIME status=STATUS event=1 censored=9", "censored: there is no level 9."),
        ("analyse DATA summary response=REGION", "is not a number"),
        ("analyse DATA summary response=AGE level=95", "level=95: should be less than 1"),
        ("analyse DATA cox arm=ARM time=TIME censor=CNSR", "reference= one of Active, Placebo"),
        ("analyse DATA proportional-odds response=REGION better=lower", "the order of REGION is not known"),
        ("analyse VISITS summary response=CHG", "has several records here"),
        ("analyse DATA log-rank arm=ARM time=TIME censor=CNSR looks=0.5,1", "looks needs a method that estimates"),
        ("analyse DATA fisher arm=ARM response=RESP subgroup=REGION borrow=mem", "borrow need a method"),
        ("analyse DATA proportion response=RESP event=Y impute=multiple", "Use interval=wald"),
        ("analyse DATA boundaries", "belongs to tlf design"),
        ("analyse nowhere.csv summary response=AGE", "nowhere.csv: cannot be read"),
        ("design boundaries information=0.6,0.3", "must be rising"),
        ("design size-proportions control=0.2 treated=0.2 power=0.8", "no size gives that power"),
    ],
)
def test_bad_input_exits_with_2(request, arguments, message):
    folder = request.config.rootpath / "fixtures/statistics"
    paths = {"DATA": str(folder / "subjects.csv"), "VISITS": str(folder / "visits.csv")}
    done = CliRunner().invoke(main, [paths.get(word, word) for word in arguments.split()])
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
