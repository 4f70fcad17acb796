"""The features of the daily job, as changes to one small business. To test a new feature, add it to `FEATURES`."""

from itertools import combinations_with_replacement
from typing import NamedTuple

TARGET = 0.95
ODDS = TARGET / (1 - TARGET)
STORES = ("North", "South")

# Besides the columns of the network table, a node has its mean `sales` a day. A shortage cost of None stands for the
# cost that makes `TARGET` the best service. "Business" holds the factor on all holding costs, and the
# business's part of a budget that it shares with the others that have one. "Goods" holds columns of the whole item.
BASE = {
    "Business": {"holding": 1.0, "budget": None},
    "Depot": {"lead_time": 3, "holding_cost": 0.06, "unit_cost": 1, "sales": 0},
    "North": {"lead_time": 1, "holding_cost": 0.1, "sales": 6, "shortage": {"backorder_cost": None}},
    "South": {"lead_time": 2, "holding_cost": 0.1, "sales": 3, "shortage": {"backorder_cost": None}},
    "Goods": {},
    "Vendor's lane": {},
    "Stores' lanes": {},
}
CHEAP = {"Business": {"holding": 0.05}}


def at_stores(**fields):
    return dict.fromkeys(STORES, fields)


# Two features that change the same field are not paired.
FEATURES = {
    "lost sales": at_stores(shortage={"lost_sale_cost": 5}),
    "service level": at_stores(shortage={"service_level": TARGET}),
    "fill rate": at_stores(shortage={"fill_rate": TARGET}),
    "service level with lost sales": at_stores(shortage={"service_level": TARGET, "lost_sale_cost": 0}),
    "fill rate with lost sales": at_stores(shortage={"fill_rate": TARGET, "lost_sale_cost": 0}),
    "cheap holding and a setup cost": CHEAP | {"Depot": {"setup_cost": 15}},
    "cheap holding and an order cost": CHEAP | {"Vendor's lane": {"order_cost": 15}},
    "setup costs at stores": at_stores(setup_cost=4),
    "packs": {"Depot": {"pack_size": 12}, "North": {"pack_size": 6}, "South": {"pack_size": 4}},
    "minimums": {"Depot": {"min_shipment": 48}, "South": {"min_shipment": 12}},
    "maximums": {"North": {"max_shipment": 18}, "Depot": {"capacity": 36}},
    "order days": {"Depot": {"review_period": 2}, "North": {"review_period": 2, "first_review": 2}},
    "stock limits": {"North": {"max_stock": 36}, "South": {"min_stock": 4}},
    "price breaks": {"Depot": {"price_breaks": "72:0.9"}},
    "random lead times": {"Depot": {"lead_time": "2:0.3;3:0.4;4:0.3"}},
    "a slow store next door": {"South": {"sales": 0.4, "lead_time": 0}},
    "transfers": at_stores(transfer_cost=0.1),
    "a vendor's minimum": {"Vendor's lane": {"min_units": 60}},
    "trucks to stores": {"Stores' lanes": {"truck_units": 24, "truck_cost": 3, "max_trucks": 1}},
    "a vendor's one truck": {"Vendor's lane": {"truck_units": 96, "max_trucks": 1}},
    "a budget": {"Business": {"budget": 20}},
    "a shelf life": {"Goods": {"shelf_life": 9, "waste_cost": 0.5}},
    "express sources": {
        "Depot": {"express_lead_time": 1, "express_unit_cost": 1.3, "express_pack_size": 3},
        "North": {"express_lead_time": 0, "express_unit_cost": 1.8},
    },
}


class Case(NamedTuple):
    """A business with one or two features. `parts` is laid out like `BASE`."""

    features: tuple[str, ...]
    parts: dict


def cases():
    """Return a case for each feature alone, and for each pair of features that can be combined."""
    found = []
    for pair in combinations_with_replacement(FEATURES, 2):
        names = tuple(dict.fromkeys(pair))
        changed = [(part, field) for name in names for part, fields in FEATURES[name].items() for field in fields]
        if len(changed) == len(set(changed)):
            parts = {part: dict(fields) for part, fields in BASE.items()}
            for name in names:
                for part, fields in FEATURES[name].items():
                    parts[part] |= fields
            found.append(Case(names, parts))
    return found
