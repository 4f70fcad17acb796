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
    def run(
        self, sales: Array, factors: Array, indices: Array, store_indices: Array, rescaling: Array, shared_losses: Array
    ) -> tuple[Array, Array, float]:
        """Run the models from the first origin that they have not reached to the one after the last sales.

        `sales` and `factors` are by [period, store] from the start of the history. The other arrays are those of
        `Models`, for the new origins only. Return for those origins the combined forecast by [origin, period ahead,
        store] and the pooled loss by [origin, kind of season, form], and then the last weight of seasonal models.
        """
