"""The estimation of the factors by which events multiply an item's sales.

Sales are modelled as a slowly moving level, times a weekday's share, times the exponential of a weighted sum of the
features. The weights come from a negative binomial regression. Each store's weights are shrunk towards the item's, and
the item's towards those of its peers.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.events import MONTH, OPEN, Events, features_of
from stocktree.forecasting.seasons import divided

_LEVEL_SPAN = {"day": 29, "week": 27}
"""The periods on either side from which a period's level is taken."""
_DISPERSION = 0.2
"""The negative binomial dispersion: the squared relative error of large sales. It only sets the periods' weights."""
_ROUNDS, _LARGEST_SURPRISE = 6, 4.0
_SIGNIFICANT, _CLEAR = 2.0, 3.0
"""The z-scores at which an event counts: for its direct effect, and for a nearby period's or the peers' effect."""
_STORES_DIFFER, _ITEMS_DIFFER = 0.1, 0.2
"""Prior standard deviations as shares of an effect: between an item's stores, and at least between items."""
_FEWEST_ESTIMATES = 3
_EXTRAPOLATION = 0.7
"""How far a future effect may lie outside the range of past effects, in logs."""


class Belief(NamedTuple):
    """A normal prior for the weight of one feature, estimated from an item's peers."""

    mean: float
    variance: float
    is_significant: bool


Beliefs: TypeAlias = Mapping[tuple[str, str], Belief]


class Effects(NamedTuple):
    """The estimated effects of events on one item's sales."""

    factors: Array
    """The multipliers of sales by [period, store]. They are 0 where a store is shut."""
    heeded: set[str]
    """The events that were given any weight."""
    optimism: float = 1.0
    """The expected ratio of future errors to in-sample errors, from Akaike's final prediction error."""


class Regression:
    """A negative binomial regression of one item's sales on the features of its events, fitted on creation.

    `sales` is by [period, store]. The features cover `periods` periods from the start of the sales, so they may extend
    into the future. `length` names a period's length, such as "day".
    """

    def __init__(self, sales: Array, events: Events | None, periods: int, length: str | None) -> None:
        features = features_of(events, sales, periods, length)
        self.features, self._length = features, length
        is_open = features.is_open[: len(sales)]
        self._exposure = np.where(np.isnan(sales), 0.0, is_open)
        self._sales, self._values = np.nan_to_num(sales) * (is_open > 0), features.values[: len(sales)]
        # This is the precision of a vague prior, under which a feature at its largest changes log sales by about 2.
        self._vague = np.maximum(np.abs(features.values).max(axis=(0, 1), initial=0.0), 1e-9) ** 2 / 4
        self.weights = np.zeros(len(features.names))
        self._precision = self._fit() if features.names else np.zeros((0, 0))

    def _fit(self) -> Array:
        """Fit `self.weights` in place by damped Fisher scoring, and return the precision matrix of the estimates.

        The precision is reduced to allow for errors that are correlated between stores.
        """
        for _ in range(_ROUNDS):
            information, score, _ = self._fit_at(self.weights)
            pull = score.sum(axis=0) - 0.1 * self._vague * self.weights
            step = np.linalg.solve(information.sum(axis=0) + 0.1 * np.diag(self._vague), pull)
            self.weights += step / max(np.abs(self._values @ step).max(), 1.0)
        information, _, together = self._fit_at(self.weights)
        return np.asarray(information.sum(axis=0) / together)

    def estimates(self) -> dict[tuple[str, str], tuple[float, float]]:
        """Return (weight, variance) by feature name, for the features about which the sales are informative."""
        variances = np.linalg.inv(self._precision + np.diag(self._vague)).diagonal()
        informative = np.flatnonzero(variances * self._vague < 0.5)
        return {self.features.names[k]: (self.weights[k], variances[k]) for k in informative}

    def effects(self, beliefs: Beliefs) -> Effects:
        """Return the factors by which events multiply sales, after combining the fit with the peers' priors `beliefs`.

        Events without a significant effect are dropped. Each store's weights are shrunk towards the item's, and future
        effects are limited to near the range of past ones.
        """
        features = self.features
        prior = [beliefs.get(name, (0.0, 1 / self._vague[k], False)) for k, name in enumerate(features.names)]
        means, variances, trusted = np.array(prior, float).reshape(-1, 3).T
        precision, pull = self._precision + np.diag(1 / variances), self._precision @ self.weights + means / variances
        kept = _worth_keeping(features.names, precision, pull, trusted > 0)
        heeded = {features.names[k][0] for k in kept}
        if heeded <= {MONTH}:
            return Effects(features.is_open, set())
        weights = np.zeros(len(features.names))
        weights[kept] = np.linalg.solve(precision[np.ix_(kept, kept)], pull[kept])

        information, score, _ = self._fit_at(weights)
        store_precision = information[:, kept][:, :, kept] + np.diag(1 / (_STORES_DIFFER * weights[kept]) ** 2)
        by_store = weights[kept] + np.linalg.solve(store_precision, score[:, kept, None])[..., 0]
        effect = (features.values[..., kept] * by_store).sum(axis=2)
        seen = effect[: len(self._sales)][self._exposure > 0]
        if len(seen) and np.ptp(seen) > 0.1:
            effect = effect.clip(seen.min() - _EXTRAPOLATION, seen.max() + _EXTRAPOLATION)
        # Each feature counts twice, since it was chosen as well as fitted.
        fitted = min(2 * len(features.names) / max(self._exposure.any(axis=1).sum(), 1), 0.4)
        return Effects(features.is_open * np.exp(effect.clip(-4, 4)), heeded, np.sqrt((1 + fitted) / (1 - fitted)))

    def _fit_at(self, weights: Array) -> tuple[Array, Array, float]:
        """Return each store's Fisher information matrix and score at these weights, and a variance inflation factor.

        The level and the weekday shares are profiled out. The factor, 1 or more, is how many stores count as one
        because their errors are correlated.
        """
        expected = self._exposure * np.exp(self._values @ weights)
        averages = (self._near, self._on_weekday, self._near) if self._length == "day" else (self._near,)
        for mean_of in averages:
            # A moving average of zeros can be slightly negative, from the rounding of its running sum.
            expected = expected * divided(np.maximum(mean_of(self._sales), 0.0), mean_of(expected))
        weight = expected / (1 + _DISPERSION * expected)
        surprise = np.minimum(divided(self._sales - expected, expected), _LARGEST_SURPRISE)
        # Only what the level and the weekday cannot explain says anything of an effect.
        values, by_feature = self._values, weight[..., None]
        for mean_of in averages[:2]:
            values = values - divided(mean_of(by_feature * values), mean_of(by_feature))
        errors = np.sqrt(weight) * surprise
        squares = (errors**2).sum() + 1e-9
        noise = max(squares / max(np.count_nonzero(weight), 1), 1e-4)
        weighted = (by_feature * values).transpose(1, 2, 0)
        information, score = weighted @ values.transpose(1, 0, 2), (weighted @ surprise.T[..., None])[..., 0]
        return information / noise, score / noise, max((errors.sum(axis=1) ** 2).sum() / squares, 1.0)

    def _near(self, values: Array) -> Array:
        """Return a triangular moving average of the values over periods. Periods outside the history count as 0."""
        from scipy.ndimage import uniform_filter1d  # only events need it

        span = _LEVEL_SPAN.get(self._length or "", 7)
        once = uniform_filter1d(values, span, axis=0, mode="constant")
        return np.asarray(uniform_filter1d(once, span, axis=0, mode="constant"))

    @staticmethod
    def _on_weekday(values: Array) -> Array:
        """Return for each day the sum of the values over all days of the same weekday."""
        return np.array([values[day::7].sum(axis=0) for day in range(7)])[np.arange(len(values)) % 7]


