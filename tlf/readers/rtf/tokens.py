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
_CHARSETS = {
    0: 1252, 77: 10000, 128: 932, 129: 949, 130: 1361, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258,
    177: 1255, 178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250, 254: 437, 255: 850,
}  # fmt: skip
CUT_OFF = "the file is damaged: it ends before its last closing brace. Make it anew, or ask for another copy."


class Face(NamedTuple):
    family: str
    encoding: str  # blank for the document's


class Tokens:
    """Over the file's bytes as Latin-1, since their code page depends on the font."""

    def __init__(self, data: bytes) -> None:
        self.text = _without_binary(data.decode("latin-1"))
        self.resume: int | None = self.text.index("{")

    def stretches(self) -> Iterator[Iterator[re.Match[str]]]:
        """A reader that has skipped something leaves its stretch, and takes the next."""
        while self.resume is not None:
            start, self.resume = self.resume, None
            yield _TOKEN.finditer(self.text, start)

    def skip(self, start: int, depth: int = 1) -> str:
        """Passes over the rest of a group, up to its closing brace. With a depth of 0, over the next group."""
        for brace in _BRACE.finditer(self.text, start):
            depth += (brace[0] == "{") - (brace[0] == "}")
            if depth <= 0 and brace[0] == "}":
                self.resume = brace.start()
                return self.text[start : brace.start()]
        raise Invalid(CUT_OFF)


def _without_binary(text: str) -> str:
    if "\\bin" not in text:
        return text
    pieces, start, at = [], 0, 0
    while found := _BINARY.search(text, at):
        at = min(found.end() + int(found[1] or 0), len(text))
        if found[1]:
            pieces.append(text[start : found.start()] + " ")
            start = at
    return "".join(pieces) + text[start:]


def unescaped(text: str) -> bytes:
    return _ESCAPE.sub(lambda m: chr(int(m[1], 16)) if m[1] else m[2] or "", text).encode("latin-1")


def plain(text: str, encoding: str) -> str:
    """A group's text without its control words."""
    return unescaped("".join(token[3] or "" for token in _TOKEN.finditer(text))).decode(encoding, "replace")


def code_page(number: int) -> str:
    try:
        return codecs.lookup({10000: "mac-roman", 65001: "utf-8", 54936: "gb18030"}.get(number, f"cp{number}")).name
    except LookupError:
        return "cp1252"


def faces(table: str, encoding: str) -> dict[int, Face]:
    found = {}
    _, *entries = re.split(r"\\f(\d{1,10}) ?", re.sub(r"\{\\\*[^{}]*\}", "", table))
    for number, entry in zip(entries[::2], entries[1::2], strict=True):
        words = {word: int(argument or 0) for word, argument in _WORD.findall(entry)}
        page = words.get("cpg") or _CHARSETS.get(words.get("fcharset", 1))
        own = code_page(page) if page and encoding != "utf-8" else ""
        name = plain(entry, own or encoding).partition(";")[0].strip()
        # Word lists a font once for each script.
        name = re.sub(r" (CE|Cyr|Greek|Tur|Baltic|\((Hebrew|Arabic|Vietnamese)\))$", "", name)
        found[int(number)] = Face(family_named(name or "Times New Roman"), "latin-1" if is_symbolic(name) else own)
    return found


def heading_levels(stylesheet: str) -> dict[int, int]:
    """By the number of the style."""
    found = re.findall(r"\{\\s(\d{1,10})\b[^;]*?\bheading (\d);", stylesheet, re.IGNORECASE)
    return {int(style): int(level) for style, level in found}


def colours(table: str) -> dict[int, str]:
    entries = ({word: int(n or 0) % 256 for word, n in _WORD.findall(entry)} for entry in table.split(";"))
    return {
        index: "".join(f"{words.get(name, 0):02X}" for name in ("red", "green", "blue"))
        for index, words in enumerate(entries)
        if words
    }
