"""The ordering rules and order days of the coming periods, which may lie beyond a plan's horizon."""

from functools import cache

from stocktree.engine.rationing.checks import NO_LIMITS, Limits
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules


class OrderDays:
    """Looks up the ordering rules and order days of coming periods. Period 0 is today, the plan's row `first`."""

    def __init__(self, arrays: NetworkArrays, first: int = 0, limits: Limits = NO_LIMITS) -> None:
        """Take the network's rules, with a caller's `limits` applied to them in every period."""
        self._arrays, self._first, self._vary = arrays, first, arrays.has_rules or not limits.are_none()
        self._rules = cache(lambda period: limits.on_day(arrays, period, range(arrays.size), arrays.supply.suppliers))

    def rules(self, t: int) -> OrderingRules:
        """Return the ordering rules that hold in period t."""
        return self._rules(self._first + t + 1) if self._vary else self._arrays.ordering

    def next(self, j: int, t: int) -> int:
        """Return node j's first order day from period t on, or t itself if the node has no order day ahead."""
        arrays = self._arrays
        for day in range(t, t + arrays.periods + int(arrays.days_between_orders[j])) if arrays.has_rules else ():
            most = self.rules(day).most
            if most[(self._first + day) % len(most), j] > 0:
                return day
        return t
