"""Options written as name=value, for methods, blocks and columns alike."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.option_lists import split_commas


class Options(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


def _split(separator: str) -> BeforeValidator:
    def split(text: object) -> object:
        if isinstance(text, str):
            return tuple(
                split_commas(text) if separator == "," else filter(None, map(str.strip, text.split(separator)))
            )
        return text if isinstance(text, list | tuple) else (text,)

    return BeforeValidator(split)


T = TypeVar("T")
M = TypeVar("M", bound=Options)
Listed = Annotated[tuple[T, ...], _split(",")]
Levels = Annotated[tuple[str, ...], _split("|")]  # a level may hold a comma


def validated(model: type[M], given: Mapping[str, object], owner: str) -> M:
    values = dict(given)
    for name, value in values.items():
        if name in model.model_fields:
            values[name] = next((c for c in choices(model, name) if c.lower() == str(value).lower()), value)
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
            elif known := choices(model, name):
                faults.append(f"{name} cannot be {values[name]}.{suggest(str(values[name]), known)}")
            else:
                reason = detail["msg"].removeprefix("Input ").split(", unable")[0]
                faults.append(f"{name}={values[name]}: {reason}.")
        raise Invalid("\n".join(dict.fromkeys(faults))) from None


def choices(model: type[Options], name: str) -> tuple[str, ...]:
    annotation = model.model_fields[name].annotation
    return tuple(filter(None, get_args(annotation))) if get_origin(annotation) is Literal else ()
