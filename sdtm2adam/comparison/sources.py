"""The files of a comparison: their hashes, and which of two folders belong together."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from sdtm2adam.formats.ooxml import is_report
from sdtm2adam.runtime.problems import Problems, StudyError
from sdtm2adam.store.manifest import MANIFEST

Likeness = Callable[[Path], object]
# What a build writes about its datasets and outputs.
_ABOUT_A_BUILD = ("lineage", "spec")


@dataclass(frozen=True)
class Source:
    side: str  # A, B, or Accepted
    name: str
    sha256: str
    path: Path | None = None  # a frame has none

    @classmethod
    def of(cls, side: str, path: Path) -> "Source":
        with path.open("rb") as file:
            return cls(side, str(path), hashlib.file_digest(file, "sha256").hexdigest(), path)


@dataclass(frozen=True)
class FilePair:
    name: str
    a: Path | None
    b: Path | None


def must_exist(*paths: object) -> None:
    problems = Problems()
    for path in paths:
        if isinstance(path, Path) and not path.exists():
            problems.error(str(path), "does not exist. Check the path.")
    problems.raise_errors()


def files_in(folder: Path, wanted: Callable[[Path], bool], accepted: Path | None) -> list[Path]:
    """At any depth, without hidden files, earlier reports and the sheet of accepted differences."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or (accepted and path.resolve() == accepted.resolve()):
            continue
        if not path.is_dir():
            found += [path] if wanted(path) and not is_report(path) else []
        elif not (path.name in _ABOUT_A_BUILD and of_a_build(path)) and not _loops(path):
            found += files_in(path, wanted, accepted)
    return found


def _loops(folder: Path) -> bool:
    return folder.is_symlink() and any(folder.samefile(above) for above in folder.absolute().parents)


def of_a_build(path: Path) -> bool:
    return (path.parent / MANIFEST).is_file()


def apart(a: Path, b: Path, find: Callable[[Path], list[Path]]) -> list[list[Path]]:
    """Each side's files. One folder may lie inside the other, as qc/ in that of production."""
    files = [find(side) if side.is_dir() else [side] for side in (a, b)]
    for index, (outer, inner) in enumerate([(a, b), (b, a)]):
        if outer.is_dir() and not inner.samefile(outer) and inner.resolve().is_relative_to(outer.resolve()):
            files[index] = [path for path in files[index] if not path.resolve().is_relative_to(inner.resolve())]
    return files


def pair_files(a: Path, b: Path, files: list[list[Path]], noun: str, *looser: Likeness) -> list[FilePair]:
    """By name, whatever the ending. A file against a folder is paired with its namesake there."""
    if not any(files):
        raise StudyError.at(f"{a}, {b}", f"neither holds any {noun}. Check the paths.")
    left, right = (
        {path: path.relative_to(side if side.is_dir() else side.parent) for path in paths}
        for side, paths in zip((a, b), files, strict=True)
    )
    pairs = _paired(left, right, looser)
    if a.is_dir() != b.is_dir():
        folder, file = (a, b) if a.is_dir() else (b, a)
        if not (pairs := [pair for pair in pairs if all(pair)]):
            raise StudyError.at(folder, f"holds no {noun} called {file.stem}. Name two files, or two folders.")
    relative = [left[x] if x else right[y or b] for x, y in pairs]
    names = [path.stem for path in relative]
    against = [
        f"{path.as_posix()} against {y.name if y else 'nothing'}" for path, (_, y) in zip(relative, pairs, strict=True)
    ]
    for longer in ([path.name for path in relative], [path.as_posix() for path in relative], against):
        counts = Counter(name.lower() for name in names)
        names = [long if counts[name.lower()] > 1 else name for name, long in zip(names, longer, strict=True)]
    return sorted((FilePair(name, x, y) for name, (x, y) in zip(names, pairs, strict=True)), key=lambda pair: pair.name)


def _paired(
    left: dict[Path, Path], right: dict[Path, Path], looser: Iterable[Likeness]
) -> list[tuple[Path | None, Path | None]]:
    pairs: dict[tuple[Path | None, Path | None], None] = {}
    likenesses: list[Likeness] = [Path, lambda p: p.with_suffix(""), lambda p: p.name, lambda p: p.stem]
    alone_left, alone_right = dict(left), dict(right)
    for likeness in (*likenesses, *looser):
        waiting: dict[str, list[Path]] = {}
        for path, relative in alone_right.items():
            waiting.setdefault(str(likeness(relative)).lower(), []).append(path)
        for path, relative in list(alone_left.items()):
            if partners := waiting.get(str(likeness(relative)).lower()):
                pairs[path, partners[0]] = None
                del alone_left[path], alone_right[partners.pop(0)]
    # A second form of a file, such as the RTF beside a DOCX, meets the partner of the first.
    of_left = {str(x.with_suffix("")).lower(): y for x, y in pairs if x}
    of_right = {str(y.with_suffix("")).lower(): x for x, y in pairs if y}
    return [
        *pairs,
        *((path, of_left.get(str(path.with_suffix("")).lower())) for path in alone_left),
        *((of_right.get(str(path.with_suffix("")).lower()), path) for path in alone_right),
    ]


def sources_of(pairs: Iterable[FilePair]) -> list[Source]:
    paths = [(side, path) for pair in pairs for side, path in (("A", pair.a), ("B", pair.b)) if path]
    return [Source.of(side, path) for side, path in dict.fromkeys(paths)]
