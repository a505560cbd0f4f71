"""On the study in conftest.py, whose raw lines are counted by hand."""

import csv

import pandas as pd
import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main
from tlf.qc.trace.tracer import trace


def lines(frames):
    return {name: list(frame.line) for name, frame in frames.items() if "line" in frame}


def read_for(found, variable):
    own = found.readings[(found.readings.variable == variable) & found.readings.source_line.notna()]
    return set(own.how), sorted(zip(own.source, own.source_line, strict=True))


def test_a_count_leads_to_its_rows_and_apart_from_them_to_the_first_dose(trial):
    found = trace(trial, "ae", row="rash", column="A")
    assert (found.row, found.text, list(found.statistics.value)) == ("Skin / Rash", "1 (50.0%)", [1, 50])
    assert found.subjects[["USUBJID", "counted"]].values.tolist() == [["1", 2]]
    assert list(found.denominator.USUBJID) == ["1", "2"]
    assert found.lineage[["record", "source", "source_line"]].values.tolist() == [
        [2, "raw/ae.csv", 5],
        [3, "raw/ae.csv", 3],
    ]
    assert lines(found.further) == {"raw/dm.csv": [3, 4], "raw/ex.csv": [3, 4]}  # not the second dose, on line 2
    derivations = found.derivations.set_index("variable")
    assert list(derivations.loc["ADSL.TRTSDT"]) == [
        "value",
        "min(to_date(ex.DATE))",
        "spec/Variables.csv, Variables!D6 (ADSL.TRTSDT)",
        "raw/ex.csv: DATE",
    ]
    assert {"ADAE.TRTEMFL", "ADAE.ASTDT", "ADSL.ARM", "ADSL.SAFFL"} <= set(derivations.index)
    assert not {"ADAE.GRADE", "ADSL.WEIGHTBL"} & set(derivations.index)


def test_a_count_of_none_still_has_its_derivations(trial):
    found = trace(trial, "AE", row="Heart / Other", column="B")
    assert (len(found.records), found.sources, list(found.denominator.USUBJID)) == (0, {}, ["3", "4"])
    assert "ADAE.TRTEMFL" in set(found.derivations.variable)


def test_the_worst_grade_counts_one_record_and_reads_the_milder(trial):
    found = trace(trial, "AE", row="worst grade / 3", column="A")
    assert (lines(found.sources), lines(found.further)["raw/ae.csv"]) == ({"raw/ae.csv": [3]}, [5])


@pytest.mark.parametrize(
    ("id", "row", "text", "counted", "denominator"),
    [("AE", "Severe", "1 (50.0%)", ["1"], ["1", "3"]), ("BASE", "Old / Y", "2 (100.0%)", ["2", "3"], ["2", "3"])],
)
def test_a_denominator_that_is_not_the_column(trial, id, row, text, counted, denominator):
    found = trace(trial, id, row=row, column="Total")
    assert (found.text, list(found.subjects.USUBJID), list(found.denominator.USUBJID)) == (text, counted, denominator)


def test_a_denominator_keeps_to_a_by_group_that_a_window_makes(study):
    folder = study(
        adam_adsl="USUBJID\n1\n2\n3",
        adam_adlb="USUBJID  PARAM  CRIT  FL\n1  K  High  Y\n2  K  .  N\n3  NA  Low  Y",
        Populations="ID  Label\nALL  All",
        Outputs="ID  Title  Population  Columns  Dataset\nT  Title  ALL  C  ADLB",
        Columns="ID  Kind\nC  total",
        Blocks="""
            Output  Method  By                                   Filter    Options
            T       count   max(CRIT) over (partition by PARAM)  FL = 'Y'  among=FL is not null
        """,
    )
    found = trace(folder, "T", row="High")
    assert (found.text, list(found.denominator.USUBJID)) == ("1 (50.0%)", ["1", "2"])


def test_an_aggregate_leads_to_the_record_that_gave_its_value_or_says_that_all_did(trial):
    weight = trace(trial, "BASE", row="Weight / Mean", column="A")
    assert read_for(weight, "ADSL.WEIGHTBL") == ({"gave the value of last()"}, [("raw/vs.csv", 3), ("raw/vs.csv", 6)])
    assert weight.further["raw/vs.csv"].RESULT.astype(float).mean() == weight.statistics.value[0] == 76
    dose = trace(trial, "BASE", row="Dose / Mean", column="A", subject="1")
    assert read_for(dose, "ADSL.TOTAL") == (
        {"sum() ranged over all the subject's records"},
        [("raw/ex.csv", 2), ("raw/ex.csv", 3)],
    )


