"""How two printed texts differ: in a value, by rounding, in format only, or in their wording."""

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

_GLYPHS = str.maketrans(
    dict.fromkeys("−–‐‑", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"') | {"≤": "<=", "≥": ">="}
)
# A hyphen after a digit or a letter joins, and is no sign.
_NUMBER = re.compile(r"((?:(?<![\w)%\]])-)?(?:\d+(?:\.\d+)?|(?<![\w.])\.\d+)(?:[eE][-+]?\d{1,3}\b)?)", re.ASCII)
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_PUNCTUATION = re.compile(r"[\s()\[\]{},;:%'\"]")
_BETWEEN = re.compile(r"\s(?:-|to)\s|^-$")
_NAMES = re.compile(r"\d{3}[-/]\d|\d[-/]\d\d?[-/]\d|[A-Za-z]{2}-?\d|\d-?[A-Za-z]{3}|\d:\d\d")
_COUNT = re.compile(r"[(\[]?\b[Nn]\s*=\s*(\d[\d,]*)[)\]]?")


class Verdict(NamedTuple):
    kind: str  # blank where the texts are equal within the tolerance
    pattern: str = ""
    difference: float | None = None


def flat(text: str) -> str:
    return " ".join(text.split())


@lru_cache(maxsize=200_000)
def key_of(text: str) -> str:
    """What stays of a text under another line break, padding or letter case."""
    return "".join(text.translate(_GLYPHS).split()).casefold()


@lru_cache(maxsize=200_000)
def bare(text: str) -> str:
    """What stays of a cell under other brackets and separators too. It serves to align, not to judge."""
    return _PUNCTUATION.sub("", key_of(text))


def uncounted(text: str) -> str:
    """A heading without its (N=86)."""
    return _COUNT.sub("", text)


def counts_in(text: str) -> list[str]:
    return [count.replace(",", "") for count in _COUNT.findall(text)]


def likeness(a: str, b: str) -> float:
    return 1.0 if a == b else SequenceMatcher(None, a[:300], b[:300], autojunk=False).ratio()


def same_but_for_lines(a: str, b: str) -> bool:
    """A line may be broken at a blank, or after a slash or a hyphen, but not inside a number."""
    if flat(a) == flat(b):
        return True
    if "".join(a.split()) != "".join(b.split()) or _NUMBER.findall(a) != _NUMBER.findall(b):
        return False

    def gaps(pieces: list[str]) -> set[int]:
        return set(accumulate(len("".join(piece.split())) for piece in pieces))

    return gaps(a.split()) ^ gaps(b.split()) <= gaps(a.split("\n")) | gaps(b.split("\n"))


def of_labels(a: str, b: str) -> Verdict | None:
    if same_but_for_lines(a, b):
        return None
    x, y = (unicodedata.normalize("NFC", text).translate(_GLYPHS) for text in (a, b))
    if "".join(x.split()) == "".join(y.split()) and _NUMBER.findall(x) == _NUMBER.findall(y):
        return Verdict("format", "padding" if "".join(a.split()) == "".join(b.split()) else "typography")
    if counts_in(a) and counts_in(b) and counts_in(a) != counts_in(b):
        return Verdict("value", "the number of subjects")
    return Verdict(
        "label", "letter case only" if key_of(a) == key_of(b) and _NUMBER.findall(x) == _NUMBER.findall(y) else ""
    )


def of_row_labels(a: str, b: str) -> Verdict | None:
    """Week 4 against Week 6 is more than wording: the row is about something else."""
    verdict = of_labels(a, b)
    (x, words), (y, others) = _parsed(a), _parsed(b)
    if verdict and verdict.kind == "label" and words == others and [n.value for n in x] != [n.value for n in y]:
        return verdict if re.search(r"\[\d\]$", a) else Verdict("value", "a number in the label")
    return verdict


def of_values(a: str, b: str, tolerance: Tolerance) -> Verdict | None:
    verdict = of_labels(a, b)
    if verdict is None or verdict.kind == "format":
        return verdict
    if not a or not b:
        return Verdict("value", f"blank in {'B' if a else 'A'}")
    (x, words), (y, others) = _parsed(a), _parsed(b)
    if len(x) != len(y):
        (x, words), (y, others) = _parsed(_THOUSANDS.sub("", a)), _parsed(_THOUSANDS.sub("", b))
    if len(x) == len(y) and words == others and (x or any(words)):
        # A date or an identifier is no measurement, and is never nearly the same.
        tolerance = Tolerance() if _NAMES.search(a) else tolerance
        return _of_numbers(
            x, y, tolerance, _NUMBER.sub("", flat(a)) == _NUMBER.sub("", flat(b)), key_of(a) == key_of(b)
        )
    if x and y and not any(words + others) and not any(number.value for number in x + y):
        return Verdict("format", "zero, with and without its percentage")
    if len(x) == len(y) == 1 and (_bounds(words, x[0], others, y[0]) or _bounds(others, y[0], words, x[0])):
        return Verdict("rounding", "a limit against a number within it")
    return Verdict("value")


class _Number(NamedTuple):
    text: str
    value: Decimal
    percent: bool

    @property
    def unit(self) -> Decimal:
        return Decimal(1).scaleb(int(self.value.as_tuple().exponent))

    @property
    def is_code(self) -> bool:
        return bool(re.fullmatch(r"0\d+", self.text))


def _parsed(text: str) -> tuple[list[_Number], list[str]]:
    """The numbers, and the words and signs round them."""
    pieces = _NUMBER.split(text.translate(_GLYPHS))
    numbers = [
        _Number(n, Decimal(n), after.lstrip().startswith("%"))
        for n, after in zip(pieces[1::2], pieces[2::2], strict=True)
    ]
    words = pieces[::2]
    words[1:-1] = [_BETWEEN.sub("", word) for word in words[1:-1]]
    return numbers, [_PUNCTUATION.sub("", word).casefold() for word in words]


def _of_numbers(x: list[_Number], y: list[_Number], tolerance: Tolerance, same_form: bool, recased: bool) -> Verdict:
    unequal = [
        (p, q)
        for p, q in zip(x, y, strict=True)
        if p.value != q.value or (p.text != q.text and (p.is_code or q.is_code))
    ]
    percents = [[number.percent for number in side] for side in (x, y)]
    if all(map(any, percents)) and percents[0] != percents[1] and sum(percents[0]) == sum(percents[1]):
        return Verdict("value", "another number is the percentage")
    if not unequal:
        return Verdict("format", "letter case only" if recased else "decimals or sign" if same_form else "punctuation")
    gap = max((float(q.value - p.value) for p, q in unequal), key=abs)
    if any(p.is_code or q.is_code for p, q in unequal):
        return Verdict("value")
    if (tolerance.absolute or tolerance.relative) and tolerance.covers(
        *np.array([[p.value, q.value] for p, q in unequal], float).T
    ).all():
        return Verdict("") if same_form else Verdict("format", "punctuation")
    # A bare 0 for a p-value of 0.04 has lost all that it said.
    lost = any("0" in (p.text, q.text) and not p.percent for p, q in unequal)
    if not lost and all(p.unit != q.unit and 2 * abs(p.value - q.value) <= max(p.unit, q.unit) for p, q in unequal):
        return Verdict("rounding", "other decimals", gap)
    # A count is never rounded.
    if all(abs(p.value - q.value) == p.unit == q.unit and (p.unit < 1 or p.percent) for p, q in unequal):
        return Verdict("rounding", "by one in the last digit", gap)
    return Verdict("value", "", gap)


def _bounds(words: list[str], limit: _Number, others: list[str], number: _Number) -> bool:
    if words[1:] != others[1:] or others[0] not in ("", words[0]):
        return False
    return (words[0] == "<" and number.value < limit.value) or (words[0] == ">" and number.value > limit.value)


def prints(printed: str, unrounded: str) -> bool:
    """Whether a cell shows a dataset's number, rounded as SAS does."""
    (x, words), (y, others) = _parsed(printed), _parsed(unrounded)
    if (
        len(x) != 1
        or len(y) != 1
        or any(words + others)
        or x[0].is_code
        or max(abs(x[0].value), abs(y[0].value)) > 1e15
    ):
        return False
    decimals = -int(x[0].value.as_tuple().exponent)
    return abs(decimals) < 20 and round_half_away(float(y[0].value), decimals) == float(x[0].value)
