"""How a user names a page, a row or a column: by its label, and if need be by the headings above it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Problem, StudyError, closest_match
from tlf.model.table import Cell, Table

HEADING_N_PATH = ("Heading", "N")  # the row that stands for the N in the columns' headings
HEADING_N = " / ".join(HEADING_N_PATH)
_SIZE = re.compile(r"\(?\bN ?= ?(\d[\d,]*|x+)\)?", re.IGNORECASE)  # (N=86), N = 1,204 or a shell's N=xx
_FOOTNOTE_MARK = re.compile(
    "|".join(
        [
            r"\[\w{1,2}(, ?\w{1,2})*\]",  # [a] or [1, 2]
            r"(?<=\S) ?\([a-m1-9]\)\s*$",  # (a) at the end, but not (n) or (y)
            r"\^\{?\w\}?",  # ^a or ^{a}
            r"[*†‡§¹²³⁰-⁹ᵃ-ᶻ]",
        ]
    )
)
# No one quoting of these suits sh, cmd and PowerShell alike. A leading # would be taken for a number.
_UNQUOTABLE = re.compile(r"""["$`\\!“”„]|%\w+%|^#|^$""")
_MOST_LISTED = 25


@dataclass(frozen=True)
class Choice:
    """A page, row or column that a user can name."""

    number: int  # from 1, as #number names it
    path: tuple[str, ...]  # the headings, outermost first, then the label

    @classmethod
    def of(cls, number: int, *labels: str) -> "Choice":
        """Makes a choice from labels as they are printed: each on one line and without its N, and none blank."""
        plain_labels = (" ".join(_SIZE.sub("", label).split()) for label in labels)
        return cls(number, tuple(label for label in plain_labels if label))

    @property
    def name(self) -> str:
        """The path in full, as a user would type it."""
        return " / ".join(self.path)


class Ambiguity(Problem):
    """The problem that a text fits several choices."""


def page_choices(tables: Sequence[Table]) -> list[Choice]:
    """Lists an output's tables, each by the values that it repeats for."""
    return [Choice.of(number, *table.repeat) for number, table in enumerate(tables, 1)]


def row_choices(table: Table) -> list[Choice]:
    """Lists the rows that have results, each under its headings. A listing's rows go by all their cells."""
    if table.kind == "listing":
        return [Choice.of(number, *(cell.text for cell in row.cells)) for number, row in enumerate(table.rows, 1)]
    choices = []
    trail: list[tuple[int, str]] = []  # the depth and label of the last row, after those of its headings
    nothing_is_indented = not any(row.indent for row in table.rows)
    for number, row in enumerate(table.rows, 1):
        label = row.cells[table.stub].text
        has_results = any(cell.results for cell in row.cells)
        # Where nothing is indented, as in some shells, a row without numbers still heads those below it.
        depth = -1 if nothing_is_indented and not has_results else row.indent
        if label or has_results:
            trail = [(outer, heading) for outer, heading in trail if outer < depth]
            trail.append((depth, label))
        if has_results:
            by_values = (cell.text for cell in row.cells[: table.stub])
            choices.append(Choice.of(number, *by_values, *(text for _, text in trail)))
    return choices


def _heading_stacks(table: Table) -> list[tuple[Cell, ...]]:
    """Gives each column's cells of the header, from the top."""
    levels = [[cell for cell in row for _ in range(cell.span)] for row in table.header]
    return list(zip(*levels, strict=True))


def column_choices(table: Table) -> list[Choice]:
    """Lists the columns that can hold numbers. They are numbered from the table's left edge."""
    first = 0 if table.kind == "listing" else table.stub + 1
    stacks = _heading_stacks(table) or [()] * len(table.columns)
    return [Choice.of(number, *(cell.text for cell in stack)) for number, stack in enumerate(stacks, 1)][first:]


@dataclass(frozen=True)
class SizedHeading:
    """A heading that gives a number of subjects."""

    choice: Choice
    level: int  # its row of the header
    place: int  # among the cells of that row
    columns: range  # those under it
    text: str  # such as N=86


def sized_headings(table: Table) -> list[SizedHeading]:
    """Finds the headings that have an N. Only a table has such headings."""
    if table.kind != "table":
        return []
    headings: list[SizedHeading] = []
    stacks = _heading_stacks(table)
    for level, cells in enumerate(table.header):
        start = 0
        for place, cell in enumerate(cells):
            if size := _SIZE.search(cell.text):
                choice = Choice.of(len(headings) + 1, *(above.text for above in stacks[start][: level + 1]))
                columns = range(start, start + cell.span)
                headings.append(SizedHeading(choice, level, place, columns, size[0].strip("()")))
            start += cell.span
    return headings


