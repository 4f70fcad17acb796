"""Rules under which no plan can keep up with demand."""

import numpy as np

from stocktree.errors import InputError
from stocktree.problem.demand import outline_of
from stocktree.problem.layout import Layout


def require_enough_supply(layout: Layout) -> None:
    """In the long run, a limit must exceed the mean demand that waits behind it."""
    rules, supply = layout.ordering, layout.supply
    if not (layout.has_rules and layout.time.averaged) or min(rules.most.min(), rules.capacity.min()) == np.inf:
        return
    mean, varies = np.zeros((2, layout.size))
    for j, node in enumerate(layout.nodes):
        for outline in (outline_of(demand) for demand in (node.demand, node.loss) if demand):
            mean[j] += outline.mean.mean() / layout.unit * (1 - sum(layout.repairs[j].values()))
            varies[j] += outline.sd.any()
    for j, column in layout.joint_column.items():
        mean[j] += (layout.joint_values[..., column] @ layout.joint_weights).mean()
        varies[j] += np.ptp(layout.joint_values[..., column]) > 0
    mean *= ~np.array(layout.shortage.loses)
    total, margin = supply.echelon_totals(mean), 1e-9 * np.where(supply.echelon_totals(varies) > 0, 1, -1)
    for j, name in enumerate(layout.names):
        limits = [(f"node {name!r}: its max_shipment", rules.most[:, j].mean(), total[j] * supply.per_product[j])]
        if (rules.capacity[:, j] < np.inf).any():
            usable = np.where(
                rules.capacity[:, j, None] >= rules.least[supply.children[j]], rules.most[:, supply.children[j]], 0
            )
            limits.append(
                (
                    f"node {name!r}: its capacity",
                    np.minimum(rules.capacity[:, j], usable.sum(axis=1)).mean(),
                    total[j] - mean[j],
                )
            )
            for k, own in zip(supply.children[j], usable.T, strict=True):
                packs = np.minimum(own, np.floor(rules.capacity[:, j] / rules.pack[k]) * rules.pack[k])
                limits.append(
                    (f"node {name!r}: its capacity, under the rules of {layout.names[k]!r},", packs.mean(), total[k])
                )
        for what, through, needed in limits:
            if needed > 0 and through < needed * (1 + margin[j]):
                raise InputError(
                    f"{what} lets through {through * layout.unit:.6g} a period, and the mean demand is "
                    f"{needed * layout.unit:.6g}, so backorders would grow without end. Raise it, or give a horizon."
                )
