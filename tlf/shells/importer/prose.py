"""What a shell's titles, footnotes and notes say about its counts: their order, threshold, grades and denominator."""

import re

from sdtm2adam.runtime.problems import first_few
from tlf.shells.importer.binder import TableBinder
from tlf.shells.importer.context import RowContext
from tlf.shells.importer.draft import ProposedRow
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import in_quotes
from tlf.tables.analysis_set import filter_text

# "by Maximum Severity", "closest relationship".
_WORST = re.compile(r"(?i)\b(?:maximum|max|worst|highest|greatest|closest|strongest|most severe)\b")
# A sentence on the denominator: "Percentages are based on ...".
_BASED_ON = re.compile(r"(?i)\bpercent.*\b(?:based|calculated|computed|are of|relative)\b|\bdenominator")
# "... subjects with non-missing data".
_OBSERVED = re.compile(r"(?i)non-?missing|available|observed|with (?:data|a value|a result)|excluding missing")
# It only says that the denominator is N: "on N", "on the number of subjects in each group", "of the safety population".
_OF_N = re.compile(
    r"(?i)(?:\bon|\bof|\bis|using) (?:the )?(?:column )?(?:N\b|(?:total )?(?:number of )?(?:\w+ )?(?:subjects|patients"
    r"|participants)"
    r"(?: \(N\))?(?: (?:in|of|per|within) [\w ()-]*?(?:population|set|group|arm|column)s?| randomi[sz]ed"
    r"| treated)*(?: \(N\))?[.;]?$"
    r"|[\w -]*(?:population|analysis set)[.;]?$)"
)
_SENTENCE_BREAK = re.compile(r"(?<=\.)\s|\n(?![a-z])")  # after a full stop, or before a line that starts anew
_ON_REASONS = re.compile(r"\breason", re.IGNORECASE)  # "Percentages of reasons are based on ..."
_ON_ORDER = re.compile(r"\b(?:sort|order)", re.IGNORECASE)  # "Terms are sorted by ..."
_ORDER_WORD = re.compile("alphabet|frequen|inciden")  # "alphabetically", "by decreasing frequency"
# "in the High Dose column". The group is the column's name.
_ORDERING_COLUMN = re.compile(r"(?i)\b(?:in|of|for|within) the ((?:(?! the ).)+?) (?:column|(?:treatment )?group|arm)")
_ANY_ARM = re.compile(r"\b(?:any|either|at least one)\b", re.IGNORECASE)  # "5% in any treatment group"


def add_option(block: ProposedRow, option: str) -> str:
    """Appends an option to a block's Options, and returns the whole cell."""
    block.cells["options"] = "; ".join(filter(None, [block.cells.get("options"), option]))
    return block.cells["options"]


def _sentences(binder: TableBinder) -> list[str]:
    return [" ".join(text.split()) for text in _SENTENCE_BREAK.split("\n".join(binder.draft.prose))]


def asks_for_worst(binder: TableBinder, context: RowContext) -> bool:
    """Whether any heading, title, footnote or note has a word such as maximum or worst."""
    headings = (cell.text for cells in binder.table.header for cell in cells)
    return bool(_WORST.search(" ".join([context.heading, *binder.table.titles, *headings, *binder.draft.prose])))


def set_grading(binder: TableBinder, block: ProposedRow, what: str, context: RowContext, option: str) -> None:
    """Adds an option that counts a subject at the worst grade alone, and asks unless the shell says so."""
    if asks_for_worst(binder, context):
        add_option(block, option)
        block.report(what, f"a subject counts at the worst grade alone: {option}")
    else:
        other = "take that option out" if option == "worst=yes" else f"write {option.replace('worst', 'each')}"
        block.ask(
            "options",
            what,
            f"does a subject count at the worst grade alone? If at each, {other}.",
            add_option(block, option),
        )


def set_denominator(binder: TableBinder, block: ProposedRow, what: str, context: RowContext, categories: bool) -> None:
    """Follows, or asks about, a footnote that gives percentages another denominator than the column's N."""
    for sentence in (text for text in _sentences(binder) if _BASED_ON.search(text) and not _OF_N.search(text)):
        if "pct" not in block.cells.get("statistics", "pct") or "denominator=" in block.cells.get("options", ""):
            return
        if categories and _OBSERVED.search(sentence):
            add_option(block, "denominator=observed")
            block.report(what, f"percentages are of the subjects with a value, by {in_quotes(sentence)}", "assumed")
        elif context.filters or not _ON_REASONS.search(sentence):
            proposal = add_option(block, f"among={filter_text(context.filters)}" if context.filters else "")
            question = (
                f"does {in_quotes(sentence)} apply to it? among=CONDITION sets the denominator; without it, that is N."
            )
            block.ask("options", what, question, proposal)


def set_order(binder: TableBinder, block: ProposedRow, what: str, levels: int, nested: bool) -> None:
    """Sets the order of `levels` of terms as a footnote says.

    Without one, classes go by the alphabet and terms by frequency.
    """
    sentence = next((text for text in _sentences(binder) if _ON_ORDER.search(text)), "")
    words = _ORDER_WORD.findall(sentence.lower())[:levels]
    orders = ["alphabetical" if word == "alphabet" else "frequency" for word in words]
    orders = orders or ["alphabetical", "frequency"][-levels:]
    add_option(block, f"order={', '.join(orders)}")
    column_match = _ORDERING_COLUMN.search(sentence)
    wanted = set(words_of(column_match[1])) if column_match and nested else set()
    columns = [name for name in binder.columns.names if wanted and wanted <= set(words_of(name))]
    columns = [name for name in columns if wanted == set(words_of(name))] or columns
    if len(columns) == 1:
        add_option(block, f"order_by={columns[0]}")
    elif wanted - {"total", "overall"}:
        choices = first_few(binder.columns.names, 8)
        question = f"by which column, in {in_quotes(sentence)}? Add order_by= with one of {choices}."
        block.ask("options", f"order of the {what}", question, block.cells["options"])
        return
    by = f" in {columns[0]}" if len(columns) == 1 else ""
    source = f", from {in_quotes(sentence)}" if sentence else ""
    block.report(f"order of the {what}", ", then ".join(orders) + by + source, "assumed")


def set_threshold(binder: TableBinder, block: ProposedRow, what: str) -> None:
    """Sets at_least for a title such as "in >= 5% of any arm", and asks where the title may mean something else."""
    if not binder.draft.threshold:
        return
    sign, percentage, words_after = binder.draft.threshold
    options = add_option(block, f"at_least={percentage}")
    if _ANY_ARM.search(words_after) and sign in (">=", "at least"):
        block.report(what, f"the terms that reach {percentage}% in any column", "assumed")
    else:
        question = f"at_least keeps the terms that reach {percentage}% in any column. Does the title mean that?"
        block.ask("options", what, question, options)
