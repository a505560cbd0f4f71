"""What a DOCX and an RTF file have in common: sections of paragraphs and grids, with their styles resolved."""

from dataclasses import dataclass
from typing import Literal

from tlf.model.document import Band, Paper, Paragraph


@dataclass(frozen=True)
class Grid:
    """A word processor's table. The spans of every row add up to the number of widths."""

    widths: tuple[int, ...]
    bands: tuple[Band, ...]
    left: int = 0  # from the left margin to its first edge, which centring can make negative


# A page break, or a picture or drawing, whose content is not read.
Mark = Literal["page", "picture"]
Item = Paragraph | Grid | Mark


@dataclass(frozen=True)
class Section:
    paper: Paper
    head: tuple[Item, ...]
    body: tuple[Item, ...]
    foot: tuple[Item, ...]


@dataclass(frozen=True)
class Flow:
    sections: tuple[Section, ...]
    notices: tuple[str, ...] = ()  # what a user must know of how it was read, such as pending tracked changes
