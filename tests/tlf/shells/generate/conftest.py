from dataclasses import replace
from types import SimpleNamespace

import pytest

from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.outputs import Output
from tlf.outputs.output import make_output
from tlf.pipeline.shells import shell_tables
from tlf.shells.check.check import mismatches_of
from tlf.shells.generate.spec_only import StudyWithoutData
from tlf.shells.notation.shell import Shell


def shell_models(folder, notes=False):
    study = StudyWithoutData(folder)
    shells = {output.id: tables for output, tables in shell_tables(study, [], notes, lambda _: None)}
    study.problems.raise_errors()
    return shells


def headings(table):
    levels = ([cell.text for cell in cells for _ in range(cell.span)] for cells in table.header)
    return [" / ".join(filter(None, texts)) for texts in zip(*levels, strict=True)]


def without_notes(table):
    return replace(table, footnotes=tuple(note for note in table.footnotes if not note.startswith("Programming note")))


def faults(shells, outputs):
    found = {
        id: mismatches_of(Shell(id, id, tuple(map(without_notes, shells[id])), (), ()), tables, id)
        for id, tables in outputs.items()
    }
    return {id: str(own[0]) for id, own in found.items() if own}


def mismatches(folder, shells_of=None):
    with open_study(folder) as study:
        outputs = {output.id: make_output(study.engine, output)[0] for output in study.spec.rows(Output)}
    return faults(shell_models(shells_of or folder), outputs)


def lines(table):
    """Each row as text, with a dash for a step of indentation."""
    return ["-" * row.indent + " | ".join(cell.text for cell in row.cells).rstrip(" |") for row in table.rows]


@pytest.fixture
def mock():
    return SimpleNamespace(tables=shell_models, faults=faults, mismatches=mismatches, lines=lines, headings=headings)
