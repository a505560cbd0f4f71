"""Fills a shell. The workbook says what each number is; the shell, where it stands and how it looks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sdtm2adam.runtime.problems import Invalid, Problems, counted, first_few
from sdtm2adam.workbook.sheets.outputs import Output
from sdtm2adam.workbook.sheets.shells import Wording
from tlf.layout.retext import replace_text
from tlf.model.document import Paragraph
from tlf.model.font_metrics import Font
from tlf.model.number_formats import NOT_ESTIMABLE
from tlf.model.results import Result
from tlf.model.table import Column, Table
from tlf.shells.fill.body import BodyFiller, listed_rows, with_outer_rules_apart
from tlf.shells.fill.columns import all_headings, places_of, with_columns
from tlf.shells.fill.rows import RowMatcher, is_from_data, output_outline
from tlf.shells.fill.texts import (
    PlaceholderValues,
    filled_line,
    filled_paragraph,
    is_for_repeats,
    placeholder_name,
    rejoin_broken_lines,
    unfilled_in,
)
from tlf.shells.notation.added_lines import ADDED_LINE
from tlf.shells.notation.headings import Heading
from tlf.shells.notation.outline import OutlineNode, shell_outline
from tlf.shells.notation.shell import Shell
from tlf.shells.notation.vocabulary import Vocabulary
from tlf.shells.notation.wording import BIG_N, in_quotes, label_key

_SENTENCE_BREAK = re.compile(r"(?<=\.) (?=[A-Z])")  # the space in "... are exact. The test ..."
_CLAUSE_BREAK = re.compile("[:;]")  # as in "Parameter: Pulse; Visit: Week 4"
_SHORT_VALUE = 3  # characters; such a value may stand in a title by chance


def filled(
    shell: Shell,
    output: Output,
    tables: Sequence[Table],
    results: Sequence[Result],
    fill_ins: PlaceholderValues,
    problems: Problems,
) -> list[Table]:
    """Fills a shell with an output's tables, and returns the filled tables.

    Raises with every placeholder that has no result, and all data that have no place.
    """
    if shell.kind != output.kind and "figure" in (shell.kind, output.kind):
        raise Invalid(f"{shell.place} is the shell of a {shell.kind}. Name another, or change the Kind.")
    faults, filled_tables = Problems(), []
    used: set[int] = set()  # the id() of each of the shell's tables that was filled
    conventions = (result.note for result in results if result.statistic == "convention")
    sentences = list(dict.fromkeys(part for text in conventions for part in _SENTENCE_BREAK.split(text)))
    methods = " ".join(sentences)
    for table in tables:
        table = replace(table, footnotes=tuple(note for note in table.footnotes if _is_added(note, output, sentences)))
        totals = (BIG_N.search(" ".join(h.texts)) for h in all_headings(table) if h.is_total and len(h.names) == 1)
        values = {"methods": methods, "population": table.titles[-1], "source": table.source}
        if big_n := next(filter(None, totals), None):
            values["size"] = big_n["n"]
        table_fill_ins = replace(fill_ins, values={**fill_ins.values, **values})
        shell_tables = _pages_for(shell, table, table_fill_ins)
        used |= set(map(id, shell_tables))
        if not shell_tables:
            faults.error(
                shell.place,
                f"has no page for {in_quotes(' / '.join(table.repeat))}. Put a placeholder such as <Parameter> "
                f"into its titles, or narrow the Filter of {output.id}.",
            )
        with faults.collecting(shell.place):
            filled_tables += _filled_tables(
                shell,
                [replace(shell_table, kind=table.kind) for shell_table in shell_tables],
                table,
                table_fill_ins,
                faults,
            )
    for shell_table in shell.tables:
        if id(shell_table) not in used and not faults.failed:
            titles = in_quotes(" / ".join(shell_table.titles[-2:]))
            message = f"{output.id} has no data for the page titled {titles}. Check its Repeat and Filter."
            faults.error(shell.at(shell_table), message)
    faults.raise_errors()
    problems.extend([*shell.warnings, *faults])
    return filled_tables


def _is_added(note: str, output: Output, methods: Sequence[str]) -> bool:
    """Whether a footnote is added to the shell's because the results need it. The workbook's own give way."""
    is_foreseen = note in output.footnotes or any(sentence in note for sentence in methods)
    return bool(ADDED_LINE.match(note)) or (output.kind == "figure" and not is_foreseen)


def _repeat_slots(shell_table: Table, fill_ins: PlaceholderValues) -> list[str]:
    """Gives the titles, once for each of their placeholders that can take a value of Repeat."""
    return [
        line
        for line in shell_table.titles
        for placeholder in unfilled_in(line, fill_ins)
        if is_for_repeats(line, placeholder)
    ]


def _values_not_in_titles(
    shell_table: Table, table: Table, fill_ins: PlaceholderValues, exactly: bool = False
) -> list[str]:
    """Gives the table's values of Repeat that no title of the shell names.

    A short value, or with `exactly` any value, has to be a whole title or clause: the 1 of "Table 1" names no grade 1.
    """
    lines = [filled_line(line, fill_ins) for line in shell_table.titles]
    pieces = {label_key(piece) for line in lines for piece in (line, *_CLAUSE_BREAK.split(line))}
    words = f" {' '.join(map(label_key, lines))} "
    return [
        value
        for value in table.repeat
        if label_key(value) not in pieces
        and (exactly or len(value) <= _SHORT_VALUE or f" {label_key(value)} " not in words)
    ]


def _pages_for(shell: Shell, table: Table, fill_ins: PlaceholderValues) -> list[Table]:
    """Chooses the shell's tables for a table of the output.

    They are those whose titles name its values of Repeat, or else have places for them.
    """
    fitting = [
        shell_table
        for shell_table in shell.tables
        if len(_values_not_in_titles(shell_table, table, fill_ins)) <= len(_repeat_slots(shell_table, fill_ins))
    ]
    # "Modified ITT Population" holds the words of "ITT Population", whose own page comes first.
    unnamed_counts = [
        [len(_values_not_in_titles(shell_table, table, fill_ins, exactly)) for exactly in (False, True)]
        for shell_table in fitting
    ]
    return [
        shell_table
        for shell_table, counts in zip(fitting, unnamed_counts, strict=True)
        if counts == min(unnamed_counts)
    ]


def _filled_tables(
    shell: Shell, shell_tables: Sequence[Table], table: Table, fill_ins: PlaceholderValues, problems: Problems
) -> list[Table]:
    """Fills `shell_tables` from one table of the output, and reports what has no place in any."""
    filled_tables = []
    # What of the output has found a place so far.
    shown_cells: set[tuple[int, int]] = set()
    placed_rows: set[OutlineNode | None] = set()
    placed_columns: set[int] = set()
    output_rows = output_outline(table) if table.kind == "table" else None
    for shell_table in shell_tables:
        if table.kind == "figure":
            filled_tables.append(
                _with_texts(shell, replace(shell_table, drawing=table.drawing), table, fill_ins, problems)
            )
            continue
        places, lacking = places_of(shell_table, table)
        placed_columns |= {place.output_heading.index for place in places if place.output_heading}
        for heading in lacking:
            others = first_few((in_quotes(other.name) for other in _value_headings(table)), 8)
            problems.error(
                shell.at(shell_table),
                f"column {in_quotes(heading.name)} is bound to nothing. The output has: {others}. Run tlf import-shell "
                "again, or give a row of Columns its Label and Span.",
            )
        if lacking:
            return []
        shell_table = with_columns(with_outer_rules_apart(shell_table), places)
        if not output_rows:
            rows = listed_rows(shell_table, table, places)
            columns = tuple(
                Column(group=bool(place.output_heading and table.columns[place.output_heading.index].group))
                for place in places
            )
        else:
            matcher = RowMatcher(shell_table, table, Vocabulary(fill_ins.spec.rows(Wording)))
            root = matcher.matched(shell_outline(shell_table), output_rows)
            placed_rows |= {match.output_row for match in root.walk()}
            rows = (
                BodyFiller(shell, shell_table, table, places, fill_ins, problems, shown_cells).rows(root)
                if table.rows
                else []
            )
            columns = tuple(_column(shell_table, index) for index in range(len(places)))
        filled_tables.append(
            _with_texts(shell, replace(shell_table, rows=tuple(rows), columns=columns), table, fill_ins, problems)
        )
    if filled_tables and table.kind != "figure":
        _report_unplaced_columns(shell, table, placed_columns, problems)
    if filled_tables and output_rows:
        _report_unplaced_rows(shell, table, output_rows, placed_rows, problems)
    return filled_tables


def _value_headings(table: Table) -> list[Heading]:
    """Gives the headings of a table's columns of numbers, or of all of a listing's columns."""
    return all_headings(table)[table.stub + 1 :] if table.kind == "table" else all_headings(table)


def _column(shell_table: Table, index: int) -> Column:
    """Describes a column of a filled table. A label that the shell does not repeat is printed once for its rows."""
    texts = [row.cells[index].text for row in shell_table.rows]
    return Column(
        "decimal" if index > shell_table.stub else "left",
        group=index < shell_table.stub and not any(upper and upper == lower for upper, lower in pairwise(texts)),
    )


def _report_unplaced_columns(shell: Shell, table: Table, placed: set[int], problems: Problems) -> None:
    """Reports the output's columns that have numbers and no place in the shell."""
    for heading in _value_headings(table):
        is_arm = any(map(BIG_N.search, heading.texts)) and not heading.is_total
        if heading.index not in placed and any(row.cells[heading.index].text not in ("", "0") for row in table.rows):
            message = (
                f"has no column for {in_quotes(heading.name)} of {table.id}. Add one to the shell, or take it out of "
                "Columns."
            )
            if is_arm:  # its subjects would be in no column, and the page would look complete
                problems.error(shell.place, message)
            else:
                problems.warn(shell.place, message)


