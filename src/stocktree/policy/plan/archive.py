"""The file format of a saved plan: a zip archive of one JSON manifest and plain NumPy arrays.

`docs/guides/rationing-service.md` describes its contents.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from stocktree._support.aliases import Array, PathLike
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree._support.paths import as_path
from stocktree.errors import InputError, located
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.notices import quietly
from stocktree.policy.plan.adjustments import Adjustments
from stocktree.policy.plan.policy import Policy, PolicyTable, reorder_points
from stocktree.policy.plan.solution import Assessment, Solution

KIND, OF_CATALOGUE = "stocktree plan", "stocktree catalogue plan"
FORMAT = 2
"""Format 2 adds what a shelf life and express sources need. A plan without them is still written in format 1."""
_ADJUSTMENTS_IN_FORMAT_1 = 6
_IN_FORMAT_2 = ("mean_waste", "waste_value", "mean_express")
_ADJUSTMENTS = "foresight"
"""The name under which the released file format stores a policy's adjustments."""
_FLAGS = ("knows_rules", "root_reads_curve")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError, RuntimeError)


def write(file: IO[bytes], solution: Solution) -> None:
    """Write a solution's network, policy and assessment to an open binary file, as a zip archive."""
    arrays, policy = solution.arrays, solution.policy
    distinct = {id(curves): curves for curves in (*policy.curves, *policy.customer_costs.values())}
    number = {key: place for place, key in enumerate(distinct)}
    curves = list(distinct.values())
    manifest = {
        "kind": KIND,
        "format": FORMAT if arrays.has_expiry_or_express else 1,
        "network": arrays.network.to_dict(),
        "unit": arrays.unit,
        "assessment": {key: value for key, value in asdict(solution.known).items() if value or key not in _IN_FORMAT_2},
        "nodes": arrays.names,
        "curve_of_node": [number[id(item)] for item in policy.curves],
        "customer_curve_of_node": {arrays.names[j]: number[id(item)] for j, item in policy.customer_costs.items()},
        "curves": [{"rows": item.rows, "step": item.breakpoints.step} for item in curves],
    }
    manifest |= {flag: True for flag in _FLAGS if getattr(policy, flag)}
    manifest |= {"cycle": policy.cycle} if policy.cycle > 1 else {}
    # The keys belong to the file format, so they keep their names when a field of the policy is renamed.
    stored = {"level": policy.level, "shift": policy.shift, "holdback": policy.reservation_price}
    stored["reorder"] = policy.reorder[:, ROOT]
    if (policy.reorder != reorder_points(policy.level, policy.reorder[:, ROOT])).any():
        stored["reorders"] = policy.reorder
    if policy.adjustments is not None:
        stored[_ADJUSTMENTS] = np.array(policy.adjustments[: _adjustments_in(manifest)])
    if policy.express_level is not None:
        stored["express_level"] = policy.express_level
    if policy.order_table is not None:
        stored["table_axes"], stored["table"] = policy.order_table
    stored["lines"] = np.hstack([item.line for item in curves])
    stored["windows"] = np.hstack([(item.breakpoints.start, item.breakpoints.size) for item in curves])
    breakpoints = [item.breakpoints for item in curves]
    stored["bends"] = np.concatenate([masses.weights[_in_use(masses.size, masses.width)] for masses in breakpoints])
    with zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so that the same plan gives the same bytes.
        text = json.dumps(manifest, allow_nan=False)
        archive.writestr(zipfile.ZipInfo("manifest.json"), text, zipfile.ZIP_DEFLATED)
        for name, array in stored.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if name == "table" else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: PathLike, content: bytes | None = None) -> Solution:
    """Return the solution saved in a plan file, or in `content` if its bytes are given. Raise InputError if bad."""
    with opened(path, KIND, FORMAT, content) as (archive, manifest):
        stored = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
        with quietly():  # The network's notices were already issued when the plan was made.
            network = Network.from_dict(manifest["network"])
            if network.unit != manifest["unit"]:
                network = network.replace(unit=manifest["unit"])
        arrays = NetworkArrays(network)
        return Solution(arrays, _read_policy(arrays, manifest, stored), Assessment(**manifest["assessment"]))


def is_of_catalogue(path: PathLike) -> bool:
    """Return whether the file is a readable archive that holds the plan of a catalogue."""
    try:
        with zipfile.ZipFile(as_path(path)) as archive:
            return "items/0.plan" in archive.namelist()
    except (OSError, *_DAMAGE):  # Reading the file afterwards will report what is wrong.
        return False


