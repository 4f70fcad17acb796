"""A Gymnasium environment for reinforcement learning, on the engine that `simulate` uses. It needs the extra "gym"."""

from typing import Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.system import require_memory
from stocktree._support.text import counted
from stocktree.engine.simulation.episode import Episode, State, World, reference_solution
from stocktree.engine.simulation.sample import Costs
from stocktree.engine.simulation.sampling import Sampler
from stocktree.engine.simulation.simulate import demand_path
from stocktree.errors import InputError, located
from stocktree.model.network import Network
from stocktree.model.units import to_quantity
from stocktree.policy.plan.plan import Plan
from stocktree.policy.plan.solution import Solution

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "stocktree.gym needs the package gymnasium. Install it with: pip install 'stocktree[gym]'", name=error.name
    ) from error

__all__ = ["InventoryEnv"]

_LONG_RUN_PERIODS = 1000
_LARGEST = float(np.finfo(np.float32).max)


class InventoryEnv(gymnasium.Env[Array, Array]):
    """A network as a Gymnasium environment, in which a step is one period.

    An action holds the shipment to each node, in the order of `names`. The root's shipment is its purchase. An
    observation holds each node's stock on hand, then each node's goods in transit by period of arrival, and last the
    number of periods gone in the horizon or in the cycle of order days. The reward is the period's discounted cost,
    negated. The last reward includes any closing charge.

    An action ends with an order for each express source. With a shelf life, the observation ends with each node's stock
    on hand by the periods in which it can still be sold, from 1 to the shelf life. The same figures follow for each
    period of arrival at each node below the root, where they count the life on arrival.

    An infeasible action is cut from the root down. Each quantity is rounded to the nearest unit, and lowered to the
    largest shipment that the node's rules and components allow. A supplier that is short scales its shipments by one
    factor and rounds them down, and what is then left over goes to its children in order.

    With a horizon, an episode starts from the opening stock, and terminates at the horizon. In the long run it starts
    empty, and is truncated after `periods`.

    Args:
        network: The network, or a plan whose network is used.
        periods: The length of a long-run episode, by default 1,000.
        strict: Whether an infeasible action raises an `InputError` and is not cut.

    Attributes:
        names: The names of the nodes, from the root down, and then those of any express sources, such as
            "Shop (express)".

    Raises:
        InputError: If `periods` is given with a horizon.

    Example:
        >>> from stocktree.gym import InventoryEnv
        >>> env = InventoryEnv(st.load(st.example_path("paper_fork")))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([20, 5, 5])
        >>> info["shipped"]
        {'B': 20.0, 'A1': 0.0, 'A2': 0.0}
    """

    def __init__(self, network: Network | Plan, *, periods: int | None = None, strict: bool = False) -> None:
        solution = reference_solution(network)
        arrays = self._arrays = solution.arrays
        if periods is not None and not arrays.time.averaged:
            raise InputError(f"periods is {periods}, but the network has a horizon. Leave periods out.")
        usual = _LONG_RUN_PERIODS if arrays.time.averaged else arrays.periods
        self._periods = usual if periods is None else check.whole("periods", periods, 1, 1e9)
        require_memory(
            50.0 * arrays.size * self._periods, f"an episode of {counted(self._periods, 'period')}", "Ask for fewer."
        )
        self._world, self._strict = World(solution, self._periods), strict
        self._sampler = Sampler(solution.decomposition.flows, solution.policy)
        self._episode: Episode | None = None
        self.names = tuple(self._world.feasibility.names)

        self.action_space = gymnasium.spaces.Box(0.0, _ample_shipments(solution), dtype=np.float64)
        low = np.append(np.full(arrays.size, -_LARGEST), np.zeros(sum(arrays.lead_time) + 1))
        high = np.append(np.full(len(low) - 1, _LARGEST), arrays.periods)
        ages = (arrays.shelf_life or 0) * (arrays.size + sum(arrays.lead_time[1:]))
        low, high = np.append(low, np.zeros(ages)), np.append(high, np.full(ages, _LARGEST))
        self.observation_space = gymnasium.spaces.Box(low, high, dtype=np.float64)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start an episode. Its demand and other random events do not depend on the actions.

        Args:
            seed: The seed of the random numbers. Without one, they go on from the previous episode.
            options: Under "demand", a history as for `replay`. The episode then lasts as long as the history, which
                may not run past a horizon, and has no closing charge.

        Returns:
            The observation, and a dictionary with the same stock as a `State` under "state".
        """
        super().reset(seed=seed)
        arrays, history = self._arrays, check.known_fields(options or {}, ["demand"], "option").get("demand")
        if history is None:
            paths = self._sampler.draw_rows(arrays.time.rows(self._periods), 1, self.np_random)
        else:
            demand = demand_path(arrays, history)
            if len(demand) > arrays.periods and not arrays.time.averaged:
                raise InputError(f"the demand covers {counted(len(demand), 'period')}, past the horizon. Give fewer.")
            paths = self._sampler.complete(demand[None], arrays.time.rows(len(demand)), self.np_random)
        self._episode, self._charges_closing = Episode(self._world, paths, 0), history is None
        state = self._episode.state()
        return self._observation(state), {"state": state}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Make one period's shipments, and meet its demand.

        Args:
            action: A quantity for each of `names`, in that order or as a mapping by name. It may exceed the upper
                limits of `action_space`, which only give agents a scale.

        Returns:
            The observation, the reward, whether the horizon is reached, whether the episode is cut off, and a
            dictionary. That has the new `State` under "state", the quantities really "shipped" by node, and the
            discounted "costs" by kind. With a shelf life, it also has the "waste" by node.

        Raises:
            InputError: If the action lacks a finite number for some node or, with `strict`, is infeasible.
        """
        episode, arrays = self._episode, self._arrays
        if episode is None or episode.is_over:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset before step.")
        with located(f"period {episode.period}"):
            quantities = self._quantities(action)
            decision = episode.checked(quantities) if self._strict else episode.cut(quantities)
        charged, outcome = episode.play(decision)
        costs = dict(zip(Costs._fields, charged.tolist(), strict=True))
        if episode.is_over and self._charges_closing:
            costs["closing"] = episode.closing_charge()
        units = np.append(decision.shipped, decision.express[list(arrays.express)])
        state, shipped = episode.state(), to_quantity(units, arrays.unit).tolist()
        terminated = not arrays.time.averaged and episode.day == arrays.periods
        info = {"state": state, "shipped": dict(zip(self.names, shipped, strict=True)), "costs": costs}
        if arrays.shelf_life:
            info["waste"] = dict(zip(arrays.names, to_quantity(outcome.waste, arrays.unit).tolist(), strict=True))
        return self._observation(state), -sum(costs.values()), terminated, episode.is_over and not terminated, info

    def _quantities(self, action: Any) -> list[float]:
        """Return an action as a list by source. Raise InputError unless it has one finite number for each node."""
        if not hasattr(action, "items"):
            listed = check.entries("the action", action)
            if len(listed) != len(self.names):
                wanted = f"{counted(len(self.names), 'node')}{' and express sources' if self._arrays.express else ''}"
                raise InputError(f"the action has {len(listed)} entries. Give one for each of {wanted}.")
            action = dict(zip(self.names, listed, strict=True))
        return self._world.quantities("the action", action)

    def _observation(self, state: State) -> Array:
        """Return the state as one vector: the stock on hand, the goods in transit, the periods gone and any ages."""
        due = [quantity for listed in state.in_transit.values() for quantity in listed]
        gone, time = state.period - 1, self._arrays.time
        lots = [(0, lives) for lives in state.life_left.values()]
        lots += [lot for listed in list(state.life_in_transit.values())[1:] for lot in enumerate(listed, 1)]
        ages = [lives.get(wait + life + 1, 0.0) for wait, lives in lots for life in range(self._arrays.shelf_life or 0)]
        return np.array([*state.on_hand.values(), *due, gone % time.periods if time.averaged else gone, *ages], float)


def _ample_shipments(solution: Solution) -> Array:
    """Return for each source a shipment that a good policy rarely exceeds: twice the level, plus a pack or minimum."""
    arrays, rules = solution.arrays, solution.arrays.ordering
    per_cycle = arrays.mean_demand.max(axis=0) * arrays.days_between_orders
    level = np.maximum(solution.policy.working_levels().max(axis=0), per_cycle).clip(min=0) * arrays.supply.per_product
    ample = np.ceil(2 * level) + [rules.largest_step(j) + 1 for j in range(arrays.size)]
    most = rules.most.max(axis=0)
    if fast := list(arrays.express):
        ample = np.append(ample, np.ceil(2 * level[fast]) + arrays.express_rules.least)
        most = np.append(most, arrays.express_rules.most.max(axis=0))
    return np.asarray(to_quantity(np.minimum(ample, most).clip(min=1), arrays.unit))
