"""Reads one dataset, and converts a dataset or a workbook between formats."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sdtm2adam.formats import csv_cells, dataset_json, dataset_json_writing
from sdtm2adam.formats.read import read
from sdtm2adam.formats.write import file_pieces
from sdtm2adam.runtime.problems import Problem, StudyError, errors_at
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.store.publish import write_atomically
from sdtm2adam.store.workbook_edits import replace_files
from sdtm2adam.workbook.reading import read_sheets
from sdtm2adam.workbook.xlsx import xlsx_bytes


def read_dataset(
    path: str | os.PathLike[str], *, encoding: str = "", sheet: str = "", layout: str = ""
) -> pd.DataFrame:
    """Reads a CSV, XLSX, XPT, SAS7BDAT, Parquet or Dataset-JSON file as a frame.

    The cells of a CSV or XLSX file stay text. The frame's `attrs` has the labels and the warnings.
    """
    dataset = read(Path(path), encoding=encoding, sheet=sheet, layout=layout)
    frame = dataset.to_pandas()
    frame.attrs["warnings"] = tuple(dataset.warnings)
    return frame


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    encoding: str = "",
    sheet: str = "",
    layout: str = "",
    force: bool = False,
) -> tuple[Problem, ...]:
    """Converts by file ending, and returns the warnings. A folder stands for a workbook as CSV sheets."""
    source, target = Path(source), Path(target)
    if not source.exists():
        raise StudyError.at(source, "does not exist. Check the path.")
    if not force and target.exists() and (target.is_file() or any(target.iterdir())):
        raise StudyError.at(target, "exists already. Choose another name, or replace it with --force.")
    if source.is_dir() or (source.suffix.lower() == ".xlsx" and (target.is_dir() or not target.suffix)):
        return tuple(_convert_workbook(source, target))
    if source.suffix.lower() in dataset_json.ENDINGS and target.suffix.lower() in dataset_json.ENDINGS:
        with errors_at(source):
            write_atomically(target, dataset_json_writing.convert_json_form(source, encoding, target.suffix))
        return ()
    dataset = read(source, encoding=encoding, sheet=sheet, layout=layout)
    with errors_at(target):
        write_atomically(target, file_pieces(replace(dataset, name=target.stem.upper()), target.suffix, run_date()))
    return tuple(dataset.warnings)


def _convert_workbook(source: Path, target: Path) -> Iterator[Problem]:
    """Converts between an .xlsx workbook and a folder of CSV sheets. Gives a warning if that replaced any file."""
    sheets = read_sheets(source)
    if not sheets:
        raise StudyError.at(source, "holds no CSV sheets. Name a workbook's folder, such as spec/.")
    for sheet in sheets:
        if sheet.faults:
            first_fault = next(iter(sheet.faults.values()))
            raise StudyError.at(sheet.file, first_fault)
    if target.suffix.lower() == ".xlsx":
        files = {target: xlsx_bytes(sheets)}
    elif source.is_dir():
        raise StudyError.at(target, "a folder of sheets converts to an .xlsx file only. Change the ending.")
    else:
        for sheet in sheets:
            if Path(sheet.name).name != sheet.name:
                raise StudyError.at(f"{source}, {sheet.name}", "cannot name a file. Rename the sheet.")
        files = {target / f"{sheet.name}.csv": csv_cells.csv_bytes(sheet.rows) for sheet in sheets}
    if backup := replace_files(target.parent, files):
        yield Problem(str(target), f"what it held before is kept in {backup}.", "warning")
