"""Compiled code does what its Python does, and is never taken from the cache after its source has changed."""

import os
import re
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

import stocktree as st
from stocktree._support.jit.cache import fingerprint
from stocktree._support.jit.kernels import compiled, kernel
from stocktree.engine.rationing import rules
from stocktree.engine.simulation import simulator
from stocktree.engine.simulation.kernel import run_paths
from stocktree.notices import quietly
from tests.networks import ROOT, random_network, seeds
from tests.policy.rules.networks import bill, with_rules
from tests.tracing import trace


class Strict(np.ndarray):
    """Refuses negative indices too, which in a kernel are always a slip."""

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


@seeds(12, quick=4)
def test_the_simulator_ships_the_same_when_python_runs_it(seed, monkeypatch):
    restricted = with_rules(seed, tiny=False, horizon=6, lost_sales=seed % 2)
    network = [
        random_network(seed, horizon=6, extras=True),
        restricted,
        restricted,
        bill(seed, 6, rules=True),
    ][seed % 4]
    with quietly():
        plan = st.solve(network, effort=0)
    by_machine = trace(plan, 3)
    monkeypatch.setattr(simulator, "compiled", lambda run: lambda *arguments: run(*map(strict, arguments)))
    with np.errstate(all="ignore"):
        by_python = trace(plan, 3)
    assert by_machine.shipped.any()
    assert (by_python.shipped == by_machine.shipped).all() and (by_python.stock == by_machine.stock).all()


def test_only_numbas_public_modules_are_used():
    code = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    assert set(re.findall(r"(?:import|from) ((?:numba|llvmlite)[\w.]*)", code)) == {"numba", "numba.extending"}
    assert not re.search(r"numba\.(core|_[a-z])", code)


def test_a_constant_in_another_file_is_part_of_the_caches_name(monkeypatch):
    before = fingerprint(run_paths)
    assert fingerprint(run_paths) == before
    monkeypatch.setattr(rules, "PROPORTIONAL", 2)
    assert fingerprint(run_paths) != before


class Box(NamedTuple):
    number: float
    table: np.ndarray


@kernel
def add_up(box, more):
    return box.number + box.table[-1] + more


def test_code_for_whole_numbers_is_never_used_for_fractions():
    whole, halves, add = np.array([0, 1]), np.array([0, 0.5]), compiled(add_up)
    calls = [(Box(1, whole), 1), (Box(1, whole), 0.5), (Box(0.5, whole), 1), (Box(1, halves), 1), (Box(1, whole), 1)]
    assert [add(*arguments) for arguments in calls] == [3, 2.5, 2.5, 2.5, 3]


