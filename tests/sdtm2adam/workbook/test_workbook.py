import openpyxl
import pytest

import sdtm2adam
from sdtm2adam.workbook.reading import read_sheets
from sdtm2adam.workbook.spec import SHEETS

GOOD = {
    "Datasets": "Dataset  Key Variables\nDM  USUBJID",
    "Records": "Dataset  Source\nDM  dm",
    "Variables": "Dataset  Variable  Data Type  Derivation\nDM  USUBJID  text  '01-' || ID",
    "raw_dm": "ID  SEX\n1  Woman",
}


def test_all_errors_come_in_one_run_each_with_its_cell(study, errors):
    folder = study(
        **GOOD
        | {
            "Variables": """
                Dataset  Variable  Data Type  Length  Codelist  Derivation
                DM       USUBJID   txt        long    .         ID
                DM       SUBJID    text       .       .         USUBJID
                DM       SEX       text       .       SEX       recode(SEX)
                DM       RACE      text       .       RACES     'x'
                DM       AGE       integer    .       .         1 +
                DM       SITEID    text       .       .         IDD
                DN       X         text
            """,
            "Codelists": "ID  Term\nSEX  F\nRACE  WHITE\nRACE  WHITE",
            "Outputs": "ID  Title  Population  Columns\n../T1  Title  ALL  C",
        }
    )
    found = errors(folder)
    expected = [
        'Variables!C2: "txt" is not a choice of Data Type. Did you mean text?',
        'Variables!D2: Length must be a whole number, not "long".',
        "Variables!E5 (DM.RACE): Codelists has no RACES. Did you mean RACE?",
        "Variables!F6 (DM.AGE): syntax error",
        "Variables!F7 (DM.SITEID): there is no IDD in DM or raw/dm.csv. Did you mean ID?",
        "Variables!A8 (DN.X): Datasets has no DN.",
        "Codelists!B4 (RACE): repeats spec/Codelists.csv, Codelists!B3",
        'Outputs!A2: "../T1" cannot name a file',
        'raw/dm.csv, column SEX: "Woman" (1 record, on line 2) is not in codelist SEX.',
    ]
    assert [text for text in expected if not any(text in error for error in found)] == []
    assert len(found) == len(expected)  # SUBJID, which needs the broken USUBJID, adds no noise


def test_a_misspelt_column_is_not_ignored(study, errors):
    variables = "Dataset  Variable  Data Type  Derivaton\nDM  USUBJID  text  ID"
    assert (
        "Variables!D1: Derivaton is not known. Did you mean Derivation?"
        in errors(study(**GOOD | {"Variables": variables}))[0]
    )


def test_sheets_columns_and_titles_of_the_users_own_change_nothing(study, rows):
    variables = """
        Our spec  .         .      .          .
        dataset   VARIABLE  Owner  data type  Derivation
        DM        usubjid   me     Text       '01-' || ID
    """
    built = sdtm2adam.build(study(**GOOD | {"Variables": variables, "ADMIN": "Dataset  Who\nAE  me"}))
    assert (rows(built.datasets["DM"], "USUBJID"), built.warnings) == (["01-1"], ())


def test_two_workbooks_are_refused(study, errors):
    folder = study(**GOOD)
    sdtm2adam.convert(folder / "spec", folder / "study.xlsx")
    assert "has both study.xlsx and spec/" in errors(folder)[0]


def filled(workbook):
    return {
        (sheet.name, r, c): text
        for sheet in read_sheets(workbook)
        for r, row in enumerate(sheet.rows)
        for c, text in enumerate(row)
        if text
    }


def test_csv_and_xlsx_convert_without_loss(study, tmp_path):
    terms = "ID  Order  Term  Note\nC  1  007  =1+1\nC  1.50  NA  two\\nlines\nC  .  'a'  it's"
    folder = study(**GOOD, Codelists=terms, Notes="Free text\n'tis 1-2")
    sdtm2adam.convert(folder / "spec", tmp_path / "study.xlsx")
    sdtm2adam.convert(tmp_path / "study.xlsx", tmp_path / "again")
    assert filled(folder / "spec").items() <= filled(tmp_path / "again").items()


def test_an_apostrophe_that_excel_took_is_given_back(study, rows):
    folder = study(**GOOD)
    sdtm2adam.convert(folder / "spec", folder / "study.xlsx")
    (folder / "spec").rename(folder / "old")
    book = openpyxl.load_workbook(folder / "study.xlsx")
    book["Variables"]["D2"].value, book["Variables"]["D2"].quotePrefix = "02-' || ID", True
    book.save(folder / "study.xlsx")
    assert rows(sdtm2adam.build(folder).datasets["DM"], "USUBJID") == ["02-1"]


@pytest.mark.parametrize("model", SHEETS[1:], ids=lambda model: model.sheet)
def test_each_sheet_has_frozen_headings_widths_notes_and_drop_downs(workbook, model):
    sheet = workbook[model.sheet]
    assert sheet.freeze_panes.endswith("2")
    assert all(cell.comment.text and sheet.column_dimensions[cell.column_letter].width > 5 for cell in sheet[1])
    offered = {rule.formula1 for rule in sheet.data_validations.dataValidation}
    assert {f'"{",".join(model.choices(f))}"' for f in model.model_fields if model.choices(f)} <= offered


@pytest.fixture(scope="module")
def workbook(starter):
    return openpyxl.load_workbook(starter[0] / "study.xlsx")
