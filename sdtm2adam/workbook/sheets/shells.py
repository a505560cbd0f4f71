"""The sheets that say what a mock shell's words mean."""

from sdtm2adam.workbook.sheets.row import REQUIRED, Items, SheetRow, Upper, Words, column


class PlaceholderRow(SheetRow):
    """A row of Placeholders: the text for a placeholder of a shell that no result fills."""

    sheet = "Placeholders"
    output: str = column("Output", "An ID of the Outputs sheet. Blank is for all.", width=11)
    placeholder: str = column(
        "Placeholder",
        "Words of a shell's title or footnote that hold one placeholder, such as version xx.x; "
        "or a cell without a result, as row / column.",
        REQUIRED,
        width=50,
    )
    text: str = column("Text", "What takes the placeholder's place. none is blank.", REQUIRED, width=40)

    def about(self) -> str:
        return self.output


class Wording(SheetRow):
    """A row of Wordings: what some words of a shell mean in terms of the study's data and methods."""

    sheet = "Wordings"
    id: str = column(
        "Wording",
        "Words that a shell may use. Of rows with the same, the first that can be met counts.",
        REQUIRED,
        width=26,
    )
    synonyms: Items = column("Synonyms", "Other words for the same, with | between.", (), width=50)
    dataset: Upper = column("Dataset", "The dataset that the words point to.", width=10)
    variable: Words = column(
        "Variable", "The variable that they name: the first of these that the dataset has.", (), width=24
    )
    filter: str = column("Filter", "The condition that they state.", width=34)
    value: Items = column("Term", "The values that they may stand for, with | between.", (), width=20)
    method: str = column("Method", "The method or the test that they name.")
    statistics: Words = column("Statistics", "The statistics that they name.", ())

    def about(self) -> str:
        return self.id
