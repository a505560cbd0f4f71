"""The sheets and columns that only Define-XML reads: standards, documents, origins and analysis results."""

from typing import Any, Literal

from sdtm2adam.workbook.sheets.row import REQUIRED, SheetRow, column

ORIGINS = ("Collected", "Derived", "Assigned", "Protocol", "Predecessor", "Not Available", "Other")
SOURCES = ("Investigator", "Sponsor", "Subject", "Vendor")
_REASONS = ("SPECIFIED IN PROTOCOL", "SPECIFIED IN SAP", "DATA DRIVEN", "REQUESTED BY REGULATORY AGENCY")
_PURPOSES = ("PRIMARY OUTCOME MEASURE", "SECONDARY OUTCOME MEASURE", "EXPLORATORY OUTCOME MEASURE")


def comment_column() -> Any:
    """Declares the column Comment."""
    return column("Comment", "An ID of the Comments sheet.")


def document_column(heading: str = "Document", blank: str = "") -> Any:
    """Declares a column that refers to the Documents sheet. `blank` is a sentence on what a blank cell means."""
    return column(heading, f"An ID of the Documents sheet; several with | between. {blank}".strip())


def pages_column(heading: str = "Pages") -> Any:
    """Declares a column for the pages of the documents that another column refers to."""
    return column(heading, "Such as 4 7, or 12-14, or a named destination. For several documents, with | between.")


def origin_column() -> Any:
    """Declares the column Origin."""
    note = "Where the value comes from. If blank, it follows from what the derivation reads."
    return column("Origin", note, offers=(*ORIGINS, "CRF", "eDT"), width=12)


def source_column() -> Any:
    """Declares the column Source, which goes with Origin."""
    return column("Source", "Who gave the value.", offers=SOURCES, width=12)


def origin_description_column() -> Any:
    """Declares the column Origin Description."""
    return column("Origin Description", "More on the origin, in words.")


def role_column() -> Any:
    """Declares the column Role."""
    return column("Role", "Such as Identifier, Topic or Timing.")


def no_data_column() -> Any:
    """Declares the column Has No Data."""
    return column("Has No Data", "Yes: it is empty. Once it is built, the data decide.", False)


def non_standard_column() -> Any:
    """Declares the column Non Standard."""
    return column("Non Standard", "Yes: the standard does not have it.", False)


def _reason_column() -> Any:
    return column("Reason", "Why the analysis was done.", offers=_REASONS, width=26)


def _purpose_column() -> Any:
    return column("Purpose", "Its place among the study's outcomes.", offers=_PURPOSES, width=30)


class StandardRow(SheetRow):
    """A row of Standards: an implementation guide or a terminology that the study follows."""

    sheet = "Standards"
    id: str = column("ID", "What Standard and Terminology refer to. Blank is the Name and the Version.", width=20)
    name: str = column(
        "Name",
        "The implementation guide, or CDISC/NCI for terminology.",
        REQUIRED,
        offers=("SDTMIG", "ADaMIG", "CDISC/NCI"),
    )
    publishing_set: str = column("Publishing Set", "For terminology.", offers=("SDTM", "ADaM", "DEFINE-XML"))
    version: str = column("Version", "Such as 3.4, or for terminology 2024-03-29.", REQUIRED)
    status: str = column("Status", "Blank is Final.", "Final", offers=("Final", "Provisional", "Draft"))
    comment: str = comment_column()

    def about(self) -> str:
        return self.id or f"{self.publishing_set or self.name} {self.version}"


class DocumentRow(SheetRow):
    """A row of Documents: a file that define.xml links to, such as the annotated CRF."""

    sheet = "Documents"
    id: str = column("ID", "What a Document column refers to.", REQUIRED)
    title: str = column("Title", "The text of its link.", width=40)
    href: str = column("Href", "Its path from the folder of define.xml, such as acrf.pdf.", REQUIRED, width=30)
    kind: Literal["", "Annotated CRF", "Supplemental", "Other"] = column(
        "Kind", "Other is listed only where it is referred to. Blank goes by its ID and Href.", width=16
    )
    level: Literal["", "SDTM", "ADaM"] = column("Level", "The define.xml that lists it. Blank is each that it suits.")

    def about(self) -> str:
        return self.id


class AnalysisDisplay(SheetRow):
    """A row of Analysis Displays: a table or a figure in the analysis results metadata."""

    sheet = "Analysis Displays"
    id: str = column("ID", "An ID of Outputs, or of a display that another program makes.", REQUIRED)
    name: str = column("Name", "Such as Table 14.2.1. Blank is the output's number, or the ID.", width=18)
    title: str = column("Title", "Blank is the output's.", width=50)
    reason: str = _reason_column()
    purpose: str = _purpose_column()
    document: str = document_column()
    pages: str = pages_column()

    def about(self) -> str:
        return self.id


class AnalysisResult(SheetRow):
    """A row of Analysis Results: one analysis of a display in the analysis results metadata."""

    sheet = "Analysis Results"
    display: str = column("Display", "An ID of Analysis Displays or of Outputs.", REQUIRED)
    id: str = column("ID", "Names the result.", REQUIRED, width=20)
    description: str = column("Description", "What is estimated or tested.", width=50)
    variables: str = column("Variables", "What is analysed, such as ADVS.CHG, with commas between.", width=24)
    reason: str = _reason_column()
    purpose: str = _purpose_column()
    criteria: str = column(
        "Selection Criteria", "Each dataset with its Where Clause: ADVS[PARAMCD EQ SYSBP] ADSL[ITTFL EQ Y].", width=50
    )
    join_comment: str = column("Join Comment", "An ID of the Comments sheet, on how the datasets are joined.")
    documentation: str = column("Documentation", "The method, in words.", width=50)
    references: str = document_column("Documentation Refs")
    reference_pages: str = pages_column("Documentation Pages")
    context: str = column("Programming Context", "The language and its version.")
    code: str = column("Programming Code", "The statements. They are not run.", width=50)
    document: str = document_column("Programming Document")
    pages: str = pages_column()

    def about(self) -> str:
        return self.id
