"""What a kind of figure is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, placed
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from tlf.figures.block_results import Reading
from tlf.figures.draw.chart import Chart
from tlf.model.options import M, validated
from tlf.model.results import Result
from tlf.model.table import Table

Tabulated = Callable[[list[ColumnRow], list[Block]], tuple[Table, list[Result]]]


@dataclass(frozen=True)
class Made:
    reading: Reading
    charts: list[Chart]
    shown: list[Result]  # whose notes the reader needs
    notes: list[str]


@dataclass(frozen=True)
class Request:
    kind: str
    output: Output
    columns: list[ColumnRow]
    blocks: list[Block]
    tabulated: Tabulated
    problems: Problems

    def options(self, model: type[M]) -> M:
        with placed(self.output.at("options")):
            return validated(model, split_options(self.output.options), f"a {self.kind} figure")

    def read(self, blocks: list[Block], total: bool = False) -> Reading:
        """A figure adds to its Columns the total or the p-value that it needs."""
        if any(row.faulty for row in (*self.columns, *blocks)):
            raise Skipped
        if other := next((column for column in self.columns if column.kind in ("part", "parts", "by")), None):
            message = f"{other.kind} is for tables, and {self.output.id} is a figure. Give it Columns of arms alone."
            raise StudyError.at(other.at("kind"), message)
        tested = any(block.test for block in blocks)
        columns = [column for column in self.columns if tested or column.kind != "p-value"]
        for kind, wanted in (("total", total), ("p-value", tested)):
            if wanted and all(column.kind != kind for column in columns):
                blank = ColumnRow.model_validate({"id": self.output.columns, "kind": kind})
                columns.append(self.columns[0].model_copy(update=vars(blank)))
        return Reading.of(*self.tabulated(columns, blocks), columns)

    def single(self, *methods: str) -> Block:
        if len(self.blocks) > 1:
            raise StudyError.at(self.blocks[1].at("output"), f"a {self.kind} figure has one block. Remove this one.")
        self.require(self.blocks[0], *methods)
        self.refuse(self.blocks[0], "test")
        return self.blocks[0]

    def require(self, block: Block, *methods: str) -> None:
        if method_of(block) not in methods:
            message = f"a {self.kind} figure is drawn from {' or '.join(methods)}, not {block.method}."
            raise StudyError.at(block.at("method"), f"{message} Change this, or the output's Figure.")

    def refuse(self, block: Block, *fields: str, options: Iterable[str] = ()) -> None:
        for field in fields:
            if getattr(block, field):
                message = f"a {self.kind} figure has no place for this block's {block.heading(field)}. Clear it."
                raise StudyError.at(block.at(field), message)
        for name in options:
            if name in options_of(block):
                message = f"a {self.kind} figure has no place for {name}=. Remove it, or use Columns or By instead."
                raise StudyError.at(block.at("options"), message)


def method_of(block: Block) -> str:
    return block.method.lower().replace("_", "-").replace(" ", "-")


def options_of(block: Block) -> dict[str, str]:
    with placed(block.at("options")):
        return split_options(block.options)


def completed(block: Block, options: Mapping[str, str], **fields: object) -> Block:
    """With these options in place of its own."""
    return block.model_copy(update={"options": "\n".join(f"{k}={v}" for k, v in options.items()), **fields})


def plain(block: Block, statistic: str, options: Mapping[str, str]) -> Block:
    """For results that are drawn and not printed: one row for each group, with nothing above it but the groups."""
    return completed(block, options, label="", indent=0, rows="", test="", statistics=(statistic,), picture="x")


def level_of(block: Block) -> str:
    """Once the block has run, its options are known to be valid."""
    return f"{100 * float(options_of(block).get('level', 0.95)):g}%"
