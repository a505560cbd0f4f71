"""The sheets for reports on a trial that is still going on."""

from typing import Literal

from sdtm2adam.workbook.sheets.row import REQUIRED, SheetRow, Upper, column

UNDATED = "none"  # as the Date of a row of Cutoff: the file has no dates


class CutoffRule(SheetRow):
    """A row of Cutoff: how an input file is taken back to how it stood on an earlier day."""

    sheet = "Cutoff"
    source: Upper = column("Source", "An input file, without its ending.", REQUIRED, also=("Extract",), width=20)
    date: str = column(
        "Date",
        f"An expression for the day on which a row, or what Set undoes, became known. {UNDATED} if it has no dates.",
        REQUIRED,
        width=50,
    )
    set: str = column(
        "Set", "What the row said before that day: END = null; OUTCOME = 'Ongoing'. Blank leaves the row out.", width=50
    )

    def about(self) -> str:
        return self.source.lower()


class BlindingRow(SheetRow):
    """A row of Blinding: whether a file or a variable gives a subject's arm away."""

    sheet = "Blinding"
    source: Upper = column("Source", "An input file or a dataset.", REQUIRED, also=("Dataset",), width=20)
    variable: Upper = column("Variable", "Blank is the whole of a file, which an open report then does without.")
    reveals: Literal["yes", "no", "arm"] = column(
        "Reveals",
        "yes: it gives a subject's arm away. no: it does not, whatever it is derived from. "
        "arm: it holds the arm's name, as TRT01P does.",
        "yes",
    )

    def about(self) -> str:
        return ".".join(filter(None, (self.source, self.variable)))


class MonitoringRow(SheetRow):
    """A row of Monitoring: a comparison that is followed from one closed review to the next."""

    sheet = "Monitoring"
    id: Upper = column("ID", "What of= refers to, in the outputs that follow it over the reviews.", REQUIRED)
    output: str = column("Output", "An output of the closed report that compares two groups.", REQUIRED, width=11)
    block: int | None = column("Block", "Its block, counted from 1. Blank is the first that compares.", None, ge=1)
    options: str = column(
        "Options", "Those of the method reviews, such as planned=500; ratio=1.5; harm_z=3.", REQUIRED, width=70
    )

    def about(self) -> str:
        return self.id
