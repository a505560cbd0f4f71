"""Which domain an extract is for, and which variable each column, going by CDASH's names and by common English ones.

domains.csv lists the variables in their order. There -- is the domain, and the names of a date are those of its
columns without the word for date, so that a dot stands for a column called DATE.
"""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Domain:
    code: str
    label: str
    kind: str
    words: str  # that name its files


DOMAINS = {
    domain.code: domain
    for domain in (
        Domain("DM", "Demographics", "", "demog\\w*|demo|subjects?|patients?|enrol\\w*|randomi[sz]\\w*|rand"),
        Domain("SV", "Subject Visits", "", "visits?"),
        Domain("EX", "Exposure", "interventions", "ec|exposure|dos(e|es|ing)|infusions?"),
        Domain("CM", "Concomitant/Prior Medications", "interventions", "con ?meds?|concomitant|medications?|meds"),
        Domain("PR", "Procedures", "interventions", "procedures?|surgery"),
        Domain("SU", "Substance Use", "interventions", "substances?"),
        Domain("AE", "Adverse Events", "events", "s?aes?|adverse\\w*"),
        Domain("CE", "Clinical Events", "events", "clinical events?"),
        Domain("DS", "Disposition", "events", "disposition|end of study|eos|completion|termination|withdrawals?"),
        Domain("DV", "Protocol Deviations", "events", "deviations?"),
        Domain("HO", "Healthcare Encounters", "events", "hospitali[sz]ations?"),
        Domain("MH", "Medical History", "events", "history|medhist"),
        Domain("VS", "Vital Signs", "findings", "vitals?|vitalsigns"),
        Domain("LB", "Laboratory Test Results", "findings", "labs?|laboratory|chem\\w*|ha?ematology|urinalysis"),
        Domain("EG", "ECG Test Results", "findings", "ecgs?|ekg"),
        Domain("PE", "Physical Examination", "findings", "physical"),
        Domain("QS", "Questionnaires", "findings", "questionnaires?"),
        Domain("SC", "Subject Characteristics", "findings", "characteristics"),
        Domain("IE", "Inclusion/Exclusion Criteria Not Met", "findings", "inclusion|eligibility"),
    )
}
SUBJECT_NAMES = "SUBJID SUBJECT SUBJECTID SUBJECTNUMBER SUBJECTNO SUBJNO SUBJ PATNUM PATIENT PATIENTID PATID PATNO"
SUBJECT_NAMES += " PARTICIPANT PARTICIPANTID PTID PID RECORDID"
SITE_NAMES = "SITEID SITE SITENUMBER SITENO CENTRE CENTER"
STUDY_NAMES = "STUDYID STUDY PROTOCOL PROJECT"
# A form of vital signs has a column for each test.
VITAL_SIGNS = {
    "SYSBP": ("Systolic Blood Pressure", "SBP SYSTOLIC SYSTOLICBP"),
    "DIABP": ("Diastolic Blood Pressure", "DBP DIASTOLIC DIASTOLICBP"),
    "PULSE": ("Pulse Rate", "PULSERATE"),
    "HR": ("Heart Rate", "HEARTRATE"),
    "RESP": ("Respiratory Rate", "RESPRATE RESPIRATORYRATE"),
    "TEMP": ("Temperature", "TEMPERATURE"),
    "HEIGHT": ("Height", "HT"),
    "WEIGHT": ("Weight", "WT"),
    "BMI": ("Body Mass Index", ""),
    "OXYSAT": ("Oxygen Saturation", "SPO2"),
}
_DATE, _TIME = r"^DATE(OF)?|(DATE|DTCOL|DAT|DTC|DT)$", r"^TIME(OF)?|(TIME|TMCOL|TIM|TM)$"


@dataclass(frozen=True)
class Target:
    name: str
    label: str
    kind: str
    names: tuple[str, ...]


def plain(column: str) -> str:
    """Without the prefix that ODM's exports have, and without separators."""
    return re.sub(r"[\W_]", "", re.sub(r"^IT\.", "", column.upper()))


def find(columns: Collection[str], names: str) -> str:
    by_name = {plain(column): column for column in reversed(list(columns))}
    return next((by_name[name] for name in names.split() if name in by_name), "")


@cache
def targets(code: str) -> tuple[Target, ...]:
    """A row for the domain itself goes before one for its class."""
    found: dict[str, Target] = {}
    with files(__package__).joinpath("domains.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if {code, DOMAINS[code].kind} & set(row["Domain"].split()):
                name, names = (row[heading].replace("--", code) for heading in ("Variable", "Names"))
                found.setdefault(name, Target(name, row["Label"], row["Kind"], tuple(names.split())))
    return tuple(found.values())


def _as_collected(column: str, code: str) -> str:
    """Exposure is collected as EC."""
    return re.sub("^EC(?=[A-Z]{3})", "EX", plain(column)) if code == "EX" else plain(column)


def matches(code: str, columns: Collection[str], form: str = "") -> dict[str, str]:
    """The column of each variable that has one. A variable's own name goes before any other.

    A column may have its `form`'s name before its own, as in SAE_ONSET.
    """
    found: dict[str, str] = {}
    prefix = re.compile(rf"^{re.escape(form)}[_. ]" if form and form.upper() != code else "^", re.IGNORECASE)
    names = {column: _as_collected(prefix.sub("", column), code) for column in columns}
    stems = {column: re.sub(_DATE, "", name) or "." for column, name in names.items()}
    for exact in (True, False):
        for target in (target for target in targets(code) if target.name not in found):
            known = stems if target.kind == "date" and not exact else names
            free = {name: column for column, name in reversed(known.items()) if column not in found.values()}
            if name := next((name for name in ([target.name] if exact else target.names) if name in free), ""):
                found[target.name] = free[name]
    return found


def topic_of(code: str) -> str:
    """The variable that says what a record is about."""
    return {"events": f"{code}TERM", "interventions": f"{code}TRT", "findings": f"{code}ORRES"}.get(
        DOMAINS[code].kind, ""
    )


def time_of(date: str, columns: Collection[str]) -> str:
    """The column with the time that goes with a date."""
    stem = re.sub(_DATE, "", plain(date))
    timed = (column for column in columns if re.search(_TIME, plain(column)))
    return next((column for column in timed if column != date and re.sub(_TIME, "", plain(column)) == stem), "")


def domain_of(stem: str, columns: Collection[str]) -> tuple[str, str]:
    """Its code, or blank, and what speaks for it."""
    own = {
        code: sum(_as_collected(column, code).startswith(code) for column in matches(code, columns).values())
        for code in DOMAINS
    }
    words = " ".join(re.findall(r"[a-z]+", stem.lower()))
    named = [code for code, domain in DOMAINS.items() if re.search(rf"\b({code.lower()}|{domain.words})\b", words)]
    best = max(own, key=lambda code: (own[code], code in named))
    if own[best] >= 2:
        return best, "its columns' names"
    if named:
        return named[-1], "its name"
    if len(matches("DM", columns).keys() & {"SEX", "RACE", "AGE", "BRTHDTC"}) >= 2:
        return "DM", "its columns' names"
    return (best, "its columns' names") if own[best] else ("", "")


def vital_sign(column: str) -> str:
    name = re.sub("^VS|(VS)?ORRES$", "", plain(column))
    return next((code for code, (_, names) in VITAL_SIGNS.items() if name in (code, *names.split())), "")
