import pytest

from tlf.model.document import RuleLine, Tab
from tlf.readers.document import read_bytes

UNDER = r"\clbrdrb\brdrs\brdrw10"
BOXED = r"\clbrdrt\brdrs\clbrdrb\brdrs"
COUNTER = r"Page {\field{\*\fldinst PAGE}} of {\field{\*\fldinst NUMPAGES}}"
PICTURE = r"{\pict\pngblip 00}"


@pytest.mark.parametrize(
    ("title", "kind", "id"),
    [
        ("Table 14.1.1", "table", "14.1.1"),
        ("TABLE 14-2.01: Demographics", "table", "14-2.01"),
        (r"Table\~14.3.1a. Events", "table", "14.3.1a"),
        (r"Table\tab 14.1", "table", "14.1"),
        ("Table 14.1.1-Demographics", "table", "14.1.1"),
        ("Table 14.2.x (Page 1 of 2)", "table", "14.2.x"),
        ("Table 14.2 eGFR", "table", "14.2"),
        ("Listing 16.2.7", "listing", "16.2.7"),
        ("Appendix 16.2.4 Demographic Data", "listing", "16.2.4"),
        ("Table of Demographics", "table", ""),
        ("Table 3 shows the same", "table", ""),
    ],
)
def test_numbers(rtf, read, title, kind, id):
    (table,) = read(rtf(rtf.p(title), rtf.grid("|All", "Age|xx")))
    assert (table.kind, table.id) == (kind, id)


def test_titles_in_the_page_header_as_sas_writes_them(rtf, read, lines):
    def page(*rows):
        head = rtf.row(rf"Sponsor|\qr {COUNTER}") + rtf.rows(r"\qc Table 14.1", r"\qc Age")
        foot = rtf.row(r"[a]\tab A note.", cell=r"\clbrdrt\brdrs\brdrw15") + rtf.row(r"t.sas|\qr 01JAN2024")
        return rf"\sectd{{\header{head}\pard\par}}{{\footer{foot}}}" + rtf.grid("|A|B", *rows)

    (table,) = read(rtf(page("n|1|2"), r"\sect", page("Mean|3.0|4.0")))
    assert table.titles == ("Sponsor", "Table 14.1", "Age")
    assert table.footnotes == ("[a] A note.", "t.sas", "01JAN2024")
    assert (lines(table), [row.formatting.page for row in table.rows]) == (["n|1|2", "Mean|3.0|4.0"], [1, 2])
    assert (table.formatting.head[0].tabs, table.formatting.foot[0].rules.top) == ((Tab(9000, "right"),), RuleLine(15))


@pytest.mark.parametrize("between", [r"\pard\page ", ""])
def test_titles_and_footnotes_in_rows_of_the_grid(rtf, read, lines, headings, between):
    def page(number, row, *notes):
        titles = rtf.row(f"Sponsor|Page {number} of 2", r"\trhdr") + rtf.rows("Table 1", "Age", "", words=r"\trhdr")
        return titles + rtf.row("|A|B", r"\trhdr") + rtf.rows(row, *notes)

    (table,) = read(rtf(page(1, "n|1|2", "One."), between, page(2, "Mean|3|4", "One.", "Two.")))
    assert (table.titles, table.footnotes) == (("Sponsor", "Table 1", "Age"), ("One.", "Two."))
    assert (headings(table), lines(table), table.formatting.widths) == (["|A|B"], ["n|1|2", "Mean|3|4"], (3000,) * 3)
    assert [p.text for p in table.formatting.below] == ["One.", "Two."]


def test_titles_in_rows_that_are_not_merged(rtf, read, headings):
    (table,) = read(rtf(rtf.rows("Table 1|||", "Age|||", "|A|B|C", "n|xx|xx|xx")))
    assert (table.titles, headings(table)) == (("Table 1", "Age"), ["|A|B|C"])


def test_column_headings_in_the_page_header(rtf, read, lines, headings):
    head = rtf.p("Table 1") + rtf.rows("||", r"|A\line (N=5)|B")
    (table,) = read(rtf(rf"{{\header{head}}}", rtf.rows("Sex||", "  F|1|2")))
    assert (table.titles, headings(table), lines(table)) == (("Table 1",), ["|A\n(N=5)|B"], ["Sex||", ".F|1|2"])


