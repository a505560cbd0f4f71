"""The sheets that hold rules as data: terminology, visits, windows, epochs, units, term baskets and events."""

import math
import operator
import re
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from sdtm2adam.workbook.sheets.define import comment_column
from sdtm2adam.workbook.sheets.row import REQUIRED, Items, Name, SheetRow, Upper, column

_LIMIT = r"(<=|>=|<|>|=)\s*(-?\d+(?:\.\d+)?)"  # a sign and a number, such as >=65
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}


def _checked_range(text: str) -> str:
    text = text.replace("≤", "<=").replace("≥", ">=")
    if not re.fullmatch(rf"{_LIMIT}(\s*(and)?\s*{_LIMIT})?", text, re.IGNORECASE):
        raise ValueError("is not a range. Write one or two limits, such as <65 or >=65 and <=80")
    return text


def _parse_fraction(text: str) -> float:
    try:
        numerator, _, denominator = text.partition("/")
        return float(Fraction(numerator) / Fraction(denominator or 1))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError("is not a number. Write one such as 2.54 or 5/9") from None


class CodelistTerm(SheetRow):
    """A row of Codelists: one term of a codelist."""

    sheet = "Codelists"
    id: str = column("ID", "Rows with one ID make one codelist.", REQUIRED)
    name: str = column("Name", "The codelist's name.", width=24)
    order: float | None = column("Order", "Its place in tables. Blank keeps the sheet's.", None, width=7)
    term: str = column("Term", "The submission value.", REQUIRED, width=34)
    decode: str = column("Decoded Value", "What tables print, and what decode() gives.", width=34)
    synonyms: Items = column(
        "Synonyms", "How sites typed it, with | between. Case and spacing do not matter.", (), width=40
    )
    range: Annotated[str, AfterValidator(_checked_range)] = column(
        "Range", "The numbers that category() gives this term, such as >=65 and <=80.", width=18
    )
    list_code: str = column("NCI Codelist Code", "Such as C66731. Once in a codelist is enough.")
    code: str = column("NCI Term Code", "Such as C16576. In a codelist with a code, a term without one is extended.")
    data_type: str = column("Data Type", "Blank is that of its variables.", offers=("text", "integer", "float"))
    terminology: str = column("Terminology", "An ID of the Standards sheet.")
    comment: str = comment_column()
    rank: float | None = column("Rank", "The term's size among the others, for define.xml.", None, width=7)
    format_name: str = column("SAS Format Name", "The codelist's, such as $SEX.")
    list_description: str = column("Codelist Description", "The codelist, in words.")
    description: str = column("Term Description", "The term, in words.")

    def about(self) -> str:
        return self.id

    def range_contains(self, number: float) -> bool:
        """Says whether a number is within its Range. A term without a Range has no number."""
        limits = re.findall(_LIMIT, self.range)
        return bool(limits) and all(_COMPARE[sign](number, float(limit)) for sign, limit in limits)


class Visit(SheetRow):
    """A row of Visits: a planned visit, with the names that the extracts give it."""

    sheet = "Visits"
    name: str = column("Visit", "The value of VISIT.", REQUIRED, width=26)
    number: float | None = column(
        "Number", "The value of VISITNUM. If blank, the collected name ends in its own: Unscheduled 4.1.", None
    )
    day: int | None = column("Day", "The planned study day, VISITDY.", None)
    synonyms: Items = column("Synonyms", "Its other names in the extracts, with | between.", (), width=40)

    def about(self) -> str:
        return self.name


class VisitWindow(SheetRow):
    """A row of Windows: the study days that count as one analysis visit."""

    sheet = "Windows"
    id: Upper = column("ID", "Rows with one ID make one set of windows, in order. The usual set needs none.")
    name: str = column("Visit", "The value of AVISIT.", REQUIRED, width=26)
    number: float | None = column("Number", "The value of AVISITN. Blank is its place in the set.", None)
    target: float | None = column("Target", "The planned day.", None)
    first: float | None = column("From", "Its first day. Blank has no limit.", None)
    last: float | None = column("To", "Its last day. With both blank, no day is in it.", None)

    def about(self) -> str:
        return f"{self.id} {self.name}".strip()

    @property
    def has_days(self) -> bool:
        """Whether any day is in it. None is if both From and To are blank."""
        return self.first is not None or self.last is not None

    @property
    def days(self) -> tuple[float, float]:
        """Its first and its last day. A blank one is infinite."""
        first = -math.inf if self.first is None else self.first
        last = math.inf if self.last is None else self.last
        return first, last


