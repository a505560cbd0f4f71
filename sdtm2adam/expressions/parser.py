"""Text to tree, through DuckDB's own parser. This is the only module that knows DuckDB's parse tree."""

import json
import re
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any

import duckdb

from sdtm2adam.expressions.functions import ARITHMETIC, OPERATORS
from sdtm2adam.expressions.limits import DEEPEST, LONGEST, MOST_TERMS, TOO_DEEP, TOO_LARGE
from sdtm2adam.expressions.sas_habits import syntax_advice
from sdtm2adam.expressions.tree import BLANK, Call, Constant, Name, Node, OrderKey, Window, call, constant, map_children
from sdtm2adam.runtime.problems import Invalid

Json = dict[str, Any]

_OPERATORS = {
    "COMPARE_EQUAL": "=",
    "COMPARE_NOTEQUAL": "<>",
    "COMPARE_LESSTHAN": "<",
    "COMPARE_LESSTHANOREQUALTO": "<=",
    "COMPARE_GREATERTHAN": ">",
    "COMPARE_GREATERTHANOREQUALTO": ">=",
    "COMPARE_DISTINCT_FROM": "is distinct from",
    "COMPARE_NOT_DISTINCT_FROM": "is not distinct from",
    "CONJUNCTION_AND": "and",
    "CONJUNCTION_OR": "or",
    "OPERATOR_NOT": "not",
    "OPERATOR_IS_NULL": "is null",
    "OPERATOR_IS_NOT_NULL": "is not null",
    "OPERATOR_COALESCE": "coalesce",
    "COMPARE_IN": "in",
}
# DuckDB's names for some operators, and ours.
_SPELLINGS = {"^=": "<>", "**": "power", "^": "power", "~~": "like", "~~*": "ilike", "list_value": "[]"}
# The helper that a CAST becomes, by the pattern of its type.
_CASTS = {
    r"VARCHAR|TEXT|STRING|CHAR": "to_text",
    r"DOUBLE|FLOAT|REAL|DECIMAL|NUMERIC": "to_number",
    r"(TINY|SMALL|BIG)?INT(EGER)?": "round",
    r"DATE": "to_date",
    r"TIMESTAMP|DATETIME": "to_datetime",
    r"TIME": "to_time",
    r"BOOL(EAN)?": "as condition",
}
_MORE_THAN_ONE = "a cell holds one expression. Remove what follows the comma or semicolon."
_STRAIGHT = str.maketrans("‘’“”\u00a0–−", "''\"\" --")
_LARGEST_INTEGER = 1e9  # a larger constant is a float, so that arithmetic on it cannot overflow
# Each of these matches quoted text first, to pass over it. Its group is what it looks for outside quotes.
_QUOTED = r"""'[^']*'|"[^"]*"|"""
_BRACKET = _QUOTED + r"([][()])"
_TYPOGRAPHY = _QUOTED + r"""([‘’][^‘’']*[‘’']|[“”][^“”"]*[“”"]|[\u00a0–−])"""
_DOMAIN_IS = "(?i)" + _QUOTED + r"""\b(is)(?=\.[a-z"])"""


@cache
def _connection() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"enable_external_access": False, "threads": 1})


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """Parses one expression. Anything more, or less, raises Invalid."""
    return _node(_only_item(_statement("select ", text, "select_list")["select_list"]))


def parse_order(text: str) -> tuple[OrderKey, ...]:
    """Parses what follows ORDER BY: expressions with commas between, each with its direction."""
    modifier = _only_item(_statement("select 1 order by ", text, "modifiers")["modifiers"])
    order = _order(modifier["orders"])
    if any(isinstance(item.key, Constant) for item in order):
        raise Invalid("a constant orders nothing. Name the variable, not its column's number.")
    return order


def template(text: str, **parts: Node) -> Node:
    """Parses an expression, and puts the nodes in place of the names that they are passed under.

    Helpers are written this way: `template("100 * x / total", x=count, total=size)`. The names are in small letters.
    """

    def fill(node: Node) -> Node:
        if isinstance(node, Name) and len(node.parts) == 1 and node.parts[0].lower() in parts:
            return parts[node.parts[0].lower()]
        return map_children(node, fill)

    return fill(parse(text))


def _serialised(sql: str) -> Json:
    """Gives DuckDB's parse tree of a statement, or its account of the error."""
    with _connection().cursor() as cursor:
        row = cursor.execute("select json_serialize_sql(?)", [sql]).fetchone()
    assert row
    tree: Json = json.loads(row[0])
    return tree


