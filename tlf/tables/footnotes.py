"""The footnotes that a table's results call for, in the words of its own rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.spec import grouped
from tlf.model.number_formats import NOT_ESTIMABLE
from tlf.model.results import Result, path_text
from tlf.model.table import Row
from tlf.tables.block import BlockContext

_WHOLE_ANALYSIS = "the analysis"
_NO_EVENTS = "There are no events:"
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")
_MOST_PLACES = 12
_MOST_COUNTS = 8


def methods_text(contexts: list[BlockContext]) -> str:
    """Words what {methods} in a footnote stands for: the blocks' conventions, with each sentence once.

    A list of variables that is the same as the last one is not spelt out again.
    """
    conventions = [convention for context in contexts for convention in context.conventions]
    sentences = list(dict.fromkeys(text for convention in conventions for text in _BETWEEN_SENTENCES.split(convention)))
    # One group's lack of events would read as the whole table's.
    if any(result.statistic == "events" and result.value for context in contexts for result in context.all_results):
        sentences = [sentence for sentence in sentences if not sentence.startswith(_NO_EVENTS)]
    text = " ".join(sentences)
    # The longest come first, so that a list is not taken for a shorter one that it starts with.
    lists = sorted({names for context in contexts for names in context.variable_lists}, key=len, reverse=True)
    last_list = ""

    def shortened(names: re.Match[str]) -> str:
        nonlocal last_list
        if names[0] == last_list:
            return "the same variables"
        last_list = names[0]
        return last_list

    return re.sub("|".join(map(re.escape, lists)), shortened, text) if lists else text


def result_footnotes(contexts: list[BlockContext], rows: list[Row]) -> Iterator[str]:
    """Yields, each once, why a printed result is not estimable, what else its note says, and who was left out."""
    if not rows:
        return
    cells = [cell for row in rows for cell in row.cells if NOT_ESTIMABLE in cell.text]
    failures = (result for cell in cells for result in cell.results if result.value is None)
    if reasons := dict.fromkeys(result.note for result in failures if result.note):
        yield f"{NOT_ESTIMABLE} = not estimable: {'; '.join(reasons)}."
    places_of: dict[str, dict[str, None]] = defaultdict(dict)  # for each remark, its places in order
    for place, remark in (*_remarks_of_rows(rows), *(remark for context in contexts for remark in context.remarks)):
        places_of[remark][place or _WHOLE_ANALYSIS] = None
    for places, remarks in grouped(places_of, lambda remark: _listed(places_of[remark])).items():
        yield f"Note ({places}): {'; '.join(remarks)}."
    yield from _left_out_footnotes(contexts)


def _listed(places: Iterable[str]) -> str:
    """Lists places with semicolons between, since a label may have commas."""
    places = list(places)
    text = "; ".join(places[:_MOST_PLACES])
    return f"{text} and {len(places) - _MOST_PLACES} more" if len(places) > _MOST_PLACES else text


def _remarks_of_rows(rows: list[Row]) -> Iterator[tuple[str, str]]:
    """Yields the place and the text of each remark in the notes of the printed results that have a value.

    The place is the headings over the row, and the row itself if it has none or stands for a value. It ends in the
    column if another column has the same statistic without the note.
    """
    headings: list[Row] = []
    # By block, remark and column: each place, and whether its row stands under a heading or in a By group.
    places_of: dict[tuple[int | None, str, str], list[tuple[str, bool]]] = defaultdict(list)
    for row in rows:
        headings = [heading for heading in headings if heading.indent < row.indent]
        naming_rows = [*headings, row] if row.value or not headings else headings
        place = path_text(dict.fromkeys(label for naming in naming_rows for label in _labels(naming)))
        results = [result for cell in row.cells for result in cell.results]
        for result in results:
            if result.note and result.value is not None:
                in_all_columns = all(
                    other.note == result.note for other in results if other.statistic == result.statistic
                )
                column = "" if in_all_columns else result.column
                for remark in result.note.split("; "):
                    places_of[result.block, remark, column].append((place, bool(headings or result.row)))
        headings.append(row)
    for (_, remark, column), places in places_of.items():
        # Many rows without a heading, such as a model's terms, are one analysis.
        are_one_analysis = len({place for place, is_headed in places if not is_headed}) > 2
        for place, is_headed in places:
            row_name = "" if are_one_analysis and not is_headed else place
            yield path_text(filter(None, (row_name, column))), remark


def _labels(row: Row) -> list[str]:
    return [" ".join(cell.text.split()) for cell in row.cells if cell.text and not cell.results]


def _left_out_footnotes(contexts: list[BlockContext]) -> Iterator[str]:
    """Says how many were left out for missing values, for the blocks in which no row shows how many were analysed."""
    blocks_of: dict[str, dict[str, None]] = defaultdict(dict)  # blocks that left out the same share a footnote
    for context in contexts:
        if context.shows("n", "used", "left_out"):
            continue
        counts = [
            _count_and_place(result)
            for result in context.all_results
            if result.statistic == "left_out" and result.value and not result.subgroup
        ]
        if counts:
            blocks_of[first_few(counts, _MOST_COUNTS)][context.block.label or _WHOLE_ANALYSIS] = None
    for counts_text, blocks in blocks_of.items():
        yield f"Left out of {_listed(blocks)} for missing values: {counts_text}."


def _count_and_place(result: Result) -> str:
    return f"{result.value:g} in {path_text(filter(None, (result.row, result.column)))}"
