"""The `tlf` command."""

from pathlib import Path

import click

import tlf
from sdtm2adam import terminal
from sdtm2adam.terminal import PATH


@click.group(cls=terminal.Commands)
@click.version_option(package_name="sdtm2adam")
def main() -> None:
    """Raw CRF extracts to datasets, tables and listings, from a study workbook.

    Exit status: 0 done, 2 bad input.
    """


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--example", default="starter", show_default=True, help="The example study to start from.")
@click.option("--raw", type=PATH, metavar="FOLDER", help="Copy these raw extracts in place of the example's.")
@click.option("--seed", type=click.IntRange(0), help="The seed of a simulated example.")
@click.option("--subjects", type=click.IntRange(1), help="The size of a simulated example.")
def new(folder: Path, example: str, raw: Path | None, seed: int | None, subjects: int | None) -> None:
    """Start a study in DIR, with study.xlsx and its inputs."""
    workbook = tlf.new(folder, example, raw=raw, seed=seed, subjects=subjects)
    click.echo(f"Wrote {workbook}. Next: tlf build {folder}")


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("outputs", metavar="[ID]...", nargs=-1)
def build(folder: Path, outputs: tuple[str, ...]) -> None:
    """Build the datasets, then all outputs or those named, into DIR/output."""
    with terminal.progress() as progress:
        report = tlf.build(folder, outputs, progress=progress)
    terminal.show(report.warnings)
    terminal.summarise(report.files, ".xpt", "dataset")
    terminal.summarise(report.files, ".docx", "DOCX and RTF document")


if __name__ == "__main__":
    main()
