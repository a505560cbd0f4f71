"""What can be read from a rule in words: a plain copy, a constant, or a proposal for its expression."""

import re
from collections.abc import Collection

from sdtm2adam.derive.names.calls import check_calls
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Call, Name, walk
from sdtm2adam.runtime.problems import Invalid

_VARIABLE = r"(?:(?:sdtm|adam)\.)?([A-Za-z][A-Za-z0-9]{1,7})\.([A-Za-z]\w{1,15})"
_COPY = r"(?:(?:set|equals?)(?: equal)?(?: to)?|cop(?:y|ied)(?: directly)?(?: of| from)?|same as|from|=)"
_SET = (
    r"""(?:set to|assigned as|assigned to|assign|constant|hard-?coded? (?:to|as)|equals?|=)?\s*["“']([^"“”']+)["”']"""
)
_AS_IT_IS = (
    r"(?:direct(?:ly)? |straight )?(?:cop(?:y|ied)|map(?:ped|ping)?|move)(?: directly)?(?: from \w+)?|direct|as is"
)


def _plain(text: str, name: str = "") -> str:
    """Without the variable's own name before it, and the full stop after."""
    return re.sub(rf"^{re.escape(name)}\s*=\s*" if name else "^", "", " ".join(text.split()), flags=re.I).rstrip(". ;")


def reference(text: str, name: str = "") -> tuple[str, str] | None:
    """The dataset and the variable, if the text says no more than that this is a copy of it."""
    match = re.fullmatch(rf"(?:{_COPY}\s*)?{_VARIABLE}", _plain(text, name), re.IGNORECASE | re.ASCII)
    return (match[1].upper(), match[2].upper()) if match else None


def only_copies(text: str, name: str, copied: tuple[str, str]) -> bool:
    return reference(text, name) == copied or bool(re.fullmatch(_AS_IT_IS, _plain(text), re.IGNORECASE))


def constant(text: str, name: str) -> str:
    match = re.fullmatch(_SET, _plain(text, name), re.IGNORECASE)
    return match[1].strip() if match else ""


def expression(text: str, name: str, variables: Collection[str]) -> str:
    """The text itself if it is arithmetic on variables that are there, or what a stock phrase means."""
    plain = _plain(text, name)
    date = r"(?:sas|numeric) date (?:from|of) (\S+)|(\S+),? converted to (?:a )?(?:sas|numeric) date|date part of (\S+)"
    if match := re.fullmatch(date, plain, re.IGNORECASE):
        plain = f"to_date({next(filter(None, match.groups()))})"
    try:
        check_calls(node := parse(plain))
    except (Invalid, RecursionError):
        return ""
    names = [part for part in walk(node) if isinstance(part, Name)]
    known = all(len(part.parts) > 1 or part.parts[0] in variables for part in names)
    return plain if names and known and (isinstance(node, Call) or node != Name((name,))) else ""
