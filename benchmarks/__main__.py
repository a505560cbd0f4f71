"""Runs the benchmarks, each a module with `run(scratch, scale)`, and prints their ratios as a Markdown table."""

import compileall
import os
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import click

import sdtm2adam
import tlf
from benchmarks.measure import Ratio, Unequal

NAMES = ("listing", "transport", "laboratory", "comparison", "rebuild", "growth", "startup", "memory")


def _worded(share: float) -> str:
    if share == 1:
        return "no slower"
    return f"{1 / share:.3g} times as fast" if share < 1 else f"{share:.3g} times the time"


def _row(ratio: Ratio) -> str:
    share = ratio.ours / ratio.theirs
    found, target = (_worded(x) if ratio.unit == "s" else f"{x:.0%}" for x in (share, ratio.most))
    amounts = (f"{amount:,.2f} {ratio.unit}" for amount in (ratio.ours, ratio.theirs))
    cells = (ratio.work, ratio.beside, *amounts, found, target, "met" if ratio.met else "**missed**")
    return f"| {' | '.join(cells)} |"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--scale", default=1.0, help="Multiplies the sizes. The targets are for 1.")
def main(names: tuple[str, ...], scale: float) -> None:
    """Exit status 1 if two sides differ in content. A missed target is reported, and is no failure."""
    for package in (sdtm2adam, tlf):  # as pip does when it installs them, and has done for the peers
        compileall.compile_dir(package.__path__[0], quiet=1)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Beside | Ours | The other | Ratio | Target | |\n|---|---|---|---|---|---|---|", flush=True)
    for name in names or NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                for ratio in import_module(f"benchmarks.{name}").run(Path(scratch), scale):
                    print(_row(ratio), flush=True)
            except Unequal as fault:
                sys.exit(f"{name}: the two sides differ: {fault}")


if __name__ == "__main__":
    main()
