"""Labels that are ranges of a number, such as 65 to <75 years."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tlf.shells.notation.wording import bare_label

_NUMBER = r"(-?\d+(?:\.\d+)?)"
_AND_OVER = re.compile(rf"{_NUMBER}\D*?(?:\+|(?:and|or) (?:over|older|above|more))$")  # 65+, 65 years or older
_AND_UNDER = re.compile(rf"{_NUMBER}\D*?(?:and|or) (?:under|younger|below|less)$")  # 17 and under
_WORDS_FOR_SIGNS = (
    (r"≥|=>|at least|greater than or equal to", ">="),
    (r"≤|=<|at most|up to|less than or equal to", "<="),
    (r"under|below|less than|younger than", "<"),
    (r"over|above|more than|greater than|older than", ">"),
)
# What follows a number in "30 kg/m2" or "65 years of age".
_UNIT = re.compile(r"(?<=\d)\s*(?!to\b|and\b)[a-z%][a-z/%]*(?:\^?2)?(?: old| of age)?")
_ONE_SIDED = re.compile(rf"([<>]=?){_NUMBER}")  # <65
_TWO_SIDED = re.compile(rf"(>=?)?{_NUMBER}(?:-|to|and|,)(<=?)?{_NUMBER}")  # 18-64, 65to<75
# The two halves of ">=65 and <75". The groups are the equals sign, if any, and the number.
_LOWER_LIMIT, _UPPER_LIMIT = re.compile(rf">(=?){_NUMBER}"), re.compile(rf"<(=?){_NUMBER}")


def range_of(label: str) -> str:
    """Writes a label as the Range of a codelist, such as ">=65 and <75". Returns blank if it is no range."""
    text = _AND_OVER.sub(r">=\1", bare_label(label).lower())
    text = _AND_UNDER.sub(r"<=\1", text)
    for words, sign in _WORDS_FOR_SIGNS:
        text = re.sub(words, sign, text)
    text = _UNIT.sub("", text).replace(" ", "")
    if _ONE_SIDED.fullmatch(text):
        return text
    if match := _TWO_SIDED.fullmatch(text):
        lower_sign, lower, upper_sign, upper = match.groups()
        return f"{lower_sign or '>='}{lower} and {upper_sign or '<='}{upper}"
    return ""


def have_gap_or_overlap(ranges: Sequence[str]) -> bool:
    """Whether a value can fall between two ranges, or into both, as with 18-64 and 65-80. A build says if one does."""
    for lower, upper in pairwise(ranges):
        end, start = _UPPER_LIMIT.search(lower), _LOWER_LIMIT.search(upper)
        if not end or not start or float(end[2]) != float(start[2]) or end[1] == start[1]:
            return True
    return False


def are_cumulative(ranges: Sequence[str]) -> bool:
    """Whether a subject can be in several of the ranges, as with at least 1, 28 and 56 days."""
    if not all(ranges):
        return False
    signs = [limits[0] for limits in ranges if " and " not in limits]
    return signs.count("<") > 1 or signs.count(">") > 1
