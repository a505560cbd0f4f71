"""Reads one side of a comparison: a dataset, and what its file format is able to say about it."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sdtm2adam.comparison.sources import HashedInput
from sdtm2adam.formats.csv_cells import codec_for
from sdtm2adam.formats.dataset import Dataset, VariableAttributes
from sdtm2adam.formats.dictionary_arrays import uncoded_table
from sdtm2adam.formats.read import from_arrow, read
from sdtm2adam.formats.read_options import CellLayout
from sdtm2adam.runtime.problems import Invalid, errors_at, first_few


@dataclass(frozen=True)
class Side:
    """Dataset A or B, and the kind of place that it came from."""

    dataset: Dataset
    is_sas: bool = False  # SAS pads text with blanks, knows only text and numbers, and holds every attribute
    is_frame: bool = False

    @property
    def has_types(self) -> bool:
        """False for CSV and XLSX, which are read as all text."""
        return self.dataset.lines is None

    @property
    def size(self) -> int:
        return int(self.dataset.table.num_rows)

    @property
    def names(self) -> list[str]:
        return list(self.dataset.table.column_names)

    def has(self, variable: str) -> bool:
        """Tells whether the dataset has a variable, whatever its letter case."""
        return variable.upper() in map(str.upper, self.names)

    def subset(self, names: Sequence[str], rows: np.ndarray) -> "Side":
        """Returns the side with only some variables and records."""
        table = uncoded_table(self.dataset.table.select(names).take(rows))
        return replace(self, dataset=replace(self.dataset, table=table))

    def holds(self, attribute: str) -> bool:
        """Tells whether the file can hold an attribute. One with no label at all, say, is taken to hold no labels."""
        return self.is_sas or any(getattr(attributes, attribute) for attributes in self.dataset.attributes.values())


def path_or_frame(data: str | os.PathLike[str] | pd.DataFrame) -> Path | pd.DataFrame:
    """Returns a frame as it is, and any other argument as a Path."""
    return data if isinstance(data, pd.DataFrame) else Path(data)


def check_read_options(encoding: str, layout: str) -> None:
    """Refuses a wrong --encoding or --layout once, before it could be laid to each file."""
    with errors_at("--encoding"):
        codec_for(encoding or "utf-8")
    with errors_at("--layout"):
        CellLayout.parse(layout)


def from_file(path: Path, encoding: str = "", sheet: str = "", layout: str = "", coded: bool = False) -> Side:
    """Reads a side from a dataset file. Blanks that lead a value are kept, since they count."""
    dataset = read(path, encoding=encoding, sheet=sheet, indents=True, layout=layout, coded=coded)
    return Side(dataset, is_sas=path.suffix.lower() in (".xpt", ".sas7bdat"))


def from_frame(frame: pd.DataFrame, letter: str) -> tuple[Side, HashedInput]:
    """Makes a side of a frame, whose named index counts as variables. Returns it, and the hash of its values."""
    index_names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    flat = frame.reset_index(index_names) if index_names else frame
    names = [str(name) for name in flat.columns]
    with errors_at(f"frame {letter}"):
        capitals = [name.upper() for name in names]
        if repeated := [name for name in dict.fromkeys(capitals) if capitals.count(name) > 1]:
            raise Invalid(f"more than one column is called {first_few(repeated)}. Give each its own name.")
        dataset = from_arrow("frame", pa.table([_to_arrow(column) for _, column in flat.items()], names=names))
    labels = {str(name): VariableAttributes(str(label or "")) for name, label in frame.attrs.get("labels", {}).items()}
    dataset = replace(dataset, label=frame.attrs.get("label") or "", attributes=labels)
    hashed = HashedInput(letter, "a frame in memory; the hash is of its values", _hash_values(dataset.table))
    return Side(dataset, is_frame=True), hashed


def _to_arrow(column: "pd.Series[float]") -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # values of several types
        return pa.array(column.map(str).where(column.notna(), None).astype(object), pa.string(), from_pandas=True)


def _hash_values(table: pa.Table) -> str:
    """Hashes the names, and of each column as text, where each value starts and all the characters."""
    digest = hashlib.sha256("\n".join(table.column_names).encode())
    for column in table.columns:
        text = column.cast(pa.large_string()).fill_null("").combine_chunks()
        _, offset_buffer, characters = text.buffers()
        offsets = pa.Array.from_buffers(pa.int64(), len(text) + 1, [None, offset_buffer], offset=text.offset).to_numpy()
        digest.update((offsets - offsets[0]).tobytes())
        digest.update(memoryview(characters or b"")[offsets[0] : offsets[-1]])
    return digest.hexdigest()
