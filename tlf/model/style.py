"""The house style: paper, font, margins and rules, and the fixed spacings of a table. Lengths are in twips."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

PAPERS = {"Letter": (15840, 12240), "A4": (16838, 11906)}
CELL_PADDING = 60  # left and right
ROW_PADDING = 15  # above and below
INDENT = 200  # for each level of a row label
HANGING = 100  # of a label's later lines
GROUP_GAP = 110  # above a row that starts a group
RULE = 15  # a rule's thickness
THIN_RULE = 5
SMALLEST_FONT = 7  # points


class Margins(NamedTuple):
    """The blank edges of a page. The page header and footer stand inside them, not in them."""

    top: int = 720
    right: int = 1440
    bottom: int = 720
    left: int = 1440


@dataclass(frozen=True)
class Style:
    """The settings that hold for all outputs of a report."""

    paper: str = "Letter"
    font: str = "Times New Roman"
    size: int = 10
    head: str = ""  # the text of the page header
    notice: tuple[str, ...] = ()  # lines for the page footer
    run_date: dt.datetime = dt.datetime(2000, 1, 1)
    portrait: bool = False
    margins: Margins = Margins()  # noqa: RUF009
    rules: str = "headings"  # or groups, grid or none

    @property
    def page(self) -> tuple[int, int]:
        """The width and the height of the paper."""
        long, short = PAPERS[self.paper]
        return (short, long) if self.portrait else (long, short)

    @property
    def text_width(self) -> int:
        return self.page[0] - self.margins.left - self.margins.right
