"""Warns of a comparison with a text that the variable can never equal, such as SEX = 'f'."""

from collections.abc import Callable, Iterator

import pyarrow as pa

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.expressions.tree import (
    AggregatedVariable,
    Call,
    Constant,
    DatasetAggregate,
    LookupVariable,
    Node,
    OwnVariable,
    SourceVariable,
    walk,
)
from sdtm2adam.runtime.problems import suggest
from sdtm2adam.workbook.spec import folded

VariableNode = OwnVariable | LookupVariable | AggregatedVariable | SourceVariable


def unmatchable_texts(
    catalog: Catalog, frame_of: Callable[[str], Frame], frame: Frame, node: Node, ranged: Frame | None = None
) -> Iterator[str]:
    """Gives a message for each compared text that is not in its variable's codelist, or is a value in another case.

    Inside an aggregate, `ranged` is the dataset that it ranges over.
    """
    for part in walk(node):
        if isinstance(part, DatasetAggregate):
            yield from unmatchable_texts(catalog, frame_of, frame, part.call, frame_of(part.dataset))
        if not isinstance(part, Call) or part.name not in ("=", "<>", "in"):
            continue
        texts = [arg.value for arg in part.args if isinstance(arg, Constant) and isinstance(arg.value, str)]
        leaf = next((arg for arg in part.args if isinstance(arg, VariableNode)), None)
        if not texts or not leaf:
            continue
        values: list[str]
        if leaf.variable == BLOCK:
            name, terms, values = "block()", catalog.spec.blocks(frame.title), []
        else:
            name = leaf.variable
            terms, values = _terms_and_values(catalog, _frames_read(frame_of, frame, leaf, ranged), name)
        possible = {*terms, *values}
        for text in texts:
            if text not in possible and (terms or folded(text) in map(folded, values)):
                yield f"{name} is never '{text}'.{suggest(text, sorted(possible))}"


def _frames_read(
    frame_of: Callable[[str], Frame], frame: Frame, leaf: VariableNode, ranged: Frame | None
) -> list[Frame]:
    """Gives the datasets from which the variable's values may come."""
    if isinstance(leaf, LookupVariable):
        return [frame_of(leaf.dataset)]
    if isinstance(leaf, AggregatedVariable):
        return [ranged] if ranged else []
    if isinstance(leaf, SourceVariable):
        return list(dict.fromkeys(origin.source for origin in frame.read_origins))
    return [frame]


def _terms_and_values(catalog: Catalog, frames: list[Frame], variable: str) -> tuple[list[str], list[str]]:
    """Gives the terms of a text variable's codelists, and the values that it has in those datasets."""
    terms, values = [], []
    for frame in frames:
        if variable in frame.columns and frame.column(variable).type == pa.string():
            codelist = catalog.codelist(frame.name, variable).upper()
            terms += [term.term for term in catalog.spec.codelists.get(codelist, [])]
            values += frame.column(variable).coded().values.drop_null().to_pylist()
    return terms, values
