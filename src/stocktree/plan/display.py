"""A plan's first period as a table, in a terminal or a notebook."""

import html
from collections.abc import Mapping

from stocktree.aliases import Array
from stocktree.plan.summary import Assessment, figures, guarantee
from stocktree.problem.layout import Layout
from stocktree.text import percent, printable, quantity, text_table

_MOST_SHOWN = 200


def as_text(layout: Layout, known: Assessment, levels: Mapping[str, Array]) -> str:
    totals = figures(layout, known)
    width = max(len(label) for label, _ in totals)
    parts = [
        printable(layout.network.name),
        text_table(*_table(layout, known, levels)),
        _what_is_cut(layout),
        "\n".join(f"{label:<{width}}  {value}" for label, value in totals),
        printable(guarantee(layout, known)),
    ]
    return "\n\n".join(filter(None, parts))


def as_html(layout: Layout, known: Assessment, levels: Mapping[str, Array]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    header, rows = _table(layout, known, levels)
    table = row("th", header) + "".join(row("td", cells) for cells in rows)
    totals = " · ".join(f"{label} {value}" for label, value in figures(layout, known))
    notes = filter(None, [totals, guarantee(layout, known), _what_is_cut(layout)])
    paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{paragraphs}</div>'


def _table(layout: Layout, known: Assessment, levels: Mapping[str, Array]) -> tuple[list[str], list[list[str]]]:
    """Each node comes below its supplier."""
    shown = layout.depth_first(_MOST_SHOWN)
    cells = {"Node": ["  " * min(layout.depth[j], 8) + layout.names[j] for j in shown]}
    titles = {"order_up_to": "Echelon level", "reorder_point": "Reorder point", "local_level": "Local level"}
    for key, title in titles.items():
        if key != "reorder_point" or layout.setup[0]:
            cells[title] = [quantity(float(levels[key][0, j])) for j in shown]
    service = {"Fill rate": known.fill_rate, "Target": known.fill_rate_target, "Service": known.service_level}
    for title, shares in service.items():
        if shares:
            cells[title] = [percent(shares.get(layout.names[j])) for j in shown]
    return list(cells), [list(row) for row in zip(*cells.values(), strict=True)]


def _what_is_cut(layout: Layout) -> str:
    cut = [f"period 1 of {layout.periods}"] * (layout.periods > 1)
    cut += [f"{_MOST_SHOWN} of {layout.size:,} nodes"] * (layout.size > _MOST_SHOWN)
    return f"Shown: {' and '.join(cut)}. --levels, --json and to_frame() give all." if cut else ""
