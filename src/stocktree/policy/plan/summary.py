"""A plan's figures, and what they guarantee, in words."""

import math
from collections.abc import Mapping
from itertools import compress

from stocktree._support.text import estimate, money, percent
from stocktree.errors import listing
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Assessment
from stocktree.policy.plan.targets import missed_targets, misses, targets_of

NOTABLE_GAP = 0.02


def figures(arrays: NetworkArrays, known: Assessment) -> list[tuple[str, str]]:
    span = arrays.time.span
    cost = "not evaluated" if known.cost is None else f"{estimate(known.cost, known.cost_error)} {span}"
    lines = [
        ("Lower bound", "none" if known.lower_bound is None else f"{money(known.lower_bound)} {span}"),
        ("Cost", cost),
        ("Gap", percent(known.gap)),
    ]
    if known.method == "improved" and known.decomposition_cost is not None:
        lines.append(("Paper's procedure", f"{money(known.decomposition_cost)} {span}"))
    if missed := misses(arrays, known):
        lines.append(("Targets missed", f"{len(missed):,} of {len(targets_of(arrays, known)):,}"))
    return lines


def guarantee(arrays: NetworkArrays, policy: Policy, known: Assessment) -> str:
    """Missed targets come first, since a small gap says nothing of them."""
    sentences = [*missed_targets(arrays, policy, known), _cost_guarantee(arrays, known)]
    if known.method == "decomposition" and (beyond := beyond_paper(arrays)):
        sentences.append(beyond)
    if known.beyond_sample:
        sentences.append(
            f"Demand at {listing(known.beyond_sample, 5)} that is too rare for the sample may add about "
            f"{money(sum(known.beyond_sample.values()))}, which the error includes."
        )
    return " ".join(sentences)


def _cost_guarantee(arrays: NetworkArrays, known: Assessment) -> str:
    if known.contradicts_bound:
        return (
            f"The simulated cost, {estimate(known.cost or 0.0, known.cost_error)}, is below the bound, which cannot "
            "be. Rely on neither, and please report this network as a fault in stocktree."
        )
    if known.lower_bound is None:
        cost = "has not been evaluated" if known.cost is None else "is simulated" if known.cost_error else "is exact"
        return f"The cost {cost}, and {_why_no_bound(arrays)}."
    grid = "" if known.exact_grid else ", to within the grid's 0.05%"
    if known.optimal:
        return f"This plan is optimal{grid}: no policy has a lower expected cost."
    floor = f"No policy can cost less than {money(known.lower_bound)}{grid}"
    if known.cost is None:
        return f"{floor}; this plan's own cost has not been evaluated, and may be far higher."
    sentence = f"{floor}, and this plan costs {estimate(known.cost, known.cost_error)}"
    sentence += " (simulated, 95% confidence)" if known.cost_error else ""
    if known.gap is not None and known.gap <= NOTABLE_GAP:
        return f"{sentence}, so it is within about {percent(known.gap)} of the optimum."
    sentence += ", so the optimum lies between the bound and the cost."
    if arrays.rules_can_bind:
        return f"{sentence} Under ordering rules, much of a gap can be the bound's."
    sources = gap_sources(known.regret)
    return f"{sentence} The gap arises at {listing(sources, 5)}." if sources else sentence


def _why_no_bound(arrays: NetworkArrays) -> str:
    if losing := arrays.shortage.unserved_losses:
        return f"no lower bound holds, because the loss at {listing(losing, 3)} can exceed the stock on hand"
    if any(arrays.shortage.loses):
        return "with lost sales no lower bound is proved, so how far the plan is from the optimum is not known"
    if arrays.transfers.least_price.min() < 0:
        return "no lower bound is proved, because a transfer can save more holding on the way than it costs"
    if arrays.transfers:
        return "no lower bound is proved for transfers in this network, since a giver may be rid of a surplus"
    if arrays.time.continues:
        return "no lower bound is given, since the closing stock is not charged for with random lead times or parts"
    return "no lower bound is proved, because a part is cheaper to hold than its components, or rises in price"


def beyond_paper(arrays: NetworkArrays) -> str:
    """What the paper's procedure knows nothing of, or an empty text."""
    rules = arrays.ordering
    limited = ((rules.binds | (rules.capacity.min(axis=0) < math.inf)) & arrays.rules_can_bind).tolist()
    named = {"ordering rules": limited, "lost sales": arrays.shortage.loses}
    beyond = [f"the {what} of {listing(list(compress(arrays.names, at)), 3)}" for what, at in named.items() if any(at)]
    return f"The paper's procedure does not allow for {' or '.join(beyond)}, and solve does." if beyond else ""


def gap_sources(regret: Mapping[str, float]) -> list[str]:
    """The fewest suppliers that make up nine tenths of the regret, the largest first."""
    left = 0.9 * sum(regret.values())
    sources = []
    for name in sorted(regret, key=lambda name: -regret[name]):
        if left > 0:
            sources.append(name)
            left -= regret[name]
    return sources
