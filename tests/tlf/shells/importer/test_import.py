import csv
import io
import zipfile

import docx
import openpyxl
import pytest
from click.testing import CliRunner

import sdtm2adam
import tlf
from tlf.cli import main

HEAD = "Table 1\n{}\nSafety Population\n | Placebo (N=xx) | Drug (N=xx)\n---\n"
COUNT = " | xx (xx.x) | xx (xx.x)\n"
MEAN = "  Mean | xx.x | xx.x\n"
ADVS = """
    USUBJID  PARAM        AVISIT    AVISITN  AVAL  BASE  CHG
    1        Pulse (bpm)  Baseline  0        60    60    .
    1        Pulse (bpm)  Week 4    4        64    60    4
    3        Pulse (bpm)  Baseline  0        70    70    .
    3        Pulse (bpm)  Week 4    4        61    70    -9
    1        Weight (kg)  Baseline  0        80    80    .
    3        Weight (kg)  Baseline  0        90    90    .
"""


def reported(done, status):
    return [f"{binding.what}: {binding.meaning}" for binding in done.bindings if binding.status == status]


def test_disposition_by_its_words_and_its_values(imported, printed):
    rows = [
        "Treated subjects [SAFFL = 'Y']",
        "Completed the study",
        "Discontinued",
        "  Adverse event",
        "  Death",
        "  Other",
    ]
    folder, done = imported(HEAD.format("Subject Disposition") + COUNT.join(rows) + COUNT)
    assert reported(done, "open") == []
    assert printed(folder)[1:] == [
        "Treated subjects | 2 (100.0) | 3 (100.0)",
        "Completed the study | 1 (50.0) | 1 (33.3)",
        "Discontinued | 1 (50.0) | 2 (66.7)",
        "Adverse event | 0 | 2 (66.7)",
        "Death | 1 (50.0) | 0",
        "Other | 0 | 0",
    ]
    assert any('"Other"' in line for line in reported(done, "assumed"))


def test_ranges_become_categories_of_a_number(imported, printed):
    folder, _ = imported(
        HEAD.format("Demographics") + f"Age group (years) |\n  <65{COUNT}  65 to <71{COUNT}  ≥71{COUNT}"
    )
    assert printed(folder)[2:] == ["<65 | 1 (50.0) | 0", "65 to <71 | 1 (50.0) | 1 (33.3)", "≥71 | 0 | 2 (66.7)"]


def test_an_overview_of_events(imported, printed):
    rows = f"Subjects with any TEAE{COUNT}Subjects with at least one serious TEAE{COUNT}Number of TEAEs | xx | xx"
    folder, _ = imported(HEAD.format("Overview of Adverse Events") + rows)
    assert [row.partition(" | ")[2] for row in printed(folder)[1:]] == ["1 (50.0) | 2 (66.7)", "0 | 1 (33.3)", "1 | 4"]


def test_terms_by_worst_severity(imported, printed):
    rows = f"<Preferred Term 1>{COUNT}  Mild{COUNT}  Severe{COUNT}<Preferred Term n>{COUNT}"
    sheets = {"Codelists": "ID  Term\nX  Y"}
    folder, _ = imported(HEAD.format("TEAEs by Preferred Term and Maximum Severity") + rows, **sheets)
    assert printed(folder)[1:4] == ["Rash | 1 (50.0) | 1 (33.3)", "Mild | 1 (50.0) | 0", "Severe | 0 | 1 (33.3)"]


@pytest.mark.parametrize(
    "rows",
    [
        f"<Parameter 1> |\n  <Visit 1> |\n    Value |\n    {MEAN}    Change from baseline |\n    {MEAN}",
        f"Pulse (bpm) |\n  Week 4 |\n    Value |\n    {MEAN}    Change from baseline |\n    {MEAN}",
    ],
)
def test_findings_by_parameter_and_visit(imported, printed, rows):
    folder, done = imported(HEAD.format("Vital Signs") + rows, adam_advs=ADVS)
    assert reported(done, "open") == []
    table = printed(folder)
    at = table.index("Week 4")
    assert table[at : at + 5] == ["Week 4", "Value", "Mean | 64.0 | 61.0", "Change from baseline", "Mean | 4.0 | -9.0"]


