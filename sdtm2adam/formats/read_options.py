"""What a user says of a file of cells, where the file itself leaves it open."""

import re
from dataclasses import dataclass
from typing import Literal

from sdtm2adam.runtime.problems import Invalid, suggest

WHERE = "under Layout on the Extracts or Study sheet, or with --layout"
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}
_CHOICES = {"labels": ("yes", "no"), "decimal": ("point", "comma"), "delimiter": tuple(_DELIMITERS)}


@dataclass(frozen=True)
class Layout:
    """Whatever is not given is told from the file."""

    header: int | None = None  # the line of the column names
    labels: bool | None = None  # whether the row under them holds labels
    decimal: Literal["", "point", "comma"] = ""
    delimiter: str = ""

    @classmethod
    def parse(cls, text: str) -> "Layout":
        """Of a setting that stands twice, the later counts, so that one file's can follow the study's."""
        given = {}
        for pair in filter(str.strip, re.split(r"[;\n]", text.lower())):
            name, _, value = (part.strip() for part in pair.partition("="))
            if name not in ("header", *_CHOICES):
                raise Invalid(f"a layout has no setting {name}.{suggest(name, ['header', *_CHOICES])}")
            if name == "header" and not re.fullmatch(r"[1-9]\d{0,5}", value, re.ASCII):
                raise Invalid("header= is the number of the line with the column names, such as header=3.")
            if name != "header" and value not in _CHOICES[name]:
                raise Invalid(f"{name}= must be {' or '.join(_CHOICES[name])}.")
            given[name] = value
        return cls(
            int(given["header"]) if "header" in given else None,
            given["labels"] == "yes" if "labels" in given else None,
            "comma" if given.get("decimal") == "comma" else "point" if "decimal" in given else "",
            _DELIMITERS.get(given.get("delimiter", ""), ""),
        )
