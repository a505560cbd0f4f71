"""Holds a document's titles or footnotes against a shell's."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

from sdtm2adam.comparison.order import out_of_order
from tlf.shells.check.mismatch import Mismatch
from tlf.shells.notation.added_lines import ADDED
from tlf.shells.notation.placeholders import fits, pattern_of, placeholders_in
from tlf.shells.notation.wording import plain, quoted

_APART = re.compile(r"(?<=\S{2}[^:\]).\s]) {3,}(?=\S)")
_REPORT_PAGE = re.compile(r" \| Report page \d+$")


def left_over(shell: str, text: str) -> list[str]:
    """What stands in the text for a placeholder of the shell, and is still one, or SAS's #BYVAL."""
    match = pattern_of(shell).fullmatch(plain(text))
    values = (value.strip() for value in (match.groups() if match else ()))
    return [value for value in values if placeholders_in(value) or re.fullmatch("[xX]+|#BYVAL.*", value)]


def line_faults(shell: Sequence[str], lines: Sequence[str], noun: str, others: bool = False) -> Iterator[Mismatch]:
    """With `others`, further lines are no fault."""
    # What spaces push to the right of a line may be in a cell of its own, or behind a tab, in the other.
    shell, lines = (
        [piece for line in side for piece in _APART.split(_REPORT_PAGE.sub("", line))] for side in (shell, lines)
    )
    free, found = dict(enumerate(lines)), dict[int, int]()
    # The lines with the most words of their own choose first, or a placeholder would take another's line.
    for index in sorted(range(len(shell)), key=lambda index: -_own_length(shell[index])):
        fitting = [
            at
            for at, line in free.items()
            if fits(shell[index], line) and (_own_length(shell[index]) or not ADDED.match(line))
        ]
        if fitting:
            before = max((at for other, at in found.items() if other < index), default=-1)
            found[index] = next((at for at in fitting if at > before), fitting[0])
            del free[found[index]]
    for index, at in found.items():
        for text in left_over(shell[index], lines[at]):
            yield Mismatch("placeholder", f"{noun} {at + 1}", f"{quoted(text)} is left over from the shell.")
        match = pattern_of(shell[index]).fullmatch(plain(lines[at]))
        if noun == "title" and match and not all(map(str.strip, match.groups())):
            yield Mismatch(
                "placeholder", f"{noun} {at + 1}", f"{quoted(lines[at])} has nothing for the shell's placeholder."
            )
    order = [at for _, at in sorted(found.items())]
    for at in (order[index] for index in out_of_order(order)):
        yield Mismatch(noun, f"{noun} {at + 1}", f"{quoted(lines[at])} is not in the shell's order.")
    free = {at: line for at, line in free.items() if not ADDED.match(line)}
    waiting = [index for index in range(len(shell)) if index not in found]
    for index in _not_rewrapped(shell, waiting, free):
        likeness = {at: SequenceMatcher(None, plain(shell[index]), plain(line)).ratio() for at, line in free.items()}
        best = max(likeness, key=likeness.__getitem__, default=None)
        if best is not None and (likeness[best] > 0.5 or len(waiting) == len(free) == 1):
            yield Mismatch(
                noun, f"{noun} {best + 1}", f"{quoted(free.pop(best))} differs from the shell's {quoted(shell[index])}."
            )
        elif _own_length(shell[index]) or noun == "title" or placeholders_in(shell[index])[0].kind != "named":
            yield Mismatch(noun, f"{noun}s", f"the shell's {quoted(shell[index])} is missing.")
    for at, line in () if others else free.items():
        yield Mismatch(noun, f"{noun} {at + 1}", f"{quoted(line)} is not in the shell.")


def _own_length(text: str) -> int:
    return len(text.strip()) - sum(len(found.text) for found in placeholders_in(text))


def _not_rewrapped(shell: Sequence[str], waiting: list[int], free: dict[int, str]) -> list[int]:
    """Neighbouring lines are found too if they were broken in other places. What they take leaves `free`."""
    left = list(waiting)
    for start in waiting:
        for count, first, length in ((c, f, n) for c in range(1, 7) for f in list(free) for n in range(1, 7)):
            own, theirs = range(start, start + count), range(first, first + length)
            if all(index in left for index in own) and all(at in free for at in theirs):
                wanted, text = " ".join(shell[index] for index in own), " ".join(free[at] for at in theirs)
                if _own_length(wanted) and fits(wanted, text) and not left_over(wanted, text):
                    left = [index for index in left if index not in own]
                    for at in theirs:
                        del free[at]
                    break
    return left
