"""The dynamic program and the lower bound of safety-stock placement. Suppliers are numbered before their customers."""

from stocktree._support.aliases import Array

class ServiceTimeProblem:
    """A supply chain's stages, arcs and ranges of service times."""

    def __init__(self, figures: Array, arcs: Array, ranges: Array, /) -> None:
        """Take a row of the fields of `Stage` in problem.hpp for each stage, and pairs of a supplier and a customer.

        Rows 2j and 2j + 1 of `ranges` hold the lowest and the highest inbound and outbound time of stage j.
        """

    def inbound_times(self, service_times: Array, /) -> Array:
        """Return for each stage the longest service time of its suppliers."""

    def safety_stocks(self, stages: Array, net_times: Array, /) -> Array:
        """Return the safety stock of each listed stage at its net time, which is not yet cut off at 0."""

    def improved(self, service_times: Array, order: Array, shares: Array, /) -> Array:
        """Return the best service times on a spanning forest, which takes the arcs in `order`. They are no worse.

        Each other arc is replaced by a fixed time. Its entry of `shares` places that time between the supplier's
        present service time, at 0, and the customer's inbound time, at 1.
        """

    def annealed(self, service_times: Array, hottest: float, coldest: float, moves: int, seed: int, /) -> Array:
        """Return the service times after simulated annealing between two temperatures, which are costs."""

    def savings(self, service_times: Array, order: Array, shares: Array, periods: Array, /) -> Array:
        """Return by stage how far the least cost on that forest falls if its time alone is shortened by `periods`."""

class MessagePassing:
    """A lower bound that rises with each sweep."""

    def __init__(self, problem: ServiceTimeProblem, /) -> None: ...
    def sweep(self) -> float:
        """Improve the bound, and return it."""

    def extrapolate(self, share: float, /) -> None:
        """Move each message further by a share of its change since the last call."""

    def copy(self) -> MessagePassing:
        """Return an independent copy."""

    def exclude(self, variable: int, limit: int, above: bool, penalty: float, /) -> None:
        """Penalise the values above `limit`, or else all others. Stage j has the variables 2j and 2j + 1."""

    def most_disputed(self, tolerance: float, /) -> tuple[int, int]:
        """Return the variable and the limit to branch on, among values whose costs differ by at most `tolerance`.

        The variable is -1 if each has only one such value.
        """

    def rounded(self) -> Array:
        """Return feasible service times that the messages suggest."""

    def choices(self, slack: float, most: int, /) -> Array:
        """Return a row of a stage, an inbound time and an outbound time for each choice that is not ruled out.

        Any placement with another choice costs more than the last bound plus `slack`. If there are more than `most`
        rows, the list is incomplete.
        """
