"""Holds a document's titles or footnotes against a shell's."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import product

from sdtm2adam.comparison.order import out_of_order
from tlf.shells.check.mismatch import Mismatch
from tlf.shells.notation.added_lines import ADDED_LINE
from tlf.shells.notation.placeholders import fits, pattern_of, placeholders_in
from tlf.shells.notation.wording import in_quotes, normalized

# Three or more spaces that push text to the right, as in "Protocol 123      Page 1 of 2". Those after a short mark, a
# colon, a bracket or a full stop do not count.
_WIDE_GAP = re.compile(r"(?<=\S{2}[^:\]).\s]) {3,}(?=\S)")
_REPORT_PAGE = re.compile(r" \| Report page \d+$")  # what binding adds to a line: " | Report page 12"
_UNFILLED = re.compile("[xX]+|#BYVAL.*")  # X, or SAS's #BYVAL1
_REWORDED = 0.5  # lines that are more alike than this are one line in other words
_MOST_REWRAPPED = 6  # lines on either side


def unfilled_placeholders(shell: str, text: str) -> list[str]:
    """Gives what stands in a text for a placeholder of the shell, and is still one, or SAS's #BYVAL."""
    match = pattern_of(shell).fullmatch(normalized(text))
    values = (value.strip() for value in (match.groups() if match else ()))
    return [value for value in values if placeholders_in(value) or _UNFILLED.fullmatch(value)]


def line_mismatches(
    shell: Sequence[str], lines: Sequence[str], kind: str, allow_extra: bool = False
) -> Iterator[Mismatch]:
    """Yields the lines that are unfilled, moved, reworded, missing or extra. `kind` is title or footnote."""
    shell, lines = _pieces(shell), _pieces(lines)
    partners = _pair_lines(shell, lines)
    for index, position in partners.items():
        line, place = lines[position], f"{kind} {position + 1}"
        for text in unfilled_placeholders(shell[index], line):
            yield Mismatch("placeholder", place, f"{in_quotes(text)} is left over from the shell.")
        match = pattern_of(shell[index]).fullmatch(normalized(line))
        if kind == "title" and match and not all(map(str.strip, match.groups())):
            yield Mismatch("placeholder", place, f"{in_quotes(line)} has nothing for the shell's placeholder.")
    positions = [partners[index] for index in sorted(partners)]
    for index in out_of_order(positions):
        position = positions[index]
        yield Mismatch(kind, f"{kind} {position + 1}", f"{in_quotes(lines[position])} is not in the shell's order.")
    extra = {
        position: line
        for position, line in enumerate(lines)
        if position not in positions and not ADDED_LINE.match(line)
    }
    unpaired = [index for index in range(len(shell)) if index not in partners]
    for index in _not_rewrapped(shell, unpaired, extra):
        wanted = shell[index]
        likeness = {
            position: SequenceMatcher(None, normalized(wanted), normalized(line)).ratio()
            for position, line in extra.items()
        }
        best = max(likeness, key=likeness.__getitem__, default=None)
        if best is not None and (likeness[best] > _REWORDED or len(unpaired) == len(extra) == 1):
            message = f"{in_quotes(extra.pop(best))} differs from the shell's {in_quotes(wanted)}."
            yield Mismatch(kind, f"{kind} {best + 1}", message)
        # A footnote that is only a placeholder, such as <Statistical methods>, may have come to nothing.
        elif _fixed_length(wanted) or kind == "title" or placeholders_in(wanted)[0].kind != "named":
            yield Mismatch(kind, f"{kind}s", f"the shell's {in_quotes(wanted)} is missing.")
    if not allow_extra:
        for position, line in extra.items():
            yield Mismatch(kind, f"{kind} {position + 1}", f"{in_quotes(line)} is not in the shell.")


def _pieces(lines: Sequence[str]) -> list[str]:
    """Splits lines at wide gaps. What spaces push to the right in one file may be in a cell of its own in the other."""
    return [piece for line in lines for piece in _WIDE_GAP.split(_REPORT_PAGE.sub("", line))]


def _pair_lines(shell: Sequence[str], lines: Sequence[str]) -> dict[int, int]:
    """Gives, by the index of each shell's line that the document has, its position there."""
    unpaired = dict(enumerate(lines))
    partners: dict[int, int] = {}
    # The lines with the most fixed text choose first, or a placeholder would take another's line.
    for index in sorted(range(len(shell)), key=lambda index: -_fixed_length(shell[index])):
        fitting = [
            position
            for position, line in unpaired.items()
            if fits(shell[index], line) and (_fixed_length(shell[index]) or not ADDED_LINE.match(line))
        ]
        if fitting:
            previous = max((position for other, position in partners.items() if other < index), default=-1)
            partners[index] = next((position for position in fitting if position > previous), fitting[0])
            del unpaired[partners[index]]
    return partners


def _fixed_length(text: str) -> int:
    """Counts the characters outside placeholders."""
    return len(text.strip()) - sum(len(placeholder.text) for placeholder in placeholders_in(text))


def _not_rewrapped(shell: Sequence[str], unpaired: list[int], extra: dict[int, str]) -> list[int]:
    """Pairs runs of lines that were only broken in other places, and takes the document's out of `extra`.

    Returns the indexes of the shell's lines that are still unpaired.
    """
    remaining = list(unpaired)
    lengths = range(1, _MOST_REWRAPPED + 1)
    for start in unpaired:
        for shell_length, first, length in product(lengths, list(extra), lengths):
            indexes, positions = range(start, start + shell_length), range(first, first + length)
            if all(index in remaining for index in indexes) and all(position in extra for position in positions):
                wanted = " ".join(shell[index] for index in indexes)
                text = " ".join(extra[position] for position in positions)
                if _fixed_length(wanted) and fits(wanted, text) and not unfilled_placeholders(wanted, text):
                    remaining = [index for index in remaining if index not in indexes]
                    for position in positions:
                        del extra[position]
                    break
    return remaining
