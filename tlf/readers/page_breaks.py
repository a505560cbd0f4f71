"""Undoes what page breaks do to a table's rows, so that two paginations of it read alike."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from tlf.model.document import Box
from tlf.model.shell_style import RowLook
from tlf.model.table import Row
from tlf.readers.columns import index_at
from tlf.readers.wording import CONTINUED

_REST = "(continued) "


@dataclass
class Entry:
    texts: list[str]
    look: RowLook
    opens: bool = False  # a later page


def mended(entries: Sequence[Entry], stub: int | None) -> list[Entry]:
    """`stub` is None for a listing."""
    kept: list[Entry] = []
    page, top = entries[0].look.page if entries else 0, False
    for entry in entries:
        top, page, texts = top or entry.look.page != page, entry.look.page, entry.texts
        if top and any(text.startswith(_REST) for text in texts):
            _append_rest(kept[-1], entry)
        elif kept and _is_repeated(entry, kept, 1 if stub is None else stub + 1, top):
            continue
        else:
            if top:
                labels = 1 if stub is None else stub + 1
                texts[:labels] = [CONTINUED.sub("", text) for text in texts[:labels]]
            kept.append(Entry(texts, entry.look, top))
        top = False
    if any(entry.opens for entry in kept):
        _blank_repeats(kept, stub)
    return kept


def _is_repeated(entry: Entry, earlier: Sequence[Entry], labels: int, top: bool) -> bool:
    """Whether it only says again under which heading the rows go on."""
    texts = entry.texts
    heading = not any(texts[labels:])
    if not (top or heading):
        return False
    plain = [*(CONTINUED.sub("", text) for text in texts[:labels]), *texts[labels:]]
    if plain != texts:
        return (top and heading) or any(other.texts == plain for other in earlier)
    if not (top and heading and any(earlier[-1].texts[labels:])):
        return False
    peers = (e for e in reversed(earlier) if not any(e.texts[labels:]) and _place(e) <= _place(entry))
    return next((peer.texts == texts for peer in peers), False)


def _place(entry: Entry) -> tuple[int, int]:
    p = entry.look.band.boxes[0].paragraph
    return p.left, len(p.text) - len(p.text.lstrip())


def _append_rest(first: Entry, rest: Entry) -> None:
    for column, text in enumerate(rest.texts):
        if text.startswith(_REST):
            head, tail = first.texts[column], text.removeprefix(_REST)
            box = rest.look.band.boxes[index_at(rest.look.band, column)]
            first.texts[column] = head + " " * (not _breaks_word(head, tail, box)) + tail


def _breaks_word(head: str, tail: str, box: Box) -> bool:
    """Whether the line would have ended there without a space, as it does in a word that is wider than its column."""
    p, word = box.paragraph, head.rpartition(" ")[2]
    width = box.width - box.padding[1] - box.padding[3] - p.left - p.hanging
    lines = p.font.wrap(word + tail, width)
    return len(word) in accumulate(map(len, lines))


def _blank_repeats(entries: list[Entry], stub: int | None) -> None:
    groups = _group_count(entries, stub)
    current = [""] * groups
    for entry in entries:
        repeating = entry.opens
        for column, text in enumerate(entry.texts[:groups]):
            if repeating and text == current[column]:
                entry.texts[column] = ""
            elif text:
                repeating, current[column:] = False, [text, *[""] * (groups - column - 1)]


def _group_count(entries: Sequence[Entry], stub: int | None) -> int:
    """The leading columns in which a value is printed once for its run of rows."""
    inner = [(a.texts, b.texts) for a, b in pairwise(entries) if not b.opens]
    most = len(entries[0].texts) - 1 if stub is None else stub
    for column in range(most):
        if any(b[column] and a[column] == b[column] and not any(b[:column]) for a, b in inner):
            return column
        # In a listing, a column with missing values must not pass for a group.
        once = any(not b[column] for _, b in inner)
        nested = not column or all(entry.texts[column] for entry in entries if entry.texts[column - 1])
        if stub is None and not (once and nested):
            return column
    return most


def regrouped(rows: Sequence[Row], entries: Sequence[Entry], stub: int) -> tuple[Row, ...]:
    """A blank row at the edge of a page may be dropped or added. Rows of the same kind within a page tell."""

    def kind(index: int) -> tuple[object, ...]:
        row = rows[index]
        return row.indent, row.is_heading(stub), bool(row.cells[0].text)

    if not any(row.starts_group for row in rows):
        return tuple(rows)
    seen = defaultdict(set)
    for index in range(1, len(rows)):
        if not entries[index].opens:
            seen[kind(index)].add(rows[index].starts_group)
    return tuple(
        replace(row, starts_group=True in seen[kind(index)]) if entry.opens and len(seen[kind(index)]) == 1 else row
        for index, (row, entry) in enumerate(zip(rows, entries, strict=True))
    )
