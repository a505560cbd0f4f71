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
from sdtm2adam.runtime.problems import some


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

    A closed report asks for the password of its key, unless SDTM2ADAM_KEY_PASSWORD has it.
    """
    if watch and kind == "closed":
        raise click.UsageError("a closed report is kept as a review, so it is not built at every save.")
    if kind == "closed" and not os.environ.get("SDTM2ADAM_KEY_PASSWORD") and sys.stdin.isatty():
        key = _key_of(folder)
        ask = f"Password of {key}"
        options["password"] = click.prompt(ask, hide_input=True, confirmation_prompt=not key.exists(), err=True)
    if watch and folder.is_dir():
        _watch(folder, outputs, kind, options)
    else:
        _build(folder, outputs, kind, options)


def _key_of(folder: Path) -> Path:
    return folder / "reviews" / "key.pdf"


def _watch(folder: Path, outputs: tuple[str, ...], kind: str, options: dict[str, Any]) -> None:
    from tlf.pipeline.watch import saves

    for saved in saves(folder):
        if saved:
            click.echo(f"\nChanged: {terminal.inert(some(saved))}")
        with terminal.reporting():
            _build(folder, outputs, kind, options | ({"force": False} if saved else {}))
        click.echo(f"Watching {folder}. Ctrl-C stops.")


def _build(folder: Path, outputs: tuple[str, ...], kind: Any, options: dict[str, Any]) -> None:
    home, key, cutoff = folder / "output" / (kind * (kind != "final")), _key_of(folder), options["cutoff"]
    earlier = [path for name in ("report.docx", "report.pdf") if (path := home / name).is_file()]
    with terminal.progress() as progress:
        report = tlf.build(folder, outputs, report=kind, progress=progress, **options)
    terminal.show(report.warnings)
    terminal.summarise(report.files, ".xpt", "dataset", report.unchanged)
    if kind == "final":
        conformance.summarise(report)
    terminal.summarise(report.files, ".rtf", "DOCX and RTF document", report.unchanged)
    for path in report.files:
        if path.stem == "report" and path.parent == home:
            click.echo(f"All outputs in one: {path}")
    for path in earlier:
        if not path.exists():
            again = (
                f"tlf build {folder}" + f" --report {kind}" * (kind != "final") + f" --cutoff {cutoff}" * bool(cutoff)
            )
            again += " --pdf" * (path.suffix == ".pdf")
            click.echo(f"Removed {path}, which was of an earlier build. To make it anew: {again}")
    if kind == "closed":
        click.echo(f"The key to its groups, to be sent apart: {key}")
        if not outputs:
            click.echo(
                f"Kept for later reviews in {key.parent}" if cutoff else "Without --cutoff, it is not kept as a review."
            )
    if kind == "final":
        click.echo(f"To browse the outputs and warnings, open {home / 'index.html'}")
