"""The cells of a workbook that is being drafted, as text."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from sdtm2adam.runtime.problems import Problems
from sdtm2adam.workbook.reading import RawSheet, fields_by_heading, name_key
from sdtm2adam.workbook.sheets.datasets import DatasetRow
from sdtm2adam.workbook.sheets.row import TO_COMPLETE, SheetRow
from sdtm2adam.workbook.sheets.study import Settings
from sdtm2adam.workbook.spec import SHEETS, model_of

NOT_IMPORTED = "Not Imported"  # heads a column, and names a sheet, for what could not stand where it was
_LONGEST_CELL, _LONGEST_NAME = 32_767, 31  # in Excel
_LONGEST_STEM = 18  # of a sheet's name, to leave room for " (imported 2)"


@dataclass(eq=False)
class DraftRow:
    """A row for the sheet of `model`. Its cells are read and set by field, and one that is not there is blank."""

    model: type[SheetRow]
    cells: dict[str, str]  # by field
    place: str = ""  # in what is imported
    extra_cells: dict[str, str] = field(default_factory=dict)  # by heading: the columns that are not ours

    def __getitem__(self, name: str) -> str:
        return self.cells.get(name, "")

    def __setitem__(self, name: str, text: str) -> None:
        self.cells[name] = text

    def note(self, text: str) -> None:
        """Adds a sentence under To Review."""
        self["review"] = f"{self['review']} {text}".strip()

    def mark(self, name: str, why: str, proposal: str = "") -> None:
        """Marks a cell as still to be completed. If the proposal is right, taking the mark away completes it."""
        self[name] = f"{TO_COMPLETE} {proposal}".strip()
        self.note(why)

    @property
    def marked(self) -> bool:
        """Whether a cell that a build needs is still to be completed."""
        return any(self[name].startswith(TO_COMPLETE) for name in ("derivation", "source", "filter"))


class WorkbookDraft:
    """The rows of a new workbook by sheet, with the warnings of its import."""

    def __init__(self, problems: Problems) -> None:
        self.problems, self.settings = problems, DraftRow(Settings, {})
        self.rows: dict[type[SheetRow], list[DraftRow]] = defaultdict(list)
        self.other_sheets: dict[str, list[list[str]]] = {}  # sheets that are kept as they are
        self._ids: dict[type[SheetRow], set[str]] = {}

    def add(self, model: type[SheetRow], /, place: str = "", **cells: str) -> DraftRow:
        """Adds a row to the sheet of `model`, and returns it. `place` is where it comes from."""
        self.rows[model].append(DraftRow(model, cells, place))
        return self.rows[model][-1]

    def new_id(self, model: type[SheetRow], wanted: str) -> str:
        """Gives `wanted` as an ID, with .2, .3 and so on if the sheet has it already, in any letter case."""
        if model not in self._ids:
            self._ids[model] = {row["id"].upper() for row in self.rows[model]}
        id, number = wanted, 1
        while id.upper() in self._ids[model]:
            number += 1
            id = f"{wanted}.{number}"
        self._ids[model].add(id.upper())
        return id

    def keep_sheet(self, name: str, rows: list[list[str]]) -> None:
        """Keeps a sheet as it is. It gets another name if its own is taken, or is one that a build would read."""
        name = "".join(character for character in name if character not in r"\*?:/[]")[:_LONGEST_NAME]
        taken = {other.casefold() for other in self.other_sheets}
        new_name, number = name, 0
        while model_of(new_name) or new_name.casefold() in taken:
            number += 1
            suffix = " (imported)" if number == 1 else f" (imported {number})"
            new_name = (name[:_LONGEST_STEM] + suffix)[:_LONGEST_NAME]
        self.other_sheets[new_name] = rows

    def set_aside(self, row: DraftRow, name: str, why: str) -> None:
        """Moves a cell that cannot stand to the end of its row, where it stays in sight, and warns."""
        cell = f"{row.model.heading(name)}: {row.cells.pop(name)}"
        row.extra_cells[NOT_IMPORTED] = f"{row.extra_cells.get(NOT_IMPORTED, '')}\n{cell}".strip()
        self.problems.warn(row.place, f'"{cell}" {why} It is under {NOT_IMPORTED}, on the sheet {row.model.sheet}.')

    def drop(self, row: DraftRow, why: str) -> None:
        """Moves a row that cannot stand to the sheet Not Imported, and warns."""
        self.rows[row.model].remove(row)
        cells = [f"{row.model.heading(name)}: {text}" for name, text in row.cells.items() if text]
        cells += [f"{heading}: {text}" for heading, text in row.extra_cells.items()]
        self.other_sheets.setdefault(NOT_IMPORTED, [["From", "Why", "Cells"]]).append(
            [row.place, why, "\n".join(cells)]
        )
        self.problems.warn(row.place, f"{why} The row is on the sheet {NOT_IMPORTED}.")

    def level(self, dataset: DraftRow) -> str:
        """Gives the level, sdtm or adam, of a row of Datasets."""
        purpose = next(
            (word for word in DatasetRow.choices("purpose") if name_key(word) == name_key(dataset["purpose"])), ""
        )
        return DatasetRow.model_validate({"name": dataset["name"], "purpose": purpose}).level

    def sheets(self) -> list[RawSheet]:
        """Gives the sheets to write: Study, our others that have rows, and those that were kept."""
        settings = [[Settings.heading(name), text] for name, text in self.settings.cells.items() if text]
        sheets = {Settings.sheet: [["Attribute", "Value"], *settings, *map(list, self.settings.extra_cells.items())]}
        sheets |= {model.sheet: _cells(model, self.rows[model]) for model in SHEETS if self.rows[model]}
        return [
            RawSheet(name, Path(name), name, [[self._fitted(name, text) for text in row] for row in rows])
            for name, rows in (sheets | self.other_sheets).items()
        ]

    def _fitted(self, sheet: str, text: str) -> str:
        """Cuts a text to what a cell of Excel holds, and blanks the characters that it cannot hold."""
        if len(text) > _LONGEST_CELL:
            self.problems.warn(sheet, f'"{text[:40]}..." is cut to the {_LONGEST_CELL:,} characters that a cell holds.')
        return ILLEGAL_CHARACTERS_RE.sub(" ", text[:_LONGEST_CELL])


def _cells(model: type[SheetRow], rows: list[DraftRow]) -> list[list[str]]:
    """Gives a sheet's headings and rows, with the columns that have anything. The rest are added when it is written."""
    names = [name for name in model.model_fields if any(row[name] for row in rows)]
    if "derivation" in names and "review" in names:
        names.remove("review")
        names.insert(names.index("derivation") + 1, "review")
    extra_headings = list(dict.fromkeys(heading for row in rows for heading in row.extra_cells))
    fields = fields_by_heading(model)
    headings = [
        *map(model.heading, names),
        *(f"{text} (imported)" if name_key(text) in fields else text for text in extra_headings),
    ]
    return [
        headings,
        *(
            [*(row[name] for name in names), *(row.extra_cells.get(text, "") for text in extra_headings)]
            for row in rows
        ),
    ]
