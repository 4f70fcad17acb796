"""Arranging a supply chain in layers for a drawing, by the barycentre method of Sugiyama, Tagawa and Toda (1981)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.placement.chain import SupplyChain, arrays_of

_SWEEPS = 6
_MOST_BENDS = 400
"""The most points at which long arcs are led between the stages of a layer. With more, all arcs are straight."""
_MOST_ROWS, _CROWDED_WIDTH = 50, 0.5
"""A layer of more rows is set several abreast, over this share of the distance between layers."""
_BEND_HEIGHT = 0.25
"""The room for an arc that passes through a layer, as a share of a stage's room."""


class Layers(NamedTuple):
    """The points of a drawing, in which x is the number of a layer and y runs from 0 to 1."""

    points: dict[str, Array]
    """Each stage's point, by its name."""
    arcs: list[Array]
    """The points of each arc, from the supplier to the customer."""
    columns: int
    rows: float
    """The height of the fullest layer, counted in stages."""


def layers_of(chain: SupplyChain) -> Layers:
    """Return a drawing in which each stage is in the layer just before its first customer, and few arcs cross."""
    arrays = arrays_of(chain)
    arcs, to_end = arrays.arcs.tolist(), [0] * arrays.size
    for supplier, customer in reversed(arcs):
        to_end[supplier] = max(to_end[supplier], to_end[customer] + 1)
    columns = max(to_end) + 1
    layer = [columns - 1 - steps for steps in to_end]
    has_bends, paths = sum(layer[j] - layer[i] - 1 for i, j in arcs) <= _MOST_BENDS, []
    for i, j in arcs:
        passed = range(layer[i] + 1, layer[j]) if has_bends else range(0)
        paths.append([i, *range(len(layer), len(layer) + len(passed)), j])
        layer += passed
    room = np.where(np.arange(len(layer)) < arrays.size, 1.0, _BEND_HEIGHT)
    points = np.column_stack([layer, _heights(layer, room, [pair for path in paths for pair in pairwise(path)])])
    for number in np.flatnonzero(np.bincount(layer, room) > _MOST_ROWS):
        crowded = np.flatnonzero(points[:, 0] == number)
        abreast = -(-len(crowded) // _MOST_ROWS)
        points[crowded, 0] += _CROWDED_WIDTH * (
            (points[crowded, 1].argsort().argsort() % abreast + 0.5) / abreast - 0.5
        )
    by_name = dict(zip(arrays.index, points, strict=False))
    return Layers(by_name, [points[path] for path in paths], columns, float(np.bincount(layer, room).max()))


def _heights(layer: list[int], room: Array, links: list[tuple[int, int]]) -> Array:
    """Return each point's y. Sweeps back and forth sort each layer by the mean y of its points' neighbours."""
    members: list[list[int]] = [[] for _ in range(max(layer) + 1)]
    before: list[list[int]] = [[] for _ in layer]
    after: list[list[int]] = [[] for _ in layer]
    for point, number in enumerate(layer):
        members[number].append(point)
    for i, j in links:
        before[j].append(i)
        after[i].append(j)
    y = np.full(len(layer), 0.5)
    for neighbours, order in [(after, members[::-1]), (before, members)] * _SWEEPS + [(after, members[::-1])]:
        for points in order:
            points.sort(key=lambda point: y[neighbours[point] or [point]].mean())
            y[points] = (room[points].cumsum() - room[points] / 2) / room[points].sum()
    return y
