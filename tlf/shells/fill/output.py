"""An output of a build under the shell that it names."""

from collections.abc import Callable, Iterable

from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import placed
from sdtm2adam.study import Study
from sdtm2adam.workbook.sheets.outputs import Output
from tlf.model.titles import Tabulated
from tlf.readers.document import read_bytes
from tlf.shells.check.check import mismatches_of
from tlf.shells.check.mismatch import Mismatch
from tlf.shells.fill.fill import filled
from tlf.shells.fill.named import require_completed, shell_file, shell_of
from tlf.shells.fill.texts import Known
from tlf.shells.notation.titles import drift

_MOST_MISMATCHES = 10


def in_shell(study: Study, output: Output, tabulated: Callable[[], Tabulated]) -> Tabulated:
    """A shell that cannot be used is refused before any number is asked for."""
    require_completed(study.spec, output)
    with placed(output.at("shell")):
        shell = shell_of(study.folder, output)
        dependencies.note(
            dependencies.FILE, shell_file(study.folder, output.shell).relative_to(study.folder).as_posix()
        )
    study.problems.extend(drift(shell, output, study.spec))
    tables, results = tabulated()
    known = Known.of(study.spec, output.id, study.run_date)
    with placed(output.at("shell")):
        return filled(shell, output, tables, results, known, study.problems), results


def check_against_shell(study: Study, output: Output, files: Iterable[tuple[str, bytes]]) -> None:
    """The files are read back, as check-shell would read them: what was filled is not taken on trust."""
    shell, found = shell_of(study.folder, output, join=True), dict[Mismatch, str]()
    for name, data in files:
        for mismatch in mismatches_of(shell, read_bytes(data, name).tables, ""):
            found.setdefault(mismatch, f"output/{name}")
    for mismatch, name in list(found.items())[:_MOST_MISMATCHES]:
        study.problems.warn(name + mismatch.place, f"does not match {shell.place}: {mismatch.message}")
    if len(found) > _MOST_MISMATCHES:
        study.problems.warn(output.at("shell"), f"there are {len(found)} mismatches. tlf check-shell lists them all.")
