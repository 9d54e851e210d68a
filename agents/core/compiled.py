"""Agents whose decision is a kernel, so that `rollout` can run them at full speed."""

from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gem_env.base import MAX_COUNT, Entry, Floats
from gem_env.compiled import Float32Vector, Matrix, Packed, bind, callback, kernel
from gem_env.environment import Episode, Simulation, Step
from gem_env.scheduling import Decide
from gem_env.tracking import TrackerState
from gem_env.world import World

from .agent import OUT_OF_RANGE, Action, Agent

NEVER = 2**62
_CHUNK = 100_000  # Steps between chances for Ctrl-C.


@kernel
def is_observation(observation: Float32Vector) -> bool:
    """Whether every entry lies in [0, 1]."""
    inside = True
    for i in range(len(observation)):
        inside &= 0.0 <= observation[i] <= 1.0
    return inside


@kernel
def run_steps(
    step: Step,
    decide: Decide,
    address: int,
    world: World,
    episode: Episode,
    tracker: TrackerState,
    log: Matrix,
) -> tuple[int, int]:
    """Fill the log's rows, or stop at a step with an outcome. Return the steps and the outcome."""
    for t in range(len(log)):
        decide(address, tracker, episode.observation, episode.action)
        outcome = step(world, episode, tracker)[0]
        log[t, 0] = episode.reward
        log[t, 1] = episode.squared_error
        log[t, 2] = episode.posterior_mse
        log[t, 3] = episode.world.active
        log[t, 4] = episode.unmatched_error
        log[t, 5] = episode.world.energy
        if outcome:
            return t + 1, outcome
    return len(log), 0


@cache
def _loop(decide: Any, step: Step) -> tuple[Any, Any, Any]:
    world, episode, tracker = World(), Episode(), TrackerState()
    decide = callback(decide, 0, tracker, episode.observation, episode.action)
    stepper = callback(step, world, episode, tracker)
    return (
        bind(run_steps, stepper, decide, 0, world, episode, tracker, np.zeros((1, 1))),
        stepper,
        decide,
    )


def run_compiled(decide: Any, memory: Packed, simulation: Simulation, log: Floats) -> int:
    """Fill the log's rows up to any work for Python, do that, and return how many were filled."""
    loop, stepper, decider = _loop(decide, simulation.problem.step)
    steps, outcome = loop(stepper, decider, memory.address, *simulation.blocks(), log)
    simulation.handle_outcome(outcome)
    return int(steps)


class CompiledAgent(Agent):
    """Keeps its state in `_memory`, and leaves occasional work to Python in `_upkeep`."""

    _decide: ClassVar[Any]  # a kernel of the form `Decide`, as a static method
    _memory: Any  # a `Packed` block with `steps` and `seed`

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, what follows can be repeated."""
        super().reset(seed)
        self._memory = self._new_memory(int(self.rng.integers(2**63)))
        self._guess = self._core.guess  # The model that the memory was made for.
        self._allowance = 0  # Decisions left before the next upkeep.
        self._sensor_cost = 0.0  # λ at the last upkeep.
        self._hot: tuple[Any, ...] | None = None

    def act(self, observation: NDArray[Any]) -> Action:
        """Return which sensors to switch on for the coming step: zeros and ones (N,)."""
        if self._hot is None or self._hot[-1] != self._core.restarts:
            self._hot = self._connect()
        is_valid, decide, tracker, inbox, action, _ = self._hot
        inbox[...] = self._checked(observation)
        if not is_valid(inbox):
            raise ValueError(OUT_OF_RANGE)
        self._allow(inbox.item(2 * self.n_states))
        self._allowance -= 1
        decide(self._memory.address, tracker, inbox, action)
        return action.astype(np.int8)

    def run(self, simulation: Simulation, log: Floats) -> None:
        """Decide and step in the compiled loop, once for each row of the log."""
        while len(log):
            # The observation lags a change of λ by a step.
            shown = simulation.episode.observation.item(2 * self.n_states)
            most = _CHUNK if shown == np.float32(simulation.sensor_cost) else 1
            chunk = log[: min(self._allow(shown), most)]
            steps = run_compiled(self._decide, self._memory, simulation, chunk)
            self._allowance -= steps
            log = log[steps:]

    def _runs_compiled(self) -> bool:
        return getattr(self.act, "__func__", None) is CompiledAgent.act

    def _allow(self, sensor_cost: float) -> int:
        """Do any upkeep that is due. Return how many decisions may follow."""
        if not self._caught_up:
            self._follow_model()
            self._caught_up, self._allowance = True, 0
            self._begin_episode()
        if self._allowance <= 0 or sensor_cost != self._sensor_cost:
            self._allowance, self._sensor_cost = self._upkeep(sensor_cost), sensor_cost
        return self._allowance

    def _follow_model(self) -> None:
        if self._reads_model and self._guess is not self._core.guess:
            self._guess = self._core.guess
            self._memory = self._new_memory(self._memory.seed)

    def _connect(self) -> tuple[Any, ...]:
        inbox, action = np.zeros(self._size, np.float32), np.zeros(self.n_sensors)
        tracker = self._core.state
        decide = bind(self._decide, 0, tracker, inbox, action)
        return bind(is_observation, inbox), decide, tracker, inbox, action, self._core.restarts

    def _entries(self) -> dict[str, Entry]:
        return super()._entries() | {
            "allowance": Entry(self, "_allowance", 0, NEVER),
            "sensor_cost": Entry(self, "_sensor_cost", 0, 1),
            "steps": Entry(self._memory, "steps", 0, MAX_COUNT),
            "seed": Entry(self._memory, "seed", 0, 2**63 - 1),
        }

    def _change_budget(self) -> None:
        self._allowance = 0

    def _new_memory(self, seed: int) -> Packed:
        raise NotImplementedError

    def _begin_episode(self) -> None:
        """React to a tracker that has started afresh."""

    def _upkeep(self, sensor_cost: float) -> int:
        """Get ready for some decisions, and return how many."""
        return NEVER

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_hot": None}
