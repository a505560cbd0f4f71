"""What the rows of all sheets share: they know their cells, and their cells are text."""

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
class Cell:
    """An expression, and where it stands."""

    text: str
    place: str


@dataclass(frozen=True)
class Position:
    file: str
    sheet: str
    cells: dict[str, tuple[int, int]]  # field: row and column, from 1
    row: int
    via: str = ""  # for a library's row: the cell that names its template
    # The blank cells that a template fills.
    inherited: Mapping[str, "Position"] = dataclasses.field(default_factory=dict)


_NOWHERE = Position("", "", {}, 0)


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
    """`also` holds the headings of other Pinnacle 21 layouts; `offers`, the usual values of a free cell."""
    extra: dict[str, Any] = {"also": list(also), "offers": list(offers), "width": width}
    return Field(default, title=heading, description=note, json_schema_extra=extra, **limits)


REQUIRED = PydanticUndefined
UNSURE = "?"  # starts a cell that an import has left to be completed


def template_column(of: str) -> Any:
    return column("Template", f"The library's {of} that fills the blank cells, and adds its rows to the other sheets.")


def settings_column(whose: str = "The template's settings") -> Any:
    return column("Settings", f"{whose}: name=value, with semicolons between.", width=36)


def needs_column() -> Any:
    return column("Needs", "The row is left out unless the study has these variables or sheets.", ())


def review_column() -> Any:
    return column("To Review", "What an import asks of you. A build warns until the cell is cleared.", width=50)


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    sheet: ClassVar[str]

    # A plain default would be copied deeply for each row.
    _position: Position = PrivateAttr(default_factory=lambda: _NOWHERE)
    _place: str = PrivateAttr("")
    _texts: Mapping[str, str] = PrivateAttr(default_factory=dict)
    # A cell was reported and left at its default; whatever needs this row is skipped without more noise.
    _faulty: bool = PrivateAttr(False)

    @property
    def faulty(self) -> bool:
        return self._faulty

    def at(self, field: str) -> str:
        """Such as `study.xlsx, Variables!H212 (ADAE.ASTDY)`."""
        return self._place or place_of(self._position, field, self.heading(field), self.about())

    @property
    def texts(self) -> Mapping[str, str]:
        """Its cells as they were typed, or as its template filled them."""
        return self._texts

    @property
    def content(self) -> str:
        """All that it says, as one text."""
        position = self._position
        inherited = sorted(field for field, own in position.inherited.items() if own.via and field in self._texts)
        return repr((vars(self), self._texts, self._faulty, bool(position.via), inherited))

    @property
    def whereabouts(self) -> str:
        return repr((self._place, self._position))

    @property
    def row_number(self) -> int:
        return self._position.row

    @property
    def unsure(self) -> list[str]:
        """The fields whose cells are still marked."""
        return [field for field, text in self._texts.items() if text.startswith(UNSURE) and not self._faulty]

    def from_template(self, field: str) -> bool:
        return bool(self._position.inherited.get(field, self._position).via)

    def standing_at(self, place: str) -> Self:
        """For a row that is on no sheet, but follows from a cell of another."""
        self._place = place
        return self

    def changed(self, **values: object) -> Self:
        """A copy that stands in the same place, with other values in some cells."""
        row = self.model_copy(update=values)
        row._texts = {field: text for field, text in self._texts.items() if field not in values}
        return row

    def rejected(self) -> None:
        self._faulty = True

    def cell(self, field: str) -> Cell:
        return Cell(getattr(self, field), self.at(field))

    def about(self) -> str:
        return ""

    @classmethod
    def heading(cls, field: str) -> str:
        return cls.model_fields[field].title or field

    @classmethod
    def layout(cls, field: str) -> dict[str, Any]:
        extra = cls.model_fields[field].json_schema_extra
        return extra if isinstance(extra, dict) else {}

    @classmethod
    @cache
    def required(cls) -> tuple[str, ...]:
        return tuple(field for field, about in cls.model_fields.items() if about.is_required())

    @classmethod
    @cache
    def choices(cls, field: str) -> tuple[str, ...]:
        annotation = cls.model_fields[field].annotation
        if annotation in (bool, bool | None):
            return ("Yes", "No")
        return tuple(c for c in get_args(annotation) if c) if get_origin(annotation) is Literal else ()


def place_of(position: Position, field: str, heading: str, about: str = "") -> str:
    position = position.inherited.get(field, position)
    if position.via:
        return f"{position.via}, through {place_of(replace(position, via=''), field, heading, about)}"
    if field in position.cells:
        row, number = position.cells[field]
        cell = f"!{get_column_letter(number)}{row}"
    else:
        cell = f" row {position.row}, {heading}" if position.row else f", {heading}"
    return f"{position.file}, {position.sheet}{cell}" + (f" ({about})" if about else "")


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w*", text, re.ASCII):
        raise ValueError("is not a name. Use letters, digits and underscores, with a letter first")
    return text.upper()


def _split(pattern: str) -> BeforeValidator:
    def split(text: object) -> object:
        return tuple(filter(None, map(str.strip, re.split(pattern, text)))) if isinstance(text, str) else text

    return BeforeValidator(split)


Name = Annotated[str, AfterValidator(_name)]
Upper = Annotated[str, AfterValidator(str.upper)]
Names = Annotated[tuple[Name, ...], _split(r"[,\s]+")]
Words = Annotated[tuple[str, ...], _split(r"[,\s]+")]
Items = Annotated[tuple[str, ...], _split(r"[|\n]")]
Lines = Annotated[tuple[str, ...], _split(r"\n")]
