"""A table's columns as their headings name them, and which of one table's are which of another's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from sdtm2adam.workbook.spec import grouped
from tlf.model.document import Band, Box
from tlf.model.table import Table
from tlf.shells.notation.placeholders import label_of, names_no_arm, placeholders_in
from tlf.shells.notation.wording import SIZE, bare, key

_TOTAL = re.compile(r"(?:total|overall|all)(?: (?:subjects|patients|participants|treatments|groups|arms))?")
_P_VALUE = re.compile(r"\bp[- ]?val|^p$|\bp$", re.IGNORECASE)
_LEVEL = "\x1f"


@dataclass(frozen=True)
class Heading:
    index: int
    levels: tuple[str, ...]  # the text above the column in each row of the header

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return tuple(filter(None, self.levels))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Without N and marks. A heading that is only "n (%)" keeps that."""
        texts = (label_of(text).text for text in self.texts)
        return tuple(filter(None, (bare(text) or " ".join(SIZE.sub("", text).split()) for text in texts)))

    @property
    def name(self) -> str:
        return " / ".join(self.names)

    @cached_property
    def key(self) -> str:
        return " ".join(
            _TOTAL.sub("total", key(name)) if _TOTAL.fullmatch(key(name)) else key(name) for name in self.names
        )

    @property
    def open(self) -> bool:
        """It stands for any number of columns."""
        return any(label_of(name).open for name in self.names)

    @property
    def optional(self) -> bool:
        return self.open or any(label_of(text).optional for text in self.texts)

    @property
    def unnamed(self) -> bool:
        return any(map(names_no_arm, self.names))

    @property
    def is_total(self) -> bool:
        return any(_TOTAL.fullmatch(key(name)) for name in self.names)

    @property
    def is_p_value(self) -> bool:
        return any(_P_VALUE.search(name) for name in self.names)

    def opened(self) -> "Heading":
        """Treatment 1 as <Treatment 1>."""
        names = [bare(text) for text in self.levels]
        levels = (
            re.sub(r"\s+".join(map(re.escape, name.split())), f"<{name}>", text)
            if names_no_arm(name) and not label_of(name).open
            else text
            for text, name in zip(self.levels, names, strict=True)
        )
        return Heading(self.index, tuple(levels))

    def captures(self, other: "Heading") -> list[str] | None:
        """What its placeholders stand for in the other, if that is one of the columns that it means."""
        pieces = []
        for name in self.names:
            done = 0
            for found in placeholders_in(name):
                pieces += [*map(re.escape, name[done : found.start].split()), f"([^{_LEVEL}]+)"]
                done = found.end
            pieces += map(re.escape, name[done:].split())
        match = re.fullmatch(f"[ {_LEVEL}]*".join(pieces), _LEVEL.join(other.names), re.IGNORECASE)
        return [group.strip() for group in match.groups()] if match else None


def headings_of(table: Table) -> list[Heading]:
    """Without the narrow empty columns that only keep others apart."""
    levels = [[cell.text for cell in cells for _ in range(cell.span)] for cells in table.header]
    found = [Heading(index, tuple(level[index] for level in levels)) for index in range(len(table.columns))]

    def spacer(heading: Heading) -> bool:
        return (
            heading.index > table.stub
            and not any(heading.levels[-1:])
            and not any(row.cells[heading.index].text for row in table.rows)
        )

    return [heading for heading in found if not spacer(heading)]


def paired(shell: Sequence[Heading], other: Sequence[Heading]) -> list[tuple[Heading, Heading | None]]:
    """The shell's columns in its order, each with the other's. A run of open ones is as long as the other needs."""
    free, found = list(other), dict[int, Heading]()
    if not {heading.key for heading in shell if heading.unnamed} & {heading.key for heading in other}:
        shell = [heading.opened() for heading in shell]

    def last(heading: Heading) -> str:
        return key(heading.names[-1]) if heading.names else ""

    # By the whole heading; then by its lowest line, if that is unique, for a span may be worded in another way.
    for name, unique in ((lambda heading: heading.key, False), (last, True)):
        waiting = [heading for heading in shell if not heading.open and heading.index not in found]
        for heading in waiting:
            matches = [candidate for candidate in free if name(candidate) == name(heading)]
            alone = all(sum(name(h) == name(heading) for h in side) == 1 for side in (shell, other))
            if matches and (not unique or (alone and 1 in (len(heading.names), len(matches[0].names)))):
                found[heading.index] = matches[0]
                free.remove(matches[0])
    pairs: list[tuple[Heading, Heading | None]] = []
    for is_open, group in groupby(shell, lambda heading: heading.open):
        run = list(group)
        if not is_open:
            pairs += [(h, found.get(h.index)) for h in run if h.index in found or not h.optional]
            continue
        found_for = _for_open(run, free)
        pairs += found_for
        free = [heading for heading in free if all(heading is not taken for _, taken in found_for)]
    return pairs


def _for_open(run: Sequence[Heading], free: Sequence[Heading]) -> list[tuple[Heading, Heading]]:
    """The first arm is like the first example, the last like the last, and the others like those between."""
    fitting = {
        other: [
            (model, captured[0])
            for model in run
            if (model.is_p_value, model.is_total) == (other.is_p_value, other.is_total)
            and (captured := model.captures(other))
        ]
        for other in free
    }
    arms = list(dict.fromkeys(found[0][1] for found in fitting.values() if found))
    pairs = []
    for other, found in ((other, found) for other, found in fitting.items() if found):
        examples = list(grouped((model for model, _ in found), lambda model: model.names[:-1] or model.names).values())
        at = arms.index(found[0][1])
        pairs.append((examples[-1 if 0 < at == len(arms) - 1 else min(at, len(examples) - 1)][0], other))
    return pairs


def box_at(band: Band, column: int) -> Box:
    return [box for box in band.boxes for _ in range(box.span)][column]


def comments_at(band: Band, column: int) -> list[str]:
    return [comment for paragraph in box_at(band, column).paragraphs for comment in paragraph.comments]
