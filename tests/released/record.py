"""Records what a release promises: `python tests/released/record.py FOLDER`, run with that release installed.

A file is written once: a second run adds only what the folder lacks. Every later release has to pass
`test_released.py` on these files as they are.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main

import stocktree as st
from stocktree.interfaces.cli import app
from stocktree.interfaces.cli import main as run_command


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else plain(p.default)] for p in listed]


def plain(default):
    return "ReadOptions()" if default == st.ReadOptions() else repr(default)


def interface():
    """Each public name and member, with its parameters if it can be called."""
    names = {}
    for name in st.__all__:
        found = getattr(st, name)
        made_by_users = name not in ("Plan", "Demand") and not (inspect.isclass(found) and issubclass(found, Exception))
        names[name] = parameters(found) if made_by_users else []
        if inspect.isclass(found):
            fields = [field.name for field in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
            special = [key for key in ("__call__", "__len__", "__iter__", "__getitem__") if key in vars(found)]
            for key in [key for key in [*fields, *dir(found)] if not key.startswith("_")] + special:
                member = getattr(found, key, None)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                names[f"{name}.{key}"] = parameters(member) if is_method else []
    return names


def commands():
    """Each command's arguments and flags, with their defaults and whether they are required."""
    group = typer.main.get_command(app)
    return {
        name: {flag: [repr(option.default), option.required] for option in command.params for flag in option.opts}
        for name, command in {"": group, **group.commands}.items()
    }


def key_paths(content):
    """Every key of nested mappings, such as "totals.static.cost"."""
    if isinstance(content, list):
        return sorted({path for entry in content for path in key_paths(entry)})
    pairs = content.items() if isinstance(content, dict) else ()
    return [path for key, value in pairs for path in [key, *(f"{key}.{inner}" for inner in key_paths(value))]]


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        run_command([str(argument) for argument in arguments])
    return out.getvalue()


def columns(folder):
    """Of each table, and the keys of each mapping, that a run over two items gives. Its files go to `folder`."""
    network, sales, stock = (folder / f"{name}.csv" for name in ("network", "sales", "stock"))
    network.write_text("name,supplier,lead_time,holding_cost,backorder_cost\nW,,1,0.5,\nA,W,1,1,9\nB,W,1,1,9\n")
    stock.write_text("item,name,on_hand\n" + "".join(f"{item},{name},5\n" for item in "xy" for name in "WAB"))
    weeks = pd.DataFrame({"date": pd.date_range("2025-01-06", periods=12, freq="7D"), "A": [3, 5, 4] * 4, "B": 2})
    pd.concat([weeks.assign(item=item) for item in "xy"]).to_csv(sales, index=False)

    today, past = st.orders(network, history=sales, stock=stock), st.backtest(network, history=sales, periods=2)
    batch = st.solve_batch(network, sales, folder / "plans", effort=0, workers=1)
    plan = st.Plan.load(folder / "plans" / "x.plan")
    decision = st.Rationer(plan).decide({"W": 5, "A": 5, "B": 5})
    frames = {"Backtest.summary": past.summary(), "Backtest.decisions": past.decisions()}
    frames |= {f"Orders.{name}": getattr(today, name)() for name in ("purchases", "transfers", "suggested_transfers")}
    mappings = {"Orders.rows": today.rows, "Backtest.rows": past.rows, "BatchResult.rows": list(batch.rows)}
    joint_plan = st.solve(st.load(st.example_path("one_vendor")), effort=0)
    joint_decision = st.Rationer(joint_plan).decide({"Tea": {"Shop": 2}, "Coffee": {"Shop": 3}})
    for result in (today, past, batch, plan, decision, st.simulate(plan, replications=2), joint_plan, joint_decision):
        frames[f"{type(result).__name__}.to_frame"] = result.to_frame()
        if result is not batch:
            mappings[f"{type(result).__name__}.to_dict"] = result.to_dict()
    frames |= {f"batch {name}": pd.read_csv(folder / "plans" / name) for name in ("summary.csv", "levels.csv")}
    for command, *arguments in [
        ("orders", network, "--history", sales, "--stock", stock),
        ("backtest", network, "--history", sales, "--periods", 2),
        ("ration", folder / "plans", "--stock", stock),
    ]:
        out = folder / f"{command}.csv"
        mappings[f"{command} --json"] = json.loads(printed(command, *arguments, "--out", out, "--json"))
        frames[f"{command} --out"] = pd.read_csv(out)
    return {name: list(frame) for name, frame in frames.items()} | {n: key_paths(m) for n, m in mappings.items()}


