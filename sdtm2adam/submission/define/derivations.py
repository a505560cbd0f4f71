"""What ran for a variable, in words and in its own expressions, and what the engine found that it reads."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.expression import Expression, StepKey
from sdtm2adam.derive.inputs.inputs import SHEET_PREFIX
from sdtm2adam.derive.names.catalog import whole_dataset
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Call, Constant, LookupVariable, OwnVariable, SourceVariable, quoted, walk
from sdtm2adam.formats.write import as_text
from sdtm2adam.workbook.sheets.datasets import ABOVE, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm, Epoch, EventSource, QueryTerm, Unit, VisitWindow
from sdtm2adam.workbook.spec import grouped

SET_TO = 'Set to "{}".'
_DERIVING = ("derivation", "assigned", "predecessor")
# These change how a collected value is spelled, and not what it says.
_TIDYING = {"recode", "iso8601", "visit", "upper", "lower", "trim", "to_text", "to_number", "nullif", "coalesce"}
# The helpers whose rules are rows of a sheet, and the cells of those rows that decide the value.
_RULES: dict[str, tuple[type[SheetRow], str]] = {
    "analysis_visit": (VisitWindow, "name target first last"),
    "epoch": (Epoch, "name start end"),
    "category": (CodelistTerm, "term range"),
    "query": (QueryTerm, "variable match term scope exclude"),
    "in_query": (QueryTerm, "variable match term scope exclude"),
    "standard_value": (Unit, "test collected standard offset factor decimals"),
}


@dataclass(frozen=True)
class DerivationText:
    """What define.xml says of how a variable, or its value for some records, was derived."""

    origin: str  # the type that follows from it; blank where its value-level rows say all
    reads: tuple[str, ...] = ()  # the submitted or collected variables behind it, as a reviewer knows them
    program: str = ""  # its expressions, a line each
    plain: bool = False  # a copy or a constant, of which the origin says all
    constant: str | None = None


class _SpecialCase(NamedTuple):
    """An expression that replaces a variable's own for some records: of a Set cell, or a row of ValueLevel."""

    records: str  # such as "For the records of block SAE"
    text: str
    expression: Expression


def cells_of(row: SheetRow, fields: str) -> str:
    """Lists the cells that a row fills in, as `Heading: text`. `fields` has their names, with blanks between."""
    return "; ".join(f"{row.heading(field)}: {row.texts[field]}" for field in fields.split() if row.texts.get(field))


def records_text(rows: Iterable[RecordsRow]) -> list[str]:
    """Says where a dataset's records come from, with a line for each row of Records."""
    return [f"{_which_records(row)}: {_records_source(row)}" for row in rows]


def _which_records(row: RecordsRow) -> str:
    text = f"{row.make} records".strip().capitalize()
    return f"{text} of block {row.block}" if row.block else text


def _records_source(row: RecordsRow) -> str:
    text = "from the records above" if row.source == ABOVE else f"from {row.source}"
    if row.filter:
        text += f" where {row.filter}"
    details = cells_of(row, "by order having windows visits")
    return f"{text} ({details})" if details else text


