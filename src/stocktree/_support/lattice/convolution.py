"""Sums of independent random quantities, as convolutions of point masses."""

from collections.abc import Sequence
from itertools import accumulate, groupby

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import F, fastest, kernel, kernel_compiled_as
from stocktree._support.lattice.mass_functions import MassFunctions, at_zero, pad_rows, trim_row

_FFT_FROM = 400_000
"""The product of two rows' lengths above which convolving by FFT is faster than the direct sum."""


def kernel_for(function: F, width: int, other_width: int) -> F:
    """Return the faster form of a kernel that convolves rows of these widths: plain Python or compiled.

    Wide rows use the Python form, because compiled code has no FFT.
    """
    return function if width * other_width > _FFT_FROM else fastest(function)


def _convolve_by_loop(a: Array, b: Array) -> Array:
    """Return the full convolution of two vectors by the direct sum. This is the compiled `convolve_row`."""
    result = np.zeros(len(a) + len(b) - 1)
    if len(a) > len(b):
        a, b = b, a
    for i in range(len(a)):
        factor, window = a[i], result[i:]
        for j in range(len(b)):
            window[j] += factor * b[j]
    return result


@kernel_compiled_as(_convolve_by_loop)
def convolve_row(a: Array, b: Array) -> Array:
    """Return the full convolution of two vectors, using the FFT if both are long."""
    if len(a) * len(b) <= _FFT_FROM or min(len(a), len(b)) < 64:
        return np.correlate(a, b[::-1], "full")
    size = len(a) + len(b) - 1
    padded = 1 << (size - 1).bit_length()
    if padded * 3 // 4 >= size:
        padded = padded * 3 // 4
    result = np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b, padded), padded)[:size]
    # The FFT's rounding noise would be taken for mass, and keep the tails from being trimmed.
    result[np.abs(result) < 1e-15 * np.sqrt((a * a).sum() * (b * b).sum())] = 0.0
    return result


@kernel
def _convolve_rows(a: MassFunctions, b: MassFunctions) -> tuple[Array, Array, Array]:
    """Convolve two sets of mass functions row by row, and return the starts, sizes and weights of the result."""
    start = np.zeros(max(len(a.start), len(b.start)), np.int64)
    rows = []
    for row in range(len(start)):
        i, j = min(row, len(a.start) - 1), min(row, len(b.start) - 1)
        if a.size[i] == 0 or b.size[j] == 0:
            rows.append(np.zeros(0))
            continue
        dropped, kept = trim_row(convolve_row(a.weights[i, : a.size[i]], b.weights[j, : b.size[j]]))
        start[row] = a.start[i] + b.start[j] + dropped
        rows.append(kept)
    size, weights = pad_rows(rows)
    return start, size, weights


def convolve(a: MassFunctions, b: MassFunctions) -> MassFunctions:
    """Return the row-by-row convolution of mass functions on the same grid: the distribution of their sum."""
    return MassFunctions(a.step, *kernel_for(_convolve_rows, a.width, b.width)(a, b))


def independent_sum(parts: Sequence[MassFunctions], step: int) -> MassFunctions:
    """Return the distribution of the sum of independent random quantities, row by row, on a grid of `step`.

    Moving to a coarser grid adds variance, so terms are first summed on their own fine grids.
    """
    total: MassFunctions | None = None
    for group_step, group in groupby(sorted(parts, key=lambda masses: masses.step), lambda masses: masses.step):
        terms = list(group)
        while len(terms) > 1:
            pairs = [convolve(a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = pairs + terms[2 * len(pairs) :]
        if total is None:
            total = terms[0]
        else:
            common = min(group_step, step)
            total = convolve(total.regridded(common), terms[0].regridded(common))
    return at_zero(step) if total is None else total.regridded(step)


def running_sums(masses: MassFunctions, count: int) -> list[MassFunctions]:
    """Return the distributions of the sums of the first 0, 1, ..., count - 1 rows, taken as independent."""
    terms = (masses.take(slice(row, row + 1)) for row in range(count - 1))
    return [at_zero(masses.step), *accumulate(terms, convolve)]


def window_sums(masses: MassFunctions, length: int, count: int) -> MassFunctions:
    """Return `count` distributions, of which row t is that of the sum of the rows t to t + length - 1.

    With a row of demand per period, this is each period's lead-time demand. It is computed by repeated doubling.
    """
    total: MassFunctions | None = None
    block, span, used = masses, 1, 0
    while span <= length:
        if length & span:
            term = block.take(slice(used, used + count))
            total = term if total is None else convolve(total, term)
            used += span
        if 2 * span <= length:
            block = convolve(block.take(slice(0, block.rows - span)), block.take(slice(span, None)))
        span *= 2
    return at_zero(masses.step) if total is None else total
