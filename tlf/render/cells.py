"""Spells the cells of a document's lines, each way of setting one only once."""

from collections.abc import Callable
from functools import cache, partial

from tlf.model.document import Band, Box, Entry, Line, Setting, Slot

_STAND_IN = "@"  # for a text: the markup of the house style has none
_KEPT = 50_000  # cells, for each setting of a row


class Cells:
    """`cell` spells any box of a band; `text` is what it does to a text that is not blank."""

    def __init__(self, cell: Callable[[Box, Band], str], text: Callable[[str], str]) -> None:
        self._spelled = cache(partial(_Spelled, cell, text))

    def of(self, line: Line) -> str:
        return "".join(map(self._spelled(line.setting).__getitem__, line.entries))


class _Spelled(dict[Entry, str]):
    """The cells of one setting. It spells any that it does not have yet."""

    def __init__(self, cell: Callable[[Box, Band], str], text: Callable[[str], str], setting: Setting) -> None:
        self._cell, self._text, self._setting = cell, text, setting
        self._around: dict[Slot, list[str]] = {}

    def __missing__(self, entry: Entry) -> str:
        if len(self) > _KEPT:
            self.clear()
        text, slot, _ = entry
        if not text or slot.stretch or self._setting.font.overhang(text):  # these change the markup round the text
            spelled = self._in_full(slot, text)
        else:
            if not (around := self._around.get(slot)):
                around = self._around[slot] = self._in_full(slot, _STAND_IN).split(_STAND_IN)
            spelled = self._text(text).join(around)
        self[entry] = spelled
        return spelled

    def _in_full(self, slot: Slot, text: str) -> str:
        return self._cell(self._setting.box(slot, text), self._setting.band())
