"""The plan's rules at their edges, on subjects written out here. Day 0 is 1 February 2017; entry is at 10:00."""

import datetime as dt

import pytest

pytestmark = pytest.mark.slow

ICU, OXYGEN, WARD = ("ICU", "Yes"), ("Ward", "Yes"), ("Ward", "No")
WELL = {"RESP": 16, "SPO2": 98, "OXYGEN": "No", "TEMP": 37, "TEMP_UNIT": "C", "SBP": 120, "PULSE": 70, "AVPU": "A"}
TWO, THREE, FOUR = {"OXYGEN": "Yes"}, {"RESP": 25}, {"RESP": 25, "PULSE": 95}  # signs with that NEW score
STAYING = {"stays": [(0, None)], "visits": {14: None}}
# Each sign's values on both sides of every limit, with their points in the score of 2012.
POINTS = {
    "RESP": {8: 3, 9: 1, 11: 1, 12: 0, 20: 0, 21: 2, 24: 2, 25: 3},
    "SPO2": {91: 3, 92: 2, 93: 2, 94: 1, 95: 1, 96: 0},
    "TEMP": {35.0: 3, 35.1: 1, 36.0: 1, 36.1: 0, 38.0: 0, 38.1: 1, 39.0: 1, 39.1: 2},
    "SBP": {90: 3, 91: 2, 100: 2, 101: 1, 110: 1, 111: 0, 219: 0, 220: 3},
    "PULSE": {40: 3, 41: 1, 50: 1, 51: 0, 90: 0, 91: 1, 110: 1, 111: 2, 130: 2, 131: 3},
    "OXYGEN": {"No": 0, "Yes": 2},
    "AVPU": {"Alert": 0, "Voice": 3, "U": 3},
}
# Unless told otherwise a subject enters on the ward and leaves on Day 2. `visits` gives each visit's day, and the day
# of resuming normal activities if that is reported there.
SUBJECTS = {
    "dies7": {"stays": [(0, 7)], "ward": {7: WARD}, "death": 7},
    "dies8": {"stays": [(0, 8)], "ward": {"7 08:00": WARD, "7 20:00": ICU}, "death": 8},
    "leaves7": {"stays": [(0, 7)], "ward": {"7 08:00": OXYGEN, "7 15:00": WARD}, "visits": {14: 7}},
    "leaves6": {"stays": [(0, 6)], "visits": {7: None}},
    "resumes7": {"visits": {3: None, 14: 7}},
    "resumes8": {"visits": {14: 8}},
    "early": {"visits": {3: 3}},
    "lost": {"visits": {3: None}, "end": ("Lost to follow-up", 40), "alive": 28},
    "noform": STAYING | {"ward": {6: ICU, 8: WARD}},
    "withdrew": {"stays": [(0, None)], "end": ("Withdrew consent", 4)},
    "back": {"stays": [(0, 1), (7, 12)], "ward": {7: WARD}, "visits": {3: 2, 14: None, 28: 20}},
    "moved": {"stays": [(0, 2), (2, 5)], "visits": {28: 6}},
    "icuward": STAYING | {"ward": {"0 08:00": ICU, "0 10:01": WARD, 7: OXYGEN}},
    "icuicu": STAYING | {"ward": {"0 10:00": ICU, 7: ICU}},
    "mean3": STAYING | {"ward": {3: WARD}, "signs": {"3 08:00": TWO, "3 20:00": FOUR}},
    "mean2": STAYING | {"ward": {3: OXYGEN}, "signs": {"3 08:00": TWO, "3 20:00": THREE, "2 20:00": FOUR}},
    "carried": STAYING | {"ward": {3: WARD}, "signs": {"2 08:00": {}, "2 20:00": THREE, "3 08:00": {"SPO2": ""}}},
    "screened": STAYING | {"ward": {3: WARD}, "signs": {"0 09:00": FOUR, "4 08:00": FOUR}},
    "pilot": STAYING | {"ward": {3: WARD}, "signs": {"3 08:00": THREE | {"AVPU": ""}}, "protocol": "FLU 005"},
    "noavpu": STAYING | {"ward": {3: WARD}, "signs": {"3 08:00": THREE | {"AVPU": ""}}},
    "leaves3": {"stays": [(0, 3)], "ward": {3: WARD}, "signs": {"3 08:00": {}}},
    "fahrenheit": {
        "signs": {"1 08:00": {"TEMP": 100.4, "TEMP_UNIT": "F"}, "2 08:00": {"TEMP": 100.6, "TEMP_UNIT": "F"}}
    },
    **{
        sign: {"signs": {f"1 {hour:02d}:00": {sign: value} for hour, value in enumerate(values)}}
        for sign, values in POINTS.items()
    },
    "leaves35": {"stays": [(0, 2), (9, 35)]},
    "leaves36": {"stays": [(0, 36)]},
    "dieshome": {"death": 35},
    "dies36": {"death": 36},
    "diesback": {"stays": [(0, 2), (9, None)], "death": 10},
    "central": {"local": "B", "swabs": {0: ("A/H3N2", 100000), 3: ("Negative", "<75")}},
    "negative": {"local": "B", "swabs": {0: ("Negative", "<75"), 3: ("B", 900)}},
    "unsure": {"local": "A", "swabs": {0: ("Indeterminate", 74)}},
    "both": {"local": "B", "swabs": {0: ("A/H1N1pdm09 and B", 100001), 3: ("A/H1N1pdm09", 75)}},
    "dies3": {"stays": [(0, None)], "death": 3, "swabs": {0: ("B", 1000001), 3: ("Negative", "<75")}},
    "dies4": {"stays": [(0, None)], "death": 4, "swabs": {0: ("B", 1000000), 3: ("B", 74)}},
    "titres": {"titres": {"A/Texas/50/2012": "<10", "A/Hong Kong/2014": 20, "B/Phuket/2013": 160}},
    "sixmonths": {"baseline": {"VACCINE_6_MONTHS": "Yes", "VACCINE_SEASON": "No"}, "has": ["Diabetes", "Asthma"]},
    "unvaccinated": {"baseline": {"VACCINE_SEASON": "No"}, "has": ["COPD", "Cardiovascular disease", "Sepsis"]},
    "diagnosed": {"visits": {28: None}, "diagnoses": {"Pneumonia": -1, "Sepsis": 0, "ARDS": 27, "Enteritis": 28}},
    "events": {"events": {"0 11:59": 3, "0 12:00": 3, "0 14:00": 2, "0 14:01": 2, "0": 2, "35": 1, "36": 4}},
    "mild": {"events": {"0 11:59": 4, "3": 2, "36": 3}},
    "stopped": {"infusion": {"AMOUNT": "Partial", "START_TIME": "23:30", "END_TIME": "00:15"}},
    "declined": {"infusion": {"AMOUNT": "None", "START_TIME": "", "END_TIME": ""}},
    "unconfirmed": {"deviation": "NEW score not confirmed", "visits": {7: None}},
    "samesite": {"deviation": "Influenza test too early", "visits": {7: None}},
    "lot1": {"day0": -10, "lot": 1},
    "lot2": {"day0": 10, "lot": 2},
    "between": {"arm": "Placebo", "visits": {28: None}, "guesses": ("Placebo", "IVIG")},
    "nearer": {"arm": "Placebo", "day0": 1},
    "alone": {"arm": "Placebo"},
    "september": {"day0": 241},
    "october": {"day0": 242},
}
SITES = {"unconfirmed": "2", "samesite": "2", "alone": "4"} | dict.fromkeys(["lot1", "lot2", "between", "nearer"], "3")


