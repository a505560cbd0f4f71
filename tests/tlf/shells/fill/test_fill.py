"""Placebo: ages 60 and 65. Drug: 70, 71 and 76. ANOVA by hand: F = 116.03 / (33.17 / 3) = 10.50, p = 0.0479."""

import json

import docx
import pytest

import tlf

SHELL = """
    Table 1
    Demographics
    Safety Population
    Characteristic  | Placebo\\n(N=XX) | Drug\\n(N=XX) | p-value
    ---
    Age             |
      n             | XX           | XX           | X.XXX
      Mean (SD)     | XX.X (XX.XX) | XX.X (XX.XX)
    Gender, n (%)   |
      Male          | XX ( XX.X)   | XX ( XX.X)
      Female        | XX ( XX.X)   | XX ( XX.X)
    Race            |
      White         | XX ( XX.X)   | XX ( XX.X)
      Asian         | XX ( XX.X)   | XX ( XX.X)
    P-values are from an analysis of variance.
    Generated on DDMONYYYY by <program>
    Programming note: use ADSL.
"""
FILLED = [
    "Characteristic | Placebo (N=2) | Drug (N=3) | p-value",
    "Age",
    "n | 2 | 3 | 0.048",
    "Mean (SD) | 62.5 (3.54) | 72.3 (3.21)",
    "Gender, n (%)",
    "Male | 1 ( 50.0) | 1 ( 33.3)",
    "Female | 1 ( 50.0) | 2 ( 66.7)",
    "Race",
    "White | 1 ( 50.0) | 3 (100.0)",
    "Asian | 1 ( 50.0) | 0",
]
ASIAN = "      Asian         | XX ( XX.X)   | XX ( XX.X)\n"


@pytest.fixture
def edited(imported, document):
    """The study after its sponsor has changed the shell, with no new import."""

    def of(*changes, page=SHELL, **sheets):
        folder, _ = imported(page, **sheets)
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in page
            page = page.replace(old, new)
        document("edited.rtf", page).replace(folder / "shells" / "shell.rtf")
        return folder

    return of


@pytest.mark.parametrize("name", ["shell.docx", "shell.rtf"])
def test_a_shell_is_imported_and_filled(imported, printed, name):
    folder, _ = imported(SHELL, name=name, Study="Attribute  Value\nStudyName  S1\nRunDate  2024-03-05")
    assert printed(folder) == FILLED
    texts = [paragraph.text for paragraph in docx.Document(folder / "output" / "tlf" / "1.docx").paragraphs]
    assert texts == [
        "Table 1",
        "Demographics",
        "Safety Population",
        "P-values are from an analysis of variance.",
        "Generated on 05MAR2024 by spec",
    ]
    for end in ("docx", "rtf"):
        assert tlf.check_shell(folder / "shells" / name, folder / "output" / "tlf" / f"1.{end}").mismatches == ()
    assert f"shells/{name}" in json.loads((folder / "output" / "manifest.json").read_text())["inputs"]


def test_the_next_build_follows_the_sponsors_changes(edited, printed):
    male = "      Male          | XX ( XX.X)   | XX ( XX.X)\n"
    folder = edited(
        *("XX.X (XX.XX) | XX.X (XX.XX)", "XX.XX (XX.XXX) | XX.X ± XX.X", "an analysis of variance", "one-way ANOVA"),
        *(male, "", "    Race  ", f"{male}    Race  ", "Gender, n (%)", "Sex [a]", "Mean (SD)", "Mean (Std Dev)"),
    )
    assert printed(folder)[3:7] == [
        "Mean (Std Dev) | 62.50 (3.536) | 72.3 ± 3.2", "Sex [a]", FILLED[6], FILLED[5]
    ]  # fmt: skip
    assert "one-way ANOVA" in (folder / "output" / "tlf" / "1.rtf").read_text()


def test_the_shells_columns_rule_too(edited, printed):
    swapped = printed(edited("Placebo\\n(N=XX) | Drug\\n(N=XX)", "Drug\\n(N=XX) | Placebo\\n(N=XX)"))
    assert (swapped[0], swapped[2]) == ("Characteristic | Drug (N=3) | Placebo (N=2) | p-value", "n | 3 | 2 | 0.048")


