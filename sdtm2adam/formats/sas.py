"""Reads SAS datasets through pyreadstat, and transport files, of which it reads only the description."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.dataset import ARROW_TYPES, SAS_EPOCH_DAYS, Attributes, Dataset, Format
from sdtm2adam.formats.xpt_reading import CARD, Field, read_records
from sdtm2adam.runtime.problems import Invalid


def read_sas(name: str, path: Path, encoding: str, coded: bool) -> Dataset:
    """A SAS7BDAT file states its encoding, and a transport file is tried as UTF-8, before `encoding` is."""
    transport = path.suffix.lower() == ".xpt"
    with path.open("rb") as file:
        if file.read(16).startswith((b"**COMPRESSED**", b"LIB CONTROL")):
            raise Invalid("was made by PROC CPORT, which only SAS reads. Export it with the XPORT engine.")
    if path.stat().st_size % CARD and transport:
        raise Invalid("is cut off, or is no SAS transport file: its size is not a multiple of 80 bytes.")
    try:
        columns, meta = _parsed(path, transport, "", coded)
    except csv_cells.Undecodable:
        if not encoding:
            raise
        columns, meta = _parsed(path, transport, encoding, coded)
    attributes = {}
    for variable in columns:
        display = meta.original_variable_types.get(variable) or ""
        display += "." if display and "." not in display else ""
        text = _is_text(meta, variable)
        if not text:
            columns[variable] = _from_sas_numbers(columns[variable], Format.parse(display))
        width = meta.variable_storage_width.get(variable)
        attributes[variable] = Attributes(
            meta.column_names_to_labels.get(variable) or "",
            width if text else None,
            display,
            getattr(meta, "original_variable_informats", {}).get(variable) or "",
            None if text or width == 8 else width,
        )
    return Dataset(name, pa.table(columns), meta.file_label or "", attributes)


def _is_text(meta: Any, variable: str) -> bool:
    return bool(meta.readstat_variable_types[variable] == "string")


def _parsed(path: Path, transport: bool, encoding: str, coded: bool) -> tuple[dict[str, pa.Array], Any]:
    import pyreadstat

    # ReadStat converts by iconv, which knows code pages by their usual names.
    known = encoding and csv_cells.windows_form(encoding).upper().replace("_", "-")
    try:
        if transport:
            _, meta = pyreadstat.read_xport(str(path), encoding=known or None, metadataonly=True, output_format="dict")
            fields = [Field(_is_text(meta, name), meta.variable_storage_width[name]) for name in meta.column_names]
            return dict(zip(meta.column_names, read_records(path, fields, known, coded), strict=True)), meta
        frame, meta = pyreadstat.read_sas7bdat(str(path), encoding=known or None, disable_datetime_conversion=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            raise csv_cells.Undecodable(f"its text is not {encoding or 'UTF-8'}.") from None
        raise Invalid(f"is damaged or cut off, or is no SAS file ({error}). Export it again.") from None
    return {
        name: pa.array([value or None for value in frame[name]], pa.string())
        if _is_text(meta, name)
        else pa.array(frame[name].to_numpy(float), from_pandas=True)
        for name in frame
    }, meta


def _from_sas_numbers(column: pa.Array, display: Format) -> pa.Array:
    if not (kind := display.temporal):
        return column
    numbers = column.to_numpy(zero_copy_only=False)
    missing, values = np.isnan(numbers), np.nan_to_num(numbers)
    if kind == "date":
        return pa.array((np.floor(values) - SAS_EPOCH_DAYS).astype(np.int32), ARROW_TYPES[kind], mask=missing)
    if kind == "time" and ((values < 0) | (values >= 86400)).any():
        return column  # elapsed seconds, not a time of day
    seconds = values - (SAS_EPOCH_DAYS * 86400 if kind == "datetime" else 0)
    return pa.array(np.round(seconds * 1e6).astype(np.int64), ARROW_TYPES[kind], mask=missing)
