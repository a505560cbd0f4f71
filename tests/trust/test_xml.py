"""One module parses all XML from outside, and refuses a DOCTYPE. One module packs DOCX and XLSX files."""

import ast
import io
from pathlib import Path

import docx
import openpyxl
import pytest

import sdtm2adam
import tlf
from sdtm2adam.formats.ooxml import pack, unpack
from sdtm2adam.runtime.problems import Invalid, Problems
from sdtm2adam.submission.conformance.terminology import Terminology
from sdtm2adam.submission.define.reading import read_define
from tlf.qc.compare.images import pictures_in
from tlf.readers.document import read_document

ROOT = Path(__file__).parents[2]
DOCTYPE = '<!DOCTYPE a [<!ENTITY b "c">]>'


def with_doctype(office_file, part):
    office_file.save(file := io.BytesIO())
    return pack(unpack(file.getvalue()) | {part: f"{DOCTYPE}<a>&b;</a>".encode()})


@pytest.mark.parametrize("part", ["xl/workbook.xml", "xl/styles.xml", "xl/worksheets/sheet1.xml"])
def test_a_workbook_with_a_doctype_is_refused(tmp_path, part):
    (path := tmp_path / "ae.xlsx").write_bytes(with_doctype(openpyxl.Workbook(), part))
    with pytest.raises(sdtm2adam.StudyError, match=r"ae\.xlsx: declares an XML document type.*Save it again"):
        sdtm2adam.read_dataset(path)


@pytest.mark.parametrize("part", ["word/document.xml", "word/styles.xml", "word/_rels/document.xml.rels"])
def test_a_document_with_a_doctype_is_refused(tmp_path, part):
    (path := tmp_path / "t.docx").write_bytes(with_doctype(docx.Document(), part))
    for read in (read_document, lambda path: tlf.compare(path, path)):
        with pytest.raises(sdtm2adam.StudyError, match=rf"t\.docx: .*{part} declares a document type.*another copy"):
            read(path)


def test_the_links_to_a_documents_pictures_with_a_doctype_are_refused():
    with pytest.raises(Invalid, match=r"document\.xml\.rels declares a document type"):
        pictures_in(with_doctype(docx.Document(), "word/_rels/document.xml.rels"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_terminology_and_a_define_xml_with_a_doctype_are_refused(tmp_path, encoding):
    path = tmp_path / "odm.xml"
    path.write_text(f'<?xml version="1.0"?>\n{DOCTYPE}\n<ODM>&b;</ODM>', encoding=encoding)
    with pytest.raises(sdtm2adam.StudyError, match=r"odm\.xml: line 2 has a DOCTYPE.*as NCI publishes it"):
        Terminology().read(path, path.name)
    with pytest.raises(sdtm2adam.StudyError, match=r"odm\.xml: line 2 has a DOCTYPE.*Remove it"):
        read_define(path, Problems())


def modules_with(is_wanted):
    paths = [path for package in ("sdtm2adam", "tlf") for path in (ROOT / package).rglob("*.py")]
    sources = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    sources = {name: text for name, text in sources.items() if any(word in text for word in ("xml", "expat", "zip"))}
    return {name for name, text in sources.items() if any(map(is_wanted, ast.walk(ast.parse(text))))}


def imported_names(node):
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def test_no_other_module_imports_an_xml_parser():
    for_writing = {f"xml.etree.ElementTree.{name}" for name in ("Element", "SubElement", "indent", "tostring")}
    for_writing |= {"xml.sax.saxutils.escape", "xml.sax.saxutils.quoteattr"}

    def imports_a_parser(node):
        names = set(imported_names(node)) - for_writing
        return any(name.partition(".")[0] in ("xml", "pyexpat", "lxml") for name in names)

    assert modules_with(imports_a_parser) == {"sdtm2adam/formats/safe_xml.py"}


def test_no_other_module_writes_a_zip_archive():
    def opens_an_archive_with_a_mode(node):
        if not (isinstance(node, ast.Call) and ast.unparse(node.func).endswith("ZipFile")):
            return False
        return len(node.args) > 1 or any(keyword.arg == "mode" for keyword in node.keywords)

    assert modules_with(opens_an_archive_with_a_mode) == {"sdtm2adam/formats/ooxml.py"}
