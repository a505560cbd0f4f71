"""How wide a text is, and how many lines it takes, without needing the font on this machine."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib.resources import files
from typing import Literal

FAMILIES = {"Times New Roman": "roman", "Arial": "swiss", "Courier New": "modern"}
# Word and LibreOffice round widths in their own ways, so a line that only just fits is taken not to.
_SAFETY = 1.02
_MOST_KEPT = 250_000  # widths of texts, for a font
_WORD = re.compile(r"[^ ]+ *| +")
# Other fonts are measured as the one of the three that they resemble, times this. It errs on the wide side.
_LIKE = (
    (r"courier|mono|consol|letter gothic|typewriter|menlo", "Courier New", 1.01),
    (r"arial narrow|calibri|carlito|liberation sans|albany|arimo", "Arial", 1.0),
    (r"liberation serif|thorndale|tinos|garamond", "Times New Roman", 1.0),
    (r"cambria|caladea|aptos|tahoma|segoe|trebuchet", "Arial", 1.06),
    (r"", "Arial", 1.17),
)
_ALIASES = {"Courier New": "courier(new)?", "Times New Roman": "times(newroman|-roman)?", "Arial": "arial|helvetica"}


@cache
def family_named(name: str) -> str:
    """Text pasted from a PDF has PostScript names, such as Courier-Bold or ArialMT, which no machine has."""
    plain = name.replace(" ", "").lower()
    known = (f for f, stem in _ALIASES.items() if re.fullmatch(rf"({stem})(ps)?(-?(bold|italic|oblique))*(mt)?", plain))
    return next(known, name)


@cache
def measured_as(family: str) -> tuple[str, float]:
    likes = ((like, factor) for pattern, like, factor in _LIKE if re.search(pattern, family, re.IGNORECASE))
    return (family, 1.0) if family in FAMILIES else next(likes)


@cache
def _advances(face: str) -> dict[str, int]:
    """Widths in thousandths of an em, which fixtures/fonts/measure.py took from the Liberation fonts."""
    lines = files(__package__).joinpath("advances.csv").read_text(encoding="ascii").splitlines()
    return {chr(int(row["code"], 16)): int(row[face]) for row in csv.DictReader(lines)}


def _advance(family: str, bold: bool, character: str) -> int:
    """What the font lacks comes from another, so this errs on the wide side: a page ends early, and does not spill."""
    known = _advances(family + " bold" * bold)
    if character in known:
        return known[character]
    if unicodedata.combining(character):
        return 0
    if unicodedata.east_asian_width(character) in "WF":
        return 1300 if unicodedata.category(character) == "So" else 1050
    if (base := unicodedata.normalize("NFD", character)[0]) in known:
        return known[base] * 5 // 4
    return 750 if unicodedata.bidirectional(character) in ("R", "AL") or character.islower() else 1050


class _Widths(dict[str, float]):
    """The texts that have been measured in one font, in twips. It measures any other that is asked of it."""

    def __init__(self, family: str, bold: bool, size: float) -> None:
        like, self._factor = measured_as(family)
        self._size, self._known = size, _advances(like + " bold" * bold).__getitem__
        self._any = cache(partial(_advance, like, bold))

    def __missing__(self, text: str) -> float:
        if len(self) > _MOST_KEPT:
            self.clear()
        try:
            ems = sum(map(self._known, text))
        except KeyError:
            ems = sum(map(self._any, text))
        width = self[text] = self._factor * ems * self._size / 50
        return width


_widths = lru_cache(20)(_Widths)


def forget() -> None:
    """Drops the widths that are kept, which changes nothing but the time."""
    _widths.cache_clear()


@dataclass(frozen=True)
class Font:
    family: str
    size: float  # points
    bold: bool = False
    italic: bool = False
    underline: bool = False
    position: Literal["", "superscript", "subscript"] = ""
    colour: str = ""  # RRGGBB; blank is automatic

    @property
    def leading(self) -> int:
        return round(self.size * 24)

    def width(self, text: str) -> float:
        return _widths(self.family, self.bold, self.size)[text]

    def overhang(self, text: str) -> int:
        """A Chinese or Japanese comma or full stop may hang over the end of a line, so room is kept for one."""
        return 0 if text.isascii() or set(text).isdisjoint("、。，．") else round(self.size * 20)

    def room(self, text: str) -> int:
        """The width in which the text is sure not to wrap."""
        widths = _widths(self.family, self.bold, self.size)
        widest = max(map(widths.__getitem__, text.split("\n"))) if "\n" in text else widths[text]
        return int(widest * _SAFETY) + 2 + self.overhang(text)

    def lines(self, text: str, width: float) -> int:
        fits = "\n" not in text and self.width(text) * _SAFETY + self.overhang(text) <= width
        return 1 if fits else len(self.wrap(text, width))

    def wrap(self, text: str, width: float) -> list[str]:
        """Its lines, which add up to the text: each keeps the spaces or the line break at its end."""
        width = max(width - self.overhang(text), self.size * 25) / _SAFETY
        widths = _widths(self.family, self.bold, self.size)
        lines: list[str] = []
        for paragraph in text.split("\n"):
            line, used = "", 0.0
            for piece, size in _pieces(paragraph, widths, width):
                if used and size and used + size > width:
                    lines.append(line)
                    line, used = "", 0
                line += piece
                used += widths[piece]
                if not piece and used:
                    used = width
            lines.append(line + "\n")
        lines[-1] = lines[-1][:-1]
        return lines


def _pieces(text: str, widths: _Widths, width: float) -> Iterator[tuple[str, float]]:
    """What is not broken, and its width without the spaces after it.

    A word wider than the line starts a new one, which an empty piece asks for.
    """
    for word in _WORD.findall(text):
        if (size := widths[word.rstrip(" ")]) <= width:
            yield word, size
            continue
        yield "", 0
        for part in re.findall(r"[^-/]+[-/]* *|[-/]+ *", word):
            pieces = [part] if widths[part.rstrip(" ")] <= width else ["", *part]
            yield from ((piece, widths[piece.rstrip(" ")]) for piece in pieces)
