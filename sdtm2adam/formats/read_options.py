"""What a user says of a file of cells, where the file itself leaves it open."""

import re
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Invalid, suggest

WHERE_TO_SET_LAYOUT = "under Layout on the Extracts or Study sheet, or with --layout"
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}
_CHOICES = {"labels": ("yes", "no"), "decimal": ("point", "comma"), "delimiter": tuple(_DELIMITERS)}


@dataclass(frozen=True)
class CellLayout:
    """The layout of a CSV file or a sheet. Whatever the user does not give is told from the file."""

    header: int | None = None  # the line of the column names
    labels: bool | None = None  # whether the row under them holds labels
    decimal: str = ""  # point or comma
    delimiter: str = ""

    @classmethod
    def parse(cls, text: str) -> "CellLayout":
        """Reads a text such as `header=3; decimal=comma`.

        Of a setting that stands twice, the later counts, so that one file's can follow the study's.
        """
        settings = {}
        for pair in filter(str.strip, re.split(r"[;\n]", text.lower())):
            name, _, value = pair.partition("=")
            name, value = name.strip(), value.strip()
            if name not in ("header", *_CHOICES):
                raise Invalid(f"a layout has no setting {name}.{suggest(name, ['header', *_CHOICES])}")
            if name == "header" and not re.fullmatch(r"[1-9]\d{0,5}", value, re.ASCII):
                raise Invalid("header= is the number of the line with the column names, such as header=3.")
            if name != "header" and value not in _CHOICES[name]:
                raise Invalid(f"{name}= must be {' or '.join(_CHOICES[name])}.")
            settings[name] = value
        return cls(
            int(settings["header"]) if "header" in settings else None,
            settings["labels"] == "yes" if "labels" in settings else None,
            settings.get("decimal", ""),
            _DELIMITERS.get(settings.get("delimiter", ""), ""),
        )
