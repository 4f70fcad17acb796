"""What the forms of the planner's pages do. Each leads on to a page, so that reloading it repeats nothing."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from stocktree.errors import InputError
from stocktree.interfaces.server.access import User
from stocktree.interfaces.server.item_page import item_page
from stocktree.interfaces.server.order_schemas import NewApproval, NewChange, WithReason
from stocktree.interfaces.server.parameters import Id, TheReview
from stocktree.workflows.review.answers import ChosenAnswer
from stocktree.workflows.review.queries import change_row

router = APIRouter(include_in_schema=False)


def _see(path: str, **parameters: object) -> Response:
    """Return a response that sends the browser to a page."""
    return RedirectResponse(f"{path}?{urlencode(parameters)}" if parameters else path, 303)


@router.post("/runs")
def run_again(review: TheReview, author: User, form: Annotated[WithReason, Form()]) -> Response:
    """Start a run, and show its progress."""
    review.runner.run(author, form.reason)
    return _see("/")


@router.post("/service")
def draw_curve(review: TheReview) -> Response:
    """Start working out the curve of service against money."""
    review.runner.draw_curve()
    return _see("/service")


@router.post("/changes")
def change(request: Request, review: TheReview, author: User, form: Annotated[NewChange, Form()]) -> Response:
    """Make a change and show its effect, or show the item again with the problem and with what was typed."""
    try:
        change_id = review.change(author, form.as_request())
    except InputError as error:
        status, typed = getattr(error, "status", 422), form.model_dump()
        return item_page(request, review, form.item, form.node, status=status, problem=str(error), typed=typed)
    return _see("/item", name=form.item, node=form.node, change=change_id)


@router.post("/changes/{change_id}/undo")
def undo(review: TheReview, author: User, change_id: Id) -> Response:
    """Undo a change, and show its item."""
    review.undo(author, change_id, "")
    with review.database.reading() as connection:
        undone = change_row(connection, change_id)
    return _see("/item", name=undone["item"], node=undone["node"])


@router.post("/approvals")
def approve(review: TheReview, author: User, form: Annotated[NewApproval, Form()]) -> Response:
    """Approve an order, and show it."""
    return _see(f"/approvals/{review.approve(author, form.order_id, form.revision, form.reason)}")


@router.post("/approvals/{approval_id}/cancel")
def cancel(review: TheReview, author: User, approval_id: Id, form: Annotated[WithReason, Form()]) -> Response:
    """Cancel an order, and show it."""
    review.cancel(author, approval_id, form.reason)
    return _see(f"/approvals/{approval_id}")


async def _all_fields(request: Request) -> FormData:
    """Return the whole form, since the names of the fields for an answer's blanks depend on the answer."""
    return await request.form()


@router.post("/answers")
def answer_question(
    review: TheReview,
    author: User,
    run_id: Annotated[Id, Form()],
    question: Annotated[Id, Form()],
    answer: Annotated[Id, Form()],
    fields: Annotated[FormData, Depends(_all_fields)],
) -> Response:
    """Save the answer to a question, and show the progress of the run that follows."""
    try:
        numbers = [float(str(text)) for text in fields.getlist(f"number-{answer}")]
    except ValueError:
        raise InputError("the answer needs a number in each of its fields. Fill them in.") from None
    review.answer(author, ChosenAnswer(run_id, question, answer, numbers))
    return _see("/")