def test_a_record_without_a_value_is_left_out(trial):
    found = trace(trial, "BASE", row="Age / n", column="B")
    assert (list(found.records.USUBJID), list(found.left_out.USUBJID), found.denominator) == (["3"], ["4"], None)
    assert "PCTLDEF=5" in found.convention


def test_a_test_and_a_comparison_have_all_their_arms_and_one_arms_count_its_own(trial):
    test = trace(trial, "BASE", row="Age / n", column="p-value")
    assert (test.method, test.subjects[["USUBJID", "column"]].values.tolist()) == (
        "anova",
        [["1", "A"], ["2", "A"], ["3", "B"]],
    )
    assert list(trace(trial, "BASE", row="F / vs A", column="B").subjects.USUBJID) == ["1", "3"]
    assert list(trace(trial, "BASE", row="F / analysed", column="B").subjects.USUBJID) == ["3"]
    fisher = trace(trial, "AE", row="Rash", column="p")
    assert (list(fisher.subjects.USUBJID), list(fisher.denominator.column)) == (["1", "3"], ["A", "A", "B", "B"])


def test_the_n_of_a_heading(trial):
    found = trace(trial, "AE", row="N", column="A (N=2)")
    assert (found.text, list(found.subjects.USUBJID), lines(found.sources)) == (
        "N=2",
        ["1", "2"],
        {"raw/dm.csv": [3, 4]},
    )


@pytest.mark.parametrize(("row", "mean", "raw"), [("Average", 76, [5, 7]), ("Carried", 80, [6])])
def test_an_added_record_leads_to_those_that_it_was_made_from(trial, row, mean, raw):
    found = trace(trial, "VS", row=f"{row} / Mean", column="A")
    assert (list(found.records.AVAL), lines(found.sources)) == ([mean], {"raw/vs.csv": raw})
    assert "to_number(RESULT)" in set(found.derivations.expression)


def test_a_change_reads_its_baseline(trial):
    found = trace(trial, "VS", row="Change / Mean", column="A")
    assert (list(found.records.CHG), lines(found.sources)) == ([75 - 72], {"raw/vs.csv": [5]})
    assert set(read_for(found, "ADVS.CHG")[1]) == {("raw/vs.csv", 3)}


def test_a_window_leads_to_the_record_before_or_to_its_whole_partition(study):
    folder = study(
        adam_adsl="USUBJID\n1",
        raw_vs="USUBJID  DAY  X\n1  3  30\n1  1  10\n1  2  20\n2  1  5",
        Datasets="Dataset\nADVS",
        Records="Dataset  Source\nADVS  vs",
        Variables="""
            Dataset  Variable  Type   Derivation
            ADVS     USUBJID   text
            ADVS     DAY       float
            ADVS     X         float
            ADVS     BEFORE    float  lag(X) over (partition by USUBJID order by DAY)
            ADVS     TOTAL     float  sum(X) over (partition by USUBJID)
            ADVS     OWN       float  coalesce(X, TOTAL)
        """,
        Populations="ID  Label\nALL  All",
        Outputs="ID  Title  Population  Columns  Dataset  Filter\nT  Title  ALL  C  ADVS  DAY = 3",
        Columns="ID  Kind\nC  total",
        Blocks="""
            Output  Label   Method   Variable
            T       Before  summary  BEFORE
            T       Total   summary  TOTAL
            T       Own     summary  OWN
        """,
    )
    found = [trace(folder, "T", row=f"{label} / Median") for label in ("Before", "Total")]
    assert [(one.text, lines(one.further)["raw/vs.csv"]) for one in found] == [("20.0", [4]), ("60.0", [3, 4])]
    assert "raw/vs.csv" not in trace(folder, "T", row="Own / Median").further
    assert list(trace(folder, "T", row="Heading / N").subjects.USUBJID) == ["1"]  # a population without a condition


