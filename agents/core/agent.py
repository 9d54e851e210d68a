"""The base class of all agents, and the functions that store and restore one.

Beyond `act` and `reset`, a built-in agent may override these hooks:

    _name               its name in `make` and in stored files
    _reads_model        whether it reads the model that its tracker learns
    _stored_options     its own keyword arguments, which a stored file must match
    _state_entries      the numbers that make up its state
    _load_state         how it takes a stored state, if filling the entries is not enough
    _sync_with_model    what it drops when the tracker starts on another model
    _on_budget_change   what it drops when a stored state was made for another budget
"""

import copy
import inspect
import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gem_env import Tracker
from gem_env.base import FilePath, check, check_fields, error_context
from gem_env.base.snapshot import Entry, dump_entries, fill_entries, read_snapshot, write_snapshot
from gem_env.hardware import longest_warmup
from gem_env.model import checked_budget, costs
from gem_env.scheduling import blind_rate
from gem_env.simulation import agent_generator
from gem_env.tracking import (
    check_writable,
    core_of,
    observation_size,
    restore_tracker,
    tracker_to_dict,
)

Action = NDArray[np.int8]
OUT_OF_RANGE = "every entry of the observation must lie in [0, 1]"
STORED_FIELDS = ("name", "budget", "options", "rng", "state")


def trackers_of(env: Any) -> list[Tracker]:
    """Find the trackers that an agent for `env` would read.

    Args:
        env: An environment, a vector environment or a `Tracker`.

    Returns:
        One tracker, or one for each copy of a vector environment.

    Raises:
        ValueError: If `env` has no tracker.
    """
    if isinstance(env, Tracker):
        return [env]
    unwrapped = getattr(env, "unwrapped", env)
    if isinstance(getattr(unwrapped, "tracker", None), Tracker):
        return [unwrapped.tracker]
    try:
        return list(unwrapped.get_attr("tracker"))
    except AttributeError:
        raise ValueError(
            f"an agent needs an ActiveTracking-v0 environment or a Tracker, not {check.show(env)}"
        ) from None


