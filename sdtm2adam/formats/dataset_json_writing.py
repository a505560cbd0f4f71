"""Writes CDISC Dataset-JSON 1.1: one JSON object, a line for each record (NDJSON), or those lines compressed."""

import datetime as dt
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats import dataset_json
from sdtm2adam.formats.dataset import DEFAULT_FORMATS, Dataset, SasFormat, kind_of
from sdtm2adam.formats.dictionary_arrays import longest, slices
from sdtm2adam.runtime.problems import Invalid

# In the order that the specification recommends.
_DATASET_KEYS = (
    *("datasetJSONCreationDateTime", "datasetJSONVersion", "fileOID", "dbLastModifiedDateTime", "originator"),
    *("sourceSystem", "studyOID", "metaDataVersionOID", "metaDataRef", "itemGroupOID", "records", "name", "label"),
    "columns",
)
_COLUMN_KEYS = ("itemOID", "name", "label", "dataType", "targetDataType", "length", "displayFormat", "keySequence")
_STATED_TYPES = {
    "text": ("string", "date", "datetime", "time", "URI", "boolean"),
    "number": ("integer", "float", "double", "decimal"),
}
_BATCH = 50_000  # records


def json_pieces(dataset: Dataset, ending: str, created: dt.datetime) -> Iterator[bytes]:
    """Returns the file in pieces. A fault is raised at once, before any piece is asked for.

    Missing text is "", as in CDISC's own files; any other missing value is null.
    """
    columns = [_describe_column(dataset, name) for name in dataset.table.column_names]
    if not columns:
        raise Invalid("has no variables.")
    defaults: dict[str, Any] = {
        "datasetJSONCreationDateTime": created.isoformat(timespec="seconds"),
        "datasetJSONVersion": "1.1.0",
        "itemGroupOID": f"IG.{dataset.name}",
        "name": dataset.name,
    }
    if "datasetJSONCreationDateTime" not in dataset.json_metadata:  # else it is still the file that another system made
        defaults["sourceSystem"] = {"name": "sdtm2adam", "version": version("sdtm2adam")}
    metadata = (
        defaults
        | dict(dataset.json_metadata)
        | {"records": len(dataset.table), "label": dataset.label, "columns": columns}
    )
    return _file_pieces(_ordered(metadata, _DATASET_KEYS), _record_lines(dataset, columns), ending)


def convert_json_form(path: Path, encoding: str, ending: str) -> Iterator[bytes]:
    """Rewrites one form of Dataset-JSON as another. No value goes through a type of ours, so none can change."""
    metadata, rows = dataset_json.parse_file(path, encoding)
    metadata = {key: value for key, value in metadata.items() if key != "rows"} | {"records": len(rows)}

    def batches() -> Iterator[bytes]:
        for start in range(0, len(rows), _BATCH):
            lines = "".join(f"{_as_json(row)}\n" for row in rows[start : start + _BATCH])
            yield lines.encode(errors="backslashreplace")

    return _file_pieces(metadata, batches(), ending)


def _as_json(value: object) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except ValueError:
        raise Invalid("JSON has no way to write NaN or an infinite number. Make them null.") from None


def _ordered(metadata: Mapping[str, Any], order: Iterable[str]) -> dict[str, Any]:
    return {key: metadata[key] for key in order if key in metadata}


def _file_pieces(metadata: Mapping[str, Any], lines: Iterable[bytes], ending: str) -> Iterator[bytes]:
    """Puts the metadata round the records, as the ending asks. Each of `lines` has whole lines of records."""
    head = _as_json(metadata).encode(errors="backslashreplace")
    if ending.lower() == ".json":
        return chain([head.removesuffix(b"}") + b',"rows":[\n'], _with_commas(lines), [b"\n]}\n"])
    lines = chain([head + b"\n"], lines)
    return lines if ending.lower() == ".ndjson" else _compressed(lines)


