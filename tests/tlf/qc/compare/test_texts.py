import pytest

from sdtm2adam.comparison.options import Tolerance
from tlf.qc.compare.lines import without_run_date
from tlf.qc.compare.texts import compare_values


@pytest.mark.parametrize(
    ("a", "b", "kind"),
    [
        ("NOT\nRECOVERED", "NOT RECOVERED", None),
        ("RECOVERED/\nRESOLVED", "RECOVERED/RESOLVED", None),
        ("8 ( 10%)", "8 (10%)", "format"),
        ("8 (10%)", "8 (10.0)", "format"),
        ("(-2.1;1.1)", "(−2.1, 1.1)", "format"),
        ("5 - 61", "5, 61", "format"),
        ("1,234", "1234", "format"),
        (">.99", ">0.99", "format"),
        ("-0.0", "0.0", "format"),
        ("0", "0 (0.0%)", "format"),
        ("MILD", "Mild", "format"),
        ("42.6", "42.7", "rounding"),
        ("42.65", "42.7", "rounding"),
        ("8 (12%)", "8 (13%)", "rounding"),
        ("<0.001", "0.0004", "rounding"),
        ("42.6", "42.8", "value"),
        ("42.64", "42.7", "value"),
        ("8 (10.1%)", "9 (10.2%)", "value"),
        ("80", "81", "value"),
        ("1.5", "-1.5", "value"),
        ("(1.0,-2.0)", "(1.0, 2.0)", "value"),
        ("(1.0, -2.0)", "(1.0, 2.0)", "value"),
        ("<0.001", "0.001", "value"),
        ("0.04*", "0.04", "value"),
        ("1\n2", "12", "value"),
        ("1 2", "12", "value"),
        ("1,5", "15", "value"),
        ("007", "7", "value"),
        ("2024-03-01", "2024-03-02", "value"),
        ("0", "", "value"),
        ("NE", "NA", "value"),
        ("Y", "N", "value"),
        ("0", "0.04", "value"),
        ("10 (20%)", "10% (20)", "value"),
    ],
)
def test_the_kind_of_a_difference(a, b, kind):
    assert [
        verdict and verdict.kind for verdict in (compare_values(a, b, Tolerance()), compare_values(b, a, Tolerance()))
    ] == [kind] * 2


@pytest.mark.parametrize(
    ("line", "rest"),
    [
        ("19:25 Tuesday, June 16, 2020", ""),
        ("2024-03-01 09:15", ""),
        ("01MAR2024", ""),
        ("Run date: 01-Mar-2024", ""),
        ("Generated on 03/01/2024 at 9:15 AM", ""),
        ("Program: t_ae.sas 01MAR24:09:15:00", "Program: t_ae.sas"),
        ("Source: t_ae.R (2024-03-01)", "Source: t_ae.R"),
        ("Data cut-off: 31JAN2024; run on 01MAR2024 09:15", "Data cut-off: 31JAN2024"),
        ("Data cut-off: 2024-01-31", None),
        ("Data extracted 2024-01-31 09:15", None),
        ("Events after 31JAN2024 are left out.", None),
        ("Randomised 2:1, and dosed at 08:00.", None),
        ("Table 14.2.1", None),
        ("DCO: 2024-06-30 23:59", None),
        ("Interim Report 30JUN2024", None),
        ("Data cut-off for this interim safety report: 2024-06-30", None),
        ("Program: t_dv.sas DCO: 2024-06-30", None),
        ("Includes events reported through 2024-06-30 23:59.", None),
        ("Urine output 08:00 to 12:00", None),
    ],
)
def test_a_run_date_goes_and_any_other_date_stays(line, rest):
    assert without_run_date(line) == (line if rest is None else rest)


@pytest.mark.parametrize(("a", "b"), [("2024-07-09", "2025-07-09"), ("09JUL2024", "09JUL2025"), ("AB-1015", "AB-1016")])
def test_a_date_or_an_identifier_is_never_within_a_tolerance(a, b):
    assert compare_values(a, b, Tolerance(1, 0.01)).kind == "value"
