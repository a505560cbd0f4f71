"""One build from its start to its end: its lock, its staging folder, and the cache that it leaves for the next."""

import gc
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sdtm2adam.runtime.interrupt import handling_ctrl_c
from sdtm2adam.runtime.memory_limit import MemoryAmount, bytes_allowed, releasing_mapped_pages
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.cache.cache import Cache
from sdtm2adam.store.cache.index import BuildOutcome, CacheIndex, remove_blobs_except
from sdtm2adam.store.cache.input_hashes import InputSnapshot, file_hashes, file_stamps
from sdtm2adam.store.manifest import MANIFEST
from sdtm2adam.store.publish import Progress, Staging, exclusive_writing, staging_area
from sdtm2adam.store.symlinks import CACHE_FOLDER, warnings_of_links_read

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@dataclass(frozen=True)
class BuildRun:
    """A build that is under way, as `running_build` gives it."""

    folder: Path
    staging: Staging
    snapshot: InputSnapshot
    cache: Cache
    memory: int  # the bytes that it may take
    _index: CacheIndex | None = None  # None if it neither uses nor leaves a cache
    _request_digest: str = ""

    def unchanged_outcome(self) -> BuildOutcome | None:
        """Gives the last build's outcome if there is nothing to do, and otherwise None.

        There is nothing to do if that build had the same inputs and options, and its files are as it left them.
        """
        if not self._index or self._index.request_digest != self._request_digest:
            return None
        outcome = self._index.outcome
        if not outcome or not self.cache.are_in_output(outcome.files):
            return None
        return outcome if all(blob.open(self.folder / CACHE_FOLDER) for blob in outcome.blobs) else None

    def save_cache(self, outcome: BuildOutcome, whole: bool) -> None:
        """Writes the cache's index for the next build. It is called after the files are in place.

        A `whole` build drops the earlier entries that it did not use, of each kind of step that it had.
        """
        if self._index is None:
            return
        if file_stamps(self.folder) != self.snapshot.stamps:
            # What was read of a file that was saved meanwhile may not be what its hash stands for.
            index = CacheIndex(self._index.entries)
        else:
            replaced_kinds = {kind for kind, _ in self.cache.entries} if whole else set()
            earlier = {name: entry for name, entry in self._index.entries.items() if name[0] not in replaced_kinds}
            files = outcome.files | file_hashes(self.folder / "output", [MANIFEST])
            index = CacheIndex(earlier | self.cache.entries, self._request_digest, replace(outcome, files=files))
        with suppress(StudyError):  # the build has succeeded, and the next will only take longer
            index.write(self.folder / CACHE_FOLDER)


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Has Python's garbage collector run seldom during the enclosed work.

    A build makes millions of objects and few cycles. Looking for those as often as is usual takes a tenth of its time.
    """
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def running_build(
    folder: Path,
    request: object,
    progress: Progress | None,
    force: bool,
    memory: MemoryAmount = None,
    cached: bool = True,
) -> Iterator[BuildRun]:
    """Starts a build of a study, and clears up after it, whether it succeeds or fails.

    `request` is the command, with every option that can change what it writes. With `force`, the earlier cache is not
    read. If it is not `cached`, the cache is neither read nor written, and its values go with the staging folder.
    """
    limit = bytes_allowed(memory)
    with (
        handling_ctrl_c(),
        exclusive_writing(folder, progress),
        staging_area(folder) as staging,
        releasing_mapped_pages(limit),
        rare_garbage_collection(),
    ):
        snapshot = InputSnapshot.of(folder)
        if not cached:
            yield BuildRun(folder, staging, snapshot, Cache(folder, staging.folder / CACHE_FOLDER), limit)
            return
        cache_folder = folder / CACHE_FOLDER
        index = CacheIndex() if force else CacheIndex.read(cache_folder)
        earlier_blobs = {path.name for path in cache_folder.glob("*")}
        starting_point = request, snapshot.hashes, warnings_of_links_read(folder), os.environ.get("SOURCE_DATE_EPOCH")
        request_digest = hashlib.sha256(ascii(starting_point).encode()).hexdigest()
        cache = Cache(folder, cache_folder, index.entries)
        try:
            yield BuildRun(folder, staging, snapshot, cache, limit, index, request_digest)
        except BaseException:
            remove_blobs_except(cache_folder, earlier_blobs)
            raise
