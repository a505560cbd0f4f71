"""The `tlf` command, with `new`, `analyse` and `design`. Its other commands have modules of their own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import tlf
from sdtm2adam.cli import terminal
from sdtm2adam.cli.terminal import PATH
from sdtm2adam.runtime.problems import as_argument
from tlf.cli import build, compare, shells, trace
from tlf.statistics.catalogue import ANALYSES, DESIGNS, CatalogueEntry


@click.group(cls=terminal.Commands)
@click.version_option(package_name="sdtm2adam")
def main() -> None:
    """Raw CRF extracts to datasets, tables and listings, from a study workbook.

    Exit status: 0 done or equal, 1 differences, 2 bad input.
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
    click.echo(f"Wrote {workbook}. Next: tlf build {as_argument(folder)}")


class _MethodCommand(click.Command):
    """A command whose help ends in a list of methods. The list is read only when the help is shown."""

    def __init__(self, *arguments: Any, methods: Mapping[str, CatalogueEntry], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._methods = methods

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Writes each method's name and purpose."""
        lines = [f"  {name:22}{entry.purpose}" for name, entry in self._methods.items()]
        self.epilog = "\n".join(["\b", "Methods:", *lines])  # \b tells click not to wrap the lines
        super().format_epilog(ctx, formatter)


@main.command(cls=_MethodCommand, methods=ANALYSES)
@click.argument("data", type=PATH)
@click.argument("method")
@click.argument("options", metavar="[OPTION=VALUE]...", nargs=-1)
def analyse(data: Path, method: str, options: tuple[str, ...]) -> None:
    """Run one METHOD on any dataset, and print its results as CSV.

    \b
    tlf analyse adtte.xpt cox arm=TRTP reference=Placebo time=AVAL censor=CNSR

    Besides the method's options: where=CONDITION; and for reading the file, missing=TEXT, encoding=, sheet= and
    layout= (how it is written, such as decimal=comma).
    """
    from tlf.outputs.analyse import analysis_csv

    click.echo(analysis_csv(data, method, options), nl=False)


@main.command(cls=_MethodCommand, methods=DESIGNS)
@click.argument("method")
@click.argument("options", metavar="[OPTION=VALUE]...", nargs=-1)
def design(method: str, options: tuple[str, ...]) -> None:
    """Boundaries, sample size or power, as CSV.

    \b
    tlf design boundaries alpha=0.025 sides=1 information=0.5,1
    """
    from tlf.outputs.analyse import analysis_csv

    click.echo(analysis_csv(None, method, options), nl=False)


for command in (build.build, *shells.COMMANDS, *compare.COMMANDS, *trace.COMMANDS):
    main.add_command(command)
