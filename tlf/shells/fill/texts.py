"""Fills the placeholders of a shell's titles, footnotes, page header and page footer."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sdtm2adam.workbook.sheets.datasets import Dictionary
from sdtm2adam.workbook.sheets.shells import PlaceholderRow
from sdtm2adam.workbook.spec import Spec
from tlf.layout.retext import TextEdit, apply_edits
from tlf.model.document import Paragraph, Tab, TextRun
from tlf.shells.notation.dates import format_date
from tlf.shells.notation.placeholders import Placeholder, label_of, placeholders_in
from tlf.shells.notation.wording import label_key, normalized

_COUNTER = r"(<\w+>|\d+|[a-z#]{1,3}\b|#+)"
# "Page x of y", "Page 1/3", or "Page x" at the end of a line. The groups are the page and the number of pages.
_PAGE = re.compile(rf"\bPage:? *{_COUNTER}(?: *(?:of|/) *{_COUNTER}|(?<=[xn#>])(?= *$|\t))", re.IGNORECASE)
# Words before the date of the run ("Generated on", "t_ae.sas"), and before a date of the data ("Data cut-off").
_OF_THE_RUN = re.compile(
    r"generat|\brun\b|creat|produc|print|execut|output|program|\.(?:sas|r|py|rtf|docx)\b", re.IGNORECASE
)
_OF_THE_DATA = re.compile(r"cut|extract|snapshot|lock|as of|transfer|data|version|dated", re.IGNORECASE)
_PHRASE_BREAK = re.compile(r"\t|[,;|] |\s{3}")  # the "; " of "Source: ADSL; Run: DDMONYYYY"
_FILE_OR_PLACEHOLDER = re.compile(r"\S*[<.]\S*")  # t_ae.sas, <pid>
_DATE_OR_TIME = re.compile("date|time", re.IGNORECASE)
_VERSION = re.compile(r"\b(?:version|ver|v)\b", re.IGNORECASE)  # MedDRA version xx.x
_BEFORE_BIG_N = re.compile(r"N ?= ?$")  # the end of "(N="
_TAB_OR_BRACKET = re.compile(r"[\t>]")
_SPACED_WORD = re.compile(r"[^\s<>]+\s*")  # a word with the spaces after it
_WIDE_GAP = re.compile(r"(?<=\S) {8,}(?=\S)")  # spaces that push "Page x of y" to the right
_MID_SENTENCE = re.compile("[a-z]{2}")  # a line that starts "of the ..."
_NEARLY_FULL = 0.9  # of a line's width
# For each thing that a build knows, the key of its placeholder's name (<Protocol No>) or of the words before an xx.
_NAMES_OF_VALUES = {
    "protocol": "(protocol|study)( (id|no|number|name|code))?",
    "sponsor": "(sponsor|company)( name)?",
    "population": "(analysis )?(population|set)( name)?",
    "output": "oid|output( (id|name|file))?|file( ?name)?",
    "program": "pid|pgm|program( (id|name|path))?",
    "source": "source( data ?sets?)?|data ?sets?",
    "date": "(run )?date( ?time)?|timestamp",
    "methods": "statistical methods",
    "size": "n =",
}


@dataclass(frozen=True)
class PlaceholderValues:
    """What can take the place of an output's placeholders."""

    spec: Spec
    output: str
    run_date: dt.datetime
    values: Mapping[str, str]  # by the keys of _NAMES_OF_VALUES

    @classmethod
    def of(cls, spec: Spec, output: str, run_date: dt.datetime, **more: str) -> "PlaceholderValues":
        """Collects what the workbook says of an output. `more` are further values."""
        settings = spec.settings
        program = ""  # the spec is the program
        if spec.files:
            workbook = spec.files[0]
            program = workbook.name if workbook.suffix.lower() == ".xlsx" else workbook.parent.name
        values = {
            "protocol": settings.protocol or settings.name,
            "output": output,
            "program": program,
            "date": f"{run_date:%Y-%m-%d %H:%M}",
        }
        if settings.sponsor:
            values["sponsor"] = settings.sponsor
        return cls(spec, output, run_date, values | more)

    @property
    def sheet_rows(self) -> list[PlaceholderRow]:
        """The rows of Placeholders for this output, and after them those for all outputs."""
        rows = self.spec.rows_with(PlaceholderRow, "output", self.output, "")
        return [row for name in (self.output.lower(), "") for row in rows if row.output.lower() == name]

    def for_cell(self, row: str, column: str) -> PlaceholderRow | None:
        """Gives the row of Placeholders that names a cell of the body, as `row / column`."""
        cell = label_key(f"{row} {column}")
        return next((fill_in for fill_in in self.sheet_rows if label_key(fill_in.placeholder) == cell), None)

    def text(self, line: str, placeholder: Placeholder) -> str | None:
        """Gives the text for a placeholder of a line, or None if nothing is known.

        The Placeholders sheet goes first.
        """
        for row in self.sheet_rows:
            words_in_any_spacing = r"\s*".join(map(re.escape, row.placeholder.split()))
            for match in re.finditer(words_in_any_spacing, line, re.IGNORECASE):
                if match.start() <= placeholder.start and placeholder.end <= match.end():
                    return "" if row.text.lower() == "none" else row.text
        before = _PHRASE_BREAK.split(line[: placeholder.start])[-1]
        if placeholder.kind == "file":
            extension = placeholder.text.rpartition(".")[2].lower()
            if extension in ("sas", "r", "py"):
                return self.values["program"]
            return f"{self.output}.docx" if extension == "docx" else f"{self.output}.rtf"
        if placeholder.kind == "date":
            if not _introduces_run_date(before):
                return None
            return format_date(f"{self.run_date:%Y-%m-%d %H:%M:%S}", placeholder.text.strip("<>"))
        return self._dictionary_version(before, placeholder) or self._value(before, placeholder)

    def _dictionary_version(self, before: str, placeholder: Placeholder) -> str:
        phrase = f"{_last_words(before, 5)} {placeholder.text}"
        if _VERSION.search(phrase):
            for row in self.spec.rows(Dictionary):
                if row.version and row.dictionary and label_key(row.dictionary) in label_key(phrase):
                    return row.version
        return ""

    def _value(self, before: str, placeholder: Placeholder) -> str | None:
        """Looks a value up by the placeholder's name, or without one by the last word or two before it."""
        name = label_key(placeholder.text.strip("<>«» ")) if placeholder.kind == "named" else ""
        names = [name] if name else [_last_words(label_key(before), count) for count in (1, 2)]
        if _BEFORE_BIG_N.search(before):
            names.append("n =")
        for value, pattern in _NAMES_OF_VALUES.items():
            if value in self.values and any(re.fullmatch(pattern, name) for name in names):
                return self.values[value]
        return None


