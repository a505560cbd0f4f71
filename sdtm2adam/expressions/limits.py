"""How large an expression, and the text that it makes, may be. All are far above real use."""

from sdtm2adam.expressions.tree import quoted

LONGEST = 32_767  # characters, which is all that a cell of Excel holds
DEEPEST = 150  # each operator of A + B + C is one level
# Helpers and conversions repeat their arguments, so nesting them multiplies.
MOST_TERMS, LONGEST_SQL = 50_000, 1_000_000
LONGEST_TEXT, WIDEST_PADDING = 100_000, 1_000
_MOST_REPLACED = 1_000_000  # bytes that replace() may make
_MOST_NULLIFS = 4  # in one piece of SQL

_DIVIDE = "Derive parts of it as variables of their own."
TOO_DEEP = f"the expression is nested more than {DEEPEST} levels deep. {_DIVIDE}"
TOO_LARGE = f"the expression is too large when its helpers and conversions are written out. {_DIVIDE}"
REFUSAL_PREFIX = "Refused: "  # starts the message of an error() in our own SQL


def guarded(function: str, args: list[str]) -> list[str]:
    """Gives the SQL of a call's arguments, made to fail before the function can fill the memory with text."""
    if function in ("lpad", "rpad"):
        fault = f"{function}() pads to at most {WIDEST_PADDING:,} characters. Give it a smaller width."
        return [args[0], _first_or_error([args[1]], f"x[1] > {WIDEST_PADDING}", fault), *args[2:]]
    # A constant of one character, or none, makes no text much longer.
    if function in ("replace", "regexp_replace") and not (args[2].startswith("'") and len(args[2]) <= 3):
        fault = f"{function}() could make a text of more than {_MOST_REPLACED:,} bytes. Shorten its arguments."
        return [
            _first_or_error([args[0], args[2]], f"strlen(x[1]) * strlen(x[2]) > {_MOST_REPLACED}", fault),
            *args[1:],
        ]
    return args


def _first_or_error(sqls: list[str], condition: str, fault: str) -> str:
    """Gives the SQL of the first value, which fails if the condition holds.

    The condition knows the values as x[1], x[2] and so on. They pass through a lambda so that their SQL stands only
    once.
    """
    checked = f"CASE WHEN {condition} THEN error({quoted(REFUSAL_PREFIX + fault)}) ELSE x[1] END"
    return f"list_transform([[{', '.join(sqls)}]], lambda x: {checked})[1]"


def blank_as_missing(sql: str) -> str:
    """Gives SQL that makes an empty text missing.

    DuckDB's nullif() is the faster way, but it repeats its argument, so each one that is nested doubles the work.
    """
    if sql.count("nullif(") < _MOST_NULLIFS:
        return f"nullif({sql}, '')"
    return f"list_filter([{sql}], lambda x: x <> '')[1]"
