"""A condition as the tree that the engine evaluates. Only what the workbook's cells say is parsed."""

from sdtm2adam.expressions.parser import parse, template
from sdtm2adam.expressions.tree import Name, Node, call, constant
from tlf.model.conditions import (
    AllOf,
    AnyOf,
    Condition,
    ConditionTerm,
    Grading,
    HasValue,
    IsUngraded,
    IsWorst,
    NotMissing,
    Stated,
)


def condition_tree(condition: Condition) -> Node:
    """Builds the tree that means what `condition_sql` writes."""
    if not condition:
        return constant(True)
    return _joined("and", [term_tree(term) for term in condition])


def term_tree(term: ConditionTerm) -> Node:
    """Builds the tree of one term."""
    match term:
        case Stated(expression):
            return parse(expression)
        case HasValue(variable, values):
            tree = _variable_tree(variable)
            tests: list[Node] = [call("=", tree, constant(v)) if v else call("is null", tree) for v in values]
            return _joined("or", tests)
        case NotMissing(variable):
            return call("is not null", _variable_tree(variable))
        case IsWorst(grading):
            return call("=", _rank_tree(grading), _highest_rank_tree(grading))
        case IsUngraded(grading):
            return call("is null", _highest_rank_tree(grading))
        case AnyOf(alternatives):
            return _joined("or", [condition_tree(alternative) for alternative in alternatives])
        case AllOf(terms):
            return condition_tree(terms)


def _joined(operator: str, trees: list[Node]) -> Node:
    return trees[0] if len(trees) == 1 else call(operator, *trees)


def _variable_tree(variable: str) -> Node:
    """A variable's name needs no quotes by itself, even if it is a word of SQL such as ORDER."""
    if variable.isidentifier() and variable.lower() not in ("true", "false", "null"):
        return Name((variable.upper(),))
    return parse(variable)


def _rank_tree(grading: Grading) -> Node:
    variable = _variable_tree(grading.variable)
    if not grading.by_codelist:
        return variable
    if grading.codelist:
        return call("term_order", variable, constant(grading.codelist))
    return call("term_order", variable)


def _highest_rank_tree(grading: Grading) -> Node:
    highest = "max(grade) filter (where chosen) over (partition by USUBJID)"
    return template(highest, grade=_rank_tree(grading), chosen=condition_tree(grading.among))
