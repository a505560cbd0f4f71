"""An output's population, and the records of its subjects."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, index_in
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.needs import is_need_met
from sdtm2adam.derive.names.resolve import Resolver
from sdtm2adam.expressions.conversions import ValueType
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, Node
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Skipped, StudyError, counted, errors_at
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.datasets import VariableRow
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.sheets.rules import Visit, VisitWindow
from sdtm2adam.workbook.spec import folded, grouped
from tlf.model.cell_sql import bare_expression
from tlf.model.conditions import Condition, HasValue, combined, condition_sql, joined_by_and, stated
from tlf.statistics.sample import Mask, distinct_codes
from tlf.tables.condition_trees import condition_tree

VARIABLE_NAME = r"\b(?:\w+\.)?[A-Z][A-Z0-9_]+\b"  # among other words: in capitals, with or without its dataset


def filter_text(conditions: Iterable[str]) -> str:
    """Joins conditions by AND, as the text for one cell of a workbook."""
    return joined_by_and(conditions)


@dataclass(frozen=True)
class FactorLevel:
    """One value of a variable that groups records, with its decode."""

    value: str  # as text; blank for missing
    label: str


MISSING = FactorLevel("", "Missing")


@dataclass(frozen=True)
class Factor:
    """A variable that groups records, with its levels in the order in which a table shows them."""

    expression: str  # as the workbook's cell has it
    texts: NDArray[Any]  # the values that the records have
    levels: list[FactorLevel]  # those of the codelist, then any others in the data; not the missing one
    listed: int  # how many of the levels are the codelist's
    numeric: bool
    places: NDArray[Any] | slice = field(default_factory=lambda: slice(None))  # each record's place in `texts`

    @property
    def values(self) -> NDArray[Any]:
        """Each record's value, as text."""
        return self.texts[self.places]

    @cached_property
    def codes(self) -> Rows:
        """Each record's place in `levels`; -1 is missing."""
        code_of = {level.value: code for code, level in enumerate(self.levels)}
        return np.array([code_of.get(text, -1) for text in self.texts], np.int64)[self.places]

    @property
    def variable(self) -> str:
        """The expression as a condition names it."""
        return bare_expression(self.expression)

    def among(self, values: Collection[str]) -> Mask:
        """Tells for each record whether it has one of the values."""
        return np.array([text in values for text in self.texts], bool)[self.places]

    def condition(self, *values: str) -> Condition:
        """Makes the condition that selects the records with one of the values."""
        return (HasValue(self.variable, values),)


