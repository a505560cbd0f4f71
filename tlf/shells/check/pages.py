"""Holds each page of a table to having its titles, headings and footnotes."""

import re
from collections.abc import Iterator, Sequence

from sdtm2adam.runtime.problems import first_few
from tlf.model.shell_style import PageText
from tlf.model.table import Table
from tlf.shells.check.mismatch import Mismatch
from tlf.shells.notation.placeholders import fits
from tlf.shells.notation.wording import in_quotes

# "Page x of y", "Page <n>/<total>".
_UNFILLED_PAGE_COUNT = re.compile(r"\bPage:? *(?:<\w+>|[xn#]+) *(?:of|/) *(?:<\w+>|[xyn#]+)(?!\w)", re.IGNORECASE)


def footnotes_of(table: Table) -> list[str]:
    """Gives a table's footnotes, in the order of a page that has them all, if there is one."""
    fullest = max((page.footnotes for page in table.formatting.pages), key=len, default=()) if table.formatting else ()
    return list(fullest) if len(fullest) == len(table.footnotes) else list(table.footnotes)


def page_mismatches(shell: Table, table: Table) -> Iterator[Mismatch]:
    """Yields what some pages lack. What the shell's own pages leave out, the document's may."""
    shell_look, look = shell.formatting, table.formatting
    if not shell_look or not look:
        return
    for paragraph in (*look.head, *look.above, *look.below, *look.foot):
        if unfilled := _UNFILLED_PAGE_COUNT.search(paragraph.text):
            yield Mismatch("placeholder", "page count", f"{in_quotes(unfilled[0])} is left over from the shell.")
    if all(page.titled for page in shell_look.pages) and (lacking := [page for page in look.pages if not page.titled]):
        yield Mismatch("title", _pages(lacking), "the titles are missing.")
    if all(page.headed for page in shell_look.pages) and (lacking := [page for page in look.pages if not page.headed]):
        yield Mismatch("column", _pages(lacking), "the column headings are missing.")
    for line in shell.footnotes:
        lacking = [page for page in look.pages if not any(fits(line, text) for text in page.footnotes)]
        everywhere = all(line in page.footnotes for page in shell_look.pages)
        if 0 < len(lacking) < len(look.pages) and everywhere:
            yield Mismatch("footnote", _pages(lacking), f"the shell's {in_quotes(line)} is missing.")


def _pages(pages: Sequence[PageText]) -> str:
    numbers = list(dict.fromkeys(page.number for page in pages))
    noun = "pages" if len(numbers) > 1 else "page"
    return f"{noun} {first_few(numbers, 6)}"
