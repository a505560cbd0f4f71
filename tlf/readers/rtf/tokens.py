"""Divides RTF into control words, braces and text, and reads its tables of fonts and colours."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from sdtm2adam.runtime.problems import Invalid
from tlf.model.font_metrics import family_named
from tlf.readers.characters import is_symbolic

# A control word and its number; text with its escapes; a brace or a control symbol.
_TOKEN = re.compile(
    r"\\([a-zA-Z]+)(-?\d{1,10})? ?|[\r\n]+|((?:[^\\{}]++|\\'[0-9a-fA-F]{2}|\\[\\{}])++)|([{}]|\\.)", re.DOTALL
)
_BRACE = re.compile(r"[{}]|\\[\\{}]")
_BINARY = re.compile(r"\\\\|\\bin(\d{1,10}) ?")
_ESCAPE = re.compile(r"\\'([0-9a-fA-F]{2})|\\(.)|[\r\n\0]")
_WORD = re.compile(r"\\([a-zA-Z]+)(-?\d{1,10})? ?")
# The Windows code page of each \fcharset.
_CHARSETS = {
    0: 1252, 77: 10000, 128: 932, 129: 949, 130: 1361, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258,
    177: 1255, 178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250, 254: 437, 255: 850,
}  # fmt: skip
CUT_OFF = "the file is damaged: it ends before its last closing brace. Make it anew, or ask for another copy."


class FontEntry(NamedTuple):
    """An entry of the font table."""

    family: str
    encoding: str  # blank for the document's


class RtfTokens:
    """The tokens of a file. Its bytes are taken as Latin-1, since their real code page depends on the font."""

    def __init__(self, data: bytes) -> None:
        self.text = _without_binary(data.decode("latin-1"))
        self.resume: int | None = self.text.index("{")

    def stretches(self) -> Iterator[Iterator[re.Match[str]]]:
        """Yields runs of tokens.

        After `skip`, a reader leaves its run, and the next one starts behind what was skipped.
        """
        while self.resume is not None:
            start, self.resume = self.resume, None
            yield _TOKEN.finditer(self.text, start)

    def skip(self, start: int, depth: int = 1) -> str:
        """Passes over the rest of a group up to its closing brace, and gives that text.

        With a depth of 0, the next group.
        """
        for brace in _BRACE.finditer(self.text, start):
            if brace[0] == "{":
                depth += 1
            elif brace[0] == "}":
                depth -= 1
                if depth <= 0:
                    self.resume = brace.start()
                    return self.text[start : brace.start()]
        raise Invalid(CUT_OFF)


def _without_binary(text: str) -> str:
    r"""Removes the raw bytes after each \bin, which could pass for braces."""
    if "\\bin" not in text:
        return text
    pieces, start, at = [], 0, 0
    while match := _BINARY.search(text, at):
        at = min(match.end() + int(match[1] or 0), len(text))
        if match[1]:
            pieces.append(text[start : match.start()] + " ")
            start = at
    return "".join(pieces) + text[start:]


def unescaped(text: str) -> bytes:
    """Gives the bytes that a run of text stands for, without the file's line ends."""
    return _ESCAPE.sub(lambda m: chr(int(m[1], 16)) if m[1] else m[2] or "", text).encode("latin-1")


def plain_text(text: str, encoding: str) -> str:
    """Gives a group's text without its control words."""
    return unescaped("".join(token[3] or "" for token in _TOKEN.finditer(text))).decode(encoding, "replace")


def code_page(number: int) -> str:
    """Gives Python's name for a Windows code page, or Western European for an unknown one."""
    try:
        return codecs.lookup({10000: "mac-roman", 65001: "utf-8", 54936: "gb18030"}.get(number, f"cp{number}")).name
    except LookupError:
        return "cp1252"


def font_table(table: str, encoding: str) -> dict[int, FontEntry]:
    """Reads the font table, by font number. `encoding` is the document's."""
    by_number = {}
    _, *entries = re.split(r"\\f(\d{1,10}) ?", re.sub(r"\{\\\*[^{}]*\}", "", table))
    for number, entry in zip(entries[::2], entries[1::2], strict=True):
        words = {word: int(argument or 0) for word, argument in _WORD.findall(entry)}
        page = words.get("cpg") or _CHARSETS.get(words.get("fcharset", 1))
        font_encoding = code_page(page) if page and encoding != "utf-8" else ""
        name = plain_text(entry, font_encoding or encoding).partition(";")[0].strip()
        # Word lists a font once for each script.
        name = re.sub(r" (CE|Cyr|Greek|Tur|Baltic|\((Hebrew|Arabic|Vietnamese)\))$", "", name)
        by_number[int(number)] = FontEntry(
            family_named(name or "Times New Roman"), "latin-1" if is_symbolic(name) else font_encoding
        )
    return by_number


def heading_levels(stylesheet: str) -> dict[int, int]:
    """Gives the level of each heading style, by the style's number."""
    headings = re.findall(r"\{\\s(\d{1,10})\b[^;]*?\bheading (\d);", stylesheet, re.IGNORECASE)
    return {int(style): int(level) for style, level in headings}


def colour_table(table: str) -> dict[int, str]:
    """Reads the colour table as RRGGBB by index. The automatic colour is left out."""
    entries = ({word: int(n or 0) % 256 for word, n in _WORD.findall(entry)} for entry in table.split(";"))
    return {
        index: "".join(f"{words.get(name, 0):02X}" for name in ("red", "green", "blue"))
        for index, words in enumerate(entries)
        if words
    }
