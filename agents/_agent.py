"""What every agent has in common."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gem_env import Tracker
from gem_env import _checks as check

Action = NDArray[np.int8]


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
        budget: The mean number of active sensors, N̄. Without one, the agent minimises the
            cost at the observation's λ.
        seed: Seeds `rng`.
    """

    def __init__(self, env: Any, budget: float | None = None, seed: int | None = None) -> None:
        self.tracker, *self._other_trackers = trackers_of(env)
        self.n_sensors, self.n_states = self.tracker.n_sensors, self.tracker.n_states
        self.budget = None if budget is None else check.real("budget", budget, 0, self.n_sensors)
        self.rng = np.random.default_rng()
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, what follows can be repeated."""
        if seed is not None:
            # The spawn key keeps this stream apart from the environment's under the same seed.
            sequence = np.random.SeedSequence(check.whole("seed", seed), spawn_key=(2,))
            self.rng = np.random.default_rng(sequence)
        self._twins: list[Agent] = []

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

    def _twin(self, n: int) -> "Agent":
        tracker = self._other_trackers[n] if n < len(self._other_trackers) else self.tracker
        shared = {id(self.tracker): tracker, id(self._other_trackers): [], id(self._twins): []}
        twin = copy.deepcopy(self, shared)
        twin.reset(int(self.rng.integers(2**63)))
        return twin

    def _checked(self, observation: Any) -> NDArray[Any]:
        """Return an observation as a numeric array of the right shape."""
        if type(observation) is not np.ndarray or observation.dtype.kind != "f":
            observation = check.array("the observation", observation)
        if observation.shape != (2 * self.n_states + 1,):
            raise ValueError(
                f"the observation must have shape ({2 * self.n_states + 1},), "
                f"not {observation.shape}"
            )
        return observation

    @property
    def _ignorance(self) -> float:
        """1 while the sensors are too little known to plan with, then falling like 1 / steps."""
        settings = self.tracker._settings
        evidence = 1 + self.tracker.steps + settings.guess_steps
        return min(1.0, 21 * self.n_states * self.n_sensors / evidence) * settings.learns_sensors

    @property
    def _blind_rate(self) -> float:
        """Sensors a step where nothing says which are worth it: the budget, or a quarter."""
        return self.n_sensors / 4 if self.budget is None else self.budget
