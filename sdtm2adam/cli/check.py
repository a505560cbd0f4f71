"""`sdtm2adam check`, and the line with which a build sums up its findings."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

import sdtm2adam
from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import counted

if TYPE_CHECKING:
    from sdtm2adam.pipeline.result import Build

_COLOURS = {"error": "red", "warning": "yellow", "note": "cyan"}


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--report", type=PATH, metavar="FILE.xlsx", help="Write the findings and their records to this file.")
@click.option("--terminology", type=PATH, multiple=True, help="A terminology file of NCI's, or a folder of them.")
@click.option("--encoding", default="", help="Of datasets that were made elsewhere, if it is not UTF-8.")
def check(folder: Path, report: Path | None, terminology: tuple[Path, ...], encoding: str) -> None:
    """Check the datasets against the workbook and the rules of SDTM and ADaM, without writing any.

    DIR is a study, or a folder of datasets that were made elsewhere.

    Exit status: 0 nothing to correct or explain; 1 findings or warnings; 2 bad input.
    """
    with terminal.progress() as progress:
        checked = sdtm2adam.check(folder, report=report, terminology=terminology, encoding=encoding, progress=progress)
    terminal.print_problems(checked.warnings)
    for finding in reversed(checked.findings):  # the gravest stay in sight
        if not finding.explanation:
            label = click.style(f"{finding.severity}:", _COLOURS[finding.severity])
            click.echo(f"{label} {finding}")
    if checked.warnings:
        click.echo(f"Derivation: {counted(len(checked.warnings), 'warning')}.")
    summarise_findings(checked, report)
    sys.exit(terminal.FINDINGS if checked.warnings or any(finding.open for finding in checked.findings) else 0)


def summarise_findings(build: "Build", report: Path | None = None) -> None:
    """Prints the verdict of the conformance rules, and where their report is: `report`, or else the build's own."""
    from sdtm2adam.pipeline.result import CONFORMANCE

    report = report or next((path for path in build.files if path.name == CONFORMANCE), None)
    click.echo(f"Conformance: {build.verdict}." + (f" See {report}" if report else ""))
