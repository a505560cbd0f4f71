"""What the page for browsing says of a cell: its results, method and filter, and the names that trace it."""

import json
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, TypeVar

from tlf.model import cell_addresses
from tlf.model.conditions import Condition, condition_sql
from tlf.model.table import Table

if TYPE_CHECKING:
    from tlf.model.results import Result

T = TypeVar("T", bound=Hashable)


def details_json(id: str, tables: Sequence[Table]) -> str:
    """For browser.js. Texts, conditions and the terms of these stand once, and are referred to by number."""
    texts: dict[str, int] = {}
    pages = cell_addresses.addresses(cell_addresses.page_choices(tables)).values() if len(tables) > 1 else [""]
    own = [None if t.drawing else _table(t, page, texts) for t, page in zip(tables, pages, strict=True)]
    content = json.dumps({"texts": list(texts), "id": id, "tables": own}, separators=(",", ":"), ensure_ascii=False)
    return content.replace("<", r"\u003c")  # so that no text can end the element


def _number(item: T, known: dict[T, int]) -> int:
    return known.setdefault(item, len(known))


def _table(table: Table, page: str, texts: dict[str, int]) -> dict[str, object]:
    conditions: dict[tuple[int, ...], int] = {}

    def condition(terms: Condition) -> int:
        # The pieces only keep the page small, and need not be terms: browser.js joins them again by " and ".
        text = condition_sql(terms)
        return _number(tuple(_number(piece, texts) for piece in text.split(" and ") if text), conditions)

    def cell(results: "Sequence[Result]") -> list[object]:
        first = results[0]
        about = {"of": first.variable, "in": first.dataset, "for subgroup": first.subgroup, "against": first.versus}
        method = " ".join([first.method, *(f"{word} {text}" for word, text in about.items() if text)])
        note = "; ".join(dict.fromkeys(result.note for result in results if result.note))
        values = [None if (v := r.value) is None else int(v) if v % 1 == 0 and abs(v) < 1e15 else v for r in results]
        statistics = _number(" ".join(result.statistic for result in results), texts)
        found = [_number(method, texts), condition(first.subjects), condition(first.records), statistics, values]
        return [*found, _number(note, texts)] if note else found

    listing = table.kind == "listing"
    rows = {
        number: [name, {at: cell(c.results) for at, c in enumerate(table.rows[number - 1].cells, 1) if c.results}]
        for number, name in cell_addresses.addresses([] if listing else cell_addresses.row_choices(table)).items()
    }
    sized = cell_addresses.sized_headings(table)
    headings = cell_addresses.addresses([heading.choice for heading in sized])
    return {
        "page": page,
        "listing": listing,
        "columns": cell_addresses.addresses(cell_addresses.column_choices(table)),
        "headings": {f"{heading.level},{heading.place}": headings[heading.choice.number] for heading in sized},
        "rows": rows,
        "conditions": list(conditions),
    }