def _report_unplaced_rows(
    shell: Shell, table: Table, output_rows: OutlineNode, placed: set[OutlineNode | None], problems: Problems
) -> None:
    """Reports the output's rows that have no place: a block by a warning, and a value with subjects by an error."""

    def missed(parent: OutlineNode) -> Iterator[OutlineNode]:
        for node in parent.children:
            if node in placed:
                yield from missed(node)
            else:
                yield node

    blocks = {table.rows[node.row].block for node in placed if node}
    unplaced = []
    for node in missed(output_rows):
        cells = [cell for row in (node, *node.walk()) for cell in table.rows[row.row].cells]
        counts = [
            result.value for cell in cells for result in cell.results if result.statistic in ("n", "used", "events")
        ]
        if table.rows[node.row].block not in blocks and not is_from_data(table, node):
            problems.warn(
                shell.place,
                f"has no row for {in_quotes(node.name)} of {table.id}, which is not shown. Add one to the shell, "
                "or take it out of Blocks.",
            )
        elif is_from_data(table, node) and (any(counts) or not counts):
            unplaced.append(in_quotes(node.name))
    if unplaced:
        problems.error(
            shell.place,
            f"has no row for {counted(len(unplaced), 'value')} in the data of {table.id}: {first_few(unplaced, 8)}. "
            "Add each to the shell, or a row of ... for all; or pool them in Codelists, or leave them out by the "
            "block's Filter.",
        )


