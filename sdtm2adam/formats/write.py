"""Writes a dataset as the bytes of an XPT, CSV, Parquet or Dataset-JSON file."""

import datetime as dt
import io
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from sdtm2adam.formats import csv_cells, dataset_json, dataset_json_writing, xpt_writing
from sdtm2adam.formats.dataset import ARROW_TYPES, Dataset, kind_of
from sdtm2adam.formats.dictionary_arrays import slices
from sdtm2adam.runtime.problems import Invalid

_BATCH = 50_000  # records


def file_pieces(dataset: Dataset, ending: str, created: dt.datetime) -> Iterable[bytes | memoryview]:
    """Returns the file for an ending, in pieces to write one after another. `created` is the date that it records."""
    match ending.lower():
        case ".xpt":
            return xpt_writing.xpt_pieces(dataset, created)
        case ".csv":
            return _csv(dataset.table)
        case ".parquet":
            return [_parquet(dataset)]
        case form if form in dataset_json.ENDINGS:
            return dataset_json_writing.json_pieces(dataset, form, created)
    raise Invalid(f"a dataset cannot be written as '{ending}'. Use .xpt, .csv, .parquet, .json, .ndjson or .dsjc.")


def as_text(value: object) -> str:
    """Writes a value in full: ISO 8601 for dates and times, no decimals on a whole number, and blank for missing."""
    if value is None or value != value:  # only NaN is unequal to itself
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def _csv(table: pa.Table) -> Iterator[bytes]:
    yield csv_cells.csv_bytes([table.column_names])
    for columns in slices(table, _BATCH):
        texts = [map(as_text, column.to_pylist()) for column in columns]
        yield csv_cells.csv_bytes(zip(*texts, strict=True))


def _parquet(dataset: Dataset) -> bytes:
    import pyarrow.parquet as pq

    def metadata(json_metadata: Mapping[str, Any], **attributes: object) -> dict[str, str]:
        texts = {key: str(value) for key, value in attributes.items() if value}
        if json_metadata:
            texts[dataset_json.IN_PARQUET] = json.dumps(json_metadata)
        return texts

    fields = [
        pa.field(name, ARROW_TYPES[kind_of(column)], metadata=metadata(**vars(dataset.attributes_of(name))))
        for name, column in zip(dataset.table.column_names, dataset.table.columns, strict=True)
    ]
    schema = pa.schema(fields, metadata(dataset.json_metadata, label=dataset.label, keys=",".join(dataset.keys)))
    file = io.BytesIO()
    pq.write_table(dataset.table.cast(schema), file)
    return file.getvalue()
