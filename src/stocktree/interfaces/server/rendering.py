"""Fills the templates of the planner's pages. All text is escaped."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from stocktree._support.answers import blanks_of, meaning_of
from stocktree._support.text import counted, printable, quantity
from stocktree.interfaces.report.rendering import HEIGHT, WIDTH
from stocktree.interfaces.server.parameters import LONGEST_REASON
from stocktree.storage.tables import order_number
from stocktree.workflows.review.current import CurrentRun

_ERROR_TITLES = {404: "Not found", 409: "This cannot be done now", 422: "This cannot be done"}


def money(value: float | None) -> str:
    """Format an amount with two decimals, or as a dash if there is none."""
    return f"{value:,.2f}" if value else "–"


def _figure(value: float, measure: str) -> str:
    """Format one figure of a change's effect."""
    if measure in ("value", "budget"):
        return f"{value:,.2f}"
    return f"{value:.1%}" if measure == "fill_rate" else quantity(value)


_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=lambda value: printable(value) if type(value) is str and not value.isprintable() else value,
)
_templates.globals |= {"box": (WIDTH, HEIGHT), "longest_reason": LONGEST_REASON}
_templates.filters |= {
    **{each.__name__: each for each in (blanks_of, counted, meaning_of, money, order_number, quantity)},
    "figure": _figure,
    "percent": lambda share: "–" if share is None else f"{share:.1%}",
    "plain": lambda value: f"{value:.12g}" if isinstance(value, float) else value,
    "price": lambda value: money(value) if not value or round(value, 2) == value else quantity(value),
    "sentence": lambda text: text[:1].upper() + text[1:],
}


def render(
    request: Request, template: str, title: str, run: CurrentRun | None, status: int = 200, **content: Any
) -> HTMLResponse:
    """Return a page. `content` may give a `problem` to show, and `reloads` if it should follow the background work."""
    activity = request.app.state.review.runner.background.activity
    usual = {"request": request, "user": request.state.user, "activity": activity, "problem": "", "reloads": False}
    page = _templates.get_template(f"{template}.html").render(usual | content, title=title, run=run)
    return HTMLResponse(page, status, {"Cache-Control": "no-store"})


def error_page(request: Request, status: int, message: str) -> HTMLResponse:
    """Return the page for an error, with a link back to the page whose form was sent."""
    came_from = urlsplit(request.headers.get("referer", ""))
    path = came_from.path.strip("/\\")  # A second slash would name another site.
    back = f"/{path}?{came_from.query}" if request.method == "POST" and came_from.path else ""
    title = _ERROR_TITLES.get(status, "Something has gone wrong")
    problem = "There is no such page." if message == "Not Found" else message
    return render(request, "error", title, None, status, problem=problem, back=back, reloads=request.method == "GET")
