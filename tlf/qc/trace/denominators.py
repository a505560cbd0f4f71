"""Who is in a count's denominator. A result holds only the numerator's condition, of which this is a part."""

from collections.abc import Iterator

import numpy as np

from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Call, Constant, Node, call, constant, is_window, walk
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block, Output
from sdtm2adam.workbook.sheets.row import Cell
from tlf.figures.request import method_of, options_of
from tlf.model.results import Result
from tlf.tables.analysis_set import Records


def denominator_records(records: Records, output: Output, block: Block, result: Result) -> tuple[Records | None, str]:
    """The records whose subjects it holds, or None if it holds all the column's; and that rule in words."""
    options = options_of(block)
    among, observed = options.get("among", ""), options.get("denominator", "").lower() == "observed"
    if not among and not observed:
        return None, "all that meet the condition on subjects"
    counted = split_commas(block.variable) if method_of(block) == "nested-count" else [block.variable]
    counted += [options.get(name, "") for name in ("worst", "each") if method_of(block) == "nested-count"]
    # What these conditions do not account for is the group, the part, and last the row's own category.
    rest, stated = list(_terms(result.records)), []
    for text, kept in ((output.filter, True), (among, True), (block.filter, observed)):
        for term in (term for term in _terms(text) if term in rest):
            rest.remove(term)
            stated += [term] * kept
    rest = [term for term in rest if not any(map(is_window, walk(term))) and not isinstance(term, Constant)]
    for variable in map(parse, filter(None, reversed(counted))):
        if rest and isinstance(last := rest[-1], Call) and last.args[:1] == (variable,):
            rest.pop()
    terms = [*stated, *rest, *([call("is not null", parse(block.variable))] if observed else [])]
    node = call("and", constant(True), constant(True), *terms)
    engine, frame = records.engine, records.frame
    rows = engine.select(frame, engine.expression(frame.name, Cell("", block.at("options")), node), records.rows)
    rule = f"a value of {block.variable}" if observed else f"a record where {among}"
    return records.only(np.isin(records.rows, rows)), f"those of them with {rule}, in this group and part"


def _terms(text: str) -> Iterator[Node]:
    """The conditions that must all hold."""
    waiting = [parse(text)] if text else []
    while waiting:
        node = waiting.pop(0)
        if isinstance(node, Call) and node.name == "and":
            waiting[:0] = node.args
        else:
            yield node
