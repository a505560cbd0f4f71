"""What a run has to tell its user: where, what, and what to do."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.interrupt import stop_if_pressed

Severity = Literal["error", "warning"]
DEBUG = "SDTM2ADAM_DEBUG"
_AT = "It happened at "


@dataclass(frozen=True)
class Problem:
    """An error stops the build from writing anything; a warning does not."""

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
        return cls([Problem(str(place), message)])


class Invalid(Exception):
    """A fault whose place only the caller knows."""


class Skipped(Exception):
    """This work needs something whose failure has been reported already."""


class Problems:
    """Collects problems, so that one run reports all that it can find.

    If they are `noted`, its warnings are facts of the work that gave them, and come back when that work is kept.
    """

    def __init__(self, noted: bool = False) -> None:
        self._found: dict[Problem, None] = {}
        self._noted = noted

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._found)

    def extend(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self._found[problem] = None
            if self._noted and problem.severity == "warning":
                dependencies.note(dependencies.WARNING, problem)

    def error(self, place: str, message: str) -> None:
        self.extend([Problem(place, message)])

    def warn(self, place: str, message: str) -> None:
        self.extend([Problem(place, message, "warning")])

    @contextmanager
    def collecting(self, place: str = "") -> Iterator[None]:
        """Records a fault of the enclosed work, even one of the program's own, and goes on after it."""
        try:
            try:
                with placed(place):
                    yield
            finally:
                stop_if_pressed()
        except StudyError as error:
            self.extend(error.problems)
        except Skipped:
            if not self.failed:
                raise
        except BrokenPipeError:
            raise
        except Exception as error:
            self.extend([unforeseen(error)])

    @contextmanager
    def without_warnings(self) -> Iterator[None]:
        before = set(self._found)
        try:
            with dependencies.watching(lambda fact: fact[0] != dependencies.WARNING):
                yield
        finally:
            self._found = {problem: None for problem in self if problem in before or problem.severity == "error"}

    @property
    def failed(self) -> bool:
        return any(problem.severity == "error" for problem in self)

    def raise_errors(self) -> None:
        if self.failed:
            raise StudyError(self)


@contextmanager
def placed(place: object) -> Iterator[None]:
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
            error.add_note(f"{_AT}{place}")
        raise


def _place_of(error: Exception) -> str:
    return next((note.removeprefix(_AT) for note in getattr(error, "__notes__", ()) if note.startswith(_AT)), "")


def unforeseen(error: Exception) -> Problem:
    """An exception that is none of ours, as an error. If it is the program's fault, SDTM2ADAM_DEBUG raises it."""
    if isinstance(error, OSError):
        return Problem(str(error.filename or _place_of(error)), f"{error.strerror or error}.")
    if os.environ.get(DEBUG):
        raise error
    if isinstance(error, MemoryError):
        return Problem(_place_of(error), "the memory ran out. Build fewer at a time, or use a machine with more.")
    fault = f"a fault in sdtm2adam itself ({type(error).__name__}: {error})."
    return Problem(_place_of(error), f"{fault} Please report it, with what {DEBUG}=1 prints.")


def in_order(warnings: Iterable[Problem]) -> tuple[Problem, ...]:
    """By their places."""

    def key(warning: Problem) -> tuple[object, ...]:
        place = re.sub(r"!([A-Z]+)(\d+)", r"!\2\1", warning.place)  # by row, and then by column
        return re.sub(r"\d+", lambda number: number[0].zfill(9), place), warning.place, warning.message

    return tuple(sorted(warnings, key=key))


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else the choices."""
    names = list(dict.fromkeys(known))
    if match := nearest(word, names):
        return f" Did you mean {match}?"
    return f" Choose from: {some(names, 12)}." if names else ""


def some(items: Iterable[object], most: int = 3) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
