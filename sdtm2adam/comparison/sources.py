"""Finds the files of a comparison, pairs those of two folders, and hashes them for the report."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from sdtm2adam.formats.ooxml import is_qc_report
from sdtm2adam.runtime.problems import Problems, StudyError
from sdtm2adam.store.manifest import MANIFEST

# Two files go together if this gives the same for their paths within their folders, whatever the letter case.
PairingKey = Callable[[Path], object]
_Partners = tuple[Path | None, Path | None]
_PAIRING_KEYS: tuple[PairingKey, ...] = (
    lambda path: path,
    lambda path: path.with_suffix(""),
    lambda path: path.name,
    lambda path: path.stem,
)
# The folders that a build writes about its datasets and outputs.
_BUILD_RECORDS = ("lineage", "spec")


@dataclass(frozen=True)
class HashedInput:
    """A file or frame that went into a comparison, as the report lists it."""

    side: str  # A, B, or Accepted
    name: str
    sha256: str
    path: Path | None = None  # a frame has none

    @classmethod
    def of_file(cls, side: str, path: Path) -> "HashedInput":
        with path.open("rb") as file:
            return cls(side, str(path), hashlib.file_digest(file, "sha256").hexdigest(), path)


@dataclass(frozen=True)
class FilePair:
    """Two files to compare, and what to call them. One is None if the other has no partner."""

    name: str
    a: Path | None
    b: Path | None


def check_exist(*sides: object) -> None:
    """Refuses every side that is a path to nothing."""
    problems = Problems()
    for side in sides:
        if isinstance(side, Path) and not side.exists():
            problems.error(str(side), "does not exist. Check the path.")
    problems.raise_errors()


def files_in(folder: Path, is_wanted: Callable[[Path], bool], accepted: Path | None) -> list[Path]:
    """Lists the wanted files at any depth.

    It passes over hidden files, earlier reports, the sheet of accepted differences, and a build's lineage and spec.
    """
    files = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or (accepted and path.resolve() == accepted.resolve()):
            continue
        if not path.is_dir():
            if is_wanted(path) and not is_qc_report(path):
                files.append(path)
        elif not (path.name in _BUILD_RECORDS and is_in_build_output(path)) and not _links_upward(path):
            files += files_in(path, is_wanted, accepted)
    return files


def _links_upward(folder: Path) -> bool:
    return folder.is_symlink() and any(folder.samefile(above) for above in folder.absolute().parents)


def is_in_build_output(path: Path) -> bool:
    """Tells whether a file or folder lies beside a build's manifest."""
    return (path.parent / MANIFEST).is_file()


def files_of_sides(a: Path, b: Path, search: Callable[[Path], list[Path]]) -> tuple[list[Path], list[Path]]:
    """Returns A's files and B's. A side that lies inside the other, as qc/ in production's folder, is no part of it."""

    def files_of(side: Path, other: Path) -> list[Path]:
        if not side.is_dir():
            return [side]
        files = search(side)
        if not other.samefile(side) and other.resolve().is_relative_to(side.resolve()):
            return [path for path in files if not path.resolve().is_relative_to(other.resolve())]
        return files

    return files_of(a, b), files_of(b, a)


def pair_files(
    a: Path, b: Path, files: tuple[list[Path], list[Path]], noun: str, *looser_keys: PairingKey
) -> list[FilePair]:
    """Pairs the sides' files by name, whatever the ending. A file against a folder meets only its namesake there."""
    files_a, files_b = files
    if not files_a and not files_b:
        raise StudyError.at(f"{a}, {b}", f"neither holds any {noun}. Check the paths.")
    relative_a, relative_b = _relative_paths(a, files_a), _relative_paths(b, files_b)
    partners = _find_partners(relative_a, relative_b, looser_keys)
    if a.is_dir() != b.is_dir():
        partners = [(in_a, in_b) for in_a, in_b in partners if in_a and in_b]
        if not partners:
            folder, file = (a, b) if a.is_dir() else (b, a)
            raise StudyError.at(folder, f"holds no {noun} called {file.stem}. Name two files, or two folders.")
    choices = []  # for each pair, its possible names from the shortest
    for in_a, in_b in partners:
        path = relative_a[in_a] if in_a else relative_b[in_b or b]
        against = f"{path.as_posix()} against {in_b.name if in_b else 'nothing'}"
        choices.append((path.stem, path.name, path.as_posix(), against))
    pairs = [FilePair(name, *paths) for name, paths in zip(_distinct_names(choices), partners, strict=True)]
    return sorted(pairs, key=lambda pair: pair.name)


def _relative_paths(side: Path, files: list[Path]) -> dict[Path, Path]:
    folder = side if side.is_dir() else side.parent
    return {path: path.relative_to(folder) for path in files}


def _distinct_names(choices: list[tuple[str, str, str, str]]) -> list[str]:
    """Starts from each pair's shortest name, and takes the next while another pair has the same."""
    names, *longer_names = zip(*choices, strict=True)
    for longer in longer_names:
        counts = Counter(name.lower() for name in names)
        names = tuple(long if counts[name.lower()] > 1 else name for name, long in zip(names, longer, strict=True))
    return list(names)


def _find_partners(a: dict[Path, Path], b: dict[Path, Path], looser_keys: Iterable[PairingKey]) -> list[_Partners]:
    """Pairs the files by ever looser keys. Each side has its files' paths, to their paths within its folder."""
    pairs: list[tuple[Path, Path]] = []
    unpaired_a, unpaired_b = dict(a), dict(b)
    for key_of in (*_PAIRING_KEYS, *looser_keys):
        waiting: dict[str, list[Path]] = {}
        for path, relative in unpaired_b.items():
            waiting.setdefault(str(key_of(relative)).lower(), []).append(path)
        for path, relative in list(unpaired_a.items()):
            if candidates := waiting.get(str(key_of(relative)).lower()):
                partner = candidates.pop(0)
                pairs.append((path, partner))
                del unpaired_a[path], unpaired_b[partner]
    # A second form of a file, such as the RTF beside a DOCX, meets the partner of the first.
    partner_in_b = {_without_ending(in_a): in_b for in_a, in_b in pairs}
    partner_in_a = {_without_ending(in_b): in_a for in_a, in_b in pairs}
    return [
        *pairs,
        *((path, partner_in_b.get(_without_ending(path))) for path in unpaired_a),
        *((partner_in_a.get(_without_ending(path)), path) for path in unpaired_b),
    ]


def _without_ending(path: Path) -> str:
    return str(path.with_suffix("")).lower()


def hash_pairs(pairs: Iterable[FilePair]) -> list[HashedInput]:
    """Hashes each file of the pairs once."""
    paths = [(side, path) for pair in pairs for side, path in (("A", pair.a), ("B", pair.b)) if path]
    return [HashedInput.of_file(side, path) for side, path in dict.fromkeys(paths)]
