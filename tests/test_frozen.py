"""What users stored in format 1 still opens, and still gives the same numbers. The files there are never made anew."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import tlf

FROZEN = Path(__file__).parents[1] / "fixtures" / "frozen" / "1"
KEYS = ["output", "page", "block", "row", "column", "subgroup", "arm", "versus", "at", "term", "statistic"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "study")


def numbers(path):
    results = pd.read_csv(path, dtype=str, keep_default_na=False).query("statistic != 'convention'")
    return results.assign(nth=results.groupby(KEYS).cumcount()).set_index([*KEYS, "nth"]).value


def assert_holds_the_numbers_of(new, old):
    new, old = numbers(new), numbers(old)
    assert old.index.isin(new.index).all() and len(old) > 20
    expected = pytest.approx(pd.to_numeric(old).tolist(), rel=1e-6, abs=1e-9, nan_ok=True)
    assert pd.to_numeric(new[old.index]).tolist() == expected


@pytest.mark.slow
def test_its_workbook_builds_to_the_same_results(folder):
    assert tlf.build(folder).warnings == ()
    assert_holds_the_numbers_of(folder / "output/results.csv", FROZEN / "results.csv.gz")


def test_its_manifest_is_read(folder):
    verified = tlf.verify(folder)
    assert {"adam/adsl.xpt", "tlf/14.1.1.docx", "closed/results.csv"} < set(verified.files)


@pytest.mark.slow
def test_its_key_and_its_review_serve_the_next_closed_report(folder):
    tlf.build(folder, report="closed", cutoff="2024-08-31", password="not a secret here")
    assert_holds_the_numbers_of(folder / "output/closed/results.csv", FROZEN / "reviews/2024-08-31/results.csv")
