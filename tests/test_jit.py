"""Compiled code is never taken from the cache after its source has changed."""

from stocktree import jit
from stocktree.rationing import rules
from stocktree.simulation import kernel


def test_a_constant_in_another_file_is_part_of_the_caches_name(monkeypatch):
    before = jit._stamp(kernel.run_paths)
    assert jit._stamp(kernel.run_paths) == before
    monkeypatch.setattr(rules, "PROPORTIONAL", 2)
    assert jit._stamp(kernel.run_paths) != before