def _last_words(text: str, count: int) -> str:
    return " ".join(text.split()[-count:])


def _introduces_run_date(before: str) -> bool:
    """Whether a date after these words is that of the run, and not one of the data, such as a cut-off."""
    words = _FILE_OR_PLACEHOLDER.sub("", before)
    if _OF_THE_DATA.search(_last_words(words, 3).replace("dataset", "")):
        return False
    stands_alone = not re.search("[A-Za-z]", _DATE_OR_TIME.sub("", words))
    return stands_alone or bool(_OF_THE_RUN.search(_last_words(before, 4)))


def unfilled_in(line: str, fill_ins: PlaceholderValues) -> Iterator[Placeholder]:
    """Yields the placeholders of a line for which nothing is known. Those of a page count are not among them."""
    counters = [match.span() for match in _PAGE.finditer(line)]
    for placeholder in placeholders_in(line):
        if (
            not any(start <= placeholder.start < end for start, end in counters)
            and fill_ins.text(line, placeholder) is None
        ):
            yield placeholder


def placeholder_name(line: str, placeholder: Placeholder) -> str:
    """Names a placeholder as the Placeholders sheet does: with the two words before it, unless it has a name."""
    if placeholder.kind == "named":
        return normalized(placeholder.text)
    before = _TAB_OR_BRACKET.split(line[: placeholder.start])[-1]
    return normalized("".join(_SPACED_WORD.findall(before)[-2:]) + placeholder.text)


