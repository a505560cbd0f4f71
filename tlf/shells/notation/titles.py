"""A shell's number, title and population, and whether they are still those that the workbook was made for."""

import re
from collections.abc import Iterator, Sequence

from sdtm2adam.runtime.problems import Problem
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.spec import Spec
from tlf.model.table import Table
from tlf.shells.notation.placeholders import placeholders_in
from tlf.shells.notation.shell import Shell
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import bare, key, quoted

_SET = r"population|(?:analysis )?set"
_POPULATION = re.compile(
    rf"^(?:analysis )?(?:{_SET}) ?: ?(.+)$|(?:^|[(\[:,]| [-–—] )\s*((?:[\w-]+ ){{1,4}}(?:{_SET})(?: ?\(\w+\))?"
    r"|all(?: [\w-]+){0,2} (?:subjects|patients|participants))[)\]]?$",
    re.IGNORECASE,
)


def own_titles(table: Table) -> tuple[str, list[str]]:
    """Its number, and the lines from there on. What stands above the number is the page's."""
    numbered = re.compile(rf"\s*([A-Za-z]+\.?\s*{re.escape(table.id)})(?!\w)[\s.:–—-]*(.*)", re.DOTALL)
    for index, line in enumerate(table.titles if table.id else ()):
        if match := numbered.match(line):
            lines = (text for lines in (match[2], *table.titles[index + 1 :]) for text in lines.split("\n"))
            return bare(match[1]), [text for text in lines if text.strip()]
    return "", list(table.titles)


def population_apart(lines: list[str], every: Sequence[str]) -> tuple[str, list[str]]:
    """The population's name, which may be among `every` title, and the lines without it."""
    for line in (*reversed(lines), *every):
        if match := _POPULATION.search(bare(line)):
            rest = bare(line)[: match.start()].strip()
            if rest or len(lines) > 1 or line not in lines:
                return match[1] or match[2], [text for other in lines if (text := rest if other is line else other)]
    return "", lines


def set_name(label: str) -> tuple[str, ...]:
    """What tells one population from another."""
    spelt = " ".join(words_of(re.sub(r"\([^)]*\)", "", label) or label))
    spelt = spelt.replace("randomis", "randomiz").replace("intention", "intent")
    for short, long in (("itt", "intent to treat"), ("fa", "full"), ("pp", "per protocol"), ("saf", "safety")):
        spelt = re.sub(rf"\b{short}\b", long, spelt)
    idle = ("population", "analysi", "set", "subject", "patient", "participant", "flag", "the", "in", "all")
    return tuple(word for word in spelt.split() if word not in idle) or ("all",) * ("all" in spelt.split())


def drift(shell: Shell, output: Output, spec: Spec) -> Iterator[Problem]:
    """A title that now says "Serious" would stand over the numbers of all events, and they would look right."""
    table, every = shell.tables[0], spec.rows(Population)
    own = [row for row in every if row.id in output.populations]
    known = {key(text) for text in (*output.titles, *(row.label for row in own))}
    lines = own_titles(table)[1]
    # The lines for what it repeats by are no part of its title.
    lines = [
        line for line in lines if key(line) in known or not (output.repeat and (":" in line or placeholders_in(line)))
    ]
    label, titles = population_apart(
        [line for line in lines if all(key(line) != key(r.label) for r in own)], table.titles
    )
    if label and own and not placeholders_in(label) and all(set_name(label) not in _names(row) for row in own):
        other = next((row for row in every if set_name(label) in _names(row)), None)
        if other and all(other.filter != row.filter for row in own):
            yield Problem(
                output.at("population"),
                f"{shell.place} is for the {label}, which is {other.id}. Change the one or the other.",
            )
        elif not other:
            message = (
                f"{shell.place} is for the {quoted(label)}, but the subjects are those of {quoted(own[0].label)}. "
                "Name a row of Populations that has the shell's words as its Label."
            )
            yield Problem(output.at("population"), message, "warning")
    titles = titles or [own_titles(table)[0]]
    if key(" ".join(output.titles)) not in (key(" ".join(titles)), key(" ".join(lines))):
        message = (
            f"{shell.place} is now titled {quoted(' '.join(titles))}. Check that the Filter and the blocks still "
            "give what that says, and then copy the title here."
        )
        yield Problem(output.at("titles"), message, "warning")


def _names(row: Population) -> tuple[tuple[str, ...], ...]:
    return set_name(row.label), set_name(row.id)