def forms_of(about):
    def date(moment):
        start = dt.date(2017, 2, 1) + dt.timedelta(about.get("day0", 0))
        return "" if moment is None else str(start + dt.timedelta(int(str(moment).split()[0])))

    def time(moment):
        return str(moment).partition(" ")[2]

    arm, person = about.get("arm", "IVIG"), {"BIRTH_DATE": "1960-01-01", "SEX": "F", "RACE": "White", "COUNTRY": "USA"}
    yield "demog", person | {"CONSENT_DATE": date(0)}
    yield "enrolment", {"PROTOCOL": about.get("protocol", "FLU 006"), "RAND_DATE": date(0), "RAND_TIME": "10:00"}
    yield "randomisation", {"RAND_DATE": date(0), "ARM": arm}
    yield "pharmacy", {"PREPARED_DATE": date(0), "PRODUCT": arm, "LOT": about.get("lot", 3) if arm == "IVIG" else ""}
    infusion = {"INFUSION_DATE": date(0), "START_TIME": "12:00", "END_TIME": "14:00", "AMOUNT": "Complete"}
    yield "infusion", infusion | about.get("infusion", {})
    dates = {"VISIT_DATE": date(0), "SYMPTOM_DATE": date(-4), "TEST_DATE": date(-1)}
    yield "baseline", dates | {"LOCAL_RESULT": about.get("local", "A/H3N2")} | about.get("baseline", {})
    for admitted, left in about.get("stays", [(0, 2)]):
        yield "hospital_log", {"ADMISSION_DATE": date(admitted), "DISCHARGE_DATE": date(left)}
    for at, (place, oxygen) in ({"0 08:00": WARD} | about.get("ward", {})).items():
        yield "ward", {"ASSESS_DATE": date(at), "ASSESS_TIME": time(at), "LOCATION": place, "OXYGEN": oxygen}
    for at, signs in about.get("signs", {}).items():
        yield "vitals", {"VS_DATE": date(at), "VS_TIME": time(at)} | WELL | signs
    for day, resumed in about.get("visits", {}).items():
        answer = {"RESUMED": "No" if resumed is None else "Yes", "RESUMED_DATE": date(resumed)}
        yield "visits", {"VISIT": f"Day {day}", "VISIT_DATE": date(day)} | answer
    for day, (result, copies) in about.get("swabs", {}).items():
        visit = f"Day {day}" if day else "Baseline"
        yield "swabs", {"VISIT": visit, "SAMPLE_DATE": date(day), "RESULT": result, "COPIES": copies}
    for virus, titre in about.get("titres", {}).items():
        yield "titres", {"VISIT": "Baseline", "SAMPLE_DATE": date(0), "VIRUS": virus, "TITRE": titre}
    for condition in about.get("has", []):
        yield "conditions", {"VISIT_DATE": date(0), "CONDITION": condition}
    for diagnosis, day in about.get("diagnoses", {}).items():
        yield "diagnoses", {"DIAGNOSIS": diagnosis, "DIAGNOSIS_DATE": date(day)}
    for at, grade in about.get("events", {}).items():
        event = {"VERBATIM": at, "CODED_TERM": "Rash", "SEVERITY": grade, "SERIOUS": "No", "OUTCOME": "Ongoing"}
        yield "ae", event | {"ONSET_DATE": date(at), "ONSET_TIME": time(at)}
    if "guesses" in about:
        yield "guesses", {"VISIT_DATE": date(28), "PARTICIPANT": about["guesses"][0], "STAFF": about["guesses"][1]}
    if "deviation" in about:
        yield "deviations", {"FOUND_DATE": date(40), "DEVIATION": about["deviation"]}
    if "death" in about:
        yield "death", {"DEATH_DATE": date(about["death"])}
    if "end" in about:
        status, day = about["end"]
        yield "disposition", {"STATUS": status, "STATUS_DATE": date(day), "ALIVE_DATE": date(about.get("alive"))}


