"""The plan's rules at their edges, on subjects written out here.

Day 0 is 1 March 2021. Randomisation is at 10:00, and the infusion runs from noon to 14:00.
"""

import datetime as dt

import pytest

pytestmark = pytest.mark.slow

AIR, FLOW, HIGH, NIV, TUBE = "Room air", "Nasal cannula", "High-flow oxygen", "Non-invasive ventilation", "ECMO"
WELL, LIMITED = (AIR, "", "Yes"), (AIR, "", "No")
MILD_STROKE, BAD_STROKE = "Stroke, NIHSS 14 or less", "Stroke, NIHSS over 14"
# `days` has a day, with or without a time, and the device, flow and usual activities then. All enter on 2 L/min.
SUBJECTS = {
    "flows": {"days": {1: (FLOW, 3.9), 2: (FLOW, 4), 3: ("Mask", 15), 4: (HIGH, 30), 5: (NIV,), 6: (TUBE,), 7: WELL}},
    "chronic": {"home": 2, "days": {1: (FLOW, 2, "Yes"), 2: (FLOW, 1, "No"), 3: (FLOW, 5.9), 4: (FLOW, 6)}},
    "worst": {"days": {"7 08:00": WELL, "7 13:00": (HIGH, 40), "7 23:00": (FLOW, 1), 8: (TUBE,), 6: (TUBE,)}},
    "gaps": {"days": {1: (AIR,), 2: (None, "", "Yes"), 3: (FLOW, ""), 4: (FLOW, 1, "Yes"), 5: LIMITED, 8: WELL}},
    "pressor": {"days": {7: (FLOW, 2)}, "support": {7: "Vasopressor", 8: "New renal replacement"}},
    "organs": {
        "days": dict.fromkeys(range(1, 9), WELL) | {4: (HIGH, 40)},
        "organs": [(MILD_STROKE, 2, 4), (BAD_STROKE, 6, 6), ("Myocarditis or pericarditis", 7, None)],
    },
    "kidney7": {"days": {7: WELL, 28: WELL}, "organs": [("Acute kidney injury", 7, None)]},
    "kidney8": {"days": {7: WELL, 28: WELL}, "organs": [("Acute kidney injury", 8, None)]},
    "entry": {"days": {"0 09:59": (FLOW, 5), "0 10:01": (HIGH, 40), 7: (FLOW, 5)}},
    "high": {"days": {"0 09:00": (HIGH, 40), 1: (HIGH, 40), 7: (HIGH, 40)}},
    "air": {"days": {"0 09:00": LIMITED, 7: WELL}},
    "dies7": {"death": 7, "days": {7: (FLOW, 1)}},
    "dies8": {"death": 8, "days": {7: (FLOW, 1)}},
    "dies28": {"death": 28, "stays": [(-1, 3, "Home")], "days": {3: WELL, 27: WELL}},
    "dies29": {"death": 29, "stays": [(-1, 3, "Home")], "days": {3: LIMITED, 20: WELL, 28: WELL}},
    "home7": {"stays": [(-1, 7, "Rehabilitation")], "days": {6: (FLOW, 4), "6 20:00": (FLOW, 1)}},
    "home8": {"stays": [(-1, 8, "Home")], "days": {6: (FLOW, 4)}},
    "moved": {"stays": [(-1, 2, "Other hospital")], "days": {2: LIMITED}, "alive": 27},
    "back": {"stays": [(-1, 2, "Home"), (5, 14, "Home")], "days": {2: WELL, 6: (FLOW, 5), 14: (FLOW, 1), 28: LIMITED}},
    "kept": {"stays": [(-1, 20, "Home")], "days": {4: WELL, 7: WELL, 28: WELL}},
    "seen27": {"stays": [(-1, 3, "Home")], "days": {7: LIMITED, 27: WELL}},
    "ill12": {"ill": 12, "conditions": ["Hypertension", "Heart failure"], "drugs": [("Corticosteroid", -3, -1)]},
    "ill13": {"ill": 13, "conditions": ["Diabetes"], "drugs": [("Corticosteroid", 0, 0), ("Immune modulator", 1, 5)]},
    "ill5": {"ill": 5, "conditions": ["Hypertension", "HIV"], "drugs": [("Heparin, prophylactic dose", -1, None)]},
    "ill6": {"ill": 6, "drugs": [("Heparin, prophylactic dose", -1, 4), ("Antiplatelet", -90, None)]},
    "barred": {"deviation": "Eligibility"},
    "unused": {"infusion": "Not infused", "ends": ("Withdrew consent", 0)},
    "grade7": {"events": [("Nausea", 7, 3, "No")]},
    "grade8": {"events": [("Nausea", 8, 4, "Yes"), ("Headache", 7, 2, "No")]},
    "serious": {"events": [("Syncope", 7, 2, "Yes")]},
    "exempt": {"events": [("Sepsis", 3, 4, "Yes")]},
    "day28": {"events": [("Syncope", 28, 2, "Yes")]},
    "day29": {"events": [("Syncope", 29, 3, "Yes")], "days": {29: WELL}},
    "same": {"events": [("Nausea", -1, 3, "No"), ("Nausea", 2, 3, "No"), ("Rash", "0 11:59", 4, "Yes")]},
    "worse": {"events": [("Nausea", -1, 3, "No"), ("Nausea", 2, 4, "No")]},
    "reacts": {
        "infusion": "Partial",
        "events": [(f"Rash {at}", at, 3, "No") for at in ("0 11:59", "0 12:00", "0 16:00", "0 16:01", 0, 1)],
        "days": {28: WELL},
    },
    "doses": {"remdesivir": ["-2 09:00", "-1 09:00", "0 11:59", "1 09:00", "2 09:00"]},
    "later": {"remdesivir": ["0 12:01"], "arm": "hIVIG", "lot": "OLD", "assays": (0.8, 30, "<3")},
    "assayed": {"assays": (1.01, 29.9, 500)},
    "visited": {"visits": {1: "Yes", 2: "No", 14: "No"}, "death": 16},
}
LOTS = "PHARMACY,LOT,SUPPLY_DATE,POTENCY_AU\nP,OLD,2021-01-01,100\nP,NOW,2021-03-01,1000\nP,NEXT,2021-03-02,9\n"
# Five who all stay until Day 7, five of whom one leaves on Day 6, and four who stay.
SITES = {f"{site}{n}": site for site, size in (("a", 5), ("b", 5), ("c", 4)) for n in range(size)}
SUBJECTS |= {name: {"stays": [(-1, 6 if name == "b0" else 7, "Home")]} for name in SITES}


