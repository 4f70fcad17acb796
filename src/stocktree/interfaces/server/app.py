"""Puts the FastAPI application together from its guards, its sign-in and its routes."""

from collections.abc import Iterable
from typing import Literal

from fastapi import APIRouter, FastAPI
from pydantic import BaseModel
from starlette.middleware import Middleware
from starlette.types import Lifespan

import stocktree as st
from stocktree.interfaces.server.access import Access
from stocktree.interfaces.server.bodies import BodyCheck
from stocktree.interfaces.server.failures import HANDLED, ErrorPage, Failure, respond_to_error
from stocktree.interfaces.server.guards import Guard
from stocktree.interfaces.server.rationers import Rationers
from stocktree.interfaces.server.rationing_routes import rationing_router
from stocktree.interfaces.server.sign_in import SignIn, sign_in_router


class Health(BaseModel):
    """The sign that the server is answering, and the version of stocktree."""

    status: Literal["ok"]
    version: str


def create_app(
    rationers: Rationers,
    *,
    access: Access,
    routers: Iterable[APIRouter] = (),
    lifespan: Lifespan[FastAPI] | None = None,
    error_page: ErrorPage | None = None,
) -> FastAPI:
    """Return the application with the rationing API and the further `routers`, all behind the same guards.

    `rationers` gives the rationers for the query parameter `item`. It is called in a worker thread, so it may be slow.
    `error_page` renders errors outside /api for visitors who may see the pages. Others get plain text.
    """
    app = FastAPI(
        title="stocktree",
        version=st.__version__,
        docs_url=None,  # FastAPI's pages for the schema load their scripts from other sites.
        redoc_url=None,
        lifespan=lifespan,
        middleware=[Middleware(Guard, access), Middleware(SignIn, access), Middleware(BodyCheck)],
        exception_handlers=dict.fromkeys(HANDLED, respond_to_error),
        responses={"4XX": {"model": Failure, "description": "The request was refused."}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.access, app.state.error_page = access, error_page
    answer = Health(status="ok", version=st.__version__)

    @app.get("/api/health")
    async def health() -> Health:
        """Say that the server is answering. This needs no sign-in."""
        return answer

    for router in (rationing_router(rationers), sign_in_router, *routers):
        app.include_router(router)
    return app
