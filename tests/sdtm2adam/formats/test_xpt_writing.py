import datetime as dt
import io

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdtm2adam
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.read import read

CREATED = dt.datetime(2024, 3, 31)


@pytest.fixture
def folder(study):
    return study(
        Datasets="Dataset  Label  Key Variables\nADSL  Subjects  SITE, USUBJID",
        Records="Dataset  Source\nADSL  dm",
        Variables="""
            Order  Dataset  Variable  Label       Data Type  Length  Format       Derivation
            2      ADSL     SITE      Größe       text       10
            1      ADSL     USUBJID   Subject     text
            3      ADSL     TRTSDT    First dose  integer    8       DATE9.       to_date(START)
            4      ADSL     TRTSDTM   Its time    float      .       DATETIME20.  START
            5      ADSL     TRTSTM    Time        time       .       .            START
            6      ADSL     BMI       BMI         float      .       8.2
        """,
        raw_dm="USUBJID  SITE  START  BMI\n1  Zürich  2024-01-01T01:00  -0.1\n22",
    )


def test_the_file_has_what_the_spec_says(folder, rows):
    sdtm2adam.build(folder)
    path = folder / "output/adam/adsl.xpt"
    frame, meta = pyreadstat.read_xport(str(path), disable_datetime_conversion=True)
    assert (meta.table_name, meta.file_label) == ("ADSL", "Subjects")
    assert meta.column_names == ["USUBJID", "SITE", "TRTSDT", "TRTSDTM", "TRTSTM", "BMI"]
    assert meta.column_labels[:2] == ["Subject", "Größe"]
    assert list(meta.variable_storage_width.values()) == [2, 10, 8, 8, 8, 8]
    assert list(meta.original_variable_types.values())[2:] == ["DATE9.", "DATETIME20.", "TIME8.", "8.2"]
    assert rows(frame, " ".join(frame)) == [
        ["22", "", None, None, None, None],
        ["1", "Zürich", 23376, 23376 * 86400 + 3600, 3600, -0.1],
    ]
    assert path.read_bytes().startswith(b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!")


def test_a_second_reader_that_knows_only_version_5_agrees():
    table = pa.table({"A": [1.5, None, -118.625], "B": ["x" * 90, None, "z"]})
    frame = pd.read_sas(
        io.BytesIO(b"".join(xpt_writing.xpt_pieces(Dataset("T", table), CREATED))), format="xport", encoding="utf-8"
    )
    assert frame.fillna(0).to_numpy().tolist() == [[1.5, "x" * 90], [0, ""], [-118.625, "z"]]


def test_a_file_made_by_sas_is_written_again_with_the_same_records(shared):
    path = shared / "data/sas-files/adsl.xpt"
    marker = b"HEADER RECORD*******OBS     HEADER RECORD"
    assert (
        b"".join(xpt_writing.xpt_pieces(read(path), CREATED)).partition(marker)[2]
        == path.read_bytes().partition(marker)[2]
    )


numbers = st.none() | st.floats(-1e70, 1e70).filter(lambda x: x == 0 or abs(x) > 1e-70)
texts = st.text(st.characters(exclude_categories=["C", "Z"]), max_size=40).map(lambda text: text or None)


@given(st.lists(st.tuples(numbers, texts, st.none() | st.dates()), max_size=20))
def test_values_survive_the_round_trip(tmp_path_factory, records):
    schema = pa.schema({"N": pa.float64(), "T": pa.string(), "D": pa.date32()})
    table = pa.Table.from_pylist([dict(zip("NTD", record, strict=True)) for record in records], schema)
    path = tmp_path_factory.getbasetemp() / "round.xpt"
    path.write_bytes(b"".join(xpt_writing.xpt_pieces(Dataset("T", table), CREATED)))
    assert read(path).table.to_pylist() == table.to_pylist()


@given(st.lists(st.tuples(st.none() | st.datetimes(), st.none() | st.times()), max_size=20))
def test_moments_survive_the_round_trip_to_the_second(tmp_path_factory, records):
    schema = pa.schema({"M": pa.timestamp("us"), "T": pa.time64("us")})
    whole = [[value and value.replace(microsecond=0) for value in record] for record in records]
    table = pa.Table.from_pylist([dict(zip("MT", record, strict=True)) for record in whole], schema)
    path = tmp_path_factory.getbasetemp() / "round.xpt"
    path.write_bytes(b"".join(xpt_writing.xpt_pieces(Dataset("T", table), CREATED)))
    assert read(path).table.to_pylist() == table.to_pylist()


def test_what_does_not_fit_is_an_error_before_any_file_is_written(folder, rewrite, errors):
    rewrite(
        folder,
        Variables=f"""
            Dataset  Variable   Data Type  Length  Derivation  Label
            ADSL     USUBJID    text       201
            ADSL     SITE       text       6
            ADSL     LBRESULT1  float      .       1e80        {"é" * 21}
        """,
    )
    found = errors(folder)
    for expected in (
        "Variables!D2 (ADSL.USUBJID): a transport file holds 200 bytes",
        'Variables!D3 (ADSL.SITE): 1 value over 6 bytes; "Zürich" takes 7. Raise Length to 7.',
        "Variables!B4 (ADSL.LBRESULT1): the name LBRESULT1 does not fit",
        "Variables!F4 (ADSL.LBRESULT1): the label takes 42 bytes",
        "cannot hold a number of size 1e+80",
    ):
        assert any(expected in error for error in found), expected
    assert not (folder / "output").exists()
