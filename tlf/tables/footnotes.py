"""The footnotes that a table's results call for, in the words of its own rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.spec import grouped
from tlf.model import number_formats
from tlf.model.table import Row
from tlf.tables.block import Work

_WHOLE = "the analysis"
_NO_EVENTS = "There are no events:"
_MOST_PLACES = 12


def methods(works: list[Work]) -> str:
    """Each sentence once. A list of variables that was the last to be given is not spelt out again."""
    whole = (convention for work in works for convention in work.conventions)
    sentences = dict.fromkeys(text for convention in whole for text in re.split(r"(?<=\.) (?=[A-Z])", convention))
    lists = sorted({names for work in works for names in work.variable_lists}, key=len, reverse=True)
    last = ""

    def shortened(names: re.Match[str]) -> str:
        nonlocal last
        repeated, last = names[0] == last, names[0]
        return "the same variables" if repeated else last

    # One group's lack of events would read as the whole table's.
    events = any(r.statistic == "events" and r.value for work in works for r in work.all_results)
    text = " ".join(sentence for sentence in sentences if not (events and sentence.startswith(_NO_EVENTS)))
    return re.sub("|".join(map(re.escape, lists)), shortened, text) if lists else text


def notes(works: list[Work], rows: list[Row]) -> Iterator[str]:
    """Whatever a printed result has to say goes on the page, once."""
    if not rows:
        return
    cells = [cell for row in rows for cell in row.cells if number_formats.NOT_ESTIMABLE in cell.text]
    if reasons := dict.fromkeys(r.note for cell in cells for r in cell.results if r.note and r.value is None):
        yield f"{number_formats.NOT_ESTIMABLE} = not estimable: {'; '.join(reasons)}."
    places: dict[str, dict[str, None]] = defaultdict(dict)
    for place, remark in (*_of_rows(rows), *(remark for work in works for remark in work.remarks)):
        places[remark][place or _WHOLE] = None
    for where, remarks in grouped(places, lambda remark: _listed(places[remark])).items():
        yield f"Note ({where}): {'; '.join(remarks)}."
    yield from _left_out(works)


def _listed(places: Iterable[str]) -> str:
    """A label may have commas of its own."""
    every = list(places)
    return "; ".join(every[:_MOST_PLACES]) + f" and {len(every) - _MOST_PLACES} more" * (len(every) > _MOST_PLACES)


def _of_rows(rows: list[Row]) -> Iterator[tuple[str, str]]:
    """A note is placed by the headings over its row, and by the row itself if it has none or stands for a value.

    It names its column if another has the same statistic without it.
    """
    above: list[Row] = []
    found: dict[tuple[int | None, str, str], list[tuple[str, bool]]] = defaultdict(list)
    for row in rows:
        above = [other for other in above if other.indent < row.indent]
        trail = [text for one in (*above, *[row] * bool(row.value or not above)) for text in _label(one)]
        results = [result for cell in row.cells for result in cell.results]
        for result in (r for r in results if r.note and r.value is not None):
            everywhere = all(r.note == result.note for r in results if r.statistic == result.statistic)
            for remark in result.note.split("; "):
                key = result.block, remark, "" if everywhere else result.column
                found[key].append((" / ".join(dict.fromkeys(trail)), bool(above or result.row)))
        above.append(row)
    for (_, remark, column), places in found.items():
        # Many rows without a heading, such as a model's terms, are one analysis.
        many = len({place for place, headed in places if not headed}) > 2
        for place, headed in places:
            yield " / ".join(filter(None, (place * (headed or not many), column))), remark


def _label(row: Row) -> list[str]:
    return [" ".join(cell.text.split()) for cell in row.cells if cell.text and not cell.results]


def _left_out(works: list[Work]) -> Iterator[str]:
    """Where no row shows how many subjects were analysed, a footnote says who was not."""
    blocks: dict[str, dict[str, None]] = defaultdict(dict)
    for work in works:
        if not work.shows("n", "used", "left_out"):
            counts = (r for r in work.all_results if r.statistic == "left_out" and r.value and not r.subgroup)
            if parts := [f"{r.value:g} in {' / '.join(filter(None, (r.row, r.column)))}" for r in counts]:
                blocks[some(parts, 8)][work.block.label or _WHOLE] = None
    yield from (f"Left out of {_listed(names)} for missing values: {who}." for who, names in blocks.items())
