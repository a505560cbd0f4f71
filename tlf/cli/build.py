"""`tlf build`, once or at every save."""

import os
import sys
from pathlib import Path
from typing import Any

import click

import tlf
from sdtm2adam.cli import check as conformance
from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import as_argument, first_few


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("outputs", metavar="[ID]...", nargs=-1)
@click.option("--pdf", is_flag=True, help="Also write report.pdf, through LibreOffice.")
@click.option(
    "--report",
    "kind",
    type=click.Choice(["final", "open", "closed"]),
    default="final",
    help="A monitoring committee's report: pooled in output/open, or by masked group in output/closed.",
)
@click.option("--cutoff", metavar="DATE", help="Use the data as they stood on this day, such as 2024-03-31.")
@terminal.FORCE
@terminal.MEMORY
@click.option("--jobs", type=click.IntRange(1), help="How many outputs to make at a time. By default, one a core.")
@click.option("--watch", is_flag=True, help="Build again whenever the workbook, a shell or an extract is saved.")
def build(folder: Path, outputs: tuple[str, ...], kind: str, watch: bool, **options: Any) -> None:
    """Build the datasets, then all outputs or those named, into DIR/output. Only what has changed is made again.

    Only a build of all outputs binds them as report.docx; any other removes the earlier one.

    Open and closed reports are always made anew, and write no datasets. A closed report asks for the password of its
    treatment key, the file that unmasks its groups, unless SDTM2ADAM_KEY_PASSWORD has it.
    """
    if watch and kind == "closed":
        raise click.UsageError("a closed report is kept as a review, so it is not built at every save.")
    if kind == "closed" and not os.environ.get("SDTM2ADAM_KEY_PASSWORD") and sys.stdin.isatty():
        key = _key_path(folder)
        prompt = f"Password of {key}"
        options["password"] = click.prompt(prompt, hide_input=True, confirmation_prompt=not key.exists(), err=True)
    if watch and folder.is_dir():
        _watch(folder, outputs, kind, options)
    else:
        _build(folder, outputs, kind, options)


def _key_path(folder: Path) -> Path:
    return folder / "reviews" / "key.pdf"


def _watch(folder: Path, outputs: tuple[str, ...], kind: str, options: dict[str, Any]) -> None:
    """Builds now and at every save, until Ctrl-C. Only the first build is forced."""
    from tlf.pipeline.watch import saves

    for saved in saves(folder):
        if saved:
            click.echo(f"\nChanged: {terminal.escape_controls(first_few(saved))}")
            options = options | {"force": False}
        with terminal.reporting_errors():
            _build(folder, outputs, kind, options)
        click.echo(f"Watching {folder}. Ctrl-C stops.")


def _build(folder: Path, outputs: tuple[str, ...], kind: Any, options: dict[str, Any]) -> None:
    """Builds once, and prints the warnings and what was written and removed."""
    report_folder = folder / "output" if kind == "final" else folder / "output" / kind
    bound_reports = [report_folder / "report.docx", report_folder / "report.pdf"]
    earlier_reports = [path for path in bound_reports if path.is_file()]
    with terminal.progress() as progress:
        report = tlf.build(folder, outputs, report=kind, progress=progress, **options)
    terminal.print_problems(report.warnings)
    terminal.summarise_files(report.files, ".xpt", "dataset", report.unchanged)
    if kind == "final":
        conformance.summarise_findings(report)
    terminal.summarise_files(report.files, ".rtf", "DOCX and RTF document", report.unchanged)
    for path in report.files:
        if path in bound_reports:
            click.echo(f"All outputs in one: {path}")
    for path in earlier_reports:
        if not path.exists():
            command = _command_that_makes(path, folder, kind, options["cutoff"])
            click.echo(f"Removed {path}, which was of an earlier build. To make it anew: {command}")
    if kind == "closed":
        key = _key_path(folder)
        click.echo(f"The key to its groups, to be sent apart: {key}")
        if not outputs and options["cutoff"]:
            click.echo(f"Kept for later reviews in {key.parent}")
        elif not outputs:
            click.echo("Without --cutoff, it is not kept as a review.")
    if kind == "final":
        click.echo(f"To browse the outputs and warnings, open {report_folder / 'index.html'}")


def _command_that_makes(bound_report: Path, folder: Path, kind: str, cutoff: str | None) -> str:
    command = f"tlf build {as_argument(folder)}"
    if kind != "final":
        command += f" --report {kind}"
    if cutoff:
        command += f" --cutoff {cutoff}"
    if bound_report.suffix == ".pdf":
        command += " --pdf"
    return command
