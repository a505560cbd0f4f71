"""Tables and listings, as DOCX and RTF, from a study workbook."""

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

_HOMES = {
    name: module
    for module, names in {
        "outputs.analyse": ("analyse", "design"),
        "qc.compare.outputs": ("compare",),
        "pipeline.new_study": ("new",),
        "shells.importer.shells": ("ShellImport", "import_shell"),
        "pipeline.shells": ("Shells", "shell"),
        "pipeline.build": ("Report", "build"),
        "shells.check.check": ("ShellCheck", "check_shell"),
        "qc.trace.model": ("Trace",),
        "qc.trace.tracer": ("trace",),
        "qc.verify": ("Verification", "verify"),
    }.items()
    for name in names
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    """Imports late, so that `--help` does not wait for pandas and DuckDB."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
