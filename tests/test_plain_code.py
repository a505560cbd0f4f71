"""The few rules of plain code that a program can hold the source to. docs/development.md has the rest."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
VAGUE_NAMES = {"own", "one", "made", "theirs"}


@pytest.fixture(scope="module")
def modules():
    paths = [path for package in ("sdtm2adam", "tlf") for path in sorted((ROOT / package).rglob("*.py"))]
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def is_condition(node):
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    is_bool_call = isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "bool"
    return isinstance(node, ast.Compare) or is_negation or is_bool_call


def is_text_or_list(node):
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text or isinstance(node, ast.JoinedStr | ast.List | ast.Tuple)


def tricks(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            sides = (node.left, node.right)
            if any(map(is_condition, sides)) and any(map(is_text_or_list, sides)):
                yield node.lineno, "write the condition with if"
        is_assigned = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        if (is_assigned and node.id in VAGUE_NAMES) or (isinstance(node, ast.arg) and node.arg in VAGUE_NAMES):
            yield node.lineno, "name it for what it holds"


def test_the_tricks_are_recognised():
    source = 'a = "s" * (n > 1)\nown = [b] * bool(b)\nline = "-" * width\nz = x * (x > 0)'
    assert sorted(line for line, _ in tricks(ast.parse(source))) == [1, 2, 2]


def test_the_source_has_no_trick(modules):
    assert [f"{path}:{line}: {advice}" for path, tree in modules.items() for line, advice in tricks(tree)] == []


def test_no_two_public_classes_share_a_name(modules):
    paths_by_name = defaultdict(list)
    for path, tree in modules.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                paths_by_name[node.name].append(path)
    assert {name: paths for name, paths in paths_by_name.items() if len(paths) > 1} == {}


def test_every_module_says_what_it_is_for(modules):
    assert [path for path, tree in modules.items() if not ast.get_docstring(tree)] == []
