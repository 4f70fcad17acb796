"""What a simulation found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from stocktree.problem.layout import Layout
from stocktree.simulation import kernel
from stocktree.simulation.sample import Sample
from stocktree.text import estimate, money, percent, quantity, text_table

if TYPE_CHECKING:
    import pandas as pd

_BY_NODE = ("fill_rate", "service_level", "mean_stock", "mean_backorders", "regret")


@dataclass(frozen=True)
class Simulation:
    """Costs are totals over the horizon, or averages a period in the long run."""

    cost: float
    """From the physical books."""
    cost_error: float
    """The 95% half-width of `cost`."""
    breakdown: Mapping[str, float]
    """`cost` by kind."""
    regret_cost: float | None
    """A second estimate of the cost: the decomposition's bound plus the mean regret. None if there is no bound."""
    regret_cost_error: float | None
    fill_rate: Mapping[str, float]
    """By node with customers: the share of demand met in its own period."""
    service_level: Mapping[str, float]
    """By node with customers: the share of periods that end without backorders."""
    mean_stock: Mapping[str, float]
    """By node: stock on hand at the end of a period."""
    mean_backorders: Mapping[str, float]
    regret: Mapping[str, float]
    """By node: what its shipments, and the root's orders, cost beyond the decomposition's bound."""
    replications: int
    periods: int

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node."""
        import pandas as pd

        frame = pd.DataFrame({key: pd.Series(getattr(self, key), dtype=float) for key in _BY_NODE})
        return frame.reindex(list(self.mean_stock)).rename_axis("node").reset_index()

    def to_dict(self) -> dict[str, Any]:
        figures = asdict(self)
        by_node = {key: figures.pop(key) for key in _BY_NODE}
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
            basis = f"This is the cost on one path of {self.periods:,} periods, not an expected cost."
        else:
            basis = f"Estimated from {self.replications:,} paths of {self.periods:,} periods, with 95% confidence."
        return "\n\n".join([nodes, text_table(["Cost", estimate(self.cost, self.cost_error)], kinds), basis])


def summarise(layout: Layout, sample: Sample) -> Simulation:
    tallies = sample.tallies.T
    customers = [(j, name) for j, name in enumerate(layout.names) if layout.has_customers[j]]
    demanded, filled = tallies[kernel.DEMANDED], tallies[kernel.FILLED]

    # A supplier answers for its children's positions, and the root for its own as well.
    regret = tallies[kernel.SUPPLY_REGRET].copy()
    for j, lost in enumerate(tallies[kernel.ORDER_REGRET]):
        regret[max(layout.parent[j], 0)] += lost
    regret[regret < 1e-9 * abs(sample.bound)] = 0.0
    regret_cost, regret_error = sample.regret_estimate() if sample.certified else (None, None)

    def a_period(tally: int) -> dict[str, float]:
        return dict(zip(layout.names, (tallies[tally] * layout.unit / sample.periods).tolist(), strict=True))

    return Simulation(
        cost=float(sample.books.mean()),
        cost_error=sample.error(sample.books),
        breakdown=dict(zip(kernel.COST_KINDS, sample.costs.mean(axis=0).tolist(), strict=False)),
        regret_cost=regret_cost,
        regret_cost_error=regret_error,
        fill_rate={name: float(filled[j] / demanded[j]) if demanded[j] else 1.0 for j, name in customers},
        service_level={name: float(tallies[kernel.SERVED, j] / sample.periods) for j, name in customers},
        mean_stock=a_period(kernel.STOCK),
        mean_backorders=a_period(kernel.BACKORDERS),
        regret=dict(zip(layout.names, regret.tolist(), strict=True)) if sample.certified else {},
        replications=len(sample.costs),
        periods=sample.periods,
    )