def test_a_test_goes_to_the_row_that_has_its_place(edited, printed):
    folder = edited("XX           | X.XXX", "XX", "Age             |", "Age | | | X.XX")
    assert printed(folder)[1:3] == ["Age |  |  | 0.05", "n | 2 | 3"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (ASIAN, "", 'has no row for 1 value in the data of 1: "Race / Asian"'),
        (ASIAN, ASIAN + "      Martian | XX ( XX.X) | XX ( XX.X)\n", 'row "Race / Martian" is bound to nothing'),
        ("Mean (SD)  ", "Median (SD)", 'row "Age / Median (SD)" is bound to nothing'),
        ("Age   ", "Weight", 'row "Weight" is bound to nothing'),
        ("Drug\\n", "Other\\n", 'column "Other" is bound to nothing'),
        ("XX.X (XX.XX) | XX.X (XX.XX)", "XX.X | XX.X", "has places for 1 number, but the workbook gives mean sd"),
        (
            "Male          | XX ( XX.X)   | XX ( XX.X)",
            "Male | XX ( XX.X) | XX ( XX.X) | X.XXX",
            'nothing fills "X.XXX" in row "Gender, n (%) / Male", column "p-value"',
        ),
        ("XX ( XX.X)", "XX/XX", "reads as n denominator, but the workbook gives n pct"),
        ("Generated on", "Data cut-off", 'nothing fills "DDMONYYYY" in "Data cut-off DDMONYYYY'),
        ("variance.", "variance, version xx.x.", 'Put "variance, version xx.x" on the Placeholders sheet'),
    ],
)
def test_what_cannot_be_filled_is_an_error_that_names_it(edited, errors, old, new, message):
    folder = edited(old, new)
    assert [error for error in errors(folder) if message in error and error.startswith("shells/shell.rtf")], errors(
        folder
    )
    assert not (folder / "output").exists()


def test_a_new_title_or_population_is_not_printed_in_silence_over_the_old_numbers(edited, errors):
    (warning,) = tlf.build(edited("Demographics", "Demographics of Women")).warnings
    assert 'is now titled "Demographics of Women"' in warning.message
    (warning,) = tlf.build(edited("Safety Population", "Per-Protocol Set")).warnings
    assert 'the subjects are those of "Safety Population"' in warning.message
    assert "is for the ITT Population, which is ITT" in errors(edited("Safety Population", "ITT Population"))[0]


def test_an_arm_without_a_column_is_an_error(imported, errors, rewrite):
    folder, _ = imported(SHELL)
    rewrite(folder, Columns="ID  Kind  Variable\n1  arms  TRT01A\n1  p-value")
    (folder / "adam" / "adsl.csv").write_text(
        (folder / "adam" / "adsl.csv").read_text().replace("5,Drug,Drug", "5,Drug,High")
    )
    assert 'has no column for "High"' in errors(folder)[0]


EVENTS = """
    Table 1
    TEAEs by System Organ Class and Preferred Term
    Safety Population
                        | <Treatment 1>\\n(N=xx) | <       | Total\\n(N=xx) | <
                        | n (%)      | Events | n (%)      | Events
    ---
    Any event           | xx (xx.x%) | xx     | xx (xx.x%) | xx
    System Organ Class 1 | xx (xx.x%) | xx     | xx (xx.x%) | xx
       Preferred Term 1 | xx (xx.x%) | xx     | xx (xx.x%) | xx
       Preferred Term 2 | xx (xx.x%) | xx     | xx (xx.x%) | xx
    etc.                |
"""


def test_rows_and_columns_expand_to_the_data(imported, printed):
    assert printed(imported(EVENTS)[0])[1:] == [
        "Any event | 2 (66.7%) | 4 | 1 (50.0%) | 1 | 3 (60.0%) | 5",
        "Nerves | 1 (33.3%) | 1 | 0 | 0 | 1 (20.0%) | 1",
        "Headache | 1 (33.3%) | 1 | 0 | 0 | 1 (20.0%) | 1",
        "Skin | 2 (66.7%) | 3 | 1 (50.0%) | 1 | 3 (60.0%) | 4",
        "Rash | 1 (33.3%) | 2 | 1 (50.0%) | 1 | 2 (40.0%) | 3",
        "Itch | 1 (33.3%) | 1 | 0 | 0 | 1 (20.0%) | 1",
    ]


