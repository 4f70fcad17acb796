"""A network's stock, moved period by period under decisions that are made outside, on actual demand."""

from typing import Any

import numpy as np

from stocktree.aliases import NodeArray
from stocktree.problem.layout import Layout
from stocktree.problem.lead_times import hazards_of
from stocktree.problem.shortage import meet_demand
from stocktree.problem.units import whole_units
from stocktree.rationing.engine import Engine


class Ledger:
    """Quantities are real ones. Purchases are not charged, since every policy buys what is sold in the end."""

    def __init__(self, layout: Layout, levels: NodeArray, usual: NodeArray) -> None:
        """It opens as if each node had been at its echelon level a period ago, with the `usual` demand since."""
        self._layout, supply = layout, layout.supply
        flow = np.rint(supply.echelon_totals(usual) / layout.unit) * layout.unit * supply.per_product
        self.due = [[float(flow[j])] * max(lead_time - 1, 0) for j, lead_time in enumerate(layout.lead_time)]
        """The oldest first."""
        for j, chances in layout.random_lead_times.items():
            self.due[j] = (np.rint(flow[j] * (1 - chances.cumsum()[-2:0:-1]) / layout.unit) * layout.unit).tolist()
        position = (
            np.where(np.isfinite(levels), np.rint(levels / layout.unit) * layout.unit, 0.0) * supply.per_product - flow
        )
        below = np.array([position[children].sum() for children in supply.children])
        for j, into in enumerate(supply.goes_into[: supply.product]):
            below[j] = position[into] * supply.per_product[j] / supply.per_product[into]
        self.on_hand = np.maximum(position - below - [sum(due) for due in self.due], 0.0)
        self._delays = np.random.default_rng(0)  # the same for every policy
        self.cost, self.demanded, self.filled, self.served, self.counted = np.zeros((5, layout.size))
        self.stock_by_period: list[NodeArray] = []

    def state(self) -> dict[str, Any]:
        """The arguments of `Rationer.decide`."""
        names = self._layout.names
        return {
            "on_hand": dict(zip(names, self.on_hand.tolist(), strict=True)),
            "in_transit": {name: list(due) for name, due in zip(names, self.due, strict=True) if due},
        }

    def decided_by(self, engine: Engine, day: int) -> NodeArray:
        """The shipments of a plan that has stood for `day` periods."""
        layout, unit = engine.layout, self._layout.unit
        pipelines = [
            due[wait] if wait < len(due) else 0.0
            for due, slots in zip(self.due, layout.lead_time, strict=True)
            for wait in range(slots)
        ]
        on_hand, transit = whole_units(self.on_hand, unit), np.rint(np.array([sum(due) for due in self.due]) / unit)
        rules = layout.rules_in(np.array([day])) if layout.has_rules else None
        shipped = engine.decide_each(
            layout.time.row(day + 1),
            0,
            on_hand[None],
            (on_hand + transit)[None],
            np.rint([np.array(pipelines) / unit]),
            rules,
        )
        return np.asarray(shipped[0] * unit)

    def play(self, shipments: NodeArray, demand: NodeArray) -> None:
        """One period. Demand that is not known counts as none, and not towards service."""
        layout = self._layout
        holding, shortage = layout.holding[0] / layout.unit, layout.shortage.charged[0] / layout.unit
        for j, sent in enumerate(shipments.tolist()):
            for k, each in layout.supply.sources[j]:
                self.on_hand[k] -= each * sent
            if layout.lead_time[j]:
                self.due[j].append(sent)
            else:
                self.on_hand[j] += sent
        known = ~np.isnan(demand)
        for j, wanted in enumerate(np.nan_to_num(demand).tolist()):
            stock, short, filled = meet_demand(round(float(self.on_hand[j]), 9), wanted, layout.shortage.loses[j])
            in_transit = layout.transit_holding[0, j] / layout.unit * sum(self.due[j])
            setup = layout.ordering.setup[j] if shipments[j] else 0.0
            self.cost[j] += holding[j] * max(stock, 0.0) + shortage[j] * short + in_transit + setup
            self.filled[j] += filled
            self.served[j] += known[j] and short < 1e-9
            self.on_hand[j] = round(stock, 9)
        self.demanded += np.nan_to_num(demand)
        self.counted += known
        self.stock_by_period.append(self.on_hand.copy())
        for j, chances in layout.random_lead_times.items():
            early = int((hazards_of(chances)[1:] > self._delays.random()).sum())
            self.due[j][:early] = [sum(self.due[j][:early]), *[0.0] * (early - 1)]
        self.on_hand += [due.pop(0) if due else 0.0 for due in self.due]
