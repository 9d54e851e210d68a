"""How a node chooses among its sensors. It knows the model, its own tracker and nothing else."""

from typing import NamedTuple

import numpy as np

from gem_env import SensingModel, Tracker
from gem_env.compiled import Indices
from gem_env.hardware import step_warmup
from gem_env.tracking import core_of, new_tracker

from ..core import Action
from ..gem import Gem
from ..planner import Planner

# A silent node's error is 1/n of the score, so its price should be nλ. The planner undervalues
# the readings that find a lost target, and does best with this share of the rise. Empirical.
_SILENT_PRICE_RISE = 0.6
# What the planner reads of each sensor's state.
_SENSOR_STATES = {
    "hardware": ("warmth", "charge"),
    "health": ("status", "working", "trouble_since", "retry_step"),
}


class Node(NamedTuple):
    """What a node is told."""

    model: SensingModel  # of the whole network
    tracker: Tracker  # its own
    share: Indices  # its sensors, as indices in the model
    n_nodes: int
    n_neighbours: int


class LocalGem:
    """GEM on the node's own sensors."""

    def __init__(self, node: Node, seed: int) -> None:
        self._tracker = node.tracker
        self._agent = Gem(node.tracker, seed=seed)

    def choose(self, sensor_cost: float) -> Action:
        """Return which of the node's sensors to switch on, at the price λ."""
        return self._agent.act(self._tracker.observation(sensor_cost))


class LocalPlanner:
    """The planner on the node's own sensors, for a node that expects no help."""

    def __init__(self, node: Node, seed: int) -> None:
        self._tracker = node.tracker
        self._agent = Planner(node.tracker, seed=seed)
        self._price_factor = 1 + _SILENT_PRICE_RISE * (node.n_nodes - 1)

    def choose(self, sensor_cost: float) -> Action:
        """Return which of the node's sensors to switch on, at the price λ."""
        price = min(self._price_factor * sensor_cost, 1.0)
        return self._agent.act(self._tracker.observation(price))


class ReplicatedPlanner:
    """The node plans for all sensors from its own belief, and carries out its share of the plan.

    Nodes whose beliefs agree make the same plan, so they need not agree on one. A node takes the
    others' sensors to be well, charged, and as warm as its own plans would have left them.
    """

    def __init__(self, node: Node, seed: int) -> None:
        own = core_of(node.tracker)
        self._whole_tracker = new_tracker(node.model, own.settings)
        self._agent = Planner(self._whole_tracker, seed=seed)
        self._own = own.state
        self._whole = core_of(self._whole_tracker).state
        self._share = node.share
        arrays = [
            [getattr(getattr(state, part), name) for state in (self._own, self._whole)]
            for part, names in _SENSOR_STATES.items()
            for name in names
        ]
        self._sensor_states = [(own, whole) for own, whole in arrays if len(own)]
        self._has_warmup = len(self._whole.hardware.warmup) > 0

    def choose(self, sensor_cost: float) -> Action:
        """Return which of the node's sensors to switch on, at the price λ."""
        own, whole = self._own, self._whole
        whole.prediction = own.prediction
        whole.estimate = own.estimate
        if self._sensor_states:
            whole.steps = own.steps
            whole.hardware.day = own.hardware.day
            for own_values, all_values in self._sensor_states:
                all_values[self._share] = own_values
        plan = self._agent.act(self._whole_tracker.observation(sensor_cost))
        if self._has_warmup:
            step_warmup(whole.hardware, np.flatnonzero(plan))
        return plan[self._share]
