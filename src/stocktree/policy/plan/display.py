"""A plan's first period as a table, in a terminal or a notebook."""

import html

import numpy as np

from stocktree._support.text import percent, printable, quantity, text_table
from stocktree.policy.plan.horizon_end import first_rows_lowered_by_end, horizon_end_note
from stocktree.policy.plan.policy import lot_sizes
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.summary import figures, guarantee, waste_and_express_notes
from stocktree.policy.plan.targets import targets_of

_MOST_SHOWN = 200


def plan_text(solution: Solution) -> str:
    """Return the plan as plain text: a table of the first period's levels, notes, costs and the guarantee."""
    totals = figures(solution.arrays, solution.known)
    width = max(len(label) for label, _ in totals)
    parts = [
        printable(solution.arrays.network.name),
        text_table(*_table(solution)),
        *map(printable, _notes(solution)),
        "\n".join(f"{label:<{width}}  {value}" for label, value in totals),
        printable(guarantee(solution)),
    ]
    return "\n\n".join(filter(None, parts))


def plan_html(solution: Solution) -> str:
    """Return the plan as HTML: a table of the first period's levels, then costs, the guarantee and notes."""

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    header, rows = _table(solution)
    table = row("th", header) + "".join(row("td", cells) for cells in rows)
    totals = " · ".join(f"{label} {value}" for label, value in figures(solution.arrays, solution.known))
    notes = [totals, guarantee(solution), *_notes(solution)]
    paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{paragraphs}</div>'


def _table(solution: Solution) -> tuple[list[str], list[list[str]]]:
    """Return the header and text rows of the first period's levels and service, with each node below its supplier."""
    arrays, assessment, levels = solution.arrays, solution.known, solution.columns
    shown = arrays.supply.depth_first(_MOST_SHOWN)
    cells = {"Node": ["  " * min(arrays.supply.tier(j), 8) + arrays.names[j] for j in shown]}
    titles = {"order_up_to": "Echelon level", "reorder_point": "Reorder point", "local_level": "Local level"}
    for key, title in titles.items():
        if key != "reorder_point" or arrays.ordering.setup.any() or (lot_sizes(solution.policy) > 1).any():
            cells[title] = [quantity(float(levels[key][0, j])) for j in shown]
    if "express_level" in levels:
        cells["Express level"] = [quantity(float(levels["express_level"][0, j])) for j in shown]
    targets = {name: target for name, (_, target) in targets_of(arrays, assessment).items()}
    service = {"Fill rate": assessment.fill_rate, "Service": assessment.service_level, "Target": targets}
    for title, shares in service.items():
        if shares:
            cells[title] = [percent(shares.get(arrays.names[j])) for j in shown]
    return list(cells), [list(row) for row in zip(*cells.values(), strict=True)]


def _notes(solution: Solution) -> list[str]:
    """Return the notes printed below a plan's table, on what it omits and on levels that need explaining."""
    arrays, policy, notes = solution.arrays, solution.policy, []
    shown = [arrays.time.name(1)] if arrays.periods > 1 else []
    if arrays.size > _MOST_SHOWN:
        shown.append(f"{_MOST_SHOWN} of {arrays.size:,} nodes")
    if shown:
        notes.append(f"Shown: {' and '.join(shown)}. --levels, --json and to_frame() give all.")
    if (policy.level[0] == np.inf).any():
        usual = [f"{name} {quantity(round(at, 1), 1)}" for name, at in list(solution.known.usual_position.items())[:8]]
        note = '"all" takes whatever the supplier has, since stock costs no more there.'
        notes.append(f"{note} The usual position is: {', '.join(usual)}." if usual else note)
    if policy.order_table is not None:
        notes.append(
            "The levels are a guide. `Rationer.decide` and `stocktree ration` ship by a table of the best orders."
        )
    if lowered := [arrays.names[j] for j in np.flatnonzero(first_rows_lowered_by_end(arrays, policy) == 0)]:
        notes.append(horizon_end_note("first level", lowered))
    known = solution.known
    return notes + waste_and_express_notes(known.mean_waste, known.waste_value, known.mean_express)
