import re
import zipfile

import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main

SHELL = """
    Table 14.1
    Baseline and Events
    Safety Population
                   | Placebo\\n(N=XX) | Drug\\n(N=XX) | p-value [a]
    ---
    Age            |
      n            | XX           | XX           | X.XXX
      Mean (SD)    | XX.X (XX.XX) | XX.X (XX.XX)
      Median       | XX.X         | XX.X
    Any event [b]  | XX ( XX.X)   | XX ( XX.X)   | X.XXX
    <SOC 1>        | XX ( XX.X)   | XX ( XX.X)   | X.XXX
      <PT 1>       | XX ( XX.X)   | XX ( XX.X)   | X.XXX
      ...          |
    <SOC 2>        | XX ( XX.X)   | XX ( XX.X)   | X.XXX
    [a] A test.
    [b] Coded with MedDRA version xx.x.
    Programming note: sort by frequency.
"""
OUTPUT = """
    Table 14.1
    Baseline and Events
    Safety Population
                   | Placebo\\n(N=86) | Drug\\n(N=84) | p-value [a]
    ---
    Age            |
      n            | 86           | 84           | 0.593
      Mean (SD)    | 75.2 ( 8.59) | 75.7 ( 8.29)
      Median       | 76.0         | 77.5
    Any event [b]  | 65 ( 75.6)   | 77 ( 91.7)   | <0.001
    Cardiac        | 12 ( 14.0)   | 13 ( 15.5)   | 0.831
      Flutter      | 0            | 1 (  1.2)    | 0.494
      Block        | 1 (  1.2)    | 0            |
    Skin           | 20 ( 23.3)   | 39 ( 46.4)   | 0.002*
      Rash         | 5 (  5.8)    | 13 ( 15.5)   | 0.048
    [a] A test.
    [b] Coded with MedDRA version 26.1.
"""
MEAN, MEDIAN = "      Mean (SD)    | 75.2 ( 8.59) | 75.7 ( 8.29)\n", "      Median       | 76.0         | 77.5\n"


def with_columns(*order):
    lines = [line.split("|") + [""] * 3 if "|" in line else [line] for line in OUTPUT.split("\n")]
    return "\n".join("|".join(cells[at] for at in order) if len(cells) > 1 else cells[0] for cells in lines)


@pytest.fixture(params=["docx", "rtf"])
def mismatches(request, document):
    def of(*output, shell=(SHELL,)):
        found = tlf.check_shell(document(f"shell.{request.param}", *shell), document(f"out.{request.param}", *output))
        return [
            (mismatch.kind, str(mismatch).partition(f"out.{request.param}")[2].lstrip(",: "))
            for mismatch in found.mismatches
        ]

    return of


def test_an_output_that_keeps_to_its_shell(mismatches):
    assert mismatches(OUTPUT) == []


@pytest.mark.parametrize(
    ("old", "new", "kind", "message"),
    [
        (
            "Safety Pop",
            "Modified Safety Pop",
            "title",
            'title 3: "Modified Safety Population" differs from the shell\'s "Safety Population".',
        ),
        ("    Baseline and Events\n", "", "title", 'titles: the shell\'s "Baseline and Events" is missing.'),
        (MEDIAN, "", "row", 'rows: the shell\'s row "Age / Median" is missing.'),
        (MEAN + MEDIAN, MEDIAN + MEAN, "row", "is not in the shell's order."),
        (MEDIAN, MEDIAN + "      Mode | 70.0 | 71.0\n", "row", 'row "Age / Mode": is not in the shell.'),
        ("Median ", "Medium ", "row", 'row "Age / Medium": differs from the shell\'s "Median".'),
        ("Any event [b]", "Any event", "row", 'row "Any event": differs from the shell\'s "Any event [b]".'),
        (
            "p-value [a]",
            "p-value [b]",
            "column",
            'column 4: the heading "p-value [b]" differs from the shell\'s "p-value [a]".',
        ),
        (
            "77.5",
            "77.50",
            "precision",
            'row "Age / Median", column "Drug": "77.50" has other decimals than the shell\'s "XX.X".',
        ),
        ("5 (  5.8)", "5 (  6)", "precision", 'row "Skin / Rash", column "Placebo": "5 ( 6)" has other decimals'),
        ("| 77.5", "|", "blank", 'row "Age / Median", column "Drug": is blank where the shell has "XX.X".'),
        ("77.5", "XX.X", "placeholder", '"XX.X" is left over from the shell.'),
        ("(N=84)", "(N=XX)", "placeholder", 'column 3: "XX" in "Drug (N=XX)" is left over'),
        ("Flutter", "<PT 2>", "placeholder", 'row "Cardiac / <PT 2>": is left over from the shell.'),
        ("26.1", "xx.x", "placeholder", 'footnote 2: "xx.x" is left over from the shell.'),
        ("    [a] A test.\n", "", "footnote", 'footnotes: the shell\'s "[a] A test." is missing.'),
        (
            "[a] A test.",
            "[c] A test.",
            "footnote",
            'footnote 1: "[c] A test." differs from the shell\'s "[a] A test.".',
        ),
        ("26.1.\n", "26.1.\n    Programming note: sort by frequency.\n", "footnote", "is not in the shell."),
    ],
)
def test_one_change_is_one_mismatch(mismatches, old, new, kind, message):
    assert OUTPUT.count(old) == 1
    ((found, text),) = mismatches(OUTPUT.replace(old, new))
    assert (found, message in text) == (kind, True), text


