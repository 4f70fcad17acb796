"""The loops over mass functions and piecewise-linear curves. An argument with one row serves every row of another."""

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
    breakpoints, this keeps the curve's value at every grid point.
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
