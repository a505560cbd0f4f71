import pytest

import sdtm2adam

STUDY = "Attribute  Value\nStudyName  S1\nSubject  'S1-' || PATIENT"


@pytest.fixture
def vitals(study):
    return study(
        Study=STUDY,
        Datasets="Dataset  Key Variables\nVS  USUBJID, VSSEQ",
        Records="""
            Dataset  Block   Source  Filter
            VS       SYSBP   vs      SBP is not null
            VS       WEIGHT  vs      KG is not null
        """,
        Variables="""
            Dataset  Variable  Data Type  Derivation            Supplemental  Label     Origin
            VS       STUDYID   text       study_id()
            VS       USUBJID   text
            VS       VSSEQ     integer    seq(VSTESTCD, VSDTC)
            VS       VSTESTCD  text       block()
            VS       VSORRES   text
            VS       VSDTC     datetime   iso8601(DATE, 'd/m/y')
            VS       CUFF      text       .                     Yes           Cuff      CRF
        """,
        ValueLevel="""
            Dataset  Variable  Block   Where Clause       Derivation
            VS       VSORRES   .       VSTESTCD EQ SYSBP  SBP
            VS       VSORRES   WEIGHT  .                  KG
            VS       CUFF      WEIGHT  .                  null
        """,
        raw_vs="""
            PATIENT  DATE        SBP  KG    CUFF
            007      02/03/2024  120  .     .
            007      01/03/2024  130  80.0  large
        """,
    )


def test_wide_to_long(vitals, rows):
    assert rows(sdtm2adam.build(vitals).datasets["VS"], "USUBJID VSSEQ VSTESTCD VSORRES VSDTC") == [
        ["S1-007", 1, "SYSBP", "130", "2024-03-01"],
        ["S1-007", 2, "SYSBP", "120", "2024-03-02"],
        ["S1-007", 3, "WEIGHT", "80.0", "2024-03-01"],
    ]


def test_each_record_keeps_its_raw_line(vitals, rows):
    sdtm2adam.build(vitals)
    lineage = sdtm2adam.read_dataset(vitals / "output/lineage/vs.parquet")
    assert rows(lineage, "record source source_line") == [
        [1, "raw/vs.csv", 3],
        [2, "raw/vs.csv", 2],
        [3, "raw/vs.csv", 3],
    ]


def test_supplemental_qualifiers_go_out_and_come_back(vitals, study, rows):
    built = sdtm2adam.build(vitals).datasets
    assert "CUFF" not in built["VS"]
    assert rows(built["SUPPVS"], "RDOMAIN USUBJID IDVAR IDVARVAL QNAM QLABEL QVAL QORIG") == [
        ["VS", "S1-007", "VSSEQ", "1", "CUFF", "Cuff", "large", "CRF"]
    ]
    later = study(
        Datasets="Dataset  Key Variables\nADVS  VSSEQ",
        Records="Dataset  Source\nADVS  VS",
        Variables="Dataset  Variable  Data Type\nADVS  VSSEQ  integer\nADVS  CUFF  text",
    )
    (vitals / "output/sdtm").rename(later / "sdtm")
    assert rows(sdtm2adam.build(later).datasets["ADVS"], "CUFF") == ["large", None, None]


def test_qualifiers_that_do_not_fit_their_parent_are_reported(derive):
    head = "USUBJID  IDVAR  IDVARVAL  QNAM  QVAL\n"
    supp = {"sdtm_suppt": head + "1  TSEQ  2  Q  a\n1  TSEQ  9  Q  b\n1  .  .  R  c"}
    assert derive("concat(Q, R)", supp, TSEQ=[1, 2], warns=r"1 record without a parent.*line 3") == ["c", "ac"]
    with pytest.raises(sdtm2adam.StudyError, match="Q is given twice"):
        derive("Q", {"sdtm_suppt": head + "1  TSEQ  2  Q  a\n1  TSEQ  2  Q  b"}, TSEQ=[1, 2])


def test_bad_data_are_reported_by_file_column_and_line(vitals, rewrite, errors):
    rewrite(vitals, raw_vs="PATIENT  DATE  SBP  KG  CUFF\n1  01/03/2024  1\n1  30/02/2024  1\n2  30/02/2024  1")
    (error,) = errors(vitals)
    assert error.startswith('raw/vs.csv, column DATE: "30/02/2024" (2 records, first on line 3) is not a possible')
    assert error.endswith("See spec/Variables.csv, Variables!D7 (VS.VSDTC).")


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ("VS  VSORRES  VSTESTCD EQ SYSBP  SBP", "no row of ValueLevel covers 1 record"),
        ("VS  VSORRES  true  SBP\nVS  VSORRES  VSTESTCD in ('SYSBP')  SBP", "shares 2 records"),
    ],
)
def test_value_levels_must_cover_each_record_once(vitals, rewrite, errors, levels, message):
    rewrite(vitals, ValueLevel=f"Dataset  Variable  Where Clause  Derivation\n{levels}")
    assert message in errors(vitals)[0]


