"""Runs the stages of `orders` for each past period in turn, on the stock that the earlier periods have left."""

from collections import ChainMap
from functools import partial
from typing import Any

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree._support.parallel.jobs import Outcome, Outcomes, following, with_keys
from stocktree._support.parallel.workers import Workers
from stocktree._support.text import counted
from stocktree.errors import InputError, listing
from stocktree.model.feasible import warn_of_bottlenecks
from stocktree.notices import notify, quietly
from stocktree.policy.plan.targets import ask_about_missed_targets
from stocktree.workflows.daily.accounts import BacktestAccounts
from stocktree.workflows.daily.baselines import TestedItem, play_baselines, usual_demand
from stocktree.workflows.daily.override_scores import score_overrides
from stocktree.workflows.daily.run import Chart, ItemResult
from stocktree.workflows.daily.scores import ERRORS, forecast_errors, naive_forecasts, score_policy
from stocktree.workflows.stages.catalogue import DailyCatalogue
from stocktree.workflows.stages.decide import Decided, decide_tree
from stocktree.workflows.stages.forecast import forecast_items
from stocktree.workflows.stages.load_lanes import LaneStage
from stocktree.workflows.stages.plan import TodaysPlan, plan_for_today


class Replay:
    """A backtest in progress.

    All items advance together; an item joins once it has sales, and drops out if it fails.
    """

    def __init__(self, catalogue: DailyCatalogue, pool: Workers, cover: float, first: int) -> None:
        self._catalogue, self._pool, self._settings = catalogue, pool, catalogue.settings
        self._cover = None if catalogue.sharing else cover
        self._spent = {"orders": 0.0, "padded": 0.0}
        """The part of the current budget that each policy has spent."""
        self._waiting: dict[str | None, list[TestedItem]] = {}
        self._backtests: dict[str | None, dict[str, _TreeBacktest]] = {}
        """The backtests in progress, by item and then by the name of the tree's root."""
        self.outcomes: dict[str | None, Outcome] = {}
        """Each item's notices from reading it and, once it has finished, its `ItemResult` or its error."""
        for name, read in pool.map_here(partial(_tested_item, catalogue, first), catalogue.named()):
            if read.error or read.value:
                self.outcomes[name] = read._replace(value=None)
            if read.value:
                self._waiting[name] = read.value
        if len(self.outcomes) < len(catalogue.names):
            unsold = [name for name in catalogue.names if name not in self.outcomes]
            notify("item-not-tested", f"there are no sales of {listing(unsold)}, so they are not tested.")

    def play(self, now: int) -> None:
        """Forecast, plan and decide period `now` of the history for every item, and apply that period's sales."""
        joining = {name: self._waiting.pop(name) for name, each in list(self._waiting.items()) if each[0].first == now}
        pool, backtests, sharing = self._pool, self._backtests, self._catalogue.sharing
        items = pool.map_here(partial(self._catalogue.item, until=now), self._catalogue.named([*backtests, *joining]))
        plans = plan_for_today(forecast_items(items, pool), self._settings, sharing, pool)
        if joining:
            plans = self._open_accounts(plans, joining)
        decisions = self._on_lanes(list(plans), now) if sharing else self._decided(plans, "orders")
        # Each period would repeat the notices of the whole history.
        unnoted = ((name, outcome._replace(notices=())) for name, outcome in with_keys(decisions))
        for name, played in pool.map_here(self._play_item, unnoted):
            if played.error or played.value:
                self.outcomes[name] = following(self.outcomes[name], played)
                backtests.pop(name, None)

    def _decided(self, plans: Outcomes, policy: str) -> Outcomes:
        """Decide each item's shipments from the stock that the named policy has left."""

        def decide(named: tuple[str | None, list[TodaysPlan]]) -> list[Decided]:
            name, trees = named
            return [decide_tree(planned, self._backtest(name, planned).accounts[policy].state()) for planned in trees]

        return self._pool.map_here(decide, with_keys(plans))

    def _on_lanes(self, plans: Outcomes, now: int) -> Outcomes:
        """Return the decisions of "orders" after loading the lanes, and play the period for the baseline "padded".

        Both policies use the same forecasts and the same single-item plans.
        """
        ours, baseline = (
            LaneStage(self._decided(plans, policy), self._catalogue.sharing, spent)
            for policy, spent in self._spent.items()
        )
        ours.best(appraises=False)
        baseline.top_up_only()
        self._spent = {"orders": ours.spent_tomorrow, "padded": baseline.spent_tomorrow}
        if now == self._catalogue.calendar.size - 1:
            ours.report()
        for name, outcome in baseline.outcomes.items():
            for tree in outcome.value or ():
                self._backtest(name, tree.planned).ship("padded", tree)
        return ours.outcomes.items()

    def _open_accounts(self, plans: Outcomes, joining: dict[str | None, list[TestedItem]]) -> Outcomes:
        """Yield the plans unchanged, after opening the accounts of the `joining` items at their plans' levels.

        Opening also plays the baselines to the end, so it runs on the workers.
        """
        paired = ((name, plan._replace(value=(joining.pop(name, None), plan.value))) for name, plan in plans)
        for name, opened in self._pool.map(partial(_opened, cover=self._cover, seed=self._settings.seed), paired):
            backtests, planned = opened.value or (None, None)
            if backtests:
                self._backtests[name] = backtests
            yield name, opened._replace(value=planned)

    def _backtest(self, name: str | None, planned: TodaysPlan) -> "_TreeBacktest":
        """Return the backtest of the item's tree that the plan is for."""
        return self._backtests[name][planned.plan.network.root.name]

    def _play_item(self, named: tuple[str | None, list[Decided]]) -> ItemResult | None:
        """Apply one item's decisions and the period's sales.

        Return the combined result of the item's trees after the last period, and None before.
        """
        name, trees = named
        results = [result for decided in trees if (result := self._backtest(name, decided.planned).play(decided))]
        if not results:
            return None
        decisions = [
            {key: dict(ChainMap(*(made.get(key, {}) for made in reversed(period)))) for key in ChainMap(*period)}
            for period in zip(*(result.decisions for result in results), strict=True)
        ]
        rows = [row for result in results for row in result.rows]
        scores = [score for result in results for score in result.override_scores]
        return ItemResult(rows, Chart.total([result.chart for result in results]), decisions, override_scores=scores)


