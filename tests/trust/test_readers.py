"""Seeded properties of the readers that are our own. fixtures/fuzz.py goes on from here for minutes."""

import calendar
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixtures.fuzz import READERS, gives_result
from sdtm2adam.derive.names.where_clauses import where_clause
from sdtm2adam.expressions import iso
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import BadValue, Name, call, constant
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.sheets.datasets import WhereClause
from sdtm2adam.workbook.spec import Spec
from tlf.layout.pages import lay_out
from tlf.model.number_formats import Picture, Printing
from tlf.model.style import Style
from tlf.model.table import Cell, Column, Row, Table
from tlf.readers.document import read_bytes
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes
from tlf.shells.notation.masks import mask_of

CASES = {"rtf": 12, "docx": 12, "expressions": 60, "where": 30}
words = st.text("ABCIN019", min_size=1, max_size=6)


@pytest.mark.parametrize("reader", READERS)
def test_any_input_gives_a_result_or_an_error_of_ours(reader):
    assert {gives_result(reader, case) for case in range(CASES.get(reader, 200))} == {True, False}


@pytest.mark.parametrize("render", [docx_bytes, rtf_bytes])
@settings(max_examples=20)
@given(st.lists(st.text(st.sampled_from("aé°頭😀Жش") | st.sampled_from("\\{}<>&'\"?"), max_size=8), min_size=1))
def test_any_text_comes_back_from_a_document(render, texts):
    cells = [[f"R{number}", f"a{text}z"] for number, text in enumerate(texts)]
    rows = tuple(Row(tuple(map(Cell, row))) for row in cells)
    table = Table("1", "listing", ("Listing 1",), (Column(), Column()), ((Cell("Key"), Cell("Text")),), rows, ())
    (read,) = read_bytes(render(lay_out([table], Style())), "").tables
    assert [[cell.text for cell in row.cells] for row in read.rows] == cells


@given(st.integers(-(10**9), 10**9), st.integers(0, 4), st.sampled_from(["{}", "({})", "[{}] mg", "{}%"]))
def test_a_picture_prints_as_decimal_arithmetic_rounds_and_its_mask_accepts_just_that(units, decimals, form):
    def picture(places):
        return form.format("xx" + f".{'x' * places}" * bool(places))

    value = Decimal(units).scaleb(-5)
    printed = Printing(("mean",), Picture.parse(picture(decimals), ["mean"])).text([float(value)])
    assert printed == form.format(value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP) + 0)
    assert (mask_of(picture(decimals)).fault(printed), mask_of(picture(decimals + 1)).fault(printed)) == (
        "",
        "precision",
    )


@given(st.datetimes(), st.sampled_from([4, 7, 10, 13, 16, 19]))
def test_a_moment_lies_between_the_ends_of_any_part_of_its_iso_text(moment, size):
    text = moment.isoformat(timespec="seconds")
    assert str(iso.Moment.parse(text[:size])) == text[:size]
    assert iso.earliest(text[:size]) <= text <= iso.latest(text[:size])
    assert iso.earliest(text[:size])[:size] == iso.latest(text[:size])[:size]


@given(st.integers(1, 9999), st.integers(1, 12), st.integers(28, 32))
def test_an_iso_date_is_read_only_if_the_calendar_has_it(year, month, day):
    text = f"{year:04}-{month:02}-{day}"
    if day <= calendar.monthrange(year, month)[1]:
        assert iso.date_part(text) == text
    else:
        with pytest.raises(BadValue):
            iso.date_part(text)


@given(st.text(st.characters(min_codepoint=1, max_codepoint=0x2FFF) | st.sampled_from("'\";\\-/*‘’()"), min_size=1))
def test_any_quoted_text_is_one_constant(text):
    assert parse("X = '" + text.replace("'", "''") + "'") == call("=", Name(("X",)), constant(text))


@given(words, st.lists(words, min_size=2, max_size=4))
def test_a_where_clause_means_what_its_sql_does(one, several):
    sql = f"A <> '{one}' and B in ({', '.join(map(repr, several))})"
    assert where_clause(Spec.empty(), f"A NE {one} and B IN ({', '.join(several)})") == parse(sql)


def test_a_line_break_in_a_list_of_values_needs_its_comma():
    def listed(value):
        row = WhereClause(id="W", variable="A", comparator="IN", value=value)
        return where_clause(replace(Spec.empty(), sheets={WhereClause: [row]}), "W")

    assert listed("X,\nY") == listed("X, Y")
    with pytest.raises(Invalid, match="needs a comma"):
        listed("X\nY")


@given(st.dictionaries(words.map(str.lower), words | st.text(";=,()a ").map("f('{}', 1)".format)))
def test_options_and_lists_divide_only_outside_quotes(options):
    assert split_options("; ".join(f"{name} = {value}" for name, value in options.items())) == options
    assert split_commas(", ".join(options.values())) == list(options.values())