class Agent:
    """A policy that chooses which sensors to switch on at each step.

    An agent sees the observation and its tracker's current model, and never the true state.
    A subclass writes `act`, and extends `reset` if it keeps any state.

    Args:
        env: The environment, or for live use the `Tracker`. Only the tracker is kept.
        budget: The mean energy of a step, N̄, which counts the active sensors if each costs 1.
            Without one, the agent minimises the cost at the observation's λ.
        seed: Seeds `rng`.

    Attributes:
        tracker: The `Tracker` whose model the agent may read.
        budget: The budget, or None.
        rng: The agent's own random generator.
        n_sensors: The number of sensors, N.
        n_states: The number of hidden states, q.

    Raises:
        ValueError: If `env` has no tracker, or the budget or the seed is out of range.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import gem_agents
        >>> class FirstSensors(gem_agents.Agent):
        ...     def act(self, observation):
        ...         return (np.arange(self.n_sensors) < self.budget).astype(np.int8)
        >>> env = gym.make("ActiveTracking-v0", scenario="tiny")
        >>> agent = FirstSensors(env, budget=3)
        >>> observation, info = env.reset(seed=0)
        >>> agent.act(observation).tolist()
        [1, 1, 1, 0]
    """

    # The name in `make` and in stored files. A class that only inherits one cannot be stored.
    _name: ClassVar[str]
    # Whether the agent reads the model that its tracker learns, and so fits no other tracker.
    _reads_model = True

    def __init__(self, env: Any, budget: float | None = None, seed: int | None = None) -> None:
        self.tracker, *self._other_trackers = trackers_of(env)
        self._core = core_of(self.tracker)
        # A tracker in another process arrives as a new copy each time that it is asked for.
        if self._reads_model and trackers_of(env)[0] is not self.tracker:
            warnings.warn(
                "the environment runs in another process, so this agent has only a copy of its "
                "tracker and will miss what is learned; use the native vector environment",
                stacklevel=3,
            )
        self.n_sensors = self.tracker.n_sensors
        self.n_states = self.tracker.n_states
        self._costs = costs(self._core.guess)
        self._observation_size = observation_size(self._core.state)
        self.budget = checked_budget(budget, self._core.guess)
        self.rng = np.random.default_rng()
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Forget everything that the agent has learned. Its tracker is left as it is.

        Args:
            seed: Seeds `rng`, so that what follows can be repeated. Without one, `rng` goes on.

        Raises:
            ValueError: If the seed is not a whole number of at least 0.
        """
        if seed is not None:
            self.rng = agent_generator(check.whole("seed", seed))
        self._batch_agents: list[Agent] = []  # The copies that serve a batch's further rows.
        self._restarts_seen = -1  # The tracker's count of restarts when this agent last looked.

    def act(self, observation: NDArray[Any]) -> Action:
        """Choose the sensors of the coming step.

        Args:
            observation: The latest observation, from the environment or `Tracker.observation`.

        Returns:
            An array (N,) with 1 for each sensor to switch on, and 0 for the others.

        Raises:
            NotImplementedError: Unless a subclass overrides this method.
        """
        raise NotImplementedError

    def predict(
        self,
        observation: NDArray[Any],
        state: Any = None,
        episode_start: NDArray[np.bool_] | None = None,
        deterministic: bool = False,
    ) -> tuple[Action, Any]:
        """Call `act` in the form that Stable-Baselines3 expects, as in its `evaluate_policy`.

        Args:
            observation: One observation, or a batch with a row for each copy of a vector
                environment. Each row is served by its own copy of the agent.
            state: Returned as it is. The agent keeps its own state.
            episode_start: Ignored. The built-in agents learn of a new episode from the tracker.
            deterministic: Ignored.

        Returns:
            The action (N,), or a row of actions for each row of the batch, and `state`.

        Raises:
            ValueError: If `act` refuses the observation.
        """
        rows = np.asarray(observation)
        if rows.ndim != 2:
            return self.act(rows), state
        while len(self._batch_agents) < len(rows) - 1:
            self._batch_agents.append(self._new_batch_agent(len(self._batch_agents)))
        agents = [self, *self._batch_agents]
        actions = [agents[n].act(row) for n, row in enumerate(rows)]
        return np.stack(actions), state

    def save(self, path: FilePath) -> None:
        """Write the whole state of this agent and of its tracker, as JSON.

        Args:
            path: The file to write. `restore` and `gem_agents.load` read it.

        Raises:
            ValueError: If the agent is not built in. Such a class must define its own `save`
                and `restore`.
            OSError: If the file cannot be written.
        """
        write_snapshot(path, **agent_to_dict(self))

    def restore(self, path: FilePath) -> None:
        """Put this agent and its tracker in the state that `save` wrote.

        Both must have been made with the same arguments as then. `gem_agents.load` needs no agent
        to start from, but opens no trained policy.

        Args:
            path: The file that `save` wrote.

        Raises:
            ValueError: If the file is damaged, or holds another agent or tracker. Nothing
                changes then.
            OSError: If the file cannot be read.
        """
        document = read_snapshot(path, "tracker", "agent")
        with error_context(path):
            restore_agent(self, document)

    # Hooks for the built-in agents.

    def _stored_options(self) -> dict[str, Any]:
        """Return the agent's own keyword arguments. They are stored, and must match to restore."""
        return {}

    def _state_entries(self) -> dict[str, Entry]:
        """List the numbers that make up the agent's state. A subclass adds to its parent's.

        Returns:
            For each key of the stored state, the attribute that holds it and its valid range.
        """
        return {"caught_up": Entry(self, "_has_seen_restart", least=0, most=1)}

    def _load_state(self, state: Any) -> None:
        """Set the entries from a stored state, just after a `reset`.

        A subclass extends this to size its arrays first, or to rebuild what is not stored.

        Args:
            state: The file's values under the keys of `_state_entries`, not yet checked.
        """
        fill_entries(self._state_entries(), state)

    def _sync_with_model(self) -> None:
        """Drop whatever served another model, if the tracker has started on a new one.

        It is called before the agent is saved, and by `CompiledAgent` after each restart of the
        tracker. So it must do nothing if the model is the same.
        """

    def _on_budget_change(self) -> None:
        """Drop whatever served the old budget, after loading a state that had another."""

    # Helpers for the built-in agents.

    @property
    def _has_seen_restart(self) -> bool:
        """Whether the agent has seen the tracker's latest restart. Set it once that is handled."""
        return self._restarts_seen == self._core.restarts

    @_has_seen_restart.setter
    def _has_seen_restart(self, value: bool) -> None:
        self._restarts_seen = self._core.restarts if value else -1

    @property
    def _default_sensors_per_step(self) -> float:
        """The mean number of sensors to switch on when nothing says which are useful."""
        return blind_rate(self._costs, self.budget)

    @property
    def _longest_warmup(self) -> int:
        """The most steps that any sensor must be on before it answers."""
        return longest_warmup(self._core.guess)

    def _checked_observation(self, observation: Any) -> NDArray[Any]:
        """Return an observation as a float array, or refuse it if its shape is wrong."""
        if type(observation) is not np.ndarray or observation.dtype.kind != "f":
            observation = check.array("the observation", observation)
        size = self._observation_size
        if observation.shape != (size,):
            raise ValueError(f"the observation must have shape ({size},), not {observation.shape}")
        return observation

    # The workings of `save`, `restore` and `predict`.

    def _identity(self) -> dict[str, Any]:
        """Return the stored fields that say which agent this is."""
        if "_name" not in vars(type(self)):
            raise ValueError(f"{type(self).__name__} must define its own save and restore")
        return {"name": self._name, "budget": self.budget, "options": self._stored_options()}

    def _load_fields(self, fields: Any, any_budget: bool = False) -> None:
        """Take the "agent" part of a snapshot. After an error the agent must be thrown away."""
        check_fields(fields, STORED_FIELDS)
        expected = self._identity()
        if any_budget:
            expected["budget"] = fields["budget"]
        check.same("it holds another agent", {name: fields[name] for name in expected}, expected)
        self.reset()
        self._load_state(fields["state"])
        if fields["budget"] != self.budget:
            self._on_budget_change()
        try:
            self.rng.bit_generator.state = fields["rng"]
        except (TypeError, LookupError, OverflowError, ValueError):
            raise ValueError("rng is not the state of a PCG64 generator") from None

    def _new_batch_agent(self, n: int) -> "Agent":
        """Return a fresh copy of this agent for row n + 1 of a batch, with that row's tracker."""
        tracker = self._other_trackers[n] if n < len(self._other_trackers) else self.tracker
        # `deepcopy` puts the values of its memo in place of the objects, and copies none of them.
        memo: dict[int, Any] = {
            id(self.tracker): tracker,
            id(self._core): core_of(tracker),
            id(self._other_trackers): [],
            id(self._batch_agents): [],
        }
        agent = copy.deepcopy(self, memo)
        agent.reset(int(self.rng.integers(2**63)))
        return agent


