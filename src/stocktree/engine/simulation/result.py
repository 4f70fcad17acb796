"""The public result of a simulation."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from stocktree._support.aliases import NodeArray
from stocktree._support.text import counted, estimate, money, percent, quantity, text_table
from stocktree.engine.prices import waste_prices
from stocktree.engine.simulation.sample import Sample
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import Result
from stocktree.policy.plan.summary import waste_and_express_notes

if TYPE_CHECKING:
    import pandas as pd

_BY_NODE = ("fill_rate", "service_level", "mean_stock", "mean_backorders", "regret")
_OPTIONAL = ("mean_waste", "waste_value", "mean_express")


@dataclass(frozen=True)
class Simulation(Result):
    """The result of `simulate` or `replay`. Costs are totals over a horizon, or averages per period in the long run.

    Attributes:
        cost: The mean cost that was charged on the simulated stock.
        cost_error: The half-width of the 95% confidence interval of `cost`.
        breakdown: The parts of `cost`, by kind.
        regret_cost: A second estimate of the cost: the lower bound plus the mean regret. It is None without a bound.
        regret_cost_error: The half-width of the 95% confidence interval of `regret_cost`.
        fill_rate: By node with customers, the share of demand met in its own period.
        service_level: By node with customers, the share of periods that end without backorders.
        mean_stock: By node, the mean stock on hand at the end of a period.
        mean_backorders: By node, the mean backorders at the end of a period, or the mean sales lost in a period.
        regret: By node, what its shipments to its children cost beyond the lower bound. The root's entry includes
            its own orders.
        replications: The number of simulated paths.
        periods: The number of periods counted on each path.
        mean_waste: With a shelf life, the mean quantity that expires at each node in a period.
        waste_value: What that waste costs in a period: the price of the goods and their `waste_cost`.
        mean_express: By node with an express source, the mean quantity that it orders from there in a period.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> found = st.simulate(plan, replications=20)
        >>> round(sum(found.breakdown.values()) - found.cost, 9) == 0
        True
    """

    cost: float
    cost_error: float
    breakdown: Mapping[str, float]
    regret_cost: float | None
    regret_cost_error: float | None
    fill_rate: Mapping[str, float]
    service_level: Mapping[str, float]
    mean_stock: Mapping[str, float]
    mean_backorders: Mapping[str, float]
    regret: Mapping[str, float]
    replications: int
    periods: int
    mean_waste: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    waste_value: float = field(default=0.0, kw_only=True)
    mean_express: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    @property
    def _by_node(self) -> list[str]:
        """The names of the figures by node. Those of waste and express orders are left out where there can be none."""
        return [*_BY_NODE, *(key for key in ("mean_waste", "mean_express") if getattr(self, key))]

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with each node's fill rate, service level, mean stock, mean backorders and regret."""
        import pandas as pd

        frame = pd.DataFrame({key: pd.Series(getattr(self, key), dtype=float) for key in self._by_node})
        return frame.reindex(list(self.mean_stock)).rename_axis("node").reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as a dictionary that can be written as JSON, with those of each node under "nodes"."""
        figures = {key: value for key, value in asdict(self).items() if value or key not in _OPTIONAL}
        by_node = {key: figures.pop(key) for key in self._by_node}
        nodes = {name: {key: values.get(name) for key, values in by_node.items()} for name in self.mean_stock}
        return {"format": 1, **figures, "nodes": nodes}

    def __str__(self) -> str:
        rows = [
            [
                name,
                percent(self.fill_rate.get(name)),
                percent(self.service_level.get(name)),
                quantity(stock, 2),
                quantity(self.mean_backorders[name], 2),
                money(self.regret[name]) if self.regret.get(name) else "–",
            ]
            for name, stock in self.mean_stock.items()
        ]
        nodes = text_table(["Node", "Fill rate", "Service", "Mean stock", "Mean backorders", "Regret"], rows)
        kinds = [[f"  {kind.replace('_', ' ')}", money(cost)] for kind, cost in self.breakdown.items() if cost]
        if self.replications == 1:
            basis = f"This is the cost on one path of {counted(self.periods, 'period')}, not an expected cost."
        else:
            paths = counted(self.replications, "path")
            basis = f"Estimated from {paths} of {counted(self.periods, 'period')}, with 95% confidence."
        notes = waste_and_express_notes(self.mean_waste, self.waste_value, self.mean_express)
        return "\n\n".join([nodes, text_table(["Cost", estimate(self.cost, self.cost_error)], kinds), *notes, basis])


def summarise(arrays: NetworkArrays, sample: Sample) -> Simulation:
    """Return the public `Simulation` for a sample, with figures by node name and in the user's quantities."""
    tallies = sample.tallies
    customers = [(j, name) for j, name in enumerate(arrays.names) if arrays.has_customers[j]]
    demanded, filled = tallies.demanded, tallies.filled

    # Each child's regret is charged to its supplier, and the root also bears the regret of its own orders.
    regret = tallies.supply_regret + arrays.supply.charged_to_suppliers(tallies.order_regret)
    regret[regret < 1e-9 * abs(sample.bound)] = 0.0
    regret_cost, regret_error = sample.regret_estimate() if sample.certified else (None, None)

    def a_period(tally: NodeArray) -> dict[str, float]:
        """Return a tally's mean per period by node name, in the user's quantities."""
        return dict(zip(arrays.names, (tally * arrays.unit / sample.periods).tolist(), strict=True))

    breakdown = {kind: float(by_path.mean()) for kind, by_path in sample.costs._asdict().items()}
    if not arrays.charges_closing_stock:
        del breakdown["closing"]
    if not any(arrays.shortage.loses):
        del breakdown["lost_sales"]
    if not arrays.transfers:
        del breakdown["transfers"]
    if not arrays.shelf_life:
        del breakdown["waste"]
    return Simulation(
        cost=float(sample.physical.mean()),
        cost_error=sample.physical_estimate()[1],
        breakdown=breakdown,
        regret_cost=regret_cost,
        regret_cost_error=regret_error,
        fill_rate={name: float(filled[j] / demanded[j]) if demanded[j] else 1.0 for j, name in customers},
        service_level={name: float(tallies.served[j] / sample.periods) for j, name in customers},
        mean_stock=a_period(tallies.stock),
        mean_backorders=a_period(tallies.backorders),
        regret=dict(zip(arrays.names, regret.tolist(), strict=True)) if sample.certified else {},
        replications=sample.paths,
        periods=sample.periods,
        mean_waste=a_period(tallies.waste) if arrays.shelf_life else {},
        waste_value=float(tallies.waste @ waste_prices(arrays) / sample.periods),
        mean_express={
            name: each for name, each in a_period(tallies.express).items() if arrays.index[name] in arrays.express
        },
    )
