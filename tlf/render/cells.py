"""Spells the cells of a document's lines, each way of setting one only once."""

from collections.abc import Callable
from functools import cache, lru_cache

from tlf.layout.document import Band, Box
from tlf.layout.lines import Entry, Line, Setting, Slot

_STAND_IN = "@"  # for a text: the markup of the house style has none
_KEPT = 20_000  # cells, for each setting of a row


class Cells:
    """`cell` spells any box of a band; `text` is what it does to a text that is not blank."""

    def __init__(self, cell: Callable[[Box, Band], str], text: Callable[[str], str]) -> None:
        self._cell, self._text = cell, text
        self._speller = cache(self._new_speller)

    def of(self, line: Line) -> str:
        return "".join(map(self._speller(line.setting), line.entries))

    def _new_speller(self, setting: Setting) -> Callable[[Entry], str]:
        band, cell, spelled, overhang = setting.band(), self._cell, self._text, setting.font.overhang

        @cache
        def around(slot: Slot) -> list[str]:
            return cell(setting.box(slot, _STAND_IN), band).split(_STAND_IN)

        @lru_cache(_KEPT)
        def speller(entry: Entry) -> str:
            text, slot, _ = entry
            if not text or slot.stretch or overhang(text):  # these change the markup round the text
                return cell(setting.box(slot, text), band)
            before, after = around(slot)
            return f"{before}{spelled(text)}{after}"

        return speller
