import hashlib
import io
import random
import shutil

import docx
import pytest
from click.testing import CliRunner
from PIL import Image

from sdtm2adam import StudyError
from tlf.cli import main
from tlf.qc.compare.outputs import compare


def run(*arguments):
    return CliRunner().invoke(main, ["compare", *map(str, arguments)])


def test_pages_run_dates_and_line_breaks_are_no_differences(document, table):
    a = document("a.rtf", page=3, footnotes=[*table["footnotes"], "Run on 01MAR2024 09:15"])
    lines = ["SD = standard deviation. A responder has", "improved by four points or more.", "2025-01-01 10:00"]
    b = document("b.docx", header=[text.replace(" ", "\n") for text in table["header"]], footnotes=lines)
    assert compare(a, b).verdict == "Equal."


def test_one_word_of_a_rewrapped_footnote_is_one_difference(document, found):
    b = document("b.rtf", footnotes=["SD = standard deviation.", "A responder has improved", "by five points or more."])
    assert found(compare(document("a.rtf"), b), "kind row b") == [
        ("label", "footnote 2", "A responder has improved by five points or more.")
    ]


def test_a_slip_in_a_later_pages_heading_is_one_difference(document, found):
    a, b = document("a.rtf", page=4), document("b.rtf", page=4)
    b.write_text("(N=85)".join(b.read_text().rsplit("(N=86)", 1)))
    assert found(compare(a, b), "kind a b") == [("value", "Placebo (N=86)", "Placebo (N=85)")]


def test_a_page_that_a_footnote_cites_is_no_page_number(document, found):
    a, b = (document(f"{n}.rtf", footnotes=[f"See CRF page {n} of 40."]) for n in (12, 13))
    assert found(compare(a, b), "a b") == [("See CRF page 12 of 40.", "See CRF page 13 of 40.")]


def test_an_empty_cell_is_accepted_as_missing_and_no_other_value_with_it(document, table, tmp_path):
    (sheet := tmp_path / "ok.csv").write_text("A,B,Reason\n80,(missing),QC leaves it out\n")
    table["rows"][1][1], table["rows"][5][1] = "", "81"
    comparison = compare(document("a.rtf"), document("b.rtf", rows=table["rows"]), accepted=sheet)
    assert list(comparison.differences.reason) == ["QC leaves it out", ""]


def random_table(chance):
    """Labels repeat under every heading, and so do many values."""
    rows = []
    for week in range(chance.randint(2, 6)):
        rows.append([f"Week {4 * week}", "", "", ""])
        rows.append(["  n", *(str(chance.choice([78, 80])) for _ in range(3))])
        for label in ("Mean", "Median", "Maximum"):
            rows.append([f"  {label}", *(f"{chance.randint(10, 13)}.5" for _ in range(3))])
    return rows


CHANGES = ["value", "rounding", "format", "label", "dropped", "added", "moved", "heading row", "indent"]
CHANGES += ["column dropped", "column moved", "heading", "count", "title", "footnote", "no footnote"]


