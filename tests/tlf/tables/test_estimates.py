import tlf


def test_a_summary_shows_one_more_decimal_than_the_data(table):
    assert table(Blocks="Output  Label  Method  Variable\nT  Age  summary  AGE")[1:] == [
        ["Age", "", "", ""],
        ["n", "2", "2", "4"],
        ["Mean (SD)", "60.5 (0.71)", "70.5 (0.71)", "65.5 (5.80)"],
        ["Median", "60.5", "70.5", "65.5"],
        ["Q1, Q3", "60.0, 61.0", "70.0, 71.0", "60.5, 70.5"],
        ["Min, Max", "60, 61", "70, 71", "60, 71"],
    ]


def test_what_cannot_be_estimated_says_so_and_why(output):
    report = tlf.build(output(Blocks="Output  Method  Variable  Filter\nT  summary  AGE  AGE = 60"))
    assert report.tables["T"].to_numpy().tolist()[1] == ["Mean (SD)", "60.0 (NE)", "NE", "60.0 (NE)"]
    assert report.results.query("statistic == 'sd'").note.tolist() == ["fewer than two values"] * 3


def test_a_subject_is_not_summarised_twice_unasked(output, errors, table):
    visits = {"adam_advs": "USUBJID  AVAL\n1  10\n1  20\n3  30"}
    head = "Output  Method  Dataset  Options\n"
    assert (
        "ADVS has several records here for 1 subject" in errors(output(**visits, Blocks=head + "T  summary  ADVS"))[0]
    )
    assert table(**visits, Blocks=head + "T  summary  ADVS  repeated=yes")[1] == ["n", "2", "1", "3"]


def test_rows_of_the_workbook_choose_statistics_and_pictures(table, output, errors):
    blocks = "Output  Method  Dataset  Options  Rows\nT  kaplan-meier  ADTTE  at=6, 8  R"
    sheets = {"adam_adtte": "USUBJID  AVAL  CNSR\n1  3  0\n2  6  0\n3  6  1\n4  9  0", "Blocks": blocks}
    head = "ID  Label  Statistics  Picture\n"
    found = table(
        **sheets, Rows=head + "R  At risk, day {at}  at_risk  xx\nR  Free  survival%  xx.x%\nR  Events  events  xx"
    )
    assert [(row[0], row[3]) for row in found[1:]] == [
        ("At risk, day 6", "3"),
        ("Free", "50.0%"),
        ("At risk, day 8", "1"),
        ("Free", "50.0%"),
        ("Events", "3"),
    ]
    assert (
        "Rows!C2 (R): the block gives no medain for this row. Did you mean median?"
        in errors(output(**sheets, Rows=head + "R  Median  medain  xx"))[0]
    )


def test_a_term_goes_by_its_label_and_decoded_values(table):
    found = table(
        raw_scores="USUBJID  AVAL  KIND\n1  10  B\n2  12  A\n3  20  B\n4  26  A",
        Datasets="Dataset\nADQS",
        Records="Dataset  Source\nADQS  scores",
        Variables="""
            Dataset  Variable  Type   Label         Codelist
            ADQS     USUBJID   text
            ADQS     AVAL      float
            ADQS     KIND      text   Kind of form  KIND
        """,
        Codelists="ID  Term  Decoded Value\nKIND  B  Paper\nKIND  A  Tablet",
        Blocks="Output  Method  Dataset  Options  Rows\nT  ancova  ADQS  covariates=KIND  R",
        Rows="ID  Label  Statistics  Picture\nR  {term}  term  xx.x",
    )
    assert [cell for cell in found[1] if cell] == ["Kind of form: Tablet vs Paper", "4.0"]


def test_a_listing_is_sorted_and_formatted(table):
    found = table(
        Outputs="ID  Kind  Title  Population  Columns  Sort\nT  listing  Title  SAF  C  ARM desc, AGE",
        Columns="ID  Kind  Label  Variable  Picture\nC  value  Subject  USUBJID\nC  value  Quarter  AGE / 4  xx.x",
    )
    assert found == [["Subject", "Quarter"], ["3", "17.5"], ["4", "17.8"], ["5", ""], ["1", "15.0"], ["2", "15.3"]]
