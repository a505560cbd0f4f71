"""The rows that one shell gives, with an account of how each was arrived at."""

import re
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from sdtm2adam.workbook.sheets.row import UNSURE, Row
from tlf.shells.importer.study_metadata import SUBJECTS, Facts
from tlf.shells.notation.shell import Shell

Status = Literal["bound", "assumed", "open", "kept"]


@dataclass(frozen=True)
class Binding:
    """`status` is bound; assumed, for a default to be checked; open, for a cell to complete; or kept."""

    output: str
    status: Status
    what: str  # of the shell
    meaning: str
    place: str = ""  # the workbook's cell, for one that is open

    def __str__(self) -> str:
        return f"{self.place and self.place + ': '}{self.what}: {self.meaning}"


@dataclass(eq=False)
class Drafted:
    model: type[Row]
    cells: dict[str, str]
    said: list[tuple[Status, str, str, str]] = field(default_factory=list)  # with what, meaning and field

    def say(self, what: str, meaning: str, status: Status = "bound") -> None:
        self.said.append((status, what, meaning, ""))

    def ask(self, name: str, what: str, question: str, proposal: str = "") -> None:
        """Marks a cell. If the proposal is right, taking the mark away completes it."""
        self.cells[name] = f"{UNSURE} {proposal.removeprefix(UNSURE).strip()}".strip()
        self.said.append(("open", what, question, name))


@dataclass
class Draft:
    id: str
    shell: Shell
    facts: Facts
    rows: list[Drafted] = field(default_factory=list)
    dataset: str = SUBJECTS
    population: str = ""  # its condition
    filter: str = ""
    # What the titles fix for every block.
    fixed: set[str] = field(default_factory=set)
    variable: str = ""
    threshold: tuple[str, str, str] | None = None  # its sign, its percentage, and the words after it

    def add(self, model: type[Row], /, **cells: str) -> Drafted:
        self.rows.append(Drafted(model, cells))
        return self.rows[-1]

    def new_id(self, model: type[Row], words: str) -> str:
        """For a set of rows, such as a codelist. The same shell always gives the same."""
        stem = re.sub(r"[^\w.]+", "-", f"{self.id}-{words}").strip("-").upper()
        taken = {row.cells["id"] for row in self.rows if row.model is model}
        return next(name for number in count(1) if (name := stem + f"-{number}" * (number > 1)) not in taken)

    @property
    def prose(self) -> list[str]:
        """Where a shell says which tests and which order it wants."""
        return [*dict.fromkeys(line for table in self.shell.tables for line in table.footnotes), *self.shell.notes]
