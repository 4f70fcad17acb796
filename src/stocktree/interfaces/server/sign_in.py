"""Sign-in: a signed session cookie for browsers, and HTTP Basic for programs."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Annotated
from urllib.parse import quote, urlencode

import jinja2
from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.middleware.sessions import SessionMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from stocktree.interfaces.server.access import Access
from stocktree.interfaces.server.failures import is_for_api, respond_to_error
from stocktree.interfaces.server.passwords import Passwords

_OPEN_PATHS = ("/sign-in", "/sign-out", "/static/app.css", "/api/health")
_SESSION_SECONDS = 14 * 24 * 3600
# Browsers read //name and /\name as another site, and drop tabs and line breaks before they do so.
_LOCAL_PATH = re.compile(r"/(?![/\\])[ -~]*")
_PAGE = jinja2.Template(Path(__file__).with_name("sign_in.html").read_text(encoding="utf-8"), autoescape=True)

sign_in_router = APIRouter(include_in_schema=False)


class SignIn:
    """Middleware that puts the user's name in `request.state.user`, and turns away visitors who have not signed in."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._by_scheme = dict.fromkeys(("http", "https"), app)
        if access.passwords is not None:
            self._passwords, secret = access.passwords, access.passwords.secret
            # All ports of a host share their cookies, so servers with different users need different names for them.
            cookie = f"stocktree_{hashlib.sha256(secret.encode()).hexdigest()[:8]}"
            self._by_scheme = {
                scheme: SessionMiddleware(self._admit, secret, cookie, _SESSION_SECONDS, https_only=scheme == "https")
                for scheme in self._by_scheme
            }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = (
            self._app if scope["type"] == "lifespan" else self._by_scheme.get(scope["scheme"], self._by_scheme["http"])
        )
        await app(scope, receive, send)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on if it comes from a user or needs no sign-in, and otherwise answer it."""
        request, answer = Request(scope), self._app
        try:
            if scope["path"] not in _OPEN_PATHS:
                request.state.user = await _user_of(request, self._passwords)
                if request.state.user is None and is_for_api(request):
                    raise HTTPException(401, "Sign in, or send your name and password by HTTP Basic.")
                if request.state.user is None:
                    answer = _to_sign_in(request)
        except HTTPException as error:
            answer = await respond_to_error(request, error)
            # A browser would open its own password dialog, from which there is no signing out.
            if error.status_code == 401 and "sec-fetch-site" not in request.headers:
                answer.headers["WWW-Authenticate"] = 'Basic realm="stocktree", charset="UTF-8"'
        await answer(scope, receive, send)


async def _user_of(request: Request, passwords: Passwords) -> str | None:
    """Return the user whom the request's Basic header or session names, or None. Wrong credentials are an error."""
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        user: str | None = request.session.get("user")
        return user if user and request.session["stamp"] == passwords.stamp(user) else None
    try:
        name, _, password = base64.b64decode(encoded).decode().partition(":")
    except ValueError:
        raise HTTPException(401, "The Authorization header is malformed. Send name:password in UTF-8.") from None
    await passwords.verify(name, password, _address_of(request))
    return name


def _address_of(request: Request) -> str:
    """Return the visitor's IP address, or an empty string if it is unknown."""
    return request.client.host if request.client else ""


def _to_sign_in(request: Request) -> Response:
    """Return a redirect to the sign-in page, which leads back to the page that was asked for, but not to a form."""
    query = request.scope["query_string"].decode("latin-1")
    wanted = quote(request.scope["path"]) + (f"?{query}" if query else "") if request.method == "GET" else "/"
    return RedirectResponse(f"/sign-in?{urlencode({'next': wanted})}", 303)


@sign_in_router.get("/sign-in")
async def sign_in_page(request: Request, wanted: Annotated[str, Query(alias="next")] = "/") -> Response:
    """Show the sign-in form, or go to the first page if the server has no sign-in."""
    if request.app.state.access.passwords is None:
        return RedirectResponse("/", 303)
    return HTMLResponse(_PAGE.render(wanted=wanted))


@sign_in_router.post("/sign-in")
async def sign_in(
    request: Request,
    name: Annotated[str, Form()] = "",
    password: Annotated[str, Form()] = "",
    wanted: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    """Start a session and go to the page that was wanted, or show the form again with the reason."""
    if (passwords := request.app.state.access.passwords) is not None:
        name = name.strip().encode(errors="replace").decode()
        try:
            stamp = await passwords.verify(name, password, _address_of(request))
        except HTTPException as error:
            page = _PAGE.render(name=name, wanted=wanted, problem=error.detail)
            return HTMLResponse(page.encode(errors="replace"), error.status_code, error.headers)
        request.session.update(user=name, stamp=stamp)
    return RedirectResponse(wanted if _LOCAL_PATH.fullmatch(wanted) else "/", 303)


@sign_in_router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    """Remove the session cookie from this browser."""
    request.scope.get("session", {}).clear()
    return RedirectResponse("/sign-in", 303)
