import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace

import lxml.html
import pytest
from click.testing import CliRunner

import tlf
from sdtm2adam.runtime.problems import Problem
from tlf.cli import main
from tlf.layout.pages import lay_out
from tlf.model.style import Style
from tlf.model.table import Cell, Column, Row, Table
from tlf.render.html import index_page_bytes, section_of

MARKUP = '</script><!-- <img src=x> "it\'s" &amp;\nNext'


def page_of(tables, warnings=()):
    sections = {id: section_of(id, repeats, lay_out(repeats, Style())) for id, repeats in tables.items()}
    return index_page_bytes(MARKUP, [MARKUP], sections, warnings, ["report.docx"], []).decode()


def listing(count):
    rows = tuple(Row((Cell(f"S{n // 2}"), Cell(f"{MARKUP} #{n}#"))) for n in range(count))
    header = ((Cell("Subject"), Cell(MARKUP)),)
    return Table("L", "listing", ("Listing L", MARKUP), (Column(group=True), Column()), header, rows, (MARKUP,))


def after(path, page, script):
    """The page in Chromium, after a user's doings. Its own script must pass its policy; the nonce admits only these."""
    doings = f"<script nonce='test'>{script}</script>"
    path.write_text(page.replace("script-src", "script-src 'nonce-test'") + doings, encoding="utf-8")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "dump-dom"]
    flags += ["disable-component-update", "disable-sync", f"user-data-dir={path.parent / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    command = ["chromium", *(f"--{flag}" for flag in flags), path.as_uri()]
    return lxml.html.fromstring(subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout)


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
    waiting, _, _ = page.xpath("//script")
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
    shown = after(tmp_path / "index.html", page, f"input.value = '{query}'; input.dispatchEvent(new Event('input'))")
    assert shown.xpath("//nav/a[not(@hidden)]/@href") == [f"#output-{id}" for id in outputs]
    assert [tr.text_content() for tr in shown.xpath("//section[not(@hidden)]//tbody/tr")] == rows


ODD = '</script> 5" $HOME'


@pytest.fixture
def events(study, tmp_path):
    """Subject S-1 has 400 terms, and S-2 the last of them and one that needs care. S-3 is on another page."""
    terms = [*(f"S-1  Term {n:03}" for n in range(400)), "S-2  Term 399", f"S-2  {ODD}"]
    folder = study(
        adam_adsl="USUBJID  SEX  ARM\nS-1  F  A\nS-2  F  A\nS-3  M  B\nS-4  F  A",
        adam_adae="\n".join(["USUBJID  TERM", *terms]),
        Populations="ID  Label\nALL  All",
        Outputs="ID  Title  Population  Dataset  Columns  Repeat\nT  Title  ALL  ADAE  C  SEX",
        Columns="ID  Kind  Variable\nC  arms  ARM\nC  total",
        Blocks="Output  Method  Variable  Options\nT  nested-count  TERM  order=alphabetical",
    ).rename(tmp_path / "my study")
    tlf.build(folder)
    return folder / "output/index.html"


def test_a_tables_details_name_no_subject_and_a_condition_once(events):
    page = events.read_text(encoding="utf-8")
    assert (re.findall(r"\bS-\d", page), page.count("TERM = 'Term 399'"), page.count("ARM = 'A'")) == ([], 1, 1)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_click_or_enter_explains_a_cell_and_its_command_leads_there(events):
    doings = """
        const seen = [], at = (selector) => document.querySelector(selector);
        const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
        const look = () => seen.push(panel.hidden ? null : Object.fromEntries(
            [...panel.querySelectorAll("dt")].map((dt) => [dt.textContent, dt.nextSibling.textContent])));
        at("[data-row='0'] td").click(); look();
        at("[tabindex='0']").focus(); press("Enter"); look();
        press("ArrowDown"); press("ArrowRight"); look();
        press("Escape"); look();
        at("#output-T .more button").click(); at("[data-row='400'] td:nth-child(2)").click(); look();
        document.body.dataset.seen = JSON.stringify(seen);
    """
    shown = after(events, events.read_text(encoding="utf-8"), doings)
    label, heading, odd, closed, waiting = json.loads(shown.body.get("data-seen"))
    assert (label, closed, odd["Records"]) == (None, None, f"TERM = '{ODD}'")
    assert waiting == {
        "Cell": "2 (66.7%) — F | Term 399 | A",
        "Results": f"n = 2, pct = {200 / 3}",
        "Method": "nested-count of TERM in ADAE",
        "Subjects": "SEX = 'F' and ARM = 'A'",
        "Records": "TERM = 'Term 399'",
        "Trace": f'tlf trace "{events.parents[1].as_posix()}" T --page "F" --row "Term 399" --column "A"',
    }
    for facts, column, subjects in (
        (heading, "A", "3: S-1, S-2, S-4"),
        (odd, "Total", "1: S-2"),
        (waiting, "A", "2: S-1, S-2"),
    ):
        printed = " ".join(CliRunner().invoke(main, shlex.split(facts["Trace"])[1:]).stdout.split())
        assert (f"Column {column} " in printed, f"Subjects {subjects} " in printed) == (True, True)


def test_group_values_show_as_they_do_on_the_printed_pages():
    values = [("A", "1"), ("A", "1"), ("A", ""), ("B", ""), ("B", "")]
    rows = tuple(Row((Cell(arm), Cell(site), Cell("x"))) for arm, site in values)
    columns, header = (Column(group=True), Column(group=True), Column()), ((Cell("Arm"), Cell("Site"), Cell("Term")),)
    table = Table("L1", "listing", ("Listing 1",), columns, header, rows)
    document = lay_out([table], Style())
    section = lxml.html.fromstring(section_of("L1", [table], document).html)
    visible = [
        ["" if "repeat" in cell.classes else cell.text_content() for cell in row[:2]]
        for row in section.iterfind(".//tbody/tr")
    ]
    printed = [[box.paragraph.text for box in row.boxes[:2]] for row in document.pages[0].grid_rows[1:]]
    assert visible == printed == [["A", "1"], ["", ""], ["", "(blank)"], ["B", ""], ["", ""]]
