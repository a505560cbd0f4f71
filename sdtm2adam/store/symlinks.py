"""Symbolic links that lead out of a study. An archive can carry them, so they may be someone else's."""

import os
from collections.abc import Iterator
from pathlib import Path

from sdtm2adam.runtime.problems import Problem, StudyError

FOLLOW = "SDTM2ADAM_FOLLOW_LINKS"
KEPT = ".sdtm2adam"  # the folder of what a build keeps for the next
READ = ("study.xlsx", "library.xlsx", "spec", "library", "raw", "sdtm", "adam", "terminology")
_WRITTEN = ("output", "reviews", "backup", "shells", KEPT)
_YOURS = f"If the link is your own, set {FOLLOW}=1."


def links_that_are_read(study: Path) -> list[Problem]:
    """Extracts are often kept on another drive, so these are followed, but never in silence."""
    message = f"is a link that leads out of the study, so files from elsewhere are read. {_YOURS}"
    return [Problem(name, message, "warning") for name in _leading_out(study, READ)]


def refuse_written_links(study: Path) -> None:
    """A link to a file is harmless: it is replaced, and what it leads to stays."""
    message = f"is a link that leads out of the study, and nothing is written through it. Remove it. {_YOURS}"
    if names := [name for name in _leading_out(study, _WRITTEN) if not (study / name).is_file()]:
        raise StudyError(Problem(name, message) for name in names)


def _leading_out(study: Path, names: tuple[str, ...]) -> Iterator[str]:
    if os.environ.get(FOLLOW) or not study.is_dir():
        return
    home, seen = study.resolve(), set()
    todo = sorted(path for path in study.iterdir() if path.name.lower() in names)
    for path in todo:
        real = Path(os.path.realpath(path))  # resolve() fails on a circle of links
        if not real.is_relative_to(home):
            yield path.relative_to(study).as_posix()
        elif real not in seen and real.is_dir() and os.access(real, os.R_OK):
            seen.add(real)
            todo += sorted(path.iterdir())
