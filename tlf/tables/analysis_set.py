"""An output's population, and the records of its subjects."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Rows, index_in
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.needs import has
from sdtm2adam.derive.names.resolve import Resolver
from sdtm2adam.expressions.conversions import Type
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, Node
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Skipped, StudyError, counted, placed
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.datasets import Variable
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.sheets.rules import Visit, VisitWindow
from sdtm2adam.workbook.spec import folded, grouped
from tlf.model.cell_sql import bare_expression
from tlf.model.conditions import Condition, HasValue, combined, condition_sql, joined_by_and, stated
from tlf.statistics.sample import Mask, once_each
from tlf.tables.condition_trees import condition_tree

NAME = r"\b(?:\w+\.)?[A-Z][A-Z0-9_]+\b"  # of a variable, among other words


def all_of(conditions: Iterable[str]) -> str:
    """Joins conditions by AND, as the text for one cell of a workbook."""
    return joined_by_and(conditions)


@dataclass(frozen=True)
class Level:
    value: str  # as text; blank for missing
    label: str


MISSING = Level("", "Missing")


@dataclass(frozen=True)
class Factor:
    """A variable that groups records."""

    expression: str
    texts: NDArray[Any]  # that the records have
    levels: list[Level]  # those of the codelist, then any others in the data; not the missing one
    listed: int  # how many of the levels are the codelist's
    numeric: bool
    places: NDArray[Any] | slice = field(default_factory=lambda: slice(None))  # each record's in `texts`

    @property
    def values(self) -> NDArray[Any]:
        """As text, for each record."""
        return self.texts[self.places]

    @cached_property
    def codes(self) -> Rows:
        """Each record's place in `levels`; -1 is missing."""
        known = {level.value: code for code, level in enumerate(self.levels)}
        return np.array([known.get(text, -1) for text in self.texts], np.int64)[self.places]

    def among(self, values: Collection[str]) -> Mask:
        return np.array([text in values for text in self.texts], bool)[self.places]

    @property
    def variable(self) -> str:
        """The expression as a condition names it."""
        return bare_expression(self.expression)

    def condition(self, *values: str) -> Condition:
        return (HasValue(self.variable, values),)


