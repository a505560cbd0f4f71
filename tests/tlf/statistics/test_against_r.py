import csv
import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main

FOLDER = Path(__file__).parents[3] / "fixtures/statistics"
CASES = json.loads((FOLDER / "expected.json").read_text())
KEYS = ["subgroup", "arm", "versus", "at", "term"]


def value_of(results, name):
    """The one result of that statistic that is for all the groups named, and for as few others as possible."""
    statistic, *groups = name.split("|")
    rows = [row for row in results[results.statistic == statistic].itertuples() if is_for(row, groups)]
    sizes = [sum(bool(getattr(row, key)) for key in KEYS) for row in rows]
    (row,) = (row for row, size in zip(rows, sizes, strict=True) if size == min(sizes))
    return row.value


def is_for(row, groups):
    own = iter(getattr(row, key) for key in KEYS)
    return all(group in own for group in groups)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["command"])
def test_it_agrees_with_r(case):
    lexer = shlex.shlex(case["command"], posix=True)
    lexer.quotes, lexer.whitespace_split = '"', True
    method, *pairs = lexer
    options = dict(pair.split("=", 1) for pair in pairs)
    data = FOLDER / f"{case['data']}.csv"
    results = tlf.analyse(data, method, **options) if case["data"] else tlf.design(method, **options)
    found = {name: value_of(results, name) for name in case["values"]}
    assert found == pytest.approx(case["values"], rel=case["tolerance"])


def test_the_reference_cases_agree(shared, monkeypatch):
    monkeypatch.chdir(shared / "statistics")
    for case in json.loads(Path("cases.json").read_text()):
        printed = CliRunner().invoke(main, case["command"].split()).stdout.splitlines()
        values = [float(row["value"]) for row in csv.DictReader(printed) if row["value"]]
        for name, expected in case["expected"].items():
            assert pytest.approx(expected, rel=case["tolerance"]) in values, (case["command"], name)