def test_several_shells_without_page_breaks(rtf, read):
    def shell(number, *notes):
        return rtf.p("Sponsor", f"Table {number}", "Title", words=r"\qc") + rtf.grid("|A", "n|xx") + rtf.p(*notes)

    data = rtf(
        rtf.p("Contents", r"Table 1 Title\tab 2", "Table 2 Title.......3"),
        rtf.rows("Version|Date|Author", "1.0|1 May 2024|AB", cell=BOXED),
        r"\pard\page ",
        shell(1, "Table 2 has the rest.", "Listing 16.1", ""),
        shell(2, "Note."),
        rtf.p("Sponsor", "Table 3", "As Table 2, for another population", words=r"\qc"),
    )
    reading = read_bytes(data, "")
    assert [(t.titles, t.footnotes) for t in reading.tables] == [
        (("Sponsor", "Table 1", "Title"), ("Table 2 has the rest.", "Listing 16.1")),
        (("Sponsor", "Table 2", "Title"), ("Note.",)),
    ]
    assert set(reading.notices) == {
        "Table 3 has no grid or picture, and was not read.",
        "A grid on page 1 has no output number or values, and was not read.",
    }


def test_a_grid_of_contents_is_no_table(rtf, read):
    assert read(rtf(rtf.grid("Number|Title|Page", "Table 1|Age|2", "Table 2|Sex|3"))) == ()


def test_grids_under_one_number_share_its_titles(rtf, read):
    grid = rtf.grid("|A", "n|xx")
    tables = read(rtf(rtf.p("Table 1", "Parameter: ALT"), grid, rtf.p("Note.", "Parameter: AST"), grid))
    assert [(t.titles, t.footnotes) for t in tables] == [
        (("Table 1", "Parameter: ALT"), ("Note.",)),
        (("Table 1", "Parameter: AST"), ()),
    ]


@pytest.mark.parametrize("frame", ["picture", "cell", "framed", "box", "words"])
def test_figures(rtf, read, frame):
    content = {
        "picture": rtf.p(PICTURE),
        "cell": rtf.row(PICTURE),
        "framed": rtf.row("A curve for each arm", r"\trrh4000"),
        "box": rtf.p(r"{\shp{\*\shpinst{\shptxt The plot goes here}}}"),
        "words": rtf.p("[Insert the plot]"),
    }
    (table,) = read(rtf(rtf.p("Figure 2a", "Survival"), content[frame], rtf.p("Note.")))
    assert (table.kind, table.id, table.columns) == ("figure", "2a", ())
    assert (table.titles, table.footnotes) == (("Figure 2a", "Survival"), ("Note.",))


def test_a_logo_makes_no_figure(rtf, read):
    (table,) = read(rtf(rtf.p(PICTURE, "Shells"), r"\page ", rtf.p(PICTURE, "Table 1"), rtf.grid("|A", "n|xx")))
    assert (table.kind, table.titles) == ("table", ("Table 1",))


@pytest.mark.parametrize("cell", ["", BOXED])
def test_headings_without_a_repeat_flag(rtf, read, headings, lines, cell):
    spanning = rtf.row("|Drug|Placebo", edges=[1800, 5390, 9000], cell=cell)
    (table,) = read(rtf(spanning, rtf.rows("|n|(%)|n|(%)", "Sex||||", "F|1|(5)|2|(9)", cell=cell)))
    assert (headings(table), lines(table)) == (["|Drug*2|Placebo*2", "|n|(%)|n|(%)"], ["Sex||||", "F|1|(5)|2|(9)"])


def test_a_listings_headings_end_at_the_rule(rtf, read, headings, lines):
    grid = rtf.row("Subject|Start") + rtf.row("ID|date", cell=UNDER) + rtf.rows("Placebo", "A-1|May", "A-2|June")
    (table,) = read(rtf(rtf.p("Listing 1"), grid))
    assert (headings(table), lines(table)) == (["Subject|Start", "ID|date"], ["Placebo|", "A-1|May", "A-2|June"])


def test_merged_headings_and_values_stand_in_their_lowest_row(rtf, read, headings, lines):
    start, more = r"\clvmgf\clvertalb", r"\clvmrg\clvertalb"
    (table,) = read(
        rtf(
            rtf.row("Term|Arm", r"\trhdr", [3000, 9000], [start, ""]),
            rtf.row("Term|1|2", cell=[more, "", ""]),
            rtf.row("Age group|63|75", cell=["", start, start]),
            rtf.row("<65||", cell=["", more, more]),
        )
    )
    assert (headings(table), lines(table)) == (["|Arm*2", "Term|1|2"], ["Age group||", "<65|63|75"])
    assert table.formatting.header[0].boxes[0].paragraph.text == "Term"


def test_levels_by_spaces_tabs_and_indents(rtf, read):
    labels = ["A", "   b", r"\~\~\~\~c", r"\li180 d", r"\tab e", r"\li540    f", " G"]
    (table,) = read(rtf(rtf.grid("|All", *(f"{label}|xx" for label in labels))))
    assert [row.indent for row in table.rows] == [0, 1, 1, 1, 2, 2, 0]


