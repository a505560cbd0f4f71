"""What stands for a number in a shell, such as XX ( XX.X): how it is filled, and whether a cell keeps to it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from tlf.model.number_formats import Picture
from tlf.shells.notation.wording import normalized

_X = "[xX#]"
# XX, xx.x and ##.#; 0.xxx and .xxx, as p-values are often written; and xx.xd, where d stands for the data's decimals.
_X_SLOT = rf"(?P<whole>{_X}+|0(?=\.{_X})|(?=\.{_X}))(?:\.(?=[xX#d])(?P<decimals>{_X}*)(?P<relative>d)?)?"
# nn, yy.y and z.z. A lone n is a word.
_NYZ_SLOT = r"(?P<nyz_whole>(?P<letter>[nNyYzZ])(?P=letter)+|[nNyYzZ](?=\.[nNyYzZ]))(?:\.(?P<nyz_decimals>[nNyYzZ]+))?"
# A made-up number, such as 34.5, but not the footnote mark [1].
_SAMPLE_SLOT = r"(?P<sample_whole>(?<!\[)\d+)(?:\.(?P<sample_decimals>\d+))?"
# A slot is no part of a word, as the x of "Max" is.
_START, _END = r"(?<![^\W_#]|#)", r"(?![^\W_#]|#)"
_SLOT = re.compile(f"{_START}(?:{_X_SLOT}|{_NYZ_SLOT}){_END}")
_SLOT_OR_SAMPLE = re.compile(f"{_START}(?:{_X_SLOT}|{_NYZ_SLOT}|{_SAMPLE_SLOT}){_END}")
# The signs of -xx.x and <0.xxx show what a number may look like, and are no part of every cell. In xx-xx it is a dash.
_SIGN_OF_FIRST_SLOT = re.compile(r"(^|[(\[])[-−<]$")
_SIGN_OF_LATER_SLOT = re.compile(r"([(\[,;] ?)[-−<]$")
_PADDING = re.compile(r"(?<=[(\[]) +$")  # the space of ( XX.X)
_WORD = re.compile(r"[^\W\d]{3}")  # three letters in a row
_NINES = re.compile(r"[9 .,()%/]*99[9 .,()%/]*")  # 99 (99.9%)

# What programs print where there is no number: NE, N.A., N/A, NaN, Inf, -- or a point.
_ABSENT = r"N\.?[EACRD]\.?|N/[AEC]|NaN|-?Inf|-{1,3}|\."
_NO_VALUE = re.compile(rf"(?:{_ABSENT}|[ ,;()/%])++")  # NE (NE, NE)
# A printed number, such as -1,234.5, .05 or <0.001, or its absence. # gives way to the index of its slot.
_NUMBER = (
    rf"(?:(?P<bound#>[<>≤≥]=?)? ?[-+]? ?(?:(?P<whole#>\d+(?:,\d{{3}})*?)|(?=\.\d))(?:\.(?P<part#>\d+))?(?![\d])"
    rf"|{_ABSENT})"
)
_MOST_DATA_DECIMALS = 10
# A mask's shape has the sign before each slot, and then 0 for a whole number or a point for one with decimals.
_STATISTICS_BY_SHAPE = {
    "0": ("n",),  # xx
    r"0\([0.]|0\.": ("n", "pct"),  # xx (xx.x), or xx xx.x
    "0/0": ("n", "denominator"),  # xx/xx
    r"0/0\([0.]": ("n", "denominator", "pct"),  # xx/xx (xx.x)
    r"0\([0.][)\[,]0": ("n", "pct", "events"),  # xx (xx.x) [xx]
}


@dataclass(frozen=True)
class NumberSlot:
    """The place for one number in a mask. XX.X has two digits and one decimal."""

    digits: int
    decimals: int
    relative: bool = False  # the data's decimals are added


@dataclass(frozen=True)
class CellMask:
    """A shell's cell as slots for numbers (`slots`), and the texts before, between and after them (`between`)."""

    between: tuple[str, ...]
    slots: tuple[NumberSlot, ...]

    def picture(self, usual_decimals: Sequence[int]) -> tuple[Picture, list[int]]:
        """Gives the picture to print by, and the width to pad each number to, which is 0 for none.

        A slot with a d takes its `usual_decimals`. A space after a bracket is room for a digit, as in ( XX.X).
        """
        between, decimals, widths = list(self.between), [], []
        for index, (slot, usual) in enumerate(zip(self.slots, usual_decimals, strict=True)):
            places = usual if slot.relative else slot.decimals
            decimals.append(places)
            if padding := _PADDING.search(between[index]):
                between[index] = between[index][: padding.start()]
                point = 1 if places else 0
                widths.append(len(padding[0]) + slot.digits + point + places)
            else:
                widths.append(0)
        return Picture(tuple(between), tuple(decimals)), widths

    @property
    def count_statistics(self) -> tuple[str, ...]:
        """The statistics that the mask shows if it is a count's. Empty if it cannot be a count's."""
        pairs = zip(self.between, self.slots, strict=False)
        shape = "".join(f"{before.strip()[-1:]}{'.' if field.decimals else '0'}" for before, field in pairs)
        return next((names for form, names in _STATISTICS_BY_SHAPE.items() if re.fullmatch(form, shape)), ())

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        """Matches a filled cell. Spaces and percent signs are optional, and asterisks may follow."""

        def literal(text: str) -> str:
            return " ?".join(
                "%?" if character == "%" else re.escape(character) for character in normalized(text).replace(" ", "")
            )

        numbers = (_NUMBER.replace("#", str(index)) for index in range(len(self.slots)))
        pieces = [piece for pair in zip(map(literal, self.between), [*numbers, r"\**"], strict=True) for piece in pair]
        return re.compile(" ?".join(filter(None, pieces)))

    def data_decimals(self, text: str) -> set[int]:
        """Gives the numbers of decimals that the mask's d's stand for in a filled cell."""
        match = self._pattern.fullmatch(normalized(text))
        if not match:
            return set()
        return {
            len(match[f"part{index}"] or "") - slot.decimals
            for index, slot in enumerate(self.slots)
            if slot.relative and match[f"whole{index}"]
        }

    def fault(self, text: str) -> str:
        """Says how a filled cell departs from the mask: `form`, `precision`, or blank if it does not."""
        text = normalized(text)
        is_count = len(self.slots) > 1 and not self.slots[0].decimals
        if _NO_VALUE.fullmatch(text) or (is_count and text in ("0", "0/0")):
            return ""
        match = self._pattern.fullmatch(text)
        if not match:
            return "form"
        for index, slot in enumerate(self.slots):
            bound = match[f"bound{index}"] or ""
            whole = match[f"whole{index}"] or ""
            decimals = match[f"part{index}"] or ""
            if not (whole or decimals):
                continue
            end = match.end(f"part{index}" if decimals else f"whole{index}")
            if "%" in self.between[index + 1][:2] and not text[end:].lstrip().startswith("%"):
                return "form"
            # Many print all subjects as 100, and the largest p-values as >0.99, whatever the picture.
            may_be_short = (is_count and index > 0 and whole == "100" and not decimals) or bound.startswith(">")
            most = slot.decimals + _MOST_DATA_DECIMALS if slot.relative else slot.decimals
            if len(decimals) > most or (len(decimals) < slot.decimals and not may_be_short):
                return "precision"
        return "precision" if len(self.data_decimals(text)) > 1 else ""


