"""What flows on a lane in a mean period, against its terms."""

from collections.abc import Sequence

import numpy as np

from stocktree.base.aliases import Array
from stocktree.lanes.lines import Line
from stocktree.lanes.records import Cargo, LaneTables, Terms
from stocktree.problem.lane import TRUCK_LIMITS, Lane, title_of

_AMOUNTS = ("order_cost", "min_value", "min_units", "truck_cost", "min_fill")


class Traffic:
    def __init__(self, lane: Lane, lines: Sequence[Line], money: float) -> None:
        """`money` is the lane's part of the budget, or inf."""
        self.lane, self.lines, self.money = lane, lines, money
        self._measures = measures = np.array([line.measures for line in lines])
        self._truck = truck = np.array([getattr(lane, limit) or np.inf for limit in TRUCK_LIMITS])
        flows = np.array([line.mean for line in lines]) @ measures
        binding = int((flows[:3] / truck).argmax())
        self.load, self.truck_share = flows[binding] / truck[binding], measures[:, binding] / truck[binding]
        """In trucks, by the measure that fills them first: the mean flow, and each line's unit."""
        most = np.append(truck * (lane.max_trucks or np.inf), max(money, 1e-9))
        tightest = int((flows / most).argmax())
        self.use, self.limit_share = flows[tightest] / most[tightest], measures[:, tightest] / most[tightest]
        """The same, as shares of the limit that binds most."""
        self._is_short_of_money = tightest == len(truck)
        minimums = (lane.min_units, flows[0]), (lane.min_value, flows[3]), (lane.min_fill, self.load)
        self.shortest_cycle = max(1.0, *(least / max(flow, 1e-9) for least, flow in minimums))

    def overload(self) -> str:
        """Empty if the lane can carry the mean demand."""
        if self.use < 1:
            return ""
        limit, remedy = ("the budget", "it") if self._is_short_of_money else (title_of(self.lane), "max_trucks")
        return f"the mean demand takes {self.use:.0%} of {limit}, so shortages will grow. Raise {remedy}."

    def obstacles(self, budget: float) -> dict[int, str]:
        """By line: why it can never be sent."""
        lane, title, measures = self.lane, title_of(self.lane), self._measures
        trucks, loads = lane.max_trucks or np.inf, (measures[:, :3] / self._truck).max(axis=1)
        least, most = np.array([(line.smallest, line.most) for line in self.lines]).T
        found = {}
        for i, line in enumerate(self.lines):
            if least[i] * loads[i] > trucks + 1e-9:
                found[i] = (
                    f"its smallest shipment does not fit the trucks of {title}. Raise max_trucks, or lower its pack."
                )
            elif least[i] * min([measures[i, 3], *line.breaks[line.breaks[:, 0] <= least[i], 1]]) > budget:
                found[i] = "its smallest order is worth more than the budget. Raise that, or lower its pack or minimum."
        minimums = {"min_units": measures[:, 0], "min_value": measures[:, 3], "min_fill": loads}
        for name, measure in minimums.items():
            by_items = most[measure > 0] @ measure[measure > 0]
            by_trucks, by_money = (
                _most_within(limit, use, measure)
                for limit, use in ((trucks, self.truck_share), (budget, measures[:, 3]))
            )
            limits = {"the items' max_shipment": by_items, "max_trucks": by_trucks, "the budget": by_money}
            for limit in (limit for limit, reach in limits.items() if reach < getattr(lane, name) - 1e-9):
                fault = f"no order on {title} can reach its {name} within {limit}. Lower the one, or raise the other."
                return dict.fromkeys(range(len(self.lines)), fault)
        return found

    def tables(
        self, origins: Array, steps: Array, values: Sequence[Array], savings: Array, **terms: float
    ) -> LaneTables:
        """Each line has its first position, its step and its table of values."""
        lane, lines, cells = self.lane, self.lines, np.array([own.shape[1] for own in values])
        units, weight, volume, price = self._measures.T
        cargo = Cargo.table(
            len(lines),
            offset=cells.cumsum() - cells,
            cells=cells,
            origin=origins,
            step=steps,
            target=origins + steps * [int(own[0].argmin()) for own in values],
            credit=lane.truck_cost * self.truck_share,
            bulk=next(share for share in (self.truck_share, self.limit_share, units) if share.any()),
            units=units,
            weight=weight,
            volume=volume,
            price=price,
            own=-1.0,
            **{field: [getattr(line, field) for line in lines] for field in ("setup", "pack", "least")},
        )
        breaks = np.full((len(lines), max(len(line.breaks) for line in lines), 2), np.inf)
        for own, line in zip(breaks, lines, strict=True):
            own[: len(line.breaks)] = line.breaks
        stated = {name: getattr(lane, name) or np.inf for name in (*TRUCK_LIMITS, "max_trucks")}
        stated |= {name: getattr(lane, name) for name in _AMOUNTS}
        return LaneTables(Terms.table(1, **stated, **terms), cargo, breaks, np.hstack(values), savings)


def _most_within(limit: float, use: Array, measure: Array) -> float:
    """Of a measure, where each line's unit takes so much of a limit."""
    return (
        np.inf
        if (use[measure > 0] == 0).any() or limit == np.inf
        else limit * float((measure / use.clip(1e-300)).max())
    )
