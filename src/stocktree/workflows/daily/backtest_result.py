"""`Backtest`, the result of `backtest`, with its tables and its printed form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stocktree._support.text import counted, money, percent, quantity, text_table
from stocktree.model.transfers import Transfer, transfer_columns
from stocktree.workflows.daily.override_scores import COLUMNS, override_rows, overrides_verdict
from stocktree.workflows.daily.run import MOST_SHOWN, ByItem
from stocktree.workflows.daily.scores import ERRORS, WASTE_AND_EXPRESS

_TEST_COLUMNS = (
    *("name", "policy", "cost", "service_level", "fill_rate", "mean_stock", *WASTE_AND_EXPRESS),
    *("demand", "periods", "target", "missed", *ERRORS),
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(ByItem):
    """The result of `backtest`. Print it, or pass it to `write_report`.

    The table has a row for each item, policy and node.

    - `item` (if there are several) and `name` identify the node.
    - `policy` is "orders", "static" or "cover". With lanes or a budget it is "orders" or "padded".
    - `cost` and `mean_stock` are averages per period. A lane's costs are shared among its nodes by quantity.
    - `service_level` is the share of a store's `periods` without a shortage, and `fill_rate` is the share of its
      `demand` that was met from stock.
    - `missed` says whether the store fell short of its `target` by more than chance explains.
    - `forecast_error` and `forecast_bias` are the absolute and the signed errors of the forecast one period ahead, as
      shares of the demand. Only the policy "orders" has them.
    - `naive_error` and `naive_bias` are the same figures for a forecast that repeats the last period, or with daily
      sales the same day of the last week.
    - If any item has a shelf life, `mean_waste` is the quantity that expires in a period, and `waste_value` is its
      price and its `waste_cost`. If any has an express source, `mean_express` is the quantity ordered from there in a
      period. `cost` includes the `waste_value`, and what express orders cost beyond the regular price.
    - `error` and `notes` hold the item's error and the messages of its notices.

    Attributes:
        periods: The number of periods that were tested.
        cover: The safety stock of the policy "cover", in periods of sales.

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
        rows = self._run.rows(_TEST_COLUMNS)
        unused = set(WASTE_AND_EXPRESS).difference(_further_figures(rows))
        return [{key: value for key, value in row.items() if key not in unused} for row in rows]

    def to_frame(self) -> pd.DataFrame:
        """Return the table, with a row for each item, policy and node."""
        return pd.DataFrame(self.rows)

    def summary(self) -> pd.DataFrame:
        """Return a row for each policy, with its cost per period, service level, fill rate and stock over all nodes."""
        return pd.DataFrame([{"policy": policy, **figures} for policy, figures in policy_totals(self.rows).items()])

    def decisions(self) -> pd.DataFrame:
        """Return a row for each item, period and node, with the stock that the policy "orders" saw and what it sent.

        With a `transfer_cost` the rows also have the transfer columns of `Orders`. With a shelf life they have
        `life_left` and `life_in_transit`, as `Rationer.decide` takes them, and with an express source `express`.
        """
        calendar, rows = self._run.calendar, []
        for item, result in self._run.results().items():
            for t, made in enumerate(result.decisions, result.chart.first):
                when = {"item": item, "period": t + 1, "date": calendar.date(t)}
                moves = [Transfer(sender, taker, given) for (sender, taker), given in made.get("transfers", {}).items()]
                for name, sent in made["shipments"].items():
                    found = {"on_hand": made["on_hand"][name], "in_transit": made["in_transit"].get(name, [])}
                    moved = transfer_columns(moves, name) if "transfers" in made else {}
                    found |= {"life_left": made["life_left"].get(name, {})} if "life_left" in made else {}
                    if "life_in_transit" in made:
                        found["life_in_transit"] = made["life_in_transit"].get(name, [])
                    moved |= {"express": made["express"].get(name, 0.0)} if "express" in made else {}
                    rows.append({**when, "name": name, **found, "quantity": sent, **moved})
        return pd.DataFrame(rows)

    def overrides(self) -> pd.DataFrame:
        """Return a row for each item and each override of its forecast in the tested periods.

        After the override's own columns come the totals over the stores and periods that it covers: the `sales`,
        `forecast_with` and `forecast_without` overrides, and the absolute errors `error_with` and `error_without`.
        `improved` says whether the error fell. The forecasts are those for one period ahead.
        """
        return pd.DataFrame(override_rows(self._run), columns=list(COLUMNS))

    def to_dict(self) -> dict[str, Any]:
        """Return the totals and the table as a dictionary that can be written as strict JSON."""
        rows, overrides = self.rows, override_rows(self._run)
        whole = {"format": 1, "periods": self.periods, "cover": self.cover, "totals": policy_totals(rows), "rows": rows}
        return whole | ({"overrides": overrides} if overrides else {})

    def __str__(self) -> str:
        run, rows = self._run, self.rows
        word, calendar = run.calendar.length or "period", run.calendar
        lines = [[policy_title(self, policy), *total_cells(total)] for policy, total in policy_totals(rows).items()]
        parts = [
            f"Backtest of {counted(self.periods, word)}, from {calendar.name(calendar.size - self.periods)}",
            text_table(["Policy", f"Cost a {word}", "Service", "Fill rate", "Mean stock"], lines),
        ]
        header, lines = waste_and_express_table(self, rows)
        parts += [text_table(header, lines)] if lines else []
        stores = [row for row in rows if row["policy"] == "orders" and row["periods"]]
        missed = sorted((row for row in stores if row["missed"]), key=lambda row: row["service_level"])
        cells = [
            [f"{row['item']} at {row['name']}" if run.several else row["name"], *service_cells(row)]
            for row in (missed if run.several else stores)[:MOST_SHOWN]
        ]
        if cells:
            parts.append(text_table(["Store", "Target", "Service", "Fill rate", "Mean stock"], cells))
        parts.append(f"{len(missed):,} of {counted(len(stores), 'store')} missed their target by more than chance.")
        parts += filter(None, [accuracy_of(rows), overrides_verdict(override_rows(run))])
        return "\n\n".join(parts)


