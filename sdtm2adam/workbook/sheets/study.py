"""The Study sheet, and Extracts, which overrules its way of reading for one file."""

import datetime as dt
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from sdtm2adam.formats.csv_cells import codec_for
from sdtm2adam.formats.read_options import CellLayout
from sdtm2adam.runtime.dependencies import note_fact
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.row import REQUIRED, Items, Lines, SheetRow, Upper, column, settings_column


def _checked_encoding(name: str) -> str:
    try:
        codec_for(name)
    except Invalid:
        raise ValueError("is not an encoding. Use one such as utf-8, windows-1252 or shift_jis") from None
    return name


def _checked_layout(text: str) -> str:
    try:
        CellLayout.parse(text)
    except Invalid as fault:
        raise ValueError(f"cannot be followed: {str(fault).rstrip('.')}") from None
    return text


def inches(length: str) -> float:
    """Gives a margin such as `2.5 cm` in inches. Raises ValueError if it is no length, or too small or too large."""
    match = re.fullmatch(r'(\d*\.?\d+) *(in|inch|inches|"|cm|mm)', length.lower().replace(",", "."))
    if not match:
        raise ValueError("is not a length. Write one with its unit, such as 1 in, 2.5 cm or 20 mm")
    units_an_inch = {"cm": 2.54, "mm": 25.4}.get(match[2], 1)
    value = float(match[1]) / units_an_inch
    if not 0.25 <= value <= 2:
        raise ValueError("is not between 0.25 and 2 in (6.4 and 50 mm)")
    return value


def _checked_margin(text: str) -> str:
    inches(text)
    return text


Encoding = Annotated[str, AfterValidator(_checked_encoding)]
FileLayout = Annotated[str, AfterValidator(_checked_layout)]
Margin = Annotated[str, AfterValidator(_checked_margin)]


FORMAT = 1  # the version of the workbook's format
SETTING = "setting"  # the kind of fact for an attribute of the Study sheet, which is followed by its field


class Settings(SheetRow):
    """The Study sheet, which has one attribute a row."""

    sheet = "Study"
    name: str = column("StudyName", "The study's identifier: what study_id() gives.", REQUIRED)
    description: str = column("StudyDescription", "The study's title.")
    protocol: str = column("ProtocolName", "Heads every page. StudyName is used if this is blank.")
    sponsor: str = column("Sponsor", "Heads every page.")
    subject: str = column("Subject", "The expression that makes USUBJID from a row of any raw extract.")
    settings: str = settings_column("Settings for every template that has them")
    encoding: Encoding = column("Encoding", "The encoding of input files that are not UTF-8.")
    file_layout: FileLayout = column("Layout", "Of all CSV and XLSX inputs, such as labels=yes; decimal=comma.")
    notice: Lines = column("Notice", "Stands at the foot of every page, such as Draft.", ())
    run_date: dt.datetime | None = column("RunDate", "A fixed date for files and pages: 2024-03-31.", None)
    dataset_json: Literal["", "json", "ndjson", "dsjc"] = column(
        "DatasetJSON", "json, ndjson or dsjc: the datasets are also written in that form, to output/json."
    )
    paper: Literal["Letter", "A4"] = column("Paper", "Letter or A4.", "Letter")
    orientation: Literal["landscape", "portrait"] = column("Orientation", "Of every page.", "landscape")
    margin_top: Margin = column("MarginTop", "Blank paper above the page's header, such as 0.5 in.", "0.5 in")
    margin_bottom: Margin = column("MarginBottom", "Blank paper below the page's footer.", "0.5 in")
    margin_left: Margin = column("MarginLeft", "Such as 1 in or 2.5 cm.", "1 in")
    margin_right: Margin = column("MarginRight", "Such as 1 in or 2.5 cm.", "1 in")
    rules: Literal["headings", "groups", "grid", "none"] = column(
        "Rules", "Lines round the headings and under the table; also between groups; round every cell.", "headings"
    )
    font: Literal["Times New Roman", "Arial", "Courier New"] = column(
        "Font", "Times New Roman, Arial or Courier New.", "Times New Roman"
    )
    font_size: int = column("FontSize", "In points, from 7 to 12.", 10, ge=7, le=12)
    standard_name: str = column("StandardName", "Such as SDTMIG, if there is no Standards sheet.")
    standard_version: str = column("StandardVersion", "Its version, such as 3.4.")
    language: str = column("Language", "Of the texts in define.xml, such as en.")
    define_name: str = column("DefineName", "Names this edition of the metadata in define.xml.")
    define_description: str = column("DefineDescription", "Describes that edition.")
    define_comment: str = column("DefineComment", "An ID of the Comments sheet, on define.xml as a whole.")
    define_context: Literal["Submission", "Other"] = column("DefineContext", "What define.xml is for.", "Submission")
    format_version: int = column("FormatVersion", "The version of the workbook's format. Leave it as it is.", 1, ge=1)
    stylesheet: str = column("Stylesheet", "The name of an XSL file that you put beside define.xml.")

    def __getattribute__(self, name: str) -> Any:
        """Notes each attribute that is read as a fact of its own, so that a new font has no dataset derived again."""
        if name in _SETTING_FIELDS:
            note_fact(SETTING, name)
        return super().__getattribute__(name)


_SETTING_FIELDS = frozenset(Settings.model_fields)


class Extract(SheetRow):
    """A row of Extracts: how one file of raw/ is read, where that is not as the Study sheet says."""

    sheet = "Extracts"
    name: Upper = column("Extract", "The name of a file in raw/, without its ending.", REQUIRED, width=18)
    file: str = column("File", "The file in raw/, if its name is another.", width=24)
    tab: str = column("Sheet", "The sheet to read from an Excel file that has several.")
    subject: str = column(
        "Subject",
        "The expression that makes USUBJID, if it is not that of the Study sheet. "
        "Write none for a lookup table that is not about subjects.",
        width=40,
    )
    encoding: Encoding = column("Encoding", "Such as windows-1252, if the file is not UTF-8.")
    file_layout: FileLayout = column(
        "Layout", "Any of header=LINE; labels=yes; decimal=comma; delimiter=tab.", width=24
    )
    missing: Items = column("Missing", "Texts that mean a missing value in this file, with | between.", ())

    def about(self) -> str:
        return self.name
