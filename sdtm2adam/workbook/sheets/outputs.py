"""The sheets that describe tables, listings and figures."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.row import (
    REQUIRED,
    Items,
    Lines,
    Name,
    SheetRow,
    Upper,
    Words,
    column,
    needs_column,
    settings_column,
    template_column,
)


def _checked_file_name(text: str) -> str:
    reserved = re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", text, re.IGNORECASE)  # by Windows
    if reserved or not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,79}", text, re.ASCII):
        raise ValueError("cannot name a file. Use letters, digits, dots, hyphens and underscores")
    return text


FINAL = "final"
REPORTS = (FINAL, "open", "closed")


def _checked_reports(words: tuple[str, ...]) -> tuple[str, ...]:
    chosen = tuple(map(str.lower, words))
    if not set(chosen) <= set(REPORTS):
        raise ValueError("is not among open, closed and final. Name one or more, with commas between")
    return chosen


class Population(SheetRow):
    """A row of Populations: an analysis set of subjects."""

    sheet = "Populations"
    id: Upper = column("ID", "What the Population column of Outputs refers to.", REQUIRED)
    label: str = column("Label", "Heads the pages of its outputs.", REQUIRED, width=30)
    dataset: Name = column("Dataset", "A dataset with one record a subject. Blank is ADSL.", "ADSL")
    filter: str = column("Filter", "A condition such as SAFFL = 'Y'. Blank takes all.", also=("Where",), width=50)

    def about(self) -> str:
        return self.id


class Output(SheetRow):
    """A row of Outputs: one table, listing or figure."""

    sheet = "Outputs"
    id: Annotated[str, AfterValidator(_checked_file_name)] = column("ID", "Names its files.", REQUIRED, width=11)
    template: str = template_column("output")
    settings: str = settings_column()
    kind: Literal["table", "listing", "figure"] = column("Kind", "Blank is table.", "table", width=9)
    figure: str = column(
        "Figure",
        "The kind of figure. Blank follows from the method of its first block.",
        offers=(
            "kaplan-meier",
            "cumulative-incidence",
            "hazard",
            "forest",
            "bars",
            "means",
            "enrolment",
            "flow",
            "boundaries",
        ),
    )
    shell: str = column(
        "Shell",
        "A DOCX or RTF file in shells/ that rules its look and wording; FILE#14.1.1 picks one of several.",
        width=24,
    )
    reports: Annotated[Words, AfterValidator(_checked_reports)] = column(
        "Report", "The reports that have it: open, closed, final. Blank is final.", (FINAL,), width=18
    )
    number: str = column("Number", "The first title line. Blank is the Kind and the ID.")
    titles: Lines = column("Title", "One title a line.", REQUIRED, also=("Titles",), width=50)
    population: Upper = column(
        "Population", "An ID of the Populations sheet. With several, and commas between, it repeats.", REQUIRED
    )
    repeat: str = column("Repeat", "Starts new pages for each value of these variables, such as PARAM or SEX.")
    dataset: Upper = column("Dataset", "Its records. Blank is the population's dataset.", width=10)
    filter: str = column("Filter", "A condition on the records of that dataset.", also=("Where",), width=30)
    columns: Upper = column("Columns", "An ID of the Columns sheet.", REQUIRED, width=12)
    parts: Upper = column("Parts", "Further such IDs, for parts or a p-value, with commas between.", width=12)
    stub: str = column("Stub", "The heading above a table's row labels.", width=24)
    sort: str = column("Sort", "A listing's order, such as TRTAN, USUBJID, ASTDT desc.", width=26)
    footnotes: Lines = column(
        "Footnotes", "One footnote a line. {methods} states the methods used.", (), also=("Footnote",), width=70
    )
    empty: str = column("No Data", "What the page says if there is nothing to show.", "No data to report.")
    options: str = column("Options", "For a figure: name=value, with semicolons between.", width=30)

    def about(self) -> str:
        return self.id

    @property
    def populations(self) -> list[str]:
        """The IDs of its populations."""
        return split_commas(self.population)

    @property
    def column_sets(self) -> list[str]:
        """The IDs of the Columns sheet that it uses: that under Columns, and then those under Parts."""
        return [self.columns, *split_commas(self.parts)]


class ColumnRow(SheetRow):
    """A row of Columns: a column of a table or a listing, or one for each value of a variable."""

    sheet = "Columns"
    id: Upper = column("ID", "Rows with one ID make one set of columns, from left to right.", REQUIRED)
    kind: Literal["arms", "arm", "total", "p-value", "part", "parts", "by", "value"] = column(
        "Kind",
        "arms: a column for each value of Variable. arm: one column, for Values or Filter. "
        "total: the whole population. p-value: the blocks' tests. part: a sub-column of each of these. "
        "parts: one for each value of Variable. by: shows a By variable. value: a column of a listing.",
        REQUIRED,
        width=10,
    )
    label: str = column("Label", "The column's heading. (N=xx) is added for subjects.", width=28)
    span: str = column("Span", "A heading over neighbours that share it. (N=xx) in it is filled.", width=22)
    variable: str = column(
        "Variable", "The arm variable; for a part, what it analyses; in a listing, the expression shown.", width=26
    )
    values: Items = column(
        "Values", "The arms to show, to pool or to compare, with | between. Blank is all.", (), width=36
    )
    filter: str = column("Filter", "A further condition on the column's subjects.", also=("Where",), width=24)
    records: str = column("Records", "A condition on the records that count in the column or part.", width=24)
    test: str = column("Test", "For a p-value column: a method in place of each block's Test.")
    statistics: Words = column("Statistics", "What a part or a p-value column shows.", ())
    picture: str = column("Picture", "How a part, a p-value or a listed number is printed.", width=10)
    options: str = column("Options", "For a p-value, such as above=0.99; mark=0.05.", width=20)
    group: bool = column("Group", "Yes: a listed or By value is printed once for its rows.", False, width=8)
    width: float | None = column("Width", "A listing column's percent of the page.", None, gt=0, le=100)
    needs: Words = needs_column()

    def about(self) -> str:
        return self.id


class Block(SheetRow):
    """A row of Blocks: one analysis of an output, which fills one or more of its rows."""

    sheet = "Blocks"
    output: str = column("Output", "An ID of the Outputs sheet. Blocks print in order.", REQUIRED, width=11)
    label: str = column("Label", "Its heading, or the label of its one row.", width=40)
    method: str = column(
        "Method",
        "count, nested-count, heading, or any method that `tlf analyse --help` or `tlf design --help` lists.",
        REQUIRED,
        offers=("summary", "count", "nested-count", "heading", "kaplan-meier", "cox", "ancova", "mmrm", "logistic"),
    )
    dataset: Upper = column("Dataset", "Its records. Blank is the output's dataset.", width=10)
    variable: str = column("Variable", "What is summarised or counted; for nested-count, several.", width=22)
    filter: str = column("Filter", "A condition on the records.", also=("Where",), width=34)
    by: str = column("By", "Repeats the block for each value of these variables.")
    options: str = column("Options", "name=value, with semicolons between.", width=30)
    rows: Upper = column("Rows", "An ID of the Rows sheet. Blank gives the method's usual rows.", width=10)
    statistics: Words = column("Statistics", "What fills Picture. For counts, blank is n pct.", ())
    picture: str = column("Picture", "How a cell is printed, such as xx (xx.x%).", width=18)
    test: str = column(
        "Test",
        "The method that fills the p-value columns, then any options: cmh; strata=REGION.",
        offers=("anova", "kruskal-wallis", "chi-square", "fisher", "log-rank"),
    )
    indent: int = column("Indent", "Steps of indentation, under the block above.", 0, width=8, ge=0, le=5)
    needs: Words = needs_column()

    def about(self) -> str:
        return self.output


class StatisticRow(SheetRow):
    """A row of Rows: one printed row of a block, with its statistics and their picture."""

    sheet = "Rows"
    id: Upper = column("ID", "Rows with one ID make the rows of a block.", REQUIRED)
    label: str = column("Label", "The row's label.", REQUIRED, width=34)
    statistics: Words = column("Statistics", "What fills Picture, such as mean sd.", REQUIRED, width=34)
    picture: str = column("Picture", "Such as xx.x (xx.xx).", REQUIRED, width=24)

    def about(self) -> str:
        return self.id
