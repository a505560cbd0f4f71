"""What ran for a variable, in words and in its own expressions, and what the engine found that it reads."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.inputs import SHEET
from sdtm2adam.derive.names.catalog import whole
from sdtm2adam.derive.names.resolve import Expression, Key
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Call, Constant, FromSource, Lookup, Own, quoted, walk
from sdtm2adam.formats.write import as_text
from sdtm2adam.workbook.sheets.datasets import ABOVE, RecordsRow, ValueLevel, Variable
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.rules import Epoch, EventSource, QueryTerm, Term, Unit, VisitWindow
from sdtm2adam.workbook.spec import grouped

SET_TO = 'Set to "{}".'
_DERIVING = ("derivation", "assigned", "predecessor")
# These change how a collected value is spelled, and not what it says.
_TIDYING = {"recode", "iso8601", "visit", "upper", "lower", "trim", "to_text", "to_number", "nullif", "coalesce"}
# The helpers whose rules are rows of a sheet, and the cells of those rows that decide the value.
_RULES: dict[str, tuple[type[Row], str]] = {
    "analysis_visit": (VisitWindow, "name target first last"),
    "epoch": (Epoch, "name start end"),
    "category": (Term, "term range"),
    "query": (QueryTerm, "variable match term scope exclude"),
    "in_query": (QueryTerm, "variable match term scope exclude"),
    "standard_value": (Unit, "test collected standard offset factor decimals"),
}


@dataclass(frozen=True)
class Derivation:
    origin: str  # the type that follows from it; blank where its value-level rows say all
    reads: tuple[str, ...] = ()
    program: str = ""
    plain: bool = False  # a copy or a constant, of which the origin says all
    constant: str | None = None


def cells_of(row: Row, fields: str) -> str:
    return "; ".join(f"{row.heading(field)}: {row.texts[field]}" for field in fields.split() if row.texts.get(field))


def records_text(rows: Iterable[RecordsRow]) -> list[str]:
    lines = []
    for row in rows:
        source = "the records above" if row.source == ABOVE else row.source
        start = f"{row.make} records".strip().capitalize() + f" of block {row.block}" * bool(row.block)
        more = cells_of(row, "by order having windows visits")
        lines.append(f"{start}: from {source}" + f" where {row.filter}" * bool(row.filter) + f" ({more})" * bool(more))
    return lines


class Derivations:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._spec, self._catalog = engine, engine.spec, engine.catalog

    def expression(self, row: Variable | ValueLevel) -> Expression | None:
        """That of the row's own cell, as the engine compiled it."""
        uses = [use for use in self._engine.frame(row.dataset).uses[row.name] if not use.on and use.role == "value"]
        if isinstance(row, Variable):
            return next((use.expression for use in uses if use.rows is None), None)
        places = {row.at(field) for field in _DERIVING if getattr(row, field)}
        return next((use.expression for use in uses if use.expression.place in places), None)

    def of(self, row: Variable | ValueLevel, apart: Iterable[ValueLevel] = ()) -> Derivation | None:
        """For a variable, with all that replaces its cell for some records, but for the rows described `apart`."""
        default, special = self._parts(row, apart)
        if not special and (not default or self._is_given(row, default)):
            return Derivation("") if not default else None
        if default and not special:
            if isinstance(default.node, Constant):
                return Derivation("Assigned", (), self._text(row), True, as_text(default.node.value))
            copied = self._copied(row, default)
            if copied and all(self._is_submitted(key) for key in copied):
                return Derivation("Predecessor", tuple(map(self._name, copied)), self._text(row), plain=True)
        expressions = [expression for _, _, expression in special] + [default] * bool(default)
        keys = list(dict.fromkeys(key for one in expressions if one for key in self._read(row, one)))
        lines = [*self._lines(row, default, special), *self._working(keys, {(row.dataset, row.name)})]
        sources = self._submitted(keys, set())
        collected = sources and all(dataset.startswith("RAW.") for dataset, _ in sources) and row.name != SUBJECT
        typed = sources and all(dataset.startswith(SHEET) for dataset, _ in sources)
        tidied = all(_only_tidies(one) for one in expressions if one)
        origin = "Collected" if collected and tidied else "Protocol" if typed and tidied else "Derived"
        return Derivation(origin, tuple(dict.fromkeys(map(self._name, sources))), "\n".join(dict.fromkeys(lines)))

    def _parts(
        self, row: Variable | ValueLevel, apart: Iterable[ValueLevel] = ()
    ) -> tuple[Expression | None, list[tuple[str, str, Expression]]]:
        """Its own expression; and for other records, which they are, the text, and the expression."""
        special, hidden = [], set(map(id, apart))
        if isinstance(row, Variable):
            uses = self._engine.frame(row.dataset).uses[row.name]
            given = {use.expression.place: use.expression for use in uses if use.on}
            for records in self._spec.records.get(row.dataset, []):
                if row.name in records.assignments and (expression := given.get(records.at("set"))):
                    special.append((self._which(records), expression.text, expression))
            for level in self._spec.value_levels.get((row.dataset, row.name), []):
                if id(level) not in hidden and (expression := self.expression(level)):
                    which = f" of block {level.block}" * bool(level.block) + f" where {level.where}" * bool(level.where)
                    special.append((f"For the records{which}", self._text(level), expression))
        default = self.expression(row)
        unstated = default and isinstance(default.node, Constant) and not default.text
        return None if unstated and special else default, special

    def _which(self, row: RecordsRow) -> str:
        """By its block's name, if that tells it from the dataset's other rows."""
        which, _, source = records_text([row])[0].partition(": ")
        named = row.block and [other.block for other in self._spec.records[row.dataset]].count(row.block) == 1
        return f"For the records of block {row.block}" if named else f"For the {which[0].lower()}{which[1:]} {source}"

    def _text(self, row: Variable | ValueLevel) -> str:
        return row.derivation or (row.assigned and quoted(row.assigned)) or row.predecessor or row.name

    def _lines(
        self, row: Variable | ValueLevel, default: Expression | None, special: list[tuple[str, str, Expression]]
    ) -> Iterator[str]:
        yield from (f"{which}: {text}" for which, text, _ in special)
        if default:
            made = [self._subject(key) for key in self._copied(row, default)]
            own = " or ".join(dict.fromkeys(one.text if one else row.name for one in made))
            own = own if any(made) else self._text(row)
            yield "For the other records: " * bool(special) + own
        for expression in filter(None, [default, *(expression for _, _, expression in special)]):
            yield from self._rules(row, expression)

    def _subject(self, key: Key) -> Expression | None:
        """The expression that gave an extract its USUBJID."""
        uses = self._engine.frame(key[0]).uses.get(SUBJECT) if key[0].startswith("RAW.") and key[1] == SUBJECT else None
        return uses[0].expression if uses else None

    def _rules(self, row: Variable | ValueLevel, expression: Expression) -> Iterator[str]:
        if any(variable == EVENT for _, variable in expression.needs):
            for event in self._spec.rows_with(EventSource, "dataset", row.dataset):
                yield f"Events: {cells_of(event, 'parameter role rank source filter date description censor')}"
        if expression.text == row.assigned or not re.search("|".join(_RULES), expression.text, re.IGNORECASE):
            return
        for call in (node for node in walk(parse(expression.text)) if isinstance(node, Call) and node.name in _RULES):
            model, fields = _RULES[call.name]
            sets = grouped(self._spec.rows(model), lambda rule: rule.texts.get("id", "").upper())
            given = (*call.args, *dict(call.named).values())
            names = [str(node.value).upper() for node in given if isinstance(node, Constant)]
            usual = self._spec.variables[row.dataset][row.name].codelist if model is Term else ""
            name = next((n for n in (*names, row.codelist.upper() * (model is Term), usual.upper()) if n in sets), None)
            for rule in sets[name] if name is not None else self._spec.rows(model) * (len(sets) == 1):
                yield f"{model.sheet}: {cells_of(rule, fields)}"

    def _copied(self, row: Variable | ValueLevel, expression: Expression) -> list[Key]:
        match expression.node:
            case Lookup(dataset, variable):
                return [(whole(dataset), variable)]
            case Own(variable) if not variable.startswith("@"):
                return [(row.dataset, variable)]
            case FromSource(variable):
                return [(whole(dataset), name) for dataset, name in expression.needs if name == variable]
        return []

    def _is_given(self, row: Variable | ValueLevel, expression: Expression) -> bool:
        """It came so in the dataset's own file, and where it was from before that is not known."""
        own = [(f"{level}.{row.dataset}", row.name) for level in ("SDTM", "ADAM")]
        copied = self._copied(row, expression)
        return bool(copied) and all(key in own for key in copied)

    def _read(self, row: Variable | ValueLevel, expression: Expression) -> list[Key]:
        """USUBJID is among the needs only to find a subject by."""
        needs = [(whole(dataset), name) for dataset, name in expression.needs if name[0] != "@" and name != SUBJECT]
        return self._copied(row, expression) or needs

    def _unwritten(self, key: Key) -> Variable | None:
        row = self._spec.variable(*key)
        return row if row and not (row.keep and self._spec.datasets[row.dataset].level) else None

    def _is_submitted(self, key: Key) -> bool:
        return not key[0].startswith(("RAW.", SHEET)) and not self._unwritten(key)

    def _behind(self, row: Variable) -> list[Key]:
        default, special = self._parts(row)
        return [key for one in (default, *(one for _, _, one in special)) if one for key in self._read(row, one)]

    def _working(self, keys: list[Key], seen: set[Key]) -> Iterator[str]:
        """A reviewer sees no working variable, so what it is has to be said."""
        for key in keys:
            if key not in seen and (row := self._unwritten(key)):
                seen.add(key)
                for line in self._lines(row, *self._parts(row)):
                    yield f"Working variable {row.about()}: {line}"
                if not self._spec.datasets[row.dataset].level:
                    for line in records_text(self._spec.records.get(row.dataset, [])):
                        yield f"Working dataset {row.dataset}: {line}"
                yield from self._working(self._behind(row), seen)

    def _submitted(self, keys: list[Key], seen: set[Key]) -> list[Key]:
        """With each working variable replaced by what it reads."""
        found = []
        for key in keys:
            if key not in seen:
                seen.add(key)
                if row := self._unwritten(key):
                    found += self._submitted(self._behind(row), seen)
                elif subject := self._subject(key):
                    found += [need for need in subject.needs if need[1][0] != "@"]
                else:
                    found.append(key)
        return found

    def _name(self, key: Key) -> str:
        dataset, variable = key
        title = self._catalog.title(dataset)
        if dataset.startswith("RAW."):
            return f"{variable} of {title}"
        if dataset.startswith(SHEET):
            return f"{variable} of the workbook's {self._engine.frame(dataset).file}"
        if row := self._spec.variable(dataset, variable):
            qualifier = row.supplemental
        else:
            given = self._engine.frame(dataset).given
            qualifier = bool(given and variable not in map(str.upper, given.table.column_names))
        return f"SUPP{title}.QVAL where QNAM is {variable}" if qualifier else f"{title}.{variable}"


def _only_tidies(expression: Expression) -> bool:
    if not expression.text or isinstance(expression.node, Constant):
        return True
    return all(node.name in _TIDYING for node in walk(parse(expression.text)) if isinstance(node, Call))
