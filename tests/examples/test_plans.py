"""The examples that carry out a published plan, against their second programs and their pages of the manual."""

import csv
import re
import runpy
from collections import defaultdict
from pathlib import Path

import pytest

import tlf
from tests.built_examples import SMALL

HERE = Path(__file__).parent
# The sizes at which further seeds are tried. None stands for the plan's own.
SIZES = {"abatacept": [None] * 4 + [60], "tocivid": [None] * 4 + [120], "a5395": [None] + [800] * 4}
SIZES["flu-ivig"] = [None] + [100] * 4
SIZES["itac"] = [None] + [120] * 4
PRIMARY = "14.2.1.1"
FURTHER_SEEDS = [
    (plan, seed, subjects)
    for plan in SIZES
    for seed, subjects in enumerate(SIZES[plan], 2)
    if (seed, subjects) != SMALL[plan]
]


def assert_the_primary_result_is_the_second_programs(example, folder):
    found = defaultdict(list)
    with (folder / "output" / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in (row for row in csv.DictReader(file) if row["output"] == PRIMARY and row["value"]):
            found[int(row["block"]), row["statistic"]].append(float(row["value"]))
    expected = runpy.run_path(str(HERE / "second_programs" / f"{example}.py"))["primary"](folder / "raw")
    assert len(expected) > 5
    # Both programs integrate numerically for the adjustment, and take a limit for the minimum-risk weights of block 4.
    near = {key: 1e-5 if key[1].startswith("adjusted") or key[0] == 4 else 1e-8 for key in expected}
    if example == "itac":  # some effects of its model are infinite, and each program stops short of them elsewhere
        near = dict.fromkeys(near, 1e-6)
    if example == "flu-ivig":  # one program merges a category that a region lacks, and the other squeezes it out
        near = dict.fromkeys(near, 1e-6)
    assert {key: found[key] for key in expected} == {key: pytest.approx(expected[key], rel=near[key]) for key in near}


def assert_the_outputs_are_those_that_the_manual_names(example, folder):
    page = (HERE.parents[1] / "docs" / f"{example}.md").read_text(encoding="utf-8")
    written = {path.stem for path in (folder / "output" / "tlf").glob("*.docx")}
    with (HERE.parents[1] / "metadata" / example / "Outputs.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert set(re.findall(r"\b1[46](?:\.\d+){2,}", page)) == {row["ID"] for row in rows}
    # The review templates are for the closed report alone.
    final = (row for row in rows if "final" in (row.get("Report") or "final"))
    assert written == {row["ID"] for row in final if not row["Template"].startswith("review-")}


@pytest.mark.slow
@pytest.mark.parametrize("example", SIZES, indirect=True)
def test_a_plan_gives_the_outputs_that_the_manual_names_and_the_second_programs_result(example):
    assert example.report.warnings == ()
    assert_the_outputs_are_those_that_the_manual_names(example.name, example.folder)
    assert_the_primary_result_is_the_second_programs(example.name, example.folder)


@pytest.mark.full
@pytest.mark.parametrize(("plan", "seed", "subjects"), FURTHER_SEEDS)
def test_so_does_any_other_seed(tmp_path, plan, seed, subjects):
    tlf.new(tmp_path / "study", plan, seed=seed, subjects=subjects)
    assert tlf.build(tmp_path / "study").warnings == ()
    assert_the_outputs_are_those_that_the_manual_names(plan, tmp_path / "study")
    assert_the_primary_result_is_the_second_programs(plan, tmp_path / "study")


@pytest.mark.full
@pytest.mark.parametrize("plan", SIZES)
def test_the_primary_result_built_alone_is_double_programmed(tmp_path, plan):
    tlf.new(tmp_path / "study", plan, subjects=SIZES[plan][1])
    tlf.build(tmp_path / "study", [PRIMARY])
    assert_the_primary_result_is_the_second_programs(plan, tmp_path / "study")
