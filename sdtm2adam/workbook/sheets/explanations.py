"""The sheet on which a study explains the conformance findings that it cannot correct."""

from typing import Annotated

from pydantic import AfterValidator

from sdtm2adam.workbook.sheets.row import REQUIRED, Items, Names, SheetRow, column


class Explanation(SheetRow):
    """A row of Explanations: why the findings of one rule are to be accepted."""

    sheet = "Explanations"
    rule: Annotated[str, AfterValidator(str.lower)] = column(
        "Rule", "The rule, as the conformance report names it.", REQUIRED, width=22
    )
    datasets: Names = column("Dataset", "One or several, with commas between. Blank is any.", (), width=20)
    variables: Names = column("Variable", "One or several, with commas between. Blank is any.", (), width=20)
    subjects: Items = column("Subjects", "Explains only these USUBJIDs' records, with | between.", (), width=30)
    records: int | None = column("Records", "A finding with more records than this is not explained.", None, ge=1)
    reason: str = column("Explanation", "Why it is so, for a reviewer.", REQUIRED, also=("Reason",), width=90)

    def about(self) -> str:
        return self.rule

    def covers(self, rule: str, dataset: str, variable: str) -> bool:
        """Says whether it is for that rule, dataset and variable. Subjects and Records are left to the caller."""
        covers_dataset = not self.datasets or dataset in self.datasets
        covers_variable = not self.variables or variable in self.variables
        return rule == self.rule and covers_dataset and covers_variable