@dataclass(frozen=True)
class Records:
    """Some records of one dataset, on which the workbook's cells can be evaluated.

    A population is such records too, with one for each subject.
    """

    engine: Engine
    frame: Frame
    rows: Rows  # each record's place in the frame
    subjects: Rows  # each record's subject, as a place in the population
    condition: Condition = ()  # what chose them, apart from their subjects' being in the population

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, cell: SheetCell, target: ValueType | None = None) -> CodedColumn:
        """Evaluates a cell for each record, as the type `target` if one is given."""
        expression = self.engine.expression(self.frame.name, cell, self._node(cell))
        return self.engine.column(self.frame, expression, target, self.rows)

    def values(self, cell: SheetCell, target: ValueType | None = None) -> pa.Array:
        """Evaluates a cell to a plain array."""
        return self.column(cell, target).array()

    def numbers(self, cell: SheetCell) -> NDArray[np.float64]:
        """Evaluates a cell to numbers, with NaN for missing."""
        return np.asarray(self.values(cell, "number").to_numpy(zero_copy_only=False), float)

    def texts(self, cell: SheetCell) -> NDArray[Any]:
        """Evaluates a cell to texts, with a blank for missing."""
        coded = self.column(cell).coded()
        return _texts(coded.values.to_pylist())[coded.codes]

    def _node(self, cell: SheetCell) -> Node:
        """Parses a cell. A variable's name needs no quotes by itself, even if it is a word of SQL such as ORDER."""
        name = cell.text.upper()
        # A derived variable is among the frame's columns only once something has asked for it.
        if (name.isidentifier() and self.engine.spec.variable(self.frame.name, name)) or name in self.frame.columns:
            return Name((name,))
        with errors_at(cell.place):
            return parse(cell.text)

    def meets(self, cell: SheetCell) -> Mask:
        """Tells for each record whether it meets the condition in a cell. All meet a blank cell."""
        return self.column(cell, "condition").mask() if cell.text else np.ones(len(self), bool)

    def where(self, cell: SheetCell) -> "Records":
        """Keeps the records that meet the condition in a cell."""
        return self.only(self.meets(cell), stated(cell.text))

    def satisfies(self, condition: Condition, place: str) -> Mask:
        """Tells for each record whether a condition holds. A fault in the condition is reported at `place`."""
        if not condition:
            return np.ones(len(self), bool)
        with errors_at(place):
            tree = condition_tree(condition)
        expression = self.engine.expression(self.frame.name, SheetCell(condition_sql(condition), place), tree)
        return self.engine.column(self.frame, expression, "condition", self.rows).mask()

    def satisfying(self, condition: Condition, place: str) -> "Records":
        """Keeps the records for which a condition holds."""
        return self.only(self.satisfies(condition, place), condition)

    def only(self, keep: Mask | Rows, condition: Condition = ()) -> "Records":
        """Keeps some of the records, by a mask or by their places. `condition` is what chose them."""
        condition = combined(self.condition, condition)
        if keep.dtype == bool and keep.all():
            return replace(self, condition=condition)
        return replace(self, rows=self.rows[keep], subjects=self.subjects[keep], condition=condition)

    def _codelist(self, cell: SheetCell) -> str:
        return Resolver(self.engine.catalog, self.frame.name).codelist_of(self._node(cell))

    def _numeric_twin(self, cell: SheetCell) -> SheetCell | None:
        """Finds the numeric version of a variable, such as AVISITN for AVISIT, or VISITNUM for VISIT."""
        twin = SheetCell("VISITNUM" if cell.text.upper() == "VISIT" else f"{cell.text}N", cell.place)
        exists = re.fullmatch(r"[\w.]+", twin.text) and is_need_met(self.engine.catalog, self.frame.name, twin.text)
        return twin if exists and pa.types.is_floating(self.column(twin).type) else None

    def has_order(self, cell: SheetCell) -> bool:
        """Tells whether a codelist or a numeric twin gives the values an order other than the alphabet's."""
        return self._codelist(cell).upper() in self.engine.spec.codelists or bool(self._numeric_twin(cell))

    def factor(self, cell: SheetCell, codelist: str = "") -> Factor:
        """Groups the records by a cell's values. A `codelist` takes the place of the variable's.

        The levels are the codelist's terms, and then the other values: by their numeric twin, their window or their
        visit, and else by the alphabet.
        """
        spec = self.engine.spec
        coded = self.column(cell).coded()
        distinct = coded.values.to_pylist()
        texts = _texts(distinct)
        with errors_at(cell.place):
            terms = spec.codelist(codelist) if codelist else spec.codelists.get(self._codelist(cell).upper(), [])
        labels = {term.term: term.decode or term.term for term in terms}
        ranks = self._ranks(cell, texts, coded.codes)
        present = sorted((value for value in distinct if value is not None), key=_natural_order)
        for text in sorted(map(as_text, present), key=lambda text: ranks.get(folded(text), np.inf)):
            labels.setdefault(text, text)
        self._warn_of_spellings(cell, labels, {term.term for term in terms})
        levels = [FactorLevel(value, label) for value, label in labels.items()]
        return Factor(cell.text, texts, levels, len(terms), pa.types.is_floating(coded.type), coded.codes)

    def _warn_of_spellings(self, cell: SheetCell, values: Iterable[str], listed: set[str]) -> None:
        """Warns of values that differ only as spellings do, unless the codelist has them all."""
        for alike in grouped(values, lambda value: folded(value).rstrip(".")).values():
            if len(alike) > 1 and not listed.issuperset(alike):
                spellings = " and ".join(f'"{value}"' for value in alike)
                message = f"{cell.text} has {spellings}, which count apart. If they are one value, recode() it."
                self.engine.problems.warn(cell.place, message)

    def _ranks(self, cell: SheetCell, texts: NDArray[Any], places: NDArray[Any]) -> dict[str, float]:
        """Gives the numbers that order the values which no codelist orders, by each value's folded text."""
        spec = self.engine.spec
        if twin := self._numeric_twin(cell):
            lowest = np.full(len(texts), np.nan)
            np.fmin.at(lowest, places, self.numbers(twin))
            pairs = sorted(zip(texts, lowest.tolist(), strict=True))
            return {folded(text): number for text, number in pairs if not math.isnan(number)}
        windows = {folded(window.name): float(place) for place, window in enumerate(spec.rows(VisitWindow))}
        visits = {folded(visit.name): visit.number for visit in spec.rows(Visit) if visit.number is not None}
        all_are_windows = all(folded(text) in windows for text in texts if text)
        return windows if all_are_windows else visits

    def variable(self, name: str) -> VariableRow | None:
        """Finds a variable's row in the workbook, if it has one. The name may start with its dataset's."""
        dataset, _, variable = name.upper().rpartition(".")
        return self.engine.spec.variable(dataset or self.frame.name, variable)

    def holds(self, name: Name, asking: "Records") -> bool:
        """Tells whether this dataset has what the name means in a cell about the records `asking`."""
        variables = self.engine.catalog.variables(self.frame.name)
        return name.parts[-1] in variables and name.parts[:-1] in ((), (self.frame.title,))

    def label(self, name: str) -> str:
        """Gives a variable's label, by which a reader of the page knows it, or else its name."""
        variable = self.variable(name)
        return variable.label if variable and variable.label else name

    def with_labels(self, text: str) -> str:
        """Puts the variables' labels in place of their names, in a name, an expression or a sentence."""
        if self.variable(text):
            return self.label(text)
        # A quoted text is matched whole, so that no word inside it is taken for a name.
        return re.sub(rf"(?<!\w)'[^']*'|{VARIABLE_NAME}", lambda name: self.label(name[0]), text)

    def require_one_each(self, place: str, fix: str) -> None:
        """Raises an error that shows some of the records, and ends in `fix`, if any subject has several."""
        if len(distinct_codes(self.subjects)) == len(self):
            return
        _, places, counts = np.unique(self.subjects, return_inverse=True, return_counts=True)
        repeated = self.subjects[counts[places] > 1]
        examples = "".join(f"\n  {self.frame.describe(row)}" for row in self.rows[self.subjects == repeated[0]][:3])
        how_many = counted(len(set(repeated)), "subject")
        message = f"{self.frame.title} has several records here for {how_many}, such as:{examples}\n{fix}"
        raise StudyError.at(place, message)


