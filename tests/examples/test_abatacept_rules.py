"""The plan's rules at their edges, on subjects written out here. Day 1 is 1 March 2021; the infusion is at noon."""

import datetime as dt

import pytest

pytestmark = pytest.mark.slow

AIR, CANNULA, VENTILATOR = "Room air", "Low-flow nasal cannula", "Invasive mechanical ventilation"
USUAL = {"status": {"1 08:00": 4}, "oxygen": {"1 08:00": (CANNULA, 2)}}
# A day, with or without a time, and what was found then. These add to the usual ones, and None takes one away.
SUBJECTS = {
    "dies28": {"death": 28, "status": {27: 3}, "discharge": 9, "oxygen": {27: (AIR,)}},
    "dies29": {"death": 29, "status": {28: 4}},
    "dies5": {"death": 5, "status": {3: 3, "5 08:00": 3}},
    "dies61": {"death": 61, "status": {28: 3}},
    "noform": {"status": {26: 1}, "discharge": 26},
    "vent28": {"oxygen": {28: (VENTILATOR, "", 60)}},
    "vent29": {"oxygen": {29: (VENTILATOR, "", 0.6)}},
    "scale2": {"status": {10: 2, 28: 5}},
    "seen24": {"status": {24: 8}, "discharge": 20},
    "seen25": {"status": {25: 8}},
    "seen31": {"oxygen": {31: (AIR,)}},
    "seen32": {"status": {32: 7}, "discharge": 27},
    "home28": {"status": {32: 7}, "discharge": 28},
    "home29": {"status": {29: 7}, "discharge": 29},
    "readmitted": {"status": {35: 4}, "discharge": 10},
    "withdrew": {"status": {6: 5}, "ends": ("Withdrew consent", 9)},
    "tied": {"status": {26: 3, 30: 4, 8: 5, 6: 6}, "oxygen": {26: (AIR,), 30: (CANNULA, 1), 6: (AIR,), 9: (AIR,)}},
    "better28": {"status": {27: 5, 28: 6}},
    "timed": {"status": {"1 11:59": 3, "1 12:01": 5}, "oxygen": {"1 11:00": ("Simple mask", 10), "1 13:00": (AIR,)}},
    "flows": {
        "oxygen": {
            2: ("High-flow nasal cannula", 10),
            3: ("High-flow nasal cannula", 10, 70),
            4: ("Non-rebreather mask", 15),
            5: ("Venturi mask", "", 0.28),
            6: (CANNULA, 6),
            7: (CANNULA, 7),
        }
    },
    "undiagnosed": {"diagnosis": None, "status": {28: 8}},
    "negative": {"pcr": "Negative", "status": {28: 8}},
    "late": {"imaging": 2, "oxygen": {"1 08:00": None, "1 09:01": (CANNULA, 2)}, "status": {28: 8}},
    "ventilated": {"status": {0: 2, 28: 8}},
    "swapped": {"drug": "Placebo", "status": {28: 8}},
    "undosed": {"drug": None, "status": {28: 8}},
    "waited": {"randomised": 0, "imaging": 0, "oxygen": {"0 08:00": (CANNULA, 2)}, "discharge": 8, "status": {64: 8}},
}
EVENTS = ["0", "1 11:59", "1 12:00", "2 12:00", "2 12:01", "2", "3", "60", "61"]
DRUGS = {"A": (-5, 0), "B": (-5, 1), "C": (1, 2), "D": (28, None), "E": (29, None), "F": (60, None), "G": (61, None)}
SODIUM = {"1 06:00": 140, "1 18:00": 141, "6": 136, "10": 138, "11": 130, "12": 142, "18": 143, "19": 144, "61": 119}
PULSES = {"0": 70, "1 08:00": 72, "1 20:00": 75, "7": 80}


def date(moment):
    return "" if moment is None else str(dt.date(2021, 3, 1) + dt.timedelta(int(str(moment).split()[0]) - 1))


def time(moment):
    return str(moment).partition(" ")[2]


def forms_of(about):
    drug, (reason, last) = about.get("drug", "Abatacept"), about.get("ends", ("", None))
    person = {"BIRTH_DATE": "1960-01-01", "SEX": "F", "RACE": "White", "ETHNICITY": "Not reported", "COUNTRY": "USA"}
    yield "demog", person | {"CONSENT_DATE": date(0)}
    strata = {"ARM": "Abatacept", "AGE_STRATUM": ">=60", "REMDESIVIR_STRATUM": "No"}
    yield "irt", strata | {"RAND_DATE": date(about.get("randomised", 1)), "RAND_TIME": "09:00"}
    disease = {"SYMPTOM_DATE": date(-8), "DIAGNOSIS_DATE": date(about.get("diagnosis", -2)), "IMAGING": "CT"}
    yield (
        "disease",
        disease | {"PCR_RESULT": about.get("pcr", "Positive"), "IMAGING_DATE": date(about.get("imaging", 1))},
    )
    yield "hospital_log", {"ADMISSION_DATE": date(0), "DISCHARGE_DATE": date(about.get("discharge"))}
    if drug:
        yield "infusion", {"INFUSION_DATE": date(1), "START_TIME": "12:00", "DRUG": drug, "DOSE_MG": 750}
    if "death" in about:
        yield "death", {"DEATH_DATE": date(about["death"]), "CAUSE": "COVID-19"}
    if reason:
        yield "disposition", {"PERIOD": "Double-blind treatment", "STATUS": reason, "STATUS_DATE": date(last)}
    for at, status in (USUAL["status"] | about.get("status", {})).items():
        yield "clinical_status", {"ASSESS_DATE": date(at), "ASSESS_TIME": time(at), "STATUS": status}
    for at, found in (USUAL["oxygen"] | about.get("oxygen", {})).items():
        if found:
            given = dict(zip(("DEVICE", "FLOW_LPM", "FIO2"), found, strict=False))
            yield "oxygen", given | {"OXYGEN_DATE": date(at), "OXYGEN_TIME": time(at)}


