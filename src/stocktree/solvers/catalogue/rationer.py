"""Today's shipments of all items of a catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from stocktree._support import checks as check
from stocktree._support.deadlines import deadline_after, seconds_until
from stocktree._support.text import printable, quantity, text_table
from stocktree.engine.lanes.dispatch import Dispatch
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.loads import Load, loads_text
from stocktree.engine.lanes.model import build_model
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.lanes.today import inventory_state_of, load_together
from stocktree.engine.rationing.rationer import PlanOfCatalogue, Rationer
from stocktree.engine.rationing.results import Decision
from stocktree.errors import InputError, choice, listing, located
from stocktree.model.express_names import by_source
from stocktree.model.timeline import When
from stocktree.model.transfers import transfer_text
from stocktree.notices import Result
from stocktree.solvers.catalogue.policy import SharedPolicy

if TYPE_CHECKING:
    import pandas as pd

    from stocktree.solvers.catalogue.plan import CataloguePlan

OnHand = Mapping[str, Mapping[str, float]]
InTransit = Mapping[str, Mapping[str, float | Sequence[float]]] | None
Lives = Mapping[str, Any] | None


@dataclass(frozen=True)
class CatalogueDecision(Result):
    """All items' shipments in one period, from a `Rationer` with a catalogue's plan.

    Attributes:
        items: Each item's `Decision`, with the shipments as they are after loading the lanes.
        reasons: The reason for each shipment, by item and node on a lane. It is "needed" to last until the lane's next
            order, "added" to top up this order, "cut" to fit this order, or "waits" for a later order. The reason is
            empty where nothing is wanted or sent.
        loads: Each lane's order.
        optimal: Whether the loads, and the items' decisions behind them, are proved optimal for the cost curves.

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
        """The shipments by item and node, including transfers. A root's entry is its purchase order.

        Each `Decision` in `items` lists its transfers and express orders separately.
        """
        return {item: decision.shipments for item, decision in self.items.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each item and node, with its shipment and the reason."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=["item", "node", "shipment", "reason"])

    def to_dict(self) -> dict[str, Any]:
        """Return the shipments, reasons and loads, and any transfers and express orders, for strict JSON."""
        loads = list(map(asdict, self.loads))
        moves = [{"item": item} | move._asdict() for item, each in self.items.items() for move in each.transfers]
        express = {item: dict(each.express) for item, each in self.items.items() if each.express}
        return (
            {
                "format": 1,
                "optimal": self.optimal,
                "shipments": self.shipments,
                "reasons": self.reasons,
                "loads": loads,
            }
            | ({"transfers": moves} if moves else {})
            | ({"express": express} if express else {})
        )

    def __str__(self) -> str:
        rows = [[item, node, quantity(sent), reason] for item, node, sent, reason in self._rows()]
        table = text_table(["Item", "Node", "Shipment", ""], rows)
        moves = [
            printable(f"{item}: {transfer_text(move)}") for item, each in self.items.items() for move in each.transfers
        ]
        return "\n\n".join([table, *moves, *loads_text(self.loads, optimal=self.optimal)])

    def _rows(self) -> list[tuple[str, str, float, str]]:
        """Return (item, node, shipment, reason) for each item and node, and for each express source."""
        return [
            (item, node, sent, self.reasons.get(item, {}).get(node, ""))
            for item, decision in self.items.items()
            for node, sent in by_source(decision.shipments, decision.express).items()
        ]


class CatalogueRationer:
    """The rationer that `Rationer` returns for a catalogue's plan. It is safe to share between threads."""

    def __init__(self, policy: SharedPolicy, method: str = "auto", time_limit: float | None = None) -> None:
        self._tables, self._joint = policy.tables, policy.joint
        self._by_pyomo = choice("method", method, ("auto", "marginal", "pyomo")) == "pyomo"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._rationers = {item: Rationer(plan) for item, plan in policy.plans.items()}

    def decide(
        self,
        on_hand: OnHand,
        in_transit: InTransit = None,
        period: When = 1,
        life_left: Lives = None,
        life_in_transit: Lives = None,
    ) -> CatalogueDecision:
        """Return one period's shipments for all items, with the orders on each lane decided together.

        The arguments are those of `Rationer.decide`, but those by node are keyed by item and then by node.
        """
        deadline = deadline_after(self._time_limit)
        alone = self.decide_alone(on_hand, in_transit, period, life_left, life_in_transit)
        are_proved = all(decision.optimal for decision in alone.values())
        if self._joint is None:
            return CatalogueDecision(alone, {}, (), are_proved)
        items, tables = _on_lanes(self._joint, self._tables, period)
        decisions, seconds = [alone[item] for item in items], seconds_until(deadline)
        lives = [(life_left or {}).get(item) for item in items]
        found = load_together(
            self._joint, tables, decisions, by_pyomo=self._by_pyomo, time_limit=seconds, life_left=lives
        )
        reasons = {
            item: {node: line.reason for node, line in lines.items()}
            for item, lines in zip(items, found.lines, strict=True)
        }
        revised = alone | dict(zip(items, found.decisions, strict=True))
        return CatalogueDecision(revised, reasons, tuple(found.loads), found.optimal and are_proved)

    def decide_alone(
        self,
        on_hand: OnHand,
        in_transit: InTransit,
        period: When,
        life_left: Lives = None,
        life_in_transit: Lives = None,
    ) -> dict[str, Decision]:
        """Return by item the decision that its plan makes while ignoring lanes. Raise InputError for a missing item."""
        stock, coming = (check.known_fields(given, self._rationers, "item") for given in (on_hand, in_transit or {}))
        if missing := [item for item in self._rationers if item not in stock]:
            raise InputError(f"on_hand lacks {listing(missing)}. Give each item's stock by node, even if it is 0.")
        lives, later = (
            check.known_fields(each or {}, self._rationers, "item") for each in (life_left, life_in_transit)
        )
        decisions = {}
        for item, rationer in self._rationers.items():
            with located(f"item {item!r}"):
                decisions[item] = rationer.decide(
                    stock[item], coming.get(item), period, life_left=lives.get(item), life_in_transit=later.get(item)
                )
        return decisions


def _on_lanes(
    joint: JointReplenishment, tables: Sequence[Sequence[LaneTables]], period: When
) -> tuple[list[str], Sequence[LaneTables]]:
    """Return the names of the items that are on lanes, and each route's decision tables for the period."""
    phase = (joint.members[0].solution.time.number(period) - 1) % len(tables)
    return [member.item or "" for member in joint.members], tables[phase]


def loading_model(plan: "CataloguePlan", on_hand: OnHand, in_transit: InTransit = None, period: When = 1) -> Any:
    """Return a Pyomo model of one period's orders on all lanes of a catalogue, to extend and solve as a MIP.

    Args:
        plan: A plan from `solve` on a `Catalogue`. It gives the future cost of each position, and the cost of waiting.
        on_hand: By item and node, the stock after this period's arrivals, negative for backorders.
        in_transit: By item and node, the goods on their way: a total, or a list by period of arrival.
        period: The period's number, counted from 1, or any date in the period if the networks have a start.

    Returns:
        A `ConcreteModel`. `ship[item, node]` is the quantity. `sends[source, to]` says whether a lane gets an order,
        and `trucks[source, to]` is the number of trucks. `total[source, to, measure]` is the order's total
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
    if (joint := plan._policy.joint) is None:
        raise InputError("no item of this catalogue is on a lane, so there is nothing to load. Give it lanes.")
    alone = CatalogueRationer(plan._policy).decide_alone(on_hand, in_transit, period)
    items, tables = _on_lanes(joint, plan._policy.tables, period)
    return build_model(Dispatch(joint, tables, inventory_state_of(joint, [alone[item] for item in items])))
