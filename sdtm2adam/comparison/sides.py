"""One side of a comparison: a dataset, and what its form is able to say about it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sdtm2adam.comparison.sources import Source
from sdtm2adam.formats.csv_cells import windows_form
from sdtm2adam.formats.dataset import Attributes, Dataset
from sdtm2adam.formats.dictionary_arrays import plain_table
from sdtm2adam.formats.read import from_arrow, read
from sdtm2adam.formats.read_options import Layout
from sdtm2adam.runtime.problems import Invalid, placed, some


@dataclass(frozen=True)
class Side:
    dataset: Dataset
    sas: bool = False  # it pads text with blanks, knows only text and numbers, and holds every attribute
    frame: bool = False

    @property
    def typed(self) -> bool:
        return self.dataset.lines is None

    @property
    def size(self) -> int:
        return int(self.dataset.table.num_rows)

    @property
    def names(self) -> list[str]:
        return list(self.dataset.table.column_names)

    def some(self, names: Sequence[str], rows: np.ndarray) -> "Side":
        return replace(
            self, dataset=replace(self.dataset, table=plain_table(self.dataset.table.select(names).take(rows)))
        )

    def holds(self, attribute: str) -> bool:
        """A file with no label at all is taken to be unable to hold them, and likewise for the others."""
        return self.sas or any(getattr(about, attribute) for about in self.dataset.attributes.values())


def from_file(path: Path, encoding: str = "", sheet: str = "", layout: str = "", coded: bool = False) -> Side:
    dataset = read(path, encoding=encoding, sheet=sheet, indents=True, layout=layout, coded=coded)
    return Side(dataset, sas=path.suffix.lower() in (".xpt", ".sas7bdat"))


def check_settings(encoding: str, layout: str) -> None:
    with placed("--encoding"):
        windows_form(encoding or "utf-8")
    with placed("--layout"):
        Layout.parse(layout)


def from_frame(frame: pd.DataFrame, side: str) -> tuple[Side, Source]:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    plain = frame.reset_index(named) if named else frame
    names = [str(name) for name in plain.columns]
    with placed(f"frame {side}"):
        folded = [name.upper() for name in names]
        if twice := [name for name in dict.fromkeys(folded) if folded.count(name) > 1]:
            raise Invalid(f"more than one column is called {some(twice)}. Give each its own name.")
        dataset = from_arrow("frame", pa.table([_array(column) for _, column in plain.items()], names=names))
    labels = {str(name): Attributes(str(label or "")) for name, label in frame.attrs.get("labels", {}).items()}
    dataset = replace(dataset, label=frame.attrs.get("label") or "", attributes=labels)
    digest = hashlib.sha256("\n".join(names).encode())
    for column in dataset.table.columns:
        text = column.cast(pa.large_string()).fill_null("").combine_chunks()
        ends = pa.Array.from_buffers(
            pa.int64(), len(text) + 1, [None, text.buffers()[1]], offset=text.offset
        ).to_numpy()
        digest.update((ends - ends[0]).tobytes() + memoryview(text.buffers()[2] or b"")[ends[0] : ends[-1]])
    return Side(dataset, frame=True), Source(side, "a frame in memory; the hash is of its values", digest.hexdigest())


def _array(column: "pd.Series[float]") -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # values of several types
        return pa.array(column.map(str).where(column.notna(), None).astype(object), pa.string(), from_pandas=True)
