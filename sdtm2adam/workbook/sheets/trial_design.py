"""The sheets of the trial design datasets, whose headings are SDTM's variables. Templates read them."""

import textwrap
from collections.abc import Sequence
from typing import ClassVar

import pyarrow as pa

from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.xpt_writing import MAX_TEXT
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.row import REQUIRED, SheetRow, column

_CONTINUATIONS = 5  # TSVAL1 and so on, as many as the template has


class TrialRow(SheetRow):
    """A row of a trial design sheet."""

    permissible: ClassVar[tuple[str, ...]] = ()  # the columns that are left out if they are blank in every row

    def record(self) -> dict[str, object]:
        """Gives its values by SDTM variable, with None for a blank cell."""
        return {self.heading(field): None if value == "" else value for field, value in self}


class TrialParameter(TrialRow):
    """A row of TrialSummary, for TS."""

    sheet = "TrialSummary"
    permissible = ("TSGRPID",)
    code: str = column("TSPARMCD", "The parameter's short name. Repeat it for each of its values.", REQUIRED)
    name: str = column("TSPARM", "The parameter's name.", REQUIRED, width=40)
    value: str = column("TSVAL", "Its value. A blank ACTSUB, SSTDTC or SENDTC is taken from DM.", width=60)
    flavour: str = column("TSVALNF", "Why there is no value, such as NA, UNK or PINF.")
    value_code: str = column("TSVALCD", "The value's code, such as C49488.")
    reference: str = column("TSVCDREF", "The terminology of that code, such as CDISC CT or ISO 8601.")
    version: str = column("TSVCDVER", "The version of that terminology.")
    group: str = column("TSGRPID", "Ties parameters together, such as a treatment and its dose.")

    def about(self) -> str:
        return self.code

    def record(self) -> dict[str, object]:
        """Gives its values by SDTM variable. A long value goes on in TSVAL1 and so on, broken between words."""
        record = super().record()
        if len(self.value.encode()) <= MAX_TEXT:
            return record
        # The limit is in bytes and the width in characters, so the width is lowered until every piece fits.
        for width in range(MAX_TEXT, 0, -1):
            pieces = textwrap.wrap(self.value, width, break_on_hyphens=False)
            if all(len(piece.encode()) <= MAX_TEXT for piece in pieces):
                break
        if len(pieces) > _CONTINUATIONS + 1:
            raise StudyError.at(self.at("value"), f"does not fit TSVAL to TSVAL{_CONTINUATIONS}. Shorten it.")
        for number, piece in enumerate(pieces):
            record["TSVAL" if number == 0 else f"TSVAL{number}"] = piece
        return record


class TrialArm(TrialRow):
    """A row of TrialArms, for TA."""

    sheet = "TrialArms"
    code: str = column("ARMCD", "The arm's code, as in DM. An arm has a row for each element, in order.", REQUIRED)
    name: str = column("ARM", "The arm's name, as in DM.", REQUIRED, width=28)
    element: str = column("ETCD", "An element of the TrialElements sheet.", REQUIRED)
    element_name: str = column("ELEMENT", "That element's name.", width=28)
    epoch: str = column("EPOCH", "The epoch that the element is in.", REQUIRED, width=18)
    branch: str = column("TABRANCH", "What puts a subject on this arm at the element's end.", width=36)
    transition: str = column("TATRANS", "When a subject skips to a later element.", width=36)
    permissible = ("ELEMENT",)

    def about(self) -> str:
        return self.code


class TrialElement(TrialRow):
    """A row of TrialElements, for TE."""

    sheet = "TrialElements"
    permissible = ("TEENRL", "TEDUR")
    code: str = column("ETCD", "The element's code, of at most 8 characters.", REQUIRED)
    name: str = column("ELEMENT", "The element's name.", REQUIRED, width=28)
    start: str = column("TESTRL", "What starts it, in words.", REQUIRED, width=44)
    end: str = column("TEENRL", "What ends it, in words.", width=44)
    duration: str = column("TEDUR", "Its planned length in ISO 8601, such as P2W.")

    def about(self) -> str:
        return self.code


class TrialVisit(TrialRow):
    """A row of TrialVisits, for TV."""

    sheet = "TrialVisits"
    permissible = ("VISITDY", "TVENRL")
    number: float = column("VISITNUM", "The planned visit's number.", REQUIRED)
    name: str = column("VISIT", "Its name.", REQUIRED, width=24)
    day: int | None = column("VISITDY", "Its planned study day.", None)
    arm: str = column("ARMCD", "The arm, if the arms have different visits.")
    start: str = column("TVSTRL", "When it starts, in words.", REQUIRED, width=44)
    end: str = column("TVENRL", "When it ends, in words.", width=44)

    def about(self) -> str:
        return self.name


class TrialCriterion(TrialRow):
    """A row of TrialCriteria, for TI."""

    sheet = "TrialCriteria"
    permissible = ("TIVERS",)
    code: str = column("IETESTCD", "The criterion's short name, such as INCL01.", REQUIRED)
    text: str = column("IETEST", "The criterion, in at most 200 bytes.", REQUIRED, width=80)
    category: str = column("IECAT", "INCLUSION or EXCLUSION.", REQUIRED, offers=("INCLUSION", "EXCLUSION"))
    version: str = column("TIVERS", "The version of the protocol that has it.")

    def about(self) -> str:
        return self.code


TRIAL_SHEETS: dict[str, type[TrialRow]] = {
    "TS": TrialParameter,
    "TA": TrialArm,
    "TE": TrialElement,
    "TV": TrialVisit,
    "TI": TrialCriterion,
}


def as_dataset(rows: Sequence[TrialRow]) -> Dataset:
    """Gives one sheet's rows as an input dataset. ROW_NUMBER keeps their order, which here has a meaning."""
    records = [row.record() | {"ROW_NUMBER": row.row_number} for row in rows]
    columns = {}
    for name in dict.fromkeys(name for record in records for name in record):
        values = pa.array([record.get(name) for record in records])
        if name not in rows[0].permissible or values.null_count < len(values):
            numeric = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
            columns[name] = values.cast(pa.float64() if numeric else pa.string())
    return Dataset(rows[0].sheet.upper(), pa.table(columns), lines=[row.row_number for row in rows])
