"""What a study has that a shell's words can mean: by its spec, and by its data where those are there."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.needs import has
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, walk
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError
from sdtm2adam.workbook.sheets.outputs import Population
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.sheets.shells import Wording
from sdtm2adam.workbook.spec import Spec
from tlf.shells.notation.vocabulary import UNIT, Vocabulary, words_of
from tlf.shells.notation.wording import bare, key
from tlf.tables.analysis_set import Level, population_of, records_of

SUBJECTS = "ADSL"
_UNAVAILABLE = (Invalid, Skipped, StudyError)
_IMPLIED = frozenset(["baseline", "at", "pooled", "analysi", "of", "the", "flag", "category", "1"])


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    numeric: bool


@dataclass
class Facts:
    engine: Engine
    _levels: dict[tuple[str, str], list[Level]] = field(default_factory=dict)

    @property
    def spec(self) -> Spec:
        return self.engine.spec

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.spec.rows(Wording))

    @cached_property
    def datasets(self) -> list[str]:
        inputs = (name.partition(".")[2] for name in self.engine.inputs.found if not name.startswith("RAW."))
        return list(dict.fromkeys([*self.spec.datasets, *inputs]))

    def variables(self, dataset: str) -> dict[str, Variable]:
        if rows := self.spec.variables.get(dataset):
            level = self.spec.datasets[dataset].level
            return {
                name: Variable(name, row.label, row.kind(level) == "number") for name, row in rows.items() if row.keep
            }
        with suppress(*_UNAVAILABLE):
            frame = self.engine.inputs.frame(self.engine.catalog.dataset(dataset))
            labels = (
                {name.upper(): about.label for name, about in frame.given.attributes.items()} if frame.given else {}
            )
            return {
                name: Variable(name, labels.get(name, ""), str(c.type) == "double") for name, c in frame.columns.items()
            }
        return {}

    def first(self, dataset: str, names: Sequence[str]) -> str:
        return next((name for name in names if name in self.variables(dataset)), "")

    def terms(self, dataset: str, name: str) -> list[Term]:
        with suppress(*_UNAVAILABLE):
            return self.spec.codelists.get(self.engine.catalog.codelist(dataset, name).upper(), [])
        return []

    def levels(self, dataset: str, name: str) -> list[Level]:
        """The terms of its codelist, and the values in the data."""
        if (dataset, name) not in self._levels:
            found = [Level(term.term, term.decode or term.term) for term in self.terms(dataset, name)]
            with suppress(*_UNAVAILABLE):
                everyone = population_of(self.engine, Population(id="ALL", label="All"))
                found = records_of(everyone, Cell(dataset, "")).factor(Cell(name, "")).levels
            self._levels[dataset, name] = found
        return self._levels[dataset, name]

    def present(self, dataset: str, name: str, population: str, condition: str) -> set[str] | None:
        """The values among the records of a population that meet a condition; none without the data."""
        with suppress(*_UNAVAILABLE):
            subjects = population_of(self.engine, Population(id="ALL", label="All", filter=population))
            return set(records_of(subjects, Cell(dataset, "")).where(Cell(condition, "")).texts(Cell(name, ""))) - {""}
        return None

    def level_named(self, dataset: str, name: str, label: str) -> Level | None:
        """By its value or its decoded value; by these without a unit, if the label has none; or by Wordings."""
        levels, wanted = self.levels(dataset, name), key(label)
        terms = {key(term) for meaning in self.vocabulary.meanings(label) for term in meaning.value}
        for found in (
            [level for level in levels if wanted in (key(level.value), key(level.label))],
            [level for level in levels if wanted == key(UNIT.sub("", level.label))],
            [level for level in levels if key(level.value) in terms],
        ):
            if len(found) == 1 and wanted:
                return found[0]
        return None

    def coded(self, dataset: str) -> list[str]:
        """The variables that may have categories."""
        return [
            name
            for name, v in self.variables(dataset).items()
            if not v.numeric and not name.endswith(("ID", "FL", "DT", "DTM", "DTC"))
        ]

    def under(self, dataset: str, name: str, filters: Sequence[str]) -> str:
        """A reason under "Discontinued treatment" is that of the treatment, and not the study's."""
        rows = [row for row in self.vocabulary.rows if row.variable and row.filter]
        fitting = [row for row in rows if row.filter in filters]
        if any(name in row.variable for row in rows) and fitting:
            return self.first(dataset, fitting[-1].variable)
        return name

    def may_narrow(self, words: str) -> bool:
        """Whether words that are not understood may pick some subjects: a number, or a value such as Women."""
        text = f" {' '.join(words_of(words))} "
        terms = [name for row in self.vocabulary.rows if row.value for name in (row.id, *row.synonyms)]
        terms += [level.label for name in self.coded(SUBJECTS) for level in self.levels(SUBJECTS, name)]
        signs = ("only", "excluding", "without", "not", "non", "among", "subgroup", "subset", *terms)
        return bool(re.search(r"\d", text)) or any(
            f" {' '.join(words_of(sign))} " in text for sign in signs if len(sign) > 1
        )

    def can_run(self, dataset: str, expression: str) -> bool:
        with suppress(*_UNAVAILABLE):
            names = [".".join(node.parts) for node in walk(parse(expression)) if isinstance(node, Name)]
            own = self.variables(dataset)
            return all(has(self.engine.catalog, dataset, name) if "." in name else name in own for name in names)
        return False

    def named(self, dataset: str, label: str, numeric: bool | None = None) -> list[str]:
        """The variables that a label can mean, by the surest sign that any of them gives."""
        variables = [v for v in self.variables(dataset).values() if numeric in (None, v.numeric)]
        text = UNIT.sub("", bare(label)) or bare(label)

        def essence(words: str) -> tuple[str, ...]:
            return tuple(word for word in words_of(UNIT.sub("", words) or words) if word not in _IMPLIED)

        worded = [
            *self.vocabulary.variables(bare(label)),
            *self.vocabulary.variables(text),
            *self.vocabulary.variables(" ".join(essence(text))),
        ]
        for found in (
            [v for v in variables if key(v.label) == key(label)],
            [v for name in worded for v in variables if v.name == name][:1],
            [v for v in variables if essence(text) and essence(v.label) == essence(text)],
            [v for v in variables if v.name == text.upper()],
        ):
            # A numeric twin, such as RACEN, says the same as its text.
            if names := [v.name for v in found if not any(v.name == f"{other.name}N" for other in found)]:
                return names
        return []

    def other_unit(self, dataset: str, name: str, label: str) -> str:
        """The variable's unit, if the label states another."""
        own = self.variables(dataset).get(name)
        units = [unit[1] if (unit := UNIT.search(text)) else "" for text in (own.label if own else "", bare(label))]
        ours, theirs = (re.sub(r"(?<=\w)s$|[\s^*]", "", key(unit)) for unit in units)
        # (N) marks a numeric twin, and is no unit.
        return (
            units[0]
            if ours not in ("", "n") and theirs and not (ours.startswith(theirs) or theirs.startswith(ours))
            else ""
        )
