"""Fills the HTML templates, and lays out the small line charts. A page needs no network and no scripts."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import write_text
from stocktree._support.text import counted, printable, quantity
from stocktree.io.calendars.periods import Calendar
from stocktree.workflows.daily.run import Chart


def write_page(template: str, path: PathLike, **content: Any) -> None:
    """Fill the named Jinja template with `content`, escaping all text, and write the page atomically."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    write_text(path, printable(environment.get_template(template).render(content, counted=counted)))


WIDTH, HEIGHT = 420, 170
_LEFT, _TOP, _BOTTOM = 56, 8, 148
LOW, HIGH, RECEIPTS = "Low stock", "High stock", "Receipts"
"""The names of a chart's lines that are drawn as the edges of a band, and as bars."""
_COLOURS = {"Sales": "#55606c", "Forecast": "#2166ac", RECEIPTS: "#1b7f5c"}
_STOCK_COLOUR = "#d6731d"


class Drawing(NamedTuple):
    """A line chart in SVG coordinates: its lines, its ticks on the vertical axis, and the first and last dates."""

    paths: list[tuple[str, str, str]]
    """Each line's name, colour and SVG path."""
    ticks: list[tuple[float, str]]
    first: str
    last: str
    band: str
    """The SVG path of the area between the low and the high stock, or an empty string."""
    left: int = _LEFT


def drawing_of(chart: Chart, calendar: Calendar) -> Drawing:
    """Return the chart scaled to a box of `WIDTH` by `HEIGHT`, with its periods named by the calendar."""
    everything = np.concatenate(list(chart.lines.values()))
    low, high = min(np.nanmin(everything), 0.0), max(np.nanmax(everything), 1e-9)
    count = max(map(len, chart.lines.values()))

    def height(value: float) -> float:
        return round(float(_BOTTOM - (value - low) / (high - low) * (_BOTTOM - _TOP)), 1)

    def points(name: str) -> list[str]:
        return [
            f"{_LEFT + t * (WIDTH - _LEFT - 4) / max(count - 1, 1):.0f},{height(value):.0f}"
            for t, value in enumerate(chart.lines[name].tolist())
            if not np.isnan(value) and (value or name != RECEIPTS)
        ]

    paths = []
    for name in (name for name in chart.lines if name not in (LOW, HIGH)):
        line = points(name)
        steps = [f"{point}V{height(0.0):.0f}" for point in line] if name == RECEIPTS else [" ".join(line + line[-1:])]
        paths.append((name, _COLOURS.get(name, _STOCK_COLOUR), "".join(f"M{step}" for step in steps if step)))
    band = f"M{' '.join(points(LOW) + points(HIGH)[::-1])}Z" if LOW in chart.lines else ""
    # A value too close to zero would be written over it.
    marked = [0.0, *(float(value) for value in (high, low) if abs(value) > (high - low) / 10)]
    ticks = [(height(value), quantity(value, 0 if high - low >= 10 else 1)) for value in marked]
    first, last = (str(calendar.date(t) or calendar.name(t)) for t in (chart.first, chart.first + count - 1))
    return Drawing(paths, ticks, first, last, band)
