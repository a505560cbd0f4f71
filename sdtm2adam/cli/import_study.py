"""The command `sdtm2adam import`."""

from pathlib import Path

import click

import sdtm2adam
from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import as_argument, counted, first_few


@click.command("import")
@click.argument("source", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--encoding", default="", help="The encoding of raw extracts that are not UTF-8.")
@terminal.LAYOUT
def import_study(source: Path, folder: Path, encoding: str, layout: str) -> None:
    """Start a study in DIR from a specification, a define.xml or a folder of raw extracts.

    A specification is an .xlsx workbook, in Pinnacle 21's layout or with a sheet for each dataset. What is plain
    runs at once. The cells that you have to complete are marked with ?, and To Review says what to check.
    """
    imported = sdtm2adam.import_study(source, folder, encoding=encoding, layout=layout)
    terminal.print_problems(imported.warnings)
    _print_counts(imported)
    if unmapped := imported.unmapped:
        click.echo(f"{counted(len(unmapped), 'column')} on the sheet Unmapped: {first_few(unmapped, 4)}.")
    next_steps = f"work through its yellow cells, and run: sdtm2adam build {as_argument(folder)}"
    empty = [f"{path.name}/" for path in sorted(folder.iterdir()) if path.is_dir() and not any(path.iterdir())]
    if empty:
        next_steps = f"put the data in {' and '.join(empty)}, {next_steps}"
    click.echo(f"Wrote {imported.workbook}. Next: {next_steps}")


def _print_counts(imported: "sdtm2adam.Imported") -> None:
    """Prints how many variables run, wait and are marked: a line for each dataset, and a sentence on all."""
    click.echo(f"{'Dataset':10}{'Variables':>10}{'Run':>6}{'Wait':>6}{'Marked':>8}  Records from")
    for dataset in imported.datasets:
        running, waiting, marked = len(dataset.running), len(dataset.waiting), len(dataset.marked)
        sources = ", ".join(dataset.sources) or "?"
        click.echo(f"{dataset.name:10}{running + waiting + marked:10}{running:6}{waiting:6}{marked:8}  {sources}")
    running = sum(len(dataset.running) for dataset in imported.datasets)
    waiting = sum(len(dataset.waiting) for dataset in imported.datasets)
    marked = sum(len(dataset.marked) for dataset in imported.datasets)
    total = running + waiting + marked
    click.echo(
        f"Of {counted(total, 'variable')}, {running:,} ({running / max(total, 1):.0%}) run as they stand, "
        f"{marked:,} are marked with ? to be completed, and {waiting:,} wait for a marked cell."
    )
