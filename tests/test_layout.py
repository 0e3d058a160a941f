"""Habits of the source that no linter checks."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from symgmm.options.methods import METHODS

PACKAGE = Path(__file__).resolve().parents[1] / "symgmm"
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def nodes(kind):
    return [(name, node) for name, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_no_modules_import_each_other_even_lazily_or_for_types():
    imports = {name: set() for name in TREES}
    for name, node in nodes(ast.ImportFrom):
        wanted = (f"{node.module}.{alias.name}" for alias in node.names)
        imports[name] |= {each if each in TREES else node.module for each in wanted} & TREES.keys()
    assert len(list(TopologicalSorter(imports).static_order())) == len(TREES)


def test_no_two_public_classes_share_a_name():
    names = Counter(node.name for _, node in nodes(ast.ClassDef) if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_code_compares_a_method_with_a_name():
    for name, node in nodes(ast.Compare):
        texts = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
        assert not (texts & METHODS.keys() and "method" in ast.unparse(node)), f"{name}:{node.lineno}"


@pytest.mark.parametrize("error", ["ModelError", "DataError", "EstimationError", "SymgmmError"])
def test_advice_is_a_field_and_no_part_of_a_finding(error):
    for name, node in nodes(ast.Call):
        if getattr(node.func, "id", None) == error and node.args:
            texts = [part.value for part in ast.walk(node.args[0]) if isinstance(part, ast.Constant)]
            assert not any("; " in str(text) for text in texts), f"{name}:{node.lineno}"
