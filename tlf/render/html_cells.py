"""What the page for browsing says of a cell: its results, method and filter, and the names that trace it."""

import json
from collections.abc import Hashable, Sequence
from typing import TypeVar

from tlf.model import cell_addresses
from tlf.model.conditions import Condition, condition_sql
from tlf.model.results import Result
from tlf.model.table import Table

T = TypeVar("T", bound=Hashable)


def details_json(id: str, tables: Sequence[Table]) -> str:
    """Writes the data about an output's cells that index_page.js reads.

    To keep the page small, each text and each condition stands once in a list, and is referred to by its place there.
    """
    texts: dict[str, int] = {}
    pages = cell_addresses.addresses(cell_addresses.page_choices(tables)).values() if len(tables) > 1 else [""]
    details = [
        None if table.drawing else _table_details(table, page, texts) for table, page in zip(tables, pages, strict=True)
    ]
    output = {"texts": list(texts), "id": id, "tables": details}
    content = json.dumps(output, separators=(",", ":"), ensure_ascii=False)
    return content.replace("<", r"\u003c")  # so that no text can end the element


def _place_of(item: T, places: dict[T, int]) -> int:
    """Gives an item's place in a list, to which it is added if it is new."""
    return places.setdefault(item, len(places))


def _table_details(table: Table, page: str, texts: dict[str, int]) -> dict[str, object]:
    conditions: dict[tuple[int, ...], int] = {}

    def condition_place(condition: Condition) -> int:
        # The pieces only keep the page small, and need not be terms: index_page.js joins them again by " and ".
        pieces = condition_sql(condition).split(" and ") if condition else []
        return _place_of(tuple(_place_of(piece, texts) for piece in pieces), conditions)

    def cell_details(results: Sequence[Result]) -> list[object]:
        """Gives the method, the conditions on subjects and records, the statistics, their values, and any note."""
        first = results[0]
        statistics = _place_of(" ".join(result.statistic for result in results), texts)
        method = _place_of(_method_text(first), texts)
        values = [_json_number(result.value) for result in results]
        details = [method, condition_place(first.subjects), condition_place(first.records), statistics, values]
        if note := "; ".join(dict.fromkeys(result.note for result in results if result.note)):
            details.append(_place_of(note, texts))
        return details

    is_listing = table.kind == "listing"
    rows = {}
    for number, address in cell_addresses.addresses([] if is_listing else cell_addresses.row_choices(table)).items():
        cells = enumerate(table.rows[number - 1].cells, 1)
        rows[number] = [address, {column: cell_details(cell.results) for column, cell in cells if cell.results}]
    headings = cell_addresses.sized_headings(table)
    addresses = cell_addresses.addresses([heading.choice for heading in headings])
    return {
        "page": page,
        "listing": is_listing,
        "columns": cell_addresses.addresses(cell_addresses.column_choices(table)),
        "headings": {f"{heading.level},{heading.place}": addresses[heading.choice.number] for heading in headings},
        "rows": rows,
        "conditions": list(conditions),
    }


def _method_text(result: Result) -> str:
    """Words what was computed, such as "cox of AVAL in ADTTE against Placebo"."""
    about = {"of": result.variable, "in": result.dataset, "for subgroup": result.subgroup, "against": result.versus}
    return " ".join([result.method, *(f"{word} {text}" for word, text in about.items() if text)])


def _json_number(value: float | None) -> float | None:
    """Gives a whole number as an int, which is written without ".0", unless it is too long for that."""
    if value is not None and value % 1 == 0 and abs(value) < 1e15:
        return int(value)
    return value
