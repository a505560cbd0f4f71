"""Reads CDISC Dataset-JSON 1.1: one JSON object, a line for each record (NDJSON), or those lines compressed."""

import json
import re
import zlib
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats import csv_cells, limits
from sdtm2adam.formats.dataset import ARROW_TYPES, Dataset, Kind, VariableAttributes
from sdtm2adam.runtime.problems import Invalid, Problem, counted

ENDINGS = (".json", ".ndjson", ".dsjc")
IN_PARQUET = "dataset-json"  # the key under which a Parquet file keeps what only Dataset-JSON states
_VERSION = "datasetJSONVersion"
_NUMBERS = ("integer", "float", "double", "decimal")
_MOMENTS: dict[str, Kind] = {"date": "date", "datetime": "datetime", "time": "time"}
_STATED_KEYS = ("itemOID", "dataType", "targetDataType", "length")
_SEARCHED = 1 << 20  # bytes at each end of a file
_SURE_DIGITS = 15  # that a double always gives back
_WITH_THOUSANDS = r"^[-+]?\d{1,3}(,\d{3})+(\.\d*)?$"


def declares_itself(path: Path) -> bool:
    """Tells a dataset from other JSON. The version may stand before the records or after them."""
    if path.suffix.lower() == ".dsjc":
        return True
    with path.open("rb") as file:
        start = file.read(_SEARCHED)
        file.seek(max(0, path.stat().st_size - _SEARCHED))
        text = (start + file.read()).replace(b"\0", b"")
    # A schema has the name too, but with an object after it.
    return bool(re.search(rb'"%b"\s*:\s*"' % _VERSION.encode(), text))


def parse_file(path: Path, encoding: str) -> tuple[dict[str, Any], list[Any]]:
    """Reads and checks a file. Returns its metadata, and its records as it has them."""
    metadata, rows = _parse_text(csv_cells.decode(_file_bytes(path), encoding))
    columns = metadata.get("columns")
    if not isinstance(columns, list) or not all(isinstance(column, dict) and column.get("name") for column in columns):
        raise Invalid('"columns" does not list the variables, each with its name. Export it again.')
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise Invalid(f"record {number} is not a list of {counted(len(columns), 'value')}. Export it again.")
    if metadata.get("records") not in (None, len(rows), str(len(rows))):
        raise Invalid(
            f"states {metadata['records']} records, but holds {len(rows)}. It may be cut off: export it again."
        )
    return metadata, rows


def read(name: str, path: Path, encoding: str, place: str) -> Dataset:
    """Reads a file as the dataset `name`. `place` is what warnings call the file."""
    metadata, rows = parse_file(path, encoding)
    columns = metadata["columns"]
    names = [str(column["name"]) for column in columns]
    arrays = [_column_values(column, [row[index] for row in rows]) for index, column in enumerate(columns)]
    attributes = {
        variable: VariableAttributes(
            str(column.get("label") or ""),
            _length_in_bytes(column.get("length"), array),
            str(column.get("displayFormat") or ""),
            json_metadata={key: value for key, value in column.items() if key in _STATED_KEYS},
        )
        for variable, column, array in zip(names, columns, arrays, strict=True)
    }
    keys = [column for column in columns if isinstance(column.get("keySequence"), int)]
    keys.sort(key=lambda column: (column["keySequence"], str(column["name"])))
    warnings = []
    for index, column in enumerate(columns):
        if column.get("dataType") == "decimal" and (text := _first_inexact(row[index] for row in rows)):
            message = f"{column['name']} has more digits than a number holds: {text} is read as {float(text)}."
            warnings.append(Problem(place, message, "warning"))
    return Dataset(
        name,
        pa.table(arrays, names=names),
        str(metadata.get("label") or ""),
        attributes,
        warnings=warnings,
        keys=[str(column["name"]) for column in keys],
        json_metadata={
            key: value for key, value in metadata.items() if key not in ("records", "label", "columns", "rows")
        },
    )


def _length_in_bytes(stated: object, values: pa.Array) -> int | None:
    """Returns a text variable's length. Dataset-JSON counts characters, and we count bytes."""
    if values.type != pa.string() or not isinstance(stated, int):
        return None
    characters = pc.max(pc.utf8_length(values)).as_py() or 0
    size = pc.max(pc.binary_length(values)).as_py() or 0
    return max(stated, size) if characters <= stated else stated


