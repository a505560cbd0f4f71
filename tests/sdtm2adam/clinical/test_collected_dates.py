import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdtm2adam import StudyError
from sdtm2adam.clinical.collected_dates import CollectedDates
from sdtm2adam.expressions.iso import Moment
from sdtm2adam.expressions.tree import BadValue


def test_mixed_and_partial_dates(derive):
    expected = {
        "03/04/2024": "2024-04-03",
        "3/4/2024": "2024-04-03",
        "02JAN2024": "2024-01-02",
        "2 September 2024": "2024-09-02",
        "Oct 5, 2024": "2024-10-05",
        "02OCT2024:10:30:05": "2024-10-02T10:30:05",
        "2024-01-02": "2024-01-02",
        "2024-01-02 14:05": "2024-01-02T14:05",
        "UN-UNK-2024": "2024",
        "un-Mar-2024": "2024-03",
        "UK/03/2024": "2024-03",
        "03/2024": "2024-03",
        "15-UNK-2024": "2024---15",
        "2024---15": "2024---15",
        "2024": "2024",
        "UNK": None,
        "": None,
    }
    assert derive("iso8601(X, 'dd/mm/yyyy')", X=list(expected)) == list(expected.values())


def test_times(derive):
    times = ["9:05", "1405", "12:15 AM", "12:15 pm", "14:UN", "UN:UN", "00:00", None]
    ends = ["T09:05", "T14:05", "T00:15", "T12:15", "T14", "", "T00:00", ""]
    assert derive("iso8601(X, time := T)", X="02JAN2024", T=times) == [f"2024-01-02{end}" for end in ends]
    assert derive("iso8601(X, time := T)", X=["2024-03", None], T="07:15") == ["2024-03--T07:15", "-----T07:15"]


def test_separators_tell_formats_apart(derive):
    assert derive("iso8601(X, 'm/d/y|d.m.y|ymd')", X=["01/02/2024", "01.02.2024", "20240301"]) == [
        "2024-01-02",
        "2024-02-01",
        "2024-03-01",
    ]


def test_settings(derive):
    assert derive("iso8601(X, 'd/m/y', first_year := 1940)", X=["01/02/39", "01/02/40"]) == ["2039-02-01", "1940-02-01"]
    assert derive("iso8601(X, 'd/m/y', unknown := '00|99')", X=["00/02/2024", "99/99/2024"]) == ["2024-02", "2024"]
    assert derive("iso8601(X, 'excel')", X="45292") == ["2024-01-01"]


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ("", "29-FEB-2023", "is not a possible date"),
        (", 'm/d/y'", "13/01/2024", "is not a possible date"),
        ("", "01/02/2024", "needs a format"),
        (", 'd/m/y|m/d/y'", "01/02/2024", "could be 2024-01-02 or 2024-02-01"),
        (", 'd/m/y'", "01/02/24", "two-digit year"),
        (", 'd/m/y'", "01-02-2024", "does not fit d/m/y"),
        ("", "2024-01-02 25:00", "is not a possible date or time"),
        (", time := '10:00'", "2024-01-02 11:00", "two different times"),
    ],
)
def test_nothing_is_guessed(derive, arguments, text, message):
    with pytest.raises(StudyError, match=message):
        derive(f"iso8601(X{arguments})", X=text)


def test_an_impossible_day_can_be_dropped_with_a_warning(derive):
    assert derive("iso8601(X, invalid := 'partial')", X="29-FEB-2023", warns="kept as 2023-02") == ["2023-02"]
    assert derive("iso8601(X, invalid := 'missing')", X="29-FEB-2023", warns="left missing") == [None]


@given(st.dates().filter(lambda d: d.year >= 1000), st.sampled_from(["d/m/y", "m-d-y", "y.m.d", "dmy"]))
def test_any_date_survives_any_format(date, layout):
    text = date.strftime(layout.replace("d", "%d").replace("m", "%m").replace("y", "%Y"))
    assert CollectedDates((layout,)).iso8601(text) == date.isoformat()


@given(st.lists(st.sampled_from([*"0123/-: T", "UN", "FEB", "2024", "31", "PM", "٣"]), max_size=9).map("".join))
def test_any_text_gives_a_valid_date_or_an_objection(text):
    result = ""
    with contextlib.suppress(BadValue):
        result = CollectedDates(("d/m/y", "ymd"), 1940).iso8601(text)
    assert str(Moment.parse(result)) == result
