"""The sheets that describe datasets: Pinnacle 21's, with the columns that make them run, and Records."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from sdtm2adam.formats.dataset import Kind, SasFormat
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.define import (
    comment_column,
    document_column,
    no_data_column,
    non_standard_column,
    origin_column,
    origin_description_column,
    pages_column,
    role_column,
    source_column,
)
from sdtm2adam.workbook.sheets.row import (
    REQUIRED,
    Items,
    Name,
    Names,
    SheetRow,
    Upper,
    Words,
    column,
    needs_column,
    review_column,
    settings_column,
    template_column,
)

DataType = Literal[
    "text",
    "integer",
    "float",
    "date",
    "datetime",
    "time",
    "partialDate",
    "partialTime",
    "partialDatetime",
    "incompleteDatetime",
    "durationDatetime",
    "intervalDatetime",
]
ABOVE = "ABOVE"  # as a Source of Records: the records that the rows above have made


def _checked_format(text: str) -> str:
    try:
        SasFormat.parse(text)
    except Invalid:
        raise ValueError("is not a SAS format. Write one such as DATE9., 8.2 or $20") from None
    return text.upper()


class DatasetRow(SheetRow):
    """A row of Datasets: one dataset."""

    sheet = "Datasets"
    name: Name = column("Dataset", "The dataset's name, of at most 8 characters.", REQUIRED, width=11)
    label: str = column("Label", "At most 40 bytes.", also=("Description",), width=38)
    observation_class: str = column("Class", "Such as EVENTS or BASIC DATA STRUCTURE.", width=30)
    structure: str = column("Structure", "What one record is, in words.", width=44)
    purpose: Literal["", "Tabulation", "Analysis", "Work"] = column(
        "Purpose",
        "Tabulation goes to output/sdtm and Analysis to output/adam; Work is not written. "
        "If blank, a name that starts with AD is Analysis and any other is Tabulation.",
    )
    keys: Names = column("Key Variables", "The sort order, which should identify a record.", (), width=44)
    comment: str = comment_column()
    template: str = template_column("dataset")
    settings: str = settings_column()
    subclass: str = column("SubClass", "Such as TIME-TO-EVENT; several with | between.")
    standard: str = column("Standard", "An ID of the Standards sheet. Blank is the first guide of its level.")
    repeating: bool | None = column(
        "Repeating", "Yes: a subject may have several records. Blank goes by the keys.", None
    )
    reference: bool | None = column("Reference Data", "Yes: it is not about subjects. Blank goes by USUBJID.", None)
    domain: str = column("Domain", "The SDTM domain, if that is not the value of DOMAIN.")
    domain_description: str = column("Domain Description", "For a part of a split domain, the label of the whole.")
    no_data: bool = no_data_column()
    non_standard: bool = non_standard_column()

    def about(self) -> str:
        return self.name

    @property
    def level(self) -> str:
        """Its folder under output/, or blank if it is not written."""
        purpose = self.purpose or ("Analysis" if self.name.startswith("AD") else "Tabulation")
        return {"Tabulation": "sdtm", "Analysis": "adam", "Work": ""}[purpose]


def _checked_assignments(text: str) -> str:
    try:
        split_options(text)
    except Invalid:
        raise ValueError("cannot be read. Write VARIABLE = expression, each once, with semicolons between") from None
    return text


class RecordsRow(SheetRow):
    """A row of Records: where one block of a dataset's records comes from."""

    sheet = "Records"
    dataset: Name = column("Dataset", "The dataset that gets the records.", REQUIRED, width=11)
    block: str = column("Block", "Names these records, if the dataset stacks several; see block().")
    source: Upper = column(
        "Source", "The extract or dataset that gives the records. Write above for those of the rows above.", REQUIRED
    )
    filter: str = column("Filter", "A condition on the source's rows. Blank takes all.", also=("Where",), width=70)
    make: Literal["", "first", "last", "summary", "expected", "carried"] = column(
        "Make",
        "Blank: a record for each row. first, last: one for each group, by Order. summary: one of each group's "
        "records together. expected: an empty one, and carried: an earlier one, for each visit that a group lacks.",
    )
    by: Names = column("By", "The variables that, with the subject, make a group.", (), width=22)
    order: str = column("Order", "What decides first and last, as after ORDER BY.", width=18)
    having: str = column("Having", "A condition on a summary's group, or on the records that may be carried.", width=24)
    windows: Upper = column("Windows", "An ID of the Windows sheet, for expected and carried records.")
    visits: Items = column("Visits", "Those of its visits that are due, with | between. Blank is all.", (), width=24)
    set: Annotated[str, AfterValidator(_checked_assignments)] = column(
        "Set", "Values in place of the derivations, such as DTYPE = 'AVERAGE'; AVAL = mean(AVAL).", width=50
    )
    needs: Words = needs_column()
    review: str = review_column()

    def about(self) -> str:
        return f"{self.dataset} {self.block}".strip()

    @property
    def assignments(self) -> dict[str, str]:
        """The expressions of its Set, by variable."""
        return {name.upper(): text for name, text in split_options(self.set).items()}

    @property
    def needs_rows_above(self) -> bool:
        """Whether it needs the records of the rows above."""
        return self.source == ABOVE or self.make == "expected"

    @property
    def has_source_row(self) -> bool:
        """Whether its records have a source row for their derivations to read."""
        return self.make not in ("summary", "expected")

    @property
    def copies_records(self) -> bool:
        """Whether its records are copies of records that the rows above have made."""
        return self.needs_rows_above and self.has_source_row


