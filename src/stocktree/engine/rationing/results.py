"""The results that a `Rationer` returns."""

import datetime
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from stocktree._support.aliases import NodeArray
from stocktree._support.text import level_word, money, printable, quantity, text_table
from stocktree.model.ordering import OrderingRules
from stocktree.model.transfers import Transfer, transfer_columns, transfer_text
from stocktree.notices import Result
from stocktree.policy.plan.horizon_end import horizon_end_note

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Rationing(Result):
    """One supplier's shipments, from `Rationer.ration`.

    Attributes:
        shipments: The quantity that each child gets, including transfers from its siblings.
        requested: The quantity that each child needed to reach its level. It is inf at the level "all".
        kept: The stock that stays at the supplier.
        cost: The expected cost of these shipments beyond that of meeting every request, by the plan's curves.
            It includes the price of transfers.
        marginal_value: How much `cost` would fall, per unit of quantity, with one more unit available.
        out_of_balance: Whether it would pay to move stock from a child that got nothing to one that is still short.
        optimal: Whether the shipments are proved to minimise `cost`, and so are those behind `marginal_value`.
        method: The name of the method that decided the shipments.
        transfers: The stock that the children send to each other.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> short = st.Rationer(plan).ration("B", 6, {"A1": 2, "A2": -1})
        >>> short.requested, round(short.cost, 2)
        ({'A1': 6.0, 'A2': 10.0}, 17.08)
    """

    shipments: Mapping[str, float]
    requested: Mapping[str, float]
    kept: float
    cost: float
    marginal_value: float
    out_of_balance: bool
    optimal: bool
    method: str
    transfers: tuple[Transfer, ...] = field(default=(), kw_only=True)


class Reading(NamedTuple):
    """The inventory state and the ordering rules from which a decision was made. Arrays are by node, in units."""

    rules: OrderingRules
    row: int
    on_hand: NodeArray
    position: NodeArray
    uncounted: NodeArray
    """The adjustment to each position: lost sales and express orders, less stock that is stranded or will expire."""


