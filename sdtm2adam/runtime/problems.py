"""Errors and warnings: each says where, what, and what to do.

Code raises `Invalid` where only its caller knows the place, and `StudyError` once there is one. `errors_at` turns the
first into the second. `Problems.collecting` records either and goes on, so that one run reports all that it can find.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.interrupt import raise_if_interrupted

Severity = Literal["error", "warning"]
DEBUG = "SDTM2ADAM_DEBUG"  # the environment variable that lets a fault of the program end in a traceback
_PLACE_NOTE = "It happened at "


@dataclass(frozen=True)
class Problem:
    """An error or a warning, with its place. An error stops the build from writing anything; a warning does not."""

    place: str
    message: str
    severity: Severity = "error"

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class StudyError(Exception):
    """Bad input. `problems` holds every error that the run found, and its warnings."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    @classmethod
    def at(cls, place: object, message: str) -> "StudyError":
        """Makes the exception for a single error."""
        return cls([Problem(str(place), message)])


class Invalid(Exception):
    """Bad input whose place only the caller knows."""


class Skipped(Exception):
    """Ends work that needs something whose failure has been reported already, without a second message."""


class Problems:
    """Collects problems, each once and in the order of their coming.

    With `notes_warnings`, each warning is also noted as a fact of the step that gave it. So it is given again when
    that step comes from the cache.
    """

    def __init__(self, notes_warnings: bool = False) -> None:
        self._problems: dict[Problem, None] = {}
        self._notes_warnings = notes_warnings

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._problems)

    def extend(self, problems: Iterable[Problem]) -> None:
        """Adds the problems that are not there yet."""
        for problem in problems:
            self._problems[problem] = None
            if self._notes_warnings and problem.severity == "warning":
                dependencies.note_fact(dependencies.WARNING, problem)

    def error(self, place: str, message: str) -> None:
        """Adds an error."""
        self.extend([Problem(place, message)])

    def warn(self, place: str, message: str) -> None:
        """Adds a warning."""
        self.extend([Problem(place, message, "warning")])

    @contextmanager
    def collecting(self, place: str = "") -> Iterator[None]:
        """Records the failure of the enclosed work, even a fault of the program itself, and goes on after it.

        `place` is for a failure that has no place of its own.
        """
        try:
            try:
                with errors_at(place):
                    yield
            finally:
                raise_if_interrupted()
        except StudyError as error:
            self.extend(error.problems)
        except Skipped:
            if not self.failed:
                raise
        except BrokenPipeError:
            raise
        except Exception as error:
            self.extend([problem_from_exception(error)])

    @contextmanager
    def without_warnings(self) -> Iterator[None]:
        """Drops the warnings of the enclosed work. Its errors stay."""
        before = set(self._problems)
        try:
            with dependencies.collecting_facts(passed_on=lambda fact: fact[0] != dependencies.WARNING):
                yield
        finally:
            self._problems = {problem: None for problem in self if problem in before or problem.severity == "error"}

    @property
    def failed(self) -> bool:
        """Whether there is any error."""
        return any(problem.severity == "error" for problem in self)

    def raise_errors(self) -> None:
        """Raises a StudyError with all the problems, warnings included, if there is any error."""
        if self.failed:
            raise StudyError(self)


@contextmanager
def errors_at(place: object) -> Iterator[None]:
    """Gives a place to the faults of the enclosed work that have none yet."""
    try:
        yield
    except Invalid as fault:
        raise StudyError.at(place, str(fault)) from None
    except RecursionError:
        message = "it is nested too deeply, or rests on too long a chain of other cells. Make it simpler."
        raise StudyError.at(place, message) from None
    except (StudyError, Skipped):
        raise
    except Exception as error:
        if place and not _place_of(error):
            error.add_note(f"{_PLACE_NOTE}{place}")
        raise


def _place_of(error: Exception) -> str:
    """Gives the place that `errors_at` has noted on an exception, or a blank."""
    for note in getattr(error, "__notes__", ()):
        if note.startswith(_PLACE_NOTE):
            return str(note.removeprefix(_PLACE_NOTE))
    return ""


def problem_from_exception(error: Exception) -> Problem:
    """Turns an exception that is none of ours into an error. With SDTM2ADAM_DEBUG set, all but an OSError is raised."""
    if isinstance(error, OSError):
        return Problem(str(error.filename or _place_of(error)), f"{error.strerror or error}.")
    if os.environ.get(DEBUG):
        raise error
    if isinstance(error, MemoryError):
        return Problem(_place_of(error), "the memory ran out. Build fewer at a time, or use a machine with more.")
    fault = f"a fault in sdtm2adam itself ({type(error).__name__}: {error})."
    return Problem(_place_of(error), f"{fault} Please report it, with what {DEBUG}=1 prints.")


def sorted_by_place(warnings: Iterable[Problem]) -> tuple[Problem, ...]:
    """Sorts warnings by their places. Cells go by row and then by column, and row 9 comes before row 10."""

    def sort_key(warning: Problem) -> tuple[str, str, str]:
        row_first = re.sub(r"!([A-Z]+)(\d+)", r"!\2\1", warning.place)  # Variables!H212 becomes Variables!212H
        padded = re.sub(r"\d+", lambda number: number[0].zfill(9), row_first)
        return padded, warning.place, warning.message

    return tuple(sorted(warnings, key=sort_key))


def closest_match(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Gives the choice that is most like the word in any letter case, or None if none is as alike as `cutoff`."""
    by_folded = {name.casefold(): name for name in choices}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Gives the sentence that follows an unknown name, with a space before it: the nearest choice, or else all."""
    names = list(dict.fromkeys(choices))
    if match := closest_match(word, names):
        return f" Did you mean {match}?"
    return f" Choose from: {first_few(names, 12)}." if names else ""


def as_argument(path: object) -> str:
    """Writes a path for a command that a message suggests: in double quotes if a shell would split it."""
    return f'"{path}"' if re.search(r"[\s&;()']", str(path)) else str(path)


def first_few(items: Iterable[object], most: int = 3) -> str:
    """Lists the first few items for a message, such as `A, B, C and 4 more`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Gives a number with its noun, such as `1 record` or `1,200 records`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
