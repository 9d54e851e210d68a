"""A team: an agent on each node of a network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gem_env.base import check
from gem_env.simulation import agent_generator, draw_seed
from gem_env.tracking import core_of

from ..core import Action
from .sending import always, never, when_reading
from .sensing import LocalGem, LocalPlanner, Node, ReplicatedPlanner

# How each team's nodes choose their sensors, and when they send.
TEAMS: dict[str, tuple[Any, Any]] = {
    "gem": (LocalGem, when_reading),
    "planner": (ReplicatedPlanner, when_reading),
    "never": (LocalPlanner, never),
    "always": (ReplicatedPlanner, always),
}


class Team:
    """An agent on each node. They share nothing, and start afresh with each episode."""

    def __init__(self, name: str, env: Any, seed: int | None) -> None:
        self._sensing, self._sending = TEAMS[name]
        self._env = env
        self._rng = np.random.default_rng() if seed is None else agent_generator(seed)
        self._first_core = core_of(env.trackers["node_0"])
        self._restarts_seen = -1

    def act(self, observations: Mapping[str, NDArray[Any]]) -> dict[str, Action]:
        """Return each node's action, by its name, from the latest observations."""
        if self._first_core.restarts != self._restarts_seen:
            self._start_episode()
        actions = {}
        for name, (node, sensing) in self._agents.items():
            observation = observations[name]
            sensors = sensing.choose(sensor_cost=observation.item(self._price_index))
            sends = self._sending(node, sensors.any(), observation.item(self._message_cost_index))
            actions[name] = np.array([*sensors.tolist(), sends], np.int8)
        return actions

    def _start_episode(self) -> None:
        env = self._env
        layout = env.layout
        n_nodes = len(layout.shares)
        self._agents = {}
        for (name, tracker), neighbours, share in zip(env.trackers.items(), *layout, strict=True):
            node = Node(env.model, tracker, share, n_nodes, len(neighbours))
            self._agents[name] = node, self._sensing(node, draw_seed(self._rng))
        self._price_index = 2 * env.model.n_states
        self._message_cost_index = -(1 + n_nodes + max(map(len, layout.neighbours)))
        self._restarts_seen = self._first_core.restarts


def make_team(name: str, env: Any, seed: int | None = None) -> Team:
    """Put a built-in agent on each node of a network.

    Args:
        name: One of gem, planner, never and always. docs/network.md describes them.
        env: An environment from `gem_env.network_v0.parallel_env`.
        seed: Seeds the agents' own randomness.

    Returns:
        An object whose `act(observations)` returns the actions that `env.step` takes.

    Raises:
        ValueError: If the name is unknown, or `env` is no network.

    Example:
        >>> import gem_agents
        >>> from gem_env import network_v0
        >>> env = network_v0.parallel_env(n_nodes=2, scenario="tiny")
        >>> team = gem_agents.make_team("always", env, seed=0)
        >>> observations, infos = env.reset(seed=0)
        >>> int(team.act(observations)["node_0"][-1])
        1
    """
    network = getattr(env, "unwrapped", env)
    if not hasattr(network, "layout"):
        raise ValueError(f"a team needs a network_v0.parallel_env, not {check.show(env)}")
    seed = None if seed is None else check.whole("seed", seed)
    return Team(check.one_of("agent of a network", name, TEAMS), network, seed)
