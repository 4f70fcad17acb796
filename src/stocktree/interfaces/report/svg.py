"""Turning a Matplotlib drawing into SVG that can stand inside a page."""

import io
import re
import warnings
from collections.abc import Callable

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH = 5.2
"""The width of a figure in inches, which is narrow enough for its text to be readable on a phone."""


def inline_svg(name: str, draw: Callable[[Axes], object], height: float, width: float = _WIDTH) -> Markup:
    """Return what `draw` puts on new axes as inline SVG, with its size in inches.

    `name` keeps its ids unique on the page.
    """
    style = {"svg.fonttype": "none", "svg.hashsalt": name, "font.size": 11, "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # The browser draws the text, with its own fonts.
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure.subplots())
        text = io.StringIO()
        no_metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(text, format="svg", transparent=True, metadata=no_metadata)
    drawing = text.getvalue()[text.getvalue().index("<svg") :]
    # Group ids would repeat from figure to figure, and HTML needs no namespaces.
    return Markup(re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="http[^"]*"', "", drawing))
