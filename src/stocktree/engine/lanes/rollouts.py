"""Playing the coming periods of all the items that share lanes or a budget."""

from collections.abc import Sequence

import numpy as np

from stocktree.engine.lanes.dispatch import JointState
from stocktree.engine.lanes.over_time import LanesOverTime
from stocktree.engine.simulation.rollout import Rollout


def play_on_lanes(lanes: LanesOverTime, rollouts: Sequence[Rollout], periods: int) -> None:
    """Play the rollouts, one for each member of the lanes, with every period's orders after today's fitted to those."""
    todays = np.hstack([(rollout.start.decision.shipped, rollout.start.decision.express) for rollout in rollouts])
    lanes.record(JointState._make(by_path[:1] for by_path in _standing(rollouts, 0)), *todays)
    for rollout in rollouts:
        rollout.play_today()
    for t in range(1, periods):
        shipped, express = lanes.ship(t, _standing(rollouts, t))
        for place, rollout in enumerate(rollouts):
            nodes = lanes.joint.nodes_of(place)
            rollout.play(t, shipped[:, nodes], express[:, nodes])


def _standing(rollouts: Sequence[Rollout], t: int) -> JointState:
    """Let each item decide period t alone, and return the joint state on every path."""
    states = []
    for rollout in rollouts:
        arrays, rules = rollout.start.engine.arrays, rollout.start.days.rules(t)
        on_hand, position, uncounted, own = rollout.decide(t)
        too_old, express = rollout.too_old(), rollout.express()
        states.append(JointState.of(arrays, rules, t, on_hand, position, uncounted, own, too_old, express))
    return JointState.joined(states)
