"""By how much events multiply an item's sales.

Sales are a slowly moving level, times a weekday's share, times the exponential of a weighted sum of the features. The
weights are those of a negative binomial regression. Each store's are shrunk towards the item's, and the item's towards
those of its peers.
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
"""The squared relative error that even large sales have. It only weighs large periods against small ones."""
_ROUNDS, _LARGEST_SURPRISE = 6, 4.0
_SIGNIFICANT, _CLEAR = 2.0, 3.0
"""Standard errors from which an event counts: by its own effect, or by the periods around it or its peers'."""
_STORES_DIFFER, _ITEMS_DIFFER = 0.1, 0.2
"""The standard deviation of a store's effect as a share of the item's, and the least of an item's among its peers."""
_FEWEST_ESTIMATES = 3
_EXTRAPOLATION = 0.7
"""In logs, how far beyond all that has been seen an effect may go."""


class Belief(NamedTuple):
    """What peers say of an effect."""

    mean: float
    variance: float
    is_significant: bool


Beliefs: TypeAlias = Mapping[tuple[str, str], Belief]


class Effects(NamedTuple):
    factors: Array
    """By [period, store], with closures."""
    heeded: set[str]
    """The events that were given any weight."""
    optimism: float = 1.0
    """Future errors over past ones, to which the weights were fitted: Akaike's final prediction error."""


class Regression:
    def __init__(self, sales: Array, events: Events | None, periods: int, length: str | None) -> None:
        features = features_of(events, sales, periods, length)
        self.features, self._length = features, length
        is_open = features.is_open[: len(sales)]
        self._exposure = np.where(np.isnan(sales), 0.0, is_open)
        self._sales, self._values = np.nan_to_num(sales) * (is_open > 0), features.values[: len(sales)]
        # Before any sales, a feature at its largest may multiply them by e or so.
        self._vague = np.maximum(np.abs(features.values).max(axis=(0, 1), initial=0.0), 1e-9) ** 2 / 4
        self.weights = np.zeros(len(features.names))
        self._precision = self._fit() if features.names else np.zeros((0, 0))

    def _fit(self) -> Array:
        for _ in range(_ROUNDS):
            information, score, _ = self._fit_at(self.weights)
            pull = score.sum(axis=0) - 0.1 * self._vague * self.weights
            step = np.linalg.solve(information.sum(axis=0) + 0.1 * np.diag(self._vague), pull)
            self.weights += step / max(np.abs(self._values @ step).max(), 1.0)
        information, _, together = self._fit_at(self.weights)
        return np.asarray(information.sum(axis=0) / together)

    def estimates(self) -> dict[tuple[str, str], tuple[float, float]]:
        """The weight and its variance, of each feature that these sales say something about."""
        variances = np.linalg.inv(self._precision + np.diag(self._vague)).diagonal()
        informative = np.flatnonzero(variances * self._vague < 0.5)
        return {self.features.names[k]: (self.weights[k], variances[k]) for k in informative}

    def effects(self, beliefs: Beliefs) -> Effects:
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
        """Each store's information and score, and how many stores' errors are worth one because they move together."""
        expected = self._exposure * np.exp(self._values @ weights)
        averages = (self._near, self._on_weekday, self._near) if self._length == "day" else (self._near,)
        for mean_of in averages:
            expected = expected * divided(mean_of(self._sales), mean_of(expected))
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
        """A mean over the periods around each, in which the nearest count most."""
        from scipy.ndimage import uniform_filter1d  # only events need it

        span = _LEVEL_SPAN.get(self._length or "", 7)
        once = uniform_filter1d(values, span, axis=0, mode="constant")
        return np.asarray(uniform_filter1d(once, span, axis=0, mode="constant"))

    @staticmethod
    def _on_weekday(values: Array) -> Array:
        return np.array([values[day::7].sum(axis=0) for day in range(7)])[np.arange(len(values)) % 7]


def _worth_keeping(names: list[tuple[str, str]], precision: Array, pull: Array, trusted: Array) -> Array:
    """Events go one at a time, the last first: of two that come together, each hides the other's effect."""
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
    """The mean effect among peers, and how much they differ beyond chance (DerSimonian and Laird, 1986)."""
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
