import pytest

import tlf

ADAE = """
    USUBJID  SOC   PT      SEV
    1        Skin  Rash    SEVERE
    1        Skin  Rash    MILD
    3        Skin  Itch    MILD
    3        Gut   Nausea  .
    4        Skin  Itch    MILD
    6        Eye   Stye    MILD
"""
EVENTS = {
    "adam_adae": ADAE,
    "Datasets": "Dataset\nADAE",
    "Variables": "Dataset  Variable  Data Type  Codelist\n"
    "ADAE  USUBJID  text\nADAE  SOC  text\nADAE  PT  text\nADAE  SEV  text  SEV",
    "Codelists": "ID  Term  Decoded Value\nSEV  MILD  Mild\nSEV  SEVERE  Severe",
}
HEAD = "Output  Label  Method  Dataset  Variable  Options  Test\n"


def test_percentages_are_of_the_population_and_subjects_count_once(table):
    assert table(**EVENTS, Blocks=HEAD + "T  Any  count  ADAE") == [
        ["", "A (N=2)", "B (N=3)", "Total (N=5)"],
        ["Any", "1 (50.0%)", "2 (66.7%)", "3 (60.0%)"],
    ]


def test_a_pooled_column_has_its_own_denominator(table):
    columns = "ID  Kind  Label  Variable  Values\nC  arm  Both  ARM  A | B\nC  arm  Women  SEX  F"
    assert table(**EVENTS, Columns=columns, Blocks=HEAD + "T  Any  count  ADAE") == [
        ["", "Both (N=5)", "Women (N=3)"],
        ["Any", "3 (60.0%)", "3 (100.0%)"],
    ]


def test_missing_values_get_a_row_of_their_own(table):
    assert table(Blocks=HEAD + "T  Sex  count  .  SEX")[2:] == [
        ["F", "1 (50.0%)", "2 (66.7%)", "3 (60.0%)"],
        ["M", "1 (50.0%)", "0", "1 (20.0%)"],
        ["Missing", "0", "1 (33.3%)", "1 (20.0%)"],
    ]
    observed = table(Blocks=HEAD + "T  Sex  count  .  SEX  denominator=observed; n=yes")
    assert [row[3] for row in observed[2:]] == ["4", "3 (75.0%)", "1 (25.0%)", "1"]


def test_a_value_called_missing_is_not_mixed_up_with_missing_values(table):
    found = table(adam_adx="USUBJID  X\n1  Missing\n3  .\n4  .", Blocks=HEAD + "T  .  count  ADX  X")
    assert [row[3] for row in found[1:]] == ["1 (20.0%)", "2 (40.0%)"]


def test_a_denominator_for_each_visit(table):
    found = table(
        adam_adlb="USUBJID  WEEK  HIGH\n3  4  Y\n4  4  N\n3  12  N\n1  12  Y",
        Blocks="Output  Label  Method  Dataset  Filter  By  Options  Statistics  Picture\n"
        "T  High  count  ADLB  HIGH = 'Y'  WEEK  among=HIGH is not null  n denominator pct  xx/xx (xx.x%)",
    )
    assert found[1:] == [
        ["High", "", "", ""],
        ["4", "0/0 (NE)", "1/2 (50.0%)", "1/2 (50.0%)"],
        ["12", "1/1 (100.0%)", "0/1 (0.0%)", "1/2 (50.0%)"],
    ]


def test_nested_terms_are_ordered_by_class_then_frequency(table):
    found = table(**EVENTS, Blocks=HEAD + "T  Any  nested-count  ADAE  SOC, PT")
    assert [(row[0], row[3]) for row in found[1:]] == [
        ("Any", "3 (60.0%)"),
        ("Gut", "1 (20.0%)"),
        ("Nausea", "1 (20.0%)"),
        ("Skin", "3 (60.0%)"),
        ("Itch", "2 (40.0%)"),
        ("Rash", "1 (20.0%)"),
    ]


@pytest.mark.parametrize(("option", "mild"), [("worst", "0"), ("each", "1 (50.0%)")])
def test_worst_or_each_severity(table, option, mild):
    found = table(**EVENTS, Blocks=HEAD + f"T  .  nested-count  ADAE  PT  {option}=SEV")
    assert [row[:2] for row in found[-3:]] == [["Rash", "1 (50.0%)"], ["Mild", mild], ["Severe", "1 (50.0%)"]]
    assert ["Missing", "0", "1 (33.3%)", "1 (20.0%)"] in found  # the nausea of unknown severity


def test_tests_fill_the_p_value_column(table):
    columns = "ID  Kind  Variable\nC  arms  ARM\nC  total\nC  p-value"
    blocks = HEAD + "T  Sex  count  .  SEX  .  chi-square\nT  Sex  count  .  SEX  .  fisher"
    # F 1 and 2, M 1 and 0: chi-square is 4/3 on one degree of freedom; the two possible tables are as likely.
    assert [row[4] for row in table(Columns=columns, Blocks=blocks) if row[0] == "F"] == ["0.2482", "1.0000"]


def test_a_table_without_records_has_no_rows(table):
    assert table(adam_adae="USUBJID  PT\n6  Stye", Blocks=HEAD + "T  Any  nested-count  ADAE  PT")[1:] == []


def test_subjects_who_fall_between_the_columns_are_reported(output):
    report = tlf.build(
        output(
            adam_adae="USUBJID  PT\n9  Rash",
            Columns="ID  Kind  Variable\nC  arms  SEX",
            Blocks=HEAD + "T  Any  count  ADAE",
        )
    )
    warnings = "\n".join(map(str, report.warnings))
    assert "SEX is missing for 1 subject of T (first subject 5" in warnings
    assert "no output counts 1 record (first subject 9" in warnings


@pytest.mark.parametrize(
    ("block", "columns", "message"),
    [
        ("T  .  count  ADAE  PT  .  fisher", "", "a subject is in several categories"),
        ("T  .  count  ADAE  PT  worst=yes", "", "worst needs to know the order of PT"),
        ("T  .  count  ADAE  PT  ordr=frequency", "", "count has no option ordr. Did you mean order?"),
        ("T  .  count  ADAE  SEXX", "", "there is no SEXX in ADAE"),
        ("T  .  count  .  SEX  .  anova", "", "anova needs numbers"),
        ("T  .  count", "C  arm  ARM  AA", "ARM is never AA. Did you mean A?"),
        ("T  .  count", "C  total\nC  p-value  .  A | Total", "the compared columns share subjects"),
    ],
)
def test_a_table_that_would_mislead_is_refused(output, errors, block, columns, message):
    columns = f"ID  Kind  Variable  Values\nC  arms  ARM\n{columns or 'C  p-value'}"
    assert message in errors(output(**EVENTS, Columns=columns, Blocks=HEAD + block))[0]


def test_a_derived_variable_may_be_a_word_of_sql_also_in_a_rebuild(output, rewrite):
    sheets = {
        "adam_scores": "USUBJID\n1\n3",
        "Datasets": "Dataset\nADQS",
        "Records": "Dataset  Source\nADQS  scores",
        "Variables": "Dataset  Variable  Type  Derivation\nADQS  USUBJID  text\nADQS  ORDER  text  'First'",
    }
    folder = output(**sheets, Blocks=HEAD + "T  Before  count  ADQS  ORDER")
    tlf.build(folder)
    rewrite(folder, Blocks=HEAD + "T  After  count  ADQS  ORDER")
    assert tlf.build(folder).tables["T"].to_numpy().tolist() == [
        ["After", "", "", ""],
        ["First", "1 (50.0%)", "1 (33.3%)", "2 (40.0%)"],
    ]
