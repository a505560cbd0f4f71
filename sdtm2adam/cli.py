"""The `sdtm2adam` command."""

import sys
from pathlib import Path

import click

import sdtm2adam
from sdtm2adam import terminal
from sdtm2adam.problems import counted
from sdtm2adam.terminal import PATH


@click.group(cls=terminal.Commands)
@click.version_option(package_name="sdtm2adam")
def main() -> None:
    """Raw CRF extracts to SDTM and ADaM datasets, from a study workbook.

    Exit status: 0 done, 1 findings, 2 bad input.
    """


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("datasets", metavar="[DATASET]...", nargs=-1)
def build(folder: Path, datasets: tuple[str, ...]) -> None:
    """Derive the datasets, and write them to DIR/output."""
    with terminal.progress() as progress:
        built = sdtm2adam.build(folder, datasets, progress=progress)
    terminal.show(built.warnings)
    terminal.summarise(built.files, ".xpt", "dataset")


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
def check(folder: Path) -> None:
    """Derive and check the datasets, without writing any."""
    with terminal.progress() as progress:
        checked = sdtm2adam.check(folder, progress=progress)
    terminal.show(checked.warnings)
    click.echo(f"No errors, {counted(len(checked.warnings), 'warning')}.")
    sys.exit(terminal.FINDINGS if checked.warnings else 0)


@main.command()
@click.argument("source", metavar="IN", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@click.option("--encoding", default="", help="The encoding of IN, if it is not UTF-8.")
@click.option("--sheet", default="", help="The sheet to read, if IN has several.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
def convert(source: Path, target: Path, encoding: str, sheet: str, force: bool) -> None:
    """Convert a dataset or a workbook, by file ending.

    A dataset is read from .csv, .xlsx, .xpt, .sas7bdat or .parquet, and written as .xpt, .csv or .parquet.
    A workbook goes between .xlsx and a folder of CSV sheets.
    """
    terminal.show(sdtm2adam.convert(source, target, encoding=encoding, sheet=sheet, force=force))
    click.echo(f"Wrote {target}")


if __name__ == "__main__":
    main()
