"""The variables of two datasets: which were renamed, and how their attributes and their order differ."""

from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from sdtm2adam.comparison.columns import Pair
from sdtm2adam.comparison.common_type import format_of, pair_of
from sdtm2adam.comparison.differences import Part
from sdtm2adam.comparison.matching import Match
from sdtm2adam.comparison.options import Rules
from sdtm2adam.comparison.order import out_of_order
from sdtm2adam.comparison.sides import Side
from sdtm2adam.runtime.problems import some

_SAMPLE = 2_000


def renamed(
    a: Side, b: Side, only_a: Sequence[str], only_b: Sequence[str], found: Match, rules: Rules
) -> dict[str, str]:
    """A's names to B's. The fewer the values that agree, the more alike the names or labels must be."""
    if not only_a or not only_b:
        return {}
    rows = np.unique(np.linspace(0, len(found.a) - 1, min(len(found.a), _SAMPLE)).astype(int))
    a, b = a.some(only_a, found.a[rows]), b.some(only_b, found.b[rows])
    scores = []
    for x in only_a:
        for y in only_b:
            labels = a.dataset.attributes_of(x).label.lower(), b.dataset.attributes_of(y).label.lower()
            likeness = max(_likeness(x.lower(), y.lower()), _likeness(*labels))
            pair = pair_of(a, b, x, y, rules)
            filled = ~(pair.a.missing() & pair.b.missing())
            agreement = 1 - len(pair.unequal(rules.tolerance)[0]) / filled.sum() if filled.any() else 0
            variety = len(np.unique(pair.codes[: len(rows)]))
            if (
                likeness == 1
                or (agreement == 1 and variety > 1)
                or (agreement >= 0.8 and (likeness >= 0.8 or variety > 5))
                or (agreement >= 0.5 and likeness >= 0.6 and variety > 2)
            ):
                scores.append((-agreement - likeness / 2, x, y))
    chosen: dict[str, str] = {}
    for _, x, y in sorted(scores):
        if x not in chosen and y not in chosen.values():
            chosen[x] = y
    return chosen


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first, second).ratio() if first and second else 0


def compare_attributes(part: Part, a: Side, b: Side, pairs: Sequence[Pair]) -> None:
    add = part.differences.add
    held = [name for name in ("label", "length", "format", "informat") if a.holds(name) and b.holds(name)]
    if all(side.sas or side.dataset.label for side in (a, b)) and a.dataset.label.rstrip() != b.dataset.label.rstrip():
        add("label", "of the dataset", a=a.dataset.label, b=b.dataset.label)
    for pair in pairs:
        if a.typed and b.typed and _types_differ(a, b, pair):
            add("type", "", column=pair.name, a=pair.a.kind, b=pair.b.kind)
        x, y = a.dataset.attributes_of(pair.a.name), b.dataset.attributes_of(pair.b.name)
        if "label" in held and x.label.rstrip() != y.label.rstrip():
            add("label", "", column=pair.name, a=x.label, b=y.label)
        if x.length and y.length and x.length != y.length:
            add("length", "", column=pair.name, a=str(x.length), b=str(y.length))
        elif a.sas and b.sas and not (x.length or y.length) and x.short != y.short:
            add("length", "", column=pair.name, a=str(x.short or 8), b=str(y.short or 8))
        for name in ("format", "informat"):
            if name in held and format_of(getattr(x, name)) != format_of(getattr(y, name)):
                add(name, "", column=pair.name, a=getattr(x, name), b=getattr(y, name))
    for letter, side, other in (("A", a, b), ("B", b, a)):
        lacking = ["types"] * (other.typed and not side.typed)
        lacking += [f"{name}s" for name in ("label", "length", "format") if other.holds(name) and not side.holds(name)]
        if lacking:
            part.notes.append(f"Not compared, since {letter} has none: {', '.join(lacking)}.")
    if recased := [
        pair.name for pair in pairs if pair.name != pair.b.name and pair.name.upper() == pair.b.name.upper()
    ]:
        part.notes.append(f"Names in another letter case are the same variable: {some(recased)}.")


def _types_differ(a: Side, b: Side, pair: Pair) -> bool:
    kinds = {pair.a.kind, pair.b.kind}
    # To SAS a date is a number, and its format is compared.
    if len(kinds) == 1 or (a.sas and b.sas and "text" not in kinds):
        return False
    for side, column in ((a, pair.a), (b, pair.b)):
        # pandas makes up a type for an empty column, and holds dates as datetimes.
        if side.frame and column.missing().all():
            return False
        if side.frame and kinds == {"date", "datetime"} and column.kind == "datetime":
            return bool(np.nansum(np.asarray(column.numbers) % 86_400))
    return True


def compare_order(part: Part, a: Side, b: Side, pairs: Sequence[Pair]) -> None:
    in_a, in_b = ({name: n for n, name in enumerate(side.dataset.table.column_names, 1)} for side in (a, b))
    for index in out_of_order([in_b[pair.b.name] for pair in pairs]):
        pair = pairs[index]
        part.differences.add("order", "position", column=pair.name, a=str(in_a[pair.name]), b=str(in_b[pair.b.name]))
