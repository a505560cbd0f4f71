"""The list of what earlier builds have kept, signed with a key that lies outside the study.

A study folder may be someone else's, and a forged list could put any number into a table, or run any code. So one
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
from sdtm2adam.store.cache.input_hashes import software
from sdtm2adam.store.publish import write_whole

T = TypeVar("T")
_INDEX, _SIZE = "index", 32


@dataclass(frozen=True)
class Kept(Generic[T]):
    """A piece of work. `digest` is of what its facts stood for when it was done."""

    facts: frozenset[dependencies.Fact]
    digest: str
    blob: Blob[T]

    @property
    def value(self) -> T:
        """Whatever takes it depends on all that it did."""
        dependencies.note_again(self.facts)
        return self.blob.value

    @cached_property
    def warnings(self) -> set[Problem]:
        return dependencies.named(dependencies.WARNING, self.facts)

    @cached_property
    def files(self) -> dict[str, str]:
        """Those that it wrote, with their hashes."""
        return dict(sorted(fact[1:] for fact in self.facts if fact[0] == dependencies.FILE_WRITTEN))


@dataclass(frozen=True)
class Outcome:
    """What a build gives its caller, and gives again if nothing has changed."""

    files: dict[str, str]  # within output/, with their hashes
    warnings: tuple[Problem, ...]
    verdict: str = ""  # of the conformance rules
    values: dict[str, dict[str, Blob[Any]]] = field(default_factory=dict)  # by kind and name

    @property
    def blobs(self) -> list[Blob[Any]]:
        return [blob for own in self.values.values() for blob in own.values()]


@dataclass
class Index:
    kept: dict[tuple[str, str], Kept[Any]] = field(default_factory=dict)  # by kind and name
    request: str = ""  # the digest of all that the last build started from
    outcome: Outcome | None = None

    @classmethod
    def read(cls, folder: Path) -> "Index":
        with suppress(OSError):
            data = (folder / _INDEX).read_bytes() if (folder / _INDEX).is_file() else b""
            if hmac.compare_digest(data[:_SIZE], _signature(data[_SIZE:])):
                facts, rows, request, outcome = pickle.loads(data[_SIZE:])
                kept = {name: Kept(frozenset(facts[n] for n in own), *rest) for name, own, *rest in rows}
                return cls(kept, request, outcome)
        return cls()

    def write(self, folder: Path) -> None:
        """And removes the values that it no longer lists."""
        data = self._bytes()
        write_whole(folder / _INDEX, _signature(data) + data)
        write_whole(folder / ".gitignore", b"*\n")
        blobs = [*(kept.blob for kept in self.kept.values()), *(self.outcome.blobs if self.outcome else ())]
        remove_all_but(folder, {blob.sha256 for blob in blobs})

    def _bytes(self) -> bytes:
        """Each fact stands once, and nothing depends on the order of a set or on which objects are shared."""
        facts = sorted(set().union(*(kept.facts for kept in self.kept.values())), key=ascii)
        numbers = {fact: number for number, fact in enumerate(facts)}
        rows = [
            (name, sorted(numbers[fact] for fact in kept.facts), kept.digest, kept.blob)
            for name, kept in sorted(self.kept.items(), key=itemgetter(0))
        ]
        pickler = pickle.Pickler(file := io.BytesIO(), 5)
        pickler.fast = True
        pickler.dump((facts, rows, self.request, self.outcome))
        return file.getvalue()


def remove_all_but(folder: Path, names: set[str]) -> None:
    """Only values: the folder may be a link to one that has other files."""
    for path in folder.glob("*"):
        if path.name not in names and re.fullmatch(r"[0-9a-f]{64}|\d+\.partial", path.name):
            with suppress(OSError):
                path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _signature(data: bytes) -> bytes:
    return hmac.digest(_key() + software().encode(), data, "sha256")


@cache
def _key() -> bytes:
    """Where none can be stored, what a build keeps serves only its own process."""
    with suppress(OSError, RuntimeError):
        home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
        path = (Path(home) if Path(home).is_absolute() else Path.home() / ".cache") / "sdtm2adam" / "key"
        if not path.is_file() or path.stat().st_size != _SIZE:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:  # which only its owner can read
                file.write(secrets.token_bytes(_SIZE))
            Path(file.name).replace(path)
        return path.read_bytes()
    return secrets.token_bytes(_SIZE)
