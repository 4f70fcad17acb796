"""What `orders` and `backtest` answer."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stocktree.base.text import level_word, money, percent, quantity, text_table
from stocktree.calendars.periods import Calendar
from stocktree.replenishment.run import Run

ORDER_COLUMNS = (
    *("name", "supplier", "quantity", "forecast", "safety_stock", "position", "level"),
    *("requested", "supplier_short", "runs_out_in", "held_up_by", "order_day", "surplus"),
)
_TEST_COLUMNS = (
    *("name", "policy", "cost", "service_level", "fill_rate", "mean_stock"),
    *("demand", "periods", "target", "missed"),
)
_MOST_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class _ByItem:
    _run: Run

    @property
    def failed(self) -> int:
        """How many items have a row with an error, and nothing else."""
        return sum(bool(outcome.error) for outcome in self._run.outcomes.values())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self._run.outcomes):,} items, {self.failed:,} failed>"


def run_of(result: _ByItem) -> Run:
    return result._run


@dataclass(frozen=True, eq=False, repr=False)
class Orders(_ByItem):
    """Today's orders, from `orders`. Print them, or pass them to `write_report`.

    A row has `item` if there are several, `name`, `supplier`, and the `quantity` to send, or at the root to buy.
    Its reasons count the node together with all below it: `forecast` is the demand until the next order can reach
    the customers, `safety_stock` what is kept beyond that, `level` the two together with any lot, `position` what
    is there or on its way, and `requested` the difference as the node's ordering rule rounds it.
    `supplier_short` says whether the supplier could not send that much.
    `runs_out_in` is the period, with today as 1, in which a store is expected to have no stock
    left although today's shipment is made. `held_up_by` is the component that an assembly lacks, and `order_day`
    whether the node may order today. `surplus` is what the node holds beyond its needs, which its supplier does not
    count as cover. `error` and `notes` are the item's.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> today = st.orders(folder / "network.csv", stock=folder / "stock.csv", **files)
        >>> str(today.date), today.failed
        ('2026-01-05', 0)
    """

    @property
    def date(self) -> datetime.date | None:
        """The first day of the period that the orders are for, if the history has dates."""
        return self._run.calendar.date(self._run.calendar.size)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table as a list of mappings."""
        dated = {"date": str(self.date)} if self.date else {}
        return [row | dated for row in self._run.rows(ORDER_COLUMNS)]

    def to_frame(self) -> pd.DataFrame:
        """A row for each item and node."""
        return pd.DataFrame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The table as strict JSON holds it, with "none" and "all" for those levels."""
        rows = [{k: level_word(v) if isinstance(v, float) else v for k, v in row.items()} for row in self.rows]
        return {"format": 1, "date": self.date and str(self.date), "period": self._run.calendar.length, "orders": rows}

    def __str__(self) -> str:
        run = self._run
        good = [row for row in self.rows if not row["error"]]
        labels = ["Item"] if run.several else []
        lines = [
            [
                *([row["item"]] if run.several else []),
                row["name"],
                row["supplier"] or "(buy)",
                quantity(row["quantity"] if row["order_day"] else math.nan, 1),
                quantity(row["forecast"], 1),
                quantity(math.nan if row["safety_stock"] is None else row["safety_stock"], 1),
                *(quantity(row[key]) for key in ("position", "level")),
                warning_of(row, run.calendar),
            ]
            for row in good[:_MOST_SHOWN]
        ]
        header = [*labels, "Node", "From", "Quantity", "Forecast", "Safety stock", "Position", "Level", "Watch"]
        parts = [f"Orders for {run.calendar.name(run.calendar.size)}", text_table(header, lines)]
        if len(good) > _MOST_SHOWN:
            parts.append(f"Shown: {_MOST_SHOWN} of {len(good):,} rows. --out, --json and to_frame() give all.")
        if not all(row["order_day"] for row in good):
            parts.append("A node without a quantity has no order day today.")
        if any(map(has_notable_surplus, good)):
            parts.append("A surplus can serve no other node, so its suppliers order as if it were not there.")
        parts.append(
            "The levels rest on the forecast and its past errors. `stocktree backtest` shows what they have achieved."
        )
        return "\n\n".join(parts)


def has_notable_surplus(row: Mapping[str, Any]) -> bool:
    """Levels move a little from day to day, so a few units above one are no news."""
    return bool(row["surplus"] > 0.5 * max(row["level"], 0.0))


def warning_of(row: Mapping[str, Any], calendar: Calendar) -> str:
    warnings = []
    if row["supplier_short"]:
        warnings.append(f"held up by {row['held_up_by']}" if row["held_up_by"] else "supplier short")
    if row["runs_out_in"]:
        period = calendar.size + row["runs_out_in"] - 1
        warnings.append(f"runs out {calendar.date(period) or 'in ' + calendar.name(period)}")
    if has_notable_surplus(row):
        warnings.append(f"surplus {quantity(row['surplus'])}")
    return ", ".join(warnings)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(_ByItem):
    """What `backtest` found. Print it, or pass it to `write_report`.

    A row has `item` if there are several, `name`, and a `policy`: "orders", "static" or "cover". `cost` and
    `mean_stock` are a period's. A store's `service_level` and `fill_rate` are over its `periods` and its `demand`,
    and `missed` says whether it fell short of its `target` by more than chance. `error` and `notes` are the item's.

    Attributes:
        periods: How many were tested.
        cover: The periods of safety stock under the rule of cover.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> past = st.backtest(folder / "network.csv", periods=4, **files)
        >>> len(past.to_frame()), len(past.decisions())
        (21, 28)
    """

    periods: int
    cover: float

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table as a list of mappings."""
        return self._run.rows(_TEST_COLUMNS)

    def to_frame(self) -> pd.DataFrame:
        """A row for each item, policy and node."""
        return pd.DataFrame(self.rows)

    def summary(self) -> pd.DataFrame:
        """A row for each policy: its cost a period, service, fill rate and stock, over all items and nodes."""
        return pd.DataFrame([{"policy": policy, **figures} for policy, figures in policy_totals(self.rows).items()])

    def decisions(self) -> pd.DataFrame:
        """A row for each item, period and node: the stock that the policy "orders" found, and what it sent."""
        calendar, rows = self._run.calendar, []
        for item, outcome in self._run.outcomes.items():
            for t, made in enumerate(outcome.value.decisions, outcome.value.chart.first) if outcome.value else ():
                when = {"item": item, "period": t + 1, "date": calendar.date(t)}
                for name, sent in made["shipments"].items():
                    found = {"on_hand": made["on_hand"][name], "in_transit": made["in_transit"].get(name, [])}
                    rows.append({**when, "name": name, **found, "quantity": sent})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """The totals and the table, as strict JSON holds them."""
        rows = self.rows
        return {"format": 1, "periods": self.periods, "cover": self.cover, "totals": policy_totals(rows), "rows": rows}

    def __str__(self) -> str:
        run, rows = self._run, self.rows
        word, calendar = run.calendar.length or "period", run.calendar
        lines = [[policy_title(self, policy), *total_cells(total)] for policy, total in policy_totals(rows).items()]
        parts = [
            f"Backtest of {self.periods} {word}s, from {calendar.name(calendar.size - self.periods)}",
            text_table(["Policy", f"Cost a {word}", "Service", "Fill rate", "Mean stock"], lines),
        ]
        stores = [row for row in rows if row["policy"] == "orders" and row["periods"]]
        missed = sorted((row for row in stores if row["missed"]), key=lambda row: row["service_level"])
        shown = missed if run.several else stores
        if shown:
            parts.append(
                text_table(
                    ["Store", "Target", "Service", "Fill rate", "Mean stock"],
                    list(map(_store_cells, shown[:_MOST_SHOWN])),
                )
            )
        parts.append(f"{len(missed):,} of {len(stores):,} stores missed their target by more than chance.")
        return "\n\n".join(parts)


