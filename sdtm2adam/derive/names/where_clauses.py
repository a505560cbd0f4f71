"""Reads a ValueLevel's Where Clause: IDs of the WhereClauses sheet, or Pinnacle 21's notation. Any other is SQL."""

import csv
import re

from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL
from sdtm2adam.expressions.tree import Name, Node, call, constant
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.datasets import WhereClause
from sdtm2adam.workbook.spec import Spec

_SIGNS = {"EQ": "=", "NE": "<>", "LT": "<", "LE": "<=", "GT": ">", "GE": ">="}
_VARIABLE, _COMPARATOR = r"[A-Z][\w.]*", "EQ|NE|LT|LE|GT|GE|IN|NOTIN"
_COMPARISON = rf"({_VARIABLE}) +({_COMPARATOR}) +(.+)"
# An "and" joins two comparisons only if another starts after it. Any other is part of a value.
_AND = rf"\s+and\s+(?={_VARIABLE} +(?:{_COMPARATOR}) +)"
# SQL has IN too. But there the values are quoted, or the list is followed by a condition without a comparator.
_LOOKS_LIKE_SQL = r"\bIN +\( *['‘]|\) *(and|or)\b(?! +\w+ +[A-Z]{2,5} )"


def where_clause(spec: Spec, text: str) -> Node | None:
    """Gives the condition of WhereClauses IDs or of Pinnacle 21's `VSTESTCD EQ SYSBP`, or None if the text is SQL."""
    if rows := [row for row in spec.rows(WhereClause) if row.id.upper() == text.upper()]:
        return call("and", *(_comparison(_variable(row), row.comparator, row.value) for row in rows))
    ids = re.split(r"\s+or\s+", text, flags=re.IGNORECASE)
    if len(ids) > 1 and set(map(str.upper, ids)) <= {row.id.upper() for row in spec.rows(WhereClause)}:
        return call("or", *filter(None, (where_clause(spec, clause_id) for clause_id in ids)))
    matches = [re.fullmatch(_COMPARISON, part, re.IGNORECASE) for part in re.split(_AND, text, flags=re.IGNORECASE)]
    if all(matches) and not re.search(_LOOKS_LIKE_SQL, text, re.IGNORECASE):
        return call("and", *(_comparison(*match.groups()) for match in matches if match))
    return None


def _variable(row: WhereClause) -> str:
    """Names the row's variable. Any dataset but ADSL or DM stands for the record's own, or for its whole domain."""
    return f"{row.dataset}.{row.variable}" if row.dataset in SUBJECT_LEVEL else row.variable


def _comparison(variable: str, comparator: str, value: str) -> Node:
    """Makes one comparison. For IN and NOTIN the value is a list with commas, with or without brackets round it."""
    name, comparator = Name(tuple(variable.upper().split("."))), comparator.upper()
    if comparator in _SIGNS:
        return call(_SIGNS[comparator], name, _constant(value))
    line = re.sub(r",\s*[\r\n]\s*", ", ", value.strip())
    if re.search(r"[\r\n]", line):
        raise Invalid("a line break in a list of values needs a comma before it. Add one, or remove the break.")
    without_brackets = re.sub(r"^\((.*)\)$", r"\1", line)
    (values,) = csv.reader([without_brackets], skipinitialspace=True)
    is_listed = call("in", name, *map(_constant, values or [""]))
    return is_listed if comparator == "IN" else call("not", is_listed)


def _constant(value: str) -> Node:
    without_quotes = re.sub(r"""^(['"])(.*)\1$""", r"\2", value.strip())
    return constant(without_quotes or None)
