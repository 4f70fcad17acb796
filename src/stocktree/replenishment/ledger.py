"""A network's stock, moved period by period under decisions that are made outside, on actual demand."""

from typing import Any

import numpy as np

from stocktree.aliases import NodeArray
from stocktree.problem.layout import Layout
from stocktree.problem.shortage import meet_demand
from stocktree.problem.supply import ROOT


class Ledger:
    """Quantities are real ones. Purchases are not charged, since every policy buys what is sold in the end."""

    def __init__(self, layout: Layout, levels: NodeArray, usual: NodeArray) -> None:
        """It opens as if each node had been at its echelon level a period ago, with the `usual` demand since."""
        self._layout, supply = layout, layout.supply
        flow = np.rint(supply.echelon_totals(usual) / layout.unit) * layout.unit
        self.due = [[float(flow[j])] * max(lead_time - 1, 0) for j, lead_time in enumerate(layout.lead_time)]
        position = np.where(np.isfinite(levels), np.rint(levels / layout.unit) * layout.unit, 0.0) - flow
        below = np.array([position[children].sum() for children in supply.children])
        self.on_hand = np.maximum(position - below - [sum(due) for due in self.due], 0.0)
        self.cost, self.demanded, self.filled, self.served, self.counted = np.zeros((5, layout.size))
        self.stock_by_period: list[NodeArray] = []

    def state(self) -> dict[str, Any]:
        """The arguments of `Rationer.decide`."""
        names = self._layout.names
        return {
            "on_hand": dict(zip(names, self.on_hand.tolist(), strict=True)),
            "in_transit": {name: list(due) for name, due in zip(names, self.due, strict=True) if due},
        }

    def positions(self) -> NodeArray:
        return self._layout.supply.echelon_totals(self.on_hand + [sum(due) for due in self.due])

    def play(self, shipments: NodeArray, demand: NodeArray) -> None:
        """One period. Demand that is not known counts as none, and not towards service."""
        layout = self._layout
        holding, shortage = layout.holding[0] / layout.unit, layout.shortage.charged[0] / layout.unit
        for j, sent in enumerate(shipments.tolist()):
            if j != ROOT:
                self.on_hand[layout.supply.supplier[j]] -= sent
            if layout.lead_time[j]:
                self.due[j].append(sent)
            else:
                self.on_hand[j] += sent
        known = ~np.isnan(demand)
        for j, wanted in enumerate(np.nan_to_num(demand).tolist()):
            stock, short, filled = meet_demand(round(float(self.on_hand[j]), 9), wanted)
            in_transit = layout.supply.upstream(holding, j) * sum(self.due[j])
            setup = layout.ordering.setup[j] if shipments[j] else 0.0
            self.cost[j] += holding[j] * max(stock, 0.0) + shortage[j] * short + in_transit + setup
            self.filled[j] += filled
            self.served[j] += known[j] and short < 1e-9
            self.on_hand[j] = round(stock, 9)
        self.demanded += np.nan_to_num(demand)
        self.counted += known
        self.stock_by_period.append(self.on_hand.copy())
        self.on_hand += [due.pop(0) if due else 0.0 for due in self.due]
