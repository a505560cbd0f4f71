"""Replaces some files of a folder, all or none, even if the process is killed.

The files are moved one by one, and moved back if one cannot be. Where the system can exchange two folders in one
step, a twin of hard links stands in meanwhile, so the folder is at every moment wholly old or wholly new. The folder
itself comes back, since a terminal or a program may be in it. Elsewhere `recover` undoes what a killed swap left.
"""

import ctypes
import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sdtm2adam.store.manifest import is_inside

# Within a staging folder:
NEW = "new"  # the files that are to be moved in
_OLD = "old"  # the files that they replace, until all have been moved
_PLAN = "plan.json"  # the names of the new files, for `recover`
_TWIN = "twin"  # where the folder is while its twin stands in for it

_AT_FDCWD = -100  # Linux: a relative path starts from the current folder
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, and RENAME_SWAP on macOS


def swap(staging: Path, folder: Path, names: Sequence[str], stale: Sequence[str]) -> None:
    """Moves the files `names` from staging/new into the folder, and removes the files `stale` from it.

    The old file of the last name is taken away first, and its new one comes last. So while that file, which is the
    manifest, is there, the others go with it.
    """
    with _out_of_sight(folder, staging / _TWIN) as target:
        if target == folder:
            (staging / _PLAN).write_text(json.dumps(list(names)), encoding="utf-8")
        name = ""
        try:
            for name in [*reversed(names), *stale]:
                if (target / name).is_file():
                    _move(target / name, staging / _OLD / name)
            for name in names:
                _move(staging / NEW / name, target / name)
        except BaseException as error:
            if isinstance(error, OSError):
                error.filename = str(folder / name)
            _undo(staging, target, names)
            raise


def recover(staging: Path, folder: Path) -> None:
    """Removes a staging folder, after putting back any files that an unfinished swap left in it."""
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError):
        names = json.loads((staging / _PLAN).read_text(encoding="utf-8"))
        # The study may be someone else's, and this folder with it.
        inside = all(isinstance(name, str) and is_inside(folder, name) for name in (*names, *_old_files(staging)))
        if names and inside and _has_no_symlinks(staging) and (staging / NEW / names[-1]).exists():
            _undo(staging, folder, names)
    (staging / _PLAN).unlink(missing_ok=True)
    shutil.rmtree(staging, ignore_errors=True)


def _undo(staging: Path, folder: Path, names: Sequence[str]) -> None:
    """Takes the new files out of the folder, and puts the old ones back. It can itself be cut short and run again."""
    for name in names:
        if not (staging / NEW / name).exists() and (folder / name).is_file():
            _move(folder / name, staging / NEW / name)
    # Every new file is now back in staging/new, so a second run would leave the restored ones alone.
    # The last name comes back last, as in a swap.
    for name in sorted(_old_files(staging), key=lambda name: name == names[-1]):
        _move(staging / _OLD / name, folder / name)


def _old_files(staging: Path) -> list[str]:
    """Gives the names of the files that a swap has taken out of the folder so far."""
    paths = (Path(parent, name) for parent, _, files in os.walk(staging / _OLD) for name in files)
    return [path.relative_to(staging / _OLD).as_posix() for path in paths]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # The folder may be a link to another disk, to which a file cannot be renamed.
    if source.stat().st_dev == target.parent.stat().st_dev:
        source.replace(target)
    else:
        shutil.move(source, target)


@contextmanager
def _out_of_sight(folder: Path, aside: Path) -> Iterator[Path]:
    """Gives the path at which to change the folder: `aside` if it can be kept there meanwhile, or else its own."""
    if not folder.exists() and not folder.is_symlink():
        aside.mkdir()
        yield aside
        aside.rename(folder)
        return
    is_aside = False
    with suppress(OSError):
        # A relative link would lead elsewhere from the folder's other place.
        if sys.platform != "win32" and _has_no_symlinks(folder):
            shutil.copytree(folder, aside, copy_function=os.link)
            is_aside = _exchange(aside, folder)
    try:
        yield aside if is_aside else folder
    finally:
        if is_aside and not _exchange(aside, folder):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(folder))


def _has_no_symlinks(folder: Path) -> bool:
    entries = (Path(parent, name) for parent, folders, files in os.walk(folder) for name in (*folders, *files))
    return not folder.is_symlink() and not any(map(Path.is_symlink, entries))


def _exchange(first: Path, second: Path) -> bool:
    """Has two folders change places in one step, and says whether the system could do that."""
    libc = ctypes.CDLL(None, use_errno=True)
    if hasattr(libc, "renameat2"):  # Linux
        return bool(libc.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE) == 0)
    if hasattr(libc, "renamex_np"):  # macOS
        return bool(libc.renamex_np(bytes(first), bytes(second), _EXCHANGE) == 0)
    return False
