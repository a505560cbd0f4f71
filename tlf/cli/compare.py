"""`tlf compare`."""

from pathlib import Path
from typing import Any

import click

from sdtm2adam.cli.compare import exit_with_verdict, shared_options
from sdtm2adam.cli.terminal import PATH


@click.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option(
    "--ignore", multiple=True, metavar="KIND,...", help="Any of: rounding, format, label, layout, figure, output."
)
@shared_options
def compare(a: Path, b: Path, report: Path | None, **options: Any) -> None:
    """Compare two outputs, or two folders, cell by cell.

    A and B are DOCX or RTF documents, results files, or a document and a dataset of its cells.

    \b
    tlf compare output/tlf qc --report qc.docx

    Exit status: 0 equal, or every difference accepted; 1 differences; 2 bad input.
    """
    from tlf.qc.compare import outputs

    exit_with_verdict(outputs.compare(a, b, **options), report)


COMMANDS: list[click.Command] = [compare]
