"""What a unit of waste and a unit by express cost, beyond the price that is paid for every unit that is sold."""

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.model.network_arrays import NetworkArrays


def delivered_prices(arrays: NetworkArrays) -> NodeArray:
    """Return by node the unit costs that one unit has incurred on the regular way there, with those of its parts."""
    return np.array(
        arrays.supply.totals_from_root((arrays.unit_cost.mean(axis=0) * arrays.supply.per_product).tolist())
    )


def waste_prices(arrays: NetworkArrays) -> NodeArray:
    """Return by node the money that is lost when one unit expires there: its price and the `waste_cost`."""
    return delivered_prices(arrays) + arrays.waste_cost


def express_surcharges(arrays: NetworkArrays) -> NodeArray:
    """Return by node how much higher the price of a unit is by express, or 0 without an express source."""
    surcharges, regular = np.zeros(arrays.size), delivered_prices(arrays)
    for j, source in arrays.express.items():
        surcharges[j] = source.unit_cost * arrays.unit - regular[j]
    return surcharges
