import csv
import datetime as dt
import re

import pytest

import tlf
from sdtm2adam.engine.frame import SUBJECT
from sdtm2adam.study import opened
from sdtm2adam.workbook.row import Cell


def raw(folder, form):
    with (folder / "raw" / f"{form}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_it_builds_without_a_warning(starter):
    assert starter[1].warnings == ()


def latest_day(text):
    for layout in ("%d-%b-%Y", "%d/%m/%Y", "%Y-%m-%d"):
        try:
            return dt.datetime.strptime(re.sub("^UN-", "28-", text.replace("UN-UNK", "31-DEC")), layout).date()
        except ValueError:
            continue
    raise AssertionError(text)


def test_subjects_with_an_event_agree_with_a_count_from_the_raw_files(starter):
    folder, report = starter
    dosing = raw(folder, "dosing")
    first = {row["PATIENT"]: latest_day(row["START_DATE"]) for row in reversed(dosing)}
    events = [*raw(folder, "ae"), *raw(folder, "sae")]
    had = {e["PATIENT"] for e in events if latest_day(e.get("ONSET_DATE") or e["SAE_ONSET"]) >= first[e["PATIENT"]]}
    placebo = {row["PATIENT"] for row in dosing if row["DOSE_MG"] == "0"}
    found = report.results.query("output == '14.3.2' and row == 'Any event' and statistic == 'n'").set_index("column")
    assert (found.value["Placebo"], found.value["Total"]) == (len(had & placebo), len(had))


def test_the_filters_of_a_result_select_its_subjects(starter):
    folder, report = starter
    counts = report.results.query("statistic == 'n' and method in ('count', 'nested-count')")
    with opened(folder) as study:

        def subjects(dataset, condition):
            expression = study.engine.expression(
                dataset, Cell(f"case when {condition or 'true'} then {SUBJECT} end", "")
            )
            return set(study.engine.values(study.engine.frame(dataset), expression).drop_null().to_pylist())

        for result in counts.sample(60, random_state=1).itertuples():
            assert len(subjects("ADSL", result.subjects) & subjects(result.dataset, result.records)) == result.value


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "subjects"), [(2, 1), (3, 7), (4, 60), (5, 400), (6, 2000)])
def test_it_builds_on_any_seed_and_size(tmp_path, seed, subjects):
    tlf.new(tmp_path / "s", seed=seed, subjects=subjects)
    report = tlf.build(tmp_path / "s")
    assert (len(report.datasets["ADSL"]), report.warnings) == (subjects, ())
