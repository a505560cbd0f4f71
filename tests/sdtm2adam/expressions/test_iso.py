import datetime as dt
import itertools
import random

import numpy as np
import pyarrow as pa
import pytest

from sdtm2adam import StudyError
from sdtm2adam.expressions import iso
from sdtm2adam.expressions.tree import BadValue
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.submission.conformance import iso8601
from sdtm2adam.submission.conformance.dataset import CheckedDataset

# The forms of SDTMIG 3.4, sections 4.4.1 to 4.4.3.
_ALLOWED = """
    2003 2003-12 2003-12-15 2003-12-15T13 2003-12-15T13:14 2003-12-15T13:14:17 2003-12-15T13:14:17.123
    2003-12-15T-:15 2003-12-15T13:-:17 2003---15 --12-15 -----T07:15 2003-12--T10 --02-29 2000-02-29
    2003-12-15T13:14Z 2003-12-15T13+05:30 2003-12-15T13:14:17.5-06:00
    2003-12-15T10:00/2003-12-15T10:30 2003-01-01/2003-06-30 2003-12-15/2003-12 2003/2004 --12-01/--12-10
    2003-12-15T10:00/PT30M P3D/2003-12-15 2003-10-26T01:30-05:00/2003-10-26T01:10-06:00
"""
ALLOWED = _ALLOWED.split()
SLIPS = {
    "-": "",
    "-----T-:-": "",
    "2003--": "2003",
    "2003----": "2003",
    "2003-12--": "2003-12",
    "2003-12--T-": "2003-12",
    "2003-12T-": "2003-12",
    "2003-12-15T-": "2003-12-15",
    "2003-12-15T-:-:-": "2003-12-15",
    "2003-12-15T10:-": "2003-12-15T10",
    "2003-12-15T10:00:-": "2003-12-15T10:00",
    "2003-12T10": "2003-12--T10",
    "2003T10": "2003----T10",
    "-T10:15:-": "-----T10:15",
}
REFUSED = [
    *("2003-12-15T-Z", "2003-", "2003-12-", "--", "T-"),
    *("0000", "1900-02-29", "2003-04-31", "2003-12-15T24:00", "2016-12-31T23:59:60", "20031215", "2003-W50"),
    *("2003-12-15Z", "2003-12-15T10:00+02", "2003-12-15T10:00+0200", "2003-12-15T10:00+24:00", "2003-12-15t10"),
    *("2003-12-15T10:00:00,5", "2003-12-15T10:00.5", "2003-12-15 10:00", " 2003", "2003\n", "2003-12-01 / 2003-12-10"),
    *("2003-12-10/2003-12-01", "2003-12-15T10:00Z/2003-12-15T10:30+01:00", "2003/", "/2003", "2003/2004/2005"),
    *("P1D", "P1D/P2D", "2003/-P1D", "-P1D/2003", "2003/P", "2003/P1.5Y2M", "9999/P1D", "P2004Y/2003"),
]


def in_a_build(text):
    """Whether a build takes the text, and the first and last second that it can mean, as SAS counts them."""
    try:
        ends = [iso.earliest(text), iso.latest(text)]
    except BadValue:
        return False, None, None
    epoch = dt.datetime(1960, 1, 1)
    return True, *((dt.datetime.fromisoformat(end) - epoch).total_seconds() if end else None for end in ends)


def in_a_check(texts):
    data = CheckedDataset("sdtm", Dataset("AE", pa.table({"AESTDTC": texts})), "ae.xpt")
    spans = iso8601.spans(data, "AESTDTC")(slice(None))
    first, last = ([None if np.isnan(second) else second for second in ends] for ends in (spans.first, spans.last))
    return list(zip(~iso8601.invalid_moments(data, "AESTDTC"), first, last, strict=True))


@pytest.mark.parametrize(("texts", "allowed"), [(ALLOWED, True), (REFUSED, False)])
def test_a_build_and_a_check_allow_what_sdtm_does(texts, allowed):
    assert [text for text in texts if in_a_build(text)[0] != allowed] == []
    assert [text for text, verdict in zip(texts, in_a_check(texts), strict=True) if verdict[0] != allowed] == []


def test_a_check_reports_the_slips_that_a_build_reads():
    assert [verdict[0] for verdict in in_a_check(list(SLIPS))] == [False] * len(SLIPS)
    assert {text: iso.tidied(text) for text in SLIPS} == SLIPS
    assert [text for text in ALLOWED if iso.tidied(text) != text] == []