def _further_figures(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the names of the figures on waste and express orders that any of the rows has."""
    return [key for key in WASTE_AND_EXPRESS if any(row.get(key) is not None for row in rows)]


def waste_and_express_table(test: Backtest, rows: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """Return the header and lines of each policy's waste and express orders, with no lines if there can be neither."""
    word, keys = test._run.calendar.length or "period", _further_figures(rows)
    titles = dict(zip(WASTE_AND_EXPRESS, (f"Waste a {word}", "Its cost", f"Express a {word}"), strict=True))
    lines = []
    for policy, total in policy_totals(rows).items() if keys else ():
        figures = [(key, total[key] or 0.0) for key in keys]
        cells = [money(figure) if key == "waste_value" else quantity(figure, 1) for key, figure in figures]
        lines.append([policy_title(test, policy), *cells])
    return ["Policy", *(titles[key] for key in keys)], lines


def accuracy_of(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return two sentences that compare the forecast's errors with a naive forecast's, or "" if nothing was sold."""
    scored = [row for row in rows if row["forecast_error"] is not None]
    if not scored:
        return ""
    sold = sum(row["demand"] for row in scored)
    error, bias, naive_error, naive_bias = (sum(row[key] * row["demand"] for row in scored) / sold for key in ERRORS)
    return (
        f"A period ahead, the forecast is off by {error:.1%} of the sales, with a bias of {bias:+.1%}. "
        f"A naive one is off by {naive_error:.1%}, with a bias of {naive_bias:+.1%}."
    )


def service_cells(row: Mapping[str, Any]) -> list[str]:
    """Return a row's target, service level, fill rate and mean stock, formatted as table cells."""
    return [*(percent(row[key]) for key in ("target", "service_level", "fill_rate")), quantity(row["mean_stock"], 1)]


def policy_title(test: Backtest, policy: str) -> str:
    """Return the title under which a policy is shown, such as "7 days of cover"."""
    word = test._run.calendar.length or "period"
    cover = f"{test.cover:g} {word}{'' if test.cover == 1 else 's'} of cover"
    titles = {"orders": "stocktree orders", "static": "Static plan", "padded": "Each item alone, padded"}
    return cover if policy == "cover" else titles[policy]


def total_cells(total: Mapping[str, Any]) -> list[str]:
    """Return a policy's total cost, service level, fill rate and mean stock, formatted as table cells."""
    return [
        money(total["cost"]),
        percent(total["service_level"]),
        percent(total["fill_rate"]),
        quantity(total["mean_stock"], 1),
    ]


def policy_totals(rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, float | None]]:
    """Return each policy's cost, service level, fill rate and mean stock over all rows without an error.

    Service levels are weighted by periods, and fill rates by demand. The rest is summed, as are any figures on waste
    and express orders.
    """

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
            **{key: sum(row[key] or 0.0 for row in some) for key in _further_figures(some)},
        }
        for policy, some in by_policy.items()
    }