def _first_inexact(decimals: Iterable[Any]) -> str:
    """Returns the first decimal that its nearest double does not give back, or a blank text."""
    for value in decimals:
        if not isinstance(value, str) or len(value) <= _SURE_DIGITS:
            continue
        text = value.replace(",", "")
        exact, nearest = Decimal(text), float(text)
        digits = len(exact.as_tuple().digits)
        if Decimal(f"{nearest:.{digits}g}") != exact and Decimal(repr(nearest)) != exact:
            return text
    return ""


def _file_bytes(path: Path) -> bytes:
    """Returns the file's bytes, unpacked if it is compressed."""
    limits.check_size(path)
    data = path.read_bytes()
    if path.suffix.lower() != ".dsjc":
        return data
    pieces, packed, room = [], len(data), limits.most_unpacked(len(data))
    try:
        while data:
            stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # a zlib or a gzip header: writers use both
            pieces.append(stream.decompress(data, room + 1))
            room -= len(pieces[-1])
            if room < 0:
                raise limits.too_packed(packed)
            if not stream.eof:
                raise Invalid("is cut off. Export it again.")
            data = stream.unused_data
    except zlib.error as error:
        raise Invalid(f"is damaged, or is no compressed Dataset-JSON ({error}). Export it again.") from None
    return b"".join(pieces)


def _parse_text(text: str) -> tuple[dict[str, Any], list[Any]]:
    """Parses one JSON object, and any records that follow it line by line. Returns the metadata and the records."""
    decoder, blank = json.JSONDecoder(), re.compile(r"[\s\x1a]*")
    values, position = [], 0
    try:
        while (skipped := blank.match(text, position)) and skipped.end() < len(text):
            value, position = decoder.raw_decode(text, skipped.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise Invalid(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg}). Export it again."
        ) from None
    except RecursionError:
        raise Invalid("is nested too deeply to be Dataset-JSON. Export it again.") from None
    except ValueError:
        raise Invalid("is not Dataset-JSON. Export it again.") from None
    metadata = values[0] if values else None
    if not isinstance(metadata, dict) or _VERSION not in metadata:
        raise Invalid(f'is not Dataset-JSON: it has no "{_VERSION}". Name a dataset.')
    if not re.fullmatch(r"1\.1(\.\d+)?", str(metadata[_VERSION])):
        raise Invalid(f"is Dataset-JSON {metadata[_VERSION]}, and only 1.1 is read. Export it in that version.")
    rows = metadata.get("rows") or []
    if not isinstance(rows, list):
        raise Invalid('"rows" is not a list of records. Export it again.')
    return metadata, rows + values[1:]


def _column_values(column: dict[str, Any], values: Sequence[Any]) -> pa.Array:
    data_type = str(column.get("dataType"))
    kind: Kind = "number" if data_type in _NUMBERS else "text"
    # Without a target type a date is ISO 8601 text, which may be partial, as in SDTM.
    if data_type in _MOMENTS and column.get("targetDataType") == "integer":
        kind = _MOMENTS[data_type]
    try:
        return _converted(values, kind, data_type)
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass  # the value at fault is looked for below
    for number, value in enumerate(values, 1):
        try:
            _converted([value], kind, data_type)
        except (pa.ArrowException, OverflowError, UnicodeError):
            raise Invalid(
                f"record {number} has {json.dumps(value)} in {column['name']}, which cannot be read as {data_type} "
                "without loss. Correct the value or the dataType."
            ) from None
    raise Invalid(f"{column['name']} is too large to be read.")


def _converted(values: Sequence[Any], kind: Kind, data_type: str) -> pa.Array:
    if data_type == "boolean":
        return pa.array(values, pa.bool_()).cast(pa.string())
    if kind == "number":
        if not any(isinstance(value, str | bool) for value in values):
            return pa.array(values, pa.float64())
        values = [value if value is None else str(value) for value in values]
    text = pa.array(values, pa.string())
    text = pc.if_else(pc.equal(text, ""), None, text)
    if kind == "number":
        text = pc.if_else(pc.match_substring_regex(text, _WITH_THOUSANDS), pc.replace_substring(text, ",", ""), text)
    if kind == "time":
        day = pc.binary_join_element_wise("1970-01-01T", text, "")
        return day.cast(ARROW_TYPES["datetime"]).cast(ARROW_TYPES["time"])
    if kind == "datetime":
        text = pc.replace_substring_regex(text, r"(Z|\+00:00)$", "")
    return text.cast(ARROW_TYPES[kind])
