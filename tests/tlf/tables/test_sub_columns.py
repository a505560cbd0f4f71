"""Sub-columns, By variables and repeats. Subjects 1 and 2 are in arm A, and 3 to 5 in arm B."""

import pytest

import tlf

ADLB = """
    USUBJID  PARAMCD  AVISIT  AVISITN  AVAL  CHG  BNRIND  ANRIND
    1        ALT      Start   0        10    .    NORMAL  NORMAL
    1        ALT      End     9        50    40   NORMAL  HIGH
    2        ALT      Start   0        60    .    HIGH    HIGH
    2        ALT      End     9        70    10   HIGH    HIGH
    3        ALT      Start   0        20    .    NORMAL  NORMAL
    3        ALT      End     9        22    2    NORMAL  NORMAL
    4        ALT      End     9        30    .    .       NORMAL
    1        K        End     9        4.25  0.5  NORMAL  NORMAL
"""
ADAE = """
    USUBJID  PT    GRADE  DAY  TRTA
    1        Rash  1      10   X
    1        Rash  3      50   Y
    2        Itch  1      5    X
    3        Rash  2      .    Y
"""
COLUMNS = "ID  Kind  Label  Variable  Statistics  Picture  Records  Values\nC  arms  .  ARM\n"
BLOCKS = "Output  Label  Method  Variable  By  Options  Filter  Test  Statistics  Picture\n"


def outputs(dataset, repeat=".", population="SAF", condition="."):
    row = f"T  Title  {population}  C  {dataset}  {repeat}  {condition}"
    return f"ID  Title  Population  Columns  Dataset  Repeat  Filter\n{row}"


@pytest.fixture
def labs(table):
    return lambda columns, block, condition="PARAMCD = 'ALT'": table(
        adam_adlb=ADLB, Outputs=outputs("ADLB", condition=condition), Columns=columns, Blocks=BLOCKS + block
    )


@pytest.fixture
def events(table):
    return lambda columns, block, **more: table(
        adam_adae=ADAE, Outputs=outputs("ADAE"), Columns=columns, Blocks=BLOCKS + block, **more
    )


def test_parts_show_other_statistics_and_variables_with_each_parameters_decimals(labs):
    columns = COLUMNS + "C  part  n  .  n  xx\nC  part  Mean  .  mean  {d1}\nC  part  Change  CHG  mean  {d1}"
    assert labs(columns, "T  .  summary  .  PARAMCD, AVISIT", ".")[1:] == [
        ["ALT", "", "", "", "", "", ""],
        ["Start", "2", "35.0", "", "1", "20.0", ""],  # by AVISITN, and no change to show
        ["End", "2", "60.0", "25.0", "2", "26.0", "2.0"],
        ["K", "", "", "", "", "", ""],
        ["End", "1", "4.250", "0.50", "0", "NE", "NE"],
    ]


def test_a_shift_table_has_a_denominator_for_each_baseline_category(labs):
    columns = COLUMNS + "C  parts  From {value}  BNRIND\nC  p-value"
    found = labs(columns, "T  .  count  ANRIND  .  denominator=observed; n=yes  AVISITN = 9  cmh; strata=BNRIND")
    assert found[0][1:4] == ["From HIGH", "From NORMAL", "From Missing"]
    assert [row[1:7] for row in found[1:]] == [
        ["1", "1", "0", "0", "1", "1"],
        ["1 (100.0%)", "1 (100.0%)", "0", "0", "0", "0"],
        ["0", "0", "0", "0", "1 (100.0%)", "1 (100.0%)"],
    ]
    assert found[1][7] == "0.3173"  # one stratum of two subjects tells: chi-square is 1


def test_the_counted_variables_categories_stand_side_by_side_and_share_a_denominator(labs):
    found = labs(COLUMNS + "C  parts  .  ANRIND", "T  .  count  ANRIND  AVISIT  denominator=observed")
    assert found == [
        ["", "HIGH", "NORMAL", "HIGH", "NORMAL"],
        ["Start", "1 (50.0%)", "1 (50.0%)", "0", "1 (100.0%)"],
        ["End", "2 (100.0%)", "0", "0", "2 (100.0%)"],
    ]


