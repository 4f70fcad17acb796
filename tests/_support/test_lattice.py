import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as some
from scipy import stats

from stocktree._core.engine import QuantileTable
from stocktree._core.lattice import convolve_row, deposit, renewal_density, window_sums
from stocktree._support.lattice import distributions
from stocktree._support.lattice.curves import expected_shortfall
from stocktree._support.lattice.merge import best_split
from tests.networks import seeds


def counts(mean, sd, step=1):
    return distributions.counts(np.atleast_1d(mean) * 1.0, np.atleast_1d(sd) * 1.0, 1.0, step)


def moments(masses):
    values, weights = masses.positions()[0], masses.weights[0]
    return values @ weights, np.sqrt((values - values @ weights) ** 2 @ weights)


@pytest.mark.parametrize("law", [stats.poisson(0.01), stats.poisson(300), stats.nbinom(0.3, 0.1), stats.binom(20, 0.4)])
def test_counts_match_scipy(law):
    masses = counts(law.mean(), law.std())
    assert masses.weights[0] == pytest.approx(law.pmf(masses.positions()[0]), abs=1e-9)


@given(some.floats(0.05, 500), some.floats(0, 4))
@example(2.0, 0.0078125)
@example(4.999999999984666, 0.0115)
def test_a_fitted_count_has_its_mean_and_any_sd_that_whole_numbers_allow(mean, dispersion):
    least = np.sqrt(mean % 1 * (1 - mean % 1))
    sd = np.sqrt(dispersion * mean)
    assert moments(counts(mean, sd)) == pytest.approx((mean, max(sd, least)), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("sd", [1e4, np.sqrt(1e9), 3e8])
def test_huge_counts_are_binned_with_their_moments(sd):
    masses = counts(1e9, sd, step=int(sd / 128))
    assert masses.width < 5000
    assert moments(masses) == pytest.approx((1e9, sd), rel=1e-4)


def test_a_huge_poisson_is_binned_as_its_exact_distribution_is():
    masses = distributions.counts(np.array([3e5]), np.sqrt([3e5]), 1, 5)
    exact = stats.poisson(3e5).cdf(masses.positions()[0] + 2)
    assert masses.weights[0].cumsum() == pytest.approx(exact, abs=1e-7)


def test_thinning_a_poisson_gives_a_poisson():
    masses = distributions.thinned(counts([40, 3], np.sqrt([40, 3])), 0.3)
    assert masses.weights == pytest.approx(stats.poisson.pmf(masses.positions(), [[12], [0.9]]), abs=1e-11)


@pytest.mark.parametrize("length", [0, 1, 3, 6])
def test_window_sums_of_poissons_are_poissons(length):
    means = np.arange(1.0, 11)
    masses = window_sums(counts(means, np.sqrt(means)), length, 4).repeated(4)
    expected = [[means[t : t + length].sum()] for t in range(4)]
    assert masses.weights == pytest.approx(stats.poisson.pmf(masses.positions(), expected), abs=1e-11)


def test_the_fft_leaves_no_noise_where_there_is_no_mass():
    a = np.zeros(3000)
    a[[0, 1000, 2999]] = 0.2, 0.3, 0.5
    assert np.flatnonzero(convolve_row(a, a)).tolist() == np.flatnonzero(np.convolve(a, a)).tolist()


@seeds(30)
def test_a_direct_convolution_with_gaps_matches_numpy(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.random(size) * (rng.random(size) < rng.random()) for size in rng.integers(1, 40, 2))
    assert convolve_row(a, b) == pytest.approx(np.convolve(a, b), abs=1e-14)


@pytest.mark.parametrize(("mean", "count"), [(0.3, 50), (40, 500), (3000, 40_000)])
def test_the_renewal_density_solves_the_renewal_equation(mean, count):
    """The widest case is solved by repeated squaring, and the others term by term."""
    demand = counts(mean, np.sqrt(mean))
    visits, chances = renewal_density(demand, count), np.append(np.zeros(demand.start[0]), demand.weights[0])
    assert visits == pytest.approx((np.arange(count) == 0) + np.convolve(visits, chances)[:count], abs=1e-11)


@pytest.mark.parametrize(
    "wrong", [{"size": np.array([10**6])}, {"size": np.array([-1])}, {"start": np.zeros(2, int)}, {"step": 0}]
)
def test_mass_functions_whose_arrays_do_not_fit_are_refused(wrong):
    with pytest.raises(ValueError, match=r"size|step"):
        counts(4, 2)._replace(**wrong).mean()


@pytest.mark.parametrize("position", [np.inf, np.nan, 1e30])
def test_mass_cannot_be_put_beyond_the_grid(position):
    with pytest.raises(ValueError, match="position"):
        deposit(1, np.array([[0.0, position]]), np.ones((1, 2)))


@seeds(30)
def test_the_merge_equals_the_best_of_all_splits(seed):
    rng = np.random.default_rng(seed)
    parts = [
        expected_shortfall(deposit(1, rng.integers(6, size=(1, 3)) * 1.0, np.full((1, 3), 1 / 3)), rng.uniform(1, 5, 1))
        for _ in range(2)
    ]
    totals, first = np.arange(-5.0, 15), np.arange(-30.0, 30)
    expected = [(parts[0].along(first) + parts[1].along(total - first)).min() for total in totals]
    assert best_split(parts, 1, lambda: 0).along(totals) == pytest.approx(expected)


@pytest.mark.parametrize("filler", [0, 10**6])
def test_a_table_of_quantiles_inverts_each_distribution(filler):
    """After a million values, the table saves memory by storing fewer guides."""
    means, sds = np.array([[0.0, 4], [30, 7]]), np.array([[0.0, 2], [20, 9]])
    table = QuantileTable(2)
    table.append(1, np.zeros(1, int), np.array([filler + 1]), np.full((1, filler + 1), 1 / (filler + 1)))
    for masses in map(counts, means, sds):
        table.append(*masses)

    def quantiles(entry, period, chances):
        drawn, number = np.zeros((len(chances), 1, 1)), np.array([[2, 1, 2][entry]])
        table.add_draws(drawn, np.array([period]), np.zeros(1, int), number, np.reshape(chances, (-1, 1, 1)))
        return drawn.ravel().tolist()

    chances = np.random.default_rng(0).random(300)
    laws = {(1, 1): stats.poisson(4), (0, 0): stats.nbinom(900 / 370, 30 / 400), (2, 1): stats.nbinom(49 / 74, 7 / 81)}
    for (entry, period), law in laws.items():
        assert quantiles(entry, period, chances) == law.ppf(chances).tolist()
    assert quantiles(1, 0, [0.0, 1 - 1e-16]) == [0, 0]
