"""Reads SAS datasets through pyreadstat, and transport files, of which it reads only the description."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.dataset import (
    ARROW_TYPES,
    SAS_EPOCH_DAYS,
    SECONDS_PER_DAY,
    Dataset,
    SasFormat,
    VariableAttributes,
)
from sdtm2adam.formats.xpt_reading import CARD, XptField, read_records
from sdtm2adam.runtime.problems import Invalid


def read_sas(name: str, path: Path, encoding: str, coded: bool) -> Dataset:
    """Reads a SAS7BDAT or transport file. The first states its encoding, and the second is tried as UTF-8.

    `encoding` is used only if that fails.
    """
    transport = path.suffix.lower() == ".xpt"
    with path.open("rb") as file:
        if file.read(16).startswith((b"**COMPRESSED**", b"LIB CONTROL")):
            raise Invalid("was made by PROC CPORT, which only SAS reads. Export it with the XPORT engine.")
    if transport and path.stat().st_size % CARD != 0:
        raise Invalid("is cut off, or is no SAS transport file: its size is not a multiple of 80 bytes.")
    try:
        columns, metadata = _read_columns(path, transport, "", coded)
    except csv_cells.WrongEncoding:
        if not encoding:
            raise
        columns, metadata = _read_columns(path, transport, encoding, coded)
    attributes = {}
    for variable in columns:
        display = metadata.original_variable_types.get(variable) or ""
        if display and "." not in display:
            display += "."
        is_text = _is_text(metadata, variable)
        if not is_text:
            columns[variable] = _from_sas_numbers(columns[variable], SasFormat.parse(display))
        width = metadata.variable_storage_width.get(variable)
        attributes[variable] = VariableAttributes(
            label=metadata.column_names_to_labels.get(variable) or "",
            length=width if is_text else None,
            format=display,
            informat=getattr(metadata, "original_variable_informats", {}).get(variable) or "",
            short=None if is_text or width == 8 else width,
        )
    return Dataset(name, pa.table(columns), metadata.file_label or "", attributes)


def _is_text(metadata: Any, variable: str) -> bool:
    return bool(metadata.readstat_variable_types[variable] == "string")


def _read_columns(path: Path, transport: bool, encoding: str, coded: bool) -> tuple[dict[str, pa.Array], Any]:
    """Returns the columns by name, as text and numbers, and pyreadstat's description of the file."""
    import pyreadstat

    # ReadStat converts by iconv, which knows code pages by their usual names.
    codec = csv_cells.codec_for(encoding).upper().replace("_", "-") if encoding else ""
    try:
        if transport:
            _, metadata = pyreadstat.read_xport(
                str(path), encoding=codec or None, metadataonly=True, output_format="dict"
            )
            fields = [
                XptField(_is_text(metadata, name), metadata.variable_storage_width[name])
                for name in metadata.column_names
            ]
            return dict(zip(metadata.column_names, read_records(path, fields, codec, coded), strict=True)), metadata
        frame, metadata = pyreadstat.read_sas7bdat(str(path), encoding=codec or None, disable_datetime_conversion=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            raise csv_cells.WrongEncoding(f"its text is not {encoding or 'UTF-8'}.") from None
        raise Invalid(f"is damaged or cut off, or is no SAS file ({error}). Export it again.") from None
    columns = {}
    for name in frame:
        if _is_text(metadata, name):
            columns[name] = pa.array([value or None for value in frame[name]], pa.string())
        else:
            columns[name] = pa.array(frame[name].to_numpy(float), from_pandas=True)
    return columns, metadata


def _from_sas_numbers(column: pa.Array, display: SasFormat) -> pa.Array:
    """Makes dates, datetimes or times of the numbers, if their format says that they are."""
    kind = display.temporal
    if kind is None:
        return column
    numbers = column.to_numpy(zero_copy_only=False)
    missing, values = np.isnan(numbers), np.nan_to_num(numbers)
    if kind == "date":
        return pa.array((np.floor(values) - SAS_EPOCH_DAYS).astype(np.int32), ARROW_TYPES[kind], mask=missing)
    if kind == "time" and ((values < 0) | (values >= SECONDS_PER_DAY)).any():
        return column  # elapsed seconds, not a time of day
    seconds = values - (SAS_EPOCH_DAYS * SECONDS_PER_DAY if kind == "datetime" else 0)
    return pa.array(np.round(seconds * 1e6).astype(np.int64), ARROW_TYPES[kind], mask=missing)
