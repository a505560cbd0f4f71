"""Advice for what a SAS programmer writes from habit. The nearest name by spelling would often be a wrong one."""

import re

FUNCTION_ADVICE = {
    "log": "ln() for the natural logarithm",
    "missing": "X is null",
    "put": "to_text(), decode() or strftime()",
    "input": "to_number(), to_date() or iso8601()",
    "catx": "concat_ws()",
    "cats": "concat()",
    "upcase": "upper()",
    "lowcase": "lower()",
    "strip": "trim()",
    "scan": "split_part()",
    "index": "strpos() or contains()",
    "find": "strpos() or contains()",
    "tranwrd": "replace()",
    "translate": "replace() or regexp_replace()",
    "compress": "regexp_replace(X, ' ', '', 'g')",
    "ifc": "if()",
    "ifn": "if()",
    "coalescec": "coalesce()",
    "int": "trunc()",
    "mdy": "make_date(year, month, day)",
    "datepart": "to_date()",
    "timepart": "to_time()",
    "intck": "duration() or age_years()",
    "intnx": "a date plus days, or last_day()",
    "today": "a date constant, since a result must not depend on the day of the run",
}
# The patterns find, in turn: `A ne B`, `X = .`, `'01JUN2023'd`, `if A then B`, `descending X`, `A & B`, `A < X < B`.
_SYNTAX = {
    r"\s(eq|ne|lt|le|gt|ge)\s": "Compare with = <> < <= > >=.",
    r"=\s*\.(\s|\)|$)|\bis (not )?missing\b": "Write IS NULL or IS NOT NULL.",
    r"''(d|dt|t)\b": "Write a date as date '2023-06-01'.",
    r"^\s*if\b.*\bthen\b": "Write CASE WHEN ... THEN ... ELSE ... END.",
    r"\bdescending\b": "Write DESC after the variable.",
    r"&|(?<!\|)\|(?!\|)": "Write AND and OR.",
    r"[<>]=?[^<>]+[<>]": "Write A < X and X < B, or BETWEEN.",
}


def syntax_advice(text: str) -> str:
    """Gives advice on the first habit of SAS in a text that did not parse, or an empty text if it has none."""
    outside_quotes = re.sub(r"'[^']*'", "''", text)
    for habit, advice in _SYNTAX.items():
        if re.search(habit, outside_quotes, re.IGNORECASE):
            return advice
    return ""
