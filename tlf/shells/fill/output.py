"""What a build does for an output that names a shell: it fills the shell, and checks the files against it."""

from collections.abc import Callable, Iterable

from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import errors_at
from sdtm2adam.study import Study
from sdtm2adam.workbook.sheets.outputs import Output
from tlf.model.titles import TablesAndResults
from tlf.readers.document import read_bytes
from tlf.shells.check.check import mismatches_of
from tlf.shells.check.mismatch import Mismatch
from tlf.shells.fill.fill import filled
from tlf.shells.fill.named import require_completed, shell_file, shell_of
from tlf.shells.fill.texts import PlaceholderValues
from tlf.shells.notation.titles import title_changes

_MOST_MISMATCHES = 10


def tables_in_shell(study: Study, output: Output, tabulated: Callable[[], TablesAndResults]) -> TablesAndResults:
    """Gives an output's tables in the look of its shell, with their results.

    `tabulated` computes the tables. A shell that cannot be used is refused before it is called.
    """
    require_completed(study.spec, output)
    with errors_at(output.at("shell")):
        shell = shell_of(study.folder, output)
        dependencies.note_fact(
            dependencies.FILE_READ, shell_file(study.folder, output.shell).relative_to(study.folder).as_posix()
        )
    study.problems.extend(title_changes(shell, output, study.spec))
    tables, results = tabulated()
    fill_ins = PlaceholderValues.of(study.spec, output.id, study.run_date)
    with errors_at(output.at("shell")):
        return filled(shell, output, tables, results, fill_ins, study.problems), results


def check_against_shell(study: Study, output: Output, files: Iterable[tuple[str, bytes]]) -> None:
    """Warns where an output's files depart from its shell.

    The files are read back, as check-shell would read them: what was filled is not taken on trust.
    """
    shell, mismatches = shell_of(study.folder, output, join=True), dict[Mismatch, str]()
    for name, data in files:
        for mismatch in mismatches_of(shell, read_bytes(data, name).tables, ""):
            mismatches.setdefault(mismatch, f"output/{name}")
    for mismatch, name in list(mismatches.items())[:_MOST_MISMATCHES]:
        study.problems.warn(name + mismatch.place, f"does not match {shell.place}: {mismatch.message}")
    if len(mismatches) > _MOST_MISMATCHES:
        study.problems.warn(
            output.at("shell"), f"there are {len(mismatches)} mismatches. tlf check-shell lists them all."
        )
