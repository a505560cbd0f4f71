import pytest

import tlf

ADSL = """
    USUBJID  TRT01P  SAFFL  SEX  AGE  WEIGHT  REASON  TRTSDT
    1        A       Y      F    60   70.5    Moved   2024-01-01
    2        A       Y      M    61   80      .       2024-01-02
    3        B       Y      F    70   60.5    Ill     2024-01-03
    4        B       Y      F    71   65      Moved   2024-01-04
    5        B       N      .    50   90      .       2024-01-05
"""
ADAE = """
    USUBJID  AEBODSYS  AEDECOD  AESEV   AVISIT
    1        Skin      Rash     MILD    Week 1
    1        Skin      Itch     .       Week 2
    3        Heart     Flutter  SEVERE  Week 1
"""
VARIABLES = """
    Dataset  Variable  Label                       Data Type  Codelist  Format  Significant Digits
    ADSL     USUBJID   Subject                     text
    ADSL     TRT01P    Planned Treatment           text       ARM
    ADSL     SAFFL     Safety Flag                 text
    ADSL     SEX       Sex                         text       SEX
    ADSL     AGE       Age                         integer
    ADSL     WEIGHT    Weight                      float      .         {format}  {digits}
    ADSL     REASON    Reason for Leaving 1        text
    ADSL     TRTSDT    First Dose                  date
    ADAE     USUBJID   Subject                     text
    ADAE     AEBODSYS  Body System or Organ Class  text
    ADAE     AEDECOD   Dictionary-Derived Term     text
    ADAE     AESEV     Severity                    text       SEV
    ADAE     AVISIT    Analysis Visit              text
"""
CODELISTS = """
    ID   Term    Decoded Value
    ARM  A
    ARM  B
    SEX  F       Female
    SEX  M       Male
    SEV  MILD    Mild
    SEV  SEVERE  Severe
"""
BLOCKS = "Output  Label  Method  Dataset  Variable  By  Options  Test\n"
COUNT = "xx (xx.x%)"


@pytest.fixture
def output(study):
    def make(blocks="", format=".", digits=".", **sheets):
        usual = {
            "adam_adsl": ADSL,
            "adam_adae": ADAE,
            "Datasets": "Dataset  Label\nADSL  Subjects\nADAE  Events",
            "Variables": VARIABLES.format(format=format, digits=digits),
            "Codelists": CODELISTS,
            "Populations": "ID  Label  Filter\nSAF  Safety  SAFFL = 'Y'\nALL  Everyone",
            "Outputs": "ID  Title  Population  Columns\nT  Title  SAF  C",
            "Columns": "ID  Kind\nC  total",
            "Blocks": BLOCKS + blocks,
        }
        return study(**usual | sheets)

    return make


@pytest.fixture
def shell(output, mock):
    """The shell of output T, once its built table is known to agree with it."""

    def make(*blocks, notes=False, **sheets):
        folder = output("\n".join(blocks), **sheets)
        assert mock.mismatches(folder) == {}
        return mock.tables(folder, notes)["T"][0]

    return make


def test_a_codelist_gives_rows_and_columns_their_labels(shell, mock):
    columns = "ID  Kind  Variable  Picture\nC  arms  TRT01P\nC  p-value  .  x.xxx"
    table = shell("T  Sex  count  .  SEX  .  .  fisher", Columns=columns)
    assert mock.headings(table) == ["", "A\n(N=xx)", "B\n(N=xx)", "p-value"]
    assert mock.lines(table) == [
        "Sex",
        f"-Female | {COUNT} | {COUNT} | x.xxx",
        f"-Male | {COUNT} | {COUNT}",
        f"-<Missing, if any> | {COUNT} | {COUNT}",
    ]


@pytest.mark.parametrize(
    ("variable", "options", "name"),
    [("REASON", "", "Reason for leaving"), ("SEX", "empty=hide", "Sex"), ("SEX", "order=frequency", "Sex")],
)
def test_categories_that_follow_the_data_are_placeholders(shell, mock, variable, options, name):
    table = shell(f"T  .  count  .  {variable}  .  missing=show; {options}")
    assert mock.lines(table) == [f"{label} | {COUNT}" for label in (f"<{name} 1>", "...", f"<{name} n>", "Missing")]


