from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.decimals import align
from tlf.layout.pages import lay_out
from tlf.model.font_metrics import Font
from tlf.model.style import Margins, Style
from tlf.model.table import Cell, Column, Row, Table, header_rows


def table(rows, kind="table", footnotes=(), columns=None):
    columns = columns or (Column(), Column("decimal"))
    return [Table("T", kind, ("Table T",), columns, ((Cell("A"), Cell("B")),), tuple(rows), footnotes, "None.")]


def row(*texts, **more):
    return Row(tuple(map(Cell, texts)), **more)


def bodies(laid_out):
    return [[[box.paragraph.text for box in band.boxes] for band in page.grid_rows[1:]] for page in laid_out.pages]


def test_a_new_page_restates_the_subject_and_leaves_a_blank_blank():
    rows = [row("001", "" if number else "WITHDRAWN") for number in range(60)]
    first, second, *_ = bodies(lay_out(table(rows, "listing", columns=(Column(group=True), Column())), Style()))
    assert (first[:2], second[:2]) == ([["001", "WITHDRAWN"], ["", ""]], [["001", ""], ["", ""]])


def test_footnotes_take_their_wrapped_lines_from_the_page():
    rows = [row(f"row {number}", "1", starts_group=True) for number in range(60)]
    short, long = (len(bodies(lay_out(table(rows, footnotes=(n * "word ",)), Style()))[0]) for n in (1, 200))
    # 200 words of 21 points each, on lines of 648 points, are seven lines of 10.8; a row takes 18.25.
    assert short - long in (3, 4)


def test_a_long_group_is_continued_and_a_short_one_kept_whole():
    rows = []
    for name, size in (("Long", 55), ("Short", 8)):
        rows += [row(name, "1", starts_group=True), *(row(f"{name} {n}", "1", indent=1) for n in range(size))]
    pages = bodies(lay_out(table(rows), Style()))
    assert [page[0][0] for page in pages] == ["Long", "Long (continued)", "Short"]
    assert sum(map(len, pages)) == len(rows) + 1


def test_footnotes_that_fill_the_page_are_an_error():
    with pytest.raises(Invalid, match="leave no room"):
        lay_out(table([row("word", "1")], footnotes=("word " * 3000,)), Style())


def test_decimal_points_line_up():
    # In 10-point Times a digit is 100 twips wide.
    alignment = align(["5 (2.3%)", "112 (44.1%)", "75.25"], Font("Times New Roman", 10))
    indents = [alignment.indent(text, 3000) for text in ("5 (2.3%)", "75.25", "112 (44.1%)")]
    assert [indent - indents[2] for indent in indents] == [200, 100, 0]
    assert alignment.placements["5 (2.3%)"].stretch == ((1, 100),)


def test_a_missing_group_value_does_not_pass_for_a_repeat():
    rows = [row("Placebo", "1"), row("", "2"), row("", "3")]
    (page,) = bodies(lay_out(table(rows, "listing", columns=(Column(group=True), Column())), Style()))
    assert page == [["Placebo", "1"], ["(blank)", "2"], ["", "3"]]


def made(stacks, columns, rows, kind="table", **more):
    header = header_rows([[(None, text) for text in stack] for stack in stacks])
    return Table("T", kind, ("Table T",), tuple(columns), header, tuple(rows), **more)


def arms(number, rows=3, cell="104 (86.7%)"):
    stacks = [["Term"], *([f"Arm {arm}", grade] for arm in range(number) for grade in "ABC")]
    body = [row(f"Term {n}", *[cell] * 3 * number) for n in range(rows)]
    return made(stacks, [Column(), *[Column("decimal")] * 3 * number], body)


def font_size(page):
    return page.grid_rows[0].boxes[0].paragraph.font.size


def test_a_slightly_smaller_font_comes_before_a_second_panel():
    # Twelve cells of "104 (86.7%)" take 12 x (5 x 20 x size + 160): 13,920 twips at 10 points, of 12,960.
    (page,) = lay_out([arms(4)], Style()).pages
    assert font_size(page) == 8


def test_a_wide_table_keeps_its_spans_and_has_the_same_rows_in_each_panel():
    laid_out = lay_out([arms(6, rows=40)], Style())
    pages = laid_out.pages
    assert [page.titles[-1].text for page in pages] == ["Columns: part 1 of 2", "Columns: part 2 of 2"] * 2
    assert [[(box.paragraph.text, box.span) for box in page.grid_rows[0].boxes[1:]] for page in pages[:2]] == [
        [("Arm 0", 3), ("Arm 1", 3), ("Arm 2", 3)],
        [("Arm 3", 3), ("Arm 4", 3), ("Arm 5", 3)],
    ]
    labels = [[texts[0] for texts in page[1:]] for page in bodies(laid_out)]
    assert (labels[0], labels[2]) == (labels[1], labels[3])
    assert labels[0] + labels[2] == [f"Term {n}" for n in range(40)]
    assert (font_size(pages[0]), laid_out.cramped_columns) == (10, ())


