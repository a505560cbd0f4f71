"""Tables and listings, as DOCX and RTF, from a study workbook."""

from importlib import import_module
from typing import TYPE_CHECKING

from sdtm2adam import Problem, StudyError

if TYPE_CHECKING:
    from tlf.analysis import analyse, design
    from tlf.comparison.outputs import compare
    from tlf.examples import new
    from tlf.importing.shells import ShellImport, import_shell
    from tlf.mock.shells import Shells, shell
    from tlf.report import Report, build
    from tlf.shells.checking.check import ShellCheck, check_shell
    from tlf.tracing.model import Trace
    from tlf.tracing.tracer import trace
    from tlf.verification import Verification, verify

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
        "analysis": ("analyse", "design"),
        "comparison.outputs": ("compare",),
        "examples": ("new",),
        "importing.shells": ("ShellImport", "import_shell"),
        "mock.shells": ("Shells", "shell"),
        "report": ("Report", "build"),
        "shells.checking.check": ("ShellCheck", "check_shell"),
        "tracing.model": ("Trace",),
        "tracing.tracer": ("trace",),
        "verification": ("Verification", "verify"),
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
