"""Turns exceptions into responses: JSON that names the field for the API, and a page for everything else."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from stocktree._support.text import printable
from stocktree.errors import InputError, SolverError
from stocktree.interfaces.server.headers import SAFE_HEADERS

ErrorPage: TypeAlias = Callable[[Request, int, str], Response]
"""A function that renders an error from the request, the status and the message."""
HANDLED = (HTTPException, RequestValidationError, InputError, SolverError, Exception)
_LONGEST_NAME = 100


class Failure(BaseModel):
    """The reason why a request was refused or failed."""

    detail: str = Field(description="What is wrong, and the remedy.")
    field: str | None = Field(description='The field or parameter at fault, "body" for the whole body, or null.')


class Refusal(InputError):
    """An InputError that says which field of the request is at fault, and which HTTP status to answer with."""

    def __init__(self, message: str, *, field: str | None, status: int = 422) -> None:
        super().__init__(message)
        self.field, self.status = field, status


def is_for_api(request: Request) -> bool:
    """Return whether the request expects JSON rather than a page."""
    return f"{request.scope['path']}/".startswith(("/api/", "/openapi.json/"))


def plain_response(request: Request, status: int, message: str, field: str | None = None) -> Response:
    """Return an error as a `Failure` for the API, and otherwise as plain text."""
    if not is_for_api(request):
        return PlainTextResponse(printable(message), status)
    return JSONResponse(Failure(detail=printable(message), field=field and printable(field)).model_dump(), status)


async def respond_to_error(request: Request, error: Exception) -> Response:
    """Return the response for an exception. The application's error page is shown only to those who may see pages."""
    status, message, field = _described(error)
    state = request.app.state
    may_see_pages = state.access.passwords is None or getattr(request.state, "user", None)
    if state.error_page and may_see_pages and not is_for_api(request):
        response: Response = await run_in_threadpool(state.error_page, request, status, printable(message))
    else:
        response = plain_response(request, status, message, field)
    # Starlette answers an unexpected exception outside all middleware, so the guard cannot add its headers.
    response.headers.update({**SAFE_HEADERS, **(getattr(error, "headers", None) or {})})
    return response


def _described(error: Exception) -> tuple[int, str, str | None]:
    """Return an exception's HTTP status, message and field. An unexpected exception's text stays in the log."""
    if isinstance(error, RequestValidationError):
        error = _refusal_for(error)
    if isinstance(error, InputError):
        return getattr(error, "status", 422), str(error), getattr(error, "field", None)
    if isinstance(error, HTTPException):
        return error.status_code, str(error.detail), None
    if isinstance(error, SolverError):
        return 500, str(error), None
    return 500, "The server failed. Its log has the details.", None


def _refusal_for(error: RequestValidationError) -> Refusal:
    """Return the first faulty field of a failed validation as a `Refusal`.

    A value that may have several types fails once for each. The failure that got deepest into the value is the one
    that the caller meant.
    """
    found = [(_path_of(each, error.body), each["msg"]) for each in error.errors()[:100]]
    if not found[0][0]:
        return Refusal("body must be a JSON object, sent with Content-Type: application/json.", field="body")
    path = max((path for path, _ in found if path[:1] == found[0][0][:1]), key=len)
    problems = dict.fromkeys(problem for place, problem in found if place == path)
    wording = ", or ".join(problems).replace(", or Input should be", ", or")
    return Refusal(f"{'.'.join(path)}: {wording}.", field=path[0])


def _path_of(fault: Mapping[str, Any], body: Any) -> list[str]:
    """Return the keys that lead to a faulty value, without the names of types that Pydantic puts between them."""
    source, *steps = fault["loc"]
    if source != "body":
        return [str(step) for step in steps[:1]]
    path = []
    for step in steps:
        is_in_list = isinstance(body, Sequence) and isinstance(step, int) and step < len(body)
        if is_in_list or (isinstance(body, Mapping) and step in body):
            path.append(step)
            body = body[step]
    return [str(step)[:_LONGEST_NAME] for step in (path + steps[-1:] if fault["type"] == "missing" else path)]
