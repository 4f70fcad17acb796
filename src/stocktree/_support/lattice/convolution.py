"""Sums of independent random quantities, as convolutions of point masses."""

from collections.abc import Sequence
from itertools import accumulate, groupby

import numpy as np

from stocktree._core.lattice import convolve
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions, at_zero


def convolve_by_fft(a: Array, b: Array) -> Array:
    """Return the full convolution of two vectors by the FFT. The extension calls this when both are long."""
    size = len(a) + len(b) - 1
    padded = 1 << (size - 1).bit_length()
    if padded * 3 // 4 >= size:
        padded = padded * 3 // 4
    result = np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b, padded), padded)[:size]
    # The FFT's rounding noise would be taken for mass, and keep the tails from being trimmed.
    result[np.abs(result) < 1e-15 * np.sqrt((a * a).sum() * (b * b).sum())] = 0.0
    return result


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