@pytest.fixture(scope="module")
def found(written_out):
    return written_out("flu-ivig", {name: forms_of(about) for name, about in SUBJECTS.items()}, SITES)


def endpoint(found, subject, code):
    return found("ADEFF", subject, "AVALC", f"PARAMCD == '{code}'")[0]


@pytest.mark.parametrize(
    ("subject", "category", "allowed", "favourable"),
    [
        ("dies7", 1, None, "N"),
        ("dies8", 2, None, "N"),  # the worst of the day
        ("leaves7", 3, None, "N"),
        ("leaves6", 5, None, "Y"),
        ("resumes7", 6, None, "Y"),
        ("resumes8", 5, None, "Y"),
        ("early", 6, None, "Y"),
        ("lost", None, "5|6", "Y"),
        ("noform", None, "2|3|4", "N"),
        ("withdrew", None, None, None),
        ("back", 4, None, "N"),
        ("icuward", 3, None, "Y"),
        ("icuicu", 2, None, "N"),
    ],
)
def test_day_7(found, subject, category, allowed, favourable):
    assert found("ADRS", subject, "AVAL ALLOWED", "AVISITN == 7") == [[category, allowed]]
    assert endpoint(found, subject, "FAVOUR") == favourable


def test_activities_must_be_resumed_anew_after_another_stay(found):
    assert found("ADRS", "back", "AVAL", "AVISITN > 1") == [6, 6, 6, 6, 6, 4, 5, 6]


