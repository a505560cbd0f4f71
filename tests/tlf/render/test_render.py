import io
import re
import shutil
import subprocess
from dataclasses import replace

import docx
import pytest

from tlf.layout.pages import lay_out
from tlf.layout.style import Style
from tlf.render.docx import docx_bytes
from tlf.render.rtf import escape, rtf_bytes
from tlf.table import Cell, Column, Row, Table

AWKWARD = "37.0 °C ± 0.5 ≥ 頭痛 Жар {a\\b} <i>&amp; t_ae_soc.py"
TABLE = Table(
    "T",
    "table",
    ("Table T", "A long title " * 14),
    (Column(), *[Column("decimal")] * 2),
    ((Cell(), Cell("Spanning", 2)), (Cell("Term"), Cell("Left\n(N=9)"), Cell("Right\n(N=8)"))),
    tuple(
        Row((Cell(f"{AWKWARD} " * (1 + n % 3) + f"#{n}#"), Cell(f"{n} ({n / 3:.1f}%)"), Cell("0")), indent=bool(n % 9))
        for n in range(70)
    ),
    ("A long footnote. " * 30 + "Its end.",),
)


def test_docx_is_a_landscape_table_with_repeating_headings_and_the_same_text():
    laid_out = lay_out([TABLE], Style(head="Protocol P"))
    document = docx.Document(io.BytesIO(docx_bytes(laid_out)))
    section = document.sections[0]
    assert section.page_width > section.page_height
    assert re.findall(r"> (\w+) </w:instrText>", section.header._element.xml) == ["PAGE", "NUMPAGES"]
    assert len(document.tables) == len(laid_out.pages) > 1
    for table in document.tables:
        assert [cell.text for cell in table.rows[0].cells] == ["", "Spanning", "Spanning"]
        assert [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in table.rows[:3]] == [True, True, False]
    printed = [[cell.text for cell in row.cells] for table in document.tables for row in table.rows[2:]]
    assert [row for row in printed if row[1]] == [[cell.text for cell in row.cells] for row in TABLE.rows]


def test_rtf_is_ascii_with_signed_unicode_escapes():
    assert escape("°{\\}頭😀\n") == r"\u176?\{\\\}\u-26579?\u-10179?\u-8704?\line "


def test_a_control_character_shows_and_breaks_nothing():
    laid_out = lay_out([replace(TABLE, rows=(), no_data="a\x00b")], Style())
    assert docx.Document(io.BytesIO(docx_bytes(laid_out))).tables[0].rows[-1].cells[0].text == "a\ufffdb"


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice and poppler")
@pytest.mark.parametrize("style", [Style(), Style("A4", "Arial", 9), Style(font="Courier New", size=8)], ids=str)
@pytest.mark.parametrize("render", [docx_bytes, rtf_bytes])
def test_libreoffice_shows_exactly_the_planned_pages(tmp_path, style, render):
    laid_out = lay_out([TABLE], style)
    path = tmp_path / f"t.{render.__name__.split('_')[0]}"
    path.write_bytes(render(laid_out))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", path.name], cwd=tmp_path, check=True)
    text = subprocess.check_output(["pdftotext", "-layout", "t.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    pages = [" ".join(page.split()) for page in text.split("\f")[:-1]]
    assert len(pages) == len(laid_out.pages)
    for number, (page, planned) in enumerate(zip(pages, laid_out.pages, strict=True), 1):
        marks = [mark for band in planned.bands for mark in re.findall(r"#\d+#", band.boxes[0].paragraph.text)]
        assert re.findall(r"#\d+#", page) == marks
        for expected in (f"Page {number} of {len(pages)}", "Table T", "Spanning", "(N=9)", "Its end.", "37.0 °C ± 0.5"):
            assert expected in page
        assert all(word in page for word in ("Жар", "{a\\b}", "頭痛"))
