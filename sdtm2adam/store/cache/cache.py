"""Gives each piece of work from an earlier build if all that it read is the same, and has it done otherwise."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from sdtm2adam.runtime import dependencies
from sdtm2adam.store.cache.blobs import Blob
from sdtm2adam.store.cache.index import Kept
from sdtm2adam.store.cache.input_hashes import hashes
from sdtm2adam.store.publish import explained

T = TypeVar("T")
Name = tuple[str, str]  # the kind of work, and which dataset, input or output it is for
# What a fact stands for now. With the flag, also where in the workbook that stands.
Answer = Callable[[dependencies.Fact, bool], str]


class Cache:
    """Without a folder, values stay in memory. Without `earlier`, they are for this run alone."""

    def __init__(
        self, study: Path, folder: Path | None = None, earlier: Mapping[Name, Kept[Any]] | None = None
    ) -> None:
        self.study, self.folder, self.earlier = study, folder, earlier
        self.used: dict[Name, Kept[Any]] = {}
        self._present: dict[str, str] = {}  # the hashes of files in output/
        self._refused: set[Name] = set()
        self.answer_with(lambda *_: "")

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.study, self.folder, self.earlier)

    def answer_with(self, answer: Answer, common: Iterable[dependencies.Fact] = ()) -> None:
        """All work depends on the `common` facts."""
        self._answer, self._common = answer, frozenset(common)
        self._answers: dict[tuple[dependencies.Fact, bool], bytes] = {}

    def present(self, names: Iterable[str]) -> Mapping[str, str]:
        if unknown := [name for name in names if name not in self._present]:
            self._present |= hashes(self.study / "output", unknown)
        return self._present

    def kept(self, name: Name, given: str = "") -> Kept[Any] | None:
        """`given` stands for whatever the work takes that is no fact."""
        if name not in self.used and name not in self._refused and self.earlier and (kept := self.earlier.get(name)):
            assert self.folder
            same = kept.digest == self._digest(kept.facts, given)
            same = same and kept.files.items() <= self.present(kept.files).items()
            if same and kept.blob.open(self.folder) and kept.blob.intact:
                self.used[name] = kept
            else:
                self._refused.add(name)
        return self.used.get(name)

    def made(self, name: Name, make: Callable[[], T], given: str = "") -> Kept[T]:
        if kept := self.kept(name, given):
            return kept
        # What it reads counts for whoever takes its value; or, if it fails, for whoever asked for it.
        done = False
        with dependencies.watching(lambda _: not done) as seen:
            value, done = make(), True
        with explained(self.study):
            blob = Blob.of(value, self.folder)
        facts = self._common | seen
        kept = self.used[name] = Kept(facts, "" if self.earlier is None else self._digest(facts, given), blob)
        return kept

    def adopt(self, made: Mapping[Name, Kept[Any]]) -> None:
        """What a worker made."""
        for name, kept in made.items():
            if name not in self.used and self.folder and kept.blob.open(self.folder):
                self.used[name] = kept

    @property
    def facts(self) -> set[dependencies.Fact]:
        """Of all this run's work."""
        return set().union(*(kept.facts for kept in self.used.values()))

    def _digest(self, facts: frozenset[dependencies.Fact], given: str) -> str:
        # A warning names its cell, so it has to be given anew when a row is put in above that.
        placed = any(fact[0] in (dependencies.WARNING, dependencies.PLACES) for fact in facts)
        for fact in facts:
            if (fact, placed) not in self._answers:
                with dependencies.untracked():
                    self._answers[fact, placed] = hashlib.sha256(
                        ascii((fact, self._answer(fact, placed))).encode()
                    ).digest()
        answers = sorted(self._answers[fact, placed] for fact in facts)
        return hashlib.sha256(b"".join([ascii(given).encode(), *answers])).hexdigest()


class Values(Mapping[str, T]):
    """The values of some kept work, by name. Each is loaded when it is asked for."""

    def __init__(self, part: Callable[[str, Any], T] = lambda _, value: value) -> None:
        self.kept: dict[str, Kept[Any]] = {}
        self._part = part

    def __getitem__(self, name: str) -> T:
        return self._part(name, self.kept[name].value)

    def __contains__(self, name: object) -> bool:
        return name in self.kept

    def __iter__(self) -> Iterator[str]:
        return iter(self.kept)

    def __len__(self) -> int:
        return len(self.kept)

    @property
    def blobs(self) -> dict[str, Blob[Any]]:
        return {name: kept.blob for name, kept in self.kept.items()}
