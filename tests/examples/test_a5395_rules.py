"""The plan's rules at their edges, on participants written out here. Day 0 is 1 June 2020, dosed at noon."""

import datetime as dt

import pytest

pytestmark = pytest.mark.slow

SYMPTOMS = "COUGH DYSPNEA FEVERISH FATIGUE ACHES DIARRHEA VOMITING NAUSEA HEADACHE THROAT STUFFY RUNNY SMELL TASTE"
PRE, QUIET = -1, {20: {}}
# A card is for the evening of a day, or from before treatment. What it does not name is absent.
PEOPLE = {
    "hours23": {"stay": ("3 10:00", "4 09:59")},
    "hours24": {"stay": ("3 10:00", "4 10:00")},
    "moved": {"stay": ("3 10:00", "3 22:00", "3 22:00", "4 10:00")},
    "returned": {"stay": ("3 10:00", "3 22:00", "3 22:01", "4 11:00")},
    "admitted": {"stay": ("3", "9"), "cards": {PRE: {"COUGH": 2, "ANTIPYRETIC": "Yes"}, 0: {"COUGH": 3}}},
    "day0": {"stay": ("0 20:00", "5")},
    "day20": {"stay": ("20 23:00", "25 10:00")},
    "day21": {"stay": ("21", "25")},
    "day167": {"stay": ("167", "170")},
    "day168": {"stay": ("168", "170")},
    "dies20": {"death": 20, "cards": {PRE: {"TEMP": 101}, 0: {"TEMP": 101}}},
    "dies21": {"death": 21, "stay": ("18", "21")},
    "lost": {"off": ("Lost to follow-up", 19), "cards": {9: {}}},
    "traced": {"off": ("Withdrew consent", 9), "cards": {9: {}}, "contact": 20},
    "fever": {
        "cards": {PRE: {"TEMP": 101}, 0: {}, 1: {"TEMP": 100.5}, 2: {"TEMP": 100.4}, 4: {}, 5: {"ANTIPYRETIC": "Yes"}}
    },
    "unmeasured": {"cards": {3: {"TEMP": "", "ANTIPYRETIC": "Yes"}}},
    "fades": {"cards": {PRE: {"COUGH": 3}, 0: {"COUGH": 3}, 4: {"COUGH": 1}, 6: {"COUGH": 1}}},
    "relapses": {
        "cards": {day: {"USUAL_HEALTH": said} for day, said in [(2, "Yes"), (4, "No"), (7, "Yes"), (21, "No")]}
    },
    "never": {"cards": {20: {"USUAL_HEALTH": "No"}}},
    "like1": {"cards": {PRE: {"COUGH": 1, "ACHES": 3}, 0: {"COUGH": 2}}},
    "like2": {"cards": {PRE: {"COUGH": 2}, 0: {"ACHES": 2}}},
    "nopre": {"cards": {0: {"TASTE": 2}, 1: {}}},
    "gap": {"cards": {PRE: {}, 0: {}, 1: {"COUGH": "", "ACHES": 1}, 3: {"COUGH": 3}, 4: {}}},
    "faints": {"cards": {20: {"FAINTING": 1}}, "event": (20, 10007521, 1), "stopped": "Adverse event"},
    "fainted": {"cards": {PRE: {"FAINTING": 3}, 21: {"FAINTING": 3}}, "event": (21, 10007521, 1), "stopped": "Death"},
    "viral": {"event": (2, 10014662, 10014686), "tested": "-4 12:00", "household": "H", "randomised": "09:01"},
    "bacterial": {"event": (2, 10014662, 2), "tested": "-4 11:59", "household": "H", "randomised": "09:02"},
    "wrongkit": {"kit": "Of the other arm"},
    "undosed": {"dosed": False, "household": "H"},
    "swabbed": {"stay": ("5", "8"), "swabs": {0: "22.5", 19: "35", 21: ""}},
}


def date(day):
    return str(dt.date(2020, 6, 1) + dt.timedelta(int(str(day).split()[0])))


def moment(name, at):
    return {f"{name}_DATE": date(at), f"{name}_TIME": at.partition(" ")[2]}


