"""Input that would take all time or memory is refused. Without its guard, a test here would not end."""

import io
import zipfile

import pytest

import sdtm2adam
import tlf
from sdtm2adam import StudyError
from sdtm2adam.derive.evaluate.duckdb import EXPRESSION_SECONDS, seconds_allowed
from sdtm2adam.runtime.problems import Invalid
from tlf.layout.shell_pages import lay_out_filled
from tlf.model.number_formats import Picture, number
from tlf.model.style import Style
from tlf.readers.document import read_bytes
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.placeholders import placeholders_in

WIDE_CELL = '<tc><tcPr><gridSpan w:val="999"/></tcPr></tc>'


def nested(form, depth, inner="X"):
    for _ in range(depth):
        inner = form.replace("@", inner)
    return inner


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("(" * 10_000 + "X", "more than 150 levels"),
        ("N + " * 151 + "N", "more than 150 levels"),
        ("N + " * 500 + "N", "nested"),
        ("not " * 5000 + "true", "more than 150 levels"),
        ("X in (" + "'a', " * 7000 + "'b')", "more than 32,767 characters"),
        (nested("(@ between 1 and 2)", 60), "too large"),
        (nested("percent_change(1, @)", 40, "N"), "too large"),
        (nested("round(@)", 40, "N"), "too large"),
        (nested("(@ in (true, false))", 40, f"(X = '{'a' * 9000}')"), "too large"),
        ("lpad(X, 2000000000, 'a')", "pads to at most 1,000"),
        ("rpad(X, N * 1e9, 'a')", "pads to at most 1,000"),
        (nested("replace(@, 'a', 'aaaaaaaaaa')", 12), "could make a text of more than"),
        (nested(r"regexp_replace(@, '.+', '\0\0\0\0\0\0\0\0\0\0')", 12), "could make a text of more than"),
        ("replace(lpad(X, 1000, 'a'), 'a', lpad(X, 101, 'a'))", "more than 100,000 bytes"),
        ("regexp_matches(X, '((a{1000}){1000}){1000}')", "cannot be run"),
        ("date '2024-01-01' + 1e8", "outside the years 1 to 9999"),
        ("block()", "a dataset that has rows in Records"),
        ("event_censor()", "a dataset that has rows in Events"),
        ('"="(X)', "is an operator"),
        ("X\0; drop table this", "a NUL character"),
    ],
    ids=range(20),
)
def test_an_expression_past_a_limit(derive, expression, message):
    with pytest.raises(StudyError, match=f"the cell: .*{message}"):
        derive(expression, X="a", N=1)


@pytest.mark.slow
def test_large_expressions_within_the_limits(derive):
    assert derive(nested("trim(replace(@, 'ab', 'ba'))", 12), X=["ab", "b", None]) == ["ba", "b", None]
    assert derive("N + " * 149 + "N", N=1) == [150]
    assert derive(nested("if(N = 0, 'no', @)", 30), X="a", N=1) == ["a"]
    assert derive(f"X in ({', '.join(repr(f'T{n}') for n in range(1000))})", X=["T999", "T"]) == [True, False]


def test_the_guards_change_no_value(derive):
    assert derive("lpad(X, N, '0')", X=["7", None, "7"], N=[3, 3, None]) == ["007", None, None]
    assert derive("replace(X, '&', 'and')", X=["a & b", None]) == ["a and b", None]
    assert derive(nested("replace(@, 'a', '')", 8) + " is null", X=["a", "b"]) == [True, False]
    assert derive("regexp_full_match(X, '(a+)+b')", X="a" * 200) == [False]


@pytest.mark.slow
def test_a_join_that_explodes_is_stopped_and_the_next_cell_is_still_tried(study, errors, monkeypatch):
    folder = study(
        Datasets="Dataset\nADX",
        Records="Dataset  Source\nADX  t",
        Variables="""
            Dataset  Variable  Data Type  Derivation
            ADX      USUBJID   text
            ADX      N         float      T.NUMBER
            ADX      PAIRS     float      max(sqrt(T.NUMBER * N))
            ADX      NEXT      float      to_number('one')
        """,
        sdtm_t="USUBJID  NUMBER\n" + "".join(f"1  {n}\n" for n in range(60_000)),
    )
    monkeypatch.setenv(EXPRESSION_SECONDS, "1.5")
    stopped, following = errors(folder, sdtm2adam.build)
    assert "(ADX.PAIRS): the expression was stopped after 2 seconds" in stopped
    assert '"one"' in following


def test_the_time_allowed_grows_with_the_records(monkeypatch):
    assert [seconds_allowed(records) for records in (0, 10_000_000)] == [60, 3060]
    monkeypatch.setenv(EXPRESSION_SECONDS, "soon")
    with pytest.raises(StudyError, match="not a number of seconds"):
        seconds_allowed(1)


