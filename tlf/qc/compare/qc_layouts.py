"""The shapes in which a QC programmer keeps a table's cells, brought to one record for each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdtm2adam.comparison.sides import Side
from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.formats.write import as_text

# N alone is a statistic; VISITN and _N_ order.
_ORDERING = re.compile(
    r"_*(?:(?:row|grp|group|sec|sect|section|cat|block|blk|stat|par|param|vis|visit|sub|col|trt|soc|pt)_?)?"
    r"(?:ord(?:er)?(?:_\w+|n)?|sort\w*|seq|idx|index|page\w*|pg|indent|level|lvl|num|no|id|n(?<=\w\w)|row|line|block|grp)_?\d*_*",
    re.IGNORECASE,
)
_CELL = re.compile(r"_*(?:col|column|c|trt|t|arm|var|val|value|v|x|)_?(\d+)", re.IGNORECASE)
_COLUMN = re.compile(
    r"col(?:umn)?_?(?:label|lbl|name|text|head\w*|n|no|num|id)?|trt\d*[ap]?n?|treatment|arm", re.IGNORECASE
)
_VALUE = re.compile(r"(?:cell_?)?(?:value|val|text|result)c?|cell", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    name: str
    texts: Sequence[str]
    label: str = ""
    numeric: bool = False  # by its type: its numbers are not rounded yet

    @property
    def position(self) -> int | None:
        """The 2 of COL2."""
        return int(found[1]) if (found := _CELL.fullmatch(self.name)) else None

    @property
    def counts(self) -> bool:
        return any(self.texts) and all(re.fullmatch(r"(-?\d+(\.\d+)?|NA|\.)?", text.strip()) for text in self.texts)

    @property
    def orders(self) -> bool:
        return bool(_ORDERING.fullmatch(self.name)) and self.counts

    def take(self, rows: Sequence[int]) -> "Variable":
        return replace(self, texts=[self.texts[n] for n in rows])


def variables_of(side: Side, missing: Sequence[str] = ()) -> list[Variable]:
    table = side.dataset.table
    return [
        Variable(
            name,
            ["" if (text := as_text(value).rstrip()).strip() in missing else text for value in table[name].to_pylist()],
            side.dataset.attributes_of(name).label,
            kind_of(table[name]) == "number",
        )
        for name in side.names
    ]


def sorted_by(variables: Sequence[Variable], keys: Sequence[Variable]) -> list[Variable]:
    def place(row: int) -> list[float]:
        return [float(text) if re.search(r"\d", text := key.texts[row]) else -1e300 for key in keys]

    order = sorted(range(len(variables[0].texts)), key=place)
    return [variable.take(order) for variable in variables]


def widened(variables: Sequence[Variable]) -> list[Variable] | None:
    """Of a dataset with a record for each cell; None for any other."""
    values = [v for v in variables if _VALUE.fullmatch(v.name)]
    columns = [v for v in variables if _COLUMN.fullmatch(v.name) and v.position is None]
    if not values or not columns or sum(v.position is not None for v in variables) > 1:
        return None
    value, column = values[-1], min(columns, key=lambda v: (not v.name.lower().startswith("col"), v.counts))
    others = [v for v in variables if v is not value and not _follows(v, column)]
    # A number for each record would make a row of each cell.
    rows = [v for v in others if len(set(v.texts)) < len(v.texts) or len(set(column.texts)) == 1]
    first: dict[tuple[object, ...], int] = {}
    cells: dict[str, dict[tuple[object, ...], str]] = {}
    turns: dict[tuple[str, ...], int] = {}
    for n, heading in enumerate(column.texts):
        # A label that comes again under one column is a further row.
        key = tuple(v.texts[n] for v in rows)
        turn = turns[heading, *key] = turns.get((heading, *key), 0) + 1
        first.setdefault((*key, turn), n)
        cells.setdefault(heading, {})[*key, turn] = value.texts[n]
    return [
        *(v.take(list(first.values())) for v in rows),
        *(
            Variable(
                f"COL{heading.strip()}" if column.counts else heading,
                [own.get(key, "") for key in first],
                "",
                value.numeric,
            )
            for heading, own in cells.items()
        ),
    ]


def _follows(variable: Variable, column: Variable) -> bool:
    """It says no more than the column does, as the column's number."""
    pairs = set(zip(variable.texts, column.texts, strict=True))
    return variable is column or len(pairs) == len(set(column.texts)) == len(set(variable.texts)) > 1
