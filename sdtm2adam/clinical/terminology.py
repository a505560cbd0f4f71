"""Codelists, categories, visits and term baskets."""

import re
from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

from sdtm2adam.clinical.registry import CallContext, helper
from sdtm2adam.expressions.sql import COMPARED_DECIMALS
from sdtm2adam.expressions.tree import BadValue, Name, Node, PythonCall, call, constant
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, closest_match, first_few, suggest
from sdtm2adam.workbook.sheets.rules import CodelistTerm, QueryTerm, Visit
from sdtm2adam.workbook.spec import folded, grouped

T = TypeVar("T")


def _by_spelling(rows: Iterable[T], spellings: Callable[[T], Iterable[str]]) -> dict[str, list[T]]:
    """Lists the rows under each of their spellings, whatever its letter case, spacing and style of dashes."""
    rows_by_spelling: dict[str, list[T]] = {}
    for row in rows:
        for spelling in set(map(folded, spellings(row))):
            if spelling:
                rows_by_spelling.setdefault(spelling, []).append(row)
    return rows_by_spelling


@helper
def recode(context: CallContext, value: Node, codelist: str = "", *, other: str | None = None) -> Node:
    """Gives the term that a collected value means: by the term itself, its decoded value or a synonym.

    `other` is the term for a value that the codelist lacks. Without it, such a value is an error.
    """
    terms = context.terms("recode", codelist or context.codelist)
    exact = {term.term for term in terms}
    spellings = _by_spelling(terms, lambda term: (term.term, term.decode, *term.synonyms))

    def term_of(text: str) -> str:
        if not text or text in exact:
            return text
        matches = spellings.get(folded(text), [])
        if len(matches) > 1:
            choices = first_few(term.term for term in matches)
            raise BadValue(f'"{text}"', f"could be {choices} in codelist {terms[0].id}. Give it to one term.")
        if matches:
            return matches[0].term
        if other is not None:
            return other
        nearest_spelling = closest_match(text, spellings)
        hint = f" of {spellings[nearest_spelling][0].term}, which it resembles," if nearest_spelling else ""
        raise BadValue(
            f'"{text}"',
            f"is not in codelist {terms[0].id}. Add it as a synonym{hint} in Codelists, or correct the extract.",
        )

    return PythonCall(term_of, (value,))


def _of_term(terms: list[CodelistTerm], value: Node, result: Callable[[int, CodelistTerm], str]) -> Node:
    """Maps each term to `result` of its place from 1 and its row. A value that is no term is an error."""
    results = {"": ""} | {term.term: result(number, term) for number, term in enumerate(terms, 1)}

    def find(text: str) -> str:
        if text not in results:
            raise BadValue(f'"{text}"', f"is not a term of codelist {terms[0].id}. Add it, or recode() first.")
        return results[text]

    return PythonCall(find, (value,))


@helper
def decode(context: CallContext, value: Node, codelist: str = "") -> Node:
    """Gives a term's decoded value, or the term itself if it has none."""
    terms = context.terms("decode", codelist or context.codelist_of(value))
    return _of_term(terms, value, lambda _, term: term.decode or term.term)


@helper
def term_order(context: CallContext, value: Node, codelist: str = "") -> Node:
    """Gives 1 for the codelist's first term, 2 for its second, and so on."""
    terms = context.terms("term_order", codelist or context.codelist_of(value))
    return call("_number", _of_term(terms, value, lambda number, _: str(number)))


@helper
def category(context: CallContext, value: Node, codelist: str = "") -> Node:
    """Gives the term whose Range holds the number. A number in no range, or in several, is an error."""
    terms = context.terms("category", codelist or context.codelist)
    if not any(term.range for term in terms):
        raise Invalid(f"category() needs a Range for the terms of codelist {terms[0].id}. Fill them in.")

    def term_of(text: str) -> str:
        if not text:
            return ""
        matches = [term.term for term in terms if term.range_contains(round(float(text), COMPARED_DECIMALS))]
        if len(matches) != 1:
            where = f"the ranges of {first_few(matches)}" if matches else "no range"
            raise BadValue(text, f"is in {where} of codelist {terms[0].id}. Correct the Range cells.")
        return matches[0]

    return PythonCall(term_of, (call("_number", value),))


def _visit(context: CallContext, collected: Node, field: Literal["name", "number", "day"]) -> Node:
    """Looks up a collected visit on the Visits sheet, by its name or a synonym."""
    spellings = _by_spelling(context.spec.rows(Visit), lambda visit: (visit.name, *visit.synonyms))

    def look_up(text: str) -> str:
        if not text:
            return ""
        matches, collected_number = spellings.get(folded(text), []), ""
        # A visit without a number on the sheet takes the one that follows its name, as in Unscheduled 3.1.
        numbered = re.fullmatch(r"(.*?) ?(\d+(?:\.\d+)?)", folded(text))
        if not matches and numbered:
            matches = [visit for visit in spellings.get(numbered[1], []) if visit.number is None]
            collected_number = numbered[2]
        if len(matches) != 1:
            fault = "names several visits on" if matches else "is not on"
            raise BadValue(f'"{text}"', f"{fault} the Visits sheet. Make it the name or a synonym of one.")
        visit = matches[0]
        name = f"{visit.name} {collected_number}".strip()
        return as_text({"name": name, "number": collected_number or visit.number, "day": visit.day}[field])

    return PythonCall(look_up, (collected,))


@helper
def visit(context: CallContext, collected: Node) -> Node:
    """Gives VISIT for a collected visit."""
    return _visit(context, collected, "name")


@helper
def visit_number(context: CallContext, collected: Node) -> Node:
    """Gives VISITNUM for a collected visit."""
    return call("_number", _visit(context, collected, "number"))


@helper
def visit_day(context: CallContext, collected: Node) -> Node:
    """Gives VISITDY, the planned study day, for a collected visit."""
    return call("_number", _visit(context, collected, "day"))


@helper
def query(context: CallContext, id: str, *, scope: Literal["narrow", "broad"] = "narrow", dataset: str = "") -> Node:
    """Gives the name of a basket of the Queries sheet, if a row of it matches the record and none excludes it.

    `dataset` is where the basket's variables are, if the call stands in an aggregate over another dataset.
    """
    baskets = grouped(context.spec.rows(QueryTerm), lambda row: row.id)
    if id.upper() not in baskets:
        raise Invalid(f"Queries has no {id}.{suggest(id, baskets)}")
    name = next((row.name for row in baskets[id.upper()] if row.name), id)
    rows = [row for row in baskets[id.upper()] if row.exclude or scope == "broad" or row.scope == "narrow"]
    variables = list(dict.fromkeys(row.variable for row in rows))
    rules = [(variables.index(row.variable), folded(row.term), row) for row in rows]

    def basket(*terms: str) -> str:
        texts = list(map(folded, terms))
        matching = [row for index, term, row in rules if _MATCHES[row.match](texts[index], term)]
        return name if matching and not any(row.exclude for row in matching) else ""

    prefix = tuple(dataset.upper().split(".")) if dataset else ()
    return PythonCall(basket, tuple(Name((*prefix, variable)) for variable in variables)) if rows else constant(None)


@helper
def in_query(context: CallContext, id: str, *, scope: Literal["narrow", "broad"] = "narrow", dataset: str = "") -> Node:
    """Tells whether the record is in a basket of the Queries sheet."""
    return call("is not null", query(context, id, scope=scope, dataset=dataset))


_MATCHES: dict[str, Callable[[str, str], bool]] = {
    "equals": str.__eq__,
    "contains": str.__contains__,
    "starts with": str.startswith,
}
