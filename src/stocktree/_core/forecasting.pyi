"""The loops of forecasting. An "origin" is the period in which a forecast is made, and NaN marks an unknown value."""

from stocktree._support.aliases import Array

class Smoother:
    """The running state of many exponential-smoothing models at each store. Use it from one thread at a time.

    `gains` and `trend_gains` are by form, and the log weights `priors` by [kind of season, form]. The models forecast
    `periods` ahead, and are scored on totals over `window` periods. `odds` is the ratio of shortage cost to holding
    cost, and `safety_factor` the normal quantile of the matching service level.
    """

    def __init__(
        self,
        gains: Array,
        trend_gains: Array,
        priors: Array,
        stores: int,
        periods: int,
        window: int,
        odds: float,
        safety_factor: float,
        has_peers: bool,
    ) -> None: ...
    def size(self) -> int:
        """Return roughly the bytes of memory in use."""

    def run(
        self,
        sales: Array,
        factors: Array,
        by_phase: Array,
        by_week: Array,
        by_store: Array,
        rescaling: Array,
        shared_losses: Array,
    ) -> tuple[Array, Array, float]:
        """Run the models from the first origin that they have not reached to the one after the last sales.

        `sales` and `factors` are by [period, store], and the factors go on for as long as the models look ahead. The
        other arrays are those of `Models`. Return for the new origins the combined forecast by [origin, period ahead,
        store] and the pooled loss by [origin, kind of season, form], and then the last weight of seasonal models.
        """

def seasonal_indices(sales: Array, season: int, peers: Array | None = None) -> tuple[Array, Array]:
    """Return the pooled seasonal indices by [origin, phase], and each store's by [origin, phase, store].

    `sales` is by [period, store], and `season` is the cycle's length. A sale counts as its ratio to the mean of the
    cycle around it, so it is known half a cycle later. A store's indices are shrunk towards the pooled indices `peers`
    of other items if those are given, and otherwise towards the pooled indices of these stores.
    """

def weighted_moments(values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the weighted mean, variance and effective sample size of each column, leaving out NaN."""

def running_means(sales: Array) -> tuple[Array, Array]:
    """Return by [origin, store] the number of known sales before the origin, and their mean."""

def standardised_errors(sales: Array, means: Array, factors: Array) -> tuple[Array, Array]:
    """Return sales minus forecast over the scale at the time, and the last origin's scale by [period ahead, store].

    The errors and the forecasts `means` are by [origin, period ahead, store]. The forecasts include the multipliers
    `factors` by [period, store], which go on as far as the last forecast and are 0 where a store is shut. The scale
    grows with the forecast and with the factor.
    """

def recent_size(errors: Array) -> Array:
    """Return by origin a factor for the scale of errors, above 1 if recent under-forecasts were larger than usual.

    `errors` holds the one-step errors by [origin, store]. The result has one more origin.
    """

def accumulate_errors(errors: Array, scale: Array, sizes: Array) -> None:
    """Replace errors by [origin, period ahead, store] with their running totals over the periods ahead.

    Each error is first multiplied by `scale`, by [period ahead, store], and divided by its origin's entry in `sizes`.
    """

def echelon_moments(cumulative: Array, weights: Array, stores: Array) -> tuple[Array, Array, Array]:
    """Return the variances of `stores` by [period, store], and by period that of their total and its sample size.

    `cumulative` holds errors by [origin, period ahead, store], `weights` is by origin, and `stores` holds column
    numbers. An unknown error counts as 0 if that of another of the stores is known.
    """

def match_total_variance(deviations: Array, stores: Array, wanted: Array) -> None:
    """Adjust the deviations of `stores` in place, so that the variance of their total nears `wanted` in each period.

    `deviations` is by [period, store, outcome]. Only their common component is scaled, and each keeps its variance.
    """

def slice_means(values: Array, weights: Array, slices: int) -> Array:
    """Return by [rank, column] the means of equally likely slices of each column, whose rows have these weights."""

def outcome_table(
    mean: Array,
    least_variance: Array,
    deviations: Array,
    history: Array,
    is_open: Array,
    history_share: Array,
    widths: Array,
    weights: Array,
    unit: float,
) -> Array:
    """Return demand outcomes in multiples of `unit`, by [period, outcome, store].

    `mean`, `least_variance` and the open share `is_open` are by [period, store], and `deviations` by [period, store,
    draw]. There is an outcome for each of the `widths`, which multiply the deviations, and each draw. `weights` holds
    their probabilities. Outcomes are cut off at zero, in a way that keeps the mean and `least_variance`. They then move
    by each store's `history_share` towards its past sales `history`, by [store, draw], and are rounded without bias.
    """