@pytest.mark.parametrize(
    ("variable", "options", "tested"),
    [
        ("REASON", ".", ["<Reason for leaving 1>"]),
        ("REASON", "test_levels=Ill | Moved", ["<Reason for leaving 1>", "...", "<Reason for leaving n>"]),
        ("SEX", "test_levels=M", ["Male"]),
    ],
)
def test_a_p_value_stands_where_one_can(shell, variable, options, tested):
    columns = "ID  Kind  Variable\nC  arms  TRT01P\nC  p-value"
    table = shell(f"T  .  count  .  {variable}  .  {options}  fisher", Columns=columns)
    assert [row.cells[0].text for row in table.rows if row.cells[-1].text] == tested


def test_nested_terms_have_two_examples(shell):
    table = shell("T  Any event  nested-count  ADAE  AEBODSYS, AEDECOD")
    terms = [(1, "<Preferred term 1>"), (1, "..."), (1, "<Preferred term n>")]
    assert [(row.indent, row.cells[0].text) for row in table.rows] == [
        (0, "Any event"),
        *[(0, "<System organ class 1>"), *terms],
        *[(0, "<System organ class 2>"), *terms],
    ]


def test_by_values_are_placeholders_in_their_own_column_too(shell, mock):
    columns = "ID  Kind  Label  Variable  Statistics  Picture\nC  by  Arm  TRT01P\nC  part  n  .  n  xx"
    assert mock.lines(shell("T  .  count  ADAE  .  TRT01P, AVISIT", Columns=columns)) == [
        f"<Treatment {arm}> (N=xx) | {visit} | xx" for arm in "1n" for visit in ("<Visit 1>", "...", "<Visit n>")
    ]


def test_a_by_variable_of_subjects_shows_its_denominator(shell, mock):
    assert mock.lines(shell("T  .  count  ADAE  .  SEX"))[0] == "<Sex 1> | xx/xx (xx.x%)"


def test_parts_and_arms_without_a_codelist(shell, mock):
    columns = "ID  Kind  Label  Variable\nC  arms  .  SAFFL\nC  parts  {value} grade  AESEV"
    outputs = "ID  Title  Population  Columns  Dataset\nT  Title  ALL  C  ADAE"
    assert mock.headings(shell("T  .  nested-count  .  AEDECOD  .  each=AESEV", Columns=columns, Outputs=outputs)) == [
        "",
        *(
            f"<Safety flag {arm}>\n(N=xx) / {part}"
            for arm in "12"
            for part in ("Mild grade", "Severe grade", "<Missing grade, if any>")
        ),
    ]


def test_arms_by_filters_can_be_compared(shell, mock):
    columns = "ID  Kind  Label  Filter\nC  arm  Young  AGE < 65\nC  arm  Old  AGE >= 65\nC  p-value"
    table = shell("T  Any  count  ADAE  .  .  .  fisher", Columns=columns)
    assert mock.lines(table) == [f"Any | {COUNT} | {COUNT} | x.xxxx"]


@pytest.mark.parametrize(
    ("cells", "options", "picture", "printed"),
    [
        ({}, ".", "xx.xd (xx.xxd)", "69.00 (8.396)"),
        ({"format": "BEST12."}, ".", "xx.xd (xx.xxd)", "69.00 (8.396)"),
        ({"format": "8.2"}, ".", "xx.xxx (xx.xxxx)", "69.000 (8.3964)"),
        ({"format": "8.2", "digits": "0"}, ".", "xx.x (xx.xx)", "69.0 (8.40)"),
        ({"digits": "2"}, "decimals=0", "xx.x (xx.xx)", "69.0 (8.40)"),
    ],
)
def test_shell_and_table_follow_the_same_decimals(output, mock, cells, options, picture, printed):
    # The deviations from 69 are 1.5, 11, -8.5 and -4: the variance is 211.5 / 3.
    folder = output(f"T  .  summary  .  WEIGHT  .  {options}", **cells)
    (table,) = mock.tables(folder)["T"]
    assert (table.rows[1].cells[1].text, tlf.build(folder).tables["T"].iloc[1, 1]) == (picture, printed)
    assert table.footnotes == ("Programming note: d stands for as many decimals as the data have.",) * ("d" in picture)


