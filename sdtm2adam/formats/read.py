"""Reads a dataset from CSV, XLSX, XPT, SAS7BDAT, Parquet or Dataset-JSON."""

import json
from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from sdtm2adam.formats import csv_cells, dataset_json, limits
from sdtm2adam.formats.dataset import ARROW_TYPES, Attributes, Dataset, Kind
from sdtm2adam.formats.dictionary_arrays import code, gathered, plain
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.find_table import table_of
from sdtm2adam.formats.large_csv import read_large
from sdtm2adam.formats.read_options import Layout
from sdtm2adam.formats.sas import read_sas
from sdtm2adam.runtime.problems import Invalid, placed, some, suggest

ENDINGS = (".csv", ".tsv", ".xlsx", ".xpt", ".sas7bdat", ".parquet", *dataset_json.ENDINGS)
# These are read where they are named, but a folder has notes under such endings too.
TEXT_ENDINGS = (".txt", ".dat", ".psv")
_BATCH = 1 << 17  # records of a Parquet file at a time


def holds_dataset(path: Path) -> bool:
    """Whether a file that was found in a folder is to be taken for a dataset. Other JSON is not."""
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
    """`place` is what messages call the file. `indents` keeps the blanks that lead a value in a CSV file.

    With `coded`, each column of text comes as a dictionary, and a large file's is never held in any other form.
    """
    place = place or str(path)
    with placed(place):
        try:
            limits.check_size(path)
            dataset = _read(path, place, encoding, sheet, indents, Layout.parse(layout), coded)
        except csv_cells.Undecodable as error:
            raise Invalid(
                f"{error} Name its encoding, such as windows-1252: in a study under Encoding on the "
                "Extracts or Study sheet, otherwise with --encoding."
            ) from None
        except OSError as error:
            raise Invalid(f"cannot be read: {error.strerror or error}.") from None
        names = Counter(name.upper() for name in dataset.table.column_names)
        if twice := [name for name, count in names.items() if count > 1]:
            raise Invalid(f"more than one column is called {some(twice)}. Give each its own name.")
    columns = [(code if coded else plain)(column) for column in dataset.table.columns]
    return replace(dataset, table=pa.table(columns, dataset.table.column_names))


def _read(path: Path, place: str, encoding: str, sheet: str, indents: bool, layout: Layout, coded: bool) -> Dataset:
    name = csv_cells.tidy(path.stem).upper()
    match path.suffix.lower():
        case ending if ending in (".csv", ".tsv", *TEXT_ENDINGS):
            large = read_large(path, encoding, indents, layout)
            grid, middle = large or (csv_cells.read_csv(path, encoding, indents, layout.delimiter), [])
            return table_of(name, grid, place, layout, middle)
        case ".xlsx":
            if (grid := _one_sheet(read_xlsx(path), sheet)).faults:
                raise Invalid(next(iter(grid.faults.values())))
            return table_of(name, grid, place, layout)
        case ".xpt" | ".sas7bdat":
            return read_sas(name, path, encoding, coded)
        case ".parquet":
            return _from_parquet(name, path, coded)
        case ending if ending in dataset_json.ENDINGS:
            return dataset_json.read(name, path, encoding, place)
    raise Invalid(f"files ending in '{path.suffix}' cannot be read. Save it as one of {', '.join(ENDINGS)}.")


def _one_sheet(sheets: dict[str, csv_cells.Grid], wanted: str) -> csv_cells.Grid:
    if wanted:
        for name, grid in sheets.items():
            if csv_cells.tidy(name).casefold() == csv_cells.tidy(wanted).casefold():
                return grid
        raise Invalid(f"has no sheet {wanted}.{suggest(wanted, sheets)}")
    filled = {name: grid for name, grid in sheets.items() if any(map(any, grid.rows))}
    if len(filled) > 1:
        raise Invalid(
            f"has several sheets ({some(filled, 6)}). Name one: in a study under Sheet on the Extracts "
            "sheet, otherwise with --sheet."
        )
    return next(iter(filled.values()), csv_cells.Grid([], []))


def _from_parquet(name: str, path: Path, coded: bool) -> Dataset:
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file, pre_buffer=False)
            limits.check_cells(parquet.metadata.num_rows * parquet.metadata.num_columns)
            schema = parquet.schema_arrow
            # pandas stores the row numbers of a frame that was filtered or sorted.
            kept = [index for index, about in enumerate(schema) if not about.name.startswith("__index_level_")]
            if coded:  # most writers store text as codes already
                texts = [about.name for about in schema if about.type in (pa.string(), pa.large_string())]
                parquet = pq.ParquetFile(file, metadata=parquet.metadata, pre_buffer=False, read_dictionary=texts)
            batches = chain(parquet.iter_batches(_BATCH), [pa.RecordBatch.from_pylist([], schema)])
            columns = gathered((_typed(batch.select(kept), coded) for batch in batches), coded)
    except (pa.ArrowException, UnicodeError) as error:
        raise Invalid(f"is damaged or cut off, or is no Parquet file ({error}). Export it again.") from None
    return _described(name, columns, pa.schema([schema.field(index) for index in kept], schema.metadata))


def from_arrow(name: str, table: pa.Table) -> Dataset:
    return _described(name, _typed(table), table.schema)


def _typed(records: pa.Table | pa.RecordBatch, coded: bool = False) -> list[pa.Array]:
    columns = []
    for column, about in zip(records.columns, records.schema, strict=True):
        try:
            stays = coded and about.type == pa.dictionary(pa.int32(), pa.string())
            columns.append(column if stays else column.cast(ARROW_TYPES[_arrow_kind(about.type)]))
        except pa.ArrowException as error:
            raise Invalid(
                f"column {about.name} ({about.type}) cannot be read without loss: {error}. Export it as text."
            ) from None
    return columns


def _described(name: str, columns: list[pa.Array], schema: pa.Schema) -> Dataset:
    attributes = {}
    for about in schema:
        meta = _metadata(about)
        length = int(meta["length"]) if meta.get("length", "").isdecimal() else None
        attributes[about.name] = Attributes(meta.get("label", ""), length, meta.get("format", ""), stated=_stated(meta))
    meta = _metadata(schema)
    keys = [key for key in meta.get("keys", "").split(",") if key in schema.names]
    table = pa.table(columns, names=schema.names)
    return Dataset(name, table, meta.get("label", ""), attributes, keys=keys, stated=_stated(meta))


def _metadata(about: pa.Field | pa.Schema) -> dict[str, str]:
    return {key.decode(errors="replace"): text.decode(errors="replace") for key, text in (about.metadata or {}).items()}


def _stated(meta: dict[str, str]) -> dict[str, Any]:
    try:
        return dict(json.loads(meta.get(dataset_json.IN_PARQUET, "{}")))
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
