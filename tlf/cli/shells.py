"""`tlf shell`, `tlf import-shell` and `tlf check-shell`."""

import sys
from pathlib import Path

import click

import tlf
from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import as_argument, counted

# For each status of a binding, in the order in which they are printed.
_COLOURS = {"bound": "green", "kept": "green", "assumed": "yellow", "open": "red"}


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("outputs", metavar="[ID]...", nargs=-1)
@click.option("--notes", is_flag=True, help="Add programming notes: datasets, filters and methods.")
def shell(folder: Path, outputs: tuple[str, ...], notes: bool) -> None:
    """Write mock shells of all outputs, or those named, into DIR/output/shells. It needs no data.

    Without an ID, it also binds them as DIR/output/shells.docx.
    """
    with terminal.progress() as progress:
        written = tlf.shell(folder, outputs, notes=notes, progress=progress)
    terminal.print_problems(written.warnings)
    terminal.summarise_files(written.files, ".rtf", "DOCX and RTF shell")
    if not outputs:
        click.echo(f"All shells in one: {written.files[-1]}")


@click.command("import-shell")
@click.argument("file", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
def import_shell(file: Path, folder: Path) -> None:
    """Add each mock shell of a DOCX or RTF FILE to the workbook in DIR.

    Says what it bound and what it assumed, and marks with ? the cells that you have to complete. What is in the
    workbook stays, so it can be run again on a later edition of the shell.
    """
    imported = tlf.import_shell(file, folder)
    for output in imported.outputs:
        click.echo(f"Output {output}")
        bindings = [binding for binding in imported.bindings if binding.output == output]
        for binding in sorted(bindings, key=lambda binding: list(_COLOURS).index(binding.status)):
            click.echo(f"  {click.style(binding.status.ljust(7), _COLOURS[binding.status])}  {binding}")
    terminal.print_problems(imported.warnings)
    if imported.backup:
        click.echo(f"The files as they were: {imported.backup}")
    if open_cells := [binding for binding in imported.bindings if binding.status == "open"]:
        next_step = f"Complete the {counted(len(open_cells), 'cell')} marked with ?"
    else:
        next_step = "No cell is left to complete. Check what was assumed"
    click.echo(f"{next_step}, then: tlf build {as_argument(folder)}")


@click.command("check-shell")
@click.argument("shell", type=PATH)
@click.argument("output", type=PATH)
def check_shell(shell: Path, output: Path) -> None:
    """Check a finished DOCX or RTF, from any program, against its mock shell.

    Exit status: 0 it matches, 1 it does not, 2 bad input.
    """
    result = tlf.check_shell(shell, output)
    terminal.print_problems(result.warnings)
    for mismatch in result.mismatches:
        label = click.style(f"{mismatch.kind}:", "red")
        click.echo(f"{label} {mismatch}")
    if number := len(result.mismatches):
        noun = "mismatch" if number == 1 else "mismatches"
        click.echo(f"{output} does not match {shell}: {number:,} {noun}.")
        sys.exit(terminal.FINDINGS)
    if len(result.checked) > 1:
        click.echo(f"{output} matches {shell} in {counted(len(result.checked), 'output')}.")
    else:
        click.echo(f"{output} matches {shell}.")


COMMANDS: list[click.Command] = [shell, import_shell, check_shell]
