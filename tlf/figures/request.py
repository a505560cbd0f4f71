"""What the function of a kind of figure is given and gives back, and the means to read and adapt its blocks."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, errors_at
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from tlf.figures.block_results import BlockResults
from tlf.figures.draw.chart import Chart
from tlf.model.options import OptionsType, validated
from tlf.model.results import Result
from tlf.model.table import Table

# Runs blocks on columns, as for a table.
Tabulator = Callable[[list[ColumnRow], list[Block]], tuple[Table, list[Result]]]


@dataclass(frozen=True)
class FigureContent:
    """What a kind of figure gives back. It has no chart if there is nothing to draw."""

    block_results: BlockResults
    charts: list[Chart]
    shown_results: list[Result]  # whose notes become footnotes
    footnotes: list[str]


@dataclass(frozen=True)
class FigureRequest:
    """A figure as the workbook describes it, with the means to check and run its blocks."""

    kind: str
    output: Output
    columns: list[ColumnRow]
    blocks: list[Block]
    tabulate: Tabulator
    problems: Problems

    def options(self, model: type[OptionsType]) -> OptionsType:
        """Validates the output's Options against this kind's model, and returns them."""
        with errors_at(self.output.at("options")):
            return validated(model, split_options(self.output.options), f"a {self.kind} figure")

    def run_blocks(self, blocks: list[Block], total: bool = False) -> BlockResults:
        """Runs blocks on the figure's Columns, with a total added if asked, and a p-value if a block has a Test."""
        if any(row.faulty for row in (*self.columns, *blocks)):
            raise Skipped
        for column in self.columns:
            if column.kind in ("part", "parts", "by"):
                message = (
                    f"{column.kind} is for tables, and {self.output.id} is a figure. Give it Columns of arms alone."
                )
                raise StudyError.at(column.at("kind"), message)
        has_test = any(block.test for block in blocks)
        columns = [column for column in self.columns if has_test or column.kind != "p-value"]
        for kind, is_needed in (("total", total), ("p-value", has_test)):
            if is_needed and all(column.kind != kind for column in columns):
                blank = ColumnRow.model_validate({"id": self.output.columns, "kind": kind})
                # A copy of the first column has a place in the workbook, for messages.
                columns.append(self.columns[0].model_copy(update=vars(blank)))
        table, results = self.tabulate(columns, blocks)
        return BlockResults.of(table, results, columns)

    def only_block(self, *methods: str) -> Block:
        """Returns the figure's block, after checking that it is the only one, has one of these methods, and no Test."""
        if len(self.blocks) > 1:
            raise StudyError.at(self.blocks[1].at("output"), f"a {self.kind} figure has one block. Remove this one.")
        self.require_method(self.blocks[0], *methods)
        self.refuse(self.blocks[0], "test")
        return self.blocks[0]

    def require_method(self, block: Block, *methods: str) -> None:
        """Raises an error unless the block has one of these methods."""
        if method_of(block) not in methods:
            message = f"a {self.kind} figure is drawn from {' or '.join(methods)}, not {block.method}."
            raise StudyError.at(block.at("method"), f"{message} Change this, or the output's Figure.")

    def refuse(self, block: Block, *fields: str, options: Iterable[str] = ()) -> None:
        """Raises an error if the block fills in one of these fields, or sets one of these options."""
        for field in fields:
            if getattr(block, field):
                message = f"a {self.kind} figure has no place for this block's {block.heading(field)}. Clear it."
                raise StudyError.at(block.at(field), message)
        for name in options:
            if name in options_of(block):
                message = f"a {self.kind} figure has no place for {name}=. Remove it, or use Columns or By instead."
                raise StudyError.at(block.at("options"), message)


def method_of(block: Block) -> str:
    """Gives a block's method in its standard spelling: lower case, with hyphens."""
    return block.method.lower().replace("_", "-").replace(" ", "-")


def options_of(block: Block) -> dict[str, str]:
    """Splits a block's Options into names and texts, without validating them."""
    with errors_at(block.at("options")):
        return split_options(block.options)


def block_with_options(block: Block, options: Mapping[str, str], **fields: object) -> Block:
    """Copies a block, with these options in place of all its own, and with any other fields changed."""
    text = "\n".join(f"{name}={value}" for name, value in options.items())
    return block.model_copy(update={"options": text, **fields})


def block_for_drawing(block: Block, statistic: str, options: Mapping[str, str]) -> Block:
    """Copies a block whose results are drawn and not printed.

    Its table has a row of `statistic` for each group, under no headings but those of the groups.
    """
    return block_with_options(
        block, options, label="", indent=0, rows="", test="", statistics=(statistic,), picture="x"
    )


def confidence_level(block: Block) -> str:
    """Writes a block's confidence level, such as 95%. Call it after the block has run, which validates the option."""
    return f"{100 * float(options_of(block).get('level', 0.95)):g}%"
