"""Programming notes: where each of an output's numbers is to come from."""

from collections.abc import Iterator

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from tlf.outputs.output import Page
from tlf.shells.generate.notation import NOTE


def programming_notes(output: Output, page: Page) -> Iterator[str]:
    """`output` is as the workbook has it: the page's own has the Repeat's condition in its filter."""
    population = page.row
    records = _where(output.dataset or population.dataset, output.filter)
    columns = dict.fromkeys(filter(None, map(_column, page.columns)))
    general = [
        f"Population {population.id}: {_where(population.dataset, population.filter)}",
        f"Records: {records}" * bool(output.dataset or output.filter),
        f"Repeat for each {output.repeat}" * bool(output.repeat),
        f"Columns: {'; '.join(columns)}" * bool(columns),
        f"Sort by {output.sort or SUBJECT}" * (output.kind == "listing"),
    ]
    blocks = [_block(block) for block in page.blocks if block.method.lower() != "heading"]
    for sentences in (general, blocks):
        if any(sentences):
            yield NOTE + " ".join(f"{'. '.join(filter(None, sentences))}.".split())


def _where(what: str, condition: str) -> str:
    return what if condition.lower() in ("", "true") else f"{what} where {condition}".strip()


def _options(text: str) -> str:
    return "; ".join(filter(None, map(str.strip, text.replace("\n", ";").split(";"))))


def _column(row: ColumnRow) -> str:
    if row.kind == "p-value":
        own = ", ".join(filter(None, (" vs ".join(row.values), _options(row.test))))
    else:
        own = row.variable + f" = {' | '.join(row.values)}" * bool(row.values)
        own = _where(own, " and ".join(filter(None, (row.filter, row.records))))
    return own and ": ".join(filter(None, (row.label.replace("{value}", "").strip(), own)))


def _block(block: Block) -> str:
    text = block.method + f" of {block.variable}" * bool(block.variable) + f" in {block.dataset}" * bool(block.dataset)
    text = _where(text, block.filter) + f" by {block.by}" * bool(block.by)
    text += f" ({_options(block.options)})" * bool(_options(block.options))
    text += f", test {_options(block.test)}" * bool(block.test)
    return f"{block.label}: {text}" if block.label else text