class Epoch(SheetRow):
    """A row of Epochs: when an epoch, a period or a phase starts and ends for a subject."""

    sheet = "Epochs"
    id: Upper = column("ID", "Names another division of time, such as periods or phases. EPOCH's needs none.")
    name: str = column("Epoch", "The value of EPOCH. List the epochs in their order.", REQUIRED, width=20)
    start: str = column(
        "Start",
        "The subject's first day in it, such as DM.RFXSTDTC. It lasts until a later epoch starts. "
        "Blank, for the first epoch, takes all earlier dates.",
        width=60,
    )
    end: str = column("End", "The subject's last day in it, if that is before the next epoch starts.", width=40)

    def about(self) -> str:
        return self.name


class Unit(SheetRow):
    """A row of Units: how a collected unit is converted to the standard one."""

    sheet = "Units"
    test: str = column("Test", "The test's code. Blank is for any test without rows of its own.")
    collected: str = column("From", "The collected unit. Blank if all values are in the standard one.")
    standard: str = column("To", "The standard unit.", REQUIRED)
    offset: float = column("Offset", "Added before the factor is applied: -32 for Fahrenheit.", 0.0)
    factor: Annotated[float | None, BeforeValidator(_parse_fraction)] = column(
        "Factor", "Standard = (collected + Offset) x Factor. A fraction such as 5/9 is allowed.", None
    )
    decimals: int | None = column("Decimals", "The decimals that a converted value keeps.", None, ge=0, le=12)

    def about(self) -> str:
        return self.test


class QueryTerm(SheetRow):
    """A row of Queries: one term of a basket, such as a standardised MedDRA query."""

    sheet = "Queries"
    id: Upper = column("ID", "Rows with one ID make one basket of terms.", REQUIRED)
    name: str = column("Name", "What query() gives. Once in a basket is enough.", width=30)
    variable: Name = column("Variable", "The variable that holds the term, such as AEDECOD.", REQUIRED)
    match: Literal["equals", "contains", "starts with"] = column(
        "Match", "How it is matched, in any letter case. Blank is equals.", "equals"
    )
    term: str = column("Term", "The term or code.", REQUIRED, width=44)
    scope: Literal["narrow", "broad"] = column(
        "Scope", "Blank is narrow. A broad search takes the narrow terms too.", "narrow"
    )
    exclude: bool = column("Exclude", "Yes: a record that matches is out, whatever else matches.", False)

    def about(self) -> str:
        return self.id


class EventSource(SheetRow):
    """A row of Events: one source of the dates of a time-to-event parameter."""

    sheet = "Events"
    dataset: Name = column("Dataset", "The time-to-event dataset.", REQUIRED, width=10)
    parameter: str = column("Parameter", "The value of PARAMCD.", REQUIRED, width=11)
    role: Literal["event", "competing", "censor", "cutoff"] = column(
        "Role",
        "The earliest event or competing date counts; without one, the latest censor date. "
        "Nothing after the earliest cutoff date counts.",
        REQUIRED,
        width=11,
    )
    rank: float | None = column("Rank", "The lowest wins on one date. Blank keeps the sheet's order.", None)
    source: Upper = column("Source", "The dataset that holds the dates: SRCDOM.", REQUIRED, width=10)
    filter: str = column("Filter", "A condition on the source's records.", also=("Where",), width=44)
    date: str = column("Date", "The source's date variable, SRCVAR, or an expression.", REQUIRED, width=20)
    description: str = column("Description", "What event_description() gives: EVNTDESC.", width=34)
    censor: int | None = column("CNSR", "A code above 0. Blank is 1 for all but an event.", None, ge=1)

    def about(self) -> str:
        return f"{self.dataset} {self.parameter}"
