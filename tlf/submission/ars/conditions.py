"""A result's condition as a where clause of the standard, which has only variables compared with values."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sdtm2adam.expressions.tree import Call, Node
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.range_checks import check_of
from tlf.model.cell_sql import split_at_and
from tlf.model.conditions import AnyOf, Condition, ConditionTerm, Stated, flat_terms, term_sql
from tlf.tables.condition_trees import term_tree

Json = dict[str, Any]
IsWritten = Callable[[str, str], bool]  # whether a reader of the files would find a dataset's variable


@dataclass(frozen=True)
class DatasetTerm:
    """A term of a condition, with the dataset that its bare names are of. Terms that read alike are equal."""

    dataset: str
    text: str
    term: ConditionTerm = field(compare=False)

    def __repr__(self) -> str:
        """The IDs in ars.json are hashes of this, so it must not change."""
        return f"Term(dataset={self.dataset!r}, text={self.text!r})"


@lru_cache(maxsize=4096)
def dataset_terms(dataset: str, condition: Condition) -> tuple[DatasetTerm, ...]:
    """Lists the distinct terms that must all hold. A cell that joins conditions by AND gives one for each."""
    return tuple(dict.fromkeys(DatasetTerm(dataset, term_sql(term), term) for term in _smallest_terms(condition)))


def _smallest_terms(condition: Condition) -> Iterator[ConditionTerm]:
    for term in flat_terms(condition):
        if isinstance(term, Stated):
            yield from map(Stated, split_at_and(term.expression))
        else:
            yield term


def description_and_clause(terms: Iterable[DatasetTerm], is_written: IsWritten) -> Json:
    """Gives the terms in words, and as a where clause if every one can be that: a part would select too much."""
    terms = list(terms)
    if not terms:
        return {}
    described = {"description": "; ".join(f"{term.dataset}: {term.text}" for term in terms)}
    try:
        clauses = [_term_clause(term.term, term.dataset, is_written) for term in terms]
    except Invalid:
        return described
    return described | _numbered(_all_of(clauses), 1)


def _term_clause(term: ConditionTerm, dataset: str, is_written: IsWritten) -> Json:
    """Makes the where clause of one term, or raises Invalid if the standard cannot write it."""
    if not isinstance(term, AnyOf):
        return _tree_clause(term_tree(term), dataset, is_written)
    alternatives = []
    for condition in term.alternatives:
        if not condition:
            raise Invalid("selects everything")
        alternatives.append(_all_of([_term_clause(part, dataset, is_written) for part in _smallest_terms(condition)]))
    return _compound("OR", alternatives)


def _all_of(clauses: list[Json]) -> Json:
    return _compound("AND", clauses) if len(clauses) > 1 else clauses[0]


def _compound(operator: str, clauses: list[Json]) -> Json:
    return {"compoundExpression": {"logicalOperator": operator, "whereClauses": clauses}}


def _numbered(clause: Json, level: int) -> Json:
    """Gives each clause inside a compound one the level and the order that the standard requires."""
    compound = clause.get("compoundExpression")
    if not compound:
        return clause
    parts = [
        {"level": level + 1, "order": order} | _numbered(part, level + 1)
        for order, part in enumerate(compound["whereClauses"], 1)
    ]
    return _compound(compound["logicalOperator"], parts)


def _tree_clause(node: Node, dataset: str, is_written: IsWritten) -> Json:
    if check := check_of(node, dataset):
        if not is_written(check.dataset, check.variable):
            raise Invalid("is in no file")
        comparison = {"dataset": check.dataset, "variable": check.variable, "comparator": check.comparator}
        return {"condition": comparison | {"value": list(check.values)}}
    if isinstance(node, Call) and node.name in ("and", "or", "not"):
        return _compound(node.name.upper(), [_tree_clause(part, dataset, is_written) for part in node.args])
    raise Invalid("is no comparison of a variable")
