"""A condition of the workbook as a where clause of the standard, which has only variables compared with values."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Call, Node
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.range_checks import check_of

Json = dict[str, Any]
Written = Callable[[str, str], bool]  # whether a reader of the files would find a dataset's variable

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[‘’][^‘’]*[‘’]|[()\[\]]|(?<![\w.])(?:and|or|between|case|end)\b""", re.I)


class Term(NamedTuple):
    """One of the conditions that must all hold, with the dataset that its bare names are of."""

    dataset: str
    text: str


@cache
def terms_of(dataset: str, condition: str) -> tuple[Term, ...]:
    """Split at each AND that nothing encloses."""
    text, depth, ranges, cuts, closed = condition.strip(), 0, 0, [], 0
    for token in _TOKEN.finditer(text):
        word = token[0].lower()
        if word in ("(", "[", "case"):
            depth += 1
        elif word in (")", "]", "end"):
            depth -= 1
            closed = closed or (token.end() if not depth else 0)
        elif not depth and word == "or":
            return (Term(dataset, text),)
        elif not depth and word == "between":
            ranges += 1
        elif not depth and word == "and":
            cuts += [] if ranges else [token.start(), token.end()]
            ranges = 0
    if cuts:
        bounds = [0, *cuts, len(text)]
        parts = (text[start:end] for start, end in zip(bounds[::2], bounds[1::2], strict=True))
        return tuple(dict.fromkeys(term for part in parts for term in terms_of(dataset, part)))
    if text.startswith("(") and closed == len(text):
        return terms_of(dataset, text[1:-1])
    return (Term(dataset, text),) * bool(text)


def selection(terms: Iterable[Term], written: Written) -> Json:
    """The terms in words, and as a where clause if every one can be that: a part would select too much."""
    if not (terms := list(terms)):
        return {}
    described = {"description": "; ".join(f"{term.dataset}: {term.text}" for term in terms)}
    try:
        clauses = [_clause(parse(term.text), term.dataset, written) for term in terms]
    except Invalid:
        return described
    return described | _levelled(_compound("AND", clauses) if len(clauses) > 1 else clauses[0], 1)


def _compound(operator: str, clauses: list[Json]) -> Json:
    return {"compoundExpression": {"logicalOperator": operator, "whereClauses": clauses}}


def _levelled(clause: Json, level: int) -> Json:
    if not (compound := clause.get("compoundExpression")):
        return clause
    below = enumerate(compound["whereClauses"], 1)
    numbered = [{"level": level + 1, "order": order} | _levelled(one, level + 1) for order, one in below]
    return _compound(compound["logicalOperator"], numbered)


def _clause(node: Node, dataset: str, written: Written) -> Json:
    if check := check_of(node, dataset):
        if not written(check.dataset, check.variable):
            raise Invalid("is in no file")
        found = {"dataset": check.dataset, "variable": check.variable, "comparator": check.comparator}
        return {"condition": found | {"value": list(check.values)}}
    if isinstance(node, Call) and node.name in ("and", "or", "not"):
        return _compound(node.name.upper(), [_clause(part, dataset, written) for part in node.args])
    raise Invalid("is no comparison of a variable")
