from collections import Counter

import openpyxl
import pytest

import sdtm2adam
from sdtm2adam.importers import cdash
from sdtm2adam.importers.values import date_evidence, date_format, terms_of

FORMS = {
    "raw_demog": """
        STUDY  SITE  PATIENT  IT.SEX  BRTHDAT     SMOKER
        S1     01    001      Female  14/02/1960  Y
        S1     02    001      male    01/03/1971  N""",
    "raw_form7": """
        SITE  PATIENT  AETERM  AESTDAT     AESTTIM  AEENDAT     AESEV     AESER
        01    001      Rash    02/13/2024  08:30    03/04/2024  Mild      No
        01    001      Cough   02/01/2024  .        .           MILD      Yes
        02    001      Fall    UN/UN/2024  .        .           Moderate  no""",
    "raw_dosing": "SITE  PATIENT  DRUG  START_DATE\n01  001  Drug A  10-Feb-2024\n02  001  Placebo  11-Feb-2024",
    "raw_vitals": "SITE  PATIENT  VISIT  WHEN  SYS_BP  WEIGHT  WEIGHT_UNIT\n01  001  Day 1  2024-02-10  120  .\n"
    "02  001  Day 1  2024-02-11  131  80.5  kg",
    "raw_labs": "SITE  PATIENT  TEST  RESULT  LBDAT\n01  001  Potassium (serum)  <3  01.02.2024\n"
    "01  001  Potassium (urine)  40  03.02.2024",
    "raw_history": "SITE  PATIENT  CONDITION  MHSTDAT\n01  001  Asthma  2023-02-29",
    "raw_sites": "SITE  REGION\n01  North",
}


def test_a_draft_builds_and_every_row_is_to_be_reviewed(study, imported, rows, define):
    folder, done, cells = imported(study(**FORMS) / "raw")
    built = sdtm2adam.build(folder)
    data = built.datasets
    assert rows(data["DM"], "USUBJID SEX BRTHDTC RFSTDTC") == [
        ["S1-01-001", "F", "1960-02-14", "2024-02-10"],
        ["S1-02-001", "M", "1971-03-01", "2024-02-11"],
    ]
    assert rows(data["AE"], "AESEQ AETERM AESTDTC AEENDTC AESEV AESER AESTDY") == [
        [1, "COUGH", "2024-02-01", None, "MILD", "Y", -9],
        [2, "RASH", "2024-02-13T08:30", "2024-03-04", "MILD", "N", 4],
        [1, "FALL", "2024", None, "MODERATE", "N", None],
    ]
    assert rows(data["VS"], "VSTESTCD VSORRES VSORRESU VSDTC") == [
        ["SYSBP", "120", None, "2024-02-10"],
        ["SYSBP", "131", None, "2024-02-11"],
        ["WEIGHT", "80.5", "kg", "2024-02-11"],
    ]
    assert rows(data["LB"], "LBTESTCD LBTEST LBORRES") == [
        ["POTASSI2", "Potassium (urine)", "40"],
        ["POTASSIU", "Potassium (serum)", "<3"],
    ]
    marked = {name: cell for name, *cell in cells("Variables", "Variable", "Derivation", "To Review") if "?" in cell[0]}
    assert marked.keys() == {"LBDTC", "MHSTDTC"}
    assert marked["LBDTC"][0] == "? iso8601(LBDAT, 'd.m.y')" and "No value tells day from month" in marked["LBDTC"][1]
    assert "is not a possible date" in marked["MHSTDTC"][1]
    assert all(note for (note,) in cells("Variables", "To Review"))
    assert done.unmapped == ("demog.csv: SMOKER", "sites.csv: SITE", "sites.csv: REGION")
    assert {dataset.name: dataset.running for dataset in done.datasets} == {
        name: tuple(frame) for name, frame in data.items()
    }
    assert sum("ran as an import proposed" in warning.message for warning in built.warnings) == len(data)
    define(folder, "sdtm")


@pytest.mark.parametrize(
    ("values", "beside", "elsewhere", "expected"),
    [
        ("13/01/2024 01/02/2024 UN/03/2024 2024-01-05 05JAN2024", "", "", ("d/m/y", True)),
        ("01-13-2024 2024/01/05 20240105", "", "", ("y/m/d|ymd|m-d-y", True)),
        ("01/13/2024 UN-UNK-2024", "", "", ("d-m-y|m/d/y", True)),
        ("01/02/2024", "01/13/2024", "13/01/2024", ("m/d/y", True)),
        ("01/02/2024", "", "01/13/2024", ("m/d/y", False)),
        ("01/02/2024", "13.01.2024", "", ("d/m/y", False)),
        ("13/01/2024 01/13/2024", "", "", ("d/m/y", False)),
        ("13/01/24", "", "", ("d/m/y", False)),
        ("05JAN24", "", "", ("", False)),
    ],
)
def test_day_and_month_are_never_told_apart_by_a_guess(values, beside, elsewhere, expected):
    column, near, far = (date_evidence(text.split()) for text in (values, beside, elsewhere))
    assert date_format(column, [near], [far])[::2] == expected


def test_terms_join_spellings_and_keep_a_units_case():
    assert terms_of(Counter({"mild": 1, "Mild ": 2, "Severe": 1}), "coded") == {"MILD": [], "SEVERE": []}
    assert terms_of(Counter({"g/L": 5, "G/L": 1}), "unit") == {"g/L": [], "G/L": []}
    assert terms_of(Counter({"Woman": 1, "F": 1, "Other": 1}), "sex") == {"F": ["Woman"], "OTHER": []}


def test_every_proposal_fits_a_transport_file():
    targets = [target for code in cdash.DOMAINS for target in cdash.targets(code)]
    assert len(targets) > 200 and [target for target in targets if len(target.name) > 8 or len(target.label) > 40] == []


