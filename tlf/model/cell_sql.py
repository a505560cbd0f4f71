"""Reads the SQL of a workbook's cell as far as is needed to write it out again as a part of a longer condition."""

import re
from functools import lru_cache

# What stands in quotes, inside which no word or sign counts.
_QUOTED = "|".join(
    [
        r"(?<!\w)[eE]'(?:[^'\\]|\\.|'')*'",  # a text with backslash escapes
        r"'[^']*'",  # a text; a doubled apostrophe reads as the end of one and the start of the next
        r'"[^"]*"',  # a name
        r"[‘’][^‘’']*[‘’']",  # a text or a name as Word and Excel curl its quotes, which the parser accepts
        r'[“”][^“”"]*[“”"]',
        r"(?<!\w)\$(?P<tag>\w*)\$.*?\$(?P=tag)\$",  # a text between dollar signs
    ]
)
# The parser takes an en dash or a minus sign for a hyphen, so two of them start a comment as well.
_QUOTED_OR_COMMENT = re.compile(rf"{_QUOTED}|(?P<line>[-–−]{{2}}[^\r\n]*)|(?P<block>/\*)", re.DOTALL)
_COMMENT_MARK = re.compile(r"/\*|\*/")
_WORD_OR_BRACKET = re.compile(rf"{_QUOTED}|[()\[\]]|(?<![\w.])(?:and|or|between|case|end)\b", re.IGNORECASE | re.DOTALL)


@lru_cache(maxsize=4096)
def bare_expression(cell: str) -> str:
    """Takes the comments and a closing semicolon out of a cell, since they would swallow or cut off what follows it.

    The rest stays as it was typed, with one space where a comment stood.
    """
    pieces = []
    start = position = 0
    while token := _QUOTED_OR_COMMENT.search(cell, position):
        position = _end_of_block_comment(cell, token.start()) if token["block"] else token.end()
        if token["line"] or token["block"]:
            pieces.append(cell[start : token.start()].strip())
            start = position
    pieces.append(cell[start:].strip())
    return " ".join(filter(None, pieces)).rstrip("; \t\r\n")


def _end_of_block_comment(cell: str, start: int) -> int:
    """Finds the end of the /* comment */ at `start`. In DuckDB's SQL, such comments nest."""
    depth = 0
    for mark in _COMMENT_MARK.finditer(cell, start):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return mark.end()
    return len(cell)


def split_at_and(expression: str) -> list[str]:
    """Splits a cell's condition into those that must all hold, each as it was typed, less brackets around it.

    An AND does not split if it is inside brackets or a CASE, if it belongs to a BETWEEN, or if an OR stands beside it.
    """
    text = expression.strip()
    parts: list[str] = []
    start = depth = 0
    first_closed_at = 0  # where the first bracket or CASE ends
    in_between = False
    for token in _WORD_OR_BRACKET.finditer(text):
        word = token[0].lower()
        if word in ("(", "[", "case"):
            depth += 1
        elif word in (")", "]", "end"):
            depth -= 1
            if depth == 0 and not first_closed_at:
                first_closed_at = token.end()
        elif depth != 0:
            continue
        elif word == "or":
            return [text]
        elif word == "between":
            in_between = True
        elif word == "and" and in_between:
            in_between = False
        elif word == "and":
            parts.append(text[start : token.start()])
            start = token.end()
    if parts:
        return [smallest for part in (*parts, text[start:]) for smallest in split_at_and(part)]
    if text.startswith("(") and first_closed_at == len(text):
        return split_at_and(text[1:-1])
    return [text] if text else []
