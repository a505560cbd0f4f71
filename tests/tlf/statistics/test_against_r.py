"""Each number that R gives is held to exactly one row of our results.

Which row that is follows from what the R scripts compute, and never from our values.
"""

import io
import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main

FOLDER = Path(__file__).parents[3] / "fixtures/statistics"
CASES = json.loads((FOLDER / "expected.json").read_text())
KEYS = ["statistic", "subgroup", "arm", "versus", "at", "term"]
VISITS = ["Day 6", "Day 13", "Day 20"]

# R's models have the reference as their first level, so the coefficient of a variable of two arms is for the other.
OTHER_ARM = {"ARM": "Active", "TREATED": "Y"}
OF_A_PAIR = r"estimate|se|lower|upper|df|p|p_joint|\w+_pairwise|(cutoff|concordance)\w*"
TESTS_OF_ALL_ARMS = ("wilcoxon", "cmh", "log-rank", "gray")  # their p is not that of a pair
AT_A_TIME = r"at_risk|(survival|incidence)\w*"


def parsed(command):
    lexer = shlex.shlex(command, posix=True)
    lexer.quotes, lexer.whitespace_split = '"', True
    method, *pairs = lexer
    return method, dict(pair.split("=", 1) for pair in pairs)


def row_of(name, method, options):
    """All six keys of the row that a name in make_expected.R means: its statistic, its labels, and what is implied."""
    statistic, *labels = name.split("|")
    row = dict.fromkeys(KEYS, "") | {"statistic": statistic}
    for label in labels:
        if label in ("Active", "Placebo", "Low", "High"):
            row["versus" if row["arm"] else "arm"] = label
        elif label == "Asia":
            row["subgroup"] = label
        elif label in VISITS or re.fullmatch(r"[\d.]+", label):
            row["at"] = label
        else:
            row["term"] = label
    of_a_pair = re.fullmatch(OF_A_PAIR, statistic) and not (statistic == "p" and method in TESTS_OF_ALL_ARMS)
    # metafor compares the subgroups' differences of one pair of arms; the other interactions are terms of a model.
    if "reference" in options and (of_a_pair or method == "risk-difference"):
        row["arm"] = row["arm"] or OTHER_ARM[options["arm"]]
        row["versus"] = row["versus"] or options["reference"]
    if re.fullmatch(AT_A_TIME, statistic):
        row["at"] = row["at"] or options["at"]
    if method == "mixed" and "visit" not in options:  # R's coefficient ARMActive:AVISITN
        row["term"] = "slope"
    return row


def disagreements(results, expected, method, options, tolerance):
    """R's numbers that are not the value of exactly one row with their keys, each with the values of such rows."""
    faults = {}
    for name, value in expected.items():
        row = row_of(name, method, options)
        values = results[(results[KEYS] == pd.Series(row)).all(axis=1)].value.tolist()
        if values != [pytest.approx(value, rel=tolerance)]:
            faults[name] = (value, values, row)
    return faults


def checked(case, spoil=lambda results: results):
    method, options = parsed(case["command"])
    data = FOLDER / f"{case['data']}.csv"
    results = tlf.analyse(data, method, **options) if case["data"] else tlf.design(method, **options)
    return disagreements(spoil(results), case["values"], method, options, case["tolerance"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["command"])
def test_it_agrees_with_r(case):
    assert checked(case) == {}


def swapped(column, first, second):
    return lambda results: results.assign(**{column: results[column].replace({first: second, second: first})})


@pytest.mark.parametrize(
    ("command", "spoil", "noticed"),
    [
        ("t-test", swapped("statistic", "lower", "upper"), {"lower", "upper"}),
        ("t-test", lambda rows: rows.assign(arm=rows.versus, versus=rows.arm), {"lower", "upper", "p", "df"}),
        ("t-test", lambda rows: pd.concat([rows, rows[rows.statistic == "p"]]), {"p"}),
        ("kaplan-meier arm=ARM", swapped("arm", "Active", "Placebo"), {"survival|Active", "survival_se|Active"}),
        ("delong", swapped("at", "Day 13", "Day 20"), {"concordance|Day 20", "concordance_se|Day 20"}),
    ],
    ids=["limits", "arm and reference", "a row twice", "arms", "visits"],
)
def test_a_right_number_in_the_wrong_row_is_noticed(command, spoil, noticed):
    case = next(case for case in CASES if case["command"].startswith(command))
    assert set(checked(case, spoil)) == noticed


def reference_name(name, method, options):
    """Writes a name of the reference cases' make_cases.R as make_expected.R would. R numbers a vector's items."""
    stem, number = re.fullmatch(r"(.*?)([1-4]?)", name).groups()
    statistic = {"odds_ratio": "estimate", "difference": "estimate", "active": "incidence"}.get(stem, stem)

    def item(values):
        return values[int(number) - 1]

    match method:
        case "summary":  # of the active arm alone, as are the curves below
            return f"{name}|Active"
        case "kaplan-meier" if name == "median":
            return "median|Active"
        case "kaplan-meier":
            statistic = "survival" if stem == "survival" else f"survival_{stem}"
            return f"{statistic}|Active|{item(options['at'].split(','))}"
        case "cumulative-incidence":
            return f"{statistic}|Active|{item(options['at'].split(','))}"
        case "ancova" if stem == "lsmean":
            return f"lsmean|{item(['Placebo', 'Active'])}"
        case "mixed" | "mmrm":
            return f"{statistic}|{item(VISITS)}"
        case "gee":
            return f"{name.removeprefix('last_visit.')}|{VISITS[-1]}"
        case "boundaries":
            return f"z|{item(options['information'].split(','))}"
    assert not number, name
    return statistic


def test_the_reference_cases_agree(shared, monkeypatch):
    monkeypatch.chdir(shared / "statistics")
    faults = {}
    for case in json.loads(Path("cases.json").read_text()):
        words = case["command"].split()
        method, options = parsed(" ".join(words[2:] if words[0] == "analyse" else words[1:]))
        printed = pd.read_csv(io.StringIO(CliRunner().invoke(main, words).stdout), dtype=str, keep_default_na=False)
        results = printed.assign(value=pd.to_numeric(printed.value))
        expected = {reference_name(name, method, options): value for name, value in case["expected"].items()}
        assert len(expected) == len(case["expected"])
        if disagreeing := disagreements(results, expected, method, options, case["tolerance"]):
            faults[case["command"]] = disagreeing
    assert faults == {}
