"""Records that a findings dataset adds to its observed ones."""

import random

import pytest

import sdtm2adam

LB = """
    USUBJID  SEQ  TEST  DAY  RESULT
    1        1    ALT   -3   10
    1        2    ALT   1    14
    1        3    ALT   16   5
    2        1    ALT   1    20
    2        2    ALT   13   30
    2        3    ALT   15   24
    2        4    ALT   28   .
"""
WINDOWS = """
    Visit     Number  Target  From  To
    Baseline  0       1       .     1
    Day 14    14      14      8     21
    Day 28    28      28      22    35
    End       99
"""
VARIABLES = """
    Dataset  Variable  Data Type  Derivation
    ADLB     USUBJID   text
    ADLB     SEQ       integer    LB.SEQ
    ADLB     PARAMCD   text       TEST
    ADLB     ADY       integer    DAY
    ADLB     AVISIT    text       analysis_visit(ADY)
    ADLB     AVISITN   integer    window_number(AVISIT)
    ADLB     AVAL      float      RESULT
    ADLB     DTYPE     text
    ADLB     ABLFL     text       baseline_flag(AVAL, date '2024-01-01' + ADY, date '2024-01-02', by := PARAMCD)
    ADLB     BASE      float      baseline(AVAL, by := PARAMCD)
    ADLB     CHG       float      case when AVISITN > 0 then AVAL - BASE end
    ADLB     ANL01FL   text       visit_flag(AVAL, ADY, 'nearest', by := PARAMCD)
    ADLB     AGE       integer    ADSL.AGE
"""
HEAD = "Dataset  Source  Make  Filter  By  Order  Set  Having  Visits\nADLB  LB\n"
LOCF = "ADLB  above  carried  ANL01FL = 'Y'  PARAMCD  .  DTYPE = 'LOCF'"


@pytest.fixture
def findings(study):
    def make(records, **changed):
        sheets = {
            "sdtm_lb": LB,
            "adam_adsl": "USUBJID  AGE  DTHDY\n1  50  .\n2  60  .\n3  70  10",
            "Datasets": "Dataset  Key Variables\nADLB  USUBJID, PARAMCD, AVISITN, DTYPE, ADY",
            "Windows": WINDOWS,
            "Variables": VARIABLES,
            "Records": HEAD + records,
        }
        return study(**sheets | changed)

    return make


@pytest.fixture
def added(findings, rows):
    def of(records, columns, **changed):
        build = sdtm2adam.build(findings(records, **changed))
        assert build.warnings == ()
        return rows(build.datasets["ADLB"].dropna(subset="DTYPE"), columns)

    return of


def test_only_visits_without_a_result_are_carried_to(added):
    assert added(LOCF, "USUBJID AVISIT SEQ ADY AVAL BASE CHG ANL01FL AGE") == [
        ["1", "Day 28", 3, 16, 5, 14, -9, "Y", 50],
        ["2", "Day 28", 3, 15, 24, 20, 4, "Y", 60],  # days 13 and 15 are equally near, and the later counts
    ]


def test_a_carried_baseline_is_not_a_second_baseline(added):
    lb = "USUBJID  SEQ  TEST  DAY  RESULT\n1  1  ALT  1  10"
    assert added(LOCF, "AVISIT ABLFL CHG", sdtm_lb=lb) == [["Day 14", None, 0], ["Day 28", None, 0]]
    assert added(LOCF + "  ADY > 1", "AVISIT", sdtm_lb=lb) == []


def test_the_worst_is_carried_if_the_order_says_so(added):
    assert added("ADLB  above  carried  ADY > 1  PARAMCD  AVAL  DTYPE = 'WOCF'  .  Day 28", "AVAL") == [5, 30]


def test_a_result_between_two_windows_is_carried_forward_only(added):
    lb = "USUBJID  SEQ  TEST  DAY  RESULT\n1  1  ALT  1  10\n1  2  ALT  5  11\n1  3  ALT  40  12"
    assert added("ADLB  above  carried  .  PARAMCD  .  DTYPE = 'LOCF'", "AVAL", sdtm_lb=lb) == [11, 11]


def test_death_is_carried_to_every_later_visit(added):
    records = """ADLB  ADSL  .  DTHDY is not null  .  .  PARAMCD = 'ALT'; ADY = DTHDY; AVAL = 99; SEQ = null
        ADLB  above  carried  .  PARAMCD  .  DTYPE = 'DEATH'  AVAL = 99"""
    assert added(records, "USUBJID PARAMCD AVISIT ADY AVAL") == [["3", "ALT", "Day 28", 10, 99]]


def test_the_last_record_stands_again_as_the_end_of_treatment(added):
    records = "ADLB  above  last  ADY > 1 and AVAL is not null  PARAMCD  ADY  AVISIT = 'End'; DTYPE = 'LOV'"
    assert added(records, "USUBJID AVISITN SEQ CHG") == [["1", 99, 3, -9], ["2", 99, 3, 4]]


