"""The results table: every number of every table, unrounded, with what selects its records.

A `Result` holds its place and its conditions as data. A `WrittenResult` is the same as a line of results.csv, in text.
"""

import csv
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sdtm2adam.formats.csv_cells import csv_bytes
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Problem, first_few
from sdtm2adam.store.manifest import Seed
from sdtm2adam.workbook.spec import grouped
from tlf.model.conditions import Condition, condition_sql

if TYPE_CHECKING:
    import pandas as pd

RESULTS = "results.csv"
BLANK_GROUP = "(blank)"  # in a path, for the missing value of a By or Repeat variable
# What a spreadsheet runs: = and anything. After +, - or @, only what calls a function or another program, since ++
# and -ve are results.
_FORMULA = re.compile(r"\s*(=.|[-+@].*\w[(|!])", re.DOTALL)

LabelPath = tuple[str, ...]  # outermost first


def path_text(path: Iterable[str]) -> str:
    """Writes a path for a reader. A label may hold " / " itself, so the text cannot be split again."""
    return " / ".join(path)


@dataclass(frozen=True)
class Result:
    """One number of an output, or the statement of a convention, with where it stands and what it is about."""

    output: str = ""
    page_path: LabelPath = ()  # of an output that repeats: its population's label, if that varies, and Repeat values
    block: int | None = None  # from 1; 0 for the counts in the column headings
    method: str = ""
    dataset: str = ""
    variable: str = ""
    row_path: LabelPath = ()  # By values and categories
    column_path: LabelPath = ()  # the span and the label of a column of subjects, or of a p-value
    part_path: LabelPath = ()  # those of a sub-column that has only some of the records
    subgroup: str = ""
    arm: str = ""
    versus: str = ""
    at: str = ""
    term: str = ""
    statistic: str = ""
    value: float | None = None
    note: str = ""  # why there is no value, or what a reader must know of it
    subjects: Condition = ()  # on the population's dataset
    records: Condition = ()  # on `dataset`
    # Of a count: the condition on the records that put a subject in its denominator. With None, every subject is in it.
    denominator: Condition | None = None
    seed: int | None = None  # on the statement of a convention, if the method drew random numbers

    @property
    def page(self) -> str:
        """The page as results.csv names it."""
        return path_text(self.page_path)

    @property
    def row(self) -> str:
        """The row as results.csv names it."""
        return path_text(self.row_path)

    @property
    def column(self) -> str:
        """The column with its part, as results.csv names it. `arm` and `versus` name a column in the same way."""
        return path_text(self.column_path + self.part_path)


class WrittenResult(NamedTuple):
    """A line of results.csv. Its fields are the file's columns, in their order."""

    output: str
    page: str
    block: int | None
    method: str
    dataset: str
    variable: str
    row: str
    column: str
    subgroup: str
    arm: str
    versus: str
    at: str
    term: str
    statistic: str
    value: float | None
    note: str
    subjects: str
    records: str


COLUMNS = list(WrittenResult._fields)


def as_written(results: Iterable[Result]) -> list[WrittenResult]:
    """Turns the results' paths and conditions into text."""
    return [
        WrittenResult(
            result.output,
            result.page,
            result.block,
            result.method,
            result.dataset,
            result.variable,
            result.row,
            result.column,
            result.subgroup,
            result.arm,
            result.versus,
            result.at,
            result.term,
            result.statistic,
            result.value,
            result.note,
            condition_sql(result.subjects),
            condition_sql(result.records),
        )
        for result in results
    ]


def as_frame(results: Iterable[Result]) -> "pd.DataFrame":
    """Makes a frame with the columns of results.csv."""
    import pandas as pd  # late, since a build that makes no frame does without it

    return pd.DataFrame(as_written(results), columns=COLUMNS).astype({"value": float})


def seeds_of(results: Iterable[Result]) -> list[Seed]:
    """Lists, for the manifest, the seed of each block and method that drew random numbers, even the default one."""
    distinct = dict.fromkeys(
        (result.output, result.block or 0, result.method, result.seed) for result in results if result.seed is not None
    )
    return [Seed(output=output, block=block, method=method, seed=seed) for output, block, method, seed in distinct]


def formulas_in(lines: Iterable[WrittenResult]) -> list[str]:
    """Finds the distinct texts that a spreadsheet would run as formulas."""
    values = dict.fromkeys(chain.from_iterable(lines))
    return [text for text in values if isinstance(text, str) and _FORMULA.match(text)]


def formula_warnings(place: str, texts: Iterable[str]) -> list[Problem]:
    """Warns once if a spreadsheet would run any of a file's texts as a formula.

    A CSV file is for programs, so its values stay exact: no apostrophe is put before one.
    """
    formulas = [f'"{text[:40]}"' for text in dict.fromkeys(texts) if _FORMULA.match(text)]
    if not formulas:
        return []
    message = (
        f"holds text that a spreadsheet would run as a formula: {first_few(formulas)}. "
        "Do not open it by a double click; import it with its columns as text."
    )
    return [Problem(place, message, "warning")]


def csv_lines(lines: Iterable[WrittenResult]) -> bytes:
    """Writes lines of results.csv, without its headings."""
    return csv_bytes([value if type(value) is str else as_text(value) for value in line] for line in lines)


def results_csv(lines: Mapping[str, bytes], order: list[str], earlier: Path | None = None) -> bytes:
    """Joins the outputs' lines, in the order of their IDs in `order`, under the headings.

    With `earlier`, the lines of the outputs that were not built this time come from that file.
    """
    if earlier and earlier.is_file():
        with earlier.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            old_rows = [[row.get(name) or "" for name in COLUMNS] for row in csv.DictReader(file)]
        by_output = grouped(old_rows, lambda row: row[COLUMNS.index("output")])
        lines = {id: csv_bytes(rows) for id, rows in by_output.items()} | dict(lines)
    return b"".join([csv_bytes([COLUMNS]), *(lines.get(id, b"") for id in order)])
