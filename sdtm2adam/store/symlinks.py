"""Finds symbolic links that lead out of a study. An archive can carry them, so they may be someone else's."""

import os
from collections.abc import Iterator
from pathlib import Path

from sdtm2adam.runtime.problems import Problem, StudyError

FOLLOW_LINKS = "SDTM2ADAM_FOLLOW_LINKS"  # the environment variable that allows them
CACHE_FOLDER = ".sdtm2adam"  # the cache's folder within a study
# The files and folders of a study that a build reads, but for shells/, which is also written to.
INPUT_PATHS = ("study.xlsx", "library.xlsx", "spec", "library", "raw", "sdtm", "adam", "terminology")
_WRITTEN_FOLDERS = ("output", "reviews", "backup", "shells", CACHE_FOLDER)
_HOW_TO_ALLOW = f"If the link is your own, set {FOLLOW_LINKS}=1."


def warnings_of_links_read(study: Path) -> list[Problem]:
    """Gives a warning for each such link among the inputs. They are followed: extracts are often on another drive."""
    message = f"is a link that leads out of the study, so files from elsewhere are read. {_HOW_TO_ALLOW}"
    return [Problem(name, message, "warning") for name in _leading_out(study, INPUT_PATHS)]


def refuse_links_written_through(study: Path) -> None:
    """Raises a StudyError if a folder that commands write to is such a link, or holds one.

    A link to a file is harmless: the link is replaced, and what it leads to stays.
    """
    message = f"is a link that leads out of the study, and nothing is written through it. Remove it. {_HOW_TO_ALLOW}"
    if names := [name for name in _leading_out(study, _WRITTEN_FOLDERS) if not (study / name).is_file()]:
        raise StudyError(Problem(name, message) for name in names)


def _leading_out(study: Path, names: tuple[str, ...]) -> Iterator[str]:
    """Gives the paths that lead out of the study, among the named files and folders and all that is in them."""
    if os.environ.get(FOLLOW_LINKS) or not study.is_dir():
        return
    real_study = study.resolve()
    visited = set()
    queue = sorted(path for path in study.iterdir() if path.name.lower() in names)
    for path in queue:  # which grows as folders are entered
        real = Path(os.path.realpath(path))  # resolve() fails on a circle of links
        if not real.is_relative_to(real_study):
            yield path.relative_to(study).as_posix()
        elif real not in visited and real.is_dir() and os.access(real, os.R_OK):
            visited.add(real)
            queue += sorted(path.iterdir())
