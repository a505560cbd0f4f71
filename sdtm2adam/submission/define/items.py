"""Variables and their value-level metadata: what the workbook states, completed by what ran."""

import re
from dataclasses import replace
from itertools import zip_longest

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.engine import Engine
from sdtm2adam.formats.dataset import DEFAULT_FORMATS
from sdtm2adam.submission.define.citations import Citations, bars
from sdtm2adam.submission.define.codelists import Codelists
from sdtm2adam.submission.define.derivations import SET_TO, Derivation, Derivations
from sdtm2adam.submission.define.measures import SIZED, measured
from sdtm2adam.submission.define.model import OURS, Check, Code, Comment, Item, Method, Origin, Where
from sdtm2adam.submission.define.vocabulary import origin_of, word
from sdtm2adam.submission.define.where_clauses import Conditions, where_of
from sdtm2adam.workbook.sheets.datasets import ValueLevel, Variable
from sdtm2adam.workbook.sheets.define import ORIGINS, SOURCES
from sdtm2adam.workbook.spec import in_order

EMPTY = Comment("EMPTY", "No record has a value.")
_SPONSORS = ("Derived", "Assigned", "Protocol")


class Items:
    def __init__(self, engine: Engine, conditions: Conditions, citations: Citations) -> None:
        self._engine, self._conditions, self._cite = engine, conditions, citations
        self._spec, self._problems = citations.spec, citations.problems
        self._codelists, self._derivations = Codelists(citations), Derivations(engine)

    def variable(self, row: Variable, with_values: bool = True) -> Item:
        """One that did not run, in a study that is not complete, has only what the workbook says."""
        ran = self._engine.spec.variable(row.dataset, row.name)
        column = self._engine.frame(row.dataset).columns[row.name] if ran else None
        item = Item(row.name, row.label, row.data_type, row.length, row.digits, row.format, row.mandatory)
        if (kind := row.kind(self._cite.level)) not in ("text", "number") and row.data_type not in SIZED:
            # Define-XML's date and time types mean ISO 8601 text. These are SAS numbers.
            item = replace(item, data_type="integer", format=row.format or DEFAULT_FORMATS[kind])
        if column is not None:
            item = measured(replace(item, digits=row.decimals if row.data_type == "float" else row.digits), column)
        levels = in_order(self._spec.value_levels.get((row.dataset, row.name), []), lambda level: level.order)
        wheres = [(level, self._wheres(level, bool(ran))) for level in levels if with_values]
        apart = [level for level, found in wheres if found]
        derivation = self._derivations.of(ran, apart) if ran else None
        codelist = row.codelist or (self._engine.catalog.codelist(row.dataset, row.name) if ran else "")
        item = self._documented(item, row, codelist, derivation, row.about())
        if ran and not item.origins and not derivation and not apart:
            item = replace(item, origins=(Origin("Not Available"),))
        if column is not None:
            item = replace(item, no_data=False) if column.null_count < len(column) else _empty(item, len(column))
        values = (self._value(level, found, item, bool(ran)) for level, found in wheres if found)
        return replace(item, values=tuple(values))

    def _value(self, row: ValueLevel, where: tuple[Where, ...], parent: Item, ran: bool) -> Item:
        alike = not row.data_type
        item = Item(
            row.item_name or row.name,
            row.label or parent.label * ran,
            row.data_type or parent.data_type,
            row.length or (parent.length if alike or ran else None),
            parent.digits if alike and row.digits is None else row.digits,
            row.format or parent.format * alike,
            row.mandatory,
            where=where,
        )
        derivation = self._derivations.of(row) if ran and self._derivations.expression(row) else None
        item = self._documented(item, row, row.codelist, derivation, f"{row.about()}.{where[0].id}")
        collected = [origin.type for origin in (*item.origins, *parent.origins)] == ["Collected"] * 2
        return replace(item, origins=parent.origins) if collected and not row.origin and not row.pages else item

    def _wheres(self, row: ValueLevel, ran: bool) -> tuple[Where, ...]:
        found = self._conditions.wheres(row.dataset, row.where) if row.where else ()
        if row.block and (found or not row.where):
            check = self._block(row) if ran else None
            found = tuple(where_of([check, *(w.checks if w else ())]) for w in found or [None]) if check else ()
        documents = row.label or row.data_type or row.origin or row.method or row.comment
        if not found and documents:
            self._problems.warn(
                row.at("where"),
                "define.xml cannot say which records these are, so it is without this row's documentation. Give a "
                "Where Clause that compares written variables with constants.",
            )
        return found

    def _block(self, row: ValueLevel) -> Check | None:
        """The test or parameter codes that the block's records have, if no other record has them."""
        columns = self._engine.frame(row.dataset).columns
        inside = pc.equal(pc.utf8_upper(columns[BLOCK]), row.block.upper()).fill_null(False)
        for name in self._conditions.variables[row.dataset]:
            if name != row.name and name.endswith(("TESTCD", "PARAMCD")) and name in columns:
                own, others = (set(pc.unique(columns[name].filter(m)).to_pylist()) for m in (inside, pc.invert(inside)))
                if own and not own & others and None not in own and columns[name].type == pa.string():
                    return Check(row.dataset, name, "IN" if len(own) > 1 else "EQ", tuple(sorted(own)))
        return None

    def _documented(
        self, item: Item, row: Variable | ValueLevel, codelist: str, derivation: Derivation | None, name: str
    ) -> Item:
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

    def _origins(self, row: Variable | ValueLevel, derivation: Derivation | None) -> tuple[Origin, ...]:
        unrun = "Assigned" if row.assigned else "Predecessor" * bool(row.predecessor)
        texts = bars(row.origin) or [derivation.origin if derivation else unrun]
        references = self._cite.each_reference(row)
        descriptions = bars(row.origin_description) if len(texts) > 1 else [row.origin_description]
        origins: list[Origin] = []
        for place, (text, source, description) in enumerate(
            zip_longest(texts, bars(row.source), descriptions, fillvalue="")
        ):
            kind, implied = origin_of(text)
            kind = kind or word(text, ORIGINS, row, "origin", self._problems) or "Other" * bool(text)
            if not kind:
                continue
            source = word(source, SOURCES, row, "source", self._problems) or implied or "Sponsor" * (kind in _SPONSORS)
            own = tuple(filter(None, references[place : place + 1] if len(texts) > 1 else references))
            origin = Origin(kind, source, _description(kind, description, row, derivation), own)
            if origins and replace(origins[-1], references=own) == origin:  # repeated for a further document
                origin = replace(origin, references=origins.pop().references + own)
            origins.append(origin)
        return tuple(origins)

    def _method(
        self, row: Variable | ValueLevel, derivation: Derivation | None, name: str, derived: bool
    ) -> Method | None:
        """The row's Method gives the words. What ran takes the place of any earlier expression of ours."""
        method = self._cite.method(row)
        if not derivation:
            return method
        program = derivation.program
        if (derivation.plain or not program) and not (method or derived):
            return None
        words = f"From {', '.join(derivation.reads)}." if derivation.reads else "As its expression says."
        words = words if program else "See the value-level metadata."
        method = method or Method(name, f"Derivation of {row.about()}", words)
        others = tuple(code for code in method.expressions if code.context != OURS)
        return replace(
            method, description=method.description or words, expressions=(Code(OURS, program),) * bool(program) + others
        )


def _description(kind: str, stated: str, row: Variable | ValueLevel, derivation: Derivation | None) -> str:
    """A predecessor is what was read, also where a Derivation has since taken over from the Predecessor cell."""
    if kind == "Predecessor":
        return stated or (", ".join(derivation.reads) if derivation else "") or row.predecessor
    ours = not stated or re.fullmatch(SET_TO.format(".*"), stated)
    if derivation and ours:
        return SET_TO.format(derivation.constant) if derivation.constant and kind != "Derived" else ""
    return stated


def _empty(item: Item, records: int) -> Item:
    """Define-XML asks for a comment with HasNoData. In a dataset without records, the dataset has both."""
    return replace(item, no_data=True, comment=item.comment or EMPTY) if records else replace(item, no_data=False)
