"""What the values of an extract's column show: the format of its dates, and its terms."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from sdtm2adam.workbook.spec import folded, grouped

MOST_TERMS = 30
_YEAR, _PART = r"(?:19|20)\d\d", r"[0-3]?\d|UNK?|UK|NK|XX|\?\?"
# No looser than this, or an identifier such as 101-01-001 would tell day from month.
_NUMERIC_DATE = re.compile(
    rf"({_YEAR}|[0-3]?\d|[A-Z?]{{2,3}})([-/.])({_PART})\2({_YEAR}|\d\d?|[A-Z?]{{2,4}})(?![\dA-SU-Z])", re.ASCII
)
_ANY_DATE = re.compile(rf"{_NUMERIC_DATE.pattern}|\w\w?[- ]?[A-Z]{{3}}[- ]?\d{{2,4}}\b", re.ASCII)
_STOCK = {
    "sex": {"F": ("f", "female", "woman"), "M": ("m", "male", "man"), "U": ("u", "unknown")},
    "yes": {
        "Y": ("y", "yes", "true"),
        "N": ("n", "no", "false"),
        "U": ("u", "unknown"),
        "NA": ("na", "not applicable"),
    },
}


@dataclass(frozen=True)
class Dates:
    """Of the all-digit dates of a column. ISO 8601, and dates with a month's name, need no format."""

    certain: tuple[str, ...]  # the formats with the year first, or with neither day nor month known
    orders: dict[str, dict[str, str]]  # for each separator: dmy or mdy, each with a value that can only be so
    short_years: bool
    only: bool  # the column has nearly nothing but dates


def dates_of(values: Collection[str]) -> Dates:
    certain, orders, short = dict[str, None](), dict[str, dict[str, str]](), False
    years_alone = set[str]()
    for value in sorted(values):
        if re.match(rf"{_YEAR}(0\d|1[0-2])[0-3]\d\b", value):
            certain["ymd"] = None
        short |= bool(re.fullmatch(r"\d\d?[- ]?[A-Za-z]{3}[- ]?\d\d", value))
        if not (match := _NUMERIC_DATE.match(value.upper())):
            continue
        first, mark, second, last = match.groups()
        if len(first) == 4:
            certain |= {} if mark == "-" else {mark.join("ymd"): None}
            continue
        short |= len(last) == 2 and last.isdecimal()
        if not first.isdecimal() and not second.isdecimal():
            years_alone.add(mark)
            continue
        evidence = orders.setdefault(mark, {})
        for order, day in (("dmy", first), ("mdy", second)):
            if day.isdecimal() and int(day) > 12:
                evidence.setdefault(order, value)
    certain |= dict.fromkeys(mark.join("dmy") for mark in sorted(years_alone - orders.keys()))
    dated = sum(bool(_ANY_DATE.match(value.upper())) for value in values)
    return Dates(tuple(certain), orders, short, dated > 0.8 * len(values))


def date_format(own: Dates, beside: Iterable[Dates], elsewhere: Iterable[Dates]) -> tuple[str, str, bool]:
    """The formats, the reason, and whether that is sure enough to run. `beside` are the extract's other dates."""
    formats, reasons, sure = list(own.certain), [], not own.short_years
    # 24-01-05 may have its year first.
    beside, elsewhere = ([one for one in found if one.only and not one.short_years] for found in (beside, elsewhere))
    for mark, evidence in own.orders.items():
        near, far = ({o for one in found for o in one.orders.get(mark, {})} for found in (beside, elsewhere))
        if len(evidence) == 1:
            ((order, value),) = evidence.items()
            reasons.append(f'"{value}" shows that the {"day" if order == "dmy" else "month"} is first.')
        elif evidence:
            order, sure = "dmy", False
            reasons.append(f'"{evidence["dmy"]}" has the day first, and "{evidence["mdy"]}" the month.')
        elif len(near) == 1:
            (order,) = near
            reasons.append("No value tells day from month. The order is that of the extract's other dates.")
        else:
            order, sure = min(far) if len(far) == 1 else "dmy", False
            reasons.append(
                "No value tells day from month" + ", but other extracts have this order" * (len(far) == 1) + "."
            )
        formats.append(mark.join(order))
    reasons += ["Years have two digits: say which is the earliest that they can mean."] * own.short_years
    return "|".join(formats), " ".join(reasons), sure


def terms_of(values: Counter[str], kind: str) -> dict[str, list[str]]:
    """Each proposed term, with the spellings that recode() would not find by itself."""
    if kind == "unit":  # G/L is not g/L
        return {unit: [] for unit in sorted(values)}
    terms: dict[str, list[str]] = {}
    for plain, spellings in sorted(grouped(sorted(values), folded).items()):
        commonest = max(spellings, key=lambda spelling: values[spelling])
        stock = next((term for term, words in _STOCK.get(kind, {}).items() if plain in words), "")
        term = stock or " ".join(commonest.upper().split())
        terms.setdefault(term, []).extend([commonest] * (folded(term) != plain))
    return terms


def is_number(text: str, whole: bool = False) -> bool:
    return bool(re.fullmatch(r"-?\d+" if whole else r"-?(\d+\.?\d*|\.\d+)", text, re.ASCII))
