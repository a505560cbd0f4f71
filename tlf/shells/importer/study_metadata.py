"""What a study has that a shell's words can mean: by its spec, and by its data where those are there."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.needs import is_need_met
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, walk
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError
from sdtm2adam.workbook.sheets.outputs import Population
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.sheets.shells import Wording
from sdtm2adam.workbook.spec import Spec
from tlf.shells.notation.vocabulary import UNIT, Vocabulary, words_of
from tlf.shells.notation.wording import bare_label, label_key
from tlf.tables.analysis_set import FactorLevel, population_of, records_of

ADSL = "ADSL"
_UNAVAILABLE = (Invalid, Skipped, StudyError)  # what is raised for data that are not there, or cannot be derived
# Words that a variable's label may have and a shell leave out, as in "Pooled Age Group 1". `words_of` has cut the s.
_IMPLIED = frozenset(["baseline", "at", "pooled", "analysi", "of", "the", "flag", "category", "1"])
_UNITS_IN_FULL = {
    **dict.fromkeys(["y", "yr"], "year"),
    **dict.fromkeys(["mo", "mon", "mth"], "month"),
    **dict.fromkeys(["w", "wk"], "week"),
    **dict.fromkeys(["h", "hr"], "hour"),
    **dict.fromkeys(["s", "sec"], "second"),
    "d": "day",
    "min": "minute",
    "in": "inch",
    "inche": "inch",  # "inches", once its s is cut
}


@dataclass(frozen=True)
class KnownVariable:
    """A variable of the spec or of an input dataset."""

    name: str
    label: str
    numeric: bool


@dataclass
class StudyMetadata:
    """Looks up a study's datasets, variables and values. Where data are not there, it answers from the spec alone."""

    engine: Engine
    _levels: dict[tuple[str, str], list[FactorLevel]] = field(default_factory=dict)

    @property
    def spec(self) -> Spec:
        return self.engine.spec

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.spec.rows(Wording))

    @cached_property
    def datasets(self) -> list[str]:
        """The names of the spec's datasets, and of the inputs that are not raw."""
        inputs = (name.partition(".")[2] for name in self.engine.inputs.available if not name.startswith("RAW."))
        return list(dict.fromkeys([*self.spec.datasets, *inputs]))

    def variables(self, dataset: str) -> dict[str, KnownVariable]:
        """Gives a dataset's variables by name: those of the spec, or else those of the input file."""
        if rows := self.spec.variables.get(dataset):
            level = self.spec.datasets[dataset].level
            return {
                name: KnownVariable(name, row.label, row.kind(level) == "number")
                for name, row in rows.items()
                if row.keep
            }
        with suppress(*_UNAVAILABLE):
            frame = self.engine.inputs.frame(self.engine.catalog.dataset(dataset))
            labels = (
                {name.upper(): attributes.label for name, attributes in frame.input_dataset.attributes.items()}
                if frame.input_dataset
                else {}
            )
            return {
                name: KnownVariable(name, labels.get(name, ""), str(column.type) == "double")
                for name, column in frame.columns.items()
            }
        return {}

    def first_available(self, dataset: str, names: Sequence[str]) -> str:
        """Gives the first of the names that the dataset has, or blank."""
        return next((name for name in names if name in self.variables(dataset)), "")

    def terms(self, dataset: str, name: str) -> list[CodelistTerm]:
        """Gives the terms of a variable's codelist."""
        with suppress(*_UNAVAILABLE):
            return self.spec.codelists.get(self.engine.catalog.codelist(dataset, name).upper(), [])
        return []

    def levels(self, dataset: str, name: str) -> list[FactorLevel]:
        """Gives the terms of a variable's codelist, and its values in the data."""
        if (dataset, name) not in self._levels:
            levels = [FactorLevel(term.term, term.decode or term.term) for term in self.terms(dataset, name)]
            with suppress(*_UNAVAILABLE):
                everyone = population_of(self.engine, Population(id="ALL", label="All"))
                levels = records_of(everyone, SheetCell(dataset, "")).factor(SheetCell(name, "")).levels
            self._levels[dataset, name] = levels
        return self._levels[dataset, name]

    def values_present(self, dataset: str, name: str, population_filter: str, condition: str) -> set[str] | None:
        """Gives a variable's values among a population's records that meet a condition, or None without the data."""
        with suppress(*_UNAVAILABLE):
            subjects = population_of(self.engine, Population(id="ALL", label="All", filter=population_filter))
            return set(
                records_of(subjects, SheetCell(dataset, "")).where(SheetCell(condition, "")).texts(SheetCell(name, ""))
            ) - {""}
        return None

    def find_level(self, dataset: str, name: str, label: str) -> FactorLevel | None:
        """Finds the one value of a variable that a label means.

        It tries the value and its decode, then the decode without its unit, and then Wordings.
        """
        levels, wanted = self.levels(dataset, name), label_key(label)
        terms = {label_key(term) for meaning in self.vocabulary.meanings(label) for term in meaning.value}
        for candidates in (
            [level for level in levels if wanted in (label_key(level.value), label_key(level.label))],
            [level for level in levels if wanted == label_key(UNIT.sub("", level.label))],
            [level for level in levels if label_key(level.value) in terms],
        ):
            if len(candidates) == 1 and wanted:
                return candidates[0]
        return None

    def categorical_variables(self, dataset: str) -> list[str]:
        """Gives the text variables that are no identifiers, flags or dates."""
        return [
            name
            for name, variable in self.variables(dataset).items()
            if not variable.numeric and not name.endswith(("ID", "FL", "DT", "DTM", "DTC"))
        ]

    def variable_under(self, dataset: str, name: str, filters: Sequence[str]) -> str:
        """Gives the variable that Wordings ties to one of the filters in the place of `name`, or else `name`.

        A reason under "Discontinued treatment" is that of the treatment, and not the study's. The result is blank if
        the dataset lacks the variable that is tied to the filter.
        """
        rows = [row for row in self.vocabulary.rows if row.variable and row.filter]
        fitting = [row for row in rows if row.filter in filters]
        if any(name in row.variable for row in rows) and fitting:
            return self.first_available(dataset, fitting[-1].variable)
        return name

    def may_narrow(self, words: str) -> bool:
        """Whether words that are not understood may pick some subjects: a number, or a value such as Women."""
        text = f" {' '.join(words_of(words))} "
        terms = [name for row in self.vocabulary.rows if row.value for name in (row.id, *row.synonyms)]
        terms += [level.label for name in self.categorical_variables(ADSL) for level in self.levels(ADSL, name)]
        signs = ("only", "excluding", "without", "not", "non", "among", "subgroup", "subset", *terms)
        return bool(re.search(r"\d", text)) or any(
            f" {' '.join(words_of(sign))} " in text for sign in signs if len(sign) > 1
        )

    def can_run(self, dataset: str, expression: str) -> bool:
        """Whether an expression parses, and the study has every variable that it reads."""
        with suppress(*_UNAVAILABLE):
            names = [".".join(node.parts) for node in walk(parse(expression)) if isinstance(node, Name)]
            variables = self.variables(dataset)
            return all(
                is_need_met(self.engine.catalog, dataset, name) if "." in name else name in variables for name in names
            )
        return False

    def named(self, dataset: str, label: str, numeric: bool | None = None) -> list[str]:
        """Gives the variables that a label can mean, by the surest sign that any of them gives.

        The signs are the whole label, Wordings, the label's main words, and the variable's name.
        """
        variables = [variable for variable in self.variables(dataset).values() if numeric in (None, variable.numeric)]
        text = UNIT.sub("", bare_label(label)) or bare_label(label)

        def main_words(words: str) -> tuple[str, ...]:
            return tuple(word for word in words_of(UNIT.sub("", words) or words) if word not in _IMPLIED)

        by_wordings = [
            *self.vocabulary.variables(bare_label(label)),
            *self.vocabulary.variables(text),
            *self.vocabulary.variables(" ".join(main_words(text))),
        ]
        for candidates in (
            [variable for variable in variables if label_key(variable.label) == label_key(label)],
            [variable for name in by_wordings for variable in variables if variable.name == name][:1],
            [variable for variable in variables if main_words(text) and main_words(variable.label) == main_words(text)],
            [variable for variable in variables if variable.name == text.upper()],
        ):
            # A numeric twin, such as RACEN, says the same as its text.
            if names := [
                variable.name
                for variable in candidates
                if not any(variable.name == f"{other.name}N" for other in candidates)
            ]:
                return names
        return []

    def other_unit(self, dataset: str, name: str, label: str) -> str:
        """Gives the variable's unit if a shell's label states another, and else blank."""
        variable = self.variables(dataset).get(name)
        unit = UNIT.search(variable.label) if variable else None
        shell_unit = UNIT.search(bare_label(label))
        if not unit or not shell_unit:
            return ""
        # (N) marks a numeric twin, and is no unit.
        return "" if _unit_key(unit[1]) in ("n", _unit_key(shell_unit[1])) else unit[1]


def _unit_key(unit: str) -> str:
    """Gives a key that is equal for two spellings of a unit, such as "Years" and "yr", and unequal for mg and mg/kg."""
    words = [re.sub(r"(?<=\w\w)s$", "", word) for word in label_key(unit).split()]
    return re.sub(r"[\^*]", "", "".join(_UNITS_IN_FULL.get(word, word) for word in words))
