import random
import re
import shutil
import subprocess
import sys

import docx
import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def outputs(folder):
    output = folder / "output"
    return {p.relative_to(output).as_posix(): p.read_bytes() for p in output.rglob("*") if p.is_file()}


@pytest.fixture
def copy(starter, tmp_path):
    return shutil.copytree(starter[0], tmp_path / "study")


def test_a_failed_build_exits_with_2_and_leaves_the_earlier_outputs(copy):
    before = outputs(copy)
    with (copy / "raw/ae.csv").open("a") as file:
        file.write("001,0001,x,Rash,Skin,29-FEB-2023,,Moderat,No,None,Ongoing\n")
    done = subprocess.run([sys.executable, "-m", "tlf.cli", "build", copy, "14.3.2"], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr, outputs(copy)) == (2, False, before)
    assert 'raw/ae.csv, column SEVERITY: "Moderat" (1 record, on line' in done.stderr
    assert '"29-FEB-2023"' in done.stderr


def test_building_one_output_keeps_the_results_of_the_others(copy):
    before = outputs(copy)
    assert run("build", copy, "14.1.1").exit_code == 0
    assert outputs(copy).keys() == before.keys() - {"report.docx", "ars.json"}
    assert outputs(copy)["results.csv"] == before["results.csv"]


@pytest.mark.slow
def test_the_order_of_rows_in_the_extracts_changes_no_byte(copy, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    tlf.build(copy)
    before = outputs(copy)
    for path in (copy / "raw").glob("*.csv"):
        header, *lines = path.read_bytes().splitlines(keepends=True)
        random.Random(1).shuffle(lines)
        path.write_bytes(b"".join([header, *lines]))
    tlf.build(copy)
    changed = {name for name, data in outputs(copy).items() if data != before[name]}
    assert changed == {
        "manifest.json",
        *(f"lineage/{name}.parquet" for name in ["dm", "ae", "ex", "ds", "vs", "lb", "mh", "cm", "dv"]),
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["new", "{study}"], "exists and is not empty"),
        (["new", "{new}", "--example", "startr"], "Did you mean starter?"),
        (["new", "{new}", "--example", "cdisc-pilot-raw"], "Name its extracts with --raw"),
        (["new", "{new}", "--raw", "{study}/raw", "--seed", "2"], "applies only to simulated data"),
        (["build", "{new}"], "is not a folder"),
        (["build", "{study}", "14.1.1", "--pdf"], "needs a full build"),
        (["build", "{study}", "14.9"], "Outputs has no such ID"),
    ],
)
def test_bad_input_exits_with_2(starter, tmp_path, arguments, message):
    done = run(*(argument.format(study=starter[0], new=tmp_path / "new") for argument in arguments))
    assert (done.exit_code, message in done.output, (tmp_path / "new").exists()) == (2, True, False)


@pytest.fixture
def small(study):
    def make(settings=""):
        return study(
            Study="Attribute  Value\nStudyName  S1\nRunDate  2024-03-31\n" + settings,
            adam_adsl="USUBJID  NOTE\n1  First\n2  Second",
            Populations="ID  Label\nALL  All subjects",
            Columns="ID  Kind  Variable  Width\nC  value  USUBJID\nC  value  NOTE  1",
            Outputs="ID  Kind  Title  Population  Columns\nA  listing  One  ALL  C\nB  listing  Two  ALL  C",
        )

    return make


def test_after_a_partial_build_nothing_stale_passes_for_current(small):
    folder = small()
    assert run("build", folder).exit_code == 0
    whole = outputs(folder)["index.html"].decode()
    assert ("Partial build" in whole, 'href="report.docx"' in whole) == (False, True)
    assert "(A)</td><td>column &quot;NOTE&quot; is narrower than its words" in whole
    assert re.search("Removed .*report.docx, which was of an earlier build", run("build", folder, "B").output)
    files = outputs(folder)
    assert ("report.docx" in files, "tlf/A.docx" in files) == (False, True)
    page = files["index.html"].decode()
    assert "Not made this time, and not shown: A." in page
    assert re.findall('class="file" href="(.*?)"', page) == ["tlf/B.docx", "tlf/B.rtf"]


def test_the_house_style_reaches_every_document(small):
    folder = small("Paper  A4\nOrientation  Portrait\nMarginLeft  2,54 cm\nMarginTop  19.05mm\nRules  none")
    tlf.build(folder)
    for name in ("tlf/A.docx", "report.docx"):
        document = docx.Document(folder / "output" / name)
        page = document.sections[-1]
        assert (round(page.page_width.mm), page.left_margin.inches, page.header_distance.inches) == (210, 1, 0.75)
        assert "tcBorders" not in document.element.xml


@pytest.mark.parametrize(("margin", "message"), [("1", "with its unit"), ("25 cm", "is not between 0.25 and 2 in")])
def test_a_margin_needs_a_unit_and_a_likely_size(small, errors, margin, message):
    (error,) = errors(small(f"MarginLeft  {margin}"))
    assert ("Study!B4" in error, message in error) == (True, True)


def test_pdf_without_libreoffice_is_refused_before_any_work(small, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    done = run("build", folder := small(), "--pdf")
    assert (done.exit_code, "Making" in done.output, (folder / "output").exists()) == (2, False, False)
    assert "LibreOffice, which was not found. Install it" in done.output


def test_a_libreoffice_that_fails_leaves_the_earlier_outputs(small, monkeypatch):
    tlf.build(folder := small())
    before = outputs(folder)
    monkeypatch.setattr(shutil, "which", lambda name: sys.executable)  # which refuses LibreOffice's options
    done = run("build", folder, "--pdf")
    assert (done.exit_code, "LibreOffice made no PDF" in done.output, outputs(folder)) == (2, True, before)


def test_a_pdf_with_other_pages_than_planned_gets_a_warning(small, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setattr(
        "tlf.pipeline.documents.pdf_bytes", lambda *_: b"<</Type/Pages>>" + b"<</Type/Page/Parent 1 0 R>>" * 5
    )
    report = tlf.build(folder := small(), pdf=True)
    assert "made 5 pages where 4 were planned" in report.warnings[-1].message
    assert b"made 5 pages" in outputs(folder)["index.html"]


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdfinfo")), reason="needs LibreOffice and poppler")
def test_the_pdf_repeats_to_the_byte_and_goes_with_the_next_build_without_it(small):
    folder = small()
    assert [w for w in tlf.build(folder, pdf=True).warnings if w.place == "report.pdf"] == []
    info = subprocess.run(["pdfinfo", folder / "output/report.pdf"], capture_output=True, text=True, check=True)
    assert (re.findall(r"Pages: +(\d+)", info.stdout), "Mar 31" in info.stdout, info.stderr) == (["4"], True, "")
    first = outputs(folder)
    tlf.build(folder, pdf=True)
    assert outputs(folder) == first
    assert "To make it anew" in run("build", folder).output
    assert outputs(folder).keys() == first.keys() - {"report.pdf"}


def test_a_suggested_command_can_be_pasted(tmp_path):
    folder = tmp_path / "My Study"
    assert f'Next: tlf build "{folder}"' in run("new", folder, "--subjects", "5").output
