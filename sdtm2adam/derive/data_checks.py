"""Warnings about what runs without fault, and yet is probably not what was meant."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT, Frame, index_in, sorted_with_ties
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.inputs import Inputs
from sdtm2adam.formats.read import TEXT_ENDINGS
from sdtm2adam.runtime.problems import Problem, counted


def unread_extracts(inputs: Inputs, read: Iterable[str]) -> Iterator[Problem]:
    raw = {path for name, entry in inputs.found.items() if name.startswith("RAW.") for path in entry.paths}
    for path in sorted(path for path in raw - set(inputs.used(read)) if path.suffix.lower() not in TEXT_ENDINGS):
        yield Problem(inputs.place(path), "no dataset reads this extract. Map it, or move it away.", "warning")


def doubtful_records(engine: Engine, name: str, enrolled: str, identified: Collection[str]) -> Iterator[Problem]:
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
