"""Does a finished document match its shell?"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path

from sdtm2adam.comparison.order import out_of_order
from sdtm2adam.runtime.problems import Problem, StudyError, first_few
from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Table
from tlf.readers.document import read_document
from tlf.shells.check.lines import line_mismatches, unfilled_placeholders
from tlf.shells.check.mismatch import ColumnPairs, Mismatch
from tlf.shells.check.pages import footnotes_of, page_mismatches
from tlf.shells.check.records import record_mismatches
from tlf.shells.check.rows import PLACE_OF_MISSING_ROW, row_mismatches
from tlf.shells.notation.headings import headings_of, pair_columns
from tlf.shells.notation.placeholders import fits, label_of
from tlf.shells.notation.shell import Shell, read_shells
from tlf.shells.notation.wording import in_quotes, label_key

# Of `_likeness`: a lone output under another number is still the lone shell's; two pages are of one output.
_SAME_OUTPUT, _NEARLY_EQUAL = 0.6, 0.9
_LABELS_COMPARED = 20


@dataclass(frozen=True)
class ShellCheck:
    """The result of `check_shell`.

    `checked` are the numbers of the outputs that were held against a shell; `warnings` are about the files.
    """

    checked: tuple[str, ...]
    mismatches: tuple[Mismatch, ...]
    warnings: tuple[Problem, ...]


def check_shell(shell: str | os.PathLike[str], output: str | os.PathLike[str]) -> ShellCheck:
    """Holds a finished DOCX or RTF against a mock shell. Where either file has several, their numbers pair them."""
    shells, reading = read_shells(Path(shell), join=True), read_document(Path(output))
    if not reading.tables:
        raise StudyError.at(output, "has no table. Name the DOCX or RTF file of a finished output.")
    by_number = {(candidate.kind, candidate.id): candidate for candidate in shells}
    outputs = grouped(reading.tables, lambda table: _output_of(table, reading.tables, by_number))
    warnings = [Problem(str(output), notice, "warning") for notice in reading.notices]
    checked, mismatches = [], []
    for (kind, id), tables in outputs.items():
        place = f"{output}, {kind.capitalize()} {id}" if len(outputs) > 1 else f"{output}"
        its_shell = by_number.get((kind, id))
        if (
            not its_shell
            and len(shells) == len(outputs) == 1
            and _likeness(shells[0].tables[0], tables[0]) > _SAME_OUTPUT
        ):
            its_shell = shells[0]
        if its_shell:
            checked.append(id)
            warnings += its_shell.warnings
            mismatches += mismatches_of(its_shell, tables, place)
        elif len(shells) > 1 or not by_number.keys() & outputs.keys():
            names, title = first_few(candidate.name for candidate in shells), in_quotes(" ".join(tables[0].titles))
            mismatches.append(Mismatch("output", place, f"{title} is another output than the shell's {names}."))
    if len(outputs) > 1 and (absent := [id for kind, id in by_number if (kind, id) not in outputs]):
        mismatches.append(Mismatch("output", str(output), f"there is no output for the shell {first_few(absent, 12)}."))
    return ShellCheck(tuple(checked), tuple(mismatches), tuple(dict.fromkeys(warnings)))


def _output_of(table: Table, tables: Sequence[Table], shells: dict[tuple[str, str], Shell]) -> tuple[str, str]:
    """Gives the kind and number of the output that a table belongs to.

    A page whose number has no shell belongs to the output beside it, if it has no number or much the same titles.
    """
    if (table.kind, table.id) in shells:
        return table.kind, table.id
    position = next(index for index, other in enumerate(tables) if other is table)
    for neighbour in tables[max(position - 1, 0) : position + 2]:
        if (neighbour.kind, neighbour.id) in shells:
            titles_that_may_differ = 2 if _likeness(table, neighbour) > _NEARLY_EQUAL else 1
            if not table.id or len(set(table.titles) - set(neighbour.titles)) <= titles_that_may_differ:
                return neighbour.kind, neighbour.id
    return table.kind, table.id


def _likeness(first: Table, second: Table) -> float:
    """Rates two tables from 0 to 1, by their titles or by their first labels, whichever are more alike."""
    titles = [label_key(" ".join(table.titles)).split() for table in (first, second)]
    labels = [[label_key(row.cells[0].text) for row in table.rows[:_LABELS_COMPARED]] for table in (first, second)]
    return max(SequenceMatcher(None, a, b).ratio() if a else 0.0 for a, b in (titles, labels))


def mismatches_of(shell: Shell, tables: Sequence[Table], place: str) -> list[Mismatch]:
    """Holds the tables of one output against its shell. Each goes with the shell's table that it departs from least."""
    assigned: list[list[tuple[Table, list[Mismatch]]]] = [[] for _ in shell.tables]
    for table in tables:
        trials = [list(_table_mismatches(shell_table, table)) for shell_table in shell.tables]
        # On a tie, one of the shell's tables that has no partner yet goes first.
        best = min(range(len(trials)), key=lambda index: (len(trials[index]), bool(assigned[index])))
        assigned[best].append((table, trials[best]))
    mismatches = []
    for shell_table, checks in zip(shell.tables, assigned, strict=True):
        # A slip in one page's titles or headings makes a table of that page, whose other rows are not missing.
        is_split = len({_heading_messages(of_table) for _, of_table in checks}) > 1
        for table, of_table in checks:
            for mismatch in of_table:
                if (
                    is_split
                    and mismatch.place == PLACE_OF_MISSING_ROW
                    and any(mismatch not in other for _, other in checks)
                ):
                    continue
                page = ""
                if table.formatting and len(tables) > 1 and not mismatch.place.startswith("page"):
                    page = f", page {table.formatting.page}"
                mismatches.append(replace(mismatch, place=f"{place}{page}, {mismatch.place}"))
        if not checks:
            columns = first_few((heading.name for heading in headings_of(shell_table)[shell_table.stub + 1 :]), 8)
            title = in_quotes("".join(shell_table.titles[-1:]))
            message = f"nothing matches {shell.at(shell_table)}, titled {title} ({columns})."
            mismatches.append(Mismatch("output", place, message))
    return list(dict.fromkeys(mismatches))


