"""Says how two printed texts differ: in a value, by rounding, in format only, or in their wording."""

import re
import unicodedata
from decimal import Decimal
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sdtm2adam.comparison.options import Tolerance
from sdtm2adam.expressions.rounding import round_half_away

WITHIN_TOLERANCE = ""  # the kind of a discrepancy that is no difference, and is only counted
_TO_ASCII = str.maketrans(
    dict.fromkeys("−–‐‑", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"') | {"≤": "<=", "≥": ">="}
)
# A number, perhaps with an exponent. A hyphen after a digit or a letter joins, and is no sign.
_NUMBER = re.compile(r"((?:(?<![\w)%\]])-)?(?:\d+(?:\.\d+)?|(?<![\w.])\.\d+)(?:[eE][-+]?\d{1,3}\b)?)", re.ASCII)
_THOUSANDS_COMMA = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_PUNCTUATION = re.compile(r"[\s()\[\]{},;:%'\"]")
_RANGE_SIGN = re.compile(r"\s(?:-|to)\s|^-$")
# Signs of an identifier, a date or a time, as in 701-1015, 3/1/24, AB12, 01MAR and 9:30.
_IDENTIFIER_OR_DATE = re.compile(r"\d{3}[-/]\d|\d[-/]\d\d?[-/]\d|[A-Za-z]{2}-?\d|\d-?[A-Za-z]{3}|\d:\d\d")
_SUBJECT_COUNT = re.compile(r"[(\[]?\b[Nn]\s*=\s*(\d[\d,]*)[)\]]?")
_FOOTNOTE_MARK = re.compile(r"\[\d\]$")
_CHARACTERS_COMPARED = 300  # for likeness
_LARGEST_ROUNDED, _MOST_DECIMALS = 1e15, 19


class Discrepancy(NamedTuple):
    """How two texts differ."""

    kind: str  # one of the kinds of difference, or WITHIN_TOLERANCE
    pattern: str = ""
    difference: float | None = None  # B less A


def one_line(text: str) -> str:
    """Returns a text with a single blank for each run of white space, and none at its ends."""
    return " ".join(text.split())


def _without_spaces(text: str) -> str:
    return "".join(text.split())


@lru_cache(maxsize=200_000)
def text_key(text: str) -> str:
    """Returns what stays of a text under other line breaks, padding, typography or letter case."""
    return _without_spaces(text.translate(_TO_ASCII)).casefold()


@lru_cache(maxsize=200_000)
def value_key(text: str) -> str:
    """Returns what stays of a cell under other brackets and separators too. It serves to align, not to judge."""
    return _PUNCTUATION.sub("", text_key(text))


def without_n(text: str) -> str:
    """Returns a heading without its (N=86)."""
    return _SUBJECT_COUNT.sub("", text)


def subject_counts(text: str) -> list[str]:
    """Returns the 86 of each (N=86) in a heading."""
    return [count.replace(",", "") for count in _SUBJECT_COUNT.findall(text)]


def likeness(a: str, b: str) -> float:
    """Measures how alike the starts of two texts are, from 0 to 1."""
    if a == b:
        return 1.0
    return SequenceMatcher(None, a[:_CHARACTERS_COMPARED], b[:_CHARACTERS_COMPARED], autojunk=False).ratio()


def same_but_for_line_breaks(a: str, b: str) -> bool:
    """Tells whether two texts are one, broken into lines differently.

    A line may be broken where the other text has no blank, as after a slash or a hyphen, but not inside a number.
    """
    if one_line(a) == one_line(b):
        return True
    if _without_spaces(a) != _without_spaces(b) or _NUMBER.findall(a) != _NUMBER.findall(b):
        return False

    def ends(pieces: list[str]) -> set[int]:
        return set(accumulate(len(_without_spaces(piece)) for piece in pieces))

    gaps_on_one_side = ends(a.split()) ^ ends(b.split())
    line_ends = ends(a.split("\n")) | ends(b.split("\n"))
    return gaps_on_one_side <= line_ends


def compare_labels(a: str, b: str) -> Discrepancy | None:
    """Compares two titles, headings or footnotes. Returns None if they are the same."""
    if same_but_for_line_breaks(a, b):
        return None
    plain_a = unicodedata.normalize("NFC", a).translate(_TO_ASCII)
    plain_b = unicodedata.normalize("NFC", b).translate(_TO_ASCII)
    same_numbers = _NUMBER.findall(plain_a) == _NUMBER.findall(plain_b)
    if same_numbers and _without_spaces(plain_a) == _without_spaces(plain_b):
        return Discrepancy("format", "padding" if _without_spaces(a) == _without_spaces(b) else "typography")
    counts_a, counts_b = subject_counts(a), subject_counts(b)
    if counts_a and counts_b and counts_a != counts_b:
        return Discrepancy("value", "the number of subjects")
    return Discrepancy("label", "letter case only" if same_numbers and text_key(a) == text_key(b) else "")


def compare_row_labels(a: str, b: str) -> Discrepancy | None:
    """Compares two rows' labels. Week 4 against Week 6 is more than wording: the row is about something else."""
    discrepancy = compare_labels(a, b)
    if discrepancy and discrepancy.kind == "label" and not _FOOTNOTE_MARK.search(a):
        cell_a, cell_b = _parse(a), _parse(b)
        if cell_a.words == cell_b.words and cell_a.values != cell_b.values:
            return Discrepancy("value", "a number in the label")
    return discrepancy


def compare_values(a: str, b: str, tolerance: Tolerance) -> Discrepancy | None:
    """Compares two cells by the numbers that they print. Returns None if they are the same."""
    discrepancy = compare_labels(a, b)
    if discrepancy is None or discrepancy.kind == "format":
        return discrepancy
    if not a or not b:
        return Discrepancy("value", f"blank in {'B' if a else 'A'}")
    cell_a, cell_b = _parse(a), _parse(b)
    if len(cell_a.numbers) != len(cell_b.numbers):
        cell_a, cell_b = _parse(_THOUSANDS_COMMA.sub("", a)), _parse(_THOUSANDS_COMMA.sub("", b))
    if cell_a.words == cell_b.words and (cell_a.numbers or any(cell_a.words)):
        # A date or an identifier is no measurement, and is never nearly the same.
        if _IDENTIFIER_OR_DATE.search(a):
            tolerance = Tolerance()
        same_punctuation = _NUMBER.sub("", one_line(a)) == _NUMBER.sub("", one_line(b))
        return _compare_numbers(cell_a.numbers, cell_b.numbers, tolerance, same_punctuation, text_key(a) == text_key(b))
    if cell_a.is_zero and cell_b.is_zero:
        return Discrepancy("format", "zero, with and without its percentage")
    if _is_limit_of(cell_a, cell_b) or _is_limit_of(cell_b, cell_a):
        return Discrepancy("rounding", "a limit against a number within it")
    return Discrepancy("value")


class _PrintedNumber(NamedTuple):
    """A number in a cell, with the decimals that it is printed with."""

    text: str
    value: Decimal
    is_percentage: bool

    @property
    def decimals(self) -> int:
        return -int(self.value.as_tuple().exponent)

    @property
    def unit(self) -> Decimal:
        """What its last digit is worth."""
        return Decimal(1).scaleb(-self.decimals)

    @property
    def is_code(self) -> bool:
        """Whether it has leading zeros, as 007 has."""
        return bool(re.fullmatch(r"0\d+", self.text))


class _ParsedCell(NamedTuple):
    """A cell's numbers, and the words and signs before, between and after them, without punctuation."""

    numbers: list[_PrintedNumber]
    words: list[str]  # one more than there are numbers; most are blank

    @property
    def values(self) -> list[Decimal]:
        return [number.value for number in self.numbers]

    @property
    def is_zero(self) -> bool:
        """Whether it has nothing but zeros, as 0 and 0 (0.0%) have."""
        return bool(self.numbers) and not any(self.words) and not any(self.values)


def _parse(text: str) -> _ParsedCell:
    pieces = _NUMBER.split(text.translate(_TO_ASCII))  # words and numbers in turn
    words, digits = pieces[::2], pieces[1::2]
    numbers = [
        _PrintedNumber(number, Decimal(number), after.lstrip().startswith("%"))
        for number, after in zip(digits, words[1:], strict=True)
    ]
    words[1:-1] = [_RANGE_SIGN.sub("", word) for word in words[1:-1]]
    return _ParsedCell(numbers, [_PUNCTUATION.sub("", word).casefold() for word in words])


def _compare_numbers(
    a: list[_PrintedNumber], b: list[_PrintedNumber], tolerance: Tolerance, same_punctuation: bool, same_key: bool
) -> Discrepancy:
    """Classes two cells that have the same words round as many numbers."""
    percentages_a = [place for place, number in enumerate(a) if number.is_percentage]
    percentages_b = [place for place, number in enumerate(b) if number.is_percentage]
    if len(percentages_a) == len(percentages_b) and percentages_a != percentages_b:
        return Discrepancy("value", "another number is the percentage")
    unequal = [(in_a, in_b) for in_a, in_b in zip(a, b, strict=True) if not _is_same_number(in_a, in_b)]
    if not unequal:
        if same_key:
            return Discrepancy("format", "letter case only")
        return Discrepancy("format", "decimals or sign" if same_punctuation else "punctuation")
    if any(in_a.is_code or in_b.is_code for in_a, in_b in unequal):
        return Discrepancy("value")
    if tolerance.absolute or tolerance.relative:
        values_a = np.array([in_a.value for in_a, _ in unequal], float)
        values_b = np.array([in_b.value for _, in_b in unequal], float)
        if tolerance.covers(values_a, values_b).all():
            return Discrepancy(WITHIN_TOLERANCE) if same_punctuation else Discrepancy("format", "punctuation")
    gap = max((float(in_b.value - in_a.value) for in_a, in_b in unequal), key=abs)
    if all(_has_other_decimals(*pair) for pair in unequal):
        return Discrepancy("rounding", "other decimals", gap)
    if all(_is_one_off(*pair) for pair in unequal):
        return Discrepancy("rounding", "by one in the last digit", gap)
    return Discrepancy("value", "", gap)


def _is_same_number(a: _PrintedNumber, b: _PrintedNumber) -> bool:
    return a.text == b.text if a.is_code or b.is_code else a.value == b.value


def _has_other_decimals(a: _PrintedNumber, b: _PrintedNumber) -> bool:
    """Tells whether one number could be the other with fewer decimals."""
    if "0" in (a.text, b.text) and not a.is_percentage:  # a bare 0 for a p-value of 0.04 has lost all that it said
        return False
    return a.unit != b.unit and 2 * abs(a.value - b.value) <= max(a.unit, b.unit)


def _is_one_off(a: _PrintedNumber, b: _PrintedNumber) -> bool:
    """Tells whether two numbers differ by one in their last digit. A count is never rounded, so it is left out."""
    may_be_rounded = a.unit < 1 or a.is_percentage
    return may_be_rounded and abs(a.value - b.value) == a.unit == b.unit


def _is_limit_of(limit: _ParsedCell, other: _ParsedCell) -> bool:
    """Tells whether one cell is a limit, such as <0.001, within which the other's one number lies."""
    if len(limit.numbers) != 1 or len(other.numbers) != 1:
        return False
    (sign, unit), (other_sign, other_unit) = limit.words, other.words
    if unit != other_unit or other_sign not in ("", sign):
        return False
    bound, value = limit.values[0], other.values[0]
    return (sign == "<" and value < bound) or (sign == ">" and value > bound)


def is_rounded_from(printed: str, unrounded: str) -> bool:
    """Tells whether a cell shows a dataset's number, rounded with halves away from zero as SAS does."""
    cell, source = _parse(printed), _parse(unrounded)
    if len(cell.numbers) != 1 or len(source.numbers) != 1 or any(cell.words + source.words):
        return False
    shown, exact = cell.numbers[0], source.numbers[0]
    if shown.is_code or max(abs(shown.value), abs(exact.value)) > _LARGEST_ROUNDED:
        return False
    if abs(shown.decimals) > _MOST_DECIMALS:
        return False
    return round_half_away(float(exact.value), shown.decimals) == float(shown.value)
