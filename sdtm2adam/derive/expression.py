"""A cell's expression once its names are resolved. `names.resolve` makes it, and a frame keeps it for tracing."""

from dataclasses import dataclass

from sdtm2adam.expressions.tree import Node

StepKey = tuple[str, str]  # names a step: a dataset, and a variable or one of the engine's steps, which start with @


@dataclass(frozen=True)
class Expression:
    """A tree that is ready to be evaluated, with the cell that it came from and the steps that must run first."""

    node: Node
    place: str
    needs: tuple[StepKey, ...]
    text: str = ""  # blank if no cell spells it out, as for a variable that is copied
