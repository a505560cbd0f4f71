"""One small table as people save it. Each form gives the clean file's records, or a message that names the setting."""

import datetime as dt
import io
import struct
import zipfile
import zlib

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import sdtm2adam
import tlf
from sdtm2adam import StudyError, read_dataset
from sdtm2adam.cli import main
from sdtm2adam.formats import limits

NAMES = ["ID", "WEIGHT", "RESULT", "NOTE"]
LABELS = ["Subject number", "Body weight (kg)", "Laboratory value", "Comment"]
RECORDS = [["007", "80.5", "<0.5", "NA"], ["008", "61.25", "12", "Müde, or\nnot"], ["009", "70", "1.5", "NULL"]]
COMMAS = [[cell.replace(".", ",") for cell in row] for row in RECORDS]


def text(*rows, between=",", end="\n"):
    quoted = ([f'"{cell}"' if between in cell or "\n" in cell else cell for cell in row] for row in rows)
    return "".join(between.join(row) + "\n" for row in quoted).replace("\n", end)


def xlsx(*rows, merged=(), title="Data"):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.title = title
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    return file.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(data, name="x.csv"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return save


CLEAN = text(NAMES, *RECORDS)
SILENT = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"delimiter {d!r}": text(NAMES, *RECORDS, between=d) for d in ";\t|"},
    **{f"line end {end!r}": text(NAMES, *RECORDS, end=end) for end in ("\r\n", "\r", "\r\r\n")},
    "sep line": "sep=|\n" + text(NAMES, *RECORDS, between="|"),
    "empty rows and columns": text([""] * 6, *(["", *row, ""] for row in (NAMES, [""] * 4, *RECORDS)), []),
    "spaces in names": text([" ID", "WEIGHT\u00a0", "\u200bRESULT", "NOTE  "], *RECORDS),
    "zeros kept for Excel": CLEAN.replace("007", '="007"'),
}
WARNED = {
    "title": (text(["Vital signs"], NAMES, *RECORDS), "taken from line 2"),
    "title with the delimiter": (text(["Exported by EDC", " 2 Jan 2024"], NAMES, *RECORDS), "header=2"),
    "title with another delimiter": (text(["A, b, c"], NAMES, *RECORDS, between=";"), "header=2"),
    "captions": (text(["Study:", "S1", "", ""], ["Site:", "1", "Date:", "2024"], NAMES, *RECORDS), "header=3"),
    "labels": (text(NAMES, LABELS, *RECORDS), "line 2 is taken for the columns' labels"),
    "labels first": (text(LABELS, NAMES, *RECORDS), "line 1 is taken for the columns' labels"),
    "units": (text(NAMES, ["", "kg", "mg/L", ""], *RECORDS), "labels=yes or labels=no"),
    "no units": (text(NAMES, ["", "-", "-", ""], *RECORDS), "labels or units"),
    "decimal commas": (text(NAMES, *COMMAS, between=";"), "in WEIGHT, RESULT. To settle it, say decimal=comma"),
    "names again": (text(NAMES, RECORDS[0], NAMES, *RECORDS[1:]), "stand again on line 3"),
    "footer": (text(NAMES, *RECORDS, [], ["Exported on Monday"]), "is taken for a footer"),
}


@pytest.mark.parametrize("form", SILENT)
def test_a_form_that_the_file_shows_needs_no_word(saved, form):
    frame = read_dataset(saved(SILENT[form]))
    assert (list(frame), frame.to_numpy().tolist(), frame.attrs["warnings"]) == (NAMES, RECORDS, ())


@pytest.mark.parametrize("form", WARNED)
def test_what_is_passed_over_or_changed_is_told(saved, form):
    frame = read_dataset(saved(WARNED[form][0]))
    assert (list(frame), frame.to_numpy().tolist()) == (NAMES, RECORDS)
    (warning,) = frame.attrs["warnings"]
    assert WARNED[form][1] in warning.message


