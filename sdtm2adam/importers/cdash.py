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
    """An SDTM domain that can be proposed. `kind` is its observation class, or blank for a special purpose."""

    code: str
    label: str
    kind: str
    words: str  # a pattern for the words that name its files, such as "conmeds"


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
_DATE_WORD = re.compile(r"^DATE(OF)?|(DATE|DTCOL|DAT|DTC|DT)$")  # in DATEOFBIRTH, AESTDAT
_TIME_WORD = re.compile(r"^TIME(OF)?|(TIME|TMCOL|TIM|TM)$")  # in TIMEOFDOSE, AESTTIM
_SEPARATOR = re.compile(r"[\W_]")
_EC_PREFIX = re.compile("^EC(?=[A-Z]{3})")  # of ECDOSE
_ROUND_A_VITAL_SIGN = re.compile("^VS|(VS)?ORRES$")  # all of SYSBPVSORRES but SYSBP


@dataclass(frozen=True)
class TargetVariable:
    """A row of domains.csv: an SDTM variable, the kind of its values, and the names that its column may have."""

    name: str
    label: str
    kind: str
    names: tuple[str, ...]


def column_key(column: str) -> str:
    """Gives a column's name in capitals, without separators, and without the prefix IT. that ODM's exports have."""
    return _SEPARATOR.sub("", column.upper().removeprefix("IT."))


def find_column(columns: Collection[str], names: str) -> str:
    """Gives the column that has the first of `names`, which spaces separate, or blank."""
    by_name = {column_key(column): column for column in reversed(list(columns))}
    return next((by_name[name] for name in names.split() if name in by_name), "")


@cache
def targets(code: str) -> tuple[TargetVariable, ...]:
    """Gives the variables that can be proposed for a domain.

    Of two rows for one variable the first counts, so one for the domain itself has to stand before one for its class.
    """
    variables: dict[str, TargetVariable] = {}
    with files(__package__).joinpath("domains.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if {code, DOMAINS[code].kind} & set(row["Domain"].split()):
                name, names = (row[heading].replace("--", code) for heading in ("Variable", "Names"))
                variables.setdefault(name, TargetVariable(name, row["Label"], row["Kind"], tuple(names.split())))
    return tuple(variables.values())


def _as_collected(column: str, code: str) -> str:
    """Gives a column's key, with EX for EC, which is how exposure is collected."""
    return _EC_PREFIX.sub("EX", column_key(column)) if code == "EX" else column_key(column)


def match_columns(code: str, columns: Collection[str], form: str = "") -> dict[str, str]:
    """Gives the column of each of a domain's variables that has one. Its own name goes before any other.

    A column may have its `form`'s name before its own, as in SAE_ONSET.
    """
    column_of: dict[str, str] = {}
    prefix = re.compile(rf"^{re.escape(form)}[_. ]" if form and form.upper() != code else "^", re.IGNORECASE)
    names = {column: _as_collected(prefix.sub("", column), code) for column in columns}
    stems = {column: _DATE_WORD.sub("", name) or "." for column, name in names.items()}
    for exact in (True, False):
        for target in (target for target in targets(code) if target.name not in column_of):
            keys = stems if target.kind == "date" and not exact else names
            unused = {name: column for column, name in reversed(keys.items()) if column not in column_of.values()}
            if name := next((name for name in ([target.name] if exact else target.names) if name in unused), ""):
                column_of[target.name] = unused[name]
    return column_of


def topic_of(code: str) -> str:
    """Gives a domain's topic variable, which says what a record is about. For findings it is the result."""
    return {"events": f"{code}TERM", "interventions": f"{code}TRT", "findings": f"{code}ORRES"}.get(
        DOMAINS[code].kind, ""
    )


def time_column(date: str, columns: Collection[str]) -> str:
    """Gives the column with the time that goes with a date's column, or blank."""
    stem = _DATE_WORD.sub("", column_key(date))
    time_columns = (column for column in columns if _TIME_WORD.search(column_key(column)))
    return next(
        (column for column in time_columns if column != date and _TIME_WORD.sub("", column_key(column)) == stem), ""
    )


def domain_of(stem: str, columns: Collection[str]) -> tuple[str, str]:
    """Guesses an extract's domain from its columns and its file's name. Returns the code, or blank, and the reason."""
    prefixed_columns = {
        code: sum(_as_collected(column, code).startswith(code) for column in match_columns(code, columns).values())
        for code in DOMAINS
    }
    words = " ".join(re.findall(r"[a-z]+", stem.lower()))
    by_file_name = [
        code for code, domain in DOMAINS.items() if re.search(rf"\b({code.lower()}|{domain.words})\b", words)
    ]
    best = max(prefixed_columns, key=lambda code: (prefixed_columns[code], code in by_file_name))
    if prefixed_columns[best] >= 2:
        return best, "its columns' names"
    if by_file_name:
        return by_file_name[-1], "its name"
    if len(match_columns("DM", columns).keys() & {"SEX", "RACE", "AGE", "BRTHDTC"}) >= 2:
        return "DM", "its columns' names"
    return (best, "its columns' names") if prefixed_columns[best] else ("", "")


def vital_sign(column: str) -> str:
    """Gives the test code of a column such as SBP or WEIGHT, or blank."""
    name = _ROUND_A_VITAL_SIGN.sub("", column_key(column))
    return next((code for code, (_, names) in VITAL_SIGNS.items() if name in (code, *names.split())), "")
