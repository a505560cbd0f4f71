"""Programming notes: where each of an output's numbers is to come from."""

from collections.abc import Iterator

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from tlf.outputs.output import OutputPage
from tlf.shells.generate.notation import NOTE


def programming_notes(output: Output, page: OutputPage) -> Iterator[str]:
    """Yields a note on the output's population, records and columns, and one on its blocks.

    `output` is as the workbook has it: the page's own has the Repeat's condition in its filter.
    """
    population = page.population_row
    records = _where(output.dataset or population.dataset, output.filter)
    columns = dict.fromkeys(filter(None, map(_column, page.columns)))
    general = [f"Population {population.id}: {_where(population.dataset, population.filter)}"]
    if output.dataset or output.filter:
        general.append(f"Records: {records}")
    if output.repeat:
        general.append(f"Repeat for each {output.repeat}")
    if columns:
        general.append(f"Columns: {'; '.join(columns)}")
    if output.kind == "listing":
        general.append(f"Sort by {output.sort or SUBJECT}")
    blocks = [_block(block) for block in page.blocks if block.method.lower() != "heading"]
    for sentences in (general, blocks):
        if any(sentences):
            paragraph = ". ".join(filter(None, sentences)) + "."
            yield NOTE + " ".join(paragraph.split())  # on one line, however the cells were wrapped


def _where(what: str, condition: str) -> str:
    """Adds a condition to a description, unless every record meets it."""
    return what if condition.lower() in ("", "true") else f"{what} where {condition}".strip()


def _options(text: str) -> str:
    """Writes a cell's options on one line."""
    return "; ".join(filter(None, map(str.strip, text.replace("\n", ";").split(";"))))


def _column(row: ColumnRow) -> str:
    """Describes where a row of Columns takes its subjects or its test from. The text is blank if it says nothing."""
    if row.kind == "p-value":
        source = ", ".join(filter(None, (" vs ".join(row.values), _options(row.test))))
    else:
        source = f"{row.variable} = {' | '.join(row.values)}" if row.values else row.variable
        source = _where(source, " and ".join(filter(None, (row.filter, row.records))))
    label = row.label.replace("{value}", "").strip()
    return f"{label}: {source}" if label and source else source


def _block(block: Block) -> str:
    """Describes a block: its method, variable, records, options and test."""
    text = block.method
    if block.variable:
        text += f" of {block.variable}"
    if block.dataset:
        text += f" in {block.dataset}"
    text = _where(text, block.filter)
    if block.by:
        text += f" by {block.by}"
    if options := _options(block.options):
        text += f" ({options})"
    if block.test:
        text += f", test {_options(block.test)}"
    return f"{block.label}: {text}" if block.label else text
