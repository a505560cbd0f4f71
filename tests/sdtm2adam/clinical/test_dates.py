import pytest

from sdtm2adam import StudyError


def test_study_day_has_no_day_zero(derive):
    days = derive("study_day(ADT, TRTSDT)", TRTSDT="2024-01-10", ADT=["2024-01-09", "2024-01-10", None])
    assert days == [-1, 1, None]


def test_study_day_from_day_zero(derive):
    dates = ["2024-01-09", "2024-01-10T08:00", "2024-01-11", "2024-03"]
    assert derive("study_day(X, R, day0 := true)", R="2024-01-10T09:00", X=dates) == [-1, 0, 1, None]


def test_an_impossible_iso_date_is_reported(derive):
    with pytest.raises(StudyError, match=r'"2023-02-29" .* is not a possible date'):
        derive("to_date(X)", X="2023-02-29")


def test_durations(derive):
    span = {"A": "2024-01-01T08:00", "B": "2024-03-01T07:30"}
    assert derive("duration(A, B)", **span) == [61]
    assert derive("duration(A, B, inclusive := false)", **span) == [60]
    assert derive("duration(A, B, 'months')", **span) == [61 / 30.4375]
    assert derive("duration(A, B, 'hours')", **span) == [1439.5]
    assert derive("duration(B, A)", **span, warns="ends before it starts") == [-59]


def test_age_is_in_completed_years(derive):
    days = ["2025-02-28", "2025-03-01", "2024-02-29"]
    assert derive("age_years(B, D)", B="1960-02-29", D=days) == [64, 65, 64]


def test_epochs(derive):
    epochs = """
        Epoch      Start
        SCREENING
        TREATMENT  FIRST
        FOLLOW-UP  to_date(LAST) + 1
    """
    expected = {
        "2024-01-09": "SCREENING",
        "2024-01-10T08:59": "SCREENING",
        "2024-01-10": "TREATMENT",
        "2024-02": "TREATMENT",
        "2024-03-05": "TREATMENT",
        "2024-03-06": "FOLLOW-UP",
        "2024-01": None,
        "": None,
    }
    found = derive("epoch(X)", {"Epochs": epochs}, X=list(expected), FIRST="2024-01-10T09:00", LAST="2024-03-05")
    assert found == list(expected.values())
    assert derive("epoch(X)", {"Epochs": epochs}, X="2024-01-09", FIRST="", LAST="") == ["SCREENING"]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("'first'", ["2024-02-01", "2024-01-01", "2024-02-10", None]),
        ("'mid'", ["2024-02-15", "2024-06-30", "2024-02-10", None]),
        ("'last'", ["2024-02-29", "2024-12-31", "2024-02-10", None]),
        ("'last', highest := 'D'", ["2024-02-29", None, "2024-02-10", None]),
    ],
)
def test_imputation(derive, rule, expected):
    assert derive(f"impute_date(X, {rule})", X=["2024-02", "2024", "2024-02-10T10:00", None]) == expected


def test_a_limit_moves_a_date_only_within_what_was_collected(derive):
    imputed = "impute_date(X, 'first', not_before := TRTSDT)"
    data = {"X": ["2024-05", "2024-04", "2024-05-01", None, None], "TRTSDT": ["2024-05-06"] * 4 + [None]}
    assert derive(imputed, **data) == ["2024-05-06", "2024-04-01", "2024-05-01", "2024-05-06", None]
    assert derive(f"date_flag(X, {imputed})", **data) == ["D", "D", None, "Y", None]


def test_an_imputed_start_does_not_pass_its_imputed_end(derive):
    start = derive("impute_date(S, 'mid', not_after := impute_date(E, 'last'))", S="2023", E="2023-02")
    assert start == ["2023-02-28"]


def test_the_tightest_of_several_limits_counts(derive):
    limits = {"ADT": "2024-03-20", "BDT": "2024-03-12", "CDT": "2024-01-01"}
    assert derive("impute_date(X, 'last', not_after := [ADT, BDT, CDT])", X="2024-03", **limits) == ["2024-03-12"]


def test_limits_that_conflict_are_reported(derive):
    data = {"X": "2024-03", "LODT": "2024-03-20", "HIDT": "2024-03-10", "warns": "cannot be both"}
    assert derive("impute_date(X, 'first', not_before := LODT, not_after := HIDT)", **data) == ["2024-03-10"]
    assert derive("impute_date(X, 'last', not_before := LODT, not_after := HIDT)", **data) == ["2024-03-31"]


def test_time_imputation_and_its_flag(derive):
    imputed = "impute_datetime(X, 'first', not_before := TRTSDTM)"
    data = {"X": ["2024-05-06", "2024-05-07", "2024-05-06T09", "2024-05-06T08:15"], "TRTSDTM": "2024-05-06 09:30:00"}
    assert derive(imputed, **data) == [
        "2024-05-06T09:30:00",
        "2024-05-07T00:00:00",
        "2024-05-06T09:30:00",
        "2024-05-06T08:15:00",
    ]
    assert derive(f"time_flag(X, {imputed})", **data) == ["H", "H", "M", "S"]
    assert derive(f"time_flag(X, {imputed}, seconds := false)", **data)[-1] is None
    assert derive("impute_datetime(X, 'first', time := 'last')", X="2024-05") == ["2024-05-01T23:59:59"]
