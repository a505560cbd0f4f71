"""Cells that hold several things: a list with commas between, or name=value with semicolons between."""

import re

from sdtm2adam.runtime.problems import Invalid


def split_commas(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes, so that an item may be an expression."""
    parts, depth, start, quote = [], 0, 0, ""
    for index, character in enumerate(text):
        if quote or character in "'\"":
            quote = "" if character == quote else quote or character
        elif character in "([)]":
            depth += 1 if character in "([" else -1
        elif character == "," and not depth:
            parts.append(text[start:index])
            start = index + 1
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


def split_options(text: str) -> dict[str, str]:
    """Semicolons or line breaks stand between the pairs, except inside quotes."""
    return named(re.findall(r"(?:'[^'\n]*'|[^;\n])+", text))


def named(pairs: list[str]) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in filter(str.strip, pairs):
        name, equals, value = (part.strip() for part in pair.partition("="))
        name = name.lower().replace("-", "_")
        if not equals or not value:
            raise Invalid(f'"{pair.strip()}" is not an option. Write name=value.')
        if name in options:
            raise Invalid(f"option {name} is given twice. Remove one.")
        options[name] = value
    return options
