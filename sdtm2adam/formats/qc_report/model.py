"""The content of a QC report, whatever its file format. The texts are ready to print; a writer decides nothing."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from sdtm2adam.formats.ooxml import NO_DATE
from sdtm2adam.formats.qc_report.escapes import printable

Mark = Literal["", "differs", "accepted", "equal"]
FILLS: dict[Mark, str] = {"differs": "FFD6D1", "accepted": "FFF0B8", "equal": "DDF0DA"}
HEADER_FILL = "E3E8F0"
_NARROWEST = 3  # characters
_ROWS_MEASURED = 2_000


@dataclass(frozen=True)
class ReportCell:
    """A text, and the mark that decides its colour and emphasis. The text has passed escapes.printable."""

    text: str
    mark: Mark = ""


def plain_cells(*values: object) -> tuple[ReportCell, ...]:
    """Returns a cell without a mark for each value, with its invisible characters written out."""
    return tuple(ReportCell(printable(str(value))) for value in values)


@dataclass(frozen=True)
class ReportSection:
    """A table of a report, under its title and note."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[ReportCell, ...], ...]
    note: str = ""
    key_columns: int = 1  # the leading columns, which each panel of a wide table repeats
    sheet: str = "Summary"  # where it stands in a workbook

    def widths(self, widest: int) -> list[int]:
        """Returns the characters that each column needs. A heading may wrap, and so may a text over `widest`."""
        widths = []
        for column, heading in enumerate(self.header):
            longest_word = max(map(len, heading.split()), default=0)
            longest_text = max((len(row[column].text) for row in self.rows[:_ROWS_MEASURED]), default=0)
            widths.append(max(_NARROWEST, longest_word, min(longest_text, widest)))
        return widths


@dataclass(frozen=True)
class QcReport:
    """A whole report: its opening lines, then its sections."""

    title: str
    verdict: ReportCell
    stamp: str  # says when, and by which version, it was made
    legend: str
    sections: tuple[ReportSection, ...]
    date: dt.datetime = NO_DATE  # for the file's properties
