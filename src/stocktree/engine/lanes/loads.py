"""The public summary of what each lane carries today, and its text for reports."""

from collections.abc import Sequence
from dataclasses import dataclass

from stocktree._support.text import money, text_table


@dataclass(frozen=True)
class Load:
    """One lane's order in one period.

    Attributes:
        source: The vendor or the supplying node.
        to: The receiving node.
        lines: How many items are sent.
        units: The total quantity of all items.
        value: The total value of the items at their unit costs.
        trucks: The number of trucks that the order takes, or None on a lane without trucks.
        fill: The share of the trucks' capacity that is used, from 0 to 1, or None if no truck is sent.
        cost: The lane's order cost plus the cost of the trucks.
        truck_saving: The expected cost that one truck beyond `max_trucks` would save, net of that truck's cost.
        budget_saving: The expected cost that a tenth more budget would save, over all vendors' lanes together.
        remark: The reason why nothing is sent although some items would order, or an empty string.

    Example:
        >>> catalogue = st.load(st.example_path("one_vendor"))
        >>> rationer = st.Rationer(st.solve(catalogue, effort=0))
        >>> (load,) = rationer.decide({"Tea": {"Shop": 0}, "Coffee": {"Shop": 0}}).loads
        >>> load.source, load.trucks
        ('Acme', 1)
    """

    source: str
    to: str
    lines: int
    units: float
    value: float
    trucks: int | None
    fill: float | None
    cost: float
    truck_saving: float = 0.0
    budget_saving: float = 0.0
    remark: str = ""


LOAD_HEADER = ["From", "To", "Lines", "Value", "Trucks", ""]


def trucks_of(load: Load) -> str:
    """Return text such as "2 trucks, 85% full", or an empty string if the load takes no truck."""
    return f"{load.trucks} truck{'' if load.trucks == 1 else 's'}, {load.fill:.0%} full" if load.trucks else ""


def load_cells(load: Load) -> list[str]:
    """Return a load's row of text cells for the table with the columns `LOAD_HEADER`."""
    remarks = [load.remark] if load.remark else []
    remarks += [f"another truck saves {money(load.truck_saving)}"] if load.truck_saving else []
    trucks = f"{load.trucks} at {load.fill:.0%}" if load.trucks else "–"
    value = f"{load.value:,.2f}" if load.value else "–"
    return [load.source, load.to, f"{load.lines:,}", value, trucks, ", ".join(remarks)]


def loads_verdict(loads: Sequence[Load], *, optimal: bool) -> str:
    """Return sentences on whether the loads are proved optimal, and on what more budget would save if it binds."""
    saving = max(load.budget_saving for load in loads)
    budget = f"The budget binds: a tenth more would save {money(saving)}. " if saving else ""
    proof = "are the best for the items' cost curves" if optimal else "are not proved the best"
    return f"{budget}These loads keep to the lanes' terms, and {proof}."


def loads_text(loads: Sequence[Load], *, optimal: bool) -> list[str]:
    """Return two paragraphs for a report, the table of loads and the verdict on them, or none if there are no loads."""
    if not loads:
        return []
    return [text_table(LOAD_HEADER, list(map(load_cells, loads))), loads_verdict(loads, optimal=optimal)]
