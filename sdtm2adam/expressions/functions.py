"""The SQL functions that a cell may call. None of them reads anything but its arguments."""

from sdtm2adam.expressions.conversions import ValueType
from sdtm2adam.expressions.tree import Call
from sdtm2adam.runtime.problems import Invalid

# A letter for each argument, to which it is converted: t text, n number, i whole number, d date,
# a anything. Capitals are required; + repeats the one before.
SCALARS = {
    **dict.fromkeys(["upper", "lower", "length", "reverse", "strip_accents"], "T"),
    **dict.fromkeys(["trim", "ltrim", "rtrim"], "Tt"),
    **dict.fromkeys(["contains", "starts_with", "ends_with", "strpos", "position"], "TT"),
    **dict.fromkeys(["substr", "substring"], "TIi"),
    **dict.fromkeys(["left", "right"], "TI"),
    **dict.fromkeys(["lpad", "rpad"], "TIT"),
    "replace": "TTT",
    **dict.fromkeys(["regexp_matches", "regexp_full_match"], "TTt"),
    **dict.fromkeys(["abs", "sign", "floor", "ceil", "trunc", "sqrt", "exp", "ln", "log10", "log2"], "N"),
    **dict.fromkeys(["power", "pow", "mod"], "NN"),
    **dict.fromkeys(["day", "isodow", "last_day"], "D"),
    **dict.fromkeys(["hour", "minute"], "A"),
    **dict.fromkeys(["coalesce", "least", "greatest"], "A+"),
    "concat": "T+",
    "chr": "I",
    "concat_ws": "TT+",
    "split_part": "TTI",
    "regexp_extract": "TTi",
    "regexp_replace": "TTTt",
    "make_date": "III",
    "strftime": "AT",
    "nullif": "AA",
    "if": "AAA",
}
# What a scalar function gives, where its arguments do not decide that.
RESULTS: dict[str, ValueType] = {
    **dict.fromkeys([name for name, letters in SCALARS.items() if letters[0] == "T"], "text"),
    **dict.fromkeys([name for name, letters in SCALARS.items() if letters[0] == "N"], "number"),
    **dict.fromkeys(["length", "strpos", "position", "day", "isodow"], "number"),
    **dict.fromkeys(["contains", "starts_with", "ends_with", "regexp_matches", "regexp_full_match"], "condition"),
}
AGGREGATES = {
    **dict.fromkeys(["min", "max", "first", "last", "single"], "A"),
    **dict.fromkeys(["sum", "avg", "mean", "median", "stddev", "product"], "N"),
    **dict.fromkeys(["bool_or", "bool_and"], "A"),
    "count": "a",
    "string_agg": "Tt",
}
# These number or reach the records of a window by position, so a tie in its order could decide their result.
POSITIONAL = {
    **dict.fromkeys(["first", "last", "first_value", "last_value"], "A"),
    **dict.fromkeys(["lag", "lead"], "Aia"),
    "row_number": "",
    "ntile": "I",
}
WINDOWS = {
    **{name: letters for name, letters in AGGREGATES.items() if name not in ("single", "string_agg")},
    **POSITIONAL,
    **dict.fromkeys(["rank", "dense_rank"], ""),
}
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=", "is distinct from", "is not distinct from")
ARITHMETIC = ("+", "-", "*", "/", "%")
OPERATORS = (
    *COMPARISONS,
    *ARITHMETIC,
    *("and", "or", "not", "is null", "is not null", "in", "case", "||", "like", "ilike", "[]", "as condition"),
)


def argument_letters(node: Call, signatures: dict[str, str]) -> str:
    """Gives the letter of each of the call's arguments, or raises Invalid if it has too few or too many."""
    signature, count = signatures[node.name], len(node.args)
    required = len([letter for letter in signature if letter.isupper()])
    open_ended = signature.endswith("+")
    letters = signature.rstrip("+").lower()
    if count < required or (count > len(letters) and not open_ended):
        allowed = str(required)
        if open_ended:
            allowed += " or more"
        elif len(letters) > required:
            allowed += f" to {len(letters)}"
        raise Invalid(f"{node.name}() takes {allowed} argument(s), and has {count} here.")
    return letters.ljust(count, letters[-1]) if count > len(letters) else letters[:count]
