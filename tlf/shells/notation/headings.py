"""A table's columns as their headings name them, and the pairing of a shell's columns with another table's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from sdtm2adam.workbook.spec import grouped
from tlf.model.document import Box, GridRow
from tlf.model.table import Table
from tlf.shells.notation.placeholders import label_of, names_no_arm, placeholders_in
from tlf.shells.notation.wording import BIG_N, bare_label, label_key

# The key of "Total", "Overall" or "All Subjects".
_TOTAL = re.compile(r"(?:total|overall|all)(?: (?:subjects|patients|participants|treatments|groups|arms))?")
_P_VALUE = re.compile(r"\bp[- ]?val|^p$|\bp$", re.IGNORECASE)  # p-value, P, Fisher's p
_SEPARATOR = "\x1f"  # joins the levels of a heading, since no document has it


@dataclass(frozen=True)
class Heading:
    """All that stands above one column."""

    index: int
    levels: tuple[str, ...]  # the text above the column in each row of the header

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return tuple(filter(None, self.levels))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The texts without big N and footnote marks. A heading that is only "n (%)" keeps that."""
        texts = (label_of(text).text for text in self.texts)
        return tuple(filter(None, (bare_label(text) or " ".join(BIG_N.sub("", text).split()) for text in texts)))

    @property
    def name(self) -> str:
        return " / ".join(self.names)

    @cached_property
    def key(self) -> str:
        """Equal for headings of the same column. All the words for a total count as one."""
        return " ".join("total" if _TOTAL.fullmatch(key) else key for key in map(label_key, self.names))

    @property
    def data_driven(self) -> bool:
        """Whether it stands for any number of columns, as <Treatment 1> does."""
        return any(label_of(name).data_driven for name in self.names)

    @property
    def optional(self) -> bool:
        """Whether a table need not have the column."""
        return self.data_driven or any(label_of(text).optional for text in self.texts)

    @property
    def unnamed(self) -> bool:
        """Whether it has a stand-in for an arm's name, such as Treatment X."""
        return any(map(names_no_arm, self.names))

    @property
    def is_total(self) -> bool:
        return any(_TOTAL.fullmatch(label_key(name)) for name in self.names)

    @property
    def is_p_value(self) -> bool:
        return any(_P_VALUE.search(name) for name in self.names)

    def with_placeholders(self) -> "Heading":
        """Turns stand-ins for arms into placeholders: Treatment 1 becomes <Treatment 1>."""
        levels = []
        for text in self.levels:
            name = bare_label(text)
            if names_no_arm(name) and not label_of(name).data_driven:
                name_in_any_spacing = r"\s+".join(map(re.escape, name.split()))
                text = re.sub(name_in_any_spacing, f"<{name}>", text)
            levels.append(text)
        return Heading(self.index, tuple(levels))

    def captures(self, other: "Heading") -> list[str] | None:
        """Gives the words of another heading that stand for this one's placeholders, or None if it does not fit."""
        pieces = []
        for name in self.names:
            position = 0
            for placeholder in placeholders_in(name):
                pieces += [*map(re.escape, name[position : placeholder.start].split()), f"([^{_SEPARATOR}]+)"]
                position = placeholder.end
            pieces += map(re.escape, name[position:].split())
        match = re.fullmatch(f"[ {_SEPARATOR}]*".join(pieces), _SEPARATOR.join(other.names), re.IGNORECASE)
        return [group.strip() for group in match.groups()] if match else None


def headings_of(table: Table) -> list[Heading]:
    """Gives the headings of a table's columns, but for the empty columns that only keep others apart."""
    levels = [[cell.text for cell in cells for _ in range(cell.span)] for cells in table.header]
    headings = [Heading(index, tuple(level[index] for level in levels)) for index in range(len(table.columns))]

    def is_spacer(heading: Heading) -> bool:
        return (
            heading.index > table.stub
            and not any(heading.levels[-1:])
            and not any(row.cells[heading.index].text for row in table.rows)
        )

    return [heading for heading in headings if not is_spacer(heading)]


def pair_columns(shell: Sequence[Heading], other: Sequence[Heading]) -> list[tuple[Heading, Heading | None]]:
    """Gives the shell's columns in order, each with the other table's column, or with None if that lacks it.

    A run of data-driven columns becomes as long as the other table needs. An optional column that it lacks is left out.
    """
    unpaired = list(other)
    partners: dict[int, Heading] = {}  # by the index of the shell's column
    # "Treatment A" is a placeholder, unless the arms are really so named.
    if not {heading.key for heading in shell if heading.unnamed} & {heading.key for heading in other}:
        shell = [heading.with_placeholders() for heading in shell]
    fixed = [heading for heading in shell if not heading.data_driven]
    for heading in fixed:
        if partner := next((candidate for candidate in unpaired if candidate.key == heading.key), None):
            partners[heading.index] = partner
            unpaired.remove(partner)
    # Only one of the two may have a span. Then the lowest line is enough, if it is unique on both sides.
    for heading in fixed:
        if heading.index in partners:
            continue
        line = _lowest_line(heading)
        partner = next((candidate for candidate in unpaired if _lowest_line(candidate) == line), None)
        is_unique = all(list(map(_lowest_line, side)).count(line) == 1 for side in (shell, other))
        if partner and is_unique and 1 in (len(heading.names), len(partner.names)):
            partners[heading.index] = partner
            unpaired.remove(partner)
    pairs: list[tuple[Heading, Heading | None]] = []
    for data_driven, run in groupby(shell, lambda heading: heading.data_driven):
        if data_driven:
            run_pairs = _pair_with_examples(list(run), unpaired)
            pairs += run_pairs
            unpaired = [heading for heading in unpaired if all(heading is not taken for _, taken in run_pairs)]
        else:
            pairs += [(h, partners.get(h.index)) for h in run if h.index in partners or not h.optional]
    return pairs


def _lowest_line(heading: Heading) -> str:
    return label_key(heading.names[-1]) if heading.names else ""


def _pair_with_examples(examples: Sequence[Heading], columns: Sequence[Heading]) -> list[tuple[Heading, Heading]]:
    """Gives each column that fits one of a shell's data-driven columns, after the example that it is to look like.

    The first arm is like the first example, the last like the last, and the others like those between.
    """
    fitting: dict[Heading, list[Heading]] = {}
    arm_of: dict[Heading, str] = {}
    for column in columns:
        for example in examples:
            same_kind = (example.is_p_value, example.is_total) == (column.is_p_value, column.is_total)
            if same_kind and (captured := example.captures(column)):
                fitting.setdefault(column, []).append(example)
                arm_of.setdefault(column, captured[0])
    arms = list(dict.fromkeys(arm_of.values()))
    pairs = []
    for column, candidates in fitting.items():
        by_example_arm = list(grouped(candidates, lambda example: example.names[:-1] or example.names).values())
        number = arms.index(arm_of[column])
        is_last_arm = number > 0 and number == len(arms) - 1
        chosen = by_example_arm[-1 if is_last_arm else min(number, len(by_example_arm) - 1)]
        pairs.append((chosen[0], column))
    return pairs


def box_at(band: GridRow, column: int) -> Box:
    """Gives the box of a document's row that covers a column."""
    return [box for box in band.boxes for _ in range(box.span)][column]


def comments_at(band: GridRow, column: int) -> list[str]:
    """Gives the Word comments and annotations in the box that covers a column."""
    return [comment for paragraph in box_at(band, column).paragraphs for comment in paragraph.comments]