def _worth_keeping(names: list[tuple[str, str]], precision: Array, pull: Array, trusted: Array) -> Array:
    """Return the indices of the features to keep, by backward elimination of the events that are not significant.

    `precision` is the posterior precision of the weights, and `pull` is that precision times their mean. `trusted`
    marks the features that are significant among the peers. Events are dropped one at a time, the last first, since two
    events that coincide hide each other's effect. A remaining feature needs a z-score above 1.
    """
    events, kept = np.array([event for event, _ in names]), np.arange(len(names))
    needed = np.array([_SIGNIFICANT if not part or event in (OPEN, MONTH) else _CLEAR for event, part in names])
    while len(kept):
        covariance = np.linalg.inv(precision[np.ix_(kept, kept)])
        scores = np.abs(covariance @ pull[kept]) / np.sqrt(covariance.diagonal())
        idle = kept[~np.isin(events[kept], events[kept[(scores > needed[kept]) | trusted[kept]]])]
        if not len(idle):
            return kept[scores > 1]
        kept = kept[events[kept] != events[idle[-1]]]
    return kept


def beliefs_from(regressions: Sequence[Regression]) -> Beliefs:
    """Return a prior for each feature's weight from the peers' regressions, if at least three of them estimate it.

    This is a random-effects meta-analysis (DerSimonian and Laird, 1986). It gives the mean effect, and how much the
    items differ beyond chance.
    """
    by_feature: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for regression in regressions:
        for name, estimate in regression.estimates().items():
            by_feature.setdefault(name, []).append(estimate)
    beliefs = {}
    for name, estimates in by_feature.items():
        if len(estimates) >= _FEWEST_ESTIMATES:
            effects, variances = np.array(estimates).T
            weights = 1 / variances
            excess = weights @ (effects - np.average(effects, weights=weights)) ** 2 - (len(effects) - 1)
            between = max(excess / (weights.sum() - weights @ weights / weights.sum()), 0.0)
            weights = 1 / (variances + between)
            mean, doubt = float(np.average(effects, weights=weights)), 1 / weights.sum()
            spread = between + doubt + (_ITEMS_DIFFER * mean) ** 2
            beliefs[name] = Belief(mean, spread, mean**2 > _CLEAR**2 * doubt)
    return beliefs
