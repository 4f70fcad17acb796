"""The money at stake in today's orders: its totals, and the exceptions, grouped by cause and ranked by value.

An item without a price is counted in units, which are never added to money.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from stocktree._support.text import quantity
from stocktree.workflows.daily.purchases import purchase_orders
from stocktree.workflows.daily.run import ExceptionRow, Run
from stocktree.workflows.daily.stakes import AT_RISK, EXCESS

COLUMNS = ("rank", "cause", "place", "item", "name", "measure", "units", "value", "valued_at", "detail")
FAILED = "not planned"


class Amount(NamedTuple):
    """A sum of money, together with the units that could not be valued."""

    value: float | None
    """The value of the units that have a price, or None if there are no such units."""
    valued_at: str
    """The kind of price: "selling price", "cost", "selling price or cost" if both were used, or else empty."""
    units_without_price: float

    @classmethod
    def of(cls, parts: Iterable[tuple[float | None, float | None, str]]) -> "Amount":
        """Add up parts that each consist of units, the price of one unit or None, and the kind of that price."""
        counted = [(units, price, kind) for units, price, kind in parts if units]
        values = [units * price for units, price, _ in counted if price]
        kinds = " or ".join(sorted({kind for _, price, kind in counted if price}, reverse=True))
        unpriced = round(float(sum(units for units, price, _ in counted if not price)), 3)
        return cls(round(sum(values), 2) if values else None, kinds, unpriced)

    def words(self) -> tuple[str, str]:
        """Return the figure to show, and the words that say what it counts."""
        units = quantity(self.units_without_price, 0 if self.units_without_price >= 10 else 1)
        unpriced = f"{units} {'unit' if units == '1' else 'units'}"
        if self.value is None:
            return (unpriced, "without a price") if self.units_without_price else ("0", "")
        more = f", and {unpriced} without a price" if self.units_without_price else ""
        return f"{self.value:,.2f}", f"at {self.valued_at}{more}"

    def __str__(self) -> str:
        return " ".join(self.words()).strip()


class Totals(NamedTuple):
    """The figures with which the orders are summed up."""

    sales_at_risk: Amount
    excess_stock: Amount
    purchases_this_week: Amount
    note: str
    """Sentences on what the figures leave out, or ""."""
    expected_waste: tuple[float, Amount] | None = None
    """The units that are expected to expire and their cost, if any item has a shelf life."""

    def labelled(self, run: Run) -> list[tuple[str, Amount]]:
        """Return the figures, each with its title."""
        span = "week" if run.calendar.length == "day" else run.calendar.length or "period"
        titles = ["Sales at risk", "Excess stock", f"This {span}'s purchases"]
        figures = list(zip(titles, self[:3], strict=True))
        if self.expected_waste:
            units, amount = self.expected_waste
            figures.append((f"Expected waste ({quantity(units, 0 if units >= 10 else 1)} units)", amount))
        return figures

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and the note for JSON."""
        figures = {key: each._asdict() for key, each in self._asdict().items() if isinstance(each, Amount)}
        if self.expected_waste:
            figures["expected_waste"] = {"units": self.expected_waste[0]} | self.expected_waste[1]._asdict()
        return figures | {"note": self.note}


class Group(NamedTuple):
    """The exceptions that have one cause at one place, each with its item, from the most valuable down."""

    cause: str
    place: str
    concerns: list[tuple[str | None, ExceptionRow]]

    @property
    def amount(self) -> Amount:
        """The sales at risk or the excess stock of the whole group."""
        return _amount(concern for _, concern in self.concerns)


def _amount(concerns: Iterable[ExceptionRow]) -> Amount:
    """Return the total of some exceptions."""
    return Amount.of((each.units, each.price, each.valued_at) for each in concerns)


def _rank(amount: Amount) -> tuple[float, float]:
    """Return a key that sorts by value and then by units without a price, the largest first."""
    return -(amount.value or 0.0), -amount.units_without_price


def exception_groups(run: Run) -> list[Group]:
    """Return the run's exceptions by cause and place. Failed items come first, since no figure includes them."""
    failed = [(item, ExceptionRow(FAILED, "", "", "", None, detail=error)) for item, error in run.errors().items()]
    found = [(item, each) for item, result in run.results().items() for each in result.stakes.concerns]
    groups: dict[tuple[str, str], Group] = {}
    for item, each in sorted([*failed, *found], key=lambda pair: (_rank(_amount([pair[1]])), str(pair[0]))):
        groups.setdefault((each.cause, each.place), Group(each.cause, each.place, [])).concerns.append((item, each))
    return sorted(groups.values(), key=lambda group: (group.cause != FAILED, _rank(group.amount), group[:2]))


def items_at_stake(run: Run) -> list[str | None]:
    """Return the items that have sales at risk or excess stock, from the largest total down."""
    ranks = {item: _rank(_amount(result.stakes.concerns)) for item, result in run.results().items()}
    return sorted((item for item, rank in ranks.items() if any(rank)), key=lambda item: (ranks[item], str(item)))


def exception_rows(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """Return the rows of the table that `Orders.exceptions` describes."""
    rows = []
    for rank, group in enumerate(groups, 1):
        for item, each in group.concerns:
            value = None if each.units is None or not each.price else round(each.units * each.price, 2)
            figures = each.units and round(each.units, 3), value, "" if value is None else each.valued_at
            cells = rank, group.cause, group.place, item or "", each.name, each.measure, *figures, each.detail
            rows.append(dict(zip(COLUMNS, cells, strict=True)))
    return rows


def exceptions_frame(run: Run) -> pd.DataFrame:
    """Return the table that `Orders.exceptions` describes."""
    rows = exception_rows(exception_groups(run))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"rank": int, "units": float, "value": float})


def totals_of(run: Run) -> Totals:
    """Return the run's sales at risk, excess stock, purchases in this week and expected waste."""
    concerns = [each for result in run.results().values() for each in result.stakes.concerns]
    at_risk, excess = (_amount(each for each in concerns if each.measure == kind) for kind in (AT_RISK, EXCESS))
    purchases, note = _purchases_this_week(run)
    failed = "The items that were not planned are left out." if run.errors() else ""
    return Totals(at_risk, excess, purchases, f"{note} {failed}".strip(), _expected_waste(run))


def _expected_waste(run: Run) -> tuple[float, Amount] | None:
    """Return the units that are expected to expire and their cost, or None if no item has a shelf life."""
    rows = [row for result in run.results().values() for row in result.rows if "waste" in row]
    parts = [(row["waste"], row["waste_value"] / row["waste"], "cost") for row in rows if row["waste"]]
    return (round(sum(row["waste"] for row in rows), 2), Amount.of(parts)) if rows else None


def _purchases_this_week(run: Run) -> tuple[Amount, str]:
    """Return today's purchases and those of the next six days, with a sentence on how any lanes were treated.

    The later purchases ignore the lanes' terms, so those that a truck or the budget could limit are left out.
    """
    results = run.results().values()
    bought = [(line["quantity"], line["unit_cost"], "cost") for order in purchase_orders(run) for line in order.lines]
    later = [each for result in results for each in result.stakes.later_purchases]
    bought += [(units, price, "cost") for units, price, on_lane, has_limit in later if not (on_lane and has_limit)]
    if not (limited := [has_limit for _, _, on_lane, has_limit in later if on_lane]):
        return Amount.of(bought), ""
    if any(limited):
        note = "Later purchases that trucks or the budget may limit are left out, and so are any shortages from that."
        return Amount.of(bought), f"{note} --projection gives both."
    return Amount.of(bought), "The purchases on lanes after today ignore the lanes' terms. --schedule gives them."
