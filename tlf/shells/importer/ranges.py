"""Labels that are ranges of a number, such as 65 to <75 years."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tlf.shells.notation.wording import bare

_NUMBER = r"(-?\d+(?:\.\d+)?)"
_WORDS = (
    (r"≥|=>|at least|greater than or equal to", ">="),
    (r"≤|=<|at most|up to|less than or equal to", "<="),
    (r"under|below|less than|younger than", "<"),
    (r"over|above|more than|greater than|older than", ">"),
)


def range_of(label: str) -> str:
    """As the Range of a codelist has it; blank if the label is none."""
    text = re.sub(rf"{_NUMBER}\D*?(?:\+|(?:and|or) (?:over|older|above|more))$", r">=\1", bare(label).lower())
    text = re.sub(rf"{_NUMBER}\D*?(?:and|or) (?:under|younger|below|less)$", r"<=\1", text)
    for words, sign in _WORDS:
        text = re.sub(words, sign, text)
    text = re.sub(r"(?<=\d)\s*(?!to\b|and\b)[a-z%][a-z/%]*(?:\^?2)?(?: old| of age)?", "", text).replace(" ", "")
    if match := re.fullmatch(rf"([<>]=?){_NUMBER}", text):
        return match[0]
    if match := re.fullmatch(rf"(>=?)?{_NUMBER}(?:-|to|and|,)(<=?)?{_NUMBER}", text):
        return f"{match[1] or '>='}{match[2]} and {match[3] or '<='}{match[4]}"
    return ""


def leave_doubt(ranges: Sequence[str]) -> bool:
    """Whether a value can fall between two ranges, or into both, as with 18-64 and 65-80. A build says if one does."""
    for lower, upper in pairwise(ranges):
        end, start = re.search(rf"<(=?){_NUMBER}", lower), re.search(rf">(=?){_NUMBER}", upper)
        if not end or not start or float(end[2]) != float(start[2]) or end[1] == start[1]:
            return True
    return False


def are_cumulative(ranges: Sequence[str]) -> bool:
    """Such as at least 1, 28 and 56 days, of which a subject meets several."""
    return all(ranges) and any(sum(" and " not in one and one[0] == sign for one in ranges) > 1 for sign in "<>")
