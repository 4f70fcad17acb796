import os
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import settings

from stocktree.interfaces.cli import main
from tests.databases import postgres_programs, running_postgres

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `stocktree` in an empty folder, and gives its exit code and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=printed.out, err=printed.err)

    return run


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server that is started for these tests."""
    programs = postgres_programs()
    if not programs:
        (pytest.fail if os.environ.get("STOCKTREE_REQUIRE_POSTGRES") else pytest.skip)("PostgreSQL is not installed")
    with running_postgres(programs) as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """The URL of a new empty PostgreSQL database, with its password."""
    with postgres.new_database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """The URL of a new empty database. The test runs once on SQLite and once on PostgreSQL."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path / 'test.db'}"


@pytest.fixture(scope="module")
def browser():
    """A Chromium that Playwright drives."""
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("STOCKTREE_REQUIRE_BROWSER") else pytest.skip)("no Chromium is on the PATH")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)
