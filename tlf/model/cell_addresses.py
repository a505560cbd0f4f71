"""How a user names a page, a row or a column: by its label, and if need be by the headings above it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Problem, StudyError, nearest
from tlf.model.table import Cell, Table

HEADING_N_PATH = ("Heading", "N")
HEADING_N = " / ".join(HEADING_N_PATH)
SIZE = re.compile(r"\(?\bN ?= ?(\d[\d,]*|x+)\)?", re.IGNORECASE)
_MARKS = re.compile(r"\[\w{1,2}(, ?\w{1,2})*\]|(?<=\S) ?\([a-m1-9]\)\s*$|\^\{?\w\}?|[*†‡§¹²³⁰-⁹ᵃ-ᶻ]")
# No one quoting of these suits sh, cmd and PowerShell alike.
_UNQUOTABLE = re.compile(r"""["$`\\!“”„]|%\w+%|^#|^$""")
_MOST = 25


@dataclass(frozen=True)
class Choice:
    number: int  # from 1, as #number names it
    path: tuple[str, ...]  # the headings, outermost first, then the label

    @classmethod
    def of(cls, number: int, *labels: str) -> "Choice":
        return cls(number, tuple(filter(None, (" ".join(SIZE.sub("", label).split()) for label in labels))))

    @property
    def name(self) -> str:
        return " / ".join(self.path)


class Ambiguity(Problem):
    """A text fits several choices."""


def pages_of(tables: Sequence[Table]) -> list[Choice]:
    return [Choice.of(number, *table.repeat) for number, table in enumerate(tables, 1)]


def rows_of(table: Table) -> list[Choice]:
    """A listing's row goes by any of its cells."""
    if table.kind == "listing":
        return [Choice.of(number, *(cell.text for cell in row.cells)) for number, row in enumerate(table.rows, 1)]
    found, above = [], list[tuple[float, str]]()
    flush = not any(row.indent for row in table.rows)
    for number, row in enumerate(table.rows, 1):
        label, numbers = row.cells[table.stub].text, any(cell.results for cell in row.cells)
        # Where nothing is indented, as in some shells, a row without numbers still heads those below it.
        depth = row.indent - 0.5 * (flush and not numbers)
        above = [*(pair for pair in above if pair[0] < depth), (depth, label)] if label or numbers else above
        if numbers:
            keys = (cell.text for cell in row.cells[: table.stub])
            found.append(Choice.of(number, *keys, *(text for _, text in above)))
    return found


def _stacks(table: Table) -> list[tuple[Cell, ...]]:
    return list(zip(*([cell for cell in row for _ in range(cell.span)] for row in table.header), strict=True))


def columns_of(table: Table) -> list[Choice]:
    """Those that can hold numbers. They count from the table's left edge."""
    first = 0 if table.kind == "listing" else table.stub + 1
    stacks = _stacks(table) or [()] * len(table.columns)
    return [Choice.of(number, *(cell.text for cell in stack)) for number, stack in enumerate(stacks, 1)][first:]


@dataclass(frozen=True)
class Sized:
    """A heading that gives a number of subjects."""

    choice: Choice
    level: int
    place: int  # among the cells of that row of headings
    columns: range
    text: str


def sized_headings(table: Table) -> list[Sized]:
    found, stacks = list[Sized](), _stacks(table)
    for level, cells in enumerate(table.header if table.kind == "table" else ()):
        start = 0
        for place, cell in enumerate(cells):
            if size := SIZE.search(cell.text):
                choice = Choice.of(len(found) + 1, *(above.text for above in stacks[start][: level + 1]))
                found.append(Sized(choice, level, place, range(start, start + cell.span), size[0].strip("()")))
            start += cell.span
    return found


def addresses(choices: Sequence[Choice]) -> dict[int, str]:
    """For each number, a text that `matching` takes for that choice alone, and that double quotes protect."""
    times = Counter([HEADING_N, *(choice.name for choice in choices)])
    plain = {name for name, count in times.items() if count == 1 and name.isprintable()}
    return {
        choice.number: choice.name
        if choice.name in plain and not _UNQUOTABLE.search(choice.name)
        else f"#{choice.number}"
        for choice in choices
    }


def _folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", _MARKS.sub("", SIZE.sub("", text))).casefold().split())


def _in_order(wanted: list[str], labels: Sequence[str], fits: Callable[[str, str], bool]) -> bool:
    pieces: Iterator[str] = (piece for label in labels for piece in label.split("/"))
    return all(any(fits(word, piece) for piece in pieces) for word in wanted)


def matching(text: str, choices: Sequence[Choice]) -> list[Choice]:
    """Those that fit in the strictest way that any does."""
    text = " ".join(text.split())
    if re.fullmatch(r"#\d{1,9}", text):
        return [choice for choice in choices if choice.number == int(text[1:])]
    if exact := [choice for choice in choices if choice.name == text]:
        return exact
    words = [word for word in map(_folded, text.split("/")) if word]

    def ends(path: Sequence[str], joint: str) -> list[str]:
        return [joint.join(path[start:]) for start in range(len(path))]

    def parts(path: Sequence[str], fits: Callable[[str, str], bool], own: bool) -> bool:
        return _in_order(words, path, fits) and (not own or _in_order(words[-1:], path[-1:], fits))

    def within(word: str, piece: str) -> bool:
        return word in piece

    ways: list[Callable[[Choice, list[str]], bool]] = [
        lambda choice, _: text in ends(choice.path, " / "),
        lambda _, path: "/".join(words) in ends(path, "/"),
        lambda _, path: parts(path, str.__eq__, own=True),
        lambda _, path: parts(path, str.__eq__, own=False),
        lambda _, path: parts(path, within, own=True),
        lambda _, path: parts(path, within, own=False),
    ]
    paths = [(choice, list(map(_folded, choice.path))) for choice in choices] if words else []
    return next(filter(None, ([choice for choice, path in paths if way(choice, path)] for way in ways)), [])


def one_of(option: str, text: str, choices: Sequence[Choice], where: str) -> Choice:
    found = matching(text, choices) if text else choices
    if len(found) == 1:
        return found[0]
    raise refusal(option, text, found, choices, where)


def refusal(option: str, text: str, found: Sequence[Choice], choices: Sequence[Choice], where: str) -> StudyError:
    noun = option.removeprefix("--")
    if not choices:
        return StudyError.at(option, f"{where} has no {noun} to trace.")
    if not text:
        fault = f"{where} has {len(choices):,} {noun}s. Name one of them"
    elif found:
        fault = f'"{text}" fits {len(found):,} {noun}s of {where}. Name one of them'
    else:
        close = nearest(text, (choice.path[-1] for choice in choices if choice.path))
        fault = f'{where} has no {noun} "{text}".' + f' Did you mean "{close}"?' * bool(close) + " Name one of these"
    listed = found or choices
    lines = [f'"#{choice.number}"  {choice.name}' if choice.number else choice.name for choice in listed[:_MOST]]
    rest = [f"and {len(listed) - _MOST:,} more; a part of a label narrows this list"] * (len(listed) > _MOST)
    message = "\n".join([f"{fault}, by its text or its number:", *lines, *rest])
    return StudyError([(Ambiguity if found else Problem)(option, message)])
