"""What both commands share: progress, how problems are printed, and the exit status."""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from sdtm2adam.runtime.interrupt import heeded, stop_if_pressed
from sdtm2adam.runtime.problems import Problem, StudyError, counted, unforeseen

FINDINGS, BAD_INPUT, INTERRUPTED = 1, 2, 130
PATH = click.Path(path_type=Path)
MEMORY = click.option(
    "--memory", metavar="SIZE", help="Spill to disk to stay within this, such as 4GB. By default, half the machine's."
)
FORCE = click.option("--force", is_flag=True, help="Make everything anew, also what has not changed.")
LAYOUT = click.option(
    "--layout", default="", help="Of CSV or XLSX data: header=LINE; labels=yes; decimal=comma; delimiter=tab."
)


class Commands(click.Group):
    """No failure ends in a traceback, unless SDTM2ADAM_DEBUG asks for one."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with heeded(), reporting():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("Stopped. The earlier outputs are as they were.", err=True)
            sys.exit(INTERRUPTED)
        sys.exit(BAD_INPUT)


@contextmanager
def reporting() -> Iterator[None]:
    """Prints why the enclosed work failed, and goes on after it."""
    try:
        try:
            yield
        finally:
            stop_if_pressed()
    except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
        raise
    except StudyError as error:
        show(error.problems)
        errors = sum(problem.severity == "error" for problem in error.problems)
        click.echo(f"{counted(errors, 'error')}. Nothing was written.", err=True)
    except Exception as error:
        show([unforeseen(error)])


def show(problems: Iterable[Problem]) -> None:
    """Warnings first, so that the errors stay in sight."""
    for problem in sorted(problems, key=lambda problem: problem.severity == "error"):
        label = click.style(f"{problem.severity}:", "red" if problem.severity == "error" else "yellow")
        click.echo(f"{label} " + inert(str(problem)).replace("\n", "\n  "), err=True)


def inert(text: str) -> str:
    """A terminal would obey the control characters in a value, which could wipe out the lines above it."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: f"<U+{ord(match[0]):04X}>", text)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """On a terminal, the step and the time so far; a line a step in a log."""
    if not sys.stderr.isatty():
        yield lambda step: click.echo(step, err=True)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as line:
        task = line.add_task("Reading the workbook", total=None)
        yield lambda step: line.update(task, description=inert(step))


def summarise(written: Iterable[Path], ending: str, noun: str, unchanged: Collection[Path] = ()) -> None:
    """If only some were made again, it names those."""
    chosen = [file for file in written if file.suffix == ending]
    for folder in dict.fromkeys(file.parent for file in chosen):
        files = [file for file in chosen if file.parent == folder]
        names = ", ".join(file.stem for file in files if file not in unchanged)
        if any(file in unchanged for file in files):
            names = f"{names} made again, the rest unchanged" if names else "unchanged"
        click.echo(f"{counted(len(files), noun)} in {folder}: {names}")
