import random
from contextlib import suppress

import pytest

from sdtm2adam import StudyError
from sdtm2adam.formats import limits
from tlf.readers.document import read_bytes, read_document

OLE = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500)


def refusal(data):
    with pytest.raises(StudyError) as caught:
        read_bytes(data, "shell.docx")
    assert caught.value.problems[0].place == "shell.docx"
    return caught.value.problems[0].message


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (OLE, "Office 97-2003"),
        (OLE + "EncryptedPackage".encode("utf-16-le"), "locked by a password"),
        (b"%PDF-1.7", "a PDF file"),
        (b"<!DOCTYPE html><html>", "an HTML page"),
        (b"USUBJID,AGE", "neither a DOCX nor an RTF"),
        (rb"{\rtf1 {\b cut", "before its last closing brace"),
        (rb"{\rtf1 {\*\unknown cut", "before its last closing brace"),
        (rb"{\rtf1 a\cell\row} b\cell\row}", "closes the document before its end"),
        (rb"{\rtf1" + b"{" * 5000 + b"}" * 5001, "nested too deeply"),
    ],
    ids=range(10),
)
def test_other_and_damaged_files(data, words):
    assert words in refusal(data)


def test_other_and_damaged_archives(docx):
    workbook = '<Relationships><Relationship Type="x/officeDocument" Target="xl/workbook.xml"/></Relationships>'
    assert "an Excel workbook" in refusal(docx.zipped({"_rels/.rels": workbook}))
    assert "OpenDocument" in refusal(docx.zipped({"mimetype": "application/vnd.oasis.opendocument.text"}))
    assert "without a Word document" in refusal(docx.zipped({"a.txt": ""}))
    assert "cut off" in refusal(docx(docx.p("a"))[:-30])
    assert "not well-formed" in refusal(docx("<w:p>"))
    assert "header or footer is missing" in refusal(docx('<w:p/><w:sectPr><w:headerReference r:id="a"/></w:sectPr>'))
    assert "nested too deeply" in refusal(docx("<w:sdt>" * 5000 + "</w:sdt>" * 5000))


def test_no_entity_is_expanded(docx):
    xml = '<!DOCTYPE d [<!ENTITY a "b">]>' + docx.files(docx.p("&a;"))["word/document.xml"]
    assert "declares a document type" in refusal(docx.zipped({"word/document.xml": xml}))


def test_a_part_that_unpacks_too_far(docx, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", 2_000_000)
    assert "more than 2 MB" in refusal(docx(" " * 2_000_000))


def test_paths(tmp_path, rtf):
    with pytest.raises(StudyError, match="no such file"):
        read_document(tmp_path / "a.rtf")
    with pytest.raises(StudyError, match="is a folder"):
        read_document(tmp_path)
    (tmp_path / "a.doc").write_bytes(rtf(rtf.p("Table 1"), rtf.grid("|A", "n|1")))
    assert read_document(tmp_path / "a.doc").tables[0].id == "1"


def test_any_jumble_of_rows_is_refused_or_gives_consistent_tables(rtf):
    chance, count = random.Random(1), 0
    texts = ["", "", "Table 1", "Figure 2", "xx", "1", " a", "a (continued)", "(continued) b", r"a\par b", r"1\par 2"]
    texts += ["No data", "Page 1 of 2", r"\b N=1", r"{\pict 0}", r"\pagebb c", r"\itap2 d\nestcell\nestrow", "..."]
    cells = ["", "", "", r"\clmrg", r"\clvmgf\clvertalb", r"\clvmrg", r"\clbrdrb\brdrs"]

    def piece():
        if chance.random() < 0.3:
            return chance.choice([rtf.p(chance.choice(texts)), r"\pard\page ", r"\sect ", rf"{{\header{piece()}}}"])
        size = chance.choice([1, 2, 2, 3, 3, 5])
        edges = chance.choice([None, None, sorted(chance.choices(range(0, 9000, 50), k=size))])
        words = chance.choice(["", "", r"\trhdr", r"\trqc"])
        return rtf.row("|".join(chance.choices(texts, k=size)), words, edges, chance.choices(cells, k=size))

    for _ in range(400):
        with suppress(StudyError):
            for table in read_bytes(rtf(*(piece() for _ in range(12))), "").tables:
                look, count = table.formatting, count + 1
                bands = (*look.header, *look.closing, *(row.formatting.grid_row for row in table.rows))
                assert {sum(box.span for box in band.boxes) for band in bands} <= {len(table.columns)}
                assert {sum(c.span for c in cells) for cells in table.header} <= {len(table.columns)}
                assert {len(row.cells) for row in table.rows} <= {len(table.columns)}
                assert len(look.header) == len(table.header)
    assert count > 300
