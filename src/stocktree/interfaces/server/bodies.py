"""Refuses request bodies that are too large, and JSON that a route could not handle safely."""

import codecs
import contextlib
import json

from pydantic_core import from_json
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stocktree.interfaces.server.failures import Refusal, respond_to_error

MOST_BYTES = 10_000_000


class BodyCheck:
    """Middleware that reads a request's whole body before any route runs, and passes it on only if it is sound."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer, unread = self._app, list[Message]()

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        if scope["type"] == "http":
            request = Request(scope, receive)
            try:
                unread.append({"type": "http.request", "body": await _checked_body(request)})
            except Refusal as error:
                answer = await respond_to_error(request, error)
            except ClientDisconnect:
                return
        await answer(scope, receive_again, send)


async def _checked_body(request: Request) -> bytes:
    """Return the request's body, or raise `Refusal`. The bytes are counted, because a chunked body states no length."""
    _require_small(int(request.headers.get("content-length", 0)))
    received = bytearray()
    async for chunk in request.stream():
        received += chunk
        _require_small(len(received))
    body = bytes(received)
    if body and "json" in request.headers.get("content-type", "json").lower() and (fault := _fault_in(body)):
        field = _faulty_field(body)
        raise Refusal(f"{field} is not valid JSON in UTF-8: {fault}.", field=field, status=400)
    return body


def _require_small(size: int) -> None:
    """Raise `Refusal` if a body of this many bytes is too large."""
    if size > MOST_BYTES:
        raise Refusal(f"body is larger than {MOST_BYTES:,} bytes. Send less at a time.", field="body", status=413)


def _fault_in(document: bytes) -> str | None:
    """Return what is wrong with a JSON document, or None if it is sound.

    Unlike the json module, which FastAPI uses, this parser refuses deep nesting and lone surrogates. NaN passes here,
    so that the route's schema can say where it is.
    """
    try:
        from_json(document.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        return str(error)
    return None


def _faulty_field(document: bytes) -> str:
    """Return the key of the JSON object whose value is unsound, or "body" if no single value is to blame."""
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(document), dict):
            faulty = (key for key, value in fields.items() if _fault_in(json.dumps(value).encode()))
            return next((key for key in faulty if key.isidentifier()), "body")
    return "body"