def test_a_span_wider_than_a_page_is_repeated_over_its_columns():
    stacks = [["Subject"], *(["Results", f"R{n}"] for n in range(20))]
    wide = made(stacks, [Column()] * 21, [row("001", *(f"2024-01-{n + 10}" for n in range(20)))], "listing")
    pages = lay_out([wide], Style()).pages
    assert [page.grid_rows[0].boxes[1].paragraph.text for page in pages] == ["Results"] * 2
    assert [[box.paragraph.text for box in page.grid_rows[1].boxes] for page in pages] == [
        ["Subject", *(f"R{n}" for n in range(start, start + 10))] for start in (0, 10)
    ]


def test_a_stated_width_that_breaks_words_is_named():
    narrow = table([row("Thrombocytopenia", "x")], "listing", columns=(Column(percent=3), Column()))
    assert lay_out(narrow, Style()).cramped_columns == ("A",)


def test_a_row_taller_than_a_page_goes_on_under_its_key():
    words = [f"w{n}" for n in range(3000)]
    long = made("ABC", [Column()] * 3, [row("001", "5", " ".join(words)), row("002", "6", "End")], "listing")
    first, *later, last = (texts for page in bodies(lay_out([long], Style())) for texts in page)
    assert (first[:2], last) == (["001", "5"], ["002", "6", "End"])
    assert {(key, number, text.split()[0]) for key, number, text in later} == {("001", "", "(continued)")}
    assert first[2].split() + [word for texts in later for word in texts[2].split()[1:]] == words


def test_groups_before_the_labels_are_restated_with_the_continued_heading():
    rows = [row("Week 1", "Pulse", ""), *(row("Week 1", f"Level {n}", "1", indent=1) for n in range(50))]
    grouped = made("ABC", [Column(group=True), Column(), Column("decimal")], rows, stub=1, keys=2)
    laid_out = lay_out([grouped], Style())
    first, second = bodies(laid_out)
    assert first[:2] == [["Week 1", "Pulse", ""], ["", "Level 0", "1"]]
    assert (second[0], second[1][0]) == (["Week 1", "Pulse (continued)", ""], "")
    assert [box.paragraph.left for box in laid_out.pages[0].grid_rows[2].boxes[:2]] == [0, 200]


def test_a_long_heading_runs_across_and_widens_nothing():
    plain = arms(3)
    headed = replace(plain, rows=(row("A long heading " * 8, *[""] * 9, bold=True), *plain.rows))
    (page,), (other,) = (lay_out([case], Style()).pages for case in (headed, plain))
    assert (page.widths, [box.span for box in page.grid_rows[2].boxes]) == (other.widths, [10])


def test_repeats_start_pages_and_share_their_widths():
    second = replace(arms(3, cell="1"), titles=("Table T", "Second"), footnotes=("Its own.",))
    first_page, second_page = lay_out([arms(3), second], Style()).pages
    assert (first_page.widths, second_page.titles[-1].text, second_page.footnotes[0].text) == (
        second_page.widths,
        "Second",
        "Its own.",
    )


def test_a_figure_gets_the_room_between_its_titles_and_footnotes():
    class Sizes:
        description = "Sizes"

        def pages(self, width, height, font, size):
            return [f"{width} {font} {size}".encode()] * 2

    figure = Table("F", "figure", ("Figure F",), (), (), (), ("One",), "Nothing to draw.", drawing=Sizes())
    tables = [figure, replace(figure, footnotes=("One", "Two")), replace(figure, drawing=None)]
    first, _, third, _, empty = lay_out(tables, Style(margins=Margins(left=720))).pages
    assert first.image.png == b"13680 Times New Roman 10"
    assert first.image.height - third.image.height == 216  # a line of 9 points
    assert (empty.image, empty.grid_rows[0].boxes[0].paragraph.text) == (None, "Nothing to draw.")


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from([1, 1, 1, 30, 250, 900])), min_size=1, max_size=25))
def test_no_word_is_lost_no_page_overflows_and_no_heading_is_stranded(groups):
    rows = []
    for depth, words in groups:
        rows += [row("Heading", "", indent=level, starts_group=not level) for level in range(depth)]
        rows += [
            row(" ".join(f"w{len(rows)}.{n}" for n in range(words)), "1", indent=depth),
            row("x", "2", indent=depth),
        ]
    laid_out = lay_out(table(rows), Style())
    printed = [texts for page in bodies(laid_out) for texts in page]
    assert [word for label, *_ in printed for word in label.split() if word[0] == "w"] == [
        word for piece in rows for word in piece.cells[0].text.split() if word[0] == "w"
    ]
    assert [number for texts in printed for number in texts[1:] if number] == ["1", "2"] * len(groups)
    assert not any(page[-1][0].startswith("Heading") for page in bodies(laid_out))
    for page in laid_out.pages:
        used = sum(band.height for band in page.grid_rows) + sum(
            p.height(12960) for p in (*page.titles, *page.footnotes)
        )
        assert used <= 12240 - laid_out.frame.top - laid_out.frame.bottom


def test_other_alphabets_have_their_own_widths():
    # Adobe's metrics for Times: e acute 444, germandbls 500, AE 889. A Chinese character is an em wide, or more.
    font = Font("Times New Roman", 10)
    assert font.width("éßÆ") == pytest.approx((444 + 500 + 889) / 5)
    assert font.width("Ж") > font.width("Г") > font.width("г")
    assert font.width("頭痛") >= 400
