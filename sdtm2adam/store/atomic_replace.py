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

from sdtm2adam.store.manifest import lies_in

NEW, _OLD, _PLAN, _TWIN = "new", "old", "plan.json", "twin"


def swap(staging: Path, folder: Path, names: Sequence[str], stale: Sequence[str]) -> None:
    """Moves `names` from staging/new, and removes `stale`. The last name goes first and comes last."""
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
        inside = all(isinstance(name, str) and lies_in(folder, name) for name in (*names, *_set_aside(staging)))
        if names and inside and _is_plain_tree(staging) and (staging / NEW / names[-1]).exists():
            _undo(staging, folder, names)
    (staging / _PLAN).unlink(missing_ok=True)
    shutil.rmtree(staging, ignore_errors=True)


def _undo(staging: Path, folder: Path, names: Sequence[str]) -> None:
    """It can itself be cut short and run again."""
    for name in names:
        if not (staging / NEW / name).exists() and (folder / name).is_file():
            _move(folder / name, staging / NEW / name)
    # Every new file is now back in staging/new, so a second run would leave the restored ones alone.
    for name in sorted(_set_aside(staging), key=lambda name: name == names[-1]):
        _move(staging / _OLD / name, folder / name)


def _set_aside(staging: Path) -> list[str]:
    paths = (Path(home, name) for home, _, files in os.walk(staging / _OLD) for name in files)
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
    """Where to make the changes."""
    if not folder.exists() and not folder.is_symlink():
        aside.mkdir()
        yield aside
        aside.rename(folder)
        return
    try:
        # A relative link would lead elsewhere from the folder's other place.
        movable = sys.platform != "win32" and _is_plain_tree(folder)
        hidden = movable and _exchanged(shutil.copytree(folder, aside, copy_function=os.link), folder)
    except OSError:
        hidden = False
    try:
        yield aside if hidden else folder
    finally:
        if hidden and not _exchanged(aside, folder):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(folder))


def _is_plain_tree(folder: Path) -> bool:
    entries = (Path(home, name) for home, folders, files in os.walk(folder) for name in (*folders, *files))
    return not folder.is_symlink() and not any(map(Path.is_symlink, entries))


def _exchanged(one: Path, other: Path) -> bool:
    library, paths, here, exchange = ctypes.CDLL(None, use_errno=True), (bytes(one), bytes(other)), -100, 2
    if hasattr(library, "renameat2"):  # Linux: AT_FDCWD and RENAME_EXCHANGE
        return not library.renameat2(here, paths[0], here, paths[1], exchange)
    return hasattr(library, "renamex_np") and not library.renamex_np(*paths, exchange)  # macOS: RENAME_SWAP
