"""The `Plan` class, which `decompose` and `solve` return."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

import stocktree
from stocktree._support.aliases import PathLike, PeriodNodeArray
from stocktree._support.atomic import replacing
from stocktree._support.text import counted, level_word
from stocktree.errors import InputError
from stocktree.model.network import Network, settings_of
from stocktree.model.timeline import When
from stocktree.model.units import to_quantity
from stocktree.notices import Result
from stocktree.policy.plan import archive, display, summary
from stocktree.policy.plan.curve import Curve, curve_of
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of

if TYPE_CHECKING:
    import pandas as pd

    from stocktree.solvers.catalogue.plan import CataloguePlan

_REPORTED_FIGURES = ("optimal", "lower_bound", "cost", "cost_error", "gap", "guarantee")
_REPORTED_BY_NODE = ("fill_rate", "service_level", "regret", "mean_waste", "mean_express")
_REPORTED_SETTINGS = ("item", "period", "after_horizon")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """Echelon levels for every node and period, with a lower bound and, once evaluated, a cost.

    Get one from `solve`, `decompose` or `Plan.load`. A node's echelon position counts the stock at it, on its
    way to it and everywhere below it, less backorders. At or below its reorder point, the node orders up to
    its level. Costs are totals over the horizon, or averages per period in the long run.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> plan.order_up_to("A1"), plan.reorder_point("A1")
        (8.0, 7.0)
        >>> plan.save("fork.plan")
        >>> st.Plan.load("fork.plan").lower_bound == plan.lower_bound
        True
    """

    _solution: Solution

    @property
    def network(self) -> Network:
        """The network, with any fill-rate target replaced by the backorder cost that meets it."""
        return self._solution.arrays.network

    @property
    def lower_bound(self) -> float | None:
        """A lower bound on every policy's expected cost. It is None if none is proved, and `guarantee` says why."""
        return self._solution.known.lower_bound

    @property
    def cost(self) -> float | None:
        """The expected cost of following this plan. None if it has not been evaluated."""
        return self._solution.known.cost

    @property
    def cost_error(self) -> float | None:
        """The half-width of the 95% confidence interval of `cost`, which is 0 when the cost is exact."""
        return self._solution.known.cost_error

    @property
    def gap(self) -> float | None:
        """The relative gap, cost / lower_bound - 1. It is None if either is unknown, or if only the bound is 0."""
        return self._solution.known.gap

    @property
    def optimal(self) -> bool:
        """Whether the plan is proved optimal."""
        return self._solution.known.optimal

    @property
    def guarantee(self) -> str:
        """A few sentences that say what is proved about the plan's cost, and which targets it misses."""
        return summary.guarantee(self._solution)

    @property
    def fill_rate(self) -> Mapping[str, float]:
        """The share of each node's demand met at once, if the plan has been simulated."""
        return MappingProxyType(self._solution.known.fill_rate)

    @property
    def service_level(self) -> Mapping[str, float]:
        """The share of periods that each node ends without backorders, if the plan has been simulated."""
        return MappingProxyType(self._solution.known.service_level)

    @property
    def mean_waste(self) -> Mapping[str, float]:
        """With a shelf life, the mean quantity that expires at each node in a period, once the plan is simulated."""
        return MappingProxyType(self._solution.known.mean_waste)

    @property
    def waste_value(self) -> float:
        """What `mean_waste` costs in a period: the price of the goods and their `waste_cost`."""
        return self._solution.known.waste_value

    @property
    def mean_express(self) -> Mapping[str, float]:
        """The mean quantity that each node with an express source orders from it in a period, once simulated."""
        return MappingProxyType(self._solution.known.mean_express)

    def order_up_to(self, node: str, period: When = 1) -> float:
        """Return the echelon position that a node orders up to.

        Args:
            node: The node's name.
            period: The period's number from 1, or any date in the period if the network has a start.

        Returns:
            The level S: -inf if the node orders "none", and inf if it takes "all" that its supplier has.

        Raises:
            InputError: If there is no such node or period.
        """
        return self._quantity(self._solution.policy.level, node, period, 0)

    def reorder_point(self, node: str, period: When = 1) -> float:
        """Return the highest echelon position at which a node orders.

        Args:
            node: The node's name.
            period: The period's number from 1, or any date in the period if the network has a start.

        Returns:
            The reorder point s. Without a setup cost, it is a unit below the level.

        Raises:
            InputError: If there is no such node or period.
        """
        return self._quantity(self._solution.policy.reorder, node, period, 1)

    def cost_curve(self, node: str, period: When = 1) -> Curve:
        """Return the expected cost of ordering up to each echelon position, for one node and period.

        Args:
            node: The node's name.
            period: The period's number from 1, or any date in the period if the network has a start.

        Returns:
            The cost curve G, whose minimum is at the order-up-to level.

        Raises:
            InputError: If there is no such node or period.
        """
        arrays, policy = self._solution.arrays, self._solution.policy
        row, j = self._solution.time.row(period), arrays.number(node)
        return curve_of(policy.curve(j, row), arrays.unit * arrays.supply.per_product[j], policy.shift[row, j])

    def penalty_curve(self, node: str, period: When = 1) -> Curve:
        """Return a node's induced penalty: the shortage cost at and below it, as a curve of its echelon stock.

        Args:
            node: The node's name.
            period: The period's number from 1, or any date in the period if the network has a start.

        Returns:
            The penalty curve Λ of the Clark–Scarf decomposition.

        Raises:
            InputError: If there is no such node or period.
        """
        arrays, j = self._solution.arrays, self._solution.arrays.number(node)
        penalty = self._solution.decomposition.penalty(j).row(self._solution.time.row(period))
        return curve_of(penalty, arrays.unit * arrays.supply.per_product[j])

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with a row for each node and period.

        Its columns hold any date, the echelon and local levels, the reorder point and the safety stock. With express
        sources, `express_level` is what a node raises its position to by express, counting only the goods due by then.
        """
        import pandas as pd

        arrays = self._solution.arrays
        columns: dict[str, Any] = {
            "node": np.repeat(np.array(arrays.names, object), arrays.periods),
            "period": np.tile(np.arange(1, arrays.periods + 1), arrays.size),
        }
        if dates := self._dates():
            columns["date"] = np.tile(np.array(dates, object), arrays.size)
        return pd.DataFrame(columns | {name: values.T.ravel() for name, values in self._solution.columns.items()})

    def to_dict(self) -> dict[str, Any]:
        """Return the levels, costs and service figures as plain data for JSON. Infinite levels are "none" and "all"."""
        arrays, assessment, nodes = self._solution.arrays, self._solution.known, {}
        by_node = {key: getattr(assessment, key) for key in _REPORTED_BY_NODE}
        by_node["target"] = {name: target for name, (_, target) in targets_of(arrays, assessment).items()}
        by_node["usual_position"] = assessment.usual_position
        for j, name in enumerate(arrays.names):
            levels = {key: list(map(level_word, table[:, j].tolist())) for key, table in self._solution.columns.items()}
            nodes[name] = levels | {key: values[name] for key, values in by_node.items() if name in values}
        figures = {key: getattr(self, key) for key in _REPORTED_FIGURES}
        figures |= {"waste_value": self.waste_value} if self.mean_waste else {}
        settings = {key: value for key, value in settings_of(self.network).items() if key in _REPORTED_SETTINGS}
        dated = {"dates": list(map(str, dates))} if (dates := self._dates()) else {}
        return {"format": 1, "horizon": self.network.horizon, **settings, **dated, **figures, "nodes": nodes}

    def save(self, path: PathLike) -> None:
        """Write the plan and its network to one file, atomically. The file holds all that a `Rationer` needs.

        Args:
            path: The file to write. Every later release of stocktree can open it.

        Raises:
            InputError: If the file cannot be written.
        """
        with replacing(path) as scratch, scratch.open("wb") as file:
            archive.write(file, self._solution)

    @classmethod
    def load(cls, path: PathLike) -> "Plan | CataloguePlan":
        """Open a saved plan, and return a `Plan`, or a `CataloguePlan` if the file holds a catalogue's plan.

        Args:
            path: A file from `save` or `stocktree solve --save`.

        Returns:
            A `Plan` for one network, or a `CataloguePlan` for a catalogue.

        Raises:
            InputError: If the file is missing or damaged, is not a plan, or comes from a newer release.
        """
        if archive.is_of_catalogue(path):
            return stocktree.CataloguePlan.load(path)
        return cls(archive.read(path))

    def __str__(self) -> str:
        return display.plan_text(self._solution)

    def __repr__(self) -> str:
        figures = summary.figures(self._solution.arrays, self._solution.known)
        text = ", ".join(f"{label.lower()} {value}" for label, value in figures)
        return f"<Plan for {counted(self._solution.arrays.size, 'node')}: {text}>"

    def _repr_html_(self) -> str:
        """Return the first period's levels and the plan's costs as HTML, for display in a notebook."""
        return display.plan_html(self._solution)

    def _dates(self) -> list[datetime.date | None]:
        """Return the first day of each period, or an empty list if the network has no horizon or no start date."""
        time = self._solution.arrays.time
        return [] if time.stationary or not time.start else [time.date(t + 1) for t in range(time.periods)]

    def _quantity(self, table: PeriodNodeArray, node: str, period: When, below: int) -> float:
        """Return a node's entry in a table of levels or reorder points, as a real quantity of the node's own item.

        A component's entries count finished products, so they are scaled by the units in each product. `below` is 0 for
        a level. It is 1 for a reorder point, which lies one component unit below a whole number of products.
        """
        arrays, j = self._solution.arrays, self._solution.arrays.number(node)
        products = table[self._solution.time.row(period), j] + below
        return float(to_quantity(products * arrays.supply.per_product[j] - below, arrays.unit))


def solution_of(plan: Plan) -> Solution:
    """Return the internal `Solution` of a plan, or raise InputError if the argument is not a `Plan`."""
    if not isinstance(plan, Plan):
        raise InputError(f"a Plan is needed, not a {type(plan).__name__}. Get one from solve, decompose or Plan.load.")
    return plan._solution