def test_days_14_and_28_need_a_contact_on_or_after_them(found):
    outcomes = {
        s: [endpoint(found, s, p) for p in ("OUT14", "RESUME14", "OUT28")] for s in ("early", "resumes8", "dies8")
    }
    assert outcomes == {"early": [None] * 3, "resumes8": ["Y", "Y", None], "dies8": ["N"] * 3}
    assert found("ADRS", "lost", "AVAL VITALFL", "AVISITN == 28") == [[None, "Y"]]


@pytest.mark.parametrize("sign", POINTS)
def test_the_points_of_the_new_score(found, sign):
    assert found("ADVS", sign, "AVAL", "PARAMCD == 'NEWS'") == list(POINTS[sign].values())


def test_fahrenheit_is_scored_in_tenths_of_celsius(found):
    assert found("ADVS", "fahrenheit", "AVAL", "PARAMCD == 'NEWS'") == [0, 1]


@pytest.mark.parametrize(
    ("subject", "score", "category"),
    [
        ("mean3", 3, "3"),
        ("mean2", 2.5, "4"),
        ("carried", 3, "3"),
        ("screened", None, None),  # neither the score at entry nor a later one stands in
        ("pilot", 3, "3"),
        ("noavpu", None, None),
        ("leaves3", 0, "4"),
        ("lost", None, "5"),
        ("dies3", None, "1"),
    ],
)
def test_day_3_in_five_categories(found, subject, score, category):
    assert (found("ADSL", subject, "NEWS3"), endpoint(found, subject, "STATUS5")) == ([score], category)


@pytest.mark.parametrize(
    ("subject", "times"),
    [
        # Days and CNSR: to discharge, to that through Day 7, to death, and to that through Day 7.
        ("leaves7", [7, 0, 7, 0, 14, 1, 7, 1]),
        ("back", [12, 0, 7, 1, 28, 1, 7, 1]),
        ("leaves35", [35, 0, 7, 1, 35, 1, 7, 1]),
        ("leaves36", [35, 1, 7, 1, 35, 1, 7, 1]),
        ("dies7", [28, 1, 7, 1, 7, 0, 7, 0]),
        ("dies8", [28, 1, 7, 1, 8, 0, 7, 1]),
        ("diesback", [28, 1, 7, 1, 10, 0, 7, 1]),
        ("dieshome", [2, 0, 2, 0, 35, 0, 7, 1]),
        ("dies36", [2, 0, 2, 0, 35, 1, 7, 1]),
        ("withdrew", [4, 1, 4, 1, 4, 1, 4, 1]),
        ("lost", [2, 0, 2, 0, 28, 1, 7, 1]),
    ],
)
def test_times_to_discharge_and_death(found, subject, times):
    assert [value for row in found("ADTTE", subject, "AVAL CNSR") for value in row] == times


def test_a_transfer_is_no_readmission(found):
    subjects = ("back", "moved", "dieshome", "dies36")
    assert [endpoint(found, subject, "READMIT") for subject in subjects] == ["Y", "N", "Y", "N"]


