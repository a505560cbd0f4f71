"""Codelists, categories, visits and term baskets."""

import re
from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

from sdtm2adam.clinical.registry import Scope, helper
from sdtm2adam.expressions.sql import COMPARED_DECIMALS
from sdtm2adam.expressions.tree import Mapped, Name, Node, Objection, call, constant
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, nearest, some, suggest
from sdtm2adam.workbook.sheets.rules import QueryTerm, Term, Visit
from sdtm2adam.workbook.spec import folded, grouped

T = TypeVar("T")


def _by_spelling(rows: Iterable[T], spellings: Callable[[T], Iterable[str]]) -> dict[str, list[T]]:
    pairs = [(spelling, row) for row in rows for spelling in set(map(folded, spellings(row))) if spelling]
    return {spelling: [row for _, row in group] for spelling, group in grouped(pairs, lambda p: p[0]).items()}


@helper
def recode(scope: Scope, value: Node, codelist: str = "", *, other: str | None = None) -> Node:
    """The term that a collected value means: by the term itself, its decoded value or a synonym."""
    terms = scope.terms("recode", codelist or scope.codelist)
    exact = {term.term for term in terms}
    spellings = _by_spelling(terms, lambda term: (term.term, term.decode, *term.synonyms))

    def term_of(text: str) -> str:
        if not text or text in exact:
            return text
        matches = spellings.get(folded(text), [])
        if len(matches) > 1:
            choices = some(term.term for term in matches)
            raise Objection(f'"{text}"', f"could be {choices} in codelist {terms[0].id}. Give it to one term.")
        if matches:
            return matches[0].term
        if other is not None:
            return other
        close = nearest(text, spellings)
        like = f" of {spellings[close][0].term}, which it resembles," if close else ""
        raise Objection(
            f'"{text}"',
            f"is not in codelist {terms[0].id}. Add it as a synonym{like} in Codelists, or correct the extract.",
        )

    return Mapped(term_of, (value,))


def _of_term(terms: list[Term], value: Node, result: Callable[[int, Term], str]) -> Node:
    results = {"": ""} | {term.term: result(number, term) for number, term in enumerate(terms, 1)}

    def find(text: str) -> str:
        if text not in results:
            raise Objection(f'"{text}"', f"is not a term of codelist {terms[0].id}. Add it, or recode() first.")
        return results[text]

    return Mapped(find, (value,))


@helper
def decode(scope: Scope, value: Node, codelist: str = "") -> Node:
    terms = scope.terms("decode", codelist or scope.codelist_of(value))
    return _of_term(terms, value, lambda _, term: term.decode or term.term)


@helper
def term_order(scope: Scope, value: Node, codelist: str = "") -> Node:
    """1 for the codelist's first term, 2 for its second."""
    terms = scope.terms("term_order", codelist or scope.codelist_of(value))
    return call("_number", _of_term(terms, value, lambda number, _: str(number)))


@helper
def category(scope: Scope, value: Node, codelist: str = "") -> Node:
    terms = scope.terms("category", codelist or scope.codelist)
    if not any(term.range for term in terms):
        raise Invalid(f"category() needs a Range for the terms of codelist {terms[0].id}. Fill them in.")

    def term_of(text: str) -> str:
        if not text:
            return ""
        matches = [term.term for term in terms if term.holds(round(float(text), COMPARED_DECIMALS))]
        if len(matches) != 1:
            where = f"the ranges of {some(matches)}" if matches else "no range"
            raise Objection(text, f"is in {where} of codelist {terms[0].id}. Correct the Range cells.")
        return matches[0]

    return Mapped(term_of, (call("_number", value),))


def _visit(scope: Scope, collected: Node, part: int) -> Node:
    spellings = _by_spelling(scope.spec.rows(Visit), lambda visit: (visit.name, *visit.synonyms))

    def name_number_day(text: str) -> tuple[object, ...]:
        if not text:
            return None, None, None
        matches, own_number = spellings.get(folded(text), []), None
        if not matches and (numbered := re.fullmatch(r"(.*?) ?(\d+(?:\.\d+)?)", folded(text))):
            matches = [visit for visit in spellings.get(numbered[1], []) if visit.number is None]
            own_number = numbered[2]
        if len(matches) != 1:
            fault = "names several visits on" if matches else "is not on"
            raise Objection(f'"{text}"', f"{fault} the Visits sheet. Make it the name or a synonym of one.")
        visit = matches[0]
        return f"{visit.name} {own_number or ''}".strip(), own_number or visit.number, visit.day

    return Mapped(lambda text: as_text(name_number_day(text)[part]), (collected,))


@helper
def visit(scope: Scope, collected: Node) -> Node:
    return _visit(scope, collected, 0)


@helper
def visit_number(scope: Scope, collected: Node) -> Node:
    return call("_number", _visit(scope, collected, 1))


@helper
def visit_day(scope: Scope, collected: Node) -> Node:
    return call("_number", _visit(scope, collected, 2))


@helper
def query(context: Scope, id: str, *, scope: Literal["narrow", "broad"] = "narrow", dataset: str = "") -> Node:
    """The basket's name, for a record whose terms are in it."""
    baskets = grouped(context.spec.rows(QueryTerm), lambda row: row.id)
    if id.upper() not in baskets:
        raise Invalid(f"Queries has no {id}.{suggest(id, baskets)}")
    name = next((row.name for row in baskets[id.upper()] if row.name), id)
    rows = [row for row in baskets[id.upper()] if row.exclude or scope == "broad" or row.scope == "narrow"]
    variables = list(dict.fromkeys(row.variable for row in rows))
    rules = [(variables.index(row.variable), _MATCHES[row.match], folded(row.term), row.exclude) for row in rows]

    def basket(*terms: str) -> str:
        texts = list(map(folded, terms))
        excludes = [exclude for index, matches, term, exclude in rules if matches(texts[index], term)]
        return name if excludes and not any(excludes) else ""

    prefix = tuple(dataset.upper().split(".")) if dataset else ()
    return Mapped(basket, tuple(Name((*prefix, v)) for v in variables)) if rows else constant(None)


@helper
def in_query(context: Scope, id: str, *, scope: Literal["narrow", "broad"] = "narrow", dataset: str = "") -> Node:
    return call("is not null", query(context, id, scope=scope, dataset=dataset))


_MATCHES: dict[str, Callable[[str, str], bool]] = {
    "equals": str.__eq__,
    "contains": str.__contains__,
    "starts with": str.startswith,
}
