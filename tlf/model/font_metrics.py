"""How wide a text is, and how many lines it takes, without needing the font on this machine."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib.resources import files
from typing import Literal

# The fonts of the house style, each with its generic family as DOCX and RTF name it.
FAMILIES = {"Times New Roman": "roman", "Arial": "swiss", "Courier New": "modern"}
# Word and LibreOffice round widths in their own ways, so a line that only just fits is taken not to.
_SAFETY = 1.02
_CACHE_SIZE = 250_000  # widths of texts, for each font
_WORD = re.compile(r"[^ ]+ *| +")  # with the spaces after it
_WORD_PART = re.compile(r"[^-/]+[-/]* *|[-/]+ *")  # up to and including a hyphen or a slash
# Other fonts are measured as the one of the three that they resemble, times this. It errs on the wide side.
_SIMILAR_FONTS = (
    (r"courier|mono|consol|letter gothic|typewriter|menlo", "Courier New", 1.01),
    (r"arial narrow|calibri|carlito|liberation sans|albany|arimo", "Arial", 1.0),
    (r"liberation serif|thorndale|tinos|garamond", "Times New Roman", 1.0),
    (r"cambria|caladea|aptos|tahoma|segoe|trebuchet", "Arial", 1.06),
    (r"", "Arial", 1.17),
)
_ALIASES = {"Courier New": "courier(new)?", "Times New Roman": "times(newroman|-roman)?", "Arial": "arial|helvetica"}


@cache
def family_named(name: str) -> str:
    """Gives the usual name of a font family.

    Text pasted from a PDF has PostScript names, such as Courier-Bold or ArialMT, which no machine has.
    """
    squeezed = name.replace(" ", "").lower()
    for family, stem in _ALIASES.items():
        if re.fullmatch(rf"({stem})(ps)?(-?(bold|italic|oblique))*(mt)?", squeezed):
            return family
    return name


@cache
def measured_as(family: str) -> tuple[str, float]:
    """Gives the house font whose widths stand in for a family's, and the factor to multiply them by."""
    if family in FAMILIES:
        return family, 1.0
    return next((like, factor) for pattern, like, factor in _SIMILAR_FONTS if re.search(pattern, family, re.IGNORECASE))


@cache
def _advances(family: str, bold: bool) -> dict[str, int]:
    """Reads each character's width in thousandths of an em, as fixtures/fonts/measure.py took it from Liberation."""
    face = f"{family} bold" if bold else family
    lines = files(__package__).joinpath("advances.csv").read_text(encoding="ascii").splitlines()
    return {chr(int(row["code"], 16)): int(row[face]) for row in csv.DictReader(lines)}


def _advance(family: str, bold: bool, character: str) -> int:
    """Gives one character's width in thousandths of an em, or an estimate if the font lacks the character.

    Such a character comes from another font, so the estimate is generous: a page ends early, and does not spill.
    """
    advances = _advances(family, bold)
    if character in advances:
        return advances[character]
    if unicodedata.combining(character):
        return 0
    if unicodedata.east_asian_width(character) in "WF":  # wide or full-width; "So" is a symbol, such as an emoji
        return 1300 if unicodedata.category(character) == "So" else 1050
    base = unicodedata.normalize("NFD", character)[0]  # the letter without its accents
    if base in advances:
        return advances[base] * 5 // 4
    right_to_left = unicodedata.bidirectional(character) in ("R", "AL")
    return 750 if right_to_left or character.islower() else 1050


class _Widths(dict[str, float]):
    """The widths of texts in one font, in twips. Looking up a new text measures it."""

    def __init__(self, family: str, bold: bool, size: float) -> None:
        like, self._factor = measured_as(family)
        self._size, self._listed_advance = size, _advances(like, bold).__getitem__
        self._any_advance = cache(partial(_advance, like, bold))

    def __missing__(self, text: str) -> float:
        if len(self) > _CACHE_SIZE:
            self.clear()
        try:
            units = sum(map(self._listed_advance, text))
        except KeyError:
            units = sum(map(self._any_advance, text))
        width = self[text] = self._factor * units * self._size / 50  # 1000 units to the em, 20 twips to the point
        return width


_widths = lru_cache(20)(_Widths)


def clear_width_cache() -> None:
    """Empties the cache of measured widths, which changes nothing but the time that layout takes."""
    _widths.cache_clear()


@dataclass(frozen=True)
class Font:
    """A typeface at a size, which can measure and wrap text."""

    family: str
    size: float  # points
    bold: bool = False
    italic: bool = False
    underline: bool = False
    position: Literal["", "superscript", "subscript"] = ""
    colour: str = ""  # RRGGBB; blank is automatic

    @property
    def leading(self) -> int:
        """The distance from line to line in twips: 1.2 times the size."""
        return round(self.size * 24)

    def width(self, text: str) -> float:
        """Measures one line of text, in twips."""
        return _widths(self.family, self.bold, self.size)[text]

    def overhang(self, text: str) -> int:
        """Gives the room to keep for a Chinese or Japanese comma or full stop, which may hang over a line's end."""
        return 0 if text.isascii() or set(text).isdisjoint("、。，．") else round(self.size * 20)

    def room(self, text: str) -> int:
        """Gives the width in which the text is sure not to wrap."""
        widths = _widths(self.family, self.bold, self.size)
        widest = max(map(widths.__getitem__, text.split("\n"))) if "\n" in text else widths[text]
        return int(widest * _SAFETY) + 2 + self.overhang(text)

    def lines(self, text: str, width: float) -> int:
        """Counts the lines that the text takes in a given width."""
        fits = "\n" not in text and self.width(text) * _SAFETY + self.overhang(text) <= width
        return 1 if fits else len(self.wrap(text, width))

    def wrap(self, text: str, width: float) -> list[str]:
        """Breaks a text into lines, which add up to the text: each keeps the spaces or the line break at its end."""
        width = max(width - self.overhang(text), self.size * 25) / _SAFETY
        widths = _widths(self.family, self.bold, self.size)
        lines: list[str] = []
        for paragraph in text.split("\n"):
            line, used = "", 0.0
            for piece, size in _unbreakable_pieces(paragraph, widths, width):
                if used and size and used + size > width:
                    lines.append(line)
                    line, used = "", 0
                line += piece
                used += widths[piece]
                if not piece and used:  # the next piece must start a new line
                    used = width
            lines.append(line + "\n")
        lines[-1] = lines[-1][:-1]
        return lines


def _unbreakable_pieces(text: str, widths: _Widths, width: float) -> Iterator[tuple[str, float]]:
    """Yields the pieces that are never broken, each with its width without the spaces after it.

    A word wider than the line is broken after hyphens and slashes, and else between characters. It starts a new line,
    which an empty piece asks for.
    """
    for word in _WORD.findall(text):
        if (size := widths[word.rstrip(" ")]) <= width:
            yield word, size
            continue
        yield "", 0
        for part in _WORD_PART.findall(word):
            pieces = [part] if widths[part.rstrip(" ")] <= width else ["", *part]
            yield from ((piece, widths[piece.rstrip(" ")]) for piece in pieces)
