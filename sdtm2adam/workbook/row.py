"""What the rows of all sheets share: they know their cells, and their cells are text."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, get_args, get_origin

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


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    sheet: ClassVar[str]

    _position: Position = PrivateAttr(Position("", "", {}, 0))
    # A cell was reported and left at its default; whatever needs this row is skipped without more noise.
    _faulty: bool = PrivateAttr(False)

    @property
    def faulty(self) -> bool:
        return self._faulty

    def at(self, field: str) -> str:
        """Such as `study.xlsx, Variables!H212 (ADAE.ASTDY)`."""
        return place_of(self._position, field, self.heading(field), self.about())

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
    def choices(cls, field: str) -> tuple[str, ...]:
        annotation = cls.model_fields[field].annotation
        if annotation is bool:
            return ("Yes", "No")
        return tuple(c for c in get_args(annotation) if c) if get_origin(annotation) is Literal else ()


def place_of(position: Position, field: str, heading: str, about: str = "") -> str:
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
