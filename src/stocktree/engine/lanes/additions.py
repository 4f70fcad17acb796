"""Adding stock for a later peak to a load, as far as there is room."""

import numpy as np

from stocktree._support.aliases import Array


def additions_within(extra: Array, pack: Array, use: Array, room: Array) -> Array:
    """Return as much of the units `extra`, by [state, line], as fits the room in whole packs.

    One unit of each line takes `use`, by [line, measure], of the `room`, by [state, measure]. All lines are cut in
    proportion, and then rounded up one after another while there is room.
    """
    wanted, room = extra @ use, room.clip(min=0) + 1e-9
    share = (np.minimum(room, wanted) / np.maximum(wanted, 1e-300) + (wanted == 0)).min(axis=1, keepdims=True)
    more = np.floor(share * extra / pack + 1e-9) * pack
    one_more = np.where(more < extra, pack, 0.0)
    fits = ((one_more[:, :, None] * use).cumsum(axis=1) <= (room - more @ use)[:, None]).all(axis=2)
    return np.asarray(more + one_more * fits)
