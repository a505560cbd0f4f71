"""Lists the methods by reading their `@method(...)` declarations in this folder's source, without importing it.

Importing them all would load scipy and statsmodels, which `--help` and most builds do not need. The source is read
once, when the list is first used.
"""

import ast
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import tlf.statistics

# From the decorator at the start of a line, down to the name of the function under it.
_DECLARATION = re.compile(r"^@(?P<call>method\(.*?)^def (?P<function>\w+)", re.MULTILINE | re.DOTALL)
_LAST = 10**6  # the place of a method that asks for none


class CatalogueEntry(NamedTuple):
    """What a method's declaration tells without being run."""

    module: str
    purpose: str
    kind: str
    listed_at: int


def method_name(function_name: str) -> str:
    """Gives the name that users type for a method's function: t_test is t-test."""
    return function_name.replace("_", "-")


@cache
def declared_methods() -> dict[str, CatalogueEntry]:
    """Reads every method's declaration. Returns them by name, in the order in which `--help` lists them."""
    entries: dict[str, CatalogueEntry] = {}
    for folder in tlf.statistics.__path__:
        for path in sorted(Path(folder).glob("*.py")):
            for declaration in _DECLARATION.finditer(path.read_text(encoding="utf-8")):
                name = method_name(declaration["function"])
                if name in entries:
                    raise TypeError(f"{path.name}: {entries[name].module}.py has a method {name} too. Rename one.")
                entries[name] = _entry(path, name, declaration["call"])
    return dict(sorted(entries.items(), key=lambda item: (item[1].listed_at, item[0])))


def _entry(path: Path, name: str, source: str) -> CatalogueEntry:
    """Takes the kind, the purpose and the place in the list from the source of one decorator."""
    try:
        call = ast.parse(source, mode="eval").body
        assert isinstance(call, ast.Call)
        kind, purpose = map(ast.literal_eval, call.args)
        places = [ast.literal_eval(keyword.value) for keyword in call.keywords if keyword.arg == "listed_at"]
    except (SyntaxError, ValueError):
        raise TypeError(
            f"{path.name}, method {name}: start the declaration with its kind and its purpose, both written out, "
            'as in @method("compares", "rate ratio of counts", ...). Write listed_at= as a number.'
        ) from None
    return CatalogueEntry(path.stem, purpose, kind, places[0] if places else _LAST)


class _Catalogue(Mapping[str, CatalogueEntry]):
    """The methods of some kinds, by name. It reads nothing until it is used."""

    def __init__(self, *kinds: str) -> None:
        self._kinds = kinds

    def __getitem__(self, name: str) -> CatalogueEntry:
        entry = declared_methods()[name]
        if not self._includes(entry):
            raise KeyError(name)
        return entry

    def __iter__(self) -> Iterator[str]:
        return (name for name, entry in declared_methods().items() if self._includes(entry))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _includes(self, entry: CatalogueEntry) -> bool:
        return not self._kinds or entry.kind in self._kinds


CATALOGUE = _Catalogue()
ANALYSES = _Catalogue("describes", "compares")
DESIGNS = _Catalogue("designs")
