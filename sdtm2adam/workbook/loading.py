"""Reads a study's workbook and its libraries into a Spec, and writes out what the templates made of it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path

from sdtm2adam.runtime.library_path import STANDARD
from sdtm2adam.runtime.problems import Problems, StudyError, nearest
from sdtm2adam.workbook.reading import (
    Sheet,
    checked_rows,
    find_libraries,
    find_workbook,
    key,
    read_entries,
    read_settings,
    read_sheets,
)
from sdtm2adam.workbook.sheets.datasets import DatasetRow
from sdtm2adam.workbook.sheets.outputs import Output
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.study import FORMAT, Settings
from sdtm2adam.workbook.spec import SHEETS, Spec, model_of
from sdtm2adam.workbook.templates import TEMPLATED, Layer, expanded


def load(study: Path, problems: Problems) -> Spec:
    """Bad cells go to `problems`; only a sheet that cannot be used at all raises."""
    sheets, own = read_sheets(find_workbook(study)), [read_sheets(path) for path in find_libraries(study)]
    standard = [replace(sheet, file="the standard library") for sheet in read_sheets(STANDARD)]
    for workbook in (sheets, *own):
        _refuse_newer(workbook)
    unusable, layer = Problems(), None
    for workbook in (standard, *own, sheets):
        known = _known(workbook, problems, unusable)
        entries = {}
        for model in (model for model in known if model is not Settings):
            with unusable.collecting():
                entries[model] = read_entries(model, known[model], problems)
        layer = Layer(entries, layer, is_library=workbook is not sheets)
    rows: dict[type[Row], list[Row]] = {}
    if Settings not in known:
        unusable.error("", "The workbook has no sheet Study. Add one, with StudyName beside its value.")
    elif layer and not unusable.failed:
        settings = read_settings(known[Settings], problems)
        complete = expanded(layer, settings.cell("settings"), unusable)
        for model in () if unusable.failed else complete:
            with unusable.collecting():
                rows[model] = checked_rows(model, complete[model], problems)
    if unusable.failed:
        raise StudyError([*unusable, *problems])
    return Spec(settings, tuple(dict.fromkeys(sheet.path for sheet in chain(sheets, *own))), rows)


def _refuse_newer(sheets: list[Sheet]) -> None:
    """Before anything else is read: a newer format's cells may be errors here, or worse, be passed over."""
    for sheet in (sheet for sheet in sheets if model_of(sheet.name) is Settings):
        for name, value in chain(*map(pairwise, sheet.rows)):
            found = re.match(r"\s*(\d{1,9})", value)
            if key(name) == "formatversion" and found and int(found[1]) > FORMAT:
                message = f"has FormatVersion {found[1]}, and this sdtm2adam reads up to {FORMAT}. Upgrade sdtm2adam."
                raise StudyError.at(sheet.file, message)


def _known(sheets: list[Sheet], problems: Problems, unusable: Problems) -> dict[type[Row], Sheet]:
    known: dict[type[Row], Sheet] = {}
    for sheet in sheets:
        if (model := model_of(sheet.name)) and (first := known.setdefault(model, sheet)) is not sheet:
            unusable.error(f"{sheet.file}, {sheet.name}", f"{first.name} is the same sheet. Remove one.")
    absent = [model.sheet for model in SHEETS if model not in known]
    for sheet in sheets:
        if not model_of(sheet.name) and (meant := nearest(sheet.name, absent, cutoff=0.82)):
            problems.warn(f"{sheet.file}, {sheet.name}", f"this sheet is not read. Did you mean {meant}?")
    return known


def sheets_as_run(spec: Spec) -> Iterator[tuple[str, list[list[str]]]]:
    """The sheets that templates add to, written out. None, if the study uses no template."""
    if any("template" in row.texts for row in (*spec.rows(DatasetRow), *spec.rows(Output))):
        for model in TEMPLATED:
            if rows := spec.rows(model):
                fields = [f for f in model.model_fields if f != "template" and any(f in row.texts for row in rows)]
                cells = [[row.texts.get(field, "") for field in fields] for row in rows]
                yield model.sheet, [list(map(model.heading, fields)), *cells]