def _with_commas(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Makes the records the items of a JSON list, with no comma after the last."""
    separator = b""
    for piece in lines:
        yield separator + piece.removesuffix(b"\n").replace(b"\n", b",\n")
        separator = b",\n"


def _compressed(lines: Iterable[bytes]) -> Iterator[bytes]:
    # A gzip header, as CDISC's own file has. It holds no time.
    stream = zlib.compressobj(wbits=zlib.MAX_WBITS | 16)
    yield from map(stream.compress, lines)
    yield stream.flush()


def _describe_column(dataset: Dataset, name: str) -> dict[str, Any]:
    """Returns a variable's metadata. What its own file stated stays, as far as the values still fit it."""
    values, attributes = dataset.table[name], dataset.attributes_of(name)
    kind, stated = kind_of(values), dict(attributes.json_metadata)
    from_dataset_json = "itemOID" in stated  # then what that file left out stays out
    column: dict[str, Any] = {"itemOID": f"IT.{dataset.name}.{name}", "name": name, "label": attributes.label}
    if kind in ("text", "number"):
        if stated.get("dataType") not in _STATED_TYPES[kind]:
            stated.pop("dataType", None)
        column["dataType"] = "string"
    else:
        column |= {"dataType": kind, "targetDataType": "integer"}
        try:
            pc.min_max(values).as_py()
        except (OverflowError, ValueError):
            raise Invalid("has a date outside the years 1 to 9999, which ISO 8601 cannot write. Correct it.") from None
    if kind == "number":
        numbers = np.asarray(values.to_numpy(), float)
        if np.isinf(numbers).any():
            raise Invalid(f"{name} has an infinite number, which JSON has no way to write. Make it missing.")
        numbers = numbers[~np.isnan(numbers)]
        whole = bool(((numbers == np.floor(numbers)) & (np.abs(numbers) <= 2**53)).all())
        if stated.get("dataType") == "integer" and not whole:
            del stated["dataType"]
        column["dataType"] = "integer" if whole and len(numbers) and not _shows_decimals(attributes.format) else "float"
    elif kind == "text" and stated.get("dataType", "string") == "string" and not from_dataset_json:
        column["length"] = attributes.length or max(1, longest(values))
    if attributes.format:
        column["displayFormat"] = attributes.format
    elif kind in DEFAULT_FORMATS and not from_dataset_json:
        column["displayFormat"] = DEFAULT_FORMATS[kind]
    keys = [key.upper() for key in dataset.keys]
    if name.upper() in keys:
        column["keySequence"] = keys.index(name.upper()) + 1
    return _ordered(column | stated, _COLUMN_KEYS)


def _shows_decimals(display: str) -> bool:
    try:
        return bool(SasFormat.parse(display).decimals)
    except Invalid:
        return False


def _record_lines(dataset: Dataset, columns: list[dict[str, Any]]) -> Iterator[bytes]:
    for batch in slices(dataset.table, _BATCH):
        cells = [_literals(values, column["dataType"]) for values, column in zip(batch, columns, strict=True)]
        lines = pc.binary_join_element_wise("[", pc.binary_join_element_wise(*cells, ","), "]\n", "")
        yield "".join(lines.to_pylist()).encode()


def _literals(values: pa.Array, data_type: str) -> pa.Array:
    """Writes each value as JSON. Arrow writes the shortest digits that read back as the same number."""
    kind = kind_of(values)
    if kind == "number":
        values = pc.if_else(pc.is_nan(values), None, values)
    if kind == "number" and data_type != "decimal":
        return (values.cast(pa.int64()) if data_type == "integer" else values).cast(pa.string()).fill_null("null")
    coded = values.dictionary_encode()
    distinct = coded.dictionary.to_pylist()
    if kind == "number":
        distinct = [np.format_float_positional(number, trim="-") for number in distinct]
    elif kind != "text":
        distinct = [moment.isoformat() for moment in distinct]
    elif data_type == "boolean":
        distinct = [{"true": True, "false": False}.get(text, text) for text in distinct]
    missing = '""' if kind == "text" and data_type != "boolean" else "null"
    return pa.array([_as_json(value) for value in distinct], pa.string()).take(coded.indices).fill_null(missing)
