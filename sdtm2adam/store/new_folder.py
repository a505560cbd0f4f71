"""Fills a new folder for a command, such as `tlf new`, and overwrites nothing."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sdtm2adam.runtime.problems import StudyError


def require_empty(folder: Path) -> None:
    """Raises a StudyError unless the folder is empty or does not exist."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise StudyError.at(folder, "exists and is not empty. Choose a new folder; nothing is overwritten.")


@contextmanager
def staged_new_folder(folder: Path) -> Iterator[Path]:
    """Gives a temporary folder, whose files are moved into the new folder only if the enclosed work raises no error."""
    require_empty(folder)
    with tempfile.TemporaryDirectory() as temporary:
        yield Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(Path(temporary).iterdir()):
            shutil.move(path, folder)
