"""The shell that a row of Outputs names, and the cells that an import has left to be completed."""

import re
from pathlib import Path, PurePosixPath

from sdtm2adam.runtime.problems import Invalid, Problems, some, suggest
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import UNSURE, Row
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.sheets.shells import FillIn
from sdtm2adam.workbook.spec import Spec
from tlf.shells.notation.shell import Shell, read_shells
from tlf.shells.notation.wording import key

FOLDER = "shells"


def shell_file(study: Path, cell: str) -> Path:
    """A workbook may be someone else's, so it names files in the study's folder only."""
    name = PurePosixPath(cell.partition("#")[0].strip().replace("\\", "/"))
    path = study / (name if name.parts[:1] == (FOLDER,) else FOLDER / name)
    if (
        name.is_absolute()
        or ".." in name.parts
        or ":" in str(name)
        or not path.resolve().is_relative_to(study.resolve())
    ):
        raise Invalid(f"a shell has to be in the study's folder {FOLDER}/. Copy it there, and name it by its file.")
    if not path.is_file():
        known = sorted(file.name for file in (study / FOLDER).glob("*.*"))
        raise Invalid(f"{FOLDER}/ has no file {name.name}.{suggest(name.name, known) or ' Copy the shell there.'}")
    return path


def shell_of(study: Path, output: Output, join: bool = False) -> Shell:
    path, number = shell_file(study, output.shell), output.shell.partition("#")[2]
    shells = read_shells(path, path.relative_to(study).as_posix(), join=join)
    if len(shells) == 1 and not number:
        return shells[0]
    for name in filter(None, [number] if number else [output.number, output.id]):
        found = [shell for shell in shells if key(name) in (key(shell.name), key(shell.id))]
        if len(found) == 1:
            return found[0]
    names = some((shell.name for shell in shells), 12)
    raise Invalid(f"{path.name} has {names}. Say which is meant, as in {path.name}#{shells[0].name}.")


def rows_behind(spec: Spec, output: Output) -> list[Row]:
    blocks = spec.rows_with(Block, "output", output.id)
    expressions = " ".join(f"{block.variable} {block.options}" for block in blocks).upper()
    return [
        output,
        *spec.rows_with(Population, "id", *output.populations),
        *spec.rows_with(ColumnRow, "id", *output.column_sets),
        *blocks,
        *spec.rows_with(StatisticRow, "id", *(block.rows for block in blocks)),
        *spec.rows_with(Term, "id", *re.findall("'([^']*)'", expressions)),
        *spec.rows_with(FillIn, "output", "", output.id),
    ]


def require_completed(spec: Spec, output: Output) -> None:
    problems = Problems()
    for row in rows_behind(spec, output) if output.shell else ():
        for field in row.unsure:
            problems.error(
                row.at(field),
                f'{row.heading(field)} is still to be completed: "{row.texts[field]}". Replace the text, or if it '
                f"is right, remove the {UNSURE}.",
            )
    problems.raise_errors()
