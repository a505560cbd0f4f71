import pytest

import sdtm2adam

WINDOWS = {
    "Windows": """
        ID     Visit   Target  From  To
        LAB    Week 1  7       2     10
        LAB    Week 2  14      11
        DAILY  Day 2   2       2     2
    """
}


def test_each_parameter_can_have_its_own_windows(derive):
    visits = derive(
        "analysis_visit(ADY, KIND)", WINDOWS, ADY=[1, 2, 10, 11, 2, 3, None], KIND=[*["LAB"] * 4, *["DAILY"] * 3]
    )
    assert visits == [None, "Week 1", "Week 1", "Week 2", "Day 2", None, None]
    assert derive("window_number(V, 'LAB') + window_to(V, 'LAB')", WINDOWS, V=["Week 1", "Week 2"]) == [11, None]
    with pytest.raises(sdtm2adam.StudyError, match="Windows has several sets, so name one"):
        derive("analysis_visit(ADY)", WINDOWS, ADY=1)


@pytest.mark.parametrize(
    ("rule", "day"),
    [
        ("'nearest'", 8),
        ("'nearest', ties := 'earlier'", 6),
        ("'nearest', among := ADY < 6", 3),
        ("'first'", 3),
        ("'last'", 9),
        ("'highest'", 9),
        ("'highest', ties := 'earlier'", 3),
        ("'lowest'", 6),
    ],
)
def test_one_result_stands_for_a_visit(derive, rule, day):
    days = [3, 6, 7, 8, 9]
    expression = f"visit_flag(AVAL, ADY, {rule}, by := PARAMCD, target := 7)"
    flags = derive(expression, ADY=days, AVAL=[50, 10, None, 20, 50], AVISIT="Week 1", PARAMCD="X")
    assert flags == ["Y" if candidate == day else None for candidate in days]


def test_a_result_of_the_dosing_day_without_a_time_is_a_choice(derive):
    columns = {"X": 1, "DTC": ["2024-01-09", "2024-01-10"], "DOSE": "2024-01-10T09:00", "P": "A"}
    assert derive("baseline_flag(X, DTC, DOSE, by := P)", **columns) == [None, "Y"]
    assert derive("baseline_flag(X, DTC, DOSE, by := P, same_day := false)", **columns) == ["Y", None]


def test_the_baseline_goes_to_every_record_of_its_group(derive):
    columns = {"X": ["10", "9", "7"], "P": ["A", "A", "B"]}
    assert derive("baseline(X, by := P)", ABLFL=[None, "Y", None], **columns) == ["9", "9", None]
    with pytest.raises(sdtm2adam.StudyError, match="several baseline records"):
        derive("baseline(X, by := P)", X=[1, 1], P="A", ABLFL="Y")


def test_changes_ratios_and_criteria(derive):
    values = {"AVAL": [1.33, -1, 5, None], "BASE": [1.9, -2, 0, 1]}
    assert derive("percent_change(AVAL, BASE)", **values) == [pytest.approx(-30), 50, None, None]
    assert derive("ratio(AVAL, BASE)", **values) == [pytest.approx(0.7), 0.5, None, None]
    assert derive("criterion(percent_change(AVAL, BASE) <= -30)", **values) == ["Y", "N", None, None]


def test_range_indicators_and_shifts(derive):
    found = derive("range_indicator(X, LO, HI)", X=[1, 2, 4, 5, 3, 3], LO=[2, 2, 2, 2, None, None], HI=[4] * 5 + [None])
    assert found == ["LOW", "NORMAL", "NORMAL", "HIGH", "NORMAL", None]
    assert derive("shift(A, B)", A=["LOW", None], B="HIGH") == ["LOW to HIGH", None]
    assert derive("shift(A, B, missing := 'MISSING')", A=["LOW", None], B="HIGH")[1] == "MISSING to HIGH"


def test_a_period_can_end_before_the_next_starts(derive):
    epochs = {"Epochs": "ID  Epoch  Start  End\nPERIOD  1  ASDT  AEDT + 1\nPERIOD  2  BSDT\n.  ALL"}
    limits = {"ASDT": "2024-01-10", "AEDT": "2024-01-19", "BSDT": "2024-02-01"}
    dates = ["2024-01-09", "2024-01-20", "2024-01-21", "2024-02", "2024-01"]
    assert derive("epoch(DTC, 'PERIOD')", epochs, DTC=dates, **limits) == [None, "1", None, "2", None]
    assert derive("epoch(DTC)", epochs, DTC="2024-01-21") == ["ALL"]


def test_days_of_overlapping_intervals_count_once(derive):
    ex = "USUBJID  A  B\n1  2024-01-01  2024-01-10\n1  2024-01-10  2024-01-12\n1  2024-02-01  2024-02-01\n2  2024-01-01"
    found = derive(
        "days_covered(EX.A, EX.B)", {"sdtm_ex": ex}, "lacks a complete start or end", USUBJID=["1", "2", "3"]
    )
    assert found == [13, None, None]


def test_medication_is_prior_or_concomitant_unless_its_dates_rule_that_out(derive):
    starts = ["2023", "2024-01", "2024-01-10", None, "2024-02-11", "2024-02"]
    ends = ["2024-01-09", "2024-01", None, "2023-12", None, None]
    dosing = {"START": starts, "STOP": ends, "TRTSDT": "2024-01-10", "TRTEDT": "2024-02-10"}
    assert derive("prior_medication(START, TRTSDT)", **dosing) == [True, True, False, True, False, False]
    assert derive("concomitant_medication(START, STOP, TRTSDT, TRTEDT)", **dosing) == [
        False,
        True,
        True,
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("more", "lots"),
    [
        ("", ["A", "A", "A", "A", "B", "B", "B", "B", None, None]),
        (", ties := 'later'", ["A", "A", "A", "B", "B", "B", "B", "B", None, None]),
        (", among := DAY > 10", [*"BBBBBBBB", None, None]),
    ],
)
def test_a_value_comes_from_the_nearest_record_of_any_subject(derive, more, lots):
    columns = {
        "USUBJID": list("0123456789"),
        "SITE": list("1111111112"),
        "DAY": [1, 10, 14, 15, 16, 20, 20, 99, None, 10],
        "LOT": [None, "A", None, None, None, "B", None, None, None, None],
    }
    for step in (1, -1):
        ordered = {name: values[::step] for name, values in columns.items()}
        assert derive(f"from_nearest(LOT, DAY, by := SITE{more})", **ordered) == lots[::step]


def test_the_nearest_record_goes_by_dates_or_by_their_times(derive):
    moments = ["2024-01-01T08:00", "2024-01-02T20:01", "2024-01-04T08:00"]
    assert derive("from_nearest(X, ADTM, by := [])", X=[1, None, 2], ADTM=moments) == [1, 2, 2]
    assert derive("from_nearest(X, to_date(ADTM), by := [])", X=[1, None, 2], ADTM=moments) == [1, 1, 2]


def test_two_nearest_records_that_differ_are_refused_only_where_they_decide(derive):
    assert derive("from_nearest(X, P, by := [])", X=["A", "B", None, "C"], P=[1, 1, 8, 9]) == ["A", "B", "C", "C"]
    with pytest.raises(sdtm2adam.StudyError, match="a tie in the order"):
        derive("from_nearest(X, P, by := [])", X=["A", "B", None, "C"], P=[1, 1, 2, 9])
