"""Fills a shell. The workbook says what each number is; the shell, where it stands and how it looks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sdtm2adam.runtime.problems import Invalid, Problems, counted, some
from sdtm2adam.workbook.sheets.outputs import Output
from sdtm2adam.workbook.sheets.shells import Wording
from tlf.layout.retext import retext
from tlf.model.document import Paragraph
from tlf.model.font_metrics import Font
from tlf.model.number_formats import NOT_ESTIMABLE
from tlf.model.results import Result
from tlf.model.table import Column, Table
from tlf.shells.fill.body import Body, listed_rows, with_outer_rules_apart
from tlf.shells.fill.columns import all_headings, places_of, with_columns
from tlf.shells.fill.rows import Matcher, content_of, is_data
from tlf.shells.fill.texts import Known, context, filled_line, filled_paragraph, is_for_repeats, open_in, rejoined
from tlf.shells.notation.added_lines import ADDED
from tlf.shells.notation.outline import Node, pattern
from tlf.shells.notation.shell import Shell
from tlf.shells.notation.vocabulary import Vocabulary
from tlf.shells.notation.wording import SIZE, key, quoted


def filled(
    shell: Shell, output: Output, tables: Sequence[Table], results: Sequence[Result], known: Known, problems: Problems
) -> list[Table]:
    """Raises with every placeholder that has no result, and all data that have no place."""
    if shell.kind != output.kind and "figure" in (shell.kind, output.kind):
        raise Invalid(f"{shell.place} is the shell of a {shell.kind}. Name another, or change the Kind.")
    found, done, used = Problems(), [], set()
    conventions = (result.note for result in results if result.statistic == "convention")
    sentences = list(dict.fromkeys(part for text in conventions for part in re.split(r"(?<=\.) (?=[A-Z])", text)))
    methods = " ".join(sentences)
    for table in tables:
        table = replace(table, footnotes=tuple(note for note in table.footnotes if _is_added(note, output, sentences)))
        totals = (SIZE.search(" ".join(h.texts)) for h in all_headings(table) if h.is_total and len(h.names) == 1)
        values = {"methods": methods, "population": table.titles[-1], "source": table.source}
        if size := next(filter(None, totals), None):
            values["size"] = size["n"]
        own = replace(known, values={**known.values, **values})
        models = _pages_for(shell, table, own)
        used |= set(map(id, models))
        if not models:
            found.error(
                shell.place,
                f"has no page for {quoted(' / '.join(table.repeat))}. Put a placeholder such as <Parameter> into its "
                f"titles, or narrow the Filter of {output.id}.",
            )
        with found.collecting(shell.place):
            done += _tables(shell, [replace(model, kind=table.kind) for model in models], table, own, found)
    for model in (model for model in shell.tables if id(model) not in used and not found.failed):
        found.error(
            shell.at(model),
            f"{output.id} has no data for the page titled {quoted(' / '.join(model.titles[-2:]))}. Check its Repeat "
            "and Filter.",
        )
    found.raise_errors()
    problems.extend([*shell.warnings, *found])
    return done


def _is_added(note: str, output: Output, methods: Sequence[str]) -> bool:
    """Whether the results need it. The workbook's own footnotes give way to the shell's."""
    own = note in output.footnotes or any(sentence in note for sentence in methods)
    return bool(ADDED.match(note)) or (output.kind == "figure" and not own)


def _spare(model: Table, known: Known) -> list[str]:
    """The titles, once for each of their placeholders that can take a value of Repeat."""
    return [line for line in model.titles for one in open_in(line, known) if is_for_repeats(line, one)]


def _unsaid(model: Table, table: Table, known: Known, exactly: bool = False) -> list[str]:
    """The values of its repeat that no title names. The 1 of "Table 1" names no grade 1."""
    lines = [filled_line(line, known) for line in model.titles]
    pieces = {key(piece) for line in lines for piece in (line, *re.split("[:;]", line))}
    words = f" {' '.join(map(key, lines))} "
    return [
        value
        for value in table.repeat
        if key(value) not in pieces and (exactly or len(value) <= 3 or f" {key(value)} " not in words)
    ]


def _pages_for(shell: Shell, table: Table, known: Known) -> list[Table]:
    """Of an output that repeats: the pages whose titles name its values, or else have places for them."""
    fitting = [m for m in shell.tables if len(_unsaid(m, table, known)) <= len(_spare(m, known))]
    # "Modified ITT Population" holds the words of "ITT Population", whose own page comes first.
    unsaid = [[len(_unsaid(model, table, known, exactly)) for exactly in (False, True)] for model in fitting]
    return [model for model, own in zip(fitting, unsaid, strict=True) if own == min(unsaid)]


def _tables(shell: Shell, models: Sequence[Table], table: Table, known: Known, problems: Problems) -> list[Table]:
    done, shown, placed, columns = [], set[tuple[int, int]](), set[Node | None](), set[int]()
    content = content_of(table) if table.kind == "table" else None
    for model in models:
        if table.kind == "figure":
            done.append(_worded(shell, replace(model, drawing=table.drawing), table, known, problems))
            continue
        places, lacking = places_of(model, table)
        columns |= {place.source.index for place in places if place.source}
        for heading in lacking:
            others = some((quoted(h.name) for h in all_headings(table)[(table.stub + 1) * bool(content) :]), 8)
            problems.error(
                shell.at(model),
                f"column {quoted(heading.name)} is bound to nothing. The output has: {others}. Run tlf import-shell "
                "again, or give a row of Columns its Label and Span.",
            )
        if lacking:
            return []
        model = with_columns(with_outer_rules_apart(model), places)
        if not content:
            rows = listed_rows(model, table, places)
            kinds = tuple(Column(group=bool(p.source and table.columns[p.source.index].group)) for p in places)
        else:
            root = Matcher(model, table, Vocabulary(known.spec.rows(Wording))).matched(pattern(model), content)
            placed |= {match.source for match in root.walk()}
            rows = Body(shell, model, table, places, known, problems, shown).rows(root) if table.rows else []
            kinds = tuple(_column(model, index) for index in range(len(places)))
        done.append(_worded(shell, replace(model, rows=tuple(rows), columns=kinds), table, known, problems))
    if done and table.kind != "figure":
        _report_unplaced_columns(shell, table, columns, problems)
    if done and content:
        _report_unplaced(shell, table, content, placed, problems)
    return done


def _column(model: Table, index: int) -> Column:
    """A label that the shell does not repeat down its column is printed once for its rows."""
    texts = [row.cells[index].text for row in model.rows]
    return Column(
        "decimal" if index > model.stub else "left",
        group=index < model.stub and not any(a and a == b for a, b in pairwise(texts)),
    )


def _report_unplaced_columns(shell: Shell, table: Table, placed: set[int], problems: Problems) -> None:
    for heading in all_headings(table)[(table.stub + 1) * (table.kind == "table") :]:
        sizes = [size["n"] for text in heading.texts if (size := SIZE.search(text))]
        if heading.index not in placed and any(row.cells[heading.index].text not in ("", "0") for row in table.rows):
            message = (
                f"has no column for {quoted(heading.name)} of {table.id}. Add one to the shell, or take it out of "
                "Columns."
            )
            # An arm's subjects would be in no column, and the page would look complete.
            (problems.error if sizes and not heading.is_total else problems.warn)(shell.place, message)


def _report_unplaced(shell: Shell, table: Table, content: Node, placed: set[Node | None], problems: Problems) -> None:
    def missed(parent: Node) -> Iterator[Node]:
        for node in parent.children:
            yield from missed(node) if node in placed else [node]

    blocks = {table.rows[node.row].block for node in placed if node}
    unplaced = []
    for node in missed(content):
        cells = [cell for one in (node, *node.walk()) for cell in table.rows[one.row].cells]
        counts = [r.value for cell in cells for r in cell.results if r.statistic in ("n", "used", "events")]
        if table.rows[node.row].block not in blocks and not is_data(table, node):
            problems.warn(
                shell.place,
                f"has no row for {quoted(node.name)} of {table.id}, which is not shown. Add one to the shell, or take "
                "it out of Blocks.",
            )
        elif is_data(table, node) and (any(counts) or not counts):
            unplaced.append(quoted(node.name))
    if unplaced:
        problems.error(
            shell.place,
            f"has no row for {counted(len(unplaced), 'value')} in the data of {table.id}: {some(unplaced, 8)}. Add "
            "each to the shell, or a row of ... for all; or pool them in Codelists, or leave them out by the block's "
            "Filter.",
        )


def _worded(shell: Shell, model: Table, table: Table, known: Known, problems: Problems) -> Table:
    """With its titles and footnotes filled, and those that the results need added."""
    look = model.look
    assert look
    values, lines = _unsaid(model, table, known), _spare(model, known)
    spare = {line: [value for at, value in zip(lines, values, strict=False) if at == line] for line in lines}

    def of(text: str) -> list[str]:
        return next((own for line, own in spare.items() if key(line) in key(text)), [])

    for line in (*model.titles, *model.footnotes):
        for one in list(open_in(line, known))[len(spare.get(line, ())) :]:
            if table.rows or table.drawing or line not in spare:
                problems.error(
                    shell.at(model),
                    f"nothing fills {quoted(one.text)} in {quoted(line)}. Put {quoted(context(line, one))} on the "
                    "Placeholders sheet, with its Text.",
                )
    width = look.paper.text_width
    head, above, below, foot = (
        rejoined([filled_paragraph(p, known, width, of(p.text)) for p in part], width)
        for part in (look.head, look.above, look.below, look.foot)
    )
    printed = table.kind == "figure" or any(NOT_ESTIMABLE in cell.text for row in model.rows for cell in row.cells)
    added = [
        note
        for note in table.footnotes
        if note not in model.footnotes and (printed or not note.startswith(NOT_ESTIMABLE))
    ]
    like = next(
        (p for p in (*below, *foot) if p.text.strip()),
        Paragraph("", Font(above[0].font.family if above else "Times New Roman", 8)),
    )
    notes = tuple(
        retext(replace(like, text="", styled=(), tabs=(), align="left", rules=Paragraph.rules), note) for note in added
    )
    return replace(
        model,
        id=table.id,
        titles=tuple(filled_line(line, known, spare.get(line, ())) for line in model.titles),
        footnotes=(*added, *filter(None, (filled_line(line, known) for line in model.footnotes))),
        no_data=table.no_data,
        source="",
        repeat=table.repeat,
        look=replace(look, head=head, above=above, below=(*notes, *below), foot=foot),
    )
