"""Tracing a number, and verifying a build."""

import sys
import textwrap
from contextlib import nullcontext
from pathlib import Path

import click

from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import counted, some
from sdtm2adam.store.new_folder import require_empty

_STATES = {
    "stale": "Stale",
    "edited": "Edited since the build",
    "missing": "Missing",
    "unlisted": "Not in the manifest",
}


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("output", metavar="ID")
@click.option("--row", default="", help='Its label, or a part of it; "Heading / label"; "#12"; N for a heading\'s N.')
@click.option("--column", default="", help="Its heading, likewise.")
@click.option("--page", default="", help="For an output that repeats: the population or value, likewise.")
@click.option("--subject", default="", metavar="USUBJID", help="Follow this subject alone, in full.")
@click.option("--all", "whole", is_flag=True, help="Print every subject, line and derivation.")
@click.option("--to", "target", type=PATH, metavar="FOLDER", help="Also write it all, with the records, as CSV files.")
def trace(
    folder: Path, output: str, row: str, column: str, page: str, subject: str, whole: bool, target: Path | None
) -> None:
    """Follow a cell of output ID to its subjects, records, derivations and raw rows.

    \b
    tlf trace mystudy 14.3.2 --row Headache --column Placebo

    Without --row or --column, the choices are listed.
    """
    from tlf.qc.trace import report, tracer

    if target:
        require_empty(target)
    with terminal.progress() if sys.stderr.isatty() else nullcontext() as progress:
        found = tracer.trace(folder, output, row=row, column=column, page=page, subject=subject, progress=progress)
    click.echo(terminal.inert("\n".join(report.account(found, whole or bool(subject)))))
    if target:
        click.echo(f"\nWrote {counted(len(report.write(found, target)), 'file')} to {target}")
    elif not whole and not subject:
        click.echo("\nFor the rest, add --all, or --subject USUBJID, or --to FOLDER for the records as CSV files.")
    terminal.show(found.warnings)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--all", "whole", is_flag=True, help="Name every file, however many.")
def verify(folder: Path, whole: bool) -> None:
    """Say which files of DIR/output are stale, edited, missing or not in the manifest. Builds nothing.

    Exit status: 0 all is well, 1 findings, 2 no manifest or a damaged one.
    """
    from sdtm2adam.workbook.spec import grouped
    from tlf.qc import verify as verification

    found, cut = verification.verify(folder), False
    for (state, reasons), own in grouped(found.findings, lambda finding: (finding.state, finding.reasons)).items():
        most = len(own) if whole or state != "stale" else 40
        because = f", because {some(reasons, len(reasons))}" * bool(reasons)
        click.echo(f"{_STATES[state]}{because} ({counted(len(own), 'file')}):")
        files = some((finding.file for finding in own), most)
        click.echo(textwrap.indent(textwrap.fill(files, 100, break_long_words=False, break_on_hyphens=False), "  "))
        cut |= most < len(own)
    for note in found.notes:
        click.echo(f"Note: {note}.")
    if not found.findings:
        click.echo(f"All {counted(len(found.files), 'file')} are as they were built, from the inputs as they are now.")
        return
    good = len(set(found.files) - {finding.file for finding in found.findings})
    click.echo(f"{good:,} of {counted(len(found.files), 'file')} are up to date." + " --all names the rest." * cut)
    if good < len(found.files):
        click.echo(f"To make them anew, which undoes any edit: tlf build {folder}")
    sys.exit(terminal.FINDINGS)


COMMANDS: list[click.Command] = [trace, verify]
