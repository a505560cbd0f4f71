"""Conditions as where clauses, which can only compare variables of the submitted datasets with constants."""

import csv
import hashlib
import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import product

from sdtm2adam.derive.names.where_clauses import where_clause
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Call, Constant, Node, walk
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.citations import Citations
from sdtm2adam.submission.define.model import Check, Where
from sdtm2adam.submission.define.range_checks import check_of
from sdtm2adam.workbook.sheets.datasets import WhereClause
from sdtm2adam.workbook.spec import grouped

Checks = tuple[Check, ...]
_NEGATED = {"EQ": "NE", "NE": "EQ", "IN": "NOTIN"}
_MOST_ALTERNATIVES = 16


def where_of(checks: Iterable[Check]) -> Where:
    """With an ID that says what it is, as far as that is short and plain."""
    checks = tuple(dict.fromkeys(checks))
    name = ".".join(".".join([check.dataset, check.variable, check.comparator, *check.values]) for check in checks)
    if len(name) > 70 or not re.fullmatch(r"[\w.]+\w", name, re.ASCII):
        name = f"{checks[0].dataset}.{checks[0].variable}.{hashlib.sha256(repr(checks).encode()).hexdigest()[:10]}"
    return Where(name, checks)


def value_text(check: Check) -> str:
    """The Value cell of WhereClauses that gives these values."""
    values = [f"'{v}'" if re.search(r"""^[\s'"(]|\s$""", v) else v for v in check.values]
    if check.comparator not in ("IN", "NOTIN"):
        return values[0] if values else ""
    text = io.StringIO()
    for value in values:
        text.write(", " * bool(text.tell()))
        csv.writer(text, lineterminator="").writerow([value])
    return text.getvalue()


class Conditions:
    """`variables` are those of each dataset of one define.xml."""

    def __init__(self, citations: Citations, variables: Mapping[str, Collection[str]]) -> None:
        self._cite, self.variables = citations, variables
        self._named = grouped(citations.spec.rows(WhereClause), lambda row: row.id.upper())

    def wheres(self, dataset: str, text: str) -> tuple[Where, ...]:
        """Those of a Where Clause cell, of which any may hold. None, if it cannot be said so."""
        names = [text] if text.upper() in self._named else re.split(r"\s+or\s+", text, flags=re.IGNORECASE)
        if all(name.upper() in self._named for name in names):
            found = [self._by_id(dataset, self._named[name.upper()]) for name in names]
            return tuple(filter(None, found)) if all(found) else ()
        try:
            node = where_clause(self._cite.spec, text) or parse(text)
        except Invalid:
            return ()
        return tuple(map(where_of, self._alternatives(dataset, node)))

    def _by_id(self, dataset: str, rows: list[WhereClause]) -> Where | None:
        node = where_clause(self._cite.spec, rows[0].id)
        assert isinstance(node, Call)
        checks = [self._check(row.dataset or dataset, one) for row, one in zip(rows, node.args, strict=True)]
        comment = self._cite.comment(next((row for row in rows if row.comment), rows[0]))
        return Where(rows[0].id, tuple(filter(None, checks)), comment) if all(checks) else None

    def partly(self, dataset: str, node: Node) -> tuple[Checks, bool]:
        """The checks that a condition's records all meet, and whether they are the whole of it."""
        if isinstance(node, Call) and node.name == "and":
            parts = [self.partly(dataset, part) for part in node.args]
            return tuple(check for checks, _ in parts for check in checks), all(whole for _, whole in parts)
        found = self._alternatives(dataset, node)
        return (found[0], True) if len(found) == 1 else ((), node == Constant(True, "(True)"))

    def _alternatives(self, dataset: str, node: Node) -> list[Checks]:
        if not isinstance(node, Call) or node.name not in ("and", "or"):
            return [(check,)] if (check := self._check(dataset, node)) else []
        found: list[Checks] = [()] if node.name == "and" else []
        for part in (self._alternatives(dataset, part) for part in node.args):
            found = [a + b for a, b in product(found, part)] if node.name == "and" else _merged([*found, *part])
            if not part or len(found) > _MOST_ALTERNATIVES:
                return []
        return found

    def _check(self, dataset: str, node: Node) -> Check | None:
        check = check_of(node, dataset)
        if not check and isinstance(node, Call) and node.name == "not":
            # Not so for < and its like, which a missing value meets neither way.
            inner = self._check(dataset, node.args[0])
            return replace(inner, comparator=negated) if inner and (negated := _NEGATED.get(inner.comparator)) else None
        # A date is a SAS number in the files, which its ISO text would not equal.
        dated = any(isinstance(part, Call) and part.name == "to_date" for part in walk(node))
        return check if check and not dated and check.variable in self.variables.get(check.dataset, ()) else None


def _merged(alternatives: list[Checks]) -> list[Checks]:
    """X = 1 or X = 2 is X in (1, 2)."""
    first = alternatives[0][0] if alternatives else None
    alike = (
        len(checks) == 1 and checks[0].comparator in ("EQ", "IN") and replace(checks[0], comparator="", values=())
        for checks in alternatives
    )
    if first and len(alternatives) > 1 and set(alike) == {replace(first, comparator="", values=())}:
        return [(replace(first, comparator="IN", values=tuple(v for (one,) in alternatives for v in one.values)),)]
    return alternatives
