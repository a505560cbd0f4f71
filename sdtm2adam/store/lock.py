"""Lets one command at a time write to a study.

The system frees the lock if its holder is killed. The filelock package is not used, since it leaves its file behind.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = ".lock"
_SECONDS_BETWEEN_TRIES = 0.1


@contextmanager
def locked(study: Path, progress: Callable[[str], None] | None = None) -> Iterator[bool]:
    """Waits for the study's lock, and holds it during the enclosed work. Gives whether it is held.

    If the folder cannot be locked, the work goes on without the lock, and may then give a better message.
    """
    path, waited = study / LOCK, False
    try:
        while (file := _try_to_lock(path)) is None:
            if progress and not waited:
                progress("Waiting for another command that is writing to this study")
            waited = True
            time.sleep(_SECONDS_BETWEEN_TRIES)
    except OSError:
        file = None
    try:
        yield file is not None
    finally:
        if file is not None:
            with suppress(OSError):
                path.unlink()
            os.close(file)


if sys.platform == "win32":

    def _try_to_lock(path: Path) -> int | None:
        """Gives the descriptor of the lock file, or None if another process holds the lock."""
        try:
            return os.open(path, os.O_CREAT | os.O_EXCL | os.O_RDWR | os.O_TEMPORARY)
        except FileExistsError:
            return None

else:
    import fcntl

    def _try_to_lock(path: Path) -> int | None:
        """Gives the descriptor of the lock file, or None if another process holds the lock."""
        file = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder removes the file, perhaps after it was opened here.
            if os.path.samestat(os.fstat(file), path.stat()):
                return file
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:
            os.close(file)
            path.unlink(missing_ok=True)  # the file system has no locks
            raise
        os.close(file)
        return None