def test_a_where_clause_over_two_rows_needs_both(vitals, rewrite, rows):
    rewrite(
        vitals,
        WhereClauses="ID  Variable  Comparator  Value\nW1  VSTESTCD  EQ  SYSBP\nW1  VSSEQ  NOTIN  2, 5",
        ValueLevel="""
            Dataset  Variable  Where Clause  Assigned Value
            VS       VSORRES   W1            both
            VS       VSORRES   VSSEQ GT 1    no
        """,
    )
    assert rows(sdtm2adam.build(vitals).datasets["VS"], "VSORRES") == ["both", "no", "no"]


def test_a_form_that_lacks_a_column_is_not_passed_over_in_silence(study, rows):
    built = sdtm2adam.build(
        study(
            Study=STUDY,
            Datasets="Dataset  Key Variables\nAE  AETERM",
            Records="Dataset  Source\nAE  ae\nAE  sae",
            Variables="""
                Dataset  Variable  Data Type  Derivation
                AE       AETERM    text       coalesce(TERM, EVENT)
                AE       AESEV     text       SEV
            """,
            raw_ae="PATIENT  TERM  SEV\n1  rash  MILD",
            raw_sae="PATIENT  EVENT  GRADE\n1  sepsis  SEVERE",
            raw_labs="PATIENT  ALT\n1  30",
        )
    )
    assert rows(built.datasets["AE"], "AETERM AESEV") == [["rash", "MILD"], ["sepsis", None]]
    first, second = map(str, built.warnings)
    assert "raw/sae.csv has no SEV" in first
    assert second.startswith("raw/labs.csv: no dataset reads this extract")


def one_variable(study, data_type, derivation, values, **sheets):
    return study(
        Datasets="Dataset\nADX",
        Records="Dataset  Source\nADX  x",
        Variables=f"Dataset  Variable  Data Type  Derivation  Codelist\nADX  V  {data_type}  {derivation}",
        raw_x=f"X\n{values}",
        **sheets,
    )


def test_a_negative_code_stays_a_number(study, rows):
    terms = "ID  Term  Decoded Value\nC  -1  Worse\nC  0  Same\nC  1  Better"
    folder = one_variable(study, "integer", "recode(X)  C", "Better\nWorse\nSame", Codelists=terms)
    assert rows(sdtm2adam.build(folder).datasets["ADX"], "V") == [-1, 0, 1]


@pytest.mark.parametrize(
    ("data_type", "derivation", "value", "message"),
    [
        ("integer", "X", "1.5", "1.5 (1 record, first raw/x.csv line 2) is not a whole number"),
        ("float", "X", "1,5", '"1,5" (1 record, on line 2) is not a number'),
        ("date", "X", "2024-03", '"2024-03" (1 record, first raw/x.csv line 2) is not a complete date'),
        ("integer", "to_date(X)", "2024-03-01", "a date stands where a number is needed"),
        ("text", "X = 'a'", "a", "Wrap it in flag() or yes_no()"),
    ],
)
def test_a_value_is_never_retyped_with_loss(study, errors, data_type, derivation, value, message):
    assert message in errors(one_variable(study, data_type, derivation, value))[0]


def test_a_study_may_start_from_finished_datasets(study, rows):
    folder = study(
        Datasets="Dataset  Key Variables\nADSL  USUBJID", adam_adsl="USUBJID  AGE  TRTSDT\n2  9  2024-01-02\n1  10"
    )
    sdtm2adam.build(folder)
    written = sdtm2adam.read_dataset(folder / "output/adam/adsl.xpt")
    assert rows(written, "USUBJID AGE TRTSDT") == [["1", 10, None], ["2", 9, "2024-01-02"]]


def test_a_dataset_may_be_empty(vitals, rewrite):
    rewrite(vitals, raw_vs="PATIENT  DATE  SBP  KG  CUFF")
    sdtm2adam.build(vitals)
    assert sdtm2adam.read_dataset(vitals / "output/sdtm/vs.xpt").shape == (0, 6)