def _tested_item(catalogue: DailyCatalogue, first: int, name: str | None) -> list[TestedItem]:
    """Return a `TestedItem` for each of the item's trees, for a test from period `first` on.

    The list is empty for an item without sales, unless it is the only item.
    """
    item, size = catalogue.item(name), catalogue.calendar.size
    spec, sales, forecast = item.spec, item.sales, item.user_forecast
    assert sales is not None
    if not sales.stores and len(catalogue.names) > 1:
        return []
    with quietly():  # Each shorter history would repeat the notices of the whole.
        pasts = [past for now in range(first, size) if (past := catalogue.sales(name, now).among(sales.stores)).stores]
    if not pasts:
        raise InputError(
            f"{catalogue.history.place}: the sales begin in the last period, so there is no past to test on."
        )
    if forecast is not None and forecast.row_after(sales.calendar) < len(pasts):
        raise InputError(
            f"{forecast.place} does not reach back over the test's {counted(len(pasts), 'period')}. Add its past."
        )
    usual = list(map(usual_demand, pasts))
    trees = [(tree, tree.sites.names) for tree in spec.trees()]
    return [TestedItem(tree, sales.among(nodes), pasts[0].among(nodes), usual, item.overrides) for tree, nodes in trees]


def _opened(
    pair: tuple[list[TestedItem] | None, list[TodaysPlan]], cover: float | None, seed: int
) -> tuple[dict[str, "_TreeBacktest"], list[TodaysPlan]]:
    """Return a new backtest for each tree of the pair (trees, plans), by the name of its root, and the plans.

    An item whose accounts are already open has None for its trees, and gets no new backtests.
    """
    trees, plans = pair
    pairs = () if trees is None else zip(trees, plans, strict=True)
    return {planned.plan.network.root.name: _TreeBacktest(tree, planned, cover, seed) for tree, planned in pairs}, plans


class _TreeBacktest:
    """One tree's accounts and decisions under `orders`, with the results of the baseline policies."""

    def __init__(self, item: TestedItem, planned: TodaysPlan, cover: float | None, seed: int) -> None:
        conditions, self._baseline_rows = play_baselines(item, planned, cover, seed)
        self._spec, self._first, self._overrides = item.spec, item.first, item.overrides
        policies = ["orders", "padded"] if cover is None else ["orders"]
        self.accounts = {
            policy: BacktestAccounts.at_levels_of(conditions, planned.solution, planned.demand[0])
            for policy in policies
        }
        self._forecasts: list[NodeArray] = []
        self._from_overrides: list[NodeArray] = []
        self._naive = naive_forecasts(item.sales.at(conditions.arrays.names), item.first)
        self._decisions: list[dict[str, Any]] = []

    def ship(self, policy: str, decided: Decided) -> None:
        """Apply a decision, its share of the lanes' costs and the period's sales to the named policy's accounts."""
        accounts, on_lanes = self.accounts[policy], decided.on_lanes
        names = accounts.conditions.arrays.names
        freight = np.array([on_lanes[name].cost if name in on_lanes else 0.0 for name in names])
        accounts.play(decided.decision, freight)

    def play(self, decided: Decided) -> ItemResult | None:
        """Record and apply the decision of "orders".

        Return the tree's result after the last period, and None before.
        """
        accounts = self.accounts["orders"]
        arrays, sales = accounts.conditions.arrays, accounts.conditions.sales
        shipments, planned = decided.decision.shipments, decided.planned.solution.arrays
        self._forecasts.append(planned.mean_sales[0] * planned.unit)
        self._from_overrides.append(decided.planned.from_overrides[0].copy())
        moves = {(sender, receiver): given for sender, receiver, given in decided.decision.transfers}
        made = {**decided.stock, "shipments": shipments} | ({"transfers": moves} if arrays.transfers else {})
        self._decisions.append(made | ({"express": decided.decision.express} if arrays.express else {}))
        self.ship("orders", decided)
        if len(self._decisions) < len(sales):
            return None
        warn_of_bottlenecks(planned)
        ask_about_missed_targets(decided.planned.solution)
        stock = accounts.by_period().stock[:, arrays.has_customers].sum(axis=1)
        lines = {
            "Sales": np.nansum(sales, axis=1),
            "Forecast": np.sum(self._forecasts, axis=1),
            "Stock at the stores": stock,
        }
        forecasts, added = np.array(self._forecasts), np.array(self._from_overrides)
        errors = forecast_errors(sales, forecasts, self._naive)
        rows = [row | each for row, each in zip(score_policy("orders", accounts, self._spec), errors, strict=True)]
        baselines = self._baseline_rows or score_policy("padded", self.accounts["padded"], self._spec)
        rows += [row | dict.fromkeys(ERRORS) for row in baselines]
        scores = score_overrides(self._overrides, arrays, self._first, sales, forecasts, added)
        return ItemResult(rows, Chart(self._first, lines), self._decisions, override_scores=scores)
