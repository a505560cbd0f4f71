"""An output's titles and footnotes, which are put on its tables after their numbers are made."""

from dataclasses import replace

from sdtm2adam.workbook.sheets.outputs import Output
from tlf.model.results import Result
from tlf.model.table import Table

TablesAndResults = tuple[list[Table], list[Result]]  # an output's tables, one for each repeat, and all its results


def with_titles_and_footnotes(table: Table, output: Output) -> Table:
    """Adds the output's titles under the table's number, and its footnotes above those that the results call for."""
    with_methods = (text.replace("{methods}", table.methods) for text in output.footnotes)
    footnotes = tuple(text for text in with_methods if text)
    further = [note for note in table.footnotes if table.kind != "figure" or note not in footnotes]
    number, *subtitles = table.titles
    return replace(table, titles=(number, *output.titles, *subtitles), footnotes=(*footnotes, *further))
