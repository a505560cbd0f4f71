import pandas as pd
import pytest

from sdtm2adam import StudyError
from tlf.qc.compare.outputs import compare

ARMS = ["Placebo", "Low", "High"]


def shaped(shape, rows):
    """The table's rows, as QC programmers keep them."""
    wide = pd.DataFrame(rows, columns=["LABEL", "COL1", "COL2", "COL3"])
    body = wide[wide.COL1 != ""].assign(LABEL=wide.LABEL.str.strip())
    grouped = body.assign(VISIT=wide.LABEL.where(wide.COL1 == "").ffill())
    named = grouped.rename(columns=dict(zip(["COL1", "COL2", "COL3"], ARMS, strict=True)))
    numbered = body.assign(ROW=range(len(body))).rename(columns={"COL1": 1, "COL2": 2, "COL3": 3})
    return {
        "as printed": wide,
        "unsorted": wide.assign(ORD1=wide.index // 4, ORD2=wide.index % 4, PAGE=1)[::-1],
        "no heading rows": body,
        "a variable for the headings": grouped,
        "a named last column": wide.rename(columns={"COL3": "PVAL"}),
        "all numbered": wide.set_axis(["C1", "C2", "C3", "C4"], axis=1),
        "named in another order": named[["VISIT", "LABEL", "High", "Placebo", "Low"]],
        "by cell": named.drop(columns="VISIT").melt("LABEL", var_name="column").rename(columns={"LABEL": "row"}),
        "by cell, in any order": named.melt(["VISIT", "LABEL"], var_name="TRT").sort_values("value"),
        "by cell, numbered": numbered.drop(columns="LABEL").melt("ROW", var_name="COL")[::-1],
    }[shape]


SHAPES = ["as printed", "unsorted", "no heading rows", "a variable for the headings", "all numbered"]
SHAPES += ["a named last column", "named in another order", "by cell", "by cell, in any order", "by cell, numbered"]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_equal_until_one_cell_changes(document, table, found, tmp_path, shape):
    path, rows = document("t.rtf"), table["rows"]
    shaped(shape, rows).to_csv(tmp_path / "qc.csv", index=False)
    comparison = compare(path, tmp_path / "qc.csv")
    assert comparison.equal, comparison.summary()
    rows[5][2] = "77"
    assert found(compare(path, shaped(shape, rows)), "kind column a b") == [("value", "Low", "78", "77")]
    assert found(compare(shaped(shape, rows), path), "kind column a b") == [("value", "Low", "77", "78")]


@pytest.mark.parametrize("shape", SHAPES)
def test_no_shape_hides_swapped_arms_or_visits_or_a_missing_row(document, table, found, shape):
    path, rows = document("t.rtf"), table["rows"]
    assert not compare(path, shaped(shape, [[label, a, c, b] for label, a, b, c in rows])).passed
    assert not compare(path, shaped(shape, [rows[0], *rows[5:], rows[4], *rows[1:4]])).passed
    assert found(compare(path, shaped(shape, rows[:2] + rows[3:])), "pattern") == [("row only in A",)]


def test_what_was_left_aside_is_said(document, table):
    summary = compare(document("t.rtf"), shaped("unsorted", table["rows"])).summary()
    assert "Left aside, as no cells: ORD1, ORD2, PAGE." in summary
    assert "COL1 is Placebo; COL2 is Low; COL3 is High" in summary


def test_a_column_too_many_or_too_few_and_the_count_in_a_label(document, table, found):
    path, wide = document("t.rtf"), shaped("as printed", table["rows"])
    assert found(compare(path, wide.drop(columns="COL2")), "column pattern") == [("Low", "column only in A")]
    assert found(compare(path, wide.assign(COL99=wide.COL1 + "0")), "column pattern")[0] == (
        "COL99",
        "column only in B",
    )
    wide.attrs["labels"] = {"COL1": "Placebo (N=85)"}
    assert found(compare(path, wide), "kind row column") == [("value", "heading", "Placebo")]


def test_numbers_are_rounded_as_the_cell_shows_them(document, found):
    path = document("t.rtf", header=["", "All"], rows=[["n", "80"], ["Mean", "171.5"], ["SD", "8.59"]])
    numbers = pd.DataFrame({"LABEL": ["n", "Mean", "SD"], "COL1": [80, 171.45, 8.61]})
    assert found(compare(path, numbers), "row a b") == [("SD", "8.59", "8.61")]


def test_a_listing_against_its_records(document, found):
    rows = [["S1", "Rash", "1"], ["", "Cough", "2"], ["S2", "Rash", "1"]]
    path = document("l.rtf", header=["Subject", "Term", "No."], rows=rows, titles=["Listing 16.2.7"])
    records = pd.DataFrame({"USUBJID": ["S1", "S1", "S2"], "AETERM": ["Rash", "Fever", "Rash"], "AESEQ": [1, 2, 1]})
    assert found(compare(path, records), "column a b") == [("Term", "Cough", "Fever")]


RESULTS = """output,method,row,column,statistic,value,note
14.1,describe,Age,Placebo,mean,75.2093,
14.1,describe,Age,Placebo,sd,8.5902,
14.1,describe,Age,Placebo,n,86,
14.1,describe,Age,Active,sd,,one subject
14.2,count,,Placebo,N,86,
"""


def test_results_are_compared_by_their_keys(tmp_path, found):
    header, *lines = (
        RESULTS.replace("75.2093", "75.21").replace("8.5902", "8.7").replace(",n,86", ",n,86.0").splitlines()
    )
    (tmp_path / "a.csv").write_text(RESULTS)
    (tmp_path / "b.csv").write_text("\n".join([header, *reversed(lines[:3])]))
    a, b = tmp_path / "a.csv", tmp_path / "b.csv"
    assert found(compare(a, b), "output kind row column") == [
        ("a/14.1", "rounding", "method=describe, row=Age, statistic=mean", "Placebo"),
        ("a/14.1", "value", "method=describe, row=Age, statistic=sd", "Placebo"),
        ("a/14.1", "value", "method=describe, row=Age, statistic=sd", "Active"),
        ("a/14.2", "output", "", ""),
    ]
    assert found(compare(a, b, tolerance=0.2, ignore="output"), "pattern") == [("result only in A",)]


def test_sides_that_cannot_be_compared(document, table, tmp_path):
    (tmp_path / "results.csv").write_text(RESULTS)
    wide = shaped("as printed", table["rows"])
    for a, b, message in [
        (document("t.rtf"), tmp_path / "results.csv", "has numbers, not cells"),
        (wide, wide, "Use `sdtm2adam compare`"),
        (document("r.rtf", {}, {"titles": ["Table 14.9"]}), wide, "several outputs"),
    ]:
        with pytest.raises(StudyError, match=message):
            compare(a, b)
