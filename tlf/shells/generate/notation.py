"""How a shell writes what only the data can tell."""

import re

from sdtm2adam.workbook.sheets.datasets import VariableRow

# Characters for private use, which no page shows: where a placeholder's number goes, and that a text may be absent.
NUMBER, IF_ANY = "\ue000", "\ue001"
UNNUMBERED = re.compile(f"<[^<>]* {NUMBER}>")  # a placeholder that has no number yet
NUMBERED = re.compile(r"<[^<>]* (?:\d+|n)>")  # such as <Visit 1> or <Visit n>
MORE, METHODS, NOTE = "...", "<Statistical methods>", "Programming note: "
DATA_DECIMALS = re.compile(r"x\.x*d\b")  # a picture such as xx.xd
DECIMALS_NOTE = f"{NOTE}d stands for as many decimals as the data have."

# CDISC's labels of these are not what a reader of a table calls them.
_WORDS = {
    r"..(BODSYS|SOC)": "System organ class",
    r"(AE|MH|CE)DECOD": "Preferred term",
    r"CMDECOD": "Medication",
    r"DVDECOD": "Deviation",
    r"TRT(\d\d)?[PA]N?|(ACT)?ARM(CD)?": "Treatment",
    r"A?VISIT(N|NUM)?": "Visit",
    r"PARAM(CD|N)?": "Parameter",
}


def words_for(name: str, variable: VariableRow | None) -> str:
    """Gives what a placeholder calls a variable's values: the usual words for its name, or else its label."""
    for names, words in _WORDS.items():
        if re.fullmatch(names, name):
            return words
    # Drops a leading "Analysis", a closing (N) or (C), and angle brackets. A number at the end goes too: that of
    # Pooled Age Group 1 would pass for the placeholder's own.
    label = re.sub(r"^Analysis (?=\w)|( \d+| \([NC]\))+$|[<>]", "", variable.label if variable else "")
    first, *others = label.split() or [name]
    return " ".join([first, *(word.lower() if word.istitle() else word for word in others)])


def any_number_of(words: str) -> str:
    """Makes a placeholder that stands for any number of values. `examples` gives it its numbers."""
    return f"<{words} {NUMBER}>"


def numbered(text: str, placeholder: str, number: object) -> str:
    """Gives a text with one of its placeholders numbered."""
    return text.replace(placeholder, placeholder.replace(NUMBER, str(number)))


def if_any(text: str) -> str:
    """Marks a label as one that only some data give. A numbered placeholder says that already."""
    text = text.replace(IF_ANY, "")
    return text if not text or UNNUMBERED.search(text) or NUMBERED.search(text) else f"<{text}, if any>"
