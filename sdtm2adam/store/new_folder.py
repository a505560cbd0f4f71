"""Folders that a command starts, where nothing may be overwritten."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sdtm2adam.runtime.problems import StudyError


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise StudyError.at(folder, "exists and is not empty. Choose a new folder; nothing is overwritten.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A place for the folder's files, which move there only if no error is raised."""
    require_empty(folder)
    with tempfile.TemporaryDirectory() as temporary:
        yield Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(Path(temporary).iterdir()):
            shutil.move(path, folder)
