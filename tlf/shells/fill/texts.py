"""Fills the placeholders of a shell's titles, footnotes, page header and page footer."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sdtm2adam.workbook.sheets.datasets import Dictionary
from sdtm2adam.workbook.sheets.shells import FillIn
from sdtm2adam.workbook.spec import Spec
from tlf.layout.retext import Edit, edited
from tlf.model.document import Paragraph, Run, Tab
from tlf.shells.notation.dates import formatted
from tlf.shells.notation.placeholders import Placeholder, label_of, placeholders_in
from tlf.shells.notation.wording import key, plain

_PAGE = re.compile(
    r"\bPage:? *(<\w+>|\d+|[a-z#]{1,3}\b|#+)(?: *(?:of|/) *(<\w+>|\d+|[a-z#]{1,3}\b|#+)|(?<=[xn#>])(?= *$|\t))", re.I
)
_RUN = re.compile(r"generat|\brun\b|creat|produc|print|execut|output|program|\.(?:sas|r|py|rtf|docx)\b", re.IGNORECASE)
_OF_THE_DATA = re.compile(r"cut|extract|snapshot|lock|as of|transfer|data|version|dated", re.IGNORECASE)
# What a placeholder is called, or the word before it, for each thing that a build knows.
_CALLED = {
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
class Known:
    """What can take the place of an output's placeholders."""

    spec: Spec
    output: str
    run_date: dt.datetime
    values: Mapping[str, str]  # by the names of _CALLED

    @classmethod
    def of(cls, spec: Spec, output: str, run_date: dt.datetime, **more: str) -> "Known":
        settings, workbook = spec.settings, spec.files[0] if spec.files else None
        values = {
            "protocol": settings.protocol or settings.name,
            "output": output,
            # The spec is the program.
            "program": ""
            if not workbook
            else workbook.name
            if workbook.suffix.lower() == ".xlsx"
            else workbook.parent.name,
            "date": f"{run_date:%Y-%m-%d %H:%M}",
        }
        return cls(spec, output, run_date, values | ({"sponsor": settings.sponsor} if settings.sponsor else {}) | more)

    @property
    def stated(self) -> list[FillIn]:
        rows = self.spec.rows_with(FillIn, "output", self.output, "")
        return [row for name in (self.output.lower(), "") for row in rows if row.output.lower() == name]

    def for_cell(self, row: str, column: str) -> FillIn | None:
        return next((one for one in self.stated if key(one.placeholder) == key(f"{row} {column}")), None)

    def text(self, line: str, found: Placeholder) -> str | None:
        for row in self.stated:
            words = r"\s*".join(map(re.escape, row.placeholder.split()))
            if any(m.start() <= found.start and found.end <= m.end() for m in re.finditer(words, line, re.IGNORECASE)):
                return "" if row.text.lower() == "none" else row.text
        before = re.split(r"\t|[,;|] |\s{3}", line[: found.start])[-1]
        if found.kind == "file":
            ending = found.text.rpartition(".")[2].lower()
            return (
                self.values["program"]
                if ending in ("sas", "r", "py")
                else f"{self.output}.{'docx' if ending == 'docx' else 'rtf'}"
            )
        if found.kind == "date":
            words = re.sub(r"\S*[<.]\S*", "", before)
            alone = not re.search("[A-Za-z]", re.sub(r"(?i)date|time", "", words))
            of_the_run = alone or _RUN.search(" ".join(before.split()[-4:]))
            is_run = of_the_run and not _OF_THE_DATA.search(" ".join(words.split()[-3:]).replace("dataset", ""))
            return formatted(f"{self.run_date:%Y-%m-%d %H:%M:%S}", found.text.strip("<>")) if is_run else None
        near = " ".join(before.split()[-5:]) + f" {found.text}"
        for one in self.spec.rows(Dictionary) if re.search(r"(?i)\b(?:version|ver|v)\b", near) else ():
            if one.version and one.dictionary and key(one.dictionary) in key(near):
                return one.version
        own = key(found.text.strip("<>«» ")) if found.kind == "named" else ""
        last = key(before).split()
        names = (
            own,
            *(" ".join(last[-count:]) for count in (1, 2) if not own),
            "n =" * bool(re.search(r"N ?= ?$", before)),
        )
        for name, called in _CALLED.items():
            if name in self.values and any(re.fullmatch(called, one) for one in names):
                return self.values[name]
        return None


