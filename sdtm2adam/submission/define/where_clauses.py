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
from sdtm2adam.expressions.tree import Call, Node, constant, walk
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.citations import Citations
from sdtm2adam.submission.define.model import Check, Where
from sdtm2adam.submission.define.range_checks import check_of
from sdtm2adam.workbook.sheets.datasets import WhereClause
from sdtm2adam.workbook.spec import grouped

Checks = tuple[Check, ...]
_NEGATED = {"EQ": "NE", "NE": "EQ", "IN": "NOTIN"}
_MOST_ALTERNATIVES = 16
_LONGEST_ID = 70  # characters


def where_of(checks: Iterable[Check]) -> Where:
    """Makes a where clause, with an ID that spells out its checks if that is short and plain, and else a hash."""
    checks = tuple(dict.fromkeys(checks))
    name = ".".join(".".join([check.dataset, check.variable, check.comparator, *check.values]) for check in checks)
    if len(name) > _LONGEST_ID or not re.fullmatch(r"[\w.]+\w", name, re.ASCII):
        # The hash is of the repr, so renaming Check or one of its fields would change the OIDs of stored studies.
        digest = hashlib.sha256(repr(checks).encode()).hexdigest()
        name = f"{checks[0].dataset}.{checks[0].variable}.{digest[:10]}"
    return Where(name, checks)


def value_text(check: Check) -> str:
    """Writes a check's values as the Value cell of WhereClauses."""
    # Without quotes, the sheet would lose a blank at either end, and misread a leading quote or bracket.
    values = [f"'{value}'" if re.search(r"""^[\s'"(]|\s$""", value) else value for value in check.values]
    if check.comparator not in ("IN", "NOTIN"):
        return values[0] if values else ""
    return ", ".join(map(_csv_field, values))


def _csv_field(value: str) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow([value])
    return text.getvalue()


class WhereClauseBuilder:
    """Turns conditions into the where clauses of one define.xml.

    `variables` has the variables of each of its datasets, which are all that a where clause may name.
    """

    def __init__(self, citations: Citations, variables: Mapping[str, Collection[str]]) -> None:
        self._cite, self.variables = citations, variables
        self._named = grouped(citations.spec.rows(WhereClause), lambda row: row.id.upper())

    def from_cell(self, dataset: str, text: str) -> tuple[Where, ...]:
        """Gives the where clauses of a Where Clause cell, of which any may hold.

        The tuple is empty if Define-XML cannot express the condition.
        """
        names = [text] if text.upper() in self._named else re.split(r"\s+or\s+", text, flags=re.IGNORECASE)
        if all(name.upper() in self._named for name in names):
            clauses = [self._by_id(dataset, self._named[name.upper()]) for name in names]
            return tuple(filter(None, clauses)) if all(clauses) else ()
        try:
            node = where_clause(self._cite.spec, text) or parse(text)
        except Invalid:
            return ()
        return tuple(map(where_of, self._alternatives(dataset, node)))

    def _by_id(self, dataset: str, rows: list[WhereClause]) -> Where | None:
        """Makes the where clause of the rows of WhereClauses that share an ID, if each can be a check."""
        node = where_clause(self._cite.spec, rows[0].id)
        assert isinstance(node, Call)
        checks = [
            self._check(row.dataset or dataset, comparison) for row, comparison in zip(rows, node.args, strict=True)
        ]
        comment = self._cite.comment(next((row for row in rows if row.comment), rows[0]))
        return Where(rows[0].id, tuple(filter(None, checks)), comment) if all(checks) else None

    def expressible_checks(self, dataset: str, node: Node) -> tuple[Checks, bool]:
        """Gives the checks that all of a condition's records meet, and whether they are the whole of it."""
        if isinstance(node, Call) and node.name == "and":
            parts = [self.expressible_checks(dataset, part) for part in node.args]
            return tuple(check for checks, _ in parts for check in checks), all(whole for _, whole in parts)
        alternatives = self._alternatives(dataset, node)
        if len(alternatives) == 1:
            return alternatives[0], True
        return (), node == constant(True)

    def _alternatives(self, dataset: str, node: Node) -> list[Checks]:
        """Writes a condition as sets of checks, of which any may hold. The list is empty if that cannot be done."""
        if not isinstance(node, Call) or node.name not in ("and", "or"):
            check = self._check(dataset, node)
            return [(check,)] if check else []
        alternatives: list[Checks] = [()] if node.name == "and" else []
        for operand in node.args:
            of_operand = self._alternatives(dataset, operand)
            if node.name == "and":
                alternatives = [first + second for first, second in product(alternatives, of_operand)]
            else:
                alternatives = _merged([*alternatives, *of_operand])
            if not of_operand or len(alternatives) > _MOST_ALTERNATIVES:
                return []
        return alternatives

    def _check(self, dataset: str, node: Node) -> Check | None:
        """Gives the node as a check of a variable that the define.xml has, or None."""
        check = check_of(node, dataset)
        if not check and isinstance(node, Call) and node.name == "not":
            inner = self._check(dataset, node.args[0])
            # < and its like have no negation, since a missing value meets them neither way.
            if inner and inner.comparator in _NEGATED:
                return replace(inner, comparator=_NEGATED[inner.comparator])
            return None
        # A date is a SAS number in the files, which its ISO text would not equal.
        has_date = any(isinstance(part, Call) and part.name == "to_date" for part in walk(node))
        return check if check and not has_date and check.variable in self.variables.get(check.dataset, ()) else None


def _merged(alternatives: list[Checks]) -> list[Checks]:
    """Joins alternatives that all give values of one variable: X = 1 or X = 2 is X in (1, 2)."""
    if len(alternatives) < 2 or any(len(checks) != 1 for checks in alternatives):
        return alternatives
    checks = [check for (check,) in alternatives]
    variables = {(check.dataset, check.variable) for check in checks}
    if len(variables) > 1 or any(check.comparator not in ("EQ", "IN") for check in checks):
        return alternatives
    values = tuple(value for check in checks for value in check.values)
    return [(replace(checks[0], comparator="IN", values=values),)]
