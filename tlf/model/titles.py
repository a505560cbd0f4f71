"""An output's titles and footnotes, which are put on its tables after their numbers are made."""

from dataclasses import replace

from sdtm2adam.workbook.sheets.outputs import Output
from tlf.model.results import Result
from tlf.model.table import Table

Tabulated = tuple[list[Table], list[Result]]


def worded(table: Table, output: Output) -> Table:
    """With the row's titles under its number, and the row's footnotes over those that its results call for."""
    own = tuple(filter(None, (text.replace("{methods}", table.methods) for text in output.footnotes)))
    further = (note for note in table.footnotes if table.kind != "figure" or note not in own)
    return replace(table, titles=(table.titles[0], *output.titles, *table.titles[1:]), footnotes=(*own, *further))
