"""What every agent has in common."""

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
from gem_env.tracking import core_of, observation_size, restore_tracker, tracker_to_dict

Action = NDArray[np.int8]
OUT_OF_RANGE = "every entry of the observation must lie in [0, 1]"
STORED_FIELDS = ("name", "budget", "options", "rng", "state")


def trackers_of(env: Any) -> list[Tracker]:
    """Return the tracker of an environment, or those of a vector environment's copies."""
    if isinstance(env, Tracker):
        return [env]
    base = getattr(env, "unwrapped", env)
    if isinstance(getattr(base, "tracker", None), Tracker):
        return [base.tracker]
    try:
        return list(base.get_attr("tracker"))
    except AttributeError:
        raise ValueError(
            f"an agent needs an ActiveTracking-v0 environment or a Tracker, not {check.show(env)}"
        ) from None


class Agent:
    """Chooses sensors from the observation and the tracker's current model, and nothing else.

    A subclass writes `act`, and extends `reset` if it keeps any state.

    Args:
        env: The environment, or for live use the `Tracker`. Only the tracker is kept.
        budget: The mean energy of a step, N̄, which counts the active sensors if each costs 1.
            Without one, the agent minimises the cost at the observation's λ.
        seed: Seeds `rng`.
    """

    _name: ClassVar[str]  # In stored files. A class without its own cannot be stored.
    _reads_model = True

    def __init__(self, env: Any, budget: float | None = None, seed: int | None = None) -> None:
        self.tracker, *self._other_trackers = trackers_of(env)
        self._core = core_of(self.tracker)
        if self._reads_model and trackers_of(env)[0] is not self.tracker:
            warnings.warn(
                "the environment runs in another process, so this agent has only a copy of its "
                "tracker and will miss what is learned; use the native vector environment",
                stacklevel=3,
            )
        self.n_sensors, self.n_states = self.tracker.n_sensors, self.tracker.n_states
        self._costs, self._size = costs(self._core.guess), observation_size(self._core.state)
        self.budget = checked_budget(budget, self._core.guess)
        self.rng = np.random.default_rng()
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, what follows can be repeated."""
        if seed is not None:
            # The spawn key keeps this stream apart from the environment's under the same seed.
            sequence = np.random.SeedSequence(check.whole("seed", seed), spawn_key=(2,))
            self.rng = np.random.default_rng(sequence)
        self._twins: list[Agent] = []
        self._restarts = -1  # The tracker's count when this agent last looked.

    def act(self, observation: NDArray[Any]) -> Action:
        """Return which sensors to switch on for the coming step: zeros and ones (N,)."""
        raise NotImplementedError

    def predict(
        self,
        observation: NDArray[Any],
        state: Any = None,
        episode_start: NDArray[np.bool_] | None = None,
        deterministic: bool = False,
    ) -> tuple[Action, Any]:
        """`act` in Stable-Baselines3's form. Each row of a batch has its own copy of the agent."""
        rows = np.asarray(observation)
        if rows.ndim != 2:
            return self.act(rows), state
        while len(self._twins) < len(rows) - 1:
            self._twins.append(self._twin(len(self._twins)))
        agents = [self, *self._twins]
        return np.stack([agents[n].act(row) for n, row in enumerate(rows)]), state

    def save(self, path: FilePath) -> None:
        """Write the whole state of this agent and of its tracker, as JSON."""
        write_snapshot(path, **agent_to_dict(self))

    def restore(self, path: FilePath) -> None:
        """Put this agent and its tracker in the state that `save` wrote.

        Both must have been made with the same arguments as then. If the file is refused, nothing
        changes. `gem_agents.load` needs no agent to start from, but opens no trained policy.
        """
        document = read_snapshot(path, "tracker", "agent")
        with error_context(path):
            restore_agent(self, document)

    def _identity(self) -> dict[str, Any]:
        if "_name" not in vars(type(self)):
            raise ValueError(f"{type(self).__name__} must define its own save and restore")
        return {"name": self._name, "budget": self.budget, "options": self._arguments()}

    def _arguments(self) -> dict[str, Any]:
        """Return the agent's own arguments."""
        return {}

    def _entries(self) -> dict[str, Entry]:
        """Return the numbers that make up the agent's state."""
        return {"caught_up": Entry(self, "_caught_up", 0, 1)}

    def _recall(self, fields: Any, any_budget: bool = False) -> None:
        """Take a stored state. After an error the agent must be thrown away."""
        check_fields(fields, STORED_FIELDS)
        identity = self._identity() | ({"budget": fields["budget"]} if any_budget else {})
        check.same("it holds another agent", {name: fields[name] for name in identity}, identity)
        self.reset()
        self._fill(fields["state"])
        if fields["budget"] != self.budget:
            self._change_budget()
        try:
            self.rng.bit_generator.state = fields["rng"]
        except (TypeError, LookupError, OverflowError, ValueError):
            raise ValueError("rng is not the state of a PCG64 generator") from None

    def _fill(self, state: Any) -> None:
        fill_entries(self._entries(), state)

    def _follow_model(self) -> None:
        """Drop whatever served another model, if the tracker has started on a new one."""

    def _change_budget(self) -> None:
        """Drop whatever in a stored state served another budget."""

    @property
    def _caught_up(self) -> bool:
        """Whether the agent has seen the tracker's latest restart."""
        return self._restarts == self._core.restarts

    @_caught_up.setter
    def _caught_up(self, value: bool) -> None:
        self._restarts = self._core.restarts if value else -1

    def _twin(self, n: int) -> "Agent":
        tracker = self._other_trackers[n] if n < len(self._other_trackers) else self.tracker
        shared: dict[int, Any] = {id(self.tracker): tracker, id(self._core): core_of(tracker)}
        shared |= {id(self._other_trackers): [], id(self._twins): []}
        twin = copy.deepcopy(self, shared)
        twin.reset(int(self.rng.integers(2**63)))
        return twin

    def _checked(self, observation: Any) -> NDArray[Any]:
        """Return an observation as a numeric array of the right shape."""
        if type(observation) is not np.ndarray or observation.dtype.kind != "f":
            observation = check.array("the observation", observation)
        if observation.shape != (self._size,):
            raise ValueError(
                f"the observation must have shape ({self._size},), not {observation.shape}"
            )
        return observation

    @property
    def _ignorance(self) -> float:
        """1 while the sensors are too little known to plan with, then falling like 1 / steps."""
        settings = self._core.settings
        evidence = 1 + self.tracker.steps + settings.guess_steps
        return min(1.0, 21 * self.n_states * self.n_sensors / evidence) * settings.learns_sensors

    @property
    def _blind_rate(self) -> float:
        """Sensors a step where nothing says which are worth it: the budget's, or a quarter."""
        if self.budget is None:
            return self.n_sensors / 4
        mean = float(self._costs.mean())
        return min(self.budget / mean, self.n_sensors) if mean else self.n_sensors

    @property
    def _longest_warmup(self) -> int:
        return longest_warmup(self._core.guess)


