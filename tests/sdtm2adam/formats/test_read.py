import datetime as dt

import openpyxl
import pytest

import sdtm2adam
from sdtm2adam import StudyError, read_dataset
from sdtm2adam.formats.read import read

CLEAN = [["007", "NA", "<0.5"], ["008", "é, or\nnot", None]]


@pytest.mark.parametrize(
    "data",
    [
        'A,B,C\n007,NA,<0.5\n008,"é, or\nnot",\n'.encode(),
        'A,B,C\r\n007,NA,<0.5\r\n008,"é, or\r\nnot",\r\n,,\r\n'.encode("utf-8-sig"),
        'A\tB\tC\n007\tNA\t<0.5\n008\t"é, or\nnot"\t\n'.encode("utf-16"),
        'sep=;\n A ;B\u00a0;C;\n\n007;NA;<0.5;\n008;"é, or\nnot";;'.encode(),
        'Adverse events\n\nA|B|C\n007|NA|<0.5\n008|"é, or\nnot"|'.encode(),
    ],
)
def test_csv_cells_stay_as_collected(tmp_path, rows, data):
    (tmp_path / "x.csv").write_bytes(data)
    assert rows(read_dataset(tmp_path / "x.csv"), "A B C") == CLEAN


def test_a_record_knows_its_line_despite_line_breaks_and_blank_lines(tmp_path):
    (tmp_path / "x.csv").write_text('A,B\n1,"two\nlines"\n\n2,x\n')
    assert read(tmp_path / "x.csv").lines.tolist() == [2, 5]


def test_a_code_page_is_named_not_guessed(tmp_path):
    (tmp_path / "x.csv").write_bytes("A,B\n1,é".encode("cp1252"))
    with pytest.raises(StudyError, match=r"line 2 is not utf-8 text.*Name its encoding"):
        read_dataset(tmp_path / "x.csv")
    assert read_dataset(tmp_path / "x.csv", encoding="cp1252").B[0] == "é"


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("x.csv", b"A,B\n1,2,3", "line 2 has 3 cells"),
        ("x.csv", b"A,B\n1,2\n1", "line 3 has 1 cell"),
        ("x.csv", b'A,B\n1,"2\n3,4', "starts on line 2 cannot be read"),
        ("x.csv", b"A,a\n1,2", "more than one column is called A"),
        ("x.csv", b"A,,C\n1,2,3", "column B has values but no name"),
        ("x.csv", b"", "is empty"),
        ("x.xlsx", b"not a zip", "not an Excel workbook"),
        ("x.xpt", b"x" * 81, "cut off"),
        ("x.xpt", b"x" * 160, "damaged"),
        ("x.sas7bdat", b"x" * 2000, "damaged"),
        ("x.parquet", b"PAR1", "damaged"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(StudyError, match=f"{name}: .*{message}"):
        read_dataset(tmp_path / name)


def test_excel_cells_become_the_text_that_they_show(tmp_path, rows):
    book = openpyxl.Workbook()
    book.active.append(list("ABCDE"))
    book.active.append([7, 0.1 + 0.2, dt.date(2024, 1, 2), dt.time(9, 5), "NA"])
    book.active["A2"].number_format, book.active["D2"].number_format = "000", "hh:mm"
    book.save(tmp_path / "x.xlsx")
    assert rows(read_dataset(tmp_path / "x.xlsx"), "A B C D E") == [["007", "0.3", "2024-01-02", "09:05", "NA"]]
    book.active["B2"] = "=1+1"
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(StudyError, match="B2 is a formula with no stored value"):
        read_dataset(tmp_path / "x.xlsx")


@pytest.mark.parametrize(
    ("value", "shown", "text"),
    [
        (dt.date(2023, 3, 1), "mmm-yy", "2023-03"),
        (dt.date(2023, 3, 9), "mmm-yy", "2023-03-09"),
        (dt.date(2023, 1, 1), "yyyy", "2023"),
        (0.45, "0%", "45%"),
        (1001, "000-000", "001-001"),
        (5, "0.00", "5.00"),
        (5.125, "0.00", "5.125"),
        (dt.timedelta(hours=26), "[h]:mm", "26:00"),
    ],
)
def test_an_excel_format_adds_no_day_and_hides_no_digit(tmp_path, value, shown, text):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "A", value
    book.active["A2"].number_format = shown
    book.save(tmp_path / "x.xlsx")
    assert read_dataset(tmp_path / "x.xlsx").A[0] == text


def test_sas7bdat(shared):
    # The bone marrow transplant data of Klein and Moeschberger: 137 patients.
    frame = read_dataset(shared / "data/sas-files/bmt.sas7bdat")
    assert (len(frame), frame["T"].max()) == (137, 2640)


def test_conversion_keeps_values_and_labels(starter, tmp_path):
    source = starter[0] / "output/adam/adsl.xpt"
    sdtm2adam.convert(source, tmp_path / "adsl.parquet")
    sdtm2adam.convert(tmp_path / "adsl.parquet", tmp_path / "adsl.xpt")
    first, second = read(source), read(tmp_path / "adsl.xpt")
    assert (second.table, second.attributes, second.label) == (first.table, first.attributes, first.label)
    with pytest.raises(StudyError, match="exists already"):
        sdtm2adam.convert(source, tmp_path / "adsl.xpt")


def test_the_row_numbers_of_r_and_pandas_are_passed_over_with_a_warning(tmp_path):
    (tmp_path / "x.csv").write_text('"","A","B"\n"1",5,6\n"2",7,8\n')
    dataset = read(tmp_path / "x.csv")
    assert dataset.table.to_pydict() == {"A": ["5", "7"], "B": ["6", "8"]}
    assert "counts the rows" in dataset.warnings[0].message
    (tmp_path / "x.csv").write_text('"","A","B"\n"1015",5,6\n"1023",7,8\n')
    with pytest.raises(StudyError, match="column A has values but no name"):
        read(tmp_path / "x.csv")
