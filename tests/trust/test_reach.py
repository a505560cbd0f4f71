"""A study that someone sent reaches nothing outside its own folder."""

import io
import re
import socket
import zipfile

import docx
import pytest

import sdtm2adam
import tlf
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.store.symlinks import FOLLOW_LINKS
from sdtm2adam.workbook.reading import RawSheet
from sdtm2adam.workbook.xlsx import xlsx_bytes

SECRET = "Confidential"
DM = {
    "Datasets": "Dataset  Key Variables\nDM  USUBJID",
    "Records": "Dataset  Source\nDM  form",
    "Variables": "Dataset  Variable  Data Type\nDM  USUBJID  text",
}


@pytest.fixture
def outside(tmp_path):
    """A file of the user's own, beside the study."""
    (tmp_path / "private").mkdir()
    (tmp_path / "private/form.csv").write_text(f"USUBJID\n{SECRET}\n")
    return tmp_path / "private/form.csv"


def everything(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "cell",
    [
        "read_text('FILE') is null",
        "exists (select * from 'FILE')",
        "true; copy (select 1) to 'FILE'",
        "true) from read_csv('FILE') --",
        "true; attach 'FILE'",
        "true; load json",
        "true; set enable_external_access = true",
        "getenv('HOME') = ''",
        "current_setting('home_directory') = ''",
        "query('select 1') = 1",
        "list_transform([1], lambda x: x) = 1",
        "__import__('os').remove('FILE')",
    ],
)
def test_a_cell_is_one_expression_on_the_studys_data(sent, errors, outside, cell):
    cell = cell.replace("FILE", str(outside))
    folder = sent(
        Populations=f"ID  Label  Filter\nALL  All\nOWN  Own  {cell}",
        Outputs=f"ID  Title  Population  Columns  Filter\nT  t  ALL  C  {cell}\nU  u  OWN  C\nV  v  ALL  C",
        Blocks=f"Output  Method  Variable\nT  summary  AGE\nU  summary  AGE\nV  summary  {cell}",
    )
    found = "\n".join(errors(folder))
    assert {*re.findall(r"\w+![A-Z]\d", found)} == {"Outputs!E2", "Populations!C3", "Blocks!C4"}
    assert SECRET not in found
    assert outside.read_text() == f"USUBJID\n{SECRET}\n"


@pytest.mark.parametrize(
    "sql", ["select * from read_text('FILE')", "select * from 'FILE'", "copy (select 1) to 'FILE'"]
)
def test_the_database_itself_has_no_files(outside, sql):
    with pytest.raises(Invalid, match=r"disabled by configuration|does not exist"):
        Database().query(sql.replace("FILE", str(outside)))
    assert SECRET in outside.read_text()


def test_the_database_spills_nowhere_loads_nothing_and_stays_so():
    database = Database()
    settings = dict(zip(*database.query("select name, value from duckdb_settings()").to_pydict().values(), strict=True))
    assert (settings["temp_directory"], settings["allowed_directories"]) == ("", "[]")
    assert {settings[f"auto{how}_known_extensions"] for how in ("install", "load")} == {"false"}
    with pytest.raises(Invalid, match="locked"):
        database.query("set temp_directory = 'spill'")


@pytest.mark.parametrize("id", ["../T", "a/../../T", "..\\T", "/T", "C:T", "..", ".hidden", "NUL", "com1.a", "T" * 81])
def test_an_outputs_id_is_a_plain_file_name(sent, errors, tmp_path, id):
    folder = sent(Outputs=f"ID  Title  Population  Columns\n{id}  t  ALL  C", Blocks=f"Output  Method\n{id}  count")
    before = everything(tmp_path)
    for command in (tlf.build, tlf.shell):
        assert "cannot name a file" in errors(folder, command)[0]
    assert everything(tmp_path) == before


def test_ids_that_windows_takes_for_one_file_are_refused(sent, errors):
    assert "Outputs!A3" in errors(sent(Outputs="ID  Title  Population  Columns\nT  a  ALL  C\nt  b  ALL  C"))[0]


def test_a_datasets_name_is_no_path(study, errors):
    assert "is not a name" in errors(study(Datasets="Dataset\n../../DM"))[0]


