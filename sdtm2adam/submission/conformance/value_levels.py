"""Which records each row of ValueLevel with a codelist is for. Only the engine can run a Where Clause."""

from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.frame import Frame, true_rows
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.resolve import RECORDS, Resolver
from sdtm2adam.derive.names.where_clauses import where_clause
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError
from sdtm2adam.submission.conformance.arrays import Codes
from sdtm2adam.workbook.sheets.datasets import ValueLevel

Coverage = dict[tuple[str, str], list[tuple[str, Codes]]]  # by dataset and variable: codelists with their records


def coverage(
    engine: Engine, dataset: str, record_numbers: Callable[[Frame], Rows], finished: Collection[str]
) -> Coverage:
    """Finds the records of each row of ValueLevel with a codelist, in one dataset.

    A variable is left out if one of its conditions only documents, and cannot be run.
    """
    by_variable: Coverage = {}
    for variable in engine.spec.variables[dataset]:
        coded = [level for level in engine.spec.value_levels.get((dataset, variable), []) if level.codelist]
        if coded:
            with suppress(Invalid, Skipped, StudyError), engine.problems.without_warnings():
                engine.derive((dataset, RECORDS))
                frame = engine.frame(dataset)
                places = (record_numbers(frame) - 1).astype(np.int32)
                by_variable[dataset, variable] = [
                    (level.codelist, places[_records(engine, frame, level, finished)]) for level in coded
                ]
    return by_variable


def _records(engine: Engine, frame: Frame, level: ValueLevel, finished: Collection[str]) -> Rows:
    """Selects the records of a row's Block that meet its Where Clause."""
    rows = true_rows(pc.equal(pc.utf8_upper(frame.columns[BLOCK]), level.block.upper())) if level.block else None
    if not level.where:
        return engine.select(frame, None, rows)
    resolver = Resolver(engine.catalog, frame.name, level.name)
    condition = resolver.compile(level.cell("where"), where_clause(engine.spec, level.where))
    # A check must not set off the derivation of anything else.
    ready = {*finished, *engine.catalog.sources(frame.name)}
    if not all(name in ready or name.startswith(("SDTM.", "ADAM.")) for name, _ in condition.needs):
        raise Skipped
    engine.derive(*condition.needs)
    return engine.select(frame, condition, rows)
