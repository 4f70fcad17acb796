"""The columns of the engine's nodes that describe a shelf life and express sources. `network.hpp` explains them."""

from typing import Any

import numpy as np

from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import usual_lead_time
from stocktree.model.shelf_life import ages_on_arrival, journeys_to_customers


def expiry_columns(arrays: NetworkArrays) -> dict[str, Any]:
    """Return the columns by which the engine ages the stock and forecasts its waste."""
    if arrays.shelf_life is None:
        unused = ("shelf_life", "waste_cost", "least_age", "journey", "newest_first", "order_interval", "last_covered")
        return dict.fromkeys(unused, 0.0) | {"choice_column": -1.0, "loses_all_sales": False}
    supply, intervals = arrays.supply, arrays.days_between_orders
    last_covered = np.array([usual_lead_time(node) for node in arrays.nodes]) + intervals - 1
    for j in reversed(supply.suppliers):
        last_covered[j] += last_covered[supply.children[j]].max()
    choice_column = np.full(arrays.size, -1.0)
    choice_column[arrays.random_choices] = range(len(arrays.random_lead_times), arrays.random_columns)
    return {
        "shelf_life": arrays.shelf_life * (np.arange(arrays.size) >= supply.product),
        "waste_cost": arrays.waste_cost,
        "least_age": ages_on_arrival(arrays.nodes, supply),
        "journey": journeys_to_customers(arrays.nodes, supply, arrays.has_customers),
        "newest_first": arrays.newest_first,
        "choice_column": choice_column,
        "order_interval": intervals,
        "last_covered": last_covered,
        "loses_all_sales": supply.echelon_totals(arrays.has_customers & ~np.array(arrays.shortage.loses)) == 0,
    }


def express_columns(arrays: NetworkArrays) -> dict[str, Any]:
    """Return the columns from which the engine makes an arc for each express source. A lead time of -1 is none."""
    fields = [f"express_{field}" for field in ("lead_time", "unit_cost", "setup", "pack", "least")]
    table, usual = np.full((len(fields), arrays.size), -1.0), np.zeros(arrays.size)
    if arrays.express:
        sources, rules = arrays.express.values(), arrays.express_rules
        stated = [each.lead_time for each in sources], [each.unit_cost * arrays.unit for each in sources]
        table[:, list(arrays.express)] = *stated, rules.setup, rules.pack, rules.least
    if arrays.has_expiry_or_express:
        usual[:] = [usual_lead_time(node) for node in arrays.nodes]
    return dict(zip(fields, table, strict=True)) | {"usual_lead_time": usual}
