"""Writes text so that nothing that can differ is invisible, and reads such text back."""

import re
import unicodedata

MISSING = "(missing)"
LEGEND = (
    "␣ is a blank that could not be seen otherwise; <TAB>, <LF>, <NBSP> and the like are other invisible characters."
)
_NAMES = {"\t": "TAB", "\n": "LF", "\r": "CR", "\u00a0": "NBSP"}
_CHARACTERS = {name: character for character, name in _NAMES.items()}
_UNSEEN_BLANKS = re.compile(r"\A +| +\Z| {2,}")  # at either end, or several together
# A character by its name, or by its number. D800 to DFFF are halves of characters, and are left as they stand.
_ESCAPE = re.compile(r"<(TAB|LF|CR|NBSP)>|<U\+((?!D[89A-F])[0-9A-F]{4}|[0-9A-F]{5})>")


def visible(text: str | None) -> str:
    """Returns a value as a report shows it, with a sign for a missing value and for each blank that could hide."""
    if text is None:
        return MISSING
    return printable(_UNSEEN_BLANKS.sub(lambda blanks: "␣" * len(blanks[0]), text))


def printable(text: str) -> str:
    """Writes out the invisible characters, as <TAB> or <U+0001>. The text is then fit for XML too."""
    return text if text.isprintable() else "".join(map(_escaped, text))


def _escaped(character: str) -> str:
    # Unicode's categories C and Z are control characters and the like, and spaces.
    if character == " " or unicodedata.category(character)[0] not in "CZ":
        return character
    return f"<{_NAMES.get(character, f'U+{ord(character):04X}')}>"


def restored(text: str) -> str:
    """Returns the value that a text copied from a report stands for."""
    if text == MISSING:
        return ""
    return _ESCAPE.sub(_unescaped, text.replace("␣", " "))


def _unescaped(escape: re.Match[str]) -> str:
    name, number = escape.groups()
    return _CHARACTERS[name] if name else chr(int(number, 16))