def test_labels_in_two_columns(imported, printed):
    page = "Table 1\nDemographics\nSafety Set\nVariable | Statistic | Placebo (N=xx) | Drug (N=xx)\n---\n"
    folder, _ = imported(page + f"Age | n | xx | xx\n | Min - Max | xx - xx | xx - xx\nSex | Women{COUNT} | Men{COUNT}")
    assert printed(folder)[1:4] == [
        "Age | n | 2 | 3",
        "Age | Min - Max | 60 - 65 | 70 - 76",
        "Sex | Women | 1 (50.0) | 2 (66.7)",
    ]


def test_a_listing(imported, printed):
    page = (
        "Listing 1\nListing of TEAEs\nSafety Population\nSubject | Age/Sex | Preferred Term | Start Date | "
        "Duration\n---\n"
    )
    folder, done = imported(page + "xxx | xx/x | xxxxxx | DDMMMYYYY | xx.x\n | | xxxxxx | DDMMMYYYY | xx.x")
    assert reported(done, "open") == []
    assert printed(folder)[1:3] == ["1 | 60/F | Rash | 05MAR2024 | 1.3", "3 | 70/F | Rash | --MAR2024 | 2.0"]


@pytest.mark.parametrize(
    ("page", "sheet", "question"),
    [
        (HEAD.format("Demographics") + f"Stature |\n{MEAN}", "Blocks", "what does it summarise?"),
        (HEAD.format("Demographics") + "Age |\n  Geometric mean | xx.x | xx.x", "Rows", "which statistics"),
        (HEAD.format("Non-Serious Adverse Events") + f"Any event{COUNT}", "Outputs", 'the words "non"'),
        (HEAD.format("Serious and Severe Adverse Events") + f"Any event{COUNT}", "Outputs", 'the words "and"'),
        (HEAD.format("Adverse Events") + f"Subjects with no event{COUNT}", "Blocks", 'The words "no"'),
        (HEAD.format("Adverse Events") + f"Any related event{COUNT}", "Blocks", 'The words "related"'),
        (HEAD.format("Demographics").replace("Drug", "Active") + f"Age |\n{MEAN}", "Columns", "which values of TRT01A"),
        (HEAD.format("Demographics").replace("Safety", "Evaluable") + f"Age |\n{MEAN}", "Outputs", "which population"),
        (HEAD.format("Demographics") + f"Race |\n  White{COUNT}  Other{COUNT}", "Codelists", 'the name of "ASIAN"'),
        (HEAD.format("Demographics") + f"Age |\n{MEAN}Data as of DDMONYYYY", "Placeholders", "what takes"),
        (HEAD.format("Vital Signs") + f"Week 4 |\n{MEAN}", "Blocks", "which PARAM"),
        (HEAD.format("Demographics") + f"Age |\n{MEAN}etc. |", "Blocks", "which are they?"),
        (
            HEAD.format("TEAEs") + f"Severity |\n  Mild{COUNT}  Severe{COUNT}  Mild or severe{COUNT}",
            "Codelists",
            "pools",
        ),
        (HEAD.format("Demographics").replace("Drug", "Total") + f"Age |\n{MEAN}", "Columns", "no column for it"),
    ],
)
def test_what_is_unsure_is_one_marked_cell_that_stops_the_build(imported, errors, page, sheet, question):
    folder, done = imported(page, adam_advs=ADVS)
    (binding,) = (binding for binding in done.bindings if binding.status == "open")
    assert (question in binding.meaning, binding.place.startswith(f"spec/{sheet}.csv")) == (True, True), binding
    (error,) = errors(folder)
    assert error.startswith(binding.place)
    assert "still to be completed" in error


