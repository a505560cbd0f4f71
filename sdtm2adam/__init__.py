"""Raw CRF extracts to SDTM and ADaM datasets, from a study workbook.

A study's folder comes in: study.xlsx or spec/, and the files in raw/, sdtm/ and adam/. Transport files, define.xml, a
conformance report and a manifest go out, into its output/. docs/python.md describes the names that are exported here.

Start reading at pipeline/build.py, and then study.py. From there the data go through workbook/ (the sheets),
derive/ (the engine, with expressions/ and clinical/), submission/ (define.xml and conformance) and store/ (output/).
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sdtm2adam.runtime.problems import Problem, StudyError

if TYPE_CHECKING:
    from sdtm2adam.comparison.datasets import compare
    from sdtm2adam.comparison.result import Comparison
    from sdtm2adam.importers.study import Imported, import_study
    from sdtm2adam.pipeline.build import build
    from sdtm2adam.pipeline.check import check
    from sdtm2adam.pipeline.convert import convert, read_dataset
    from sdtm2adam.pipeline.result import Build
    from sdtm2adam.submission.conformance.finding import Finding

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

_MODULE_OF = {
    "Build": "pipeline.result",
    "Comparison": "comparison.result",
    "compare": "comparison.datasets",
    "build": "pipeline.build",
    "check": "pipeline.check",
    "Finding": "submission.conformance.finding",
    "Imported": "importers.study",
    "import_study": "importers.study",
    "convert": "pipeline.convert",
    "read_dataset": "pipeline.convert",
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    """Imports late, so that `--help` does not wait for pandas and DuckDB."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
