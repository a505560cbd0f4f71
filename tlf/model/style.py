"""The look of a study's pages."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

PAPERS = {"Letter": (15840, 12240), "A4": (16838, 11906)}
CELL_PADDING = 60  # left and right
ROW_PADDING = 15  # above and below
INDENT = 200
HANGING = 100  # of a label's later lines
GROUP_GAP = 110
RULE = 15
THIN_RULE = 5
SMALLEST_FONT = 7


class Margins(NamedTuple):
    """Nothing is printed in them: the page's header and footer stand inside."""

    top: int = 720
    right: int = 1440
    bottom: int = 720
    left: int = 1440


@dataclass(frozen=True)
class Style:
    paper: str = "Letter"
    font: str = "Times New Roman"
    size: int = 10
    head: str = ""
    notice: tuple[str, ...] = ()
    run_date: dt.datetime = dt.datetime(2000, 1, 1)
    portrait: bool = False
    margins: Margins = Margins()  # noqa: RUF009
    rules: str = "headings"

    @property
    def page(self) -> tuple[int, int]:
        long, short = PAPERS[self.paper]
        return (short, long) if self.portrait else (long, short)

    @property
    def text_width(self) -> int:
        return self.page[0] - self.margins.left - self.margins.right
