"""`Placement`, the result of `place_safety_stock`, with its tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.text import money, quantity, text_table
from stocktree.notices import Result
from stocktree.placement.chain import SupplyChain, arrays_of
from stocktree.placement.what_if import costs_by_wait, savings_by_stage

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False)
class Placement(Result):
    """Where a supply chain holds its safety stock, from `place_safety_stock`. Print it, or pass it to `write_report`.

    Attributes:
        chain: The supply chain.
        service_times: The periods within which each stage serves its customers, by its name.
        cost: The holding cost of all safety stock, over the time for which the `holding_rate` is given.
        lower_bound: A cost that no placement can beat.
        optimal: Whether the placement is proved to be the best.
        method: "tree" for the dynamic program, or "milp" for the general method.

    Example:
        >>> placed = st.place_safety_stock(st.SupplyChain.load(st.example_path("power_tools")))
        >>> placed.optimal, placed.gap
        (True, 0.0)
    """

    chain: SupplyChain
    service_times: Mapping[str, int]
    cost: float
    lower_bound: float
    optimal: bool
    method: str

    @property
    def gap(self) -> float:
        """The most by which the cost can exceed the optimum, as a share of the cost."""
        return 1 - self.lower_bound / self.cost if self.cost else 0.0

    @property
    def guarantee(self) -> str:
        """A sentence on the cost, and on how far from the optimum it can be."""
        if self.optimal:
            return f"The safety stock costs {money(self.cost)}, and no placement costs less."
        return (
            f"The safety stock costs {money(self.cost)}. No placement costs less than {money(self.lower_bound)}, so "
            f"at most {self.gap:.2%} of the cost could be saved."
        )

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table of `to_frame` as a list of mappings."""
        arrays, service = arrays_of(self.chain), self._service_times()
        problem, stages = arrays.problem(), arrays.stages
        inbound = problem.inbound_times(service)
        net = inbound + arrays.time - service
        safety = problem.safety_stocks(np.arange(arrays.size), net)
        pipeline = arrays.mean_demand * [stage.lead_time for stage in stages]
        columns = {
            "inbound_time": inbound,
            "service_time": service,
            "net_time": net.clip(min=0),
            "safety_stock": safety,
            "base_stock": arrays.mean_demand * net.clip(min=0) + safety,
            "pipeline_stock": pipeline,
            "unit_value": arrays.unit_value,
            "cost": arrays.holding_cost * safety,
            "pipeline_cost": arrays.pipeline_cost * pipeline,
        }
        listed = {name: column.tolist() for name, column in columns.items()}
        return [
            {"name": stage.name, "lead_time": stage.lead_time} | {name: column[j] for name, column in listed.items()}
            for stage in self.chain
            for j in [arrays.index[stage.name]]
        ]

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each stage, in the chain's order.

        - `inbound_time` is the longest `service_time` of the stage's suppliers.
        - `net_time` is the net replenishment time, which the stock must cover: the inbound time and the `lead_time`,
          with any wait for a review, less the service time.
        - `safety_stock` is in units, and `cost` is that of holding it. `unit_value` includes the inputs.
        - `base_stock` is the mean demand over the net time, plus the safety stock.
        - `pipeline_stock` is the mean work in progress, which no placement changes. `pipeline_cost` values it midway
          between the inputs and the finished unit.
        """
        import pandas as pd

        return pd.DataFrame(self.rows)

    def wait_costs(self, waits: Iterable[int] | None = None, *, time_limit: float | None = 60) -> "pd.DataFrame":
        """Return how the cost falls if all customers accept a longer wait.

        Args:
            waits: The periods to add to the `max_service_time` of each stage with demand. A fixed `service_time`
                stays. By default up to 11 waits are tried, from 0 to the one after which nothing more is saved.
            time_limit: The most seconds for all waits together.

        Returns:
            A row for each `extra_wait`, with the best `cost` found, its `lower_bound`, and the `saving`.

        Raises:
            InputError: If a wait is not a whole number of 0 or more.
        """
        import pandas as pd

        rows = costs_by_wait(self.chain, self.service_times, (self.cost, self.lower_bound), waits, time_limit)
        frame = pd.DataFrame(rows, columns=["extra_wait", "cost", "lower_bound"])
        return frame.assign(saving=self.cost - frame["cost"])

    def lead_time_savings(self, periods: int = 1) -> "pd.DataFrame":
        """Return what each stage would save if its lead time alone were shorter, from the largest saving down.

        On a tree the savings are exact. On other networks they can be reached, and a new search may find more.

        Args:
            periods: The periods by which to shorten a lead time, as far as it goes.

        Returns:
            A row for each stage with a lead time: its `name`, the `periods`, the `safety_stock_saving` after the stock
            is placed again, the `pipeline_saving`, and their sum as `saving`.

        Raises:
            InputError: If `periods` is not a whole number of 1 or more.
        """
        import pandas as pd

        arrays = arrays_of(self.chain)
        shortened = np.minimum([stage.lead_time for stage in arrays.stages], check.whole("periods", periods, 1, 1e6))
        safety = savings_by_stage(self.chain, self._service_times(), shortened, self.optimal)
        pipeline = arrays.pipeline_cost * arrays.mean_demand * shortened
        savings = {"safety_stock_saving": safety, "pipeline_saving": pipeline, "saving": safety + pipeline}
        frame = pd.DataFrame({"name": list(arrays.index), "periods": shortened, **savings})
        return frame[shortened > 0].sort_values("saving", ascending=False, kind="stable", ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the cost, the bound and the rows of the `stages` for strict JSON."""
        names = ("cost", "lower_bound", "gap", "optimal", "method")
        return {name: getattr(self, name) for name in names} | {"stages": self.rows}

    def _service_times(self) -> Array:
        """Return the service times in the order of the chain's arrays."""
        return np.array([self.service_times[name] for name in arrays_of(self.chain).index])

    def __str__(self) -> str:
        rows, note = self.rows, []
        if len(rows) > _MOST_SHOWN:
            rows = sorted(rows, key=lambda row: -row["cost"])[:_MOST_SHOWN]
            note = [f"These are the {_MOST_SHOWN} costliest of {len(self.chain):,} stages."]
        counts = ("lead_time", "service_time", "net_time", "safety_stock", "pipeline_stock")
        cells = [[row["name"], *(quantity(row[key], 1) for key in counts), f"{row['cost']:,.2f}"] for row in rows]
        header = ["Stage", *(key.replace("_", " ").capitalize() for key in counts), "Cost"]
        return "\n\n".join([text_table(header, cells), *note, self.guarantee])

    def __repr__(self) -> str:
        return f"<Placement: cost {money(self.cost)}, gap {self.gap:.2%}>"
