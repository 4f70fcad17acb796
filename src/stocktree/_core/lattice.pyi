"""The loops over mass functions and piecewise-linear curves. An argument with one row serves every row of another."""

from collections.abc import Callable, Sequence

from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions

def without_tails(step: int, start: Array, weights: Array, /) -> MassFunctions:
    """Build mass functions from dense non-negative rows, folding negligible tails into the outermost points.

    Row r of `weights` begins at the grid index `start[r]`. A tail is negligible if it has under 1e-13 of the mass.
    """

def deposit(step: int, positions: Array, weights: Array, /) -> MassFunctions:
    """Build mass functions on a grid of `step` from masses at arbitrary positions, both given by [row, point].

    Each mass is split between the two grid points beside it, so that each row keeps its mean. Applied to a curve's
    breakpoints, this keeps the curve's value at every grid point. One row of `weights` may serve all rows.
    """

def convolve_row(a: Array, b: Array, /) -> Array:
    """Return the full convolution of two vectors, using the FFT if both are long."""

def convolve(a: MassFunctions, b: MassFunctions, /) -> MassFunctions:
    """Return the row-by-row convolution of mass functions on the same grid: the distribution of their sum."""

def window_sums(masses: MassFunctions, length: int, count: int, /) -> MassFunctions:
    """Return `count` distributions, of which row t is that of the sum of the rows t to t + length - 1.

    With a row of demand per period, this is each period's lead-time demand. It is computed by repeated doubling.
    """

def flat_beyond(curves: Curves, points: Array, values: Array, /) -> Curves:
    """Return the functions x -> f(min(x, point)) - value, with one point and one value for each row."""

def convex_slopes(slopes: Array, /) -> Array:
    """Return the slopes of the lower convex envelope of each function, given its slopes by [function, cell]."""

def means(masses: MassFunctions, /) -> Array:
    """Return the mean of each row, whose masses must be probabilities."""

def variances(masses: MassFunctions, /) -> Array:
    """Return the variance of each row, whose masses must be probabilities."""

def quantile_cells(masses: MassFunctions, share: float, /) -> Array:
    """Return, for each row, the first grid index at which the cumulative mass reaches `share` of the total."""

def values_at(curves: Curves, points: Array, /) -> Array:
    """Return the value of each row r at `points[r]`."""

def table_of(curves: Curves, positions: Array, /) -> Array:
    """Return the value of every row at each of the positions, by [row, position]."""

def first_with_slope(curves: Curves, least: Array, /) -> Array:
    """Return, for each convex row, the first position to the right of which the slope is at least `least[row]`."""

def expected_after(curves: Curves, distribution: MassFunctions, /) -> Curves:
    """Return the functions x -> E f(x - D), where f is convex and D has the given distribution, row by row."""

def best_split(parts: list[Curves], step: int, cap: Callable[[], float], lower_limits: Sequence[Array], /) -> Curves:
    """Return the curves of `merge.best_split`, by sorting the parts' segments by slope. `lower_limits` may be empty."""

def count_span(mean: Array, sd: Array, log_tail: float, /) -> tuple[Array, Array]:
    """Return the values below and above which whole numbers of this mean and sd have a chance under exp(-log_tail)."""

def panjer(values: Array, mean: Array, ratio: Array, /) -> Array:
    """Return the probabilities of consecutive `values[row]` under Panjer's recursion P(k) / P(k - 1) = a + b / k.

    Each row has the given mean and `ratio` of variance to mean, so it is binomial, Poisson or negative binomial.
    """

def renewal_density(demand: MassFunctions, count: int, /) -> Array:
    """Return the renewal density m(j) of the first row of demand, for each j below `count`.

    m(j) is the expected number of periods in which the total demand since an order is j grid steps. It is the power
    series of 1 / (1 - P(z)), where P generates the demand probabilities.
    """

def summarise_outcomes(values: Array, chances: Array, /) -> Array:
    """Return four rows with the mean, standard deviation, lowest and highest possible value of each row of outcomes."""