@lru_cache(maxsize=10_000)
def mask_of(text: str, samples: bool = False) -> CellMask | None:
    """Reads a shell's cell as a mask. Returns None if it has no place for a number.

    With `samples`, digits count too: some shells show a made-up 12 (34.5), or 99.9.
    """
    matches = [match for match in _SLOT.finditer(text) if match[0]]
    if not matches and samples and not _WORD.search(text):
        matches = [match for match in _SLOT_OR_SAMPLE.finditer(text) if match[0]]
    between, slots, position = [], [], 0
    for match in matches:
        sign = _SIGN_OF_LATER_SLOT if position else _SIGN_OF_FIRST_SLOT
        between.append(sign.sub(r"\1", text[position : match.start()]))
        groups = match.groupdict("")
        whole = groups["whole"] or groups["nyz_whole"] or groups.get("sample_whole", "")
        decimals = groups["decimals"] or groups["nyz_decimals"] or groups.get("sample_decimals", "")
        slots.append(NumberSlot(len(whole), len(decimals), bool(groups["relative"])))
        position = match.end()
    # An asterisk at the end is no part of every cell either: the output's options say which values get one.
    return CellMask((*between, text[position:].rstrip("*")), tuple(slots)) if slots else None


def stands_for_numbers(text: str) -> bool:
    """Whether a cell has slots for numbers and no word, or is all nines."""
    mask = mask_of(text)
    if mask and not _WORD.search("".join(mask.between)):
        return True
    return bool(_NINES.fullmatch(text))
