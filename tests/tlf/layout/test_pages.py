import pytest

from sdtm2adam.problems import Invalid
from tlf.layout.decimals import align
from tlf.layout.fonts import Font
from tlf.layout.pages import lay_out
from tlf.layout.style import Style
from tlf.table import Cell, Column, Row, Table


def table(rows, kind="table", footnotes=(), columns=None):
    columns = columns or (Column(), Column("decimal"))
    return [Table("T", kind, ("Table T",), columns, ((Cell("A"), Cell("B")),), tuple(rows), footnotes, "None.")]


def row(*texts, **more):
    return Row(tuple(map(Cell, texts)), **more)


def bodies(laid_out):
    return [[[box.paragraph.text for box in band.boxes] for band in page.bands[1:]] for page in laid_out.pages]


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