def variables(study, derivations):
    rows = "".join(f"ADX  V{n}  text  {derivation}\n" for n, derivation in derivations)
    sheet = f"Dataset  Variable  Data Type  Derivation\n{rows}"
    return study(Datasets="Dataset\nADX", Records="Dataset  Source\nADX  t", Variables=sheet, sdtm_t="V0\nab")


def test_text_that_doubles_from_cell_to_cell(study, errors):
    folder = variables(study, ((n + 1, f"V{n} || V{n}") for n in range(60)))
    assert any("(ADX.V16): the expression makes a text of more than 100,000 bytes" in error for error in errors(folder))


@pytest.mark.slow
def test_an_endless_chain_of_cells(study, errors):
    assert "too long a chain" in errors(variables(study, ((n + 1, f"V{n}") for n in reversed(range(400)))))[0]


@pytest.mark.parametrize("last", ["ha", "none"])
def test_settings_that_multiply(sent, errors, last):
    settings = "; ".join(f"s{n}=&s{n + 1}&s{n + 1}" for n in range(60))
    folder = sent(
        Study=f"Attribute  Value\nStudyName  S\nSettings  {settings}; s60={last}", Populations="ID  Label\nALL  &s0"
    )
    assert "add more than 100,000 characters to one cell" in errors(folder)[0]


def test_footnotes_that_multiply(sent, errors):
    folder = sent(Outputs="ID  Template  Footnotes\nT  ae-frequent  {footnotes}{footnotes}")
    assert "{footnotes} stands more than once" in errors(folder)[0]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("summary", {"response": "T", "impute": "multiple", "imputations": 10**9}),
        ("fisher", {"response": "C", "arm": "ARM", "samples": 10**12}),
        ("hazard", {"time": "T", "censor": "C", "points": 10**9}),
    ],
)
def test_options_that_set_the_amount_of_work(sent, method, options):
    with pytest.raises(StudyError, match="should be less than or equal to"):
        tlf.analyse(sent() / "adam/adsl.csv", method, **options)


def test_pictures_and_numbers_of_any_size():
    with pytest.raises(Invalid, match="at most 30 decimals"):
        Picture.parse("x." + "x" * 400, ["mean"])
    assert float(number(1e308, 4)) == 1e308


def test_long_runs_of_dashes_and_placeholders():
    assert mask_of("xx.x").fault("-" * 200 + "a") == "form"
    assert [found.kind for found in placeholders_in(f"{'x' * 200} t_{'x' * 50}.sas")] == ["exes", "file"]
    lines = ("Table 1", "-" * 60 + " Placebo", "-" * 70, "Item    One    Two", "-" * 70, "Age     12     13", "-" * 70)
    text = r"{\rtf1{\fonttbl{\f0 Courier New;}}\f0 " + r"\par ".join(lines) + r"\par}"
    assert [cell.text for cell in read_bytes(text.encode(), "").tables[0].rows[-1].cells] == ["Age", "12", "13"]


def packed(body, method=zipfile.ZIP_DEFLATED, **parts):
    spaces = "xmlns='http://schemas.openxmlformats.org/wordprocessingml/2006/main'"
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr(
            "word/document.xml", f"<document {spaces} {spaces.replace('=', ':w=')}><body>{body}</body></document>"
        )
        for name, data in parts.items():
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: packed("<p/>" * 8_000_000), "more than 400 times its size"),
        (lambda: packed("<p/>", picture=bytes(30_000_000)), "more than 400 times its size"),
        (lambda: packed("<p/>", zipfile.ZIP_BZIP2), "packed in a way that Word cannot read"),
        (lambda: packed("<tbl><tr><tc>" * 20_000 + "</tc></tr></tbl>" * 20_000), "nested too deeply"),
        (lambda: packed(f"<tbl><tr>{WIDE_CELL * 9000}</tr></tbl>"), "1,000 col"),
        (lambda: rb"{\rtf1" + b"{" * 1_000_000, "nested too deeply"),
        (
            lambda: rb"{\rtf1\trowd" + b"".join(rb"\cellx%d a\cell" % (n * 200) for n in range(1, 1100)) + rb"\row}",
            "1,000 col",
        ),
    ],
    ids=range(7),
)
def test_a_document_past_a_limit(make, message):
    with pytest.raises(StudyError, match=f"a file: .*{message}"):
        read_bytes(make(), "a file")


def test_a_shells_row_that_is_taller_than_its_page():
    row = r"\trowd%s\cellx3000\cellx6000\intbl %s\cell %s\cell\row"
    text = r"{\rtf1 Table 1\par" + row % (r"\trhdr", "", "All") + row % (r"\trrh30000", "n", "XX") + "}"
    with pytest.raises(Invalid, match="taller than a page"):
        lay_out_filled(read_bytes(text.encode(), "").tables, Style())