def safety_forms():
    event = {"VERBATIM": "flushed", "CODED_TERM": "Flushing", "CODED_SOC": "Vascular disorders", "SEVERITY": "Mild"}
    for at in EVENTS:
        yield "ae", event | {"ONSET_DATE": date(at), "ONSET_TIME": time(at), "SERIOUS": "No", "OUTCOME": "Ongoing"}
    for name, (start, end) in DRUGS.items():
        yield "medication", {"DRUG": name, "CODED_NAME": name, "START_DATE": date(start), "END_DATE": date(end)}
    test = {"TEST": "Sodium", "UNIT": "mmol/L", "LOW": 135, "HIGH": 145}
    for at, result in SODIUM.items():
        yield "labs", test | {"SAMPLE_DATE": date(at), "SAMPLE_TIME": time(at), "RESULT": result}
    for at, pulse in PULSES.items():
        yield "vitals", {"VS_DATE": date(at), "VS_TIME": time(at), "PULSE": pulse}


@pytest.fixture(scope="module")
def found(written_out):
    forms = {name: list(forms_of(about)) for name, about in SUBJECTS.items()}
    return written_out("abatacept", forms | {"tied": [*forms["tied"], *safety_forms()]})


@pytest.mark.parametrize(
    ("subject", "primary", "observed", "reason"),
    [
        ("dies28", "Y", "Y", None),
        ("dies29", "N", "N", None),
        ("noform", "Y", "Y", None),
        ("vent28", "Y", "Y", None),
        ("vent29", "N", "N", None),
        ("scale2", "Y", "Y", None),
        ("seen24", "Y", None, "MISSING"),
        ("seen25", "N", "N", None),
        ("seen31", "N", "N", None),
        ("seen32", "N", None, "WELL LATER"),
        ("home28", "Y", None, "MISSING"),
        ("readmitted", "Y", None, "MISSING"),
        ("withdrew", "Y", None, "WITHDREW"),
    ],
)
def test_the_primary_endpoint(found, subject, primary, observed, reason):
    assert found("ADEFF", subject, "AVALC IMPREAS", "PARAMCD == 'PRIMARY'") == [[primary, reason]]
    assert found("ADEFF", subject, "AVALC", "PARAMCD == 'OBSERVED'") == [observed]


@pytest.mark.parametrize(
    ("parameter", "yes", "no"),
    [
        ("DEATH", "dies28", "dies29 withdrew"),
        ("VENT", "vent28 scale2", "vent29 dies28"),
        ("IMPROVE", "better28 seen24 timed", "home29 withdrew"),
        ("FREE", "tied seen25 dies29", "dies28 dies61 seen24 seen32 seen31"),
        ("ROOMAIR", "seen31", "tied dies28 seen25"),
        ("DISCH", "home28 readmitted", "home29 dies28 seen25"),
    ],
)
def test_the_other_binary_endpoints(found, parameter, yes, no):
    expected = dict.fromkeys(yes.split(), "Y") | dict.fromkeys(no.split(), "N")
    assert {name: found("ADEFF", name, "AVALC", f"PARAMCD == '{parameter}'")[0] for name in expected} == expected


@pytest.mark.parametrize(
    ("subject", "parameter", "days", "censor"),
    [
        ("vent29", "TTPROG", 29, 0),
        ("dies5", "TTPROG", 5, 0),
        ("withdrew", "TTPROG", 9, 1),
        ("dies61", "TTDEATH", 60, 1),
        ("waited", "TTDEATH", 61, 1),
        ("better28", "TTIMPR", 28, 0),
        ("dies5", "TTIMPR", 5, 2),
        ("withdrew", "TTIMPR", 6, 1),
        ("waited", "TTIMPR", 60, 1),
    ],
)
def test_times_to_events(found, subject, parameter, days, censor):
    assert found("ADTTE", subject, "AVAL CNSR", f"PARAMCD == '{parameter}'") == [[days, censor]]


