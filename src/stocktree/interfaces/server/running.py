"""Runs the application with Uvicorn, and keeps its log safe for a terminal."""

import contextlib
import errno
import logging
import socket

import uvicorn
from fastapi import FastAPI

from stocktree._support import checks as check
from stocktree._support.text import printable
from stocktree.errors import InputError

_SECONDS_TO_FINISH = 10
"""How long requests that are under way may take when the server stops."""


class TerminalFormatter(logging.Formatter):
    """Escapes control characters, and indents further lines so that users' text cannot pass for a log entry."""

    def format(self, record: logging.LogRecord) -> str:
        """Return the record, with any traceback, as text that is safe to print."""
        return printable(super().format(record)).replace("\n", "\n    ")


class _Server(uvicorn.Server):
    """A Uvicorn server that prints its address as soon as it answers."""

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """Start the application, and print the address unless that fails."""
        await super().startup(sockets)
        if self.started and sockets:
            host, port = sockets[0].getsockname()[:2]
            print(f"Serving on http://{f'[{host}]' if ':' in host else host}:{port} (Ctrl-C stops it)", flush=True)


def run_server(app: FastAPI, host: str, port: int) -> None:
    """Serve an application from `create_app` until Ctrl-C or SIGTERM. Port 0 picks a free port.

    Raise InputError if the address cannot be used, or if it needs a sign-in that the application lacks.
    """
    app.state.access.require_safe(host)
    handler = logging.StreamHandler()
    handler.setFormatter(TerminalFormatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler])
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        lifespan="on",
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    with _listening_socket(host, port) as listener, contextlib.suppress(KeyboardInterrupt):
        server = _Server(config)
        server.run([listener])
        if not server.started:
            raise SystemExit(1)  # Uvicorn has logged the reason.


def _listening_socket(host: str, port: int) -> socket.socket:
    """Return a socket that listens on the address, or raise an InputError that says why there is none."""
    port = check.whole("port", port, 0, 65535)
    try:
        listener = socket.create_server(
            (host.strip("[]"), port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is in use, perhaps by another `stocktree serve`. Stop that, or choose another --port."
            ) from None
        raise InputError(f"the server cannot listen: {error.strerror}. Check --host and --port.") from None
    # Connections inherit this. Without it, the body of each response waits 40 ms for the headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
