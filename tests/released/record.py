"""Records what a release promises: `python tests/released/record.py FOLDER`, run with that release installed.

A folder is written once. Every later release has to pass `test_released.py` on it as it is.
"""

import dataclasses
import inspect
import json
import sys
from pathlib import Path

import numpy as np
import typer.main

import stocktree as st
from stocktree.cli import app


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


def plans():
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
    levels_alone = {"effort": 0.3, "time_limit": 1e6}  # a time limit rules out a table
    return {
        "packs": st.solve(st.Network([warehouse.replace(setup_cost=20), *packed]), **levels_alone),
        "lost_sales": st.solve(st.Network([warehouse, *losing]), **levels_alone),
        "order_days": st.solve(st.Network([warehouse, *in_turn]), **levels_alone),
        "table": st.solve(st.Network([losing[0].replace(supplier=None)])),
        "assembly": st.solve(example("bicycle"), effort=0),
        "chain": st.decompose(example("shang_song")),
        "lots": st.decompose(example("zheng_federgruen")),
        "repair": st.decompose(example("depot_and_bases")),
        "no_bound": st.solve(example("production_line"), effort=0),
        "tuned": st.solve(st.Network([warehouse, *lumpy]), effort=0.2),
        "fill_rates": st.solve(st.Network([warehouse, *continuous], unit=0.1), effort=0.05),
        "all_and_none": st.solve(st.Network(cheap, horizon=5), effort=0.05),
    }


def decisions(plan, rng):
    recorded = []
    for method, limits in [("auto", {}), ("proportional", {}), ("priority", {}), ("auto", {"pack_size": 2})] * 3:
        on_hand = {node.name: int(rng.integers(12)) for node in plan.network}
        arguments = {"on_hand": on_hand, "period": int(rng.integers(plan.network.horizon or 1)) + 1, **limits}
        decided = st.Rationer(plan, method).decide(**arguments)
        recorded.append([method, arguments, decided.shipments, decided.cost])
    return recorded


def main(folder):
    folder.mkdir()
    saved = {}
    for name, plan in plans().items():
        plan.save(folder / f"{name}.plan")
        figures = {key: value for key, value in plan.to_dict().items() if key != "guarantee"}
        ration = decisions(plan, np.random.default_rng(0))
        saved[name] = {"network": plan.network.to_dict(), "figures": figures, "decisions": ration}
    for name, content in {"interface": interface(), "commands": commands(), "plans": saved}.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
