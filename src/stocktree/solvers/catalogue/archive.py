"""The file format of a catalogue's plan: a zip archive of a manifest, each item's plan and each lane's tables."""

import io
import json
import zipfile
from typing import IO, Any

import numpy as np

from stocktree._core.lanes import FIRST_WAIT, ORDER_LINE, TERMS
from stocktree._support.aliases import Array, PathLike
from stocktree.engine.lanes.records import LaneTables, records
from stocktree.model.catalogue import Catalogue
from stocktree.notices import quietly
from stocktree.policy.plan import archive
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.solvers.catalogue.policy import SharedPolicy

FORMAT = 2
_TERMS = (
    *("order_cost", "min_value", "min_units", "truck_units", "truck_weight", "truck_volume", "truck_cost"),
    *("max_trucks", "min_fill", "shortest_cycle", "cycle", "patience", "keeps_own"),
)
_LINE_FIELDS = (
    *("offset", "cells", "origin", "step", "target", "setup", "credit", "bulk"),
    *("units", "weight", "volume", "price", "pack", "smallest", "discount_size"),
    *("demand_holding", "must_order_at", "urgency"),
)
_FIELDS_IN_FORMAT_1 = 15


def write(file: IO[bytes], policy: SharedPolicy, figures: dict[str, Any]) -> None:
    """Write a catalogue's policy to an open binary file as a zip archive. `figures` holds its cost, error and bound."""
    manifest = {"kind": archive.OF_CATALOGUE, "format": FORMAT, "catalogue": policy.catalogue.to_dict()}
    manifest |= {"figures": figures, "phases": len(policy.tables), "targets_checked": policy.targets_checked}
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr(zipfile.ZipInfo("manifest.json"), json.dumps(manifest, allow_nan=False), zipfile.ZIP_DEFLATED)
        for place, plan in enumerate(policy.plans.values()):
            content = io.BytesIO()
            archive.write(content, solution_of(plan))
            zipped.writestr(zipfile.ZipInfo(f"items/{place}.plan"), content.getvalue())
        for phase, by_route in enumerate(policy.tables):
            for place, tables in enumerate(by_route):
                columns = tables._replace(
                    terms=_columns(tables.terms, _TERMS), lines=_columns(tables.lines, _LINE_FIELDS)
                )
                for name, array in columns._asdict().items():
                    with zipped.open(
                        zipfile.ZipInfo(f"lanes/{phase}/{place}/{name}.npy"), "w", force_zip64=True
                    ) as member:
                        np.save(member, array, allow_pickle=False)


def read(path: PathLike) -> tuple[SharedPolicy, dict[str, Any]]:
    """Return the policy of a saved catalogue plan, and its cost, error and lower bound by name.

    Raise InputError if the file is missing, damaged, of another kind or from a newer release.
    """
    with archive.opened(path, archive.OF_CATALOGUE, FORMAT) as (zipped, manifest), quietly():
        catalogue, plans, tables = Catalogue.from_dict(manifest["catalogue"]), {}, list[list[LaneTables]]()
        for place, item in enumerate(catalogue.items):
            plans[item] = Plan(archive.read(path, zipped.read(f"items/{place}.plan")))
        policy = SharedPolicy(catalogue, plans, tables, bool(manifest.get("targets_checked", manifest["format"] > 1)))
        routes = policy.joint.routes if policy.joint else []
        for phase in range(manifest["phases"]):
            tables.append(
                [_tables(zipped, f"lanes/{phase}/{place}", len(route.nodes)) for place, route in enumerate(routes)]
            )
        if routes and not tables:
            raise ValueError("the lanes have no tables")
        return policy, {name: manifest["figures"][name] for name in ("cost", "cost_error", "lower_bound")}


def _columns(table: Array, names: tuple[str, ...]) -> Array:
    """Return the named fields of a record array as floats by [field, record], which is how the file stores them."""
    return np.array([table[name] for name in names], float)


def _records(kind: np.dtype[np.record], columns: Array, names: tuple[str, ...]) -> Array:
    """Return a record array of type `kind` from stored floats by [field, record]. This is the inverse of `_columns`."""
    return records(kind, columns.shape[1], **dict(zip(names, columns, strict=True)))


def _tables(zipped: zipfile.ZipFile, folder: str, lines: int) -> LaneTables:
    """Read one lane's decision tables from a folder of the archive, and return them.

    Raise ValueError unless they are consistent and describe `lines` order lines, so that a damaged file is refused
    when it is opened.
    """
    stored = (
        np.load(io.BytesIO(zipped.read(f"{folder}/{name}.npy")), allow_pickle=False) for name in LaneTables._fields
    )
    terms, cargo, breaks, values, savings, waits = (np.ascontiguousarray(array, float) for array in stored)
    fields = _LINE_FIELDS[: max(len(cargo), _FIELDS_IN_FORMAT_1)]
    tables = LaneTables(
        _records(TERMS, terms, _TERMS), _records(ORDER_LINE, cargo, fields), breaks, values, savings, waits
    )
    first, cells = tables.lines["offset"], tables.lines["cells"]
    fits = len(tables.terms) == 1 and len(first) == len(breaks) == lines and breaks.shape[2] == 2
    fits &= first.min() >= 0 and cells.min() >= 2 and (first + cells).max() <= values.shape[1]
    fits &= (
        len(savings) == len(waits) == len(values) > FIRST_WAIT
        and min(tables.lines["step"].min(), tables.lines["pack"].min()) >= 1
    )
    if not (fits and np.isfinite(cargo).all() and np.isfinite(values).all()):
        raise ValueError("a lane's tables do not fit its lines")
    return tables
