"""Chooses the machine's fonts in which a figure's text is drawn."""

import unicodedata
from functools import cache

# The twin with the same widths, then the nearest that comes with matplotlib.
_STAND_INS = {
    "Times New Roman": ("Liberation Serif", "STIXGeneral"),
    "Arial": ("Liberation Sans", "DejaVu Sans"),
    "Courier New": ("Liberation Mono", "DejaVu Sans Mono"),
}
# These map characters to boxes, to pieces of formulae, or to coloured bitmaps.
_UNFIT = ("Last Resort", "LastResort", ".", "cm", "STIXNon", "STIXSize")


def choose_families(font: str, characters: set[str]) -> tuple[list[str], set[str]]:
    """Chooses font families for a set of characters.

    Gives the font or its stand-in followed by those needed for the characters that it lacks, and the characters that no
    installed font has.
    """
    installed = _installed()
    first = next((name for name in (font, *_STAND_INS.get(font, ())) if name in installed), "DejaVu Sans")
    lacking = {
        character for character in characters if not character.isspace() and unicodedata.category(character) != "Cf"
    }
    chosen = []
    for name in dict.fromkeys([first, "DejaVu Sans", *installed]):
        if name == first or any(ord(character) in _glyphs(name) for character in lacking):
            chosen.append(name)
            lacking = {character for character in lacking if ord(character) not in _glyphs(name)}
    return chosen, lacking


@cache
def _installed() -> dict[str, tuple[str, int]]:
    """Finds each family's plainest face, in the order of their names so that the choice is the same each time."""
    from matplotlib.font_manager import fontManager

    faces: dict[str, tuple[str, int]] = {}
    for face in sorted(fontManager.ttflist, key=lambda f: (f.name, f.style != "normal", f.weight != 400, f.fname)):
        if not face.name.startswith(_UNFIT) and "Emoji" not in face.name:
            faces.setdefault(face.name, (face.fname, face.index))
    return faces


@cache
def _glyphs(family: str) -> frozenset[int]:
    """Gives the code points that a family has."""
    from matplotlib.ft2font import FT2Font

    file, index = _installed()[family]
    try:
        return frozenset(FT2Font(file, face_index=index).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts outlives their files
        return frozenset()
