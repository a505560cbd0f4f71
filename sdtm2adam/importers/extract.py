"""A raw extract as an import sees it: its columns' distinct values, and who its subjects are."""

import re
from collections import Counter
from collections.abc import Iterator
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
from sdtm2adam.importers.values import Dates, dates_of
from sdtm2adam.runtime.problems import Invalid, placed


def spelled(name: str) -> str:
    """As an expression has to write it: in quotes if it has other characters, or is a word of SQL."""
    try:
        return (
            name
            if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and parse(name) == Name((name.upper(),))
            else identifier(name)
        )
    except Invalid:
        return identifier(name)


@dataclass(eq=False)
class Form:
    name: str  # what cells call it
    path: Path
    data: Dataset
    tab: str = ""
    used: set[str] = field(default_factory=set)

    @cached_property
    def values(self) -> dict[str, Counter[str]]:
        found: dict[str, Counter[str]] = {}
        for name, column in zip(self.data.table.column_names, self.data.table.columns, strict=True):
            found[name] = Counter()
            for pair in pc.value_counts(column).to_pylist():
                found[name][as_text(pair["values"]).strip()] += pair["counts"]
            del found[name][""]
        return found

    @cached_property
    def dates(self) -> dict[str, Dates]:
        return {name: dates_of(values) for name, values in self.values.items()}

    @cached_property
    def subject(self) -> str:
        return cdash.find(self.values, f"{SUBJECT} {cdash.SUBJECT_NAMES}")

    @cached_property
    def site(self) -> str:
        return cdash.find(self.values, cdash.SITE_NAMES)

    def distinct(self, *names: str) -> int:
        return len(self.data.table.group_by([name for name in names if name]).aggregate([]))

    def take(self, column: str) -> str:
        self.used.add(column)
        return spelled(column)


def forms_of(path: Path, encoding: str, layout: str) -> Iterator[Form]:
    """An Excel file has a form on each of its sheets."""
    with placed(path):
        grids = read_xlsx(path) if path.suffix.lower() == ".xlsx" else {}
    tabs = [name for name, grid in grids.items() if any(map(any, grid.rows))]
    for tab in tabs if len(tabs) > 1 else [""]:
        name = re.sub(r"\W+", "_", csv_cells.tidy(f"{path.stem} {tab}").lower())
        yield Form(
            name, path, read(path, encoding=encoding, sheet=csv_cells.tidy(tab), layout=layout), csv_cells.tidy(tab)
        )
