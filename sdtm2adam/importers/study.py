"""`sdtm2adam import`: a study folder from a specification, a define.xml or raw extracts."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from sdtm2adam.formats.read import holds_dataset
from sdtm2adam.importers.draft import WorkbookDraft
from sdtm2adam.importers.from_define import draft_from_define
from sdtm2adam.importers.from_extracts import UNMAPPED, draft_from_extracts
from sdtm2adam.importers.from_workbook import draft_from_workbook
from sdtm2adam.importers.repair import repair
from sdtm2adam.importers.review_marks import VariableKey, mark
from sdtm2adam.importers.round_trip import losses
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, StudyError, errors_at
from sdtm2adam.store.new_folder import staged_new_folder
from sdtm2adam.study import open_study
from sdtm2adam.submission.define.files import definitions
from sdtm2adam.submission.define.model import Definition
from sdtm2adam.submission.define.reading import read_define
from sdtm2adam.workbook.reading import read_sheets
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.spec import grouped
from sdtm2adam.workbook.xlsx import xlsx_bytes

WORKBOOK = "study.xlsx"
_RAW_COLUMN = re.compile(r"raw/(.+), column (.+)")  # a problem's place, such as "raw/ae.csv, column AESEV"


@dataclass(frozen=True)
class ImportedDataset:
    """How much of one imported dataset runs. Each of its variables is in one of `running`, `waiting` and `marked`."""

    name: str
    sources: tuple[str, ...]  # none, if that is still to be said
    running: tuple[str, ...]  # as they stand, given the source's data
    waiting: tuple[str, ...]  # for a cell of another row
    marked: tuple[str, ...]


@dataclass(frozen=True)
class Imported:
    """What `import_study` wrote, and how much of it runs."""

    workbook: Path
    datasets: tuple[ImportedDataset, ...]
    unmapped: tuple[str, ...]  # the columns of raw extracts that no variable reads
    warnings: tuple[Problem, ...]


def import_study(
    source: str | os.PathLike[str], folder: str | os.PathLike[str], *, encoding: str = "", layout: str = ""
) -> Imported:
    """Starts a study in a new folder from a specification (.xlsx), a define.xml or a folder of raw extracts.

    `encoding` and `layout` say how to read the extracts. Raises StudyError, and then makes no folder.
    """
    source, folder, draft = Path(source), Path(folder), WorkbookDraft(Problems())
    if not source.exists():
        raise StudyError.at(source, "does not exist. Check the path.")
    draft.settings.cells |= {"encoding": encoding, "file_layout": layout}
    files = {path.name.lower(): path for path in source.iterdir()} if source.is_dir() else {}
    source = files.get("define.xml", source)
    with errors_at(source), staged_new_folder(folder) as staging:
        if source.is_dir() and "variables.csv" not in files:
            running = _from_extracts(source, staging, draft)
        else:
            running = _from_specification(source, staging, draft)
    unmapped = tuple(f"{row[0]}: {row[1]}" for row in draft.other_sheets.get(UNMAPPED, [])[1:])
    return Imported(folder / WORKBOOK, tuple(_dataset_summaries(draft, running)), unmapped, tuple(draft.problems))


def _from_specification(source: Path, staging: Path, draft: WorkbookDraft) -> set[VariableKey]:
    """Writes the workbook for a specification or a define.xml, and tries it. Returns the variables that run."""
    imported_define: Definition | None = None
    if source.suffix.lower() == ".xml":
        read = read_define(source, draft.problems)
        draft_from_define(read, draft, str(source))
        imported_define = read.definition
    elif source.is_dir() or source.suffix.lower() in (".xlsx", ".xlsm"):
        draft_from_workbook(read_sheets(source), draft)
    else:
        raise Invalid("is no .xlsx workbook, no define.xml and no folder of extracts. Save an .xls file as .xlsx.")
    if not draft.settings["name"].strip():
        draft.settings["name"] = source.stem
        draft.problems.warn(
            str(source), f"names no study, so StudyName is {source.stem}. Correct it on the Study sheet."
        )
    repair(draft)
    if not draft.rows[VariableRow]:
        raise Invalid("describes no variable.")
    running = mark(draft)
    for level in {"sdtm" if draft.level(row) == "adam" else "raw" for row in draft.rows[DatasetRow]}:
        (staging / level).mkdir()
    (staging / WORKBOOK).write_bytes(xlsx_bytes(draft.sheets()))
    try:
        with open_study(staging) as study:
            study.derive()
            earlier_problems = set(study.problems)
            written = [definition for definition, _ in definitions(study).values()]
            draft.problems.extend(problem for problem in study.problems if problem not in earlier_problems)
        draft.problems.extend(losses(imported_define, written, str(source)) if imported_define and written else ())
    except StudyError as error:
        _warn_of_errors(error.problems, draft)
    return running


def _from_extracts(source: Path, staging: Path, draft: WorkbookDraft) -> set[VariableKey]:
    """Writes the workbook for a folder of extracts. Returns the variables that run.

    The proposals are tried on the data again and again, and each time those that fail are marked with the reason.
    """
    files = [path for path in sorted(source.iterdir()) if holds_dataset(path)]
    draft_from_extracts(files, draft, source.resolve().name)
    (staging / "raw").mkdir()
    for path in files:
        shutil.copyfile(path, staging / "raw" / path.name)
    while True:
        (staging / WORKBOOK).write_bytes(xlsx_bytes(draft.sheets()))
        try:
            with open_study(staging) as study:
                study.derive()
                study.problems.raise_errors()
                return {(name, variable) for name, rows in study.spec.variables.items() for variable in rows}
        except StudyError as error:
            marked = [_mark_rows_at_fault(problem, draft) for problem in error.problems if problem.severity == "error"]
            if not any(marked):
                _warn_of_errors(error.problems, draft)
                return set()


def _mark_rows_at_fault(problem: Problem, draft: WorkbookDraft) -> bool:
    """Marks the rows that an error names, or that read its column or its extract. Returns whether any was unmarked."""
    message = " ".join(str(problem).split())
    rows = [row for row in draft.rows[VariableRow] if f"({row['dataset']}.{row['name']})" in message]
    if column := _RAW_COLUMN.match(problem.place):
        datasets = {row["dataset"] for row in draft.rows[RecordsRow] if Path(row.place).name == column[1]}
        reading = (row for row in (*draft.rows[VariableRow], *draft.rows[ValueLevel]) if row["dataset"] in datasets)
        rows += [row for row in reading if re.search(rf"\b{re.escape(column[2])}\b", row["derivation"], re.I)]
    rows = rows or [row for row in draft.rows[RecordsRow] if f"raw/{Path(row.place).name}" in message]
    unmarked = [row for row in dict.fromkeys(rows) if not row.marked]
    for row in unmarked:
        name = "source" if row.model is RecordsRow else "derivation"
        row.mark(name, f"It does not run on these data: {' '.join(problem.message.split())}", row[name])
    return bool(unmarked)


def _warn_of_errors(problems: Iterable[Problem], draft: WorkbookDraft) -> None:
    for problem in (problem for problem in problems if problem.severity == "error"):
        draft.problems.warn(problem.place, f"this stops a build until it is corrected: {problem.message}")


def _dataset_summaries(draft: WorkbookDraft, running: set[VariableKey]) -> Iterator[ImportedDataset]:
    """Yields each dataset with its variables, sorted into those that run, wait and are marked."""
    marked = {
        (row["dataset"], row["name"]) for row in (*draft.rows[VariableRow], *draft.rows[ValueLevel]) if row.marked
    }
    running_or_marked = running | marked
    records = grouped(draft.rows[RecordsRow], lambda row: row["dataset"])
    for name, rows in grouped(draft.rows[VariableRow], lambda row: row["dataset"]).items():
        variables = [row["name"] for row in rows]
        yield ImportedDataset(
            name,
            tuple(dict.fromkeys(row["source"] for row in records.get(name, []) if not row.marked)),
            running=tuple(variable for variable in variables if (name, variable) in running),
            waiting=tuple(variable for variable in variables if (name, variable) not in running_or_marked),
            marked=tuple(variable for variable in variables if (name, variable) in marked),
        )
