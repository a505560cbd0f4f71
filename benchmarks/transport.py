"""Writing and reading a transport file of 600,000 records and 23 variables, beside pyreadstat and polars-readstat.

Each side writes from the frame that it works with, and reads into it; all read the same file. Ours writes as a
build does, with its checks and the file's SHA-256, and reads into pandas, as `sdtm2adam.read_dataset` does.
"""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyreadstat

from benchmarks.measure import Ratio, require, timed
from benchmarks.records import laboratory
from sdtm2adam import read_dataset
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import DEFAULT_FORMATS, kind_of
from sdtm2adam.formats.read import read
from sdtm2adam.store.publish import write_atomically


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    import polars as pl
    import polars_readstat

    dataset = laboratory(round(600_000 * scale))
    table, ours, first, second = dataset.table, *(scratch / f"{name}.xpt" for name in ("ours", "first", "second"))
    labels = {name: dataset.attributes_of(name).label for name in table.column_names}
    dates = {name: DEFAULT_FORMATS["date"] for name in table.column_names if kind_of(table[name]) == "date"}
    # pyreadstat converts dates one at a time, so it is given SAS's numbers, and leaves them so.
    numbered = pa.table(
        {name: xpt_writing.sas_numbers(table[name]) if name in dates else table[name] for name in labels}
    )
    # It also takes text a value at a time, which is fastest from Python's own strings.
    frame = numbered.to_pandas().astype({name: object for name in labels if kind_of(table[name]) == "text"})
    polars_frame = pl.from_arrow(table)
    named = {"table_name": dataset.name, "file_label": dataset.label}
    size = f"an XPT of {len(table):,} x {table.num_columns}"

    own, _ = timed(lambda: write_atomically(ours, xpt_writing.xpt_pieces(dataset, dt.datetime(2024, 1, 1))), runs=5)
    theirs, _ = timed(
        lambda: pyreadstat.write_xport(
            frame, first, column_labels=labels, variable_format=dates, file_format_version=5, **named
        ),
        patience=10,
    )
    yield Ratio(f"writing {size}", "pyreadstat", own, theirs, 1 / 5)
    theirs, _ = timed(
        lambda: polars_readstat.write_xpt(polars_frame, second, version=5, variable_labels=labels, **named), runs=5
    )
    for path in (ours, first, second):
        require(_same(read(path).table, table), f"what {path.name} holds")
    yield Ratio(f"writing {size}", "polars-readstat", own, theirs, 1)

    own, found = timed(lambda: read_dataset(ours), runs=5)
    require(_same(pa.Table.from_pandas(found), table), "what we read")
    theirs, (found, _) = timed(lambda: pyreadstat.read_xport(ours, disable_datetime_conversion=True), patience=10)
    require(_same(pa.Table.from_pandas(found), numbered), "what pyreadstat reads")
    yield Ratio(f"reading {size}", "pyreadstat", own, theirs, 1 / 5)
    theirs, other = timed(lambda: polars_readstat.scan_readstat(ours, preserve_order=True).collect(), runs=5)
    require(_same(other.to_arrow(), table), "what polars-readstat reads")
    yield Ratio(f"reading {size}", "polars-readstat", own, theirs, 1)


def _same(found: pa.Table, expected: pa.Table) -> bool:
    """Missing text may be blank."""
    columns = [column.cast(about.type) for column, about in zip(found.columns, expected.schema, strict=True)]
    columns = [pc.if_else(pc.equal(c, ""), None, c) if kind_of(c) == "text" else c for c in columns]
    return bool(pa.table(columns, found.column_names).equals(expected))
