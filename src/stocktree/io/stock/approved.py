"""The lines of approved orders, and how those that the exports do not list yet enter an item's holdings."""

import datetime
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from stocktree.io.stock.holding import Due, Holding, Holdings, Lot
from stocktree.model.node import Node, inputs_of

PURCHASES = ("purchase", "express")


class ApprovedLine(NamedTuple):
    """One line of an order that a planner has approved in the web app."""

    id: int
    number: str
    """The order's number, such as "ST-000012"."""
    item: str
    node: str
    source: str
    kind: str
    """One of "purchase", "express", "shipment", "transfer" and "assembly"."""
    quantity: float
    order_date: datetime.date
    due_date: datetime.date
    listed: Mapping[str, Any]
    """The snapshot of the exports from which the line was planned. Its key "later" may hold a newer snapshot."""
    listed_on: datetime.date | None

    @property
    def ends(self) -> datetime.date:
        """The first day on which the line no longer counts. A line without a lead time counts on its own day."""
        due = max(self.due_date, self.order_date + datetime.timedelta(1))
        return min(due, self.listed_on or due)

    def last_seen(self, today: datetime.date) -> Mapping[str, Any]:
        """Return the newest snapshot, up to `today`, of exports that did not list the line. It may be empty."""
        later = self.listed.get("later")
        return later if later and later["day"] <= str(today) else self.listed

    def seen_on(self, today: datetime.date) -> datetime.date:
        """Return the day of the snapshot that `last_seen` gives."""
        return datetime.date.fromisoformat(self.last_seen(today).get("day", str(self.order_date)))

    def draws(self, nodes: Mapping[str, Node]) -> dict[str, float]:
        """Return the units that the line takes from the stock of other nodes, by node."""
        used = () if self.kind in PURCHASES else sources_of(nodes[self.node], self.source)
        return {name: units * self.quantity for name, units in used if name in nodes}


def sources_of(node: Node, source: str) -> tuple[tuple[str, int], ...]:
    """Return pairs of a source and the units that it gives for each unit. Without `source`, they are the inputs."""
    return ((source, 1),) if source else inputs_of(node)


def add_approved(
    holdings: Holdings, lines: Iterable[ApprovedLine], left: Mapping[int, Collection[str]], nodes: Mapping[str, Node]
) -> None:
    """Add the lines to the open orders in `holdings`, and take their goods from their sources' stock, in place.

    `left` holds by line id the sources whose exported stock is already without the goods. A line without a lead time
    becomes stock on hand, which the lines further down may draw on.
    """

    def depth(name: str) -> int:
        return max((1 + depth(source) for source, _ in inputs_of(nodes[name]) if source in nodes), default=0)

    for line in sorted(lines, key=lambda line: (depth(line.node), -line.due_date.toordinal(), line.id)):
        lots: list[Lot] = []
        for source, units in line.draws(nodes).items():
            if source in holdings and source not in left.get(line.id, ()):
                taken = _take(holdings[source], units, line.due_date)
                lots += [lot for lot in taken if lot.expiry and line.kind != "assembly"]
        if (undated := round(line.quantity - sum(lot.quantity for lot in lots), 9)) > 0:
            lots.append(Lot(undated))
        holding = holdings.setdefault(line.node, Holding())
        is_there = line.due_date <= line.order_date
        (holding.arrived if is_there else holding.on_order).extend(_as_due(line, lot) for lot in lots)
        holding.lots += lots if is_there else []


def _as_due(line: ApprovedLine, lot: Lot) -> Due:
    """Return one lot of an approved line as an open order."""
    due = Due(lot.quantity, line.due_date, lambda: f"order {line.number}", placed=line.order_date, expiry=lot.expiry)
    return due._replace(approved_as=line.kind, vendor=line.source)


def _take(holding: Holding, units: float, arrival: datetime.date) -> list[Lot]:
    """Remove at most `units` of the holding's free stock, and return them: the oldest that last until `arrival`."""
    units = min(units, sum(lot.quantity for lot in holding.lots) - holding.reserved - holding.backorders)
    expiry = [lot.expiry or datetime.date.max for lot in holding.lots]
    taken = []
    for place in sorted(range(len(expiry)), key=lambda place: (expiry[place] < arrival, expiry[place])):
        lot = holding.lots[place]
        if (part := min(units, lot.quantity)) > 0:
            holding.lots[place] = lot._replace(quantity=round(lot.quantity - part, 9))
            taken.append(Lot(part, lot.expiry if expiry[place] >= arrival else None))
            units -= part
    return taken