def needs_own_tracker(agent: Any) -> bool:
    """Whether an agent reads the model that its tracker learns, and so fits no other."""
    return getattr(agent, "_reads_model", False)


def agent_to_dict(agent: Agent) -> dict[str, Any]:
    """Return the parts of a snapshot of an agent and its tracker."""
    agent._follow_model()
    state = {"rng": agent.rng.bit_generator.state, "state": dump_entries(agent._entries())}
    return {"tracker": tracker_to_dict(core_of(agent.tracker)), "agent": agent._identity() | state}


def restore_agent(agent: Agent, document: dict[str, Any], any_budget: bool = False) -> None:
    """Give an agent and its tracker a snapshot's state. If it is refused, nothing changes."""
    for each in copy.deepcopy(agent), agent:  # The copy meets any error first.
        restore_tracker(core := core_of(each.tracker), document["tracker"])
        core.restarts += 1
        each._recall(document["agent"], any_budget)


def stored_agent(kind: type[Agent], tracker: Tracker, fields: Any) -> Agent:
    """Build the agent that `save` described."""
    own = [p.name for p in inspect.signature(kind).parameters.values() if p.kind == p.KEYWORD_ONLY]
    check_fields(fields["options"], own)
    agent = kind(tracker, fields["budget"], **fields["options"])
    agent._recall(fields)
    return agent