@pytest.mark.parametrize(
    ("unit", "shell_unit", "is_same"),
    [
        ("mg", "mg/kg", False),
        ("mm", "m", False),
        ("ms", "m", False),
        ("mL/min/1.73m2", "mL/min", False),
        ("months", "m", False),
        ("years", "y", True),
        ("Yrs", "Years", True),
        ("mg/day", "mg/d", True),
        ("kg/m^2", "kg/m2", True),
        ("mm Hg", "mmHg", True),
    ],
)
def test_a_variable_in_another_unit_than_the_shells_is_not_bound(imported, unit, shell_unit, is_same):
    _, done = imported(
        HEAD.format("Demographics") + f"Amount ({shell_unit}) |\n{MEAN}",
        Datasets="Dataset  Label\nADSL  Subjects",
        Records="Dataset  Source\nADSL  adam.adsl",
        Variables=f"""
            Dataset  Variable  Label            Data Type  Derivation
            ADSL     USUBJID   Subject          text
            ADSL     TRT01A    Treatment        text
            ADSL     SAFFL     Safety           text
            ADSL     AMOUNT    Amount ({unit})  float      AGE
        """,
    )
    questions = [line.partition("? ")[2] for line in reported(done, "open")]
    assert questions == ([] if is_same else [f"AMOUNT is in {unit}. Convert it."])


def test_a_comment_in_word_binds_a_row(trial, document, printed):
    path, folder = document("shell.docx", HEAD.format("Demographics") + f"Years lived |\n{MEAN}"), trial()
    file = docx.Document(path)
    file.add_comment(file.tables[0].rows[1].cells[0].paragraphs[0].runs, text="ADSL.AGE")
    file.save(path)
    tlf.import_shell(path, folder)
    assert printed(folder)[1:] == ["Years lived", "Mean | 62.5 | 72.3"]


def test_a_later_edition_adds_its_rows_and_the_users_edits_stay(imported, document, printed):
    page = HEAD.format("Demographics") + f"Stature |\n{MEAN}"
    folder, _ = imported(page)
    blocks = folder / "spec" / "Blocks.csv"
    blocks.write_text(blocks.read_text().replace("?", "AGE * 2"))
    before = {path: path.read_bytes() for path in (folder / "spec").iterdir()}
    again = tlf.import_shell(document("shell.rtf", page), folder)
    assert ({path: path.read_bytes() for path in (folder / "spec").iterdir()}, again.backup) == (before, None)
    later = tlf.import_shell(document("second.docx", page + f"  Max | xx | xx\nSex |\n  F{COUNT}  M{COUNT}"), folder)
    assert printed(folder)[1:5] == ["Stature", "Mean | 125.0 | 144.7", "Max | 130 | 152", "Sex"]
    assert (later.backup / "spec" / "Blocks.csv").read_bytes() == before[blocks]


def test_several_shells_in_one_file(imported, printed):
    first = HEAD.format("Demographics") + f"Age |\n{MEAN}"
    folder, done = imported(first, first.replace("Table 1", "Table 2").replace("Mean", "Median"), name="all.docx")
    assert done.outputs == ("1", "2")
    assert [printed(folder, id)[-1] for id in done.outputs] == ["Mean | 62.5 | 72.3", "Median | 62.5 | 71.0"]


def test_an_xlsx_workbook_keeps_all_that_is_its_users(trial, document, printed):
    folder = trial(Notes="Who  What\nme  sum")
    sdtm2adam.convert(folder / "spec", folder / "study.xlsx")
    (folder / "spec").rename(folder / "old")
    book, file = openpyxl.load_workbook(folder / "study.xlsx"), io.BytesIO()
    book["Notes"]["C2"], book["Outputs"]["Z1"] = "=1+1", "Reviewer"
    del book["Placeholders"]
    book.save(file)
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(folder / "study.xlsx", "w") as target:
        parts = {
            name: source.read(name)
            .replace(b"<f>1+1</f><v />", b"<f>1+1</f><v>2</v>")
            .replace(b"<f>1+1</f><v></v>", b"<f>1+1</f><v>2</v>")
            for name in source.namelist()
        }
        for name, data in parts.items():
            target.writestr(name, data)
    shell = document("shell.docx", HEAD.format("Demographics") + f"Age |\n{MEAN}Version xx.x")
    (folder / "~$study.xlsx").touch()
    assert CliRunner().invoke(main, ["import-shell", str(shell), str(folder)]).exit_code == 2
    (folder / "~$study.xlsx").unlink()
    run = CliRunner().invoke(main, ["import-shell", str(shell), str(folder)])
    assert (run.exit_code, "study.xlsx, Placeholders!C2" in run.output) == (0, True), run.output
    book = openpyxl.load_workbook(folder / "study.xlsx", data_only=True)
    assert (book["Notes"]["C2"].value, book["Outputs"]["Z1"].value) == (2, "Reviewer")
    assert (book["Placeholders"]["C2"].value, book["Placeholders"]["C2"].fill.fgColor.rgb) == ("?", "FFFFEB84")
    assert book["Outputs"].data_validations.count
    book["Placeholders"]["C2"] = "1.0"
    book.save(folder / "study.xlsx")
    assert printed(folder)[-1] == "Mean | 62.5 | 72.3"


