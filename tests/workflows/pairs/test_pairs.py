"""Every pair of features, run day after day through `orders` with accounts that share no code with stocktree.

The cases are the items of one call, which spreads the cost of reading. The sales history stays the same, apart from
one day that tells odd days from even ones, so each item is forecast and planned only twice.
"""

import numpy as np
import pytest

from stocktree.workflows.daily import item_job
from tests.workflows.pairs.business import Business
from tests.workflows.pairs.company import DAYS, companies_of
from tests.workflows.pairs.features import FEATURES, TARGET, cases

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::stocktree.InputWarning")]


def remembered(function, key_of):
    """Return `function` with its results kept by `key_of` its first argument."""
    kept = {}

    def call(first, *others):
        if (key := key_of(first)) not in kept:
            kept[key] = function(first, *others)
        return kept[key]

    return call


@pytest.fixture(scope="module")
def played():
    """Return each case's business under `orders` and under the simple rule, and the second runs that ordered more."""
    companies = companies_of(cases())
    ours = {item: business for company in companies for item, business in company.businesses.items()}
    simple = {item: Business(business.case, business.demand) for item, business in ours.items()}
    job, reruns = item_job, []
    with pytest.MonkeyPatch.context() as patch:
        forecast = remembered(job.from_today, lambda item: (item.spec.nodes[0].name, len(item.sales.values)))
        patch.setattr(job, "from_today", forecast)
        patch.setattr(job, "todays_plans", remembered(job.todays_plans, id))
        for day in range(DAYS):
            for company in companies:
                reruns += company.play(day)
            for business in simple.values():
                business.ship(business.simple_rule())
                business.sell()
    return list(zip(ours.values(), simple.values(), strict=True)), reruns


def with_a_target(pairs):
    """Return the businesses under `orders` whose best service is `TARGET`.

    The shortage cost is set against the holding cost. With cheap holding, one wasted unit costs as much as 16 days of
    backorder, so a shelf life makes a far lower service the best. Those businesses are judged by their cost alone.
    """
    return [ours for ours, _ in pairs if ours.life == np.inf or ours.case.parts["Business"]["holding"] == 1]


def test_a_second_run_orders_nothing_more(played):
    assert not played[1]


def test_all_that_was_received_is_sold_wasted_in_stock_or_in_transit(played):
    for ours, _ in played[0]:
        held = sum(max(units, 0) for units in ours.on_hand.values()) + sum(line[1] for line in ours.open)
        assert ours.totals["received"] == ours.totals["sold"] + ours.totals["waste"] + held, ours.case.features
    assert all(sum(ours.totals[kind] for ours, _ in played[0]) for kind in ("waste", "express"))


def test_no_pair_is_far_below_its_service_or_far_costlier_than_a_simple_rule(played):
    # Shortages come in runs, so one business's days are worth about 40 independent ones. Five standard errors of the
    # service are then 17 points. Its cost is mostly a few such runs too.
    aiming = with_a_target(played[0])
    assert not [(ours.case.features, ours.service) for ours in aiming if ours.service < TARGET - 0.17]
    costs = [(ours, ours.totals["cost"] / rule.totals["cost"]) for ours, rule in played[0]]
    assert not [(ours.case.features, cost) for ours, cost in costs if cost > (2 if ours in aiming else 1)]


def test_all_pairs_together_get_their_service_for_no_more_than_a_simple_rule_costs(played):
    # One business has a standard error of 3.4 points in service, and of about 0.2 in its ratio of costs. The businesses
    # are independent, so the means are allowed three standard errors.
    errors = 3 / np.sqrt(len(played[0]))
    service = np.mean([ours.service for ours in with_a_target(played[0])])
    cost = np.mean([ours.totals["cost"] / rule.totals["cost"] for ours, rule in played[0]])
    assert service > TARGET - 0.034 * errors
    assert cost < 1 + 0.2 * errors


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_gets_its_service_for_no_more_than_a_simple_rule_costs(played, feature):
    pairs = [(ours, rule) for ours, rule in played[0] if feature in ours.case.features]
    # The mean of 15 or more businesses has a standard error of under one point.
    assert np.mean([ours.service for ours in with_a_target(pairs)]) > TARGET - 0.03
    assert np.mean([ours.totals["cost"] / rule.totals["cost"] for ours, rule in pairs]) < 1.15
