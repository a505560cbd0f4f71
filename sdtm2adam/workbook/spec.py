"""The Spec: a study's workbook as checked rows, which the rest of the program asks for what it needs."""

import datetime as dt
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from sdtm2adam.runtime.dependencies import Fact, TrackedMapping, note_fact
from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.reading import name_key
from sdtm2adam.workbook.sheets.datasets import (
    CommentRow,
    DatasetRow,
    Dictionary,
    MethodRow,
    RecordsRow,
    ValueLevel,
    VariableRow,
    WhereClause,
)
from sdtm2adam.workbook.sheets.define import AnalysisDisplay, AnalysisResult, DocumentRow, StandardRow
from sdtm2adam.workbook.sheets.explanations import Explanation
from sdtm2adam.workbook.sheets.grades import Grade
from sdtm2adam.workbook.sheets.monitoring import BlindingRow, CutoffRule, MonitoringRow
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm, Epoch, EventSource, QueryTerm, Unit, Visit, VisitWindow
from sdtm2adam.workbook.sheets.shells import PlaceholderRow, Wording
from sdtm2adam.workbook.sheets.study import SETTING, Extract, Settings
from sdtm2adam.workbook.sheets.trial_design import TRIAL_SHEETS

R = TypeVar("R", bound=SheetRow)
S = TypeVar("S", VisitWindow, Epoch)
T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
# Kinds of fact, as sdtm2adam/runtime/dependencies.py explains them.
_ROWS = "rows"  # followed by a sheet's name; and, for some of its rows only, by a field and its values
_OUTPUT = "output"  # followed by an ID of Outputs, and the fields that were not read
SPEC_FACT_KINDS = (_ROWS, _OUTPUT, SETTING, TrackedMapping.KIND)  # those that a Spec can look up
_PLAIN_PUNCTUATION = str.maketrans("‘’“”‐–—−", "''\"\"----")

# In the order of a new workbook's tabs.
SHEETS: tuple[type[SheetRow], ...] = (
    *(Settings, DatasetRow, RecordsRow, VariableRow, ValueLevel, CodelistTerm),
    *(Visit, VisitWindow, Epoch, Unit, QueryTerm, Grade, EventSource),
    *TRIAL_SHEETS.values(),
    Explanation,
    *(Population, Output, ColumnRow, Block, StatisticRow, PlaceholderRow, Wording),
    *(Extract, CutoffRule, BlindingRow, MonitoringRow, WhereClause, Dictionary, MethodRow, CommentRow),
    *(StandardRow, DocumentRow, AnalysisDisplay, AnalysisResult),
)


def model_of(sheet_name: str) -> type[SheetRow] | None:
    """Gives the model of the sheet with that name, or None if the sheet is none of ours."""
    # Later Pinnacle 21 layouts call the Study sheet Define.
    name = "study" if name_key(sheet_name) == "define" else name_key(sheet_name)
    return next((model for model in SHEETS if name_key(model.sheet) == name), None)


def grouped(items: Iterable[T], by: Callable[[T], K]) -> dict[K, list[T]]:
    """Groups items by a key. The groups, and the items within each, keep the order of their coming."""
    groups = defaultdict(list)
    for item in items:
        groups[by(item)].append(item)
    return dict(groups)


def sorted_by_order(rows: list[T], order: Callable[[T], float | None]) -> list[T]:
    """Sorts rows by a column of numbers. A row without a number stays behind the row above it."""
    numbered = []
    last_number = float("-inf")
    for row in rows:
        number = order(row)
        if number is not None:
            last_number = number
        numbered.append((last_number, row))
    return [row for _, row in sorted(numbered, key=lambda pair: pair[0])]


