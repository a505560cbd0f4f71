"""Compares titles and footnotes, past run dates and the way that they were broken into lines.

Throughout, i is a line of A, and j a line of B.
"""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from sdtm2adam.comparison.order import out_of_order
from tlf.qc.compare.difference_log import DifferenceLog
from tlf.qc.compare.texts import Discrepancy, compare_labels, likeness, one_line

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? )?"
# Such as 2024-03-01, 01MAR2024, March 1, 2024, 3/1/24 and 01.03.2024.
_DATE = (
    rf"{_WEEKDAY}(?:\d{{4}}[-/]\d\d[-/]\d\d|\d\d?[- /]?{_MONTH}[- /,]*\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
    r"|\d\d?/\d\d?/\d\d(?:\d\d)?|\d\d?[.-]\d\d?[.-]\d{4})"
)
# Such as 9:30, 09:30:15.2 and 9:30 pm, perhaps with a time zone.
_TIME = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m\b)?(?:Z|[-+]\d\d:?\d\d| (?-i:UTC|GMT|[A-Z]{1,3}T)\b)?"
_BETWEEN = r"(?:T|:| at |[ ,/-]{1,3})"
_RUN_WORD = r"run|generat\w+|creat\w+|produced|printed|execut\w+|(?:output|report|program)(?=[ /](?:date|time))"
# A date, a time or both. `lead` is any words before it that speak of a run, and `timed` is set if it has both.
_STAMP = re.compile(
    rf"(?P<lead>(?:\b(?:date(?: of)? )?(?:{_RUN_WORD})(?:[ /](?:date|time|datetime|on|at|and))*"
    r"|^date(?:[ /]?time)?)\W{0,3})?"
    rf"(?<![\d.])(?:(?P<timed>{_DATE}{_BETWEEN}{_TIME}|{_TIME}{_BETWEEN}{_DATE}"
    rf"|{_WEEKDAY}{_MONTH} \d\d? {_TIME} \d{{4}})"
    rf"|{_DATE}|{_TIME})(?!\d)",
    re.IGNORECASE,
)
# The date of the data is part of what an output says, whatever word stands next to it.
_OF_DATA = re.compile(r"\b(?:cut|cutoff|extract\w*|snapshot|lock\w*|transfer\w*|as of)\b[^.;|\d]*$", re.IGNORECASE)
# The name of a program or an output file, at the end of a text.
_PROGRAM = re.compile(r"\.(?:sas|r|py|rmd|qmd|rtf|docx)(?: on| at)?\W{0,5}$", re.IGNORECASE)
# A separator, or the start of the line, at the end of a text.
_SEPARATOR = re.compile(r"(?:^|[|;,.(\[\n]| -) ?$")
_EMPTY_BRACKETS = re.compile(r"\(\s*\)|\[\s*\]")


def without_run_date(line: str) -> str:
    """Removes a line's run date and time. A date that is not clearly that stays, to be compared."""
    line = "\n".join(map(one_line, line.split("\n")))
    rest = _STAMP.sub(lambda stamp: "" if _is_run_date(stamp) else stamp[0], line)
    return line if rest == line else _EMPTY_BRACKETS.sub("", rest).strip(" \n,;|.-")


def _is_run_date(stamp: re.Match[str]) -> bool:
    before, after = stamp.string[: stamp.start()], stamp.string[stamp.end() :]
    if _OF_DATA.search(before):
        return False
    stands_alone = not re.search(r"\w", before + after)
    set_apart = stamp["timed"] and _SEPARATOR.search(before) and not re.match(r" ?[a-z]", after)
    return bool(stamp["lead"] or _PROGRAM.search(before) or stands_alone or set_apart)


def _without_run_dates(lines: Sequence[str]) -> list[str]:
    """Removes the run dates, and the lines that are then blank."""
    remaining = []
    for above, line in pairwise(["", *lines]):
        # A date on a line of its own belongs to a line above that ends in a colon.
        dates_the_data = above.endswith(":") and _OF_DATA.search(above)
        remaining.append(line if dates_the_data else without_run_date(line))
    return list(filter(None, remaining))