def date(moment):
    return "" if moment is None else str(dt.date(2021, 3, 1) + dt.timedelta(int(str(moment).split()[0])))


def time(moment):
    return str(moment).partition(" ")[2]


def entry_forms(about):
    person = {"BIRTH_DATE": "1960-01-01", "SEX": "F", "RACE": "White", "ETHNICITY": "Not reported", "COUNTRY": "USA"}
    yield "demog", person | {"CONSENT_DATE": date(0)}
    yield "enrolment", {"RAND_DATE": date(0), "RAND_TIME": "10:00", "PHARMACY": "P", "PRODUCT": "Takeda"}
    arm, status = about.get("arm", "Placebo"), about.get("infusion", "Complete")
    yield "randomisation", {"RAND_DATE": date(0), "ARM": arm, "DISPENSED": arm, "LOT": about.get("lot")}
    ill = {"SYMPTOM_DATE": date(-about.get("ill", 8)), "HOME_OXYGEN_LPM": about.get("home")}
    yield "baseline", ill | {"ASSESS_DATE": date(0)}
    times = {
        "PREPARED_TIME": "11:30",
        "START_TIME": "12:00",
        "END_DATE": date(0),
        "END_TIME": "14:00",
        "VOLUME_ML": 300,
    }
    given = {} if status == "Not infused" else times | {"REASON": "Adverse event" * (status == "Partial")}
    yield "infusion", given | {"START_DATE": date(0), "STATUS": status}
    for condition in about.get("conditions", ()):
        yield "history", {"ASSESS_DATE": date(0), "CONDITION": condition, "PRESENT": "Yes"}
    for kind, start, end in about.get("drugs", ()):
        yield "medication", {"DRUG": kind, "CODED_CLASS": kind, "START_DATE": date(start), "END_DATE": date(end)}
    for at in about.get("remdesivir", ()):
        yield "remdesivir", {"DOSE_DATE": date(at), "DOSE_TIME": time(at), "DOSE_MG": 100}
    tests = {"Anti-nucleoprotein": "ratio", "Anti-spike inhibition": "%", "Plasma antigen": "pg/mL"}
    for (test, unit), result in zip(tests.items(), about.get("assays", ()), strict=False):
        yield "assays", {"SAMPLE_DATE": date(0), "VISIT": "Day 0", "TEST": test, "RESULT": result, "UNIT": unit}
    if "deviation" in about:
        yield "deviations", {"DEVIATION_DATE": date(0), "CATEGORY": about["deviation"], "DESCRIPTION": "Too well"}


