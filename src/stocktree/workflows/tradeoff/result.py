"""`Tradeoff`, the result of `tradeoff`, with its tables and its printed form."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktree._support.parallel.jobs import Outcome
from stocktree._support.text import counted, money, percent, text_table
from stocktree.errors import InputError, choice
from stocktree.notices import Result
from stocktree.workflows.daily.run import MOST_SHOWN
from stocktree.workflows.tradeoff.settings import GROUPS
from stocktree.workflows.tradeoff.values import FURTHER_COSTS

_SUMS = ("stock_value", "lost_margin", "holding_cost", "ordering_cost", "mean_stock", "demand")
_FIGURES = ("stock_value", "fill_rate", "cost", "lost_margin", "service_reached", *_SUMS[2:])


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff(Result):
    """The result of `tradeoff`. Print it, or take its tables.

    The figures are long-run means at the demand of the coming periods. Costs, margins and demand are per period.

    - `stock_value` is the stock on hand at the end of a period, at purchase prices. `mean_stock` is the same in units.
    - `fill_rate` is the share of the `demand` that is met from stock, and `lost_margin` is the margin on the rest,
      whether that is lost or backordered.
    - `cost` is the `holding_cost` plus the `ordering_cost` of setups and transfers. It includes no shortage cost.
    - If any item has a shelf life, `cost` also includes the `waste_value`, which is the price and the `waste_cost` of
      what expires. With an express source it includes the `express_cost`, which is paid beyond the regular price.
    - `service_reached` is the share of periods without a shortage, averaged over items and stores. Packs and whole
      units may lift it above the `service_level` that was set, and limits may keep it below.
    - `stock_per_point` is the further stock value for each percentage point of fill rate, from the level before.

    Attributes:
        service_levels: The levels that were compared, in rising order.
        stock_budget: The stock budget, or None if there was none.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", items=folder / "items.csv", period="week", item="Tea")
        >>> result = st.tradeoff(folder / "network.csv", service_levels=[0.9, 0.99], **files)
        >>> result.to_frame(by="vendor")[["vendor", "service_level"]].values.tolist()
        [['Leaf & Pot', 0.9], ['Leaf & Pot', 0.99]]
    """

    service_levels: tuple[float, ...]
    stock_budget: float | None
    _figures: pd.DataFrame
    """A row for each item, tree and measured level. The column `is_chosen` marks the levels that fit the budget."""
    _outcomes: Mapping[str, Outcome]
    """The outcome of each item, whose value is its rows in a table of targets."""
    _period: str

    @property
    def errors(self) -> dict[str, str]:
        """The error of each item that failed. These items are in none of the figures."""
        return {item: outcome.error for item, outcome in self._outcomes.items() if outcome.error}

    @property
    def failed(self) -> int:
        """The number of items that failed."""
        return len(self.errors)

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """Return a row for each service level, for the whole catalogue or for each of its parts.

        Args:
            by: "vendor", "category" or "item". Items without a vendor or a category are grouped under "".

        Returns:
            The figures, with the levels in rising order.

        Raises:
            InputError: If `by` is none of these.
        """
        keys, rows = _keys(by), self._figures[self._figures["service_level"].isin(self.service_levels)]
        table = _totals(rows, [*keys, "service_level"])
        steps = (table.groupby(keys) if keys else table)[["stock_value", "fill_rate"]].diff()
        points = 100 * steps["fill_rate"].where(steps["fill_rate"] > 1e-6)
        return table.assign(stock_per_point=steps["stock_value"] / points)

    def chosen(self, by: str | None = "item") -> pd.DataFrame:
        """Return the figures at the levels that were chosen under the stock budget.

        Args:
            by: "item" for each item with its `service_level`, "vendor", "category", or None for one row of totals.

        Returns:
            The figures, with a row for each item or group.

        Raises:
            InputError: If there was no stock budget, or `by` is none of these.
        """
        if self.stock_budget is None:
            raise InputError("service levels are chosen only under a stock budget. Give a stock_budget.")
        rows = self._figures[self._figures["is_chosen"]]
        keys = ["item", "service_level"] if by == "item" else _keys(by)
        return _totals(rows, keys) if keys else _totals(rows, ["is_chosen"]).drop(columns="is_chosen")

    def targets(self) -> pd.DataFrame:
        """Return the chosen levels as the table that `orders` and `backtest` read as `targets`.

        Returns:
            A row for each `item` with its `service_level`. If another table gives a single store a shortage cost or
            a target, the item has a row for each store, under `name`.

        Raises:
            InputError: If there was no stock budget.
        """
        levels = self.chosen()[["item", "service_level"]].to_numpy()
        rows = [
            {"item": item, "name": "", "service_level": level} | row
            for item, level in levels
            for row in self._outcomes[item].value
        ]
        table = pd.DataFrame(rows)
        return table if table["name"].any() else table.drop(columns="name")

    @property
    def saving(self) -> float | None:
        """The share by which the chosen levels lose less margin than one common level with the same stock value.

        Waste and the extra cost of express orders count as lost margin.

        It is None without a stock budget, or if no common level has that stock value.
        """
        if self.stock_budget is None:
            return None
        figures = self._figures.assign(lost_margin=self._figures[["lost_margin", *FURTHER_COSTS]].sum(axis=1))
        common = _totals(figures, ["service_level"]).sort_values("stock_value")
        chosen = figures.loc[figures["is_chosen"], ["stock_value", "lost_margin"]].sum()
        # The loss falls about geometrically with the stock.
        logs = np.log(common["lost_margin"].clip(lower=1e-12))
        loss = np.exp(np.interp(chosen["stock_value"], common["stock_value"], logs, left=np.nan, right=np.nan))
        return float(1 - chosen["lost_margin"] / loss) if loss > 1e-9 else None

    def to_dict(self, by: str | None = None) -> dict[str, Any]:
        """Return the tables as a dictionary that can be written as strict JSON.

        Args:
            by: How to break the `rows` down, as in `to_frame`.

        Returns:
            The `rows` of `to_frame` and the `errors` by item. With a stock budget, `chosen` holds the totals, the
            `saving` and the `rows` of each item. Otherwise it is None.
        """
        chosen = None
        if self.stock_budget is not None:
            chosen = _records(self.chosen(None))[0] | {"saving": self.saving, "rows": _records(self.chosen())}
        rows = _records(self.to_frame(by))
        return {"format": 1, "rows": rows, "stock_budget": self.stock_budget, "chosen": chosen, "errors": self.errors}

    def to_text(self, by: str | None = None) -> str:
        """Return the printed form, which is what `str` gives.

        Args:
            by: Adds a table by "vendor", "category" or "item".

        Returns:
            The figures of each level, followed by the levels that were chosen under a stock budget.
        """
        items = counted(self._figures["item"].nunique(), "item")
        parts = [f"Service against money for {items}", *map(self._level_table, dict.fromkeys([None, by]))]
        if self.stock_budget is not None:
            total, rows = self.chosen(None).iloc[0], self.chosen().sort_values("stock_value", ascending=False)
            cells = [[row["item"], _level(row), *_cells(row)] for row in _records(rows)[:MOST_SHOWN]]
            parts.append(f"Under a stock budget of {money(self.stock_budget)}")
            parts.append(text_table(["Item", "Level", *self._titles], [*cells, ["All", "", *_cells(total)]]))
            if (saving := self.saving) and saving >= 0.005:
                parts.append(f"These levels lose {saving:.0%} less margin than one common level with the same stock.")
        return "\n\n".join(parts)

    @property
    def _titles(self) -> list[str]:
        """The printed titles of the figures that `_cells` gives."""
        return ["Reached", "Fill rate", "Stock value", f"Cost a {self._period}", f"Lost margin a {self._period}"]

    def _level_table(self, by: str | None) -> str:
        """Return the table of `to_frame` as text."""
        keys, cells = _keys(by), []
        for row in _records(self.to_frame(by)):
            per_point = "–" if row["stock_per_point"] is None else money(row["stock_per_point"])
            cells.append([*(row[key] or "(none)" for key in keys), _level(row), *_cells(row), per_point])
        return text_table([*map(str.capitalize, keys), "Level", *self._titles, "Stock per point"], cells)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        items, levels = counted(len(self._outcomes), "item"), counted(len(self.service_levels), "level")
        return f"<Tradeoff: {items}, {self.failed:,} failed, {levels}>"


def only_bad_input(result: Tradeoff) -> bool:
    """Return whether every error of the result is one that the user can correct."""
    return all(outcome.bad_input for outcome in result._outcomes.values() if outcome.error)


def _keys(by: str | None) -> list[str]:
    """Return the column that `by` names as a list, which is empty for None. Raise InputError if it is no group."""
    return [] if by is None else [choice("group", by, GROUPS)]


def _totals(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the figures added up for each value of the columns `keys`. Without any demand, both shares are 1."""
    further = [name for name in FURTHER_COSTS if rows[name].notna().any()]
    sums = rows.groupby(keys)[[*_SUMS, *further, "unmet", "stores", "stores_served"]].sum()
    sums["fill_rate"] = (1 - sums["unmet"] / sums["demand"]).fillna(1.0)
    sums["service_reached"] = (sums["stores_served"] / sums["stores"]).fillna(1.0)
    sums["cost"] = sums[["holding_cost", "ordering_cost", *further]].sum(axis=1)
    return sums[[*_FIGURES, *further]].reset_index()


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the table's rows as mappings of plain values, with None for NaN."""
    return list(json.loads(table.to_json(orient="records", double_precision=15)))


def _level(row: Mapping[str, Any]) -> str:
    """Return a row's service level as a percentage without needless decimals."""
    return f"{100 * row['service_level']:.10g}%"


def _cells(row: Any) -> list[str]:
    """Return a row's service, fill rate, stock value, cost and lost margin, formatted as table cells."""
    amounts = (money(round(row[key], 4)) for key in ("stock_value", "cost", "lost_margin"))
    return [percent(row["service_reached"]), percent(row["fill_rate"]), *amounts]