@pytest.mark.parametrize("seed", range(10 * len(CHANGES)))
def test_one_change_gives_exactly_that_difference(document, table, found, seed):
    chance = random.Random(seed)
    rows = table["rows"] = random_table(chance)
    header, a = table["header"], document("a.rtf", page=chance.randint(4, 30), rows=rows)
    week, column = chance.randrange(len(rows) // 5), chance.randint(1, 3)
    at = 5 * week + chance.randint(2, 4)
    row, arm = f"Week {4 * week} / {rows[at][0].strip()}", header[column].split()[0]
    match CHANGES[seed % len(CHANGES)]:
        case "value" | "rounding" | "format" as kind:
            old = rows[at][column]
            rows[at][column] = {
                "value": f"{chance.randint(14, 15)}.5",
                "rounding": old[:-1] + "6",
                "format": old + "0",
            }[kind]
            expected = kind, row, arm
        case "label":
            rows[at][0], expected = "  Other", ("label", row, "column 1")
        case "dropped":
            del rows[at]
            expected = "value", row, ""
        case "added":
            rows.insert(at, ["  SD", *rows[at][1:]])
            expected = "value", f"Week {4 * week} / SD", ""
        case "moved":
            rows.insert(5 * week + 4, rows.pop(5 * week + 1))
            expected = "layout", f"Week {4 * week} / n", ""
        case "heading row":
            rows[5 * week][0], expected = "End of study", ("label", f"Week {4 * week}", "column 1")
        case "indent":
            rows[at][0], expected = rows[at][0].strip(), ("layout", row, "")
        case "column dropped":
            for cells in (header, *rows):
                del cells[column]
            expected = "value", "", arm
        case "column moved":
            for cells in (header, *rows):
                cells.append(cells.pop(1))
            expected = "layout", "", "Placebo"
        case "heading":
            header[column], expected = header[column].replace(arm, "Other"), ("label", "heading", arm)
        case "count":
            header[column], expected = f"{arm} (N=99)", ("value", "heading", arm)
        case "title":
            table["titles"][2], expected = "Full Analysis Set", ("label", "title 3", "")
        case "footnote":
            table["footnotes"][0], expected = "SD = standard error.", ("label", "footnote 1", "")
        case "no footnote":
            del table["footnotes"][1]
            expected = "label", "footnote 2", ""
    b = document(chance.choice(["b.rtf"] * 4 + ["b.docx"]), page=chance.randint(4, 30), **table)
    assert found(compare(a, b), "kind row column") == [expected]
    assert found(compare(b, a), "kind") == [expected[:1]]


def listing(records):
    """A subject is printed once."""
    rows = [
        [*([""] if n and record[0] == records[n - 1][0] else record[:1]), *record[1:]]
        for n, record in enumerate(records)
    ]
    return {"header": ["Subject", "Term", "Start", "Grade"], "rows": rows, "titles": ["Listing 16.2.7", "Events"]}


def events(count):
    chance = random.Random(1)
    terms = ["Rash", "Cough", "Fever"]
    return [
        [f"S{n // 4:04}", chance.choice(terms), f"2024-01-{n % 28 + 1:02}", chance.choice("123")] for n in range(count)
    ]


@pytest.mark.parametrize("count", [200, pytest.param(10_000, marks=pytest.mark.slow)])
def test_in_a_listing_each_change_is_one_difference(document, found, count):
    records = events(count)
    a = document("a.rtf", page=40, **listing(records))
    records[150][3] = "5"
    records.insert(122, records.pop(120))
    records.insert(50, ["S0012", "Other", "2025-05-05", "4"])
    del records[8]  # the first of its subject
    assert found(compare(a, document("b.rtf", page=33, **listing(records))), "kind pattern") == [
        *(("value", "row only in A"), ("value", "row only in B"), ("layout", "row moved"), ("value", ""))
    ]


def test_a_listing_is_aligned_although_a_whole_column_differs(document, found):
    records = events(600)
    others = [[subject, term, start.replace("2024-01", "JAN"), grade] for subject, term, start, grade in records]
    del others[301]
    columns = found(compare(document("a.rtf", **listing(records)), document("b.rtf", **listing(others))), "column")
    assert sorted(columns) == [("",)] + [("Start",)] * 599


def test_swapped_arms_are_differences_in_values(document, table):
    swapped = [[label, first, third, second] for label, first, second, third in table["rows"]]
    assert list(compare(document("a.rtf"), document("b.rtf", rows=swapped)).differences.kind) == ["value"] * 12


def test_groups_in_a_column_against_heading_rows(document, table, found):
    rows = [[week * (n == 1), *table["rows"][at + n]] for at, week in ((0, "Week 4"), (4, "Week 8")) for n in (1, 2, 3)]
    rows[3][2] = "70"
    b = document("b.rtf", header=["", *table["header"]], rows=[[text.strip() for text in row] for row in rows])
    assert found(compare(document("a.rtf"), b), "kind row") == [("layout", ""), ("value", "Week 8 / n")]


def test_ignoring_a_kind_never_hides_a_missing_row(document, table):
    table["rows"][3][1] = "8 ( 10%)"
    a, padded = document("a.rtf"), document("b.rtf", **table)
    assert [run(a, padded, *more).exit_code for more in ([], ["--ignore", "format"], ["--ignore", "value"])] == [
        1,
        0,
        2,
    ]
    assert run(a, document("c.rtf", rows=table["rows"][:-1]), "--ignore", "format,layout,label,rounding").exit_code == 1


def test_a_bound_report_is_compared_output_by_output(document, table, found):
    table["rows"][1][1] = "81"
    second, third = ({"titles": [f"Table 14.2.{n}", "Other Scores"]} for n in (2, 3))
    a, b = document("a.rtf", {}, second, third), document("b.rtf", {}, third | {"rows": table["rows"]})
    assert found(compare(a, b), "output kind row") == [("a/14.2.2", "output", ""), ("a/14.2.3", "value", "Week 4 / n")]


def test_figures_are_compared_by_their_bytes_or_said_not_to_be(tmp_path, found):
    def figure(name, colour):
        Image.new("RGB", (9, 9), colour).save(png := io.BytesIO(), "PNG")
        if name.endswith("docx"):
            made = docx.Document()
            made.add_paragraph("Figure 14.2.9")
            made.add_picture(png)
            made.save(tmp_path / name)
        else:
            drawn = rf"{{\pict\pngblip\picw9\pich9 {png.getvalue().hex()}}}" if colour else r"{\shp{\*\shpinst}}"
            (tmp_path / name).write_text(rf"{{\rtf1 \pard Figure 14.2.9\par \pard {drawn}\par}}")
        return tmp_path / name

    assert compare(figure("a.docx", "red"), figure("b.rtf", "red")).equal
    assert found(compare(figure("a.docx", "red"), figure("b.rtf", "blue")), "kind row") == [("figure", "picture 1")]
    assert "not compared" in compare(figure("a.rtf", 0), figure("b.rtf", 0)).differences.pattern[0]


def test_a_figure_of_a_bound_report_is_not_called_equal_while_its_picture_differs(tmp_path, found):
    def bound(name, *pictures):
        pages = (rf"\pard Figure {n}\par \pard {drawn}\par" for n, drawn in enumerate(pictures, 1))
        (tmp_path / name).write_text(r"{\rtf1 " + r"\page ".join(pages) + "}")
        return tmp_path / name

    one, two, three = (rf"{{\pict\pngblip 0{n}}}" for n in (1, 2, 3))
    assert found(compare(bound("a.rtf", one, two), bound("b.rtf", one, three)), "output") == [("a/2",)]
    unclear = compare(bound("a.rtf", one, two), bound("b.rtf", one, two + three))
    assert (found(unclear, "output"), "No difference" in unclear.summary()) == ([("a/figures",)], False)


def test_many_differing_outputs_get_a_line_each(document, table, tmp_path):
    for n in range(20):
        document(f"a/{n}.rtf")
        document(f"b/{n}.rtf", rows=[[*row[:3], row[3] and "999"] for row in table["rows"]])
    lines = run(tmp_path / "a", tmp_path / "b").stdout.splitlines()
    assert (len(lines), lines[0], lines[-1]) == (22, "0: 6 value", "Not equal: 120 differences in 20 of 20 outputs.")


def test_a_row_under_another_heading_is_no_matter_of_layout(document, table, found):
    rows = table["rows"]
    a, b = document("a.rtf", rows=rows[:7]), document("b.rtf", rows=[*rows[:3], *rows[4:7], rows[3]])
    assert found(compare(a, b), "kind pattern") == [("value", "row moved to another group")]


def test_folders_with_accepted_differences_and_a_report(document, table, tmp_path):
    table["rows"][2][1] = "42.7 (8.59)"
    files = [document("a/14.2.1.docx"), document("a/14.2.1.rtf"), document("b/t_14_2_1.rtf", **table)]
    accepted, report = tmp_path / "b/ok.csv", tmp_path / "b/qc.docx"
    accepted.write_text("Output,Row,Column,Reason\n14.2.1,Week 4 / Mean (SD),Placebo,R rounds to even\n")
    assert run(tmp_path / "a", tmp_path / "b").exit_code == 1
    for _ in range(2):
        result = run(tmp_path / "a", tmp_path / "b", "--accepted", accepted, "--report", report)
        assert (result.exit_code, result.stdout.count("[accepted: R rounds to even]")) == (0, 2)
    cells = [cell for grid in docx.Document(report).tables for row in grid.rows for cell in row.cells]
    assert {hashlib.sha256(path.read_bytes()).hexdigest() for path in files} <= {cell.text for cell in cells}
    assert "42.6 (8.59) → 42.7 (8.59)" in {cell.text for cell in cells if cell._tc.xpath(".//w:shd[@w:fill='FFF0B8']")}
    document("a/14.2.2.rtf")
    assert run(tmp_path / "a", tmp_path / "b", "--accepted", accepted).exit_code == 1


def test_nothing_to_compare_is_not_equal(tmp_path):
    (tmp_path / "a.rtf").write_text(r"{\rtf1 }")
    with pytest.raises(StudyError, match="holds no table"):
        compare(tmp_path / "a.rtf", tmp_path / "a.rtf")
    (tmp_path / "empty").mkdir()
    with pytest.raises(StudyError, match="neither holds"):
        compare(tmp_path / "empty", tmp_path / "empty")


@pytest.mark.parametrize(
    ("name", "rows", "expected"),
    [
        ("14-1.01", 5, []),
        ("14-2.01", 58, [("rounding", "Duration of disease / Mean", "Placebo", "42.6", "42.7")]),
        ("14-3.01", 19, []),
        ("14-5.01", 254, []),
    ],
)
def test_the_pilots_tables_from_two_r_packages(shared, found, name, rows, expected):
    comparison = compare(*(shared / f"data/outputs/{name}.{ending}" for ending in ("rtf", "docx")))
    assert found(comparison) == expected
    assert f"rows {rows} in A, {rows} in B" in comparison.summary()


def test_the_pilots_primary_table_from_a_third_package(shared, found):
    comparison = compare(
        shared / "data/outputs/14-3.01.rtf", shared / "data/outputs/tlf-primary-pilot3.rtf", ignore="layout"
    )
    assert found(comparison, "a b") == [("Source: programs/t-14-3-01.R", "Source: <run interactively>")]


@pytest.mark.slow
def test_our_docx_equals_our_rtf(tmp_path, example):
    for kind, other in (("docx", "*.rtf"), ("rtf", "*.docx")):
        shutil.copytree(example.folder / "output/tlf", tmp_path / kind, ignore=shutil.ignore_patterns(other))
    comparison = compare(tmp_path / "docx", tmp_path / "rtf")
    assert comparison.equal, comparison.summary()
    extents = {item.name: item.extent for item in comparison.items}
    for output, cells in example.report.tables.items():
        assert not len(cells) or f"rows {len(cells):,} in A, {len(cells):,} in B" in extents[output], output
