"""What is read back must be what was laid out."""

import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from tlf.layout.bound_report import bind
from tlf.layout.pages import lay_out
from tlf.model.style import Style
from tlf.render.bound_report import bound_report_bytes
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes

hard = runpy.run_path(str(Path(__file__).parents[1] / "render" / "conftest.py"))["hard"]
STYLE = Style(head="S1")
NAMES = ["long", "wide", "shift", "records", "stories", "empty"]


def printed(table):
    """A group's value stands once for its run of rows."""
    above = None
    for row in table.rows:
        first, *others = (cell.text for cell in row.cells)
        repeats = table.columns[0].group and first == above
        yield ["" if repeats else first, *others], row.indent, row.bold
        above = first


@pytest.mark.parametrize("write", [docx_bytes, rtf_bytes])
@pytest.mark.parametrize("name", NAMES)
def test_tables_come_back(hard, read, name, write):
    for written, read_back in zip(hard[name], read(write(lay_out(hard[name], STYLE))), strict=True):
        assert (read_back.id, read_back.kind, read_back.header, read_back.stub) == (
            written.id,
            written.kind,
            written.header,
            written.stub,
        )
        assert read_back.titles == ("S1", *(title.strip() for title in written.titles))
        assert read_back.footnotes == (*written.footnotes, "Source: ADSL, ADAE", "2000-01-01")
        assert [([c.text for c in row.cells], row.indent, row.bold) for row in read_back.rows] == list(printed(written))
        assert read_back.no_data == ("" if written.rows else "No data.")


def test_the_bound_report_reads_as_its_outputs(hard, read):
    documents = {name: lay_out(hard[name], STYLE) for name in ("shift", "figure", "empty")}
    alone = [table for document in documents.values() for table in read(rtf_bytes(document))]
    assert [table.kind for table in alone] == ["table", "table", "figure", "table"]
    assert list(read(bound_report_bytes(bind(documents, STYLE, "Report", ["Draft"])))) == alone


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize(("write", "ending", "target"), [(docx_bytes, "docx", "rtf"), (rtf_bytes, "rtf", "docx")])
def test_libreoffice_changes_nothing(hard, read, tmp_path, write, ending, target):
    files = {tmp_path / f"{name}.{ending}": write(lay_out(hard[name], STYLE)) for name in NAMES}
    for path, data in files.items():
        path.write_bytes(data)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", target, *files], cwd=tmp_path, check=True)
    for path, data in files.items():
        assert read(path.with_suffix(f".{target}").read_bytes()) == read(data)
