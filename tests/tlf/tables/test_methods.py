"""Statistical methods as blocks and as tests of blocks."""

import docx
import pytest

import tlf

# A: 10 of 20 respond. B: 15 of 20. C: none of 10. Each arm's subjects alternate between the regions.
RESPONSES = {"A": "Y" * 10 + "N" * 10, "B": "Y" * 15 + "N" * 5, "C": "N" * 10}
ADSL = "USUBJID  ARM  SAFFL  RESP  REGION\n" + "\n".join(
    f"{arm}{n}  {arm}  Y  {response}  {'EW'[n % 2]}" for arm, all in RESPONSES.items() for n, response in enumerate(all)
)
HEAD = "Output  Method  Variable  Options  Rows  Test\n"


def test_comparisons_stand_under_their_arm_and_what_fails_says_why_on_the_page(output):
    outputs = "ID  Title  Population  Columns  Footnotes\nT  Title  SAF  C  {methods}"
    folder = output(adam_adsl=ADSL, Outputs=outputs, Blocks=HEAD + "T  logistic  RESP  event=Y")
    # The odds ratio is 3, and the variance of its logarithm 1/10 + 1/10 + 1/15 + 1/5.
    assert tlf.build(folder).tables["T"].to_numpy().tolist()[:4] == [
        ["Subjects analysed", "20", "20", "10", ""],
        ["Events", "10", "15", "0", ""],
        ["Odds ratio vs A (95% CI)", "", "3.00 (0.79, 11.44)", "NE", ""],
        ["p-value", "", "0.1078", "NE", ""],
    ]
    assert [paragraph.text for paragraph in docx.Document(folder / "output/tlf/T.docx").paragraphs[-2:]] == [
        "Logistic regression; Wald intervals.",
        "NE = not estimable: it is infinite, as when all or none of a group have the event.",
    ]


def test_a_block_and_the_command_give_the_same_results(output):
    options = {"event": "Y", "reference": "B", "strata": "REGION", "weights": "minimum-risk", "level": "0.7"}
    cell = "; ".join(f"{name}={value}" for name, value in options.items())
    folder = output(adam_adsl=ADSL, Blocks=HEAD + f"T  risk-difference  RESP  {cell}")
    both = (
        tlf.build(folder).results,
        tlf.analyse(folder / "adam/adsl.csv", "risk-difference", arm="ARM", response="RESP", **options),
    )
    block, command = (found.query("versus == 'B'").set_index(["arm", "statistic"]).value.to_dict() for found in both)
    assert block == command != {}


def test_rows_repeat_for_subgroups_and_references(table):
    rows = "ID  Label  Statistics  Picture\nR  Against {versus}  estimate%  xx.x"
    found = table(
        adam_adsl=ADSL, Rows=rows, Blocks=HEAD + "T  risk-difference  RESP  event=Y; subgroup=REGION; pairs=all  R"
    )
    assert [row[:4] for row in found[1:7]] == [
        ["Overall", "", "", ""],
        ["Against A", "", "25.0", "-50.0"],
        ["Against B", "", "", "-75.0"],
        ["E", "", "", ""],
        ["Against A", "", "30.0", "-50.0"],
        ["Against B", "", "", "-80.0"],
    ]


def test_a_column_can_show_any_statistics_of_its_own_test(table):
    columns = """
        ID  Kind     Label  Variable  Values  Test             Statistics              Picture
        C   arms     .      ARM
        C   p-value  CMH    .         A | B
        C   p-value  Diff   .         A | B   risk-difference  estimate% lower% upper%  xx (xx, xx)
    """
    blocks = "Output  Label  Method  Filter  Test\nT  Responders  count  RESP = 'Y'  cmh; strata=REGION"
    # CMH: (1.5 + 1)^2 over (13 * 7 + 12 * 8) / 76 is 2.540. Wald: 25 points, give or take 28.99.
    assert table(adam_adsl=ADSL, Columns=columns, Blocks=blocks)[1][-2:] == ["0.1110", "25 (-4, 54)"]


