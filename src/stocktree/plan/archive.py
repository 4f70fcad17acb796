"""The file of a saved plan: a zip of one JSON manifest and plain arrays. See `docs/runtime.md`."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from stocktree.aliases import Array, PathLike
from stocktree.errors import InputError, located, quietly
from stocktree.lattice.curves import Curves
from stocktree.lattice.masses import Masses
from stocktree.plan.assessment import Assessment
from stocktree.plan.order_table import OrderTable
from stocktree.plan.policy import FORESIGHT, Policy, reorder_points
from stocktree.plan.solution import Solution
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.problem.supply import ROOT

KIND = "stocktree plan"
FORMAT = 1
_BY_NODE = ("level", "shift", "holdback")
_FLAGS = ("knows_rules", "root_reads_curve")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError, RuntimeError)


def write(file: IO[bytes], solution: Solution) -> None:
    layout, policy, known = solution.layout, solution.policy, solution.known
    distinct = {id(curves): curves for curves in (*policy.curves, *policy.customer_costs.values())}
    number = {key: place for place, key in enumerate(distinct)}
    curves = list(distinct.values())
    manifest = {
        "kind": KIND,
        "format": FORMAT,
        "network": layout.network.to_dict(),
        "unit": layout.unit,
        "assessment": asdict(known),
        "nodes": layout.names,
        "curve_of_node": [number[id(item)] for item in policy.curves],
        "customer_curve_of_node": {layout.names[j]: number[id(item)] for j, item in policy.customer_costs.items()},
        "curves": [{"rows": item.rows, "step": item.kinks.step} for item in curves],
    }
    manifest |= {flag: True for flag in _FLAGS if getattr(policy, flag)}
    arrays = {name: getattr(policy, name) for name in _BY_NODE} | {"reorder": policy.reorder[:, ROOT]}
    if (policy.reorder != reorder_points(policy.level, policy.reorder[:, ROOT])).any():
        arrays["reorders"] = policy.reorder
    if policy.foresight is not None:
        arrays["foresight"] = policy.foresight
    if policy.order_table is not None:
        arrays["table_axes"], arrays["table"] = policy.order_table
    arrays["lines"] = np.hstack([item.line for item in curves])
    arrays["windows"] = np.hstack([(item.kinks.start, item.kinks.size) for item in curves])
    arrays["bends"] = np.concatenate(
        [item.kinks.weights[_in_use(item.kinks.size, item.kinks.width)] for item in curves]
    )
    with zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so that the same plan gives the same bytes.
        text = json.dumps(manifest, allow_nan=False)
        archive.writestr(zipfile.ZipInfo("manifest.json"), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if name == "table" else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: PathLike) -> Solution:
    with located(str(path)):
        try:
            with open(path, "rb") as file:
                content = file.read()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
        foreign = InputError("this is not a stocktree plan. Make one with `stocktree solve --save`, or Plan.save.")
        if content and not content.startswith(b"PK"):
            raise foreign
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                names = archive.namelist()
                manifest = json.loads(archive.read("manifest.json")) if "manifest.json" in names else None
                if not isinstance(manifest, dict) or manifest.get("kind") != KIND:
                    raise foreign
                if manifest["format"] > FORMAT:
                    raise InputError(
                        f"this plan has format {manifest['format']}, from a newer stocktree; this one reads up "
                        f"to format {FORMAT}. Upgrade stocktree."
                    )
                arrays = {
                    name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                    for name in names
                    if name.endswith(".npy")
                }
            return _assemble(manifest, arrays)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError("this plan is truncated or damaged. Copy it again, or solve and save anew.") from None


def _in_use(size: Array, width: int) -> Array:
    return np.arange(width) < size[:, None]


def _assemble(manifest: dict[str, Any], arrays: dict[str, Array]) -> Solution:
    with quietly():  # these warnings were given when the plan was made
        network = Network.from_dict(manifest["network"])
        if network.unit != manifest["unit"]:
            network = network.replace(unit=manifest["unit"])
    layout = Layout(network)

    curves, row, cell = [], 0, 0
    for entry in manifest["curves"]:
        rows = slice(row, row + entry["rows"])
        start, size = np.ascontiguousarray(arrays["windows"][:, rows], np.int64)
        if len(size) != entry["rows"] or len(size) not in (1, layout.periods) or entry["step"] < 1:
            raise ValueError("a curve does not fit the network")
        if size.min() < 0 or cell + size.sum() > len(arrays["bends"]):
            raise ValueError("a curve does not fit its array")
        weights = np.zeros((len(size), max(size.max(), 1)))
        weights[_in_use(size, weights.shape[1])] = arrays["bends"][cell : cell + size.sum()]
        intercept, left, right = np.ascontiguousarray(arrays["lines"][:, rows], float)
        curves.append(Curves(intercept, left, right, Masses(int(entry["step"]), start, size, weights)))
        row, cell = rows.stop, cell + size.sum()

    # Compiled code trusts these shapes and values, so they are checked here.
    column = {name: place for place, name in enumerate(manifest["nodes"])}
    order = [column[name] for name in layout.names]
    level, shift, holdback = (np.ascontiguousarray(arrays[name][:, order], float) for name in _BY_NODE)
    reorder = np.ascontiguousarray(arrays["reorder"], float)
    if {level.shape, shift.shape, holdback.shape, (*reorder.shape, layout.size)} != {(layout.periods, layout.size)}:
        raise ValueError("the levels do not fit the network")
    if np.isnan(level).any() or not all(
        np.isfinite(a).all() for a in (shift, holdback, arrays["lines"], arrays["bends"])
    ):
        raise ValueError("a number is missing")
    own = {layout.index[name]: curves[number] for name, number in manifest["customer_curve_of_node"].items()}
    by_node = [curves[manifest["curve_of_node"][place]] for place in order]
    reorder = (
        np.ascontiguousarray(arrays["reorders"][:, order], float)
        if "reorders" in arrays
        else reorder_points(level, reorder)
    )
    foresight = np.ascontiguousarray(arrays["foresight"][:, order], float) if "foresight" in arrays else None
    table = None
    if "table" in arrays:
        table = OrderTable(
            np.ascontiguousarray(arrays["table_axes"], np.int64), np.ascontiguousarray(arrays["table"], np.int16)
        )
    if reorder.shape != level.shape or np.isnan(reorder).any():
        raise ValueError("the reorder points do not fit the network")
    if foresight is not None and (len(foresight) != len(FORESIGHT) or not np.isfinite(foresight).all()):
        raise ValueError("the foresight does not fit the network")
    if table is not None and (manifest["nodes"] != layout.names or not table.fits(layout)):
        raise ValueError("the table of orders does not fit the network")
    knows_rules, reads_curve = (manifest.get(flag) is True for flag in _FLAGS)
    policy = Policy(by_node, own, level, reorder, shift, holdback, knows_rules, reads_curve, foresight, table)
    return Solution(layout, policy, Assessment(**manifest["assessment"]))
