"""Does a finished document match its shell?"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path

from sdtm2adam.comparison.order import out_of_order
from sdtm2adam.runtime.problems import Problem, StudyError, some
from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Table
from tlf.readers.document import read_document
from tlf.shells.check.lines import left_over, line_faults
from tlf.shells.check.mismatch import Mismatch, Pairs
from tlf.shells.check.pages import footnotes_of, page_faults
from tlf.shells.check.records import record_faults
from tlf.shells.check.rows import MISSING, row_faults
from tlf.shells.notation.headings import headings_of, paired
from tlf.shells.notation.placeholders import fits, label_of
from tlf.shells.notation.shell import Shell, read_shells
from tlf.shells.notation.wording import key, quoted


@dataclass(frozen=True)
class ShellCheck:
    """`checked` are the numbers of the outputs that were held against a shell; `warnings` are about the files."""

    checked: tuple[str, ...]
    mismatches: tuple[Mismatch, ...]
    warnings: tuple[Problem, ...]


def check_shell(shell: str | os.PathLike[str], output: str | os.PathLike[str]) -> ShellCheck:
    """Holds a finished DOCX or RTF against a mock shell. Where either file has several, their numbers pair them."""
    shells, reading = read_shells(Path(shell), join=True), read_document(Path(output))
    if not reading.tables:
        raise StudyError.at(output, "has no table. Name the DOCX or RTF file of a finished output.")
    by_number = {(one.kind, one.id): one for one in shells}
    outputs = grouped(reading.tables, lambda table: _number(table, reading.tables, by_number))
    warnings = [Problem(str(output), notice, "warning") for notice in reading.notices]
    checked, mismatches = [], []
    for (kind, id), tables in outputs.items():
        place, own = f"{output}" + f", {kind.capitalize()} {id}" * (len(outputs) > 1), by_number.get((kind, id))
        if not own and len(shells) == len(outputs) == 1 and _likeness(shells[0].tables[0], tables[0]) > 0.6:
            own = shells[0]
        if own:
            checked.append(id)
            warnings += own.warnings
            mismatches += mismatches_of(own, tables, place)
        elif len(shells) > 1 or not by_number.keys() & outputs.keys():
            names, title = some(one.name for one in shells), quoted(" ".join(tables[0].titles))
            mismatches.append(Mismatch("output", place, f"{title} is another output than the shell's {names}."))
    if len(outputs) > 1 and (absent := [id for kind, id in by_number if (kind, id) not in outputs]):
        mismatches.append(Mismatch("output", str(output), f"there is no output for the shell {some(absent, 12)}."))
    return ShellCheck(tuple(checked), tuple(mismatches), tuple(dict.fromkeys(warnings)))


def _number(table: Table, every: Sequence[Table], shells: dict[tuple[str, str], Shell]) -> tuple[str, str]:
    """A page whose number has no shell belongs to the output beside it, if it has none or else much the same titles."""
    at = next(index for index, other in enumerate(every) if other is table)
    for other in every[max(at - 1, 0) : at + 2] if (table.kind, table.id) not in shells else ():
        alike = not table.id or len(set(table.titles) - set(other.titles)) <= 1 + (_likeness(table, other) > 0.9)
        if (other.kind, other.id) in shells and alike:
            return other.kind, other.id
    return table.kind, table.id


def _likeness(one: Table, other: Table) -> float:
    """Of their titles and of their first labels, whichever is greater."""
    titles = [key(" ".join(table.titles)).split() for table in (one, other)]
    labels = [[key(row.cells[0].text) for row in table.rows[:20]] for table in (one, other)]
    return max(SequenceMatcher(None, own, theirs).ratio() * bool(own) for own, theirs in (titles, labels))


def mismatches_of(shell: Shell, tables: Sequence[Table], place: str) -> list[Mismatch]:
    """Each of the document's tables goes with the shell's that it is most like."""
    own: list[list[tuple[Table, list[Mismatch]]]] = [[] for _ in shell.tables]
    for table in tables:
        tried = [list(_table(model, table)) for model in shell.tables]
        best = min(range(len(tried)), key=lambda index: (len(tried[index]), bool(own[index])))
        own[best].append((table, tried[best]))
    found = []
    for model, checks in zip(shell.tables, own, strict=True):
        # A slip in one page's titles or headings makes a table of that page, whose other rows are not missing.
        broken = (
            len({tuple(m.message for m in each if m.kind in ("title", "column", "placeholder")) for _, each in checks})
            > 1
        )
        for table, each in checks:
            page = f", page {table.look.page}" * (len(tables) > 1) if table.look else ""
            kept = (m for m in each if not (broken and m.place == MISSING) or all(m in other for _, other in checks))
            found += [replace(m, place=f"{place}{page * (not m.place.startswith('page'))}, {m.place}") for m in kept]
        if not checks:
            what = some((heading.name for heading in headings_of(model)[model.stub + 1 :]), 8)
            title = quoted("".join(model.titles[-1:]))
            found.append(Mismatch("output", place, f"nothing matches {shell.at(model)}, titled {title} ({what})."))
    return list(dict.fromkeys(found))


def _table(shell: Table, table: Table) -> Iterator[Mismatch]:
    yield from line_faults(shell.titles, table.titles, "title")
    if shell.kind != "figure" and not table.columns:
        yield Mismatch("output", "body", "has no table.")
    elif shell.kind != "figure":
        pairs: Pairs = []
        # An output without rows shows no numbers, by which its columns of labels could be told.
        table = replace(table, stub=min(shell.stub, len(table.columns) - 1))
        yield from _columns(shell, table, pairs)
        if not table.rows:
            yield from [Mismatch("row", "body", "has no rows, and does not say so.")] * (not table.no_data)
        elif shell.kind == "listing":
            yield from record_faults(shell, table, pairs)
        else:
            yield from row_faults(shell, table, [pair for pair in pairs if pair[0].index > shell.stub])
    # A figure explains its own marks.
    yield from line_faults(shell.footnotes, footnotes_of(table), "footnote", others=shell.kind == "figure")
    yield from page_faults(shell, table)


def _columns(shell: Table, table: Table, pairs: Pairs) -> Iterator[Mismatch]:
    """Fills `pairs`."""
    keys = 0 if shell.kind == "listing" else shell.stub + 1
    own, theirs = headings_of(shell), headings_of(table)
    found = [*zip(own[:keys], theirs[:keys], strict=False), *paired(own[keys:], theirs[keys:])]
    extra = [heading for heading in theirs if all(heading is not other for _, other in found)]
    missing = [heading for heading, other in found if not other]
    for heading, other in found:
        # As many on both sides are taken for the same columns under other words.
        if other := other or (extra.pop(0) if len(extra) == len(missing) and missing.pop(0) else None):
            pairs.append((heading, other))
        else:
            yield Mismatch("column", "headings", f"the shell's column {quoted(heading.name)} is missing.")
    for other in extra:
        yield Mismatch("column", f"column {other.index + 1}", f"{quoted(other.name)} is not in the shell.")
    positions = [other.index for _, other in pairs]
    moved = [positions[index] for index in out_of_order(positions)]
    for heading, other in pairs:
        wanted, text = " ".join(label_of(text).text for text in heading.texts), " ".join(other.texts)
        place = f"column {other.index + 1}"
        if other.index in moved:
            yield Mismatch("column", place, f"{quoted(other.name)} is not in the shell's order.")
        if left := left_over(wanted, text):
            yield Mismatch("placeholder", place, f"{quoted(left[0])} in {quoted(text)} is left over from the shell.")
        elif not fits(wanted, text):
            yield Mismatch("column", place, f"the heading {quoted(text)} differs from the shell's {quoted(wanted)}.")
