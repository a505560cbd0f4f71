"""The group of `sdtm2adam` commands, with `build`, `convert` and `compare`."""

from pathlib import Path
from typing import Any

import click

import sdtm2adam
from sdtm2adam.cli import check as conformance
from sdtm2adam.cli import terminal
from sdtm2adam.cli.compare import exit_with_verdict, shared_options
from sdtm2adam.cli.import_study import import_study
from sdtm2adam.cli.terminal import PATH


@click.group(cls=terminal.Commands)
@click.version_option(package_name="sdtm2adam")
def main() -> None:
    """Raw CRF extracts to SDTM and ADaM datasets, from a study workbook.

    Exit status: 0 done or equal, 1 findings or differences, 2 bad input.
    """


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("datasets", metavar="[DATASET]...", nargs=-1)
@click.option("--cutoff", metavar="DATE", help="Take the data as they stood on that day, such as 2024-03-31.")
@terminal.FORCE
@terminal.MEMORY
def build(folder: Path, datasets: tuple[str, ...], **options: Any) -> None:
    """Derive the datasets, and write them to DIR/output with their define.xml. Only what has changed is made again."""
    earlier_defines = sorted(folder.glob("output/*/define.xml"))
    with terminal.progress() as progress:
        built = sdtm2adam.build(folder, datasets, progress=progress, **options)
    terminal.print_problems(built.warnings)
    terminal.summarise_files(built.files, ".xpt", "dataset", built.unchanged)
    for path in built.files:
        if path.name == "define.xml" and path not in built.unchanged:
            click.echo(f"Wrote {path}. To read it, open define.html beside it.")
    for path in earlier_defines:
        if not path.exists():
            click.echo(f"Removed {path}, which was of an earlier build. A full build makes it anew.")
    conformance.summarise_findings(built)


main.add_command(conformance.check)
main.add_command(import_study)


@main.command()
@click.argument("source", metavar="IN", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@click.option("--encoding", default="", help="The encoding of IN, if it is not UTF-8.")
@click.option("--sheet", default="", help="The sheet to read, if IN has several.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
@terminal.LAYOUT
def convert(source: Path, target: Path, encoding: str, sheet: str, force: bool, layout: str) -> None:
    """Convert a dataset or a workbook, by file ending.

    A dataset is read from .csv, .xlsx, .xpt, .sas7bdat, .parquet or Dataset-JSON, and written as .xpt, .csv,
    .parquet or Dataset-JSON (.json, .ndjson, .dsjc). A workbook goes between .xlsx and a folder of CSV sheets.
    """
    terminal.print_problems(
        sdtm2adam.convert(source, target, encoding=encoding, sheet=sheet, layout=layout, force=force)
    )
    click.echo(f"Wrote {target}")


def _parse_renames(_context: click.Context, _option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """Reads the values of --rename, each with one or more pairs, into a dict from A's names to B's."""
    renames = {}
    for value in values:
        for pair in value.split(","):
            names = [name.strip() for name in pair.split("=")]
            if len(names) != 2 or not all(names):
                raise click.BadParameter("write a name of A and one of B, as in TRTDURD=TRTDUR.")
            renames[names[0]] = names[1]
    return renames


@main.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option("--keys", multiple=True, metavar="K1,K2", help="The variables that identify a record; else inferred.")
@click.option(
    "--ignore",
    multiple=True,
    metavar="KIND,...",
    help="Any of: attributes (which is label, length, format and informat), type, order, name, variable, record, "
    "dataset, case, whitespace, trailing-blanks.",
)
@click.option(
    "--rename", multiple=True, metavar="INA=INB", callback=_parse_renames, help="One variable under two names."
)
@click.option("--ordered", is_flag=True, help="Another order of the records is a difference.")
@shared_options
def compare(a: Path, b: Path, report: Path | None, **options: Any) -> None:
    """Compare two datasets in any formats, or two folders.

    \b
    sdtm2adam compare adam/adsl.xpt qc/adsl.sas7bdat --report adsl.docx

    Exit status: 0 equal, or every difference accepted; 1 differences; 2 bad input.
    """
    exit_with_verdict(sdtm2adam.compare(a, b, **options), report)