def _heading_messages(mismatches: Sequence[Mismatch]) -> tuple[str, ...]:
    return tuple(mismatch.message for mismatch in mismatches if mismatch.kind in ("title", "column", "placeholder"))


def _table_mismatches(shell: Table, table: Table) -> Iterator[Mismatch]:
    """Holds one table against one of the shell's: titles, columns, rows, footnotes and pages."""
    yield from line_mismatches(shell.titles, table.titles, "title")
    if shell.kind != "figure" and not table.columns:
        yield Mismatch("output", "body", "has no table.")
    elif shell.kind != "figure":
        pairs: ColumnPairs = []
        # An output without rows shows no numbers, by which its columns of labels could be told.
        table = replace(table, stub=min(shell.stub, len(table.columns) - 1))
        yield from _column_mismatches(shell, table, pairs)
        if not table.rows:
            if not table.no_data:
                yield Mismatch("row", "body", "has no rows, and does not say so.")
        elif shell.kind == "listing":
            yield from record_mismatches(shell, table, pairs)
        else:
            yield from row_mismatches(shell, table, [pair for pair in pairs if pair[0].index > shell.stub])
    # A figure explains its own marks.
    yield from line_mismatches(shell.footnotes, footnotes_of(table), "footnote", allow_extra=shell.kind == "figure")
    yield from page_mismatches(shell, table)


def _column_mismatches(shell: Table, table: Table, pairs: ColumnPairs) -> Iterator[Mismatch]:
    """Compares the headings, and adds to `pairs` each of the shell's columns that the document has."""
    label_columns = 0 if shell.kind == "listing" else shell.stub + 1
    expected, actual = headings_of(shell), headings_of(table)
    by_heading = [
        *zip(expected[:label_columns], actual[:label_columns], strict=False),
        *pair_columns(expected[label_columns:], actual[label_columns:]),
    ]
    extra = [heading for heading in actual if all(heading is not other for _, other in by_heading)]
    missing = [heading for heading, other in by_heading if not other]
    for heading, other in by_heading:
        # As many on both sides are taken for the same columns under other words.
        if not other and len(extra) == len(missing):
            missing.pop(0)
            other = extra.pop(0)
        if other:
            pairs.append((heading, other))
        else:
            yield Mismatch("column", "headings", f"the shell's column {in_quotes(heading.name)} is missing.")
    for other in extra:
        yield Mismatch("column", f"column {other.index + 1}", f"{in_quotes(other.name)} is not in the shell.")
    positions = [other.index for _, other in pairs]
    moved = [positions[index] for index in out_of_order(positions)]
    for heading, other in pairs:
        wanted, text = " ".join(label_of(text).text for text in heading.texts), " ".join(other.texts)
        place = f"column {other.index + 1}"
        if other.index in moved:
            yield Mismatch("column", place, f"{in_quotes(other.name)} is not in the shell's order.")
        if unfilled := unfilled_placeholders(wanted, text):
            yield Mismatch(
                "placeholder", place, f"{in_quotes(unfilled[0])} in {in_quotes(text)} is left over from the shell."
            )
        elif not fits(wanted, text):
            yield Mismatch(
                "column", place, f"the heading {in_quotes(text)} differs from the shell's {in_quotes(wanted)}."
            )