def test_a_shell_without_data_says_so(imported):
    folder, _ = imported("\n".join(line for line in EVENTS.split("\n") if "Any event" not in line))
    (folder / "adam" / "adae.csv").write_text((folder / "adam" / "adae.csv").read_text().replace(",Y,2", ",N,2"))
    report = tlf.build(folder)
    assert [warning for warning in report.warnings if "shell" in str(warning)] == []
    assert "No data to report." in (folder / "output" / "tlf" / "1.rtf").read_text()


def test_pages_repeat_where_a_title_has_a_place(imported, printed):
    page = (
        "Table 1\nDemographics\nSex: <Sex>\nSafety Set\n | Placebo (N=xx) | Drug (N=xx)\n---\nAge |\n  Mean | xx.x | "
        "xx.x"
    )
    folder, _ = imported(page)
    assert printed(folder)[1:] == ["Age", "Mean | 60.0 | 70.5", "Age", "Mean | 65.0 | 76.0"]
    texts = [paragraph.text for paragraph in docx.Document(folder / "output" / "tlf" / "1.docx").paragraphs]
    assert [text for text in texts if "Sex" in text] == ["Sex: F", "Sex: M"]


@pytest.mark.parametrize("name", ["../shell.rtf", "/etc/hostname", "C:\\shell.rtf", "shells/../spec/Study.csv"])
def test_a_shell_has_to_be_in_the_study(imported, errors, name):
    folder, _ = imported(SHELL)
    sheet = folder / "spec" / "Outputs.csv"
    sheet.write_text(sheet.read_text().replace("shell.rtf", name))
    assert "has to be in the study's folder shells/" in errors(folder)[0]


def test_a_figure_takes_its_shells_titles_and_page(trial, tmp_path):
    adtte = "USUBJID  AVAL  CNSR\n1  5  0\n2  7  0\n3  10  0\n4  20  0\n5  30  1"
    sheets = {
        "Outputs": "ID  Kind  Title  Population  Dataset  Columns\n1  figure  Relapse  SAFETY  ADTTE  ACTUAL-ARMS"
    }
    folder = trial(adam_adtte=adtte, Blocks="Output  Method\n1  kaplan-meier", **sheets)
    tlf.shell(folder)
    shell = docx.Document(folder / "output" / "shells" / "1.docx")
    shell.paragraphs[-1].text = "The sponsor's own footnote."
    shell.save(tmp_path / "figure.docx")
    tlf.import_shell(tmp_path / "figure.docx", folder)
    assert tlf.build(folder).warnings == ()
    filled = docx.Document(folder / "output" / "tlf" / "1.docx")
    assert (len(filled.inline_shapes), len(filled.tables), filled.paragraphs[-1].text) == (
        1,
        0,
        "The sponsor's own footnote.",
    )
    assert "Markers show censored times." in [paragraph.text for paragraph in filled.paragraphs]


@pytest.mark.parametrize(("old", "new"), [("XX/XX (XX.X)", "XX (XX.X) [XX]"), ("XX (XX.X) [XX]", "XX/XX (XX.X)")])
def test_three_numbers_of_a_count_do_not_go_into_the_places_of_three_others(edited, errors, old, new):
    head = "Table 1\nAdverse Events\nSafety Population\n | Placebo (N=XX) | Drug (N=XX)\n---\n"
    folder = edited(old, new, page=f"{head}Any event | {old} | {old}")
    assert f'"{new}" in row "Any event" reads as n ' in errors(folder)[0]


def test_a_listed_number_keeps_the_sign_beside_it(imported, printed):
    head = "Listing 1\nListing of TEAEs\nSafety Population\nSubject | Duration\n---\n"
    folder, _ = imported(head + "xxx | xx.x%")
    assert printed(folder)[1] == "1 | 1.3%"
