"""Decodes RTF's characters: their code pages, Unicode escapes and fonts."""

from typing import Literal

from tlf.model.font_metrics import Font
from tlf.readers.rtf.formats import Words
from tlf.readers.rtf.tokens import FontEntry, code_page, colour_table, font_table, unescaped

# The control words that format characters, and those that choose among several values of one key.
CHARACTER_WORDS = {"f", "fs", "b", "i", "cf", "v", "caps", "uc"}
CHARACTER_CHOICES = {"super": ("up", 1), "sub": ("up", 2), "nosupersub": ("up", 0), "up": ("up", 1), "dn": ("up", 2)}
CHARACTER_CHOICES |= dict.fromkeys(("ul", "uld", "uldb", "ulw", "ulth", "uldash"), ("ul", 1)) | {"ulnone": ("ul", 0)}
CHARACTERS = {
    "tab": "\t", "line": "\n", "emdash": "—", "endash": "–", "bullet": "•", "lquote": "‘", "rquote": "’",
    "ldblquote": "“", "rdblquote": "”", "emspace": "\u2003", "enspace": "\u2002", "qmspace": "\u2005",
    "\\~": "\xa0", "\\_": "-",
}  # fmt: skip
_POSITIONS: tuple[Literal["", "superscript", "subscript"], ...] = ("", "superscript", "subscript")
_DEFAULT_FACE = FontEntry("Times New Roman", "")


class CharacterDecoder:
    """Holds a file's code page and its tables of fonts and colours, and decodes text with them."""

    def __init__(self, data: bytes) -> None:
        self.colours: dict[int, str] = {}
        self.stand_ins = 0  # bytes that follow a Unicode escape for older readers
        self._has_utf8_mark = data.startswith(b"\xef\xbb\xbf")
        self._encoding, self._default_font = "cp1252", 0
        self._high_surrogate = 0  # the first half of a surrogate pair, until the second comes
        self._faces: dict[int, FontEntry] = {}
        self._fonts: dict[object, Font] = {}

    def set_default(self, word: str, number: int) -> None:
        """Sets the document's default font or its code page."""
        if word == "deff":
            self._default_font = number
        else:
            self._encoding = code_page({"mac": 10000, "pc": 437, "pca": 850}.get(word, number))

    def read_table(self, word: str, content: str) -> None:
        """Reads the table of fonts or of colours."""
        if word == "fonttbl":
            self._faces |= font_table(content, self._encoding)
        else:
            self.colours = colour_table(content)
        self._fonts.clear()

    def _face(self, words: Words) -> FontEntry:
        return self._faces.get(words.get("f", self._default_font), _DEFAULT_FACE)

    def font(self, words: Words) -> Font:
        """Gives the font that a set of character words describes."""
        if (key := tuple(words.items())) not in self._fonts:
            halves = max(words.get("fs", 24), 1)
            self._fonts[key] = Font(
                self._face(words).family,
                halves / 2 if halves % 2 else halves // 2,
                bool(words.get("b")),
                bool(words.get("i")),
                bool(words.get("ul")),
                _POSITIONS[words.get("up", 0)],
                self.colours.get(words.get("cf", -1), ""),
            )
        return self._fonts[key]

    def decoded(self, text: str, words: Words) -> str:
        """Decodes a run of text by the code page of its font."""
        if not self.stand_ins and text.isascii() and text.isprintable() and "\\" not in text:
            return text
        data = unescaped(text)
        data, self.stand_ins = data[self.stand_ins :], max(self.stand_ins - len(data), 0)
        # An editor that saved the file as UTF-8 has changed its raw bytes, and left its escapes.
        encoding = (
            "utf-8" if self._has_utf8_mark and not text.isascii() else self._face(words).encoding or self._encoding
        )
        return data.decode(encoding, "replace")

    def unicode(self, number: int, words: Words) -> str:
        """Decodes a Unicode escape, which holds a signed 16-bit unit.

        The first half of a surrogate pair gives a blank.
        """
        self.stand_ins = max(words.get("uc", 1), 0)
        code = number % 0x10000 if number < 0 else number
        high, self._high_surrogate = self._high_surrogate, 0
        if 0xD800 <= code < 0xDC00:
            self._high_surrogate = code
            return ""
        if 0xDC00 <= code < 0xE000:
            return chr(0x10000 + ((high - 0xD800) << 10) + code - 0xDC00) if high else "\ufffd"
        if code == 0xF0B7:  # the Symbol font's bullet, which LibreOffice writes without that font
            return "•"
        return chr(code) if code <= 0x10FFFF else "\ufffd"
