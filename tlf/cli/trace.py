"""`tlf trace` and `tlf verify`."""

import sys
import textwrap
from contextlib import nullcontext
from pathlib import Path

import click

from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import as_argument, counted, first_few
from sdtm2adam.store.new_folder import require_empty

_MOST_STALE_NAMED = 40  # for one reason, without --all
_STATE_HEADINGS = {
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
@click.option("--all", "show_all", is_flag=True, help="Print every subject, line and derivation.")
@click.option("--to", "target", type=PATH, metavar="FOLDER", help="Also write it all, with the records, as CSV files.")
def trace(
    folder: Path, output: str, row: str, column: str, page: str, subject: str, show_all: bool, target: Path | None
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
        result = tracer.trace(folder, output, row=row, column=column, page=page, subject=subject, progress=progress)
    click.echo(terminal.escape_controls("\n".join(report.trace_lines(result, show_all or bool(subject)))))
    if target:
        click.echo(f"\nWrote {counted(len(report.write_trace(result, target)), 'file')} to {target}")
    elif not show_all and not subject:
        click.echo("\nFor the rest, add --all, or --subject USUBJID, or --to FOLDER for the records as CSV files.")
    terminal.print_problems(result.warnings)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--all", "show_all", is_flag=True, help="Name every file, however many.")
def verify(folder: Path, show_all: bool) -> None:
    """Say which files of DIR/output are stale, edited, missing or not in the manifest. Builds nothing.

    Exit status: 0 all is well, 1 findings, 2 no manifest or a damaged one.
    """
    from sdtm2adam.workbook.spec import grouped
    from tlf.qc import verify as verification

    result = verification.verify(folder)
    groups = grouped(result.findings, lambda finding: (finding.state, finding.reasons))
    hint = ""
    for (state, reasons), findings in groups.items():
        most = len(findings) if show_all or state != "stale" else _MOST_STALE_NAMED
        because = f", because {', '.join(reasons)}" if reasons else ""
        click.echo(f"{_STATE_HEADINGS[state]}{because} ({counted(len(findings), 'file')}):")
        files = first_few((finding.file for finding in findings), most)
        click.echo(textwrap.indent(textwrap.fill(files, 100, break_long_words=False, break_on_hyphens=False), "  "))
        if most < len(findings):
            hint = " --all names the rest."
    for note in result.notes:
        click.echo(f"Note: {note}.")
    if not result.findings:
        click.echo(f"All {counted(len(result.files), 'file')} are as they were built, from the inputs as they are now.")
        return
    up_to_date = len(set(result.files) - {finding.file for finding in result.findings})
    click.echo(f"{up_to_date:,} of {counted(len(result.files), 'file')} are up to date.{hint}")
    if up_to_date < len(result.files):
        click.echo(f"To make them anew, which undoes any edit: tlf build {as_argument(folder)}")
    sys.exit(terminal.FINDINGS)


COMMANDS: list[click.Command] = [trace, verify]
