"""The types of the parameters that the pages and the API for orders share."""

from typing import Annotated, Literal

from fastapi import Depends, Query, Request
from pydantic import Field

from stocktree.workflows.review.lists import View
from stocktree.workflows.review.review import Review

LONGEST_REASON = 500
_STORABLE = r"^[^\x00]*$"  # PostgreSQL cannot hold this character.

Id = Annotated[int, Field(ge=0, lt=2**31)]
Name = Annotated[str, Field(max_length=2000, pattern=_STORABLE)]
Reason = Annotated[str, Field(max_length=LONGEST_REASON, pattern=_STORABLE)]
OrderKind = Literal["purchase", "shipment"]


async def _review(request: Request) -> Review:
    """Return the application's `Review`."""
    review: Review = request.app.state.review
    return review


async def _view(
    search: Annotated[str, Query(max_length=200, pattern=_STORABLE, description="Words that a row must hold.")] = "",
    show: Annotated[str, Query(max_length=50, description="The kind of rows to show.")] = "",
    sort: Annotated[str, Query(max_length=50, description="A column, with a minus sign for falling values.")] = "",
    page: Annotated[int, Query(ge=1, le=10**6)] = 1,
) -> View:
    """Return the part of a list that the address asks for."""
    return View(search, show, sort, page)


TheReview = Annotated[Review, Depends(_review)]
ListView = Annotated[View, Depends(_view)]
