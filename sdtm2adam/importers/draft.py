"""The cells of a workbook that is being drafted, as text."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from sdtm2adam.runtime.problems import Problems
from sdtm2adam.workbook.reading import Sheet, fields_by_heading, key
from sdtm2adam.workbook.sheets.datasets import DatasetRow
from sdtm2adam.workbook.sheets.row import UNSURE, Row
from sdtm2adam.workbook.sheets.study import Settings
from sdtm2adam.workbook.spec import SHEETS, model_of

NOTES = "Not Imported"  # heads a column, and names a sheet, for what could not stand where it was
_LONGEST_CELL, _LONGEST_NAME = 32_767, 31  # in Excel


@dataclass(eq=False)
class Drafted:
    model: type[Row]
    cells: dict[str, str]  # by field
    place: str = ""  # in what is imported
    own: dict[str, str] = field(default_factory=dict)  # by heading: the columns that are not ours

    def __getitem__(self, name: str) -> str:
        return self.cells.get(name, "")

    def __setitem__(self, name: str, text: str) -> None:
        self.cells[name] = text

    def note(self, text: str) -> None:
        self["review"] = f"{self['review']} {text}".strip()

    def mark(self, name: str, why: str, proposal: str = "") -> None:
        """If the proposal is right, taking the mark away completes the cell."""
        self[name] = f"{UNSURE} {proposal}".strip()
        self.note(why)

    @property
    def marked(self) -> bool:
        return any(self[name].startswith(UNSURE) for name in ("derivation", "source", "filter"))


class Draft:
    def __init__(self, problems: Problems) -> None:
        self.problems, self.settings = problems, Drafted(Settings, {})
        self.rows: dict[type[Row], list[Drafted]] = defaultdict(list)
        self.others: dict[str, list[list[str]]] = {}  # sheets that are kept as they are
        self._ids: dict[type[Row], set[str]] = {}

    def add(self, model: type[Row], /, place: str = "", **cells: str) -> Drafted:
        self.rows[model].append(Drafted(model, cells, place))
        return self.rows[model][-1]

    def new_id(self, model: type[Row], wanted: str) -> str:
        """IDs are matched in any letter case."""
        if model not in self._ids:
            self._ids[model] = {row["id"].upper() for row in self.rows[model]}
        found = next(id for n in count(1) if (id := wanted + f".{n}" * (n > 1)).upper() not in self._ids[model])
        self._ids[model].add(found.upper())
        return found

    def keep(self, name: str, rows: list[list[str]]) -> None:
        """Under another name, if ours would read it."""
        name = "".join(character for character in name if character not in r"\*?:/[]")[:_LONGEST_NAME]
        taken = {other.casefold() for other in self.others}
        names = (name if n == 1 else f"{name[:18]} (imported{f' {n - 1}' * (n > 2)})"[:_LONGEST_NAME] for n in count(1))
        self.others[next(one for one in names if not model_of(one) and one.casefold() not in taken)] = rows

    def set_aside(self, row: Drafted, name: str, why: str) -> None:
        """A cell that cannot stand stays in sight, at the end of its row."""
        said = f"{row.model.heading(name)}: {row.cells.pop(name)}"
        row.own[NOTES] = f"{row.own.get(NOTES, '')}\n{said}".strip()
        self.problems.warn(row.place, f'"{said}" {why} It is under {NOTES}, on the sheet {row.model.sheet}.')

    def drop(self, row: Drafted, why: str) -> None:
        self.rows[row.model].remove(row)
        said = [f"{row.model.heading(name)}: {text}" for name, text in row.cells.items() if text]
        said += [f"{heading}: {text}" for heading, text in row.own.items()]
        self.others.setdefault(NOTES, [["From", "Why", "Cells"]]).append([row.place, why, "\n".join(said)])
        self.problems.warn(row.place, f"{why} The row is on the sheet {NOTES}.")

    def level(self, dataset: Drafted) -> str:
        purpose = next((word for word in DatasetRow.choices("purpose") if key(word) == key(dataset["purpose"])), "")
        return DatasetRow.model_validate({"name": dataset["name"], "purpose": purpose}).level

    def sheets(self) -> list[Sheet]:
        settings = [[Settings.heading(name), text] for name, text in self.settings.cells.items() if text]
        found = {Settings.sheet: [["Attribute", "Value"], *settings, *map(list, self.settings.own.items())]}
        found |= {model.sheet: _cells(model, self.rows[model]) for model in SHEETS if self.rows[model]}
        return [
            Sheet(name, Path(name), name, [[self._fitted(name, text) for text in row] for row in rows])
            for name, rows in (found | self.others).items()
        ]

    def _fitted(self, sheet: str, text: str) -> str:
        if len(text) > _LONGEST_CELL:
            self.problems.warn(sheet, f'"{text[:40]}..." is cut to the {_LONGEST_CELL:,} characters that a cell holds.')
        return ILLEGAL_CHARACTERS_RE.sub(" ", text[:_LONGEST_CELL])


def _cells(model: type[Row], rows: list[Drafted]) -> list[list[str]]:
    """The columns that have anything come first. The rest are added when the workbook is written."""
    names = [name for name in model.model_fields if any(row[name] for row in rows)]
    if "derivation" in names and "review" in names:
        names.remove("review")
        names.insert(names.index("derivation") + 1, "review")
    own = list(dict.fromkeys(heading for row in rows for heading in row.own))
    known = fields_by_heading(model)
    headings = [*map(model.heading, names), *(text + " (imported)" * (key(text) in known) for text in own)]
    return [headings, *([*(row[name] for name in names), *(row.own.get(text, "") for text in own)] for row in rows)]
