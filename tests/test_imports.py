"""Imports run one way."""

import re

import networkx as nx

import stocktree as st
from tests.networks import ROOT

PACKAGE = ROOT / "src" / "stocktree"


def test_no_package_imports_one_that_builds_on_it():
    graph = nx.DiGraph()
    for path in PACKAGE.glob("*/*.py"):
        used = re.findall(r"from stocktree\.(\w+)", path.read_text(encoding="utf-8"))
        graph.add_edges_from((path.parent.name, other) for other in used if other != path.parent.name)
    assert graph.has_edge("decomposition", "lattice")
    assert list(nx.simple_cycles(graph)) == []


def test_type_checkers_see_exactly_the_public_names():
    declared = re.findall(r"import \w+ as (\w+)", (PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    assert sorted(declared) == st.__all__
    assert all(getattr(st, name).__name__ == name for name in declared)
