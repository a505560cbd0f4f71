import csv
import datetime as dt
import re
from pathlib import Path

import pytest

import tlf
from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.row import SheetCell
from tests.sweeps import sweep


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


def test_the_librarys_laboratory_tables_agree_with_a_count_from_the_raw_files(starter):
    folder, report = starter
    high_dose = {row["PATIENT"] for row in raw(folder, "dosing") if row["DOSE_MG"] == "20"}
    potassium = [row for row in raw(folder, "labs") if row["TEST"] == "Potassium" and row["PATIENT"] in high_dose]
    at = {(row["PATIENT"], row["VISIT"]): float(row["RESULT"]) for row in potassium}
    changes = [
        value - at.get((patient, "Baseline"), at[patient, "Screening"])
        for (patient, visit), value in at.items()
        if visit == "Week 8"
    ]
    found = report.results.query("page.str.startswith('Potassium') and row == 'Week 8' and variable == 'CHG'")
    found = found[found.column == "Drug A 20 mg"].set_index("statistic").value
    assert (found["n"], found["mean"]) == (len(changes), pytest.approx(sum(changes) / len(changes)))
    treated = {key: value for key, value in at.items() if key[1].startswith("Week")}
    marked = {patient for (patient, _), value in treated.items() if value > 6}  # CTCAE's grade 3
    row = next(row for row in report.tables["14.4.4"].to_numpy() if "Hyperkalemia" in row[0])
    assert marked and row[3].startswith(f"{len(marked)}/{len({patient for patient, _ in treated})} ")


def test_each_safety_output_is_one_row_that_names_a_template():
    def sheet(name):
        with (Path(__file__).parents[2] / f"metadata/starter/{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    safety = {row["ID"]: row["Template"] for row in sheet("Outputs") if row["ID"] >= "14.3"}
    assert len(safety) > 20 and all(safety.values())
    assert not safety.keys() & {row["Output"] for row in sheet("Blocks")}


def test_the_filters_of_a_result_select_its_subjects(starter):
    folder, report = starter
    counts = report.results.query("statistic == 'n' and method in ('count', 'nested-count')")
    with open_study(folder) as study:

        def subjects(dataset, condition):
            expression = study.engine.expression(
                dataset, SheetCell(f"case when {condition or 'true'} then {SUBJECT} end", "")
            )
            return set(study.engine.values(study.engine.frame(dataset), expression).drop_null().to_pylist())

        totals = report.results.query("statistic == 'denominator' and records != ''")
        for result in (
            *counts.sample(60, random_state=1).itertuples(),
            *totals.sample(30, random_state=1).itertuples(),
        ):
            assert len(subjects("ADSL", result.subjects) & subjects(result.dataset, result.records)) == result.value


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "subjects"), sweep([(2, 1), (3, 7), (4, 60), (5, 400), (6, 2000)], in_ci=[(2, 1)]))
def test_it_builds_on_any_seed_and_size(tmp_path, seed, subjects):
    tlf.new(tmp_path / "s", seed=seed, subjects=subjects)
    report = tlf.build(tmp_path / "s")
    assert (len(report.datasets["ADSL"]), report.warnings) == (subjects, ())
