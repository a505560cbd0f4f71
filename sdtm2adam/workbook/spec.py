"""A study's workbook, read into models."""

import datetime as dt
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from sdtm2adam.runtime.dependencies import Fact, TrackedMapping, note
from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.reading import key
from sdtm2adam.workbook.sheets.datasets import (
    Comment,
    DatasetRow,
    Dictionary,
    Method,
    RecordsRow,
    ValueLevel,
    Variable,
    WhereClause,
)
from sdtm2adam.workbook.sheets.define import AnalysisDisplay, AnalysisResult, Document, Standard
from sdtm2adam.workbook.sheets.explanations import Explanation
from sdtm2adam.workbook.sheets.grades import Grade
from sdtm2adam.workbook.sheets.monitoring import Blinding, CutoffRule, Monitored
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.rules import Epoch, EventSource, QueryTerm, Term, Unit, Visit, VisitWindow
from sdtm2adam.workbook.sheets.shells import FillIn, Wording
from sdtm2adam.workbook.sheets.study import SETTING, Extract, Settings
from sdtm2adam.workbook.sheets.trial_design import TRIAL_SHEETS

R = TypeVar("R", bound=Row)
S = TypeVar("S", VisitWindow, Epoch)
T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
_ROWS, _OUTPUT = "rows", "output"
ASKED = (_ROWS, _OUTPUT, SETTING, TrackedMapping.KIND)  # the kinds of fact that a Spec answers for
_PLAIN = str.maketrans("‘’“”‐–—−", "''\"\"----")

# In the order of a new workbook's tabs.
SHEETS: tuple[type[Row], ...] = (
    *(Settings, DatasetRow, RecordsRow, Variable, ValueLevel, Term),
    *(Visit, VisitWindow, Epoch, Unit, QueryTerm, Grade, EventSource),
    *TRIAL_SHEETS.values(),
    Explanation,
    *(Population, Output, ColumnRow, Block, StatisticRow, FillIn, Wording),
    *(Extract, CutoffRule, Blinding, Monitored, WhereClause, Dictionary, Method, Comment),
    *(Standard, Document, AnalysisDisplay, AnalysisResult),
)


def model_of(sheet_name: str) -> type[Row] | None:
    # Later Pinnacle 21 layouts call the Study sheet Define.
    name = "study" if key(sheet_name) == "define" else key(sheet_name)
    return next((model for model in SHEETS if key(model.sheet) == name), None)


def grouped(items: Iterable[T], by: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[by(item)].append(item)
    return dict(groups)


def in_order(rows: list[T], order: Callable[[T], float | None]) -> list[T]:
    """Sorted by a column of numbers; a row without one stays behind the row above it."""
    numbers, last = [], float("-inf")
    for row in rows:
        number = order(row)
        numbers.append(last := last if number is None else number)
    return [row for _, row in sorted(zip(numbers, rows, strict=True), key=lambda pair: pair[0])]


def folded(text: str) -> str:
    """Collected terms are matched whatever their letter case, spacing and typography."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).split()).casefold()


@dataclass(frozen=True)
class Spec:
    """It notes what is read of it. Ask for no more than is needed, or an edit elsewhere will have the work redone."""

    settings: Settings
    files: tuple[Path, ...]
    sheets: dict[type[Row], list[Row]]
    # Of the run, not of the workbook:
    cutoff: dt.date | None = None
    blinded: bool = False  # it does without the files that Blinding lists

    @classmethod
    def empty(cls) -> "Spec":
        return cls(Settings(name=""), (), {})

    def rows(self, model: type[R]) -> list[R]:
        note(_ROWS, model.sheet)
        return self._rows(model)

    def rows_with(self, model: type[R], field: str, *values: str) -> list[R]:
        """Those that have one of the values in that field, in any letter case."""
        wanted = tuple(value.lower() for value in values)
        note(_ROWS, model.sheet, field, *wanted)
        return [row for row in self._rows(model) if getattr(row, field).lower() in wanted]

    def output(self, id: str, *without: Literal["titles", "footnotes"]) -> Output:
        """What is made from it does not depend on the cells that it is `without`."""
        note(_OUTPUT, id, *without)
        row = next(row for row in self._rows(Output) if row.id == id)
        return row.changed(**dict.fromkeys(map(str, without), ()))

    def _rows(self, model: type[R]) -> list[R]:
        return [row for row in self.sheets.get(model, []) if isinstance(row, model)]

    def answer(self, fact: Fact) -> object:
        """What a fact that was noted of a workbook stands for in this one."""
        kind, first, *rest = fact
        if kind == SETTING:
            return self.settings.cell(first)
        if kind == _OUTPUT:
            return self.output(first, *rest)
        if kind == TrackedMapping.KIND:
            return getattr(self, rest[0]).answer(first, *rest[1:])
        model = next(model for model in SHEETS if model.sheet == first)
        return self.rows_with(model, *rest) if rest else self.rows(model)

    @cached_property
    def datasets(self) -> Mapping[str, DatasetRow]:
        return TrackedMapping({row.name: row for row in self._rows(DatasetRow)}, "datasets")

    @cached_property
    def variables(self) -> Mapping[str, Mapping[str, Variable]]:
        """Each dataset's variables, in their order."""
        groups = grouped(self._rows(Variable), lambda row: row.dataset)

        def of(name: str) -> Mapping[str, Variable]:
            rows = in_order(groups.get(name, []), lambda row: row.order)
            return TrackedMapping({row.name: row for row in rows}, "variables", name)

        return TrackedMapping({row.name: of(row.name) for row in self._rows(DatasetRow)}, "variables")

    @cached_property
    def records(self) -> Mapping[str, list[RecordsRow]]:
        return TrackedMapping(grouped(self._rows(RecordsRow), lambda row: row.dataset), "records")

    def blocks(self, dataset: str) -> list[str]:
        """What block() can give. A copy stays in the block of its original."""
        return [row.block for row in self.records.get(dataset, []) if row.block and not row.copies]

    @cached_property
    def value_levels(self) -> Mapping[tuple[str, str], list[ValueLevel]]:
        return TrackedMapping(grouped(self._rows(ValueLevel), lambda row: (row.dataset, row.name)), "value_levels")

    @cached_property
    def codelists(self) -> Mapping[str, list[Term]]:
        groups = grouped(self._rows(Term), lambda row: row.id.upper())
        ordered = {name: in_order(terms, lambda term: term.order) for name, terms in groups.items()}
        return TrackedMapping(ordered, "codelists")

    def codelist(self, name: str) -> list[Term]:
        if name.upper() not in self.codelists:
            raise Invalid(f"Codelists has no {name}.{suggest(name, self.codelists)}")
        return self.codelists[name.upper()]

    def windows(self, name: str) -> list[VisitWindow]:
        return self._set(VisitWindow, name)

    def epochs(self, name: str) -> list[Epoch]:
        return self._set(Epoch, name)

    def _set(self, model: type[S], name: str) -> list[S]:
        """The rows with that ID. If none is named, those without one, or the only set there is."""
        sets = grouped(self.rows(model), lambda row: row.id)
        if not sets:
            raise Invalid(f"this needs the {model.sheet} sheet, which has no rows. Fill it in.")
        if not name and len(sets) == 1:
            return self.rows(model)
        if name.upper() not in sets:
            fault = f"has no ID {name}" if name else "has several sets, so name one"
            raise Invalid(f"{model.sheet} {fault}.{suggest(name, filter(None, sets))}")
        return sets[name.upper()]

    def variable(self, dataset: str, name: str) -> Variable | None:
        return self.variables.get(dataset, {}).get(name)
