"""Waits for a study's workbook, shells and extracts to be saved."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sdtm2adam.store.cache.input_hashes import stamps

# Looking is used in place of the system's notices, which shared drives do not give.
_PAUSE = 0.25


def saves(study: Path) -> Iterator[list[str]]:
    """First no file, at once; then the files that were saved since the last time, once they have come to rest."""
    built = seen = stamps(study)
    yield []
    while True:
        time.sleep(_PAUSE)
        before = seen
        with suppress(OSError):  # as while a folder is being replaced
            seen = stamps(study)
        if seen == before != built:
            changed = sorted(name for name in seen | built if seen.get(name) != built.get(name))
            built = seen
            yield changed
