"""Tables and listings, as DOCX and RTF, from a study workbook."""

from importlib import import_module
from typing import TYPE_CHECKING

from sdtm2adam import Problem, StudyError

if TYPE_CHECKING:
    from tlf.analysis import analyse, design
    from tlf.examples import new
    from tlf.report import Report, build

__all__ = ["Problem", "Report", "StudyError", "analyse", "build", "design", "new"]

_HOMES = {"Report": "report", "build": "report", "new": "examples", "analyse": "analysis", "design": "analysis"}


def __getattr__(name: str) -> object:
    """Imports late, so that `--help` does not wait for pandas and DuckDB."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
