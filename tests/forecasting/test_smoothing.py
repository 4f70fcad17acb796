import numpy as np
import pytest

from stocktree._core import forecasting as core
from stocktree.forecasting import checkpoints, smoothing
from stocktree.forecasting.effects import Regression
from stocktree.forecasting.events import Events
from stocktree.forecasting.smoothing import forecasts_from_every_origin


@pytest.fixture
def started(monkeypatch):
    """Start without checkpoints, and return a list that grows whenever smoothing starts from the first period."""
    starts = []
    monkeypatch.setattr(smoothing, "_CHECKPOINTS", checkpoints.Checkpoints())
    monkeypatch.setattr(smoothing, "Smoother", lambda *settings: starts.append(1) or core.Smoother(*settings))
    return starts


def daily_sales(seed, days=400):
    rng = np.random.default_rng(seed)
    sales = rng.poisson(np.outer(1.5 + np.sin(np.arange(days) * 2 * np.pi / 7), [0.2, 3, 40])).astype(float)
    return np.where(rng.random(sales.shape) < 0.02, np.nan, sales)


def assert_same_as_afresh(forecasts, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(smoothing, "_CHECKPOINTS", checkpoints.Checkpoints())
        patch.setattr(smoothing, "Smoother", core.Smoother)
        fresh = forecasts_from_every_origin(*arguments)
    assert np.array_equal(forecasts.means, fresh.means)
    assert np.array_equal(forecasts.shared.losses, fresh.shared.losses)
    assert forecasts.seasonal_share == fresh.seasonal_share


def test_a_growing_history_is_resumed_with_exactly_the_same_forecasts(started):
    sales, peers = daily_sales(0), daily_sales(1)
    for days in [*range(372, 384), 390]:
        shared = forecasts_from_every_origin(peers[:days], 7, 1, 7).shared
        forecasts = forecasts_from_every_origin(sales[:days], 7, 9, 4, None, shared)
        assert_same_as_afresh(forecasts, sales[:days], 7, 9, 4, None, shared)
        forecasts.means[:] = -1  # Callers write into the result.
    assert len(started) == 2 * 3  # Each history starts twice, and once more when its yearly cycle appears.


@pytest.mark.parametrize("changed", ["sales", "factors", "peers", "length"])
def test_a_changed_past_is_smoothed_afresh(started, changed):
    given = {"sales": daily_sales(0), "peers": daily_sales(1), "factors": np.ones((400, 3))}

    def arguments(days):
        shared = forecasts_from_every_origin(given["peers"][:days], 7, 1, 7).shared
        return given["sales"][:days], 7, 9, 4, given["factors"], shared

    for days in (100, 101):
        forecasts_from_every_origin(*arguments(days))
    if changed in given:
        given[changed][90] += 5
    last = arguments(99 if changed == "length" else 102)
    assert_same_as_afresh(forecasts_from_every_origin(*last), *last)


def test_items_that_fit_in_memory_are_resumed_and_give_way_to_a_later_job(started, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_BYTES", 400_000)  # This is room for two of the items.
    for items in (range(3), range(3, 6)):
        for days in range(100, 106):
            started.clear()
            for item in items:
                forecasts_from_every_origin(daily_sales(item)[:days], 7, 9, 4)
        assert len(started) == 1


def test_a_falling_forecast_stops_at_zero_and_the_horizon_changes_no_forecast():
    sales = np.maximum(300.0 - 10 * np.arange(30), 0)[:, None]
    far, near = (forecasts_from_every_origin(sales, 1, periods, 2).means for periods in (30, 2))
    assert far[:, :2] == pytest.approx(near, rel=1e-12)
    assert 0 <= far[-1, -1, 0] < far[-1, 0, 0]


def test_equal_errors_have_no_variance():
    values = np.array([[0.1, 1.0], [0.1, np.nan], [0.1, 3.0]])
    mean, variance, count = core.weighted_moments(values, np.array([0.3, 0.4, 0.3]))
    assert variance[0] == 0
    assert [mean[1], variance[1], count[1]] == pytest.approx([2, 1, 2])


def test_slices_share_a_value_that_straddles_them():
    values = np.array([[4.0], [np.nan], [0.0]])
    assert core.slice_means(values, np.array([3.0, 9.0, 1.0]), 2)[:, 0] == pytest.approx([2, 4])


@pytest.mark.filterwarnings("error")
def test_a_long_spell_without_sales_leaves_the_effects_of_events_finite():
    rng = np.random.default_rng(0)
    promotions = (rng.random((200, 8)) < 0.1).astype(float)
    sales = rng.poisson(3 + 3 * promotions) * (np.arange(200) < 100)[:, None].astype(float)
    assert np.isfinite(Regression(sales, Events({"promotion": promotions}), 205, "week").weights).all()


def test_arrays_that_do_not_match_are_refused():
    table, cube = np.ones((4, 2)), np.ones((4, 3, 2))
    for call in (
        lambda: core.weighted_moments(table, np.ones(3)),
        lambda: core.seasonal_indices(table, 2, table),
        lambda: core.standardised_errors(table, cube, table),
        lambda: core.echelon_moments(cube, np.ones(4), np.array([2])),
        lambda: core.match_total_variance(cube, np.array([3]), np.ones(4)),
    ):
        with pytest.raises(ValueError, match=r"weight|shape|match|no such"):
            call()
