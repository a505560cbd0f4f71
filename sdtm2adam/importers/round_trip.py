"""Holds the define.xml that an imported workbook would give against the one that it was made from."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import zip_longest

from sdtm2adam.runtime.problems import Problem, counted
from sdtm2adam.submission.define.model import Definition
from sdtm2adam.workbook.spec import grouped

_NAMING_FIELDS = ("name", "id", "value")  # the first that a part has is what messages call it
_LONGEST_SHOWN = 60  # characters


@dataclass(frozen=True)
class _Change:
    """One difference: `what` is its kind, such as "the label of variables", and `where` the part that has it."""

    what: str
    where: str
    before: object
    after: object


def losses(imported: Definition, written: list[Definition], file: str) -> Iterator[Problem]:
    """Yields a warning for each kind of thing that the workbook's define.xml would lose or change.

    What it adds is no loss, and neither is another OID.
    """
    groups = {group.name: group for definition in written for group in definition.groups}
    rewritten = replace(
        written[0],
        groups=tuple(groups[group.name] for group in imported.groups if group.name in groups),
        displays=tuple(display for definition in written for display in definition.displays),
    )
    for what, changes in grouped(_changes(imported, rewritten, "", "", set()), lambda change: change.what).items():
        first = changes[0]
        change = f"{_shown(first.before)} becomes {_shown(first.after)}"
        yield Problem(
            file,
            f"a define.xml from the workbook will differ in {what} ({counted(len(changes), 'time')}; first "
            f"{first.where or 'the study'}: {change}).",
            "warning",
        )


def _changes(before: object, after: object, what: str, where: str, seen: set[tuple[int, int]]) -> Iterator[_Change]:
    """Compares two parts of a definition, field by field.

    `seen` has the pairs that are done, since parts are shared.
    """
    if is_dataclass(before) and type(before) is type(after):
        if (id(before), id(after)) in seen:
            return
        seen.add((id(before), id(after)))
        where = "" if isinstance(before, Definition) else f"{where} {_name(before)}".strip()
        kind = type(before).__name__.removeprefix("Define").lower()
        for field in (field.name for field in fields(before) if field.name != "id"):
            part = f"the {field.replace('_', ' ')} of {kind}s".replace("items", "variables")
            yield from _changes(getattr(before, field), getattr(after, field), part, where, seen)
    elif isinstance(before, tuple) and isinstance(after, tuple):
        if len(before) > len(after):  # the rest would be out of step
            names = set(map(_name, after))
            yield _Change(what, where, next((item for item in before if _name(item) not in names), before[-1]), None)
        else:
            for item, other in zip_longest(before, after):
                yield from _changes(item, other, what, where, seen)
    elif before != after and before is not None and before != "" and before is not False:
        yield _Change(what, where, before, after)


def _name(part: object) -> str:
    return next((str(getattr(part, field)) for field in _NAMING_FIELDS if hasattr(part, field)), "")


def _shown(value: object) -> str:
    if value is None or value == "":
        return "nothing"
    text = (_name(value) or "one") if is_dataclass(value) else f'"{value}"'
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."