@dataclass(frozen=True)
class Records:
    engine: Engine
    frame: Frame
    rows: Rows
    subjects: Rows  # each record's place in the population
    condition: Condition = ()

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, cell: Cell, target: Type | None = None) -> Column:
        expression = self.engine.expression(self.frame.name, cell, self._node(cell))
        return self.engine.column(self.frame, expression, target, self.rows)

    def values(self, cell: Cell, target: Type | None = None) -> pa.Array:
        return self.column(cell, target).array()

    def _node(self, cell: Cell) -> Node:
        """A column's name needs no quotes by itself, even if it is a word of SQL such as ORDER."""
        name = cell.text.upper()
        # A derived variable is among the frame's columns only once something has asked for it.
        if (name.isidentifier() and self.engine.spec.variable(self.frame.name, name)) or name in self.frame.columns:
            return Name((name,))
        with placed(cell.place):
            return parse(cell.text)

    def meets(self, cell: Cell) -> Mask:
        return self.column(cell, "condition").mask() if cell.text else np.ones(len(self), bool)

    def satisfies(self, condition: Condition, place: str) -> Mask:
        """Evaluates a condition for each record. A fault in it is reported at `place`."""
        if not condition:
            return np.ones(len(self), bool)
        with placed(place):
            tree = condition_tree(condition)
        expression = self.engine.expression(self.frame.name, Cell(condition_sql(condition), place), tree)
        return self.engine.column(self.frame, expression, "condition", self.rows).mask()

    def satisfying(self, condition: Condition, place: str) -> "Records":
        """Keeps the records for which a condition holds."""
        return self.only(self.satisfies(condition, place), condition)

    def only(self, keep: Mask | Rows, condition: Condition = ()) -> "Records":
        condition = combined(self.condition, condition)
        if keep.dtype == bool and keep.all():
            return replace(self, condition=condition)
        return replace(self, rows=self.rows[keep], subjects=self.subjects[keep], condition=condition)

    def where(self, cell: Cell) -> "Records":
        return self.only(self.meets(cell), stated(cell.text))

    def numbers(self, cell: Cell) -> NDArray[np.float64]:
        return np.asarray(self.values(cell, "number").to_numpy(zero_copy_only=False), float)

    def texts(self, cell: Cell) -> NDArray[Any]:
        coded = self.column(cell).coded()
        return _texts(coded.values.to_pylist())[coded.codes]

    def _codelist(self, cell: Cell) -> str:
        return Resolver(self.engine.catalog, self.frame.name).codelist_of(self._node(cell))

    def _twin(self, cell: Cell) -> Cell | None:
        """ADaM's numeric version of a variable, such as AVISITN."""
        twin = Cell("VISITNUM" if cell.text.upper() == "VISIT" else f"{cell.text}N", cell.place)
        exists = re.fullmatch(r"[\w.]+", twin.text) and has(self.engine.catalog, self.frame.name, twin.text)
        return twin if exists and pa.types.is_floating(self.column(twin).type) else None

    def has_order(self, cell: Cell) -> bool:
        """Whether the values have an order other than the alphabet's."""
        return self._codelist(cell).upper() in self.engine.spec.codelists or bool(self._twin(cell))

    def factor(self, cell: Cell, codelist: str = "") -> Factor:
        coded = self.column(cell).coded()
        texts = _texts(distinct := coded.values.to_pylist())
        with placed(cell.place):
            name = codelist or self._codelist(cell)
            terms = self.engine.spec.codelist(name) if codelist else self.engine.spec.codelists.get(name.upper(), [])
        labels = {term.term: term.decode or term.term for term in terms}
        numbers = self._numbering(cell, texts, coded.codes)
        present = sorted((value for value in distinct if value is not None), key=_naturally)
        for value in sorted(present, key=lambda value: numbers.get(folded(as_text(value)), np.inf)):
            labels.setdefault(as_text(value), as_text(value))
        for alike in grouped(labels, lambda value: folded(value).rstrip(".")).values():
            if len(alike) > 1 and not {term.term for term in terms}.issuperset(alike):
                spellings = " and ".join(f'"{value}"' for value in alike)
                message = f"{cell.text} has {spellings}, which count apart. If they are one value, recode() it."
                self.engine.problems.warn(cell.place, message)
        levels = [Level(*pair) for pair in labels.items()]
        return Factor(cell.text, texts, levels, len(terms), pa.types.is_floating(coded.type), coded.codes)

    def _numbering(self, cell: Cell, texts: NDArray[Any], places: NDArray[Any]) -> dict[str, float]:
        """What orders the values that no codelist does."""
        spec = self.engine.spec
        if twin := self._twin(cell):
            lowest = np.full(len(texts), np.nan)
            np.fmin.at(lowest, places, self.numbers(twin))
            return {folded(text): n for text, n in sorted(zip(texts, lowest.tolist(), strict=True)) if n == n}
        windows = {folded(window.name): float(place) for place, window in enumerate(spec.rows(VisitWindow))}
        visits = {folded(visit.name): visit.number for visit in spec.rows(Visit) if visit.number is not None}
        return windows if windows.keys() >= set(map(folded, filter(None, texts))) else visits

    def variable(self, name: str) -> Variable | None:
        """Its row in the workbook, if it has one."""
        dataset, _, own = name.upper().rpartition(".")
        return self.engine.spec.variable(dataset or self.frame.name, own)

    def holds(self, name: Name, asking: "Records") -> bool:
        """Whether this dataset has what the name means in a cell about the records `asking`."""
        own = self.engine.catalog.variables(self.frame.name)
        return name.parts[-1] in own and name.parts[:-1] in ((), (self.frame.title,))

    def label(self, name: str) -> str:
        """A reader of the page knows a variable by its label."""
        variable = self.variable(name)
        return (variable and variable.label) or name

    def worded(self, text: str) -> str:
        """A name, an expression or a sentence, with the labels of the variables in it."""
        if self.variable(text):
            return self.label(text)
        return re.sub(rf"(?<!\w)'[^']*'|{NAME}", lambda name: self.label(name[0]), text)

    def require_one_each(self, place: str, fix: str) -> None:
        if len(once_each(self.subjects)) < len(self):
            _, places, counts = np.unique(self.subjects, return_inverse=True, return_counts=True)
            repeated = counts[places] > 1
            first = self.rows[self.subjects == self.subjects[repeated][0]]
            shown = "".join(f"\n  {self.frame.describe(row)}" for row in first[:3])
            many = counted(len(set(self.subjects[repeated])), "subject")
            raise StudyError.at(
                place, f"{self.frame.title} has several records here for {many}, such as:{shown}\n{fix}"
            )