def test_a_shift_table(imported, printed):
    adlb = """
        USUBJID  PARAM  AVISIT  BNRIND  ANRIND
        1        ALT    Week 4  NORMAL  HIGH
        2        ALT    Week 4  HIGH    HIGH
        3        ALT    Week 4  NORMAL  NORMAL
    """
    page = """
        Table 1
        Laboratory Values
        Safety Population
               | Placebo (N=xx) | <    | <     | Drug (N=xx) | <    | <
               | Baseline       | <    | <     | Baseline    | <    | <
               | Normal         | High | Total | Normal      | High | Total
        ---
        <Parameter> |
          Normal | xx | xx | xx | xx | xx | xx
          High   | xx | xx | xx | xx | xx | xx
    """
    assert printed(imported(page, adam_adlb=adlb)[0])[2:] == [
        "Normal | 0 | 0 | 0 | 1 | 0 | 1",
        "High | 1 | 1 | 2 | 0 | 0 | 0",
    ]


def test_a_time_to_an_event(imported, printed):
    """Drug: events on days 10 and 20, and one censored on day 30. So 2/3 are free of it on day 15."""
    adtte = "USUBJID  PARAM  AVAL  CNSR\n" + "\n".join(
        f"{n}  Time to relapse  {row}" for n, row in enumerate(["5  0", "7  0", "10  0", "20  0", "30  1"], 1)
    )
    rows = (
        f"Number of subjects with event, n (%){COUNT}Median | xx.x | xx.x\nEvent-free at Day 15 | xx.x | xx.x\nAt risk "
        "at Day 15 | xx | xx"
    )
    folder, done = imported(HEAD.format("Time to Relapse") + rows, adam_adtte=adtte)
    assert reported(done, "open") == ["the rows: are the times 15 in the unit of AVAL? If not, convert the Variable."]
    blocks = folder / "spec" / "Blocks.csv"
    blocks.write_text(blocks.read_text().replace("? ", ""))
    assert [row.rpartition(" | ")[2] for row in printed(folder)[1:]] == ["2 (66.7)", "20.0", "66.7", "2"]


def test_visits_under_a_title_of_changes_show_changes(imported, printed):
    folder, _ = imported(HEAD.format("Change from Baseline in Pulse") + f"Week 4 |\n{MEAN}", adam_advs=ADVS)
    assert printed(folder)[1:] == ["Week 4", "Mean | 4.0 | -9.0"]


@pytest.mark.parametrize(
    "rows", [f"Baseline |\n{MEAN}<Repeat for all visits> |", f"Baseline |\n{MEAN}Week xx |\n{MEAN}"]
)
def test_the_visits_after_those_that_are_named(imported, printed, rows):
    folder, _ = imported(HEAD.format("Pulse") + rows, adam_advs=ADVS)
    assert printed(folder)[1:] == ["Baseline", "Mean | 60.0 | 70.0", "Week 4", "Mean | 64.0 | 61.0"]


def test_classes_and_terms_in_one_column_beside_their_grades(imported, printed):
    page = "Table 1\nTEAEs by Worst Severity\nSafety Set\nTerm | Severity | Placebo (N=xx) | Drug (N=xx)\n---\n"
    grades = f" | Any{COUNT} | Mild{COUNT} | Severe{COUNT}"
    table = printed(imported(f"{page}Any TEAE{grades}<SOC 1>{grades}   <PT 1>{grades}")[0])
    assert table[1:4] == [
        "Any TEAE | Any | 1 (50.0) | 2 (66.7)",
        "Any TEAE | Mild | 1 (50.0) | 1 (33.3)",
        "Any TEAE | Severe | 0 | 1 (33.3)",
    ]
    assert [row for row in table[4:] if "Any" in row] == [
        "Nerves | Any | 0 | 1 (33.3)",
        "Headache | Any | 0 | 1 (33.3)",
        "Skin | Any | 1 (50.0) | 2 (66.7)",
        "Rash | Any | 1 (50.0) | 1 (33.3)",
        "Itch | Any | 0 | 1 (33.3)",
    ]