@dataclass(frozen=True)
class Decision(Result):
    """The whole tree's shipments in one period, from `Rationer.decide`.

    Attributes:
        shipments: The quantity that each node gets, including transfers. The root's entry is its order.
        requested: The quantity that each node needed to reach its level.
        suppliers: Each supplier's `Rationing`.
        period: The number of the plan's period that was used, counted from 1.
        date: The first day of that period, if the plan has a horizon and dates.
        cut_by_horizon: The nodes that ask for less because the plan expects no demand after its horizon.
        held_up_by: For each assembly that gets less than it asks for, the component that it lacks most.
        surplus: By node, the stock beyond what the node will need by the time its supplier's order arrives. This
            stock cannot serve a sibling, so the suppliers above leave it out when they order.
        express: The quantity that each node with an express source orders from it, on top of its shipment.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> decision = st.Rationer(plan).decide({"B": 6, "A1": 2, "A2": -1})
        >>> decision.shipments["B"], decision.suppliers["B"].kept
        (13.0, 0.0)
    """

    shipments: Mapping[str, float]
    requested: Mapping[str, float]
    suppliers: Mapping[str, Rationing]
    period: int = 1
    date: datetime.date | None = None
    cut_by_horizon: tuple[str, ...] = ()
    held_up_by: Mapping[str, str] = field(default_factory=dict)
    surplus: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    express: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    _assembled: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _heading: str = field(default="", repr=False, compare=False)

    @property
    def cost(self) -> float:
        """The expected cost of all unmet requests, summed over the suppliers."""
        return sum(rationing.cost for rationing in self.suppliers.values())

    @property
    def transfers(self) -> tuple[Transfer, ...]:
        """All transfers between siblings. A supplier sends only the rest of a receiver's shipment."""
        return tuple(move for rationing in self.suppliers.values() for move in rationing.transfers)

    @property
    def optimal(self) -> bool:
        """Whether each supplier's rationing is proved optimal for the plan's curves."""
        return all(rationing.optimal for rationing in self.suppliers.values())

    def _rows(self) -> list[tuple[str, str, float, float]]:
        """Return each node's name, source, request and shipment. The source is a supplier, "(assemble)" or empty."""
        source = {child: name for name, rationing in self.suppliers.items() for child in rationing.shipments}
        source |= dict.fromkeys(self._assembled, "(assemble)")
        return [(name, source.get(name, ""), self.requested[name], sent) for name, sent in self.shipments.items()]

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with each node's supplier, request and shipment, and any transfer columns as in `Orders`."""
        import pandas as pd

        frame = pd.DataFrame(self._rows(), columns=["node", "supplier", "requested", "shipment"])
        if self.transfers:
            frame = frame.join(pd.DataFrame([transfer_columns(self.transfers, name) for name in frame.node]))
        frame = frame.assign(date=str(self.date)) if self.date else frame
        frame = frame.assign(surplus=[self.surplus.get(name, 0.0) for name in frame.node]) if self.surplus else frame
        frame = frame.assign(express=[self.express.get(name, 0.0) for name in frame.node]) if self.express else frame
        return frame.assign(cut_by_horizon=frame.node.isin(self.cut_by_horizon)) if self.cut_by_horizon else frame

    def to_dict(self) -> dict[str, Any]:
        """Return the shipments and each supplier's figures as a dictionary that can be written as strict JSON."""
        listed_apart = ("shipments", "requested", "transfers")
        suppliers = {
            name: {key: value for key, value in asdict(rationing).items() if key not in listed_apart}
            for name, rationing in self.suppliers.items()
        }
        words = {
            key: {name: level_word(value) for name, value in getattr(self, key).items()}
            for key in ("shipments", "requested")
        }
        when: dict[str, Any] = {
            "period": self.period,
            "date": self.date and str(self.date),
            "cut_by_horizon": list(self.cut_by_horizon),
        } | ({"held_up_by": dict(self.held_up_by)} if self.held_up_by else {})
        when |= {"surplus": dict(self.surplus)} if self.surplus else {}
        when |= {"express": dict(self.express)} if self.express else {}
        when |= {"transfers": [move._asdict() for move in self.transfers]} if self.transfers else {}
        return {"format": 1, **when, "optimal": self.optimal, "cost": self.cost, **words, "suppliers": suppliers}

    def __str__(self) -> str:
        rows = [
            [name, source or "(order)", quantity(asked), quantity(sent)] for name, source, asked, sent in self._rows()
        ]
        notes = [_shortage_note(name, short) for name, short in self.suppliers.items() if short.cost >= 1e-9]
        notes += map(transfer_text, self.transfers)
        notes += [f"{name} also orders {quantity(units)} by express." for name, units in self.express.items() if units]
        notes += [f"{name} is held up by {part}." for name, part in self.held_up_by.items()]
        notes += [
            f"{name} has a surplus of {quantity(excess)}, which its supplier does not count as cover."
            for name, excess in self.surplus.items()
        ]
        proof = "are the best for this plan's cost curves" if self.optimal else "are not proved the best for this plan"
        table = text_table(["Node", "From", "Requested", "Shipment"], rows)
        if self.cut_by_horizon:
            notes.insert(0, horizon_end_note("order", list(self.cut_by_horizon)))
        heading = [self._heading, ""] if self._heading else []
        return "\n".join([*heading, table, "", *map(printable, notes), f"These shipments {proof}."])


def with_reading(decision: Decision, reading: Reading) -> Decision:
    """Attach to a decision, in place, the state from which it was made, and return the decision.

    The state is not a dataclass field, so that a decision stays plain data.
    """
    vars(decision)["_reading"] = reading
    return decision


def reading_of(decision: Decision) -> Reading:
    """Return the inventory state and rules that `with_reading` attached to the decision."""
    reading: Reading = vars(decision)["_reading"]
    return reading


def _shortage_note(name: str, short: Rationing) -> str:
    """Return a sentence on what a supplier's unmet requests cost, and what one more unit there is worth."""
    note = (
        f"{name}: unmet requests cost {money(short.cost)}, and one more unit there is worth "
        f"{money(short.marginal_value)}."
    )
    return f"{note} Its children are out of balance." if short.out_of_balance else note