def follow_up_forms(about):
    for at, found in ({"0 08:00": (FLOW, 2)} | about.get("days", {})).items():
        device, flow, able = (*found, "", "")[:3]
        if device:
            yield "oxygen", {"OXYGEN_DATE": date(at), "OXYGEN_TIME": time(at), "DEVICE": device, "FLOW_LPM": flow}
        if able:
            yield "symptoms", {"ASSESS_DATE": date(at), "USUAL_ACTIVITIES": able}
    for day, support in about.get("support", {}).items():
        yield "organ_support", {"SUPPORT_DATE": date(day), "SUPPORT": support}
    for event, start, end in about.get("organs", ()):
        yield "organ_events", {"EVENT": event, "ONSET_DATE": date(start), "END_DATE": date(end)}
    for start, end, to in about.get("stays", [(-1, about.get("death"), "Died" * ("death" in about))]):
        yield "hospital_log", {"ADMISSION_DATE": date(start), "DISCHARGE_DATE": date(end), "DISCHARGED_TO": to}
    for term, at, grade, serious in about.get("events", ()):
        event = {"VERBATIM": term, "CODED_TERM": term, "CODED_SOC": "Any", "SEVERITY": grade, "SERIOUS": serious}
        yield "ae", event | {"ONSET_DATE": date(at), "ONSET_TIME": time(at), "RELATED": "Yes", "OUTCOME": "Ongoing"}
    for day, blood in about.get("visits", {}).items():
        yield "visits", {"VISIT": f"Day {day}", "VISIT_DATE": date(day), "BLOOD_STORED": blood}
    if "death" in about:
        yield "death", {"DEATH_DATE": date(about["death"]), "CAUSE": "COVID-19"}
    if "alive" in about:
        yield "vital_status", {"ALIVE_DATE": date(about["alive"])}
    if "ends" in about:
        yield "disposition", {"STATUS": about["ends"][0], "STATUS_DATE": date(about["ends"][1])}


def built(written_out, **options):
    forms = {name: [*entry_forms(about), *follow_up_forms(about)] for name, about in SUBJECTS.items()}
    return written_out("itac", forms, SITES, {"lots": LOTS}, **options)


@pytest.fixture(scope="module")
def found(written_out):
    return built(written_out)


def daily(found, subject, variable, last):
    return found("ADDAY", subject, variable, f"1 <= AVISITN <= {last}")


def of(found, dataset, parameter, columns, subjects):
    return [found(dataset, subject, columns, f"PARAMCD == '{parameter}'")[0] for subject in subjects.split()]


def each(found, columns, subjects, dataset="ADSL"):
    return [found(dataset, subject, columns)[0] for subject in subjects.split()]


def day_7(found, parameter, columns, subjects):
    return [found("ADRS", name, columns, f"PARAMCD == '{parameter}' and AVISITN == 7")[0] for name in subjects.split()]


def test_four_litres_and_the_device_decide_the_category(found):
    assert daily(found, "flows", "ORD", 7) == [3, 4, 4, 5, 5, 6, 1]


