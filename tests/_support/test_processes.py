"""Workers end with a parent that is really killed."""

import os
import select
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it mocks Windows on a POSIX system")

# Each process starts the next of the roles, and all share one pipe for their output.
FAMILY = """
import os, subprocess, sys, time

system, parent, role, *later = sys.argv[1:]
if role == "worker":
    from stocktree._support import system as processes

    if system == "windows":
        processes._WINDOWS = True
        os.getppid = lambda first=os.getppid(): first
    processes.end_with_parent(int(parent))
    print(os.getpid(), flush=True)
    time.sleep(30)
else:
    parent = str(os.getpid()) if role == "parent" else parent
    subprocess.run([sys.executable, __file__, system, parent, *later])
"""


@pytest.fixture
def start(tmp_path):
    """Gives the first process, once the worker is watching."""
    (tmp_path / "family.py").write_text(FAMILY)
    started = []

    def run(system, roles, parent=0):
        command = [sys.executable, tmp_path / "family.py", system, str(parent), *roles]
        first = subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0)
        started.append(psutil.Process(first.pid))
        if worker := first.stdout.readline():
            with suppress(psutil.NoSuchProcess):
                started.append(psutil.Process(int(worker)))
        return first

    yield run
    for process in started:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def all_end_within(first, seconds):
    """The pipe closes once no process holds it. Unlike `wait`, this leaves a zombie as it is."""
    return bool(select.select([first.stdout], [], [], seconds)[0]) and first.stdout.read() == b""


def test_a_worker_ends_while_its_killed_parent_is_a_zombie(start):
    parent = start("posix", ["parent", "worker"])
    assert not all_end_within(parent, 0.5)
    parent.kill()
    assert all_end_within(parent, 10)
    assert psutil.Process(parent.pid).status() == psutil.STATUS_ZOMBIE
    parent.wait()


@pytest.mark.parametrize("roles", [["parent", "worker"], ["parent", "launcher", "worker"]], ids=["direct", "launcher"])
def test_a_worker_on_windows_ends_with_its_parent(start, roles):
    parent = start("windows", roles)
    assert not all_end_within(parent, 0.5)
    parent.kill()
    parent.wait()  # Windows has no zombies
    assert all_end_within(parent, 10)


@pytest.mark.parametrize("system", ["posix", "windows"])
def test_a_worker_ends_if_its_parent_died_before_it_started(start, system):
    with subprocess.Popen([sys.executable, "-c", ""]) as parent:
        pass
    assert start(system, ["worker"], parent.pid).wait(10) == 1