def open_in(line: str, known: Known) -> Iterator[Placeholder]:
    """The placeholders for which nothing is known."""
    counters = [match.span() for match in _PAGE.finditer(line)]
    for found in placeholders_in(line):
        if not any(start <= found.start < end for start, end in counters) and known.text(line, found) is None:
            yield found


def context(line: str, found: Placeholder) -> str:
    """A placeholder as the Placeholders sheet names it: with the two words before it, unless it has a name."""
    before = re.findall(r"[^\s<>]+\s*", re.split(r"[\t>]", line[: found.start])[-1])[-2:]
    return plain(found.text if found.kind == "named" else "".join(before) + found.text)


def edits_of(line: str, known: Known, spare: Sequence[str] = ()) -> list[Edit]:
    """`spare` are the texts for the placeholders of which nothing is known, in their order."""
    edits, rest = [], iter(spare)
    for match in _PAGE.finditer(line):
        edits += [Edit(*match.span(n), "1", field) for n, field in ((1, "PAGE"), (2, "NUMPAGES")) if match[n]]
    for found in placeholders_in(line):
        if not any(edit.start < found.end and found.start < edit.end for edit in edits):
            text = known.text(line, found)
            edits.append(Edit(found.start, found.end, next(rest, found.text) if text is None else text))
    return edits


def filled_line(line: str, known: Known, spare: Sequence[str] = ()) -> str:
    for edit in sorted(edits_of(line, known, spare), reverse=True):
        line = line[: edit.start] + edit.text + line[edit.end :]
    return line.strip()


def filled_paragraph(paragraph: Paragraph, known: Known, width: int, spare: Sequence[str] = ()) -> Paragraph:
    """Word's own fields for the date and the file's name become text, so that they say when and what was built."""
    fields = {"DATE": f"{known.run_date:%Y-%m-%d}", "TIME": f"{known.run_date:%H:%M}", "FILENAME": known.output}
    runs = tuple(
        run._replace(text=fields[run.field], field="")
        if run.field in fields
        else run._replace(field=run.field.replace("SECTION", "NUM"))
        for run in paragraph.styled
    )
    paragraph = replace(paragraph, styled=runs, text="".join(run.text for run in runs)) if runs else paragraph
    edits, room = edits_of(paragraph.text, known, spare), width - paragraph.inset
    # A line that spaces push to the right margin would wrap as soon as a number grows.
    gaps = list(re.finditer(r"(?<=\S) {8,}(?=\S)", paragraph.text))
    if (
        edits
        and len(gaps) == 1
        and paragraph.left + paragraph.font.width(paragraph.text) > 0.9 * room
        and "\t" not in paragraph.text
    ):
        edits.append(Edit(*gaps[0].span(), "\t"))
        paragraph = replace(paragraph, tabs=(Tab(room, "right"),), align="left")
    tabs = tuple(tab._replace(position=min(tab.position, room)) for tab in paragraph.tabs)
    return replace(edited(paragraph, edits) if edits else paragraph, tabs=tabs)


def rejoined(paragraphs: Sequence[Paragraph], width: int) -> tuple[Paragraph, ...]:
    """A sentence that was broken by hand flows on, where its line is too long and would leave a word by itself."""
    done: list[Paragraph] = []
    for paragraph in paragraphs:
        last = done[-1] if done else None
        room = width - last.left - last.inset if last else 0
        if (
            last
            and re.match("[a-z]{2}", paragraph.text)
            and "\t" not in last.text
            and last.font.width(last.text) > room
        ):
            runs = (*last.styled, Run(" ", last.font), *paragraph.styled)
            done[-1] = replace(last, text="".join(run.text for run in runs), styled=runs)
        else:
            done.append(paragraph)
    return tuple(done)


def is_for_repeats(line: str, found: Placeholder) -> bool:
    """Whether a title's placeholder can stand for what an output repeats by."""
    return (
        found.kind == "named"
        or (found.kind == "exes" and line[: found.start].rstrip().endswith(":"))
        or label_of(line).text != line
    )