def test_oxygen_counts_above_what_was_needed_before(found):
    assert daily(found, "chronic", "ORD", 4) == [1, 2, 3, 4]


def test_the_worst_of_the_day_counts_and_no_other_day(found):
    assert day_7(found, "ORD", "AVAL", "worst") == [5]


def test_a_day_needs_its_oxygen_and_without_oxygen_its_symptoms(found):
    assert daily(found, "gaps", "ORD", 6) == [None, None, None, 3, 2, None]


def test_organ_support_is_failure_on_both_scales_but_not_on_that_of_eight(found):
    assert found("ADDAY", "pressor", "ORD PULM ACTT", "7 <= AVISITN <= 8") == [[6, 6, 5], [6, 6, None]]


def test_other_organs_count_from_onset_to_end_but_not_on_the_pulmonary_scale(found):
    assert daily(found, "organs", "ORD", 8) == [1, 4, 4, 5, 1, 5, 4, 4]
    assert daily(found, "organs", "PULM", 8) == [1, 1, 1, 5, 1, 1, 1, 1]
    assert daily(found, "organs", "THROMB", 8) == [1, 2, 2, 2, 1, 3, 1, 1]
    assert day_7(found, "ORD", "AVAL", "kidney7") == [1]


def test_death_is_the_worst_of_its_day_and_is_carried_forward(found):
    assert day_7(found, "ORD", "AVAL", "dies7 dies8") == [7, 3]
    assert found("ADDAY", "dies8", "ORD PULM THROMB ACTT", "AVISITN in (8, 28)") == [[7, 7, 4, 8]] * 2


def test_the_category_at_entry_is_the_last_before_randomisation(found):
    assert each(found, "ORDBL", "entry high air chronic") == ["4", "5", "2", "2"]
    assert found("ADDAY", "entry", "ORD", "AVISITN == 0") == [5]


def test_six_categories_join_the_third_and_fourth(found):
    assert day_7(found, "ORD6", "AVAL", "seen27 dies8 entry high pressor dies7") == [2, 3, 3, 4, 5, 6]


def test_eight_categories_follow_the_hospital_and_the_oxygen(found):
    assert daily(found, "flows", "ACTT", 7) == [5, 5, 5, 6, 6, 7, 3]
    assert found("ADDAY", "back", "ACTT", "AVISITN in (2, 6, 14, 28)") == [1, 5, 2, 2]
    assert found("ADDAY", "gaps", "ACTT", "AVISITN == 5") == [4]


def test_a_missing_outcome_is_among_the_best_three_only_after_a_discharge_by_day_7(found):
    assert day_7(found, "ORD", "AVAL ALLOWED ALLOWWC DISCH7DY DISCHO2", "home7 home8 moved back seen27") == [
        [None, "1|2|3", "1|4", 7, "Y"],
        [None, "4", "1|4", None, None],
        [None, "2", "1|2", None, None],
        [None, "4", "1|4", 2, "N"],
        [2, None, None, 3, "Y"],
    ]
    assert each(found, "MISS7", "a0 moved unused gaps kept") == ["OTHER", "TRANSFERRED", "WITHDREW", "OTHER", None]
    assert each(found, "MISS7", "b0") == ["DISCHARGED"]


def test_the_population_is_the_eligible_who_got_any_infusion(found):
    assert each(found, "MITTFL", "ill12 ill13 barred unused reacts") == ["Y", "N", "N", "N", "Y"]


def test_the_binary_outcomes_of_day_7(found):
    assert of(found, "ADEFF", "WORST7", "AVALC", "entry high dies7 home7") == ["N", "Y", "Y", None]
    assert of(found, "ADEFF", "BEST7", "AVALC", "seen27 dies8 home7") == ["Y", "N", None]