def test_a_stated_layout_needs_no_warning_and_overrules_the_look_of_the_file(saved):
    path = saved(text(["a", "b", "c", "d"], NAMES, LABELS, *COMMAS))
    frame = read_dataset(path, layout="Header=2; labels=yes; decimal=comma; delimiter=comma")
    assert (frame.to_numpy().tolist(), frame.attrs["warnings"]) == (RECORDS, ())
    assert list(frame.attrs["labels"].values()) == LABELS
    frame = read_dataset(saved(text(NAMES, LABELS, *COMMAS, between=";")), layout="labels=no; decimal=point")
    assert frame.to_numpy().tolist() == [LABELS, *COMMAS]
    with pytest.raises(StudyError, match=r"no setting lables\. Did you mean labels"):
        read_dataset(path, layout="lables=yes")


@pytest.mark.parametrize(
    ("data", "values"),
    [
        ("A;B\n1,2;x\n1,2,5;y", ["1,2", "1,2,5"]),  # ticked boxes
        ("A;B\n1,2;80.5\n1,3;60", ["1,2", "1,3"]),  # beside decimal points
        ("A;B\n1,250;x\n12,000;y", ["1,250", "12,000"]),  # perhaps thousands
        ('A,B\n"1,5",x\n2,y', ["1,5", "2"]),
        ("A;B\n1.234,5;x\n1,250;y\n>2 000,5;z", ["1234.5", "1.250", ">2000.5"]),
    ],
)
def test_a_comma_is_a_decimal_comma_only_where_the_file_leaves_no_doubt(saved, data, values):
    assert read_dataset(saved(data)).A.tolist() == values


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("A;B\n1,5;1.200\n2;3", "a point in B may mark thousands. Say decimal=comma"),
        ("T,V\nProtein,cloudy\n" + "".join(f"T{chr(n + 65)},{n}\n" for n in range(6)), "Say labels=yes or labels=no"),
        ("A\n1,5\n2,5", "line 2 has 2 cells, but line 1 names 1 column"),
        ("ID,N\n1,5\n2,6\nTotal,11", 'line 4 starts with "Total"'),
        ("A,B\né,é".encode()[:-1], "cut off in the middle of a character"),
        (b"A,B\n1,2\n" + b"\0" * 64, "is damaged, or is no text: line 3"),
        (xlsx(["A"]), "is an Excel workbook or another ZIP archive, whatever its name"),
    ],
)
def test_what_is_in_doubt_is_refused(saved, data, message):
    with pytest.raises(StudyError, match=message):
        read_dataset(saved(data))


@pytest.mark.parametrize("first", [["A", "NA"], ["A", "not done"], ["x", "POSITIVE"], ["001", "high"]])
def test_a_first_record_with_a_word_among_numbers_is_a_record(saved, first):
    rest = [[first[0].replace("1", str(n)), str(n)] for n in range(2, 9)]
    assert read_dataset(saved(text(["K", "V"], first, *rest))).to_numpy().tolist() == [first, *rest]


@given(
    st.lists(st.tuples(*[st.text(' ,;|\t"\n.5aé=', max_size=6)] * 2), min_size=1, max_size=6), st.sampled_from(",;|\t")
)
def test_records_with_identifiers_come_back_whatever_their_text(tmp_path_factory, cells, between):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    frame = pd.DataFrame(
        [[f"00{n}", *(f"x{c}x" for c in row)] for n, row in enumerate(cells)], columns=["ID", "A", "B"]
    )
    frame.to_csv(path, sep=between, index=False)
    assert read_dataset(path).to_numpy().tolist() == frame.to_numpy().tolist()


def test_a_code_page_serves_only_the_files_that_are_not_utf8(saved):
    for encoding, written, value in (
        ("windows-1252", "cp1252", "€ é"),
        ("latin1", "cp1252", "“x”"),
        ("Shift-JIS", "cp932", "頭痛①"),
    ):
        for used in (written, "utf-8"):
            assert read_dataset(saved(f"A,B\n1,{value}".encode(used)), encoding=encoding).B[0] == value


