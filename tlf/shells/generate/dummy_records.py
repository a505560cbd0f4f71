"""Records that take the place of the data. Every one meets every filter, and its values are placeholders."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import SUBJECT, Frame
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.derive.evaluate.evaluator import Evaluator, type_of
from sdtm2adam.derive.expression import Expression
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.derive.names.resolve import Resolver
from sdtm2adam.expressions.conversions import ValueType
from sdtm2adam.expressions.tree import BLANK, Name, Node, walk
from sdtm2adam.formats.dataset import ARROW_TYPES, Dataset
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Problems, Skipped, errors_at
from sdtm2adam.workbook.sheets.outputs import Population
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.shells.generate.notation import IF_ANY, any_number_of, words_for
from tlf.shells.generate.roles import Roles
from tlf.statistics.sample import Mask
from tlf.tables.analysis_set import MISSING, Factor, FactorLevel, Records, population_of

_DUMMY_VALUES: dict[ValueType, object] = {
    "number": 1.0,
    "condition": True,
    "date": dt.date.min,
    "datetime": dt.datetime.min,
    "time": dt.time.min,
}
# What ADaM keeps in ADSL, for a study whose workbook does not list its variables.
_SUBJECT_LEVEL_NAMES = (
    r"AGE|SEX|RACE|ETHNIC|COUNTRY|SITEID|(AGE|RACE|SITE)GR\d+N?|REGION\d*N?|TRT\d\d[PA]N?|(ACT)?ARM(CD)?"
)
_IN_NO_ARM = "\ue002"  # the value of a subject who is in none of a row's arms


class DummyEngine(Engine):
    """An engine without data.

    It checks a cell's names as far as the workbook tells them, and gives values of its type.
    """

    def __init__(self, catalog: Catalog, database: Database, roles: Roles, problems: Problems) -> None:
        self.catalog, self.spec, self.problems, self.roles = catalog, catalog.spec, problems, roles
        self._database = database
        self._frames: dict[str, Frame] = {}

    @cached_property
    def subjects(self) -> pa.Array:
        """The identifiers of the dummy subjects."""
        return pa.array(map(str, range(self.roles.subject_count)), pa.string())

    def frame(self, dataset: str) -> Frame:
        """Gives a dataset with the workbook's variables, all missing, and one record for each subject."""
        if dataset not in self._frames:
            variables = self.spec.variables.get(dataset, {})
            kinds = {name: row.kind(self.spec.datasets[dataset].level) for name, row in variables.items()}
            columns = {name: pa.nulls(self.roles.subject_count, ARROW_TYPES[kind]) for name, kind in kinds.items()}
            subjects_only = Dataset(dataset, pa.table({SUBJECT: self.subjects}))
            self._frames[dataset] = Frame(
                dataset, self.roles.subject_count, columns | {SUBJECT: self.subjects}, input_dataset=subjects_only
            )
        return self._frames[dataset]

    def expression(self, dataset: str, cell: SheetCell, node: Node | None = None) -> Expression:
        """Compiles a cell. One that rests on a dataset that the workbook does not describe becomes blank."""
        with suppress(Skipped):
            return Resolver(self.catalog, dataset).compile(cell, node)
        return Expression(BLANK, cell.place, (), cell.text)

    def type_of(self, frame: Frame, expression: Expression) -> ValueType | None:
        """Gives an expression's type, or None if it rests on a dataset that the workbook does not describe."""
        if expression.node == BLANK:
            return None
        evaluator = Evaluator(self._database, self.frame, self.catalog.is_lookup_table, frame, frame.all_rows[:0])
        with errors_at(expression.place):
            return type_of(evaluator.values(expression.node))

    def column(
        self,
        frame: Frame,
        expression: Expression,
        target: ValueType | None = None,
        rows: Rows | None = None,
        allow_partial: bool = False,
    ) -> CodedColumn:
        """Gives the same dummy value of the expression's type for each row; for text, the subject's identifier."""
        rows, kind = frame.all_rows if rows is None else rows, target or self.type_of(frame, expression)
        return CodedColumn(
            pa.repeat(_DUMMY_VALUES[kind], len(rows)) if kind in _DUMMY_VALUES else self.subjects.take(rows)
        )