def plans():
    """A function that makes each."""

    def example(name, **settings):
        return st.load(st.example_path(name), **settings)

    store = {"supplier": "W", "lead_time": 1, "holding_cost": 1}
    warehouse = st.Node("W", lead_time=2, holding_cost=0.5)
    lumpy = [st.Node(name, demand=st.NegativeBinomial(1, 2), backorder_cost=9, **store) for name in "ABC"]
    continuous = [st.Node(name, demand=st.Gamma(4, 2), fill_rate=0.95, **store) for name in "AB"]
    cheap = [
        st.Node("W", lead_time=1, holding_cost=1, setup_cost=20, demand=st.Poisson(2), backorder_cost=20),
        st.Node("A", "W", lead_time=0, holding_cost=0.8, demand=st.Poisson(3), service_level=0.9),
    ]
    packed = [st.Node(name, demand=st.Poisson(3), backorder_cost=9, pack_size=6, **store) for name in "AB"]
    losing = [st.Node(name, demand=st.Poisson(3), lost_sale_cost=19, **store) for name in "AB"]
    in_turn = [node.replace(review_period=2, first_review=first) for first, node in enumerate(packed, 1)]
    weekly = [
        st.Node(name, demand=st.Poisson([2, 2, 2, 3, 5, 8, 1]), backorder_cost=9, order_days=days, **store)
        for name, days in {"A": "Mon;Thu", "B": "Fri"}.items()
    ]
    week = {"period": "day", "start": "2025-01-06", "horizon": 7, "after_horizon": "repeat"}
    limited = [
        warehouse.replace(unit_cost=2, price_breaks=[[20, 1.5]], capacity=12),
        packed[0].replace(pack_size=None, min_shipment=4, max_shipment=8),
        packed[1].replace(pack_size=None, lead_time=st.Table([1, 2])),
    ]
    rising = st.JointDemand(["A", "B"], np.array([[[1, 2], [3, 5]], [[2, 2], [6, 7]], [[4, 3], [8, 9]]]))
    forecast = [warehouse, *(node.replace(demand=None) for node in lumpy[:2])]
    levels_alone = partial(st.solve, effort=0.3, time_limit=1e6)  # a time limit rules out a table
    first = partial(st.solve, effort=0)
    return {
        "packs": partial(levels_alone, st.Network([warehouse.replace(setup_cost=20), *packed])),
        "lost_sales": partial(levels_alone, st.Network([warehouse, *losing])),
        "order_days": partial(levels_alone, st.Network([warehouse, *in_turn])),
        "table": partial(st.solve, st.Network([losing[0].replace(supplier=None)])),
        "assembly": partial(first, example("bicycle")),
        "chain": partial(st.decompose, example("shang_song")),
        "lots": partial(st.decompose, example("zheng_federgruen")),
        "repair": partial(st.decompose, example("depot_and_bases")),
        "no_bound": partial(first, example("production_line")),
        "tuned": partial(st.solve, st.Network([warehouse, *lumpy]), effort=0.2),
        "fill_rates": partial(st.solve, st.Network([warehouse, *continuous], unit=0.1), effort=0.05),
        "all_and_none": partial(st.solve, st.Network(cheap, horizon=5), effort=0.05),
        "cycle": partial(first, st.Network([warehouse, *weekly], **week)),
        "continues": partial(first, st.Network(forecast, joint_demand=rising, horizon=3, after_horizon="continue")),
        "limits": partial(first, st.Network(limited)),
        "transfers": partial(first, st.Network([warehouse, *(node.replace(transfer_cost=0.5) for node in lumpy)])),
    }


