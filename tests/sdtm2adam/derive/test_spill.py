import os
import threading

import numpy as np
import pyarrow as pa
import pytest

import sdtm2adam
import tlf
from sdtm2adam import StudyError
from sdtm2adam.derive.columns import spill as memory
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.runtime.memory_limit import bytes_allowed
from sdtm2adam.runtime.problems import Invalid

SIZE = 3000
SHEETS = {
    "Datasets": "Dataset  Purpose  Key Variables\nADX  Analysis  USUBJID, ASEQ",
    "Records": """
        Dataset  Source  Make  By    Order  Set
        ADX      T
        ADX      above   last  TEST  N      DTYPE = 'LOV'
    """,
    "Variables": """
        Dataset  Variable  Data Type  Derivation
        ADX      USUBJID   text
        ADX      TEST      text
        ADX      N         integer
        ADX      DTYPE     text
        ADX      ASEQ      integer    seq(TEST, N, DTYPE)
        ADX      BASE      float      baseline(N / 7, by := TEST, flag := flag_first(by := TEST, order_by := ASEQ))
        ADX      NOTE      text       case when N % 3 = 0 then TEST || N end
    """,
    "sdtm_t": "USUBJID  TEST  N\n" + "".join(f"S{n % 37}  {'ABÇ'[n % 3]}  {n * 7 % SIZE}\n" for n in range(SIZE)),
}


@pytest.fixture
def spills(monkeypatch):
    """Makes every array large and leaves it no room. Gives the folders into which any were written."""

    def spill(self, data, usual=Memory._spill):
        written = usual(self, data)
        folders.add((self.folder, self.folder.stat().st_mode & 0o777))
        return written

    folders = set()
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "always")
    monkeypatch.setattr(memory, "_FEWEST_SPILLED", 1)
    monkeypatch.setattr(Memory, "_for_arrays", 0)
    monkeypatch.setattr(Memory, "_spill", spill)
    return folders


def written(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("output/**/*.*")}


@pytest.mark.parametrize(
    ("amount", "size"), [("4GB", 4e9), ("1.5 g", 1.5e9), ("512MiB", 2**29), ("2000kb", 2e6), (10**7, 1e7)]
)
def test_amounts(amount, size):
    assert bytes_allowed(amount) == size


@pytest.mark.parametrize("amount", ["4", "", "much", "0GB", "-1GB", "4,5GB", "4KB", 4, True])
def test_a_bad_amount(study, amount):
    with pytest.raises(StudyError, match=r"--memory: .* is not an amount of memory\. Write it as 4GB"):
        sdtm2adam.build(study(**SHEETS), memory=amount)


def test_a_build_that_spills_is_the_same_and_leaves_nothing(study, monkeypatch, request):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    roomy, tight, threads = study(**SHEETS), study(**SHEETS), set(threading.enumerate())
    expected = sdtm2adam.build(roomy)
    spills = request.getfixturevalue("spills")
    build = sdtm2adam.build(tight, memory="1MB")
    ((folder, mode),) = spills
    assert (folder.parent, folder.name[:9], folder.exists()) == (tight, ".staging-", False)
    assert mode == 0o700 or os.name == "nt"
    assert set(threading.enumerate()) <= threads
    assert written(tight) == written(roomy)
    assert build.datasets["ADX"].equals(expected.datasets["ADX"])
    assert build.lineage["ADX"].equals(expected.lineage["ADX"])


@pytest.mark.slow
def test_so_is_the_starter_with_its_tables(tmp_path, monkeypatch, request):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    for name in ("roomy", "tight"):
        tlf.new(tmp_path / name, subjects=60)
        spills = name == "tight" and request.getfixturevalue("spills")
        tlf.build(tmp_path / name, ["14.1.2", "14.3.2", "14.4.1", "14.4.3", "16.2.8"], memory="1MB" if spills else None)
    assert spills
    assert written(tmp_path / "tight") == written(tmp_path / "roomy")


def test_nothing_is_left_after_ctrl_c(study, spills):
    def progress(step):
        if spills:
            raise KeyboardInterrupt

    folder = study(**SHEETS)
    with pytest.raises(KeyboardInterrupt):
        sdtm2adam.build(folder, memory="1MB", progress=progress)
    assert not list(folder.glob(".staging-*"))


def test_a_full_disk_is_explained(study, spills, errors, monkeypatch):
    def append(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(memory._SpillFile, "append", append)
    folder = study(**SHEETS)
    assert "do not fit in memory: No space left on device" in errors(folder, sdtm2adam.build)[0]
    assert not list(folder.glob(".staging-*"))


def test_only_what_exceeds_its_share_is_spilled(tmp_path):
    room = Memory(tmp_path, 4_000_000)
    first, second = np.arange(40_000.0), pa.array([None, "a", "bc"] * 20_000).slice(7)
    assert room.store(first) is first
    assert not room.spilled
    stored = room.store(second)
    assert stored is not second
    assert room.store(stored) is stored
    room.close()
    assert stored.equals(second)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no workers are forked here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_leaves_its_parents_arrays_alone(tmp_path, spills):
    room = Memory(tmp_path, 10**6)
    room.store(np.zeros(10))
    waiting, go = os.pipe()
    if not (child := os.fork()):
        try:
            os.read(waiting, 1)
            room.store(np.full(10, 2.0))
            room.close()
        finally:
            os._exit(0)
    ours = room.store(np.ones(10))
    os.write(go, b".")
    os.waitpid(child, 0)
    assert ours.tolist() == [1] * 10
    room.close()


def test_a_query_spills_into_the_study_and_nowhere_else(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_LEAST_FOR_QUERIES", 60 * 2**20)
    sql = "select count(*) as n from (select distinct md5(range::varchar) from range(2000000))"
    with pytest.raises(Invalid, match=r"more memory than there is.*--memory"):
        Database(Memory(None, 10**6)).query(sql)
    database = Database(Memory(tmp_path, 10**6))
    assert database.query(sql)["n"].to_pylist() == [2_000_000]
    assert [path.name[:8] for path in tmp_path.iterdir()] == ["queries-"]
    database.close()
    assert not list(tmp_path.iterdir())
