"""What the values of an extract's column show: the format of its dates, and its terms."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from sdtm2adam.workbook.spec import folded, grouped

MOST_TERMS = 30
_YEAR = r"(?:19|20)\d\d"
_DAY_OR_MONTH = r"[0-3]?\d|UNK?|UK|NK|XX|\?\?"
# 31/01/2024, 2024.01.31 or UN-UNK-2024. The groups are the first part, the separator, and the other two parts.
# It is no looser than this, or an identifier such as 101-01-001 would tell day from month.
_NUMERIC_DATE = re.compile(
    rf"({_YEAR}|[0-3]?\d|[A-Z?]{{2,3}})([-/.])({_DAY_OR_MONTH})\2({_YEAR}|\d\d?|[A-Z?]{{2,4}})(?![\dA-SU-Z])", re.ASCII
)
_ANY_DATE = re.compile(rf"{_NUMERIC_DATE.pattern}|\w\w?[- ]?[A-Z]{{3}}[- ]?\d{{2,4}}\b", re.ASCII)  # or 31JAN2024
_COMPACT_DATE = re.compile(rf"{_YEAR}(0\d|1[0-2])[0-3]\d\b")  # 20240131
_DATE7 = re.compile(r"\d\d?[- ]?[A-Za-z]{3}[- ]?\d\d")  # 31JAN24
_INTEGER = re.compile(r"-?\d+", re.ASCII)
_DECIMAL = re.compile(r"-?(\d+\.?\d*|\.\d+)", re.ASCII)  # 12, -1.5, .5
NEARLY_ALL = 0.8  # the share of its values above which a column is one of dates, or of numbers
_STANDARD_TERMS = {
    "sex": {"F": ("f", "female", "woman"), "M": ("m", "male", "man"), "U": ("u", "unknown")},
    "yes": {
        "Y": ("y", "yes", "true"),
        "N": ("n", "no", "false"),
        "U": ("u", "unknown"),
        "NA": ("na", "not applicable"),
    },
}


@dataclass(frozen=True)
class DateEvidence:
    """What a column's values show of the format of its all-digit dates.

    ISO 8601, and dates with a month's name, need no format.
    """

    certain: tuple[str, ...]  # the formats with the year first, or with neither day nor month known
    orders: dict[str, dict[str, str]]  # for each separator: dmy or mdy, each with a value that can only be so
    short_years: bool
    is_date_column: bool  # the column has nearly nothing but dates


def date_evidence(values: Collection[str]) -> DateEvidence:
    """Goes through a column's distinct values for signs of their date format."""
    certain: list[str] = []
    orders: dict[str, dict[str, str]] = {}
    short_years = False
    years_alone: set[str] = set()  # the separators of dates such as UN/UN/2024
    for value in sorted(values):
        if _COMPACT_DATE.match(value):
            certain.append("ymd")
        if _DATE7.fullmatch(value):
            short_years = True
        match = _NUMERIC_DATE.match(value.upper())
        if not match:
            continue
        first, separator, second, last = match.groups()
        if len(first) == 4:
            if separator != "-":
                certain.append(separator.join("ymd"))
            continue
        if len(last) == 2 and last.isdecimal():
            short_years = True
        if not first.isdecimal() and not second.isdecimal():
            years_alone.add(separator)
            continue
        evidence = orders.setdefault(separator, {})
        for order, day in (("dmy", first), ("mdy", second)):
            if day.isdecimal() and int(day) > 12:  # so it is no month
                evidence.setdefault(order, value)
    certain += [separator.join("dmy") for separator in sorted(years_alone - orders.keys())]
    dates = sum(1 for value in values if _ANY_DATE.match(value.upper()))
    return DateEvidence(tuple(dict.fromkeys(certain)), orders, short_years, dates > NEARLY_ALL * len(values))


def date_format(
    column: DateEvidence, same_extract: Collection[DateEvidence], all_extracts: Collection[DateEvidence]
) -> tuple[str, str, bool]:
    """Proposes the formats of a column's dates. Returns them, the reason, and whether that is sure enough to run.

    Where its own values do not tell day from month, the other columns of its extract decide, and those of other
    extracts give a guess.
    """
    formats, reasons, sure = list(column.certain), [], not column.short_years
    for separator, evidence in column.orders.items():
        orders_in_extract = _orders_shown(same_extract, separator)
        orders_anywhere = _orders_shown(all_extracts, separator)
        if len(evidence) == 1:
            ((order, value),) = evidence.items()
            reasons.append(f'"{value}" shows that the {"day" if order == "dmy" else "month"} is first.')
        elif evidence:
            order, sure = "dmy", False
            reasons.append(f'"{evidence["dmy"]}" has the day first, and "{evidence["mdy"]}" the month.')
        elif len(orders_in_extract) == 1:
            order = orders_in_extract.pop()
            reasons.append("No value tells day from month. The order is that of the extract's other dates.")
        elif len(orders_anywhere) == 1:
            order, sure = orders_anywhere.pop(), False
            reasons.append("No value tells day from month, but other extracts have this order.")
        else:
            order, sure = "dmy", False
            reasons.append("No value tells day from month.")
        formats.append(separator.join(order))
    if column.short_years:
        reasons.append("Years have two digits: say which is the earliest that they can mean.")
    return "|".join(formats), " ".join(reasons), sure


def _orders_shown(columns: Collection[DateEvidence], separator: str) -> set[str]:
    """Gives the orders that columns of dates prove. Short years prove none, as 24-01-05 may have its year first."""
    reliable = (column for column in columns if column.is_date_column and not column.short_years)
    return {order for column in reliable for order in column.orders.get(separator, {})}


def terms_of(values: Counter[str], kind: str) -> dict[str, list[str]]:
    """Proposes a codelist for a column's values.

    Gives each term, with the spellings that recode() would not find by itself.
    """
    if kind == "unit":  # G/L is not g/L
        return {unit: [] for unit in sorted(values)}
    terms: dict[str, list[str]] = {}
    for folded_value, spellings in sorted(grouped(sorted(values), folded).items()):
        commonest = max(spellings, key=lambda spelling: values[spelling])
        standard = next((term for term, words in _STANDARD_TERMS.get(kind, {}).items() if folded_value in words), "")
        term = standard or " ".join(commonest.upper().split())
        synonyms = terms.setdefault(term, [])
        if folded(term) != folded_value:
            synonyms.append(commonest)
    return terms


def is_number(text: str, whole: bool = False) -> bool:
    """Whether a text is a plain decimal number, or with `whole` an integer."""
    return bool((_INTEGER if whole else _DECIMAL).fullmatch(text))
