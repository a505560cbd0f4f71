"""Raw CRF extracts to SDTM and ADaM datasets, from a study workbook."""

from importlib import import_module
from typing import TYPE_CHECKING

from sdtm2adam.problems import Problem, StudyError

if TYPE_CHECKING:
    from sdtm2adam.building import build
    from sdtm2adam.built import Build
    from sdtm2adam.comparison.datasets import compare
    from sdtm2adam.comparison.result import Comparison
    from sdtm2adam.conformance.checking import check
    from sdtm2adam.conformance.finding import Finding
    from sdtm2adam.conversion import convert, read_dataset
    from sdtm2adam.importing.study import Imported, import_study

__all__ = [
    "Build",
    "Comparison",
    "Finding",
    "Imported",
    "Problem",
    "StudyError",
    "build",
    "check",
    "compare",
    "convert",
    "import_study",
    "read_dataset",
]

_HOMES = {
    "Build": "built",
    "Comparison": "comparison.result",
    "compare": "comparison.datasets",
    "build": "building",
    "check": "conformance.checking",
    "Finding": "conformance.finding",
    "Imported": "importing.study",
    "import_study": "importing.study",
    "convert": "conversion",
    "read_dataset": "conversion",
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    """Imports late, so that `--help` does not wait for pandas and DuckDB."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
