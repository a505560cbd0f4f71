"""The plan's rules at their edges, on patients written out here. Day 0 is 20 March 2020; registration is at noon."""

import datetime as dt

import pytest

pytestmark = pytest.mark.slow

IMV, NIV, OXYGEN = "Invasive ventilation", "Non-invasive ventilation", "Oxygen"
HOME, STAYS = "Discharged home", ("Still in hospital", 30)
# A spell of support is its kind, its first day with or without a time, and its last.
PATIENTS = {
    "dies14": {"outcome": ("Died", 14), "dose": 3},
    "dies15": {"outcome": ("Died", 15)},
    "dies30": {"outcome": ("Died", 30), "dose": 0},
    "dies31": {"outcome": ("Died", 31)},
    "dies0": {"outcome": ("Died", 0), "dose": 0},
    "moved": {"outcome": ("Transferred", 6), "support": [(IMV, 0, 6)], "call": (30, 9)},
    "unsaid": {"outcome": (HOME, 5), "support": [(OXYGEN, "0 08:00", None)]},
    "home": {"outcome": (HOME, 5, "No"), "support": [(OXYGEN, "0 08:00", None)]},
    "home30": {"outcome": (HOME, 30)},
    "homedies": {"outcome": (HOME, 5), "call": (40, 20)},
    "homeoxygen": {"outcome": (HOME, 9, "Yes"), "support": [(OXYGEN, "0 08:00", 9)]},
    "left13": {"outcome": ("Transferred", 13)},
    "left14": {"outcome": ("Transferred", 14)},
    "called": {"outcome": ("Transferred", 3), "call": (30, None)},
    "tube24": {"support": [(IMV, "1 12:00", 6), (IMV, 9, 12), (OXYGEN, 12, 20)], "dose": 12},
    "tube25": {"support": [(NIV, "0 08:00", 1), (IMV, "1 12:01", 8), (NIV, 8, 10)], "dose": 11},
    "tubedies": {"outcome": ("Died", 7), "support": [(IMV, "0 08:00", 7)]},
    "tubehome": {"outcome": (HOME, 18), "support": [(IMV, 0, 4), (IMV, 6, None)]},
    "nextday": {"support": [(NIV, 1, None)]},
    "unfit": {"spo2": 94},
    "v20": {"cohort": "Prospective"},
    "v24": {"cohort": "Prospective", "registered": 4},
    "v25": {"cohort": "Prospective", "registered": 5},
    "v94": {"cohort": "Prospective", "spo2": 94},
    "v23h": {"cohort": "Prospective", "spo2": "", "intubated": 23},
    "v24h": {"cohort": "Prospective", "spo2": "", "intubated": 24},
    "vearly": {"cohort": "Prospective", "dose": -1},
    **{f"quarter{n}": {"site": "C02", "forms": ["baseline"] * (n == 0)} for n in range(2)},
    **{f"sixth{n}": {"site": "C03", "forms": ["baseline"] * (n == 0)} for n in range(3)},
}


def date(day):
    return "" if day is None else str(dt.date(2020, 3, 20) + dt.timedelta(int(str(day).split()[0])))


def forms_of(about):
    yield "demog", {"BIRTH_DATE": "1950-01-01", "SEX": "M", "COUNTRY": "ITA"}
    criteria = {
        "PCR": "Yes",
        "PNEUMONIA": "Yes",
        "SPO2": about.get("spo2", 93),
        "COHORT": about.get("cohort", "Phase 2"),
    }
    when = {"REG_DATE": date(about.get("registered", 0)), "REG_TIME": "12:00"}
    yield "registration", criteria | when | {"HOURS_INTUBATED": about.get("intubated", "")}
    outcome, day, *oxygen = about.get("outcome", STAYS)
    yield "outcome", {"OUTCOME": outcome, "OUTCOME_DATE": date(day), "ON_OXYGEN": "".join(oxygen)}
    dose = {"GIVEN": "Yes" if "dose" in about else "No", "DOSE_DATE": date(about.get("dose"))}
    for form in about.get("forms", ["baseline", "treatment"]):
        yield form, {"DIABETES": "No"} if form == "baseline" else dose
    for kind, start, end in about.get("support", ()):
        time = str(start).partition(" ")[2]
        yield "support", {"SUPPORT": kind, "START_DATE": date(start), "START_TIME": time, "END_DATE": date(end)}
    if "call" in about:
        day, death = about["call"]
        yield (
            "telephone",
            {"CALL_DATE": date(day), "VITAL_STATUS": "Dead" if death else "Alive", "DEATH_DATE": date(death)},
        )
    for day, crp, unit in [(0, 8.5, "mg/dL"), (6, 60, "mg/L"), (8, 40, "mg/L")] * (about is PATIENTS["dies15"]):
        yield "course", {"VISIT_DATE": date(day), "CRP": crp, "CRP_UNIT": unit}