def forms_of(about):
    yield "demog", {"CONSENT_DATE": date(-1), "BIRTH_DATE": "1970-01-01", "SEX": "F", "COUNTRY": "USA"}
    yield "enrolment", moment("RAND", f"0 {about.get('randomised', '09:00')}") | {"RISK": "Low"}
    yield "randomisation", {"ARM": "Active"}
    entry = {
        "HOUSEHOLD": about.get("household", ""),
        "SYMPTOM_DATE": date(-5),
        "SUBSET": "Yes",
        "FIRST_SYMPTOM": "Cough",
    }
    yield "entry", entry | moment("TEST", about.get("tested", "-1 12:00"))
    for drug, status in [("Hydroxychloroquine", "Completed"), ("Azithromycin", about.get("stopped", "Completed"))]:
        if about.get("dosed", True):
            given = {"DRUG": f"{drug} or placebo", "KIT": about.get("kit", "As assigned")}
            yield "treatment", given | moment("START", "0 12:00") | {"END_DATE": date(4), "STATUS": status}
    reason, day = about.get("off", ("Death", about["death"]) if "death" in about else ("Completed", 168))
    yield "off_study", {"OFF_DATE": date(day), "REASON": reason}
    if "death" in about:
        yield "death", {"DEATH_DATE": date(day), "CAUSE": "COVID-19"}
    if "contact" in about:
        yield "contacts", {"CONTACT_DATE": date(about["contact"])}
    for start, end in zip(about.get("stay", ())[::2], about.get("stay", ())[1::2], strict=True):
        yield "encounters", moment("START", start) | moment("END", end) | {"PLACE": "Hospital"}
    if "event" in about:
        day, group, term = about["event"]
        yield "ae", {"ONSET_DATE": date(day), "HLGT_CODE": group, "HLT_CODE": term, "SERIOUS": "No", "ACTION": "None"}
    well = dict.fromkeys([*SYMPTOMS.split(), "FAINTING"], 0) | {"TEMP": 98, "ANTIPYRETIC": "No", "USUAL_HEALTH": "Yes"}
    for day, card in about.get("cards", {} if "death" in about else QUIET).items():
        when = {"DIARY_DATE": date(max(day, 0)), "CARD": "Before treatment" if day == PRE else "Evening"}
        yield "diary", well | card | when | {"TEMP_UNIT": "F"}
    for day, cycle in about.get("swabs", {}).items():
        result = {"RESULT": "Detected" if cycle else "Not detected", "CYCLE": cycle}
        yield "swabs", result | {"SAMPLE_DATE": date(day), "SWAB": "Nasal"}


@pytest.fixture(scope="module")
def found(written_out):
    return written_out("a5395", {name: forms_of(about) for name, about in PEOPLE.items()})


@pytest.mark.parametrize(
    ("person", "times"),
    [
        ("hours23", {"PRIMARY": (21, 1), "URGENT": (4, 0)}),
        ("hours24", {"PRIMARY": (4, 0), "DEATH": (21, 1)}),
        ("moved", {"PRIMARY": (4, 0)}),
        ("returned", {"PRIMARY": (21, 1)}),
        ("admitted", {"NOFEVER": None, "NOSYMPT": (10, 1)}),
        ("day0", {"PRIMARY": (1, 0)}),
        ("day20", {"PRIMARY": (21, 0)}),
        ("day21", {"PRIMARY": (21, 1), "URGENT": (21, 1), "WEEK24": (22, 0)}),
        ("day167", {"WEEK24": (168, 0)}),
        ("day168", {"WEEK24": (168, 1)}),
        ("dies20", {"PRIMARY": (21, 0), "DEATH": (21, 0), "NOFEVER": (21, 1)}),
        ("dies21", {"PRIMARY": (19, 0), "DEATH": (21, 1)}),
        ("lost", {"PRIMARY": (10, 1), "LOST": (21, 0)}),
        ("traced", {"PRIMARY": (21, 1), "LOST": (21, 1)}),
        ("fever", {"NOFEVER": (3, 0), "NOSYMPT": None}),
        ("fades", {"NOFEVER": None, "NOSYMPT": (5, 0)}),
    ],
)
def test_times_count_day_0_as_day_1(found, person, times):
    own = {parameter: (days, censor) for parameter, days, censor in found("ADTTE", person, "PARAMCD AVAL CNSR")}
    assert {parameter: own.get(parameter) for parameter in times} == times


