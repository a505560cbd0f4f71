"""The shell that a row of Outputs names, and the cells that an import has left to be completed."""

import re
from pathlib import Path, PurePosixPath

from sdtm2adam.runtime.problems import Invalid, Problems, first_few, suggest
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import TO_COMPLETE, SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.sheets.shells import PlaceholderRow
from sdtm2adam.workbook.spec import Spec
from tlf.shells.notation.shell import Shell, read_shells
from tlf.shells.notation.wording import label_key

SHELLS_FOLDER = "shells"
_STRING_LITERAL = re.compile("'([^']*)'")  # the codelist of recode(SEX, 'SEXES')


def shell_file(study: Path, cell: str) -> Path:
    """Gives the file that a Shell cell names.

    A workbook may be someone else's, so it can name files in the study's folder only.
    """
    name = PurePosixPath(cell.partition("#")[0].strip().replace("\\", "/"))
    path = study / (name if name.parts[:1] == (SHELLS_FOLDER,) else SHELLS_FOLDER / name)
    if (
        name.is_absolute()
        or ".." in name.parts
        or ":" in str(name)
        or not path.resolve().is_relative_to(study.resolve())
    ):
        raise Invalid(
            f"a shell has to be in the study's folder {SHELLS_FOLDER}/. Copy it there, and name it by its file."
        )
    if not path.is_file():
        files = sorted(file.name for file in (study / SHELLS_FOLDER).glob("*.*"))
        raise Invalid(
            f"{SHELLS_FOLDER}/ has no file {name.name}.{suggest(name.name, files) or ' Copy the shell there.'}"
        )
    return path


def shell_of(study: Path, output: Output, join: bool = False) -> Shell:
    """Reads an output's shell. In a file of several, it is the one named after a #, or else that with its number."""
    path, number = shell_file(study, output.shell), output.shell.partition("#")[2]
    shells = read_shells(path, path.relative_to(study).as_posix(), join=join)
    if len(shells) == 1 and not number:
        return shells[0]
    for name in filter(None, [number] if number else [output.number, output.id]):
        matching = [shell for shell in shells if label_key(name) in (label_key(shell.name), label_key(shell.id))]
        if len(matching) == 1:
            return matching[0]
    names = first_few((shell.name for shell in shells), 12)
    raise Invalid(f"{path.name} has {names}. Say which is meant, as in {path.name}#{shells[0].name}.")


def workbook_rows_of(spec: Spec, output: Output) -> list[SheetRow]:
    """Gives the rows of the workbook that make an output: those that an import of its shell can have written."""
    blocks = spec.rows_with(Block, "output", output.id)
    expressions = " ".join(f"{block.variable} {block.options}" for block in blocks).upper()
    return [
        output,
        *spec.rows_with(Population, "id", *output.populations),
        *spec.rows_with(ColumnRow, "id", *output.column_sets),
        *blocks,
        *spec.rows_with(StatisticRow, "id", *(block.rows for block in blocks)),
        *spec.rows_with(CodelistTerm, "id", *_STRING_LITERAL.findall(expressions)),
        *spec.rows_with(PlaceholderRow, "output", "", output.id),
    ]


def require_completed(spec: Spec, output: Output) -> None:
    """Raises StudyError for the cells of an output with a shell that still have the import's mark."""
    if not output.shell:
        return
    problems = Problems()
    for row in workbook_rows_of(spec, output):
        for field in row.fields_to_complete:
            problems.error(
                row.at(field),
                f'{row.heading(field)} is still to be completed: "{row.texts[field]}". Replace the text, or if it '
                f"is right, remove the {TO_COMPLETE}.",
            )
    problems.raise_errors()
