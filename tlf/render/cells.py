"""Writes the cells of compact rows for DOCX and RTF. The markup of each format is made only once."""

from collections.abc import Callable
from functools import cache, partial

from tlf.model.document import Box, CompactCell, CompactCellFormat, CompactRow, CompactRowFormat, GridRow

_TEXT_MARK = "@"  # marks the place of the text: the markup of the house style has no such character
_CACHE_SIZE = 50_000  # cells, for each format of a row


class CellWriter:
    """Caches the markup of cells. `write_box` writes any box of a row, and `escape` is what it does to a text."""

    def __init__(self, write_box: Callable[[Box, GridRow], str], escape: Callable[[str], str]) -> None:
        self._markup_for = cache(partial(_MarkupCache, write_box, escape))

    def write(self, row: CompactRow) -> str:
        """Gives the markup of all cells of a row."""
        return "".join(map(self._markup_for(row.row_format).__getitem__, row.cells))


class _MarkupCache(dict[CompactCell, str]):
    """The markup of the cells in rows of one format. Looking up a new cell writes it."""

    def __init__(
        self, write_box: Callable[[Box, GridRow], str], escape: Callable[[str], str], row_format: CompactRowFormat
    ) -> None:
        self._write_box, self._escape, self._row_format = write_box, escape, row_format
        self._templates: dict[CompactCellFormat, list[str]] = {}  # the markup before and after a text

    def __missing__(self, cell: CompactCell) -> str:
        if len(self) > _CACHE_SIZE:
            self.clear()
        text, cell_format, _ = cell
        # Each of these changes the markup round the text, so no template serves.
        if not text or cell_format.stretch or self._row_format.font.overhang(text):
            markup = self._write_in_full(cell_format, text)
        else:
            template = self._templates.get(cell_format)
            if not template:
                template = self._templates[cell_format] = self._write_in_full(cell_format, _TEXT_MARK).split(_TEXT_MARK)
            markup = self._escape(text).join(template)
        self[cell] = markup
        return markup

    def _write_in_full(self, cell_format: CompactCellFormat, text: str) -> str:
        return self._write_box(self._row_format.box(cell_format, text), self._row_format.grid_row())
