"""Every method's real table, on the simulated trial, has the structure of its shell."""

import csv
import shutil
from pathlib import Path

import pytest

from tlf.statistics.catalogue import ANALYSES

TRIAL = Path(__file__).parents[4] / "fixtures" / "statistics"
TIMES, RISKS = "time=TIME; censor=CNSR", "time=TIME; status=STATUS; event=1; censored=0"
BLOCKS = [
    ("summary", "response=CHG; subgroup=REGION"),
    ("summary", "response=BASE; arm=SEVERITY"),
    ("enrolment", "time=make_date(2024, 1, TIME)"),
    ("shapiro-wilk", "response=AGE"),
    ("t-test", "response=AGE"),
    ("anova", "response=AGE"),
    ("wilcoxon", "response=DUR"),
    ("kruskal-wallis", "response=DUR; strata=REGION"),
    ("delong", "response=CHG"),
    ("chi-square", "response=RESP; event=Y"),
    ("fisher", "response=RESP"),
    ("by-normality", "response=AGE"),
    ("chi-square-or-fisher", "response=RESP"),
    ("cmh", "response=RESP; event=Y; strata=REGION"),
    ("proportion", "response=RESP; event=Y; null=0.25"),
    ("risk-difference", "response=RESP; event=Y; subgroup=REGION; borrow=mem; interaction=AGE"),
    ("ancova", "response=CHG; covariates=BASE, REGION; dose=AGE; impute=multiple; imputations=3"),
    ("ancova", "response=CHG; subgroup=REGION; min_size=35"),
    ("ancova", "response=CHG; arm=SEVERITY; reference=Severe"),
    ("logistic", "response=RESP; event=Y; covariates=AGE; looks=0.5, 0.8; impute=non-responder"),
    ("risk-ratio", "response=RESP; event=Y"),
    ("propensity", "arm=SEVERITY; reference=Severe; covariates=AGE"),
    ("gee", "response=DETECT; event=Y"),
    ("mixed", "response=CHG; visit=AVISIT"),
    ("mixed", "response=CHG; time=AVISITN"),
    ("mmrm", "response=CHG; visit_covariates=BASE"),
    ("proportional-odds", "response=ORD; better=lower; impute=worst; worst=7"),
    ("size-re-estimation", "response=ORD; odds_ratio=1.5; planned=500"),
    ("kaplan-meier", f"{TIMES}; at=7, 14; risk_at=10"),
    ("kaplan-meier", f"{TIMES}; curve=yes"),
    ("km-ratio", f"{TIMES}; at=14"),
    ("km-ratio", f"{TIMES}; at=14; strata=REGION"),
    ("log-rank", TIMES),
    ("hazard", f"{TIMES}; bandwidth=4; points=3"),
    ("cox", f"{TIMES}; covariates=AGE, REGION"),
    ("cumulative-incidence", RISKS),
    ("gray", RISKS),
    ("fine-gray", RISKS),
]
OVER_VISITS = ("delong", "gee", "mixed", "mmrm")
TEXT = ("USUBJID", "ARM", "REGION", "SEVERITY", "DOSE", "RESP", "AVISIT", "DETECT")


def test_no_method_is_left_out():
    assert {method for method, _ in BLOCKS} == set(ANALYSES), "Give each method a line in BLOCKS."


def trial(study, blocks, columns, described):
    outputs = "".join(
        f"\nT{n}  Title  ALL  C  {'ADVIS' if method in OVER_VISITS else 'ADSL'}  {{methods}}"
        for n, (method, _) in enumerate(blocks)
    )
    sheets = {
        "Populations": "ID  Label\nALL  Everyone",
        "Outputs": "ID  Title  Population  Columns  Dataset  Footnotes" + outputs,
        "Columns": f"ID  Kind  Variable  Values\n{columns}",
        "Blocks": "Output  Method  Options" + "".join(f"\nT{n}  {m}  {o}" for n, (m, o) in enumerate(blocks)),
    }
    files = {"ADSL": TRIAL / "subjects.csv", "ADVIS": TRIAL / "visits.csv"}
    if described:
        sheets["Datasets"] = "Dataset  Label\nADSL  Subjects\nADVIS  Visits"
        sheets["Variables"] = "Dataset  Variable  Label  Data Type" + "".join(
            f"\n{dataset}  {name}  {name.title()}  {'text' if name in TEXT else 'float'}"
            for dataset, path in files.items()
            for name in next(csv.reader(path.read_text().splitlines()))
        )
    folder = study(**sheets)
    (folder / "adam").mkdir()
    for dataset, path in files.items():
        shutil.copy(path, folder / "adam" / f"{dataset}.csv")
    return folder


@pytest.mark.parametrize(
    ("columns", "described"),
    [
        ("C  arms  DOSE  Placebo | Low | High\nC  total", True),
        pytest.param("C  arms  DOSE\nC  total", False, marks=pytest.mark.slow),
        ("C  arms  ARM", False),
    ],
)
def test_each_method_gives_the_rows_of_its_shell(study, mock, columns, described):
    assert mock.mismatches(trial(study, BLOCKS, columns, described)) == {}


@pytest.mark.parametrize("described", [True, False])
def test_options_may_name_arms_that_only_the_data_list(study, mock, described):
    blocks = [
        ("ancova", "response=CHG; reference=Placebo"),
        ("ancova", "response=CHG; reference=Low; pairs=all; contrast=1, 1, -2"),
        ("cox", f"{TIMES}; arms=Placebo | High"),
    ]
    assert mock.mismatches(trial(study, blocks, "C  arms  DOSE", described)) == {}


@pytest.mark.parametrize("described", [True, False])
def test_a_model_without_arms_has_a_row_for_each_term(study, mock, described):
    blocks = [("logistic", "response=RESP; event=Y; covariates=AGE, REGION"), ("cox", f"{TIMES}; covariates=REGION")]
    assert mock.mismatches(trial(study, blocks, "C  total", described)) == {}
