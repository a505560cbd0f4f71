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
from tlf.shells.notation.wording import bare_label, in_quotes, label_key

_SET = r"population|(?:analysis )?set"
# One of the two groups is the population's name.
_POPULATION = re.compile(
    rf"^(?:analysis )?(?:{_SET}) ?: ?(.+)$"  # Population: Safety
    r"|(?:^|[(\[:,]| [-–—] )\s*"  # or a whole line, or its end after a bracket or a dash:
    rf"((?:[\w-]+ ){{1,4}}(?:{_SET})(?: ?\(\w+\))?"  # Full Analysis Set (FAS)
    r"|all(?: [\w-]+){0,2} (?:subjects|patients|participants))[)\]]?$",  # All Randomized Subjects
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\([^)]*\)")  # (FAS)
# These are as `words_of` gives them, so FAS and "analysis" have lost their s.
_ABBREVIATIONS = {"itt": "intent to treat", "fa": "full", "pp": "per protocol", "saf": "safety"}
_FILLER_WORDS = ("population", "analysi", "set", "subject", "patient", "participant", "flag", "the", "in", "all")


def number_and_titles(table: Table) -> tuple[str, list[str]]:
    """Gives a table's number, such as "Table 14.1", and the titles that follow it.

    What stands above the number belongs to the page, and is left out.
    """
    # "Table 14.1: Demographics", with the number and the rest as groups.
    numbered = re.compile(rf"\s*([A-Za-z]+\.?\s*{re.escape(table.id)})(?!\w)[\s.:–—-]*(.*)", re.DOTALL)
    for index, line in enumerate(table.titles if table.id else ()):
        if match := numbered.match(line):
            lines = (text for lines in (match[2], *table.titles[index + 1 :]) for text in lines.split("\n"))
            return bare_label(match[1]), [text for text in lines if text.strip()]
    return "", list(table.titles)


def split_population(lines: list[str], all_titles: Sequence[str]) -> tuple[str, list[str]]:
    """Finds the population's name in the lines, or else in `all_titles`. Returns it, and the lines without it."""
    for line in (*reversed(lines), *all_titles):
        if match := _POPULATION.search(bare_label(line)):
            before_name = bare_label(line)[: match.start()].strip()
            # An only title is not taken away.
            if before_name or len(lines) > 1 or line not in lines:
                remaining = (before_name if other is line else other for other in lines)
                return match[1] or match[2], [text for text in remaining if text]
    return "", lines


def population_key(label: str) -> tuple[str, ...]:
    """Gives the words that tell one population from another: "ITT Set" and "Intention-to-Treat" have the same."""
    text = " ".join(words_of(_BRACKETED.sub("", label) or label))
    text = text.replace("randomis", "randomiz").replace("intention", "intent")
    for abbreviation, meaning in _ABBREVIATIONS.items():
        text = re.sub(rf"\b{abbreviation}\b", meaning, text)
    words = tuple(word for word in text.split() if word not in _FILLER_WORDS)
    return ("all",) if not words and "all" in text.split() else words


def title_changes(shell: Shell, output: Output, spec: Spec) -> Iterator[Problem]:
    """Yields a problem where a shell's population or title is not that of the output's row in the workbook.

    A title that has gained the word "Serious" would stand over the numbers of all events, and they would look right.
    """
    table = shell.tables[0]
    populations = [row for row in spec.rows(Population) if row.id in output.populations]
    population_labels = {label_key(row.label) for row in populations}
    workbook_lines = population_labels | set(map(label_key, output.titles))
    number, lines = number_and_titles(table)
    if output.repeat:  # the lines for what it repeats by are no part of its title
        lines = [
            line for line in lines if label_key(line) in workbook_lines or not (":" in line or placeholders_in(line))
        ]
    label, titles = split_population([line for line in lines if label_key(line) not in population_labels], table.titles)
    if label and populations and not placeholders_in(label) and not any(is_called(row, label) for row in populations):
        other = next((row for row in spec.rows(Population) if is_called(row, label)), None)
        if not other:
            message = (
                f"{shell.place} is for the {in_quotes(label)}, but the subjects are those of "
                f"{in_quotes(populations[0].label)}. Name a row of Populations that has the shell's words as its Label."
            )
            yield Problem(output.at("population"), message, "warning")
        elif all(other.filter != row.filter for row in populations):
            message = f"{shell.place} is for the {label}, which is {other.id}. Change the one or the other."
            yield Problem(output.at("population"), message)
    title = " ".join(titles or [number])
    if label_key(" ".join(output.titles)) not in (label_key(title), label_key(" ".join(lines))):
        message = (
            f"{shell.place} is now titled {in_quotes(title)}. Check that the Filter and the blocks still "
            "give what that says, and then copy the title here."
        )
        yield Problem(output.at("titles"), message, "warning")


def is_called(population: Population, label: str) -> bool:
    """Whether a shell's words name a population, by its Label or its ID."""
    return population_key(label) in (population_key(population.label), population_key(population.id))
