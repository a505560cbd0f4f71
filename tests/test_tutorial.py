"""The tutorial, step by step as it is written: its commands, its rows, its program, and what it quotes."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

from tlf.cli import main

DOCS = Path(__file__).parents[1] / "docs"
STEPS = dict(
    re.findall(r"^## (.+?)\n(.*?)(?=^## |\Z)", (DOCS / "tutorial.md").read_text(encoding="utf-8"), re.M | re.S)
)
BOOK, SHELL = Path("mystudy/study.xlsx"), Path("mystudy/shells/example-shells.rtf")


def blocks(step, kind):
    return [text.splitlines() for text in re.findall(rf"```{kind}\n(.*?)```", STEPS[step], re.S)]


def run(commands, quoted=(), status=0):
    """All but the last have to succeed."""
    for command in commands:
        program, *arguments = shlex.split(command)
        if program == "python":
            runpy.run_path(arguments[0])
            continue
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == status * (command == commands[-1]), result.output
    assert [line for line in quoted if " ".join(line.split()) not in " ".join(result.output.split())] == []
    return result.output


def add_rows(step):
    book = openpyxl.load_workbook(BOOK)
    for name, table in re.findall(r"\*\*(\w+)\*\*:\n\n((?:\|.*\n)+)", STEPS[step]):
        headings, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table.splitlines())
        for row in rows:
            book[name].append([dict(zip(headings, row, strict=True)).get(cell.value) for cell in book[name][1]])
    book.save(BOOK)


def retype(sheet, cell, old, new):
    book = openpyxl.load_workbook(BOOK)
    assert book[sheet][cell].value == old
    book[sheet][cell] = new
    book.save(BOOK)


@pytest.mark.slow
def test_the_tutorial_leads_from_extracts_to_a_compared_table(tmp_path, monkeypatch):
    shutil.copytree(DOCS, tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    run(*blocks("Build the starter study", "sh"))

    add_rows(step := "Add a variable and show it")
    run(*(build := blocks(step, "sh")))
    adsl = pd.read_sas("mystudy/output/adam/adsl.xpt", encoding="utf-8")
    counts = pd.read_csv("mystudy/output/results.csv", dtype=str).query("output == '14.1.2' and column == 'Total'")
    assert counts.query("row == '30 or over' and statistic == 'n'").value.item() == str((adsl.BMIBL >= 30).sum())
    assert f"{(adsl.BMIBL >= 30).sum()} of the {len(adsl)} subjects" in STEPS[step]

    retype("Variables", "F156", "category(BMIBL)", "category(BMI)")
    run(*build, *blocks("Make a mistake", "text"), status=2)
    retype("Variables", "F156", "category(BMI)", "category(BMIBL)")

    add_rows(step := "Add a standard table")
    run(*blocks(step, "sh"))
    assert set(pd.read_csv("mystudy/output/results.csv", dtype=str).query("output == '14.3.14'").page) == {"F", "M"}

    (importing, checking), (bound, matches) = blocks(step := "Fill a sponsor's shell", "sh"), blocks(step, "text")
    run(importing, bound)
    for sheet, cell, text in re.findall(r"(?m)^\| (\w+) \| (\w+) \| `(.+)` \|$", STEPS[step]):
        retype(sheet, cell, "?", text)
    run(checking, matches)
    SHELL.write_bytes(SHELL.read_bytes().replace(rb" XX.X\cell", rb" XX.XX\cell"))
    assert "precision" in run(checking[1:], status=1)
    run(checking, matches)

    (comparing, tracing), (differs, equal) = blocks(step := "Compare with a second program", "sh"), blocks(step, "text")
    Path("mystudy/qc.py").write_text(program := "\n".join(*blocks(step, "python")))
    run(comparing, differs, status=1)
    run(tracing, ["TRTEMFL = 'Y'", "raw/ae.csv"])
    assert program.splitlines()[4].startswith("# ")
    Path("mystudy/qc.py").write_text(program.replace("# ", ""))
    run(comparing, equal)
