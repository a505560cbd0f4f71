"""Our reading of a transport file's records, held to ReadStat's."""

import datetime as dt
import random

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from sdtm2adam import StudyError
from sdtm2adam.formats import xpt_reading, xpt_writing
from sdtm2adam.formats.dataset import Dataset, VariableAttributes, kind_of
from sdtm2adam.formats.dictionary_arrays import uncoded
from sdtm2adam.formats.read import read

CREATED = dt.datetime(2024, 3, 31)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for module, name, size in ((xpt_reading, "_PIECE", 1), (xpt_reading, "_BLOCK", 10_000), (xpt_writing, "_PIECE", 1)):
        monkeypatch.setattr(module, name, size)


def transport(path, fields, records):
    """A file with records of these very bytes. A field is a width, which is negative for a number."""
    table = pa.table({f"V{n}": pa.array([], pa.string() if w > 0 else pa.float64()) for n, w in enumerate(fields)})
    head = bytearray(b"".join(xpt_writing.xpt_pieces(Dataset("T", table), CREATED)))
    for n, width in enumerate(fields):
        head[644 + 140 * n : 646 + 140 * n] = abs(width).to_bytes(2)
    data = b"".join(records)
    path.write_bytes(head + data + b" " * (-len(data) % 80))
    return path


def assert_as_readstat(path, encoding=None):
    theirs, _ = pyreadstat.read_xport(path, encoding=encoding, disable_datetime_conversion=True)
    for coded in (False, True):
        ours = read(path, encoding=encoding or "", coded=coded).table
        ours.validate(full=True)
        assert ours.column_names == list(theirs)
        for name in theirs:
            if kind_of(ours[name]) == "text":
                assert pa.types.is_dictionary(ours[name].type) == coded
                assert uncoded(ours[name]).to_pylist() == [value or None for value in theirs[name]]
            else:
                np.testing.assert_array_equal(xpt_writing.sas_numbers(ours[name]), theirs[name].to_numpy(float))


def number(chance, width):
    if chance.random() < 0.2:
        return bytes([chance.choice(b"\0._AMZ\x80")]).ljust(width, b"\0")
    if chance.random() < 0.02:
        return chance.choice([b"\x7f", b"\xff"]).ljust(width, b"\xff")
    return bytes([chance.randrange(256), chance.randrange(16, 256)]) + chance.randbytes(width - 2)


@pytest.mark.parametrize("seed", range(24))
def test_seeded_bytes_are_read_as_readstat_reads_them(tmp_path, seed):
    chance = random.Random(seed)
    encoding, letters = [(None, "ab  "), (None, "aé頭 \t\0"), ("CP1252", "a€é \0"), ("CP932", "a頭痛①\\ ")][seed % 4]
    fields = [chance.choice([-8, -8, -7, -4, -3, 1, 5, 30, 200, 300]) for _ in range(chance.randint(1, 6))] + [9]

    def text(width):
        value = "".join(chance.choices(letters, k=chance.randint(0, 4))).encode(encoding or "utf-8")
        return (value[:width] if encoding or len(value) <= width else b"").ljust(
            width, chance.choice([b" "] * 9 + [b"\0"] * (seed % 3))
        )

    records = [b"".join(text(w) if w > 0 else number(chance, -w) for w in fields) for _ in range(700 * (seed < 22))]
    assert_as_readstat(transport(tmp_path / "t.xpt", fields, records), encoding)


@pytest.mark.parametrize("blanks", [0, 3, 40_000])
def test_blank_records_count_only_before_another(tmp_path, blanks):
    path = transport(tmp_path / "t.xpt", [3], [b"   ", b"a  ", b"   ", b" b ", *[b"   "] * blanks])
    assert read(path).table["V0"].to_pylist() == [None, "a", None, " b"]
    assert_as_readstat(path)


def test_a_number_takes_2_to_8_bytes(tmp_path):
    assert read(transport(tmp_path / "t.xpt", [-2], [b"\x42\x64", b".\0"])).table["V0"].to_pylist() == [100, None]
    with pytest.raises(StudyError, match="is damaged: it has a number that is not 2 to 8 bytes long"):
        read(transport(tmp_path / "t.xpt", [-9], [bytes(9)]))


@pytest.mark.parametrize("width", [8, 77])
def test_a_second_dataset_is_found_in_any_block(tmp_path, width):
    path = transport(tmp_path / "t.xpt", [width], [b"x" * width] * 3000)
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(StudyError, match="holds several datasets"):
        read(path)


def test_version_8_has_long_names_labels_and_text(tmp_path):
    frame = pd.DataFrame({"A_LONG_NAME": [1.5, None], "T": ["é" * 150, ""]})
    pyreadstat.write_xport(frame, tmp_path / "t.xpt", column_labels=["x" * 60, "y"], file_format_version=8)
    assert_as_readstat(tmp_path / "t.xpt")
    assert read(tmp_path / "t.xpt").attributes["A_LONG_NAME"].label == "x" * 60


def test_files_made_by_sas(shared):
    paths = sorted((shared / "data").rglob("*.xpt"))
    assert paths
    for path in paths:
        assert_as_readstat(path, "CP1252")


def test_a_file_of_many_pieces_is_the_same_from_coded_text(tmp_path):
    values = [None if n % 7 == 0 else "é" * (n % 5) + "x" for n in range(2500)]
    table = pa.table({"T": values, "U": values, "N": np.arange(2500) / -3})
    coded = pa.DictionaryArray.from_arrays(
        pa.array([value and len(value) for value in values], pa.int8()),
        ["unused" * 40, *("é" * n + "x" for n in range(5))],
    )
    about = {"U": VariableAttributes(length=20)}
    pieces = list(
        xpt_writing.xpt_pieces(Dataset("T", pa.table({"T": coded, "U": coded, "N": table["N"]}), "", about), CREATED)
    )
    assert len(pieces) > 4
    assert b"".join(pieces) == b"".join(xpt_writing.xpt_pieces(Dataset("T", table, "", about), CREATED))
    (tmp_path / "t.xpt").write_bytes(b"".join(pieces))
    assert read(tmp_path / "t.xpt").table.equals(table)
    assert_as_readstat(tmp_path / "t.xpt")