@dataclass(frozen=True)
class DummyRecords(Records):
    """Records without data. Each dataset has one for each subject, so that a record's row is its subject's too."""

    engine: DummyEngine

    @classmethod
    def of(cls, engine: DummyEngine, row: Population) -> "DummyRecords":
        """Gives the dummy subjects of a population."""
        members = population_of(engine, row)
        return cls(**{field.name: getattr(members, field.name) for field in fields(members)})

    def type_of(self, cell: SheetCell) -> ValueType | None:
        """Gives the type of a cell's expression, or None if the workbook does not tell it."""
        return self.engine.type_of(self.frame, self.engine.expression(self.frame.name, cell, self._node(cell)))

    def words(self, cell: SheetCell) -> str:
        """Gives what a placeholder calls a cell's values. An expression goes by the first two variables in it."""
        names = [node.parts for node in walk(self._node(cell)) if isinstance(node, Name)] or [("Value",)]
        first, *others = dict.fromkeys(words_for(name[-1], self.variable(".".join(name))) for name in names)
        if not others:
            return first
        second = others[0] if others[0].isupper() else others[0].lower()
        return f"{first} and {second}"

    def _node(self, cell: SheetCell) -> Node:
        """Parses a cell. A bare name in a dataset that the workbook does not describe is taken as a variable."""
        unlisted = cell.text.isidentifier() and not self.engine.catalog.is_derived(self.frame.name)
        return Name((cell.text.upper(),)) if unlisted else super()._node(cell)

    def meets(self, cell: SheetCell) -> Mask:
        """Marks the records that meet a condition: all, except that an arm's filter is met by that arm's subjects."""
        met, roles = super().meets(cell), self.engine.roles
        return (
            met & np.isin(self.rows // roles.set_size, roles.sets_by_filter[cell])
            if cell in roles.sets_by_filter
            else met
        )

    def texts(self, cell: SheetCell) -> NDArray[Any]:
        """Gives a blank text for each record."""
        return np.full(len(self), "", object)

    def has_order(self, cell: SheetCell) -> bool:
        """Gives False, since placeholders have no order of their own."""
        return False

    def require_one_each(self, place: str, fix: str) -> None:
        """Does nothing, since each subject has one record."""

    def holds(self, name: Name, asking: Records) -> bool:
        """Tells whether this dataset has a variable. If the workbook does not say, ADaM's usual names decide."""
        with suppress(Skipped):
            return super().holds(name, asking)
        if name.parts[:-1]:
            return name.parts[:-1] == (self.frame.title,)
        return asking.frame is self.frame or bool(re.fullmatch(_SUBJECT_LEVEL_NAMES, name.parts[-1]))

    def factor(self, cell: SheetCell, codelist: str = "") -> Factor:
        """Gives a variable's levels: its codelist's terms, or one placeholder if the data decide them.

        All records have the first level, except that a counted variable is missing for one subject of each set, and has
        each level that is tested by itself for another.
        """
        roles, words, numeric = self.engine.roles, self.words(cell), self.type_of(cell) in ("number", None)
        listed = list(self._terms(cell, codelist))
        if cell in roles.column_variables:
            return self._columns(cell, words, listed, numeric)
        placeholder = f"<{words}>" if cell in roles.repeats else any_number_of(words)
        levels = listed if listed and cell not in roles.data_decide else [FactorLevel(placeholder, placeholder)]
        values = np.full(len(self), levels[0].value, object)
        if cell in roles.counted:
            tested = [level.value for level in levels if level.value in roles.counted[cell]]
            for place, value in enumerate([MISSING.value, *tested], 1):
                values[self.rows % roles.set_size == roles.set_size - place] = value
        listed_count = len(levels) if listed else 0
        return Factor(cell.text, values, levels, listed_count, numeric)

    def _terms(self, cell: SheetCell, codelist: str) -> Iterator[FactorLevel]:
        """Gives the terms of the codelist named, or else of the variable's own, if it has one."""
        spec, name = self.engine.spec, codelist
        with errors_at(cell.place):
            try:
                name = codelist or self._codelist(cell)
            except Skipped:
                variable = self.variable(cell.text)
                name = variable.codelist if variable else ""
            terms = spec.codelist(name) if codelist else spec.codelists.get(name.upper(), [])
        return (FactorLevel(term.term, term.decode or term.term) for term in terms)

    def _columns(self, cell: SheetCell, words: str, listed: list[FactorLevel], numeric: bool) -> Factor:
        """Gives the levels of a variable whose values head columns, as arms or as parts."""
        roles, labels = self.engine.roles, {level.value: level.label for level in listed}
        row = roles.column_variables[cell]
        levels = [FactorLevel(value, labels.get(value, value)) for value in row.values] or listed
        if not levels:
            # Where an option names one of the arms, it has to find it.
            names = roles.arm_names if row.kind == "arms" else ()
            placeholders = [f"<{words} {number}>" for number in range(1, max(len(names), 2) + 1)]
            levels = list(map(FactorLevel, [*names, *placeholders[len(names) :]], placeholders))
        if row.kind == "parts":
            missing = [] if row.values else [FactorLevel(IF_ANY, MISSING.label + IF_ANY)]
            return Factor(cell.text, np.full(len(self), levels[0].value, object), [*levels, *missing], 0, numeric)
        values = np.full(roles.subject_count // roles.set_size, _IN_NO_ARM, object)
        for level, place in zip(levels, roles.sets_by_variable[cell], strict=False):
            values[place] = level.value
        return Factor(cell.text, values[self.rows // roles.set_size], levels, len(levels), numeric)