def test_a_dropped_and_a_swapped_column(mismatches):
    assert mismatches(with_columns(0, 1, 3)) == [("column", 'headings: the shell\'s column "Drug" is missing.')]
    ((kind, text),) = mismatches(with_columns(0, 2, 1, 3))
    assert (kind, text.endswith("is not in the shell's order.")) == ("column", True)


def test_of_two_swapped_lines_the_shells_first_is_named(mismatches):
    first, second = "    [a] A test.\n", "    [b] Coded with MedDRA version 26.1.\n"
    assert mismatches(OUTPUT.replace(first + second, second + first)) == [
        ("footnote", 'footnote 2: "[a] A test." is not in the shell\'s order.')
    ]


def test_the_fewest_lines_are_reported_as_moved(mismatches):
    # Without First and Third, the other two ascend. No single line will do.
    shell = SHELL.replace("    [a] A test.\n", "    First.\n    Second.\n    Third.\n    Fourth.\n")
    output = OUTPUT.replace("    [a] A test.\n", "    Second.\n    Fourth.\n    Third.\n    First.\n")
    assert [text for _, text in mismatches(output, shell=(shell,))] == [
        'footnote 4: "First." is not in the shell\'s order.',
        'footnote 3: "Third." is not in the shell\'s order.',
    ]


def test_page_breaks_and_line_breaks_do_not_count(mismatches):
    head, _, body = OUTPUT.partition("    Cardiac ")
    notes = "    [a] A\n    test. [b] Coded with MedDRA version 26.1.\n"
    first, second = head + notes, head.partition("    Age ")[0] + "    Cardiac " + body.partition("    [a]")[0] + notes
    assert mismatches(first, second) == []


@pytest.mark.parametrize(
    ("old", "new", "kind", "message"),
    [
        ("Table 14.1", "Table 14.7", "title", 'page 2, title 1: "Table 14.7" differs'),
        ("Baseline and", "Baseline or", "title", "page 2, title 2:"),
        ("    [a] A test.\n", "", "footnote", 'page 2: the shell\'s "[a] A test." is missing.'),
    ],
)
def test_a_slip_on_a_later_page_alone(mismatches, old, new, kind, message):
    first, _, rest = OUTPUT.partition("    Cardiac ")
    second = first.partition("    Age ")[0] + "    Cardiac " + rest
    second = second.replace(old, new)
    ((found, text),) = mismatches(first + rest[rest.index("    [a]") :], second)
    assert (found, text.startswith(message)) == (kind, True), text


def test_rows_from_the_data_keep_the_shells_structure(mismatches):
    flat = (
        OUTPUT.replace("      Flutter", "    Flutter")
        .replace("      Block", "    Block")
        .replace("      Rash", "    Rash")
    )
    assert mismatches(flat) == [("row", 'rows: the shell\'s row "<SOC 1> / <PT 1>" is missing.')]
    twice = OUTPUT.replace("    [a] A", "    Any event [b] | 1 ( 1.0) | 1 ( 1.0) | 0.500\n    [a] A")
    assert mismatches(twice) == [("row", 'row "Any event [b]": is not in the shell.')]
    untested = re.sub(r"\| <?0\.\d{3}\*?\n", "|\n", OUTPUT)
    assert [kind for kind, _ in mismatches(untested)] == ["blank"]


