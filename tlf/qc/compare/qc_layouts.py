"""Brings the shapes in which a QC programmer keeps a table's cells to one record for each row."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdtm2adam.comparison.sides import Side
from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.formats.write import as_text

# The names of variables that order the records, such as ORD1, ROW_NUM and PAGE.
# N alone is a statistic; VISITN and _N_ order.
_ORDERING = re.compile(
    r"_*(?:(?:row|grp|group|sec|sect|section|cat|block|blk|stat|par|param|vis|visit|sub|col|trt|soc|pt)_?)?"
    r"(?:ord(?:er)?(?:_\w+|n)?|sort\w*|seq|idx|index|page\w*|pg|indent|level|lvl|num|no|id|n(?<=\w\w)|row|line|block|grp)_?\d*_*",
    re.IGNORECASE,
)
# With a record for each row, the names of the cells, such as COL2, TRT2 and _2.
_NUMBERED_CELL = re.compile(r"_*(?:col|column|c|trt|t|arm|var|val|value|v|x|)_?(\d+)", re.IGNORECASE)
# With a record for each cell, the names of the variable that says which column it is in, and of its value.
_COLUMN = re.compile(
    r"col(?:umn)?_?(?:label|lbl|name|text|head\w*|n|no|num|id)?|trt\d*[ap]?n?|treatment|arm", re.IGNORECASE
)
_VALUE = re.compile(r"(?:cell_?)?(?:value|val|text|result)c?|cell", re.IGNORECASE)
_NUMBER_OR_MISSING = re.compile(r"(-?\d+(\.\d+)?|NA|\.)?")


@dataclass(frozen=True)
class QcVariable:
    """A variable of a QC programmer's dataset, with its values as text."""

    name: str
    texts: Sequence[str]
    label: str = ""
    numeric: bool = False  # by its type: its numbers are not rounded yet

    @property
    def column_number(self) -> int | None:
        """The 2 of COL2, or None if the name is not of that kind."""
        match = _NUMBERED_CELL.fullmatch(self.name)
        return int(match[1]) if match else None

    @property
    def holds_numbers(self) -> bool:
        """Whether it has values, and each is a plain number or missing."""
        return any(self.texts) and all(_NUMBER_OR_MISSING.fullmatch(text.strip()) for text in self.texts)

    @property
    def is_ordering(self) -> bool:
        """Whether it is there to order or indent the rows, and is not printed."""
        return bool(_ORDERING.fullmatch(self.name)) and self.holds_numbers

    def take(self, rows: Sequence[int]) -> "QcVariable":
        return replace(self, texts=[self.texts[row] for row in rows])


def variables_of(side: Side, missing: Sequence[str] = ()) -> list[QcVariable]:
    """Returns a dataset's variables as text. Leading blanks stay, for they indent; the texts in `missing` go."""
    variables = []
    for name in side.names:
        column = side.dataset.table[name]
        texts = [as_text(value).rstrip() for value in column.to_pylist()]
        texts = ["" if text.strip() in missing else text for text in texts]
        variables.append(QcVariable(name, texts, side.dataset.attributes_of(name).label, kind_of(column) == "number"))
    return variables


def sorted_by(variables: Sequence[QcVariable], keys: Sequence[QcVariable]) -> list[QcVariable]:
    """Sorts the records by ordering variables. A missing value comes first, as in SAS."""

    def sort_key(row: int) -> list[float]:
        texts = [key.texts[row] for key in keys]
        return [float(text) if re.search(r"\d", text) else -math.inf for text in texts]

    order = sorted(range(len(variables[0].texts)), key=sort_key)
    return [variable.take(order) for variable in variables]


def transposed(variables: Sequence[QcVariable]) -> list[QcVariable] | None:
    """Turns a dataset with a record for each cell into one with a record for each row. Returns None for any other."""
    values = [variable for variable in variables if _VALUE.fullmatch(variable.name)]
    unnumbered = [variable for variable in variables if variable.column_number is None]
    columns = [variable for variable in unnumbered if _COLUMN.fullmatch(variable.name)]
    if not values or not columns or len(variables) - len(unnumbered) > 1:
        return None
    value = values[-1]
    # COLUMN is preferred to TRT or ARM, and then a heading to a number.
    column = min(columns, key=lambda variable: (not variable.name.lower().startswith("col"), variable.holds_numbers))
    row_variables = [variable for variable in variables if variable is not value and _tells_the_row(variable, column)]

    first_records: dict[tuple[object, ...], int] = {}  # by row
    cells: dict[str, dict[tuple[object, ...], str]] = {}  # by heading, then by row
    times_seen = Counter[tuple[str, ...]]()
    for record, heading in enumerate(column.texts):
        labels = tuple(variable.texts[record] for variable in row_variables)
        # A label that comes again under one column is a further row.
        times_seen[heading, *labels] += 1
        row = (*labels, times_seen[heading, *labels])
        first_records.setdefault(row, record)
        cells.setdefault(heading, {})[row] = value.texts[record]

    wide = [variable.take(list(first_records.values())) for variable in row_variables]
    for heading, by_row in cells.items():
        name = f"COL{heading.strip()}" if column.holds_numbers else heading
        wide.append(QcVariable(name, [by_row.get(row, "") for row in first_records], numeric=value.numeric))
    return wide


def _tells_the_row(variable: QcVariable, column: QcVariable) -> bool:
    """Tells whether a variable helps to say which row a cell is in. `column` says which column it is in."""
    if variable is column:
        return False
    distinct, column_count = len(set(variable.texts)), len(set(column.texts))
    if column_count == 1:
        return True
    combinations = len(set(zip(variable.texts, column.texts, strict=True)))
    if combinations == column_count == distinct:  # it says no more than the column does, as the column's number
        return False
    return distinct < len(variable.texts)  # a number for each record would make a row of each cell