def _texts(values: list[Any]) -> NDArray[Any]:
    return np.array(list(map(as_text, values)), object)


def _frame(engine: Engine, name: Cell) -> tuple[Frame, Column]:
    with placed(name.place):
        dataset = engine.catalog.dataset(name.text)
    subject = engine.expression(dataset, Cell(SUBJECT, name.place))
    frame = engine.frame(dataset)
    return frame, engine.column(frame, subject, "text")


def population_of(engine: Engine, row: Population) -> Records:
    """One record for each subject of the population."""
    if row.faulty:
        raise Skipped
    frame, subjects = _frame(engine, row.cell("dataset"))
    members = Records(engine, frame, frame.all_rows, index_in(subjects, subjects.array())).where(row.cell("filter"))
    if (members.subjects < 0).any():
        where = frame.describe(members.rows[members.subjects < 0][0])
        raise StudyError.at(row.at("dataset"), f"a record has no {SUBJECT} ({where}). Correct the data.")
    if not len(members):
        engine.problems.warn(row.at("filter"), "no subject is in this population. Check the condition.")
    members.require_one_each(row.at("dataset"), "A population needs one record a subject.")
    return as_population(members)


def as_population(members: Records) -> Records:
    return replace(members, subjects=np.arange(len(members)))


def records_of(population: Records, dataset: Cell) -> Records:
    """The records of the population's subjects in a dataset; a blank cell means the population's own."""
    engine, everyone = population.engine, population.frame.column(SUBJECT)
    frame, subjects = _frame(engine, dataset) if dataset.text else (population.frame, everyone)
    if len(strangers := subjects.where(lambda own: pa.array(index_in(own, everyone.array()) < 0))):
        engine.problems.warn(
            frame.file or engine.spec.datasets[frame.name].at("name"),
            f"no output counts {counted(len(strangers), 'record')} (first {frame.describe(strangers[0])}) whose "
            f"subject is not in {population.frame.title}. Add the subject there, or filter the records out.",
        )
    places = index_in(subjects, everyone.take(population.rows).array())
    return replace(population, frame=frame, rows=frame.all_rows, subjects=places, condition=()).only(places >= 0)


def output_records(population: Records, output: Output, repeat: Condition = ()) -> Records:
    """Chooses an output's records: the population's in its Dataset that meet its Filter and the page's `repeat`."""
    records = records_of(population, output.cell("dataset")).where(output.cell("filter"))
    return records.satisfying(repeat, output.at("filter"))


def split_list(cell: Cell) -> list[Cell]:
    return [Cell(part, cell.place) for part in split_commas(cell.text)]


def _naturally(value: Any) -> Any:
    """Week 2 before Week 12."""
    if isinstance(value, str):
        return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,30})", value))], value
    return value
