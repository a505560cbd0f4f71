"""Takes a step's value from an earlier build if all that the step read is the same, and has it computed otherwise."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.dependencies import Fact
from sdtm2adam.store.cache.blobs import Blob
from sdtm2adam.store.cache.index import CacheEntry, StepName
from sdtm2adam.store.cache.input_hashes import file_hashes
from sdtm2adam.store.publish import explaining_write_errors

T = TypeVar("T")
# Gives what a fact stands for now, as text. If the flag is true, the text also says where in the workbook that stands.
FactLookup = Callable[[Fact, bool], str]


class Cache:
    """The steps of one build, each computed or taken from an earlier build.

    Values are written to `folder`, or stay in memory if there is none. `earlier_entries` are those of the index; if
    they are None, nothing is cached for a later build, and no digests are worked out.

    A step's `arguments` are a text that stands for whatever it takes that is no fact. They are part of its digest.
    """

    def __init__(
        self, study: Path, folder: Path | None = None, earlier_entries: Mapping[StepName, CacheEntry[Any]] | None = None
    ) -> None:
        self.study = study
        self.folder = folder
        self.earlier_entries = earlier_entries
        self.entries: dict[StepName, CacheEntry[Any]] = {}  # those that this build has used so far
        self._output_hashes: dict[str, str] = {}
        self._out_of_date: set[StepName] = set()
        self.use_fact_lookup(lambda *_: "")

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker in a new interpreter starts with the earlier entries alone."""
        return Cache, (self.study, self.folder, self.earlier_entries)

    def use_fact_lookup(self, look_up: FactLookup, common_facts: Iterable[Fact] = ()) -> None:
        """Sets how facts are looked up from now on. Every step depends on the `common_facts`."""
        self._look_up = look_up
        self._common_facts = frozenset(common_facts)
        self._fact_hashes: dict[tuple[Fact, bool], bytes] = {}

    def are_in_output(self, files: Mapping[str, str]) -> bool:
        """Says whether each of the files is in output/ with the hash that is given for it."""
        if not_yet_hashed := [name for name in files if name not in self._output_hashes]:
            self._output_hashes |= file_hashes(self.study / "output", not_yet_hashed)
        return files.items() <= self._output_hashes.items()

    def current_entry(self, name: StepName, arguments: str = "") -> CacheEntry[Any] | None:
        """Gives a step's entry if this build has it or an earlier one still holds, and otherwise None."""
        if name in self.entries or name in self._out_of_date:
            return self.entries.get(name)
        entry = self.earlier_entries.get(name) if self.earlier_entries else None
        if entry is None:
            return None
        if not self._still_holds(entry, arguments):
            self._out_of_date.add(name)
            return None
        self.entries[name] = entry
        return entry

    def _still_holds(self, entry: CacheEntry[Any], arguments: str) -> bool:
        """Says whether what the step read, the files that it wrote and its stored value are all as they were."""
        assert self.folder
        return (
            entry.digest == self._digest(entry.facts, arguments)
            and self.are_in_output(entry.files)
            and entry.blob.open(self.folder)
            and entry.blob.intact
        )

    def get_or_compute(self, name: StepName, compute: Callable[[], T], arguments: str = "") -> CacheEntry[T]:
        """Gives a step's entry, after computing and storing its value if no entry holds."""
        if entry := self.current_entry(name, arguments):
            return entry
        # What the step reads counts for whoever takes its value. Only if it fails does it count for whoever asked.
        succeeded = False
        with dependencies.collecting_facts(passed_on=lambda _: not succeeded) as step_facts:
            value = compute()
            succeeded = True
        with explaining_write_errors(self.study):
            blob = Blob.of(value, self.folder)
        facts = self._common_facts | step_facts
        digest = "" if self.earlier_entries is None else self._digest(facts, arguments)
        self.entries[name] = CacheEntry(facts, digest, blob)
        return self.entries[name]

    def adopt(self, entries: Mapping[StepName, CacheEntry[Any]]) -> None:
        """Takes over the entries that a worker process has computed, whose values are in the folder."""
        for name, entry in entries.items():
            if name not in self.entries and self.folder and entry.blob.open(self.folder):
                self.entries[name] = entry

    @property
    def facts(self) -> set[Fact]:
        """The facts of all steps that this build has used so far."""
        return set().union(*(entry.facts for entry in self.entries.values()))

    def _digest(self, facts: frozenset[Fact], arguments: str) -> str:
        """Hashes the arguments, and what each of the facts stands for now."""
        # A warning names its cell, so it has to be given anew when a row is put in above that.
        with_positions = any(fact[0] in (dependencies.WARNING, dependencies.CELL_POSITIONS) for fact in facts)
        for fact in facts:
            if (fact, with_positions) not in self._fact_hashes:
                with dependencies.untracked():
                    text = ascii((fact, self._look_up(fact, with_positions)))
                self._fact_hashes[fact, with_positions] = hashlib.sha256(text.encode()).digest()
        hashes = sorted(self._fact_hashes[fact, with_positions] for fact in facts)
        return hashlib.sha256(b"".join([ascii(arguments).encode(), *hashes])).hexdigest()


class CachedValues(Mapping[str, T]):
    """The values of some cache entries, by name. Each is loaded, and its facts are noted, when it is asked for.

    Where an entry's value holds several things, `pick` is given the name and the value, and gives the one wanted.
    """

    def __init__(self, pick: Callable[[str, Any], T] = lambda _, value: value) -> None:
        self.entries: dict[str, CacheEntry[Any]] = {}
        self._pick = pick

    def __getitem__(self, name: str) -> T:
        return self._pick(name, self.entries[name].value)

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def blobs(self) -> dict[str, Blob[Any]]:
        """The entries' stored values by name, without loading them."""
        return {name: entry.blob for name, entry in self.entries.items()}