@cache
def _bare_statement() -> Json:
    """Gives the parse tree of a SELECT without any clause."""
    node: Json = _serialised("select 1")["statements"][0]["node"]
    return node


def _statement(prefix: str, text: str, clause: str) -> Json:
    """Parses the text as the end of a SELECT, in which it may fill that one clause and no other."""
    if len(text) > LONGEST:
        raise Invalid(f"the expression has more than {LONGEST:,} characters. Put long lists on a sheet, as a codelist.")
    if "\0" in text:  # at which DuckDB would stop reading
        raise Invalid("the expression holds a NUL character. Type it again.")
    steps = [1 if bracket in "([" else -1 for bracket in re.findall(_BRACKET, text) if bracket]
    if max(accumulate(steps), default=0) > DEEPEST:
        raise Invalid(TOO_DEEP)
    # Word and Excel curl quotes as one types. Those inside a properly quoted text are left as they are.
    straight = re.sub(_TYPOGRAPHY, lambda match: match[0].translate(_STRAIGHT) if match[1] else match[0], text)
    # SDTM's domain IS has the name of a word of SQL.
    sql = re.sub(_DOMAIN_IS, lambda match: '"IS"' if match[1] else match[0], straight)
    tree = _serialised(prefix + sql)
    if "expression depth" in tree.get("error_message", ""):
        raise Invalid(TOO_DEEP)
    if tree["error"] and tree["error_type"] != "parser":  # a second statement, which is no SELECT
        raise Invalid(_MORE_THAN_ONE)
    if tree["error"]:
        if text.count("'") % 2 == 1:
            advice = "An apostrophe has no partner: Excel drops a leading one."
        else:
            advice = syntax_advice(straight) or "Write one SQL expression."
        raise Invalid(f"{tree['error_message'].splitlines()[0]} in {text}. {advice}")
    statement: Json = _only_item(tree["statements"])["node"]
    for part, bare_value in _bare_statement().items():
        if part not in (clause, "select_list") and statement.get(part) != bare_value:
            raise Invalid("a cell holds one expression, with no FROM, WHERE or other clause. Remove the clause.")
    _check_size(statement[clause])
    return statement


def _check_size(root: object) -> None:
    """Refuses a parse tree that is too deep, or has too many terms."""
    pending, terms = [(root, 0)], 0
    while pending:
        item, depth = pending.pop()
        if isinstance(item, list):
            pending += [(member, depth) for member in item]
        elif isinstance(item, dict):
            if "class" in item:  # only an expression has one
                terms += 1
                depth += 1
            if terms > MOST_TERMS:
                raise Invalid(TOO_LARGE)
            if depth > DEEPEST + 1:
                raise Invalid(TOO_DEEP)
            members = list(item.values())
            if item.get("class") == "BETWEEN":  # it stands for two comparisons, so what it compares counts twice
                members.append(item["input"])
            pending += [(member, depth) for member in members if isinstance(member, list | dict)]


def _only_item(items: list[Json]) -> Json:
    if len(items) != 1:
        raise Invalid(_MORE_THAN_ONE)
    if alias := items[0].get("alias"):
        advice = "Write a date as date '2023-06-01'." if alias.lower() in ("d", "dt") else "Is an operator missing?"
        raise Invalid(f"{alias} stands after the end of the expression. {advice}")
    return items[0]


def _node(json: Json) -> Node:
    """Converts an expression of DuckDB's parse tree to a node, and refuses what a cell may not hold."""
    match json["class"]:
        case "COLUMN_REF":
            return Name(tuple(part.upper() for part in json["column_names"]))
        case "CONSTANT":
            return _constant(json["literal"])
        case "FUNCTION" | "WINDOW":
            return _function(json)
        case "COMPARISON" if json["type"] in _OPERATORS:
            return call(_OPERATORS[json["type"]], _node(json["left"]), _node(json["right"]))
        case "CONJUNCTION" | "OPERATOR" if json["type"] in _OPERATORS:
            return call(_OPERATORS[json["type"]], *map(_node, json["children"]))
        case "BETWEEN":
            value, lower, upper = _node(json["input"]), _node(json["lower"]), _node(json["upper"])
            return call("and", call(">=", value, lower), call("<=", value, upper))
        case "CASE":
            branches = []
            for branch in json["case_checks"]:
                branches += [_node(branch["when_expr"]), _node(branch["then_expr"])]
            return call("case", *branches, _node(json["else_expr"]))
        case "CAST":
            target = json["type_expr"].get("type_name", "").upper()
            helper = next((name for types, name in _CASTS.items() if re.fullmatch(types, target)), None)
            if not helper or json["try_cast"]:
                raise Invalid("this cast is not available. Use to_text(), to_number() or to_date().")
            return call(helper, _node(json["child"]))
        case "SUBQUERY":
            raise Invalid("a cell cannot hold a query. Use an aggregate, such as min(EX.EXSTDTC).")
    raise Invalid(f"{json['type'].replace('_', ' ').lower()} is not available in a cell. Write it another way.")