def test_a_blocks_test_has_the_blocks_reference(table):
    columns = "ID  Kind  Variable  Values  Statistics  Picture\nC  arms  ARM  A | B\nC  p-value  .  .  estimate  x.xx"
    found = table(adam_adsl=ADSL, Columns=columns, Blocks=HEAD + "T  logistic  RESP  event=Y; reference=B  .  logistic")
    assert (found[1][3], found[3][1]) == ("0.33", "0.33 (0.09, 1.27)")


@pytest.mark.parametrize(
    ("block", "message"),
    [("mmrm  ADX  .  t-test", "has several records here"), ("cox  ADX  start=FROM  log-rank", "cannot allow for")],
)
def test_a_test_that_would_ignore_the_structure_of_the_data_is_refused(output, errors, block, message):
    adx = "USUBJID  AVISIT  FROM  AVAL  CNSR\n1  a  0  1  1\n1  b  1  2  0\n3  a  0  3  0"
    columns, blocks = (
        "ID  Kind  Variable\nC  arms  ARM\nC  p-value",
        f"Output  Method  Dataset  Options  Test\nT  {block}",
    )
    assert message in errors(output(adam_adx=adx, Columns=columns, Blocks=blocks))[0]


def test_a_fall_back_and_subjects_left_out_reach_the_page(output):
    adsl = "USUBJID  ARM  SAFFL  RESP  X\n" + "\n".join(
        f"{n}  {'AB'[n % 2]}  Y  {'Y' if n > 11 or n % 5 == 0 else 'N'}  {n or '.'}" for n in range(24)
    )
    rows = "ID  Label  Statistics  Picture\nR  Ratio  estimate  x.xx"
    folder = output(adam_adsl=adsl, Rows=rows, Blocks=HEAD + "T  risk-ratio  RESP  event=Y; covariates=X  R")
    tlf.build(folder)
    note, left_out = (paragraph.text for paragraph in docx.Document(folder / "output/tlf/T.docx").paragraphs[-2:])
    assert note.startswith("Note (Ratio): the log-binomial model did not converge")
    assert left_out == "Left out of the analysis for missing values: 1 in A."


def test_a_design_in_a_table(table):
    rows = "ID  Label  Statistics  Picture\nR  Boundary at {at}  z  x.xx"
    found = table(Rows=rows, Blocks=HEAD + "T  boundaries  .  information=0.5, 1  R")
    assert [row[:2] for row in found[1:]] == [["Boundary at 0.5", "2.96"], ["Boundary at 1", "1.97"]]


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("T  logistik  RESP", "Blocks!B2 (T): there is no method logistik. Did you mean logistic?"),
        ("T  logistic  RESP  event=Y; reference=D", "Blocks!D2 (T): there is no column D."),
        (
            "T  logistic  RESP  event=Y; covariates=REGON",
            "Blocks!D2 (T): there is no REGON in ADSL. Did you mean REGION?",
        ),
        ("T  count  RESP  .  .  fisher; strata=REGION", "Blocks!F2 (T): fisher has no option strata."),
        ("T  count  RESP  .  .  log-rank", "log-rank is no test of this block"),
    ],
)
def test_a_wrong_method_option_or_level_is_reported_at_its_cell(output, errors, block, message):
    columns = "ID  Kind  Variable\nC  arms  ARM\nC  p-value"
    assert message in errors(output(adam_adsl=ADSL, Columns=columns, Blocks=HEAD + block))[0]


def test_the_schoenfeld_test_of_the_arm_is_told_from_the_global_one(table):
    adsl = "USUBJID  ARM  SAFFL  AVAL  CNSR\n" + "\n".join(f"{n}  {'AB'[n % 3 > 0]}  Y  {n}  0" for n in range(1, 13))
    rows = "ID  Label  Statistics  Picture\nR  Schoenfeld {term}  p_schoenfeld  x.xxx"
    printed = table(adam_adsl=adsl, Rows=rows, Blocks=HEAD + "T  cox  AVAL  .  R")
    assert sorted(row[0] for row in printed[1:]) == ["Schoenfeld", "Schoenfeld Arm"]
