"""Options written as name=value, for methods, blocks and columns alike."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.option_lists import split_commas


class Options(BaseModel):
    """The base of every set of options. A subclass's fields are the options, and any other name is refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


def _list_of(separator: str) -> BeforeValidator:
    """Makes a validator that takes a text with that separator between its items, a list, or a single value."""

    def split(value: object) -> object:
        if not isinstance(value, str):
            return value if isinstance(value, list | tuple) else (value,)
        if separator == ",":
            return tuple(split_commas(value))
        return tuple(item.strip() for item in value.split(separator) if item.strip())

    return BeforeValidator(split)


T = TypeVar("T")
OptionsType = TypeVar("OptionsType", bound=Options)
Listed = Annotated[tuple[T, ...], _list_of(",")]
Levels = Annotated[tuple[str, ...], _list_of("|")]  # a level may hold a comma


def validated(model: type[OptionsType], options: Mapping[str, object], owner: str) -> OptionsType:
    """Checks options against their model, taking an option's choices in any letter case.

    Raises Invalid with a line for each fault. `owner` is what those lines call the method or figure.
    """
    values = dict(options)
    for name, value in options.items():
        if name in model.model_fields:
            same_but_for_case = (choice for choice in choices(model, name) if choice.lower() == str(value).lower())
            values[name] = next(same_but_for_case, value)
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = []
        for detail in error.errors():
            name = str(detail["loc"][0])
            if detail["type"] == "extra_forbidden":
                faults.append(f"{owner} has no option {name}.{suggest(name, model.model_fields)}")
            elif detail["type"] == "missing":
                faults.append(f"{owner} needs {name}=...")
            elif allowed := choices(model, name):
                faults.append(f"{name} cannot be {values[name]}.{suggest(str(values[name]), allowed)}")
            else:
                # Pydantic says, for example: Input should be a valid number, unable to parse string as a number
                reason = detail["msg"].removeprefix("Input ").split(", unable")[0]
                faults.append(f"{name}={values[name]}: {reason}.")
        raise Invalid("\n".join(dict.fromkeys(faults))) from None


def choices(model: type[Options], name: str) -> tuple[str, ...]:
    """Lists the words that an option can be. There are none if it takes a number or any text."""
    annotation = model.model_fields[name].annotation
    if get_origin(annotation) is not Literal:
        return ()
    return tuple(choice for choice in get_args(annotation) if choice)
