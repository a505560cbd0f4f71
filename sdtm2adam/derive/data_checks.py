"""Warns of inputs that build without fault, and yet are probably not what was meant."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT, Frame, index_in, sorted_with_ties
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.inputs import Inputs
from sdtm2adam.formats.read import TEXT_ENDINGS
from sdtm2adam.runtime.problems import Problem, counted


def unread_extracts(inputs: Inputs, read: Iterable[str]) -> Iterator[Problem]:
    """Warns of each file in raw/ that belongs to none of the inputs `read`. A text file may be a note, and passes."""
    extracts = {path for name, entry in inputs.available.items() if name.startswith("RAW.") for path in entry.paths}
    for path in sorted(extracts - set(inputs.files_of(read))):
        if path.suffix.lower() not in TEXT_ENDINGS:
            yield Problem(inputs.place(path), "no dataset reads this extract. Map it, or move it away.", "warning")


def duplicate_and_unenrolled_records(
    engine: Engine, name: str, enrolled: str, identified: Collection[str]
) -> Iterator[Problem]:
    """Warns of rows that stand twice in an extract, and of an input's or a dataset's subjects who are not enrolled.

    `enrolled` names DM, or is blank if there is none. `identified` are the extracts that have had their USUBJID made.
    """
    catalog = engine.catalog

    def has_subject(dataset: str) -> bool:
        variables = catalog.variables(dataset) if catalog.is_derived(dataset) else engine.inputs.variables(dataset)
        return dataset in identified or SUBJECT in variables

    def frame_with_subject(dataset: str) -> Frame:
        if dataset in identified or catalog.is_derived(dataset):
            engine.derive((dataset, SUBJECT))
        return engine.frame(dataset)

    # A derived dataset is looked at only where it makes its own USUBJID; else its source has been.
    if not has_subject(name) or (catalog.is_derived(name) and all(map(has_subject, catalog.sources(name)))):
        return
    frame = frame_with_subject(name)
    if name.startswith("RAW.") and frame.size:
        order, tied = sorted_with_ties(map(frame.column, frame.columns))
        duplicates = np.sort(order[tied])
        if len(duplicates):
            rows = f"{counted(len(duplicates), 'row')} (first on {frame.position(duplicates[0])})"
            yield Problem(frame.file, f"{rows}: the same as another in every cell. Check for double entry.", "warning")
    if not enrolled or not has_subject(enrolled) or name in catalog.sources(enrolled):
        return
    not_enrolled = np.flatnonzero(index_in(frame.column(SUBJECT), frame_with_subject(enrolled).columns[SUBJECT]) < 0)
    if len(not_enrolled):
        yield Problem(
            frame.file or engine.spec.datasets[name].at("name"),
            f"the subject of {frame.count_and_first(not_enrolled)} is not in DM, so they count for nobody. "
            "Correct the identifier.",
            "warning",
        )
