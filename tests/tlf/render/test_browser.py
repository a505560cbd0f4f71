import os
import re
import shutil
import subprocess
from dataclasses import replace

import lxml.html
import pytest

from sdtm2adam.problems import Problem
from tlf.layout.pages import lay_out
from tlf.layout.style import Style
from tlf.render.browser import browser_bytes
from tlf.table import Cell, Column, Row, Table

MARKUP = '</script><!-- <img src=x> "it\'s" &amp;\nNext'


def page_of(tables, warnings=()):
    documents = {id: lay_out(own, Style()) for id, own in tables.items()}
    return browser_bytes(MARKUP, [MARKUP], tables, documents, warnings, ["report.docx"], []).decode()


def listing(count):
    rows = tuple(Row((Cell(f"S{n // 2}"), Cell(f"{MARKUP} #{n}#"))) for n in range(count))
    header = ((Cell("Subject"), Cell(MARKUP)),)
    return Table("L", "listing", ("Listing L", MARKUP), (Column(group=True), Column()), header, rows, (MARKUP,))


def test_it_holds_every_cell_figure_and_warning_and_needs_no_other_file(hard):
    page = lxml.html.fromstring(page_of(hard, [Problem("raw/ae.csv, line 3", MARKUP, "warning")]))
    for id, tables in hard.items():
        for number, table in enumerate(tables):
            rows = page.xpath(f"//*[@data-output='{id}']/*[@data-table={number}]//tbody/tr")
            assert [[td.text_content() for td in tr] for tr in rows] == [[c.text for c in r.cells] for r in table.rows]
    assert [td.text for td in page.xpath("//*[@id='warnings']//td")] == ["raw/ae.csv, line 3", MARKUP]
    assert [source[:26] for source in page.xpath("//@src")] == ["data:image/png;base64,iVBO"] * 2
    assert page.xpath("//nav/a/@href") == [f"#{id}" for id in page.xpath("//section/@id")]
    files = ["report.docx", *(f"tlf/{id}.{end}" for id in hard for end in ("docx", "rtf"))]
    assert [link for link in page.xpath("//@href") if link[0] != "#"] == files


def test_text_is_never_markup_and_a_long_listing_waits_as_text():
    page = lxml.html.fromstring(page_of({"a b#1": [listing(1000)]}))
    assert (page.xpath("//img | //comment()"), page.findtext(".//title")) == ([], MARKUP)
    assert (len(page.xpath("//tbody/tr")), page.xpath("//section//a/@href")[0]) == (300, "tlf/a%20b%231.docx")
    waiting, _ = page.xpath("//script")
    assert [re.findall(r"#(\d+)#", line) for line in waiting.text.split("\n")] == [[str(n)] for n in range(300, 1000)]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize(
    ("query", "outputs", "rows"),
    [
        ("#998#", ["L"], [f"S499{MARKUP} #998#"]),
        ("RASH", ["T"], ["Skin3", "Rash2"]),
        ("second <table>", ["T"], ["Heart1", "Skin3", "Itch1", "Rash2"]),
        ("data-row", [], []),
    ],
)
def test_the_filter_finds_waiting_rows_and_keeps_headings(tmp_path, query, outputs, rows):
    terms = [("Heart", "1", 0), ("Skin", "3", 0), ("Itch", "1", 1), ("Rash", "2", 1)]
    body = tuple(Row((Cell(term), Cell(count)), indent) for term, count, indent in terms)
    table = replace(listing(0), kind="table", titles=("Second <table>",), columns=(Column(),) * 2, rows=body)
    page = page_of({"L": [listing(1000)], "T": [table]})
    # The page's own script must pass its policy; the nonce admits only the typing.
    typing = f"<script nonce='test'>input.value = '{query}'; input.dispatchEvent(new Event('input'))</script>"
    path = tmp_path / "index.html"
    path.write_text(page.replace("script-src", "script-src 'nonce-test'") + typing, encoding="utf-8")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "dump-dom"]
    flags += ["disable-component-update", "disable-sync", f"user-data-dir={tmp_path / 'profile'}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags), path.as_uri()]
    shown = lxml.html.fromstring(subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout)
    assert shown.xpath("//nav/a[not(@hidden)]/@href") == [f"#output-{id}" for id in outputs]
    assert [tr.text_content() for tr in shown.xpath("//section[not(@hidden)]//tbody/tr")] == rows
