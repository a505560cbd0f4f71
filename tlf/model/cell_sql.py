"""Reads the SQL of a workbook's cell as far as is needed to write it out again as a part of a longer condition."""

import re

# A text or a name in quotes, inside which no word or sign counts. Word and Excel curl quotes as one types.
_QUOTED = r"""'[^']*'|"[^"]*"|[‘’][^‘’]*[‘’]"""
_WORD_OR_BRACKET = re.compile(rf"{_QUOTED}|[()\[\]]|(?<![\w.])(?:and|or|between|case|end)\b", re.IGNORECASE)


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
