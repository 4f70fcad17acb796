"""Servers of the API for the tests and the benchmark. As a program, this serves: PLAN METHOD [USERS]."""

import signal
import subprocess
import sys
from contextlib import contextmanager

from stocktree.interfaces.server.access import Access
from stocktree.interfaces.server.app import create_app
from stocktree.interfaces.server.rationers import rationers_from_file
from stocktree.interfaces.server.running import run_server


def client_of(rationers=lambda item: [], *, access=None, url="http://localhost:8000", **options):
    """A client that calls the application in this process, and follows no redirects."""
    from starlette.testclient import TestClient

    app = create_app(rationers, access=access or Access(), **options)
    return TestClient(app, url, raise_server_exceptions=False, follow_redirects=False)


@contextmanager
def serving(plan, method="auto", *users):
    """Runs Uvicorn on a free port of localhost, gives its address, and checks that Ctrl-C ends it cleanly."""
    command = [sys.executable, "-P", __file__, plan, method, *users]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[2]
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()


if __name__ == "__main__":
    access = Access("127.0.0.1", *sys.argv[3:])
    run_server(create_app(rationers_from_file(*sys.argv[1:3]), access=access), access.host, 0)
