"""Today's shipments of all items of a catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from stocktree._support import checks as check
from stocktree._support.text import printable, quantity, text_table
from stocktree.engine.lanes.dispatch import Dispatch
from stocktree.engine.lanes.loads import Load, loads_text
from stocktree.engine.lanes.model import build_model
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.lanes.today import inventory_state_of, load_together
from stocktree.engine.rationing.rationer import PlanOfCatalogue, Rationer
from stocktree.engine.rationing.results import Decision
from stocktree.errors import InputError, choice, listing, located
from stocktree.model.timeline import When
from stocktree.model.transfers import transfer_text
from stocktree.notices import Result
from stocktree.solvers.catalogue.policy import SharedPolicy

if TYPE_CHECKING:
    import pandas as pd

    from stocktree.solvers.catalogue.plan import CataloguePlan

OnHand = Mapping[str, Mapping[str, float]]
InTransit = Mapping[str, Mapping[str, float | Sequence[float]]] | None


@dataclass(frozen=True)
class CatalogueDecision(Result):
    """All items' shipments in one period, from a `Rationer` with a catalogue's plan.

    Attributes:
        items: Each one's `Decision`, with the shipments that the lanes have settled.
        reasons: By item and node on a lane: "needed" until the lane's next order, "added" to fill this one, "cut" to
            fit it, or "waits" for a later one. It is empty where nothing is wanted or sent.
        loads: Each lane's order.
        optimal: Whether HiGHS has proved the loads the best for the items' cost curves.

    Example:
        >>> rationer = st.Rationer(st.solve(st.load(st.example_path("one_vendor")), effort=0))
        >>> decision = rationer.decide({"Tea": {"Shop": 30}, "Coffee": {"Shop": 12}})
        >>> decision.shipments
        {'Tea': {'Shop': 0.0}, 'Coffee': {'Shop': 0.0}}
    """

    items: Mapping[str, Decision]
    reasons: Mapping[str, Mapping[str, str]]
    loads: tuple[Load, ...]
    optimal: bool

    @property
    def shipments(self) -> dict[str, Mapping[str, float]]:
        """By item and node. A root's entry is its order. Each of `items` lists the transfers that they include."""
        return {item: decision.shipments for item, decision in self.items.items()}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each item and node, with its shipment and the reason."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=["item", "node", "shipment", "reason"])

    def to_dict(self) -> dict[str, Any]:
        """The shipments and loads as strict JSON holds them."""
        loads = list(map(asdict, self.loads))
        moves = [{"item": item} | move._asdict() for item, own in self.items.items() for move in own.transfers]
        return {
            "format": 1,
            "optimal": self.optimal,
            "shipments": self.shipments,
            "reasons": self.reasons,
            "loads": loads,
        } | ({"transfers": moves} if moves else {})

    def __str__(self) -> str:
        rows = [[item, node, quantity(sent), reason] for item, node, sent, reason in self._rows()]
        table = text_table(["Item", "Node", "Shipment", ""], rows)
        moves = [
            printable(f"{item}: {transfer_text(move)}") for item, own in self.items.items() for move in own.transfers
        ]
        return "\n\n".join([table, *moves, *loads_text(self.loads, optimal=self.optimal)])

    def _rows(self) -> list[tuple[str, str, float, str]]:
        return [
            (item, node, sent, self.reasons.get(item, {}).get(node, ""))
            for item, shipments in self.shipments.items()
            for node, sent in shipments.items()
        ]


class CatalogueRationer:
    """What `Rationer` gives for a catalogue's plan. Threads may share one."""

    def __init__(self, policy: SharedPolicy, method: str = "auto", time_limit: float | None = None) -> None:
        self._policy, self._joint = policy, policy.joint
        self._by_pyomo = choice("method", method, ("auto", "marginal", "pyomo")) == "pyomo"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._rationers = {item: Rationer(plan) for item, plan in policy.plans.items()}

    def decide(self, on_hand: OnHand, in_transit: InTransit = None, period: When = 1) -> CatalogueDecision:
        """As `Rationer.decide`, with the stock and the goods on the way by item first."""
        alone = self._alone(on_hand, in_transit, period)
        if self._joint is None:
            return CatalogueDecision(alone, {}, (), all(decision.optimal for decision in alone.values()))
        items, tables = self._on_lanes(period)
        found = load_together(
            self._joint, tables, [alone[item] for item in items], by_pyomo=self._by_pyomo, time_limit=self._time_limit
        )
        reasons = {
            item: {node: line.reason for node, line in lines.items()}
            for item, lines in zip(items, found.lines, strict=True)
        }
        return CatalogueDecision(
            alone | dict(zip(items, found.decisions, strict=True)), reasons, tuple(found.loads), found.optimal
        )

    def _dispatch(self, on_hand: OnHand, in_transit: InTransit, period: When) -> Dispatch:
        if self._joint is None:
            raise InputError("no item of this catalogue is on a lane, so there is nothing to load. Give it lanes.")
        alone, (items, tables) = self._alone(on_hand, in_transit, period), self._on_lanes(period)
        return Dispatch(self._joint, tables, inventory_state_of(self._joint, [alone[item] for item in items]))

    def _alone(self, on_hand: OnHand, in_transit: InTransit, period: When) -> dict[str, Decision]:
        stock, coming = (check.known_fields(own, self._rationers, "item") for own in (on_hand, in_transit or {}))
        if missing := [item for item in self._rationers if item not in stock]:
            raise InputError(f"on_hand lacks {listing(missing)}. Give each item's stock by node, even if it is 0.")
        decisions = {}
        for item, rationer in self._rationers.items():
            with located(f"item {item!r}"):
                decisions[item] = rationer.decide(stock[item], coming.get(item), period)
        return decisions

    def _on_lanes(self, period: When) -> tuple[list[str], Sequence[LaneTables]]:
        members, tables = self._joint.members if self._joint else [], self._policy.tables
        return [member.item or "" for member in members], tables[
            (members[0].solution.time.number(period) - 1) % len(tables)
        ]


def loading_model(plan: "CataloguePlan", on_hand: OnHand, in_transit: InTransit = None, period: When = 1) -> Any:
    """One period's orders on all lanes of a catalogue as a Pyomo model, to extend and solve with any MIP solver.

    Args:
        plan: From `solve` on a `Catalogue`. It gives what each position is worth, and what waiting costs.
        on_hand: By item and node, the stock after this period's arrivals, negative for backorders.
        in_transit: By item and node, a total, or a list by period of arrival.
        period: Counted from 1, or any date in it if the networks have a start.

    Returns:
        A `ConcreteModel`. `ship[item, node]` is the quantity. `sends[source, to]` says whether a lane gets an order,
        and `trucks[source, to]` on how many. `total[source, to, measure]` is its
        "units", "weight", "volume" or "value".

    Raises:
        InputError: If an item or a node is missing, or no item is on a lane.

    Example:
        >>> import pyomo.environ as pyo
        >>> plan = st.solve(st.load(st.example_path("one_vendor")), effort=0)
        >>> model = st.loading_model(plan, {"Tea": {"Shop": 0}, "Coffee": {"Shop": 0}})
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> round(model.trucks["Acme", "Shop"].value)
        1
    """
    if not isinstance(plan, PlanOfCatalogue):
        raise InputError(f"a CataloguePlan is needed, not a {type(plan).__name__}. Get one from solve on a Catalogue.")
    return build_model(CatalogueRationer(plan._policy)._dispatch(on_hand, in_transit, period))
