"""What `decompose` and `solve` return."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from stocktree.aliases import Array, PathLike
from stocktree.atomic import replacing
from stocktree.decomposition.recursion import Decomposition, decompose_layout
from stocktree.errors import InputError, quietly
from stocktree.plan import archive, display, levels, summary
from stocktree.plan.curve import Curve, curve_of
from stocktree.plan.policy import Policy
from stocktree.plan.summary import Assessment
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.problem.units import to_quantity
from stocktree.text import level_word

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Echelon levels for every node and period, with a lower bound and, once evaluated, a cost.

    Costs are totals over the horizon, or averages a period in the long run.
    """

    _layout: Layout
    _policy: Policy
    _known: Assessment
    _solved: Decomposition | None = None

    @property
    def network(self) -> Network:
        """The network, with any fill-rate target replaced by the backorder cost that meets it."""
        return self._layout.network

    @property
    def lower_bound(self) -> float | None:
        """No policy has a lower expected cost. None where a loss at a supplier voids the bound."""
        return self._known.lower_bound

    @property
    def cost(self) -> float | None:
        """The expected cost of following this plan. None if it has not been evaluated."""
        return self._known.cost

    @property
    def cost_error(self) -> float | None:
        """The 95% half-width of `cost`; 0 when the cost is exact."""
        return self._known.cost_error

    @property
    def gap(self) -> float | None:
        """cost / lower_bound - 1. None without both, or if the bound is 0 and the cost is not."""
        return self._known.gap

    @property
    def optimal(self) -> bool:
        """Whether the plan is proved optimal."""
        return self._known.optimal

    @property
    def guarantee(self) -> str:
        """What is guaranteed, in plain words."""
        return summary.guarantee(self._layout, self._known)

    @property
    def fill_rate(self) -> Mapping[str, float]:
        """The share of each node's demand met at once, if the plan has been simulated."""
        return MappingProxyType(self._known.fill_rate)

    @property
    def service_level(self) -> Mapping[str, float]:
        """The share of periods that each node ends without backorders, if the plan has been simulated."""
        return MappingProxyType(self._known.service_level)

    def order_up_to(self, node: str, period: int = 1) -> float:
        """The echelon level S: -inf for "none" and inf for "all"."""
        level = self._policy.level[self._layout.row(period), self._layout.number(node)]
        return float(to_quantity(level, self._layout.unit))

    def reorder_point(self, node: str, period: int = 1) -> float:
        """The highest echelon position s at which the node orders. Without a setup cost, a unit below S."""
        row, j = self._layout.row(period), self._layout.number(node)
        return float(to_quantity(self._policy.level[row, j] - 1 if j else self._policy.reorder[row], self._layout.unit))

    def cost_curve(self, node: str, period: int = 1) -> Curve:
        """G: the cost of bringing the node's echelon position to each value. Its minimum is at the level."""
        row, j = self._layout.row(period), self._layout.number(node)
        return curve_of(self._policy.curve(j, row), self._layout.unit, self._policy.shift[row, j])

    def penalty_curve(self, node: str, period: int = 1) -> Curve:
        """Λ of the decomposition: what is lost at and below the node, at each value of its echelon stock."""
        penalty = self._decomposition.penalty(self._layout.number(node))
        return curve_of(penalty.row(self._layout.row(period)), self._layout.unit)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node and period, with echelon and local levels, reorder points and safety stock."""
        import pandas as pd

        layout = self._layout
        columns: dict[str, Any] = {
            "node": np.repeat(np.array(layout.names, object), layout.periods),
            "period": np.tile(np.arange(1, layout.periods + 1), layout.size),
        }
        return pd.DataFrame(columns | {name: values.T.ravel() for name, values in self._columns.items()})

    def to_dict(self) -> dict[str, Any]:
        """The levels and figures as strict JSON holds them, with "none" and "all" for those levels."""
        known, nodes = self._known, {}
        for j, name in enumerate(self._layout.names):
            entry: dict[str, Any] = {key: list(map(level_word, by[:, j].tolist())) for key, by in self._columns.items()}
            reached = {"fill_rate": known.fill_rate, "service_level": known.service_level, "regret": known.regret}
            nodes[name] = entry | {key: by_node[name] for key, by_node in reached.items() if name in by_node}
        figures = {
            key: getattr(self, key) for key in ("optimal", "lower_bound", "cost", "cost_error", "gap", "guarantee")
        }
        return {"format": 1, "horizon": self.network.horizon, **figures, "nodes": nodes}

    def save(self, path: PathLike) -> None:
        """Write the network and all that rationing needs to one file, atomically."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            self._write(file)

    @classmethod
    def load(cls, path: PathLike) -> "Plan":
        return cls(*archive.read(path))

    def __str__(self) -> str:
        return display.as_text(self._layout, self._known, self._columns)

    def __repr__(self) -> str:
        figures = ", ".join(f"{label.lower()} {value}" for label, value in self._figures())
        return f"<Plan for {self._layout.size} nodes: {figures}>"

    def _repr_html_(self) -> str:
        return display.as_html(self._layout, self._known, self._columns)

    @cached_property
    def _decomposition(self) -> Decomposition:
        """The paper's recursion for this network. A loaded plan solves it again when it is needed."""
        with quietly():
            return self._solved or decompose_layout(self._layout)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        return levels.level_columns(self._decomposition.flows, self._policy)

    def _write(self, file: IO[bytes]) -> None:
        archive.write(file, self._layout, self._policy, self._known)

    def _with(self, policy: Policy | None = None, **known: Any) -> "Plan":
        return Plan(self._layout, policy or self._policy, replace(self._known, **known), self._solved)

    def _figures(self) -> list[tuple[str, str]]:
        return summary.figures(self._layout, self._known)


def require_plan(plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"a Plan is needed, not a {type(plan).__name__}. Get one from solve, decompose or Plan.load.")