def test_a_transport_file_has_its_encoding_by_setting_and_special_missing_values_are_missing(saved, tmp_path):
    pyreadstat.write_xport(
        pd.DataFrame({"N": [1.0, 2.0, 3.0], "T": ["1234"] * 3}), tmp_path / "a.xpt", file_format_version=5
    )
    data = (
        (tmp_path / "a.xpt")
        .read_bytes()
        .replace(b"\x41\x20" + bytes(6), b"A" + bytes(7))
        .replace(b"\x41\x30" + bytes(6), b"_" + bytes(7))
    )
    for encoding, value in (("windows-1252", "é€ab"), ("shift_jis", "頭痛")):
        path = saved(data.replace(b"1234", value.encode(encoding)), "x.xpt")
        with pytest.raises(StudyError, match="Name its encoding"):
            read_dataset(path)
        frame = read_dataset(path, encoding=encoding)
        assert (frame.N.isna().tolist(), frame["T"][0]) == ([False, True, True], value)
    assert read_dataset(saved(data.replace(b"1234", "éé".encode()), "x.xpt"), encoding="cp1252")["T"][0] == "éé"


def test_a_transport_file_that_is_cut_at_a_card_or_holds_two_datasets_is_refused(saved, tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"T": ["x" * 70] * 10}), tmp_path / "a.xpt", file_format_version=5)
    data = (tmp_path / "a.xpt").read_bytes()
    for changed, message in (
        (data[:-80], "cut off in the middle of a record"),
        (data + data[240:], "several datasets"),
    ):
        with pytest.raises(StudyError, match=message):
            read_dataset(saved(changed, "x.xpt"))


@pytest.mark.parametrize("name", ["sas-files/bmt.sas7bdat", "dataset-json/adsl.dsjc"])
def test_a_public_file_that_is_cut_off_is_refused(shared, saved, name):
    (path,) = (shared / "data").glob(name.replace("/", "/**/"))
    with pytest.raises(StudyError, match="cut off"):
        read_dataset(saved(path.read_bytes()[: path.stat().st_size * 3 // 5], path.name))


def test_a_merged_cell_holds_for_each_of_its_rows(saved, rows):
    data = xlsx(
        ["Visits"],
        ["ID", "V", "W"],
        ["007", 1, "a"],
        [None, 2, "b"],
        ["008", 1, "c"],
        merged=["A1:C1", "A3:A4", "A5:A6"],
    )
    assert rows(read_dataset(saved(data, "x.xlsx")), "ID V") == [["007", "1"], ["007", "2"], ["008", "1"]]


def repacked(data, change):
    source, file = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, change(source.read(name)) if name.endswith("sheet1.xml") else source.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 60_000_000, "unpacks to more than 400 times its size"),
        (lambda xml: b'<!DOCTYPE w [<!ENTITY a "b">]>' + xml, "declares an XML document type"),
        (
            lambda xml: xml.replace(b'r="2"', b'r="99999"').replace(b"A2", b"XFD99999"),
            "has more than 100,000,000 cells",
        ),
        (lambda xml: xml[:-40], "is damaged or cut off"),
    ],
)
def test_a_workbook_past_the_limits_is_refused(saved, change, message):
    with pytest.raises(StudyError, match=message):
        read_dataset(saved(repacked(xlsx(["A"], [1]), change), "x.xlsx"))


def test_other_files_past_the_limits_are_refused(saved, monkeypatch):
    with pytest.raises(StudyError, match="unpacks to more than 400 times its size"):
        read_dataset(saved(zlib.compress(b" " * 60_000_000), "x.dsjc"))
    with pytest.raises(StudyError, match="nested too deeply"):
        read_dataset(saved('{"datasetJSONVersion": "1.1.0", "rows": ' + "[" * 200_000, "x.json"))
    with pytest.raises(StudyError, match="locked by a password"):
        read_dataset(saved(struct.pack(">Q", 0xD0CF11E0A1B11AE1), "x.xlsx"))
    monkeypatch.setattr(limits, "LARGEST_FILE", 5)
    with pytest.raises(StudyError, match="is larger than"):
        read_dataset(saved(CLEAN))