def _constant(literal: Json) -> Constant:
    match literal["kind"]:
        case "NULL_LITERAL":
            return constant(None)
        case "STRING":
            return constant(literal["text"]) if literal.get("text") else BLANK
        case "BOOLEAN":
            return constant(literal["text"] == "true")
        case "INTEGER" | "NUMERIC":
            number = float(literal["text"])
            return constant(int(number) if literal["kind"] == "INTEGER" and abs(number) < _LARGEST_INTEGER else number)
    raise Invalid("this kind of constant is not available. Write a number, or text in single quotes.")


def _function(json: Json) -> Node:
    name = ".".join(json["qualified_name"]["path"]).lower()
    if name.startswith("!~~"):  # NOT LIKE and NOT ILIKE
        return call("not", _function({**json, "qualified_name": {"path": [name[1:]]}}))
    arguments = [(argument["name"].lower(), _node(argument["expression"])) for argument in json["arguments"]]
    _check_operator(name, len(arguments))
    if name in ("**", "^") and _binds_otherwise_in_sas(json["arguments"][0]["expression"]):
        raise Invalid("SAS and SQL read -X**2 and A**B**C differently. Write power(X, 2) with its sign outside or in.")
    condition = json.get("filter") or json.get("filter_expr")
    return Call(
        "count" if name == "count_star" else _SPELLINGS.get(name, name),
        tuple(value for key, value in arguments if not key),
        tuple((key, value) for key, value in arguments if key),
        json["distinct"],
        _order(json["arg_orders"] if json["class"] == "WINDOW" else json["order_bys"]["orders"]),
        _node(condition) if condition else None,
        _window(json) if json["class"] == "WINDOW" else None,
    )


def _check_operator(name: str, argument_count: int) -> None:
    """Refuses an operator out of its place. SQL lets one stand before a value, and be called by its name in quotes."""
    operator = _SPELLINGS.get(name, name)
    if operator not in (*OPERATORS, "power") or name in ("power", "list_value"):
        return
    is_infix = operator in (*ARITHMETIC, "<>", "||", "like", "ilike", "power")
    is_sign = argument_count == 1 and name in ("+", "-")
    if not (is_infix and (argument_count == 2 or is_sign)):
        raise Invalid(f"{operator} is an operator, and no function. Write it between its values.")


def _binds_otherwise_in_sas(base: Json) -> bool:
    """Tells whether the base of a power has a sign or is a power itself, where SAS would take the power first."""
    if base["class"] == "CONSTANT":
        return bool(base["literal"].get("text", "").startswith("-"))
    operator = base.get("function_name") if base.get("is_operator") else None
    return operator in ("**", "^") or (operator == "-" and len(base["arguments"]) == 1)


def _order(orders: list[Json]) -> tuple[OrderKey, ...]:
    return tuple(
        OrderKey(_node(item["expression"]), item["type"] == "DESCENDING", item["null_order"] == "NULLS FIRST")
        for item in orders
    )


def _window(json: Json) -> Window:
    def bound(side: str) -> str:
        """DuckDB names an end of a frame as in CURRENT_ROW_RANGE, or EXPR_PRECEDING_ROWS if it has a number."""
        if not json[side].startswith("EXPR"):
            return " ".join(json[side].split("_")[:2])
        offset = _node(json[f"{side}_expr"])
        if not isinstance(offset, Constant) or type(offset.value) is not int:
            raise Invalid("a window's frame needs a whole number, as in ROWS BETWEEN 2 PRECEDING AND ...")
        return f"{offset.value} {json[side].split('_')[1]}"

    if json["exclude_clause"] != "NO_OTHER":
        raise Invalid("EXCLUDE is not available in a window. Use FILTER, or another frame.")
    unit = next((word for word in ("ROWS", "GROUPS") if word in json["start"] + json["end"]), "RANGE")
    return Window(
        tuple(map(_node, json["partitions"])),
        _order(json["orders"]),
        f"{unit} BETWEEN {bound('start')} AND {bound('end')}",
        json["ignore_nulls"],
    )
