"""Agents whose decision is a kernel, so that `rollout` can run them at full speed."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gem_env._kernels.jit import bind
from gem_env._kernels.packed import Packed
from gem_env._snapshot import MAX_COUNT, Entry

from ._agent import OUT_OF_RANGE, Action, Agent
from ._kernels.loop import is_observation

NEVER = 2**62


class CompiledAgent(Agent):
    """Keeps its state in `_memory`, and leaves occasional work to Python in `_upkeep`."""

    _decide: ClassVar[Any]  # a kernel of the form `Decide`, as a static method
    _memory: Packed

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, what follows can be repeated."""
        super().reset(seed)
        self._memory = self._new_memory(int(self.rng.integers(2**63)))
        self._allowance = 0  # Decisions left before the next upkeep.
        self._sensor_cost = 0.0  # λ at the last upkeep.
        self._hot: tuple[Any, ...] | None = None

    def act(self, observation: NDArray[Any]) -> Action:
        """Return which sensors to switch on for the coming step: zeros and ones (N,)."""
        if self._hot is None or self._hot[-1] != self.tracker._restarts:
            self._hot = self._connect()
        is_valid, decide, model, inbox, action, _ = self._hot
        inbox[...] = self._checked(observation)
        if not is_valid(inbox):
            raise ValueError(OUT_OF_RANGE)
        self._allow(inbox.item(-1))
        self._allowance -= 1
        decide(self._memory.address, model, inbox, action)
        return action.astype(np.int8)

    def _allow(self, sensor_cost: float) -> int:
        """Do any upkeep that is due. Return how many decisions may follow."""
        if self._restarts != self.tracker._restarts:
            self._restarts, self._allowance = self.tracker._restarts, 0
            self._begin_episode()
        if self._allowance <= 0 or sensor_cost != self._sensor_cost:
            self._allowance, self._sensor_cost = self._upkeep(sensor_cost), sensor_cost
        return self._allowance

    def _connect(self) -> tuple[Any, ...]:
        inbox, action = np.zeros(2 * self.n_states + 1, np.float32), np.zeros(self.n_sensors)
        model = self.tracker._state.model
        decide = bind(self._decide, 0, model, inbox, action)
        return bind(is_observation, inbox), decide, model, inbox, action, self.tracker._restarts

    def _entries(self) -> dict[str, Entry]:
        return super()._entries() | {
            "allowance": Entry(self, "_allowance", 0, NEVER),
            "sensor_cost": Entry(self, "_sensor_cost", 0, 1),
            "steps": Entry(self._memory, "steps", 0, MAX_COUNT),
            "seed": Entry(self._memory, "seed", 0, 2**63 - 1),
        }

    def _new_memory(self, seed: int) -> Packed:
        raise NotImplementedError

    def _begin_episode(self) -> None:
        """React to a tracker that has started afresh."""

    def _upkeep(self, sensor_cost: float) -> int:
        """Get ready for some decisions, and return how many."""
        return NEVER

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_hot": None}
