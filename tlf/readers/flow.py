"""The flow: what DOCX and RTF have in common, as sections of paragraphs and grids with their styles resolved."""

from dataclasses import dataclass
from typing import Literal

from tlf.model.document import GridRow, Paper, Paragraph


@dataclass(frozen=True)
class DocumentGrid:
    """A word processor's table. The spans of every row add up to the number of widths."""

    widths: tuple[int, ...]
    grid_rows: tuple[GridRow, ...]
    left: int = 0  # from the left margin to its first edge, which centring can make negative


# A page break, or a picture or drawing, whose content is not read.
Mark = Literal["page", "picture"]
FlowItem = Paragraph | DocumentGrid | Mark


@dataclass(frozen=True)
class FlowSection:
    """A stretch of a document with one paper, page header and page footer."""

    paper: Paper
    head: tuple[FlowItem, ...]
    body: tuple[FlowItem, ...]
    foot: tuple[FlowItem, ...]


@dataclass(frozen=True)
class DocumentFlow:
    """The content of a whole file, before any output is recognised in it."""

    sections: tuple[FlowSection, ...]
    notices: tuple[str, ...] = ()  # what a user must know of how it was read, such as pending tracked changes
