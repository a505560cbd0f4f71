"""The parts of a Definition that others refer to: each once, with an OID of its own."""

import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import TypeVar

from sdtm2adam.submission.define.model import (
    DefineAnalysis,
    DefineCodelist,
    DefineComment,
    DefineDocument,
    DefineGroup,
    DefineMethod,
    DefineStandard,
    DefineTerm,
    Definition,
    Display,
    Item,
    Where,
)

PartWithOid = (
    DefineStandard | Where | DefineCodelist | DefineMethod | DefineComment | DefineDocument | Display | DefineAnalysis
)
N = TypeVar("N", bound=PartWithOid)
PREFIXES: dict[type, str] = {
    DefineStandard: "STD",
    Where: "WC",
    DefineCodelist: "CL",
    DefineMethod: "MT",
    DefineComment: "COM",
    DefineDocument: "LF",
    Display: "RD",
    DefineAnalysis: "AR",
}


class OidIndex:
    """Gives each part of a Definition its OID, in the order in which the parts are first met.

    Two parts that differ and share an ID are told apart by a number.
    """

    def __init__(self, definition: Definition) -> None:
        self._oids: dict[PartWithOid, str] = {}
        self._taken = {self.leaf(group).upper() for group in definition.groups}
        self._values: dict[tuple[str, str, int], str] = {}
        self._seen: set[int] = set()
        self._visit(definition.standards)
        self._visit(definition)
        self._taken |= {self.item(group.name, item.name).upper() for group in definition.groups for item in group.items}
        for group in definition.groups:
            for item in group.items:
                for place, value in enumerate(item.values):
                    where = self.oid(value.where[0]).removeprefix("WC.") if value.where else place + 1
                    self._values[group.name, item.name, place] = self._free(f"IT.{group.name}.{item.name}.{where}")

    def _visit(self, part: object) -> None:
        """Gives an OID to the part, if it needs one, and to all that it holds."""
        if isinstance(part, tuple):
            for member in part:
                self._visit(member)
        elif is_dataclass(part) and not isinstance(part, DefineTerm) and id(part) not in self._seen:
            self._seen.add(id(part))
            if isinstance(part, PartWithOid) and part not in self._oids:
                self._oids[part] = self._free(self.preferred_oid(part))
            for field in fields(part):
                self._visit(getattr(part, field.name))

    def _free(self, wanted: str) -> str:
        """Takes the wanted OID; or if that is taken, the first that is free with .2, .3 and so on after it."""
        oid, number = wanted, 1
        while oid.upper() in self._taken:
            number += 1
            oid = f"{wanted}.{number}"
        self._taken.add(oid.upper())
        return oid

    def all(self, kind: type[N]) -> list[N]:
        return [part for part in self._oids if isinstance(part, kind)]

    def oid(self, part: PartWithOid | None) -> str:
        return self._oids[part] if part else ""

    def values(self, group: DefineGroup, item: Item) -> Iterator[tuple[str, Item]]:
        """Yields the OID and the item of each piece of a variable's value-level metadata."""
        return ((self._values[group.name, item.name, place], value) for place, value in enumerate(item.values))

    @staticmethod
    def preferred_oid(part: PartWithOid) -> str:
        """Gives the OID that a part has unless another has it first. Only a document's must be an XML name."""
        name = re.sub(r"[^\w.-]", "_", part.id, flags=re.ASCII) if isinstance(part, DefineDocument) else part.id
        return f"{PREFIXES[type(part)]}.{name}"

    @staticmethod
    def item(dataset: str, variable: str) -> str:
        return f"IT.{dataset}.{variable}"

    @staticmethod
    def leaf(group: DefineGroup) -> str:
        """Gives the ID of the link to a dataset's file."""
        return f"LF.{group.name}"