class VariableRow(SheetRow):
    """A row of Variables: one variable of a dataset, with its derivation."""

    sheet = "Variables"
    order: float | None = column("Order", "Its place in the dataset. Blank keeps the sheet's.", None, width=7)
    dataset: Name = column("Dataset", "A dataset of the Datasets sheet.", REQUIRED, width=10)
    name: Name = column("Variable", "The variable's name, of at most 8 characters.", REQUIRED, width=12)
    label: str = column("Label", "At most 40 bytes.", also=("Description",), width=38)
    data_type: DataType = column(
        "Data Type",
        "text, integer, float, date, datetime or time. In SDTM, and for a name that ends in DTC, "
        "dates and times are ISO 8601 text; otherwise they are SAS numbers.",
        REQUIRED,
        also=("Type",),
        width=11,
    )
    length: int | None = column("Length", "Bytes of text. Blank fits the longest value.", None, width=8, ge=1)
    digits: int | None = column(
        "Significant Digits", "Digits after the point, which tables follow.", None, width=11, ge=0, le=20
    )
    format: Annotated[str, AfterValidator(_checked_format)] = column("Format", "Such as DATE9. or 8.2.", width=10)
    mandatory: bool = column("Mandatory", "Yes: a missing value is reported.", False, width=11)
    codelist: str = column("Codelist", "An ID of the Codelists or Dictionaries sheet.", width=12)
    origin: str = origin_column()
    derivation: str = column(
        "Derivation",
        "The SQL expression that makes the value. If blank: Assigned Value, else Predecessor, "
        "else the source's variable of the same name.",
        width=70,
    )
    assigned: str = column("Assigned Value", "A constant, without quotes.")
    predecessor: str = column("Predecessor", "The variable that is copied, such as DM.AGE.")
    supplemental: bool = column("Supplemental", "Yes: written to the SUPP-- dataset.", False)
    keep: bool = column("Keep", "No: a working variable, which is not written.", True, width=7)
    method: str = column("Method", "An ID of the Methods sheet.")
    comment: str = comment_column()
    needs: Words = needs_column()
    review: str = review_column()
    source: str = source_column()
    origin_description: str = origin_description_column()
    document: str = document_column(blank="Blank, with Pages, is the annotated CRF.")
    pages: str = pages_column()
    role: str = role_column()
    no_data: bool = no_data_column()
    non_standard: bool = non_standard_column()

    def about(self) -> str:
        return f"{self.dataset}.{self.name}"

    @property
    def decimals(self) -> int | None:
        """The digits after the point: Significant Digits, else those of a fixed Format, else None, as for BEST12."""
        if self.data_type != "float":
            return 0 if self.data_type == "integer" else None
        if self.digits is not None:
            return self.digits
        display = SasFormat.parse(self.format)
        is_fixed = display.width and display.name in ("", "F", "Z", "COMMA")
        return display.decimals if is_fixed else None

    def kind(self, level: str) -> Kind:
        """Gives how its values are held in a dataset of that level.

        A number with a date's Format is a date. In SDTM, and under a name that ends in DTC, dates and times are text.
        """
        match self.data_type:
            case "integer" | "float":
                return SasFormat.parse(self.format).temporal or "number"
            case "date" | "datetime" | "time" if level != "sdtm" and not self.name.endswith("DTC"):
                return self.data_type
        return "text"