def _texts(values: list[Any]) -> NDArray[Any]:
    return np.array(list(map(as_text, values)), object)


def _frame_and_subjects(engine: Engine, name: SheetCell) -> tuple[Frame, CodedColumn]:
    """Gives the dataset that a cell names, and its USUBJID as text."""
    with errors_at(name.place):
        dataset = engine.catalog.dataset(name.text)
    subject = engine.expression(dataset, SheetCell(SUBJECT, name.place))
    frame = engine.frame(dataset)
    return frame, engine.column(frame, subject, "text")


def population_of(engine: Engine, row: Population) -> Records:
    """Chooses the subjects of a row of Populations, and checks that each has one record."""
    if row.faulty:
        raise Skipped
    frame, subjects = _frame_and_subjects(engine, row.cell("dataset"))
    members = Records(engine, frame, frame.all_rows, index_in(subjects, subjects.array())).where(row.cell("filter"))
    if (members.subjects < 0).any():
        where = frame.describe(members.rows[members.subjects < 0][0])
        raise StudyError.at(row.at("dataset"), f"a record has no {SUBJECT} ({where}). Correct the data.")
    if not len(members):
        engine.problems.warn(row.at("filter"), "no subject is in this population. Check the condition.")
    members.require_one_each(row.at("dataset"), "A population needs one record a subject.")
    return as_population(members)


def as_population(members: Records) -> Records:
    """Makes a population of records that are one for each subject, by numbering the subjects from 0."""
    return replace(members, subjects=np.arange(len(members)))


def records_of(population: Records, dataset: SheetCell) -> Records:
    """Chooses the records of the population's subjects in a dataset. A blank cell means the population's dataset."""
    engine, everyone = population.engine, population.frame.column(SUBJECT)
    frame, subjects = _frame_and_subjects(engine, dataset) if dataset.text else (population.frame, everyone)
    unknown = subjects.where(lambda identifiers: pa.array(index_in(identifiers, everyone.array()) < 0))
    if len(unknown):
        engine.problems.warn(
            frame.file or engine.spec.datasets[frame.name].at("name"),
            f"no output counts {counted(len(unknown), 'record')} (first {frame.describe(unknown[0])}) whose "
            f"subject is not in {population.frame.title}. Add the subject there, or filter the records out.",
        )
    places = index_in(subjects, everyone.take(population.rows).array())
    return replace(population, frame=frame, rows=frame.all_rows, subjects=places, condition=()).only(places >= 0)


def output_records(population: Records, output: Output, of_page: Condition = ()) -> Records:
    """Chooses an output's records: the population's in its Dataset that meet its Filter and the page's condition."""
    records = records_of(population, output.cell("dataset")).where(output.cell("filter"))
    return records.satisfying(of_page, output.at("filter"))


def split_list(cell: SheetCell) -> list[SheetCell]:
    """Splits a cell that has commas between its expressions into a cell for each."""
    return [SheetCell(part, cell.place) for part in split_commas(cell.text)]


def _natural_order(value: Any) -> Any:
    """Gives a key that sorts the digits in a text as numbers: Week 2 before Week 12."""
    if not isinstance(value, str):
        return value
    parts = re.split(r"([0-9]{1,30})", value)  # words and digits by turns
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], value
