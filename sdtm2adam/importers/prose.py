"""What can be read from a rule in words: a plain copy, a constant, or a proposal for its expression."""

import re
from collections.abc import Collection

from sdtm2adam.derive.names.calls import check_calls
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, walk
from sdtm2adam.runtime.problems import Invalid

_VARIABLE = r"(?:(?:sdtm|adam)\.)?([A-Za-z][A-Za-z0-9]{1,7})\.([A-Za-z]\w{1,15})"  # DM.AGE, SDTM.DM.AGE
_COPY_WORDS = r"(?:(?:set|equals?)(?: equal)?(?: to)?|cop(?:y|ied)(?: directly)?(?: of| from)?|same as|from|=)"
_COPY = re.compile(rf"(?:{_COPY_WORDS}\s*)?{_VARIABLE}", re.IGNORECASE | re.ASCII)  # "Copied from DM.AGE"
# Set to "DAYS".
_CONSTANT = re.compile(
    r"""(?:set to|assigned as|assigned to|assign|constant|hard-?coded? (?:to|as)|equals?|=)?\s*["“']([^"“”']+)["”']""",
    re.IGNORECASE,
)
# "Direct copy", "Mapped from DM", "As is".
_UNCHANGED = re.compile(
    r"(?:direct(?:ly)? |straight )?(?:cop(?:y|ied)|map(?:ped|ping)?|move)(?: directly)?(?: from \w+)?|direct|as is",
    re.IGNORECASE,
)
# "SAS date from AE.AESTDTC", "AE.AESTDTC, converted to a SAS date", "Date part of ADTM". One group is the variable.
_TO_DATE = re.compile(
    r"(?:sas|numeric) date (?:from|of) (\S+)|(\S+),? converted to (?:a )?(?:sas|numeric) date|date part of (\S+)",
    re.IGNORECASE,
)


def _trimmed(text: str, name: str = "") -> str:
    """Puts a rule on one line, without a leading "NAME =" and a closing full stop."""
    text = " ".join(text.split())
    if name:
        text = re.sub(rf"^{re.escape(name)}\s*=\s*", "", text, flags=re.IGNORECASE)
    return text.rstrip(". ;")


def reference(text: str, name: str = "") -> tuple[str, str] | None:
    """Gives the dataset and the variable that are copied, if the rule for the variable `name` says no more."""
    match = _COPY.fullmatch(_trimmed(text, name))
    return (match[1].upper(), match[2].upper()) if match else None


def only_copies(text: str, name: str, copied: tuple[str, str]) -> bool:
    """Whether a rule says no more than that the variable `copied` is taken as it is."""
    return reference(text, name) == copied or bool(_UNCHANGED.fullmatch(_trimmed(text)))


def constant(text: str, name: str) -> str:
    """Gives the value that a rule assigns, or blank if it says anything else."""
    match = _CONSTANT.fullmatch(_trimmed(text, name))
    return match[1].strip() if match else ""


def expression(text: str, name: str, variables: Collection[str]) -> str:
    """Proposes the rule itself if it is an expression on variables that are there, or what a stock phrase means.

    Returns blank for any other rule.
    """
    text = _trimmed(text, name)
    if match := _TO_DATE.fullmatch(text):
        text = f"to_date({match[1] or match[2] or match[3]})"
    try:
        tree = parse(text)
        check_calls(tree)
    except (Invalid, RecursionError):
        return ""
    names = [node for node in walk(tree) if isinstance(node, Name)]
    all_there = all(len(node.parts) > 1 or node.parts[0] in variables for node in names)
    return text if names and all_there and tree != Name((name,)) else ""
