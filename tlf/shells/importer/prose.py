"""What a shell's titles, footnotes and notes say about its counts: their order, threshold, grades and denominator."""

import re

from sdtm2adam.runtime.problems import some
from tlf.shells.importer.binder import Binder
from tlf.shells.importer.context import Context
from tlf.shells.importer.draft import Drafted
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import quoted
from tlf.tables.analysis_set import all_of

_WORST = re.compile(r"(?i)\b(?:maximum|max|worst|highest|greatest|closest|strongest|most severe)\b")
_BASED_ON = re.compile(r"(?i)\bpercent.*\b(?:based|calculated|computed|are of|relative)\b|\bdenominator")
_OBSERVED = re.compile(r"(?i)non-?missing|available|observed|with (?:data|a value|a result)|excluding missing")
_OF_N = re.compile(
    r"(?i)(?:\bon|\bof|\bis|using) (?:the )?(?:column )?(?:N\b|(?:total )?(?:number of )?(?:\w+ )?(?:subjects|patients"
    r"|participants)"
    r"(?: \(N\))?(?: (?:in|of|per|within) [\w ()-]*?(?:population|set|group|arm|column)s?| randomi[sz]ed"
    r"| treated)*(?: \(N\))?[.;]?$"
    r"|[\w -]*(?:population|analysis set)[.;]?$)"
)


def add_option(block: Drafted, option: str) -> str:
    block.cells["options"] = "; ".join(filter(None, [block.cells.get("options"), option]))
    return block.cells["options"]


def _sentences(binder: Binder) -> list[str]:
    return [" ".join(text.split()) for text in re.split(r"(?<=\.)\s|\n(?![a-z])", "\n".join(binder.draft.prose))]


def asks_for_worst(binder: Binder, context: Context) -> bool:
    headings = (cell.text for cells in binder.table.header for cell in cells)
    return bool(_WORST.search(" ".join([context.heading, *binder.table.titles, *headings, *binder.draft.prose])))


def set_grading(binder: Binder, block: Drafted, what: str, context: Context, option: str) -> None:
    if asks_for_worst(binder, context):
        add_option(block, option)
        block.say(what, f"a subject counts at the worst grade alone: {option}")
    else:
        other = "take that option out" if option == "worst=yes" else f"write {option.replace('worst', 'each')}"
        block.ask(
            "options",
            what,
            f"does a subject count at the worst grade alone? If at each, {other}.",
            add_option(block, option),
        )


def set_denominator(binder: Binder, block: Drafted, what: str, context: Context, categories: bool) -> None:
    """Percentages are of the column's N. A footnote that says otherwise is followed or asked about."""
    for sentence in (text for text in _sentences(binder) if _BASED_ON.search(text) and not _OF_N.search(text)):
        if "pct" not in block.cells.get("statistics", "pct") or "denominator=" in block.cells.get("options", ""):
            return
        if categories and _OBSERVED.search(sentence):
            add_option(block, "denominator=observed")
            block.say(what, f"percentages are of the subjects with a value, by {quoted(sentence)}", "assumed")
        elif context.filters or not re.search(r"(?i)\breason", sentence):
            proposal = add_option(block, (context.filters and f"among={all_of(context.filters)}") or "")
            question = (
                f"does {quoted(sentence)} apply to it? among=CONDITION sets the denominator; without it, that is N."
            )
            block.ask("options", what, question, proposal)


def set_order(binder: Binder, block: Drafted, what: str, levels: int, nested: bool) -> None:
    said = next((text for text in _sentences(binder) if re.search(r"(?i)\b(?:sort|order)", text)), "")
    words = re.findall("alphabet|frequen|inciden", said.lower())[:levels]
    orders = ["alphabetical" if word == "alphabet" else "frequency" for word in words]
    orders = orders or ["alphabetical", "frequency"][-levels:]
    add_option(block, f"order={', '.join(orders)}")
    named = re.search(r"(?i)\b(?:in|of|for|within) the ((?:(?! the ).)+?) (?:column|(?:treatment )?group|arm)", said)
    wanted = set(words_of(named[1])) if named and nested else set()
    columns = [name for name in binder.columns.names if wanted and wanted <= set(words_of(name))]
    columns = [name for name in columns if wanted == set(words_of(name))] or columns
    if len(columns) == 1:
        add_option(block, f"order_by={columns[0]}")
    elif wanted - {"total", "overall"}:
        question = f"by which column, in {quoted(said)}? Add order_by= with one of {some(binder.columns.names, 8)}."
        block.ask("options", f"order of the {what}", question, block.cells["options"])
        return
    by = f" in {columns[0]}" if len(columns) == 1 else ""
    block.say(f"order of the {what}", ", then ".join(orders) + by + f", from {quoted(said)}" * bool(said), "assumed")


def set_threshold(binder: Binder, block: Drafted, what: str) -> None:
    if threshold := binder.draft.threshold:
        options = add_option(block, f"at_least={threshold[1]}")
        if re.search(r"(?i)\b(?:any|either|at least one)\b", threshold[2]) and threshold[0] in (">=", "at least"):
            block.say(what, f"the terms that reach {threshold[1]}% in any column", "assumed")
        else:
            question = f"at_least keeps the terms that reach {threshold[1]}% in any column. Does the title mean that?"
            block.ask("options", what, question, options)
