"""Tracks a network's stock and costs in a backtest, by running the simulator's step on given decisions and sales."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree._support.jit.kernels import compiled
from stocktree.engine.rationing.compiled_policy import CompiledPolicy
from stocktree.engine.rationing.features import rule_tables
from stocktree.engine.rationing.stock import Stock, slot_due
from stocktree.engine.simulation.kernel import play_period
from stocktree.engine.simulation.records import Results, SimulationArrays
from stocktree.engine.simulation.sampling import Sampler
from stocktree.engine.simulation.service import TargetService
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import Transfer
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution


class PeriodAccounts(NamedTuple):
    """A policy's stock, demand, shortage and cost, by [period, node] in real quantities.

    The price of the goods is not charged, since every policy buys what is sold in the end.
    """

    stock: PeriodNodeArray
    """The net stock at the end of the period."""
    wanted: PeriodNodeArray
    """Demand plus spoilage."""
    short: PeriodNodeArray
    cost: PeriodNodeArray


class Conditions:
    """What every policy of a backtest faces: the same sales, and the same draws of spoilage, repairs and delays."""

    def __init__(self, arrays: NetworkArrays, policy: Policy, sales: PeriodNodeArray, seed: int) -> None:
        """Draw the conditions. `arrays` has a row for each period of `sales`, in which NaN counts as no demand.

        `policy` may be any policy of the network.
        """
        flows = Flows(arrays)
        self.arrays, self.sales, self.targets = arrays, sales, TargetService.of(flows).arrays
        self.network = SimulationArrays.of(arrays)
        self.network.slots["opening"] = 0.0
        self.rules = rule_tables(arrays, policy, arrays.ordering)
        demand = np.round(np.nan_to_num(sales) / arrays.unit, 9)[None]
        self.paths = Sampler(flows, policy).complete(demand, np.arange(len(sales)), np.random.default_rng(seed))


class BacktestAccounts:
    """The stock and the recorded costs of one policy in one tree, advanced one period at a time."""

    def __init__(self, conditions: Conditions, levels: NodeArray, usual: NodeArray) -> None:
        """Open the accounts as if each node had been at its echelon level a period ago, and met `usual` demand."""
        self.conditions, self._arrays, self._period = conditions, conditions.arrays, 0
        self._stock = _opening_stock(conditions.arrays, levels, usual)
        self._results, self._freight = Results.blank(conditions.paths, trace=True), np.zeros(conditions.sales.shape)

    @classmethod
    def at_levels_of(cls, conditions: Conditions, solution: Solution, usual: NodeArray) -> "BacktestAccounts":
        """Return accounts that open at the echelon levels of the solution's first period."""
        return cls(conditions, solution.policy.working_levels()[0] * solution.arrays.unit, usual)

    def state(self) -> dict[str, Any]:
        """Return the current stock as the arguments `on_hand` and `in_transit` of `Rationer.decide`."""
        arrays, stock = self._arrays, self._stock
        on_the_way = {name: self._on_the_way(j)[:-1] for j, name in enumerate(arrays.names) if arrays.lead_time[j] > 1}
        return {
            "on_hand": dict(zip(arrays.names, np.round(stock.nodes["on_hand"] * arrays.unit, 9).tolist(), strict=True)),
            "in_transit": {name: np.round(np.array(due) * arrays.unit, 9).tolist() for name, due in on_the_way.items()},
        }

    def decided_by(self, policy: CompiledPolicy) -> tuple[NodeArray, Sequence[Transfer]]:
        """Return the shipments by node and the transfers that a fixed policy makes from the current stock.

        The policy was made before the test, but it obeys the current period's ordering rules.
        """
        arrays, stock = self._arrays, self._stock
        on_hand = np.floor(stock.nodes["on_hand"] + 1e-9)
        pipelines = np.rint([[quantity for j in range(arrays.size) for quantity in self._on_the_way(j)]])
        rules = arrays.rules_in(np.array([self._period])) if arrays.has_rules else None
        row = policy.solution.time.row(self._period + 1)
        shipped, moves = policy.decide_each(
            row, 0, on_hand[None], (on_hand + np.rint(stock.nodes["transit"]))[None], pipelines, rules
        )
        made = moves[moves["quantity"] > 0]
        return shipped[0] * arrays.unit, arrays.transfers.listed(made["sender"], made["receiver"], made["quantity"])

    def play(self, shipments: NodeArray, transfers: Sequence[Transfer], freight: NodeArray | float = 0.0) -> None:
        """Make the shipments and transfers, meet the period's sales, and move on to the next period.

        `freight` is each node's share of the order and truck costs of its lane.
        """
        self._freight[self._period] = freight
        conditions, stock, arrays = self.conditions, self._stock, self._arrays
        stock.transfers["quantity"] = 0.0
        for number, move in enumerate(transfers):
            sender, receiver = arrays.index[move.giver], arrays.index[move.receiver]
            cells = move.quantity / arrays.unit
            stock.transfers[number] = sender, receiver, round(cells, 9)
            self._freight[self._period, sender] += cells * arrays.transfers.price(self._period, sender, receiver)
        stock.nodes["shipped"] = self._results.trace["shipped"][0, self._period] = (shipments / arrays.unit).round(9)
        compiled(play_period)(
            conditions.network,
            conditions.rules,
            conditions.targets,
            conditions.paths,
            stock,
            self._results,
            self._period,
        )
        stock.nodes["on_hand"] = np.round(stock.nodes["on_hand"], 9)  # Sales may be finer than the unit.
        self._period += 1

    def by_period(self) -> PeriodAccounts:
        """Return the stock, demand, shortage and cost of every period of the test."""
        arrays, paths, trace = self._arrays, self.conditions.paths, self._results.traced()
        stock, wanted = trace.stock[0], paths.demand[0]
        short = np.where(arrays.shortage.loses, wanted - trace.available[0], -stock).round(9).clip(min=0)
        holding, shortage, in_transit = (
            rates[: len(stock)] for rates in (arrays.holding, arrays.shortage.charged, arrays.transit_holding)
        )
        cost = holding * stock.clip(min=0) + shortage * short
        cost += in_transit * trace.transit[0] + arrays.ordering.setup * (trace.shipped[0] > 0) + self._freight
        return PeriodAccounts(stock * arrays.unit, wanted * arrays.unit, short * arrays.unit, cost)

    def _on_the_way(self, j: int) -> list[float]:
        """Return what is due at node `j` in each period of its lead time, soonest first, in grid units."""
        node, pipeline = self._stock.nodes[j], self._stock.pipeline
        return [float(pipeline[slot_due(node, wait)]) for wait in range(1, self._arrays.lead_time[j] + 1)]


def _opening_stock(arrays: NetworkArrays, levels: NodeArray, usual: NodeArray) -> Stock:
    """Return the steady stock at these echelon levels, with the `usual` demand of each period in every pipeline."""
    stock, supply = Stock.blank(arrays), arrays.supply
    flow = np.rint(supply.echelon_totals(usual) / arrays.unit) * supply.per_product
    for j, lead_time in enumerate(arrays.lead_time):
        chances = arrays.random_lead_times.get(j)
        still_due = np.ones(max(lead_time - 1, 0)) if chances is None else 1 - chances.cumsum()[-2:0:-1]
        pipeline = stock.pipeline[stock.nodes["ring"][j] :][: len(still_due)]
        pipeline[:] = np.rint(flow[j] * still_due)
        stock.nodes["transit"][j] = pipeline.sum()
    position = np.where(np.isfinite(levels), np.rint(levels / arrays.unit), 0.0) * supply.per_product - flow
    below = supply.children_totals(position)
    for j, into in enumerate(supply.goes_into[: supply.product]):
        below[j] = position[into] * supply.per_product[j] / supply.per_product[into]
    stock.nodes["on_hand"] = np.maximum(position - below - stock.nodes["transit"], 0.0)
    return stock
