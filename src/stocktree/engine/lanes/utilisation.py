"""A lane's mean flow per period, compared with its minimums, trucks and budget."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from stocktree._core.lanes import ORDER_LINE, TERMS
from stocktree._support.aliases import Array
from stocktree._support.text import percent
from stocktree.engine.lanes.lines import UNITS, VALUE, Line
from stocktree.engine.lanes.records import LaneTables, records
from stocktree.model.lane import TRUCK_LIMITS, Lane, title_of
from stocktree.model.ordering import unit_price

_AMOUNTS = ("order_cost", "min_value", "min_units", "truck_cost", "min_fill")
_LINE_RULES = ("setup", "pack", "smallest", "discount_size", "demand_holding")


class LaneUtilisation:
    """How much of a lane's trucks and budget the mean demand uses, and how long it takes to meet the minimums."""

    def __init__(self, lane: Lane, lines: Sequence[Line], budget: float, share: float, periods: float = 1.0) -> None:
        """Compute the utilisation. The lane can usually spend a `share` of the `budget`, which lasts for `periods`."""
        self.lane, self.lines, self.budget, self.money = lane, lines, budget, budget * share
        self.share = share
        self._measures = measures = np.array([line.measures for line in lines])
        self._truck = truck = np.array([getattr(lane, limit) or np.inf for limit in TRUCK_LIMITS])
        flows = np.array([line.mean for line in lines]) @ measures
        binding = int((flows[:VALUE] / truck).argmax())
        self.load, self.truck_share = flows[binding] / truck[binding], measures[:, binding] / truck[binding]
        """The mean flow per period and one unit of each line, in trucks, by the measure that fills a truck first."""
        most = np.append(truck * (lane.max_trucks or np.inf), max(self.money / periods, 1e-9))
        tightest = int((flows / most).argmax())
        self.use, self.limit_share = flows[tightest] / most[tightest], measures[:, tightest] / most[tightest]
        """The mean flow per period and one unit of each line, as shares of the tightest limit on trucks or money."""
        days_apart = min(line.days_apart for line in lines)
        money_use = max(flows[VALUE] / most[VALUE], days_apart * flows[VALUE] / max(budget, 1e-9))
        self._uses = {"max_trucks": days_apart * self.load / (lane.max_trucks or np.inf), "the budget": money_use}
        self.usually_left = max(budget - periods * flows[VALUE] * (1 / share - 1), self.money)
        """The part of the budget that the other lanes usually leave."""
        by_money = budget / max(flows[VALUE], 1e-300)
        self.longest_cycle = float(min((lane.max_trucks or np.inf) / max(self.load, 1e-300), by_money))
        """The periods of mean demand that fit the trucks, and the budget. Lanes can take turns at the whole of it."""
        minimums = (lane.min_units, flows[UNITS]), (lane.min_value, flows[VALUE]), (lane.min_fill, self.load)
        self.shortest_cycle = max(1.0, *(least / max(flow, 1e-9) for least, flow in minimums))
        self.least_value = (self.shortest_cycle > 1) * self.shortest_cycle * flows[VALUE]
        """The value of an order that reaches the minimums with the usual mix of items, or 0 if one period's does."""

    def overload(self) -> str:
        """Return a message if the mean demand exceeds the lane's trucks or the budget, or else an empty string."""
        for limit, use in self._uses.items():
            if use >= 1:
                whose = f" of {title_of(self.lane)}" if limit == "max_trucks" else ""
                share = f"{use:.0%}" if use < 10 else "far more than all"
                return f"the mean demand takes {share} of {limit}{whose}, so shortages will grow. Raise the limit."
        return ""

    def missed_targets(self) -> str:
        """Return a message with the expected service if an overload keeps a line from its target, or else ""."""
        limit, use = max(self._uses.items(), key=itemgetter(1))
        outcomes = [(_service_under_overload(line, use), line.service_target) for line in self.lines if use >= 1]
        if not (missed := [(service, target) for service, target in outcomes if service < target]):
            return ""
        (service, target), whose = min(missed), f" of {title_of(self.lane)}" if limit == "max_trucks" else ""
        return (
            f"a service target is not reached within {limit}{whose}, which allows for {1 / use:.0%} of the demand. In "
            f"the long run, expect a service of about {service:.0%} against {percent(target)}. Raise the limit, or "
            "lower the target."
        )

    def obstacles(self, budget: float) -> dict[int, str]:
        """Return, by line number, a message for each line that can never be sent within the lane's terms and `budget`.

        If no order can reach one of the lane's minimums, every line gets that message.
        """
        lane, title, measures = self.lane, title_of(self.lane), self._measures
        trucks, loads = lane.max_trucks or np.inf, (measures[:, :VALUE] / self._truck).max(axis=1)
        faults = {}
        for i, line in enumerate(self.lines):
            if line.smallest * loads[i] > trucks + 1e-9:
                faults[i] = (
                    f"its smallest order does not fit the trucks of {title}. Raise max_trucks, or lower the item's "
                    "pack size or minimum."
                )
            elif line.smallest * unit_price(line.breaks, line.list_price, line.smallest) > budget:
                faults[i] = (
                    "its smallest order is worth more than the budget. Raise the budget, or lower the item's pack "
                    "size or minimum."
                )
        largest, prices = np.array([(line.largest, line.list_price) for line in self.lines]).T
        for name, measure in {"min_units": measures[:, UNITS], "min_value": prices, "min_fill": loads}.items():
            reaches = {
                "the items' max_shipment and max_stock": largest[measure > 0] @ measure[measure > 0],
                "max_trucks": _most_within(trucks, self.truck_share, measure),
                "the budget": budget if name == "min_value" else _most_within(budget, measures[:, VALUE], measure),
            }
            for limit in (limit for limit, reach in reaches.items() if reach < getattr(lane, name) - 1e-9):
                fault = f"no order on {title} can reach its {name} within {limit}. Lower {name}, or raise {limit}."
                return dict.fromkeys(range(len(self.lines)), fault)
        return faults

    def tables(
        self, origins: Array, steps: Array, values: Sequence[Array], waits: Array, excess: float, **terms: float
    ) -> LaneTables:
        """Pack the lane's terms and its lines' cost tables into `LaneTables`.

        Line i has the table `values[i]`, by [row, cell], on a grid that starts at `origins[i]` with the spacing
        `steps[i]`. `waits` holds each row's periods until the next order, starting with the cycle, whose order has the
        fixed cost `excess`. `terms` sets further fields of `TERMS`.
        """
        lane, lines, cells = self.lane, self.lines, np.array([table.shape[1] for table in values])
        units, weight, volume, _ = self._measures.T
        cargo = records(
            ORDER_LINE,
            len(lines),
            offset=cells.cumsum() - cells,
            cells=cells,
            origin=origins,
            step=steps,
            target=origins + steps * [int(table[0].argmin()) for table in values],
            credit=lane.truck_cost * self.truck_share,
            bulk=next(share for share in (self.truck_share, self.limit_share, units) if share.any()),
            units=units,
            weight=weight,
            volume=volume,
            price=[line.list_price for line in lines],
            own=-1.0,
            **{field: [getattr(line, field) for line in lines] for field in _LINE_RULES},
        )
        breaks = np.full((len(lines), max(len(line.breaks) for line in lines), 2), np.inf)
        for tiers, line in zip(breaks, lines, strict=True):
            tiers[: len(line.breaks)] = line.breaks
        terms |= {name: getattr(lane, name) or np.inf for name in (*TRUCK_LIMITS, "max_trucks")}
        terms |= {name: getattr(lane, name) for name in _AMOUNTS}
        record = records(TERMS, 1, **terms, cycle=waits[0], shortest_cycle=self.shortest_cycle)
        return LaneTables(record, cargo, breaks, np.hstack(values), excess / waits[0] * waits, waits)


def _service_under_overload(line: Line, use: float) -> float:
    """Return the line's long-run service if the mean demand is `use` times what its lane can carry, from 1 up.

    Backorders then pile up without end. With lost sales, a period with a shortage loses about the mean excess of demand
    plus 0.6 standard deviations, which is the mean overshoot of a random walk.
    """
    if line.mean <= (1 - line.service_target if line.has_service_level else 0.0):  # The line needs no stock.
        return 1.0
    if line.run_out_at == -np.inf:
        return 0.0
    excess = line.mean * (1 - 1 / use)
    return 1 - excess / max(excess + 0.6 * line.sd, 1e-300) if line.has_service_level else 1 / use


def _most_within(limit: float, use: Array, measure: Array) -> float:
    """Return the largest total of a measure that an order can reach within a limit, or inf if there is no bound.

    One unit of line i takes `use[i]` of the `limit`, and adds `measure[i]` to the total.
    """
    if (use[measure > 0] == 0).any() or limit == np.inf:
        return np.inf
    return limit * float((measure / use.clip(1e-300)).max())