@pytest.mark.parametrize(
    ("person", "outcomes"),
    [
        ("fever", {"FEVER": 6, "FEVERT": 2, "SYMPTOM": 0}),
        ("unmeasured", {"FEVER": None, "FEVERT": None}),
        ("fades", {"FEVER": 0, "SYMPTOM": 3}),  # from 3 on day 1 to 1 on day 5, it is 2 on day 3
        ("relapses", {"HEALTH": 8}),
        ("never", {"HEALTH": 22}),
        ("hours23", {"FEVER": 0, "AUC": 0}),
        ("hours24", {"FEVER": 5, "SYMPTOM": 5, "HEALTH": 21, "AUC": 42 + 2}),
        ("day20", {"AUC": 42 + 1}),
        ("dies21", {"SYMPTOM": 21, "HEALTH": 22, "AUC": 42 + 3}),
        ("dies20", {"FEVER": 23, "SYMPTOM": 23, "HEALTH": 23, "AUC": 64}),
        ("faints", {"FAINT": 1, "CARDIAC": 1, "DISCAE": 1}),
        ("fainted", {"FAINT": 0, "CARDIAC": 0, "DISCAE": 0}),
        ("viral", {"CARDIAC": 1}),
        ("bacterial", {"CARDIAC": 0}),
    ],
)
def test_diary_and_safety_outcomes(found, person, outcomes):
    own = dict(found("ADEFF", person, "PARAMCD AVAL"))
    assert {parameter: own.get(parameter) for parameter in outcomes} == outcomes


@pytest.mark.parametrize(
    ("person", "area"),
    [
        ("nopre", (3 + 2) / 2 + 2 / 2),  # the two others with 2 on their first evening had 4 and 2 before
        ("fades", 3 + 4 * (3 + 1) / 2 + 2 * 1 + 14 * 1),  # missed cards are bridged, and the last is carried
        ("gap", (0 + 2) / 2 + 2 * (2 + 3) / 2 + 3 / 2),  # the cough of day 2 is a third of the way from 0 to 3
    ],
)
def test_the_symptom_area_fills_what_is_missing(found, person, area):
    assert found("ADEFF", person, "AVAL", "PARAMCD == 'AUC'") == [pytest.approx(area / 21)]


def test_the_populations_of_the_sensitivity_analyses(found):
    flags = [found("ADSL", name, "MITTFL HOUSE1FL")[0] for name in ("undosed", "viral", "bacterial", "lost")]
    assert flags == [["N", "N"], ["Y", "Y"], ["Y", "N"], ["Y", "Y"]]
    assert [found("ADSL", name, "TESTHRS")[0] for name in ("viral", "bacterial")] == [96, pytest.approx(96 + 1 / 60)]


def test_the_actual_arm_follows_from_the_assigned_one_and_the_kit(found):
    arms = [found("ADSL", name, "TRT01P TRT01A")[0] for name in ("lost", "wrongkit", "undosed")]
    assert arms == [["HCQ + Azithro"] * 2, ["HCQ + Azithro", "Placebo"], ["HCQ + Azithro", None]]


def test_an_interim_review_counts_only_what_was_known_and_due(written_out):
    people = {name: forms_of(PEOPLE[name]) for name in ("admitted", "day0", "lost", "fever")}
    early = {"stay": ("4 20:00", "9"), "cards": {3: {}}}, {"off": ("Lost to follow-up", 3), "cards": {2: {}}}
    found = written_out(
        "a5395", people | dict(zip(("today", "gone"), map(forms_of, early), strict=True)), cutoff=date(4)
    )

    def outcome(name, parameter="PRIMARY"):
        return found("ADTTE", name, "AVAL CNSR", f"PARAMCD == '{parameter}'")[0]

    # A stay that began the day before has lasted 24 hours; one of that evening has not yet.
    assert [outcome(name) for name in ("admitted", "day0", "today")] == [[4, 0], [1, 0], [5, 1]]
    assert found("ADSL", "admitted", "HOSPLDY DAY20FL") == [[5, "N"]]
    # A loss would be an event on a day that has not come, and a duration would be cut short.
    assert outcome("gone", "LOST") == [5, 1]
    assert found("ADEFF", "fever", "PARAMCD") == ["CARDIAC", "DISCAE", "FAINT"]


def test_a_swab_that_is_not_detected_ranks_highest_and_one_missed_in_hospital_lowest(found):
    assert found("ADMB", "swabbed", "AVISIT DETFL IMPDET IMPRANK BASE", "ANL01FL == 'Y' or ILLFL == 'Y'") == [
        ["Day 0", "Y", "Y", 22.5, 22.5],
        ["Day 6", None, "Y", 0, 22.5],
        ["Day 20", "N", "N", 999, 22.5],
    ]
