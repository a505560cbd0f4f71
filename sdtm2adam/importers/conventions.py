"""The derivations that the standards' names usually stand for. They are only ever proposed."""

import re
from collections.abc import Collection

_ADAM = {
    "CHG": "AVAL - BASE",
    "PCHG": "percent_change(AVAL, BASE)",
    "BASE": "baseline(AVAL, by := [PARAMCD])",
    "ADY": "study_day(ADT, ADSL.TRTSDT)",
    "ASTDY": "study_day(ASTDT, ADSL.TRTSDT)",
    "AENDY": "study_day(AENDT, ADSL.TRTSDT)",
    "AVISIT": "analysis_visit(ADY)",
    "TRTDURD": "duration(TRTSDT, TRTEDT)",
    "CNSR": "event_censor()",
    "EVNTDESC": "event_description()",
    "SRCDOM": "event_dataset()",
    "SRCVAR": "event_variable()",
    "SRCSEQ": "event_seq()",
}
_SDTM = {
    "--DY": "study_day(--DTC, DM.RFSTDTC)",
    "--STDY": "study_day(--STDTC, DM.RFSTDTC)",
    "--ENDY": "study_day(--ENDTC, DM.RFSTDTC)",
    "--TEST": "decode(--TESTCD)",
    "--STRESN": "standard_value(--ORRES, --ORRESU, --TESTCD)",
    "--STRESU": "standard_unit(--ORRESU, --TESTCD)",
    "VISITNUM": "visit_number(VISIT)",
    "VISITDY": "visit_day(VISIT)",
    "RFXSTDTC": "min(EX.EXSTDTC)",
    "RFXENDTC": "max(EX.EXENDTC)",
}
_UNQUALIFIED_VARIABLE = re.compile(r"(?<![.\w])[A-Z]\w+\b(?!\.)")  # ADT, but neither part of ADSL.TRTSDT


def usual_derivation(name: str, domain: str, variables: Collection[str], keys: Collection[str] = ()) -> str:
    """Gives the expression that a standard variable usually has. `domain` is blank for ADaM.

    Returns blank if there is none, or if the dataset's `variables` lack one that it reads.
    """
    generic = f"--{name.removeprefix(domain)}" if domain and name.startswith(domain) else name
    text = (_SDTM if domain else _ADAM).get(generic, "").replace("--", domain)
    order = [key for key in keys if key not in ("STUDYID", "USUBJID", name)]
    if generic in ("--SEQ", "ASEQ") and order:
        text = f"seq({', '.join(order)})"
    if name == "EPOCH" and domain:
        text = next((f"epoch({domain}{end})" for end in ("STDTC", "DTC") if domain + end in variables), "")
    if generic.startswith("SRC") and "CNSR" not in variables:  # the proposals are those for a time to an event
        return ""
    return text if all(variable in variables for variable in _UNQUALIFIED_VARIABLE.findall(text)) else ""
