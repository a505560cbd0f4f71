"""Writes a resolved tree as DuckDB SQL that treats values as a SAS programmer expects.

Blank text is missing and compares as blank; numbers compare without binary error; text is converted where a
number is needed, with a report if it is none; a number in text has no trailing .0.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Protocol

from sdtm2adam.expressions import functions, limits
from sdtm2adam.expressions.conversions import NUMERAL, SQL_TYPES, TypedSql, ValueType, bound, convert, exact_text
from sdtm2adam.expressions.rounding import round_sql
from sdtm2adam.expressions.tree import BLANK, BadValue, Call, Constant, Node, OrderKey, PythonCall, call, children, walk
from sdtm2adam.runtime.problems import Invalid

_TYPE_OF_LETTER: dict[str, ValueType] = {"t": "text", "n": "number", "i": "number", "d": "date"}
_TYPE_OF_CONSTANT: dict[type, ValueType] = {str: "text", int: "number", float: "number", bool: "condition"}
_CONVERSIONS: dict[str, ValueType] = {f"_{name}": name for name in SQL_TYPES} | {"as condition": "condition"}
_TEMPORAL = ("date", "datetime", "time")
# Compensated sums, so that the order of records does not show in the last digits.
_COMPENSATED = {"sum": "fsum", "avg": "favg", "mean": "favg"}
COMPARED_DECIMALS = 10
# Such as 01JUN2023, 1-Jun-2023 or 01/06/2023.
_DATE_IN_ANOTHER_ORDER = r"\d\d?\W?([A-Za-z]{3}\W?|\d\d?\W)\d{4}"


class SqlRecords(Protocol):
    """What the writer asks of the records that the SQL will run on."""

    def leaf(self, node: Node) -> TypedSql:
        """Gives a column that holds the node's values."""

    def has(self, node: Node) -> bool:
        """Tells whether there is such a column for a node that could also be written out."""

    def python(self, about: Node, function: Callable[..., str], *texts: str) -> str:
        """Gives SQL that calls a Python function. The values that it refuses are reported as being of the node."""

    def type_of(self, sql: str) -> ValueType:
        """Asks the database what type a piece of SQL gives."""

    def check_order(self, node: Node) -> None:
        """Refuses text that holds numbers, which would sort 10 before 9."""