def _with_texts(
    shell: Shell, shell_table: Table, table: Table, fill_ins: PlaceholderValues, problems: Problems
) -> Table:
    """Fills a table's titles, footnotes, page header and page footer, and adds the footnotes that the results need."""
    look = shell_table.formatting
    assert look
    values, lines = _values_not_in_titles(shell_table, table, fill_ins), _repeat_slots(shell_table, fill_ins)
    values_by_title = {
        line: [value for title, value in zip(lines, values, strict=False) if title == line] for line in lines
    }

    def values_for(text: str) -> list[str]:
        return next(
            (title_values for line, title_values in values_by_title.items() if label_key(line) in label_key(text)), []
        )

    for line in (*shell_table.titles, *shell_table.footnotes):
        # The values of Repeat fill a title's first placeholders. An output without data has no such values.
        filled_by_repeat = len(values_by_title.get(line, ()))
        for placeholder in list(unfilled_in(line, fill_ins))[filled_by_repeat:]:
            if table.rows or table.drawing or line not in values_by_title:
                problems.error(
                    shell.at(shell_table),
                    f"nothing fills {in_quotes(placeholder.text)} in {in_quotes(line)}. "
                    f"Put {in_quotes(placeholder_name(line, placeholder))} on the Placeholders sheet, with its Text.",
                )
    width = look.paper.text_width

    def fill(paragraphs: Sequence[Paragraph]) -> tuple[Paragraph, ...]:
        return rejoin_broken_lines(
            [filled_paragraph(p, fill_ins, width, values_for(p.text)) for p in paragraphs], width
        )

    head, above, below, foot = fill(look.head), fill(look.above), fill(look.below), fill(look.foot)
    shows_not_estimable = table.kind == "figure" or any(
        NOT_ESTIMABLE in cell.text for row in shell_table.rows for cell in row.cells
    )
    added = [
        note
        for note in table.footnotes
        if note not in shell_table.footnotes and (shows_not_estimable or not note.startswith(NOT_ESTIMABLE))
    ]
    # Added footnotes look like the shell's first.
    style = next(
        (p for p in (*below, *foot) if p.text.strip()),
        Paragraph("", Font(above[0].font.family if above else "Times New Roman", 8)),
    )
    notes = tuple(
        replace_text(replace(style, text="", styled_runs=(), tabs=(), align="left", rules=Paragraph.rules), note)
        for note in added
    )
    return replace(
        shell_table,
        id=table.id,
        titles=tuple(filled_line(line, fill_ins, values_by_title.get(line, ())) for line in shell_table.titles),
        footnotes=(*added, *filter(None, (filled_line(line, fill_ins) for line in shell_table.footnotes))),
        no_data=table.no_data,
        source="",
        repeat=table.repeat,
        formatting=replace(look, head=head, above=above, below=(*notes, *below), foot=foot),
    )
