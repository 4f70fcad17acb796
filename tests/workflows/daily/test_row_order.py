"""The order of the rows in any table changes no quantity, even where stores, items, lanes or parts are tied."""

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.networks import seeds

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

DAYS = pd.date_range("2026-01-05", periods=56)
AHEAD = pd.date_range("2026-03-02", periods=21)
STORES, ITEMS = ["A", "B", "C", "D"], ["Jam", "Rye", "Tea"]


def table(columns, rows):
    return pd.DataFrame(rows, columns=columns.split())


def shops(seed, *, hubs=False, **fields):
    """A and B are twins, as are Jam and Rye. The depot has too little for all."""
    rng = np.random.default_rng(seed)
    sold = rng.poisson(6, (len(DAYS), 2, 3))[:, [0, 0, 1]][:, :, [0, 0, 1, 2]]
    above = [{"name": "DC", "lead_time": 3, "holding_cost": 0.01}]
    above += [{"name": hub, "supplier": "DC", "lead_time": 1, "holding_cost": 0.015} for hub in ("H", "K") * hubs]
    store = {"lead_time": 1, "holding_cost": 0.02, "service_level": 0.95} | fields
    stores = [{"name": name, "supplier": "HK"[k % 2] if hubs else "DC"} | store for k, name in enumerate(STORES)]
    held = {"DC": 7, "H": 3, "K": 3, "A": 1, "B": 1, "C": 70, "D": 70}
    return {
        "network": pd.DataFrame([*above, *stores]),
        "history": table(
            "date item location quantity",
            [(DAYS[t], ITEMS[i], STORES[j], quantity) for (t, i, j), quantity in np.ndenumerate(sold)],
        ),
        "stock": table("item name on_hand", [(i, n["name"], held[n["name"]]) for i in ITEMS for n in above + stores]),
        "items": table("item vendor unit_cost", zip(ITEMS, ["Acme", "Bolt", "Acme"], [2, 2, 3], strict=True)),
    }


def with_orders_and_events(seed):
    due = [(item, name, 5, day) for item in ITEMS for name in ("DC", "A", "B") for day in AHEAD[1:3]]
    promoted = [(day, item, name, 1) for day in (*DAYS[::9], AHEAD[1]) for item in ITEMS for name in STORES[:3]]
    return shops(seed, pack_size=2) | {
        "open_orders": table("item name quantity due", due),
        "customer_orders": table("item name quantity due", [(item, name, 9, day) for item, name, _, day in due]),
        "events": table("date item location promotion", promoted),
    }


def with_forecast(seed, sd):
    rows = [(day, item, name, 7) for day in AHEAD for item in ITEMS for name in STORES]
    return shops(seed) | {"forecast": table("date item location mean", rows).assign(**sd)}


def with_lanes(seed):
    lanes = [(vendor, "DC", 5, 30, None) for vendor in ("Acme", "Bolt")] + [("DC", to, 1, None, 4) for to in STORES]
    tables = shops(seed)
    tables["stock"]["on_hand"] = tables["stock"]["on_hand"].replace({7: 25, 70: 4})
    return tables | {"lanes": table("source to order_cost min_value min_units", lanes), "budget": 300}


def with_lots_and_a_successor(seed):
    tables = shops(seed)
    lots = [tables["stock"].assign(lot=f"L{days}", expiry=AHEAD[days]) for days in (1, 4, 20)]
    return tables | {"stock": pd.concat(lots), "items": tables["items"].assign(replaced_by=["Tea", "Tea", None])}


def separate_shops(seed):
    tables = shops(seed)
    tables["network"], tables["stock"] = (tables[key].query("name != 'DC'") for key in ("network", "stock"))
    return tables | {"network": tables["network"].drop(columns="supplier"), "budget": 101}


def prices_by_shop(seed):
    tables = separate_shops(seed) | {"budget": None}
    terms = [(item, name, "Acme", 1 + 40 * k) for item in ITEMS for k, name in enumerate(STORES)]
    network = tables["network"].drop(columns="service_level").assign(holding_cost="25%", backorder_cost=0.2)
    return tables | {"network": network, "items": table("item name vendor unit_cost", terms)}


def assembly(seed):
    parts = [{"name": name, "lead_time": 2, "holding_cost": 0.01} for name in ("Lid", "Pot", "Tag")]
    kit = {"name": "Kit", "lead_time": 1, "holding_cost": 0.08, "service_level": 0.95}
    return {
        "network": pd.DataFrame([*parts, kit]).assign(pack_size=[6, 4, 1, 1]),
        "bill": table("parent component quantity", [("Kit", "Lid", 1), ("Kit", "Pot", 2), ("Kit", "Tag", 1)]),
        "history": pd.DataFrame({"date": DAYS, "Kit": np.random.default_rng(seed).poisson(6, len(DAYS))}),
        "stock": table("name on_hand", [("Lid", 3), ("Pot", 6), ("Tag", 9), ("Kit", 0)]),
    }


CASES = {
    "lost sales": lambda seed: shops(seed, lost_sale_cost=0),
    "hubs and transfers": lambda seed: shops(seed, hubs=True, transfer_cost=0.01),
    "transfers": lambda seed: shops(seed, transfer_cost=0.01),
    "orders and events": with_orders_and_events,
    "forecast": lambda seed: with_forecast(seed, {}),
    "forecast with sd": lambda seed: with_forecast(seed, {"sd": 2}),
    "lanes": with_lanes,
    "lots and a successor": with_lots_and_a_successor,
    "separate shops": separate_shops,
    "prices by shop": prices_by_shop,
    "assembly": assembly,
}


def figures(tables):
    found = st.orders(**tables, period="day", workers=1).to_dict()
    assert not any(row["error"] for row in found["orders"])
    listed = ("orders", "purchases", "loads", "transfers", "suggested_transfers")
    return {key: sorted(str(row | {"notes": ""}) for row in found.get(key, ())) for key in listed}


@seeds(4, quick=1)
@pytest.mark.parametrize("case", CASES)
def test_the_order_of_the_rows_changes_no_figure(case, seed):
    """The first seed reverses every table, so that each tie is sure to be met the other way round."""
    tables = CASES[case](seed)
    frames = {key: frame for key, frame in tables.items() if isinstance(frame, pd.DataFrame)}
    shuffled = {key: frame.sample(frac=1, random_state=seed) if seed else frame[::-1] for key, frame in frames.items()}
    assert figures(tables | shuffled) == figures(tables)


@pytest.mark.thorough
def test_a_backtest_does_not_depend_on_the_order_either():
    tables = {key: frame for key, frame in shops(0, lost_sale_cost=0).items() if key != "stock"}
    results = [st.backtest(**{k: f[::step] for k, f in tables.items()}, item="Tea", periods=4) for step in (1, -1)]
    first, second = ({(row["name"], row["policy"]): row["cost"] for row in each.rows} for each in results)
    assert first == second


def test_the_rows_are_listed_in_the_order_of_the_network():
    tables = shops(0)
    tables["network"] = tables["network"].iloc[[0, 3, 1, 4, 2]]
    assert [row["name"] for row in st.orders(**tables, item="Tea", period="day").rows] == ["DC", "C", "A", "D", "B"]