def test_the_worst_grade_across_the_page(events):
    found = events(COLUMNS + "C  parts  .  GRADE\nC  part  Any", "T  .  nested-count  PT  .  worst=GRADE")
    assert found[2][:5] == ["Rash", "0", "0", "1 (50.0%)", "1 (50.0%)"]


def test_in_a_crossover_the_worst_is_that_under_each_treatment(events):
    columns = "ID  Kind  Label  Filter  Records\nC  arm  X  true  TRTA = 'X'\nC  arm  Y  true  TRTA = 'Y'"
    assert events(columns, "T  .  count  GRADE  .  worst=yes")[1:] == [
        ["1", "2 (40.0%)", "0"],
        ["2", "0", "1 (20.0%)"],
        ["3", "0", "1 (20.0%)"],
    ]


def test_arms_go_down_the_page_with_their_n(labs):
    columns = "ID  Kind  Label  Variable  Statistics  Picture\nC  by  Arm  ARM\nC  part  Mean  .  mean  xx.x"
    assert labs(columns, "T  .  summary  .  ARM, AVISIT") == [
        ["Arm", "", "Mean"],
        ["A (N=2)", "Start", "35.0"],
        ["A (N=2)", "End", "60.0"],
        ["B (N=3)", "Start", "20.0"],
        ["B (N=3)", "End", "26.0"],
    ]


def test_a_subgroup_is_its_own_denominator_even_without_events(events):
    assert events(COLUMNS, "T  .  count  .  SEX")[1:] == [
        ["F", "1/1 (100.0%)", "1/2 (50.0%)"],
        ["M", "1/1 (100.0%)", "0/0 (NE)"],
        ["Missing", "0/0 (NE)", "0/1 (0.0%)"],
    ]


def test_time_at_risk_ends_at_the_first_event(events):
    block = "T  .  nested-count  PT  .  exposure=365.25; onset=DAY  .  .  years rate event_rate  x.xxx xx.x xx.x"
    # Arm A: 10 days and a year, with one subject and two rashes. In B, a rash without an onset leaves all three years.
    assert events(COLUMNS, block)[2] == ["Rash", "1.027 97.3 100.0", "3.000 33.3 33.3"]


@pytest.mark.parametrize(("percent", "terms"), [(50, ["Itch", "Rash"]), (50.1, [])])
def test_frequent_terms_reach_the_percentage_in_some_column(events, percent, terms):
    found = events(COLUMNS, f"T  Any  nested-count  PT  .  at_least={percent}")
    assert [row[0] for row in found[1:]] == ["Any", *terms]
    assert found[1][1] == "2 (100.0%)"


def test_an_output_repeats_for_each_population_subgroup_and_parameter(output):
    folder = output(
        adam_adlb=ADLB,
        Populations="ID  Label  Filter\nSAF  Safety  SAFFL = 'Y'\nOLD  Old  AGE > 65",
        Outputs=outputs("ADLB", "SEX, PARAMCD", "SAF, OLD"),
        Columns="ID  Kind\nC  total",
        Blocks=BLOCKS + "T  Tested  count",
    )
    results = tlf.build(folder).results.pivot(index="page", columns="statistic", values="value")
    assert results[["n", "N"]].T.to_dict("list") == {
        "Safety / F / ALT": [3, 3],
        "Safety / F / K": [1, 3],
        "Safety / M / ALT": [1, 1],
        "Old / F / ALT": [2, 2],
    }


