import datetime as dt
import gzip
import json

import jsonschema
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdtm2adam
from sdtm2adam.formats.dataset import ARROW_TYPES, Dataset
from sdtm2adam.formats.read import read
from sdtm2adam.formats.write import file_pieces
from sdtm2adam.runtime.problems import Invalid

FORMS = [".json", ".ndjson", ".dsjc"]
CREATED = dt.datetime(2024, 3, 31)


def content(path):
    """Read without our own reader."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".dsjc" else path.read_bytes()
    if path.suffix == ".json":
        return json.loads(data)
    about, *rows = map(json.loads, data.splitlines())
    return about | {"rows": rows}


def validate(shared, path):
    names = ("dataset.schema.json", "dataset-ndjson-schema.json")
    whole, lines = (json.loads((shared / "data/dataset-json" / name).read_bytes()) for name in names)
    jsonschema.validate(found := content(path), whole)
    if path.suffix != ".json":
        del found["rows"]
        # CDISC's schema for NDJSON refers to definitions that only the other one has.
        jsonschema.validate(found, lines | {"$defs": whole["$defs"] | lines["$defs"]})


def through(source, folder, *endings):
    for number, ending in enumerate(endings):
        (folder / str(number)).mkdir()
        target = folder / str(number) / f"{source.stem.split('-')[0]}{ending}"
        assert sdtm2adam.convert(source, target) == ()
        source = target
    return source


@pytest.mark.parametrize("name", ["adsl.json", "adsl.ndjson", "adsl.dsjc", "ae-japanese.json"])
def test_cdiscs_files_go_through_every_form_and_parquet_unchanged(shared, tmp_path, name):
    source = shared / "data/dataset-json" / name
    assert content(through(source, tmp_path, ".dsjc", ".ndjson", ".json", ".parquet", source.suffix)) == content(source)


@pytest.mark.parametrize("name", ["adsl.json", "ae-japanese.json"])
def test_cdiscs_files_go_through_a_transport_file_unchanged_in_value(shared, tmp_path, name):
    source = shared / "data/dataset-json" / name
    ours, theirs = content(back := through(source, tmp_path, ".xpt", ".json")), content(source)
    assert (ours["rows"], ours["label"]) == (theirs["rows"], theirs["label"])
    for key in ("name", "label", "displayFormat", "targetDataType"):
        assert [column.get(key) for column in ours["columns"]] == [column.get(key) for column in theirs["columns"]]
    validate(shared, back)


def test_cdiscs_transport_file_gives_the_records_of_its_own_json(shared, tmp_path):
    source = shared / "data/dataset-json/adsl.xpt"
    assert content(through(source, tmp_path, ".json"))["rows"] == content(source.with_suffix(".json"))["rows"]
    sdtm2adam.convert(tmp_path / "0/adsl.json", tmp_path / "adsl.xpt")
    marker = b"HEADER RECORD*******OBS     HEADER RECORD"
    assert (tmp_path / "adsl.xpt").read_bytes().partition(marker)[2] == source.read_bytes().partition(marker)[2]


def test_what_no_number_holds_survives_between_the_forms_and_is_reported_elsewhere(tmp_path):
    columns = [
        {"itemOID": "a", "name": "A", "label": "", "dataType": "decimal", "targetDataType": "decimal"},
        {"itemOID": "b", "name": "B", "label": "", "dataType": "string", "length": 2},
        {"itemOID": "c", "name": "C", "label": "", "dataType": "boolean"},
    ]
    rows = [["0.12345678901234567890123", "紅斑", True], ["25.100000000000001", None, None], ["1.50", "", False]]
    about = {"datasetJSONVersion": "1.1", "records": 3, "name": "X", "label": "", "columns": columns, "rows": rows}
    (source := tmp_path / "x.json").write_text(json.dumps(about))
    assert content(through(source, tmp_path, ".dsjc", ".ndjson", ".json")) == about
    (warning,) = sdtm2adam.convert(source, tmp_path / "x.xpt")
    assert "0.12345678901234567890123 is read as 0.12345678901234568" in warning.message
    assert read(tmp_path / "x.xpt").table["B"][0].as_py() == "紅斑"  # two characters, and six bytes
    sdtm2adam.convert(source, tmp_path / "x.parquet")
    sdtm2adam.convert(tmp_path / "x.parquet", tmp_path / "y.json")
    assert content(tmp_path / "y.json")["columns"] == columns
    assert content(tmp_path / "y.json")["rows"][1:] == [["25.1", "", None], ["1.5", "", False]]


values = st.tuples(
    st.none() | st.text(' a"\\\n\0\u2028é紅😀', min_size=1),
    st.none() | st.floats(allow_nan=False, allow_infinity=False),
    st.none() | st.dates(),
    st.none() | st.datetimes(),
    st.none() | st.times(),
)


@given(st.lists(values, max_size=8), st.sampled_from(FORMS))
def test_values_survive_the_round_trip(tmp_path_factory, records, ending):
    table = pa.Table.from_pylist([dict(zip(ARROW_TYPES, one, strict=True)) for one in records], pa.schema(ARROW_TYPES))
    path = tmp_path_factory.getbasetemp() / f"round{ending}"
    path.write_bytes(b"".join(file_pieces(Dataset("T", table), ending, CREATED)))
    assert read(path).table.to_pylist() == table.to_pylist()
    assert [row[1] for row in content(path)["rows"]] == [record[1] for record in records]


def test_an_infinite_number_is_refused():
    with pytest.raises(Invalid, match="A has an infinite number"):
        file_pieces(Dataset("T", pa.table({"A": [float("inf")]})), ".json", CREATED)


@pytest.fixture(params=FORMS)
def built(study, request):
    folder = study(
        Study=f"Attribute  Value\nStudyName  S1\nRunDate  2024-03-31\nDatasetJSON  {request.param[1:].upper()}",
        Datasets="Dataset  Label  Key Variables\nADSL  Subjects  AGE, USUBJID",
        Records="Dataset  Source\nADSL  dm",
        Variables="""
            Dataset  Variable  Label    Data Type  Length  Format  Derivation
            ADSL     USUBJID   Subject  text       4
            ADSL     AGE       Age      integer
            ADSL     WEIGHT    Weight   float
            ADSL     RFSTDTC   Start    date
            ADSL     TRTSDT    Dose     integer    .       DATE9.  to_date(RFSTDTC)
        """,
        raw_dm="USUBJID  AGE  WEIGHT  RFSTDTC\n1  61  70  2024-01-02\n2  60  .  2024-01",
    )
    sdtm2adam.build(folder)
    return folder / f"output/json/adam/adsl{request.param}"


def test_a_build_writes_what_the_workbook_says(built, rewrite):
    found = content(built)
    assert found["rows"] == [["2", 60, None, "2024-01", None], ["1", 61, 70, "2024-01-02", "2024-01-02"]]
    assert [list(column.values()) for column in found["columns"]] == [
        ["IT.ADSL.USUBJID", "USUBJID", "Subject", "string", 4, 2],
        ["IT.ADSL.AGE", "AGE", "Age", "integer", 1],
        ["IT.ADSL.WEIGHT", "WEIGHT", "Weight", "float"],
        ["IT.ADSL.RFSTDTC", "RFSTDTC", "Start", "date"],
        ["IT.ADSL.TRTSDT", "TRTSDT", "Dose", "date", "integer", "DATE9."],
    ]
    assert (found["datasetJSONCreationDateTime"], found["records"]) == ("2024-03-31T00:00:00", 2)
    sdtm2adam.build(rewrite(built.parents[3], Study="Attribute  Value\nStudyName  S1"))
    assert not built.exists()


def test_a_builds_files_are_valid(shared, built):
    validate(shared, built)