def test_a_time_to_event_leads_to_the_source_of_its_date(trial):
    found = trace(trial, "TTE", row="Median", column="A")
    raw = found.lineage[found.lineage.source_line.notna() & (found.lineage.role != "record")]
    assert raw[["USUBJID", "role", "source", "source_line"]].values.tolist() == [
        ["1", "event", "raw/ae.csv", 5],
        ["2", "censor", "raw/dm.csv", 4],
    ]
    assert {"TERM = 'Rash' and TRTEMFL = 'Y'", "TRTSDT + 50"} <= set(found.derivations.expression)


def test_a_figures_numbers_go_by_their_statistic(trial):
    found = trace(trial, "KM", row="events", column="B")
    assert (found.text, list(found.records.CNSR)) == ("1", [0, 1])


def test_a_listings_rows_that_read_alike_lead_to_their_own_records(trial):
    found = [trace(trial, "L", row=f"#{number}") for number in (1, 4, 6)]
    assert [lines(one.sources)["raw/ae.csv"] for one in found] == [[3], [5], [4]]
    term, emergent = (trace(trial, "L", row="3 / Rash", column=column) for column in ("Term", "Emergent"))
    assert (term.text, "ADAE.TRTEMFL" in set(term.derivations.variable)) == ("Rash", False)
    assert (emergent.text, "ADAE.TRTEMFL" in set(emergent.derivations.variable)) == ("Y", True)


def test_an_output_that_repeats_has_pages(trial):
    found = trace(trial, "SEX", row="Any", column="Total", page="f")
    assert (found.page, list(found.denominator.USUBJID), len(found.records)) == ("F", ["1", "3"], 4)


@pytest.mark.parametrize(
    ("id", "names", "message"),
    [
        ("AE", {"row": "Other", "column": "A"}, 'fits 2 rows.*\n"#3"  Heart / Other\n"#6"  Skin / Other$'),
        ("AE", {"row": "Rush", "column": "A"}, 'has no row "Rush". Did you mean "Rash".*\n"#1"  Any event\n'),
        ("AE", {"row": "Rash"}, '4 columns.*\n"#2"  A\n"#3"  B\n"#4"  Total\n"#5"  p-value'),
        ("AE", {"row": "#99", "column": "A"}, 'has no row "#99"'),
        ("AE", {"row": "Severe", "column": "p-value"}, "has no number in the row .*\nA\nB\nTotal"),
        ("AE", {"row": "Rash", "column": "A", "subject": "3"}, "3 is not among this cell's subjects"),
        ("AE", {"row": "Rash", "column": "A", "page": "2"}, "does not repeat"),
        ("SEX", {"row": "Any", "column": "A"}, '--page: SEX has 2 pages.*\n"#1"  F\n"#2"  M'),
        ("AEE", {}, "Did you mean AE"),
    ],
)
def test_what_names_no_one_cell_gets_the_choices(trial, id, names, message):
    with pytest.raises(tlf.StudyError, match=message):
        trace(trial, id, **names)


def test_a_study_that_starts_at_sdtm_has_record_numbers_and_its_qualifiers(study):
    folder = study(
        sdtm_suppdm="USUBJID  QNAM  QVAL\nb  SAFETY  N\na  SAFETY  Y",
        Populations="ID  Label  Dataset  Filter\nSAF  Safety  DM  SAFETY = 'Y'",
        Outputs="ID  Title  Population  Columns\nT  Title  SAF  C",
        Columns="ID  Kind\nC  total",
        Blocks="Output  Label  Method  Variable\nT  Age  summary  AGE",
    )
    pd.DataFrame({"USUBJID": ["b", "a"], "AGE": [50.0, 60.0]}).to_parquet(folder / "sdtm/dm.parquet")
    found = trace(folder, "T", row="Median")
    assert found.records.values.tolist() == [[2, "a", 60, "Y"]]
    assert (list(found.lineage.source), lines(found.further)) == (["sdtm/dm.parquet"], {"sdtm/suppdm.csv": [3]})


