"""What each lane carries today, and why."""

from collections.abc import Sequence
from dataclasses import dataclass

from stocktree._support.text import money, text_table


@dataclass(frozen=True)
class Load:
    """One lane's order in one period.

    Attributes:
        source: The vendor, or the node that supplies.
        to: The node.
        lines: How many items are sent.
        units: Their quantities together.
        value: Their worth at their unit costs.
        trucks: How many it takes. None on a lane without trucks.
        fill: The load over the trucks, from 0 to 1.
        cost: The order's and the trucks'.
        truck_saving: The expected cost that one truck beyond `max_trucks` would save, once it is paid for.
        budget_saving: The same of a tenth more of the budget, over all purchases.
        remark: Why nothing is sent, although items want some.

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
    return f"{load.trucks} truck{'' if load.trucks == 1 else 's'}, {load.fill:.0%} full" if load.trucks else ""


def load_cells(load: Load) -> list[str]:
    remarks = [load.remark] if load.remark else []
    remarks += [f"another truck saves {money(load.truck_saving)}"] if load.truck_saving else []
    trucks = f"{load.trucks} at {load.fill:.0%}" if load.trucks else "–"
    value = f"{load.value:,.2f}" if load.value else "–"
    return [load.source, load.to, f"{load.lines:,}", value, trucks, ", ".join(remarks)]


def loads_verdict(loads: Sequence[Load], *, optimal: bool) -> str:
    saving = max(load.budget_saving for load in loads)
    budget = f"The budget binds: a tenth more would save {money(saving)}. " if saving else ""
    proof = "are the best for the items' cost curves" if optimal else "are not proved the best"
    return f"{budget}These loads keep to the lanes' terms, and {proof}."


def loads_text(loads: Sequence[Load], *, optimal: bool) -> list[str]:
    """Paragraphs."""
    if not loads:
        return []
    return [text_table(LOAD_HEADER, list(map(load_cells, loads))), loads_verdict(loads, optimal=optimal)]
