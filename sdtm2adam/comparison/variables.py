"""Compares the variables of two datasets: which were renamed, and how their attributes and their order differ."""

from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from sdtm2adam.comparison.columns import ColumnPair
from sdtm2adam.comparison.common_type import format_of, pair_columns
from sdtm2adam.comparison.differences import ComparedItem
from sdtm2adam.comparison.matching import RecordMatch
from sdtm2adam.comparison.options import QcOptions
from sdtm2adam.comparison.order import out_of_order
from sdtm2adam.comparison.sides import Side
from sdtm2adam.formats.dataset import SECONDS_PER_DAY
from sdtm2adam.runtime.problems import first_few

_SAMPLE = 2_000  # records on which a renaming is judged
_FULL_NUMBER = 8  # bytes of a SAS number


def find_renamed(
    a: Side, b: Side, only_a: Sequence[str], only_b: Sequence[str], match: RecordMatch, options: QcOptions
) -> dict[str, str]:
    """Pairs the variables of one side only that seem to be the same under another name. Returns A's names to B's."""
    if not only_a or not only_b:
        return {}
    matched = len(match.rows_a)
    rows = np.unique(np.linspace(0, matched - 1, min(matched, _SAMPLE)).astype(int))
    a, b = a.subset(only_a, match.rows_a[rows]), b.subset(only_b, match.rows_b[rows])
    candidates = []
    for name_a in only_a:
        for name_b in only_b:
            score = _renaming_score(a, b, name_a, name_b, options)
            if score is not None:
                candidates.append((-score, name_a, name_b))
    renamed: dict[str, str] = {}
    for _, name_a, name_b in sorted(candidates):
        if name_a not in renamed and name_b not in renamed.values():
            renamed[name_a] = name_b
    return renamed


def _renaming_score(a: Side, b: Side, name_a: str, name_b: str, options: QcOptions) -> float | None:
    """Scores two variables of aligned sides as one under two names. Returns None if they are too unlike.

    The fewer the values that agree, the more alike the names or labels must be.
    """
    label_a, label_b = a.dataset.attributes_of(name_a).label, b.dataset.attributes_of(name_b).label
    likeness = max(_likeness(name_a, name_b), _likeness(label_a, label_b))
    pair = pair_columns(a, b, name_a, name_b, options)
    filled = ~(pair.a.missing() & pair.b.missing())
    agreement = 1 - len(pair.unequal(options.tolerance)[0]) / int(filled.sum()) if filled.any() else 0
    distinct = len(np.unique(pair.codes[: pair.a.size]))  # flags and constants agree by chance
    if (
        likeness == 1
        or (agreement == 1 and distinct > 1)
        or (agreement >= 0.8 and (likeness >= 0.8 or distinct > 5))
        or (agreement >= 0.5 and likeness >= 0.6 and distinct > 2)
    ):
        return agreement + likeness / 2
    return None


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first.lower(), second.lower()).ratio() if first and second else 0


def compare_attributes(item: ComparedItem, a: Side, b: Side, pairs: Sequence[ColumnPair]) -> None:
    """Adds the differences in types, labels, lengths and formats, as far as both sides can hold them."""
    add = item.differences.add
    held = [name for name in ("label", "format", "informat") if a.holds(name) and b.holds(name)]
    both_labelled = all(side.is_sas or side.dataset.label for side in (a, b))
    if both_labelled and a.dataset.label.rstrip() != b.dataset.label.rstrip():
        add("label", "of the dataset", a=a.dataset.label, b=b.dataset.label)
    for pair in pairs:
        if a.has_types and b.has_types and _types_differ(a, b, pair):
            add("type", "", column=pair.name, a=pair.a.kind, b=pair.b.kind)
        in_a, in_b = a.dataset.attributes_of(pair.a.name), b.dataset.attributes_of(pair.b.name)
        if "label" in held and in_a.label.rstrip() != in_b.label.rstrip():
            add("label", "", column=pair.name, a=in_a.label, b=in_b.label)
        if in_a.length and in_b.length and in_a.length != in_b.length:
            add("length", "", column=pair.name, a=str(in_a.length), b=str(in_b.length))
        elif a.is_sas and b.is_sas and not (in_a.length or in_b.length) and in_a.short != in_b.short:
            add("length", "", column=pair.name, a=str(in_a.short or _FULL_NUMBER), b=str(in_b.short or _FULL_NUMBER))
        if "format" in held and format_of(in_a.format) != format_of(in_b.format):
            add("format", "", column=pair.name, a=in_a.format, b=in_b.format)
        if "informat" in held and format_of(in_a.informat) != format_of(in_b.informat):
            add("informat", "", column=pair.name, a=in_a.informat, b=in_b.informat)
    _note_lacking(item, "A", a, other=b)
    _note_lacking(item, "B", b, other=a)
    recased = [pair.name for pair in pairs if pair.name != pair.b.name and pair.name.upper() == pair.b.name.upper()]
    if recased:
        item.notes.append(f"Names in another letter case are the same variable: {first_few(recased)}.")


def _note_lacking(item: ComparedItem, letter: str, side: Side, other: Side) -> None:
    lacking = ["types"] if other.has_types and not side.has_types else []
    lacking += [f"{name}s" for name in ("label", "length", "format") if other.holds(name) and not side.holds(name)]
    if lacking:
        item.notes.append(f"Not compared, since {letter} has none: {', '.join(lacking)}.")


def _types_differ(a: Side, b: Side, pair: ColumnPair) -> bool:
    kinds = {pair.a.kind, pair.b.kind}
    # To SAS a date is a number, and its format is compared.
    if len(kinds) == 1 or (a.is_sas and b.is_sas and "text" not in kinds):
        return False
    for side, column in ((a, pair.a), (b, pair.b)):
        # pandas makes up a type for an empty column, and holds dates as datetimes.
        if side.is_frame and column.missing().all():
            return False
        if side.is_frame and kinds == {"date", "datetime"} and column.kind == "datetime":
            times_of_day = np.asarray(column.numbers) % SECONDS_PER_DAY
            return bool(np.nansum(times_of_day) > 0)
    return True


def compare_order(item: ComparedItem, a: Side, b: Side, pairs: Sequence[ColumnPair]) -> None:
    """Adds a difference for each variable that has moved. `pairs` are in A's order."""
    position_a = {name: position for position, name in enumerate(a.names, 1)}
    position_b = {name: position for position, name in enumerate(b.names, 1)}
    for index in out_of_order([position_b[pair.b.name] for pair in pairs]):
        name_a, name_b = pairs[index].a.name, pairs[index].b.name
        item.differences.add("order", "position", column=name_a, a=str(position_a[name_a]), b=str(position_b[name_b]))
