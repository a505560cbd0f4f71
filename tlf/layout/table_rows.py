"""The rows of one part of a table, as boxes of set paragraphs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from operator import attrgetter, call

from tlf.layout.decimals import Alignment
from tlf.layout.panels import Alignments, Part
from tlf.model.document import Band, Box, Entry, Line, Paragraph, Setting, Slot
from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING, GROUP_GAP, HANGING, INDENT, ROW_PADDING, RULE, THIN_RULE
from tlf.model.table import Row, Table

CLOSING = 60 - ROW_PADDING + RULE  # what the last row of a page takes beyond its own height
_LINES = attrgetter("lines")


@dataclass(frozen=True)
class Sheet:
    table: Table
    part: Part
    font: Font
    alignments: Alignments
    rules: str

    @cached_property
    def header(self) -> tuple[Band, ...]:
        return tuple(self._header())

    @cached_property
    def _rule(self) -> int:
        return RULE * (self.rules != "none")

    @cached_property
    def _grid(self) -> int:
        return THIN_RULE * (self.rules == "grid")

    def _header(self) -> Iterator[Band]:
        font, rows = replace(self.font, bold=True), self.table.header
        widths = dict(zip(self.part.columns, self.part.widths, strict=True))
        for level, cells in enumerate(rows):
            boxes, start, lowest = [], 0, level == len(rows) - 1
            for cell in cells:
                if under := [widths[index] for index in range(start, start + cell.span) if index in widths]:
                    left = lowest and self.table.columns[start].align == "left"
                    underlined = bool(cell.text and self._rule) and not lowest and not self._grid
                    paragraph = Paragraph(
                        cell.text,
                        font,
                        "left" if left else "center",
                        before=40,
                        after=40 * lowest,
                        underlined=underlined,
                    )
                    boxes.append(Box(paragraph, sum(under), len(under)))
                start += cell.span
            yield Band(tuple(boxes), True, self._grid if level else self._rule, self._rule * lowest, self._grid)

    @cached_property
    def _entries(self) -> list[Callable[[str], Entry]]:
        """For each column. Cells with the same text are measured once, and are one."""
        return [cache(partial(self._entry, place)) for place in range(len(self.part.columns))]

    @cached_property
    def _slots(self) -> list[Slot]:
        return list(map(Slot, self.part.widths))

    @cached_property
    def _settings(self) -> dict[bool | None, Setting]:
        """By whether a row starts a group; None is the first of a page."""
        between, grouped = self.rules == "grid", self.rules in ("grid", "groups")
        spaces = {None: (60, False), False: (ROW_PADDING, between), True: (60 if grouped else GROUP_GAP, grouped)}
        return {
            kind: Setting(self.font, before, ROW_PADDING, THIN_RULE * ruled, 0, self._grid)
            for kind, (before, ruled) in spaces.items()
        }

    def band(self, row: Row, above: Row | None) -> Line:
        """`above` is the row before it on the page."""
        table, texts = self.table, shown_texts(self.table, row, above)
        entries = tuple(map(call, self._entries, map(texts.__getitem__, self.part.columns)))
        if table.kind == "table" and not self._lines_up(table.stub, texts[table.stub]):
            entries = self._labelled(entries, row)
        setting = self._settings[None if above is None else row.starts_group]
        text = max(map(_LINES, entries)) * self.font.leading
        return Line(setting, entries, setting.before + text + setting.after + setting.rule_above)

    def _lines_up(self, place: int, text: str) -> Alignment | None:
        """A column may be too narrow to line up its numbers."""
        alignment, inside = self.alignments[self.part.columns[place]], self.part.widths[place] - 2 * CELL_PADDING
        return alignment if alignment and text in alignment.placements and alignment.width <= inside + 2 else None

    def _entry(self, place: int, text: str) -> Entry:
        slot = self._slots[place]
        inside = slot.width - 2 * CELL_PADDING
        if alignment := self._lines_up(place, text):
            slot = Slot(slot.width, 1, alignment.indent(text, inside), 0, False, alignment.placements[text].stretch)
        return Entry(text, slot, self.font.lines(text, inside - slot.left))

    def _labelled(self, entries: tuple[Entry, ...], row: Row) -> tuple[Entry, ...]:
        """With the row's label indented. Every part has the labels, and in the same place."""
        place, widths, left = self.table.stub, self.part.widths, row.indent * INDENT
        text, font = entries[place].text, replace(self.font, bold=row.bold)
        runs_on = row.is_heading(place) and font.room(text) + left + HANGING > widths[place] - 2 * CELL_PADDING
        end = len(widths) if runs_on else place + 1
        slot = Slot(sum(widths[place:end]), end - place, left, HANGING, row.bold)
        label = Entry(text, slot, font.lines(text, slot.width - 2 * CELL_PADDING - left - HANGING))
        return (*entries[:place], label, *entries[end:])

    def message(self, text: str) -> Band:
        paragraph = Paragraph(text, self.font, "center", before=600, after=600)
        return Band((Box(paragraph, sum(self.part.widths), len(self.part.widths)),), rule_beside=self._grid)

    def closed(self, band: Band | Line) -> Band | Line:
        band = lowered(band, CLOSING - RULE)
        if isinstance(band, Band):
            return replace(band, rule_below=self._rule)
        return Line(band.setting._replace(rule_below=self._rule), band.entries, band.height + self._rule)


def repeated_groups(table: Table, row: Row, above: Row | None) -> int:
    """Counts the Group columns, from the first, in which a row has the same values as the row above it."""
    if above is None:
        return 0
    for count, index in enumerate(table.groups):
        if above.cells[index].text != row.cells[index].text:
            return count
    return len(table.groups)


def shown_texts(table: Table, row: Row, above: Row | None) -> list[str]:
    """Gives the text to print in each column of a row. The value of a Group column is left out where it repeats."""
    texts = [cell.text for cell in row.cells]
    if above is None or not table.groups:
        return texts
    repeated = repeated_groups(table, row, above)
    for index in table.groups[:repeated]:
        texts[index] = ""
    if table.kind == "listing" and repeated < len(table.groups):
        # Left empty, a missing value would read as one more repeat.
        first_changed = table.groups[repeated]
        texts[first_changed] = texts[first_changed] or "(blank)"
    return texts


def lowered(band: Band | Line, by: int) -> Band | Line:
    """The band with more space under its text."""
    if not by:
        return band
    if isinstance(band, Line):
        return Line(band.setting._replace(after=band.setting.after + by), band.entries, band.height + by)
    boxes = (replace(box, paragraph=replace(box.paragraph, after=box.paragraph.after + by)) for box in band.boxes)
    return replace(band, boxes=tuple(boxes))
