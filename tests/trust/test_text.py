"""Whatever stands in the data or the workbook is text in everything that is written."""

import csv
import json
import re
import zipfile
from html.parser import HTMLParser
from xml.etree.ElementTree import fromstring

import docx
import openpyxl
import pytest
from click.testing import CliRunner

import sdtm2adam
import tlf
from tlf.cli import main
from tlf.model.results import formula_warnings
from tlf.readers.document import read_document

TEXTS = [
    r"}{\b a\par} \u65? c\\",
    "</script><script>alert(1)</script>",
    '"><img src=x onerror=1>&amp;]]><!--',
    "'); drop table this; -- it's",
    "=1+1",
    "@SUM(1)",
    r"$\frac{a$ {0} %s \1",
    "_x0041_",
]
CONTROLS, SHOWN = "a\x01b\x1b[2Jc\uffffd\re", "a\ufffdb\ufffd[2Jc\ufffdd"
VALUES = [*TEXTS, CONTROLS]


def write(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [cell for row in csv.reader(file) for cell in row]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Each text is a value, and so a row's label and a listed cell; and it is a title, a heading and a footnote."""
    folder, lines, labels = tmp_path_factory.mktemp("text"), "\n".join(VALUES), " ".join(VALUES)
    sheets = {
        "Study": [["Attribute", "Value"], ["StudyName", TEXTS[1]], ["Sponsor", TEXTS[0]], ["Notice", CONTROLS]],
        "Datasets": [["Dataset", "Label", "Key Variables"], ["ADSL", TEXTS[1], "USUBJID"]],
        "Records": [["Dataset", "Source"], ["ADSL", "form"]],
        "Variables": [
            ["Dataset", "Variable", "Label", "Data Type", "Derivation"],
            ["ADSL", "USUBJID", TEXTS[4], "text", ""],
            ["ADSL", "TERM", TEXTS[2], "text", 'trim("x""; --")'],
        ],
        "Populations": [["ID", "Label"], ["ALL", TEXTS[2]]],
        "Outputs": [
            ["ID", "Kind", "Figure", "Title", "Population", "Columns", "Footnotes", "Stub", "Sort"],
            ["T", "table", "", lines, "ALL", "C", lines, labels, ""],
            ["L", "listing", "", "Listed", "ALL", "V", "", "", "USUBJID"],
            ["F", "figure", "bars", TEXTS[0], "ALL", "C", "", "", ""],
        ],
        "Columns": [
            ["ID", "Kind", "Label", "Variable"],
            ["C", "total", TEXTS[6], ""],
            ["V", "value", "Subject", "USUBJID"],
            ["V", "value", labels, "TERM"],
        ],
        "Blocks": [
            ["Output", "Label", "Method", "Variable"],
            ["T", "Term", "count", "TERM"],
            ["F", "", "count", "TERM"],
        ],
    }
    for name, rows in sheets.items():
        write(folder / f"spec/{name}.csv", rows)
    write(folder / "raw/form.csv", [["USUBJID", 'x"; --'], *zip([f"=S{n}" for n in range(9)], VALUES, strict=True)])
    return folder, tlf.build(folder)


def exact(folder):
    """The readers take a carriage return for a line break."""
    return [*TEXTS, sdtm2adam.read_dataset(folder / "raw/form.csv").iloc[-1, 1]]


def test_sql_keeps_each_value_and_selects_by_it(built):
    folder, report = built
    assert list(report.datasets["ADSL"].TERM) == exact(folder)
    assert list(sdtm2adam.read_dataset(folder / "output/adam/adsl.xpt").TERM) == exact(folder)
    counts = report.results.query("output == 'T' and statistic == 'n'")
    assert counts.value.tolist() == [1] * len(VALUES)
    for condition in counts.records:
        again = tlf.analyse(report.datasets["ADSL"].assign(X=1.0), "summary", response="X", where=condition)
        assert again.query("statistic == 'n'").value.item() == 1


@pytest.mark.parametrize("name", ["tlf/T.docx", "tlf/L.docx", "report.docx"])
def test_docx(built, name):
    path = built[0] / "output" / name
    with zipfile.ZipFile(path) as file:
        assert all(fromstring(file.read(part)).tag for part in file.namelist() if not part.endswith(".png"))
    found = {cell.text for table in docx.Document(path).tables for row in table.rows for cell in row.cells}
    assert {*TEXTS, f"{SHOWN}\ne"} <= found


@pytest.mark.parametrize("id", "TLF")
def test_rtf(built, id):
    path = built[0] / f"output/tlf/{id}.rtf"
    text = path.read_bytes().decode("ascii")
    assert not re.search(r"[^ -~\n]", text)
    bare = re.sub(r"\\[\\{}]", "", text)
    assert (bare.count("{"), "u65?" in bare.replace(" u65?", "")) == (bare.count("}"), False)
    table = read_document(path).tables[0]
    found = {*table.titles, *(cell.text for row in table.rows for cell in row.cells)}
    assert set(TEXTS[:1] if id == "F" else TEXTS) <= found


class Html(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_for_browsing(built):
    page = Html(built[0] / "output/index.html")
    assert {*TEXTS, f"{SHOWN}\ne"} <= set(page.texts)
    assert [own.get("type") for tag, own in page.tags if tag == "script"] == ["application/json", None]
    assert all(own["src"].startswith("data:") for tag, own in page.tags if tag == "img")
    assert not [name for _, own in page.tags for name in own if name.startswith("on")]
    (details,) = (json.loads(text) for text in page.texts if text.startswith('[{"texts"'))
    assert any(TEXTS[1] in text for output in details for text in output["texts"])


def test_define_xml_and_its_page(built):
    folder = built[0] / "output/adam"
    page, root = Html(folder / "define.html"), fromstring((folder / "define.xml").read_bytes())
    assert {TEXTS[1], TEXTS[2], TEXTS[4]} <= set(root.itertext()) & set(page.texts)
    assert not {"script", "img"} & {tag for tag, _ in page.tags}


def texts_in(path):
    """A workbook's cells, of which none is a formula."""
    own = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row if cell.value]
    assert "f" not in {cell.data_type for cell in own}
    return {cell.value for cell in own}


def test_the_conformance_report(built):
    assert any(TEXTS[1] in text for text in texts_in(built[0] / "output/conformance.xlsx"))


def test_the_workbook(tmp_path):
    write(tmp_path / "spec/Codelists.csv", [["ID", "Term"], *(["C", text] for text in TEXTS)])
    sdtm2adam.convert(tmp_path / "spec", tmp_path / "study.xlsx")
    assert set(TEXTS[:-1]) <= texts_in(tmp_path / "study.xlsx")
    sdtm2adam.convert(tmp_path / "study.xlsx", tmp_path / "again")
    assert set(TEXTS) <= set(cells(tmp_path / "again/Codelists.csv"))


@pytest.mark.parametrize("character", "\x01\uffff")
def test_a_character_that_a_workbook_cannot_hold_is_refused(tmp_path, character):
    write(tmp_path / "spec/Codelists.csv", [["ID", "Term"], ["C", f"a{character}b"]])
    with pytest.raises(sdtm2adam.StudyError, match=r"Codelists!B2.*control character"):
        sdtm2adam.convert(tmp_path / "spec", tmp_path / "study.xlsx")


def test_the_reports_of_a_comparison(built, tmp_path):
    ours = built[1].datasets["ADSL"].rename(columns={"TERM": "=TERM\x01"})
    comparison = sdtm2adam.compare(ours, ours.assign(**{"=TERM\x01": "other"}), keys="USUBJID")
    for ending in ("xlsx", "html", "docx"):
        comparison.write(tmp_path / f"report.{ending}")
    page, tables = Html(tmp_path / "report.html"), docx.Document(tmp_path / "report.docx").tables
    assert set(TEXTS[:-1]) <= texts_in(tmp_path / "report.xlsx")
    assert set(TEXTS) <= set(page.texts) & {cell.text for table in tables for row in table.rows for cell in row.cells}
    assert not {"script", "img"} & {tag for tag, _ in page.tags}


def test_results_stay_exact_and_a_formula_among_them_is_named(built):
    folder, report = built
    assert set(exact(folder)) <= set(cells(folder / "output/results.csv"))
    (warning,) = (str(warning) for warning in report.warnings if warning.place == "output/results.csv")
    assert 'would run as a formula: "=1+1", "@SUM(1)".' in warning


def test_so_do_the_files_of_a_trace_and_the_terminal_gets_no_control_character(built, tmp_path):
    arguments = ["trace", str(built[0]), "T", "--row", "N", "--column", "#1", "--all", "--to", str(tmp_path / "t")]
    result = CliRunner().invoke(main, arguments, color=True)
    assert result.exit_code == 0, result.output
    assert "=S0" in cells(tmp_path / "t/subjects.csv")
    assert "subjects.csv: holds text that a spreadsheet would run" in (tmp_path / "t/trace.txt").read_text("utf-8")
    result = CliRunner().invoke(
        main, ["trace", str(built[0]), "T", "--row", "2Jc", "--column", "#2", "--all"], color=True
    )
    assert ("\x1b[2J" in result.output, "<U+001B>[2J" in result.output) == (False, True)


def test_a_message_shows_a_control_character(sent):
    result = CliRunner().invoke(main, ["build", str(sent(adam_adsl="USUBJID  ARM  AGE\n1  A  6\x1b[2J"))], color=True)
    assert '"6<U+001B>[2J"' in result.output


def test_results_that_only_start_with_a_sign_are_no_formulas():
    assert formula_warnings("", ["-1.5", "+", "++", "-ve (negative)", ">=65", "=", "-", "+/-"]) == []
    assert all(formula_warnings("", [text]) for text in ("=A1", "\t=A1", "+SUM(A1)", "-1+cmd|'a'!A1"))