STUDY = {
    "Study": "Attribute  Value\nStudyName  S1\nSubject  ID",
    "Datasets": "Dataset  Label\nADSL  Subjects",
    "Records": "Dataset  Source\nADSL  vital signs",
    "Variables": "Dataset  Variable  Data Type\nADSL  USUBJID  text\nADSL  WEIGHT  float\nADSL  NOTE  text",
}


@pytest.mark.parametrize(
    ("name", "data", "extracts"),
    [
        ("Vital\u00a0Signs .CSV", text([name.lower() for name in NAMES], *RECORDS), ".  .  ."),
        ("vital signs.txt", text(NAMES, *RECORDS, between="\t").encode("utf-16"), ".  .  ."),
        (
            "vital signs.csv",
            text(NAMES, LABELS, *COMMAS).encode("cp1252"),
            "windows-1252  labels=yes; decimal=comma  .",
        ),
        ("VITAL SIGNS.xlsx", xlsx(NAMES, *RECORDS, title=" My\u00a0DATA"), ".  .  my data"),
    ],
)
def test_a_study_finds_and_reads_its_extract(study, rows, name, data, extracts):
    folder = study(**STUDY, Extracts=f"Extract  Encoding  Layout  Sheet  Missing\nvital signs  {extracts}  NULL")
    (folder / "raw").mkdir()
    for file, content in ((name, data), (f"~${name}", "lock"), (f".~lock.{name}#", "lock"), ("notes.txt", "mine")):
        (folder / "raw" / file).write_bytes(content.encode() if isinstance(content, str) else content)
    built = sdtm2adam.build(folder)
    assert built.warnings == ()
    assert rows(built.datasets["ADSL"], "USUBJID WEIGHT NOTE") == [
        *(["007", 80.5, "NA"], ["008", 61.25, "Müde, or\nnot"], ["009", 70, None])
    ]


def test_an_extract_in_a_format_that_is_not_read_is_named(study, errors):
    folder = study(**STUDY, raw_other="A\n1")
    (folder / "raw/vital signs.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    assert "raw/vital signs.xls: files ending in '.xls' cannot be read. Save it as" in errors(folder)[0]


def test_compare_convert_and_analyse_read_alike(saved, tmp_path):
    clean, other = saved(CLEAN, "a.csv"), saved(text(NAMES, *COMMAS), "b.csv")
    assert not sdtm2adam.compare(clean, other, keys="ID").passed
    assert CliRunner().invoke(main, ["compare", str(clean), str(other), "--layout", "decimal=comma"]).exit_code == 0
    CliRunner().invoke(main, ["convert", str(other), str(tmp_path / "c.csv"), "--layout", "decimal=comma"])
    assert (tmp_path / "c.csv").read_text(encoding="utf-8") == CLEAN
    found = tlf.analyse(other, "summary", response="WEIGHT", layout="decimal=comma")
    assert found[found.statistic == "sum"].value.item() == 211.75
    for options in ({"response": "WEIGHT"}, {"response": "ID", "covariates": "WEIGHT"}):
        with pytest.raises(StudyError, match="decimal=comma"):
            tlf.analyse(other, "ancova", **options)


def test_dates_as_cells_and_as_serial_numbers(saved, derive):
    cells = read_dataset(
        saved(xlsx(["D"], [dt.date(2024, 1, 2)], [dt.datetime(2024, 1, 2, 14, 30)], [45293], [45293.75]), "x.xlsx")
    )
    days = ["2024-01-02", "2024-01-02T14:30:00", "2024-01-02", "2024-01-02T18:00"]
    assert derive("iso8601(D, 'excel')", D=cells.D.tolist()) == days
    assert derive("iso8601(D, 'excel', time := T)", D="45293", T="0.375") == ["2024-01-02T09:00"]
    with pytest.raises(StudyError, match="may be a serial number of Excel"):
        derive("iso8601(D, 'd/m/y')", D="45293")
