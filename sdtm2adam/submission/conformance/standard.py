"""What the SDTM and ADaM implementation guides fix about variables, as far as the rules use it. -- is the domain."""

from sdtm2adam.submission.conformance.dataset import CheckedDataset

_EVENTS = "AE BE CE DS DV HO MH"
_INTERVENTIONS = "AG CM EC EX ML PR SU"
_FINDINGS = "BS CP CV DA DD EG FA FT GF IE IS LB MB MI MK MO MS NV OE PC PE PP QS RE RP RS SC SR SS TR TU UR VS"
# The topic variables of each domain, by its observation class.
TOPICS = {
    **dict.fromkeys(_EVENTS.split(), "--TERM"),
    **dict.fromkeys(_INTERVENTIONS.split(), "--TRT"),
    **dict.fromkeys(_FINDINGS.split(), "--TESTCD --TEST"),
}
_FURTHER_REQUIRED = {"AE": "AEDECOD", "DS": "DSDECOD", "FA": "FAOBJ", "IE": "IECAT", "QS": "QSCAT"}
_REQUIRED_BY_DATASET = {
    "DM": "DOMAIN USUBJID SUBJID SITEID SEX COUNTRY",
    "CO": "DOMAIN USUBJID COSEQ COVAL",
    "SE": "DOMAIN USUBJID SESEQ ETCD SESTDTC",
    "SV": "DOMAIN USUBJID VISITNUM",
    "TA": "DOMAIN ARMCD ARM TAETORD ETCD EPOCH",
    "TE": "DOMAIN ETCD ELEMENT TESTRL",
    "TI": "DOMAIN IETESTCD IETEST IECAT",
    "TS": "DOMAIN TSSEQ TSPARMCD TSPARM",
    "TV": "DOMAIN VISITNUM TVSTRL",
    "RELREC": "RDOMAIN IDVAR RELID",
}


def required_values(data: CheckedDataset) -> list[str]:
    """Gives the variables that a dataset must have, with a value in every record."""
    if data.level == "adam":
        names = "USUBJID PARAMCD PARAM" if data.present("PARAMCD", "PARAM") else "USUBJID"
    elif data.name.startswith("SUPP"):
        names = "RDOMAIN USUBJID QNAM QLABEL QVAL QORIG"
    elif data.name in _REQUIRED_BY_DATASET:
        names = _REQUIRED_BY_DATASET[data.name]
    elif data.domain:
        topics = (topic for topic in dict.fromkeys(TOPICS.values()) if data.present(*topic.split()))
        topic = TOPICS.get(data.domain) or next(topics, "")
        # Devices, trial design and the like have their own shapes, of which nothing is asked here.
        names = f"DOMAIN USUBJID --SEQ {topic} {_FURTHER_REQUIRED.get(data.domain, '')}" if topic else "DOMAIN"
    else:
        names = ""
    if data.present("APID", "POOLID", "SPDEVID"):  # a record may then be about something other than a subject
        names = names.replace("USUBJID", "")
    return ["STUDYID", *map(data.with_domain, names.split())]


# These must be there, but may be missing for a subject.
ADSL_VARIABLES = ("SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ARM", "TRT01P")
POPULATION_FLAGS = ("FASFL", "SAFFL", "ITTFL", "PPROTFL", "COMPLFL", "RANDFL", "ENRLFL")

# The patterns of the names that must be numbers, and of those that must be text.
NUMBERS = {
    "sdtm": r"--(SEQ|DY|STDY|ENDY|STRESN|STNRLO|STNRHI|DOSE|DOSTOT|TPTNUM)|AGE|VISITNUM|VISITDY|TAETORD",
    "adam": r"AGE|AVAL|BASE|P?CHG|CNSR|ASEQ|SRCSEQ|PARAMN|AVISITN|ATPTN|A(ST|EN)?DY|TRT(\d\d)?[PA]N|\w+(DT|DTM)|ATM",
}
TEXTS = {
    "sdtm": r"STUDYID|DOMAIN|U?SUBJID|SITEID|SEX|RACE|(ACT)?ARM(CD)?|VISIT|EPOCH|IDVARVAL|QVAL|TSVAL|\w+DTC"
    r"|--(TERM|TRT|DECOD|TESTCD|TEST|ORRES|ORNRLO|ORNRHI|STRESC|TOXGR|SPID|GRPID)",
    "adam": r"STUDYID|U?SUBJID|SITEID|SEX|RACE|PARAM(CD)?|AVALC|BASEC|AVISIT|DTYPE|TRT(\d\d)?[PA]|\w+(FL|DTC)",
}

