"""Replacing a file, with Windows' refusals mocked."""

import errno
import os

import pandas as pd
import pytest

import stocktree as st
from stocktree._support import atomic

OPEN = r"orders\.xlsx is open in another program, such as Excel\. Close it"
FOLDER = r"orders\.xlsx cannot be written \(.*\)\. Check that its folder"


@pytest.fixture
def target(tmp_path):
    (tmp_path / "orders.xlsx").write_bytes(b"yesterday")
    return tmp_path / "orders.xlsx"


def refusing(winerror):
    def refuse(*_, **__):
        error = PermissionError(errno.EACCES, "Access is denied")
        if winerror:
            error.winerror = winerror
        raise error

    return refuse


def assert_untouched(target):
    assert list(target.parent.iterdir()) == [target]
    assert target.read_bytes() == b"yesterday"


@pytest.mark.parametrize("winerror", [5, 32])
def test_an_open_workbook_is_named_and_stays_whole(target, monkeypatch, winerror):
    monkeypatch.setattr(os, "replace", refusing(winerror))
    with pytest.raises(st.InputError, match=OPEN):
        st.write_table(pd.DataFrame({"quantity": [6]}), target)
    assert_untouched(target)


@pytest.mark.parametrize(("step", "winerror"), [("pathlib.Path.touch", 5), ("os.replace", None)])
def test_a_lack_of_rights_is_not_blamed_on_excel(target, monkeypatch, step, winerror):
    monkeypatch.setattr(step, refusing(winerror))
    with pytest.raises(st.InputError, match=FOLDER):
        atomic.write_text(target, "today")
    assert_untouched(target)


def test_a_file_that_does_not_exist_is_not_called_open(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "replace", refusing(5))
    with pytest.raises(st.InputError, match=FOLDER):
        atomic.write_text(tmp_path / "orders.xlsx", "today")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("action", [atomic.require_replaceable, lambda path: atomic.write_text(path, "today")])
def test_a_read_only_file_on_windows_is_called_so(target, monkeypatch, action):
    monkeypatch.setattr(atomic, "_WINDOWS", True)
    target.chmod(0o444)
    with pytest.raises(st.InputError, match=r"orders\.xlsx is read-only"):
        action(target)
    assert_untouched(target)


@pytest.mark.parametrize(("winerror", "message"), [(32, OPEN), (5, FOLDER)])
def test_a_locked_file_is_found_before_the_work(target, monkeypatch, winerror, message):
    monkeypatch.setattr(os, "rename", refusing(winerror))
    with pytest.raises(st.InputError, match=message):
        atomic.require_replaceable(target)
    assert_untouched(target)


def test_the_early_check_changes_and_creates_nothing(target):
    os.utime(target, (1e9, 1e9))
    atomic.require_replaceable(target)
    atomic.require_replaceable(target.with_name("new.csv"))
    assert_untouched(target)
    assert target.stat().st_mtime == 1e9


def test_the_early_check_refuses_a_folder(tmp_path):
    with pytest.raises(st.InputError, match="not a regular file"):
        atomic.require_replaceable(tmp_path)
