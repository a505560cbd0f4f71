"""The three ways to write a ValueLevel's Where Clause."""

import csv
import re

from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL
from sdtm2adam.expressions.tree import Name, Node, call, constant
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.datasets import WhereClause
from sdtm2adam.workbook.spec import Spec

_SIGNS = {"EQ": "=", "NE": "<>", "LT": "<", "LE": "<=", "GT": ">", "GE": ">="}
_START = r"([A-Z][\w.]*) +(EQ|NE|LT|LE|GT|GE|IN|NOTIN) +"


def where_clause(spec: Spec, text: str) -> Node | None:
    """The condition of a WhereClauses ID or of Pinnacle 21's `VSTESTCD EQ SYSBP`; None for SQL."""
    if rows := [row for row in spec.rows(WhereClause) if row.id.upper() == text.upper()]:
        return call("and", *(_comparison(_variable(row), row.comparator, row.value) for row in rows))
    names = re.split(r"\s+or\s+", text, flags=re.IGNORECASE)
    if len(names) > 1 and {*map(str.upper, names)} <= {row.id.upper() for row in spec.rows(WhereClause)}:
        return call("or", *filter(None, (where_clause(spec, name) for name in names)))
    parts = re.split(rf"\s+and\s+(?={_START.replace('(', '(?:')})", text, flags=re.IGNORECASE)
    matches = [re.fullmatch(_START + "(.+)", part, re.IGNORECASE) for part in parts]
    # SQL has IN too, but there the values are quoted.
    if all(matches) and not re.search(r"\bIN +\( *['‘]|\) *(and|or)\b(?! +\w+ +[A-Z]{2,5} )", text, re.I):
        return call("and", *(_comparison(*match.groups()) for match in matches if match))
    return None


def _variable(row: WhereClause) -> str:
    """Any other dataset than the subject's stands for the record's own, or for the domain that it is a part of."""
    return f"{row.dataset}.{row.variable}" if row.dataset in SUBJECT_LEVEL else row.variable


def _comparison(variable: str, comparator: str, value: str) -> Node:
    name, comparator = Name(tuple(variable.upper().split("."))), comparator.upper()
    if comparator in _SIGNS:
        return call(_SIGNS[comparator], name, _constant(value))
    line = re.sub(r",\s*[\r\n]\s*", ", ", value.strip())
    if re.search(r"[\r\n]", line):
        raise Invalid("a line break in a list of values needs a comma before it. Add one, or remove the break.")
    (values,) = csv.reader([re.sub(r"^\((.*)\)$", r"\1", line)], skipinitialspace=True)
    listed = call("in", name, *map(_constant, values or [""]))
    return listed if comparator == "IN" else call("not", listed)


def _constant(value: str) -> Node:
    return constant(re.sub(r"""^(['"])(.*)\1$""", r"\2", value.strip()) or None)
