"""Measuring service at the nodes that have a target, from the first period in which a delivery could arrive.

Where possible, a period's shortage is not observed but taken as its expectation given the position that determines it.
That is exact for a single node, and resolves a target of 99.99% in a small sample.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import NodeArray
from stocktree._support.lattice.curves import Curves, expected_shortfall
from stocktree._support.lattice.mass_functions import at_zero
from stocktree.engine.simulation.sample import Sample
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.solution import Assessment
from stocktree.policy.plan.targets import first_deliveries


class TargetService(NamedTuple):
    """Measures the fill rate and service level of `nodes` in a simulation. `tables` is for the engine."""

    flows: Flows
    nodes: Sequence[int]
    tables: core.Targets

    @classmethod
    def of(cls, flows: Flows, nodes: Sequence[int] = ()) -> "TargetService":
        """Build the tables that measure service at `nodes`. With no nodes, nothing is measured."""
        arrays = flows.arrays
        first, stop = np.zeros((2, arrays.size), np.int64)
        curves: list[Curves | None] = [None] * (2 * arrays.size)
        deliveries = first_deliveries(arrays) if nodes else []
        for j in nodes:
            foreseen = _foreseen(flows, j)
            ahead = arrays.lead_time[j] if foreseen and not arrays.supply.children[j] else 0
            first[j] = deliveries[j] - ahead
            stop[j] = 2**62 if arrays.time.averaged else arrays.periods - ahead
            if foreseen and first[j] < stop[j]:
                curves[2 * j : 2 * j + 2] = _backorders(flows, j)
        return cls(flows, nodes, core.Targets(core.CurveTable(curves, arrays.periods), first, stop))

    def shares(self, sample: Sample) -> tuple[NodeArray, NodeArray, NodeArray]:
        """Return three arrays in the order of `nodes`: the shares of demand unmet and of periods short, and the demand.

        The demand is the mean per period, in units.
        """
        arrays, deliveries = self.flows.arrays, first_deliveries(self.flows.arrays)
        rows = [arrays.time.rows(sample.periods)[deliveries[j] :] for j in self.nodes]
        pairs = zip(self.nodes, rows, strict=True)
        demand = np.array([np.broadcast_to(self.flows.own[j].mean(), arrays.periods)[some].sum() for j, some in pairs])
        periods, nodes = np.maximum([len(some) for some in rows], 1), list(self.nodes)
        unmet = sample.tallies.target_unmet[nodes] / np.where(demand > 0, demand, np.inf)
        return unmet.clip(0, 1), (sample.tallies.target_short[nodes] / periods).clip(0, 1), demand / periods

    def reached(self, sample: Sample) -> tuple[dict[str, float], dict[str, float]]:
        """Return the fill rates and the service levels that the sample achieved, each by node name."""
        if not self.nodes:
            return {}, {}
        names, (unmet, short, _) = [self.flows.arrays.names[j] for j in self.nodes], self.shares(sample)
        return dict(zip(names, (1 - unmet).tolist(), strict=True)), dict(zip(names, (1 - short).tolist(), strict=True))


def targeted(arrays: NetworkArrays, known: Assessment) -> list[int]:
    """Return the numbers of the nodes with customers that have a service-level target or a fill-rate target."""
    has_target = [bool(node.service_level) or node.name in known.fill_rate_target for node in arrays.nodes]
    return [j for j in range(arrays.size) if has_target[j] and arrays.has_customers[j]]


def _foreseen(flows: Flows, j: int) -> bool:
    """Return whether node `j`'s expected shortage follows from its position, so that it need not be observed.

    It does not with repairs, with lost sales, or with a random lead time over a finite horizon.
    """
    arrays = flows.arrays
    return not (
        any(arrays.repairs) or arrays.shortage.loses[j] or (j in arrays.random_lead_times and not arrays.time.averaged)
    )


def _backorders(flows: Flows, j: int) -> list[Curves]:
    """Return two curves of node `j`'s expected backorders: after a period's demand, and before it.

    At a supplier they are functions of the stock kept. At a store they are functions of the position after ordering,
    and refer to the period in which the order arrives.
    """
    own, time = flows.own[j], flows.arrays.time
    curves = [expected_shortfall(demand, np.ones(1)) for demand in (own, at_zero(own.step))]
    if flows.arrays.supply.children[j]:
        return curves
    protection = replace(flows.lead_time_demand(j), time=replace(time, discount=1.0))
    expected = [protection.cost_on_arrival(curve) for curve in curves]
    return [curve.take(np.arange(time.periods).clip(max=curve.rows - 1)) for curve in expected]