@dataclass(frozen=True)
class SqlWriter:
    """Writes the SQL of nodes, for one set of records. Start with `value`."""

    relation: SqlRecords
    # Ties in a window's order are broken one way or the other; a result that depends on which is undecided.
    reverse_ties: bool = False
    # SQL allows no window inside an aggregate, and no Python call in the keys of a window.
    inside: Literal["", "aggregate", "window"] = ""

    def value(self, node: Node) -> TypedSql:
        """Gives a node's SQL and type."""
        if isinstance(node, Constant):
            return TypedSql(node.sql, _TYPE_OF_CONSTANT.get(type(node.value), "missing"))
        if self.inside == "window" or self.relation.has(node):
            return self.relation.leaf(node)
        if isinstance(node, PythonCall):
            texts = (self.sql(arg, "text") for arg in node.args)
            return TypedSql(self.relation.python(node, node.function, *texts), "text")
        if not isinstance(node, Call) or (node.over and (self.inside or node.name not in functions.WINDOWS)):
            return self.relation.leaf(node)
        if node.over:
            return replace(self, inside="window")._window(node)
        value = self._scalar(node) if node.name in functions.SCALARS else self._operator(node)
        if len(value.sql) > limits.LONGEST_SQL:
            raise Invalid(limits.TOO_LARGE)
        return value

    def sql(self, node: Node, target: ValueType) -> str:
        """Gives the SQL of a node that is converted to the target type."""
        return self._converted(node, self.value(node), target).sql

    def arguments(self, node: Call, signatures: dict[str, str]) -> list[str]:
        """Gives the SQL of a call's arguments, each converted as the function's signature says."""
        sqls = []
        for letter, arg in zip(functions.argument_letters(node, signatures), node.args, strict=True):
            sql = self.sql(arg, _TYPE_OF_LETTER[letter]) if letter in _TYPE_OF_LETTER else self.value(arg).sql
            sqls.append(f"CAST({sql} AS INTEGER)" if letter == "i" else sql)
        if node.name in ("min", "max"):
            self.relation.check_order(node.args[0])
        return sqls

    def order(self, keys: tuple[OrderKey, ...]) -> list[str]:
        """Gives the SQL of each key of an ORDER BY. A constant orders nothing, and is left out."""
        for item in keys:
            self.relation.check_order(item.key)
        return [
            f"{self.value(item.key).sql} {'DESC' if item.descending else 'ASC'} "
            f"NULLS {'FIRST' if item.missing_first else 'LAST'}"
            for item in keys
            if not isinstance(item.key, Constant)
        ]

    def _converted(self, node: Node, value: TypedSql, target: ValueType) -> TypedSql:
        return convert(value, target, partial(self.relation.python, node))

    def _typed(self, sql: str, known_type: ValueType | None = None) -> TypedSql:
        """Pairs SQL with its type, and makes blank text missing.

        Pass the type where it is known: to ask the database for it takes as long as a small query.
        """
        value_type = known_type or self.relation.type_of(sql)
        return TypedSql(limits.blank_as_missing(sql) if value_type == "text" else sql, value_type)

    def _scalar(self, node: Call) -> TypedSql:
        letters = functions.argument_letters(node, functions.SCALARS)
        if node.name == "if":
            return self.value(call("case", *node.args))
        if node.name == "nullif":
            return self.value(call("case", call("=", *node.args), Constant(None, "NULL"), node.args[0]))
        if node.name == "strftime" and isinstance(node.args[1], Constant) and "%" not in str(node.args[1].value):
            raise Invalid("strftime() takes no SAS format. Write '%d%b%Y' for DATE9., or '%Y-%m-%d'.")
        if node.name in ("least", "greatest"):
            for arg in node.args:
                self.relation.check_order(arg)
        if node.name in ("coalesce", "least", "greatest"):
            values = [self.value(arg) for arg in node.args]
            name = node.name if node.name == "coalesce" else f'"{node.name}"'
            return _missing_as_false(
                self._typed(f"{name}({', '.join(value.sql for value in values)})", _common_type(values))
            )
        # A blank argument is an empty text here: replace(X, '-', '').
        args = self.arguments(node, functions.SCALARS)
        for index, (letter, arg) in enumerate(zip(letters, node.args, strict=True)):
            if letter == "t" and isinstance(arg, Constant) and arg.value is None:
                args[index] = "''"
        sql = f'"{node.name}"({", ".join(limits.guarded(node.name, args))})'
        return _missing_as_false(self._typed(sql, functions.RESULTS.get(node.name)))

    def _operator(self, node: Call) -> TypedSql:
        """Writes an operator, or one of the functions with a leading underscore that only helpers call."""
        name, args = node.name, node.args
        if name in _CONVERSIONS:
            return self._converted(args[0], self.value(args[0]), _CONVERSIONS[name])
        if name in functions.COMPARISONS:
            return TypedSql(self._comparison(name, *args), "condition")
        if name in functions.ARITHMETIC:
            return self._arithmetic(node)
        match name:
            case "and" | "or":
                joined = f" {name} ".join(self.sql(arg, "condition") for arg in args)
                return TypedSql(f"({joined})", "condition")
            case "not":
                return TypedSql(f"(NOT {self.sql(args[0], 'condition')})", "condition")
            case "is null" | "is not null":
                return TypedSql(f"({self.value(args[0]).sql} {name})", "condition")
            case "in":
                return self.value(call("or", *(call("=", args[0], arg) for arg in args[1:])))
            case "like" | "ilike":
                text, pattern = self._text_or_blank(args[0]), self._text_or_blank(args[1])
                return TypedSql(f"({text} {name} {pattern})", "condition")
            case "||":
                texts = [self._text_or_blank(arg) if _may_be_blank(arg) else self.sql(arg, "text") for arg in args]
                return TypedSql(f"({' || '.join(texts)})", "text")
            case "case":
                return self._case(args)
            case "_round":
                return TypedSql(f"({round_sql(*(self.sql(arg, 'number') for arg in args))})", "number")
            case "_earliest" | "_latest":
                return bound(self.value(args[0]), name == "_latest", partial(self.relation.python, args[0]))
            case "_exact_text":
                return exact_text(self.value(args[0]), partial(self.relation.python, args[0]))
            case "_seconds":
                return TypedSql(f"epoch({self.sql(args[0], 'datetime')})", "number")
            case "_is_number":
                return TypedSql(f"regexp_full_match({self.sql(args[0], 'text')}, '{NUMERAL}')", "condition")
        raise Invalid("a list in square brackets stands only as the argument of a helper that takes one.")

    def _text_or_blank(self, node: Node) -> str:
        return f"coalesce({self.sql(node, 'text')}, '')"

    def _case(self, args: tuple[Node, ...]) -> TypedSql:
        """The arguments are conditions and results in turn, and then the ELSE."""
        branches, results = [], []
        for when, then in zip(args[:-1:2], args[1::2], strict=True):
            condition, result = self.sql(when, "condition"), self.value(then)
            branches.append(f"WHEN {condition} THEN {result.sql}")
            results.append(result)
        otherwise = self.value(args[-1])
        return self._typed(f"CASE {' '.join(branches)} ELSE {otherwise.sql} END", _common_type([*results, otherwise]))

    def _comparison(self, sign: str, left: Node, right: Node) -> str:
        a, b = self.value(left), self.value(right)
        types = {a.type, b.type}
        if "missing" in types and sign in ("=", "<>"):
            sign = "is not distinct from" if sign == "=" else "is distinct from"
        elif types == {"text"} and sign in ("=", "<>"):
            return f"(coalesce({a.sql}, '') {sign} coalesce({b.sql}, ''))"
        elif types == {"text"}:
            return self._text_order(sign, left, right)
        elif types <= {"number", "text"}:
            return f"({self._compared_number(left, a)} {sign} {self._compared_number(right, b)})"
        elif types == {"date", "datetime"}:
            # A date is a whole day, so the time of the other side cannot put it before or after.
            a, b = self._converted(left, a, "date"), self._converted(right, b, "date")
        elif len(types) == 2 and "missing" not in types:
            text = left if a.type == "text" else right
            if "text" not in types or not isinstance(text, Constant):
                raise Invalid(
                    f"{a.type} is compared with {b.type}. Convert one side: with to_date() or impute_date() "
                    "if it is ISO 8601 text."
                )
        return f"({a.sql} {sign} {b.sql})"

    def _text_order(self, sign: str, left: Node, right: Node) -> str:
        """Writes <, <=, > or >= of texts. ISO 8601 texts go by their day if one has no time, as SAS dates do."""
        for side in (left, right):
            self.relation.check_order(side)
            if isinstance(side, Constant) and re.fullmatch(_DATE_IN_ANOTHER_ORDER, str(side.value)):
                raise Invalid(f"'{side.value}' would be compared as text. Write the date as '2023-06-01'.")
        a, b = self.value(left).sql, self.value(right).sql
        both_dated = " AND ".join(f"regexp_matches({x}, '^\\d{{4}}-\\d\\d-\\d\\d')" for x in (a, b))
        by_day = f"{both_dated} AND least(length({a}), length({b})) = 10"
        return f"CASE WHEN {by_day} THEN left({a}, 10) {sign} left({b}, 10) ELSE {a} {sign} {b} END"

    def _compared_number(self, node: Node, value: TypedSql) -> str:
        """Rounds a number for a comparison: 1.33 is 30% below 1.9, though binary arithmetic gives 29.999999999999993.

        From 100,000 on, a double has no digits to spare at that decimal.
        """
        x = self._converted(node, value, "number").sql
        if isinstance(node, Constant) and type(node.value) is int:
            return x
        return f"CASE WHEN abs({x}) < 1e5 THEN round(CAST({x} AS DOUBLE), {COMPARED_DECIMALS}) ELSE {x} END"

    def _arithmetic(self, node: Call) -> TypedSql:
        values = [self.value(arg) for arg in node.args]
        sqls = [
            value.sql if value.type in _TEMPORAL else f"CAST({self._converted(arg, value, 'number').sql} AS DOUBLE)"
            for arg, value in zip(node.args, values, strict=True)
        ]
        if any(value.type in _TEMPORAL for value in values):
            return _date_arithmetic(node.name, [value.type for value in values], sqls)
        if len(sqls) == 1:
            return TypedSql(f"({node.name} {sqls[0]})", "number")
        sql = f"({sqls[0]} {node.name} {sqls[1]})"
        divisor = node.args[1]
        may_be_zero = not (isinstance(divisor, Constant) and divisor.value)
        if node.name in ("/", "%") and may_be_zero:
            warning = self.relation.python(node, _divided_by_zero, "''")
            sql = f"CASE WHEN {sqls[1]} = 0 THEN CAST({warning} AS DOUBLE) ELSE {sql} END"
        return TypedSql(sql, "number")

    def _window(self, node: Call) -> TypedSql:
        assert node.over
        args, order = self.arguments(node, functions.WINDOWS), self.order(node.over.order)
        if _goes_by_position(node):
            direction = "DESC NULLS FIRST" if self.reverse_ties else "ASC NULLS LAST"
            values = [self.value(arg).sql for arg in node.args[:1] if not isinstance(arg, Constant)]
            if not order and node.name not in functions.POSITIONAL:
                raise Invalid("a frame of ROWS needs an ORDER BY: the order of a file means nothing.")
            order += [f"{key} {direction}" for key in (*values, "_row")]
        partition = [self.value(key).sql for key in node.over.partition]
        over = [
            f"PARTITION BY {', '.join(partition)}" if partition else "",
            f"ORDER BY {', '.join(order)}" if order else "",
            node.over.frame,
        ]
        distinct = "DISTINCT " if node.distinct else ""
        ignore_missing = " IGNORE NULLS" if node.over.ignore_missing else ""
        sql = f"{_COMPENSATED.get(node.name, node.name)}({distinct}{', '.join(args)}{ignore_missing})"
        if node.filter:
            sql += f" FILTER (WHERE {self.sql(node.filter, 'condition')})"
        return self._typed(f"{sql} OVER ({' '.join(over)})", "number" if node.name in ("row_number", "count") else None)