def catalogues():
    """Return the catalogues whose plans are recorded, by name."""

    def tree(mean, unit_cost):
        depot = st.Node("Depot", vendor="Acme", lead_time=2, holding_cost=0.2, unit_cost=unit_cost, pack_size=4)
        shop = st.Node("Shop", "Depot", lead_time=1, holding_cost=0.5, backorder_cost=9, demand=st.Poisson(mean))
        return st.Network([depot, shop])

    items = {"Tea": tree(5, 3), "Coffee": tree(2, 8)}
    lanes = [st.Lane("Acme", order_cost=30, min_value=60), st.Lane("Depot", truck_units=20, truck_cost=5)]
    return {
        "one_vendor": st.load(st.example_path("one_vendor")),
        "lanes_and_budget": st.Catalogue(items, lanes, budget=200),
        "no_lanes": st.Catalogue(items),
    }


def catalogue_decisions(plan, rng):
    """Return random stocks by item and node, each with the shipments that the plan decides for it."""
    recorded = []
    for _ in range(8):
        items = plan.catalogue.items
        on_hand = {item: {node.name: int(rng.integers(15)) for node in network} for item, network in items.items()}
        recorded.append([on_hand, st.Rationer(plan).decide(on_hand).shipments])
    return recorded


def save_catalogue_plans(folder):
    """Save a plan for each catalogue that the folder lacks, and return what later releases must find in it."""
    saved = {}
    for name, catalogue in catalogues().items():
        if not (folder / f"{name}.catalogue").exists():
            plan = st.solve(catalogue, effort=0.1)
            plan.save(folder / f"{name}.catalogue")
            saved[name] = {
                "catalogue": catalogue.to_dict(),
                "figures": [plan.cost, plan.cost_error, plan.lower_bound],
                "decisions": catalogue_decisions(plan, np.random.default_rng(0)),
            }
    return saved


def decisions(plan, rng):
    recorded, horizon = [], plan.network.horizon or 1
    periods = horizon if plan.network.after_horizon == "stop" else 3 * horizon
    for method, limits in [("auto", {}), ("proportional", {}), ("priority", {}), ("auto", {"pack_size": 2})] * 3:
        on_hand = {node.name: int(rng.integers(12)) for node in plan.network}
        arguments = {"on_hand": on_hand, "period": int(rng.integers(periods)) + 1, **limits}
        decided = st.Rationer(plan, method).decide(**arguments)
        recorded.append([method, arguments, decided.shipments, decided.cost])
    return recorded


def write_once(path, content):
    if content and not path.exists():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    folder.mkdir(exist_ok=True)
    saved = {}
    for name, make in plans().items():
        if not (folder / f"{name}.plan").exists():
            plan = make()
            plan.save(folder / f"{name}.plan")
            figures = {key: value for key, value in plan.to_dict().items() if key != "guarantee"}
            ration = decisions(plan, np.random.default_rng(0))
            saved[name] = {"network": plan.network.to_dict(), "figures": figures, "decisions": ration}
    earlier = len(list(folder.glob("plans*.json")))
    write_once(folder / (f"plans_{earlier + 1}.json" if earlier else "plans.json"), saved)
    write_once(folder / "catalogues.json", save_catalogue_plans(folder))
    write_once(folder / "interface.json", interface())
    write_once(folder / "commands.json", commands())
    with tempfile.TemporaryDirectory() as scratch:
        write_once(folder / "columns.json", columns(Path(scratch)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