def test_the_day_of_discharge_is_out_of_hospital_and_a_transfer_is_not(found):
    assert of(found, "ADEFF", "OUT7", "AVALC", "home7 home8 back dies7 kept moved") == ["Y", "N", "N", "N", "N", None]
    assert of(found, "ADEFF", "OUT14", "AVALC", "back") == ["Y"]
    assert of(found, "ADEFF", "OUT28", "AVALC", "dies28 dies29 seen27") == ["N", "Y", None]
    assert of(found, "ADEFF", "OUTABL7", "AVALC", "kept seen27 dies8 home8") == ["Y", "Y", "N", None]


def test_organ_dysfunction_is_new_by_its_day(found):
    assert of(found, "ADEFF", "ORGAN7", "AVALC", "kidney7 kidney8 worst high dies7 moved") == [*"YNYNY", None]
    assert of(found, "ADEFF", "ORGAN28", "AVALC", "kidney8 kept seen27") == ["Y", "N", None]


def test_days_alive_are_of_days_1_to_28_and_none_after_a_death(found):
    subjects = "dies28 dies29 back kept seen27"
    assert of(found, "ADEFF", "DAYSOUT", "AVAL", subjects) == [0, 26, 3 + 15, 9, None]
    assert of(found, "ADEFF", "DAYSABLE", "AVAL", subjects) == [0, 9, 4, 25, None]
    assert of(found, "ADEFF", "DAYSBEST", "AVAL", subjects) == [0, 26, 18, 25, None]


def test_times_count_from_day_0_and_end_on_day_28(found):
    assert of(found, "ADTTE", "TTDEATH", "AVAL CNSR", "dies28 dies29 moved") == [[28, 0], [28, 1], [27, 1]]
    assert of(found, "ADTTE", "TTDISCH", "AVAL CNSR", "home7 moved dies8 back") == [[7, 0], [2, 1], [8, 2], [2, 0]]
    assert of(found, "ADTTE", "TTDISABL", "AVAL CNSR", "kept dies29") == [[4, 0], [3, 0]]
    assert of(found, "ADTTE", "TTABLE", "AVAL CNSR", "dies29 gaps dies7") == [[20, 0], [8, 0], [7, 2]]


def test_a_time_to_a_category_leaves_out_those_who_enter_in_it(found):
    assert of(found, "ADTTE", "TTWORST", "AVAL CNSR", "flows entry dies8 kept") == [[4, 0], [0, 0], [8, 0], [28, 1]]
    assert of(found, "ADTTE", "TTBEST", "AVAL CNSR", "gaps high dies8") == [[5, 0], [7, 1], [8, 2]]
    assert "TTWORST" not in found("ADTTE", "high", "PARAMCD")
    assert "TTBEST" not in found("ADTTE", "air", "PARAMCD")


def test_a_site_is_late_if_none_of_five_or_more_left_before_day_7(found):
    assert each(found, "LATESTFL", "a1 b1 c1") == ["Y", "N", "N"]


def test_the_safety_composite_ends_on_day_7(found):
    assert of(found, "ADSAFE", "COMP7", "AVALC", "grade7 grade8 serious exempt dies7 dies8") == list("YNYYYN")
    assert of(found, "ADSAFE", "COMP7X", "AVALC", "grade7 serious exempt dies7") == list("YYNY")
    assert found("ADSAFE", "exempt", "PARAMCD", "AVALC == 'Y'") == ["COMP7", "SAEX7", "GR347", "COMP28", "SAEX28"]


def test_a_grade_3_event_has_to_be_new_or_worse(found):
    assert of(found, "ADSAFE", "COMP7", "AVALC", "same worse") == ["N", "Y"]


def test_serious_events_end_on_day_28(found):
    assert of(found, "ADSAFE", "COMP28", "AVALC", "day28 day29 dies28 dies29 grade7") == list("YNYNN")
    assert of(found, "ADTTE", "TTSAE", "AVAL CNSR", "grade8 dies8 day29") == [[8, 0], [8, 0], [28, 1]]


def test_a_reaction_starts_in_the_infusion_or_within_two_hours_after_it(found):
    assert set(found("ADAE", "reacts", "AEDECOD", "INFRXFL == 'Y'")) == {"Rash 0 12:00", "Rash 0 16:00", "Rash 0"}
    assert each(found, "RX34FL AESTOPFL", "reacts grade7", "ADINF") == [["Y", "Y"], ["N", "N"]]


