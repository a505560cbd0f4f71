"""The look of a study's pages."""

import datetime as dt
from dataclasses import dataclass

PAPERS = {"Letter": (15840, 12240), "A4": (16838, 11906)}
MARGIN = 1440
EDGE = 720  # from the paper's edge to the page's header and footer
CELL_PADDING = 60  # left and right
ROW_PADDING = 15  # above and below
INDENT = 200
HANGING = 100  # of a label's later lines
GROUP_GAP = 110
RULE = 15
SMALLEST_FONT = 7


@dataclass(frozen=True)
class Style:
    paper: str = "Letter"
    font: str = "Times New Roman"
    size: int = 10
    head: str = ""
    notice: tuple[str, ...] = ()
    run_date: dt.datetime = dt.datetime(2000, 1, 1)

    @property
    def text_width(self) -> int:
        return PAPERS[self.paper][0] - 2 * MARGIN
