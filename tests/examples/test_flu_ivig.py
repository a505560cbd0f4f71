"""The FLU-IVIG example as a whole: its imputation, the direction of its scale, its one setting, and a cut-off."""

import runpy
from math import log
from pathlib import Path

import openpyxl
import pytest

import sdtm2adam
import tlf
from tests.sweeps import sweep

SECOND = Path(__file__).parent / "second_programs" / "flu-ivig.py"


def values(report, output, block, *statistics):
    found = report.results.query("output == @output and block == @block")
    return [found[found.statistic == statistic].value.item() for statistic in statistics]


@pytest.mark.slow
def test_the_imputed_result_lies_among_the_completions(tmp_path):
    tlf.new(tmp_path / "study", "flu-ivig")
    report = tlf.build(tmp_path / "study", ["14.2.1.1"])
    estimate, se = values(report, "14.2.1.1", 2, "estimate", "se")
    effects, errors = zip(*runpy.run_path(str(SECOND))["completions"](tmp_path / "study" / "raw"), strict=True)
    assert len(effects) == 2**4
    assert min(effects) < log(estimate) < max(effects)
    # Ten values in a range have a variance of at most 10/9 of a quarter of its square.
    between = 1.1 * 10 / 9 * (max(effects) - min(effects)) ** 2 / 4
    assert min(errors) ** 2 < se**2 < max(errors) ** 2 + between


@pytest.mark.slow
def test_where_higher_is_better_the_arm_that_recovers_sooner_has_an_odds_ratio_above_1(tmp_path):
    tlf.new(tmp_path / "study", "flu-ivig", subjects=600)
    report = tlf.build(tmp_path / "study", ["14.2.1.1"])
    (lower,) = report.results.query("block == 2 and statistic == 'lower' and column == 'IVIG'").value
    assert lower > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chosen", "label", "size"), sweep([("SENS3", "Set 3", 99), ("SENS4", "Set 4", 75)], in_ci=[("SENS4", "Set 4", 75)])
)
def test_one_setting_gives_another_analysis_set(tmp_path, chosen, label, size):
    path = tlf.new(tmp_path / "study", "flu-ivig", subjects=100)  # one is not infused, and the site has 24
    book = openpyxl.load_workbook(path)
    next(cell for row in book["Study"] for cell in row if cell.value == "set=MITT").value = f"set={chosen}"
    book.save(path)
    outputs = ["14.1.5", "14.2.1.1", "14.3.1"]
    report = tlf.build(path.parent, outputs)
    for output in outputs:
        assert f"Sensitivity {label}" in (path.parent / "output" / "tlf" / f"{output}.rtf").read_text()
        assert report.results.query("output == @output and block == 0 and column != 'Total'").value.sum() == size
    fixed = {row[0].value for row in book["Outputs"] if not any("&set" in str(cell.value) for cell in row)}
    assert fixed == {"ID", "14.1.1", "14.1.2", "14.1.3", "14.1.4", "14.2.1.3", "14.2.1.4", "16.2.4"}


@pytest.mark.slow
def test_what_is_known_at_a_cut_off_is_what_the_final_data_say(tmp_path):
    tlf.new(tmp_path / "study", "flu-ivig", subjects=150)
    final, cut = (
        sdtm2adam.build(tmp_path / "study", ["ADRS"], cutoff=day).datasets["ADRS"].set_index(["USUBJID", "AVISITN"])
        for day in (None, "2018-01-31")
    )
    known, ahead = cut[cut.AVAL.notna()], cut[cut.ADT.astype(str) > "2018-01-31"]
    assert known.AVAL.tolist() == final.AVAL[known.index].tolist()
    assert len(ahead) > 5
    assert ahead.AVAL.isna().all()
    assert set(ahead.DUEFL) == set(ahead.EXPECTFL) == {"N"}