def test_grades_across_the_page_with_their_total(imported, printed):
    page = """
        Table 1
        TEAEs by Maximum Severity
        Safety Set
               | Placebo (N=xx) | < | < | Drug (N=xx) | < | <
               | Mild | Severe | Total | Mild | Severe | Total
        ---
        <PT 1> | xx   | xx     | xx    | xx   | xx     | xx
    """
    assert printed(imported(page)[0])[1] == "Rash | 1 | 0 | 1 | 0 | 1 | 1"


def test_rows_that_name_a_value_a_limit_or_a_total(imported, printed):
    rows = (
        f"Female{COUNT}Age ≥ 70 years{COUNT}Age |\n  ≥ 65{COUNT}  ≥ 71{COUNT}Sex |\n  Male{COUNT}  Female{COUNT}  "
        f"Total{COUNT}"
    )
    table = printed(imported(HEAD.format("Demographics") + rows)[0])
    assert [row.rpartition(" | ")[2] for row in table[1:] if "|" in row] == [
        "2 (66.7)", "3 (100.0)", "3 (100.0)", "2 (66.7)", "1 (33.3)", "2 (66.7)", "3 (100.0)"
    ]  # fmt: skip


def test_a_footnote_that_gives_another_denominator_is_asked_about(imported, printed):
    rows = f"Discontinued{COUNT}  Adverse event{COUNT}  Death{COUNT}"
    notes = "Percentages are based on N. Percentages for reasons are based on the number of subjects who discontinued."
    folder, done = imported(HEAD.format("Disposition") + rows + notes)
    assert len(reported(done, "open")) == 1
    blocks = folder / "spec" / "Blocks.csv"
    blocks.write_text(blocks.read_text().replace("? ", ""))
    assert printed(folder)[1:3] == ["Discontinued | 1 (50.0) | 2 (66.7)", "Adverse event | 0 | 2 (100.0)"]


def test_a_threshold_and_an_order_in_words(imported, printed):
    page = HEAD.format("TEAEs Occurring in ≥40% of Subjects in Any Group") + f"<PT 1>{COUNT}"
    folder, _ = imported(page + "Sorted by descending frequency in the Placebo group.")
    assert printed(folder)[1:] == ["Rash | 1 (50.0) | 1 (33.3)"]
    assert "order_by=Placebo" in (folder / "spec" / "Blocks.csv").read_text()


def test_a_listings_brackets_hold_a_unit_or_a_second_value(imported):
    adae = (
        "USUBJID  AESTDTC  ASTDY  AEENDTC  AENDY  ADURN\n1  2024-03-05  3  2024-03-09  7  5\n3  2024-03-06  4  .  .  ."
    )
    page = (
        "Listing 1\nAdverse Events\nSafety Set\nSubject | End Date (Day) | Duration (days) | Start Date/\\nEnd "
        "Date\n---\n"
    )
    folder, _ = imported(page + "xxx | DDMMMYYYY (xx) | xx | YYYY-MM-DD/\\nYYYY-MM-DD", adam_adae=adae)
    assert tlf.build(folder).tables["1"].to_numpy().tolist() == [
        ["1", "09MAR2024 (7)", "5", "2024-03-05/\n2024-03-09"],
        ["3", "", "", "2024-03-06/"],
    ]


@pytest.mark.parametrize(
    ("mask", "statistics"),
    [("xx.x", "estimate"), ("(xx.x, xx.x)", "lower upper"), ("xx.x (xx.x, xx.x)", "estimate lower upper")],
)
def test_a_comparison_shows_its_estimate_its_limits_or_both(imported, mask, statistics):
    head = "Table 1\nDisposition\nSafety Population\n | Placebo (N=xx) | Drug (N=xx) | Risk Difference\n---\n"
    folder, _ = imported(f"{head}Discontinued | xx (xx.x) | xx (xx.x) | {mask}\n")
    with (folder / "spec" / "Columns.csv").open(encoding="utf-8-sig") as file:
        by_label = {row["Label"]: row["Statistics"] for row in csv.DictReader(file)}
    assert by_label["Risk Difference"] == statistics
