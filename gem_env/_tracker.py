"""The tracker: estimates the state from readings, and learns the model as it goes."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks as check
from ._block_learner import BlockLearner
from ._checks import Floats
from ._files import FilePath, about
from ._kernels.tracking import run_observe, run_restart, run_track
from ._model import SensingModel
from ._packing import unpack_parameters
from ._snapshot import read_snapshot, write_snapshot
from ._tracker_file import describe_tracker, recall_tracker, stored_arguments
from ._tracker_state import new_state, tracker_settings


class Tracker:
    """Follows the hidden state from whichever sensors answer. It never sees the truth.

    Args:
        model: The starting guess.
        learn: The parts of it to improve: any of "transition", "means" and "covariances".
            A categorical sensor's probabilities count as its means.
        estimator: "bayes", the exact forward filter, or "kalman", the paper's estimator.
        learner: "online", the paper's EM, or "block".
        guess_steps: How many steps of evidence the guess is worth. Raise it for a fitted
            model, which the first readings would otherwise replace.
    """

    def __init__(
        self,
        model: SensingModel,
        learn: Iterable[str] = (),
        estimator: str = "bayes",
        learner: str = "online",
        *,
        guess_steps: int = 0,
    ) -> None:
        if not isinstance(model, SensingModel):
            raise ValueError(f"model must be a SensingModel, not {check.show(model)}")
        self._settings = tracker_settings(learn, estimator, learner, guess_steps)
        self._guess = model
        self._state = new_state(model, self._settings)
        self._names = {s.name: k for k, s in enumerate(model.sensors) if s.name is not None}
        self._block: BlockLearner | None = None  # Made when the first block ends.
        self._restarts = 0  # How agents notice that the model or the belief was replaced.

    def update(self, readings: Mapping[Any, Any]) -> Floats:
        """Take one step, and return the belief about the current state (q,).

        `readings` maps sensors, by index or name, to what they read. It may be empty. None or
        NaN is a sensor that did not answer. If a reading is refused, nothing changes.
        """
        if not isinstance(readings, Mapping):
            raise ValueError(f"readings must map sensors to values, not {check.show(readings)}")
        encoded: dict[int, Floats | None] = {}
        for key, reading in readings.items():
            k = self._index(key)
            with about(f"sensor {check.show(key)}"):
                if k in encoded:
                    raise ValueError("it is given twice, by name and by index")
                encoded[k] = None if reading is None else self._guess.sensors[k]._encode(reading)
        state, slots = self._state, self._state.model.slot
        answered = [k for k in sorted(encoded) if encoded[k] is not None]
        for k in answered:
            state.values[slots[k] : slots[k + 1]] = encoded[k]
        state.n_read, state.read[: len(answered)] = len(answered), answered
        if run_track(state):
            self._learn_block()
        return self.estimate

    def restart(self) -> None:
        """Begin a new stretch of time: predict `model.initial`, and keep what was learned."""
        run_restart(self._state)
        self._state.estimate = self._state.prediction
        self._restarts += 1

    def observation(self, sensor_cost: float = 0.04) -> NDArray[np.float32]:
        """Return what an agent acts on: the prediction, the last estimate and λ."""
        observation = np.empty(2 * self.n_states + 1, np.float32)
        run_observe(observation, self._state, check.real("sensor_cost", sensor_cost, 0, 1))
        return observation

    def save(self, path: FilePath) -> None:
        """Write the whole state as JSON. `Tracker.load` continues from it identically."""
        write_snapshot(path, tracker=describe_tracker(self))

    @classmethod
    def load(cls, path: FilePath) -> "Tracker":
        """Read a file written by `save`, or the tracker in a file that an agent saved."""
        fields = read_snapshot(path, "tracker")["tracker"]
        with about(path):
            return cls._from_fields(fields)

    @property
    def prediction(self) -> Floats:
        """The belief about the coming step (q,)."""
        return self._state.prediction[: self.n_states].copy()

    @property
    def estimate(self) -> Floats:
        """The belief about the last step (q,)."""
        return self._state.estimate[: self.n_states].copy()

    @property
    def model(self) -> SensingModel:
        """The current estimate of the model."""
        return unpack_parameters(self._state.model, self._guess) if self.learn else self._guess

    @property
    def log_likelihood(self) -> float:
        """Of all readings so far, by the exact filter under the model as it then stood."""
        return self._state.log_likelihood

    @property
    def steps(self) -> int:
        """The number of updates so far."""
        return self._state.steps

    @property
    def n_states(self) -> int:
        """The number of states, q."""
        return self._guess.n_states

    @property
    def n_sensors(self) -> int:
        """The number of sensors, N."""
        return self._guess.n_sensors

    @property
    def learn(self) -> tuple[str, ...]:
        """The parts of the model that are being learned."""
        return self._settings.learn

    @property
    def estimator(self) -> str:
        """Either "kalman" or "bayes"."""
        return self._settings.estimator

    @property
    def learner(self) -> str:
        """Either "online" or "block"."""
        return self._settings.learner

    def __copy__(self) -> "Tracker":
        return copy.deepcopy(self)

    @classmethod
    def _from_fields(cls, fields: Any) -> "Tracker":
        model, settings = stored_arguments(fields)
        tracker = cls(model, **settings._asdict())
        recall_tracker(tracker, fields)
        return tracker

    def _index(self, key: Any) -> int:
        if isinstance(key, str) and key in self._names:
            return self._names[key]
        is_index = isinstance(key, int | np.integer) and not isinstance(key, bool)
        if is_index and 0 <= key < self.n_sensors:
            return int(key)
        named = f" or one of {check.show(list(self._names))}" if self._names else ""
        raise ValueError(
            f"unknown sensor {check.show(key)}; give an index from 0 to {self.n_sensors - 1}{named}"
        )

    def _become(self, other: "Tracker") -> None:
        """Start again from a tracker that has seen nothing. Agents keep their hold on this one."""
        vars(self).update(
            vars(other), _state=other._state.copy(), _restarts=vars(self).get("_restarts", 0) + 1
        )

    def _learn_block(self) -> None:
        if self._block is None:
            self._block = BlockLearner(self._state, self._settings)
        self._block.learn(self._state, self._guess)
