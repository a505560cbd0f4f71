"""Options written as name=value, for methods, blocks and columns alike."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from sdtm2adam.problems import Invalid, suggest


class Options(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


def split_commas(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes, so that an item may be an expression."""
    parts, depth, start, quote = [], 0, 0, ""
    for index, character in enumerate(text):
        if quote or character in "'\"":
            quote = "" if character == quote else quote or character
        elif character in "([)]":
            depth += 1 if character in "([" else -1
        elif character == "," and not depth:
            parts.append(text[start:index])
            start = index + 1
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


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


def split_options(text: str) -> dict[str, str]:
    """A cell's options: semicolons or line breaks stand between them, except inside quotes."""
    return named(re.findall(r"(?:'[^'\n]*'|[^;\n])+", text))


def named(pairs: list[str]) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in filter(str.strip, pairs):
        name, equals, value = (part.strip() for part in pair.partition("="))
        name = name.lower().replace("-", "_")
        if not equals or not value:
            raise Invalid(f'"{pair.strip()}" is not an option. Write name=value.')
        if name in options:
            raise Invalid(f"option {name} is given twice. Remove one.")
        options[name] = value
    return options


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