def _store_cells(row: Mapping[str, Any]) -> list[str]:
    name = f"{row['item']} at {row['name']}" if "item" in row else row["name"]
    return [
        name,
        *(percent(row[key]) for key in ("target", "service_level", "fill_rate")),
        quantity(row["mean_stock"], 1),
    ]


def policy_title(test: Backtest, policy: str) -> str:
    word = test._run.calendar.length or "period"
    cover = f"{test.cover:g} {word}{'' if test.cover == 1 else 's'} of cover"
    return {"orders": "stocktree orders", "static": "Static plan", "cover": cover}[policy]


def total_cells(total: Mapping[str, Any]) -> list[str]:
    return [
        money(total["cost"]),
        percent(total["service_level"]),
        percent(total["fill_rate"]),
        quantity(total["mean_stock"], 1),
    ]


def policy_totals(rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, float | None]]:
    def weighted(some: list[Mapping[str, Any]], figure: str, weight: str) -> float | None:
        total = sum(row[weight] for row in some)
        return sum(row[figure] * row[weight] for row in some if row[weight]) / total if total else None

    by_policy: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        if not row["error"]:
            by_policy.setdefault(row["policy"], []).append(row)
    return {
        policy: {
            "cost": sum(row["cost"] for row in some),
            "service_level": weighted(some, "service_level", "periods"),
            "fill_rate": weighted(some, "fill_rate", "demand"),
            "mean_stock": sum(row["mean_stock"] for row in some),
        }
        for policy, some in by_policy.items()
    }
