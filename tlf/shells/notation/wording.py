"""When two labels say the same."""

import re
import unicodedata
from functools import lru_cache

# Typographic quotes and dashes become ASCII. Zero-width spaces and soft hyphens go.
_TO_ASCII = str.maketrans("‘’“”‐‑–—−", "''\"\"-----", "\u200b\u00ad")
_FOOTNOTE_MARK = re.compile(
    r"\s*(?:\[\w{1,2}(?:, ?\w{1,2})*\]"  # [a], [1, 2]
    r"|[*†‡§¶]+"
    r"|[ᵃ-ᵛᶜ-ᶻʰ-ʸˡ-ˣⁱⁿ⁽⁾]+"  # raised letters
    r"|(?<![/ (]m)(?<![/ (][cm]m)(?<!10)[¹²³⁰⁴-⁹]+)"  # raised digits, but not the powers in kg/m², mm³ or 10⁹
)
_N_PERCENT = re.compile(
    r"[\s,;:-]*(?:[\[(]\s*n\s*\(\s*%\s*\)\s*[\])]"  # [n (%)]
    r"|\b(?:n|no\.?)\s*(?:/\s*\w\d?\s*)?\(\s*%\s*\)"  # n (%), no. (%), n/N1 (%)
    r"|\(\s*n\s*,\s*%\s*\))",  # (n, %)
    re.IGNORECASE,
)
# A column's big N, filled or not: (N=86), N = XX. The group n is what follows the equals sign.
BIG_N = re.compile(r"[(\[]?\s*\bN\s*=\s*(?P<n>\d[\d,]*|[xX#]+|n{2,}|N{2,})\s*[)\]]?", re.IGNORECASE)
_SPELLINGS = (("≥", ">="), ("≤", "<="), ("=>", ">="), ("=<", "<="), ("^", ""), ("&", " and "), ("versus", "vs"))
# What counts in a label. A sign or a decimal point belongs to its number; other punctuation only separates.
_TOKEN = re.compile(
    r"(?<![\w)])-?\d+(?:\.\d+)?"  # -1.5, where the dash is a minus
    r"|[^\W\d]+"  # a word
    r"|\d+(?:\.\d+)?"  # the 64 of 18-64
    r"|[<>=%+]+"
    r"|-$"  # the minus of HER2-
)


@lru_cache(maxsize=50_000)
def normalized(text: str) -> str:
    """Gives the text with single spaces, no line breaks, and ASCII quotes and dashes."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_TO_ASCII).split())


def without_marks(text: str) -> str:
    """Takes out footnote marks such as [a] and *."""
    return _FOOTNOTE_MARK.sub("", text)


def bare_label(text: str) -> str:
    """Gives the normalized label without its footnote marks, its "n (%)" and its big N."""
    return normalized(BIG_N.sub(" ", _N_PERCENT.sub("", without_marks(text)))).strip(" :,")


@lru_cache(maxsize=50_000)
def label_key(text: str) -> str:
    """Gives a key that is equal for labels of the same row or column.

    Letter case, marks and most punctuation do not count.
    """
    folded = (bare_label(text) or normalized(text)).casefold()
    for sign, spelling in _SPELLINGS:
        folded = folded.replace(sign, spelling)
    return " ".join(_TOKEN.findall(folded))


def in_quotes(text: str) -> str:
    """Puts the text on one line and in double quotes, for a message."""
    return f'"{" ".join(text.split())}"'