LABELS = {
    "STUDYID": "Study Identifier",
    "DOMAIN": "Domain Abbreviation",
    "USUBJID": "Unique Subject Identifier",
    "SUBJID": "Subject Identifier for the Study",
    "SITEID": "Study Site Identifier",
    "--SEQ": "Sequence Number",
    "RFSTDTC": "Subject Reference Start Date/Time",
    "RFENDTC": "Subject Reference End Date/Time",
    "AGE": "Age",
    "AGEU": "Age Units",
    "SEX": "Sex",
    "RACE": "Race",
    "ETHNIC": "Ethnicity",
    "COUNTRY": "Country",
    "ARMCD": "Planned Arm Code",
    "ARM": "Description of Planned Arm",
    "ACTARMCD": "Actual Arm Code",
    "ACTARM": "Description of Actual Arm",
    "VISITNUM": "Visit Number",
    "VISIT": "Visit Name",
    "VISITDY": "Planned Study Day of Visit",
    "EPOCH": "Epoch",
    "TRT01P": "Planned Treatment for Period 01",
    "TRT01A": "Actual Treatment for Period 01",
    "TRTP": "Planned Treatment",
    "TRTA": "Actual Treatment",
    "TRTSDT": "Date of First Exposure to Treatment",
    "TRTEDT": "Date of Last Exposure to Treatment",
    "SAFFL": "Safety Population Flag",
    "ITTFL": "Intent-To-Treat Population Flag",
    "PARAM": "Parameter",
    "PARAMCD": "Parameter Code",
    "PARAMN": "Parameter (N)",
    "AVAL": "Analysis Value",
    "AVALC": "Analysis Value (C)",
    "BASE": "Baseline Value",
    "BASETYPE": "Baseline Type",
    "CHG": "Change from Baseline",
    "PCHG": "Percent Change from Baseline",
    "ABLFL": "Baseline Record Flag",
    "DTYPE": "Derivation Type",
    "AVISIT": "Analysis Visit",
    "AVISITN": "Analysis Visit (N)",
    "ADT": "Analysis Date",
    "ADY": "Analysis Relative Day",
    "CNSR": "Censor",
}

# The criteria of seriousness.
SERIOUS_IF = ("AESCAN", "AESCONG", "AESDISAB", "AESDTH", "AESHOSP", "AESLIFE", "AESMIE")

# The short name of each variable's codelist. Any --TESTCD, --TEST, TSPARMCD and TSPARM have one of their own name.
CODELISTS = {
    **{name: name for name in ("SEX", "RACE", "ETHNIC", "AGEU", "EPOCH", "AESEV", "IECAT", "DSCAT", "DTYPE")},
    **dict.fromkeys(("AESER", *SERIOUS_IF, "AECONTRT", "--OCCUR", "--FAST"), "NY"),
    **dict.fromkeys(("VSORRESU", "VSSTRESU"), "VSRESU"),
    **dict.fromkeys(("LBORRESU", "LBSTRESU", "EGORRESU", "EGSTRESU", "--DOSU"), "UNIT"),
    **dict.fromkeys(("--STRF", "--ENRF", "--STRTPT", "--ENRTPT"), "STENRF"),
    "ARMNRS": "ARMNULRS",
    "AEACN": "ACN",
    "AEOUT": "OUT",
    "LBSPEC": "SPECTYPE",
    "--DOSFRM": "FRM",
    "--DOSFRQ": "FREQ",
    "--ROUTE": "ROUTE",
    "--NRIND": "NRIND",
    "--POS": "POSITION",
    "--LOC": "LOC",
    "--LAT": "LAT",
}

# Those that every interventional trial has. Regulators ask for more, by the kind of trial.
TRIAL_PARAMETERS = (
    *("ACTSUB", "ADAPT", "ADDON", "AGEMAX", "AGEMIN", "DCUTDESC", "DCUTDTC", "FCNTRY", "HLTSUBJI", "LENGTH", "NARMS"),
    *("OBJPRIM", "OUTMSPRI", "PLANSUB", "RANDOM", "REGID", "SENDTC", "SEXPOP", "SPONSOR", "STOPRULE", "STYPE"),
    *("TBLIND", "TCNTRL", "TITLE", "TPHASE", "TTYPE"),
)
NULL_FLAVOURS = (
    *("NI", "INV", "OTH", "PINF", "NINF", "UNC", "DER", "UNK", "ASKU", "NAV", "NAVU", "NASK", "QS", "TRC", "MSK", "NA"),
)