def test_any_part_may_be_a_hyphen_or_be_left_off():
    numbers = (2003, 12, 15, 10, 20, 30)
    for known in itertools.product((True, False), repeat=6):
        parts = [str(number) if is_known else "-" for number, is_known in zip(numbers, known, strict=True)]
        for date_parts, time_parts in itertools.product((1, 2, 3), (0, 1, 2, 3)):
            date, time = "-".join(parts[:date_parts]), ":".join(parts[3 : 3 + time_parts])
            written = [*range(date_parts), *range(3, 3 + time_parts)]
            expected = tuple(numbers[at] if known[at] and at in written else None for at in range(6))
            assert iso.read(f"{date}T{time}" if time else date).parts == expected, (date, time)


def random_moment(rng, moment):
    parts = moment.strftime("%Y %m %d %H %M %S").split()[: rng.randint(1, 6)]
    parts = [*("-" if rng.random() < 0.08 else part for part in parts[:-1]), parts[-1]]
    text = "".join(before + part for before, part in zip(["", *"--T::"], parts, strict=False))
    if len(parts) == 6:
        text += rng.choice(["", ".5", ".123456789"])
    return text + (rng.choice(["", "Z", "+05:30", "-06:00"]) if len(parts) > 3 else "")


def random_valid_text(rng):
    start = dt.datetime(1896, 1, 1) + dt.timedelta(seconds=rng.randrange(140 * 365 * 86400))
    end = start + dt.timedelta(hours=rng.choice([13, 50, 900, 9000]))
    first, last = random_moment(rng, start), random_moment(rng, end)
    duration = rng.choice(["P2W", "P1Y2M", "PT0.5H", "P1.5M", "P5DT12.25H"])
    return rng.choice([first, first, f"{first}/{last}", f"{first}/{duration}", f"{duration}/{last}"])


def damaged(rng, text):
    at = rng.randrange(len(text))
    mark = rng.choice("0123456789--::TZP/+., ٣\n")
    swapped = "/".join(reversed(text.split("/")))
    before, after = text[:at], text[at + 1 :]
    return rng.choice([before, before + after, before + mark + after, before + mark + text[at:], swapped]) or mark


def test_a_build_and_a_check_agree_on_valid_and_damaged_texts():
    rng = random.Random(8601)
    valid = [random_valid_text(rng) for _ in range(4000)]
    texts = [*valid, *(damaged(rng, text) for text in valid * 4), *ALLOWED, *REFUSED]
    built = [in_a_build(text) for text in texts]
    assert all(verdict[0] for verdict in built[: len(valid)])
    assert 5000 < sum(not verdict[0] for verdict in built) < 14000
    checked = in_a_check([text if "/" in text else iso.tidied(text) or None for text in texts])
    assert [text for text, a, b in zip(texts, built, checked, strict=True) if a != b] == []


def test_only_the_last_amount_of_a_duration_has_decimals():
    texts = ["P4.5W", "P5DT12.25H", "P1.5Y2M", "P1.5DT1H", "PT.5H", "PT0,5H"]
    assert iso8601.is_duration(pa.array(texts)).tolist() == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024-01-31/P1M", "2024-01-31T00:00:00", "2024-02-29T23:59:59"),
        ("P1Y14D/2024-03-15", "2023-03-01T00:00:00", "2024-03-15T23:59:59"),
        ("2024-03-10T10:00/PT0.5H", "2024-03-10T10:00:00", "2024-03-10T10:30:59"),
        ("2024-01/2024-02", "2024-01-01T00:00:00", "2024-02-29T23:59:59"),
        ("--12-01/2024", "", ""),
    ],
)
def test_the_ends_of_an_interval(text, first, last):
    assert (iso.earliest(text), iso.latest(text)) == (first, last)


