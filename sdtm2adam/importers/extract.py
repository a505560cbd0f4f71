"""A raw extract as an import sees it: its columns' distinct values, and who its subjects are."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, identifier
from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.read import read
from sdtm2adam.formats.write import as_text
from sdtm2adam.importers import cdash
from sdtm2adam.importers.values import DateEvidence, date_evidence
from sdtm2adam.runtime.problems import Invalid, errors_at

_SIMPLE_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)  # AETERM, but not IT.AETERM


def column_in_sql(name: str) -> str:
    """Writes a column's name as an expression has to: in quotes if it has other characters, or is a word of SQL."""
    with suppress(Invalid):
        if _SIMPLE_NAME.fullmatch(name) and parse(name) == Name((name.upper(),)):
            return name
    return identifier(name)


@dataclass(eq=False)
class RawForm:
    """One extract, or one sheet of an extract. `used` collects the columns that some proposal reads."""

    name: str  # what cells call it
    path: Path
    data: Dataset
    tab: str = ""
    used: set[str] = field(default_factory=set)

    @cached_property
    def values(self) -> dict[str, Counter[str]]:
        """How often each value occurs in each column, blanks aside."""
        counts: dict[str, Counter[str]] = {}
        for name, column in zip(self.data.table.column_names, self.data.table.columns, strict=True):
            counts[name] = Counter()
            for pair in pc.value_counts(column).to_pylist():
                counts[name][as_text(pair["values"]).strip()] += pair["counts"]
            del counts[name][""]
        return counts

    @cached_property
    def dates(self) -> dict[str, DateEvidence]:
        return {name: date_evidence(values) for name, values in self.values.items()}

    @cached_property
    def subject(self) -> str:
        """The column that identifies the subject, or blank."""
        return cdash.find_column(self.values, f"{SUBJECT} {cdash.SUBJECT_NAMES}")

    @cached_property
    def site(self) -> str:
        """The column that identifies the site, or blank."""
        return cdash.find_column(self.values, cdash.SITE_NAMES)

    def distinct(self, *names: str) -> int:
        """Counts the distinct combinations of some columns. A blank name is passed over."""
        return len(self.data.table.group_by([name for name in names if name]).aggregate([]))

    def take(self, column: str) -> str:
        """Notes a column as used, and returns its name for an expression."""
        self.used.add(column)
        return column_in_sql(column)


def read_forms(path: Path, encoding: str, layout: str) -> Iterator[RawForm]:
    """Reads an extract as one form, or an Excel file as a form for each sheet that has anything."""
    with errors_at(path):
        grids = read_xlsx(path) if path.suffix.lower() == ".xlsx" else {}
    tabs = [name for name, grid in grids.items() if any(map(any, grid.rows))]
    for tab in tabs if len(tabs) > 1 else [""]:
        name = re.sub(r"\W+", "_", csv_cells.tidy_name(f"{path.stem} {tab}").lower())
        yield RawForm(
            name,
            path,
            read(path, encoding=encoding, sheet=csv_cells.tidy_name(tab), layout=layout),
            csv_cells.tidy_name(tab),
        )