def test_a_mean_has_its_groups_values_and_no_source_row(added):
    records = "ADLB  above  summary  .  PARAMCD, AVISIT  .  AVAL = mean(AVAL); DTYPE = 'AVERAGE'  count(AVAL) > 1"
    assert added(records, "USUBJID PARAMCD AVISIT SEQ ADY AVAL CHG AGE") == [
        ["1", "ALT", "Baseline", None, None, 12, None, 50],
        ["2", "ALT", "Day 14", None, None, 27, 7, 60],
    ]


def test_a_mean_can_be_the_baseline_of_the_observed_records(findings, rows):
    records = "ADLB  above  summary  ADY <= 1  PARAMCD, AVISIT  .  AVAL = mean(AVAL); ABLFL = 'Y'; DTYPE = 'AVERAGE'"
    variables = "\n".join(line.partition("  baseline_flag")[0] for line in VARIABLES.splitlines())
    dataset = sdtm2adam.build(findings(records, Variables=variables)).datasets["ADLB"]
    assert rows(dataset[dataset.ADY == 16], "BASE CHG") == [[12, -7]]


def test_a_computed_parameter_is_carried_forward_like_any_other(added):
    lb = """
        USUBJID  SEQ  TEST    DAY  RESULT
        1        1    WEIGHT  1    81
        1        2    HEIGHT  1    180
        1        3    WEIGHT  14   90
    """
    bmi = "PARAMCD = 'BMI'; AVAL = param('WEIGHT') / (param('HEIGHT') / 100) ** 2; ADY = max(ADY); DTYPE = 'X'"
    records = f"ADLB  above  summary  .  AVISIT  .  {bmi}  count(AVAL) = 2\n{LOCF}  PARAMCD = 'BMI'"
    assert added(records, "PARAMCD AVISIT DTYPE AVAL ABLFL", sdtm_lb=lb) == [
        ["BMI", "Baseline", "X", pytest.approx(25), "Y"],
        ["BMI", "Day 14", "LOCF", pytest.approx(25), None],
        ["BMI", "Day 28", "LOCF", pytest.approx(25), None],
    ]


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [
        # 4 x 12 + 15 x 9.5, and 12 x 25 + 2 x 27
        ("auc(ADY, AVAL)", [190.5, 354]),
        ("auc(ADY, AVAL) filter (where ADY > 1)", [None, 54]),
        ("prorated(AVAL, items := 6, at_least := 3)", [58, 148]),
        ("prorated(AVAL, items := 6, at_least := 4)", [None, None]),
        ("prorated(AVAL, items := 4, at_least := 3, maximum := SEQ, total := 12)", [58, 148]),
    ],
)
def test_areas_and_scores(added, aggregate, expected):
    records = f"ADLB  above  summary  .  .  .  PARAMCD = 'X'; AVAL = {aggregate}; DTYPE = 'X'"
    assert added(records, "AVAL") == expected


def test_expected_records_for_the_groups_that_a_subject_has_or_for_everyone(added):
    observed_groups = "ADLB  above  expected  .  PARAMCD  .  DTYPE = 'PHANTOM'"
    assert added(observed_groups, "USUBJID PARAMCD AVISIT AVAL BASE") == [["1", "ALT", "Day 28", None, 14]]
    everyone = observed_groups.replace("above", "ADSL") + "  .  Day 28"
    assert added(everyone, "USUBJID PARAMCD AVAL AGE") == [["1", "ALT", None, 50], ["3", "ALT", None, 70]]


def test_a_second_type_of_baseline_is_a_copy_of_the_records(findings, rows):
    variables = VARIABLES.replace("by := PARAMCD)", "by := [PARAMCD, BASETYPE])").replace(
        "date '2024-01-02'", "date '2024-01-02' - if(BASETYPE = 'SCREENING', 1, 0)"
    )
    folder = findings(
        "ADLB  above  .  .  .  .  BASETYPE = 'SCREENING'; DTYPE = 'COPY'",
        Variables=variables.rstrip() + "\nADLB  BASETYPE  text  'LAST'",
    )
    dataset = sdtm2adam.build(folder).datasets["ADLB"]
    assert rows(dataset[dataset.ADY == 16], "BASETYPE BASE") == [["LAST", 14], ["SCREENING", 10]]


def test_an_added_record_leads_back_to_all_that_it_was_made_of(findings, rows):
    build = sdtm2adam.build(findings("ADLB  above  summary  ADY <= 1  PARAMCD, AVISIT  .  DTYPE = 'AVERAGE'"))
    lineage = build.lineage["ADLB"]
    assert rows(build.datasets["ADLB"][:3], "DTYPE ADY") == [[None, -3], [None, 1], ["AVERAGE", None]]
    assert sorted(rows(lineage[lineage.record == 3], "source source_record")) == [["ADLB", 1], ["ADLB", 2]]


