"""The command `sdtm2adam import`."""

from pathlib import Path

import click

import sdtm2adam
from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import counted, some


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
    done = sdtm2adam.import_study(source, folder, encoding=encoding, layout=layout)
    terminal.show(done.warnings)
    click.echo(f"{'Dataset':10}{'Variables':>10}{'Run':>6}{'Wait':>6}{'Marked':>8}  Records from")
    counts = [(len(one.running), len(one.waiting), len(one.marked)) for one in done.datasets]
    for dataset, (run, wait, marked) in zip(done.datasets, counts, strict=True):
        sources = ", ".join(dataset.sources) or "?"
        click.echo(f"{dataset.name:10}{run + wait + marked:10}{run:6}{wait:6}{marked:8}  {sources}")
    run, wait, marked = (sum(row[place] for row in counts) for place in range(3))
    total = run + wait + marked
    click.echo(
        f"Of {counted(total, 'variable')}, {run:,} ({run / max(total, 1):.0%}) run as they stand, {marked:,} are "
        f"marked with ? to be completed, and {wait:,} wait for a marked cell."
    )
    if done.unmapped:
        click.echo(f"{counted(len(done.unmapped), 'column')} on the sheet Unmapped: {some(done.unmapped, 4)}.")
    empty = [f"{path.name}/" for path in sorted(folder.iterdir()) if path.is_dir() and not any(path.iterdir())]
    data = f"put the data in {' and '.join(empty)}, " * bool(empty)
    click.echo(f"Wrote {done.workbook}. Next: {data}work through its yellow cells, and run: sdtm2adam build {folder}")