@pytest.mark.parametrize(
    ("columns", "block", "message"),
    [
        ("C  part  n  .  n  xx\nC  part  Change  CHG", "summary", "give Statistics to every part, or to none"),
        ("C  part  n  .  n", "summary", "both Statistics and Picture"),
        ("C  part  Mean  .  maen  xx", "summary  .  PARAMCD, AVISIT", "gives no maen for this row. Did you mean mean?"),
        ("C  part  Change  CHG", "count", "a count has one Variable"),
        ("C  by  Visit  AVISIT", "count", "no block of T has AVISIT in its By"),
        ("C  p-value", "count  .  .  .  .  cmh; strata=AVISIT", "a subject has several values of AVISIT"),
        ("C  p-value", "count  .  .  .  PARAMCD = 'K'  cmh; strata=BNRIND", "subjects without a record have no BNRIND"),
        ("C  arm  X  ARM  .  .  AVAL > 1  A\nC  p-value  .  .  .  .  .  X | B", "count", "cannot be compared"),
        ("", "count  .  .  .  .  .  rate  xx", "Give the block exposure=DAYS"),
        ("", "count  .  .  exposure=AGE", "AGE is missing or negative (subject 5"),
    ],
)
def test_columns_that_would_mislead_are_refused(output, errors, columns, block, message):
    folder = output(adam_adlb=ADLB, Outputs=outputs("ADLB"), Columns=COLUMNS + columns, Blocks=f"{BLOCKS}T  .  {block}")
    assert message in errors(folder)[0]


def test_records_that_are_in_no_part_are_reported(output):
    columns = COLUMNS + "C  parts  .  BNRIND  .  .  .  NORMAL | HIGH"
    report = tlf.build(
        output(adam_adlb=ADLB, Outputs=outputs("ADLB"), Columns=columns, Blocks=BLOCKS + "T  Any  count")
    )
    assert "no part has the BNRIND of 1 record (first subject 4" in report.warnings[0].message


def test_in_a_crossover_terms_are_chosen_and_ordered_by_each_columns_records(events):
    columns = "ID  Kind  Label  Filter  Records\nC  arm  X  true  TRTA = 'X'\nC  arm  Y  true  TRTA = 'Y' and GRADE > 2"
    # Two subjects had a rash, but one under X and one under Y.
    assert events(columns, "T  .  nested-count  PT  .  at_least=30")[1:] == []
    assert [row[0] for row in events(columns, "T  .  nested-count  PT  .  order=frequency; order_by=Y")[1:]] == [
        "Rash",
        "Itch",
    ]


@pytest.mark.parametrize(
    ("columns", "block", "message"),
    [
        ("", "count  .  SEX", "ADAE.SEX is not the subject's in 1 record (first subject 2"),
        ("C  parts  .  ADSL.SEX", "count", "ADSL.SEX describes subjects, but parts share their arm's N"),
        ("", "count  PT  .  single=yes", "ADAE has several records here for 1 subject"),
        ("C  arm  X  ARM  .  .  PT = 'Rash'  A", "count  .  .  exposure=9", "a subject has one exposure"),
    ],
)
def test_denominators_that_would_be_wrong_are_refused(output, errors, columns, block, message):
    adae = "USUBJID  SEX  PT\n1  F  Rash\n1  F  Itch\n2  .  Rash"
    folder = output(adam_adae=adae, Outputs=outputs("ADAE"), Columns=COLUMNS + columns, Blocks=f"{BLOCKS}T  .  {block}")
    assert message in errors(folder)[0]


def test_a_test_says_whom_it_leaves_out_for_want_of_a_stratum(output):
    blocks = BLOCKS + "T  Old  count  .  .  .  AGE > 60  cmh; strata=SEX"
    results = tlf.build(output(Columns=COLUMNS + "C  p-value", Blocks=blocks)).results
    assert results.query("statistic == 'p'").note.tolist() == ["the test leaves out 1 subject without SEX"]


def test_the_pages_of_a_repeat_are_stacked_under_their_own_columns(table):
    found = table(Outputs=outputs(".", "SEX"), Columns=COLUMNS, Blocks=BLOCKS + "T  Any  count")
    assert [row[1:] for row in found[1:]] == [["1 (100.0%)", "2 (100.0%)"], ["1 (100.0%)", ""], ["", "1 (100.0%)"]]