def test_blank_rows_spacers_and_label_columns(rtf, read):
    rows = r"Age|\b n||xx|", "|Mean||xx.x|", "||||", "Sex|F||xx (xx%)|", "||||"
    (table,) = read(rtf(rtf.grid("|Statistic||All|p", *rows)))
    assert [column.align for column in table.columns] == ["left", "left", "left", "decimal", "decimal"]
    assert (table.stub, table.keys, len(table.formatting.closing)) == (1, 2, 1)
    assert [(r.bold, r.starts_group, len(r.formatting.blanks)) for r in table.rows] == [(1, 0, 0), (0, 0, 0), (0, 1, 1)]


def test_a_tall_row_is_divided_only_where_its_lines_agree(rtf, read, lines):
    tall = r"Age\par   n\par   Mean|\par xx\par xx.x|x.xxx"
    (table,) = read(rtf(rtf.grid("|A|p", tall, r"LS mean\line (CI)|1.2\line (1, 2)|", r"Any\par event|xx|")))
    assert lines(table) == ["Age||x.xxx", ".n|xx|", ".Mean|xx.x|", "LS mean\n(CI)|1.2\n(1, 2)|", "Any\nevent|xx|"]


@pytest.mark.parametrize("row", ["No data to report.", "No data to report.||"])
def test_no_data(rtf, read, row):
    (table,) = read(rtf(rtf.p("Table 1"), rtf.grid("|A|B", row, "Note.")))
    assert (table.rows, table.no_data, table.footnotes) == ((), "No data to report.", ("Note.",))


def test_a_plain_text_table(rtf, headings, lines):
    page = """\
                Table 14.1
--------------------------------------------
                        Active
                 --------------------
                  Low         High
Statistic        (N=10)      (N=12)       p
--------------------------------------------
Age at the time of informed consent
  Mean (SD)      5.0 ( 1.2)  6.1 (10.0)  0.5

Women            4 (  40%)
--------------------------------------------
Note:  two  spaces."""
    reading = read_bytes(rtf(rtf.p(*page.split("\n"), words=r"\f1")), "")
    (table,) = reading.tables
    assert (table.titles, table.footnotes) == (("Table 14.1",), ("Note:  two  spaces.",))
    assert headings(table) == ["|Active*2|", "Statistic|Low\n(N=10)|High\n(N=12)|p"]
    assert lines(table) == [
        "Age at the time of informed consent|||",
        ".Mean (SD)|5.0 ( 1.2)|6.1 (10.0)|0.5",
        "Women|4 (  40%)||",
    ]
    assert "typed with spaces" in reading.notices[0]


@pytest.mark.parametrize(("placeholder", "align"), [("nn (pp.p%)", "decimal"), ("n (%)", "left")])
def test_other_placeholders_are_no_headings(rtf, read, placeholder, align):
    (table,) = read(rtf(rtf.rows("|All", f"Women|{placeholder}", f"Men|{placeholder}")))
    assert (len(table.header), len(table.rows), table.columns[1].align) == (1, 2, align)


def test_a_page_header_of_two_cells_is_not_the_headings_of_two_columns(rtf, read, headings):
    head = rtf.row("Sponsor|Draft")
    (table,) = read(rtf(rf"{{\header{head}}}", rtf.p("Table 1"), rtf.row("|All", cell=UNDER), rtf.row("n|xx")))
    assert (table.titles, headings(table)) == (("Sponsor", "Draft", "Table 1"), ["|All"])


def test_a_row_of_group_sizes_under_the_rule_is_a_heading(rtf, read, headings):
    (table,) = read(rtf(rtf.row("Term|A", cell=UNDER), rtf.rows("|(N=xx)", "n|xx")))
    assert headings(table) == ["Term|A", "|(N=xx)"]


def test_a_chapters_heading_is_no_footnote(rtf, read):
    shells = (rtf.p(f"14.{n} Chapter", words=r"\s1") + rtf.p(f"Table {n}") + rtf.grid("|A", "n|xx") for n in (1, 2))
    tables = read(rtf(r"{\stylesheet{\s0 Normal;}{\s1\b heading 1;}}", *shells))
    assert [(t.titles, t.footnotes) for t in tables] == [(("Table 1",), ()), (("Table 2",), ())]


def test_spaces_become_plain_ones(rtf, read, lines):
    (table,) = read(rtf(rtf.grid("|A", r"Any\~event|8 (\u8198? \u8198? 9%)")))
    assert lines(table) == ["Any event|8 (  9%)"]
