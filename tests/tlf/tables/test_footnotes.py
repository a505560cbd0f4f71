"""Footnotes and labels in the reader's words, and the By groups that a block leaves out."""

import docx
import pytest

import tlf

# In each arm, the first four are in the east, the next three in the west, and the last has no region.
ADSL = "USUBJID  ARM  SAFFL  RESP  REGION  AGE  SEX\n" + "\n".join(
    f"{arm}{n}  {arm}  Y  {response}  {'EEEEWWW.'[n]}  {50 + n * n % 7}  {'FM'[n % 2]}"
    for arm, responses in {"A": "YNYNNNNY", "B": "YYYNNNNN"}.items()
    for n, response in enumerate(responses)
)
LABELLED = {
    "Datasets": "Dataset\nADSL",
    "Variables": "Dataset  Variable  Label  Data Type\n"
    + "\n".join(f"ADSL  {name}  {name.title()}  {'integer' if name == 'AGE' else 'text'}" for name in ADSL.split()[:7]),
}
ARMS = "ID  Kind  Variable\nC  arms  ARM"


@pytest.fixture
def made(output):
    def make(blocks, **sheets):
        outputs = "ID  Title  Population  Columns  Footnotes\nT  Title  SAF  C  {methods}"
        folder = output(
            **{"adam_adsl": ADSL, "Outputs": outputs, "Columns": ARMS, "Blocks": blocks} | LABELLED | sheets
        )
        rows = tlf.build(folder).tables["T"].to_numpy().tolist()
        texts = [paragraph.text for paragraph in docx.Document(folder / "output/tlf/T.docx").paragraphs]
        return rows, [text for text in texts[texts.index("Safety") + 1 :] if text]

    return make


def test_by_groups_that_are_missing_empty_or_small_can_be_left_out(made):
    def regions(options):
        blocks = f"Output  Label  Method  Filter  By  Options\nT  Region  count  RESP = 'Y'  REGION  {options}"
        rows, footnotes = made(blocks)
        return [row[0] for row in rows[1:]], footnotes

    assert regions(".") == (["E", "W", "Missing"], [])
    assert regions("by_missing=hide") == (["E", "W"], [])
    assert regions("by_empty=hide") == (["E", "Missing"], [])
    assert regions("by_min_size=3")[0] == ["E", "W"]
    assert regions("by_min_size=4; by_missing=hide") == (
        ["E"],
        ["Note (Region / W): left out, with fewer than 4 subjects in a column."],
    )


def test_a_note_names_its_rows_and_is_given_once(made):
    blocks = """
        Output  Label  Method           Variable  Options                                            Statistics  Picture
        T       Risk   risk-difference  RESP      event=Y; strata=REGION, SEX; weights=minimum-risk  estimate    x.xx
        T       Usual  risk-difference  RESP      event=Y; strata=REGION, SEX                        estimate    x.xx
    """
    _, (methods, *others) = made(blocks)
    assert methods.count("over Region, Sex") == methods.count("over the same variables") == 1
    assert others == [
        "Note (Risk): a stratum has no variance, so the minimum-risk interval may be far too narrow.",
        "Left out of Risk; Usual for missing values: 1 in A, 1 in B.",
    ]


def test_a_note_on_one_column_names_it_and_an_arm_of_the_blocks_own_is_decoded(made):
    options = "event=Y; arm=SEX; reference=F; strata=if(ARM = 'A' and AGE = 50, SEX, 'both')"
    variables = LABELLED["Variables"].replace("Data Type", "Data Type  Codelist").replace("Sex  text", "Sex  text  SEX")
    rows, footnotes = made(
        f"Output  Method  Variable  Options  Rows\nT  risk-difference  RESP  {options}  R",
        Rows="ID  Label  Statistics  Picture\nR  {arm} less {versus}  estimate  x.xx",
        Variables=variables,
        Codelists="ID  Term  Decoded Value\nSEX  F  Women\nSEX  M  Men",
    )
    assert rows[0][0] == "Men less Women"
    assert footnotes[-1] == "Note (Men less Women / A): strata with one arm, which hold 2 subjects, do not count."


@pytest.mark.parametrize(("censor", "said"), [("AGE", True), ("if(REGION = 'E', 0, 1)", False)])
def test_that_there_are_no_events_is_said_only_of_the_whole_table(made, censor, said):
    _, footnotes = made(f"Output  Method  Variable  By  Options\nT  kaplan-meier  AGE  REGION  censor={censor}")
    assert ("There are no events" in footnotes[0]) == said


def test_an_infinite_covariate_is_told_though_no_row_shows_it(made):
    rows, footnotes = made("Output  Method  Variable  Options\nT  logistic  RESP  event=Y; covariates=REGION")
    assert rows[2][2].startswith("3.00")  # nobody responds in the west, which leaves 3 to 1 against 2 to 2
    assert footnotes[-1].startswith("Note (the analysis): a coefficient of Region is not estimable: it is infinite")


def test_a_model_within_each_column_and_the_labels_of_its_terms(made):
    def terms(options):
        blocks = f"Output  Method  Variable  Options  Rows\nT  logistic  RESP  event=Y; compare=no; {options}  R"
        return made(blocks, Rows="ID  Label  Statistics  Picture\nR  {term}  term  x.xx")[0]

    # Men against women: 1 to 3 against 2 to 2 in both arms.
    assert terms("covariates=SEX") == [["Sex: M vs F", "0.33", "0.33"]]
    assert terms("covariates=ADSL.AGE / 10")[0][0] == "Age / 10"
    assert [row[0] for row in terms("covariates=AGE / 10, SEX; terms=Age, per decade")] == [
        "Age, per decade",
        "Sex: M vs F",
    ]


def test_parts_show_a_count_beside_the_estimate_at_one_time(made):
    columns = """
        ID  Kind  Label   Variable  Statistics  Picture
        C   arms  .       ARM
        C   part  Events  .         events      xx
        C   part  By 51   .         failure%    xx.x
    """
    blocks = "Output  Label  Method  Variable  Options\nT  All  kaplan-meier  AGE  censor=AGE - AGE; at=51"
    # The times of each arm are 50, 50, 51, 51, 52, 52, 54 and 54.
    assert made(blocks, Columns=columns)[0] == [["All", "8", "50.0", "8", "50.0"]]


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("summary  AGE  by_min_size=5", "by_min_size is about By groups"),
        ("wilcoxon  AGE  compare=no", "Name an arm= of its own"),
        ("logistic  RESP  event=Y; covariates=AGE; terms=A | B", "2 labels for 1 covariate"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(output, errors, block, message):
    assert message in errors(output(adam_adsl=ADSL, Blocks=f"Output  Method  Variable  Options\nT  {block}"))[0]