def test_columns_that_stand_for_any_number_of_arms(mismatches):
    shell = SHELL.replace("Placebo", "<Treatment 1>").replace("Drug", "<Treatment n>")
    assert mismatches(with_columns(0, 1, 3), shell=[shell]) == mismatches(OUTPUT, shell=[shell]) == []


def test_the_number_picks_the_shell_of_several(mismatches):
    other = SHELL.replace("14.1", "14.2").replace("Median", "Mode")
    assert mismatches(OUTPUT, shell=[other, SHELL]) == []
    assert [kind for kind, _ in mismatches(OUTPUT.replace("14.1", "14.3"), shell=[other, SHELL])] == ["output"]


def test_a_listing_keeps_to_its_decimals_and_dates(mismatches):
    page = "Listing 1\nEvents\nSubject | Start | Days\n---\n{}"
    shell = [page.format("xxx-xxx | DDMMMYYYY | xx.x\n... |")]
    assert mismatches(page.format("01-001 | 05MAR2024 | 1.5\n01-002 | --MAR2024 |"), shell=shell) == []
    found = mismatches(page.format("01-001 | 2024-03-05 | 1.50\n01-002 | 05MAR2024 | 2"), shell=shell)
    assert [kind for kind, _ in found] == ["form", "precision"]


def test_exit_status(document):
    shell = document("shell.docx", SHELL)
    runs = [
        CliRunner().invoke(main, ["check-shell", str(shell), str(document("o.rtf", text))])
        for text in (OUTPUT, OUTPUT.replace(MEAN, ""))
    ]
    assert [run.exit_code for run in runs] == [0, 1]
    assert "Age / Mean (SD)" in runs[1].output


@pytest.fixture(params=["finished", "prose", "cut", "cut-rtf", "damaged", "locked", "absent"])
def no_shell(request, document, tmp_path):
    path, message = document("bad.docx", SHELL), "damaged"
    if request.param == "finished":
        path, message = document("bad.docx", OUTPUT), "no mock shell"
    elif request.param == "prose":
        path.write_text(r"{\rtf1\ansi A letter about Table 1.\par}")
        message = "no mock shell"
    elif request.param.startswith("cut"):
        path = document("bad.rtf", SHELL) if request.param == "cut-rtf" else path
        path.write_bytes(path.read_bytes()[:-400])
        message = "cut off|damaged"
    elif request.param == "damaged":
        with zipfile.ZipFile(document("whole.docx", SHELL)) as whole, zipfile.ZipFile(path, "w") as archive:
            for name in whole.namelist():
                archive.writestr(name, whole.read(name)[: -99 if name == "word/document.xml" else None])
    elif request.param == "locked":
        # An encrypted document is a compound file with a stream of this name.
        path.write_bytes(
            bytes.fromhex("d0cf11e0a1b11ae1") + bytes(1016) + "EncryptedPackage".encode("utf-16-le") + bytes(992)
        )
        message = "password"
    else:
        path, message = tmp_path / "none.docx", "no such file"
    return path, message


def test_what_is_no_shell_is_refused_and_changes_nothing(no_shell, trial, document):
    (path, message), folder = no_shell, trial()
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    for arguments in (["import-shell", path, folder], ["check-shell", path, document("out.rtf", OUTPUT)]):
        run = CliRunner().invoke(main, list(map(str, arguments)))
        assert (run.exit_code, any(word in run.output for word in message.split("|")), path.name in run.output) == (
            2,
            True,
            True,
        ), run.output
    assert {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()} == before


@pytest.mark.parametrize(("label", "kinds"), [("Parameter", []), ("Visit", ["precision"])])
def test_only_parameters_may_differ_in_the_datas_decimals(mismatches, label, kinds):
    page = "Table 14.2\nMeans\n   | Drug\n---\n{}"
    shell = page.format(f"<{label} 1> | xx.xd\n<{label} 2> | xx.xd\n... |")
    found = mismatches(page.format("One | 1.5\nTwo | 2.5\nThree | 0.125"), shell=(shell,))
    assert [kind for kind, _ in found] == kinds