def addresses(choices: Sequence[Choice]) -> dict[int, str]:
    """Gives for each choice's number a text that `matching` takes for it alone, and that double quotes protect.

    That is its name if possible, and otherwise #number.
    """
    times = Counter([HEADING_N, *(choice.name for choice in choices)])
    usable = {
        name for name, count in times.items() if count == 1 and name.isprintable() and not _UNQUOTABLE.search(name)
    }
    return {choice.number: choice.name if choice.name in usable else f"#{choice.number}" for choice in choices}


def matching(text: str, choices: Sequence[Choice]) -> list[Choice]:
    """Finds the choices that fit a user's text, in the strictest way that any does."""
    text = " ".join(text.split())
    if re.fullmatch(r"#\d{1,9}", text):
        return [choice for choice in choices if choice.number == int(text[1:])]
    if exact := [choice for choice in choices if choice.name == text]:
        return exact
    words = [word for word in map(_folded, text.split("/")) if word]
    if not words:
        return []
    if same_ending := [choice for choice in choices if text in _endings(choice.path, " / ")]:
        return same_ending
    paths = [(choice, list(map(_folded, choice.path))) for choice in choices]
    if same_ending := [choice for choice, path in paths if "/".join(words) in _endings(path, "/")]:
        return same_ending
    for fits in (_is_whole_of, _is_part_of):
        in_order = [(choice, path) for choice, path in paths if _fit_in_order(words, path, fits)]
        # It is better if the last word fits the choice's label than if it fits a heading.
        by_label = [choice for choice, path in in_order if _fit_in_order(words[-1:], path[-1:], fits)]
        if in_order:
            return by_label or [choice for choice, _ in in_order]
    return []


def _folded(text: str) -> str:
    """Takes out of a label what does not matter in naming it: its N, footnote marks, letter case and spaces."""
    bare = _FOOTNOTE_MARK.sub("", _SIZE.sub("", text))
    return "".join(unicodedata.normalize("NFKC", bare).casefold().split())


def _endings(path: Sequence[str], separator: str) -> list[str]:
    """Writes a path in full, then without its first heading, and so on down to its label alone."""
    return [separator.join(path[start:]) for start in range(len(path))]


def _is_whole_of(word: str, piece: str) -> bool:
    return word == piece


def _is_part_of(word: str, piece: str) -> bool:
    return word in piece


def _fit_in_order(words: list[str], labels: Sequence[str], fits: Callable[[str, str], bool]) -> bool:
    """Tells whether each word fits a piece of the labels, between slashes, later than the word before it did."""
    # One iterator serves all the words, so each search goes on where the last one stopped.
    pieces: Iterator[str] = (piece for label in labels for piece in label.split("/"))
    return all(any(fits(word, piece) for piece in pieces) for word in words)


def single_choice(option: str, text: str, choices: Sequence[Choice], output: str) -> Choice:
    """Gives the one choice that the text of an option such as --row names, or raises an error that lists choices."""
    fitting = matching(text, choices) if text else choices
    if len(fitting) == 1:
        return fitting[0]
    raise choice_error(option, text, fitting, choices, output)


def choice_error(
    option: str, text: str, fitting: Sequence[Choice], choices: Sequence[Choice], output: str
) -> StudyError:
    """Makes the error for a text that names no single choice. It lists those that fit, or else all."""
    noun = option.removeprefix("--")
    if not choices:
        return StudyError.at(option, f"{output} has no {noun} to trace.")
    if not text:
        fault = f"{output} has {len(choices):,} {noun}s. Name one of them"
    elif fitting:
        fault = f'"{text}" fits {len(fitting):,} {noun}s of {output}. Name one of them'
    else:
        closest = closest_match(text, (choice.path[-1] for choice in choices if choice.path))
        hint = f' Did you mean "{closest}"?' if closest else ""
        fault = f'{output} has no {noun} "{text}".{hint} Name one of these'
    listed = fitting or choices
    lines = [f"{fault}, by its text or its number:"]
    lines += [
        f'"#{choice.number}"  {choice.name}' if choice.number else choice.name for choice in listed[:_MOST_LISTED]
    ]
    if len(listed) > _MOST_LISTED:
        lines.append(f"and {len(listed) - _MOST_LISTED:,} more; a part of a label narrows this list")
    kind = Ambiguity if fitting else Problem
    return StudyError([kind(option, "\n".join(lines))])
