import pytest

from tlf.model.number_formats import Printing
from tlf.shells.importer.ranges import range_of
from tlf.shells.notation.dates import format_date
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.placeholders import is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import label_key


@pytest.mark.parametrize(
    ("placeholder", "values", "text"),
    [
        ("XX.X (XX.XX)", [75.209, 8.590], "75.2 (8.59)"),
        ("xx ( xx.x)", [8, 9.524], "8 (  9.5)"),
        ("xx ( xx.x)", [84, 100], "84 (100.0)"),
        ("xxx (xx.x%)", [1, 6.25], "1 (6.3%)"),
        ("nn/NN", [3, 12], "3/12"),
        ("##.# ± #.##", [1.25, 0.5], "1.3 ± 0.50"),
        ("0.xxx", [0.04449], "0.044"),
        (".xxxx", [0.5], "0.5000"),
        ("(-xx.x, -xx.x)", [-1.04, 2.0], "(-1.0, 2.0)"),
        ("xx-xx", [51, 89], "51-89"),
        ("99 (99.9)", [7, 8.33], "7 (8.3)"),
        ("x.xxx*", [0.5], "0.500"),
        ("xx.x [a]", [2.0], "2.0 [a]"),
        ("xx", [1234.5], "1235"),
    ],
)
def test_a_placeholder_is_filled_and_then_kept_to(placeholder, values, text):
    mask = mask_of(placeholder, samples=True)
    picture, widths = mask.picture([0] * len(values))
    assert Printing(("mean",) * len(values), picture).text(values, widths) == text
    assert mask.fault(text) == ""


@pytest.mark.parametrize(
    ("placeholder", "text", "fault"),
    [
        ("XX.X (XX.XX)", "75.2 ( 8.59)", ""),
        ("XX.X (XX.XX)", "75.2 (NE)", ""),
        ("XX.X (XX.XX)", "75.21 (8.59)", "precision"),
        ("XX.X (XX.XX)", "75.2 (8.6)", "precision"),
        ("XX.X (XX.XX)", "75.2", "form"),
        ("XX.X (XX.XX)", "0", "form"),
        ("XX (XX.X)", "0", ""),
        ("XX (XX.X)", "86 (100)", ""),
        ("XX (XX.X)", "43 (50)", "precision"),
        ("XX (XX.X)", "43 (50.0%)", "form"),
        ("XX (XX.X%)", "43 (50.0)", "form"),
        ("XX (XX.X%)", "1 (<0.1%)", ""),
        ("XX", "1,234", ""),
        ("XX", "12.0", "precision"),
        ("XX, XX", "100,200", ""),
        ("X.XXXX", "<.0001", ""),
        ("X.XXXX", "<0.001", "precision"),
        ("X.XXX", ">0.99", ""),
        ("X.XXX", "0.007*", ""),
        ("xx.xd (xx.xxd)", "1.234 (0.1234)", ""),
        ("xx.xd (xx.xxd)", "1.234 (0.12)", "precision"),
        ("xx.d", "7", ""),
    ],
)
def test_whether_a_cell_keeps_to_its_placeholder(placeholder, text, fault):
    assert mask_of(placeholder).fault(text) == fault


@pytest.mark.parametrize("text", ["Max", "Sex", "Xanomeline", "NE", "n", "Ref", "Index"])
def test_words_are_no_placeholders(text):
    assert mask_of(text) is None


def test_which_labels_stand_for_the_data():
    open_ = ["<SOC 1>", "<Preferred Term n>", "System Organ Class 2", "PT #1", "[Preferred Term]", "Visit X", "Week xx"]
    fixed = ["< 65 years", "<65", "<LLN or >ULN", "Visit 1", "Grade 3", "Factor X", "1.5 x ULN", "Placebo (N=xx)"]
    assert [text for text in open_ + fixed if label_of(text).data_driven] == open_
    assert {label_of(text).stem for text in ("<SOC 1>", "<SOC n>", "SOC 2", "<SOC #3>")} == {"soc"}
    assert all(map(is_ellipsis, ["...", "…", ". . .", "etc.", "<Repeat for all visits>"]))
    assert not any(map(is_ellipsis, ["Continued treatment", ".", "Repeated measures"]))


def test_the_placeholders_of_a_footer():
    line = "Program: <pid>.sas, Output: <pid><oid>.rtf, Generated on: DDMONYYYY:HH:MM, version xx.x."
    assert [found.text for found in placeholders_in(line)] == ["<pid>.sas", "<pid><oid>.rtf", "DDMONYYYY:HH:MM", "xx.x"]


def test_labels_that_mean_the_same_and_that_do_not():
    same = [
        ("Sex, n (%) [a]", "SEX"),
        ("≥ 65 years", ">=65 years"),
        ("p-valueᵃ", "P value"),
        ("BMI (kg/m²)", "BMI (kg/m^2)"),
    ]
    other = [("<65", ">65"), ("<65", "<=65"), ("Height (cm)", "Height (in)"), ("1.5", "15"), ("-1", "1"), ("A+", "A-")]
    assert [pair for pair in same + other if label_key(pair[0]) == label_key(pair[1])] == same


def test_dates_in_a_shells_form():
    forms = ["DDMONYYYY:HH:MM", "YYYY-MM-DD", "dd-Mmm-yyyy", "MM/DD/YY HH:MM:SS", "HH:MM"]
    assert [format_date("2024-03-05T07:08:09", form) for form in forms] == [
        "05MAR2024:07:08", "2024-03-05", "05-Mar-2024", "03/05/24 07:08:09", "07:08"
    ]  # fmt: skip
    assert format_date("2024-03", "DDMMMYYYY:HH:MM") == "--MAR2024"


def test_ranges_in_words():
    labels = [
        "< 65 years",
        "≥65",
        "65 - 80",
        "65 to <75 years",
        "≥18 and <65",
        "75 or older",
        "Under 18",
        "25-<30 kg/m2",
        "Male",
        "Grade 1-2",
    ]
    assert list(map(range_of, labels)) == [
        "<65", ">=65", ">=65 and <=80", ">=65 and <75", ">=18 and <65", ">=75", "<18", ">=25 and <30", "", ""
    ]  # fmt: skip