def compare_lines(log: DifferenceLog, noun: str, a: Sequence[str], b: Sequence[str]) -> None:
    """Logs the lines that have moved, differ, or are on one side only. `noun` is title or footnote."""
    a, b = _without_run_dates(a), _without_run_dates(b)
    if " ".join(map(one_line, a)) == " ".join(map(one_line, b)):
        return
    pairs = _equal_lines(a, b)
    for index in out_of_order([j for _, j in pairs]):
        i, j = pairs[index]
        log.add(Discrepancy("layout", f"{noun} moved"), f"{noun} {i + 1}", "", f"line {i + 1}", f"line {j + 1}")
    rest_a = sorted(set(range(len(a))) - {i for i, _ in pairs})
    rest_b = sorted(set(range(len(b))) - {j for _, j in pairs})
    for run_a, run_b in _corresponding_runs([a[i] for i in rest_a], [b[j] for j in rest_b]):
        in_a, in_b = [rest_a[place] for place in run_a], [rest_b[place] for place in run_b]
        text_a, text_b = "\n".join(a[i] for i in in_a), "\n".join(b[j] for j in in_b)
        if text_a and text_b:
            discrepancy = compare_labels(text_a, text_b)
        else:
            discrepancy = Discrepancy("label", f"{noun} only in {'A' if text_a else 'B'}")
        if discrepancy:
            first_line = in_a[0] if in_a else in_b[0]
            log.add(discrepancy, f"{noun} {first_line + 1}", "", text_a, text_b)


def _equal_lines(a: Sequence[str], b: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs each line of A with the first equal line of B that is still free."""
    free = dict(enumerate(map(one_line, b)))
    pairs = []
    for i, line in enumerate(map(one_line, a)):
        j = next((j for j, other in free.items() if other == line), None)
        if j is not None:
            pairs.append((i, j))
            del free[j]
    return pairs


def _corresponding_runs(a: list[str], b: list[str]) -> Iterator[tuple[range, range]]:
    """Yields the runs of lines that start and end at the same word on both sides. One run of a pair may be empty."""
    line_at_a, line_at_b = _lines_by_first_word(a), _lines_by_first_word(b)
    matcher = SequenceMatcher(None, " ".join(a).split(), " ".join(b).split(), autojunk=False)
    cuts = {(0, 0), (len(a), len(b))}
    for word_a, word_b, size in matcher.get_matching_blocks():
        for offset in range(size + 1):
            if word_a + offset in line_at_a and word_b + offset in line_at_b:
                cuts.add((line_at_a[word_a + offset], line_at_b[word_b + offset]))
    for (start_a, start_b), (end_a, end_b) in pairwise(sorted(cuts)):
        run_a, run_b = range(start_a, end_a), range(start_b, end_b)
        if not run_a or not run_b:
            yield from ((range(i, i + 1), run_b) for i in run_a)
            yield from ((run_a, range(j, j + 1)) for j in run_b)
        elif len(run_a) == len(run_b) and all(map(_changed_in_place, a[start_a:end_a], b[start_b:end_b])):
            yield from ((range(i, i + 1), range(j, j + 1)) for i, j in zip(run_a, run_b, strict=True))
        else:
            yield run_a, run_b


def _lines_by_first_word(lines: list[str]) -> dict[int, int]:
    """Returns each line's index by the count of words before it. The end of the text counts as a line."""
    words_before = accumulate((len(line.split()) for line in lines), initial=0)
    return {count: index for index, count in enumerate(words_before)}


def _changed_in_place(a: str, b: str) -> bool:
    """Tells whether two lines are alike, and no word has gone over to the next."""
    return likeness(a, b) > 0.5 and len(a.split()) == len(b.split())
