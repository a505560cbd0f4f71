"""Comparing two datasets of a million records and 23 variables, beside reading both.

The reading is `sdtm2adam.read_dataset` of the same two transport files. The comparison is `sdtm2adam.compare` on
their paths, so its time includes reading and hashing them, and inferring the keys.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.measure import Ratio, require, timed
from benchmarks.records import KEYS, laboratory
from sdtm2adam import compare, read_dataset
from sdtm2adam.formats.write import file_pieces
from sdtm2adam.store.publish import write_atomically


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    dataset, rng = laboratory(round(1_000_000 * scale)), np.random.default_rng(2)
    other, planted = _with_differences(dataset.table, rng)
    a, b = scratch / "a.xpt", scratch / "b.xpt"
    write_atomically(a, file_pieces(dataset, a.suffix, dt.datetime(2024, 1, 1)))
    for order, table in (("the same", other), ("shuffled", other.take(rng.permutation(len(other))))):
        write_atomically(b, file_pieces(replace(dataset, table=table), b.suffix, dt.datetime(2024, 1, 1)))
        reading, sizes = timed(lambda: [len(frame) for frame in (read_dataset(a), read_dataset(b))], runs=5)
        require(sizes == [len(dataset.table), len(table)], "the records that were read")
        comparing, found = timed(partial(compare, a, b), runs=5)
        reported = found.differences[["kind", "record", "variable"]].itertuples(index=False, name=None)
        require(sorted(reported) == sorted(planted), "the differences that were planted, and those found")
        yield Ratio(
            f"comparing two XPTs of {sizes[0]:,} records, in {order} order", "reading both", comparing, reading, 2
        )


def _with_differences(table: pa.Table, rng: np.random.Generator) -> tuple[pa.Table, list[tuple[str, str, str]]]:
    """Four variables each differ in one record of 1,000, and as many records are left out."""
    measured = np.flatnonzero(np.asarray(table["AVAL"].is_valid()))
    *chosen, left_out = rng.choice(measured, (5, max(len(table) // 1000, 1)), replace=False)
    changed = {
        "AVAL": pc.add(table["AVAL"], 0.01),
        "ADT": pc.add(table["ADT"].cast(pa.int32()), pa.scalar(1, pa.int32())).cast(pa.date32()),
        "ANRIND": pc.utf8_lower(table["ANRIND"]),
        "TRTA": pa.nulls(len(table), pa.string()),
    }

    def named(rows: np.ndarray) -> Iterator[str]:
        for record in table.select(KEYS).take(rows).to_pylist():
            yield "USUBJID={USUBJID}, PARAMCD={PARAMCD}, AVISITN={AVISITN:g}".format(**record)

    planted, other, records = [("record", name, "") for name in named(left_out)], table, np.arange(len(table))
    for (variable, values), rows in zip(changed.items(), chosen, strict=True):
        column = pc.if_else(np.isin(records, rows), values, table[variable])
        other = other.set_column(table.column_names.index(variable), variable, column)
        planted += [("value", name, variable) for name in named(rows)]
    return other.take(np.delete(records, left_out)), planted
