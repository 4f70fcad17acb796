"""Compiled code does what its Python does, and is never taken from the cache after its source has changed."""

import os
import subprocess
import sys

import numpy as np

import stocktree as st
from stocktree.errors import quietly
from stocktree.jit.stamp import stamp
from stocktree.rationing import rules
from stocktree.simulation import kernel, simulator
from tests.networks import random_network, seeds
from tests.rules.networks import bill, with_rules
from tests.tracing import trace


class Strict(np.ndarray):
    """Refuses the negative indices that compiled code would take for memory before the array."""

    def __getitem__(self, index):
        assert np.min(index) >= 0
        return super().__getitem__(index)

    def __setitem__(self, index, value):
        assert np.min(index) >= 0
        super().__setitem__(index, value)


def strict(value):
    if isinstance(value, tuple):
        return value._make(map(strict, value))
    return value.view(Strict) if isinstance(value, np.ndarray) else value


@seeds(12)
def test_the_simulator_ships_the_same_when_python_runs_it(seed, monkeypatch):
    ruled = with_rules(seed, tiny=False, horizon=6, lost_sales=seed % 2)
    network = [random_network(seed, horizon=6, extras=True), ruled, ruled, bill(seed, 6, rules=True)][seed % 4]
    with quietly():
        plan = st.solve(network, effort=0)
    by_machine = trace(plan, 3)
    monkeypatch.setattr(simulator, "compiled", lambda run: lambda *arguments: run(*map(strict, arguments)))
    with np.errstate(all="ignore"):
        by_python = trace(plan, 3)
    assert by_machine.shipped.any()
    assert (by_python.shipped == by_machine.shipped).all() and (by_python.stock == by_machine.stock).all()


def test_a_constant_in_another_file_is_part_of_the_caches_name(monkeypatch):
    before = stamp(kernel.run_paths)
    assert stamp(kernel.run_paths) == before
    monkeypatch.setattr(rules, "PROPORTIONAL", 2)
    assert stamp(kernel.run_paths) != before


def compiled_in_a_new_process(folder):
    """A kernel's answer, and whether it came from the cache."""
    program = """
import numpy as np
from stocktree.compiling import dispatch
from stocktree.lattice import envelope
print(envelope.convex_slopes(np.array([3.0, 1.0])).tolist(), not dispatch._registered)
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


def test_code_for_other_types_of_field_is_never_mistaken_for_it(tmp_path):
    """Two processes compile one kernel as the first thing they do, and a third loads both."""
    program = """
import sys, numpy as np
from stocktree.jit.kernels import compiled
from stocktree.rationing.stock import Stock, due
for kind in sys.argv[1:]:
    stock = Stock._make([np.array([0, 1])] * len(Stock._fields))
    stock = stock._replace(pipeline=np.array([5, 7], kind), lead_time=np.array([2, 2]))
    assert compiled(due)(stock, 0, 1) == 7
"""
    for kinds in (["f8"], ["i8"], ["f8", "i8"]):
        environment = os.environ | {"STOCKTREE_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", program, *kinds], env=environment, check=True)
