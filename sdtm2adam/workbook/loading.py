"""Reads a study's workbook and its libraries into a Spec, and writes out what the templates made of it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise
from pathlib import Path

from sdtm2adam.runtime.library_path import STANDARD_LIBRARY
from sdtm2adam.runtime.problems import Problems, StudyError, closest_match
from sdtm2adam.workbook.reading import (
    LIKENESS_OF_A_SLIP,
    RawSheet,
    checked_rows,
    find_libraries,
    find_workbook,
    name_key,
    read_raw_rows,
    read_settings,
    read_sheets,
)
from sdtm2adam.workbook.sheets.datasets import DatasetRow
from sdtm2adam.workbook.sheets.outputs import Output
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.study import FORMAT, Settings
from sdtm2adam.workbook.spec import SHEETS, Spec, model_of
from sdtm2adam.workbook.templates import TEMPLATED_SHEETS, RawRows, WorkbookLayer, expand_templates


def load_spec(study: Path, problems: Problems) -> Spec:
    """Reads a study's workbook, with its own library and the standard one, into a Spec.

    Bad cells go to `problems`. Only a sheet that cannot be used at all raises a StudyError.
    """
    workbook = read_sheets(find_workbook(study))
    own_libraries = [read_sheets(path) for path in find_libraries(study)]
    for sheets in (workbook, *own_libraries):
        _refuse_newer(sheets)

    fatal = Problems()
    library = _standard_library(tuple((path, path.read_bytes()) for path in sorted(STANDARD_LIBRARY.glob("*.csv"))))
    for sheets in own_libraries:
        library_rows = _raw_rows(_sheets_by_model(sheets, problems, fatal), problems, fatal)
        library = WorkbookLayer(library_rows, below=library)
    study_sheets = _sheets_by_model(workbook, problems, fatal)
    study_layer = WorkbookLayer(_raw_rows(study_sheets, problems, fatal), below=library, is_library=False)
    if Settings not in study_sheets:
        fatal.error("", "The workbook has no sheet Study. Add one, with StudyName beside its value.")
    _stop_if_fatal(fatal, problems)

    settings = read_settings(study_sheets[Settings], problems)
    raw_rows = expand_templates(study_layer, settings.cell("settings"), fatal)
    _stop_if_fatal(fatal, problems)

    rows: dict[type[SheetRow], list[SheetRow]] = {}
    for model in raw_rows:
        with fatal.collecting():
            rows[model] = checked_rows(model, raw_rows[model], problems)
    _stop_if_fatal(fatal, problems)
    files = dict.fromkeys(sheet.path for sheet in chain(workbook, *own_libraries))
    return Spec(settings, tuple(files), rows)


@lru_cache(maxsize=1)
def _standard_library(contents: tuple[tuple[Path, bytes], ...]) -> WorkbookLayer:
    """Reads the standard library. A process that opens many studies reads it again only if its `contents` change."""
    sheets = [replace(sheet, file="the standard library") for sheet in read_sheets(STANDARD_LIBRARY)]
    problems = Problems()
    rows = _raw_rows(_sheets_by_model(sheets, problems, problems), problems, problems)
    if list(problems):
        raise StudyError([replace(problem, severity="error") for problem in problems])
    return WorkbookLayer(rows)


def _stop_if_fatal(fatal: Problems, problems: Problems) -> None:
    if fatal.failed:
        raise StudyError([*fatal, *problems])


def _raw_rows(sheets: dict[type[SheetRow], RawSheet], problems: Problems, fatal: Problems) -> RawRows:
    """Reads the rows of each sheet but Study, which has attributes in place of rows."""
    rows = {}
    for model, sheet in sheets.items():
        if model is not Settings:
            with fatal.collecting():
                rows[model] = read_raw_rows(model, sheet, problems)
    return rows


def _refuse_newer(sheets: list[RawSheet]) -> None:
    """Raises a StudyError if the Study sheet has a later FormatVersion than ours.

    This comes before anything else is read: a newer format's cells may be errors here, or worse, be passed over.
    """
    for sheet in sheets:
        if model_of(sheet.name) is not Settings:
            continue
        for name, value in chain(*map(pairwise, sheet.rows)):  # each cell, with the one to its right
            number = re.match(r"\s*(\d{1,9})", value)
            if name_key(name) == "formatversion" and number and int(number[1]) > FORMAT:
                message = f"has FormatVersion {number[1]}, and this sdtm2adam reads up to {FORMAT}. Upgrade sdtm2adam."
                raise StudyError.at(sheet.file, message)


def _sheets_by_model(sheets: list[RawSheet], problems: Problems, fatal: Problems) -> dict[type[SheetRow], RawSheet]:
    """Gives the sheets that are ours. Any other is left alone, with a warning if its name looks like a slip."""
    by_model: dict[type[SheetRow], RawSheet] = {}
    for sheet in sheets:
        model = model_of(sheet.name)
        if model is None:
            continue
        if model in by_model:
            fatal.error(f"{sheet.file}, {sheet.name}", f"{by_model[model].name} is the same sheet. Remove one.")
        else:
            by_model[model] = sheet
    absent = [model.sheet for model in SHEETS if model not in by_model]
    for sheet in sheets:
        if not model_of(sheet.name) and (meant := closest_match(sheet.name, absent, cutoff=LIKENESS_OF_A_SLIP)):
            problems.warn(f"{sheet.file}, {sheet.name}", f"this sheet is not read. Did you mean {meant}?")
    return by_model


def sheets_as_run(spec: Spec) -> Iterator[tuple[str, list[list[str]]]]:
    """Gives the name and the cells of each sheet that templates add to, as they filled it.

    It gives no sheet if the study uses no template.
    """
    if not any("template" in row.texts for row in (*spec.rows(DatasetRow), *spec.rows(Output))):
        return
    for model in TEMPLATED_SHEETS:
        if rows := spec.rows(model):
            filled = {field for row in rows for field in row.texts} - {"template"}
            fields = [field for field in model.model_fields if field in filled]
            cells = [[row.texts.get(field, "") for field in fields] for row in rows]
            yield model.sheet, [list(map(model.heading, fields)), *cells]
