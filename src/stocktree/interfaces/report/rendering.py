"""Fills the HTML templates, and lays out the small line charts. A page needs no network and no scripts."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import write_text
from stocktree._support.text import printable, quantity
from stocktree.io.calendars.periods import Calendar
from stocktree.workflows.daily.run import Chart


def write_page(template: str, path: PathLike, **content: Any) -> None:
    """Fill the named Jinja template with `content`, escaping all text, and write the page atomically."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    write_text(path, printable(environment.get_template(template).render(content)))


WIDTH, HEIGHT = 420, 170
_LEFT, _TOP, _BOTTOM = 56, 8, 148
_COLOURS = ("#55606c", "#2166ac", "#d6731d")


class Drawing(NamedTuple):
    """A line chart in SVG coordinates: its lines, its ticks on the vertical axis, and the first and last dates."""

    paths: list[tuple[str, str, str]]
    """Each line's name, colour and SVG path."""
    ticks: list[tuple[float, str]]
    first: str
    last: str
    left: int = _LEFT


def drawing_of(chart: Chart, calendar: Calendar) -> Drawing:
    """Return the chart scaled to a box of `WIDTH` by `HEIGHT`, with its periods named by the calendar."""
    everything = np.concatenate(list(chart.lines.values()))
    low, high = min(np.nanmin(everything), 0.0), max(np.nanmax(everything), 1e-9)
    count = max(map(len, chart.lines.values()))

    def height(value: float) -> float:
        return round(float(_BOTTOM - (value - low) / (high - low) * (_BOTTOM - _TOP)), 1)

    paths = []
    for (name, values), colour in zip(chart.lines.items(), _COLOURS, strict=True):
        points = [
            f"{_LEFT + t * (WIDTH - _LEFT - 4) / max(count - 1, 1):.0f},{height(value):.0f}"
            for t, value in enumerate(values.tolist())
            if not np.isnan(value)
        ]
        paths.append((name, colour, f"M{' '.join([*points, points[-1]])}" if points else ""))
    ticks = [(height(value), quantity(value, 0 if high >= 10 else 1)) for value in (0.0, float(high))]
    first, last = (str(calendar.date(t) or calendar.name(t)) for t in (chart.first, chart.first + count - 1))
    return Drawing(paths, ticks, first, last)
