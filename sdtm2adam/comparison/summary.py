"""A comparison in a few lines, for the terminal."""

from collections import Counter
from collections.abc import Iterator

from sdtm2adam.comparison.differences import Part
from sdtm2adam.comparison.outcome import ComparisonOutcome, Group
from sdtm2adam.formats.qc_report.escapes import printable, visible
from sdtm2adam.runtime.problems import some

_GROUPS, _EXAMPLES, _EXAMPLES_OF_RECORDS, _NAMES = 30, 10, 3, 40
_MOST_LINES, _LINE, _WIDEST = 100, 118, 70


def summary(comparison: ComparisonOutcome) -> str:
    lines, equal = [], []
    for part in comparison.parts:
        groups = sorted((group for group in comparison.groups if group.item == part.name), key=lambda g: bool(g.reason))
        if not groups and len(comparison.parts) > 1:
            equal.append(part)
            continue
        lines += [f"{part.name}: {part.extent}".removesuffix(": "), *(f"  note: {note}" for note in part.notes)]
        lines += [line for group in groups[:_GROUPS] for line in _lines(comparison, part, group)]
        if rest := sum(len(group.numbers) for group in groups[_GROUPS:]):
            lines.append(f"  and {rest:,} more, which --report lists")
    if len(lines) > _MOST_LINES and len(comparison.parts) - len(equal) > 1:
        lines = [*_in_brief(comparison), "For the differences themselves, use --report, or compare two files."]
    if equal:
        lines.append(f"No difference in {some((part.name for part in equal), _NAMES)}")
        notes = list(dict.fromkeys(note for part in equal for note in part.notes))
        lines += [f"  note ({some(p.name for p in equal if note in p.notes)}): {note}" for note in notes[:_NAMES]]
        lines += [f"  and {len(notes) - _NAMES:,} more notes, which --report lists"] * (len(notes) > _NAMES)
    return "\n".join(map(printable, [*lines, comparison.verdict]))


def _in_brief(comparison: ComparisonOutcome) -> Iterator[str]:
    counts: dict[str, Counter[str]] = {}
    for group in comparison.groups:
        kind = f"{group.kind} [accepted: {group.reason}]" if group.reason else group.kind
        counts.setdefault(group.item, Counter())[kind] += len(group.numbers)
    for item, kinds in counts.items():
        yield f"{item}: " + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())


def _lines(comparison: ComparisonOutcome, part: Part, group: Group) -> Iterator[str]:
    size = len(group.numbers)
    share = f"{size:,}" if size > 1 else ""
    if part.compared and group.column:
        share = f"all {size:,}" if size == part.compared > 1 else f"{size:,} of {part.compared:,}"
    largest = f"by up to {group.largest:.6g}" if group.largest and size > 1 and not group.pattern else ""
    heading = _joined(f"{group.kind} {group.column}".strip(), ", ".join(filter(None, [share, group.pattern, largest])))
    heading += f" [accepted: {group.reason}]" * bool(group.reason)
    rows = comparison.differences.iloc[group.numbers[:_NAMES]].to_numpy(object)
    if all(row == a == b == "" for _, _, row, _, a, b, *_ in rows):
        yield "  " + _joined(heading, ", ".join(rows[:, 3]) + f" and {size - len(rows):,} more" * (size > len(rows)))
        return
    examples = []
    for _, _, row, column, a, b, *_ in rows[
        : _EXAMPLES_OF_RECORDS if group.column or group.kind == "record" else _EXAMPLES
    ]:
        place = " | ".join(filter(None, [visible(row), "" if group.column else column]))
        examples.append(_joined(place, "" if a == b == "" else " against ".join(_quoted(text_of(a), text_of(b)))))
    if size == 1 and len(line := _joined(heading, *examples)) < _LINE:
        yield f"  {line}"
    else:
        yield f"  {heading}"
        yield from (f"      {example}" for example in examples)
        yield from [f"      and {size - len(examples):,} more"] * (size > len(examples))


def _joined(*texts: str) -> str:
    return ": ".join(filter(None, texts))


def text_of(value: object) -> str | None:
    """pandas has several ways to hold a missing text."""
    return value if isinstance(value, str) else None


def _quoted(a: str | None, b: str | None) -> Iterator[str]:
    """Long texts are shown from shortly before the place where they part."""
    x, y = a or "", b or ""
    parting = next((n for n, (p, q) in enumerate(zip(x, y, strict=False)) if p != q), min(len(x), len(y)))
    start = max(parting - 20, 0) if max(len(x), len(y)) > _WIDEST else 0
    for text in (a, b):
        if text is None:
            yield visible(None)
        else:
            end = start + _WIDEST
            yield '"' + "..." * bool(start) + visible(text[start:end]) + "..." * (len(text) > end) + '"'
