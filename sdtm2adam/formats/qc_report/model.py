"""The plain model of a comparison's record. Its texts are ready to print; a writer decides nothing."""

from dataclasses import dataclass
from typing import Literal

Mark = Literal["", "differs", "accepted", "equal"]
FILLS: dict[Mark, str] = {"differs": "FFD6D1", "accepted": "FFF0B8", "equal": "DDF0DA"}
HEADER_FILL = "E3E8F0"


@dataclass(frozen=True)
class Cell:
    text: str
    mark: Mark = ""


@dataclass(frozen=True)
class Section:
    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    note: str = ""
    keys: int = 1  # the leading columns, which each part of a wide table repeats
    sheet: str = "Summary"  # of a workbook

    def widths(self, widest: int) -> list[int]:
        """What each column would like, in characters."""
        return [
            max(3, *map(len, heading.split() or [""]), *(min(len(row[n].text), widest) for row in self.rows[:2000]))
            for n, heading in enumerate(self.header)
        ]


@dataclass(frozen=True)
class Record:
    title: str
    verdict: Cell
    made: str  # when, and by which version
    legend: str
    sections: tuple[Section, ...]