@pytest.fixture(scope="module")
def found(written_out):
    forms = {name: list(forms_of(about)) for name, about in PATIENTS.items()}
    return written_out("tocivid", forms, {name: about.get("site", "C01") for name, about in PATIENTS.items()})


@pytest.mark.parametrize(
    ("patient", "at14", "at30"),
    [
        ("dies14", "Y", "Y"),
        ("dies15", "N", "Y"),
        ("dies30", "N", "Y"),
        ("dies31", "N", "N"),
        ("home", "N", "N"),
        ("homedies", "N", "Y"),
        ("left13", None, None),
        ("left14", "N", None),
        ("called", "N", "N"),
    ],
)
def test_lethality(found, patient, at14, at30):
    assert found("ADEFF", patient, "AVALC") == [at14, at30]


def test_cohorts_and_centres(found):
    expected = dict.fromkeys(["unfit", "quarter1"], ("Phase 2", "Y")) | {"sixth0": ("Phase 2", "N")}
    expected |= dict.fromkeys(["v20", "v24", "v23h"], ("Validation", "Y"))
    expected |= dict.fromkeys(["v25", "v94", "v24h", "vearly"], (None, "N"))
    assert {name: tuple(*found("ADSL", name, "COHORT ITTFL")) for name in expected} == expected
    assert [found("ADSL", name, "SAFFL") for name in ("dies14", "dies15", "vearly")] == [["Y"], ["N"], ["N"]]


@pytest.mark.parametrize(
    ("patient", "times"),
    [
        ("dies31", {"TTDEATH": (30, 1), "TTVENT": (30, 1)}),
        ("home", {"TTDEATH": (30, 1), "TTDTHDIS": (5, 2), "TTVENT": (30, 1), "TTOFFOXY": (5, 0)}),
        ("moved", {"TTDEATH": (9, 0), "TTEXTUB": (6, 1)}),
        ("unsaid", {"TTOFFOXY": (5, 1)}),
        ("home30", {"TTDTHDIS": (30, 1)}),
        ("homedies", {"TTDEATH": (20, 0), "TTDTHDIS": (5, 2), "TTVENT": (20, 2)}),
        ("homeoxygen", {"TTOFFOXY": (9, 1)}),
        ("left13", {"TTDEATH": (13, 1), "TTVENT": (13, 1), "TTEXTUB": None, "TTOFFNIV": None}),
        ("tube24", {"TTVENT": None, "TTEXTUB": (12, 0), "TTOFFOXY": (20, 0)}),
        ("tube25", {"TTVENT": (1, 0), "TTEXTUB": None, "TTOFFNIV": (10, 0)}),
        ("tubedies", {"TTEXTUB": (7, 2), "TTOFFOXY": (7, 2)}),
        ("tubehome", {"TTEXTUB": (18, 0)}),
        ("nextday", {"TTOFFNIV": None, "TTOFFOXY": (30, 1)}),
        ("dies14", {"TTDTHDOS": (11, 0)}),
    ],
)
def test_each_time_has_its_own_risk_set_and_competing_events(found, patient, times):
    own = {parameter: (days, censor) for parameter, days, censor in found("ADTTE", patient, "PARAMCD AVAL CNSR")}
    assert {parameter: own.get(parameter) for parameter in times} == times


@pytest.mark.parametrize(
    ("patient", "parameter", "intervals"),
    [
        ("dies14", "TTDEATH", [["N", 0, 3, 1], ["Y", 3, 15, 0]]),
        ("quarter0", "TTDEATH", []),
        ("dies15", "TTDEATH", [["N", 0, 16, 0]]),
        ("dies0", "TTDEATH", [["Y", 0, 1, 0]]),
        ("tube24", "TTEXTUB", [["N", 0, 12, 1], ["Y", 12, 13, 0]]),
        ("tube25", "TTOFFNIV", [["N", 0, 11, 0]]),
    ],
)
def test_treatment_counts_from_the_day_of_the_first_dose(found, patient, parameter, intervals):
    assert found("ADCOX", patient, "ONTRTFL TSTART TSTOP CNSR", f"PARAMCD == '{parameter}'") == intervals


def test_the_stay_in_hospital_and_the_values_during_it(found):
    assert [found("ADSL", name, "HOSPDUR")[0] for name in ("home", "dies14", "left13", "dies31")] == [5, 14, None, None]
    assert found("ADLONG", "dies15", "AVISIT AVAL", "ANL01FL == 'Y'") == [["Baseline", 85], ["Day 7", 40]]
