"""What a check finds, and where."""

from dataclasses import dataclass

from tlf.model.table import Row, Table
from tlf.shells.notation.headings import Heading
from tlf.shells.notation.masks import mask_of, stands_for_numbers
from tlf.shells.notation.wording import in_quotes, normalized

ColumnPairs = list[tuple[Heading, Heading]]  # the shell's columns with the document's


@dataclass(frozen=True)
class Mismatch:
    """One way in which a document departs from its shell.

    `kind` is title, column, row, precision, form, blank, footnote, placeholder or output.
    """

    kind: str
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


def place_of(table: Table, row: Row, what: str) -> str:
    """Puts a row's page before `what`, if the table goes beyond the first page."""
    last = table.rows[-1].formatting
    return f"page {row.formatting.page}, {what}" if row.formatting and last and last.page > 1 else what


def cell_fault(wanted: str, text: str) -> str:
    """Gives the kind of mismatch between the shell's cell `wanted` and a document's, or blank if there is none."""
    mask = mask_of(wanted, samples=True)
    if not mask:
        return "" if normalized(wanted) == normalized(text) else "form"
    if stands_for_numbers(text) and "99" not in text:  # nines may be a result
        return "placeholder"
    return mask.fault(text) if text else "blank"


def cell_mismatch(kind: str, place: str, wanted: str, text: str) -> Mismatch:
    """Words the mismatch of a cell that is not blank."""
    if kind == "placeholder":
        return Mismatch(kind, place, f"{in_quotes(text)} is left over from the shell.")
    if not wanted:
        return Mismatch(kind, place, f"{in_quotes(text)} stands where the shell is blank.")
    what = "other decimals" if kind == "precision" else "another form"
    return Mismatch(kind, place, f"{in_quotes(text)} has {what} than the shell's {in_quotes(wanted)}.")