@pytest.mark.parametrize("path", ["../../private/form.csv", "..\\..\\private\\form.csv", "FILE"])
def test_extracts_and_sources_are_names_in_the_study(study, errors, outside, path):
    path, own = path.replace("FILE", str(outside)), {"raw_other": "USUBJID\n1"}
    assert "raw/ has no such file" in errors(study(**DM, **own, Extracts=f"Extract  File\nform  {path}"))[0]
    assert "Records!B2" in errors(study(**DM | {"Records": f"Dataset  Source\nDM  {path}"}, **own))[0]


def test_a_sheets_name_is_no_path(tmp_path):
    data, packed = xlsx_bytes([RawSheet("Mine", tmp_path, "study.xlsx", [["a"]])]), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'name="Mine"', b'name="../mine"'))
    (tmp_path / "study.xlsx").write_bytes(packed.getvalue())
    with pytest.raises(sdtm2adam.StudyError):
        sdtm2adam.convert(tmp_path / "study.xlsx", tmp_path / "spec")
    assert list(everything(tmp_path)) == [tmp_path / "study.xlsx"]


@pytest.mark.parametrize("link", ["raw", "raw/form.csv"])
def test_a_link_to_data_elsewhere_is_followed_and_named(study, outside, monkeypatch, link):
    folder = study(**DM)
    (folder / link).parent.mkdir(exist_ok=True)
    (folder / link).symlink_to(outside.parent if link == "raw" else outside)
    (warning,) = sdtm2adam.build(folder).warnings
    assert str(warning).startswith(f"{link}: is a link that leads out of the study")
    monkeypatch.setenv(FOLLOW_LINKS, "1")
    assert sdtm2adam.build(folder).warnings == ()


@pytest.mark.parametrize("link", ["output", "output/tlf", "output/closed/tlf", "reviews", "backup", "shells"])
def test_nothing_is_written_through_a_link(sent, errors, outside, link):
    folder = sent()
    (folder / link).parent.mkdir(parents=True, exist_ok=True)
    (folder / link).symlink_to(outside.parent)
    for command in (tlf.build, tlf.shell):
        assert errors(folder, command)[0].startswith(f"{link}: is a link that leads out of the study")
    assert list(everything(outside.parent)) == [outside]


def test_a_link_of_the_users_own_can_be_allowed(sent, outside, monkeypatch):
    (folder := sent()).joinpath("output").symlink_to(outside.parent)
    monkeypatch.setenv(FOLLOW_LINKS, "1")
    tlf.build(folder)
    assert (outside.parent / "tlf/T.rtf").is_file()


def test_a_link_in_the_place_of_an_output_is_replaced_and_a_circle_does_no_harm(sent, outside):
    (folder := sent()).joinpath("output").mkdir()
    (folder / "output/results.csv").symlink_to(outside)
    (folder / "output/round").symlink_to(folder / "output")
    tlf.build(folder)
    assert SECRET in outside.read_text()
    assert (folder / "output/results.csv").read_text().startswith("output,")


def test_a_shell_is_not_read_through_a_link(sent, errors, outside):
    folder = sent(Outputs="ID  Title  Population  Columns  Shell\nT  Title  ALL  C  a.rtf")
    (folder / "shells").mkdir()
    (folder / "shells/a.rtf").symlink_to(outside)
    assert "has to be in the study's folder" in errors(folder)[0]


MULTIPLYING = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(12)) + f'<!ENTITY e12 "{"ha" * 5000}">'


@pytest.mark.parametrize("entities", ['<!ENTITY e0 SYSTEM "FILE">', MULTIPLYING], ids=["file", "multiplying"])
def test_an_entity_in_a_workbook_or_in_terminology_reads_no_file_and_fills_no_memory(
    study, tmp_path, outside, entities
):
    doctype = f"<!DOCTYPE a [{entities.replace('FILE', outside.as_uri())}]>".encode()
    data = xlsx_bytes([RawSheet("Mine", tmp_path, "study.xlsx", [["MARK"]])])
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(tmp_path / "study.xlsx", "w") as new:
        for name, part in ((name, old.read(name)) for name in old.namelist()):
            new.writestr(name, doctype + part.replace(b"MARK", b"&e0;") if b"MARK" in part else part)
    with pytest.raises(sdtm2adam.StudyError):
        sdtm2adam.convert(tmp_path / "study.xlsx", tmp_path / "spec")
    folder = study(**DM, raw_form="USUBJID\n1")
    (folder / "terminology").mkdir()
    (folder / "terminology/ct.xml").write_bytes(doctype + b"<a>&e0;</a>")
    with pytest.raises(sdtm2adam.StudyError, match=r"ct\.xml") as caught:
        sdtm2adam.check(folder, terminology=[folder / "terminology"])
    assert SECRET not in str(caught.value)


