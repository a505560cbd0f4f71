"""Text in which nothing that can differ is invisible, and the way back from it."""

import re
import unicodedata

MISSING = "(missing)"
LEGEND = (
    "␣ is a blank that could not be seen otherwise; <TAB>, <LF>, <NBSP> and the like are other invisible characters."
)
_NAMES = {"\t": "TAB", "\n": "LF", "\r": "CR", "\u00a0": "NBSP"}
_CHARACTERS = {name: character for character, name in _NAMES.items()}


def visible(text: str | None) -> str:
    if text is None:
        return MISSING
    return printable(re.sub(r"\A +| +\Z| {2,}", lambda blanks: "␣" * len(blanks[0]), text))


def printable(text: str) -> str:
    """Also fit for XML, which cannot hold most control characters."""
    return text if text.isprintable() else "".join(map(_character, text))


def _character(character: str) -> str:
    if character == " " or unicodedata.category(character)[0] not in "CZ":
        return character
    return f"<{_NAMES.get(character, f'U+{ord(character):04X}')}>"


def restored(text: str) -> str:
    """What a text that was copied from a report stands for."""
    if text == MISSING:
        return ""
    return re.sub(
        r"<(TAB|LF|CR|NBSP)>|<U\+((?!D[89A-F])[0-9A-F]{4}|[0-9A-F]{5})>",
        lambda match: _CHARACTERS[match[1]] if match[1] else chr(int(match[2], 16)),
        text.replace("␣", " "),
    )