def python(program, folder, **environment):
    environment = os.environ | {"STOCKTREE_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    ran = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, cwd=ROOT)
    assert ran.returncode == 0, ran.stderr
    return ran


@pytest.fixture
def two_files(tmp_path):
    """Runs a kernel that calls one in another file. Gives its answer, and whether it had to be compiled."""
    declared = "from stocktree._support.jit.kernels import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
    (tmp_path / "outer.py").write_text(declared.format("from inner import inner", "outer", "inner(x) + 1"))

    def run(inner="2 * x", folder=tmp_path / "cache", first=""):
        (tmp_path / "inner.py").write_text(declared.format("", "inner", inner))
        ran = python(
            f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
from stocktree.interfaces.cli.output import announce_compiling
from stocktree._support.jit.kernels import compiled
from outer import outer
{first}
announce_compiling()
print(compiled(outer)(10))
""",
            folder,
        )
        return int(ran.stdout), ran.stderr.count("Compiling")

    return run


def test_the_cache_is_used_unless_it_is_stale_or_damaged_and_compiling_is_announced_once(two_files, tmp_path):
    assert [two_files(), two_files()] == [(21, 1), (21, 0)]
    (file,) = tmp_path.glob("cache/*.kernel")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert [two_files(), two_files("3 * x")] == [(21, 1), (31, 1)]


@pytest.mark.thorough
def test_a_read_only_cache_is_used_and_none_is_needed(two_files, tmp_path):
    two_files()
    # Permissions do not bind the superuser, so writing is made to fail.
    refusing = f"""
def refuse(event, arguments):
    if event in ("open", "os.mkdir") and {str(tmp_path)!r} in str(arguments[0]) and arguments[1] not in ("r", "rb"):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""
    assert two_files(first=refusing) == (21, 0)
    assert two_files("3 * x", first=refusing) == (31, 1)
    assert len(list(tmp_path.glob("cache/*"))) == 1
    assert two_files(first="import tempfile; tempfile.tempdir = 'absent'") == (21, 1)


@pytest.mark.thorough
def test_code_for_another_processor_is_compiled_once_more_and_then_kept(two_files, tmp_path):
    installed, users = str(tmp_path / "cache"), str(tmp_path / "users")
    two_files(first="import os; os.environ['NUMBA_CPU_NAME'] = 'generic'")
    read_only_install = f"""
from pathlib import Path
from stocktree._support.jit import cache
replacing = cache.replacing
cache.folders = lambda: [Path({installed!r}), Path({users!r})]
cache.replacing = lambda path: replacing(path if str(path).startswith({users!r}) else path / "absent" / "file")
"""
    assert [two_files(first=read_only_install) for _ in range(2)] == [(21, 1), (21, 0)]


@pytest.mark.thorough
def test_a_worker_that_compiles_is_announced_by_its_parent_once(tmp_path):
    program = """
import numpy as np
from stocktree.interfaces.cli.output import announce_compiling
from stocktree._support.lattice.curves import convex_slopes
from stocktree._support.parallel.jobs import Outcome
from stocktree._support.parallel.workers import open_workers
announce_compiling()
with open_workers(2, None) as pool:
    print([done.value.tolist() for _, done in pool.map(convex_slopes, [(0, Outcome(np.array([3.0, 1.0])))] * 2)])
"""
    ran = python(program, tmp_path)
    assert (ran.stdout, ran.stderr.count("Compiling")) == ("[[2.0, 2.0], [2.0, 2.0]]\n", 1)


def test_results_are_the_same_with_compiling_turned_off(tmp_path):
    program = """
import json, warnings, pandas as pd, stocktree as st
warnings.simplefilter("ignore", st.InputWarning)
nodes = pd.DataFrame({"name": list("WAB"), "supplier": [None, "W", "W"], "holding_cost": [0.5, 1, 1], "lead_time": 1})
nodes = nodes.assign(backorder_cost=[None, 9, 4])
sales = pd.DataFrame({"week": range(9), "A": [3, 5, 2, 4, 6, 1, 3, 4, 5], "B": [1, 0, 2, 1, 3, 0, 1, 2, 1]})
print(st.orders(nodes, history=sales, stock=pd.DataFrame({"name": list("WAB"), "on_hand": [7, 1, 0]})))
mixed = nodes.assign(backorder_cost=[None, 9, None], lost_sale_cost=[None, None, 9], pack_size=[None, 3, 2])
plan = st.decompose(st.load(mixed, history=sales, horizon=5))
print(st.simulate(plan, replications=4).cost)
print(json.dumps(st.Rationer(plan).decide({"W": 7, "A": 1, "B": 0}).to_dict()))
"""
    by_python = python(program, tmp_path, NUMBA_DISABLE_JIT="1")
    printed = []
    exec(program, {"print": printed.append})
    assert by_python.stdout == "".join(f"{each}\n" for each in printed) and by_python.stderr == ""
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.thorough
def test_a_child_that_is_forked_in_mid_compile_can_compile(tmp_path):
    program = """
import logging, os, signal, threading, time
import numpy as np
from stocktree._support.jit.kernels import COMPILE_LOG, compiled
from stocktree.model.ordering import order_size, rounded_down
from stocktree.engine.rationing.order_quantity import plain_request
from stocktree.engine.rationing.arrays import Levels
deep, log = threading.Event(), logging.getLogger(COMPILE_LOG)
log.setLevel(logging.DEBUG)
log.addFilter(lambda record: "order_size" in record.args and (deep.set() or time.sleep(0.3)))
threading.Thread(target=compiled(plain_request), args=(Levels.table(1)[0], 1.0)).start()
deep.wait()
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(compiled(rounded_down)(7.0, 3.0, 3.0) != 6)
print(os.waitpid(child, 0)[1])
"""
    assert python(program, tmp_path).stdout == "0\n"