def _date_arithmetic(sign: str, types: list[ValueType], sqls: list[str]) -> TypedSql:
    """Adds to or subtracts from a date, datetime or time. As in SAS, a date counts days, and the others seconds."""

    def moved(kind: ValueType, moment: str, amount: str) -> TypedSql:
        step = f"CAST(floor({amount}) AS INTEGER)" if kind == "date" else f"to_seconds({amount})"
        return TypedSql(f"({moment} {sign} {step})", kind)

    if len(types) == 2:
        (left_type, right_type), (left, right) = types, sqls
        if sign == "-" and left_type == right_type == "date":
            return TypedSql(f"({left} - {right})", "number")
        if sign == "-" and left_type == right_type:
            return TypedSql(f"(epoch({left}) - epoch({right}))", "number")
        if sign in ("+", "-") and right_type not in _TEMPORAL:
            return moved(left_type, left, right)
        if sign == "+" and left_type not in _TEMPORAL:
            return moved(right_type, right, left)
    raise Invalid(f"{' and '.join(types)} cannot be joined by {sign}. See duration().")


def _common_type(values: list[TypedSql]) -> ValueType | None:
    """Gives the one type of those values that are not missing constants, or None if there is not just one."""
    types = {value.type for value in values} - {"missing"}
    return types.pop() if len(types) == 1 else None


def _missing_as_false(value: TypedSql) -> TypedSql:
    return TypedSql(f"coalesce({value.sql}, false)", "condition") if value.type == "condition" else value


def _may_be_blank(node: Node) -> bool:
    """Tells whether '' can be the node's value: A || coalesce(B, '') is not to be missing for want of B."""
    chooses = isinstance(node, Call) and node.name in ("coalesce", "case", "if")
    return node == BLANK or (chooses and any(map(_may_be_blank, children(node))))


def may_tie(node: Node) -> bool:
    """Tells whether the expression has a window whose result a tie in its order could decide."""
    return any(map(_goes_by_position, walk(node)))


def _goes_by_position(node: Node) -> bool:
    if not isinstance(node, Call) or not node.over:
        return False
    return node.name in functions.POSITIONAL or node.over.frame.startswith("ROWS")


def _divided_by_zero(_: str) -> str:
    raise BadValue("a division by zero", "gives a missing value. Use nullif(x, 0) if that is meant.", "warning")
