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
from sdtm2adam.formats.dataset import DEFAULT_FORMATS, Dataset, Format, kind_of
from sdtm2adam.formats.dictionary_arrays import longest, slices
from sdtm2adam.runtime.problems import Invalid

# In the order that the specification recommends.
_OF_THE_DATASET = (
    *("datasetJSONCreationDateTime", "datasetJSONVersion", "fileOID", "dbLastModifiedDateTime", "originator"),
    *("sourceSystem", "studyOID", "metaDataVersionOID", "metaDataRef", "itemGroupOID", "records", "name", "label"),
    "columns",
)
_OF_A_COLUMN = ("itemOID", "name", "label", "dataType", "targetDataType", "length", "displayFormat", "keySequence")
_STATED_TYPES = {
    "text": ("string", "date", "datetime", "time", "URI", "boolean"),
    "number": ("integer", "float", "double", "decimal"),
}
_BATCH = 50_000


def pieces(dataset: Dataset, ending: str, created: dt.datetime) -> Iterator[bytes]:
    """Missing text is "", as in CDISC's own files; any other missing value is null. Faults are raised at once."""
    columns = [_column(dataset, name) for name in dataset.table.column_names]
    if not columns:
        raise Invalid("has no variables.")
    own: dict[str, Any] = {
        "datasetJSONCreationDateTime": created.isoformat(timespec="seconds"),
        "datasetJSONVersion": "1.1.0",
        "itemGroupOID": f"IG.{dataset.name}",
        "name": dataset.name,
    }
    if "datasetJSONCreationDateTime" not in dataset.stated:  # else it is still the file that another system made
        own["sourceSystem"] = {"name": "sdtm2adam", "version": version("sdtm2adam")}
    about = own | dict(dataset.stated) | {"records": len(dataset.table), "label": dataset.label, "columns": columns}
    return _framed(_ordered(about, _OF_THE_DATASET), _lines(dataset, columns), ending)


def reframe(path: Path, encoding: str, ending: str) -> Iterator[bytes]:
    """One form of Dataset-JSON as another. No value goes through a type of ours, so none can change."""
    about, rows = dataset_json.parsed(path, encoding)
    lines = ("".join(f"{_dumped(row)}\n" for row in rows[at : at + _BATCH]) for at in range(0, len(rows), _BATCH))
    about = {key: value for key, value in about.items() if key != "rows"} | {"records": len(rows)}
    return _framed(about, (text.encode(errors="backslashreplace") for text in lines), ending)


def _dumped(value: object) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except ValueError:
        raise Invalid("JSON has no way to write NaN or an infinite number. Make them null.") from None


def _ordered(about: Mapping[str, Any], order: Iterable[str]) -> dict[str, Any]:
    return {key: about[key] for key in order if key in about}


def _framed(about: Mapping[str, Any], lines: Iterable[bytes], ending: str) -> Iterator[bytes]:
    """Each of `lines` holds whole records, each with its line end."""
    head = _dumped(about).encode(errors="backslashreplace")
    if ending.lower() == ".json":
        rows = ((b",\n" if at else b"") + piece[:-1].replace(b"\n", b",\n") for at, piece in enumerate(lines))
        return chain([head[:-1] + b',"rows":[\n'], rows, [b"\n]}\n"])
    lines = chain([head + b"\n"], lines)
    return lines if ending.lower() == ".ndjson" else _compressed(lines)


def _compressed(lines: Iterable[bytes]) -> Iterator[bytes]:
    stream = zlib.compressobj(wbits=zlib.MAX_WBITS | 16)  # a gzip header, as CDISC's own file has; it holds no time
    yield from map(stream.compress, lines)
    yield stream.flush()


def _column(dataset: Dataset, name: str) -> dict[str, Any]:
    values, about = dataset.table[name], dataset.attributes_of(name)
    kind, stated = kind_of(values), dict(about.stated)
    column: dict[str, Any] = {"itemOID": f"IT.{dataset.name}.{name}", "name": name, "label": about.label}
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
        column["dataType"] = "integer" if whole and len(numbers) and not _shows_decimals(about.format) else "float"
    elif kind == "text" and stated.get("dataType", "string") == "string" and "itemOID" not in stated:
        column["length"] = about.length or max(1, longest(values))
    if display := about.format or ("" if "itemOID" in stated else DEFAULT_FORMATS.get(kind, "")):
        column["displayFormat"] = display
    keys = [key.upper() for key in dataset.keys]
    if name.upper() in keys:
        column["keySequence"] = keys.index(name.upper()) + 1
    return _ordered(column | stated, _OF_A_COLUMN)


def _shows_decimals(display: str) -> bool:
    try:
        return bool(Format.parse(display).decimals)
    except Invalid:
        return False


def _lines(dataset: Dataset, columns: list[dict[str, Any]]) -> Iterator[bytes]:
    for batch in slices(dataset.table, _BATCH):
        cells = [_literals(values, column["dataType"]) for values, column in zip(batch, columns, strict=True)]
        lines = pc.binary_join_element_wise("[", pc.binary_join_element_wise(*cells, ","), "]\n", "")
        yield "".join(lines.to_pylist()).encode()


def _literals(values: pa.Array, data_type: str) -> pa.Array:
    """Each value as JSON. Arrow writes the shortest digits that read back as the same number."""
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
    return pa.array([_dumped(value) for value in distinct], pa.string()).take(coded.indices).fill_null(missing)
