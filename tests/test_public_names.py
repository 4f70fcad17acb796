"""Type checkers see the public names, and no package uses another's private names."""

import ast
import re
from collections import Counter

import stocktree as st
from tests.networks import ROOT

PACKAGE = ROOT / "src" / "stocktree"


def test_type_checkers_see_exactly_the_public_names():
    declared = re.findall(r"import \w+ as (\w+)", (PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    assert sorted(declared) == st.__all__
    assert all(getattr(st, name).__name__ == name for name in declared)


def private_names(part):
    """The names with an underscore that a package or module defines, and those that it uses."""
    defined, used = set(), set()
    for path in part.glob("*.py") if part.is_dir() else [part]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else used).add(node.attr)
            elif isinstance(node, ast.ImportFrom):
                used.update(alias.name for alias in node.names)
            elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif isinstance(node, ast.keyword):
                defined.add(node.arg)
    for template in part.glob("*.html"):
        used.update(re.findall(r"\.(_\w+)", template.read_text(encoding="utf-8")))
    return defined, {name for name in used if re.match("_[^_]", name)}


def test_no_package_reaches_into_anothers_private_names():
    pythons_own = {"_replace", "_make", "_asdict", "_fields", "_getframe", "_exit"}
    for part in [*PACKAGE.glob("*.py"), *(path.parent for path in PACKAGE.glob("*/**/__init__.py"))]:
        defined, used = private_names(part)
        assert used - defined - pythons_own == set(), part.name


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
