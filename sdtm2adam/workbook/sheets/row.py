"""What the rows of all sheets share: how a column is declared, and how a row knows the places of its cells."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from openpyxl.utils import get_column_letter
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr
from pydantic_core import PydanticUndefined


@dataclass(frozen=True)
class SheetCell:
    """The text of a cell, usually an expression, with its place for messages."""

    text: str
    place: str


@dataclass(frozen=True)
class RowPosition:
    """Where a row and each of its cells stand in a workbook."""

    file: str
    sheet: str
    cells: dict[str, tuple[int, int]]  # field: row and column, from 1
    row: int  # from 1; 0 for the Study sheet, whose cells each have a row of their own
    via: str = ""  # for a library's row: the cell that names its template
    # For each blank cell that a template fills, the position of the template's row.
    inherited: Mapping[str, "RowPosition"] = dataclasses.field(default_factory=dict)


_NOWHERE = RowPosition("", "", {}, 0)


def column(
    heading: str,
    note: str,
    default: Any = "",
    *,
    also: tuple[str, ...] = (),
    offers: tuple[str, ...] = (),
    width: int = 14,
    **limits: Any,
) -> Any:
    """Declares a sheet's column as a pydantic field. `note` explains it to the user, in the workbook and in messages.

    `also` holds its headings in other Pinnacle 21 layouts, and `offers` the usual values of a free cell. `limits` are
    pydantic's, such as ge=1.
    """
    extra: dict[str, Any] = {"also": list(also), "offers": list(offers), "width": width}
    return Field(default, title=heading, description=note, json_schema_extra=extra, **limits)


REQUIRED = PydanticUndefined  # the default of a column that must be filled in
TO_COMPLETE = "?"  # starts a cell that an import has left to be completed


def template_column(of: str) -> Any:
    """Declares the column Template, for a row that is a "dataset" or an "output"."""
    return column("Template", f"The library's {of} that fills the blank cells, and adds its rows to the other sheets.")


def settings_column(whose: str = "The template's settings") -> Any:
    """Declares the column Settings, which gives values to the &names of templates."""
    return column("Settings", f"{whose}: name=value, with semicolons between.", width=36)


def needs_column() -> Any:
    """Declares the column Needs."""
    return column("Needs", "The row is left out unless the study has these variables or sheets.", ())


def review_column() -> Any:
    """Declares the column To Review."""
    return column("To Review", "What an import asks of you. A build warns until the cell is cleared.", width=50)


class SheetRow(BaseModel):
    """A row of a sheet. Each subclass is one sheet, with a field for each column."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    sheet: ClassVar[str]  # the sheet's name

    # A plain default would be copied deeply for each row.
    _position: RowPosition = PrivateAttr(default_factory=lambda: _NOWHERE)
    _place: str = PrivateAttr("")  # stands for the place of every cell, in a row that is on no sheet
    _texts: Mapping[str, str] = PrivateAttr(default_factory=dict)
    _faulty: bool = PrivateAttr(False)

    @property
    def faulty(self) -> bool:
        """Whether an error in it has been reported. Whatever needs such a row is skipped without another message."""
        return self._faulty

    def at(self, field: str) -> str:
        """Gives a cell's place for a message, such as `study.xlsx, Variables!H212 (ADAE.ASTDY)`."""
        return self._place or place_of(self._position, field, self.heading(field), self.about())

    @property
    def texts(self) -> Mapping[str, str]:
        """Its cells as they were typed, or as its template filled them."""
        return self._texts

    @property
    def content_text(self) -> str:
        """All that it says, and which of that a template gave, as one text for the cache to hash."""
        position = self._position
        inherited = sorted(field for field, source in position.inherited.items() if source.via and field in self._texts)
        return repr((vars(self), self._texts, self._faulty, bool(position.via), inherited))

    @property
    def position_text(self) -> str:
        """Where it and its cells stand, as one text for the cache to hash."""
        return repr((self._place, self._position))

    @property
    def row_number(self) -> int:
        """Its number on its sheet, from 1."""
        return self._position.row

    @property
    def fields_to_complete(self) -> list[str]:
        """The fields that an import has marked with ?, and that are still to be completed. A faulty row has none."""
        return [field for field, text in self._texts.items() if text.startswith(TO_COMPLETE) and not self._faulty]

    def from_template(self, field: str) -> bool:
        """Says whether a cell comes from a template, and not from the study's own row."""
        return bool(self._position.inherited.get(field, self._position).via)

    def with_place(self, place: str) -> Self:
        """Gives a copy for which messages name this place. This is for a row that is on no sheet."""
        row = self.model_copy()
        row._place = place
        return row

    def with_values(self, **values: object) -> Self:
        """Gives a copy that stands in the same place, with other values in some fields. They are not checked."""
        row = self.model_copy(update=values)
        row._texts = {field: text for field, text in self._texts.items() if field not in values}
        return row

    def mark_faulty(self) -> None:
        """Records that an error in it has been reported."""
        self._faulty = True

    def cell(self, field: str) -> SheetCell:
        """Gives the text of a field with its place."""
        return SheetCell(getattr(self, field), self.at(field))

    def about(self) -> str:
        """Gives the words that name the row after a cell's place, such as ADAE.ASTDY. Most sheets have their own."""
        return ""

    @classmethod
    def heading(cls, field: str) -> str:
        """Gives the heading of a field's column."""
        return cls.model_fields[field].title or field

    @classmethod
    def layout(cls, field: str) -> dict[str, Any]:
        """Gives the `also`, `offers` and `width` with which a field's column was declared."""
        extra = cls.model_fields[field].json_schema_extra
        return extra if isinstance(extra, dict) else {}

    @classmethod
    @cache
    def required(cls) -> tuple[str, ...]:
        """Gives the fields that must be filled in."""
        return tuple(field for field, info in cls.model_fields.items() if info.is_required())

    @classmethod
    @cache
    def choices(cls, field: str) -> tuple[str, ...]:
        """Gives the only texts that a field's cells may have besides a blank, or none if they are free."""
        annotation = cls.model_fields[field].annotation
        if annotation in (bool, bool | None):
            return ("Yes", "No")
        if get_origin(annotation) is Literal:
            return tuple(choice for choice in get_args(annotation) if choice)
        return ()


