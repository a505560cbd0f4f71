"""What stands for a number in a shell, such as XX ( XX.X): how it is filled, and whether a cell keeps to it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from tlf.model.number_formats import Picture
from tlf.shells.notation.wording import plain

_LETTER = "[xX#]"
# A final d stands for the data's own decimals. 0.xxx and .xxx are how p-values are often written.
_FIELD = (
    rf"(?<![^\W_#]|#)(?:(?P<whole>{_LETTER}+|0(?=\.{_LETTER})|(?=\.{_LETTER}))(?:\.(?=[xX#d])(?P<part>{_LETTER}*)(?P<own>d)?)?"
    r"|(?P<other>(?P<letter>[nNyYzZ])(?P=letter)+|[nNyYzZ](?=\.[nNyYzZ]))(?:\.(?P<rest>[nNyYzZ]+))?{sample})(?![^\W_#]|#)"
)
_LETTERS = re.compile(_FIELD.replace("{sample}", ""))
_SAMPLES = re.compile(_FIELD.replace("{sample}", r"|(?P<digits>(?<!\[)\d+)(?:\.(?P<decimals>\d+))?"))
# What programs print where there is no number.
_ABSENT = r"N\.?[EACRD]\.?|N/[AEC]|NaN|-?Inf|-{1,3}|\."
_NUMBER = (
    rf"(?:(?P<bound#>[<>≤≥]=?)? ?[-+]? ?(?:(?P<whole#>\d+(?:,\d{{3}})*?)|(?=\.\d))(?:\.(?P<part#>\d+))?(?![\d])"
    rf"|{_ABSENT})"
)
# By the sign before each number, and 0 for a whole number or a point for one with decimals.
_COUNTS = {
    "0": "n",
    r"0\([0.]|0\.": "n pct",
    "0/0": "n denominator",
    r"0/0\([0.]": "n denominator pct",
    r"0\([0.][)\[,]0": "n pct events",
}
_NO_VALUE = re.compile(rf"(?:{_ABSENT}|[ ,;()/%])++")


@dataclass(frozen=True)
class Field:
    digits: int
    decimals: int
    relative: bool = False  # the data's decimals are added


@dataclass(frozen=True)
class Mask:
    between: tuple[str, ...]
    fields: tuple[Field, ...]

    def picture(self, own: Sequence[int]) -> tuple[Picture, list[int]]:
        """And the width of each number: a space after a bracket is room for a digit, as in ( XX.X)."""
        between, widths = list(self.between), []
        decimals = [usual if field.relative else field.decimals for field, usual in zip(self.fields, own, strict=True)]
        for index, (field, places) in enumerate(zip(self.fields, decimals, strict=True)):
            room = re.search(r"(?<=[(\[]) +$", between[index])
            between[index] = between[index][: room.start()] if room else between[index]
            widths.append(len(room[0]) + field.digits + places + bool(places) if room else 0)
        return Picture(tuple(between), tuple(decimals)), widths

    @property
    def counts(self) -> tuple[str, ...]:
        """The statistics that it shows if it is a count's; nothing, if it cannot be one."""
        pairs = zip(self.between, self.fields, strict=False)
        shape = "".join(f"{before.strip()[-1:]}{'.' if field.decimals else '0'}" for before, field in pairs)
        return next((tuple(names.split()) for form, names in _COUNTS.items() if re.fullmatch(form, shape)), ())

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        def literal(text: str) -> str:
            return " ?".join(
                "%?" if character == "%" else re.escape(character) for character in plain(text).replace(" ", "")
            )

        numbers = (_NUMBER.replace("#", str(index)) for index in range(len(self.fields)))
        pieces = [piece for pair in zip(map(literal, self.between), [*numbers, r"\**"], strict=True) for piece in pair]
        return re.compile(" ?".join(filter(None, pieces)))

    def own_decimals(self, text: str) -> set[int]:
        """What d stands for in the text."""
        match = self._pattern.fullmatch(plain(text))
        found = (
            (field, match[f"part{i}"] or "") for i, field in enumerate(self.fields) if match and match[f"whole{i}"]
        )
        return {len(part) - field.decimals for field, part in found if field.relative}

    def fault(self, text: str) -> str:
        """`form` or `precision`; blank if the text keeps to it."""
        text = plain(text)
        counts = len(self.fields) > 1 and not self.fields[0].decimals
        if _NO_VALUE.fullmatch(text) or (counts and re.fullmatch(r"0(/0)?", text)):
            return ""
        if not (match := self._pattern.fullmatch(text)):
            return "form"
        for index, field in enumerate(self.fields):
            bound, whole, part = (match[f"{name}{index}"] or "" for name in ("bound", "whole", "part"))
            if not (whole or part):
                continue
            if "%" in self.between[index + 1][:2] and not text[
                match.end(f"{'part' if part else 'whole'}{index}") :
            ].lstrip().startswith("%"):
                return "form"
            # Many print all subjects as 100, and the largest p-values as >0.99, whatever the picture.
            short = (counts and index and (whole, part) == ("100", "")) or bound.startswith(">")
            if len(part) > field.decimals + 10 * field.relative or (len(part) < field.decimals and not short):
                return "precision"
        return "precision" if len(self.own_decimals(text)) > 1 else ""


@lru_cache(maxsize=10_000)
def mask_of(text: str, samples: bool = False) -> Mask | None:
    """With `samples`, digits count too: some shells show a made-up 12 (34.5), or 99.9."""
    matches = [match for match in _LETTERS.finditer(text) if match[0]]
    if not matches and samples and not re.search(r"[^\W\d]{3}", text):
        matches = [match for match in _SAMPLES.finditer(text) if match[0]]
    between, fields, done = [], [], 0
    for match in matches:
        found = match.groupdict("")
        # -xx.x and <0.xxx show what a number may look like, and are no part of every cell.
        before = text[done : match.start()]
        between.append(re.sub(r"([(\[,;] ?)[-−<]$" if done else r"(^|[(\[])[-−<]$", r"\1", before))
        whole = found["whole"] or found["other"] or found.get("digits", "")
        decimals = found["part"] or found["rest"] or found.get("decimals", "")
        fields.append(Field(len(whole), len(decimals), bool(found["own"])))
        done = match.end()
    # So does an asterisk at the end: the output's options say which values get one.
    return Mask((*between, text[done:].rstrip("*")), tuple(fields)) if fields else None


def stands_for_numbers(text: str) -> bool:
    """Whether it has placeholders and next to nothing else."""
    mask = mask_of(text)
    return bool(mask and not re.search(r"[^\W\d]{3}", "".join(mask.between))) or bool(
        re.fullmatch(r"[9 .,()%/]*99[9 .,()%/]*", text)
    )
