"""The words that Define-XML 2.1 allows, and what specifications write for them."""

from collections.abc import Iterable, Mapping

from sdtm2adam.runtime.problems import Problems, suggest
from sdtm2adam.submission.define.model import TERMINOLOGY
from sdtm2adam.workbook.reading import name_key
from sdtm2adam.workbook.sheets.define import ORIGINS
from sdtm2adam.workbook.sheets.row import SheetRow

CLASSES = (
    *("EVENTS", "FINDINGS", "FINDINGS ABOUT", "INTERVENTIONS", "RELATIONSHIP", "SPECIAL PURPOSE", "STUDY REFERENCE"),
    *("TRIAL DESIGN", "ADAM OTHER", "BASIC DATA STRUCTURE", "OCCURRENCE DATA STRUCTURE", "REFERENCE DATA STRUCTURE"),
    *("SUBJECT LEVEL ANALYSIS DATASET", "DEVICE LEVEL ANALYSIS DATASET", "MEDICAL DEVICE BASIC DATA STRUCTURE"),
    "MEDICAL DEVICE OCCURRENCE DATA STRUCTURE",
)
SUBCLASSES = (
    *("ADVERSE EVENT", "TIME-TO-EVENT", "MEDICAL DEVICE TIME-TO-EVENT", "NON-COMPARTMENTAL ANALYSIS"),
    "POPULATION PHARMACOKINETIC ANALYSIS",
)
STANDARDS = (
    *("SDTMIG", "SDTMIG-AP", "SDTMIG-MD", "SENDIG", "SENDIG-AR", "SENDIG-DART", "SENDIG-GENETOX", "BIMO"),
    *("ADaMIG", "ADaM-OCCDSIG", "ADaMIG-MD", "ADaMIG-NCA", "ADaMIG-popPK", TERMINOLOGY),
)
PUBLISHING_SETS = ("SDTM", "ADaM", "SEND", "CDASH", "DEFINE-XML")
METHOD_TYPES = ("Computation", "Imputation", "Transpose", "Other")
CODELIST_TYPES = ("text", "integer", "float")
# Define-XML 2.0 said in one word what 2.1 says in two.
OLD_ORIGINS = {
    "crf": ("Collected", "Investigator"),
    "ecrf": ("Collected", "Investigator"),
    "edt": ("Collected", "Vendor"),
}

# What specifications write for short, in small letters without blanks.
_SHORT: Mapping[str, str] = {
    "bds": "BASIC DATA STRUCTURE",
    "occds": "OCCURRENCE DATA STRUCTURE",
    "adsl": "SUBJECT LEVEL ANALYSIS DATASET",
    "subjectlevel": "SUBJECT LEVEL ANALYSIS DATASET",
    "other": "ADAM OTHER",
    "specialpurposedomains": "SPECIAL PURPOSE",
    "sdtm": "SDTMIG",
    "cdiscsdtm": "SDTMIG",
    "adam": "ADaMIG",
    "cdiscadam": "ADaMIG",
    "send": "SENDIG",
}


def define_spelling(text: str, words: Iterable[str]) -> str:
    """Gives the one of the words that a text means, in Define-XML's spelling; or an empty text."""
    by_key = {name_key(word): word for word in words}
    text_key = name_key(text)
    return by_key.get(text_key) or by_key.get(f"{text_key}s") or by_key.get(name_key(_SHORT.get(text_key, ""))) or ""


def origin_of(text: str) -> tuple[str, str]:
    """Gives the type of origin that a text means, or an empty text, and the source that it implies."""
    return OLD_ORIGINS.get(name_key(text)) or (define_spelling(text, ORIGINS), "")


def allowed_word(text: str, words: tuple[str, ...], row: SheetRow, field: str, problems: Problems) -> str:
    """Gives the word that a cell means. One that the schema would refuse gives an empty text, with a warning.

    It is no error, since documentation never stops a build.
    """
    spelling = define_spelling(text, words)
    if text and not spelling:
        message = f'Define-XML has no {row.heading(field)} "{text}", so define.xml is without it.'
        problems.warn(row.at(field), message + suggest(text, words))
    return spelling
