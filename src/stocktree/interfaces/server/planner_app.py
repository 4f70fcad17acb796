"""Puts the planner's web app together: its database, its pages, and the API for orders."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from stocktree.errors import InputError
from stocktree.interfaces.server import forms, item_page, order_routes, pages
from stocktree.interfaces.server.access import Access
from stocktree.interfaces.server.app import create_app
from stocktree.interfaces.server.rendering import error_page
from stocktree.storage.database import Database
from stocktree.workflows.review.review import Review, SettingsFile
from stocktree.workflows.review.runs import Arguments
from stocktree.workflows.settings import OrdersSettings, database_of


def planner_app(arguments: Arguments, settings_file: SettingsFile, access: Access) -> FastAPI:
    """Return the application. `arguments` and `settings_file` are those of `Review`.

    When it starts, it takes up the stored plan, or makes one in the background.
    """
    settings = OrdersSettings(**arguments())
    if (location := database_of(settings)) is None:
        if isinstance(settings.network, str | Path):
            raise InputError(f"the network {str(settings.network)!r} is not a file. Check its path.")
        raise InputError("the network is not a file, so there is no place for the database beside it. Give --database.")
    review = Review(Database(location), lambda: {**arguments(), "database": location}, settings_file)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        review.runner.resume("stocktree")
        yield
        review.close()

    routers = pages.router, item_page.router, forms.router, order_routes.router
    app = create_app(review.rationers, access=access, routers=routers, lifespan=lifespan, error_page=error_page)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.state.review = review
    return app
