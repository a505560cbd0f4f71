"""A compact row is held to the full grid row, which shells use."""

import pickle
import subprocess
import sys
from dataclasses import replace

import pytest

from tlf.layout.bound_report import bind
from tlf.layout.pages import lay_out
from tlf.model.document import CompactRow
from tlf.model.style import Style
from tlf.render import bound_output
from tlf.render.bound_report import bound_report_bytes
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes


@pytest.mark.parametrize("rules", ["groups", "grid"])
@pytest.mark.parametrize("case", ["long", "wide", "shift", "records", "stories"])
def test_a_compact_row_has_the_height_and_the_markup_of_its_full_form(hard, case, rules):
    document = lay_out(hard[case], Style(rules=rules))
    rows = [row for page in document.pages for row in page.grid_rows if not row.heading]
    assert [row.height for row in rows] == [row.expanded.height for row in rows]
    pages = (
        replace(page, grid_rows=tuple(row.expanded if isinstance(row, CompactRow) else row for row in page.grid_rows))
        for page in document.pages
    )
    in_full = replace(document, pages=tuple(pages))
    assert docx_bytes(document) == docx_bytes(in_full)
    assert rtf_bytes(document) == rtf_bytes(in_full)


def test_rendered_outputs_bind_as_their_documents_do_however_they_are_cut(hard, monkeypatch):
    documents = {id: lay_out(hard[id], Style()) for id in ("figure", "shift", "stories", "empty")}
    expected = bound_report_bytes(bind(documents, Style(), "Tables", []))
    monkeypatch.setattr(bound_output, "_PIECE", 1)
    rendered = pickle.loads(
        pickle.dumps({id: bound_output.render_for_binding(document) for id, document in documents.items()})
    )
    assert len(rendered["figure"].xml) > 3
    assert bound_report_bytes(bind(rendered, Style(), "Tables", [])) == expected


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (
            "from tlf.model.table import *; from tlf.layout.pages import *;"
            "from tlf.render import bound_report, docx, html_cells, rtf;"
            "docx.docx_bytes(lay_out([Table('T', 'table', ('T',), (Column(),), (), (Row((Cell('a'),)),))], Style()))",
            "matplotlib scipy statsmodels pandas",
        ),
        ("import tlf.tables.tabulate, tlf.tables.listing, tlf.figures.figure", "matplotlib scipy statsmodels"),
    ],
)
def test_slow_packages_are_loaded_only_for_their_work(code, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], text=True)
    assert set(loaded.split()) & set(unwanted.split()) == set()
