"""The checks that every request passes first: its Host header, and whether another site's page sent it."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from stocktree.interfaces.server.access import Access
from stocktree.interfaces.server.failures import plain_response
from stocktree.interfaces.server.headers import SAFE_HEADERS

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


class Guard:
    """Middleware that refuses unknown hosts and cross-site requests, and adds `SAFE_HEADERS` to every response.

    The Host check stops DNS rebinding, in which another site points its own name at this machine.
    """

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await (self._app if scope["type"] == "lifespan" else WebSocketClose())(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in SAFE_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request, answer = Request(scope), self._app
        request.state.user = None
        try:
            self._check(request)
        except HTTPException as error:
            answer = plain_response(request, error.status_code, error.detail)
        await answer(scope, receive, send_with_headers)

    def _check(self, request: Request) -> None:
        """Raise HTTPException if the request is for another host, or would change something for another site."""
        if not self._access.allows_host(host := request.headers.get("host", "")):
            raise HTTPException(
                400, f"The Host {host[:100]!r} is not allowed. Start the server with --allow-host NAME."
            )
        if request.method not in _SAFE_METHODS and _is_cross_origin(request.headers):
            raise HTTPException(403, "The request came from a page of another site, so it was refused.")


def _is_cross_origin(headers: Headers) -> bool:
    """Return whether a browser sent the request for another origin, by the rule of Go's CrossOriginProtection.

    Browsers send Sec-Fetch-Site to HTTPS and localhost, and Origin everywhere. A program sends neither.
    """
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers["host"].lower()