def edits_of(line: str, fill_ins: PlaceholderValues, repeat_values: Sequence[str] = ()) -> list[TextEdit]:
    """Gives the edits that fill a line. `repeat_values` go, in order, to the placeholders of which nothing is known."""
    edits, unused_values = [], iter(repeat_values)
    for match in _PAGE.finditer(line):
        edits += [
            TextEdit(*match.span(group), "1", field) for group, field in ((1, "PAGE"), (2, "NUMPAGES")) if match[group]
        ]
    for placeholder in placeholders_in(line):
        if not any(edit.start < placeholder.end and placeholder.start < edit.end for edit in edits):
            text = fill_ins.text(line, placeholder)
            edits.append(
                TextEdit(
                    placeholder.start, placeholder.end, next(unused_values, placeholder.text) if text is None else text
                )
            )
    return edits


def filled_line(line: str, fill_ins: PlaceholderValues, repeat_values: Sequence[str] = ()) -> str:
    """Fills the placeholders of a line of text."""
    for edit in sorted(edits_of(line, fill_ins, repeat_values), reverse=True):
        line = line[: edit.start] + edit.text + line[edit.end :]
    return line.strip()


def filled_paragraph(
    paragraph: Paragraph, fill_ins: PlaceholderValues, width: int, repeat_values: Sequence[str] = ()
) -> Paragraph:
    """Fills the placeholders of a paragraph, and keeps its tabs within `width`.

    Word's own fields for the date and the file's name become text, so that they say when and what was built.
    """
    fields = {
        "DATE": f"{fill_ins.run_date:%Y-%m-%d}",
        "TIME": f"{fill_ins.run_date:%H:%M}",
        "FILENAME": fill_ins.output,
    }
    runs = tuple(
        run._replace(text=fields[run.field], field="")
        if run.field in fields
        else run._replace(field=run.field.replace("SECTION", "NUM"))
        for run in paragraph.styled_runs
    )
    paragraph = replace(paragraph, styled_runs=runs, text="".join(run.text for run in runs)) if runs else paragraph
    edits, room = edits_of(paragraph.text, fill_ins, repeat_values), width - paragraph.right_indent
    # A line that spaces push to the right margin would wrap as soon as a number grows.
    gaps = list(_WIDE_GAP.finditer(paragraph.text))
    if (
        edits
        and len(gaps) == 1
        and paragraph.left + paragraph.font.width(paragraph.text) > _NEARLY_FULL * room
        and "\t" not in paragraph.text
    ):
        edits.append(TextEdit(*gaps[0].span(), "\t"))
        paragraph = replace(paragraph, tabs=(Tab(room, "right"),), align="left")
    tabs = tuple(tab._replace(position=min(tab.position, room)) for tab in paragraph.tabs)
    return replace(apply_edits(paragraph, edits) if edits else paragraph, tabs=tabs)


def rejoin_broken_lines(paragraphs: Sequence[Paragraph], width: int) -> tuple[Paragraph, ...]:
    """Lets a sentence that was broken by hand flow on, where its line is too long and would leave a word by itself."""
    joined: list[Paragraph] = []
    for paragraph in paragraphs:
        last = joined[-1] if joined else None
        room = width - last.left - last.right_indent if last else 0
        if last and _MID_SENTENCE.match(paragraph.text) and "\t" not in last.text and last.font.width(last.text) > room:
            runs = (*last.styled_runs, TextRun(" ", last.font), *paragraph.styled_runs)
            joined[-1] = replace(last, text="".join(run.text for run in runs), styled_runs=runs)
        else:
            joined.append(paragraph)
    return tuple(joined)


def is_for_repeats(line: str, placeholder: Placeholder) -> bool:
    """Whether a title's placeholder can stand for what an output repeats by."""
    return (
        placeholder.kind == "named"
        or (placeholder.kind == "exes" and line[: placeholder.start].rstrip().endswith(":"))
        or label_of(line).text != line
    )