def needs_own_tracker(agent: Any) -> bool:
    """Return whether an agent reads the model that its tracker learns, and so fits no other."""
    return getattr(agent, "_reads_model", False)


def move_agent(agent: Agent, tracker: Tracker) -> None:
    """Tie an agent to another tracker with the same settings. It must then be reset."""
    agent.tracker = tracker
    agent._core = core_of(tracker)
    agent._other_trackers = []


def agent_to_dict(agent: Agent) -> dict[str, Any]:
    """Return the "tracker" and "agent" parts of a snapshot, as plain data."""
    agent._sync_with_model()
    state = {"rng": agent.rng.bit_generator.state, "state": dump_entries(agent._state_entries())}
    return {"tracker": tracker_to_dict(core_of(agent.tracker)), "agent": agent._identity() | state}


def restore_agent(agent: Agent, document: dict[str, Any], any_budget: bool = False) -> None:
    """Give an agent and its tracker a snapshot's state. If it is refused, nothing changes.

    Args:
        agent: Changed in place, as is its tracker.
        document: A snapshot, with the parts that `agent_to_dict` returns.
        any_budget: Accept a snapshot that was made under another budget.
    """
    check_writable(agent.tracker, "restore")
    for target in copy.deepcopy(agent), agent:  # The copy meets any error first.
        core = core_of(target.tracker)
        restore_tracker(core, document["tracker"])
        core.restarts += 1
        target._load_fields(document["agent"], any_budget)


def stored_agent(agent_class: type[Agent], tracker: Tracker, fields: Any) -> Agent:
    """Build the agent that the "agent" part of a snapshot describes, for a restored tracker."""
    parameters = inspect.signature(agent_class).parameters.values()
    option_names = [p.name for p in parameters if p.kind == p.KEYWORD_ONLY]
    check_fields(fields["options"], option_names)
    agent = agent_class(tracker, fields["budget"], **fields["options"])
    agent._load_fields(fields)
    return agent