class ValueLevel(SheetRow):
    """A row of ValueLevel: the derivation or the metadata of a variable for some of its records."""

    sheet = "ValueLevel"
    dataset: Name = column("Dataset", "A dataset of the Datasets sheet.", REQUIRED, width=10)
    name: Name = column("Variable", "A variable of the Variables sheet.", REQUIRED, width=12)
    block: str = column("Block", "Limits the row to one block of the Records sheet.")
    where: str = column(
        "Where Clause",
        "Limits the row to some records: a condition, VSTESTCD EQ SYSBP, or an ID of WhereClauses.",
        width=36,
    )
    label: str = column("Label", "What the value is, for these records.", also=("Description",), width=30)
    codelist: str = column("Codelist", "Replaces the variable's codelist for these records.")
    derivation: str = column("Derivation", "Replaces the variable's derivation for these records.", width=70)
    assigned: str = column("Assigned Value", "A constant, without quotes.")
    predecessor: str = column("Predecessor", "The variable that is copied.")
    method: str = column("Method", "An ID of the Methods sheet.")
    comment: str = comment_column()
    review: str = review_column()
    order: float | None = column("Order", "Its place in define.xml. Blank keeps the sheet's.", None, width=7)
    item_name: str = column("Item Name", "Its name in define.xml. Blank is the variable's.")
    data_type: Literal["", DataType] = column("Data Type", "Of these records' values. Blank is the variable's.")
    length: int | None = column("Length", "Of these records' values.", None, width=8, ge=1)
    digits: int | None = column("Significant Digits", "Digits after the point.", None, width=11, ge=0, le=20)
    format: Annotated[str, AfterValidator(_checked_format)] = column("Format", "Such as DATE9. or 8.2.", width=10)
    mandatory: bool = column("Mandatory", "Yes: these records must have a value.", False, width=11)
    origin: str = origin_column()
    source: str = source_column()
    origin_description: str = origin_description_column()
    document: str = document_column(blank="Blank, with Pages, is the annotated CRF.")
    pages: str = pages_column()
    role: str = role_column()
    no_data: bool = no_data_column()
    non_standard: bool = non_standard_column()

    def about(self) -> str:
        return f"{self.dataset}.{self.name}"


class WhereClause(SheetRow):
    """A row of WhereClauses: one comparison of a condition that ValueLevel refers to."""

    sheet = "WhereClauses"
    id: str = column("ID", "Rows with one ID make one condition, and all must hold.", REQUIRED, width=24)
    dataset: Upper = column("Dataset", "The dataset of the variable.")
    variable: Name = column("Variable", "The variable that is compared.", REQUIRED)
    comparator: Literal["EQ", "NE", "LT", "LE", "GT", "GE", "IN", "NOTIN"] = column(
        "Comparator", "How it is compared.", REQUIRED
    )
    value: str = column("Value", "The value; for IN and NOTIN, several with commas between.", width=30)
    comment: str = comment_column()


class MethodRow(SheetRow):
    """A row of Methods: a derivation in words, for define.xml."""

    sheet = "Methods"
    id: str = column("ID", "What the Method column of a variable refers to.", REQUIRED, width=24)
    name: str = column("Name", "A short name.", width=30)
    description: str = column("Description", "The rule in words. It is not run.", width=90)
    type: str = column("Type", "Blank is Computation.", offers=("Computation", "Imputation"))
    context: str = column("Expression Context", "The language of Expression Code, such as SAS 9.4.")
    code: str = column(
        "Expression Code", "Another program's code. It is not run. A further row adds another.", width=40
    )
    document: str = document_column()
    pages: str = pages_column()


class CommentRow(SheetRow):
    """A row of Comments: a text for define.xml."""

    sheet = "Comments"
    id: str = column("ID", "What a Comment column refers to.", REQUIRED, width=24)
    description: str = column("Description", "The comment.", width=90)
    document: str = document_column()
    pages: str = pages_column()


class Dictionary(SheetRow):
    """A row of Dictionaries: an external dictionary such as MedDRA, which stands in place of a codelist."""

    sheet = "Dictionaries"
    id: str = column("ID", "What the Codelist column of a coded variable refers to.", REQUIRED)
    name: str = column("Name", "What the dictionary codes.", width=30)
    dictionary: str = column("Dictionary", "Such as MedDRA. Its terms come with the data.")
    version: str = column("Version", "The dictionary's version.")
    data_type: str = column("Data Type", "Blank is that of its variables.", offers=("text", "integer", "float"))
    href: str = column("Href", "Where it is published.")
    ref: str = column("Ref", "Its name at that place.")
    code: str = column("NCI Codelist Code", "Such as C66786.")
    comment: str = comment_column()