def test_the_order_of_the_input_changes_nothing(findings):
    records = f"{LOCF}\nADLB  ADSL  expected  .  PARAMCD  .  DTYPE = 'PHANTOM'"
    head, *lines = LB.strip().splitlines()
    variables = VARIABLES.rstrip() + "\nADLB  ASEQ  integer  seq(PARAMCD)"
    built = [
        sdtm2adam.build(
            findings(records, Variables=variables, sdtm_lb="\n".join([head, *random.Random(n).sample(lines, 7)]))
        )
        for n in range(3)
    ]
    assert all(build.datasets["ADLB"].equals(built[0].datasets["ADLB"]) for build in built)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ("ADLB  above  summary  .  PARAMCD  .  AVAL = AVAL; DTYPE = 'X'", "a group has no one AVAL"),
        ("ADLB  above  summary  .  AVISIT  .  DTYPE = 'X'", "the parameters would be mixed"),
        ("ADLB  above  last  .  PARAMCD  .  DTYPE = 'X'", "say what decides the last record"),
        ("ADLB  above  last  .  PARAMCD  PARAMCD  DTYPE = 'X'", "a tie in the order"),
        ("ADLB  LB  carried  .  PARAMCD  .  DTYPE = 'X'", "Write above here"),
        ("ADLB  above  .  .  PARAMCD  .  DTYPE = 'X'", "is used only if Make is one of first, last"),
        ("ADLB  above  .  .  .  .  DTYPE = 'X'; AVL = 1", "ADLB has no AVL. Did you mean AVAL?"),
        ("ADLB  above  .  .  .  .  DTYPE = 'X'; AVAL", "Write VARIABLE = expression"),
        (LOCF + "  .  Day 29", "Windows has no visit Day 29. Did you mean Day 28?"),
        ("ADLB  above  .  ADY = 16  .  .  DTYPE = 'X'; AVISIT = 'Day 82'", '"Day 82" (1 record, of subject 1'),
        ("ADLB  above  summary  .  .  .  PARAMCD = 'X'; DTYPE = 'X'; AVAL = param('ALT')", "finds several records"),
    ],
)
def test_rows_that_cannot_be_meant_are_refused(findings, errors, records, message):
    assert message in "\n".join(errors(findings(records), sdtm2adam.build))


def test_a_tie_in_what_is_carried_is_shown(findings, errors):
    folder = findings(LOCF.replace("ANL01FL = 'Y'", "."), sdtm_lb=LB.replace("13   30", "15   30"))
    (message,) = errors(folder, sdtm2adam.build)
    assert "undecided what is carried to 1 visit, such as: subject 2, sdtm/lb.csv line 6 subject 2" in message


def test_windows_must_not_overlap(findings, errors):
    folder = findings(LOCF, Windows=WINDOWS.replace("22    35", "21    35"))
    assert "Windows!D4 (Day 28): must be after the last day of Day 14" in errors(folder, sdtm2adam.build)[0]


def test_every_kind_of_row_runs_on_no_records(findings):
    records = f"""{LOCF}
        ADLB  above  summary  .  PARAMCD, AVISIT  .  AVAL = mean(AVAL); DTYPE = 'AVERAGE'  count(AVAL) > 1
        ADLB  above  last  .  PARAMCD  ADY  DTYPE = 'LOV'
        ADLB  ADSL  expected  .  PARAMCD  .  DTYPE = 'PHANTOM'"""
    folder = findings(records, Records=HEAD.replace("ADLB  LB", "ADLB  LB  .  false") + records)
    assert len(sdtm2adam.build(folder).datasets["ADLB"]) == 0


def test_a_copy_keeps_its_originals_block_and_value_level(study, rows):
    folder = study(
        sdtm_vs="USUBJID  DAY  SBP  DBP\n1  1  120  80\n1  9  130  70",
        Datasets="Dataset  Key Variables\nADVS  PARAMCD, DTYPE, DAY",
        Records="""
            Dataset  Block  Source  Make   By       Order  Set
            ADVS     SYS    VS
            ADVS     DIA    VS
            ADVS     WORST  above   last   PARAMCD  AVAL   DTYPE = 'MAX'
        """,
        Variables="""
            Dataset  Variable  Data Type  Derivation
            ADVS     USUBJID   text
            ADVS     PARAMCD   text       block()
            ADVS     DAY       integer
            ADVS     AVAL      float      SBP
            ADVS     DTYPE     text
        """,
        ValueLevel="Dataset  Variable  Block  Derivation\nADVS  AVAL  DIA  DBP",
    )
    dataset = sdtm2adam.build(folder).datasets["ADVS"].dropna(subset="DTYPE")
    assert rows(dataset, "PARAMCD DAY AVAL") == [["DIA", 1, 80], ["SYS", 9, 130]]
