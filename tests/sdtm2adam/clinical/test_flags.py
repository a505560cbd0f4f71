import pytest

from sdtm2adam import StudyError

DOSED = {"TRTSDT": "2024-01-10", "TRTEDT": "2024-02-01"}


def test_emergence_has_a_window(derive):
    starts = ["2024-01-09", "2024-01-10", "2024-02-08", "2024-02-09"]
    found = derive("treatment_emergent(ASTDT, TRTSDT, TRTEDT, days_after := 7)", ASTDT=starts, **DOSED)
    assert found == [False, True, True, False]


def test_emergence_uses_times_only_where_both_have_one(derive):
    starts = ["2024-01-10T08:59", "2024-01-10T09:00", "2024-01-10", "2024-01", "2023"]
    found = derive("treatment_emergent(S, FIRST)", S=starts, FIRST="2024-01-10T09:00")
    assert found == [False, True, True, True, False]


def test_emergence_without_a_start_date(derive):
    data = {"ASTDT": None, "AENDT": [None, "2024-01-03"], **DOSED}
    assert derive("treatment_emergent(ASTDT, TRTSDT, ended := AENDT)", **data) == [True, False]
    assert derive("treatment_emergent(ASTDT, TRTSDT, ended := AENDT, missing := false)", **data) == [False, False]


def test_nothing_is_emergent_without_a_dose(derive):
    assert derive("treatment_emergent(ASTDT, TRTSDT)", ASTDT=["2024-01-11", None], TRTSDT=None) == [False, False]


def test_worsening_with_a_row_for_each_grade(derive):
    found = derive(
        "treatment_emergent(ASTDT, TRTSDT, severity := GRADE, episode := TERM, ended := AENDT)",
        TERM=["rash", "rash", "rash", "pain", "pain"],
        GRADE=[2, 1, 3, 3, 1],
        ASTDT=["2024-01-05", "2024-01-12", "2024-01-20", "2023-12-01", "2024-01-15"],
        AENDT=["2024-01-11", "2024-01-19", None, "2023-12-05", None],
        **DOSED,
    )
    # The pain of December was over before dosing, so January's is new.
    assert found == [False, False, True, False, True]


def test_worsening_with_one_row_for_an_event(derive):
    expression = "treatment_emergent(ASTDT, TRTSDT, severity := WORST, initial := AT_START)"
    assert derive(expression, ASTDT="2024-01-05", AT_START=2, WORST=[2, 3], **DOSED) == [False, True]


def test_dosing_without_an_end_goes_on(derive):
    found = derive(
        "flag(on_treatment(ADT, TRTSDT, TRTEDT))", ADT=["2024-02-01", None], TRTSDT="2024-01-10", TRTEDT=None
    )
    assert found == ["Y", None]


def test_occurrence_flags(derive):
    data = {
        "USUBJID": ["1", "1", "1", "1", "2"],
        "TERM": ["a", "a", "b", "a", "a"],
        "TRTEMFL": [None, "Y", "Y", "Y", "Y"],
        "DAY": [-1, 5, 7, None, 9],
    }
    assert derive("flag_first(TRTEMFL = 'Y', order_by := DAY)", **data) == [None, "Y", None, None, "Y"]
    assert derive("flag_first(TRTEMFL = 'Y', by := TERM, order_by := DAY)", **data) == [None, "Y", "Y", None, "Y"]
    assert derive("flag_last(order_by := DAY)", **data) == [None, None, "Y", None, "Y"]


def test_baseline_is_the_last_result_before_the_dose(derive):
    found = derive(
        "baseline_flag(RESULT, DTC, FIRST, by := TEST)",
        TEST="SYSBP",
        RESULT=[120, 121, None, 123, 124],
        DTC=["2024-01-03", "2024-01-10T08:00", "2024-01-10T08:30", "2024-01-10T09:30", "2024-01"],
        FIRST="2024-01-10T09:00",
    )
    assert found == [None, "Y", None, None, None]


def test_two_results_of_one_day_never_both_become_baseline(derive):
    data = {"TEST": "SYSBP", "RESULT": [120, 126], "DTC": "2024-01-08", "VISITNUM": [1, 1.1], **DOSED}
    with pytest.raises(StudyError, match="tie in the order"):
        derive("baseline_flag(RESULT, DTC, TRTSDT, by := TEST)", **data)
    assert derive("baseline_flag(RESULT, DTC, TRTSDT, by := TEST, order_by := VISITNUM)", **data) == [None, "Y"]
