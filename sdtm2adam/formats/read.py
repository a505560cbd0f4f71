"""Reads a dataset from CSV, XLSX, XPT, SAS7BDAT, Parquet or Dataset-JSON."""

import json
from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from sdtm2adam.formats import csv_cells, dataset_json, limits
from sdtm2adam.formats.dataset import ARROW_TYPES, Dataset, Kind, VariableAttributes
from sdtm2adam.formats.dictionary_arrays import code_text, join_blocks, uncoded
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.find_table import find_table
from sdtm2adam.formats.large_csv import read_large
from sdtm2adam.formats.read_options import CellLayout
from sdtm2adam.formats.sas import read_sas
from sdtm2adam.runtime.problems import Invalid, errors_at, first_few, suggest

ENDINGS = (".csv", ".tsv", ".xlsx", ".xpt", ".sas7bdat", ".parquet", *dataset_json.ENDINGS)
# These are read where they are named, but a folder has notes under such endings too.
TEXT_ENDINGS = (".txt", ".dat", ".psv")
_BATCH = 1 << 17  # records of a Parquet file at a time


def holds_dataset(path: Path) -> bool:
    """Tells whether a file that was found in a folder is to be taken for a dataset. Other JSON is not."""
    if path.name.startswith((".", "~$")) or not path.is_file():
        return False
    if path.suffix.lower() in dataset_json.ENDINGS:
        return dataset_json.declares_itself(path)
    return path.suffix.lower() in ENDINGS


def read(
    path: Path,
    place: str = "",
    encoding: str = "",
    sheet: str = "",
    indents: bool = False,
    layout: str = "",
    coded: bool = False,
) -> Dataset:
    """Reads a dataset from a file, in the format that its ending names.

    `place` is what messages call the file. `indents` keeps the blanks that lead a value in a CSV file. With `coded`,
    each column of text comes as a dictionary, and a large file's is never held in any other form.
    """
    place = place or str(path)
    with errors_at(place):
        try:
            limits.check_size(path)
            dataset = _read(path, place, encoding, sheet, indents, CellLayout.parse(layout), coded)
        except csv_cells.WrongEncoding as error:
            raise Invalid(
                f"{error} Name its encoding, such as windows-1252: in a study under Encoding on the "
                "Extracts or Study sheet, otherwise with --encoding."
            ) from None
        except OSError as error:
            raise Invalid(f"cannot be read: {error.strerror or error}.") from None
        names = Counter(name.upper() for name in dataset.table.column_names)
        if repeated := [name for name, count in names.items() if count > 1]:
            raise Invalid(f"more than one column is called {first_few(repeated)}. Give each its own name.")
    columns = [code_text(column) if coded else uncoded(column) for column in dataset.table.columns]
    return replace(dataset, table=pa.table(columns, dataset.table.column_names))


def _read(path: Path, place: str, encoding: str, sheet: str, indents: bool, layout: CellLayout, coded: bool) -> Dataset:
    name = csv_cells.tidy_name(path.stem).upper()
    match path.suffix.lower():
        case ending if ending in (".csv", ".tsv", *TEXT_ENDINGS):
            large = read_large(path, encoding, indents, layout)
            grid, middle = large or (csv_cells.read_csv(path, encoding, indents, layout.delimiter), [])
            return find_table(name, grid, place, layout, middle)
        case ".xlsx":
            grid = _choose_sheet(read_xlsx(path), sheet)
            if grid.faults:
                raise Invalid(next(iter(grid.faults.values())))
            return find_table(name, grid, place, layout)
        case ".xpt" | ".sas7bdat":
            return read_sas(name, path, encoding, coded)
        case ".parquet":
            return _from_parquet(name, path, coded)
        case ending if ending in dataset_json.ENDINGS:
            return dataset_json.read(name, path, encoding, place)
    raise Invalid(f"files ending in '{path.suffix}' cannot be read. Save it as one of {', '.join(ENDINGS)}.")


