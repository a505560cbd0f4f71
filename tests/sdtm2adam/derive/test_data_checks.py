"""What would run without fault and give a wrong number."""

import pytest

import sdtm2adam
from sdtm2adam import StudyError

TRIAL = {
    "Study": "Attribute  Value\nStudyName  S1\nSubject  concat('S1-', PT)",
    "Datasets": "Dataset\nDM\nADTTE",
    "Records": "Dataset  Block  Source  Where\nDM  .  dm\nADTTE  PFS  DM  SEX = 'F'",
    "Variables": """
        Dataset  Variable  Data Type  Codelist  Derivation
        DM       USUBJID   text
        DM       SEX       text       SEX
        DM       LAST      text
        ADTTE    USUBJID   text
        ADTTE    PARAMCD   text       .         block()
        ADTTE    CNSR      integer    .         event_censor()
    """,
    "Codelists": "ID  Term\nSEX  F\nSEX  M",
    "Events": "Dataset  Parameter  Role  Source  Date\nADTTE  PFS  event  prog  DATE\nADTTE  PFS  censor  DM  LAST",
    "raw_dm": "PT  SEX  LAST\n101  F  2024-05-01\n102  M  2024-05-01",
    "raw_prog": "PT  DATE\n101  2024-03-01",
}


def test_the_plain_study_is_quiet(study, rows):
    built = sdtm2adam.check(study(**TRIAL))
    assert (rows(built.datasets["ADTTE"], "USUBJID CNSR"), built.warnings) == ([["S1-101", 0]], ())


@pytest.mark.parametrize(
    ("sheet", "old", "new", "message"),
    [
        (
            "raw_prog",
            "101",
            "0101",
            "the subject of 1 record (first subject S1-0101, raw/prog.csv line 2) is not in DM",
        ),
        ("raw_prog", "DATE\n", "DATE\n101  2024-03-01\n", "1 row (first on line 3): the same as another in every cell"),
        ("Records", "'F'", "'Female'", "SEX is never 'Female'. Choose from: F, M."),
        ("Variables", "block()", "if(block() = 'Pfs', 'OS', 'PFS')", "block() is never 'Pfs'. Did you mean PFS?"),
    ],
)
def test_a_likely_slip_gets_a_warning(study, sheet, old, new, message):
    (warning,) = sdtm2adam.check(study(**TRIAL | {sheet: TRIAL[sheet].replace(old, new)})).warnings
    assert message in warning.message


@pytest.mark.parametrize(
    ("sheet", "old", "new", "message"),
    [
        ("Events", "PFS  event", "PSF  event", "no record of ADTTE has PARAMCD PSF. Did you mean PFS?"),
        ("raw_dm", "102", ".", "identifier is blank, or part of it, in 1 record (first on line 3)"),
    ],
)
def test_a_sure_slip_is_an_error(study, errors, sheet, old, new, message):
    assert message in errors(study(**TRIAL | {sheet: TRIAL[sheet].replace(old, new)}))[0]


def test_a_text_in_the_wrong_letter_case(derive):
    assert derive("X = 'pd'", X="PD", warns="X is never 'pd'. Did you mean PD") == [False]
    assert derive("X = 'CR'", X="PD") == [False]


def test_a_partial_date_does_not_go_missing_unasked(derive):
    dates = {"X": ["2023-01", "2023-06-02", None]}
    assert derive("min(to_date(T.X))", **dates, warns=r"an incomplete date \(1 record") == ["2023-06-02"] * 3
    assert derive("to_date(X, partial := 'missing')", **dates) == [None, "2023-06-02", None]
    assert derive("year(X) * 100 + month(X)", **dates) == [202301, 202306, None]
    assert derive("age_years('1960', X)", **dates) == [None] * 3


def test_epochs_out_of_order(derive):
    epochs = {"Epochs": "Epoch  Start\nFOLLOW-UP  B\nTREATMENT  A"}
    dates = {"X": "2024-06-01", "A": "2024-01-01", "B": "2024-03-01"}
    assert derive("epoch(X)", epochs, **dates, warns="starts before the one above it") == ["TREATMENT"]


def test_a_blank_that_was_written_joins_as_nothing(derive):
    assert derive("A || coalesce(B, '')", A="a", B=["b", None]) == ["ab", "a"]
    assert derive("A || B", A="a", B=["b", None]) == ["ab", None]


def test_iso_text_with_a_time_is_on_the_day_of_a_date(derive):
    assert derive("A <= B", A="2023-01-31T10:00", B=["2023-01-31", "2023-01-31T09:00"]) == [True, False]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("-X**2", "SAS and SQL read"),
        ("2**3**2", "SAS and SQL read"),
        ("log(X)", "use ln"),
        ("D > '01JUN2023'", "would be compared as text"),
        ("D > '01JUN2023'd", "Write a date as date '2023-06-01'"),
        ("strftime(to_date(D), 'date9.')", "takes no SAS format"),
        ("X ne 1", "Compare with = <>"),
        ("X = .", "Write IS NULL"),
        ("X > 1 & X < 9", "Write AND and OR"),
    ],
)
def test_habits_from_sas_get_the_right_advice(derive, expression, message):
    with pytest.raises(StudyError, match=message):
        derive(expression, X=5, D="2023-01-31")
