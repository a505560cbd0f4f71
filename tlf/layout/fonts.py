"""How wide a text is, and how many lines it takes, without needing the font on this machine."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

# Advance widths of ASCII 32 to 126 in thousandths of an em, measured from the Liberation fonts,
# which are made to match these.
_ASCII = {
    ("Times New Roman", False): (
        "250 333 408 500 500 833 778 180 333 333 500 564 250 333 250 278 500 500 500 500 500 500 500 500 "
        "500 500 278 278 564 564 564 444 921 722 667 667 722 611 556 722 722 333 389 722 611 889 722 722 "
        "556 722 667 556 611 722 722 944 722 722 611 333 278 333 469 500 333 444 500 444 500 444 333 500 "
        "500 278 278 500 278 778 500 500 500 500 333 389 278 500 500 722 500 500 444 480 200 480 541 "
    ),
    ("Times New Roman", True): (
        "250 333 555 500 500 1000 833 278 333 333 500 570 250 333 250 278 500 500 500 500 500 500 500 500 "
        "500 500 333 333 570 570 570 500 930 722 667 722 722 667 611 778 778 389 500 778 667 944 722 778 "
        "611 778 722 556 667 722 722 1000 722 722 667 333 278 333 581 500 333 500 556 444 556 444 333 500 "
        "556 278 333 556 278 833 556 500 556 556 444 389 333 556 500 722 500 500 444 394 220 394 520 "
    ),
    ("Arial", False): (
        "278 278 355 556 556 889 667 191 333 333 389 584 278 333 278 278 556 556 556 556 556 556 556 556 "
        "556 556 278 278 584 584 584 556 1015 667 667 722 722 667 611 778 722 278 500 667 556 833 722 778 "
        "667 778 722 667 611 722 667 944 667 667 611 278 278 278 469 556 333 556 556 500 556 556 278 556 "
        "556 222 222 500 222 833 556 556 556 556 333 500 278 556 500 722 500 500 500 334 260 334 584 "
    ),
    ("Arial", True): (
        "278 333 474 556 556 889 722 238 333 333 389 584 278 333 278 278 556 556 556 556 556 556 556 556 "
        "556 556 333 333 584 584 584 611 975 722 722 722 722 667 611 778 722 278 556 722 611 833 722 778 "
        "667 778 722 667 611 722 667 944 667 667 611 333 278 333 584 556 333 556 611 556 611 556 333 611 "
        "611 278 278 556 278 889 611 611 611 611 389 556 333 611 556 778 556 556 500 389 280 389 584 "
    ),
}
_COURIER = 600
# Word and LibreOffice round widths in their own ways, so a line that only just fits is taken not to.
_SAFETY = 1.02


@cache
def _advance(family: str, bold: bool, character: str) -> int:
    """Outside ASCII it errs on the wide side: a page may end early, but never overflows."""
    if unicodedata.combining(character):
        return 0
    if unicodedata.east_asian_width(character) in "WF":
        return 1050
    if (family, bold) not in _ASCII:
        return _COURIER if ord(character) < 0x2300 else 1050
    base = unicodedata.normalize("NFKD", character)[0]
    if " " <= base <= "~":
        return int(_ASCII[family, bold].split()[ord(base) - 32])
    return 650 if character.islower() or character in "±×÷°≤≥–−‘’“”·" else 1000


@lru_cache(maxsize=100_000)
def _em_width(family: str, bold: bool, text: str) -> int:
    return sum(_advance(family, bold, character) for character in text)


@dataclass(frozen=True)
class Font:
    family: str
    size: int  # points
    bold: bool = False

    @property
    def leading(self) -> int:
        return self.size * 24

    def width(self, text: str) -> float:
        return _em_width(self.family, self.bold, text) * self.size / 50

    def room(self, text: str) -> int:
        """The width in which the text is sure not to wrap."""
        return int(max(map(self.width, text.split("\n"))) * _SAFETY) + 2

    def lines(self, text: str, width: float) -> int:
        return 1 if "\n" not in text and self.width(text) * _SAFETY <= width else len(self.wrap(text, width))

    def wrap(self, text: str, width: float) -> list[str]:
        """Its lines, which add up to the text: each keeps the spaces or the line break at its end."""
        width = max(width, self.size * 25) / _SAFETY
        lines: list[str] = []
        for paragraph in text.split("\n"):
            lines.append("")
            used = 0.0
            for piece in self._pieces(paragraph, width):
                size = self.width(piece.rstrip(" "))
                if used and size and used + size > width:
                    lines.append("")
                    used = 0
                lines[-1] += piece
                used += self.width(piece)
                if not piece and used:
                    used = width
            lines[-1] += "\n"
        lines[-1] = lines[-1][:-1]
        return lines

    def _pieces(self, text: str, width: float) -> Iterator[str]:
        """What is not broken. A word wider than the line starts a new one, which an empty piece asks for."""
        for word in re.findall(r"[^ ]+ *| +", text):
            if self.width(word.rstrip(" ")) <= width:
                yield word
                continue
            yield ""
            for part in re.findall(r"[^-/]+[-/]* *|[-/]+ *", word):
                yield from [part] if self.width(part.rstrip(" ")) <= width else ["", *part]