def test_an_event_is_prevalent_on_the_days_of_follow_up_from_its_onset(found):
    days = found("ADAEDAY", "reacts", "AVISITN", "AEDECOD == 'Rash 1'")
    assert (days, found("ADAEDAY", "dies7", "AVISITN")) == ([1, 3, 7, 28], [0, 1, 3])


def test_the_times_of_the_infusion_and_of_remdesivir(found):
    assert each(found, "WAITHRS INFMIN BAGMIN RATE INFDAY", "doses", "ADINF") == [[2, 120, 150, 150, "0"]]
    assert each(found, "REMGR1 REMPRIOR REMDAY0", "doses later kept", "ADINF") == [
        ["5", 2, "BEFORE"],
        ["<5", None, "AFTER"],
        [None, None, "NONE"],
    ]
    assert each(found, "REMPRFL", "doses later") == ["Y", "N"]


def test_the_subgroups_of_history_and_treatment(found):
    assert each(found, "SYMGR1 HTNGR1 VASCGR1 IMMUNFL STERGR1 ANTICOAG", "ill12 ill13 ill5 ill6") == [
        [">=10", "4", "2", "N", "N3", "NONE"],
        [">=10", "3", "1", "N", "Y3", "NONE"],
        ["<6", "2", "1", "Y", "N3", "PROPHYLACTIC"],
        ["6-7", "1", "0", "N", "N3", "OTHER"],
    ]


def test_the_assays_limits(found):
    assert each(found, "ABNPGR ABSPGR AGBL ABAGGR", "later assayed") == [
        ["EQUIVOCAL", "POSITIVE", 1.5, "4"],
        ["POSITIVE", "NEGATIVE", 500, "1"],
    ]


def test_placebo_has_the_lot_that_the_pharmacy_was_using(found):
    assert each(found, "LOT", "later kept") == ["OLD", "NOW"]
    assert each(found, "POTENCY", "later kept") == pytest.approx([173.674589, 1736.74589])


def test_no_visit_is_expected_after_a_death_in_its_window(found):
    def expected(subject, parameter):
        return dict(found("ADVISIT", subject, "AVISITN AVALC", f"PARAMCD == '{parameter}' and ANL01FL == 'Y'"))

    assert expected("visited", "VISIT") == {1: "Y", 2: "Y", 3: "N", 5: "N", 7: "N", 14: "Y"}
    assert expected("visited", "BLOOD") == {1: "Y", 2: "N", 3: "N", 7: "N"}
    assert list(expected("dies8", "VISIT")) == [1, 2, 3, 5]
    assert list(expected("moved", "VITAL").items())[-2:] == [(14, "Y"), (28, "N")]
    assert [day for day, known in expected("dies8", "OUTCOME").items() if known == "Y"] == [0, 7, 14, 28]


def test_at_a_review_an_outcome_counts_once_it_is_known_or_due(written_out):
    on_day_7 = built(written_out, cutoff=date(7))
    assert each(on_day_7, "DUE7FL MISS7", "kept dies7 home7") == [["Y", None], ["Y", None], ["N", None]]
    assert on_day_7("ADRS", "dies7", "AVISITN AVAL", "PARAMCD == 'ORD'") == [[3, None], [5, None], [7, 7]]
    assert of(on_day_7, "ADEFF", "OUT14", "AVALC", "dies7") == [None]  # or the dead alone would have a Day 14
    assert of(on_day_7, "ADTTE", "TTDEATH", "AVAL CNSR", "dies8") == [[7, 1]]
    assert of(on_day_7, "ADTTE", "TTDISCH", "AVAL CNSR", "home7 home8") == [[7, 0], [6, 1]]
    assert on_day_7("ADVISIT", "kept", "AVISITN", "PARAMCD == 'VISIT' and ANL01FL == 'Y'") == [1, 2, 3, 5]
    assert each(built(written_out, cutoff=date(8)), "DUE7FL", "home7") == ["Y"]