class Derivations:
    """Describes variables by the expressions that the engine ran for them.

    A working variable is one that is not written to a submitted dataset. A reviewer never sees it, so a description
    spells it out, and names what it reads instead.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._spec, self._catalog = engine, engine.spec, engine.catalog

    def expression(self, row: VariableRow | ValueLevel) -> Expression | None:
        """Gives the expression of the row's own cell, as the engine compiled it."""
        uses = [
            use
            for use in self._engine.frame(row.dataset).uses[row.name]
            if not use.evaluated_on and use.role == "value"
        ]
        if isinstance(row, VariableRow):
            return next((use.expression for use in uses if use.rows is None), None)
        places = {row.at(field) for field in _DERIVING if getattr(row, field)}
        return next((use.expression for use in uses if use.expression.place in places), None)

    def of(self, row: VariableRow | ValueLevel, apart: Iterable[ValueLevel] = ()) -> DerivationText | None:
        """Describes a row's derivation, or gives None for a variable that came as it is in the dataset's own file.

        A variable's includes all that replaces its cell for some records, but for the rows that are described `apart`.
        """
        default, special_cases = self._expressions(row, apart)
        if not special_cases:
            if not default:
                return DerivationText("")
            if self._is_from_own_file(row, default):
                return None
            if isinstance(default.node, Constant):
                return DerivationText("Assigned", (), self._text(row), plain=True, constant=as_text(default.node.value))
            copied = self._copied(row, default)
            if copied and all(self._is_submitted(key) for key in copied):
                return DerivationText("Predecessor", tuple(map(self._name, copied)), self._text(row), plain=True)
        expressions = [case.expression for case in special_cases]
        if default:
            expressions.append(default)
        keys = list(dict.fromkeys(key for expression in expressions for key in self._read(row, expression)))
        lines = [*self._lines(row, default, special_cases), *self._working_lines(keys, {(row.dataset, row.name)})]
        sources = self._sources(keys, set())
        origin = "Derived"
        if sources and all(map(_only_tidies, expressions)):
            if all(dataset.startswith("RAW.") for dataset, _ in sources) and row.name != SUBJECT:
                origin = "Collected"
            elif all(dataset.startswith(SHEET_PREFIX) for dataset, _ in sources):
                origin = "Protocol"
        return DerivationText(origin, tuple(dict.fromkeys(map(self._name, sources))), "\n".join(dict.fromkeys(lines)))

    def _expressions(
        self, row: VariableRow | ValueLevel, apart: Iterable[ValueLevel] = ()
    ) -> tuple[Expression | None, list[_SpecialCase]]:
        """Gives the row's own expression, and those that replace it for some records."""
        special_cases = list(self._special_cases(row, apart)) if isinstance(row, VariableRow) else []
        default = self.expression(row)
        is_blank = default and isinstance(default.node, Constant) and not default.text
        if is_blank and special_cases:
            return None, special_cases
        return default, special_cases

    def _special_cases(self, row: VariableRow, apart: Iterable[ValueLevel]) -> Iterator[_SpecialCase]:
        uses = self._engine.frame(row.dataset).uses[row.name]
        by_place = {use.expression.place: use.expression for use in uses if use.evaluated_on}
        for records in self._spec.records.get(row.dataset, []):
            if row.name in records.assignments and (expression := by_place.get(records.at("set"))):
                yield _SpecialCase(self._for_records(records), expression.text, expression)
        left_out = set(map(id, apart))
        for level in self._spec.value_levels.get((row.dataset, row.name), []):
            if id(level) not in left_out and (expression := self.expression(level)):
                which = "For the records"
                if level.block:
                    which += f" of block {level.block}"
                if level.where:
                    which += f" where {level.where}"
                yield _SpecialCase(which, self._text(level), expression)

    def _for_records(self, row: RecordsRow) -> str:
        """Names the records of a row of Records: by its block alone, if that tells it from the dataset's others."""
        blocks = [other.block for other in self._spec.records[row.dataset]]
        if row.block and blocks.count(row.block) == 1:
            return f"For the records of block {row.block}"
        which = _which_records(row)
        return f"For the {which[0].lower()}{which[1:]} {_records_source(row)}"

    def _text(self, row: VariableRow | ValueLevel) -> str:
        """Gives the row's expression as it was written. A row without one copies the variable of its name."""
        if row.derivation:
            return row.derivation
        if row.assigned:
            return quoted(row.assigned)
        return row.predecessor or row.name

    def _lines(
        self, row: VariableRow | ValueLevel, default: Expression | None, special_cases: list[_SpecialCase]
    ) -> Iterator[str]:
        """Yields a line for each of a row's expressions, and then the rows of sheets that their helpers read."""
        for case in special_cases:
            yield f"{case.records}: {case.text}"
        if default:
            text = self._text(row)
            # A USUBJID that is copied from an extract is shown as the expression that gave it to the extract.
            subjects = [self._subject(key) for key in self._copied(row, default)]
            if any(subjects):
                text = " or ".join(dict.fromkeys(subject.text if subject else row.name for subject in subjects))
            yield f"For the other records: {text}" if special_cases else text
            yield from self._sheet_lines(row, default)
        for case in special_cases:
            yield from self._sheet_lines(row, case.expression)

    def _subject(self, key: StepKey) -> Expression | None:
        """Gives the expression that gave an extract its USUBJID, if the key is that variable."""
        dataset, variable = key
        if not dataset.startswith("RAW.") or variable != SUBJECT:
            return None
        uses = self._engine.frame(dataset).uses.get(SUBJECT)
        return uses[0].expression if uses else None

    def _sheet_lines(self, row: VariableRow | ValueLevel, expression: Expression) -> Iterator[str]:
        """Yields the rows of Events, Windows, Epochs and their like that decide an expression's value."""
        if any(variable == EVENT for _, variable in expression.needs):
            for event in self._spec.rows_with(EventSource, "dataset", row.dataset):
                yield f"Events: {cells_of(event, 'parameter role rank source filter date description censor')}"
        if expression.text == row.assigned or not re.search("|".join(_RULES), expression.text, re.IGNORECASE):
            return
        for node in walk(parse(expression.text)):
            if isinstance(node, Call) and node.name in _RULES:
                model, fields = _RULES[node.name]
                for rule in self._rows_read(row, node, model):
                    yield f"{model.sheet}: {cells_of(rule, fields)}"

    def _rows_read(self, row: VariableRow | ValueLevel, call: Call, model: type[SheetRow]) -> Sequence[SheetRow]:
        """Gives the set of a sheet's rows that a call names, or else the sheet's only set."""
        sets = grouped(self._spec.rows(model), lambda rule: rule.texts.get("id", "").upper())
        arguments = (*call.args, *dict(call.named).values())
        names = [str(node.value) for node in arguments if isinstance(node, Constant)]
        if model is CodelistTerm:
            names += [row.codelist, self._spec.variables[row.dataset][row.name].codelist]
        else:
            names.append("")  # the set without an ID
        for name in names:
            if name.upper() in sets:
                return sets[name.upper()]
        return self._spec.rows(model) if len(sets) == 1 else []

    def _copied(self, row: VariableRow | ValueLevel, expression: Expression) -> list[StepKey]:
        """Gives the variables that the expression copies, one for each source; none if it calculates."""
        match expression.node:
            case LookupVariable(dataset, variable):
                return [(whole_dataset(dataset), variable)]
            case OwnVariable(variable) if not variable.startswith("@"):
                return [(row.dataset, variable)]
            case SourceVariable(variable):
                return [(whole_dataset(dataset), name) for dataset, name in expression.needs if name == variable]
        return []

    def _is_from_own_file(self, row: VariableRow | ValueLevel, expression: Expression) -> bool:
        """Tells whether the variable came so in the dataset's own file. Where it was from before that is unknown."""
        in_own_file = [(f"{level}.{row.dataset}", row.name) for level in ("SDTM", "ADAM")]
        copied = self._copied(row, expression)
        return bool(copied) and all(key in in_own_file for key in copied)

    def _read(self, row: VariableRow | ValueLevel, expression: Expression) -> list[StepKey]:
        """Gives the variables that an expression reads, but for the engine's, and USUBJID as a mere link."""
        needs = [
            (whole_dataset(dataset), name)
            for dataset, name in expression.needs
            if not name.startswith("@") and name != SUBJECT
        ]
        return self._copied(row, expression) or needs

    def _working_variable(self, key: StepKey) -> VariableRow | None:
        """Gives the variable's row, if it is a working variable."""
        row = self._spec.variable(*key)
        return row if row and not (row.keep and self._spec.datasets[row.dataset].level) else None

    def _is_submitted(self, key: StepKey) -> bool:
        dataset, _ = key
        return not dataset.startswith(("RAW.", SHEET_PREFIX)) and not self._working_variable(key)

    def _read_by(self, row: VariableRow) -> list[StepKey]:
        """Gives the variables that any of a variable's expressions reads."""
        default, special_cases = self._expressions(row)
        keys = self._read(row, default) if default else []
        for case in special_cases:
            keys += self._read(row, case.expression)
        return keys

    def _working_lines(self, keys: list[StepKey], seen: set[StepKey]) -> Iterator[str]:
        """Spells out each working variable among the keys, and those behind it. It adds them to `seen`."""
        for key in keys:
            if key not in seen and (row := self._working_variable(key)):
                seen.add(key)
                for line in self._lines(row, *self._expressions(row)):
                    yield f"Working variable {row.about()}: {line}"
                if not self._spec.datasets[row.dataset].level:
                    for line in records_text(self._spec.records.get(row.dataset, [])):
                        yield f"Working dataset {row.dataset}: {line}"
                yield from self._working_lines(self._read_by(row), seen)

    def _sources(self, keys: list[StepKey], seen: set[StepKey]) -> list[StepKey]:
        """Gives the keys, with each working variable and each extract's USUBJID replaced by what it reads."""
        sources = []
        for key in keys:
            if key not in seen:
                seen.add(key)
                if row := self._working_variable(key):
                    sources += self._sources(self._read_by(row), seen)
                elif subject := self._subject(key):
                    sources += [(dataset, name) for dataset, name in subject.needs if not name.startswith("@")]
                else:
                    sources.append(key)
        return sources

    def _name(self, key: StepKey) -> str:
        """Names a variable as a reviewer knows it. A supplemental one is named by its SUPP-- dataset."""
        dataset, variable = key
        title = self._catalog.title(dataset)
        if dataset.startswith("RAW."):
            return f"{variable} of {title}"
        if dataset.startswith(SHEET_PREFIX):
            return f"{variable} of the workbook's {self._engine.frame(dataset).file}"
        if row := self._spec.variable(dataset, variable):
            is_supplemental = row.supplemental
        else:
            from_file = self._engine.frame(dataset).input_dataset
            is_supplemental = bool(from_file and variable not in map(str.upper, from_file.table.column_names))
        return f"SUPP{title}.QVAL where QNAM is {variable}" if is_supplemental else f"{title}.{variable}"


def _only_tidies(expression: Expression) -> bool:
    """Tells whether an expression changes no more than the spelling of what it reads."""
    if not expression.text or isinstance(expression.node, Constant):
        return True
    return all(node.name in _TIDYING for node in walk(parse(expression.text)) if isinstance(node, Call))
