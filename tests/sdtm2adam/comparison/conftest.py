import datetime as dt

import pyarrow as pa
import pytest

from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.read import from_arrow
from sdtm2adam.formats.write import file_pieces


@pytest.fixture
def file(tmp_path):
    """Writes a text as it is, or columns in the format of the name's ending."""

    def write(name, text=None, about=None, label="", **columns):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if text is None:
            dataset = Dataset("X", from_arrow("X", pa.table(columns)).table, label, about or {})
            path.write_bytes(b"".join(file_pieces(dataset, path.suffix, dt.datetime(2024, 1, 1))))
        else:
            path.write_bytes(text.encode())
        return path

    return write


@pytest.fixture
def found():
    """The named columns of a comparison's differences, as tuples."""

    def of(comparison, columns="kind record variable a b"):
        rows = comparison.differences[columns.split()].to_numpy(object)
        return [tuple(None if value != value else value for value in row) for row in rows]

    return of
