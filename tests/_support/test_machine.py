"""The memory limit, on mocks of each system."""

import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

import stocktree as st
from stocktree._support import system as machine


@pytest.fixture(autouse=True)
def container_limit(tmp_path, monkeypatch):
    """The file that would hold a container's limit. It does not exist, as on Windows and macOS."""
    monkeypatch.setattr(machine, "_MEMORY_LIMITS", [tmp_path / "memory.max"])
    machine.memory_limit.cache_clear()
    yield tmp_path / "memory.max"
    machine.memory_limit.cache_clear()


def install_memory(monkeypatch, total):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=total))


@pytest.mark.parametrize(("total", "limit"), [(4e9, 2), (64e9, 32)])
def test_a_job_may_take_half_of_the_memory_without_sysconf_or_cgroups(monkeypatch, total, limit):
    monkeypatch.delattr(os, "sysconf", raising=False)
    install_memory(monkeypatch, total)
    machine.require_memory(limit * 1e9, "The plan", "Shorten the horizon.")
    with pytest.raises(st.InputError, match=f"the limit here is {limit}.0 GB. Shorten the horizon."):
        machine.require_memory(limit * 1.01e9, "The plan", "Shorten the horizon.")


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="it asks sysconf for a second opinion")
def test_the_memory_is_this_machines():
    assert machine.memory_limit() == pytest.approx(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2)


@pytest.mark.parametrize(("stated", "limit"), [("2000000000\n", 1e9), ("max\n", 4e9), (str(2**63), 4e9)])
def test_a_container_can_only_lower_the_limit(container_limit, monkeypatch, stated, limit):
    install_memory(monkeypatch, 8e9)
    container_limit.write_text(stated)
    assert machine.memory_limit() == limit


def test_a_small_job_does_not_import_psutil():
    code = "import sys, stocktree._support.system as m; m.require_memory(1e6, '', ''); print('psutil' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