@contextmanager
def opened(
    path: PathLike, kind: str, newest: int, content: bytes | None = None
) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """Yield a plan file's open zip archive and its manifest, after checking its `kind` and format version.

    `newest` is the highest format that can be read, and `content` replaces the file's bytes if given. Errors caused by
    malformed data, here or in the caller's block, are raised as an InputError about a damaged file.
    """
    file = as_path(path)
    with located(str(path)):
        try:
            content = file.read_bytes() if content is None else content
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
        foreign = InputError(f"this is not a {kind}. Make one with `stocktree solve --save`, or Plan.save.")
        if content and not content.startswith(b"PK"):
            raise foreign
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                manifest = json.loads(archive.read("manifest.json")) if "manifest.json" in archive.namelist() else None
                if not isinstance(manifest, dict) or manifest.get("kind") != kind:
                    raise foreign
                if manifest["format"] > newest:
                    raise InputError(
                        f"this plan has format {manifest['format']}, from a newer stocktree; this one reads up "
                        f"to format {newest}. Upgrade stocktree."
                    )
                yield archive, manifest
        except InputError:
            raise
        except _DAMAGE:
            raise InputError("this plan is truncated or damaged. Copy it again, or solve and save anew.") from None


def _adjustments_in(manifest: dict[str, Any]) -> int:
    """Return how many of the fields of `Adjustments` a plan file holds."""
    return _ADJUSTMENTS_IN_FORMAT_1 if manifest["format"] == 1 else len(Adjustments._fields)


def _in_use(size: Array, width: int) -> Array:
    """Return a mask by [row, column] that is true for the first `size[row]` of `width` columns."""
    return np.arange(width) < size[:, None]


def _read_policy(arrays: NetworkArrays, manifest: dict[str, Any], stored: dict[str, Array]) -> Policy:
    """Rebuild the `Policy` from a plan file's manifest and arrays. Raise ValueError if they do not fit the network."""
    column = {name: place for place, name in enumerate(manifest["nodes"])}
    order = [column[name] for name in arrays.names]

    def by_node(name: str, rows: int = arrays.periods, *, finite: bool = True) -> Array:
        """Return the stored table `name` with its columns in the network's node order, after validating it."""
        table = np.ascontiguousarray(stored[name][:, order], float)
        if table.shape != (rows, arrays.size) or np.isnan(table).any() or (finite and np.isinf(table).any()):
            raise ValueError(f"{name} does not fit the network")
        return table

    curves, level = _read_curves(arrays, manifest, stored), by_node("level", finite=False)
    if stored["reorder"].shape != (arrays.periods,) or np.isnan(stored["reorder"]).any():
        raise ValueError("the root's reorder points do not fit the network")
    cycle = manifest.get("cycle", 1)
    if type(cycle) is not int or not 1 <= cycle <= arrays.periods:
        raise ValueError("the cycle does not fit the network")
    adjustments, count = None, _adjustments_in(manifest)
    if _ADJUSTMENTS in stored:
        adjustments = Adjustments(*by_node(_ADJUSTMENTS, count), *Adjustments.neutral(arrays.size)[count:])
    return Policy(
        curves=[curves[manifest["curve_of_node"][place]] for place in order],
        customer_costs={arrays.index[name]: curves[at] for name, at in manifest["customer_curve_of_node"].items()},
        level=level,
        reorder=by_node("reorders", finite=False) if "reorders" in stored else reorder_points(level, stored["reorder"]),
        shift=by_node("shift"),
        reservation_price=by_node("holdback"),
        knows_rules=manifest.get("knows_rules") is True,
        root_reads_curve=manifest.get("root_reads_curve") is True,
        adjustments=adjustments,
        cycle=cycle,
        express_level=by_node("express_level", finite=False) if "express_level" in stored else None,
        order_table=_read_order_table(arrays, manifest, stored) if "table" in stored else None,
    )


def _read_curves(arrays: NetworkArrays, manifest: dict[str, Any], stored: dict[str, Array]) -> list[Curves]:
    """Rebuild the distinct cost curves of a plan file, in stored order. Raise ValueError if they are malformed."""
    if not (np.isfinite(stored["lines"]).all() and np.isfinite(stored["bends"]).all()):
        raise ValueError("a number is missing")
    curves, row, cell = [], 0, 0
    for entry in manifest["curves"]:
        rows = slice(row, row + entry["rows"])
        start, size = np.ascontiguousarray(stored["windows"][:, rows], np.int64)
        if len(size) != entry["rows"] or len(size) not in (1, arrays.periods) or entry["step"] < 1:
            raise ValueError("a curve does not fit the network")
        if size.min() < 0 or cell + size.sum() > len(stored["bends"]):
            raise ValueError("a curve does not fit its array")
        weights = np.zeros((len(size), max(size.max(), 1)))
        weights[_in_use(size, weights.shape[1])] = stored["bends"][cell : cell + size.sum()]
        intercept, left, right = np.ascontiguousarray(stored["lines"][:, rows], float)
        curves.append(Curves(intercept, left, right, MassFunctions(int(entry["step"]), start, size, weights)))
        row, cell = rows.stop, cell + size.sum()
    return curves


def _read_order_table(arrays: NetworkArrays, manifest: dict[str, Any], stored: dict[str, Array]) -> PolicyTable:
    """Rebuild a plan file's table of optimal shipments. Raise ValueError if it does not fit the network."""
    axes = np.ascontiguousarray(stored["table_axes"], np.int64)
    table = PolicyTable(axes, np.ascontiguousarray(stored["table"], np.int16))
    if manifest["nodes"] != arrays.names or not table.fits(arrays):
        raise ValueError("the table of orders does not fit the network")
    return table
