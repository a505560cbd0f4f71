"""What both commands share: progress, how problems are printed, and the exit status."""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from sdtm2adam.runtime.interrupt import handling_ctrl_c, raise_if_interrupted
from sdtm2adam.runtime.problems import Problem, StudyError, counted, problem_from_exception

FINDINGS, BAD_INPUT, INTERRUPTED = 1, 2, 130  # exit statuses
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # all but the tab and the line feed
PATH = click.Path(path_type=Path)
MEMORY = click.option(
    "--memory", metavar="SIZE", help="Spill to disk to stay within this, such as 4GB. By default, half the machine's."
)
FORCE = click.option("--force", is_flag=True, help="Make everything anew, also what has not changed.")
LAYOUT = click.option(
    "--layout", default="", help="Of CSV or XLSX data: header=LINE; labels=yes; decimal=comma; delimiter=tab."
)


class Commands(click.Group):
    """A group of commands in which no failure ends in a traceback, unless SDTM2ADAM_DEBUG asks for one."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with handling_ctrl_c(), reporting_errors():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("Stopped. The earlier outputs are as they were.", err=True)
            sys.exit(INTERRUPTED)
        sys.exit(BAD_INPUT)  # reached only if a failure has been printed


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Prints why the enclosed work failed, and goes on after it."""
    try:
        try:
            yield
        finally:
            raise_if_interrupted()
    except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
        raise
    except StudyError as error:
        print_problems(error.problems)
        errors = [problem for problem in error.problems if problem.severity == "error"]
        click.echo(f"{counted(len(errors), 'error')}. Nothing was written.", err=True)
    except Exception as error:
        print_problems([problem_from_exception(error)])


def print_problems(problems: Iterable[Problem]) -> None:
    """Prints problems to standard error. The warnings come first, so that the errors stay in sight."""
    for problem in sorted(problems, key=lambda problem: problem.severity == "error"):
        label = click.style(f"{problem.severity}:", "red" if problem.severity == "error" else "yellow")
        click.echo(f"{label} " + escape_controls(str(problem)).replace("\n", "\n  "), err=True)


def escape_controls(text: str) -> str:
    """Spells out the control characters in a text. A terminal would obey them, and could wipe out the lines above."""
    return _CONTROL_CHARACTER.sub(lambda match: f"<U+{ord(match[0]):04X}>", text)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows a step. A terminal has one line, with the time so far; a log has a line a step."""
    if not sys.stderr.isatty():
        yield lambda step: click.echo(escape_controls(step), err=True)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as line:
        task = line.add_task("Reading the workbook", total=None)
        yield lambda step: line.update(task, description=escape_controls(step))


def summarise_files(paths: Iterable[Path], ending: str, noun: str, unchanged: Collection[Path] = ()) -> None:
    """Prints a line for each folder on its files with that ending. If only some were made again, it names those."""
    chosen = [file for file in paths if file.suffix == ending]
    for folder in dict.fromkeys(file.parent for file in chosen):
        files = [file for file in chosen if file.parent == folder]
        names = ", ".join(file.stem for file in files if file not in unchanged)
        if any(file in unchanged for file in files):
            names = f"{names} made again, the rest unchanged" if names else "unchanged"
        click.echo(f"{counted(len(files), noun)} in {folder}: {names}")
