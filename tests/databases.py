"""A PostgreSQL server of the tests' own, which listens on localhost and keeps its data in a temporary folder."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

PASSWORD = "s3cret@pg/word"
"""It has characters that a URL must escape. No output may ever hold its first part, `s3cret`."""


def postgres_programs():
    """Return the folder of PostgreSQL's server programs, or None. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    """A running server, on which each test gets a database of its own."""

    def __init__(self, port):
        self.port, self._numbers = port, itertools.count()

    def url(self, database):
        """Return the SQLAlchemy URL of one of the server's databases, with the password."""
        return f"postgresql+psycopg://planner:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    @contextmanager
    def new_database(self):
        """Yield the URL of a new empty database, and drop it afterwards even if connections are still open."""
        name = f"test_{next(self._numbers)}"
        self._execute(f"create database {name}")
        try:
            yield self.url(name)
        finally:
            self._execute(f"drop database {name} with (force)")

    def _execute(self, statement):
        import psycopg

        with psycopg.connect(self.url("postgres").replace("+psycopg", ""), autocommit=True) as connection:
            connection.execute(statement)


@contextmanager
def running_postgres(programs):
    """Yield a new `Postgres`, and stop and remove it afterwards. It refuses to run as root, so nobody runs it then."""
    user = "nobody" if os.name == "posix" and os.geteuid() == 0 else None
    # Only their owner may enter pytest's temporary folders.
    with tempfile.TemporaryDirectory(prefix="stocktree-postgres-") as folder:

        def run(program, *arguments):
            command = [programs / program, "--pgdata=data", *arguments]
            done = subprocess.run(command, cwd=folder, user=user, capture_output=True, text=True, timeout=120)
            log = Path(folder, "log")
            assert done.returncode == 0, done.stderr + (log.read_text() if log.exists() else "")

        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        run("initdb", "-Uplanner", "--pwfile=password", "--auth=scram-sha-256", "-EUTF8", "--no-locale", "--no-sync")
        port = unused_port()
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c timezone=UTC"
        run("pg_ctl", "start", "--wait", "--log=log", "-o", settings)
        try:
            yield Postgres(port)
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate")


def unused_port():
    """Return a port of localhost on which nothing listens."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
