"""Waits for a study's workbook, shells and extracts to be saved."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sdtm2adam.store.cache.input_hashes import file_stamps

# The files are polled, since shared drives do not give the system's notices of a change.
_SECONDS_BETWEEN_LOOKS = 0.25


def saves(study: Path) -> Iterator[list[str]]:
    """Gives an empty list at once, for the first build, and then for ever the files that were saved since the last.

    It waits until two looks in a row show the same, so that no file is still being written.
    """
    last_built = current = file_stamps(study)
    yield []
    while True:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        previous = current
        with suppress(OSError):  # as while a folder is being replaced
            current = file_stamps(study)
        if current == previous and current != last_built:
            changed = sorted(name for name in current | last_built if current.get(name) != last_built.get(name))
            last_built = current
            yield changed