OFFSET, FRACTION = "2024-03-10T23:30-06:00", "2024-03-10T08:15:30.25Z"
ONE_DAY, ONE_MONTH, TWO_YEARS = "2024-03-10T10:00/2024-03-10T10:30", "2024-03-05/2024-03-12", "2023-12-20/2024-01-10"
FORMS = [OFFSET, FRACTION, ONE_DAY, ONE_MONTH, TWO_YEARS]
DAY = "2024-03-10"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("iso8601(X, 'd/m/y')", FORMS),
        ("to_date(X, partial := 'missing')", [DAY, DAY, DAY, None, None]),
        ("to_datetime(X, partial := 'missing')", [f"{DAY}T23:30:00", f"{DAY}T08:15:30.250000", None, None, None]),
        ("to_time(X)", ["23:30:00", "08:15:30.250000", None, None, None]),
        ("year(X)", [2024, 2024, 2024, 2024, None]),
        ("month(X)", [3, 3, 3, 3, None]),
        ("study_day(X, '2024-03-09T08:00Z')", [2, 2, 2, None, None]),
        ("age_years('1960-03-11', X)", [63, 63, 63, None, None]),
        ("duration('2024-03-10T08:15:00.25+01:00', X, 'minutes') > 0.5", [True, False, None, None, None]),
        ("impute_date(X, 'first')", [DAY, DAY, DAY, "2024-03-05", "2023-12-20"]),
        ("impute_date(X, 'mid')", [DAY, DAY, DAY, "2024-03-08", "2023-12-30"]),
        ("impute_date(X, 'last', highest := 'D')", [DAY, DAY, DAY, "2024-03-12", None]),
        (
            "impute_date(X, 'first', not_before := ['2024-03-07', '2024-03-13'])",
            [*[DAY] * 3, "2024-03-07", "2023-12-20"],
        ),
        ("date_flag(X, impute_date(X, 'first'))", [None, None, None, "D", "Y"]),
        ("time_flag(X, impute_datetime(X, 'first'))", ["S", None, "M", "H", "H"]),
        ("on_treatment(X, '2024-03-10T10:15Z')", [True, False, True, True, False]),
        ("treatment_emergent(X, '2024-01-10', '2024-03-04')", [False, False, False, False, True]),
        ("prior_medication(X, '2024-03-05T09:00')", [False, False, False, False, True]),
        ("concomitant_medication('2023', X, '2024-03-11')", [False, False, False, True, False]),
    ],
)
def test_offsets_fractions_and_intervals_in_each_helper(derive, expression, expected):
    assert derive(expression, X=FORMS) == expected


def test_an_imputed_time_stays_inside_its_interval(derive):
    intervals = [ONE_DAY, "2024-03-10T22:00/2024-03-12T06:00"]
    assert derive("impute_datetime(X, 'mid')", X=intervals) == [f"{DAY}T10:15:30", "2024-03-11T12:00:00"]
    assert derive("impute_datetime(X, 'last')", X=intervals) == [f"{DAY}T10:30:59", "2024-03-12T06:00:59"]
    assert derive("impute_datetime(X, 'first', time := 'last')", X=intervals) == [f"{DAY}T10:30:59", f"{DAY}T23:59:59"]


def test_an_imputed_datetime_keeps_the_fraction_of_its_value_or_its_limit(derive):
    imputed = derive("impute_datetime(X, 'first', not_before := ADTM)", X=[FRACTION, DAY], ADTM=f"{DAY} 08:15:30.75")
    assert imputed == [f"{DAY}T08:15:30.250000", f"{DAY}T08:15:30.750000"]


def test_an_event_in_the_second_of_the_dose_is_on_treatment(derive):
    starts = [f"{DAY}T08:15:29.9", f"{DAY}T08:15:30", f"{DAY}T08:15:30.7"]
    assert derive("on_treatment(X, to_datetime(DOSE))", X=starts, DOSE=FRACTION) == [False, True, True]


def test_an_interval_has_an_epoch_if_all_of_it_has(derive):
    epochs = "Epoch      Start\nSCREENING\nTREATMENT  FIRST"
    found = derive("epoch(X)", {"Epochs": epochs}, X=FORMS, FIRST="2024-03-10T09:00Z")
    assert found == ["TREATMENT", "SCREENING", "TREATMENT", None, "SCREENING"]


def test_a_helper_reads_the_slips_and_iso8601_mends_them(derive):
    texts = ["2003-12--", "2003----", "2003-12-15T10:-", "2003-12T10:00"]
    assert derive("impute_date(X, 'first')", X=texts) == ["2003-12-01", "2003-01-01", "2003-12-15", "2003-12-01"]
    assert derive("iso8601(X)", X=texts) == ["2003-12", "2003", "2003-12-15T10", "2003-12--T10:00"]


@pytest.mark.parametrize("text", ["1203/2004", "2003-12-10/2003-12-01", "2003-02-30T10:00Z"])
def test_iso8601_lets_no_slip_pass_for_iso_text(derive, text):
    with pytest.raises(StudyError, match=text):
        derive("iso8601(X, 'd/m/y')", X=text)