def test_an_excel_export_with_a_form_on_each_sheet_and_awkward_names(tmp_path, imported, rows):
    book = openpyxl.Workbook()
    book.active.title = "Demographics"
    for row in (["Subject ID", "Gender", "Age"], ["A-1", "F", 61]):
        book.active.append(row)
    events = book.create_sheet("Adverse Events")
    for row in (["Patient", "Event", "Start", "End"], ["A-1", "Rash", "2024-01-02", "2024-01-03"]):
        events.append(row)
    (tmp_path / "S2").mkdir()
    book.save(tmp_path / "S2/export 1.xlsx")
    folder, *_ = imported(tmp_path / "S2")
    data = sdtm2adam.build(folder).datasets
    assert rows(data["DM"], "USUBJID SEX AGE") == [["S2-A-1", "F", 61]]
    assert rows(data["AE"], "USUBJID AETERM AEENDTC") == [["S2-A-1", "RASH", "2024-01-03"]]


def test_an_encoding_is_asked_for_and_unknown_extracts_are_refused(tmp_path, imported, rows):
    (tmp_path / "raw").mkdir()
    with pytest.raises(sdtm2adam.StudyError, match="holds no extract"):
        imported(tmp_path / "raw")
    (tmp_path / "raw/x.csv").write_text("A,B\n1,2\n")
    with pytest.raises(sdtm2adam.StudyError, match="no extract is known by its names"):
        imported(tmp_path / "raw")
    (tmp_path / "raw/ae.csv").write_bytes("SUBJID;AETERM\nSubject;Event\n1;Céphalée\n".encode("cp1252"))
    with pytest.raises(sdtm2adam.StudyError, match="--encoding"):
        imported(tmp_path / "raw")
    with pytest.raises(sdtm2adam.StudyError, match="--encoding: latin-99 is not an encoding"):
        imported(tmp_path / "raw", encoding="latin-99")
    folder, *_ = imported(tmp_path / "raw", encoding="windows-1252", layout="labels=yes")
    assert rows(sdtm2adam.build(folder).datasets["AE"], "AETERM") == ["CÉPHALÉE"]


@pytest.mark.slow
def test_the_pilots_extracts_give_its_published_values(shared, imported):
    folder, *_ = imported(shared / "data/pilot-raw")
    data = sdtm2adam.build(folder).datasets
    for name, columns in (("DM", ["AGE", "SEX", "RACE", "ETHNIC"]), ("EX", ["EXDOSE", "EXSTDTC", "EXENDTC", "EXSTDY"])):
        published = sdtm2adam.read_dataset(shared / f"data/sas-files/{name.lower()}.xpt")
        assert data[name][columns].equals(published[columns])


def test_tests_whose_names_start_alike_stay_apart(study, imported, rows):
    wide = "SUBJID  LBDAT  NEUTROPHILS_ABS  NEUTROPHILS_PCT  UNIT\n1  2024-01-02  3.1  55  %"
    folder, done, _ = imported(study(raw_labs=wide, raw_labs_local="SUBJID  NEUTROPHILS_PCT\n1  60") / "raw")
    lb = sdtm2adam.build(folder).datasets["LB"].sort_values("LBORRES")
    assert rows(lb, "LBTESTCD LBTEST LBORRES") == [
        ["NEUTROPH", "NEUTROPHILS_ABS", "3.1"],
        ["NEUTROP2", "NEUTROPHILS_PCT", "55"],
        ["NEUTROP2", "NEUTROPHILS_PCT", "60"],
    ]
    assert "LBORRESU" not in lb and done.unmapped == ("labs.csv: UNIT",)


def test_long_forms_keep_their_units_and_the_names_of_a_shared_code(study, imported, rows):
    labs = """
        SUBJID  TESTCD  TEST           RESULT  UNIT
        1       HGB     Hemoglobin     140     g/L
        2       HGB     Hemoglobin     150     g/L
        1       PLAT    Platelets      250     G/L
        1       GLUC    Glucose        5       mmol/L
        1       GLUC    Urine glucose  0       mmol/L"""
    folder, *_ = imported(study(raw_labs=labs) / "raw")
    found = rows(sdtm2adam.build(folder).datasets["LB"], "LBTEST LBORRES LBORRESU")
    assert ["Platelets", "250", "G/L"] in found and ["Urine glucose", "0", "mmol/L"] in found


@pytest.mark.parametrize("other", ["101-01-001", "15-01-002", "24-01-05"])
def test_an_identifier_or_a_short_year_does_not_tell_day_from_month(study, imported, other):
    *_, cells = imported(study(raw_ae=f"SUBJID  AETERM  AESTDAT  KIT\n1  Rash  03-04-2024  {other}") / "raw")
    assert ("AESTDTC", "? iso8601(AESTDAT, 'd-m-y')") in cells("Variables", "Variable", "Derivation")


def test_an_extract_with_usubjid_keeps_it_beside_those_without(study, imported, rows):
    forms = study(raw_dm="STUDY  SUBJID  SEX\nS1  1  F", raw_ae="USUBJID  AETERM\nS1-1  Rash")
    data = sdtm2adam.build(imported(forms / "raw")[0]).datasets
    assert rows(data["AE"], "USUBJID") == rows(data["DM"], "USUBJID") == ["S1-1"]


def test_an_error_is_laid_at_the_extract_that_has_it(study, imported):
    good, bad = "SUBJID  AETERM  AESTDAT\n1  Rash  2024-01-02", "SUBJID  AETERM  AESTDAT\n.  Fall  2024-01-02"
    _, done, _ = imported(study(raw_ae=good, raw_sae=bad) / "raw")
    assert done.datasets[0].sources == ("raw.ae",)
