"""A row of the house style, in short: its texts, and settings that it shares with other rows.

A long listing has many cells and few ways of setting one, so a renderer spells each way once.
"""

from dataclasses import replace
from typing import NamedTuple

from tlf.model.document import Band, Box, Paragraph
from tlf.model.font_metrics import Font


class Slot(NamedTuple):
    """What a cell's box and paragraph have of their own."""

    width: int
    span: int = 1
    left: int = 0
    hanging: int = 0
    bold: bool = False
    stretch: tuple[tuple[int, int], ...] = ()


class Entry(NamedTuple):
    text: str
    slot: Slot
    lines: int  # that the text takes


class Setting(NamedTuple):
    """What all cells of a row have in common."""

    font: Font
    before: int
    after: int
    rule_above: int
    rule_below: int
    rule_beside: int

    def box(self, slot: Slot, text: str) -> Box:
        font = replace(self.font, bold=True) if slot.bold else self.font
        paragraph = Paragraph(text, font, "left", slot.left, slot.hanging, self.before, self.after, False, slot.stretch)
        return Box(paragraph, slot.width, slot.span)

    def band(self, boxes: tuple[Box, ...] = ()) -> Band:
        return Band(boxes, False, self.rule_above, self.rule_below, self.rule_beside)


class Line(NamedTuple):
    setting: Setting
    entries: tuple[Entry, ...]
    height: int

    @property
    def heading(self) -> bool:
        return False

    @property
    def boxes(self) -> tuple[Box, ...]:
        return tuple(self.setting.box(entry.slot, entry.text) for entry in self.entries)

    @property
    def band(self) -> Band:
        """The same row in full."""
        return self.setting.band(self.boxes)
