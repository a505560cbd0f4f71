import pytest

import sdtm2adam
from sdtm2adam import StudyError

EX = {
    "sdtm_ex": """
        USUBJID  EXSEQ  EXSTDTC     EXDOSE
        1        1      2024-01-10  10
        1        2      2024-02-10  20
        1        3      .           30
        2        1      2024-03-01  5
        2        2      2024-03-01  5
    """,
    "sdtm_dm": "USUBJID  AGE\n1  61\n2  72",
}
SUBJECTS = {"USUBJID": ["2", "1", "3", None]}


def test_a_dotted_name_is_the_subjects_record(derive):
    assert derive("DM.AGE", EX, **SUBJECTS) == [72, 61, None, None]


def test_two_records_for_a_subject_are_an_error_that_shows_them(derive):
    with pytest.raises(StudyError, match=r"(?s)EX has several.*ex.csv line 2: EXDOSE = 10.*line 3: EXDOSE = 20"):
        derive("EX.EXDOSE", EX, USUBJID="1")
    with pytest.raises(StudyError, match=r"(?s)single\(\) finds several records.*line 5.*line 6"):
        derive("single(EX.EXDOSE)", EX, USUBJID="2")
    assert derive("single(distinct EX.EXDOSE)", EX, USUBJID="2") == [5]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("min(to_date(EX.EXSTDTC))", ["2024-03-01", "2024-01-10", None, None]),
        ("sum(EX.EXDOSE)", [10, 60, None, None]),
        ("count(*) filter (where EX.EXDOSE > 5)", [0, 3, 0, 0]),
        ("bool_or(EX.EXDOSE = 20)", [False, True, False, False]),
        ("first(EX.EXDOSE order by EX.EXSTDTC)", [5, 10, None, None]),
        ("last(EX.EXDOSE order by EX.EXSTDTC)", [5, 20, None, None]),  # not the undated one
        ("string_agg(distinct EX.EXDOSE, '+')", ["5", "10+20+30", None, None]),
        ("max(DM.AGE + EX.EXDOSE)", [77, 91, None, None]),
        ("count(EX.EXSEQ) filter (where EX.EXDOSE > min(EX.EXDOSE))", [0, 2, 0, 0]),
    ],
)
def test_aggregates_range_over_the_subjects_records(derive, expression, expected):
    assert derive(expression, EX, **SUBJECTS) == expected


def test_an_aggregate_can_depend_on_the_record(derive):
    expression = "last(EX.EXDOSE order by EX.EXSTDTC) filter (where to_date(EX.EXSTDTC) <= ADT)"
    assert derive(expression, EX, ADT=["2024-01-09", "2024-02-09", "2024-02-10"]) == [None, 10, 20]


def test_a_tie_that_leaves_first_undecided_is_reported(derive):
    with pytest.raises(StudyError, match=r"(?s)undecided by a tie.*line 5: EXSEQ = 1.*line 6: EXSEQ = 2"):
        derive("first(EX.EXSEQ order by EX.EXSTDTC)", EX, **SUBJECTS)


def test_an_extract_is_a_lookup_table_only_if_it_says_so(derive):
    sites = {"raw_sites": "SITE  REGION\n007  North\n008  South"}
    expression = "single(sites.REGION) filter (where sites.SITE = SITEID)"
    with pytest.raises(StudyError, match=r"raw/sites\.csv has no USUBJID"):
        derive(expression, sites, SITEID="008")
    sites["Extracts"] = "Extract  Subject\nsites  none"
    assert derive(expression, sites, SITEID=["008", "009"]) == ["South", None]


def two_datasets(study, adsl_flag):
    return study(
        Datasets="Dataset  Key Variables\nADSL  USUBJID\nADAE  USUBJID, AESTDY",
        Records="Dataset  Source\nADSL  DM\nADAE  AE",
        Variables=f"""
            Dataset  Variable  Data Type  Derivation
            ADSL     USUBJID   text
            ADSL     ANYFL     text       yes_no(bool_or(ADAE.TRTEMFL = 'Y'))
            ADSL     STARTDY   integer    {adsl_flag}
            ADAE     USUBJID   text
            ADAE     TRTEMFL   text       flag(AESTDY >= ADSL.STARTDY)
            ADAE     AESTDY    integer
        """,
        sdtm_dm="USUBJID  DAY\n1  5\n2  5",
        sdtm_ae="USUBJID  AESTDY\n1  4\n2  5",
    )


def test_the_order_is_found_variable_by_variable(study, rows):
    assert rows(sdtm2adam.build(two_datasets(study, "DM.DAY")).datasets["ADSL"], "ANYFL") == ["N", "Y"]


def test_a_true_cycle_is_named_once(study, errors):
    assert errors(two_datasets(study, "case when ANYFL = 'Y' then 1 end")) == [
        "spec/Variables.csv, Variables!D3 (ADSL.ANYFL): these go round in a circle: ADSL.ANYFL needs "
        "ADAE.TRTEMFL, which needs ADSL.STARTDY, which needs ADSL.ANYFL. Change one."
    ]


def test_a_wrong_name_gets_the_nearest_right_one(study, errors):
    assert errors(two_datasets(study, "ADAE.AESTDI")) == [
        "spec/Variables.csv, Variables!D4 (ADSL.STARTDY): ADAE has no AESTDI. Did you mean AESTDY?"
    ]
