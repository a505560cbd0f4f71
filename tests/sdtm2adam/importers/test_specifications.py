import re
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import sdtm2adam
import tlf
from sdtm2adam.cli import main

DM = "STUDYID  USUBJID  AGE  SEX\nS1  1  61  F\nS1  2  70  M"
AE = "STUDYID  USUBJID  AESEQ  AETERM\nS1  1  1  Rash\nS1  1  2  Cough"


@pytest.fixture
def workbook(tmp_path):
    """A sheet is lines with | between their cells."""

    def make(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, text in sheets.items():
            tab = book.create_sheet(name.replace("_", " "))
            for line in text.strip().splitlines():
                tab.append([cell.strip().replace("\\n", "\n") or None for cell in line.split("|")])
        book.save(tmp_path / "spec.xlsx")
        return tmp_path / "spec.xlsx"

    return make


def test_copies_and_constants_run_and_words_are_marked(workbook, imported, rewrite, rows, define):
    path = workbook(
        Define="Attribute | Value\nStudyName | S1\nLegend | Ours",
        Datasets="Dataset | Label | Key Variables\nADSL | Subjects | USUBJID\nADAE | Events | USUBJID, ASTDT",
        Variables="""
            Dataset | Variable | Data Type | Origin      | Method | Predecessor  | Assigned Value | Developer Notes
            ADSL    | USUBJID  | text      | Predecessor |        | DM.USUBJID
            ADSL    | AGE      | integer   | Derived     | M1
            ADSL    | AGEU     | text      | Assigned    |        |              | YEARS          | ask Stats
            ADSL    | MONTHS   | integer   | Derived     | M2
            ADSL    | FIRSTAE  | text      | Predecessor |        | AE.AETERM
            ADSL    | RACE     | text      | Predecessor |        | DM.RACE
            ADAE    | USUBJID  | text      | Predecessor |        | ADSL.USUBJID
            ADAE    | AGE      | integer   | Predecessor |        | Copied from ADSL.AGE.
            ADAE    | MONTHS   | integer   | Predecessor |        | ADSL.MONTHS
            ADAE    | AGEU     | text      | Predecessor |        | ADSL.AGEUNIT
            ADAE    | AETERM   | text      | Predecessor |        | AE.AETERM
            ADAE    | AESEQ    | integer
            ADAE    | ASTDT    | integer   | Derived     | M3""",
        Methods="ID | Description\nM1 | DM.AGE\nM2 | MONTHS = AGE * 12\nM3 | SAS date from AE.AESTDTC",
        ADMIN="Owner | Stats",
    )
    folder, done, cells = imported(path)
    assert [
        (dataset.name, dataset.sources, dataset.running, dataset.waiting, dataset.marked) for dataset in done.datasets
    ] == [
        ("ADSL", ("DM",), ("USUBJID", "AGE", "AGEU", "RACE"), (), ("MONTHS", "FIRSTAE")),
        ("ADAE", ("AE",), ("USUBJID", "AGE", "AETERM", "AESEQ"), ("MONTHS",), ("AGEU", "ASTDT")),
    ]
    assert [text for (text,) in cells("Variables", "Derivation") if text.startswith("?")] == [
        "? AGE * 12",
        "? single(AE.AETERM) filter (where ...)",
        "? ADSL.AGEU",
        "? to_date(AE.AESTDTC)",
    ]
    assert ("ask Stats",) in cells("Variables", "Developer Notes") and cells("ADMIN", "Owner") == []
    assert done.warnings == ()

    without_data = sdtm2adam.build(folder)
    assert without_data.datasets == {} and len(define(folder, "adam")("//ItemDef")) == 13
    assert "ADSL is not built: there is no dataset or input file DM" in str(without_data.warnings[0])

    built = sdtm2adam.build(rewrite(folder, sdtm_dm=DM, sdtm_ae=AE))
    assert rows(built.datasets["ADSL"], "USUBJID AGE AGEU") == [["1", 61, "YEARS"], ["2", 70, "YEARS"]]
    assert built.datasets["ADAE"].to_numpy().tolist() == [["1", 61, "Cough", 2], ["1", 61, "Rash", 1]]
    assert any(re.search("ADSL.RACE.*is left out: DM has no RACE", str(warning)) for warning in built.warnings)

    book = openpyxl.load_workbook(done.workbook)
    (cell,) = [cell for row in book["Variables"] for cell in row if cell.value == "? AGE * 12"]
    assert cell.fill.fgColor.rgb.endswith("FFEB84")
    cell.value = "AGE * 12"
    book.save(done.workbook)
    assert rows(sdtm2adam.build(folder).datasets["ADAE"], "MONTHS") == [732, 732]


def test_a_house_layout_with_a_sheet_for_each_dataset(workbook, imported, rewrite, rows, define):
    path = workbook(
        Change_Log="Date | Dataset | Variable | Type | Description\n2024 | ADSL | AGE | New | Added",
        Contents="Dataset Name | Dataset Label | Class | Keys\nADSL | Subjects | ADSL | USUBJID",
        ADSL="""
            Variable Name | Variable Label | Type | Len | Core | Controlled Terms | Source/Derivation | Comments
            Identifiers | | | | | | | \x20
            USUBJID | Subject | Char | $20 | Req  |                  | DM.USUBJID
            AGE     | Age     | Num  | 8   | Perm |                  | sdtm.dm.age | At consent
            SEX     | Sex     | Char | 1   | Req  | (SEX)            | DM.SEX
            SEXN    | Sex (N) | Num  | 8   | Perm | 1=F; 2=M         | Numeric code of the sex
            TRTSDT  | Start   | Num  | 8   | Cond | ISO 8601         | First dose
            AGE     | Again   | Num""".replace("Identifiers", "Subject identifiers"),
        Vital_signs="""
            Dataset: | ADVS
            Description: Vital Signs
            Draft 3

            Variable | Label | Type | Parameter Identifier | Derivation | Key | Source
            USUBJID  | Subject | Char  | *ALL* | VS.USUBJID  | 1
            PARAMCD  | Code    | Char  |       | VS.VSTESTCD | 2
            AVAL     | Value   | Num   | SYSBP DIABP | VS.VSSTRESN | | Predecessor
            Variable | Label | Type | Parameter Identifier | Derivation | Key | Source
            NOTE     | Note    | Blob  |       |             |   | CRF page 4""",
        Formats="Codelist Name | Code | Decode\nSEX | F | Female\n | M | Male",
        Visits="Week | Window\n2 | 3 days",
    )
    folder, done, cells = imported(path)
    assert cells("Datasets", "Dataset", "Label", "Key Variables") == [
        ("ADSL", "Subjects", "USUBJID"),
        ("ADVS", "Vital Signs", "USUBJID, PARAMCD"),
    ]
    assert cells("Variables", "Variable", "Data Type", "Length", "Codelist", "Derivation")[:5] == [
        ("USUBJID", "text", "20", "", ""),
        ("AGE", "float", "8", "", "DM.AGE"),
        ("SEX", "text", "1", "SEX", ""),
        ("SEXN", "float", "8", "ADSL.SEXN", "? recode(SEX)"),
        ("TRTSDT", "date", "8", "", "?"),
    ]
    assert cells("Codelists", "ID", "Term", "Decoded Value") == [
        ("SEX", "F", "Female"),
        ("SEX", "M", "Male"),
        ("ADSL.SEXN", "1", "F"),
        ("ADSL.SEXN", "2", "M"),
    ]
    assert cells("ValueLevel", "Where Clause", "Predecessor") == [("PARAMCD IN (SYSBP, DIABP)", "VS.VSSTRESN")]
    assert cells("Comments", "Description") == [("At consent",)]
    assert ("First dose",) in cells("Methods", "Description")
    assert ("CRF", "4", "Data Type: Blob") in cells("Variables", "Origin", "Pages", "Not Imported")
    assert [why for (why,) in cells("Not Imported", "Why")] == [
        "is a heading or a note, and no variable.",
        "repeats spec.xlsx, ADSL row 4.",
    ]
    assert (cells("Change Log", "Type"), cells("Visits (imported)", "Window")) == ([("New",)], [("3 days",)])
    assert "names no study, so StudyName is spec" in "".join(map(str, done.warnings))
    vs = "USUBJID  VSTESTCD  VSSTRESN\n1  SYSBP  120"
    built = sdtm2adam.build(rewrite(folder, sdtm_dm=DM, sdtm_vs=vs))
    assert rows(built.datasets["ADSL"], "AGE SEX") == [[61, "F"], [70, "M"]]
    assert rows(built.datasets["ADVS"], "PARAMCD AVAL") == [["SYSBP", 120]]
    assert define(folder, "adam")("//Class/@Name") == ["SUBJECT LEVEL ANALYSIS DATASET", "BASIC DATA STRUCTURE"]


def test_a_source_variable_or_a_value_beside_a_rule_does_not_run_in_its_place(workbook, imported):
    _, done, cells = imported(
        workbook(
            ADSL="""
                Variable | Type | Length | Source Dataset | Source Variable | Assigned Value | Derivation | Codes
                AGE      | Num  | 12.10  | DM | AGE  |   | Copied from DM.AGE
                SEX      | Char |        | DM | SEX  |   | Direct copy
                AGEGR1   | Char |        | DM | AGE  |   | Split at 65          | <=64, >=65
                RACE     | Char |        | DM | RACE |   | OTHER if missing
                SAFFL    | Char |        |    |      | Y | If dosed, and else N
                AGEU     | Char |        |    |      | YEARS | Set to "YEARS"
                """
        )
    )
    assert (done.datasets[0].running, done.datasets[0].marked) == (("AGE", "SEX", "AGEU"), ("AGEGR1", "RACE", "SAFFL"))
    assert ("? DM.RACE", "In words: OTHER if missing") in cells("Variables", "Derivation", "To Review")
    assert cells("Codelists", "Term") == [("<=64",), (">=65",)]
    assert cells("Variables", "Significant Digits")[0] == ("10",)


def test_a_filter_comes_from_the_parameters_or_is_asked_for(workbook, imported):
    _, _, cells = imported(
        workbook(
            ADA="Variable | Type | Codelist | Derivation\nPARAMCD | Char | A1, A2 | QS.QSTESTCD",
            ADB="Variable | Type | Derivation\nAVAL | Num | QS.QSSTRESN",
            ADC='Variable | Type | Derivation\nAVAL | Num | LB.LBSTRESN\nPARAMCD | Char | Set to "ALT"',
        )
    )
    assert cells("Records", "Source", "Filter") == [
        ("QS", "QSTESTCD in ('A1', 'A2')"),
        ("QS", "?"),
        ("LB", "? LBTESTCD = 'ALT'"),
    ]


def test_the_older_layout_with_analysis_criteria_and_faults(workbook, imported, define):
    path = workbook(
        Study="Attribute | Value\nStudyName | S1\nStandardName | ADaM-IG\nStandardVersion | 1.0",
        Datasets="Dataset | Description | Key Variables | Repeating\nADSL | Subjects | USUBJID, GONE | Sometimes",
        Variables=f"""
            Dataset | Variable | Label | Data Type | Length | Format | Codelist | Predecessor
            ADSL | USUBJID | Subject | text | | | | DM.USUBJID
            ADSL | AGE | {"Long " * 9}| integer | -1 | 1 2 3 | SEXX | DM.AGE
            ADSL | 2ND | Second | text""",
        Codelists="ID | Term\nSEX | NA\nSEX | NA",
        Documents="ID | Title | Href\nSAP | Plan | sap.pdf",
        Analysis_Displays="ID | Title\nT1 | Ages",
        Analysis_Results="Display | ID | Description | Documentation Refs\nT1 | R1 | Mean | SAP(4 5)",
        Analysis_Criteria="Display | Result | Dataset | Variables | Where Clause\nT1 | R1 | ADSL | AGE | AGE GE 65",
    )
    folder, done, cells = imported(path)
    assert len(done.warnings) == 7 and "Did you mean SEX?" in str(done.warnings[-1])
    assert cells("Variables", "Derivation", "Not Imported")[1] == (
        "? DM.AGE",
        "Length: -1\nFormat: 1 2 3\nCodelist: SEXX",
    )
    assert any("the label takes 44 bytes" in warning.message for warning in sdtm2adam.build(folder).warnings)
    adam = define(folder, "adam")
    assert adam("//Standard/@Name | //AnalysisVariable/@ItemOID | //@PageRefs") == ["ADaMIG", "IT.ADSL.AGE", "4 5"]
    assert adam.where(adam("//AnalysisDataset")[0]) == "ADSL.AGE GE 65"


def test_the_command_counts_and_refuses(workbook, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)))
        return result.exit_code, " ".join(result.output.split())

    path, new = workbook(ADSL="Variable | Type | Derivation\nAGE | Num | DM.AGE\nBMI | Num | Weigh"), tmp_path / "new"
    status, printed = run("import", path, new)
    assert status == 0 and "Of 2 variables, 1 (50%) run as they stand, 1 are marked with ?" in printed
    status, printed = run("check", new)
    assert status == 1 and "Complete the cells marked ? of 1 variable: BMI." in printed
    (tmp_path / "spec.xls").write_text("old")
    for source, folder, message in (
        (path, new, "exists and is not empty"),
        (tmp_path / "none.xlsx", tmp_path / "a", "does not exist"),
        (tmp_path / "spec.xls", tmp_path / "a", "Save an .xls file as .xlsx"),
        (new / "study.xlsx", tmp_path / "a", "is a workbook of this program already"),
        (shutil.copy(workbook(Notes="a | b"), tmp_path / "notes.xlsx"), tmp_path / "a", "has no sheet of variables"),
    ):
        status, printed = run("import", source, folder)
        assert status == 2 and message in printed and not (tmp_path / "a").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "level"),
    [("adam-pilot-3.xlsx", "adam"), ("adam-define.xml", "adam"), ("SDTM_spec_CDISC_pilot.xlsx", "sdtm")],
)
def test_the_public_specifications_run_as_the_manual_says(shared, file, level, imported, define, tmp_path):
    folder, done, _ = imported(shared / "data/specs" / file)
    counts = [
        sum(len(getattr(dataset, kind)) for dataset in done.datasets) for kind in ("running", "waiting", "marked")
    ]
    manual = (Path(__file__).parents[3] / "docs/import.md").read_text(encoding="utf-8")
    (line,) = [line for line in manual.splitlines() if line.startswith(f"| `{file}`")]
    stated = f"| {sum(counts)} | {counts[0]} ({counts[0] / sum(counts):.0%}) | {counts[1]} | {counts[2]} |"
    assert stated in line
    sdtm2adam.build(folder)
    assert len(define(folder, level)("//ItemGroupDef/ItemRef")) == sum(counts)
    if level == "adam":
        pilot = tlf.new(tmp_path / "pilot", "cdisc-pilot").parent / "sdtm"
        for name in ("dm", "ae", "lb", "vs"):
            shutil.copy(pilot / f"{name}.parquet", folder / "sdtm")
        pd.concat(map(pd.read_parquet, pilot.glob("qs*"))).to_parquet(folder / "sdtm/qs.parquet", index=False)
        datasets = sdtm2adam.build(folder).datasets
        assert {name: tuple(frame) for name, frame in datasets.items()} == {
            dataset.name: dataset.running for dataset in done.datasets if dataset.running
        }
        published = sdtm2adam.read_dataset(shared / "data/sas-files/adsl.xpt").set_index("USUBJID")
        names = ["AGE", "SEX", "RACE", "SITEID", "TRT01P"]
        assert datasets["ADSL"].set_index("USUBJID").loc[published.index, names].equals(published[names])