def folded(text: str) -> str:
    """Gives the form in which collected terms are matched, whatever their letter case, spacing, quotes and dashes."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN_PUNCTUATION).split()).casefold()


@dataclass(frozen=True)
class Spec:
    """A study's workbook, with its templates expanded.

    It notes a fact for whatever is read of it, but for `sheets`. Ask for no more than is needed, or an edit elsewhere
    will have the step done again (rule 1 of sdtm2adam/runtime/dependencies.py).
    """

    settings: Settings
    files: tuple[Path, ...]  # of the workbook, and then of the study's own library
    sheets: dict[type[SheetRow], list[SheetRow]]
    # Of the run, not of the workbook:
    cutoff: dt.date | None = None
    blinded: bool = False  # it does without the files that Blinding lists

    @classmethod
    def empty(cls) -> "Spec":
        """Gives a Spec without rows, for work on datasets that have no workbook."""
        return cls(Settings(name=""), (), {})

    def rows(self, model: type[R]) -> list[R]:
        """Gives all rows of a sheet. The step that asks then depends on every one of them."""
        note_fact(_ROWS, model.sheet)
        return self._rows(model)

    def rows_with(self, model: type[R], field: str, *values: str) -> list[R]:
        """Gives the rows of a sheet that have one of the values in that field, in any letter case."""
        wanted = tuple(value.lower() for value in values)
        note_fact(_ROWS, model.sheet, field, *wanted)
        return [row for row in self._rows(model) if getattr(row, field).lower() in wanted]

    def output(self, id: str, *without: Literal["titles", "footnotes"]) -> Output:
        """Gives the row of Outputs with that ID. The cells that it is `without` are blank, and do not count as read."""
        note_fact(_OUTPUT, id, *without)
        row = next(row for row in self._rows(Output) if row.id == id)
        return row.with_values(**dict.fromkeys(map(str, without), ()))

    def _rows(self, model: type[R]) -> list[R]:
        return [row for row in self.sheets.get(model, []) if isinstance(row, model)]

    def look_up(self, fact: Fact) -> object:
        """Gives what a fact of one of the SPEC_FACT_KINDS stands for in this workbook."""
        kind, *details = fact
        if kind == SETTING:
            return self.settings.cell(*details)
        if kind == _OUTPUT:
            return self.output(*details)
        if kind == TrackedMapping.KIND:
            question, attribute, *keys = details
            return getattr(self, attribute).answer(question, *keys)
        sheet, *selection = details
        model = next(model for model in SHEETS if model.sheet == sheet)
        return self.rows_with(model, *selection) if selection else self.rows(model)

    @cached_property
    def datasets(self) -> Mapping[str, DatasetRow]:
        """The rows of Datasets, by name."""
        return TrackedMapping({row.name: row for row in self._rows(DatasetRow)}, "datasets")

    @cached_property
    def variables(self) -> Mapping[str, Mapping[str, VariableRow]]:
        """The rows of Variables, by dataset and then by name, in their order. A dataset without any is there too."""
        groups = grouped(self._rows(VariableRow), lambda row: row.dataset)

        def variables_of(name: str) -> Mapping[str, VariableRow]:
            rows = sorted_by_order(groups.get(name, []), lambda row: row.order)
            return TrackedMapping({row.name: row for row in rows}, "variables", name)

        return TrackedMapping({row.name: variables_of(row.name) for row in self._rows(DatasetRow)}, "variables")

    @cached_property
    def records(self) -> Mapping[str, list[RecordsRow]]:
        """The rows of Records, by dataset."""
        return TrackedMapping(grouped(self._rows(RecordsRow), lambda row: row.dataset), "records")

    def blocks(self, dataset: str) -> list[str]:
        """Gives the names that block() can give in a dataset. A copied record stays in the block of its original."""
        return [row.block for row in self.records.get(dataset, []) if row.block and not row.copies_records]

    @cached_property
    def value_levels(self) -> Mapping[tuple[str, str], list[ValueLevel]]:
        """The rows of ValueLevel, by dataset and variable."""
        return TrackedMapping(grouped(self._rows(ValueLevel), lambda row: (row.dataset, row.name)), "value_levels")

    @cached_property
    def codelists(self) -> Mapping[str, list[CodelistTerm]]:
        """The terms of each codelist in their order, by its ID in upper case."""
        groups = grouped(self._rows(CodelistTerm), lambda row: row.id.upper())
        ordered = {name: sorted_by_order(terms, lambda term: term.order) for name, terms in groups.items()}
        return TrackedMapping(ordered, "codelists")

    def codelist(self, name: str) -> list[CodelistTerm]:
        """Gives the terms of a codelist in their order. Raises Invalid if there is no such codelist."""
        if name.upper() not in self.codelists:
            raise Invalid(f"Codelists has no {name}.{suggest(name, self.codelists)}")
        return self.codelists[name.upper()]

    def windows(self, name: str) -> list[VisitWindow]:
        """Gives one set of the Windows sheet: that with this ID, or the usual one if the name is blank."""
        return self._rule_set(VisitWindow, name)

    def epochs(self, name: str) -> list[Epoch]:
        """Gives one set of the Epochs sheet: that with this ID, or the usual one if the name is blank."""
        return self._rule_set(Epoch, name)

    def _rule_set(self, model: type[S], name: str) -> list[S]:
        """Gives the rows with that ID. A blank name means those without an ID, or the only set that there is."""
        sets = grouped(self.rows(model), lambda row: row.id)
        if not sets:
            raise Invalid(f"this needs the {model.sheet} sheet, which has no rows. Fill it in.")
        if not name and len(sets) == 1:
            return self.rows(model)
        if name.upper() not in sets:
            fault = f"has no ID {name}" if name else "has several sets, so name one"
            raise Invalid(f"{model.sheet} {fault}.{suggest(name, filter(None, sets))}")
        return sets[name.upper()]

    def variable(self, dataset: str, name: str) -> VariableRow | None:
        """Gives a variable's row, or None if the workbook has none."""
        return self.variables.get(dataset, {}).get(name)
