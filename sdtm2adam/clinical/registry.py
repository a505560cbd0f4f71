"""How a clinical helper is declared, and how a call of one is expanded.

A helper is a Python function from the call's arguments to a tree. Its first parameter is the CallContext, and the
annotations of the others say what they take: `Node` is any expression, `Nodes` one or a [list], and anything else a
constant of that type. The user writes a keyword-only parameter as `name := value`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar, get_args, get_origin

from sdtm2adam.expressions.functions import AGGREGATES
from sdtm2adam.expressions.tree import Call, Constant, Node, call, map_children
from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.spec import Spec

Nodes = tuple[Node, ...]
Helper = TypeVar("Helper", bound=Callable[..., Node])
HELPERS: dict[str, Callable[..., Node]] = {}
AGGREGATING_HELPERS: set[str] = set()  # the helpers that range over records, and so take a FILTER


@dataclass(frozen=True)
class CallContext:
    """What a helper knows of the cell that calls it."""

    spec: Spec
    codelist: str  # of the variable being derived
    codelist_of: Callable[[Node], str]  # of a variable that is passed

    def terms(self, helper: str, name: str) -> list[CodelistTerm]:
        """Gives the terms of a codelist, or raises Invalid if the helper has not been told which."""
        if not name:
            raise Invalid(f"{helper}() needs a codelist. Fill in Codelist, or name it: {helper}(X, 'ID').")
        return self.spec.codelist(name)


def helper(function: Helper) -> Helper:
    """Lets a cell call the function by its name. A trailing underscore, as in round_, is no part of that name."""
    HELPERS[function.__name__.rstrip("_")] = function
    return function


def aggregating_helper(function: Helper) -> Helper:
    """Registers a helper that ranges over records. The FILTER of a call goes to each aggregate in what it returns."""
    AGGREGATING_HELPERS.add(function.__name__.rstrip("_"))
    return helper(function)


def expand_helper(node: Call, context: CallContext) -> Node:
    """Checks the arguments of a helper's call, and gives the expression that the call stands for."""
    function = HELPERS[node.name]
    signature = inspect.signature(function)
    parameters = dict(list(signature.parameters.items())[1:])
    named = dict(node.named)
    for name in named:
        if name not in parameters:
            raise Invalid(f"{node.name}() has no argument {name}.{suggest(name, parameters)}")
    if len(named) < len(node.named):
        raise Invalid(f"{node.name}() is given an argument twice. Remove one.")
    try:
        bound = signature.bind(context, *node.args, **named)
    except TypeError as error:
        raise Invalid(f"{node.name}(): {error}. Write {usage(node.name)}, with := after a name.") from None
    for name, parameter in parameters.items():
        if name in bound.arguments and parameter.kind is not parameter.VAR_POSITIONAL:
            bound.arguments[name] = _argument(bound.arguments[name], parameter, node.name)
    expanded = function(*bound.args, **bound.kwargs)
    if node.filter:  # of a helper that aggregates
        return _filtered(expanded, node.filter)
    return expanded


def _filtered(node: Node, condition: Node) -> Node:
    """Adds the condition to the FILTER of each aggregate in the expression."""
    if isinstance(node, Call) and node.name in AGGREGATES and not node.over:
        conditions = [condition, node.filter] if node.filter else [condition]
        return replace(node, filter=call("and", *conditions))
    return map_children(node, lambda child: _filtered(child, condition))


def usage(name: str) -> str:
    """Shows how a helper is called, such as `study_day(date, reference, day0 := ...)`."""
    words = []
    for parameter in list(inspect.signature(HELPERS[name]).parameters.values())[1:]:
        if parameter.kind is parameter.KEYWORD_ONLY:
            words.append(f"{parameter.name} := ...")
        elif parameter.kind is parameter.VAR_POSITIONAL:
            words.append(f"{parameter.name}, ...")
        else:
            words.append(parameter.name)
    return f"{name}({', '.join(words)})"


def _argument(node: Node, parameter: inspect.Parameter, helper_name: str) -> object:
    """Converts an argument to what the parameter's annotation asks for, or raises Invalid."""
    annotation = parameter.annotation
    if annotation == Nodes:
        return node.args if isinstance(node, Call) and node.name == "[]" else (node,)
    if annotation in (Node, Node | None):
        return node
    value = node.value if isinstance(node, Constant) else None
    if get_origin(annotation) is Literal:
        for choice in get_args(annotation):
            if choice.lower() == str(value).lower():
                return choice
        expected = " or ".join(f"'{choice}'" for choice in get_args(annotation))
    elif value is not None and type(value) in (annotation, *get_args(annotation)):
        return value
    else:
        expected = {str: "text in single quotes", bool: "true or false"}.get(annotation, "a whole number")
    raise Invalid(f"{helper_name}(): {parameter.name} must be {expected}.")