def place_of(position: RowPosition, field: str, heading: str, about: str = "") -> str:
    """Gives a cell's place for a message. For a template's cell it is "STUDY'S CELL, through TEMPLATE'S CELL"."""
    position = position.inherited.get(field, position)
    if position.via:
        return f"{position.via}, through {place_of(replace(position, via=''), field, heading, about)}"
    if field in position.cells:
        row, column_number = position.cells[field]
        cell = f"!{get_column_letter(column_number)}{row}"
    elif position.row:  # the sheet lacks the column
        cell = f" row {position.row}, {heading}"
    else:
        cell = f", {heading}"
    return f"{position.file}, {position.sheet}{cell}" + (f" ({about})" if about else "")


def _checked_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w*", text, re.ASCII):
        raise ValueError("is not a name. Use letters, digits and underscores, with a letter first")
    return text.upper()


def _split_at(pattern: str) -> BeforeValidator:
    """Gives a validator that splits a cell's text into its items, without blank ones."""

    def split(text: object) -> object:
        return tuple(filter(None, map(str.strip, re.split(pattern, text)))) if isinstance(text, str) else text

    return BeforeValidator(split)


# The types of cell that several sheets have.
Name = Annotated[str, AfterValidator(_checked_name)]  # of a dataset or a variable, put in upper case
Upper = Annotated[str, AfterValidator(str.upper)]
Names = Annotated[tuple[Name, ...], _split_at(r"[,\s]+")]
Words = Annotated[tuple[str, ...], _split_at(r"[,\s]+")]
Items = Annotated[tuple[str, ...], _split_at(r"[|\n]")]
Lines = Annotated[tuple[str, ...], _split_at(r"\n")]
