"""Titles and footnotes, compared past run dates and the way that they were broken into lines."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from sdtm2adam.comparison.order import out_of_order
from tlf.qc.compare.cells import Findings
from tlf.qc.compare.texts import Verdict, flat, likeness, of_labels

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? )?"
_DATE = (
    rf"{_DAY}(?:\d{{4}}[-/]\d\d[-/]\d\d|\d\d?[- /]?{_MONTH}[- /,]*\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
    r"|\d\d?/\d\d?/\d\d(?:\d\d)?|\d\d?[.-]\d\d?[.-]\d{4})"
)
_TIME = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m\b)?(?:Z|[-+]\d\d:?\d\d| (?-i:UTC|GMT|[A-Z]{1,3}T)\b)?"
_JOIN = r"(?:T|:| at |[ ,/-]{1,3})"
_RUN = r"run|generat\w+|creat\w+|produced|printed|execut\w+|(?:output|report|program)(?=[ /](?:date|time))"
_STAMP = re.compile(
    rf"(?P<lead>(?:\b(?:date(?: of)? )?(?:{_RUN})(?:[ /](?:date|time|datetime|on|at|and))*"
    r"|^date(?:[ /]?time)?)\W{0,3})?"
    rf"(?<![\d.])(?:(?P<timed>{_DATE}{_JOIN}{_TIME}|{_TIME}{_JOIN}{_DATE}"
    rf"|{_DAY}{_MONTH} \d\d? {_TIME} \d{{4}})"
    rf"|{_DATE}|{_TIME})(?!\d)",
    re.IGNORECASE,
)
# The date of the data is part of what an output says, whatever word stands next to it.
_OF_DATA = re.compile(r"\b(?:cut|cutoff|extract\w*|snapshot|lock\w*|transfer\w*|as of)\b[^.;|\d]*$", re.IGNORECASE)
_PROGRAM = re.compile(r"\.(?:sas|r|py|rmd|qmd|rtf|docx)(?: on| at)?\W{0,5}$", re.IGNORECASE)


def unstamped(line: str) -> str:
    """A line without its run date and time. A date that is not clearly that stays, to be compared."""
    line = "\n".join(map(flat, line.split("\n")))

    def without(stamp: re.Match[str]) -> str:
        before, after = line[: stamp.start()], line[stamp.end() :]
        alone = not re.search(r"\w", before + after)
        apart = stamp["timed"] and re.search(r"(?:^|[|;,.(\[\n]| -) ?$", before) and not re.match(r" ?[a-z]", after)
        of_a_run = stamp["lead"] or _PROGRAM.search(before) or alone or apart
        return "" if of_a_run and not _OF_DATA.search(before) else stamp[0]

    rest = _STAMP.sub(without, line)
    return line if rest == line else re.sub(r"\(\s*\)|\[\s*\]", "", rest).strip(" \n,;|.-")


def _unstamped_lines(lines: Sequence[str]) -> list[str]:
    """A date on a line of its own belongs to a line above that ends in a colon."""
    own = (
        line if above.endswith(":") and _OF_DATA.search(above) else unstamped(line)
        for above, line in pairwise(["", *lines])
    )
    return list(filter(None, own))


def compare_lines(findings: Findings, noun: str, a: Sequence[str], b: Sequence[str]) -> None:
    x, y = (_unstamped_lines(lines) for lines in (a, b))
    free, pairs = dict(enumerate(map(flat, y))), {}
    for i, line in enumerate(map(flat, x)):
        if (j := next((j for j, other in free.items() if other == line), None)) is not None:
            pairs[i] = j
            del free[j]
    if " ".join(map(flat, x)) == " ".join(map(flat, y)):
        return
    for n in out_of_order(list(pairs.values())):
        i, j = list(pairs.items())[n]
        findings.add(Verdict("layout", f"{noun} moved"), f"{noun} {i + 1}", "", f"line {i + 1}", f"line {j + 1}")
    left, right = [i for i in range(len(x)) if i not in pairs], list(free)
    for some, others in _stretches([x[i] for i in left], [y[j] for j in right]):
        ours, theirs = "\n".join(x[left[n]] for n in some), "\n".join(y[right[n]] for n in others)
        if not ours or not theirs:
            verdict: Verdict | None = Verdict("label", f"{noun} only in {'A' if ours else 'B'}")
        else:
            verdict = of_labels(ours, theirs)
        if verdict:
            findings.add(verdict, f"{noun} {(left[some[0]] if some else right[others[0]]) + 1}", "", ours, theirs)


def _stretches(a: list[str], b: list[str]) -> Iterator[tuple[range, range]]:
    """Runs of lines that start and end at the same word on both sides."""
    x, y = ([word for line in lines for word in line.split()] for lines in (a, b))
    starts_a, starts_b = (
        {at: n for n, at in enumerate(accumulate((len(line.split()) for line in lines), initial=0))} for lines in (a, b)
    )
    cuts = {(0, 0), (len(a), len(b))}
    for i, j, size in SequenceMatcher(None, x, y, autojunk=False).get_matching_blocks():
        cuts |= {(starts_a[i + n], starts_b[j + n]) for n in range(size + 1) if i + n in starts_a and j + n in starts_b}
    for (i, j), (to_i, to_j) in pairwise(sorted(cuts)):
        some, others = range(i, to_i), range(j, to_j)
        if not some or not others:
            yield from ((range(n, n + 1), others) for n in some)
            yield from ((some, range(n, n + 1)) for n in others)
        elif len(some) == len(others) and all(_own_change(a[m], b[n]) for m, n in zip(some, others, strict=True)):
            yield from ((range(m, m + 1), range(n, n + 1)) for m, n in zip(some, others, strict=True))
        else:
            yield some, others


def _own_change(a: str, b: str) -> bool:
    """The two lines are alike, and no word has gone over to the next."""
    return likeness(a, b) > 0.5 and len(a.split()) == len(b.split())
