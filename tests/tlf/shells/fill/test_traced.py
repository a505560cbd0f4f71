"""A filled shell is traced by its own words, and is an input of its output."""

import tlf
from tlf.qc.trace.tracer import trace
from tlf.qc.verify import verify

PAGE = """
    Table 1
    Demographics
    Safety Population
    Characteristic  | Drug\\n(N=XX) | Placebo\\n(N=XX)
    ---
"""
AGE = """\
    Age             |
      Mean (SD)     | XX.X (XX.XX) | XX.X (XX.XX)
"""
GENDER = """\
    Gender, n (%)   |
      Male          | XX ( XX.X)   | XX ( XX.X)
      Female        | XX ( XX.X)   | XX ( XX.X)
"""


def test_a_cell_is_found_on_any_page_of_its_shell(imported):
    folder, _ = imported(PAGE + AGE, PAGE.replace("Characteristic", "Category      ") + GENDER)
    tlf.build(folder)
    found = [trace(folder, "1", row=row, column="drug") for row in ("gender / female", "age / mean", "N")]
    assert [(trace.text, list(trace.subjects.USUBJID), trace.warnings) for trace in found] == [
        ("2 ( 66.7)", ["3", "4"], ()),
        ("72.3 (3.21)", ["3", "4", "5"], ()),
        ("N=3", ["3", "4", "5"], ()),
    ]


def test_a_changed_shell_makes_its_output_stale(imported, document):
    folder, _ = imported(PAGE + AGE)
    tlf.build(folder)
    document("other.rtf", PAGE + AGE + GENDER).replace(folder / "shells/shell.rtf")
    reasons = {finding.file: finding.reasons for finding in verify(folder).findings}
    assert reasons["tlf/1.rtf"] == ("shells/shell.rtf changed",)