def test_it_warns_when_the_printed_number_may_be_another(trial):
    def warnings(id):
        return " ".join(map(str, trace(trial, id, row="N", column="A").warnings))

    assert "there is no build" in warnings("AE")
    tlf.build(trial, ["AE", "BASE"])
    assert (warnings("AE"), "no build has made it" in warnings("VS")) == ("", True)
    with (trial / "raw/ae.csv").open("a") as file:
        file.write("4,Skin,Rash,2024-02-01,1\n")
    assert ("raw/ae.csv changed" in warnings("AE"), warnings("BASE")) == (True, "")


def test_the_command_is_short_and_writes_the_rest_to_a_new_folder(trial, tmp_path):
    command = ["trace", str(trial), "AE", "--row", "Rash", "--column", "A"]
    short = CliRunner().invoke(main, command)
    assert (short.exit_code, "--all" in short.stdout, len(short.stdout.splitlines()) < 40) == (0, True, True)
    assert "raw/ae.csv 2 lines 3, 5" in " ".join(short.stdout.split())
    assert CliRunner().invoke(main, [*command, "--to", str(tmp_path / "qc")]).exit_code == 0
    assert (tmp_path / "qc/sources/raw/ae.csv").read_text().splitlines() == [
        "record,line,USUBJID,SOC,TERM,DATE,GRADE",
        "2,3,1,Skin,Rash,2024-01-30,3",
        "4,5,1,Skin,Rash,2024-01-12,2",
    ]
    assert "gave the value of min()" in (tmp_path / "qc/trace.txt").read_text()
    again = CliRunner().invoke(main, [*command, "--to", str(tmp_path / "qc")])
    assert (again.exit_code, "not empty" in again.stderr) == (2, True)


def by_line(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return dict(enumerate(csv.DictReader(file), 2))


@pytest.mark.slow
def test_a_count_of_the_pilot_is_found_again_in_its_raw_lines(shared, tmp_path):
    tlf.new(tmp_path / "s", "cdisc-pilot-raw", raw=shared / "data/pilot-raw")
    found = trace(tmp_path / "s", "14-5.01", row="application site pruritus", column="Placebo")
    events, subjects, doses = (by_line(shared / f"data/pilot-raw/{name}_raw.csv") for name in ("ae", "dm", "ec"))
    dosed = {doses[line]["PATNUM"]: doses[line]["IT.ECSTDAT"] for line in found.further["raw/ec_raw.csv"].line}
    arm = {subjects[line]["PATNUM"]: subjects[line]["ACTUAL_ARM"] for line in found.further["raw/dm_raw.csv"].line}
    assert set(arm.values()) == {"Placebo"}
    assert arm.keys() == dosed.keys() == {row["PATNUM"] for row in subjects.values() if row["ACTUAL_ARM"] == "Placebo"}
    right = [
        line
        for line, row in events.items()
        if row["AEDECOD"] == "APPLICATION SITE PRURITUS"
        and row["PATNUM"] in arm
        and pd.Timestamp(row["IT.AESTDAT"]) >= pd.Timestamp(dosed[row["PATNUM"]])
    ]
    traced = list(found.sources["raw/ae_raw.csv"].line)
    n = len({events[line]["PATNUM"] for line in traced})
    assert traced == right
    # The study report's table 14-5.01 has 6 (7.0%) [10].
    assert found.text == f"{n} ({100 * n / len(arm):.1f}%) | {len(traced)}" == "6 (7.0%) | 10"


def test_a_count_of_the_starter_is_found_again_in_its_raw_lines(starter):
    found = trace(starter[0], "14.3.2", row="Headache", column="Total")
    rows = [by_line(starter[0] / name)[line] for name, own in lines(found.sources).items() for line in own]
    n, total = len({(row["SITE"], row["PATIENT"]) for row in rows}), len(found.denominator)
    assert ({row["CODED_TERM"] for row in rows}, found.warnings) == ({"Headache"}, ())
    assert total == len({(row["SITE"], row["PATIENT"]) for row in by_line(starter[0] / "raw/dosing.csv").values()})
    printed = next(row for row in starter[1].tables["14.3.2"].values.tolist() if row[0] == "Headache")
    assert f"{n} ({100 * n / total:.1f}%)" == found.text.partition(" |")[0] in printed
    written = starter[1].datasets["ADAE"].iloc[found.records.record - 1]
    assert written[["USUBJID", "AESEQ"]].values.tolist() == found.records[["USUBJID", "AESEQ"]].values.tolist()
