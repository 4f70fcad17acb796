"""The money that the remaining periods of a budget's week or month will need."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.ahead.needs import Needs
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.lines import VALUE


class LaterPurchases:
    """The purchases after period `t` and up to period `last`, as a function of the shadow price of money.

    A line needs enough to reach its reorder point on its last order day. At a price of money, it accepts the periods of
    shortage that cost as much as the money for one unit: it first gives up its safety stock, and then demand. Arrays
    are by [state, line], with the lines in the order of `joint.buyers`.
    """

    def __init__(
        self, joint: JointReplenishment, needs: Needs, safety: Array, columns: Array, t: int, last: int
    ) -> None:
        """Gather the lines' figures. `columns` holds their places in `needs` and in the table of `safety` stock."""
        lines, most = joint.purchase_lines, needs.most[t + 1 : last + 1, columns]
        routes = [route for route in joint.routes if route.is_purchase]
        sizes = np.array([len(route.nodes) for route in routes])
        day = last - (most[::-1] > 0).argmax(axis=0), columns
        self._firsts, self._minimums = sizes.cumsum() - sizes, np.array([route.lane.min_value for route in routes])
        self._demand, self._safety = needs.covered[day] - needs.sold[t, columns], safety[day]
        self._rate = self._demand / np.maximum(needs.reach[day] + 1 - t, 1)
        self._most, self._lot = np.minimum(most, [line.fitting for line in lines]).sum(axis=0), needs.lot[columns]
        self._price = np.array([line.measures[VALUE] for line in lines])
        self._gain = np.array([max(-float(line.cost.left.mean()), 1e-12) for line in lines]) / self._price.clip(1e-12)
        self.orders_again = self._most > 0
        """For each line, whether it has another order day."""
        self.highest_gain = float(
            (self._gain * (1 + np.maximum(needs.reach[day] + 1 - t, 1)))[self._price > 0].max(initial=0)
        )
        """A price of money at which no line buys anything later."""

    def lacking(self, position: Array, price: Array) -> Array:
        """Return the units that each line should still buy from its `position`, at each state's price of money."""
        short = price[:, None] / self._gain
        safety = np.minimum(self._safety, self._safety * (1 - np.sqrt(np.minimum(2 * short, 1.0))))
        level = self._demand + safety - self._rate * np.maximum(short - 0.5, 0.0)
        lacking = np.where(level > 0, level - position - 0.5, 0.0).clip(min=0)
        return np.asarray(np.ceil(lacking / self._lot) * self._lot * self.orders_again)

    def money(self, position: Array, price: Array) -> Array:
        """Return each vendor's lane's later purchases by [lane, state], from the positions after today's orders."""
        values = np.minimum(self.lacking(position, price), self._most) * self._price
        by_lane = np.add.reduceat(values, self._firsts, axis=1)
        # A lane must reach its minimum, unless the price of money has halved what it wants.
        free = np.add.reduceat(self.lacking(position, 0 * price) * self._price, self._firsts, axis=1)
        return np.where(2 * by_lane > free, np.maximum(by_lane, self._minimums), by_lane).T
