"""The dynamic programs of single nodes, and the allocation in the priced bound."""

from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.decomposition.backward import CostRow
from stocktree.policy.rules.values import ValueTables, WindowProgram

def expected_cost(cost: Curves, demand: MassFunctions, rows: Array, wait: int, /) -> Curves:
    """Return the curves x -> E H_(t+wait)(x - demand in `wait` periods from t on), for each t that `rows` reaches.

    H is `cost`, and `rows[t]` is the row of the cost and of the demand in period t.
    """

def costs_without_orders(cost: Curves, demand: MassFunctions, rows: Array, stock: Array, /) -> Array:
    """Return E H_t(stock[t] - demand before t) for each period t, where H is `cost` and `rows[t]` is t's row."""

def rule_levels(
    orders: Array, least: PeriodArray, may_wait: bool, first: int, step: int, pack: int, /
) -> tuple[PeriodArray, PeriodArray]:
    """Return the levels and reorder points, in units, that describe the best `orders` by [period, cell].

    The cells are `step` units apart, from the grid index `first` on. `pack` and the minimum order `least` are in cells.
    With `may_wait`, the node may order at some positions above one at which it waits.
    """

def rationing_curves(cost: Array, first: int, step: int, pack: int, /) -> Curves:
    """Return the convex envelope of a `cost` by [period, cell], without the part that repeats with each pack.

    The cells are as in `rule_levels`. Each curve continues to the left at its slope over the first pack.
    """

def usual_positions(
    program: WindowProgram, orders: Array, before: Array, long_run: bool, first: int, step: int, /
) -> MassFunctions:
    """Return the distribution of the position after ordering by period, under the best `orders`.

    `before` holds weights by cell for the position before the first order, and the cells are as in `rule_levels`. In
    the `long_run`, the result is an average over several later cycles.
    """

def usual_loss(cost: Curves, usual: MassFunctions, scatter: float, /) -> Curves:
    """Return each convex curve's excess over its minimum, made 0 to the right of it, and averaged over positions.

    The average is over the offsets of the `usual` positions from that minimum, with their spread scaled by `scatter`.
    """

class Recursion:
    """One node's backward recursion, whose equations are in `stocktree.policy.decomposition.backward`."""

    def __init__(
        self,
        arrival: Curves,
        useful_periods: int,
        demand: MassFunctions,
        unit_cost: PeriodArray,
        discount: float,
        setup: float,
        lowest: int,
        flat: float,
        is_root: bool,
    ) -> None:
        """Copy the node's data.

        `arrival` is the expected cost of the period in which an order arrives, by position, for the first
        `useful_periods`. `lowest` is a grid index below which the position never falls.
        """

    @property
    def flat(self) -> float:
        """The size below which a slope counts as zero."""

    def window_tops(self, opening: float, reach: Array, failures: int, /) -> PeriodArray:
        """Return the highest grid index to compute in each period, after `failures` earlier guesses were too low.

        The tops cover the `opening` position, and the positions `reach` by period unless that is empty.
        """

    def pass_backward(
        self, top: PeriodArray, following: CostRow, next_unit_cost: float, /
    ) -> tuple[Curves, PeriodArray, PeriodArray, PeriodArray, PeriodArray, CostRow] | None:
        """Run the recursion from the last period to the first, or return None if a grid index in `top` was too low.

        Return the cost curves G, the levels, the reorder points, G at the levels, the positions up to which G is exact,
        and the first period's f(u) + c u.
        """

def relative_value(cost: Curves, average: float, visits: Array, first: int, count: int, /) -> Array:
    """Return `count` increases in slope of a long-run policy's relative value, from the reorder point's index `first`.

    `cost` is G, `average` is the policy's cost per period, and `visits` is the renewal density of demand.
    """

def run_backward(program: WindowProgram, tables: ValueTables, most_cycles: int, tolerance: float, /) -> None:
    """Solve the dynamic program backwards over its periods, filling `tables` in place.

    With `most_cycles` of 1 this is a single pass. Otherwise it is relative value iteration from cycle to cycle, until
    the increase of v converges to within the relative `tolerance`.
    """

def run_forward(program: WindowProgram, orders: Array, before: Array, after: Array, cycles: int, /) -> None:
    """Propagate the distribution of the position through `cycles` passes over the periods, under `orders`.

    `before` holds the probabilities before the first order, and is advanced in place. `after[period]` is filled with
    the probabilities just after that period's order in the last pass.
    """

def expect(chance: Array, moment: Array, near: Array, values: Array, /) -> Array:
    """Return the expected `values` after the demand of a `DemandTransition` with these three attributes."""

def spread(chance: Array, moment: Array, near: Array, measure: Array, /) -> Array:
    """Return the joint distribution of state and position after a `DemandTransition` with these three attributes."""

class Origins:
    """The positions from which a supplier's children are best taken to reach each other one, under their rules.

    Arrays are by [member, period, demand state, point].
    """

    def __init__(self, programs: list[WindowProgram | None], /) -> None:
        """Copy each member's program. A member without an ordering rule has None, and is its own origin."""

    def best_prices(self, prices: Array, /) -> Array:
        """Return, for each position y, the highest price v(u) less any setup cost, and keep the u that attains it.

        The maximum is over all u from which an allowed order, or no order, reaches y. `prices` is v. Where orders are
        unlimited, v must not fall in its first cell.
        """

    def moved(self, chances: Array, /) -> Array:
        """Return the probabilities of the positions after shipping, moved to the origins that were last found."""

class Split:
    """The cells of all recipients' cost curves, which a supplier fills with stock in rising order of slope.

    The recipients are the supplier's children and its own customers. A row is one period with one demand state.
    """

    def __init__(
        self, slopes: Array, widths: Array, left: Array, right: Array, origin: float, low: float, step: float, /
    ) -> None:
        """Sort the cells by the `slopes` of the recipients' convex envelopes, which are given by [row, cell].

        `widths` are the units that each cell holds, for all identical recipients together. By row, `left` is the slope
        at which some recipient gives up any amount of stock, and `right` is the slope at which one takes any amount.
        `origin` is the sum of the recipients' lowest positions. The supplier's window begins at the position `low`,
        and its points are `step` units apart.
        """

    def penalties(self, points: int, /) -> Array:
        """Return the cost of the cheapest allocation of each supplier stock, by [row, point of the supplier's window].

        This is the induced penalty Λ, measured from the recipients' costs at their lowest positions.
        """

    def chances_filled(self, beyond: Array, /) -> tuple[Array, Array]:
        """Return the probability that the allocation fills each cell, and the expected units taken back.

        The probabilities are by [row, cell]. The units, by row, are what the cheapest recipient gives up from below
        its window. `beyond` is the expected excess of the supplier's stock in grid steps, over each of its points and
        first over one point below them.
        """

def improve_lost_sales(
    chances: Array,
    beyond: Array,
    stock_cost: Array,
    order_cost: Array,
    on_order: Array,
    values: Array,
    better: Array,
    orders: Array,
    /,
) -> tuple[float, float]:
    """Do one step of value iteration for a lost-sales store, filling `better` with values and `orders` with orders.

    The first five arguments are the fields of `lost_sales._Store`. Return the least and the greatest increase of any
    state's value, which bracket the optimal average cost.
    """
