"""The plan that `solve` returns for a catalogue."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from stocktree._support.aliases import PathLike, Progress
from stocktree._support.atomic import replacing
from stocktree._support.text import counted, estimate, level_word, money, percent, quantity, text_table
from stocktree.errors import InputError
from stocktree.model.catalogue import Catalogue
from stocktree.notices import Result
from stocktree.policy.plan.plan import Plan
from stocktree.solvers.catalogue import archive
from stocktree.solvers.catalogue.policy import SharedPolicy
from stocktree.solvers.catalogue.rationer import CatalogueRationer
from stocktree.solvers.catalogue.simulation import CatalogueSimulation, simulate_catalogue

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False)
class CataloguePlan(Result):
    """A plan for a catalogue, which decides when each lane gets an order and which items fill the order.

    Get one from `solve` or `CataloguePlan.load`, and pass it to `simulate` or to a `Rationer`.

    Attributes:
        cost: The simulated cost per period of all items and lanes.
        cost_error: The half-width of the cost's 95% confidence interval.
        lower_bound: A cost that no policy can beat in expectation, or None if no bound is proved.

    Example:
        >>> plan = st.solve(st.load(st.example_path("one_vendor")), effort=0)
        >>> plan.save("acme.plan")
        >>> st.CataloguePlan.load("acme.plan").cost == plan.cost > plan.lower_bound
        True
    """

    _policy: SharedPolicy
    cost: float
    cost_error: float
    lower_bound: float | None

    @property
    def catalogue(self) -> Catalogue:
        """The catalogue for which the plan was made."""
        return self._policy.catalogue

    @property
    def items(self) -> Mapping[str, Plan]:
        """The plan of each item, by name. An item's plan decides the shipments to its nodes that are on no lane."""
        return MappingProxyType(self._policy.plans)

    @property
    def gap(self) -> float | None:
        """The relative gap, cost / lower_bound - 1, or None if the bound is missing or 0."""
        return self.cost / self.lower_bound - 1 if self.lower_bound else None

    @property
    def optimal(self) -> bool:
        """Whether the plan is proved optimal. A plan with items on lanes never is."""
        return all(plan.optimal for plan in self.items.values())

    @property
    def guarantee(self) -> str:
        """A statement in plain words of what is proved about the plan's cost and orders."""
        if self.optimal:
            return "No item is on a lane, and each one's plan is optimal."
        kept = "Every order keeps to its lane's terms and its item's rules. The cost is simulated"
        if any(node.fill_rate or node.service_level for tree in self.catalogue.items.values() for node in tree):
            if self._policy.targets_checked:
                kept = f"Service targets were checked by simulation, and a notice named any that is missed. {kept}"
            else:
                kept = f"This plan was saved before service targets were checked on lanes, so solve it again. {kept}"
        if self.gap is None:
            return f"{kept}, and no lower bound is proved."
        return (
            f"{kept}, and is at most {percent(max(self.gap, 0.0))} above the optimum, within its error. The bound "
            "leaves out minimums and limits, so the optimum may be much nearer."
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each item and node.

        `lane` is the source of the node's lane, `cycle` is the mean number of periods between that lane's orders, and
        `level` is the position that an order aims at.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    def to_dict(self) -> dict[str, Any]:
        """Return the cost, bound, gap, guarantee and levels as a dictionary for strict JSON."""
        levels = [row | {"level": level_word(row["level"])} for row in self._rows()]
        return {"format": 1, **self._figures(), "gap": self.gap, "guarantee": self.guarantee, "levels": levels}

    def save(self, path: PathLike) -> None:
        """Write the plan to a file, which is replaced only once the new content is complete.

        Args:
            path: The file to write.

        Raises:
            InputError: If the file cannot be written.
        """
        with replacing(path) as scratch, scratch.open("wb") as file:
            archive.write(file, self._policy, self._figures())

    @classmethod
    def load(cls, path: PathLike) -> "CataloguePlan":
        """Open a saved plan.

        Args:
            path: A file from `save` or `stocktree solve --save`.

        Returns:
            The plan.

        Raises:
            InputError: If the file is missing, damaged, not a catalogue's plan, or from a newer release.
        """
        policy, figures = archive.read(path)
        return cls(policy, **figures)

    def __str__(self) -> str:
        rows = self._rows()
        cells = [
            [
                row["item"],
                row["node"],
                row["lane"] or "–",
                quantity(row["cycle"], 1) if row["lane"] else "–",
                quantity(row["level"]),
            ]
            for row in rows[:_MOST_SHOWN]
        ]
        parts = [text_table(["Item", "Node", "Lane from", "Cycle", "Level"], cells)]
        if len(rows) > _MOST_SHOWN:
            parts.append(f"Shown: {_MOST_SHOWN} of {len(rows):,} rows. to_frame() gives all.")
        bound = [["Lower bound", money(self.lower_bound)]] if self.lower_bound is not None else []
        return "\n\n".join([*parts, text_table(["Cost", estimate(self.cost, self.cost_error)], bound), self.guarantee])

    def __repr__(self) -> str:
        return f"<CataloguePlan for {counted(len(self.items), 'item')}: cost {estimate(self.cost, self.cost_error)}>"

    def _rationer(self, method: str, priority: object, time_limit: float | None) -> CatalogueRationer:
        """Return the rationer that `Rationer(plan)` gives for a catalogue. Raise InputError if a priority is given."""
        if priority:
            raise InputError("a catalogue's stock is shared by its cost curves alone. Leave priority out.")
        return CatalogueRationer(self._policy, method, time_limit)

    def _simulate(
        self, seed: int, replications: int | None, periods: int | None, progress: Progress | None
    ) -> CatalogueSimulation:
        """Simulate the plan on random demand and return the result. `simulate` calls this for a catalogue's plan."""
        return simulate_catalogue(self._policy, seed, replications, periods, progress)

    def _figures(self) -> dict[str, Any]:
        """Return the cost, its half-width and the lower bound, by field name."""
        return {"cost": self.cost, "cost_error": self.cost_error, "lower_bound": self.lower_bound}

    def _rows(self) -> list[dict[str, Any]]:
        """Return a dictionary for each item and node, with its lane, order cycle and level in the first period.

        A node that is on no lane has None for the lane and the cycle.
        """
        rows = {
            (item, node.name): {
                "item": item,
                "node": node.name,
                "lane": None,
                "cycle": None,
                "level": plan.order_up_to(node.name),
            }
            for item, plan in self.items.items()
            for node in plan.network
        }
        if joint := self._policy.joint:
            for route, tables in zip(joint.routes, self._policy.tables[0], strict=True):
                for node, line in zip(route.nodes, tables.lines, strict=True):
                    level, cycle = round(float(line.target * line.units), 9), float(tables.terms["cycle"][0])
                    rows[joint.label(node)] |= {"lane": route.lane.source, "cycle": cycle, "level": level}
        return list(rows.values())
