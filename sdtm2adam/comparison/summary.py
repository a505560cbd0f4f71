"""Words a comparison in a few lines, for the terminal."""

from collections import Counter
from collections.abc import Iterator

from sdtm2adam.comparison.differences import ComparedItem
from sdtm2adam.comparison.outcome import ComparisonOutcome, DifferenceGroup, text_or_none
from sdtm2adam.formats.qc_report.escapes import MISSING, printable, visible
from sdtm2adam.runtime.problems import first_few

_MOST_LINES, _MOST_GROUPS, _MOST_NAMES = 100, 30, 40
_MOST_EXAMPLES, _MOST_RECORDS = 10, 3  # of a group
_LINE_WIDTH, _WIDEST_VALUE, _CONTEXT = 118, 70, 20  # characters


def summarise(comparison: ComparisonOutcome) -> str:
    """Returns the items that differ with examples, then those that are equal, then the verdict."""
    lines: list[str] = []
    equal_items = []
    for item in comparison.items:
        groups = [group for group in comparison.groups if group.item == item.name]
        if groups or len(comparison.items) == 1:
            lines += _item_lines(comparison, item, groups)
        else:
            equal_items.append(item)
    if len(lines) > _MOST_LINES and len(comparison.items) - len(equal_items) > 1:
        lines = [*_counts_only(comparison), "For the differences themselves, use --report, or compare two files."]
    if equal_items:
        lines += _equal_lines(equal_items)
    return "\n".join(map(printable, [*lines, comparison.verdict]))


def _item_lines(comparison: ComparisonOutcome, item: ComparedItem, groups: list[DifferenceGroup]) -> Iterator[str]:
    yield f"{item.name}: {item.extent}" if item.extent else item.name
    for note in item.notes:
        yield f"  note: {note}"
    accepted_last = sorted(groups, key=lambda group: bool(group.reason))
    for group in accepted_last[:_MOST_GROUPS]:
        yield from _group_lines(comparison, item, group)
    if rest := sum(len(group.rows) for group in accepted_last[_MOST_GROUPS:]):
        yield f"  and {rest:,} more, which --report lists"


def _equal_lines(items: list[ComparedItem]) -> Iterator[str]:
    yield f"No difference in {first_few((item.name for item in items), _MOST_NAMES)}"
    notes = list(dict.fromkeys(note for item in items for note in item.notes))
    for note in notes[:_MOST_NAMES]:
        yield f"  note ({first_few(item.name for item in items if note in item.notes)}): {note}"
    if len(notes) > _MOST_NAMES:
        yield f"  and {len(notes) - _MOST_NAMES:,} more notes, which --report lists"


def _counts_only(comparison: ComparisonOutcome) -> Iterator[str]:
    """Yields a line for each item that differs, with its count of each kind of difference."""
    counts: dict[str, Counter[str]] = {}
    for group in comparison.groups:
        counts.setdefault(group.item, Counter())[group.kind + _acceptance(group)] += len(group.rows)
    for item, kinds in counts.items():
        yield f"{item}: " + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())


def _acceptance(group: DifferenceGroup) -> str:
    return f" [accepted: {group.reason}]" if group.reason else ""


def _group_heading(item: ComparedItem, group: DifferenceGroup) -> str:
    size, details = len(group.rows), []
    if group.column and item.matched_records:
        everywhere = size == item.matched_records and size > 1
        details.append(f"all {size:,}" if everywhere else f"{size:,} of {item.matched_records:,}")
    elif size > 1:
        details.append(f"{size:,}")
    if group.pattern:
        details.append(group.pattern)
    elif group.largest and size > 1:
        details.append(f"by up to {group.largest:.6g}")
    return _with_colons(f"{group.kind} {group.column}".strip(), ", ".join(details)) + _acceptance(group)


def _group_lines(comparison: ComparisonOutcome, item: ComparedItem, group: DifferenceGroup) -> Iterator[str]:
    size, heading = len(group.rows), _group_heading(item, group)
    fields = [comparison.terms.row, comparison.terms.column, "a", "b"]
    differences = comparison.differences.iloc[group.rows[:_MOST_NAMES]][fields].to_numpy(object)
    if all(row == a == b == "" for row, _, a, b in differences):  # there are only names to give, as of variables
        names = ", ".join(column for _, column, _, _ in differences)
        if size > len(differences):
            names += f" and {size - len(differences):,} more"
        yield f"  {_with_colons(heading, names)}"
        return
    most = _MOST_RECORDS if group.column or group.kind == "record" else _MOST_EXAMPLES
    examples = []
    for row, column, a, b in differences[:most]:
        place = " | ".join(filter(None, [visible(row), "" if group.column else column]))
        values = "" if a == b == "" else _contrast(text_or_none(a), text_or_none(b))
        examples.append(_with_colons(place, values))
    single_line = _with_colons(heading, *examples)
    if size == 1 and len(single_line) < _LINE_WIDTH:
        yield f"  {single_line}"
        return
    yield f"  {heading}"
    for example in examples:
        yield f"      {example}"
    if size > len(examples):
        yield f"      and {size - len(examples):,} more"


def _with_colons(*texts: str) -> str:
    return ": ".join(filter(None, texts))


def _contrast(a: str | None, b: str | None) -> str:
    """Quotes two values against each other. Long texts are shown from shortly before the place where they part."""
    texts, start = [a or "", b or ""], 0
    if max(map(len, texts)) > _WIDEST_VALUE:
        start = max(_shared_start(*texts) - _CONTEXT, 0)
    return f"{_excerpt(a, start)} against {_excerpt(b, start)}"


def _shared_start(a: str, b: str) -> int:
    """Counts the characters before the first in which two texts differ."""
    for index, (in_a, in_b) in enumerate(zip(a, b, strict=False)):
        if in_a != in_b:
            return index
    return min(len(a), len(b))


def _excerpt(text: str | None, start: int) -> str:
    if text is None:
        return MISSING
    end = start + _WIDEST_VALUE
    before = "..." if start else ""
    after = "..." if len(text) > end else ""
    return f'"{before}{visible(text[start:end])}{after}"'
