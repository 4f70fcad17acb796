"""What a sample has probably not seen."""

import numpy as np

from stocktree.policy.decomposition.flows import Flows

_MOST_NODES = 200


def unseen_costs(flows: Flows, paths: int, periods: int) -> dict[int, float]:
    """By node, about the shortage that is caused by demand which so many paths meet less than three times."""
    layout, costs = flows.layout, {}
    rate = layout.shortage.charged.max(axis=0)
    # In a large tree only the dearest stores can outweigh the sampling error.
    for j in np.argsort(-rate, kind="stable")[:_MOST_NODES].tolist():
        if layout.has_customers[j]:
            own = flows.own[j]
            beyond = own.weights[:, :0:-1].cumsum(axis=1)
            excess = (beyond * (beyond * paths * periods < 3)).sum(axis=1).mean() * own.step
            waiting = min(layout.lead_time[j] + 1, layout.time.periods_left(0))
            costs[j] = float(rate[j] * excess * waiting * (1 if layout.time.averaged else periods))
    return costs