@pytest.mark.parametrize(
    ("subject", "virus", "day_3"),
    [
        ("central", ["A", "H3N2", "A LOW"], [[75, "Y", "Y"]]),
        ("negative", ["B", "B", "B LOW"], [[900, "N", None]]),
        ("unsure", ["A", None, "A LOW"], []),
        ("both", ["A", "H1N1", "A HIGH"], [[75, "N", "Y"]]),
        ("dies3", ["B", "B", "B HIGH"], [[None, "N", "Y"]]),
        ("dies4", ["B", "B", "B LOW"], [[75, "Y", "Y"]]),
    ],
)
def test_strain_and_viral_load(found, subject, virus, day_3):
    assert found("ADSL", subject, "STRAIN SUBTYPE VLGR1") == [virus]
    assert found("ADMB", subject, "COPIES UNDETFL ANL01FL", "AVISITN == 3") == day_3


def test_the_virus_of_infection_has_the_highest_titre_of_its_subtype(found):
    titres = [["H3TEX12", 5], ["H3HK14", 20], ["BPHU13", 160], ["INFECT", 20]]
    assert found("ADIS", "titres", "PARAMCD TITRE") == titres
    assert found("ADSL", "titres", "HAIGR1 HAIGR2") == [[">=160", "<40"]]


def test_baseline_groups(found):
    groups = [found("ADSL", s, "VACCINE COMORB SEPSISFL")[0] for s in ("sixmonths", "unvaccinated", "lost")]
    assert groups == [["Y", "COPD/ASTHMA", "N"], ["N", "CVD", "Y"], ["U", "NONE", "N"]]
    assert [found("ADSL", s, "SEASON")[0] for s in ("september", "october")] == ["2016-17", "2017-18"]
    assert found("ADSL", "screened", "NEWSBL NEWSGR1 SYMDUR SYMGR1") == [[4, "4-5", 4, "4"]]


def test_placebo_takes_the_lot_of_the_nearest_at_its_site(found):
    assert [found("ADSL", s, "LOT")[0] for s in ("lot1", "between", "nearer", "alone")] == ["1", "1", "2", None]


@pytest.mark.parametrize(
    ("subject", "flags"),
    [
        ("leaves6", "YYYYY"),
        ("declined", "NNNNN"),
        ("pilot", "YNNYY"),
        ("lost", "YYNYY"),
        ("unconfirmed", "NNNYN"),
        ("samesite", "YYYYN"),
    ],
)
def test_analysis_sets(found, subject, flags):
    assert found("ADSL", subject, "MITTFL SENS1FL SENS2FL SENS3FL SENS4FL") == [list(flags)]


def test_diagnoses_count_from_day_0_to_the_day_before_the_last_visit(found):
    assert [endpoint(found, "diagnosed", code) for code in ("PNEUM", "SEPSIS", "ARDS", "ENTER", "ANYDX")] == list(
        "NYYNY"
    )


def test_safety(found):
    assert found("ADAE", "events", "AETERM", "TRTEMFL != 'Y'") == ["0 11:59", "36"]
    assert found("ADAE", "events", "AETERM", "INFAEFL == 'Y'") == ["0", "0 12:00", "0 14:00"]
    subjects = ("events", "mild", "stopped", "dieshome", "dies36")
    assert [endpoint(found, subject, "SAFETY") for subject in subjects] == list("YNYYN")
    assert found("ADSL", "stopped", "INFWAIT INFDUR INFDAY") == [[810, 45, "0"]]


def test_a_visit_is_expected_of_the_withdrawn_but_not_of_the_dead(found):
    expected = [found("ADRS", s, "EXPECTFL VITALFL", "AVISITN == 7")[0] for s in ("dies7", "dies8", "withdrew")]
    assert expected == [["N", "Y"], ["Y", "Y"], ["Y", "N"]]


def test_a_guess_is_held_against_the_arm_assigned(found):
    assert found("ADQS", "between", "PARAMCD AVALCAT1") == [["GUESSPT", "CORRECT"], ["GUESSSTF", "WRONG"]]
