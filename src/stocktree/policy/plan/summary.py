"""A plan's figures, and what they guarantee, in words."""

import math
from collections.abc import Mapping
from itertools import compress

from stocktree._support.text import estimate, money, percent, quantity
from stocktree.errors import listing
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.plan.solution import Assessment, Solution
from stocktree.policy.plan.targets import missed_targets, misses, targets_of

_NOTABLE_GAP = 0.02


def figures(arrays: NetworkArrays, assessment: Assessment) -> list[tuple[str, str]]:
    """Return the plan's headline figures, such as its lower bound, cost and gap, as pairs of a label and text."""
    span = arrays.time.span
    cost = "not evaluated" if assessment.cost is None else f"{estimate(assessment.cost, assessment.cost_error)} {span}"
    lines = [
        ("Lower bound", "none" if assessment.lower_bound is None else f"{money(assessment.lower_bound)} {span}"),
        ("Cost", cost),
        ("Gap", percent(assessment.gap)),
    ]
    if assessment.method == "improved" and assessment.decomposition_cost is not None:
        lines.append(("Paper's procedure", f"{money(assessment.decomposition_cost)} {span}"))
    if missed := misses(arrays, assessment):
        lines.append(("Targets missed", f"{len(missed):,} of {len(targets_of(arrays, assessment)):,}"))
    return lines


def guarantee(solution: Solution) -> str:
    """Return the text of `Plan.guarantee`: the missed targets, what is proved about the cost, and any caveats."""
    arrays, assessment = solution.arrays, solution.known
    sentences = [*missed_targets(arrays, solution.policy, assessment), _cost_guarantee(arrays, assessment)]
    if assessment.method == "decomposition" and (beyond := beyond_paper(arrays)):
        sentences.append(beyond)
    if assessment.beyond_sample:
        sentences.append(
            f"Demand at {listing(assessment.beyond_sample, 5)} that is too rare for the sample may add about "
            f"{money(sum(assessment.beyond_sample.values()))}, which the error includes."
        )
    return " ".join(sentences)


def _cost_guarantee(arrays: NetworkArrays, assessment: Assessment) -> str:
    """Return sentences that say how the plan's cost compares with the optimum, as far as that is known."""
    if assessment.contradicts_bound:
        return (
            f"The simulated cost, {estimate(assessment.cost or 0.0, assessment.cost_error)}, is below the bound, "
            "which cannot be. Rely on neither, and please report this network as a fault in stocktree."
        )
    if assessment.lower_bound is None:
        evaluated = "is simulated" if assessment.cost_error else "is exact"
        cost = "has not been evaluated" if assessment.cost is None else evaluated
        return f"The cost {cost}, and {_why_no_bound(arrays)}."
    grid = "" if assessment.exact_grid else ", to within the grid's 0.05%"
    if assessment.optimal:
        return f"This plan is optimal{grid}: no policy has a lower expected cost."
    bound = f"No policy can cost less than {money(assessment.lower_bound)}{grid}"
    if assessment.cost is None:
        return f"{bound}; this plan's own cost has not been evaluated, and may be far higher."
    sentence = f"{bound}, and this plan costs {estimate(assessment.cost, assessment.cost_error)}"
    sentence += " (simulated, 95% confidence)" if assessment.cost_error else ""
    if assessment.gap is not None and assessment.gap <= _NOTABLE_GAP:
        return f"{sentence}, so it is within about {percent(assessment.gap)} of the optimum."
    sentence += ", so the optimum lies between the bound and the cost."
    if arrays.has_expiry_or_express:
        return f"{sentence} With a shelf life or express sources, most of a gap is usually the bound's."
    if arrays.rules_can_bind:
        return f"{sentence} Under ordering rules, much of a gap can be the bound's."
    sources = _gap_sources(assessment.regret)
    return f"{sentence} The gap arises at {listing(sources, 5)}." if sources else sentence


def _why_no_bound(arrays: NetworkArrays) -> str:
    """Return a clause that explains why no lower bound is proved for this network."""
    if losing := arrays.shortage.unserved_losses:
        return f"no lower bound holds, because the loss at {listing(losing, 3)} can exceed the stock on hand"
    if arrays.has_expiry_or_express:
        return "with a shelf life or express sources only solve gives a lower bound, and not for every network"
    if any(arrays.shortage.loses):
        return "with lost sales no lower bound is proved, so how far the plan is from the optimum is not known"
    if arrays.transfers.least_price.min() < 0:
        return "no lower bound is proved, because a transfer can save more holding on the way than it costs"
    if arrays.transfers:
        return "no lower bound is proved for transfers in this network, since they can clear a surplus early"
    if arrays.time.continues:
        return "no lower bound is given, since the closing stock is not charged for with random lead times or parts"
    return "no lower bound is proved, because a part is cheaper to hold than its components, or rises in price"


def beyond_paper(arrays: NetworkArrays) -> str:
    """Return a sentence naming the features of the network that Clark–Scarf ignores, or "" if there are none."""
    rules = arrays.ordering
    limited = ((rules.binds | (rules.capacity.min(axis=0) < math.inf)) & arrays.rules_can_bind).tolist()
    named = {"ordering rules": limited, "lost sales": arrays.shortage.loses}
    named["express source"] = [j in arrays.express for j in range(arrays.size)]
    beyond = [f"the {what} of {listing(list(compress(arrays.names, at)), 3)}" for what, at in named.items() if any(at)]
    beyond += ["a shelf life"] if arrays.shelf_life else []
    return f"The paper's procedure does not allow for {' or '.join(beyond)}, and solve does." if beyond else ""


def waste_and_express_notes(waste: Mapping[str, float], value: float, express: Mapping[str, float]) -> list[str]:
    """Return a sentence on the mean waste in a period with its `value`, and one on express orders, as they apply."""
    wasted, ordered = (quantity(sum(by_node.values()), 2) for by_node in (waste, express))
    notes = [f"The mean waste is {wasted} a period, which costs {money(value)} with its price."] if waste else []
    return notes + ([f"Express orders average {ordered} a period."] if express else [])


def _gap_sources(regret: Mapping[str, float]) -> list[str]:
    """Return the fewest suppliers that account for 90% of the gap, largest first. `regret` is each one's part."""
    left = 0.9 * sum(regret.values())
    sources = []
    for name in sorted(regret, key=lambda name: -regret[name]):
        if left > 0:
            sources.append(name)
            left -= regret[name]
    return sources
