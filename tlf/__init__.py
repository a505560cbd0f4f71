"""Tables, listings and figures, as DOCX and RTF, from a study workbook.

A study's folder comes in, and sdtm2adam derives its datasets. A document for each output, the bound report and
results.csv go out, into its output/. docs/python.md describes the names that are exported here.

Start reading at pipeline/build.py, and then pipeline/assemble.py. From there an output goes through outputs/ (with
tables/, figures/ and statistics/) to the table model in model/, then layout/ (pages) and render/ (files).
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sdtm2adam import Problem, StudyError

if TYPE_CHECKING:
    from tlf.outputs.analyse import analyse, design
    from tlf.pipeline.build import Report, build
    from tlf.pipeline.new_study import new
    from tlf.pipeline.shells import Shells, shell
    from tlf.qc.compare.outputs import compare
    from tlf.qc.trace.model import Trace
    from tlf.qc.trace.tracer import trace
    from tlf.qc.verify import Verification, verify
    from tlf.shells.check.check import ShellCheck, check_shell
    from tlf.shells.importer.shells import ShellImport, import_shell

__all__ = [
    "Problem",
    "Report",
    "ShellCheck",
    "ShellImport",
    "Shells",
    "StudyError",
    "Trace",
    "Verification",
    "analyse",
    "build",
    "check_shell",
    "compare",
    "design",
    "import_shell",
    "new",
    "shell",
    "trace",
    "verify",
]

_MODULE_OF = {
    "Report": "pipeline.build",
    "ShellCheck": "shells.check.check",
    "ShellImport": "shells.importer.shells",
    "Shells": "pipeline.shells",
    "Trace": "qc.trace.model",
    "Verification": "qc.verify",
    "analyse": "outputs.analyse",
    "build": "pipeline.build",
    "check_shell": "shells.check.check",
    "compare": "qc.compare.outputs",
    "design": "outputs.analyse",
    "import_shell": "shells.importer.shells",
    "new": "pipeline.new_study",
    "shell": "pipeline.shells",
    "trace": "qc.trace.tracer",
    "verify": "qc.verify",
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    """Imports late, so that `--help` does not wait for pandas and DuckDB."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