def test_each_population_has_one_page_for_all_repeats(output, mock):
    outputs = "ID  Title  Population  Columns  Repeat\nT  Title  SAF, ALL  C  SEX"
    folder = output("T  Age  summary  .  AGE", Outputs=outputs)
    assert [table.titles for table in mock.tables(folder)["T"]] == [
        ("Table T", "Title", "Sex: <Sex>", population) for population in ("Safety", "Everyone")
    ]


@pytest.mark.parametrize(
    ("options", "footnote"),
    [(".", "[a] Percentiles follow SAS PCTLDEF=5."), ("subgroup=SEX; min_size=2", "[a] <Statistical methods>")],
)
def test_methods_are_stated_unless_the_data_can_change_them(shell, options, footnote):
    outputs = "ID  Title  Population  Columns  Footnotes\nT  Title  SAF  C  [a] {methods}"
    assert shell(f"T  .  summary  .  AGE  .  {options}", Outputs=outputs).footnotes == (footnote,)


def test_a_design_shows_its_looks_and_no_boundary(shell, mock):
    table = shell(
        Blocks="Output  Method  Options  Rows\nT  boundaries  information=0.5, 1  Z",
        Rows="ID  Label  Statistics  Picture\nZ  Look at {at}  z  x.xxx",
    )
    assert mock.lines(table) == ["Look at 0.5 | x.xxx", "Look at 1 | x.xxx"]


def test_a_listing_shows_each_columns_type(shell, mock):
    columns = """
        ID  Kind   Variable     Picture
        C   value  USUBJID
        C   value  AGE
        C   value  WEIGHT       xxx.x
        C   value  TRTSDT + 7
        C   value  upper(SEX)
    """
    outputs = "ID  Title  Kind  Population  Columns  Sort\nT  Title  listing  SAF  C  AGE desc"
    table = shell(Columns=columns, Outputs=outputs, notes=True)
    assert mock.lines(table) == [*["xxxxxx | xx | xxx.x | YYYY-MM-DD | xxxxxx"] * 3, "..."]
    assert table.footnotes == (
        "Programming note: Population SAF: ADSL where SAFFL = 'Y'. "
        "Columns: USUBJID; AGE; WEIGHT; TRTSDT + 7; upper(SEX). Sort by AGE desc.",
    )


def test_notes_name_what_each_block_does(shell):
    outputs = (
        "ID  Title  Population  Columns  Dataset  Filter  Footnotes\nT  Title  ALL  C  ADAE  AESEV = 'MILD'  Ours."
    )
    columns = "ID  Kind  Variable\nC  arms  TRT01P\nC  p-value"
    block = "T  Any  nested-count  .  AEDECOD  AVISIT  zero=full  fisher"
    assert shell(block, Outputs=outputs, Columns=columns, notes=True).footnotes == (
        "Ours.",
        "Programming note: Population ALL: ADSL. Records: ADAE where AESEV = 'MILD'. Columns: TRT01P.",
        "Programming note: Any: nested-count of AEDECOD by AVISIT (zero=full), test fisher.",
    )


def test_a_figure_says_what_is_drawn(shell):
    outputs = "ID  Title  Kind  Figure  Population  Columns\nT  Title  figure  bars  SAF  C"
    table = shell("T  .  count  .  SEX", Outputs=outputs, Columns="ID  Kind  Variable\nC  arms  TRT01P")
    assert (table.no_data, table.rows, table.drawing) == ("<Stacked bars: A; B>", (), None)


def test_a_table_of_another_workbook_does_not_pass(output, mock):
    folder = output("T  Sex  count  .  SEX")
    other = output("T  Sex  count  .  SEX  .  n=yes")
    assert mock.mismatches(folder, other) == {"T": 'T, rows: the shell\'s row "Sex / n" is missing.'}
