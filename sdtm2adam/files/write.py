"""A dataset as the bytes of an XPT, CSV or Parquet file."""

import datetime as dt
import io

import pyarrow as pa
import pyarrow.parquet as pq

from sdtm2adam.files import cells, xpt
from sdtm2adam.files.dataset import Dataset
from sdtm2adam.problems import Invalid


def encode(dataset: Dataset, ending: str, created: dt.datetime) -> bytes:
    match ending.lower():
        case ".xpt":
            return xpt.encode(dataset, created)
        case ".csv":
            columns = [map(as_text, column.to_pylist()) for column in dataset.table.columns]
            return cells.csv_bytes([dataset.table.column_names, *zip(*columns, strict=True)])
        case ".parquet":
            return _parquet(dataset)
    raise Invalid(f"a dataset cannot be written as '{ending}'. Use .xpt, .csv or .parquet.")


def as_text(value: object) -> str:
    """A value in full: ISO 8601 for dates and times, no decimals on a whole number, blank for missing."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def _parquet(dataset: Dataset) -> bytes:
    fields = [
        about.with_metadata({k: str(v) for k, v in vars(dataset.attributes_of(about.name)).items() if v})
        for about in dataset.table.schema
    ]
    file = io.BytesIO()
    pq.write_table(dataset.table.cast(pa.schema(fields, {"label": dataset.label})), file)
    return file.getvalue()
