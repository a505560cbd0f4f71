"""The list of the cache's entries, signed with a key that lies outside the study.

A study folder may be someone else's, and a forged list could put any number into a table, or run any code. So a list
that this user did not write, with this software, is never read.
"""

import hmac
import io
import os
import pickle
import re
import secrets
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, Generic, TypeVar

from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Problem
from sdtm2adam.store.cache.blobs import Blob
from sdtm2adam.store.cache.input_hashes import software_identity
from sdtm2adam.store.publish import write_atomically

T = TypeVar("T")
StepName = tuple[str, str]  # the kind of step, and which dataset, input or output it is for
_INDEX = "index"  # the file's name
_SIGNATURE_BYTES = 32
_KEY_BYTES = 32
_BLOB_FILE = re.compile(r"[0-9a-f]{64}|\d+\.partial")  # a value under its hash, or one that a process was writing


@dataclass(frozen=True)
class CacheEntry(Generic[T]):
    """One step in the cache: its facts, a digest of what they stood for when it was computed, and its value."""

    facts: frozenset[dependencies.Fact]
    digest: str
    blob: Blob[T]

    @property
    def value(self) -> T:
        """The step's value. Taking it notes the step's facts, so the taker depends on all that the step read."""
        dependencies.note_facts(self.facts)
        return self.blob.value

    @cached_property
    def warnings(self) -> set[Problem]:
        """The warnings that the step gave."""
        return dependencies.named_by_facts(dependencies.WARNING, self.facts)

    @cached_property
    def files(self) -> dict[str, str]:
        """The files that the step wrote, by their paths within output/, with their hashes."""
        return dict(sorted(fact[1:] for fact in self.facts if fact[0] == dependencies.FILE_WRITTEN))


@dataclass(frozen=True)
class BuildOutcome:
    """What a build gives its caller, and gives again if nothing has changed."""

    files: dict[str, str]  # within output/, with their hashes
    warnings: tuple[Problem, ...]
    verdict: str = ""  # of the conformance rules
    values: dict[str, dict[str, Blob[Any]]] = field(default_factory=dict)  # by kind and name

    @property
    def blobs(self) -> list[Blob[Any]]:
        """All stored values that it refers to."""
        return [blob for blobs_by_name in self.values.values() for blob in blobs_by_name.values()]


@dataclass
class CacheIndex:
    """What earlier builds have left: the entries of their steps, and the request and the outcome of the last one."""

    entries: dict[StepName, CacheEntry[Any]] = field(default_factory=dict)
    request_digest: str = ""  # of all that the last build started from
    outcome: BuildOutcome | None = None

    @classmethod
    def read(cls, folder: Path) -> "CacheIndex":
        """Reads the index in a cache folder. It is empty if there is none, or if its signature is not ours."""
        path = folder / _INDEX
        with suppress(OSError):
            content = path.read_bytes() if path.is_file() else b""
            signature, pickled = content[:_SIGNATURE_BYTES], content[_SIGNATURE_BYTES:]
            if hmac.compare_digest(signature, _signature(pickled)):
                facts, rows, request_digest, outcome = pickle.loads(pickled)
                entries = {
                    name: CacheEntry(frozenset(facts[number] for number in fact_numbers), digest, blob)
                    for name, fact_numbers, digest, blob in rows
                }
                return cls(entries, request_digest, outcome)
        return cls()

    def write(self, folder: Path) -> None:
        """Writes the index into a cache folder, and removes the values there that it does not list."""
        pickled = self._pickled()
        write_atomically(folder / _INDEX, _signature(pickled) + pickled)
        write_atomically(folder / ".gitignore", b"*\n")
        blobs = [entry.blob for entry in self.entries.values()]
        if self.outcome:
            blobs += self.outcome.blobs
        remove_blobs_except(folder, {blob.sha256 for blob in blobs})

    def _pickled(self) -> bytes:
        """Gives the same bytes in every process. Each fact stands once, and the entries refer to it by number."""
        facts = sorted(set().union(*(entry.facts for entry in self.entries.values())), key=ascii)
        numbers = {fact: number for number, fact in enumerate(facts)}
        rows = [
            (name, sorted(numbers[fact] for fact in entry.facts), entry.digest, entry.blob)
            for name, entry in sorted(self.entries.items(), key=itemgetter(0))
        ]
        file = io.BytesIO()
        pickler = pickle.Pickler(file, protocol=5)
        pickler.fast = True  # or the bytes would depend on which equal objects happen to be one object
        pickler.dump((facts, rows, self.request_digest, self.outcome))
        return file.getvalue()


def remove_blobs_except(folder: Path, names: set[str]) -> None:
    """Removes the stored values that are not named, and the folder if that leaves it empty.

    No other file is removed, since the folder may be a link to one that has the user's files.
    """
    for path in folder.glob("*"):
        if path.name not in names and _BLOB_FILE.fullmatch(path.name):
            with suppress(OSError):
                path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _signature(data: bytes) -> bytes:
    return hmac.digest(_key() + software_identity().encode(), data, "sha256")


@cache
def _key() -> bytes:
    """Gives the user's signing key, which is made at first use. If it cannot be stored, it serves this process only."""
    with suppress(OSError, RuntimeError):
        cache_home = Path(os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", ""))
        if not cache_home.is_absolute():
            cache_home = Path.home() / ".cache"
        path = cache_home / "sdtm2adam" / "key"
        if not path.is_file() or path.stat().st_size != _KEY_BYTES:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:  # which only its owner can read
                file.write(secrets.token_bytes(_KEY_BYTES))
            Path(file.name).replace(path)
        return path.read_bytes()
    return secrets.token_bytes(_KEY_BYTES)
