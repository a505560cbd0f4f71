"""What the two `compare` commands share: their options for the record, and how they end."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH

if TYPE_CHECKING:
    from sdtm2adam.comparison.result import Comparison

F = TypeVar("F", bound=Callable[..., Any])
REPORT_ENDINGS = (".docx", ".xlsx", ".html")


def _checked_report_path(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in REPORT_ENDINGS:
        raise click.BadParameter(f"end it in one of {', '.join(REPORT_ENDINGS)}.")
    return path


def shared_options(command: F) -> F:
    """Adds to a command the options that both `compare` commands have."""
    options = [
        click.option("--tolerance", type=float, metavar="T", help="Numbers that differ by at most T are equal."),
        click.option("--relative", type=float, metavar="R", help="Or by at most R times the larger of the two."),
        click.option("--exclude", multiple=True, metavar="V1,V2", help="Variables of a dataset to leave out."),
        click.option("--missing", multiple=True, metavar="TEXT", help="A text that means a missing value, as NA."),
        click.option("--accepted", type=PATH, metavar="FILE", help="A sheet of accepted differences, with reasons."),
        click.option(
            "--report",
            type=PATH,
            metavar="FILE",
            callback=_checked_report_path,
            help="Write a .docx, .xlsx or .html record.",
        ),
        click.option("--encoding", default="", help="Of datasets that are not in UTF-8."),
        click.option("--sheet", default="", help="The sheet to read from an Excel file with several."),
        terminal.LAYOUT,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def exit_with_verdict(comparison: "Comparison", report: Path | None) -> None:
    """Writes the report if one is asked for, prints the summary, and exits with 0 if the comparison has passed."""
    if report:
        comparison.write(report)
    terminal.print_problems(comparison.warnings)
    # A log in a legacy code page cannot hold every character of the data.
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(comparison.summary().encode(encoding, "backslashreplace").decode(encoding))
    if report:
        click.echo(f"Wrote {report}")
    sys.exit(0 if comparison.passed else terminal.FINDINGS)
