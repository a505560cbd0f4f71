import io
import re
from dataclasses import replace

import docx

from tlf.layout.pages import lay_out
from tlf.model.style import Style
from tlf.model.table import Cell, Column, Row, Table
from tlf.render.docx import docx_bytes
from tlf.render.rtf import escape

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
