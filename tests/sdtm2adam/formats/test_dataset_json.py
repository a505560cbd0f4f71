import gzip
import json
import zlib

import pytest

from sdtm2adam import StudyError, build, read_dataset
from sdtm2adam.formats.dataset import VariableAttributes
from sdtm2adam.formats.read import holds_dataset, read

COLUMNS = [
    {"name": "USUBJID", "label": "Subject", "dataType": "string", "length": 3, "keySequence": 1},
    {"name": "AESTDTC", "label": "Start", "dataType": "date"},
    {"name": "ADT", "label": "Date", "dataType": "date", "targetDataType": "integer", "displayFormat": "DATE9."},
    {"name": "ADTM", "label": "Moment", "dataType": "datetime", "targetDataType": "integer"},
    {"name": "ATM", "label": "Time", "dataType": "time", "targetDataType": "integer"},
    {"name": "AVAL", "label": "Value", "dataType": "decimal", "targetDataType": "decimal", "length": 8},
    {"name": "AGE", "label": "Age", "dataType": "integer"},
    {"name": "DONE", "label": "Done", "dataType": "boolean"},
]
ROWS = [
    ["007", "2024-03", "2024-03-01", "2024-03-01T08:30", "08:30:15", "1,234.5", 63, True],
    ["\u2028é", "", None, "", None, "", None, None],
]
ABOUT = {"datasetJSONVersion": "1.1.0", "records": 2, "name": "X", "label": "Events", "columns": COLUMNS}
LINES = "\r\n".join(json.dumps(line, ensure_ascii=False) for line in [ABOUT, *ROWS]).encode()


def whole(**changes):
    return json.dumps(ABOUT | {"rows": ROWS} | changes, indent=1).encode()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("x.json", whole()),
        ("x.JSON", whole().decode().encode("utf-16")),
        ("x.ndjson", b"\xef\xbb\xbf" + LINES + b"\n\n"),
        ("x.dsjc", zlib.compress(LINES)),
        ("x.dsjc", gzip.compress(LINES[:50]) + gzip.compress(LINES[50:])),
    ],
    ids=range(5),
)
def test_every_form_gives_types_and_attributes(tmp_path, rows, name, data):
    (tmp_path / name).write_bytes(data)
    dataset = read(tmp_path / name)
    assert rows(dataset.to_pandas(), "USUBJID AESTDTC ADT ADTM ATM AVAL AGE DONE")[0] == [
        *("007", "2024-03", "2024-03-01", "2024-03-01T08:30:00", "08:30:15", 1234.5, 63, "true")
    ]
    assert list(dataset.table.to_pylist()[1].values()) == ["\u2028é", *[None] * 7]
    assert [dataset.attributes[name] for name in ("USUBJID", "ADT", "AVAL")] == [
        *(VariableAttributes("Subject", 5), VariableAttributes("Date", None, "DATE9."), VariableAttributes("Value"))
    ]
    assert (dataset.label, dataset.keys, holds_dataset(tmp_path / name)) == ("Events", ["USUBJID"], True)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("x.json", whole()[:-20], r"line \d+, column \d+ is not JSON"),
        ("x.json", b'{"outputs": {}}', "is not Dataset-JSON"),
        ("x.json", whole(datasetJSONVersion="1.0.0"), "only 1.1 is read"),
        ("x.json", whole(records=3), "states 3 records, but holds 2"),
        ("x.json", whole(rows=[ROWS[0], ["1"]]), "record 2 is not a list of 8 values"),
        ("x.json", whole().replace(b'"2024-03-01",', b'"2024-02-30",'), 'record 1 has "2024-02-30" in ADT'),
        ("x.json", whole().replace(b'"1,234.5"', b'"1,5"'), 'record 1 has "1,5" in AVAL'),
        ("x.json", whole().replace(b'"007"', b"7"), "record 1 has 7 in USUBJID"),
        ("x.dsjc", zlib.compress(LINES)[:-9], "is cut off"),
        ("x.dsjc", LINES, "is damaged"),
    ],
    ids=range(10),
)
def test_a_fault_is_named(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(StudyError, match=message):
        read(tmp_path / name)


def test_other_json_is_no_dataset(tmp_path):
    (tmp_path / "schema.json").write_text('{"properties": {"datasetJSONVersion": {"type": "string"}}}')
    (tmp_path / "log.ndjson").write_text('{"a": 1}\n')
    assert [holds_dataset(path) for path in tmp_path.iterdir()] == [False, False]


def test_a_study_reads_dataset_json_and_passes_over_other_json(study, rows):
    variables = "Dataset  Variable  Label  Data Type  Derivation\n"
    variables += "DM  USUBJID  Subject  text  USUBJID\nDM  AGE  Age  integer  AGE"
    folder = study(Datasets="Dataset  Label\nDM  People", Records="Dataset  Source\nDM  raw.x", Variables=variables)
    (folder / "raw").mkdir()
    (folder / "raw/x.json").write_bytes(whole(rows=ROWS[:1], records=1))
    for stray in ("x.ndjson", "notes.json"):
        (folder / "raw" / stray).write_text('{"exported": "today"}')
    built = build(folder)
    assert (rows(built.datasets["DM"], "USUBJID AGE"), built.warnings) == ([["007", 63]], ())


def test_japanese_text(shared):
    path = shared / "data/dataset-json/ae-japanese.json"
    assert list(read_dataset(path).AETERM) == [row[5] for row in json.loads(path.read_bytes())["rows"]]
