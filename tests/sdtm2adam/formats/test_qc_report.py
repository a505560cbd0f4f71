"""The DOCX and XLSX forms of a QC report."""

import datetime as dt
import io
import subprocess
import sys
import zipfile

import docx
import openpyxl
import pytest

from sdtm2adam.formats.ooxml import is_qc_report
from sdtm2adam.formats.qc_report import docx as docx_report
from sdtm2adam.formats.qc_report import xlsx as xlsx_report
from sdtm2adam.formats.qc_report.model import QcReport, ReportCell, ReportSection

DATE = dt.datetime(2024, 3, 1, 12, 30)
WRITERS = {"docx": docx_report.encode, "xlsx": xlsx_report.encode}


def report(*sections):
    files = ReportSection("Files", ("File",), ((ReportCell("a.csv"),),))
    return QcReport("Title", ReportCell("Equal.", "equal"), "Made today.", "", (files, *sections), DATE)


def listing(*texts, sheet="Differences"):
    return ReportSection("All", ("Value",), tuple((ReportCell(text),) for text in texts), sheet=sheet)


def workbook(*sections):
    return openpyxl.load_workbook(io.BytesIO(xlsx_report.encode(report(*sections))))


def document(*sections):
    return docx.Document(io.BytesIO(docx_report.encode(report(*sections))))


def test_a_document_is_on_letter_paper_in_landscape():
    (page,) = document().sections
    assert (page.page_width.inches, page.page_height.inches, page.orientation.name) == (11, 8.5, "LANDSCAPE")
    assert page.footer._element.xpath(".//w:fldSimple/@w:instr") == ["PAGE", "NUMPAGES"]


def test_a_wide_table_is_divided_and_each_panel_fits_and_repeats_its_keys_and_headings():
    names = ("K1", "K2", *(f"V{number}" for number in range(1, 11)))
    row = tuple(ReportCell(name.lower() * 30) for name in names)
    panels = document(ReportSection("Wide", names, (row,), key_columns=2)).tables[2:]
    headings = [" ".join(cell.text for cell in table.rows[0].cells) for table in panels]
    assert headings == ["K1 K2 V1 V2 V3 V4 V5 V6 V7 V8", "K1 K2 V9 V10"]
    assert panels[1].cell(1, 3).text == "v10" * 30
    for table in panels:
        assert 9.5 < sum(column.width.inches for column in table.columns) <= 10
        assert [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in table.rows] == [True, False]


def test_a_sheet_prints_on_letter_paper_one_page_wide_and_repeats_its_headings():
    sheet = workbook(listing("a", "b"))["Differences"]
    assert (sheet.page_setup.paperSize, sheet.page_setup.orientation) == (1, "landscape")
    assert (sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight) == (True, 0)
    assert (sheet.print_title_rows, sheet.freeze_panes, sheet.auto_filter.ref) == ("$2:$2", "A3", "A2:A4")


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("=1+1", "=1+1"),
        ("#N/A", "#N/A"),
        ("007", "007"),
        (" <a> & ", " <a> & "),
        ("_x0041_", "_x005F_x0041_"),
        pytest.param("x" * 40_000, "x" * 32_000 + " (cut here)", id="long"),
    ],
)
def test_a_cell_of_a_sheet_is_text_whatever_it_looks_like(text, stored):
    cell = workbook(listing(text))["Differences"]["A3"]
    assert (cell.value, cell.data_type, cell.number_format) == (stored, "s", "@")


def test_sheets_get_names_that_excel_allows():
    book = workbook(*(listing("a", sheet=name) for name in ("a/b", "A:B", "History", "x" * 40)))
    assert book.sheetnames == ["Summary", "a b", "A B 3", "History 4", "x" * 26]


@pytest.mark.parametrize("ending", WRITERS)
def test_a_report_holds_its_own_date_and_not_the_clocks(ending):
    with zipfile.ZipFile(io.BytesIO(WRITERS[ending](report()))) as archive:
        assert {entry.date_time for entry in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}
        assert archive.read("docProps/core.xml").count(b">2024-03-01T12:30:00Z<") == 2


@pytest.mark.parametrize("ending", WRITERS)
def test_a_report_is_recognised_and_another_file_is_not(tmp_path, ending):
    path = tmp_path / f"report.{ending}"
    path.write_bytes(WRITERS[ending](report()))
    assert is_qc_report(path)
    (docx.Document() if ending == "docx" else openpyxl.Workbook()).save(path)
    assert not is_qc_report(path)


def test_a_report_of_the_first_release_is_recognised(tmp_path):
    with zipfile.ZipFile(tmp_path / "report.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "docProps/core.xml",
            '<cp:coreProperties xmlns:cp="http://schemas.openxmlformats.org/package/2006/metadata/core-properties" '
            'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>Comparison of datasets</dc:title>'
            "<dc:subject>sdtm2adam comparison record</dc:subject></cp:coreProperties>",
        )
    assert is_qc_report(tmp_path / "report.xlsx")


def test_the_libraries_are_loaded_only_when_their_report_is_written():
    code = "import sys, sdtm2adam.comparison.report; print(sorted({'docx', 'openpyxl'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
