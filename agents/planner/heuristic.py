"""What a practitioner would add to greedy choice: a short rule for each kind of trouble.

See docs/agents.md, "The heuristic".
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gem_env.adapters import RunningSummaries
from gem_env.base import Entry, Floats, check
from gem_env.hardware import affordable_sensors
from gem_env.model import bhattacharyya_coefficients
from gem_env.scheduling import Plan
from gem_env.tracking import TrackerCore, observation_indices

from ..core import Action
from .greedy import Greedy

# All of these constants are empirical, chosen on instances 0 to 4 of the tasks.
CHARGE_PRICE = 0.15  # Added to λ for a sensor on a battery.
MAX_MEAN_RESIDUAL = 0.9  # In standard deviations. Beyond it a sensor is avoided.
DUE_SHARE = 0.96  # Of a state's usual time, from which its end is watched for.
EARLY_SURCHARGE = 0.25  # Added to every sensor's price before that.
_FORCING_SURCHARGE = -2.0  # It outweighs any price.
_MIN_USUAL_STEPS = 10  # A timer is of no use on states that are briefer.


class Heuristic(Greedy):
    """`greedy`, with a hand-written rule for whatever the hardware or the model calls for.

    | where | rule |
    |---|---|
    | Sensors warm up | Hold each chosen sensor on for as many more steps as it takes to warm up. |
    | Batteries | Put a fixed price on charge, and skip the flat ones. |
    | Health is watched | Skip the failed sensors until they are due another try. |
    | Sensors drift | Skip those whose running mean residual is large. |
    | States form a cycle | Read rarely until the usual time is nearly up, then at every step. |

    Args:
        env: The environment, or for live use the `Tracker`.
        budget: The mean energy of a step. Without one, the price is the observation's λ.
        seed: Seeds the random readings.
    """

    _name = "heuristic"
    _hold_left: NDArray[np.int64]  # (N,) the steps for which each sensor is still to be held on

    def __init__(self, env: Any, budget: float | None = None, seed: int | None = None) -> None:
        super().__init__(env, budget, seed)

    def act(self, observation: NDArray[Any]) -> Action:
        """Choose the sensors of the coming step. See `Agent.act`."""
        observation = self._checked_observation(observation)
        self._sync_with_model()
        selection = self._memory.selection
        available = affordable_sensors(self._core.state.hardware, self._costs)
        surcharge = self._charge_prices.copy()
        if self._health_columns is not None:
            available &= observation[self._health_columns] > 0
        if self._expects_drift or self._is_cycle:
            self._summaries.update()
        if self._expects_drift:
            available &= np.abs(self._summaries.arrays.residual[0]) <= MAX_MEAN_RESIDUAL
        if self._is_cycle:
            surcharge += self._timer_surcharges()
        selection.available[:] = available
        selection.surcharge[:] = surcharge
        return self._held(super().act(observation))

    def _timer_surcharges(self) -> Floats:
        """Make readings dear early in a state. Once its end is due, force its best sensor on."""
        if self._summaries.elapsed[0] < DUE_SHARE:
            return np.full(self.n_sensors, EARLY_SURCHARGE)
        state = self._summaries.arrays.likeliest[0]
        successor = likeliest_other(self._core.guess.transition[state], state)
        detector = self._detectors[state, successor]
        return np.where(np.arange(self.n_sensors) == detector, _FORCING_SURCHARGE, 0.0)

    def _held(self, chosen: Action) -> Action:
        """Add the slow sensors that were chosen lately, and charge any budget for them."""
        if not self._warmup.any():
            return chosen
        held = (self._hold_left > 0) & (chosen == 0)
        self._hold_left = np.where(chosen, self._warmup, np.maximum(self._hold_left - 1, 0))
        if self.budget is not None:
            paid = held & affordable_sensors(self._core.state.hardware, self._costs)
            self._memory.controller.credit -= float(self._costs @ paid)
        return np.asarray(chosen | held, np.int8)

    def _new_memory(self, seed: int) -> Plan:
        hardware = self.tracker.hardware
        self._warmup = np.array(hardware["warmup"])
        self._hold_left = np.zeros(self.n_sensors, np.int64)
        self._charge_prices = self._costs * (CHARGE_PRICE if hardware["battery"] else 0.0)
        self._health_columns = observation_indices(self._core.state).get("health")
        self._expects_drift = "drift" in (hardware["faults"] or {})
        self._is_cycle = _is_slow_cycle(self._core.guess.transition)
        if self._is_cycle:
            self._detectors = best_detectors(self._core)
        self._summaries = RunningSummaries([self.tracker])
        return super()._new_memory(seed)

    def _stored_options(self) -> dict[str, Any]:
        return {}

    def _state_entries(self) -> dict[str, Entry]:
        hold = {"hold": Entry(self, "_hold_left", 0, check.MAX_WARMUP)}
        return super()._state_entries() | hold | self._summaries.entries()

    def _load_state(self, state: Any) -> None:
        super()._load_state(state)
        self._summaries.restarts[:] = self._restarts_seen


def _is_slow_cycle(transition: Floats) -> bool:
    """Whether there are over two states, each of which lasts long and has one successor."""
    stay = np.diag(transition)
    n_successors = np.count_nonzero(transition, axis=1) - (stay > 0)
    is_slow = stay >= 1 - 1 / _MIN_USUAL_STEPS
    return len(transition) > 2 and bool((is_slow & (n_successors == 1)).all())


def best_detectors(core: TrackerCore) -> NDArray[np.int64]:
    """Return (q, q): the sensor that best tells each pair of states apart."""
    q = core.guess.n_states
    lower = np.zeros((q, q), np.int64)
    lower[np.tril_indices(q, -1)] = bhattacharyya_coefficients(core.state.model).argmin(axis=1)
    return lower + lower.T


def likeliest_other(probabilities: Floats, state: int) -> int:
    """Return the likeliest state apart from this one."""
    return int(np.argmax(np.where(np.arange(len(probabilities)) == state, -1, probabilities)))