def _choose_sheet(sheets: dict[str, csv_cells.CellGrid], wanted: str) -> csv_cells.CellGrid:
    if wanted:
        for name, grid in sheets.items():
            if csv_cells.tidy_name(name).casefold() == csv_cells.tidy_name(wanted).casefold():
                return grid
        raise Invalid(f"has no sheet {wanted}.{suggest(wanted, sheets)}")
    filled = {name: grid for name, grid in sheets.items() if any(map(any, grid.rows))}
    if len(filled) > 1:
        raise Invalid(
            f"has several sheets ({first_few(filled, 6)}). Name one: in a study under Sheet on the Extracts "
            "sheet, otherwise with --sheet."
        )
    return next(iter(filled.values()), csv_cells.CellGrid([], []))


def _from_parquet(name: str, path: Path, coded: bool) -> Dataset:
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file, pre_buffer=False)
            limits.check_cells(parquet.metadata.num_rows * parquet.metadata.num_columns)
            schema = parquet.schema_arrow
            # pandas stores the row numbers of a frame that was filtered or sorted.
            wanted_columns = [
                index for index, field in enumerate(schema) if not field.name.startswith("__index_level_")
            ]
            if coded:  # most writers store text as codes already
                texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
                parquet = pq.ParquetFile(file, metadata=parquet.metadata, pre_buffer=False, read_dictionary=texts)
            # An empty batch at the end gives a file without records its columns.
            batches = chain(parquet.iter_batches(_BATCH), [pa.RecordBatch.from_pylist([], schema)])
            columns = join_blocks((_typed_columns(batch.select(wanted_columns), coded) for batch in batches), coded)
    except (pa.ArrowException, UnicodeError) as error:
        raise Invalid(f"is damaged or cut off, or is no Parquet file ({error}). Export it again.") from None
    return _with_metadata(name, columns, pa.schema([schema.field(index) for index in wanted_columns], schema.metadata))


def from_arrow(name: str, table: pa.Table) -> Dataset:
    """Makes a dataset of an Arrow table, with its columns cast to our types and the attributes in its metadata."""
    return _with_metadata(name, _typed_columns(table), table.schema)


def _typed_columns(records: pa.Table | pa.RecordBatch, coded: bool = False) -> list[pa.Array]:
    columns = []
    for column, field in zip(records.columns, records.schema, strict=True):
        try:
            is_coded_already = coded and field.type == pa.dictionary(pa.int32(), pa.string())
            columns.append(column if is_coded_already else column.cast(ARROW_TYPES[_arrow_kind(field.type)]))
        except pa.ArrowException as error:
            raise Invalid(
                f"column {field.name} ({field.type}) cannot be read without loss: {error}. Export it as text."
            ) from None
    return columns


def _with_metadata(name: str, columns: list[pa.Array], schema: pa.Schema) -> Dataset:
    attributes = {}
    for field in schema:
        metadata = _metadata(field)
        length = int(metadata["length"]) if metadata.get("length", "").isdecimal() else None
        attributes[field.name] = VariableAttributes(
            metadata.get("label", ""),
            length,
            metadata.get("format", ""),
            json_metadata=_dataset_json_metadata(metadata),
        )
    metadata = _metadata(schema)
    keys = [key for key in metadata.get("keys", "").split(",") if key in schema.names]
    table = pa.table(columns, names=schema.names)
    return Dataset(
        name, table, metadata.get("label", ""), attributes, keys=keys, json_metadata=_dataset_json_metadata(metadata)
    )


def _metadata(owner: pa.Field | pa.Schema) -> dict[str, str]:
    return {key.decode(errors="replace"): text.decode(errors="replace") for key, text in (owner.metadata or {}).items()}


def _dataset_json_metadata(metadata: dict[str, str]) -> dict[str, Any]:
    try:
        return dict(json.loads(metadata.get(dataset_json.IN_PARQUET, "{}")))
    except (ValueError, TypeError):
        return {}


def _arrow_kind(arrow_type: pa.DataType) -> Kind:
    types = pa.types
    arrow_type = arrow_type.value_type if types.is_dictionary(arrow_type) else arrow_type
    if types.is_integer(arrow_type) or types.is_floating(arrow_type) or types.is_decimal(arrow_type):
        return "number"
    if types.is_date(arrow_type):
        return "date"
    if types.is_timestamp(arrow_type) and arrow_type.tz in (None, "UTC"):
        return "datetime"
    return "time" if types.is_time(arrow_type) else "text"