FIELDS = (
    'HYPERLINK "bait"',
    'INCLUDETEXT "bait"',
    'INCLUDEPICTURE "bait"',
    "DDEAUTO bait",
    "MACROBUTTON bait",
    "PAGE bait",
)
GRID = (("", "A (N=XX)", "B (N=XX)"), ("Age", "", ""), ("  n", "XX", "XX"))


def active_rtf():
    fields = "".join(rf"{{\field{{\*\fldinst {field}}}{{\fldrslt shown }}}}" for field in FIELDS)
    cells = (
        r"\trowd\cellx3000\cellx6000\cellx8000" + "".join(rf"\intbl {c}\cell" for c in row) + r"\row" for row in GRID
    )
    return (
        r"{\rtf1{\fonttbl{\f0 Arial\}\{\\object;}}{\*\template bait}\f0\pard Table T\par Title\par All\par"
        rf"{''.join(cells)}\pard Note: {fields}\par{{\object\objemb{{\*\objclass bait}}{{\*\objdata 62616974}}}}\par}}"
    ).encode()


def active_docx():
    document, plain, packed = docx.Document(), io.BytesIO(), io.BytesIO()
    for title in ("Table T", "Title", "All"):
        document.add_paragraph(title)
    for row, texts in zip(document.add_table(3, 3).rows, GRID, strict=True):
        for cell, text in zip(row.cells, texts, strict=True):
            cell.text = text
    document.add_paragraph("MARK")
    link = document.part.relate_to("bait", docx.opc.constants.RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
    document.save(plain)
    shown = '<w:r><w:t xml:space="preserve">shown </w:t></w:r>'
    content = "".join(f"<w:fldSimple w:instr='{field}'>{shown}</w:fldSimple>" for field in FIELDS)
    content += f'<w:hyperlink r:id="{link}">{shown}</w:hyperlink>'
    content += '<w:r><w:object><o:OLEObject ProgID="bait"/></w:object></w:r>'
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"MARK</w:t></w:r>", f"Note:</w:t></w:r>{content}".encode()))
        for name in ("word/vbaProject.bin", "word/embeddings/oleObject1.bin"):
            new.writestr(name, "bait")
    return packed.getvalue()


@pytest.mark.parametrize(("name", "shell"), [("a.rtf", active_rtf), ("a.docx", active_docx)])
def test_of_a_shells_links_fields_macros_and_objects_only_the_text_is_carried_over(sent, name, shell):
    folder = sent(Outputs=f"ID  Title  Population  Columns  Shell\nT  Title  ALL  C  {name}")
    (folder / "shells").mkdir()
    (folder / "shells" / name).write_bytes(shell())
    tlf.build(folder)
    rtf = (folder / "output/tlf/T.rtf").read_text()
    assert rtf.count("shown") >= len(FIELDS) - 1
    assert set(re.findall(r"\\fldinst ([^}]*)", rtf)) == {"PAGE"}
    assert not re.search(r"bait|62616974|(?<!\\)\\(object|template)", rtf)
    for path in ("tlf/T.docx", "report.docx"):
        with zipfile.ZipFile(folder / "output" / path) as file:
            assert all(part.endswith((".xml", ".rels")) for part in file.namelist())
            xml = "".join(file.read(part).decode() for part in file.namelist())
        assert "shown" in xml
        assert not re.search("bait|External|w:object", xml)
    assert "bait" not in (folder / "output/index.html").read_text(encoding="utf-8")


def test_a_build_and_its_checks_open_no_socket_and_leave_nothing_elsewhere(sent, tmp_path, monkeypatch):
    opened = []

    def refuse(*arguments, **_):
        opened.append(arguments)
        raise OSError("no network")

    for name in ("getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, refuse)
    monkeypatch.setattr(socket.socket, "__init__", refuse)
    monkeypatch.chdir(tmp_path)
    folder = sent(**DM, raw_form="USUBJID\n1\n2")
    tlf.build(folder)
    tlf.shell(folder)
    tlf.trace(folder, "T", row="Median", column="A")
    assert tlf.verify(folder).files
    assert tlf.compare(folder / "output/tlf/T.rtf", folder / "output/tlf/T.docx").equal
    assert (opened, list(tmp_path.iterdir())) == ([], [folder])
