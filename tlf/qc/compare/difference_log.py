"""Enters the differences of one table in its output's list."""

from dataclasses import dataclass

from sdtm2adam.comparison.differences import ComparedItem
from sdtm2adam.comparison.options import Tolerance
from sdtm2adam.runtime.problems import counted
from tlf.qc.compare.texts import WITHIN_TOLERANCE, Discrepancy, one_line


@dataclass
class DifferenceLog:
    """Where the differences of one table go, and the count of its cells that are equal only within the tolerance."""

    item: ComparedItem
    tolerance: Tolerance
    page: str = ""  # tells the table from the others of its output
    tolerated: int = 0

    def add(self, discrepancy: Discrepancy, row: str = "", column: str = "", a: str = "", b: str = "") -> int | None:
        """Adds a difference. Returns its number, or None if it is within the tolerance or its kind is ignored."""
        if discrepancy.kind == WITHIN_TOLERANCE:
            self.tolerated += 1
            return None
        return self.item.differences.add(
            discrepancy.kind,
            discrepancy.pattern,
            row=" / ".join(filter(None, [self.page, row])),
            column=column,
            a=one_line(a),
            b=one_line(b),
            difference=discrepancy.difference,
        )

    def note_tolerated(self) -> None:
        """Says in a note how many cells were equal only within the tolerance, if any were."""
        if self.tolerated:
            where = f" of {self.page}" if self.page else ""
            self.item.notes.append(f"Equal only within the tolerance: {counted(self.tolerated, 'cell')}{where}.")