def visits(found, subject, parameter):
    return dict(found("ADRS", subject, "AVISITN AVAL", f"PARAMCD == '{parameter}' and ANL01FL == 'Y'"))


def test_a_visit_has_the_nearest_assessment_in_its_window_and_the_later_of_two(found):
    assert visits(found, "tied", "STATUS7") == {0: 4, 6: 6, 7: 5, 28: 4}
    assert visits(found, "tied", "STATUS28") == {0: 4, 6: 6, 8: 5, 26: 3, 28: 4}
    assert found("ADOX", "tied", "AVISITN ADY", "ANL01FL == 'Y'") == [[0, 1], [7, 6], [28, 30]]


def test_death_is_carried_through_all_later_visits_and_nothing_else_is(found):
    later = (5, 6, 7, 14, 21, 28, 35, 42, 49, 60)
    assert visits(found, "dies5", "STATUS7") == {0: 4, 3: 3} | dict.fromkeys(later, 1)
    assert visits(found, "dies29", "STATUS7") == {0: 4, 28: 4} | dict.fromkeys((35, 42, 49, 60), 1)
    assert found("ADRS", "dies5", "AVISITN", "PARAMCD == 'STATUS7' and DTYPE == 'PHANTOM'") == [2, 4]


def test_the_baseline_goes_by_time_except_for_vital_signs(found):
    assert found("ADSL", "timed", "STATUSBL OXYGENBL") == [["3", "SIMPLE MASK"]]
    assert found("ADOX", "timed", "AVAL", "ABLFL == 'Y'") == [0.5]
    assert found("ADLB", "tied", "AVAL", "ABLFL == 'Y'") == [140]
    assert found("ADVS", "tied", "BASE CHG", "ADY == 7") == [[75, 5]]


def test_laboratory_windows(found):
    chosen = found("ADLB", "tied", "AVISIT AVAL", "ANL01FL == 'Y'")
    assert chosen == [["Baseline", 140], ["Day 8", 138], ["Day 15", 143], ["Day 22", 144], ["Day 60", 119]]
    assert found("ADLB", "tied", "ADY", "ONTRTFL == 'Y' and CRIT1FL == 'Y'") == [61]


def test_inspired_oxygen_follows_the_table_and_is_missing_outside_it(found):
    assert found("ADOX", "flows", "AVAL") == [0.29, 0.585, 0.7, 1, 0.28, 0.45, None]
    assert [found("ADOX", name, "AVAL")[1] for name in ("vent28", "vent29", "seen31")] == [0.6, 0.6, 0.21]


@pytest.mark.parametrize(
    ("subject", "deviations"),
    [
        ("seen25", []),
        ("dies5", []),
        ("waited", []),
        ("seen24", ["SURVIVAL"]),
        ("undiagnosed", ["DIAGNOSIS"]),
        ("negative", ["DIAGNOSIS"]),
        ("late", ["IMAGING", "OXYGEN"]),
        ("ventilated", ["VENTILATION"]),
        ("swapped", ["TREATMENT"]),
    ],
)
def test_relevant_deviations(found, subject, deviations):
    assert found("ADDV", subject, "ADECOD") == deviations
    assert found("ADSL", subject, "MITTFL PPROTFL") == [["Y", "N" if deviations else "Y"]]


def test_populations_and_durations(found):
    assert found("ADSL", "undosed", "RANDFL MITTFL PPROTFL SAFFL") == [["Y", "N", "N", "N"]]
    assert found("ADSL", "noform", "DTHDY HOSPDUR") == [[26, None]]
    assert found("ADSL", "swapped", "TRT01P TRT01A") == [["Abatacept", "Placebo"]]
    assert found("ADSL", "waited", "DIAGDUR SYMDUR SYMGR1 HOSPDUR") == [[2, 10, "<=10", 8]]


@pytest.mark.parametrize(("subjects", "due"), [(10, "N"), (9, "Y")])
def test_the_per_protocol_analysis_is_due_past_a_tenth(written_out, subjects, due):
    others = {f"s{number}": forms_of(SUBJECTS["seen25"]) for number in range(subjects - 1)}
    found = written_out("abatacept", others | {name: forms_of(SUBJECTS[name]) for name in ("negative", "undosed")})
    assert found("ADSL", "s0", "PPDUEFL") == [due]


def test_adverse_events_count_on_days_1_to_60_and_as_infusion_reactions_for_24_hours(found):
    def onsets(where):
        return set(found("ADAE", "tied", "AESTDTC", where))

    def written(*moments):
        return {f"{date(at)}T{time(at)}".rstrip("T") for at in moments}

    assert onsets("TRTEMFL != 'Y'") == written("0", "61")
    assert onsets("CQ04NAM == 'Infusion reactions'") == written("1 12:00", "2 12:00", "2")


def test_medication_by_period(found):
    taken = ["".join(found("ADCM", "tied", "CMDECOD", f"{flag} == 'Y'")) for flag in ("PREFL", "ANL01FL", "ONTRTFL")]
    assert taken == ["AB", "BCD", "BCDEF"]
