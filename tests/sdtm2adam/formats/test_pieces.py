"""Files that are written and read in several pieces."""

import datetime as dt
import threading

import pyarrow as pa
import pytest

from sdtm2adam.formats import read, write
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.dictionary_arrays import uncoded_table, with_narrow_codes
from sdtm2adam.runtime.threads import map_in_threads

CREATED = dt.datetime(2024, 3, 31)


@pytest.mark.parametrize("ending", [".csv", ".parquet", ".json", ".ndjson", ".dsjc"])
@pytest.mark.parametrize("size", [0, 400])
def test_pieces_and_coded_text_change_nothing(tmp_path, monkeypatch, ending, size):
    # Each piece has few enough values for codes of one byte, and all together have more.
    text = pa.array([f"é,\n{n}" if n % 9 else None for n in range(size)], pa.string())
    table = pa.table({"T": text, "U": pa.array(["x"] * size, pa.string())})
    whole = b"".join(write.file_pieces(Dataset("T", table), ending, CREATED))
    for module in ("write", "dataset_json_writing", "read"):
        monkeypatch.setattr(f"sdtm2adam.formats.{module}._BATCH", 100)
    coded = pa.table({name: with_narrow_codes(table[name].combine_chunks().dictionary_encode()) for name in "TU"})
    (path := tmp_path / f"t{ending}").write_bytes(b"".join(write.file_pieces(Dataset("T", coded), ending, CREATED)))
    assert path.read_bytes() == whole
    assert read.read(path).table.equals(table)
    found = read.read(path, coded=True).table
    assert pa.types.is_dictionary(found["T"].type)
    assert uncoded_table(found).equals(table)


def test_work_on_threads_keeps_its_order_and_leaves_none_running(monkeypatch):
    monkeypatch.setattr(pa, "cpu_count", lambda: 3)
    running = threading.active_count()
    assert list(map_in_threads(abs, range(0, -50, -1))) == list(range(50))
    with pytest.raises(ZeroDivisionError):
        list(map_in_threads(lambda n: 1 / n, range(-20, 20)))
    assert threading.active_count() == running
