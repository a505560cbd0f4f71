"""One check of the ZIP archive serves workbooks and documents."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import openpyxl
import pytest

from sdtm2adam import StudyError, read_dataset
from sdtm2adam.formats import limits
from tlf.readers.document import read_document

DOCUMENT = (
    "<document xmlns='http://schemas.openxmlformats.org/wordprocessingml/2006/main'><body><tbl>"
    + "<tr><tc><p><r><t>A</t></r></p></tc><tc><p><r><t>1</t></r></p></tc></tr>" * 2
    + "</tbl></body></document>"
)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["A"])
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}, "xl/workbook.xml"


@pytest.fixture(params=["xlsx", "docx"])
def opened(request, tmp_path):
    """Reads a file whose main part has blanks after it. With `hidden`, the archive states the part without them."""

    def read(method=zipfile.ZIP_DEFLATED, blanks=0, hidden=False):
        word = request.param == "docx"
        parts, main = ({"word/document.xml": DOCUMENT.encode()}, "word/document.xml") if word else workbook()
        with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
            for name, content in parts.items():
                archive.writestr(name, content + b" " * blanks * (name == main))
            entry = archive.getinfo(main)
        data = file.getvalue()
        if hidden:
            true = struct.pack("<3I", entry.CRC, entry.compress_size, entry.file_size)
            data = data.replace(
                true, struct.pack("<3I", zlib.crc32(parts[main]), entry.compress_size, len(parts[main]))
            )
        (path := tmp_path / f"x.{request.param}").write_bytes(data)
        tracemalloc.reset_peak()
        return read_document(path) if word else read_dataset(path)

    return read


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_the_methods_of_office_are_read(opened, method):
    assert opened(method, blanks=3_000_000) is not None


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_methods_are_refused(opened, method):
    with pytest.raises(StudyError, match=r"packed in a way that (Excel|Word) cannot read"):
        opened(method)


@pytest.mark.parametrize("blanks", [1, 20_000_000])
def test_a_part_that_is_larger_than_stated_is_refused_without_being_held(opened, blanks):
    opened()
    tracemalloc.start()
    try:
        with pytest.raises(StudyError, match=r"\.xml is larger than its ZIP archive states"):
            opened(blanks=blanks, hidden=True)
        assert tracemalloc.get_traced_memory()[1] < 8_000_000
    finally:
        tracemalloc.stop()


def test_both_have_one_limit(opened, monkeypatch):
    with pytest.raises(StudyError, match="unpacks to more than 400 times its size"):
        opened(blanks=25_000_000)
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", 2_000_000)
    with pytest.raises(StudyError, match="unpacks to more than 2 MB"):
        opened(blanks=2_000_000)
