"""Warnings about what runs without fault, and yet is probably not what was meant."""

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, index_in, sorted_with_ties
from sdtm2adam.derive.inputs.inputs import Inputs
from sdtm2adam.expressions.tree import Across, Call, Constant, FromSource, Lookup, Node, Own, Ranged, walk
from sdtm2adam.formats.read import TEXT_ENDINGS
from sdtm2adam.runtime.problems import Problem, counted, suggest
from sdtm2adam.workbook.spec import folded

if TYPE_CHECKING:
    from sdtm2adam.derive.engine import Engine


def unmatchable_texts(engine: "Engine", frame: Frame, node: Node, ranged: Frame | None = None) -> Iterator[str]:
    """A text that a variable is compared with, and that differs from a value in letter case or is not in its list."""
    for part in walk(node):
        if isinstance(part, Across):
            yield from unmatchable_texts(engine, frame, part.call, engine.frame(part.dataset))
        elif isinstance(part, Call) and part.name in ("=", "<>", "in"):
            texts = [arg.value for arg in part.args if isinstance(arg, Constant) and isinstance(arg.value, str)]
            leaf = next((arg for arg in part.args if isinstance(arg, Own | Lookup | Ranged | FromSource)), None)
            if texts and leaf:
                listed, values = _possible(engine, frame, leaf, ranged)
                name, known = "block()" if leaf.variable == BLOCK else leaf.variable, {*listed, *values}
                for text in (text for text in texts if text not in known):
                    if listed or folded(text) in map(folded, values):
                        yield f"{name} is never '{text}'.{suggest(text, sorted(known))}"


def _possible(
    engine: "Engine", frame: Frame, leaf: Own | Lookup | Ranged | FromSource, ranged: Frame | None
) -> tuple[list[str], list[str]]:
    """The terms that the workbook lists for a text variable, and the values that it has."""
    if leaf.variable == BLOCK:
        return engine.spec.blocks(frame.title), []
    holder = engine.frame(leaf.dataset) if isinstance(leaf, Lookup) else ranged if isinstance(leaf, Ranged) else frame
    holders = [origin.source for origin in frame.reads] if isinstance(leaf, FromSource) else [holder]
    listed, values = [], []
    for one in dict.fromkeys(filter(None, holders)):
        if leaf.variable in one.columns and (column := one.column(leaf.variable)).type == pa.string():
            codelist = engine.catalog.codelist(one.name, leaf.variable).upper()
            listed += [term.term for term in engine.spec.codelists.get(codelist, [])]
            values += column.coded().values.drop_null().to_pylist()
    return listed, values


def unread_extracts(inputs: Inputs, read: Iterable[str]) -> Iterator[Problem]:
    raw = {path for name, entry in inputs.found.items() if name.startswith("RAW.") for path in entry.paths}
    for path in sorted(path for path in raw - set(inputs.used(read)) if path.suffix.lower() not in TEXT_ENDINGS):
        yield Problem(inputs.place(path), "no dataset reads this extract. Map it, or move it away.", "warning")


def doubtful_records(engine: "Engine", name: str, enrolled: str, identified: Collection[str]) -> Iterator[Problem]:
    """Of an input or a dataset: rows that stand twice in an extract, and subjects who are not in `enrolled`.

    `identified` are the extracts that have had their USUBJID made.
    """
    catalog = engine.catalog

    def has_subject(one: str) -> bool:
        own = catalog.variables(one) if catalog.is_derived(one) else engine.inputs.variables(one)
        return one in identified or SUBJECT in own

    def frame_of(one: str) -> Frame:
        engine.derive(*[(one, SUBJECT)] * (one in identified or catalog.is_derived(one)))
        return engine.frame(one)

    # A derived dataset is looked at only where it makes its own USUBJID; else its source has been.
    if not has_subject(name) or (catalog.is_derived(name) and all(map(has_subject, catalog.sources(name)))):
        return
    frame = frame_of(name)
    if name.startswith("RAW.") and frame.size:
        order, tied = sorted_with_ties(map(frame.column, frame.columns))
        if len(twice := np.sort(order[tied])):
            where = f"{counted(len(twice), 'row')} (first on {frame.position(twice[0])})"
            yield Problem(frame.file, f"{where}: the same as another in every cell. Check for double entry.", "warning")
    if not enrolled or not has_subject(enrolled) or name in catalog.sources(enrolled):
        return
    if len(strangers := np.flatnonzero(index_in(frame.column(SUBJECT), frame_of(enrolled).columns[SUBJECT]) < 0)):
        yield Problem(
            frame.file or engine.spec.datasets[name].at("name"),
            f"the subject of {counted(len(strangers), 'record')} (first {frame.describe(strangers[0])}) is not in "
            "DM, so they count for nobody. Correct the identifier.",
            "warning",
        )
