import re
import shutil

import docx
import pytest
from click.testing import CliRunner

import tlf
from sdtm2adam.runtime.problems import Problems
from sdtm2adam.workbook.loading import load_spec
from tlf.cli import shells as command
from tlf.model.titles import with_titles_and_footnotes
from tlf.pipeline.shells import shell

SHEETS = {
    "Study": "Attribute  Value\nStudyName  S1\nRunDate  2024-03-31",
    "Populations": "ID  Label\nALL  Everyone",
    "Outputs": "ID  Title  Population  Columns\nT  Title  ALL  C\nU  Other  ALL  C",
    "Columns": "ID  Kind  Variable\nC  arms  TRT01P",
    "Blocks": "Output  Label  Method  Variable  Needs\nT  Age  summary  AGE\nT  Sex  count  SEX  SEX\nU  Any  count",
}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def labels(path):
    return [row.cells[0].text for table in docx.Document(path).tables for row in table.rows]


def test_it_writes_each_shell_and_binds_them(study):
    folder = study(**SHEETS)
    result = CliRunner().invoke(command.shell, [str(folder)])
    assert "2 DOCX and RTF shells" in result.output
    files = contents(folder / "output")
    assert sorted(files) == ["shells.docx", "shells/T.docx", "shells/T.rtf", "shells/U.docx", "shells/U.rtf"]
    assert b"YYYY-MM-DD HH:MM" in files["shells/T.rtf"]
    bound = docx.Document(folder / "output" / "shells.docx")
    assert bound.paragraphs[0].text == "Mock Shells"
    assert all("YYYY-MM-DD HH:MM" in section.footer.paragraphs[-1].text for section in bound.sections)
    assert [cell.text for cell in bound.tables[1].rows[0].cells] == ["", *(f"<Treatment {n}>\n(N=xx)" for n in "12")]


def test_needs_are_judged_from_an_input_or_else_taken_as_met(study):
    without, given = study(**SHEETS), study(**SHEETS, adam_adsl="USUBJID  TRT01P  AGE\n1  A  60")
    assert "will have ADSL.SEX" in str(shell(without).warnings[0])
    assert not any("will have" in str(warning) for warning in shell(given).warnings)
    assert ["Sex" in labels(folder / "output/shells/T.docx") for folder in (without, given)] == [True, False]


def test_a_need_of_an_absent_extract_is_taken_as_met_though_sdtm_is_derived(study):
    derived = {
        "Datasets": "Dataset  Label\nDM  Demographics",
        "Records": "Dataset  Source\nDM  raw.dm",
        "Variables": "Dataset  Variable  Data Type\nDM  USUBJID  text",
        "Blocks": "Output  Label  Method  Variable  Needs\nT  Sex  count  SEX  raw.xx.SEX\nU  .  count",
    }
    folder = study(**SHEETS | derived)
    assert "RAW.XX.SEX" in str(shell(folder).warnings[0]).upper()
    assert "Sex" in labels(folder / "output/shells/T.docx")


def test_it_leaves_the_build_and_the_users_files_alone(study):
    folder = study(**SHEETS, adam_adsl="USUBJID  TRT01P  AGE\n1  A  60")
    tlf.build(folder)
    (folder / "output" / "shells").mkdir()
    (folder / "output" / "shells" / "mine.rtf").write_text("mine")
    before = contents(folder)
    assert "mine.rtf" in str(shell(folder).warnings[-1])
    assert before.items() <= contents(folder).items()
    again = shell(folder, "u")
    assert [path.name for path in again.files] == ["U.docx", "U.rtf"]
    assert "still has the earlier shells" in str(again.warnings[-1])


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Blocks": "Output  Method\nT  count\nU  sumary"}, "there is no method sumary. Did you mean summary?"),
        ({"Blocks": "Output  Method  Options\nT  count\nU  count  zero"}, "Blocks!C3"),
        ({"Blocks": "Output  Method  Filter\nT  count\nU  count  AGE >"}, "Blocks!C3"),
        (
            {
                "Datasets": "Dataset  Label\nADSL  Subjects",
                "Variables": "Dataset  Variable  Label  Type\nADSL  USUBJID  A  text\nADSL  TRT01P  B  text",
            },
            "there is no AGE in ADSL",
        ),
    ],
)
def test_a_fault_in_the_workbook_leaves_the_earlier_shells(study, rewrite, errors, sheets, message):
    folder = study(**SHEETS)
    shell(folder)
    before = contents(folder / "output")
    (error,) = errors(rewrite(folder, **sheets), shell)
    assert message in error
    assert contents(folder / "output") == before


def test_an_unknown_id_is_refused(study, errors):
    assert errors(study(**SHEETS), lambda folder: shell(folder, ["V"])) == [
        "V: Outputs has no such ID. Choose from: T, U."
    ]


def test_nothing_is_written_if_one_file_cannot_be(study, errors):
    folder = study(**SHEETS)
    (folder / "output" / "shells.docx").mkdir(parents=True)
    assert "cannot be written" in errors(folder, shell)[0]
    assert contents(folder / "output") == {}


def test_the_starters_shells_need_no_data_and_show_no_number(starter, mock, tmp_path):
    shutil.copy(starter[0] / "study.xlsx", tmp_path)
    shells = mock.tables(tmp_path)
    assert shells == mock.tables(starter[0])
    rows = (row.cells[table.stub + 1 :] for tables in shells.values() for table in tables for row in table.rows)
    assert not any(re.search(r"\d", cell.text) for cells in rows for cell in cells)
    spec, numbers = load_spec(starter[0], Problems()), starter[1]._values("numbers")
    built = {
        id: [with_titles_and_footnotes(table, spec.output(id)) for table in tables]
        for id, (tables, _) in numbers.items()
    }
    assert mock.faults(shells, built) == {}
