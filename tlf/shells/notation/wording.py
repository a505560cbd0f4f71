"""When two labels say the same."""

import re
import unicodedata
from functools import lru_cache

_PLAIN = str.maketrans("‘’“”‐‑–—−", "''\"\"-----", "\u200b\u00ad")
# Raised digits after a unit, as in kg/m², are no mark.
_MARK = re.compile(
    r"\s*(?:\[\w{1,2}(?:, ?\w{1,2})*\]|[*†‡§¶]+|[ᵃ-ᵛᶜ-ᶻʰ-ʸˡ-ˣⁱⁿ⁽⁾]+|(?<![/ (]m)(?<![/ (][cm]m)(?<!10)[¹²³⁰⁴-⁹]+)"
)
_COUNTS = re.compile(
    r"[\s,;:-]*(?:[\[(]\s*n\s*\(\s*%\s*\)\s*[\])]|\b(?:n|no\.?)\s*(?:/\s*\w\d?\s*)?\(\s*%\s*\)|\(\s*n\s*,\s*%\s*\))",
    re.I,
)
SIZE = re.compile(r"[(\[]?\s*\bN\s*=\s*(?P<n>\d[\d,]*|[xX#]+|n{2,}|N{2,})\s*[)\]]?", re.IGNORECASE)
_SIGNS = (("≥", ">="), ("≤", "<="), ("=>", ">="), ("=<", "<="), ("^", ""), ("&", " and "), ("versus", "vs"))


@lru_cache(maxsize=50_000)
def plain(text: str) -> str:
    """Its wording, whatever its spacing, line breaks and typographic quotes and dashes."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).split())


def unmarked(text: str) -> str:
    return _MARK.sub("", text)


def bare(text: str) -> str:
    """Without footnote marks, the n (%) that says what is shown, and the N of a heading."""
    return plain(SIZE.sub(" ", _COUNTS.sub("", unmarked(text)))).strip(" :,")


@lru_cache(maxsize=50_000)
def key(text: str) -> str:
    """Equal for labels that mean the same row or column: case, marks and most punctuation do not count."""
    folded = (bare(text) or plain(text)).casefold()
    for sign, spelt in _SIGNS:
        folded = folded.replace(sign, spelt)
    # A sign or a decimal point belongs to its number; other punctuation only separates.
    return " ".join(re.findall(r"(?<![\w)])-?\d+(?:\.\d+)?|[^\W\d]+|\d+(?:\.\d+)?|[<>=%+]+|-$", folded))


def quoted(text: str) -> str:
    return f'"{" ".join(text.split())}"'
