"""The rows that one shell gives, with an account of how each was arrived at."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from sdtm2adam.workbook.sheets.row import TO_COMPLETE, SheetRow
from tlf.shells.importer.study_metadata import ADSL, StudyMetadata
from tlf.shells.notation.shell import Shell

Status = Literal["bound", "assumed", "open", "kept"]
_NOT_IN_AN_ID = re.compile(r"[^\w.]+")  # such as spaces and brackets


def numbered(stem: str) -> Iterator[str]:
    """Yields STEM, STEM-2, STEM-3 and so on."""
    yield stem
    for number in count(2):
        yield f"{stem}-{number}"


@dataclass(frozen=True)
class Binding:
    """What an import made of one part of a shell.

    `status` is bound; assumed, for a default to be checked; open, for a cell to complete; or kept.
    """

    output: str
    status: Status
    what: str  # of the shell
    meaning: str
    place: str = ""  # the workbook's cell, for one that is open

    def __str__(self) -> str:
        text = f"{self.what}: {self.meaning}"
        return f"{self.place}: {text}" if self.place else text


@dataclass(eq=False)
class ProposedRow:
    """A row for the sheet of `model`, with what the user is to be told about it."""

    model: type[SheetRow]
    cells: dict[str, str]
    # Each is a status, a part of the shell, its meaning or the question about it, and the field that is marked.
    reports: list[tuple[Status, str, str, str]] = field(default_factory=list)

    def report(self, what: str, meaning: str, status: Status = "bound") -> None:
        """Notes for the user what a part of the shell is taken to mean."""
        self.reports.append((status, what, meaning, ""))

    def ask(self, name: str, what: str, question: str, proposal: str = "") -> None:
        """Marks the cell `name` as open. If the proposal is right, taking the mark away completes it."""
        self.cells[name] = f"{TO_COMPLETE} {proposal.removeprefix(TO_COMPLETE).strip()}".strip()
        self.reports.append(("open", what, question, name))


@dataclass
class ShellDraft:
    """The rows proposed for one shell, and what its titles say for all of them. The first row is that of Outputs."""

    id: str
    shell: Shell
    metadata: StudyMetadata
    rows: list[ProposedRow] = field(default_factory=list)
    dataset: str = ADSL
    population: str = ""  # its condition
    filter: str = ""
    fixed: set[str] = field(default_factory=set)  # the variables that have one value on a page, such as PARAM
    variable: str = ""  # CHG or PCHG, under a title of changes
    threshold: tuple[str, str, str] | None = None  # of "in >= 5% of any arm": the sign, the 5, and the words after it

    def add(self, model: type[SheetRow], /, **cells: str) -> ProposedRow:
        """Proposes a row for the sheet of `model`, and returns it."""
        self.rows.append(ProposedRow(model, cells))
        return self.rows[-1]

    def new_id(self, model: type[SheetRow], words: str) -> str:
        """Gives an unused ID for a set of rows, such as a codelist. The same shell always gives the same."""
        stem = _NOT_IN_AN_ID.sub("-", f"{self.id}-{words}").strip("-").upper()
        taken = {row.cells["id"] for row in self.rows if row.model is model}
        return next(name for name in numbered(stem) if name not in taken)

    @property
    def prose(self) -> list[str]:
        """The shell's footnotes and programming notes, which say which tests and which order it wants."""
        return [*dict.fromkeys(line for table in self.shell.tables for line in table.footnotes), *self.shell.notes]
