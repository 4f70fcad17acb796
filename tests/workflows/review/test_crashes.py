"""Killing the server in the middle of its work."""

import signal

import httpx
import pytest

from tests.workflows.review.servers import served, tutorial

pytestmark = pytest.mark.thorough

# The server kills itself just after it has sent the database a statement that the file `trap` begins to spell.
TRAPPED = """
import os, pathlib, signal, sqlalchemy as sa
from stocktree.interfaces.cli import main

@sa.event.listens_for(sa.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if (trap := pathlib.Path("trap")).exists() and statement.startswith(trap.read_text()):
        trap.unlink()
        os.kill(os.getpid(), signal.SIGKILL)

main()
"""


def test_a_kill_loses_nothing_that_was_confirmed_and_leaves_nothing_half_done(database_url, tmp_path):
    folder = tutorial(tmp_path / "shop")

    def state(planner):
        return [planner.rows(path) for path in ("lines", "orders", "approvals")]

    def kill_at(statement, planner, action):
        (folder / "trap").write_text(statement)
        with pytest.raises(httpx.TransportError):
            action()
        assert planner.process.wait(60) == -signal.SIGKILL

    def server():
        return served(folder, "--database", database_url, start=("-c", TRAPPED))

    with server() as planner:
        planner.wait()
        planner.change("Tea", "Airport", 6)
        planner.approve("Leaf & Pot")
        confirmed, order = state(planner), planner.order("Hill Roasters")
        kill_at("INSERT INTO stocktree_approved_lines", planner, lambda: planner.approve(order))
    with server() as planner:
        assert state(planner) == confirmed
        approval = planner.approve(order)
        confirmed = state(planner)
        planner.wait()
        kill_at("INSERT INTO stocktree_lines", planner, planner.run_again)
    with server() as planner:
        assert state(planner) == confirmed and planner.approve(order) == approval
        planner.wait()
        kill_at("UPDATE stocktree_state SET run_id", planner, planner.run_again)
    with server() as planner:
        assert state(planner) == confirmed and len(confirmed[2]) == 2
        assert [entry["status"] for entry in planner.rows("log", show="run")] == [*["interrupted"] * 2, "finished"]
        before = planner.quantities()
        planner.run_again()
        assert planner.quantities() == before
