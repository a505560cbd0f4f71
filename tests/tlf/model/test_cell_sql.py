import duckdb
import pytest

from tlf.model.cell_sql import bare_expression

CELLS = [
    ("AGE > 18 -- adults", "AGE > 18"),
    ("AGE > 18 -- the patient's age\nand SEX = 'F' -- or not", "AGE > 18 and SEX = 'F'"),
    ("-- first\r\nAGE > 18", "AGE > 18"),
    ("AGE/* it's\n-- in years */> 18", "AGE > 18"),
    ("AGE > 18 /* outer /* inner */ and false */", "AGE > 18"),
    ("AGE > 18 -- opens /* nothing\nor SEX = 'F'", "AGE > 18 or SEX = 'F'"),
    ("AGE > 18; -- as in SAS", "AGE > 18"),
    ("AGE >\n  18", "AGE >\n  18"),
    ("AGE - -1 > 18", "AGE - -1 > 18"),
    ("SEX <> 'it''s -- /* ;' -- gone", "SEX <> 'it''s -- /* ;'"),
    ('"A--B" = 1 -- gone', '"A--B" = 1'),
    (r"SEX <> E'\' -- ' -- gone", r"SEX <> E'\' -- '"),
    ("SEX <> $q$ -- ' $q$ -- gone", "SEX <> $q$ -- ' $q$"),
]


@pytest.mark.parametrize(("cell", "expected"), CELLS)
def test_comments_go_and_duckdb_selects_the_same(cell, expected):
    rows = """select * from (values (17, 'F', 1), (19, 'M', 2), (20, 'F', 1)) t(AGE, SEX, "A--B") where """
    assert bare_expression(cell) == expected
    assert duckdb.sql(f"{rows}({expected}) and true").fetchall() == duckdb.sql(rows + cell).fetchall()


def test_curled_quotes_and_dashes_count_as_they_do_for_the_parser():
    assert bare_expression("SEX = ‘a -- b’ –– women") == "SEX = ‘a -- b’"
