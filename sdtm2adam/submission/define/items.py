"""Variables and their value-level metadata: what the workbook states, completed by what ran."""

import re
from dataclasses import replace
from itertools import zip_longest

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.engine import Engine
from sdtm2adam.formats.dataset import DEFAULT_FORMATS
from sdtm2adam.submission.define.citations import Citations, split_at_bars
from sdtm2adam.submission.define.codelists import Codelists
from sdtm2adam.submission.define.derivations import SET_TO, Derivations, DerivationText
from sdtm2adam.submission.define.measures import SIZED, measured
from sdtm2adam.submission.define.model import (
    OUR_CONTEXT,
    Check,
    Code,
    DefineComment,
    DefineMethod,
    DefineOrigin,
    Item,
    Where,
)
from sdtm2adam.submission.define.vocabulary import allowed_word, origin_of
from sdtm2adam.submission.define.where_clauses import WhereClauseBuilder, where_of
from sdtm2adam.workbook.sheets.datasets import ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.define import ORIGINS, SOURCES
from sdtm2adam.workbook.spec import sorted_by_order

EMPTY = DefineComment("EMPTY", "No record has a value.")
_FROM_SPONSOR = ("Derived", "Assigned", "Protocol")  # the types of origin whose source is the sponsor unless stated


class Items:
    """Describes variables as the ItemDefs of one define.xml."""

    def __init__(self, engine: Engine, conditions: WhereClauseBuilder, citations: Citations) -> None:
        self._engine, self._conditions, self._cite = engine, conditions, citations
        self._spec, self._problems = citations.spec, citations.problems
        self._codelists, self._derivations = Codelists(citations), Derivations(engine)

    def variable(self, row: VariableRow, with_values: bool = True) -> Item:
        """Describes a variable, with its value-level metadata unless `with_values` is false.

        One that did not run, in a study that is not complete, has only what the workbook says.
        """
        ran = self._engine.spec.variable(row.dataset, row.name)
        column = self._engine.frame(row.dataset).columns[row.name] if ran else None
        item = Item(row.name, row.label, row.data_type, row.length, row.digits, row.format, row.mandatory)
        kind = row.kind(self._cite.level)
        if kind not in ("text", "number") and row.data_type not in SIZED:
            # Define-XML's date and time types mean ISO 8601 text. These are SAS numbers.
            item = replace(item, data_type="integer", format=row.format or DEFAULT_FORMATS[kind])
        if column is not None:
            item = measured(replace(item, digits=row.decimals if row.data_type == "float" else row.digits), column)
        levels = sorted_by_order(self._spec.value_levels.get((row.dataset, row.name), []), lambda level: level.order)
        wheres = [(level, self._wheres(level, bool(ran))) for level in levels if with_values]
        described_apart = [level for level, where in wheres if where]
        derivation = self._derivations.of(ran, described_apart) if ran else None
        codelist = row.codelist or (self._engine.catalog.codelist(row.dataset, row.name) if ran else "")
        item = self._documented(item, row, codelist, derivation, row.about())
        if ran and not item.origins and not derivation and not described_apart:
            item = replace(item, origins=(DefineOrigin("Not Available"),))
        if column is not None:
            item = replace(item, no_data=False) if column.null_count < len(column) else _empty(item, len(column))
        values = (self._value(level, where, item, bool(ran)) for level, where in wheres if where)
        return replace(item, values=tuple(values))

    def _value(self, row: ValueLevel, where: tuple[Where, ...], parent: Item, ran: bool) -> Item:
        """Describes a row of ValueLevel. What it does not state comes from its variable, `parent`."""
        inherits_type = not row.data_type
        item = Item(
            row.item_name or row.name,
            label=row.label or (parent.label if ran else ""),
            data_type=row.data_type or parent.data_type,
            length=row.length or (parent.length if inherits_type or ran else None),
            digits=parent.digits if inherits_type and row.digits is None else row.digits,
            format=row.format or (parent.format if inherits_type else ""),
            mandatory=row.mandatory,
            where=where,
        )
        derivation = self._derivations.of(row) if ran and self._derivations.expression(row) else None
        item = self._documented(item, row, row.codelist, derivation, f"{row.about()}.{where[0].id}")
        # A collected value is on its variable's pages of the CRF, unless its row says otherwise.
        collected = [origin.type for origin in (*item.origins, *parent.origins)] == ["Collected", "Collected"]
        return replace(item, origins=parent.origins) if collected and not row.origin and not row.pages else item

    def _wheres(self, row: ValueLevel, ran: bool) -> tuple[Where, ...]:
        """Gives the where clauses that say which records a row is for. There are none if Define-XML cannot say it."""
        wheres = self._conditions.from_cell(row.dataset, row.where) if row.where else ()
        if row.block and (wheres or not row.where):
            in_block = self._block(row) if ran else None
            if not in_block:
                wheres = ()
            elif wheres:
                wheres = tuple(where_of([in_block, *where.checks]) for where in wheres)
            else:
                wheres = (where_of([in_block]),)
        has_documentation = row.label or row.data_type or row.origin or row.method or row.comment
        if not wheres and has_documentation:
            self._problems.warn(
                row.at("where"),
                "define.xml cannot say which records these are, so it is without this row's documentation. Give a "
                "Where Clause that compares written variables with constants.",
            )
        return wheres

    def _block(self, row: ValueLevel) -> Check | None:
        """Describes a block by the test or parameter codes of its records, if no other record has them."""
        columns = self._engine.frame(row.dataset).columns
        inside = pc.equal(pc.utf8_upper(columns[BLOCK]), row.block.upper()).fill_null(False)
        for name in self._conditions.variables[row.dataset]:
            if name != row.name and name.endswith(("TESTCD", "PARAMCD")) and name in columns:
                codes = set(pc.unique(columns[name].filter(inside)).to_pylist())
                other_codes = set(pc.unique(columns[name].filter(pc.invert(inside))).to_pylist())
                if codes and not codes & other_codes and None not in codes and columns[name].type == pa.string():
                    return Check(row.dataset, name, "IN" if len(codes) > 1 else "EQ", tuple(sorted(codes)))
        return None

    def _documented(
        self, item: Item, row: VariableRow | ValueLevel, codelist: str, derivation: DerivationText | None, name: str
    ) -> Item:
        """Adds a row's role, codelist, origins, method and comment. `name` is the ID for a method of ours."""
        origins = self._origins(row, derivation)
        return replace(
            item,
            length=item.length if item.data_type in SIZED else None,
            role=row.role,
            no_data=row.no_data,
            non_standard=row.non_standard,
            codelist=self._codelists.of(row, codelist, item.data_type),
            origins=origins,
            method=self._method(row, derivation, name, any(origin.type == "Derived" for origin in origins)),
            comment=self._cite.comment(row),
        )

    def _origins(self, row: VariableRow | ValueLevel, derivation: DerivationText | None) -> tuple[DefineOrigin, ...]:
        """Gives the origins that a row lists, with | between them; or else the one that follows from its cells."""
        texts = split_at_bars(row.origin) or [_implied_origin(row, derivation)]
        references = self._cite.each_reference(row)
        descriptions = split_at_bars(row.origin_description) if len(texts) > 1 else [row.origin_description]
        cells = zip_longest(texts, split_at_bars(row.source), descriptions, fillvalue="")
        origins: list[DefineOrigin] = []
        for place, (text, source_text, description) in enumerate(cells):
            if not text:
                continue
            kind, implied_source = origin_of(text)
            kind = kind or allowed_word(text, ORIGINS, row, "origin", self._problems) or "Other"
            source = allowed_word(source_text, SOURCES, row, "source", self._problems) or implied_source
            if not source and kind in _FROM_SPONSOR:
                source = "Sponsor"
            cited = tuple(filter(None, references[place : place + 1] if len(texts) > 1 else references))
            origin = DefineOrigin(kind, source, _description(kind, description, row, derivation), cited)
            if origins and replace(origins[-1], references=cited) == origin:  # repeated for a further document
                origin = replace(origin, references=origins.pop().references + cited)
            origins.append(origin)
        return tuple(origins)

    def _method(
        self, row: VariableRow | ValueLevel, derivation: DerivationText | None, name: str, derived: bool
    ) -> DefineMethod | None:
        """Gives the method: the words of the row's Method if it has one, and the expression that ran.

        That expression takes the place of any earlier one of ours.
        """
        method = self._cite.method(row)
        if not derivation:
            return method
        program = derivation.program
        if (derivation.plain or not program) and not (method or derived):
            return None
        words = f"From {', '.join(derivation.reads)}." if derivation.reads else "As its expression says."
        words = words if program else "See the value-level metadata."
        method = method or DefineMethod(name, f"Derivation of {row.about()}", words)
        expressions = tuple(code for code in method.expressions if code.context != OUR_CONTEXT)
        if program:
            expressions = (Code(OUR_CONTEXT, program), *expressions)
        return replace(method, description=method.description or words, expressions=expressions)


def _implied_origin(row: VariableRow | ValueLevel, derivation: DerivationText | None) -> str:
    if derivation:
        return derivation.origin
    if row.assigned:
        return "Assigned"
    return "Predecessor" if row.predecessor else ""


def _description(kind: str, stated: str, row: VariableRow | ValueLevel, derivation: DerivationText | None) -> str:
    """Gives an origin's description: the stated one, or the predecessor, or the constant that is assigned.

    A predecessor is what was read, also where a Derivation has since taken over from the Predecessor cell.
    """
    if kind == "Predecessor":
        return stated or (", ".join(derivation.reads) if derivation else "") or row.predecessor
    is_generated = not stated or re.fullmatch(SET_TO.format(".*"), stated)
    if derivation and is_generated:
        return SET_TO.format(derivation.constant) if derivation.constant and kind != "Derived" else ""
    return stated


def _empty(item: Item, records: int) -> Item:
    """Marks a variable that no record fills. Define-XML asks for a comment with HasNoData.

    In a dataset without records, the dataset has both instead.
    """
    return replace(item, no_data=True, comment=item.comment or EMPTY) if records else replace(item, no_data=False)
