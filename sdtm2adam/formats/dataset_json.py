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
from sdtm2adam.formats.dataset import ARROW_TYPES, Attributes, Dataset, Kind
from sdtm2adam.runtime.problems import Invalid, Problem, counted

ENDINGS = (".json", ".ndjson", ".dsjc")
IN_PARQUET = "dataset-json"  # the key under which a Parquet file keeps what only Dataset-JSON states
_VERSION = "datasetJSONVersion"
_NUMBERS = ("integer", "float", "double", "decimal")
_MOMENTS: dict[str, Kind] = {"date": "date", "datetime": "datetime", "time": "time"}
_KEPT = ("itemOID", "dataType", "targetDataType", "length")
_GROUPED = r"^[-+]?\d{1,3}(,\d{3})+(\.\d*)?$"


def declares_itself(path: Path) -> bool:
    """Tells a dataset from other JSON. The version may stand before the records or after them."""
    if path.suffix.lower() == ".dsjc":
        return True
    with path.open("rb") as file:
        start = file.read(1 << 20)
        file.seek(max(0, path.stat().st_size - (1 << 20)))
        text = (start + file.read()).replace(b"\0", b"")
    # A schema has the name too, but with an object after it.
    return bool(re.search(rb'"%b"\s*:\s*"' % _VERSION.encode(), text))


def parsed(path: Path, encoding: str) -> tuple[dict[str, Any], list[Any]]:
    """The metadata, and the records as the file has them."""
    about, rows = _parse(csv_cells.decode(_unpacked(path), encoding))
    columns = about.get("columns")
    if not isinstance(columns, list) or not all(isinstance(c, dict) and c.get("name") for c in columns):
        raise Invalid('"columns" does not list the variables, each with its name. Export it again.')
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise Invalid(f"record {number} is not a list of {counted(len(columns), 'value')}. Export it again.")
    if about.get("records") not in (None, len(rows), str(len(rows))):
        raise Invalid(f"states {about['records']} records, but holds {len(rows)}. It may be cut off: export it again.")
    return about, rows


def read(name: str, path: Path, encoding: str, place: str) -> Dataset:
    about, rows = parsed(path, encoding)
    columns = about["columns"]
    names = [str(column["name"]) for column in columns]
    arrays = [_array(column, [row[index] for row in rows]) for index, column in enumerate(columns)]
    attributes = {
        variable: Attributes(
            str(column.get("label") or ""),
            _length(column.get("length"), array),
            str(column.get("displayFormat") or ""),
            stated={key: value for key, value in column.items() if key in _KEPT},
        )
        for variable, column, array in zip(names, columns, arrays, strict=True)
    }
    keys = sorted((c["keySequence"], str(c["name"])) for c in columns if isinstance(c.get("keySequence"), int))
    label = str(about.get("label") or "")
    warnings = [
        Problem(
            place, f"{column['name']} has more digits than a number holds: {text} is read as {float(text)}.", "warning"
        )
        for index, column in enumerate(columns)
        if column.get("dataType") == "decimal" and (text := _too_long(row[index] for row in rows))
    ]
    stated = {key: value for key, value in about.items() if key not in ("records", "label", "columns", "rows")}
    table = pa.table(arrays, names=names)
    return Dataset(name, table, label, attributes, None, warnings, [key for _, key in keys], stated)


def _length(stated: object, values: pa.Array) -> int | None:
    """Dataset-JSON counts characters, and we count bytes."""
    if values.type != pa.string() or not isinstance(stated, int):
        return None
    characters, size = (pc.max(measure(values)).as_py() or 0 for measure in (pc.utf8_length, pc.binary_length))
    return max(stated, size) if characters <= stated else stated


def _too_long(decimals: Iterable[Any]) -> str:
    """The first that its nearest number does not give back."""
    for text in (text.replace(",", "") for text in decimals if isinstance(text, str) and len(text) > 15):
        exact = Decimal(text)
        if Decimal(f"{float(text):.{len(exact.as_tuple().digits)}g}") != exact != Decimal(repr(float(text))):
            return text
    return ""


def _unpacked(path: Path) -> bytes:
    limits.check_size(path)
    data = path.read_bytes()
    if path.suffix.lower() != ".dsjc":
        return data
    pieces, packed, room = [], len(data), limits.most_unpacked(len(data))
    try:
        while data:
            stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # a zlib or a gzip header: writers use both
            pieces.append(stream.decompress(data, room + 1))
            if (room := room - len(pieces[-1])) < 0:
                raise limits.too_packed(packed)
            if not stream.eof:
                raise Invalid("is cut off. Export it again.")
            data = stream.unused_data
    except zlib.error as error:
        raise Invalid(f"is damaged, or is no compressed Dataset-JSON ({error}). Export it again.") from None
    return b"".join(pieces)


def _parse(text: str) -> tuple[dict[str, Any], list[Any]]:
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
    about = values[0] if values else None
    if not isinstance(about, dict) or _VERSION not in about:
        raise Invalid(f'is not Dataset-JSON: it has no "{_VERSION}". Name a dataset.')
    if not re.fullmatch(r"1\.1(\.\d+)?", str(about[_VERSION])):
        raise Invalid(f"is Dataset-JSON {about[_VERSION]}, and only 1.1 is read. Export it in that version.")
    if not isinstance(rows := about.get("rows") or [], list):
        raise Invalid('"rows" is not a list of records. Export it again.')
    return about, rows + values[1:]


def _array(column: dict[str, Any], values: Sequence[Any]) -> pa.Array:
    stated = str(column.get("dataType"))
    kind: Kind = "number" if stated in _NUMBERS else "text"
    # Without a target type a date is ISO 8601 text, which may be partial, as in SDTM.
    if stated in _MOMENTS and column.get("targetDataType") == "integer":
        kind = _MOMENTS[stated]
    try:
        return _converted(values, kind, stated)
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    for number, value in enumerate(values, 1):
        try:
            _converted([value], kind, stated)
        except (pa.ArrowException, OverflowError, UnicodeError):
            raise Invalid(
                f"record {number} has {json.dumps(value)} in {column['name']}, which cannot be read as {stated} "
                "without loss. Correct the value or the dataType."
            ) from None
    raise Invalid(f"{column['name']} is too large to be read.")


def _converted(values: Sequence[Any], kind: Kind, stated: str) -> pa.Array:
    if stated == "boolean":
        return pa.array(values, pa.bool_()).cast(pa.string())
    if kind == "number":
        if not any(isinstance(value, str | bool) for value in values):
            return pa.array(values, pa.float64())
        values = [value if value is None else str(value) for value in values]
    text = pa.array(values, pa.string())
    text = pc.if_else(pc.equal(text, ""), None, text)
    if kind == "number":
        text = pc.if_else(pc.match_substring_regex(text, _GROUPED), pc.replace_substring(text, ",", ""), text)
    if kind == "time":
        day = pc.binary_join_element_wise("1970-01-01T", text, "")
        return day.cast(ARROW_TYPES["datetime"]).cast(ARROW_TYPES["time"])
    if kind == "datetime":
        text = pc.replace_substring_regex(text, r"(Z|\+00:00)$", "")
    return text.cast(ARROW_TYPES[kind])
