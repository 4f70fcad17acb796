"""Compiled code is never taken from the cache after its source has changed."""

import os
import subprocess
import sys

from stocktree import jit
from stocktree.rationing import rules
from stocktree.simulation import kernel


def test_a_constant_in_another_file_is_part_of_the_caches_name(monkeypatch):
    before = jit._stamp(kernel.run_paths)
    assert jit._stamp(kernel.run_paths) == before
    monkeypatch.setattr(rules, "PROPORTIONAL", 2)
    assert jit._stamp(kernel.run_paths) != before


def compiled_in_a_new_process(folder):
    """A kernel's answer, and whether it came from the cache."""
    program = """
import numpy as np
from stocktree.jit import compiled
from stocktree.lattice import envelope
print(envelope.convex_slopes(np.array([3.0, 1.0])).tolist(), bool(compiled(envelope._pool).stats.cache_hits))
"""
    environment = os.environ | {"STOCKTREE_CACHE_DIR": str(folder)}
    return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip()


def test_a_damaged_file_is_compiled_again_and_a_read_only_one_is_used(tmp_path):
    assert compiled_in_a_new_process(tmp_path) == "[2.0, 2.0] False"
    (file,) = tmp_path.glob("*.kernel")
    for damaged in (b"", file.read_bytes()[:-9] + b"123456789"):
        file.write_bytes(damaged)
        assert compiled_in_a_new_process(tmp_path) == "[2.0, 2.0] False"
    tmp_path.chmod(0o555)
    assert compiled_in_a_new_process(tmp_path) == "[2.0, 2.0] True"
    assert compiled_in_a_new_process(file / "no folder") == "[2.0, 2.0] False"
