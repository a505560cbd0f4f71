"""One build from its start to its end: its turn, its staging folder, and what it keeps for the next."""

import gc
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sdtm2adam.runtime.interrupt import heeded
from sdtm2adam.runtime.memory_limit import Amount, bytes_allowed, sweeping
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.cache.cache import Cache
from sdtm2adam.store.cache.index import Index, Outcome, remove_all_but
from sdtm2adam.store.cache.input_hashes import Survey, hashes, stamps
from sdtm2adam.store.manifest import MANIFEST
from sdtm2adam.store.publish import Progress, Staging, staged, writing
from sdtm2adam.store.symlinks import KEPT, links_that_are_read


@dataclass(frozen=True)
class Run:
    folder: Path
    staging: Staging
    survey: Survey
    cache: Cache
    memory: int  # the bytes that it may take
    _index: Index | None = None  # None if nothing is to be kept
    _request: str = ""

    def unchanged(self) -> Outcome | None:
        """The last build's, if that had the same files and options, and its own files are as it left them."""
        index = self._index
        if not index or not (outcome := index.outcome) or index.request != self._request:
            return None
        intact = outcome.files.items() <= self.cache.present(outcome.files).items()
        return outcome if intact and all(blob.open(self.folder / KEPT) for blob in outcome.blobs) else None

    def keep(self, outcome: Outcome, whole: bool) -> None:
        """After the files are in place. A `whole` build drops the work of its kinds that it did not need."""
        if self._index is None:
            return
        # What was read of a file that was saved meanwhile may not be what its hash stands for.
        if stamps(self.folder) != self.survey.stamps:
            index = Index(self._index.kept)
        else:
            kinds = {kind for kind, _ in self.cache.used if whole}
            others = {name: kept for name, kept in self._index.kept.items() if name[0] not in kinds}
            files = outcome.files | hashes(self.folder / "output", [MANIFEST])
            index = Index(others | self.cache.used, self._request, replace(outcome, files=files))
        with suppress(StudyError):  # the build has succeeded, and the next will only take longer
            index.write(self.folder / KEPT)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A build makes millions of objects and few cycles. Looking for those as often as is usual takes a tenth of it."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def running(
    folder: Path, request: object, progress: Progress | None, force: bool, memory: Amount = None, keeps: bool = True
) -> Iterator[Run]:
    """`request` is the command, with every option that can change what it writes."""
    limit = bytes_allowed(memory)
    with heeded(), writing(folder, progress), staged(folder) as staging, sweeping(limit), collecting_seldom():
        survey, home = Survey.of(folder), folder / KEPT
        if not keeps:
            yield Run(folder, staging, survey, Cache(folder, staging.folder / KEPT), limit)
            return
        index, before = Index() if force else Index.read(home), {path.name for path in home.glob("*")}
        start = request, survey.hashes, links_that_are_read(folder), os.environ.get("SOURCE_DATE_EPOCH")
        digest = hashlib.sha256(ascii(start).encode()).hexdigest()
        try:
            yield Run(folder, staging, survey, Cache(folder, home, index.kept), limit, index, digest)
        except BaseException:
            remove_all_but(home, before)
            raise
