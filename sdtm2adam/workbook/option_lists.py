"""Splits cells that hold several things: a list with commas between, or name=value with semicolons between."""

import re

from sdtm2adam.runtime.problems import Invalid

# Runs to the next line break, or to the next semicolon that is outside single quotes.
_PAIR = re.compile(r"(?:'[^'\n]*'|[^;\n])+")


def split_commas(text: str) -> list[str]:
    """Splits a list at the commas that are outside brackets and quotes, so that an item may be an expression."""
    parts = []
    start = depth = 0
    open_quote = ""
    for index, character in enumerate(text):
        if open_quote:
            if character == open_quote:
                open_quote = ""
        elif character in "'\"":
            open_quote = character
        elif character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        elif character == "," and depth == 0:
            parts.append(text[start:index])
            start = index + 1
    parts.append(text[start:])
    return [part.strip() for part in parts if part.strip()]


def split_options(text: str) -> dict[str, str]:
    """Reads name=value pairs that have semicolons or line breaks between them. Names are given in lower case."""
    return parse_pairs(_PAIR.findall(text))


def parse_pairs(pairs: list[str]) -> dict[str, str]:
    """Reads texts of the form name=value into a dict. A name is put in lower case, with underscores for hyphens."""
    options: dict[str, str] = {}
    for pair in filter(str.strip, pairs):
        name, equals, value = pair.partition("=")
        name = name.strip().lower().replace("-", "_")
        value = value.strip()
        if not equals or not value:
            raise Invalid(f'"{pair.strip()}" is not an option. Write name=value.')
        if name in options:
            raise Invalid(f"option {name} is given twice. Remove one.")
        options[name] = value
    return options
